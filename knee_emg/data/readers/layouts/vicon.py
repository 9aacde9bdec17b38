"""Vicon Nexus CSV exports. Of their blocks, ``Devices`` holds the EMG."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

from knee_emg.data import muscles, names
from knee_emg.data.readers import table
from knee_emg.data.readers.layouts import plain
from knee_emg.data.readers.sheet import Sheet, cell, filled_rightwards
from knee_emg.data.readers.source import Source
from knee_emg.errors import InputError

_BLOCKS = ("devices", "trajectories", "model outputs", "joints", "segments")
_BLOCK_TITLE = rf"[ \"]*({'|'.join(_BLOCKS)})[ \t,;\"]*(?=\n)".encode()
_FORCE_PLATE = re.compile(r"force ?plate|\b(force|moment|cop)$", re.I)


def recognises(sheet: Sheet) -> bool:
    """Look for a block's title, with its rate on the next line."""
    filled = list(filter(None, sheet.opening))
    return any(title in _BLOCKS and table.is_number(rate) for title, rate in pairwise(filled))


def read(sheet: Sheet) -> Source:
    titles = [0, *sheet.lines.starting_with(_BLOCK_TITLE), len(sheet.lines)]
    for start, stop in pairwise(titles):
        if _bare(sheet.lines[start]) == "devices":
            return _read_devices(sheet.from_line(start + 1, stop))
    raise InputError(f"{sheet.path}: a Vicon export with no Devices block, so no EMG; export that")


def _bare(line: str) -> str:
    return line.strip(' \t,;"').lower()


def _read_devices(block: Sheet) -> Source:
    rate = table.positive(_bare(block.line(0)))
    rows = range(1, min(4, len(block.rows)))
    at = next((at for at in rows if cell(block.cells(at)).lower() == "frame"), None)
    if at is None:  # someone has edited the header
        source = plain.read(replace(block, rows=block.rows[1:]))
        return replace(source, columns=[replace(c, rate=c.rate or rate) for c in source.columns])

    columns, first = plain.headed(block, at)
    devices = filled_rightwards(block.cells(at - 1) if at > 1 else [], len(columns))
    repeats = Counter(column.name.lower() for column in columns)
    described = []
    for column, device in zip(columns, devices, strict=True):
        name, emg = column.name, None
        if _FORCE_PLATE.search(device) or (
            names.is_other_sensor(device) and not muscles.names_a_muscle(name)
        ):
            emg = False
        elif (device and (repeats[name.lower()] > 1 or name.lower() in ("v", "voltage"))) or (
            names.is_spare(name) and muscles.find(device)
        ):
            name = f"{device}: {name}"
        described.append(replace(column, name=name, rate=rate, emg=emg, aliases=(column.name,)))
    return block.source(first, described, "Vicon Nexus")
