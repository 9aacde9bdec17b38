"""Biometrics DataLOG text exports, which the UCI recordings are."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from knee_emg.data import names
from knee_emg.data.readers import table
from knee_emg.data.readers.source import Column, Source
from knee_emg.data.readers.text import split

logger = logging.getLogger(__name__)

_HEAD_LINES = 200
_CHANNEL = re.compile(
    r"channel\s+(\d+):\s*['‘’](.*?)['‘’]\W+(\d+) values\W+engineering units:\s*([^\s,;\"]*)", re.I
)
_EXTRAPOLATED = re.compile(r"from (\d+) to (\d+) samples per second", re.I)


def is_datalog(lines: Sequence[str]) -> bool:
    return any(map(_CHANNEL.search, _head(lines)))


def _head(lines: Sequence[str]) -> list[str]:
    return [" ".join(line[:500].split()) for line in lines[:_HEAD_LINES]]


def read_datalog(path: Path, lines: Sequence[str]) -> Source:
    """The header lists the channels. It gives the rate only where a channel was extrapolated."""
    channels, slow_rates, rate, digital, end = [], [], None, False, 0
    for number, line in enumerate(_head(lines), 1):
        if channel := _CHANNEL.search(line):
            channels.append(channel)
            end = number
            if extrapolated := _EXTRAPOLATED.search(line):
                slow_rates.append(f"{channel[2]} at {extrapolated[1]} Hz")
                rate = float(extrapolated[2])
        elif "digitals combined" in line.lower():
            digital, end = True, number
    columns = [Column(channel[2].strip(), channel[4], rate) for channel in channels]
    columns += [Column("digitals")] * digital
    counts = [int(channel[3]) for channel in channels]

    rows = table.filled_rows(path, lines, end)
    delimiter = table.find_delimiter([lines[row] for row in table.spread(rows)])
    # The slow goniometer runs on past the EMG, in rows that hold its value alone.
    emg_counts = [n for n, c in zip(counts, columns, strict=False) if names.to_millivolts(c.unit)]
    while len(emg_counts) > 1 and len(rows) > max(emg_counts):
        if sum(map(bool, split(lines[rows[-1]], delimiter))) > 1:
            break
        rows.pop()
    body = table.Table(path, lines, rows, delimiter, [column.name for column in columns])

    def read(chosen: Sequence[int]) -> np.ndarray:
        values = body.read(chosen)
        if chosen[0] < len(counts) and values.shape[1] != (promised := counts[chosen[0]]):
            logger.warning(f"{path} holds {values.shape[1]} samples; its header says {promised}")
        return values

    numbering = f"channels {channels[0][1]} to {channels[-1][1]}"
    setup = ", ".join([numbering, *slow_rates, *["digital inputs"] * digital])
    return Source(columns, read, body.locate, setup)
