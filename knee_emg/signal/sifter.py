"""The compiled sifter, which does the empirical mode decomposition (EMD).

EMD takes a signal apart into oscillations, the intrinsic mode functions (IMFs). One *sift* finds
the signal's maxima and minima (its *turns*), draws a cubic spline through the maxima and another
through the minima (the *envelopes*), and subtracts their mean. After some sifts what is left is an
IMF. It is taken out, and the rest is sifted again.

The ensemble of one paper needs millions of sifts, which is why this code is unusual. It gives the
same results as the EMD-signal library, which the tests check, and so follows that library's
conventions for flat peaks and its thresholds. Those assume a signal of order 1, as EMG in mV is.

Read it from the bottom: `add_modes` is the loop over IMFs, and `subtract_mean_envelope` is one
sift. Three things make it quick:

- The loops work on short vectors of numbers, which `compiling.py` supplies.
- Maxima and minima alternate, so both envelopes live in one list of knots, one in the even slots
  and one in the odd. Their two linear systems are solved side by side, from both ends at once.
- Indices are unsigned where that spares Numba its check for a negative one.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numba import uint64

from knee_emg.signal.compiling import (
    WIDTH,
    compile_cached,
    compiled,
    first_pair,
    greater,
    joined,
    load,
    load_four,
    load_pair,
    pairs_swapped,
    product,
    second_pair,
    store,
)

# Evaluating the envelopes between the first turn and the last.
#
# In a batch, piece ``j`` runs from knot ``j + 1`` to the next, under the cubics that start at knots
# ``j`` and ``j + 1``. Pieces are too short and uneven for exact loops, so each is written as whole
# vectors, and the next piece overwrites what ran over.

BATCH = 256  # knots worked on at once, so that their intermediate values stay in the nearest cache
CONSTANT, LINEAR, SQUARE, CUBIC = range(POWERS := 4)  # the rows of ``cubics``
_LANE_NUMBERS = np.arange(float(WIDTH))


@compiled
def _sum_cubics(
    time: np.ndarray, height: np.ndarray, bend: np.ndarray, size: int, cubics: np.ndarray
) -> None:
    """Compute for each piece the coefficients of the sum of its two cubics."""
    constant, linear = cubics[CONSTANT], cubics[LINEAR]
    square, cubic = cubics[SQUARE], cubics[CUBIC]
    for j in range(0, size + 1, WIDTH):
        width, b = load(time, j + 2) - load(time, j), load(bend, j)
        inverse, next_b = 1.0 / width, load(bend, j + 2)
        slope = (load(height, j + 2) - load(height, j)) * inverse
        store(linear, j, slope - width * (2.0 * b + next_b))
        store(cubic, j, (next_b - b) * inverse)
    for j in range(0, size, WIDTH):
        # Horner's scheme moves the older cubic's origin to the newer one's.
        gap, third = load(time, j + 1) - load(time, j), load(cubic, j)
        inner = 3.0 * load(bend, j) + gap * third
        slope, middle = load(linear, j) + gap * inner, inner + gap * third
        store(constant, j, load(height, j) + gap * slope + load(height, j + 1))
        store(linear, j, slope + gap * middle + load(linear, j + 1))
        store(square, j, middle + gap * third + 3.0 * load(bend, j + 1))
        store(cubic, j, third + load(cubic, j + 1))


@compiled
def _subtract_pieces(
    x: np.ndarray, out: np.ndarray, turns: np.ndarray, size: int, cubics: np.ndarray
) -> None:
    constant, linear = cubics[CONSTANT], cubics[LINEAR]
    square, cubic = cubics[SQUARE], cubics[CUBIC]
    stop = np.int64(turns[0])
    for j in range(uint64(size)):
        i, stop, t = stop, np.int64(turns[j + uint64(1)]), load(_LANE_NUMBERS, 0)
        while True:  # no piece is empty, and most fit in one vector
            both = constant[j] + t * (linear[j] + t * (square[j] + t * cubic[j]))
            store(out, i, load(x, i) - 0.5 * both)
            i, t = i + WIDTH, t + WIDTH
            if i >= stop:
                break


@compiled
def subtract_between_turns(
    x: np.ndarray,
    out: np.ndarray,
    turns: np.ndarray,
    time: np.ndarray,
    height: np.ndarray,
    bend: np.ndarray,
    cubics: np.ndarray,
) -> None:
    """Subtract the mean envelope between the first turn and the last.

    The knots start with the last mirrored one, which the turns follow.
    """
    for first in range(0, len(turns) - 1, BATCH):
        size = min(BATCH, len(turns) - 1 - first)
        _sum_cubics(time[first:], height[first:], bend[first:], size, cubics)
        _subtract_pieces(x, out, turns[first:], size, cubics)


# One sift.

MIRRORED = 4  # slots beyond each end of the signal, two an envelope
# The rows of ``knots``. BEND, the unknown, is a sixth of the second derivative at a knot; LOWER
# and UPPER are its neighbours' weights in that knot's equation. The solver's sweep leaves
# each unknown as REST less FACTOR times its inward neighbour.
TIME, HEIGHT, LOWER, UPPER, BEND, FACTOR, REST = range(KNOT_ROWS := 7)


@compiled
def _mirror(x: np.ndarray, count: int, knots: np.ndarray, side: int) -> tuple[int, int]:
    """Fill the slots beyond one end (``side`` 1 is the start, -1 the end) by Rilling's rule.

    Turns are mirrored in the outermost turn if the end sample lies within the envelopes and the
    images reach past it; otherwise in the end sample, which is itself a knot if it lies outside.
    Returns the outermost even and odd slots that there were enough turns to fill.
    """
    time, height = knots[TIME], knots[HEIGHT]
    outer, edge = (MIRRORED, 0) if side == 1 else (MIRRORED + count - 1, len(x) - 1)
    within = (x[edge] - height[outer + side]) * (height[outer] - height[outer + side]) > 0
    nearest_image = 2 * time[outer] - time[outer + side * (min(count, 5) - 2)]
    in_turn = within and side * (nearest_image - edge) <= 0
    axis = time[outer] if in_turn else edge
    even = odd = 0
    for j in range(MIRRORED):
        rank = j + 1 if in_turn else (j ^ 1 if within else j - 1)
        slot, source = outer - side * (j + 1), outer + side * rank
        if rank >= count:
            time[slot], height[slot] = time[slot + 2 * side] - side, 0.0
            continue
        time[slot] = edge if rank < 0 else 2 * axis - time[source]
        height[slot] = x[edge] if rank < 0 else height[source]
        even, odd = (even, slot) if slot & 1 else (slot, odd)
    return even, odd


@compiled
def _set_up_equations(knots: np.ndarray, slots: int) -> None:
    """Write the equations for a continuous slope at each knot, with a unit diagonal."""
    time, height = knots[TIME], knots[HEIGHT]
    lower, upper, bend = knots[LOWER], knots[UPPER], knots[BEND]
    for k in range(2, slots - 2, WIDTH):
        before, after = load(time, k) - load(time, k - 2), load(time, k + 2) - load(time, k)
        rise, next_rise = (
            load(height, k) - load(height, k - 2),
            load(height, k + 2) - load(height, k),
        )
        scale = 0.5 / ((before + after) * before * after)
        weight = scale * (before * after * before)
        store(lower, k, weight)
        store(upper, k, 0.5 - weight)
        store(bend, k, (next_rise * before - rise * after) * scale)


@compiled
def _end_ratio(knots: np.ndarray, end: int, inward: int) -> float:
    time = knots[TIME]
    return (time[end + inward] - time[end]) / (time[end + 2 * inward] - time[end + inward])


@compiled
def _close_ends(knots: np.ndarray, first: int, last: int, slots: int) -> None:
    """Fold one envelope's not-a-knot end conditions into its first and last equations.

    Three knots cannot meet that condition; they get a natural spline.
    """
    for row in (LOWER, UPPER, BEND):
        knots[row, first & 1] = knots[row, first] = 0.0
        for slot in range(last, slots + 4, 2):
            knots[row, slot] = 0.0
    if last - first > 4:
        for end, step, outward, inward in ((first, 2, LOWER, UPPER), (last, -2, UPPER, LOWER)):
            slot, ratio = end + step, _end_ratio(knots, end, step)
            diagonal = 1 + knots[outward, slot] * (1 + ratio)
            knots[inward, slot] = (knots[inward, slot] - knots[outward, slot] * ratio) / diagonal
            knots[BEND, slot] /= diagonal
            knots[outward, slot] = 0.0


@compiled
def _solve(knots: np.ndarray, slots: int) -> None:
    """Solve both tridiagonal systems, sweeping from both ends to the middle and back.

    Each step waits for the one before, so four lanes cost no more than one. Pivots are ratios of
    leading determinants, whose own recurrence keeps the slow division out of that chain.
    """
    lower, upper, bend = knots[LOWER], knots[UPPER], knots[BEND]
    factors, rests = knots[FACTOR], knots[REST]
    middle = 2 * ((slots + 3) // 4)
    last = 2 * middle - 2
    factor = rest = joined(load_pair(bend, 0), load_pair(bend, 0))  # zeros
    for start in range(0, middle, BATCH):
        # Determinants shrink by up to half a step, so each batch starts them again from 1.
        coupling, right, determinant = factor, rest, factor * 0.0 + 1.0
        for k in range(start, min(start + BATCH, middle), 2):
            weight, previous = joined(load_pair(lower, k), load_pair(upper, last - k)), determinant
            determinant = previous - weight * coupling
            coupling = joined(load_pair(upper, k), load_pair(lower, last - k)) * previous
            given = joined(load_pair(bend, k), load_pair(bend, last - k))
            right = product(given, previous) - weight * right
            inverse = 1.0 / determinant
            factor, rest = coupling * inverse, right * inverse
            store(factors, 2 * k, factor)
            store(rests, 2 * k, rest)
    met = (rest - factor * pairs_swapped(rest)) / (1.0 - factor * pairs_swapped(factor))
    solved = pairs_swapped(met)
    for k in range(middle - 2, -1, -2):
        solved = load_four(rests, 2 * k) - load_four(factors, 2 * k) * solved
        store(bend, k, first_pair(solved))
        store(bend, last - k, second_pair(solved))


@compiled
def _subtract_near_end(
    out: np.ndarray, start: int, stop: int, knots: np.ndarray, slot: int, last: int
) -> None:
    """Subtract half of one envelope where the mirrored knots need not alternate."""
    time, height, bend = knots[TIME], knots[HEIGHT], knots[BEND]
    for i in range(start, stop):
        while slot + 2 < last and time[slot + 2] <= i:
            slot += 2
        t, width = i - time[slot], time[slot + 2] - time[slot]
        slope = (height[slot + 2] - height[slot]) / width
        linear = slope - width * (2 * bend[slot] + bend[slot + 2])
        cubic = (bend[slot + 2] - bend[slot]) / width
        out[i] -= 0.5 * (height[slot] + t * (linear + t * (3 * bend[slot] + t * cubic)))


@compiled
def _place_knots(x: np.ndarray, turns: np.ndarray, knots: np.ndarray) -> None:
    time, height = knots[TIME, MIRRORED:], knots[HEIGHT, MIRRORED:]
    for k in range(len(turns)):
        time[k] = turns[k]
    for k in range(len(turns)):
        height[k] = x[uint64(turns[k])]


@compiled
def subtract_mean_envelope(
    x: np.ndarray, out: np.ndarray, turns: np.ndarray, knots: np.ndarray, cubics: np.ndarray
) -> None:
    """Write ``x`` less its mean envelope to ``out``, given the times of three or more turns."""
    time, height, bend = knots[TIME], knots[HEIGHT], knots[BEND]
    count = len(turns)
    slots = count + 2 * MIRRORED
    _place_knots(x, turns, knots)
    firsts = lasts = (0, 0)
    for side in (1, -1):
        firsts, lasts = lasts, _mirror(x, count, knots, side)

    _set_up_equations(knots, slots)
    for envelope in range(2):
        _close_ends(knots, firsts[envelope], lasts[envelope], slots)
    _solve(knots, slots)
    for envelope in range(2):
        if lasts[envelope] - firsts[envelope] > 4:
            for end, step in ((firsts[envelope], 2), (lasts[envelope], -2)):
                change = bend[end + step] - bend[end + 2 * step]
                bend[end] = bend[end + step] + change * _end_ratio(knots, end, step)

    lead = MIRRORED - 1
    subtract_between_turns(x, out, turns, time[lead:], height[lead:], bend[lead:], cubics)
    for start, stop in ((0, int(time[MIRRORED])), (int(time[MIRRORED + count - 1]), len(x))):
        for i in range(start, stop):
            out[i] = x[i]
        for envelope in range(2):
            first, last = firsts[envelope], lasts[envelope]
            _subtract_near_end(
                out, start, stop, knots, max(first, last - 6) if start else first, last
            )


# Turning points, stopping rules and the loop over IMFs.

_MOST_SIFTS = 999
_SPENT_RANGE, _SPENT_TOTAL = 0.001, 0.005
_LEAST_ENERGY, _SCALED_CHANGE, _RELATIVE_CHANGE, _ENERGY_CHANGE = 1e-10, 0.001, 0.2, 0.2

# For each pattern of turns in one vector of samples: how many there are, and at which lanes.
_ALL_LANES = 2**WIDTH - 1
_IS_SET = np.arange(_ALL_LANES + 1)[:, None] >> np.arange(WIDTH) & 1
_TURN_COUNT = _IS_SET.sum(axis=1)
_TURN_LANES = np.argsort(-_IS_SET, axis=1, kind="stable").astype(np.int32).ravel()


def workspace(length: int) -> tuple[np.ndarray, ...]:
    """Allocate every array that `add_modes` needs, with room for whole vectors at the ends."""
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
    """List the turns of a signal with flat peaks, each at its middle.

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
    """Count the changes of sign, plus one for each run of exact zeros."""
    count = int(x[0] == 0)
    for i in range(len(x) - 1):
        count += (x[i] * x[i + 1] < 0) | ((x[i + 1] == 0) & (x[i] != 0))
    return count


@compiled
def _settled(old: np.ndarray, new: np.ndarray) -> bool:
    """Tell whether the last sift changed little, by any of three measures."""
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
    """Tell whether no knot of the upper envelope is below zero, and none of the lower above."""
    heights = knots[HEIGHT]
    sign = 1.0 if heights[MIRRORED] > heights[MIRRORED + 1] else -1.0
    for slot in range(count + 2 * MIRRORED):
        if sign * heights[slot] < 0:
            return False
        sign = -sign
    return True


@compiled
def _spent(residue: np.ndarray) -> bool:
    """Tell whether too little is left to hold another IMF."""
    low = high = residue[0]
    size = 0.0
    for value in residue:
        low, high, size = min(low, value), max(high, value), size + abs(value)
        if high - low >= _SPENT_RANGE and size >= _SPENT_TOTAL:
            return False
    return True


def _compile(imported_code: str) -> Callable[..., None]:
    """Compile `add_modes`, with a digest of the imported code in its closure.

    Numba's cache notices edits to this file and to closures, but not to imported modules.
    """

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


add_modes = _compile(hashlib.sha256(Path(__file__).with_stem("compiling").read_bytes()).hexdigest())
