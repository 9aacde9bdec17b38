"""One module for each layout of a text file. Its content tells which, never its name."""

from dataclasses import replace
from pathlib import Path

from knee_emg.data.readers import text
from knee_emg.data.readers.layouts import (
    acqknowledge,
    biosppy,
    bts,
    datalog,
    labchart,
    motion_analysis,
    noraxon,
    openbci,
    opensignals,
    opensim,
    plain,
    qualisys,
    trigno,
    vicon,
)
from knee_emg.data.readers.sheet import Sheet
from knee_emg.data.readers.source import Parts, Source

_LAYOUTS = (
    datalog,
    bts,
    motion_analysis,
    qualisys,
    vicon,
    trigno,
    noraxon,
    labchart,
    acqknowledge,
    opensignals,
    openbci,
    biosppy,
    opensim,
)


def read_text(path: Path, parts: Parts) -> Source:
    lines = text.read_lines(path, parts)
    sheet = Sheet.of(lines, lines.filled())
    if labchart.recognises(sheet):
        sheet = labchart.one_block(sheet, parts)
    for layout in _LAYOUTS:
        if layout.recognises(sheet):
            return layout.read(_with_lone_decimal_commas(sheet))
    return plain.read(sheet)


def _with_lone_decimal_commas(sheet: Sheet) -> Sheet:
    """Read ``0,5`` as one value, if tabs or semicolons separate the header."""
    if sheet.delimiter == "," and sheet.line(len(sheet.rows) - 1).count(",") == 1:
        for delimiter in ("\t", ";"):
            if delimiter in sheet.line(0):
                return replace(sheet, delimiter=delimiter)
    return sheet
