"""Find signs that samples are not raw surface EMG in mV. Real, good sets pass these limits."""

import logging
import weakref
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from knee_emg.data.names import MVC
from knee_emg.data.recording import Recording
from knee_emg.data.traces import spectrum
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)


FLAT_SECONDS = 0.5
_CLIPPED_SHARE, _CLIPPED_SAMPLES = 0.001, 5
_FEWEST_SAMPLES = 50
# Below this, the band in which surface EMG is strongest, 50 to 150 Hz, is largely lost.
_LOWEST_RATE = 250
# The UCI and schreiber2019 sets reach from 0.0018 to 0.31 mV RMS and peak at 3 mV. Their largest
# offset is 1.4 SD, and their worst channel has half of its power at the mains frequency.
_LEAST_RMS, _MOST_RMS, _HIGHEST_PEAK = 0.0008, 3, 30
_MOST_OFFSET_SDS, _MOST_HUM = 2.5, 0.6
_SLOW_HZ, _MOSTLY_SLOW = 20, 0.8
_GIVE_UNIT = "or the manifest's unit column"

# By identity, so that samples which were changed after reading are looked at again.
_checked: weakref.WeakValueDictionary[int, np.ndarray] = weakref.WeakValueDictionary()


def warn_if_implausible(recordings: Sequence[Recording]) -> None:
    """Log a warning for each sign that a recording is not raw surface EMG in mV.

    Parameters
    ----------
    recordings : sequence of Recording
        Those read from files are skipped, since the reader has warned about them already.
    """
    for r in recordings:
        if not (r.is_table or was_checked(r.samples)):
            warn(r.name, signal_warnings(r.samples, r.muscles, r.rate, in_mvc=r.unit == MVC))


def warn(where: object, problems: Iterable[str]) -> None:
    """Log each problem as a warning about ``where``."""
    for problem in problems:
        logger.warning(f"warning: {where}: {problem}")


def mark_as_checked(samples: np.ndarray) -> None:
    """Note that the user has been warned about these samples, so that it happens once."""
    _checked[id(_owner(samples))] = _owner(samples)


def was_checked(samples: np.ndarray) -> bool:
    """Tell whether `mark_as_checked` has seen these samples, or those that they are cut from."""
    return id(_owner(samples)) in _checked


def _owner(samples: np.ndarray) -> np.ndarray:
    """Find the array whose memory a view shares, as a segment does its recording's."""
    return samples.base if isinstance(samples.base, np.ndarray) else samples


def signal_warnings(
    samples: np.ndarray,
    muscles: Sequence[str],
    rate: float,
    scaled: bool = False,
    in_mvc: bool = False,
) -> list[str]:
    """List each sign of trouble once, with the channels that show it and the remedy.

    Samples that were ``scaled`` from another unit can be whole numbers without being counts.
    Those ``in_mvc`` can have any size.
    """
    slow = []
    if rate < _LOWEST_RATE:
        slow.append(
            f"a rate of {rate:g} Hz is too low for raw EMG, which is usually sampled at 1000 Hz or "
            "more; check the rate and the unit of the time column, or export the raw signal"
        )
    if samples.shape[1] < _FEWEST_SAMPLES:
        return slow
    channels = defaultdict(list)
    with np.errstate(all="ignore"):
        for muscle, channel in zip(muscles, samples, strict=True):
            for cause, figure in _causes(np.asarray(channel, float), rate, scaled, in_mvc):
                channels[cause].append(f"{muscle} ({figure})" if figure else muscle)
    return slow + [f"{abbreviated_list(named, 32)}: {cause}" for cause, named in channels.items()]


