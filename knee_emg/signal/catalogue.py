"""The established EMG features, chosen by name."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pywt
from numpy.typing import ArrayLike

from knee_emg.errors import InputError
from knee_emg.signal.formulas import FORMULAS, GROUPS, SPECTRAL, Parameters, evaluate
from knee_emg.signal.validation import as_windows, check_rate

_LEAST_SAMPLES = {"complexity": 3, "permen": 3, "specen": 3, "sampen": 4, "apen": 4}


@dataclass(frozen=True)
class Features:
    """Any of the established EMG features, channel by channel.

    Parameters
    ----------
    names : str or sequence of str, default="papers"
        Features and feature groups, as a list or separated by commas; ``"all"`` is every one.
    threshold : float, default=0.01
        The threshold of ``wamp`` and ``myop``, in mV.
    order : int, default=4
        The order of the autoregressive model of ``ar`` and ``cc``, which give that many columns.
    wavelet : str, default="sym8"
        The wavelet of ``weng`` and ``waven``.
    levels : int, default=4
        The depth of their decomposition. ``weng`` gives a column for each band.

    Examples
    --------
    >>> features = Features("hudgins")
    >>> features([[[1, -2, 3, 2]]]).tolist(), features.columns(["VM"])
    ([[2.0, 9.0, 2.0, 2.0]], ['VM_mav', 'VM_wl', 'VM_zc', 'VM_ssc'])
    """

    names: str | Sequence[str] = "papers"
    threshold: float = 0.01
    order: int = 4
    wavelet: str = "sym8"
    levels: int = 4

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", _spelt_out(self.names))
        if not 0 <= self.threshold < np.inf:
            raise InputError(f"the threshold must be 0 mV or more; got {self.threshold}")
        if self.order < 1 or self.levels < 1:
            raise InputError("order and levels must be at least 1")
        if self.wavelet not in pywt.wavelist(kind="discrete"):
            raise InputError(f"unknown wavelet {self.wavelet!r}; try db7, sym8 or haar")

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
        return [f"{channel}_{name}" for channel in channels for name in self._of_a_channel()]

    def __call__(self, windows: ArrayLike, rate: float | None = None) -> np.ndarray:
        """Compute the features of each window.

        Parameters
        ----------
        windows : array-like of shape (n_windows, n_channels, n_samples)
            The samples, in mV.
        rate : float, optional
            The sampling rate in Hz, which the spectral features need.

        Returns
        -------
        ndarray of shape (n_windows, n_features)
            The features, in the order of `columns`.
        """
        array = as_windows(windows)
        self._check_length(array.shape[-1])
        rate = check_rate(rate) if SPECTRAL.keys() & set(self.names) else np.nan
        if "fr" in self.names and rate <= 500:
            raise InputError(f"fr needs frequencies over 250 Hz, which {rate:g} Hz does not hold")
        parameters = Parameters(self.threshold, rate, self.order, self.wavelet, self.levels)
        formulas = [FORMULAS[name] for name in self.names]
        return evaluate(formulas, len(self._of_a_channel()), array, parameters)

    def _of_a_channel(self) -> list[str]:
        columns = []
        for name in self.names:
            if name in ("ar", "cc"):
                columns += [f"{name}{number}" for number in range(1, self.order + 1)]
            elif name == "weng":
                columns.append(f"weng_a{self.levels}")
                columns += [f"weng_d{level}" for level in range(self.levels, 0, -1)]
            else:
                columns.append(name)
        return columns

    def _check_length(self, length: int) -> None:
        least = {**_LEAST_SAMPLES, "ar": self.order + 1, "cc": self.order + 1}
        for name in self.names:
            if length < least.get(name, 0):
                raise InputError(f"{name} needs windows of {least[name]} samples, not {length}")


def _spelt_out(names: str | Sequence[str]) -> tuple[str, ...]:
    """List each feature once, in the order given."""
    words = names.split(",") if isinstance(names, str) else names
    features: list[str] = []
    for word in words:
        name = word.strip().lower()
        if name not in FORMULAS and name not in GROUPS:
            near = get_close_matches(name, [*FORMULAS, *GROUPS], n=1)
            hint = f" (did you mean {near[0]}?)" if near else ""
            raise InputError(
                f"unknown feature {word!r}{hint}. The groups are {', '.join(GROUPS)}; "
                f"the features are {', '.join(FORMULAS)}"
            )
        features += GROUPS.get(name, [name])
    if not features:
        raise InputError("name at least one feature")
    return tuple(dict.fromkeys(features))


def as_feature_set(features: Any) -> Any:
    """Take a name such as ``"hudgins"``, or a list of names, for `Features` of them."""
    is_named = isinstance(features, str | list | tuple)
    return Features(features) if is_named else features
