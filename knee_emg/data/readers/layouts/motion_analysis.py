"""Motion Analysis ``.anc`` exports: converter counts, with a range in mV for each channel."""

from itertools import pairwise

from knee_emg.data.readers import table
from knee_emg.data.readers.sheet import Sheet, cell, count_in
from knee_emg.data.readers.source import Column, Source
from knee_emg.data.recording import same_rate
from knee_emg.errors import InputError


def recognises(sheet: Sheet) -> bool:
    return any(line.startswith("file_type:") and "analog r/c" in line for line in sheet.opening)


def read(sheet: Sheet) -> Source:
    first = sheet.first_numbers()
    facts = sheet.keyed(first)
    if "name" not in facts:
        raise InputError(f"{sheet.path}: a Motion Analysis file without its Name row")
    bits = count_in(cell(facts.get("bitdepth")))
    precise = table.positive(cell(facts.get("bitdepth"), 2))
    unipolar = any("unipolar" in line for line in sheet.opening[:4])
    trial = [text.lower() for text in facts.get("trial_name", [])]
    stated = (value for key, value in pairwise(trial) if key.startswith("duration"))
    seconds = table.positive(next(stated, ""))
    columns = [Column("time", "s")]
    for index, name in enumerate(facts["name"]):
        rate = table.positive(cell(facts.get("rate"), index))
        if precise and (rate is None or abs(rate - precise) < 1 or same_rate(rate, precise)):
            rate = precise
        limit = table.positive(cell(facts.get("range"), index))
        if bits and bits <= 32 and limit and not unipolar:
            columns.append(Column(name, "mV", rate, step=2 * limit / 2**bits, seconds=seconds))
        else:  # the counts stay counts, and are warned of as such
            columns.append(Column(name, "", rate, seconds=seconds))
    board = cell(facts.get("board_type"))
    return sheet.source(first, columns, "Motion Analysis", board, exact_length=True)
