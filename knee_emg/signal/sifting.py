"""The compiled sifter: turning points, stopping rules and the loop over IMFs.

It gives EMD-signal's results, so it follows that library's conventions for flat peaks and its
default thresholds (which assume a signal of order 1, as EMG in mV is).
"""

import numpy as np
from numba import uint64

from knee_emg.signal.envelopes import KNOT_ROWS, MIRRORED, compiled, subtract_mean_envelope

_MOST_SIFTS = 999
_SPENT_RANGE, _SPENT_TOTAL = 0.001, 0.005
_LEAST_ENERGY, _SCALED_CHANGE, _RELATIVE_CHANGE, _ENERGY_CHANGE = 1e-10, 0.001, 0.2, 0.2


def workspace(length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every array that `add_modes` needs, so that it allocates nothing."""
    slots = length + 2 * MIRRORED + 8
    return np.empty((3, length)), np.empty(length + 8, np.uint32), np.empty((KNOT_ROWS, slots))


@compiled
def _turning_points(x: np.ndarray, turns: np.ndarray) -> int:
    """List maxima and minima, which alternate, in one array, and return how many there are."""
    one = uint64(1)
    count, flat = uint64(0), False
    rising = x[1] > x[0]
    # Half of noise's samples are turns, so a branch here would be mispredicted constantly.
    for i in range(one, uint64(len(x) - 1)):
        rises = x[i + one] > x[i]
        turns[count] = i
        count += uint64(rises != rising)
        rising = rises
    for i in range(uint64(len(x) - 1)):
        flat |= x[i + one] == x[i]
    return _turning_points_with_plateaus(x, turns) if flat else int(np.int64(count))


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
            turns[count] = int(np.rint((start + end) / 2))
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
    heights = knots[1]
    sign = 1.0 if heights[MIRRORED] > heights[MIRRORED + 1] else -1.0
    for slot in range(count + 2 * MIRRORED):
        if sign * heights[slot] < 0:
            return False
        sign = -sign
    return True


@compiled
def add_modes(
    signal: np.ndarray,
    total: np.ndarray,
    sifts: int,
    scratch: np.ndarray,
    turns: np.ndarray,
    knots: np.ndarray,
) -> None:
    """Add the signal's first IMFs to the rows of ``total``. ``sifts=0`` sifts to convergence."""
    length = len(signal)
    if length < 5:
        return
    residue, mode, spare = scratch[0], scratch[1], scratch[2]
    for i in range(length):
        residue[i] = signal[i]
    for k in range(len(total)):
        for i in range(length):
            mode[i] = residue[i]
        count = _turning_points(mode, turns)
        for sift in range(sifts or _MOST_SIFTS):
            if count < 3:
                return
            subtract_mean_envelope(mode, spare, turns, count, knots)
            mode, spare = spare, mode
            if sift + 1 == sifts:
                break
            candidate = sifts == 0 and _straddles_zero(knots, count)
            count = _turning_points(mode, turns)
            if candidate and abs(count - _zero_crossings(mode)) < 2 and _settled(spare, mode):
                break
        if count < 3:
            return
        row = total[k]
        for i in range(length):
            row[i] += mode[i]
            residue[i] -= mode[i]
        if _spent(residue):
            return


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
