"""Empirical mode decomposition and its noise-assisted ensemble, as signal steps."""

import logging
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from knee_emg.errors import InputError
from knee_emg.signal.validation import as_signal

logger = logging.getLogger(__name__)

BACKENDS = ("numba", "pyemd")
# Trials are summed in fixed groups, so the order of additions never depends on the threads.
_TRIALS_A_TASK = 10
# The stopping rules take a range under 0.001 for nothing, which suits mV. In mV this SD is under
# an amplifier's own noise; in volts it is that of a strong contraction.
_LEAST_SD = 0.0003
_SMALL_RANGE = 0.02  # of a channel that these rules may still cut short

_AddModes = Callable[[np.ndarray, np.ndarray], None]


@dataclass(frozen=True, kw_only=True)
class EMD:
    """Empirical mode decomposition: the first intrinsic mode functions (IMFs) of each channel.

    An IMF that a signal does not have (it is flat, or too short for three extrema) is all zeros.
    The stopping rules suit mV, so a far smaller channel, as one in volts is, is scaled up while it
    is sifted. Its IMFs are in the unit that it came in.

    Parameters
    ----------
    imfs : int, default=3
        The number of IMFs, the fastest first.
    sifts : int or None, default=None
        The number of sifts for each IMF. None sifts until convergence, by EMD-signal's default
        rule.
    backend : {"numba", "pyemd"}, default="numba"
        Our compiled sifter, or EMD-signal itself.
    jobs : int, optional
        The number of threads; all cores by default. It never changes the result.

    Examples
    --------
    >>> t = np.arange(2000)
    >>> fast, slow = np.sin(t / 2), np.sin(t / 40)
    >>> modes = EMD(imfs=2)(fast + slow)
    >>> bool(np.abs(modes[0] - fast)[100:-100].max() < 0.05)
    True
    """

    imfs: int = 3
    sifts: int | None = None
    backend: str = "numba"
    jobs: int | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.backend not in BACKENDS:
            raise InputError(f"unknown EMD back end {self.backend!r}; use numba or pyemd")
        if self.imfs < 1 or (self.sifts is not None and not 1 <= self.sifts < 1000):
            raise InputError("imfs must be at least 1, and sifts from 1 to 999 or None")
        if self.imfs > 100:
            raise InputError("imfs is over the limit of 100")

    def channels(self, names: Sequence[str]) -> list[str]:
        """Name the channels of the output.

        Parameters
        ----------
        names : sequence of str
            The names of the input channels.

        Returns
        -------
        list of str
            One name for each output channel.
        """
        return [f"{name}_imf{k + 1}" for name in names for k in range(self.imfs)]

    def __call__(self, signal: ArrayLike, rate: float | None = None) -> np.ndarray:
        """Decompose each channel.

        Parameters
        ----------
        signal : array-like of shape (n_channels, n_samples)
            The samples, in mV.
        rate : float, optional
            Ignored.

        Returns
        -------
        ndarray of shape (n_channels * imfs, n_samples)
            The IMFs of the first channel, then those of the second, and so on.
        """
        from joblib import cpu_count

        samples = as_signal(signal)
        channels = np.ascontiguousarray(samples.reshape(-1, samples.shape[-1]))
        trials = range(self._trials())
        tasks = [
            (channel, trials[start : start + _TRIALS_A_TASK])
            for channel in range(len(channels))
            for start in trials[::_TRIALS_A_TASK]
        ]

        def summed_modes(task: tuple[int, range]) -> np.ndarray:
            channel, group = task
            add_modes = self._sifter(channels.shape[1])
            total = np.zeros((self.imfs, channels.shape[1]))
            gain = _magnification(channels[channel])
            for trial_input in self._inputs(channels[channel], channel, group):
                add_modes(trial_input if gain == 1 else gain * trial_input, total)
            total /= gain
            return total

        modes = np.zeros((len(channels), self.imfs, channels.shape[1]))
        totals = _map_in_order(summed_modes, tasks, self.jobs or cpu_count())
        for (channel, _), total in zip(tasks, totals, strict=True):
            modes[channel] += total
        modes /= len(trials)
        _warn_if_cut_short(channels, modes)
        return modes.reshape(-1, channels.shape[1])

    def _trials(self) -> int:
        return 1

    def _inputs(self, samples: np.ndarray, channel: int, trials: range) -> Iterator[np.ndarray]:
        yield samples

    def _sifter(self, length: int) -> _AddModes:
        if self.backend == "pyemd" or not _can_compile():
            return self._add_reference_modes
        from knee_emg.signal import sifter

        workspace = sifter.workspace(length)
        return lambda x, total: sifter.add_modes(x, total, self.sifts or 0, *workspace)

    def _add_reference_modes(self, samples: np.ndarray, total: np.ndarray) -> None:
        # Its EMD with our noise: EMD-signal's own EEMD repeats noise across processes.
        import PyEMD

        if len(samples) < 5:
            return
        reference = PyEMD.EMD(FIXE=self.sifts or 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            reference.emd(samples, max_imf=self.imfs)
        modes, _ = reference.get_imfs_and_residue()
        total[: len(modes)] += modes


@dataclass(frozen=True, kw_only=True)
class EEMD(EMD):
    """Ensemble EMD: the mean IMFs of many copies of each channel, each with added white noise.

    Parameters
    ----------
    imfs : int, default=3
        The number of IMFs, the fastest first.
    sifts : int or None, default=10
        The number of sifts for each IMF. None sifts until convergence, by EMD-signal's default
        rule.
    backend : {"numba", "pyemd"}, default="numba"
        Our compiled sifter, or EMD-signal itself.
    jobs : int, optional
        The number of threads; all cores by default. It never changes the result.
    trials : int, default=100
        The number of copies. Each copy of each channel has its own noise.
    noise_width : float, default=0.05
        The SD of the noise, as a fraction of the channel's range.
    noise_sd : float, optional
        One SD in mV for all channels, in place of ``noise_width``.
    seed : int, default=0
        The seed of the noise. A run replaces it with one for each recording, derived from its own
        seed.

    Examples
    --------
    >>> EEMD(imfs=2, trials=5)(np.sin(np.arange(500) / 3)).shape
    (2, 500)
    """

    sifts: int | None = 10
    trials: int = 100
    noise_width: float = 0.05
    noise_sd: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        levels = (self.noise_width, self.noise_sd or 0)
        if self.trials < 1 or self.seed < 0 or not all(0 <= level < np.inf for level in levels):
            raise InputError("trials must be at least 1, and the noise and seed not negative")
        if self.trials > 100_000:
            raise InputError("trials is over the limit of 100,000")

    def _trials(self) -> int:
        return self.trials

    def _inputs(self, samples: np.ndarray, channel: int, trials: range) -> Iterator[np.ndarray]:
        sd = self.noise_width * np.ptp(samples) if self.noise_sd is None else self.noise_sd
        noisy = np.empty_like(samples)
        for trial in trials:
            np.random.default_rng([self.seed, channel, trial]).standard_normal(out=noisy)
            noisy *= sd
            noisy += samples
            yield noisy


def _magnification(channel: np.ndarray) -> float:
    """Find a power of 1,000 that lets a signal in volts be sifted as it would be in mV."""
    sd, gain = np.std(channel - channel[0]), 1.0
    while 0 < sd * gain < _LEAST_SD:
        gain *= 1000
    return gain


def _warn_if_cut_short(channels: np.ndarray, modes: np.ndarray) -> None:
    """Warn of a channel too large to be surely in volts, and yet too small for all its IMFs."""
    for channel, its_modes in zip(channels, modes, strict=True):
        ran_out = its_modes[0].any() and not its_modes[-1].any()
        if ran_out and np.ptp(channel) * _magnification(channel) < _SMALL_RANGE:
            warnings.warn(
                "EMD left the last IMFs of a very small channel empty, as it stops when under "
                "0.001 mV remains. If the signal is in volts, multiply it by 1000.",
                stacklevel=3,
            )


@cache
def _can_compile() -> bool:
    """Tell whether Numba compiles. Python cannot interpret the sifter's vector instructions."""
    from numba import config

    if config.DISABLE_JIT:
        logger.warning(
            "NUMBA_DISABLE_JIT is set, so EMD-signal does the sifting, which is far slower"
        )
    return not config.DISABLE_JIT


def _map_in_order(
    function: Callable[[tuple[int, range]], np.ndarray],
    tasks: Iterable[tuple[int, range]],
    threads: int,
) -> Iterator[np.ndarray]:
    """Map as ``Executor.map`` does, but keep few results waiting, however many tasks come."""
    if threads == 1:
        yield from map(function, tasks)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[np.ndarray]] = deque()
        for task in tasks:
            running.append(pool.submit(function, task))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
