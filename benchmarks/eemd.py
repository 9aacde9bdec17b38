"""Our sifter beside EMD-signal and the emd package: the same noise, ten sifts, three IMFs.

``speedup`` is the lower of the ratios to EMD-signal on the shortest and the longest recording, and
``two_cores_over_one`` the lower of their gains from a second thread.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import best_times, parser, show
from knee_emg.data import load_cohort
from knee_emg.signal import EEMD, WaveletDenoise


def emd_package(signal: np.ndarray, step: EEMD) -> None:
    from emd.sift import sift

    with warnings.catch_warnings(action="ignore"):  # about its own use of NumPy
        for noisy in step._inputs(signal, 0, range(step.trials)):
            sift(noisy, max_imfs=3, imf_opts={"stop_method": "fixed", "max_iters": 10})


def side_by_side(signal: np.ndarray, step: EEMD, rounds: int) -> dict[str, Any]:
    reference = replace(step, backend="pyemd")
    difference = np.abs(step(signal) - reference(signal)).max() / np.ptp(signal)
    work = {"ours": lambda: step(signal), "emd_signal": lambda: reference(signal)}
    if step.sifts:
        work["emd_package"] = lambda: emd_package(signal, step)  # type: ignore[assignment,return-value]
    seconds = best_times(rounds, **work)
    return {
        "samples": len(signal),
        "microseconds_a_sample_a_trial": {
            n: 1e6 * s / len(signal) / step.trials for n, s in seconds.items()
        },
        "speedup": seconds["emd_signal"] / seconds["ours"],
        "largest_difference_over_range": float(difference),
    }


def two_cores_over_one(channels: np.ndarray, rounds: int) -> float:
    one, two = EEMD(jobs=1), EEMD(jobs=2)
    seconds = best_times(rounds, one=lambda: one(channels), two=lambda: two(channels))
    return seconds["one"] / seconds["two"]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--trials", type=int, default=10)
    options.add_argument("--rounds", type=int, default=4)
    arguments = options.parse_args()
    cohort = load_cohort(arguments.data)
    short, *_, long = sorted(cohort.recordings, key=lambda recording: recording.length)
    denoise, step = WaveletDenoise("db7", 4, [2]), EEMD(trials=arguments.trials, jobs=1)
    channels = denoise(short.samples)
    with threadpool_limits(1):
        figures = {
            "short": side_by_side(channels[0], step, arguments.rounds),
            "long": side_by_side(denoise(long.samples[0]), step, arguments.rounds),
            "convergence_rule": side_by_side(
                channels[0], replace(step, sifts=None), arguments.rounds
            ),
        }
    for length, samples, rounds in (("short", channels, 10), ("long", denoise(long.samples), 1)):
        figures[length]["two_cores_over_one"] = two_cores_over_one(
            samples, rounds * arguments.rounds
        )
    lower = {
        name: min(figures[length][name] for length in ("short", "long"))
        for name in ("speedup", "two_cores_over_one")
    }
    show({**lower, "dataset": cohort.dataset, **figures}, arguments.json)


if __name__ == "__main__":
    main()
