"""Text tables with a header row: CSV, TSV, workbooks and Delsys EMGworks exports."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from knee_emg.data import muscles, names
from knee_emg.data.readers import table
from knee_emg.data.readers.sheet import (
    LONGEST_HEADING,
    MOST_TITLE_ROWS,
    Sheet,
    cell,
    count_in,
    filled_rightwards,
)
from knee_emg.data.readers.source import Column, Source
from knee_emg.data.readers.text import WHITESPACE, split
from knee_emg.errors import InputError
from knee_emg.text import abbreviated_list

NO_HEADER = (
    "no header row that names every column, followed by numbers; add one such as RF,BF,VM,ST, "
    "since channels are never matched by position"
)
_VALUE = r"([0-9][0-9.,]*(?:e[-+]?[0-9]+)?)"
_TITLE_RATE = re.compile(
    rf"(?:sampl\w*[ _]?(?:rate|freq\w*)|muestreo|amostragem|abtast\w+|^\W*(?:rate|fs)\b)"
    rf"\W*?(k?hz)?[\s:=,;\")\]]*{_VALUE}\W*(k?hz)?"
)
_TITLE_UNIT = re.compile(r"(?:^|[^\w\s]\s*|emg |measure\w* )(?:units?|einheit|unidad\w*)\W+(\w+)")
_TITLE_COUNT = re.compile(
    r"\W*(?:(?:number of|no\.? of|num|total|n)[ _]?(?:samples|points|rows)|sample count)"
    r"\W+(\d+)\W*"
)
_RATE_CELL = re.compile(rf"{_VALUE} ?hz")
_NO_UNIT = ("", "n/a", "na", "none", "unitless", "unit", "units")
_DELSYS_LABEL = re.compile(rf"label: (.+?) sampling frequency: {_VALUE}.*? unit: (\S+)")
_DELSYS_COUNT = re.compile(r"number of points: (\d+)")
# So many rows of one shape are samples, and no longer a preamble.
_SHORTEST_RUN = 10


def read(sheet: Sheet) -> Source:
    format = "xlsx workbook" if sheet.path.suffix.lower() == ".xlsx" else "text table"
    at = _find_header(sheet)
    if at is None and sheet.delimiter == ",":  # one column with decimal commas looks like two
        single = replace(sheet, delimiter=";")
        if _usual_numbers(single) and (at := _find_header(single)) is not None:
            sheet = single
    if at is None:
        return _without_header(sheet, format)
    columns, first = headed(sheet, at)
    titles = _titles(sheet, at)
    if any(map(_DELSYS_LABEL.search, titles)):
        return sheet.source(first, _with_labels(columns, titles), "Delsys EMGworks", "Delsys")
    columns = _with_unnamed_last_columns(sheet, at, first, _with_heading_rates(columns))
    source = _with_title_facts(sheet, first, columns, titles, format)
    if at and (groups := _groups_above(sheet.cells(at - 1), columns)):
        named = zip(source.columns, groups, strict=True)
        columns = [replace(c, aliases=(*c.aliases, f"{group}: {c.name}")) for c, group in named]
        return replace(source, columns=columns, side_by_side=list(dict.fromkeys(groups)))
    if any(muscles.find(c.name) or names.is_time(c.name, c.unit) for c in columns):
        return source
    # What was taken for the header may be a line of a preamble.
    start = _first_samples(sheet) or 0
    if any(_is_remark(sheet.cells(row), sheet.cells(start)) for row in range(first, start)):
        return _without_header(sheet, format)
    if any(re.fullmatch(r"\D+\d{1,3}", c.name) for c in columns):  # they have numbers already
        return source
    columns = [replace(c, aliases=(str(n),)) for n, c in enumerate(source.columns, 1)]
    return replace(source, columns=columns, warnings=[*source.warnings, *_skipped(sheet, first)])


def _with_unnamed_last_columns(
    sheet: Sheet, at: int, first: int, columns: list[Column]
) -> list[Column]:
    """Add the columns whose headings are empty cells at the end of the header."""
    spare = len(split(sheet.line(at), sheet.delimiter)) - len(columns)
    rows = [sheet.cells(row) for row in table.spread(np.arange(first, len(sheet.rows)))]
    if not spare or not columns or not any(cell(row, len(columns)) for row in rows):
        return columns
    if sheet.delimiter == ",":  # the spare cells may be the second halves of decimal commas
        pointed = [any("." in cell(row, index) for row in rows) for index in range(len(columns))]
        if not any(pointed):
            return columns
        doubt = "the column after it has no name; check that no decimal comma has split its values"
        columns = [c if ok else c.warning(doubt) for c, ok in zip(columns, pointed, strict=True)]
    return columns + [Column("")] * spare


def _groups_above(cells: Sequence[str], columns: Sequence[Column]) -> list[str]:
    """Give each column's group, if a row above the header parts them into several recordings."""
    titles = [text for text in cells if text]
    groups = filled_rightwards(cells, len(columns))
    sizes = Counter(filter(None, groups))
    is_regular = len(sizes) == len(titles) > 1 and len(set(sizes.values())) == 1
    if not is_regular or any(muscles.sounds_like_muscle(t) or muscles.side_of(t) for t in titles):
        return []
    # One recording has no signal twice.
    signals = [
        (muscle.name, muscle.side, muscle.part) if (muscle := muscles.find(c.name)) else c.name
        for c in columns
        if c.name and not names.is_other_signal(c.name, c.unit) and not names.is_seldom_emg(c.name)
    ]
    movements = [title for title in titles if names.activity_of(title) in names.USUAL_ACTIVITIES]
    return groups if len(set(signals)) < len(signals) or len(movements) > 1 else []


