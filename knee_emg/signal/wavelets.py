"""Remove noise from a signal by thresholding its wavelet coefficients."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pywt
from numpy.typing import ArrayLike

from knee_emg.errors import InputError
from knee_emg.signal.validation import as_signal

_MODES = ("soft", "hard", "garrote")
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745
# The settings of the threshold, each with its default first.
_THRESHOLD_CHOICES = {
    "rule": ("universal", "minimax", "sure"),
    "deviation": ("median", "mean"),
    "noise_from": ("each", "finest"),
}


@dataclass(frozen=True)
class WaveletDenoise:
    """Wavelet denoising, by default with the universal threshold.

    Detail coefficients are then shrunk at ``sigma * sqrt(2 ln N)``, with a sigma for each level.
    N is the length of the signal.

    Parameters
    ----------
    wavelet : str, default="sym4"
        A discrete wavelet of PyWavelets.
    level : int, default=1
        The depth of the decomposition.
    details : sequence of int, optional
        The levels to shrink, 1 being the finest. All of them by default.
    mode : {"garrote", "soft", "hard"}, default="garrote"
        The thresholding function.
    rule : {"universal", "minimax", "sure"}, default="universal"
        The threshold, in sigmas. ``minimax`` is the usual fit to Donoho and Johnstone's table,
        ``0.3936 + 0.1829 log2 N``, or 0 up to 32 samples. ``sure`` minimises Stein's unbiased
        estimate of the risk of soft thresholding, at each level.
    deviation : {"median", "mean"}, default="median"
        Sigma is this absolute deviation of the coefficients over 0.6745: the median about zero, or
        the mean about their mean.
    noise_from : {"each", "finest"}, default="each"
        Whether each level gives its own sigma, or the finest gives one for all.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> bool(WaveletDenoise("db7", level=4)(noise).std() < 0.3)
    True
    """

    wavelet: str = "sym4"
    level: int = 1
    details: Sequence[int] | None = None
    mode: str = "garrote"
    rule: str = "universal"
    deviation: str = "median"
    noise_from: str = "each"

    def __post_init__(self) -> None:
        if self.wavelet not in pywt.wavelist(kind="discrete"):
            raise InputError(f"unknown wavelet {self.wavelet!r}; try db7, sym4 or haar")
        if self.mode not in _MODES:
            raise InputError(f"unknown threshold mode {self.mode!r}; use {', '.join(_MODES)}")
        if self.level < 1 or any(not 1 <= d <= self.level for d in self.details or ()):
            raise InputError("level must be at least 1, and details between 1 and level")
        if self.level > 64:
            raise InputError("the wavelet's level is over the limit of 64")
        for name, choices in _THRESHOLD_CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(
                    f"unknown {name} {getattr(self, name)!r}; use {', '.join(choices)}"
                )

    def __repr__(self) -> str:
        # Stored runs know a pipeline by this text, so the threshold's defaults stay out of it.
        shown = []
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name not in _THRESHOLD_CHOICES or value != field.default:
                shown.append(f"{field.name}={value!r}")
        return f"{type(self).__qualname__}({', '.join(shown)})"

    def __call__(self, signal: ArrayLike, rate: float | None = None) -> np.ndarray:
        """Denoise each channel.

        Parameters
        ----------
        signal : array-like of shape (n_channels, n_samples)
            The samples, in mV.
        rate : float, optional
            Ignored.

        Returns
        -------
        ndarray of shape (n_channels, n_samples)
            The denoised samples.
        """
        samples = as_signal(signal)
        length = samples.shape[-1]
        with warnings.catch_warnings():
            # The 2021 paper goes to level 10, past what its shortest recordings support.
            warnings.filterwarnings("ignore", "Level value")
            bands = pywt.wavedec(samples.copy(), self.wavelet, level=self.level)
        finest = bands[-1]
        for detail in range(1, self.level + 1) if self.details is None else set(self.details):
            band = bands[-detail]
            sigma = _sigma(finest if self.noise_from == "finest" else band, self.deviation)
            bands[-detail] = _shrink(band, _threshold(band, sigma, length, self.rule), self.mode)
        return pywt.waverec(bands, self.wavelet)[..., :length]


def _sigma(band: np.ndarray, deviation: str) -> np.ndarray:
    if deviation == "mean":
        spread = np.abs(band - band.mean(axis=-1, keepdims=True)).mean(axis=-1, keepdims=True)
    else:
        spread = np.median(np.abs(band), axis=-1, keepdims=True)
    return spread / _MEDIAN_OF_ABSOLUTE_NORMAL


def _threshold(band: np.ndarray, sigma: np.ndarray, length: int, rule: str) -> np.ndarray:
    if rule == "universal":
        return sigma * np.sqrt(2 * np.log(length))
    if rule == "minimax":
        return sigma * (0.3936 + 0.1829 * np.log2(length) if length > 32 else 0)
    # Stein's risk is least at zero or at the size of a coefficient, so only those are tried.
    sizes = np.sort(np.abs(band), axis=-1)
    sizes = np.concatenate([np.zeros_like(sigma), sizes], axis=-1)
    count, removed = band.shape[-1], np.arange(band.shape[-1] + 1)
    clipped = np.cumsum(sizes**2, axis=-1) + (count - removed) * sizes**2
    risk = (count - 2 * removed) * sigma**2 + clipped
    return np.take_along_axis(sizes, risk.argmin(axis=-1, keepdims=True), axis=-1)


def _shrink(band: np.ndarray, threshold: np.ndarray, mode: str) -> np.ndarray:
    # pywt.threshold divides by the coefficient, which gives NaN at exact zeros.
    kept = (np.abs(band) >= threshold) & (band != 0)
    ratio = np.divide(threshold, np.abs(band), out=np.ones_like(band), where=kept)
    gain = {"hard": kept, "soft": 1 - ratio, "garrote": 1 - ratio**2}[mode]
    return band * gain


def denoising_quality(raw: ArrayLike, denoised: ArrayLike) -> dict[str, np.ndarray]:
    """Measure what denoising removed, taking that as the error.

    Parameters
    ----------
    raw, denoised : array-like of shape (n_channels, n_samples)
        The signal before and after.

    Returns
    -------
    dict of str to ndarray
        ``mse``, ``mae``, ``snr`` and ``psnr`` of each channel, the last two in dB. The peak is the
        signed maximum, which is what reproduces the 2021 paper's tables.

    Examples
    --------
    >>> denoising_quality([[1, -1, 1, -1]], [[0.9, -0.9, 0.9, -0.9]])["snr"].round(1).tolist()
    [20.0]
    """
    signal = as_signal(raw)
    error = signal - as_signal(denoised)
    mse = np.mean(error**2, axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "mse": mse,
            "mae": np.mean(np.abs(error), axis=-1),
            "snr": 10 * np.log10(np.mean(signal**2, axis=-1) / mse),
            "psnr": 10 * np.log10(np.max(signal, axis=-1) ** 2 / mse),
        }
