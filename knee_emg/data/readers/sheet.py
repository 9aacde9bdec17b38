"""A text file seen as rows of cells, which is where every layout's reader starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from knee_emg.data import limits, names
from knee_emg.data.readers import table
from knee_emg.data.readers.source import Column, Source
from knee_emg.data.readers.text import WHITESPACE, Lines, split
from knee_emg.errors import InputError

MOST_TITLE_ROWS = 2000
LONGEST_HEADING = 200
_OPENING_LINES = 40


@dataclass(frozen=True, eq=False)
class Sheet:
    """A text file as rows. ``rows`` index the ``lines`` that are not blank, and ``at`` a row."""

    lines: Lines
    rows: np.ndarray
    delimiter: str

    @classmethod
    def of(cls, lines: Lines, rows: np.ndarray) -> "Sheet":
        """Make a sheet of these rows, and find their delimiter."""
        return cls(lines, rows, table.find_delimiter([lines[row] for row in table.spread(rows)]))

    def from_line(self, line: int, stop: int | None = None) -> "Sheet":
        """Take a part of the file, and find its delimiter afresh."""
        bounds = np.searchsorted(self.rows, [line, len(self.lines) if stop is None else stop])
        return Sheet.of(self.lines, self.rows[slice(*bounds)])

    @property
    def path(self) -> Path:
        return self.lines.path

    @cached_property
    def opening(self) -> list[str]:
        """The start of the first lines, comments included, plain enough to recognise a layout."""
        heads = (line[:LONGEST_HEADING] for line in self.lines.head(_OPENING_LINES))
        return [names.plain(head.replace('"', "")).strip(" ,;|") for head in heads]

    def opens_with(self, *starts: str) -> bool:
        """Tell whether one of the first lines starts with one of these texts."""
        return any(line.startswith(starts) for line in self.opening)

    def line(self, at: int) -> str:
        """Give a row's text, or refuse a file that has ended."""
        if not 0 <= at < len(self.rows):
            raise InputError(
                f"{self.path}: the file ends before its header does, or has no samples"
            )
        return self.lines[self.rows[at]]

    def cells(self, at: int) -> list[str]:
        """Give a row's cells, without the empty ones at the end."""
        line = self.line(at)
        tabbed = "\t" in line.strip() and self.delimiter == WHITESPACE
        cells = [cell[:LONGEST_HEADING] for cell in split(line, "\t" if tabbed else self.delimiter)]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def first_numbers(self) -> int:
        """Find the first row that starts with a number."""
        for at in range(min(len(self.rows), MOST_TITLE_ROWS)):
            if table.is_number(next(filter(None, self.cells(at)), "")):
                return at
        raise InputError(f"{self.path}: no rows of numbers under its header")

    def keyed(self, stop: int) -> dict[str, list[str]]:
        """Map the first cell of each row above ``stop`` to the rest, as in ``Rate:<tab>1000``."""
        rows = filter(None, map(self.cells, range(stop)))
        return {names.plain(cells[0]).rstrip(":= "): cells[1:] for cells in rows}

    def source(
        self, first: int, columns: Sequence[Column], format: str, device: str = "", **facts: Any
    ) -> Source:
        """Take the rows from ``first`` on as the samples of these columns."""
        if len(columns) > limits.MOST_COLUMNS:
            raise InputError(f"{self.path}: over the limit of {limits.MOST_COLUMNS} columns")
        body = table.Table(self.lines, self.rows[first:], self.delimiter, [c.name for c in columns])
        return Source(
            columns, body.read, format, device, locate=body.locate, runs=body.runs, **facts
        )


def cell(cells: Sequence[str] | None, index: int = 0) -> str:
    """Give a cell, or an empty string if the row is missing or too short."""
    return cells[index] if cells and index < len(cells) else ""


def count_in(text: str) -> int | None:
    """Read a positive whole number, or give None."""
    return int(value) if (value := table.positive(text)) else None


def filled_rightwards(cells: Sequence[str], width: int) -> list[str]:
    """Repeat each heading in the empty cells after it, which it spans."""
    filled, current = [], ""
    for index in range(width):
        current = cell(cells, index) or current
        filled.append(current)
    return filled
