"""Bring a recording to another rate."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from knee_emg.data.checks import signal_quality
from knee_emg.data.recording import Recording, same_rate
from knee_emg.errors import InputError
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)

_MOST_FOLD = 100
_FINEST_RATIO = 10_000
# As shares of the lower Nyquist frequency: flat up to 0.9, and nothing left at 1.
_CUTOFF, _TRANSITION, _STOP_DB = 0.95, 0.1, 80


def resample(recording: Recording, rate: float) -> Recording:
    """Change the sampling rate of a recording, without aliasing or delay.

    Parameters
    ----------
    recording : Recording
        The recording to resample.
    rate : float
        The new rate, in Hz.

    Returns
    -------
    Recording
        The recording at that rate. Its ``origin.rate`` keeps the original one.

    Examples
    --------
    >>> from knee_emg.data import simulate
    >>> slower = resample(simulate(2, seconds=2, rate=1259.2593).recordings[0], 1000)
    >>> slower.length, slower.origin.rate
    (2001, 1259.2593)
    """
    if not 0 < rate < math.inf:
        raise InputError(f"the rate to resample to must be a positive number of Hz, not {rate:g}")
    if rate == recording.rate:
        return recording
    if not 1 / _MOST_FOLD <= rate / recording.rate <= _MOST_FOLD:
        raise InputError(
            f"{recording.name}: {recording.rate:g} Hz is too far from {rate:g} Hz to resample; "
            "check that both are in Hz"
        )
    from scipy.signal import firwin, kaiserord, resample_poly

    slower, faster = sorted((float(rate), float(recording.rate)))
    ratio = Fraction(slower / faster).limit_denominator(_FINEST_RATIO)
    # SciPy's own filter is centred on the Nyquist frequency, and lets what is just above it alias.
    taps, beta = kaiserord(_STOP_DB, _TRANSITION / ratio.denominator)
    low_pass = firwin(taps | 1, _CUTOFF / ratio.denominator, window=("kaiser", beta))
    up, down = (ratio if rate < recording.rate else 1 / ratio).as_integer_ratio()
    samples = resample_poly(
        recording.samples.astype(float), up, down, axis=1, window=low_pass, padtype="mean"
    )
    if signal_quality.was_checked(recording.samples):
        signal_quality.mark_as_checked(samples)
    return replace(
        recording,
        samples=samples,
        rate=float(rate),
        start=recording.start * up // down,
        origin=replace(recording.origin, rate=recording.origin.rate or recording.rate),
    )


def on_one_rate(recordings: Sequence[Recording], rate: float | None) -> list[Recording]:
    """Resample to a rate that was asked for; else only even out rates that differ by rounding."""
    if rate is None:
        usual = sorted(r.rate for r in recordings)[len(recordings) // 2] if recordings else 0
        return [replace(r, rate=usual) if same_rate(r.rate, usual) else r for r in recordings]
    resampled = [resample(r, rate) for r in recordings]
    if slower := [r for r in recordings if r.rate < rate and not same_rate(r.rate, rate)]:
        slowest = min(r.rate for r in slower)
        logger.warning(
            f"warning: {abbreviated_list(r.name for r in slower)}: recorded below {rate:g} Hz, "
            f"and resampling cannot add the missing frequencies; --resample {slowest:g} treats "
            "all files alike"
        )
    return resampled
