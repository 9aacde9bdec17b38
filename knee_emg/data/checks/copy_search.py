"""Find the recordings that are one signal, without comparing every pair at every lag.

Each recording is first reduced to a `Waveform`: what is left when its gain, offset, mains hum and
sampling rate are taken away. Short fingerprints then propose a few partners for each recording, and
the whole waveforms decide.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from knee_emg.data.recording import Recording, same_rate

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
    """A recording as it is compared with others.

    ``values`` has a row a muscle at `RATE`, all zero for a dead channel. ``peaks`` has the places
    of each row's local maxima of magnitude, the highest first.
    """

    values: np.ndarray
    peaks: Sequence[np.ndarray]

    @property
    def length(self) -> int:
        return self.values.shape[1]


def waveform(recording: Recording, muscles: Sequence[str], rate: float) -> Waveform:
    """Reduce a recording to its waveform, as if it had been sampled at ``rate``."""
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
    """Take some channels without their offsets. A sample that is not finite becomes zero."""
    samples = recording.samples[[recording.muscles.index(m) for m in muscles]].astype(float)
    samples[~np.isfinite(samples)] = 0
    return samples - samples.mean(axis=1, keepdims=True)


def _in_band(samples: np.ndarray, rate: float) -> np.ndarray:
    """Band-pass the samples, remove mains hum and other lines, and bring them to `RATE`."""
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
    """Correlate the channels that are live in both, with ``b`` ``lag`` samples into ``a``.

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
    """Tell whether two waveforms are one signal, at this lag or within two samples of it."""
    for step in (0, -1, 1, -2, 2):
        found = correlations(a, b, lag + step)
        if len(found) and np.median(found) >= SAME and found.min() >= RELATED:
            return True
    return False


# The search.

_EXCERPT = np.arange(-72, 72, 3)  # samples around a peak
_FINGERPRINTED_MUSCLES = 4
_PEAKS_LOOKED_UP = 3  # of each muscle
_LIKE_EXCERPTS = 0.6
_SPECTRUM_BINS, _LIKE_SPECTRA = 8192, 6  # the second in standard errors
_MOST_PROPOSED = 32
# A shared artefact makes everyone a candidate. A true copy ranks before those.
_MOST_REJECTED_LAGS, _MOST_REJECTED_STRETCHES = 6, 2
_AT_ONCE = 16  # recordings, to bound the memory


class _Groups:
    """Groups of copies. ``of`` has each recording's, as the number of its first member."""

    def __init__(self, count: int) -> None:
        self.of = np.arange(count)

    def apart(self, a: int, b: int) -> bool:
        return bool(self.of[a] != self.of[b])

    def join(self, a: int, b: int) -> None:
        first, second = sorted((self.of[a], self.of[b]))
        self.of[self.of == second] = first


def group_numbers(recordings: Sequence[Recording]) -> np.ndarray:
    """Give each recording a number that its copies share, by the muscles that all have."""
    groups = _Groups(len(recordings))
    muscles = [m for m in recordings[0].muscles if all(m in r.muscles for r in recordings)]
    if not muscles:
        return groups.of
    waveforms = [waveform(r, muscles, r.rate) for r in recordings]
    live = np.sum([each.values.any(axis=1) for each in waveforms], axis=0)
    rows = np.argsort(-live, kind="stable")[:_FINGERPRINTED_MUSCLES]
    _join_shifted(waveforms, rows, groups)
    _join_stretched(recordings, muscles, waveforms, rows, groups)
    file_rates = [r.origin.rate or r.rate for r in recordings]
    if not same_rate(min(file_rates), max(file_rates)):
        # A part of a file's samples under another rate shows when all files are given one rate.
        pairs = zip(recordings, file_rates, strict=True)
        waveforms = [waveform(r, muscles, RATE * r.rate / rate) for r, rate in pairs]
        _join_shifted(waveforms, rows, groups)
    return groups.of


