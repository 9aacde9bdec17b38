"""The compiled sifter: turning points, stopping rules and the loop over IMFs.

It gives EMD-signal's results, so it follows that library's conventions for flat peaks and its
default thresholds (which assume a signal of order 1, as EMG in mV is).
"""

import hashlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numba import uint64

from knee_emg.signal.compiling import compile_cached
from knee_emg.signal.cubics import BATCH, POWERS
from knee_emg.signal.envelopes import HEIGHT, KNOT_ROWS, MIRRORED, subtract_mean_envelope
from knee_emg.signal.lanes import WIDTH, compiled, greater, load, store

_MOST_SIFTS = 999
_SPENT_RANGE, _SPENT_TOTAL = 0.001, 0.005
_LEAST_ENERGY, _SCALED_CHANGE, _RELATIVE_CHANGE, _ENERGY_CHANGE = 1e-10, 0.001, 0.2, 0.2

# For each pattern of turns in one vector of samples: how many there are, and at which lanes.
_ALL_LANES = 2**WIDTH - 1
_IS_SET = np.arange(_ALL_LANES + 1)[:, None] >> np.arange(WIDTH) & 1
_TURN_COUNT = _IS_SET.sum(axis=1)
_TURN_LANES = np.argsort(-_IS_SET, axis=1, kind="stable").astype(np.int32).ravel()


def workspace(length: int) -> tuple[np.ndarray, ...]:
    """Every array that `add_modes` needs, with room for whole vectors at the ends."""
    room = length + 2 * MIRRORED + 3 * WIDTH
    cubics, turns = np.zeros((POWERS, BATCH + 2 * WIDTH)), np.zeros(room, np.int32)
    return np.zeros((3, room)), np.zeros((KNOT_ROWS, room)), cubics, turns


@compiled
def _turning_points(x: np.ndarray, turns: np.ndarray) -> int:
    """List the times of maxima and minima, which alternate, and return how many there are."""
    count, sloped, rose = 0, _ALL_LANES, int(x[1] > x[0])
    for i in range(1, len(x) - 1, WIDTH):
        beyond = _ALL_LANES << min(WIDTH, len(x) - 1 - i)
        here, after = load(x, i), load(x, i + 1)
        rises = greater(after, here)
        sloped &= rises | greater(here, after) | beyond
        pattern = (rises ^ (rises << 1 | rose)) & ~beyond & _ALL_LANES
        rose = rises >> (WIDTH - 1)
        store(turns, count, load(_TURN_LANES, WIDTH * pattern) + i)
        count += _TURN_COUNT[uint64(pattern)]
    if sloped == _ALL_LANES and x[0] != x[1]:
        return count
    return _turning_points_with_plateaus(x, turns)


@compiled
def _turning_points_with_plateaus(x: np.ndarray, turns: np.ndarray) -> int:
    """A flat peak turns at its middle, halves rounded to even.

    As in EMD-signal, a plateau from sample 1 never turns, and one from sample 0 takes the
    signal's last slope as the slope into it.
    """
    count, start = 0, 0
    slope_in = x[-1] - x[-2]
    for end in range(len(x) - 1):
        slope_out = x[end + 1] - x[end]
        if slope_out == 0:
            continue
        counts = start != 1 if end > start else start != 0
        if counts and slope_in != 0 and (slope_in > 0) != (slope_out > 0):
            turns[count] = np.rint((start + end) / 2)
            count += 1
        start, slope_in = end + 1, slope_out
    return count


@compiled
def _zero_crossings(x: np.ndarray) -> int:
    """Changes of sign, plus one for each run of exact zeros."""
    count = int(x[0] == 0)
    for i in range(len(x) - 1):
        count += (x[i] * x[i + 1] < 0) | ((x[i + 1] == 0) & (x[i] != 0))
    return count


@compiled
def _settled(old: np.ndarray, new: np.ndarray) -> bool:
    """Whether the last sift changed little, by any of three measures."""
    change = relative = old_energy = new_energy = 0.0
    low = high = old[0]
    for i in range(len(old)):
        step = new[i] - old[i]
        change += step * step
        relative += (step / new[i]) ** 2
        old_energy += old[i] * old[i]
        new_energy += new[i] * new[i]
        low, high = min(low, old[i]), max(high, old[i])
    return new_energy >= _LEAST_ENERGY and (
        change / (high - low) < _SCALED_CHANGE
        or relative < _RELATIVE_CHANGE
        or change / old_energy < _ENERGY_CHANGE
    )


@compiled
def _straddles_zero(knots: np.ndarray, count: int) -> bool:
    """Whether no knot of the upper envelope is below zero, and none of the lower one above."""
    heights = knots[HEIGHT]
    sign = 1.0 if heights[MIRRORED] > heights[MIRRORED + 1] else -1.0
    for slot in range(count + 2 * MIRRORED):
        if sign * heights[slot] < 0:
            return False
        sign = -sign
    return True


@compiled
def _spent(residue: np.ndarray) -> bool:
    """Whether too little is left to hold another IMF."""
    low = high = residue[0]
    size = 0.0
    for value in residue:
        low, high, size = min(low, value), max(high, value), size + abs(value)
        if high - low >= _SPENT_RANGE and size >= _SPENT_TOTAL:
            return False
    return True


def _compile(imported_code: str) -> Callable[..., None]:
    """Numba's cache notices edits to this file and to closures, but not to imported modules."""

    @compile_cached
    def add_modes(
        signal: np.ndarray,
        total: np.ndarray,
        sifts: int,
        scratch: np.ndarray,
        knots: np.ndarray,
        cubics: np.ndarray,
        turns: np.ndarray,
    ) -> None:
        """Add a signal's first IMFs to the rows of ``total``; ``sifts=0`` sifts to convergence."""
        _ = imported_code
        length = len(signal)
        if length < 5:
            return
        residue, mode, spare = scratch[0, :length], scratch[1, :length], scratch[2, :length]
        for i in range(length):
            residue[i] = mode[i] = signal[i]
        for number, row in enumerate(total, 1):
            count = _turning_points(mode, turns)
            for sift in range(sifts or _MOST_SIFTS):
                if count < 3:
                    return
                subtract_mean_envelope(mode, spare, turns[:count], knots, cubics)
                mode, spare = spare, mode
                if sift + 1 == sifts:
                    break
                candidate = sifts == 0 and _straddles_zero(knots, count)
                count = _turning_points(mode, turns)
                if candidate and abs(count - _zero_crossings(mode)) < 2 and _settled(spare, mode):
                    break
            for i in range(length):
                residue[i] -= mode[i]
            last = number == len(total) or _spent(residue)
            if last and count < 3:  # a trend, to EMD-signal, only if no IMF is sought after it
                return
            for i in range(length):
                row[i] += mode[i]
                mode[i] = residue[i]
            if last:
                return

    return add_modes


_IMPORTED = [Path(__file__).with_stem(name) for name in ("envelopes", "cubics", "lanes")]
add_modes = _compile(hashlib.sha256(b"".join(map(Path.read_bytes, _IMPORTED))).hexdigest())
