"""Read the tables that people type: manifests, a paper's claims and the tables of BIDS.

They come from spreadsheets, so they may have a title above the header, any delimiter, empty rows
and cells of several lines.
"""

import csv
import logging
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from knee_emg.data import names
from knee_emg.data.readers.text import DELIMITERS, Lines, is_blank, read_lines, split
from knee_emg.errors import InputError
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)

MOST_TITLE_LINES = 50
_MOST_ROWS, _MOST_LINES_OF_A_ROW = 100_000, 100


@dataclass(frozen=True)
class TypedTable:
    """A table's ``rows``, by the number of their line, each with its cells by heading.

    ``overlong`` lists the lines that have more cells than there are headings.
    """

    headings: Sequence[str]
    rows: dict[int, dict[str, str]]
    delimiter: str
    overlong: Sequence[int]


def read_typed_table(
    path: Path,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    heading_of: Callable[[str], str] = names.column_of,
    *,
    example: str = "",
    comments: bool = True,
) -> TypedTable:
    """Read a table, with its headings as ``heading_of`` simplifies them.

    The ``required`` headings show which line is the header; without any, it is the first line and
    has tabs. With ``comments``, a row can be left out by putting ``#`` before it.
    """
    text = read_lines(path)
    filled = text.filled()
    at, delimiter = 0, "\t"
    if required:
        opening = [text[row] for row in filled[:MOST_TITLE_LINES]]
        at, delimiter = find_header(opening, {*required, *optional}, heading_of)
    rows = _rows(text, int(filled[at]), delimiter, comments) if len(filled) else iter([])
    header_line, typed = next(rows, (1, []))
    headings = [heading_of(cell) for cell in typed]
    if missing := [heading for heading in required if heading not in headings]:
        raise InputError(f"{path}: no column named {', '.join(missing)}; {example}")
    if len(filled) > _MOST_ROWS:
        raise InputError(f"{path}: over the limit of {_MOST_ROWS:,} rows")
    if twice := [heading for heading in (*required, *optional) if headings.count(heading) > 1]:
        raise InputError(f"{path}, line {header_line}: two columns named {twice[0]}; remove one")
    while headings and not typed[len(headings) - 1]:
        headings.pop()
    headings, listed = _told_apart(path, typed, headings), dict(rows)
    return TypedTable(
        headings,
        {line: dict(zip(headings, cells, strict=False)) for line, cells in listed.items()},
        delimiter,
        [line for line, cells in listed.items() if any(cells[len(headings) :])],
    )


def find_header(
    lines: Sequence[str], wanted: Collection[str], heading_of: Callable[[str], str]
) -> tuple[int, str]:
    """Find the line with the most of the wanted headings, and the delimiter that parts it."""

    def rank(place: tuple[int, str]) -> tuple[int, int]:
        cells = split(lines[place[0]], place[1])[:5000]
        return len({heading_of(cell[:200]) for cell in cells} & set(wanted)), sum(map(bool, cells))

    places = [(at, delimiter) for at in range(len(lines)) for delimiter in DELIMITERS]
    return max(places, key=rank, default=(0, ","))


def _told_apart(path: Path, typed: Sequence[str], headings: Sequence[str]) -> list[str]:
    """Give each column a name of its own. Of several that are alike, the last keeps the name."""
    named, still_to_come, renamed = list(headings), Counter(headings), []
    for index, heading in enumerate(headings):
        still_to_come[heading] -= 1
        if typed[index] and (still_to_come[heading] or not heading):
            named[index] = f"{heading or 'column'}_{index + 1}"
            while named.count(named[index]) > 1:
                named[index] += "_"
            renamed.append(f"{typed[index]!r} as {named[index]}")
    if renamed:
        logger.warning(
            f"warning: {path}: signs and case are ignored in a heading, so to keep all columns "
            f"apart we read {abbreviated_list(renamed)}"
        )
    return named


def _rows(text: Lines, at: int, delimiter: str, comments: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield the header and each row after it, with the number of its first line."""
    width = text[at].count(delimiter)
    while at < len(text):
        line, length = text[at], 1
        is_row = line.startswith("#") and not comments and line.count(delimiter) >= width
        if is_row or not is_blank(line):
            length = _lines_of_row(text, at, delimiter, width)
            line = " ".join(text[row] for row in range(at, at + length))
            yield at + 1, [unicodedata.normalize("NFC", cell) for cell in split(line, delimiter)]
        at += length


def _lines_of_row(text: Lines, at: int, delimiter: str, width: int) -> int:
    """Count the lines of a row. It has several if a quoted cell holds a line break."""
    if '"' not in text[at]:
        return 1
    lines = (text[row] + "\n" for row in range(at, min(len(text), at + _MOST_LINES_OF_A_ROW)))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        next(reader)
    except csv.Error:  # a stray quote, which must not swallow the rows below it
        return 1
    # Nor must two of them, such as ditto marks.
    whole_rows = sum(text[row].count(delimiter) >= width for row in range(at, at + reader.line_num))
    return 1 if whole_rows == reader.line_num else reader.line_num
