"""ADInstruments LabChart text exports."""

import re
from dataclasses import replace
from itertools import takewhile

from knee_emg.data import names
from knee_emg.data.readers import table
from knee_emg.data.readers.sheet import Sheet, cell
from knee_emg.data.readers.source import Column, Parts, Source, numbered
from knee_emg.errors import InputError

_QUANTITY = re.compile(r"([-+±]?[\d.,]*\d(?:[eE][-+]?\d+)?)?\s*(.*)")


def recognises(sheet: Sheet) -> bool:
    return sheet.opens_with("interval=") and sheet.opens_with("channeltitle=")


def one_block(sheet: Sheet, parts: Parts) -> Sheet:
    """Take the chosen block. Each has its own header, and may differ in rate and range."""
    starts = list(sheet.lines.starting_with(rb'[ "]*Interval='))
    if not sheet.opening[0].startswith("interval="):
        starts = starts[1:]
    if not starts:
        return sheet
    if parts.taken:  # a workbook's sheet has used up the choice
        raise InputError(f"{sheet.path}: it holds {len(starts) + 1} blocks; give each a sheet")
    bounds = [0, *sheet.rows.searchsorted(starts), len(sheet.rows)]
    index = parts.choose("block", numbered(len(starts) + 1))
    return replace(sheet, rows=sheet.rows[bounds[index] : bounds[index + 1]])


def read(sheet: Sheet) -> Source:
    header_rows = range(min(len(sheet.rows), 40))
    first = max((at + 1 for at in header_rows if _is_setting(sheet, at)), default=0)
    facts = sheet.keyed(first)
    number, unit = _quantity(" ".join(facts.get("interval", [])))
    interval, seconds = table.positive(number), names.to_seconds(unit or "s")
    rate = round(1 / interval / seconds, 6) if interval and seconds else None
    columns = []
    for index, title in enumerate(facts.get("channeltitle", [])):
        unit = cell(facts.get("unitname"), index).strip("*")
        columns.append(Column(title, unit or _quantity(cell(facts.get("range"), index))[1], rate))

    # The time and date are optional and have no titles; a comment follows its row's values.
    values = list(takewhile(lambda text: not text.startswith("#"), sheet.cells(first)))
    leading = len(values) - len(columns)
    if not 0 <= leading <= 2:
        raise InputError(
            f"{sheet.path}, line {sheet.rows[first] + 1}: {len(values)} values for "
            f"{len(columns)} channel titles; export it again"
        )
    columns = [*(Column("time") for _ in range(leading)), *columns]
    return sheet.source(first, columns, "LabChart", "ADInstruments")


def _is_setting(sheet: Sheet, at: int) -> bool:
    return cell(sheet.cells(at)).endswith("=")


def _quantity(text: str) -> tuple[str, str]:
    """Read the number and the unit of ``2.000 mV``."""
    [(number, unit), *_] = _QUANTITY.findall(text)
    return number, unit.strip("* ")
