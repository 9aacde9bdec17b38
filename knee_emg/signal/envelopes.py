"""One sift: subtract the mean of the cubic-spline envelopes through the maxima and the minima.

Maxima and minima alternate, so both envelopes live in one list of knots, one in the even slots
and one in the odd. Their two linear systems are then solved side by side, from both ends at once.
Unsigned indices spare Numba its checks for negative ones.
"""

import numpy as np
from numba import uint64

from knee_emg.signal.cubics import BATCH, subtract_between_turns
from knee_emg.signal.lanes import (
    WIDTH,
    compiled,
    first_pair,
    joined,
    load,
    load_four,
    load_pair,
    pairs_swapped,
    product,
    second_pair,
    store,
)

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
    """Continuity of slope at each knot, scaled to a unit diagonal."""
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
