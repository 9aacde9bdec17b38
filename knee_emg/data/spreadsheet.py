"""Read a table with a header row, from a CSV, Excel or Parquet file or from a DataFrame.

People save such tables in many ways: with a title above the header, with semicolons and decimal
commas, or in an old encoding. The start of the file shows which, and pandas then reads the rest.
"""

import io
import logging
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from knee_emg.data import limits, names
from knee_emg.data.cohort import MISSING
from knee_emg.data.readers.formats import clear_failures
from knee_emg.data.readers.source import Parts
from knee_emg.data.readers.table import is_number, to_number
from knee_emg.data.readers.text import WHITESPACE, read_lines, split
from knee_emg.data.readers.typed_tables import MOST_TITLE_LINES, find_header
from knee_emg.errors import InputError
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)

TableLike: TypeAlias = str | Path | pd.DataFrame

_START_BYTES = 2**20
# A smaller file is read with care: in any encoding, and with every number exactly as written.
_LARGE_BYTES = 64 * 2**20
_ROUNDS_CARELESSLY = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)  # unless asked not to
_NO_VALUE = {*MISSING, "null", "#n/a", "#div/0!", "#value!", "."}
_DECIMAL_COMMA = re.compile(r"[-+−]?\d*,\d+([eE][-+]?\d+)?")
_DECIMAL_POINT = re.compile(r"[-+−]?\d*\.\d+([eE][-+]?\d+)?")
_GROUPED_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True, eq=False)
class Spreadsheet:
    """A table, and its ``name`` for messages. The frame's index is the number of each row.

    That is the ``row_word``: a line of a text file, or a row counted from 1.
    """

    name: str
    frame: pd.DataFrame
    row_word: str = "row"

    def find(self, wanted: str) -> str | None:
        """Find a column by its heading, or else by one that differs only in case and signs."""
        headings = list(self.frame.columns)
        if wanted in headings:
            return wanted
        alike = [h for h in headings if names.column_of(h) == names.column_of(wanted)]
        return alike[0] if len(alike) == 1 else None

    def column(self, wanted: str, option: str) -> str:
        """Find a column that ``option`` has named, or say which there are."""
        if (heading := self.find(wanted)) is None:
            raise InputError(
                f"{self.name} has no column {wanted!r} for {option}; its columns are "
                f"{abbreviated_list(self.frame.columns, 20)}"
            )
        return heading

    def categories(self, heading: str) -> tuple[np.ndarray, list[str]]:
        """Give each row's code, and the text of each code. Case does not part two texts."""
        codes, values = pd.factorize(self.frame[heading])
        texts = [_as_text(value) for value in values]
        absent = [code for code, text in enumerate(texts) if text.casefold() in _NO_VALUE]
        self._refuse_gaps(heading, np.isin(codes, [-1, *absent]))
        spellings = {text.casefold(): text for text in sorted(texts, reverse=True)}
        distinct = sorted(spellings.values())
        place = {text.casefold(): number for number, text in enumerate(distinct)}
        return np.array([place[text.casefold()] for text in texts])[codes], distinct

    def holds_numbers(self, heading: str) -> bool:
        """Tell whether most of the values in a column are numbers."""
        values = self.frame[heading].iloc[:: max(1, len(self.frame) // 2000)].dropna()
        if pd.api.types.is_numeric_dtype(values):
            return True
        texts = [text for text in map(_as_text, values) if text.casefold() not in _NO_VALUE]
        return 2 * sum(map(is_number, texts)) > len(texts)

    def is_empty(self, heading: str) -> bool:
        """Tell whether a column has no value at all."""
        return bool(self.frame[heading].isna().all())

    def numbers(self, heading: str) -> np.ndarray:
        """Read a column of numbers, and refuse the first cell that is none."""
        column = self.frame[heading]
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=np.nan)
            self._refuse_gaps(heading, np.isnan(values))
        else:
            codes, texts = self.categories(heading)
            commas = [text for text in texts if _DECIMAL_COMMA.fullmatch(text)]
            has_points = any(map(_DECIMAL_POINT.fullmatch, texts))
            if commas and (has_points or all(map(_GROUPED_THOUSANDS.fullmatch, commas))):
                raise self.error_at(
                    codes == texts.index(commas[0]),
                    f"the comma in {commas[0]!r} in {heading} may mark decimals or thousands; save "
                    "the table with one decimal mark, and none for thousands",
                )
            values = np.array([to_number(text) for text in texts])[codes]
        if not (is_finite := np.isfinite(values)).all():
            cell = str(column.iloc[int(np.argmin(is_finite))])[:40]
            raise self.error_at(
                ~is_finite,
                f"{cell!r} in {heading} is not a finite number; correct it, or leave the column "
                "out with --drop",
            )
        return values

    def error_at(self, rows: np.ndarray, problem: str) -> InputError:
        """Make the error for the first of the rows that are marked."""
        first = self.frame.index[int(np.argmax(rows))]
        return InputError(f"{self.name}, {self.row_word} {first}: {problem}")

    def _refuse_gaps(self, heading: str, gaps: np.ndarray) -> None:
        if count := int(gaps.sum()):
            others = f", nor in {count - 1:,} more" if count > 1 else ""
            raise self.error_at(
                gaps, f"there is no value for {heading} here{others}; fill in or remove such rows"
            )


def _as_text(value: object) -> str:
    """Write a cell as text. A spreadsheet may hold the id 7 as the number 7.0."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    return re.sub(r"^(-?\d+)\.0$", r"\1", text)


def read_spreadsheet(table: TableLike, text_columns: Sequence[str]) -> Spreadsheet:
    """Read a table. The ``text_columns`` show where its header is, and are not read as numbers."""
    if isinstance(table, pd.DataFrame):
        return _of_frame("the table", table)
    if not isinstance(table, str | Path):
        raise InputError(
            f"a table is a DataFrame or the path of a file, not {type(table).__name__}"
        )
    path = Path(table).expanduser()
    if not path.is_file():
        raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    if path.stat().st_size > limits.MOST_TABLE_BYTES:
        raise InputError(f"{path}: over the limit of {limits.MOST_TABLE_BYTES >> 30} GiB")
    with clear_failures(path):
        with path.open("rb") as file:
            start = file.read(_START_BYTES)
        if start.startswith(b"PAR1"):
            return _of_frame(str(path), _read_parquet(path))
        return _read_text(path, start, text_columns)


def _check_size(name: object, rows: float, columns: int) -> None:
    if columns > limits.MOST_COLUMNS or rows * columns > limits.MOST_TABLE_CELLS:
        raise InputError(
            f"{name}: about {rows:,.0f} rows of {columns:,} columns are over the limit of "
            f"{limits.MOST_TABLE_CELLS:,} cells or {limits.MOST_COLUMNS:,} columns; take fewer"
        )


def _check_headings(name: object, headings: Sequence[str]) -> None:
    if twice := [heading for heading, count in Counter(headings).items() if heading and count > 1]:
        raise InputError(f"{name}: two columns are headed {twice[0]!r}; rename or remove one")


def _of_frame(name: str, given: pd.DataFrame) -> Spreadsheet:
    _check_size(name, *given.shape)
    named_index = any(level is not None and level not in given for level in given.index.names)
    frame = given.reset_index() if named_index else given
    headings = [_as_text(heading) for heading in frame.columns]
    _check_headings(name, headings)
    frame = frame.set_axis(headings, axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))
    if frame.empty:
        raise InputError(f"{name} has no rows")
    return Spreadsheet(name, frame)


def _read_parquet(path: Path) -> pd.DataFrame:
    import pyarrow
    from pyarrow import parquet

    try:
        with path.open("rb") as file:
            about = parquet.read_metadata(file)
            _check_size(path, about.num_rows, about.num_columns)
            return pd.read_parquet(file)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path}: not a readable Parquet file ({error})") from error


def _read_text(path: Path, start: bytes, text_columns: Sequence[str]) -> Spreadsheet:
    size, source = path.stat().st_size, Path(path)
    is_large = size > _LARGE_BYTES and b"\0" not in start and b"\n" in start
    if not is_large:
        parts = Parts(path)
        content = read_lines(path, parts).data  # as UTF-8, also for a workbook
        if parts.unread:
            logger.warning(f"warning: {path} holds {parts.held}, and only {parts.taken} is read")
        start, size = content[:_START_BYTES], len(content)
    encoding = "utf-8-sig" if _is_utf8(start) else "cp1252"
    lines = start.decode(encoding, "replace").split("\n")[:-1]
    at, delimiter, headings = _find_header(lines, text_columns)
    _check_headings(path, headings)
    _check_size(path, len(lines) * size / len(start), len(headings))
    keys = {names.column_of(heading) for heading in text_columns}
    as_text = [n for n, heading in enumerate(headings) if names.column_of(heading) in keys]
    sample = [cell for line in lines[at + 1 : at + 200] for cell in split(line, delimiter)]
    commas = [cell for cell in sample if _DECIMAL_COMMA.fullmatch(cell)]
    has_decimal_commas = delimiter != "," and not all(map(_GROUPED_THOUSANDS.fullmatch, commas))
    options: dict[str, Any] = {
        "sep": r"\s+" if delimiter == WHITESPACE else delimiter,
        "decimal": "," if has_decimal_commas else ".",
    }
    if _ROUNDS_CARELESSLY and not is_large:
        options["float_precision"] = "round_trip"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)  # that it would drop cells
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                source if is_large else io.BytesIO(content),
                encoding=encoding,
                compression=None,
                skiprows=at + 1,
                names=range(len(headings) + 1),  # one more, for a delimiter at the end of a row
                index_col=False,
                dtype=dict.fromkeys(as_text, str),
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                **options,
            )
    except (ValueError, pd.errors.ParserWarning) as error:
        cause = str(error).strip().rpartition("C error: ")[2]
        raise InputError(
            f"{path}: its rows do not fit the {len(headings)} columns of its header ({cause})"
        ) from error
    frame.index += at + 2
    if (beyond := frame.pop(len(headings)).notna().to_numpy()).any():
        raise Spreadsheet(str(path), frame, "line").error_at(
            beyond, f"there are more cells than the {len(headings)} headings; name every column"
        )
    frame.columns = pd.Index([h or f"Unnamed: {n}" for n, h in enumerate(headings)])
    maybe_blank = frame[frame.iloc[:, 0].isna()]
    if len(blank := maybe_blank.index[maybe_blank.isna().all(axis=1)]):
        frame = frame.drop(blank)
    if frame.empty:
        raise InputError(f"{path} has no rows under its header")
    return Spreadsheet(str(path), frame, "row" if path.suffix.lower() == ".xlsx" else "line")


def _is_utf8(start: bytes) -> bool:
    try:
        start.rpartition(b"\n")[0].decode()
    except UnicodeDecodeError:
        return False
    return True


def _find_header(lines: Sequence[str], wanted: Sequence[str]) -> tuple[int, str, list[str]]:
    """Find the first line with the most of the wanted headings, and the delimiter that parts it."""
    keys = {names.column_of(heading) for heading in wanted}
    opening = [line.rstrip("\r") for line in lines[:MOST_TITLE_LINES]] or [""]
    at, delimiter = find_header(opening, keys, names.column_of)
    if not keys & set(map(names.column_of, split(opening[at], delimiter))):
        for number, line in enumerate(opening):  # only as a last resort, since a title has spaces
            if keys <= set(map(names.column_of, split(line, WHITESPACE))):
                at, delimiter = number, WHITESPACE
    headings = [_as_text(cell) for cell in split(opening[at], delimiter)] or [""]
    while len(headings) > 1 and not headings[-1]:
        headings.pop()
    return at, delimiter, headings
