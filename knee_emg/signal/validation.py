"""The check that every signal step makes of its input."""

import numpy as np
from numpy.typing import ArrayLike

from knee_emg.errors import InputError


def as_signal(signal: ArrayLike) -> np.ndarray:
    """A finite, non-empty float array with time on its last axis."""
    samples = np.asarray(signal, dtype=np.float64)
    if samples.ndim == 0 or samples.size == 0:
        raise InputError("the signal has no samples")
    finite = np.isfinite(samples)
    if not finite.all():
        first = np.argwhere(~finite)[0][-1]
        raise InputError(f"the signal is not finite at sample {first}; fill or cut the gap first")
    return samples
