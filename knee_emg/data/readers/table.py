"""Read the numbers of a delimited text table."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from itertools import groupby, takewhile

import numpy as np

from knee_emg.data.names import is_time
from knee_emg.data.readers.text import DELIMITERS, WHITESPACE, Lines, split
from knee_emg.errors import InputError

_NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+−]?[0-9]+)?")
_GROUPED_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}")
_MISSING = ("", "nan", "-nan", "na", "n/a", "null")
# From this size on, Arrow's quicker parser makes up for its import.
_LARGE_BYTES = 2 * 2**20


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_sample(cell: str) -> bool:
    """Tell whether a cell holds a number, or a mark for a missing one."""
    return is_number(cell) or cell.lower() in _MISSING


def to_number(cell: str) -> float:
    """Read a cell with either decimal mark, or give NaN if it holds no number."""
    return float(cell.replace(",", ".").replace("−", "-")) if is_number(cell) else math.nan


def positive(cell: str) -> float | None:
    """Read a cell that should hold a rate, a range or a count."""
    value = to_number(cell)
    return value if 0 < value < math.inf else None


def spread(rows: np.ndarray) -> np.ndarray:
    """Take a few dozen rows from all over a table."""
    return rows[:: max(1, len(rows) // 40)]


def find_delimiter(sample: Sequence[str]) -> str:
    """Find the delimiter that turns the most of these lines into numbers."""

    def score(delimiter: str) -> int:
        rows = [split(line, delimiter) for line in sample]
        if delimiter == WHITESPACE:  # spaces also part the words of a remark
            rows = [row for row in rows if all(map(is_number, row))]
        return sum(is_number(cell) for row in rows for cell in row)

    return max((*DELIMITERS, WHITESPACE), key=score)


class Table:
    """The data rows of a file: ``rows`` index its ``lines``, and ``names`` its columns."""

    def __init__(
        self, lines: Lines, rows: np.ndarray, delimiter: str, names: Sequence[str]
    ) -> None:
        self.path, self.lines, self.rows = lines.path, lines, rows
        self.delimiter, self.names = delimiter, names
        self._parsed: dict[tuple[int, ...], np.ndarray] = {}

    def locate(self, sample: int) -> str:
        """Name the line that holds a sample, for a message."""
        return f"line {self.rows[sample] + 1}"

    def runs(self, column: int) -> list[tuple[str, int]]:
        """List each stretch of one value in a column of words, with its length."""
        cells = (self._cells(sample, [column])[0] for sample in range(len(self.rows)))
        return [(value, sum(1 for _ in run)) for value, run in groupby(cells)]

    def read(self, columns: Sequence[int]) -> np.ndarray:
        """Parse some columns, with NaN for gaps, up to the last row that holds any of them."""
        if tuple(columns) in self._parsed:
            return self._parsed.pop(tuple(columns))
        length = len(self.rows)
        while length and not any(self._cells(length - 1, columns)):
            length -= 1
        if length == 0:
            raise InputError(f"{self.path}: no samples under {self.names[columns[0]]}")
        full = length
        while full > 1 and any(c.lower() in _MISSING for c in self._cells(full - 1, columns)):
            full -= 1
        self._check_no_line_is_skipped(length)
        body = self.lines.joined(self.rows[:full])
        values = self._with_arrow(body, full, columns) if len(body) > _LARGE_BYTES else None
        if values is None or full < length:
            self._check_widths(length)
        if values is None:
            values = self._with_numpy(body, columns)
        # An unclosed quote in an unused column makes the quick parsers swallow rows.
        if values is None or values.shape[1] != full or not np.isfinite(values).all():
            values = self._cell_by_cell(range(full), columns)
            self._check_decimal_marks(full, columns)
        if full < length:
            return np.hstack([values, self._cell_by_cell(range(full, length), columns)])
        return values

    def _with_numpy(self, body: memoryview, columns: Sequence[int]) -> np.ndarray | None:
        try:
            return np.loadtxt(
                _each_line(body),
                delimiter=None if self.delimiter == WHITESPACE else self.delimiter,
                usecols=list(columns),
                comments=None,
                quotechar='"',
                ndmin=2,
            ).T
        except ValueError:
            return None

    def _with_arrow(
        self, body: memoryview, length: int, columns: Sequence[int]
    ) -> np.ndarray | None:
        """Parse rows that are all equally wide, with nothing beyond the named columns."""
        if self.delimiter == WHITESPACE:
            return None
        # The time column is asked for next; to parse it now saves a pass over the file.
        clocks = [i for i, name in enumerate(self.names) if is_time(name) and i not in columns]
        clocks = [i for i in clocks[:1] if is_number(self._cells(0, [i])[0])]
        width = len(split(self.lines[self.rows[0]], self.delimiter))
        sample = [c for row in spread(np.arange(length)) for c in self._cells(row, columns)]
        decimal_commas = any("," in c and not _GROUPED_THOUSANDS.fullmatch(c) for c in sample)
        values = _parse_with_arrow(
            body,
            self.delimiter,
            "," if decimal_commas else ".",
            [*columns, *clocks],
            range(len(self.names), width),
        )
        if values is None or values.shape[1] != length:
            return None
        if clocks and length == len(self.rows):
            self._parsed[clocks[0],] = values[-1:]
        return values[: len(columns)]

    def _cells(self, sample: int, columns: Sequence[int]) -> list[str]:
        cells = split(self.lines[self.rows[sample]], self.delimiter)
        return [cells[column] if column < len(cells) else "" for column in columns]

    def _error(self, sample: int, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.locate(sample)}: {problem}")

    def _check_no_line_is_skipped(self, length: int) -> None:
        if len(self.names) > 1:
            return
        if (skips := np.flatnonzero(np.diff(self.rows[:length]) > 1)).size:
            raise InputError(
                f"{self.path}, line {self.rows[skips[0]] + 2}: in a one-column file an empty line "
                "may be a missing sample; fill it in or remove it"
            )

    def _check_widths(self, length: int) -> None:
        """Refuse rows whose values may have slid into another column, or out of the file."""
        width, body = len(self.names), _each_line(self.lines.joined(self.rows[:length]))
        if self.delimiter == WHITESPACE:
            counts = np.fromiter((len(line.split()) for line in body), np.int32)
            usual = np.bincount(counts).argmax()
            if (short := np.flatnonzero(counts < usual)).size:
                problem = f"{counts[short[0]]} values, not {usual}; fill in the gap"
                raise self._error(short[0], problem)
        else:
            # Delimiters at the end of a row part nothing.
            ends = f"{self.delimiter} \n"
            inner = (line.rstrip(ends).count(self.delimiter) for line in body)
            counts = np.fromiter(inner, np.int32) + 1
        for sample in map(int, np.flatnonzero(counts > width)):
            beyond = split(self.lines[self.rows[sample]], self.delimiter)[width:]
            # What an empty column sets apart is another table, as of event markers.
            if any(map(is_number, takewhile(bool, beyond))):
                raise self._error(
                    sample,
                    f"more values than the {width} named columns; name every column, and with "
                    "decimal commas part the columns by semicolons",
                )

    def _cell_by_cell(self, samples: range, columns: Sequence[int]) -> np.ndarray:
        values = np.empty((len(columns), len(samples)))
        for at, sample in enumerate(samples):
            for place, cell in enumerate(self._cells(sample, columns)):
                values[place, at] = value = to_number(cell)
                if not math.isfinite(value) and cell.lower() not in _MISSING:
                    name = self.names[columns[place]]
                    raise self._error(
                        sample,
                        f"{cell[:40]!r} is not a number in {name}; fix it or cut the file there",
                    )
        return values

    def _check_decimal_marks(self, length: int, columns: Sequence[int]) -> None:
        first_with: dict[str, tuple[int, str]] = {}
        only_thousands = True
        for sample in range(length):
            for cell in self._cells(sample, columns):
                if "," in cell:
                    first_with.setdefault(",", (sample, cell))
                    only_thousands = only_thousands and bool(_GROUPED_THOUSANDS.fullmatch(cell))
                elif "." in cell:
                    first_with.setdefault(".", (sample, cell))
        if "," in first_with and (only_thousands or "." in first_with):
            sample, cell = first_with[","] if only_thousands else max(first_with.values())
            raise self._error(
                sample,
                f"{cell!r} is ambiguous: its mark could be a decimal or a thousands mark; save the "
                "file with one decimal mark and no thousands marks",
            )


def _each_line(body: memoryview) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="\n")


def _parse_with_arrow(
    body: memoryview,
    delimiter: str,
    decimal_mark: str,
    columns: Sequence[int],
    empty_columns: Sequence[int],
) -> np.ndarray | None:
    """Parse a large table as ``(columns, rows)``, or give None if anything is amiss.

    A slower parser then says what it is.

    Arrow rounds every number as Python does, which pandas' quick parser does not.
    """
    import pyarrow as pa
    from pyarrow import csv

    wanted, empty = ([f"f{index}" for index in group] for group in (columns, empty_columns))
    types = dict.fromkeys(wanted + empty, pa.float64())
    try:
        parsed = csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            csv.ReadOptions(use_threads=False, autogenerate_column_names=True),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                include_columns=list(types), column_types=types, decimal_point=decimal_mark
            ),
        )
    except (pa.ArrowInvalid, pa.ArrowKeyError):
        return None
    if any(parsed[name].null_count for name in wanted):
        return None
    if any(parsed[name].null_count < len(parsed) for name in empty):
        return None
    values = np.empty((len(wanted), len(parsed)))
    for row, name in zip(values, wanted, strict=True):
        # Unlike to_numpy, this does not import pandas.
        np.concatenate([np.from_dlpack(chunk) for chunk in parsed[name].chunks], out=row)
    return values