def _with_heading_rates(columns: list[Column]) -> list[Column]:
    """Take rates from the headings, if they differ. A single one may be a filter's."""
    found = [re.search(rf"[(\[]{_RATE_CELL.pattern}[)\]]", c.name.lower()) for c in columns]
    rates = [table.positive(rate[1]) if rate else None for rate in found]
    if len(set(rates) - {None}) < 2:
        return columns
    return [replace(c, rate=c.rate or rate) for c, rate in zip(columns, rates, strict=True)]


def headed(sheet: Sheet, at: int) -> tuple[list[Column], int]:
    """Read the columns that a row names, with any units and rates, and find the first data row."""
    columns, first = _columns(sheet.line(at), sheet.delimiter), at + 1
    while _is_description(sheet.cells(first)):
        columns, first = _described(columns, sheet.cells(first)), first + 1
    return columns, first


def _columns(header: str, delimiter: str) -> list[Column]:
    if delimiter == WHITESPACE:
        header = re.sub(r"\s([(\[])", r"\1", header)
    columns = [Column(*names.split_unit(h[:LONGEST_HEADING])) for h in split(header, delimiter)]
    while columns and not columns[-1].name:
        columns.pop()
    return columns


def _titles(sheet: Sheet, at: int) -> list[str]:
    above = sheet.lines.head(min(sheet.rows[at], 10 * MOST_TITLE_ROWS))
    return [names.plain(line[:1000]) for line in above]


def _usual_numbers(sheet: Sheet) -> int:
    """Count the numbers that most rows have."""
    rows = (split(sheet.lines[row], sheet.delimiter) for row in table.spread(sheet.rows))
    counts = Counter(sum(map(table.is_number, cells)) for cells in rows)
    counts.pop(0, None)
    return max(counts, key=lambda count: (counts[count], count), default=0)


