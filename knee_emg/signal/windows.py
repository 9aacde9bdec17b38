"""Sliding windows, set in milliseconds."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from knee_emg.errors import InputError


@dataclass(frozen=True)
class Windows:
    """Sliding windows.

    Parameters
    ----------
    length_ms : float, default=256
        The length of a window, rounded to whole samples.
    step_ms : float, default=192
        The time from the start of one window to the next, rounded to whole samples.
    count : {"full", "papers"}, default="full"
        ``full`` takes every full window. ``papers`` takes at most ``samples // step - 1``, the rule
        that gives the window counts printed by Vijayvargiya et al.

    Examples
    --------
    >>> Windows()(np.zeros((4, 1100)), rate=1000).shape
    (5, 4, 256)
    >>> Windows(count="papers")(np.zeros((4, 1100)), rate=1000).shape
    (4, 4, 256)
    """

    length_ms: float = 256
    step_ms: float = 192
    count: str = "full"

    def __post_init__(self) -> None:
        if self.count not in ("full", "papers"):
            raise InputError(f"unknown window count {self.count!r}; use full or papers")
        if not (0 < self.length_ms < np.inf and 0 < self.step_ms < np.inf):
            raise InputError("the window length and step must be positive")
        if max(self.length_ms, self.step_ms) > 86_400_000:
            raise InputError("the window length or step is over the limit of one day")

    def in_samples(self, rate: float) -> tuple[int, int]:
        """Convert the length and the step to samples.

        Parameters
        ----------
        rate : float
            The sampling rate, in Hz.

        Returns
        -------
        length : int
            The samples in a window.
        step : int
            The samples from the start of one window to the next.
        """
        length, step = round(self.length_ms * rate / 1000), round(self.step_ms * rate / 1000)
        if length < 3 or step < 1:
            raise InputError(
                f"at {rate:g} Hz a {self.length_ms:g} ms window every {self.step_ms:g} ms holds "
                "too few samples; check the rate"
            )
        return length, step

    def number(self, samples: int, rate: float) -> int:
        """Count the windows that a signal gives.

        Parameters
        ----------
        samples : int
            The length of the signal.
        rate : float
            The sampling rate, in Hz.

        Returns
        -------
        int
            The number of windows, which may be 0.
        """
        length, step = self.in_samples(rate)
        full = (samples - length) // step + 1
        return max(0, min(full, samples // step - 1) if self.count == "papers" else full)

    def __call__(self, signal: ArrayLike, rate: float) -> np.ndarray:
        """Cut a signal into windows.

        Parameters
        ----------
        signal : array-like of shape (n_channels, n_samples)
            The samples, in mV.
        rate : float
            The sampling rate, in Hz.

        Returns
        -------
        ndarray of shape (n_windows, n_channels, window_length)
            A read-only view of the samples.
        """
        samples = np.atleast_2d(np.asarray(signal, dtype=np.float64))
        length, step = self.in_samples(rate)
        number = self.number(samples.shape[-1], rate)
        if number == 0:
            return np.empty((0, len(samples), length))
        views = sliding_window_view(samples, length, axis=-1)
        return views[:, : number * step : step].swapaxes(0, 1)
