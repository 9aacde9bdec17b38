"""Feature sets: from ``(windows, channels, samples)`` to one row a window."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from knee_emg.errors import InputError
from knee_emg.signal.formulas import OF_THE_PAPERS, Parameters, evaluate
from knee_emg.signal.validation import as_windows


@dataclass(frozen=True)
class TimeDomain:
    """The papers' time-domain features, channel by channel.

    Parameters
    ----------
    names : sequence of str, default=ELEVEN
        Any of ``TimeDomain.ELEVEN``. ``TimeDomain.NINE`` leaves out the two that need a threshold.
    threshold : float, default=0.01
        The threshold of ``wamp`` and ``myop``, in mV.

    Examples
    --------
    >>> features = TimeDomain(["mav", "zc"])
    >>> features([[[1, -2, 3, 2]]]).tolist(), features.columns(["VM"])
    ([[2.0, 2.0]], ['VM_mav', 'VM_zc'])
    """

    ELEVEN: ClassVar = tuple(OF_THE_PAPERS)
    NINE: ClassVar = tuple(name for name in OF_THE_PAPERS if name not in ("wamp", "myop"))

    names: Sequence[str] = ELEVEN
    threshold: float = 0.01

    def __post_init__(self) -> None:
        unknown = [name for name in self.names if name not in OF_THE_PAPERS]
        if unknown or not self.names:
            raise InputError(
                f"unknown features {unknown}; choose from {', '.join(OF_THE_PAPERS)}, "
                "or use Features, which has more"
            )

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
        return [f"{channel}_{name}" for channel in channels for name in self.names]

    def __call__(self, windows: ArrayLike, rate: float | None = None) -> np.ndarray:
        """Compute the features of each window.

        Parameters
        ----------
        windows : array-like of shape (n_windows, n_channels, n_samples)
            The samples, in mV.
        rate : float, optional
            Ignored.

        Returns
        -------
        ndarray of shape (n_windows, n_features)
            The features, in the order of `columns`.
        """
        formulas = [OF_THE_PAPERS[name] for name in self.names]
        return evaluate(formulas, len(formulas), as_windows(windows), Parameters(self.threshold))


@dataclass(frozen=True)
class BandPowers:
    """Relative band powers, from Welch's spectrum.

    Each band's power is divided by that of all the bands, so that electrode gain drops out.

    Parameters
    ----------
    edges : sequence of float, default=(20, 40, 80, 160, 320, 460)
        The edges of the bands, in Hz. The default is octaves over the band of surface EMG.

    Examples
    --------
    >>> tone = np.sin(2 * np.pi * 100 * np.arange(1000) / 1000)
    >>> BandPowers()([[tone]], rate=1000).round(2).tolist()
    [[0.0, 0.0, 1.0, 0.0, 0.0]]
    """

    edges: Sequence[float] = (20, 40, 80, 160, 320, 460)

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
        bands = [f"{self.edges[i]:g}-{high:g}Hz" for i, high in enumerate(self.edges[1:])]
        return [f"{channel}_{band}" for channel in channels for band in bands]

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
        from scipy.signal import welch

        array = as_windows(windows)
        frequencies, density = welch(array, rate, nperseg=min(array.shape[-1], round(rate / 4)))
        band = np.searchsorted(self.edges, frequencies, side="right") - 1
        powers = density @ (band[:, None] == np.arange(len(self.edges) - 1))
        total = powers.sum(axis=-1, keepdims=True)
        return (powers / np.where(total > 0, total, 1)).reshape(len(array), -1)


@dataclass(frozen=True)
class RawWindows:
    """The samples themselves, for a network."""

    def __call__(self, windows: ArrayLike, rate: float | None = None) -> np.ndarray:
        """Convert the windows to single precision.

        Parameters
        ----------
        windows : array-like of shape (n_windows, n_channels, n_samples)
            The samples, in mV.
        rate : float, optional
            Ignored.

        Returns
        -------
        ndarray of shape (n_windows, n_channels, n_samples)
            The samples, as float32.
        """
        return as_windows(windows).astype(np.float32)


@dataclass(frozen=True)
class Encoded:
    """A feature set followed by a fixed encoder, such as a frozen network, cached as one.

    Parameters
    ----------
    features : callable
        A feature set, ``features(windows, rate)``, such as `BicoherenceImages`.
    encoder : callable
        Maps the output of ``features`` to one row for each window. It must learn nothing from the
        data.
    """

    features: Callable[[np.ndarray, float], np.ndarray]
    encoder: Callable[[np.ndarray], np.ndarray]

    def __call__(self, windows: np.ndarray, rate: float) -> np.ndarray:
        """Compute and encode the features of each window.

        Parameters
        ----------
        windows : ndarray of shape (n_windows, n_channels, n_samples)
            The samples, in mV.
        rate : float
            The sampling rate, in Hz.

        Returns
        -------
        ndarray of shape (n_windows, n_features)
            The output of the encoder.
        """
        return self.encoder(self.features(windows, rate))
