"""What is left of a recording when its gain, offset, mains hum and sampling rate are taken away."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from knee_emg.data.cohort import Recording

RATE = 1000
_LOW_HZ, _HIGH_HZ = 20, 150  # much of the EMG's power, and what survives any usual resampling
_MAINS_PERIOD = 0.1  # s: five cycles of 50 Hz, and six of 60 Hz
_SHORTEST = 0.4  # s
_TAPER = 0.02  # s
_LINE, _LINE_NEIGHBOURS = 6, 24  # a line is so many times the median of so many bins
_MOSTLY_CONSTANT = 0.75
_CLIPPED_FROM = 0.75  # a quantile, so that no brief artefact outweighs the rest
_PEAK_SPACING = 400  # samples

# Of a copy, the median channel correlates this well, and no live channel is unrelated.
SAME, RELATED = 0.8, 0.3


@dataclass(frozen=True, eq=False)
class Waveform:
    """``values`` has a row a muscle at `RATE`, all zero for a dead channel.

    ``peaks`` has the places of each row's local maxima of magnitude, the highest first.
    """

    values: np.ndarray
    peaks: Sequence[np.ndarray]

    @property
    def length(self) -> int:
        return self.values.shape[1]


def waveform(recording: Recording, muscles: Sequence[str], rate: float) -> Waveform:
    """As if it had been sampled at ``rate``."""
    from scipy.ndimage import maximum_filter1d

    if recording.length < _SHORTEST * rate or rate < 4 * _LOW_HZ:
        return Waveform(np.zeros((len(muscles), 0), np.int8), [np.zeros(0, int)] * len(muscles))
    samples = channels(recording, muscles)
    band = _in_band(samples, rate)
    values, peaks = np.zeros(band.shape, np.int8), []
    for row, (raw, channel) in enumerate(zip(samples, band, strict=True)):
        size = abs(channel)
        limit = np.quantile(size[::3], _CLIPPED_FROM)
        if limit <= 1e-5 * raw.std() or np.mean(raw == np.median(raw[::7])) > _MOSTLY_CONSTANT:
            peaks.append(np.zeros(0, int))
            continue
        values[row] = np.rint(np.clip(channel / limit, -1, 1) * 127)
        highest = np.flatnonzero(size == maximum_filter1d(size, _PEAK_SPACING))
        peaks.append(highest[np.argsort(-size[highest], kind="stable")])
    return Waveform(values, peaks)


def channels(recording: Recording, muscles: Sequence[str]) -> np.ndarray:
    """Without their offsets; a sample that is not finite becomes zero."""
    samples = recording.samples[[recording.muscles.index(m) for m in muscles]].astype(float)
    samples[~np.isfinite(samples)] = 0
    return samples - samples.mean(axis=1, keepdims=True)


def _in_band(samples: np.ndarray, rate: float) -> np.ndarray:
    """Band-passed, without mains hum or any other spectral line, and at `RATE`."""
    from scipy import fft

    period = round(_MAINS_PERIOD * rate)
    combed = samples[:, period:] - samples[:, :-period]
    ramp = np.linspace(0, 1, round(_TAPER * rate))
    combed[:, : len(ramp)] *= ramp
    combed[:, -len(ramp) :] *= ramp[::-1]
    size = fft.next_fast_len(combed.shape[1], real=True)
    spectrum = fft.rfft(combed.astype(np.float32), size)
    frequency = fft.rfftfreq(size, 1 / rate)
    kept = frequency < _HIGH_HZ + 20
    spectrum, frequency = spectrum[:, kept], frequency[kept]
    comb = np.maximum(abs(np.sin(np.pi * frequency * period / rate)), 0.2)
    spectrum[_lines(abs(spectrum) / comb)] = 0
    spectrum *= np.interp(
        frequency, [_LOW_HZ - 10, _LOW_HZ + 10, _HIGH_HZ - 20, _HIGH_HZ + 20], [0, 1, 1, 0]
    )
    # Rounding the new length stretches the waveform by less than half a sample in all.
    return fft.irfft(spectrum, round(size * RATE / rate))[:, : int(combed.shape[1] * RATE / rate)]


def _lines(magnitude: np.ndarray) -> np.ndarray:
    bins = magnitude.shape[1]
    padded = np.pad(magnitude, [(0, 0), (0, -bins % _LINE_NEIGHBOURS)], "symmetric")
    usual = np.median(padded.reshape(len(padded), -1, _LINE_NEIGHBOURS), axis=2)
    return magnitude > _LINE * np.repeat(usual, _LINE_NEIGHBOURS, axis=1)[:, :bins]


def correlations(a: Waveform, b: Waveform, lag: int) -> np.ndarray:
    """Of each channel that is live in both, with ``b`` starting ``lag`` samples into ``a``.

    Empty if they overlap for less than half of the shorter one.
    """
    start, stop = max(lag, 0), min(a.length, b.length + lag)
    if stop - start < max(min(a.length, b.length) / 2, 1):
        return np.zeros(0)
    x, y = (
        a.values[:, start:stop].astype(float),
        b.values[:, start - lag : stop - lag].astype(float),
    )
    # Not BLAS, whose threads make thousands of such small products crawl on a busy machine.
    xx, yy, xy = (np.einsum("ij,ij->i", one, other) for one, other in ((x, x), (y, y), (x, y)))
    norms = np.sqrt(xx * yy)
    return abs(xy[norms > 0]) / norms[norms > 0]


def coincide(a: Waveform, b: Waveform, lag: int) -> bool:
    """Whether they are one signal, at this lag or within two samples of it."""
    for step in (0, -1, 1, -2, 2):
        found = correlations(a, b, lag + step)
        if len(found) and np.median(found) >= SAME and found.min() >= RELATED:
            return True
    return False
