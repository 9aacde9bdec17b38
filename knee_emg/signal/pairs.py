"""Features of how two muscles work together."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from knee_emg.errors import InputError
from knee_emg.signal.validation import as_windows, check_rate

_LEAST_RMS = 1e-9  # in mV; far under any amplifier's noise, and keeps silence's logarithm finite


@dataclass(frozen=True)
class BetweenMuscles:
    """For each pair of channels, the log ratio of their RMS and the correlation of their envelopes.

    The logarithm is the natural one. A flat envelope has correlation 0.

    Parameters
    ----------
    smoothing_ms : float, default=50
        An envelope is the moving mean of the rectified channel over this time, or over half a
        window if that is shorter.

    Examples
    --------
    >>> burst = np.sin(np.arange(256)) * np.hanning(256)
    >>> features = BetweenMuscles()
    >>> features([[2 * burst, burst]], 1000).round(3).tolist(), features.columns(["RF", "VM"])
    ([[0.693, 1.0]], ['RF_VM_log_rms_ratio', 'RF_VM_envelope_correlation'])
    """

    smoothing_ms: float = 50

    def __post_init__(self) -> None:
        if not 0 <= self.smoothing_ms < np.inf:
            raise InputError("smoothing_ms must not be negative")

    def columns(self, channels: Sequence[str]) -> list[str]:
        """Name the columns of the output.

        Parameters
        ----------
        channels : sequence of str
            The names of the input channels.

        Returns
        -------
        list of str
            One name for each column.
        """
        _check_for_a_pair(len(channels))
        names = []
        for first, second in combinations(channels, 2):
            names += [f"{first}_{second}_log_rms_ratio", f"{first}_{second}_envelope_correlation"]
        return names

    def __call__(self, windows: ArrayLike, rate: float) -> np.ndarray:
        """Compute the features of each window.

        Parameters
        ----------
        windows : array-like of shape (n_windows, n_channels, n_samples)
            The samples, in mV.
        rate : float
            The sampling rate, in Hz.

        Returns
        -------
        ndarray of shape (n_windows, n_features)
            The features, in the order of `columns`.
        """
        array = as_windows(windows)
        count, channels, length = array.shape
        _check_for_a_pair(channels)
        width = round(self.smoothing_ms * check_rate(rate) / 1000)
        width = max(1, min(width, length // 2))
        first, second = np.triu_indices(channels, 1)

        log_rms = np.log(np.maximum(np.sqrt(np.mean(array**2, axis=-1)), _LEAST_RMS))
        shapes = _unit_envelopes(array, width)
        correlations = np.clip(shapes @ shapes.swapaxes(1, 2), -1, 1)
        values = [log_rms[:, first] - log_rms[:, second], correlations[:, first, second]]
        return np.stack(values, axis=-1).reshape(count, 2 * len(first))


def _check_for_a_pair(channels: int) -> None:
    if channels < 2:
        raise InputError(
            f"features between muscles need at least two channels, and there is {channels}; "
            "choose more muscles, or other features"
        )


def _unit_envelopes(windows: np.ndarray, width: int) -> np.ndarray:
    """Centre each envelope and scale it to length 1, or give zeros if it is flat."""
    running = np.cumsum(np.abs(windows), axis=-1)
    envelopes = running[..., width - 1 :].copy()
    envelopes[..., 1:] -= running[..., :-width]
    rounding = 1e-9 * np.linalg.norm(envelopes, axis=-1, keepdims=True)
    envelopes -= envelopes.mean(axis=-1, keepdims=True)
    size = np.linalg.norm(envelopes, axis=-1, keepdims=True)
    return envelopes / np.where(size > rounding, size, np.inf)