def _causes(channel: np.ndarray, rate: float, scaled: bool, in_mvc: bool) -> list[tuple[str, str]]:
    """List what is wrong with a channel, each with the figure that shows it."""
    whole, channel = channel, _unpadded(channel)
    low, high = channel.min(), channel.max()
    if not np.isfinite([low, high]).all():
        return [("some samples are NaN or infinite; fill the gaps or cut the recording there", "")]
    if low == high:
        return [("constant, so the channel is dead; leave it out with --channels", "")]
    mean, rms = channel.mean(), channel.std()
    frequencies, shares = spectrum(channel, rate)

    causes = []
    counts = not (scaled or in_mvc) and _is_whole(channel[:100]) and _is_whole(channel)
    if counts:
        cause = (
            "whole numbers that look like raw converter counts, not mV; scale them by the "
            f"device's gain, or if they are microvolts give --unit uV {_GIVE_UNIT}"
        )
        causes.append((cause, f"{low:g} to {high:g}"))
    elif not in_mvc and rms < _LEAST_RMS:
        cause = (
            "amplitude far too small for surface EMG in mV; if the values are volts give --unit V "
            f"{_GIVE_UNIT}, and otherwise check the electrode"
        )
        causes.append((cause, f"RMS {rms:.2g} mV"))
    elif not in_mvc and (rms > _MOST_RMS or max(high - mean, mean - low) > _HIGHEST_PEAK):
        cause = (
            "amplitude far too large for surface EMG; the unit may be wrong or the signal "
            f"amplified, so give --unit mV or --unit uV {_GIVE_UNIT}, or divide by the gain"
        )
        causes.append((cause, f"RMS {rms:.3g} mV, peak {max(high, -low):.3g} mV"))

    rectified = low >= 0 and mean < 2 * rms
    smooth = shares[frequencies < min(_SLOW_HZ, rate / 8)].sum() > _MOSTLY_SLOW
    # A filter leaves an envelope a little below zero; a drifting offset stays far from it.
    from_zero = -0.15 * high < low < 0.75 * high and np.mean(channel < 0) < 0.25
    if rectified or (smooth and from_zero):
        cause = "looks like an envelope or rectified EMG, not raw EMG; export the raw signal"
        return [*causes, (cause, "")]
    if abs(mean) > _MOST_OFFSET_SDS * rms and not counts:
        cause = "a DC offset far above the signal; subtract it, or filter with --high-pass 20"
        causes.append((cause, f"{mean:.3g} {MVC if in_mvc else 'mV'}"))
    for mains in (50, 60):
        hum = shares[abs(frequencies - mains) <= 1.25 * frequencies[1]].sum()
        if hum > _MOST_HUM and frequencies[1] <= 4:
            cause = f"mostly {mains} Hz mains hum; filter with --notch {mains}, or record again"
            causes.append((cause, f"{hum:.0%} of the power"))
    if stuck := clipped_samples(channel):
        cause = "clipped at the recorder's limit; record with less gain, or leave the channel out"
        causes.append((cause, f"{stuck} samples"))
    elif (seconds := longest_constant_run(whole) / rate) >= FLAT_SECONDS:
        cause = "constant for a stretch, as when a sensor drops out; cut the recording there"
        causes.append((cause, f"{seconds:.3g} s"))
    return causes


def resembles(channel: np.ndarray, emg: np.ndarray) -> bool:
    """Tell whether a channel is about as large and as quick as one that is known to be EMG."""
    if min(len(channel), len(emg)) < _FEWEST_SAMPLES or np.ptp(emg) == 0:
        return True  # nothing speaks against it
    if len(np.unique(channel[:100_000])) <= 2:  # a switch
        return False
    roughness = [np.diff(values).std() / values.std() for values in (channel, emg)]
    return bool(1 / 30 < channel.std() / emg.std() < 30 and roughness[0] > roughness[1] / 4)


def is_clock(channel: np.ndarray) -> bool:
    """Tell whether a channel only ever rises."""
    rises = (bool((part[1:] > part[:-1]).all()) for part in (channel[:100], channel))
    return len(channel) >= _FEWEST_SAMPLES and all(rises)


def is_clock_or_switch(channel: np.ndarray) -> bool:
    """Tell whether a channel only ever rises, or has just two values."""
    if len(channel) < _FEWEST_SAMPLES:
        return False
    low, high = channel.min(), channel.max()
    return is_clock(channel) or bool(low < high and np.isin(channel, (low, high)).all())


def _unpadded(channel: np.ndarray) -> np.ndarray:
    """Cut off the zeros that a recorder writes before a sensor starts, and after it stops."""
    if channel[0] and channel[-1]:
        return channel
    inner = np.trim_zeros(channel)
    return inner if len(inner) >= _FEWEST_SAMPLES and np.ptp(inner) > 0 else channel


def _is_whole(values: np.ndarray) -> bool:
    return bool((values == values.round()).all())


def longest_constant_run(channel: np.ndarray) -> int:
    """Count the samples of the longest stretch in which the value does not change."""
    repeats = np.flatnonzero(channel[1:] == channel[:-1])
    breaks = np.flatnonzero(np.diff(repeats) > 1)
    return int(np.diff(np.r_[-1, breaks, len(repeats) - 1]).max()) + 1


def clipped_samples(channel: np.ndarray) -> int:
    """Count the samples that pile up at an extreme, or give 0 if too few to matter."""
    most, channel = 0, _unpadded(channel)
    for extreme in (channel.min(), channel.max()):
        stuck = np.count_nonzero(channel == extreme)
        if max(_CLIPPED_SAMPLES, _CLIPPED_SHARE * len(channel)) <= stuck < len(channel):
            # A quiet, coarsely digitised channel also repeats its extreme, but its next value more.
            distance = abs(channel[channel != extreme] - extreme)
            if stuck > np.count_nonzero(distance == distance.min()):
                most = max(most, int(stuck))
    return most
