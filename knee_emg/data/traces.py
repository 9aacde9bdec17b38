"""The spectrum of a signal, and the picture of a recording's channels with their spectra."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure
import math
from typing import TYPE_CHECKING

_MOST_SPECTRUM_SECONDS = 60
MOST_DRAWN = 16
_MOST_POINTS = 4000


def spectrum(channel: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Estimate each frequency's share of the power, from seconds spread over the recording."""
    size = min(len(channel), max(round(rate), 16))
    number = min(math.ceil(len(channel) / size), _MOST_SPECTRUM_SECONDS)
    starts = np.linspace(0, len(channel) - size, number).astype(int)
    segments = channel[starts[:, None] + np.arange(size)]
    power = (abs(np.fft.rfft(segments - segments.mean())) ** 2).sum(axis=0)
    power[0] /= 2  # every other frequency also stands for its negative twin
    return np.fft.rfftfreq(size, 1 / rate), power / (power.sum() or 1)


def _outline(channel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Thin a long signal to the extremes of each stretch, so that no spike is lost."""
    if len(channel) <= 2 * _MOST_POINTS:
        return np.arange(len(channel)), channel
    starts = np.linspace(0, len(channel), _MOST_POINTS, endpoint=False).astype(int)
    extremes = [np.minimum.reduceat(channel, starts), np.maximum.reduceat(channel, starts)]
    return starts.repeat(2), np.column_stack(extremes).ravel()


def trace_figure(
    channels: np.ndarray, names: Sequence[str], rate: float, title: str, unit: str = "mV"
) -> "Figure":
    """Draw a row for each of the first `MOST_DRAWN` channels."""
    from matplotlib.figure import Figure

    muscles = names[:MOST_DRAWN]
    figure = Figure(figsize=(11, 1.2 + 1.4 * len(muscles)), layout="constrained")
    rows = figure.subplots(len(muscles), 2, sharex="col", squeeze=False, width_ratios=[2, 1])
    for (in_time, in_frequency), muscle, channel in zip(rows, muscles, channels, strict=False):
        samples, values = _outline(channel)
        in_time.plot(samples / rate, values, linewidth=0.5)
        in_time.set_title(muscle, loc="left", fontsize="medium", parse_math=False)
        in_time.set_ylabel(unit)
        in_time.margins(x=0)
        frequencies, shares = spectrum(channel, rate)
        decibels = 10 * np.log10(np.maximum(shares, 1e-12))
        in_frequency.plot(frequencies[1:], decibels[1:], linewidth=0.7)  # 0 Hz was taken out
        in_frequency.set_ylabel("dB of total")
        in_frequency.margins(x=0)
    rows[-1][0].set_xlabel("Time (s)")
    rows[-1][1].set_xlabel("Frequency (Hz)")
    figure.suptitle(title, parse_math=False)
    return figure