def _join_shifted(waveforms: Sequence[Waveform], rows: np.ndarray, groups: _Groups) -> None:
    """Join the recordings of which one is a part of the other.

    A part's highest peaks are local peaks of the whole, with the same samples around them.
    """
    proposed: list[list[tuple[float, int, int]]] = [[] for _ in waveforms]
    for row in rows:
        for a, b, lag, likeness in _like_excerpts(waveforms, row, rows):
            proposed[a].append((-likeness, b, lag))
    for a, partners in enumerate(proposed):
        rejected: set[tuple[int, int]] = set()
        for _, b, lag in sorted(partners):
            if len(rejected) == _MOST_REJECTED_LAGS:
                break
            if groups.apart(a, b) and (b, lag) not in rejected:
                if coincide(waveforms[a], waveforms[b], lag):
                    groups.join(a, b)
                else:
                    rejected.add((b, lag))


def _like_excerpts(
    waveforms: Sequence[Waveform], row: int, rows: np.ndarray
) -> Iterator[tuple[int, int, int, float]]:
    """Yield two recordings, the lag at which a peak looks alike in both, and how alike."""
    places = []
    for each in waveforms:
        peaks = each.peaks[row]
        places.append(peaks[(peaks >= -_EXCERPT[0]) & (peaks < each.length - _EXCERPT[-1])])
    excerpts = np.concatenate(
        [_excerpts(each, at, rows) for each, at in zip(waveforms, places, strict=True)]
    )
    owner = np.repeat(np.arange(len(places)), list(map(len, places)))
    place, rank = np.concatenate(places), np.concatenate([np.arange(len(at)) for at in places])
    highest = np.flatnonzero(rank < _PEAKS_LOOKED_UP)
    for start in range(0, len(highest), _AT_ONCE * _PEAKS_LOOKED_UP):
        asked = highest[start : start + _AT_ONCE * _PEAKS_LOOKED_UP]
        for one, likeness in zip(asked, excerpts[asked] @ excerpts.T, strict=True):
            like = np.flatnonzero(likeness > _LIKE_EXCERPTS)
            like = like[owner[like] != owner[one]]
            for other in like[np.argsort(-likeness[like])[:_MOST_PROPOSED]]:
                yield owner[one], owner[other], place[one] - place[other], likeness[other]


def _excerpts(of: Waveform, places: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Cut a unit vector around each place, which stays the same if a channel is inverted."""
    around = of.values[rows[:, None], places[:, None, None] + _EXCERPT].astype(np.float32)
    around *= np.sign(of.values[rows, places[:, None]])[:, :, None]
    flat = around.reshape(len(places), len(rows) * len(_EXCERPT))
    return flat / np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1)


def _join_stretched(
    recordings: Sequence[Recording],
    muscles: Sequence[str],
    waveforms: Sequence[Waveform],
    rows: np.ndarray,
    groups: _Groups,
) -> None:
    """Join the recordings of which one is the other at another rate.

    Resampling a whole recording keeps its spectrum in cycles a recording, whatever the rate.
    """
    chosen = [muscles[row] for row in rows[:2]]
    ripples = np.array([_ripple(channels(r, chosen)) for r in recordings])
    bins = np.maximum(np.count_nonzero(ripples, axis=1), 1)
    errors = (ripples @ ripples.T) / np.sqrt(np.minimum.outer(bins, bins))
    for a, likeness in enumerate(errors):
        like = np.flatnonzero(likeness > _LIKE_SPECTRA)
        others = (b for b in like[np.argsort(-likeness[like])] if groups.apart(a, b))
        for b in islice(others, _MOST_REJECTED_STRETCHES):
            short, long = sorted((a, b), key=lambda number: recordings[number].length)
            rate = recordings[long].length / recordings[short].seconds
            if coincide(waveforms[short], waveform(recordings[long], muscles, rate), 0):
                groups.join(a, b)


def _ripple(samples: np.ndarray) -> np.ndarray:
    """Note whether the spectrum rises or falls from each bin to the next, in each channel."""
    from scipy import fft

    bins = min(_SPECTRUM_BINS, samples.shape[1] // 4)
    ripple = np.zeros((len(samples), _SPECTRUM_BINS), np.float32)
    ripple[:, :bins] = np.sign(np.diff(abs(fft.rfft(samples)[:, : bins + 1])))
    return ripple.ravel()
