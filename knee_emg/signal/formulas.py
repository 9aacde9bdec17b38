"""The formula of each feature. ``docs/reference/features.md`` gives each one's source.

Many features need the same intermediate arrays, such as the spectrum. `Terms` computes each of
those at most once, and a formula is a short function of it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pywt

# Samples handled at once: small enough for the temporaries to stay in the processor's cache.
_CHUNK_SAMPLES = 131_072


@dataclass(frozen=True)
class Parameters:
    threshold: float
    rate: float = np.nan
    order: int = 4
    wavelet: str = "sym8"
    levels: int = 4


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Sum the product of two arrays over time."""
    return np.einsum("...i,...i->...", a, b)


def total(values: np.ndarray) -> np.ndarray:
    """Sum over time, in half the time that `numpy.sum` takes on short rows."""
    return np.einsum("...i->...", values)


def ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Divide ``a`` by ``b``, and give 0 for a silent window, whose ``b`` is 0."""
    return a / np.where(b > 0, b, np.inf)


class Terms:
    """Intermediate values that the features of ``(windows, channels, samples)`` share."""

    def __init__(self, x: np.ndarray, parameters: Parameters) -> None:
        self.x, self.n, self.parameters = x, x.shape[-1], parameters

    @cached_property
    def size(self) -> np.ndarray:
        return np.abs(self.x)

    @cached_property
    def area(self) -> np.ndarray:
        return total(self.size)

    @cached_property
    def squared(self) -> np.ndarray:
        return self.x * self.x

    @cached_property
    def energy(self) -> np.ndarray:
        return dot(self.x, self.x)

    @cached_property
    def change(self) -> np.ndarray:
        return np.diff(self.x)

    @cached_property
    def change_size(self) -> np.ndarray:
        return np.abs(self.change)

    @cached_property
    def change_energy(self) -> np.ndarray:
        return dot(self.change, self.change)

    @cached_property
    def path_length(self) -> np.ndarray:
        return total(self.change_size)

    @cached_property
    def standardised(self) -> np.ndarray:
        # Shifting first makes a flat window exactly zero, so its skewness and kurtosis are 0.
        centred = self.x - self.x[..., :1]
        centred -= centred.mean(axis=-1, keepdims=True)
        sd = np.sqrt(dot(centred, centred) / self.n)
        centred /= np.where(sd > 0, sd, np.inf)[..., None]
        return centred

    @cached_property
    def standardised_squared(self) -> np.ndarray:
        return self.standardised**2

    @cached_property
    def padded_length(self) -> int:
        return 1 << (self.n - 1).bit_length()

    @cached_property
    def power(self) -> np.ndarray:
        """``|FFT / n|²`` from 0 Hz to just under half the rate."""
        spectrum = np.fft.rfft(self.x, self.padded_length)[..., :-1]
        return (spectrum.real**2 + spectrum.imag**2) / self.n**2

    @cached_property
    def frequencies(self) -> np.ndarray:
        return np.arange(self.padded_length // 2) * self.parameters.rate / self.padded_length

    @cached_property
    def total_power(self) -> np.ndarray:
        return total(self.power)

    @cached_property
    def autoregression(self) -> np.ndarray:
        from knee_emg.signal.kernels import burg

        rows = self.x.reshape(-1, self.n)
        return burg(rows, self.parameters.order).reshape(*self.x.shape[:-1], -1)

    @cached_property
    def template_entropies(self) -> np.ndarray:
        """Sample entropy, then approximate entropy."""
        from knee_emg.signal.kernels import template_entropies

        rows = self.standardised.reshape(-1, self.n)
        return template_entropies(rows, 0.2).reshape(*self.x.shape[:-1], 2)

    @cached_property
    def band_energies(self) -> np.ndarray:
        """The approximation, then the details from coarse to fine."""
        from knee_emg.signal.kernels import band_energies

        wavelet = pywt.Wavelet(self.parameters.wavelet)
        low, high = np.array(wavelet.dec_lo[::-1]), np.array(wavelet.dec_hi[::-1])
        energies = band_energies(self.x.reshape(-1, self.n), low, high, self.parameters.levels)
        return energies.reshape(*self.x.shape[:-1], -1)


Formula = Callable[[Terms], np.ndarray]


def evaluate(
    formulas: Sequence[Formula], width: int, windows: np.ndarray, parameters: Parameters
) -> np.ndarray:
    """Compute a row for each window: the first channel's ``width`` values, then the next's."""
    count, channels, length = windows.shape
    values = np.empty((count, channels, width))
    chunk = max(1, _CHUNK_SAMPLES // (channels * length))
    for start in range(0, count, chunk):
        terms = Terms(np.ascontiguousarray(windows[start : start + chunk]), parameters)
        column = 0
        for formula in formulas:
            part = np.atleast_3d(formula(terms))
            values[start : start + chunk, :, column : column + part.shape[2]] = part
            column += part.shape[2]
    return values.reshape(count, channels * width)


# The formulas.

_LEAST = 1e-10  # keeps the logarithm of silence finite


def _sign_changes(values: np.ndarray) -> np.ndarray:
    return np.count_nonzero(values[..., :-1] * values[..., 1:] < 0, axis=-1)


def _entropy(weights: np.ndarray) -> np.ndarray:
    """Compute Shannon's entropy of the weights' shares, in nats."""
    shares = ratio(weights, total(weights)[..., None])
    return -dot(shares, np.log(np.where(shares > 0, shares, 1)))


def _mav1(t: Terms) -> np.ndarray:
    place = np.arange(1, t.n + 1) / t.n
    return t.size @ np.where((place >= 0.25) & (place <= 0.75), 1, 0.5) / t.n


def _mav2(t: Terms) -> np.ndarray:
    place = np.arange(1, t.n + 1) / t.n
    return t.size @ np.minimum(1, 4 * np.minimum(place, 1 - place)) / t.n


def _mav_slope(t: Terms) -> np.ndarray:
    half = t.n // 2
    return total(t.size[..., half:]) / (t.n - half) - total(t.size[..., :half]) / half


def _log_detector(t: Terms) -> np.ndarray:
    # One sample of exactly 0, which converters often give, would make the whole product 0.
    nonzero = t.size > 0
    count = np.count_nonzero(nonzero, axis=-1)
    return np.exp(ratio(total(np.log(np.where(nonzero, t.size, 1))), count)) * (count > 0)


def _l_scale(t: Terms) -> np.ndarray:
    weights = (2 * np.arange(t.n) - (t.n - 1)) / (t.n * (t.n - 1))
    return np.sort(t.x) @ weights


def _complexity(t: Terms) -> np.ndarray:
    bend = np.diff(t.change)
    return ratio(np.sqrt(dot(bend, bend)) * np.sqrt(t.energy), t.change_energy)


def _moment(t: Terms, order: int) -> np.ndarray:
    return t.power @ t.frequencies**order


def _mean_frequency(t: Terms) -> np.ndarray:
    return ratio(_moment(t, 1), t.total_power)


def _median_frequency(t: Terms) -> np.ndarray:
    past_half = np.cumsum(t.power, axis=-1) > t.total_power[..., None] / 2
    return t.frequencies[past_half.argmax(axis=-1)]


def _frequency_variance(t: Terms) -> np.ndarray:
    return np.maximum(ratio(_moment(t, 2), t.total_power) - _mean_frequency(t) ** 2, 0)


def _frequency_ratio(t: Terms) -> np.ndarray:
    def between(low: float, high: float) -> np.ndarray:
        return t.power @ ((t.frequencies >= low) & (t.frequencies < high))

    return ratio(between(30, 250), between(250, 500))


def _peak_share(t: Terms) -> np.ndarray:
    peak = t.frequencies[t.power.argmax(axis=-1)]
    return ratio(total(t.power * (np.abs(t.frequencies - peak[..., None]) <= 20)), t.total_power)


def _cepstrum(t: Terms) -> np.ndarray:
    a = t.autoregression
    c = -a
    for p in range(2, a.shape[-1] + 1):
        for lag in range(1, p):
            c[..., p - 1] -= (1 - lag / p) * a[..., lag - 1] * c[..., p - lag - 1]
    return c


def _permutation_entropy(t: Terms) -> np.ndarray:
    first, second, third = t.x[..., :-2], t.x[..., 1:-1], t.x[..., 2:]
    one = np.uint8(1)
    pattern = (first > second) * one + (second > third) * (2 * one) + (first > third) * (4 * one)
    counts = [np.count_nonzero(pattern == code, axis=-1) for code in range(8)]
    return _entropy(np.stack(counts, axis=-1)) / np.log(6)


OF_THE_PAPERS: dict[str, Formula] = {
    "mav": lambda t: t.size.mean(axis=-1),
    "rms": lambda t: np.sqrt(t.energy / t.n),
    "zc": lambda t: _sign_changes(t.x),
    "ssc": lambda t: _sign_changes(t.change),
    "var": lambda t: t.energy / (t.n - 1),
    "wamp": lambda t: np.count_nonzero(t.change_size >= t.parameters.threshold, axis=-1),
    "myop": lambda t: np.count_nonzero(t.size >= t.parameters.threshold, axis=-1) / t.n,
    "dasdv": lambda t: np.sqrt(t.change_energy / (t.n - 1)),
    "aac": lambda t: t.change_size.sum(axis=-1) / t.n,
    "skew": lambda t: dot(t.standardised_squared, t.standardised) / t.n,
    "kurt": lambda t: dot(t.standardised_squared, t.standardised_squared) / t.n,
}
IN_TIME: dict[str, Formula] = {
    **OF_THE_PAPERS,
    "mav": lambda t: t.area / t.n,  # quicker; the papers' keeps its last bit, and so its cache
    "iemg": lambda t: t.area,
    "ssi": lambda t: t.energy,
    "wl": lambda t: t.path_length,
    "damv": lambda t: t.path_length / (t.n - 1),
    "mav1": _mav1,
    "mav2": _mav2,
    "mavslp": _mav_slope,
    "tm3": lambda t: np.abs(dot(t.squared, t.x)) / t.n,
    "tm4": lambda t: dot(t.squared, t.squared) / t.n,
    "tm5": lambda t: np.abs(dot(t.squared * t.x, t.squared)) / t.n,
    "v3": lambda t: np.cbrt(dot(t.squared, t.size) / t.n),
    "log": _log_detector,
    "mfl": lambda t: np.log10(np.maximum(np.sqrt(t.change_energy), _LEAST)),
    "msr": lambda t: total(np.sqrt(t.size)) / t.n,
    "ls": _l_scale,
    "activity": lambda t: t.energy / t.n,
    "mobility": lambda t: np.sqrt(ratio(t.change_energy, t.energy)),
    "complexity": _complexity,
}
SPECTRAL: dict[str, Formula] = {
    "mnf": _mean_frequency,
    "mdf": _median_frequency,
    "pkf": lambda t: t.frequencies[t.power.argmax(axis=-1)],
    "ttp": lambda t: t.total_power,
    "mnp": lambda t: t.total_power / len(t.frequencies),
    "sm1": lambda t: _moment(t, 1),
    "sm2": lambda t: _moment(t, 2),
    "sm3": lambda t: _moment(t, 3),
    "vcf": _frequency_variance,
    "fr": _frequency_ratio,
    "psr": _peak_share,
}
ENTROPIES: dict[str, Formula] = {
    "sampen": lambda t: t.template_entropies[..., 0],
    "apen": lambda t: t.template_entropies[..., 1],
    "permen": _permutation_entropy,
    "specen": lambda t: _entropy(t.power) / np.log(t.power.shape[-1]),
    "waven": lambda t: _entropy(t.band_energies),
}
FORMULAS: dict[str, Formula] = {
    **IN_TIME,
    **SPECTRAL,
    "ar": lambda t: t.autoregression,
    "cc": _cepstrum,
    **ENTROPIES,
    "weng": lambda t: np.log(t.band_energies + _LEAST),
}
GROUPS: dict[str, tuple[str, ...]] = {
    "hudgins": ("mav", "wl", "zc", "ssc"),
    "du": ("iemg", "var", "wl", "zc", "ssc", "wamp"),
    "tdar": ("mav", "wl", "zc", "ssc", "ar"),
    "hjorth": ("activity", "mobility", "complexity"),
    "papers": tuple(OF_THE_PAPERS),
    "time": tuple(IN_TIME),
    "spectral": tuple(SPECTRAL),
    "entropy": tuple(ENTROPIES),
    "all": tuple(FORMULAS),
}
