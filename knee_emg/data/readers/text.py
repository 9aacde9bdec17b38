"""Turn a file as people save it into lines of text. Recordings and manifests both start here."""

import codecs
import csv
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from knee_emg.data import limits
from knee_emg.data.readers.source import Parts
from knee_emg.errors import InputError, require_extra

DELIMITERS = ("\t", ";", "|", ",")
WHITESPACE = " "
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
# A spreadsheet's #N/A or ####, or a sample behind a hash: to skip it would hide a gap.
_SPOILT_CELL = re.compile(r"#(N/[AD]|[^\s,;]+[!?]|#*|-?\d+([.,]\d+)?)[\t,;|]")
_BLANKS = ' \t,;|"\xa0'
_LONGEST_LINE = 64 * limits.MOST_COLUMNS
_LIKELY_LETTERS = re.compile("[áéíóúñüöäçèÁÉÍÓÚÑµ°]")


class Lines:
    """The lines of a text, held as UTF-8 and offsets; a list of them takes many times the room."""

    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self.data = path, data if data.endswith(b"\n") else data + b"\n"
        self._bytes = np.frombuffer(self.data, np.uint8)
        self._starts = self._line_starts(self._bytes)

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, row: int) -> str:
        return self.data[self._starts[row] : self._starts[row + 1] - 1].decode()

    def head(self, count: int) -> list[str]:
        """Give the first lines."""
        return [self[row] for row in range(min(count, len(self)))]

    def starting_with(self, pattern: bytes) -> Iterator[int]:
        """Yield the rows after the first whose start fits a pattern, in any case."""
        for found in re.finditer(b"\n" + pattern, self.data, re.I):
            yield int(np.searchsorted(self._starts, np.uint32(found.start() + 1)))

    def filled(self) -> np.ndarray:
        """Give the indices of the lines that hold something other than a comment."""
        if np.diff(self._starts).max() > _LONGEST_LINE:
            raise InputError(
                f"{self.path}: a line is too long for the limit of {limits.MOST_COLUMNS} columns"
            )
        first = self._bytes[self._starts[:-1]]
        unclear = ~((first >= ord("0")) & (first <= ord("9")) | (first == ord("-")))
        filled = ~unclear
        if np.count_nonzero(unclear) > 1000:  # too many to look at one by one
            squeezed = np.frombuffer(self.data.translate(None, _BLANKS.encode()), np.uint8)
            first = squeezed[self._line_starts(squeezed)[:-1]]
            filled, unclear = first != ord("\n"), first == ord("#")
        if np.count_nonzero(unclear) > limits.MOST_COMMENT_LINES:
            raise InputError(
                f"{self.path}: over the limit of {limits.MOST_COMMENT_LINES:,} comment lines"
            )
        for row in map(int, np.flatnonzero(unclear)):
            filled[row] = not is_blank(self[row])
        return np.flatnonzero(filled)

    def joined(self, rows: np.ndarray) -> memoryview:
        """Give the bytes of some rows, which must be in rising order."""
        if rows[-1] - rows[0] == len(rows) - 1:
            return memoryview(self.data)[self._starts[rows[0]] : self._starts[rows[-1] + 1]]
        wanted = np.zeros(len(self), bool)
        wanted[rows] = True
        return self._bytes[np.repeat(wanted, np.diff(self._starts))].data

    def _line_starts(self, text: np.ndarray) -> np.ndarray:
        """Find each line's start, in chunks, so that too many lines are noticed early."""
        starts, count, chunk = [np.zeros(1, np.uint32)], 0, 2**18
        for at in range(0, len(text), chunk):
            ends = np.flatnonzero(text[at : at + chunk] == ord("\n")).astype(np.uint32)
            starts.append(ends + (at + 1))
            count += len(ends)
            if count > limits.MOST_LINES:
                raise InputError(
                    f"{self.path}: over the limit of {limits.MOST_LINES:,} lines; split it"
                )
        return np.concatenate(starts)


def check_size(path: Path) -> None:
    """Refuse a path that is no file, or is a file over the limit."""
    if not path.is_file():
        raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    if path.stat().st_size > limits.MOST_FILE_BYTES:
        raise InputError(f"{path}: over the limit of {limits.MOST_FILE_BYTES >> 20} MiB; split it")


def check_expansion(path: Path) -> None:
    """Refuse a zipped format, such as xlsx, that unpacks to too much."""
    with zipfile.ZipFile(path) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
    if expanded > limits.MOST_EXPANDED_BYTES:
        raise ValueError(f"it expands past the limit of {limits.MOST_EXPANDED_BYTES >> 20} MiB")


def read_lines(path: Path, parts: Parts | None = None) -> Lines:
    """Read the lines of a text file, or the rows of a workbook's sheet joined by tabs."""
    check_size(path)
    if path.suffix.lower() == ".xlsx":
        rows = _workbook_lines(path, parts or Parts(path))
        return Lines(path, "\n".join(rows).encode(errors="replace"))
    try:
        data = path.read_bytes()
        if not data.isascii() or b"\0" in data[:400]:
            data = _decode(data).lstrip("\ufeff").encode()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error
    except UnicodeError as error:
        raise InputError(f"{path}: damaged text ({error}); save it again as UTF-8") from error
    data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise InputError(
            f"{path}: not a text file, nor C3D, EDF, BDF, WFDB, MATLAB, NumPy or xlsx; export it "
            "as one of these"
        )
    if b"\r" in data:
        for line_end in (b"\r\r\n", b"\r\n", b"\r"):
            data = data.replace(line_end, b"\n")
    return Lines(path, data.rstrip(b"\n") if data.endswith(b"\n\n") else data)


def _decode(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    head = raw[:400]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) / 3 and 0 not in head[others::2]:
            return raw.decode(encoding)
    try:
        return raw.decode()
    except UnicodeDecodeError:
        # The code pages agree on digits. A name read in the wrong one matches nothing and is
        # reported, so this choice cannot change a value.
        start = raw[:65536]
        page = max(
            _CODE_PAGES, key=lambda p: len(_LIKELY_LETTERS.findall(start.decode(p, "replace")))
        )
        return raw.decode(page, "replace")


def _workbook_lines(path: Path, parts: Parts) -> list[str]:
    require_extra("openpyxl", "formats", f"Reading {path.name}")
    import openpyxl

    try:
        check_expansion(path)
        with path.open("rb") as file:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()
            # Spreadsheets add empty sheets unasked.
            while len(sheets) > 1 and not any(map(any, sheets[-1].iter_rows(values_only=True))):
                sheets.pop()
            sheet = sheets[parts.choose("sheet", [sheet.title for sheet in sheets])]
            return [
                "\t".join("" if cell is None else " ".join(str(cell).split()) for cell in row)
                for row in sheet.iter_rows(values_only=True)
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from error


def split(line: str, delimiter: str) -> list[str]:
    """Split a line into trimmed cells."""
    if '"' not in line:
        return (
            line.split() if delimiter == WHITESPACE else [c.strip() for c in line.split(delimiter)]
        )
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def is_blank(line: str) -> bool:
    """Tell whether a line is a comment, or an empty row with or without its delimiters."""
    content = line.lstrip(_BLANKS)
    return not content or (line.lstrip().startswith("#") and not _SPOILT_CELL.match(content))
