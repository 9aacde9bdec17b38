"""The numbers of a delimited text table."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from knee_emg.data import limits
from knee_emg.data.readers.text import DELIMITERS, WHITESPACE, is_blank, split
from knee_emg.errors import InputError

_NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+−]?[0-9]+)?")
_GROUPED_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}")
_LONGEST_LINE = 64 * limits.MOST_COLUMNS


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def to_number(cell: str) -> float:
    """A cell's value with either decimal mark, or NaN if it holds none."""
    return float(cell.replace(",", ".").replace("−", "-")) if is_number(cell) else math.nan


def count_numbers(line: str, delimiter: str) -> int:
    return sum(map(is_number, split(line, delimiter)))


def filled_rows(path: Path, lines: Sequence[str], start: int = 0) -> list[int]:
    """The indices of the lines that hold something."""
    if max(map(len, lines), default=0) > _LONGEST_LINE:
        raise InputError(
            f"{path}: a line is too long for the limit of {limits.MOST_COLUMNS} columns"
        )
    # Most lines start with a number, which spares them the slower test.
    return [
        i
        for i, line in enumerate(lines[start:], start)
        if (line and line[0] in "-0123456789") or not is_blank(line)
    ]


def spread(rows: Sequence[int]) -> Sequence[int]:
    """A few dozen rows from all over a table."""
    return rows[:: max(1, len(rows) // 40)]


def find_delimiter(sample: Sequence[str]) -> str:
    """The delimiter that turns the most of these lines into numbers."""

    def score(delimiter: str) -> int:
        rows = [split(line, delimiter) for line in sample]
        if delimiter == WHITESPACE:  # spaces also part the words of a remark
            rows = [row for row in rows if all(map(is_number, row))]
        return sum(is_number(cell) for row in rows for cell in row)

    return max((*DELIMITERS, WHITESPACE), key=score)


class Table:
    """The data rows of a file: ``rows`` index its ``lines``, and ``names`` its columns."""

    def __init__(
        self,
        path: Path,
        lines: Sequence[str],
        rows: list[int],
        delimiter: str,
        names: Sequence[str],
    ) -> None:
        self.path, self.lines, self.rows = path, lines, rows
        self.delimiter, self.names = delimiter, names

    def locate(self, sample: int) -> str:
        return f"line {self.rows[sample] + 1}"

    def read(self, columns: Sequence[int]) -> np.ndarray:
        """Parse some columns. Rows after the last that holds any of them are not theirs."""
        length = len(self.rows)
        while length and not any(self._cells(length - 1, columns)):
            length -= 1
        if length == 0:
            raise InputError(f"{self.path}: no samples under {self.names[columns[0]]}")
        body = [self.lines[row] for row in self.rows[:length]]
        self._check_shape(body)
        try:
            values = np.loadtxt(
                body,
                delimiter=None if self.delimiter == WHITESPACE else self.delimiter,
                usecols=list(columns),
                comments=None,
                quotechar='"',
                ndmin=2,
            )
            # An unclosed quote in an unused column makes NumPy swallow rows.
            if len(values) == length and np.isfinite(values).all():
                return values.T
        except ValueError:
            pass
        return self._read_cell_by_cell(length, columns)

    def _cells(self, sample: int, columns: Sequence[int]) -> list[str]:
        cells = split(self.lines[self.rows[sample]], self.delimiter)
        return [cells[column] if column < len(cells) else "" for column in columns]

    def _error(self, sample: int, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.locate(sample)}: {problem}")

    def _check_shape(self, body: Sequence[str]) -> None:
        """Refuse rows whose values may have slid into another column, or out of the file."""
        width = len(self.names)
        if width == 1 and (skips := np.flatnonzero(np.diff(self.rows[: len(body)]) > 1)).size:
            raise InputError(
                f"{self.path}, line {self.rows[skips[0]] + 2}: in a one-column file an empty line "
                "may be a missing sample; fill it in or remove it"
            )
        if self.delimiter == WHITESPACE:
            counts = [len(line.split()) for line in body]
            usual = Counter(counts).most_common(1)[0][0]
            for sample, count in enumerate(counts):
                if count < usual:
                    raise self._error(sample, f"{count} values, not {usual}; fill in the gap")
            wide = [sample for sample, count in enumerate(counts) if count > width]
        else:
            wide = [i for i, line in enumerate(body) if line.count(self.delimiter) >= width]
        for sample in wide:
            if any(map(is_number, split(body[sample], self.delimiter)[width:])):
                raise self._error(
                    sample,
                    f"more values than the {width} named columns; name every column, and with "
                    "decimal commas part the columns by semicolons",
                )

    def _read_cell_by_cell(self, length: int, columns: Sequence[int]) -> np.ndarray:
        values = np.empty((length, len(columns)))
        first_with: dict[str, tuple[int, str]] = {}
        only_thousands = True
        for sample in range(length):
            for place, cell in enumerate(self._cells(sample, columns)):
                values[sample, place] = value = to_number(cell)
                if not math.isfinite(value):
                    found = f"{cell[:40]!r} is not a number" if cell else "a gap"
                    name = self.names[columns[place]]
                    raise self._error(sample, f"{found} in {name}; mend it or cut the file there")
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
        return values.T