def _find_header(sheet: Sheet) -> int | None:
    """Find the row of words above the numbers that names the most known signals."""
    usual = _usual_numbers(sheet)
    if not usual:
        raise InputError(f"{sheet.path}: no rows of numbers; is this an EMG recording?")
    # One column may lack a name: pandas writes its index so.
    fewest_names = usual - 1 if usual > 2 else usual
    candidates: list[tuple[int, int]] = []
    for at, row in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
        cells = [c[:LONGEST_HEADING] for c in split(sheet.lines[row], sheet.delimiter) if c]
        numbers = sum(map(table.is_number, cells))
        if numbers >= usual and candidates:
            return max(candidates)[1]
        if numbers == 0 and len(cells) >= fewest_names and not _is_units_row(cells, candidates):
            known = sum(muscles.sounds_like_muscle(c) or names.is_other_signal(c) for c in cells)
            candidates.append((known, at))
    return None


def _is_units_row(cells: Sequence[str], headers_above: Sequence[object]) -> bool:
    described = [_describes(cell) or _bare(cell).lower() in _NO_UNIT for cell in cells]
    if headers_above and not any(map(muscles.sounds_like_muscle, cells)):
        return 2 * sum(described) > len(cells)  # the rest are units that we do not know
    return all(described)


def _bare(cell: str) -> str:
    return cell.strip("()[]-–—*/:. ")


def _describes(cell: str) -> bool:
    return names.is_unit(_bare(cell)) or bool(_RATE_CELL.fullmatch(cell.lower()))


def _is_description(cells: Sequence[str]) -> bool:
    """Tell whether the row under the header gives units or rates."""
    if any(map(table.is_number, cells)):
        return False
    return any(map(_describes, cells)) or all(_bare(cell).lower() in _NO_UNIT for cell in cells)


def _described(columns: list[Column], cells: list[str]) -> list[Column]:
    described = list(columns)
    for i, text in enumerate(cells[: len(columns)]):
        if rate := _RATE_CELL.fullmatch(text.lower()):
            described[i] = replace(columns[i], rate=table.positive(rate[1]))
        elif _bare(text).lower() not in _NO_UNIT:
            described[i] = replace(columns[i], unit=_bare(text))
    return described


def _first_samples(sheet: Sheet) -> int | None:
    """Find the first long run of rows that have their numbers where most rows do."""

    def shape(at: int) -> tuple[bool, ...]:
        return tuple(map(table.is_number, sheet.cells(at)))

    shapes = Counter(filter(any, map(shape, table.spread(np.arange(len(sheet.rows))))))
    usual, start = max(shapes, key=shapes.__getitem__, default=None), 0
    for at in range(min(len(sheet.rows), MOST_TITLE_ROWS)):
        if shape(at) != usual:
            start = at + 1
        elif at - start + 1 == _SHORTEST_RUN or at + 1 == len(sheet.rows):
            return start
    return None


def _is_remark(cells: Sequence[str], samples: Sequence[str]) -> bool:
    """Tell whether a row starts with words where a row of samples starts with a number."""
    own, usual = (next(filter(None, row), "") for row in (cells, samples))
    return table.is_number(usual) and not table.is_sample(own)


def _without_header(sheet: Sheet, format: str) -> Source:
    """Name the columns from a comment, as NumPy writes one, or else number them."""
    start = _first_samples(sheet)
    top = sheet.cells(0)
    if top and all(map(table.is_number, top)) and len(top) == len(sheet.cells(start or 0)) > 1:
        start = 0  # a flaw further down is no preamble
    if start is None:
        raise InputError(f"{sheet.path}: {NO_HEADER}")
    cells, titles = sheet.cells(start), _titles(sheet, start)
    comment = sheet.lines[sheet.rows[0] - 1].lstrip("# ") if titles and not start else ""
    columns = _columns(comment, sheet.delimiter)
    if len(columns) == len(cells) and any(muscles.sounds_like_muscle(c.name) for c in columns):
        return _with_title_facts(sheet, 0, columns, titles, format)

    from_zero, from_one = ([str(n + base) for n in range(len(cells))] for base in (0, 1))
    counted = len(cells) > 1 and cells in (from_zero, from_one)
    columns = [Column(number) for number in (cells if counted else from_one)]
    source = _with_title_facts(sheet, start + counted, columns, titles, format)
    return replace(source, numbered=True, warnings=[*source.warnings, *_skipped(sheet, start)])


