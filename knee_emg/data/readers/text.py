"""From a file as people save it to lines of text. Recordings and manifests both start here."""

import codecs
import csv
import re
import zipfile
from pathlib import Path

from knee_emg.data import limits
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
_LIKELY_LETTERS = re.compile("[áéíóúñüöäçèÁÉÍÓÚÑµ°]")


def check_size(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    if path.stat().st_size > limits.MOST_FILE_BYTES:
        raise InputError(f"{path}: over the limit of {limits.MOST_FILE_BYTES >> 20} MiB; split it")


def read_lines(path: Path) -> list[str]:
    """The lines of a text file, or the rows of a workbook's first sheet joined by tabs."""
    check_size(path)
    if path.suffix.lower() == ".xlsx":
        return _workbook_lines(path)
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error
    except UnicodeError as error:
        raise InputError(f"{path}: damaged text ({error}); save it again as UTF-8") from error
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: not a text file; export it as CSV, or use C3D, EDF or xlsx")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text.split("\n")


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


def _workbook_lines(path: Path) -> list[str]:
    require_extra("openpyxl", "formats", f"Reading {path.name}")
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            expanded = sum(member.file_size for member in archive.infolist())
        if expanded > limits.MOST_EXPANDED_BYTES:
            raise ValueError(f"it expands past the limit of {limits.MOST_EXPANDED_BYTES >> 20} MiB")
        with path.open("rb") as file:
            sheet = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets[0]
            sheet.reset_dimensions()
            return [
                "\t".join("" if cell is None else " ".join(str(cell).split()) for cell in row)
                for row in sheet.iter_rows(values_only=True)
            ]
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from error


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line."""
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
    """An empty row, with or without its delimiters, or a comment."""
    content = line.lstrip(' \t,;|"\xa0')
    return not content or (line.lstrip().startswith("#") and not _SPOILT_CELL.match(content))
