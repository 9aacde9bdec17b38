"""Each stage of a sift, beside the least time that its vector arithmetic needs on this processor.

Times are nanoseconds a sample, averaged over the first three IMFs of one noisy recording. A stage's
floor is the longer of its multiplications and its divisions at the rates measured here.

Each stage takes longer than its floor, because it also has other work:

- Finding the turns must change comparisons into a list of positions.
- Fetching their heights loads and stores one number at a time.
- Setting up the equations is a long chain of operations, which passes through a division.
- In solving them, each step waits for the one before, and there are only four lanes.
- Summing the cubics has loads that straddle cache lines.
- Subtracting the pieces makes an unaligned store for each piece.

A trial of EEMD is 30 such sifts, and the time that NumPy takes to draw its noise.
"""

from functools import partial

import numpy as np
from numba import njit

from benchmarks.measuring import best_times, parser, show
from knee_emg.data import load_cohort
from knee_emg.signal import EEMD, sifter
from knee_emg.signal.compiling import WIDTH, load, store
from knee_emg.signal.sifter import BEND, HEIGHT, MIRRORED, TIME

# Multiplications (or comparisons) and divisions of one number, for each turn or else each sample.
_TURNS = "find the turns"
_ARITHMETIC = {
    _TURNS: (2, 0),
    "fetch their heights": (0, 0),
    "set up the equations": (7, 1),
    "solve them": (7, 1),
    "sum the cubics": (12, 1),
    "subtract the pieces": (4 * WIDTH, 0),
}
_SAMPLES_TIMED, _STEPS = 500_000, 100_000


@njit(error_model="numpy")
def _repeat(
    stages: int,
    times: int,
    x: np.ndarray,
    scratch: np.ndarray,
    knots: np.ndarray,
    powers: np.ndarray,
    all_turns: np.ndarray,
) -> int:
    """The first ``stages`` of a sift, since each needs those before it. Gives the turns."""
    lead, count = MIRRORED - 1, 0
    time, height, bend = knots[TIME, lead:], knots[HEIGHT, lead:], knots[BEND, lead:]
    for _ in range(times):
        count = sifter._turning_points(x, all_turns)
        turns, slots = all_turns[:count], count + 2 * MIRRORED
        if stages == 6:
            sifter.subtract_mean_envelope(x, scratch[1, : len(x)], turns, knots, powers)
            continue
        if stages > 1:
            sifter._place_knots(x, turns, knots)
        if stages > 2:
            sifter._set_up_equations(knots, slots)
        if stages > 3:
            sifter._solve(knots, slots)
        for first in range(0, count - 1 if stages > 4 else 0, sifter.BATCH):
            size = min(sifter.BATCH, count - 1 - first)
            sifter._sum_cubics(time[first:], height[first:], bend[first:], size, powers)
    return count


@njit(error_model="numpy")
def _arithmetic(divide: bool, x: np.ndarray) -> None:
    """Six vectors that do not wait for each other."""
    a, b, c = load(x, 0), load(x, 1), load(x, 2)
    d, e, f, by = load(x, 3), load(x, 4), load(x, 5), load(x, 6)
    if divide:
        for _ in range(_STEPS):
            a, b, c, d, e, f = by / a, by / b, by / c, by / d, by / e, by / f
    else:
        for _ in range(_STEPS):
            a, b, c, d, e, f = by * a, by * b, by * c, by * d, by * e, by * f
    store(x, 2 * WIDTH, a + b + c + d + e + f)


def rates(rounds: int) -> np.ndarray:
    """Nanoseconds for one number's multiplication, and for its division."""
    near_one = 1 + np.random.default_rng(0).uniform(0, 1e-9, 3 * WIDTH)
    work = {str(divide): partial(_arithmetic, divide, near_one) for divide in (False, True)}
    return 1e9 * np.array([*best_times(rounds, **work).values()]) / (6 * WIDTH * _STEPS)


def stages(mode: np.ndarray, rounds: int) -> np.ndarray:
    """A row for each stage: its time, and its floor."""
    length, times = len(mode), 1 + _SAMPLES_TIMED // len(mode)
    arrays = np.append(mode, np.zeros(WIDTH))[:length], *sifter.workspace(length)
    turns = _repeat(len(_ARITHMETIC), 1, *arrays) / length
    work = {name: partial(_repeat, n, times, *arrays) for n, name in enumerate(_ARITHMETIC, 1)}
    so_far = 1e9 * np.array([*best_times(rounds, **work).values()]) / (times * length)
    rate = rates(rounds)
    floors = [
        max(rate * own) * (1 if name == _TURNS else turns) for name, own in _ARITHMETIC.items()
    ]
    return np.column_stack([np.diff(so_far, prepend=0), floors])


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--rounds", type=int, default=20)
    arguments = options.parse_args()
    short, *_, long = sorted(load_cohort(arguments.data).recordings, key=lambda r: r.length)
    figures = {}
    for name, signal in (("short", short.samples[0]), ("long", long.samples[0])):
        table = np.mean([stages(mode, arguments.rounds) for mode in EEMD(trials=1)(signal)], axis=0)
        rows = zip([*_ARITHMETIC, "whole sift"], [*table, table.sum(axis=0)], strict=True)
        figures[name] = {stage: {"time": time, "floor": floor} for stage, (time, floor) in rows}
    show(figures, arguments.json)


if __name__ == "__main__":
    main()
