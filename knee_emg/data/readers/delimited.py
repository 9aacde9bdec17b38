"""Text tables with a header row: CSV, TSV, workbooks, OpenSim, Delsys Trigno and Vicon Nexus."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from knee_emg.data import names
from knee_emg.data.readers import table
from knee_emg.data.readers.source import Column, Source
from knee_emg.data.readers.text import WHITESPACE, split
from knee_emg.errors import InputError

_MOST_TITLE_ROWS = 2000
_LONGEST_HEADING = 200
_VALUE = r"([0-9][0-9.,]*(?:e[-+]?[0-9]+)?)"
_TITLE_RATE = re.compile(
    rf"(?:sampl\w*[ _]?(?:rate|freq\w*)|muestreo|^\W*(?:rate|fs)\b)"
    rf"\W*?(k?hz)?[\s:=,;\")\]]*{_VALUE}\W*(k?hz)?"
)
_RATE_CELL = re.compile(rf"{_VALUE} ?hz")
_DELSYS_LABEL = re.compile(rf"label: (.+?) sampling frequency: {_VALUE}.*? unit: (\S+)")
_VICON_BLOCKS = ("trajectories", "model outputs", "joints", "segments")


def read_delimited(path: Path, lines: Sequence[str]) -> Source:
    rows = table.filled_rows(path, lines)
    rows, block_rate = _vicon_devices(lines, rows)
    delimiter = table.find_delimiter([lines[row] for row in table.spread(rows)])
    at = _find_header(path, lines, rows, delimiter)
    if at is None and delimiter == ",":  # one column with decimal commas looks like two
        delimiter = ";"
        at = _find_header(path, lines, rows, delimiter)
    if at is None:
        raise InputError(
            f"{path}: no header row that names every column, followed by numbers; add one such as "
            "RF,BF,VM,ST, since channels are never matched by position"
        )
    header = lines[rows[at]]
    if delimiter == WHITESPACE:
        header = re.sub(r"\s([(\[])", r"\1", header)
    columns = [Column(*names.split_unit(h[:_LONGEST_HEADING])) for h in split(header, delimiter)]
    while not columns[-1].name:
        columns.pop()
    first = at + 1
    while described := _described(columns, split(lines[rows[first]], delimiter)):
        columns, first = described, first + 1
    titles = [names.plain(line[:1000]) for line in lines[: rows[at]]]
    columns = _with_title_facts(path, columns, titles, block_rate)
    body = table.Table(path, lines, rows[first:], delimiter, [column.name for column in columns])
    return Source(columns, body.read, body.locate)


def _vicon_devices(lines: Sequence[str], rows: list[int]) -> tuple[list[int], float | None]:
    """A Nexus export holds several blocks; EMG is in ``Devices``, whose next line is its rate."""

    def word(row: int) -> str:
        return lines[row].strip(' \t,;"').lower()

    if not any(word(row) in ("devices", *_VICON_BLOCKS) for row in rows[:20]):
        return rows, None
    start = next((i for i, row in enumerate(rows[:-1]) if word(row) == "devices"), None)
    if start is None or not table.is_number(word(rows[start + 1])):
        return rows, None
    stop = next((i for i in range(start, len(rows)) if word(rows[i]) in _VICON_BLOCKS), len(rows))
    return rows[start + 2 : stop], table.to_number(word(rows[start + 1]))


def _find_header(path: Path, lines: Sequence[str], rows: list[int], delimiter: str) -> int | None:
    """Of the rows of words above the numbers, the one that names the most known signals."""
    counts = Counter(table.count_numbers(lines[row], delimiter) for row in table.spread(rows))
    counts.pop(0, None)
    if not counts:
        raise InputError(f"{path}: no rows of numbers; is this an EMG recording?")
    usual = max(counts, key=lambda count: (counts[count], count))
    candidates: list[tuple[int, int]] = []
    for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        cells = [cell[:_LONGEST_HEADING] for cell in split(lines[row], delimiter) if cell]
        numbers = sum(map(table.is_number, cells))
        if numbers >= usual and candidates:
            return max(candidates)[1]
        # One column may lack a name: pandas writes its index so.
        if numbers == 0 and len(cells) >= usual - (usual > 2) and not all(map(_describes, cells)):
            known = sum(names.sounds_like_muscle(c) or names.is_other_signal(c) for c in cells)
            candidates.append((known, at))
    return None


def _describes(cell: str) -> bool:
    return names.is_unit(cell.strip("()[]")) or bool(_RATE_CELL.fullmatch(cell.lower()))


def _described(columns: list[Column], cells: list[str]) -> list[Column] | None:
    """Apply a row of units or of rates, if that is what the row under the header is."""
    if any(map(table.is_number, cells)) or not any(map(_describes, cells)):
        return None
    described = list(columns)
    for i, cell in enumerate(cells[: len(columns)]):
        if rate := _RATE_CELL.fullmatch(cell.lower()):
            described[i] = replace(columns[i], rate=table.to_number(rate[1]))
        elif cell.strip("()[]-"):
            described[i] = replace(columns[i], unit=cell.strip("()[]"))
    return described


def _with_title_facts(
    path: Path, columns: list[Column], titles: Sequence[str], rate: float | None
) -> list[Column]:
    """Add what the lines above the header state: Delsys's channel list, or one rate for all."""
    listed = {m[1]: m for title in titles if (m := _DELSYS_LABEL.search(title))}
    for number, title in enumerate(titles, 1):
        if not listed and (stated := _TITLE_RATE.search(title)):
            value, kilo = stated[2].rstrip(".,"), "khz" in (stated[1], stated[3])
            rate = table.to_number(value) * (1000 if kilo else 1)
            if not rate > 0 or (not kilo and re.fullmatch(r"\d{1,2}[.,]\d{3}", value)):
                raise InputError(
                    f"{path}, line {number}: the rate {value!r} is unclear; write it as 1000"
                )
    described = []
    for column in columns:
        if label := listed.get(names.plain(column.name)):
            column = Column(column.name, label[3], table.to_number(label[2]))
        described.append(replace(column, rate=column.rate or rate))
    return described
