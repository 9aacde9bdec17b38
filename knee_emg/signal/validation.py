"""The checks that signal steps and feature sets make of their input."""

import numpy as np
from numpy.typing import ArrayLike

from knee_emg.errors import InputError


def as_signal(signal: ArrayLike) -> np.ndarray:
    """Give a finite, non-empty float array with time on its last axis, or refuse."""
    samples = np.asarray(signal, dtype=np.float64)
    if samples.ndim == 0 or samples.size == 0:
        raise InputError("the signal has no samples")
    finite = np.isfinite(samples)
    if not finite.all():
        first = np.argwhere(~finite)[0][-1]
        raise InputError(f"the signal is not finite at sample {first}; fill or cut the gap first")
    return samples


def as_windows(windows: ArrayLike) -> np.ndarray:
    """Give a float array of ``(windows, channels, samples)``, or refuse."""
    array = np.asarray(windows, dtype=np.float64)
    if array.ndim != 3 or array.shape[-1] < 2:
        raise InputError(f"expected (windows, channels, samples), got shape {array.shape}")
    return array


def check_rate(rate: float | None) -> float:
    """Refuse a sampling rate that cannot be one."""
    if rate is None or not 0 < rate < np.inf:
        raise InputError(f"the sampling rate is needed, as a positive number of Hz; got {rate}")
    return rate