def _skipped(sheet: Sheet, start: int) -> list[str]:
    samples = sheet.cells(start)
    above = map(sheet.cells, range(start))
    if not any(len(row) == len(samples) and all(map(table.is_sample, row)) for row in above):
        return []
    return [
        f"all before line {sheet.rows[start] + 1} is skipped as a preamble, though some of it "
        "looks like samples; check that none are lost"
    ]


def _with_labels(columns: list[Column], titles: Sequence[str]) -> list[Column]:
    """Add each channel's rate and unit, which EMGworks lists above the header."""
    listed = {label[1]: label for label in map(_DELSYS_LABEL.search, titles) if label}
    described = []
    for column in columns:
        if label := listed.get(names.plain(column.name)):
            scale = names.to_millivolts(label[3])  # the titles are in lower case
            unit = names.unit_name(scale) if scale else label[3]
            count = count_in(cell(_DELSYS_COUNT.findall(label[0])))
            column = Column(column.name, unit, table.positive(label[2]), count=count)
        described.append(column)
    return described


def _with_title_facts(
    sheet: Sheet, first: int, columns: list[Column], titles: Sequence[str], format: str
) -> Source:
    """Add the rate, unit and length that the lines above the samples state."""
    rates, units, counts = {}, set(), set()
    for number, title in enumerate(titles, 1):
        if stated := _TITLE_RATE.search(title):
            kilo = "khz" in (stated[1], stated[3])
            cells = split(sheet.lines[number - 1].lower(), sheet.delimiter)[1:]
            each = [text.removesuffix("hz").strip() for text in cells if text]
            own = len(each) > 1 and len(columns) - len(each) in (0, 1)
            if own and all(map(table.is_number, each)):  # a rate for each column
                listed = [None] * (len(columns) - len(each))
                own_rates = [*listed, *(_title_rate(sheet, number, text, kilo) for text in each)]
                columns = [
                    replace(c, rate=c.rate or r) for c, r in zip(columns, own_rates, strict=True)
                ]
            else:
                rates[title] = _title_rate(sheet, number, stated[2].rstrip(".,"), kilo)
        if (stated := _TITLE_UNIT.search(title)) and (scale := names.to_millivolts(stated[1])):
            units.add(names.unit_name(scale))
        elif stated and names.is_mvc(f"%{stated[1]}"):
            units.add(names.MVC)
        if stated := _TITLE_COUNT.fullmatch(title):
            counts.add(count_in(stated[1]))
    of_emg = {rate for title, rate in rates.items() if "emg" in title} or set(rates.values())
    warnings = []
    if len(of_emg) > 1:
        listed_rates = abbreviated_list(f"{rate:g} Hz" for rate in sorted(of_emg))
        warnings.append(f"it states several rates ({listed_rates}); check that of each channel")
    rate = of_emg.pop() if len(of_emg) == 1 else None
    count = counts.pop() if len(counts) == 1 else None
    unit = " and ".join(sorted(units))  # several make none that is known, so the user is asked
    columns = [replace(c, rate=c.rate or rate, count=count) for c in columns]
    columns = [c if names.is_time(c.name) else replace(c, unit=c.unit or unit) for c in columns]
    return sheet.source(first, columns, format, warnings=warnings)


def _title_rate(sheet: Sheet, line: int, value: str, kilo: bool) -> float:
    rate = table.to_number(value) * (1000 if kilo else 1)
    if not rate > 0 or (not kilo and re.fullmatch(r"\d{1,2}[.,]\d{3}", value)):
        raise InputError(
            f"{sheet.path}, line {line}: the rate {value!r} is unclear; write it as 1000"
        )
    return rate
