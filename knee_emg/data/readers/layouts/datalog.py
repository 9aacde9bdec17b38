"""Biometrics DataLOG text exports, which the UCI recordings are."""

import re
from dataclasses import replace

from knee_emg.data import names
from knee_emg.data.readers.sheet import Sheet
from knee_emg.data.readers.source import Column, Source
from knee_emg.data.readers.text import split

_HEAD_LINES = 200
_CHANNEL = re.compile(
    r"channel\s+(\d+):\s*['‘’](.*?)['‘’]\W+(\d+) values\W+engineering units:\s*([^\s,;\"]*)", re.I
)
_EXTRAPOLATED = re.compile(r"from (\d+) to (\d+) samples per second", re.I)


def recognises(sheet: Sheet) -> bool:
    return any(map(_CHANNEL.search, _head(sheet)))


def _head(sheet: Sheet) -> list[str]:
    return [" ".join(line[:500].split()) for line in sheet.lines.head(_HEAD_LINES)]


def read(sheet: Sheet) -> Source:
    """Read the channels in the header, which gives a rate only for an extrapolated one."""
    channels, slow_rates, rate, digital, end = [], [], None, False, 0
    for number, line in enumerate(_head(sheet), 1):
        if channel := _CHANNEL.search(line):
            channels.append(channel)
            end = number
            if extrapolated := _EXTRAPOLATED.search(line):
                slow_rates.append(f"{channel[2]} at {extrapolated[1]} Hz")
                rate = float(extrapolated[2])
        elif "digitals combined" in line.lower():
            digital, end = True, number
    columns = [Column(c[2].strip(), c[4], rate, count=int(c[3])) for c in channels]
    setup = [f"channels {channels[0][1]} to {channels[-1][1]}", *slow_rates]
    if digital:
        columns.append(Column("digitals"))
        setup.append("digital inputs")

    body = sheet.from_line(end)
    # The slow goniometer runs on past the EMG, in rows that hold its value alone.
    emg_counts = [c.count or 0 for c in columns if names.to_millivolts(c.unit)]
    length = len(body.rows)
    while len(emg_counts) > 1 and length > max(emg_counts):
        if sum(map(bool, split(body.line(length - 1), body.delimiter))) > 1:
            break
        length -= 1
    body = replace(body, rows=body.rows[:length])
    return body.source(0, columns, "Biometrics DataLOG", "Biometrics", setup=", ".join(setup))
