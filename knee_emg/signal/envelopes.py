"""One sift: subtract the mean of the cubic-spline envelopes through the maxima and the minima.

Maxima and minima alternate, so both envelopes live in one list of knots, one in the even slots
and one in the odd. Their two linear systems are then solved side by side in one sweep.
Unsigned indices spare Numba its checks for negative ones.
"""

import numpy as np
from numba import uint64

from knee_emg.signal.cubics import BATCH, subtract_between_turns
from knee_emg.signal.lanes import WIDTH, compiled, load, load_pair, product, store

MIRRORED = 4  # slots beyond each end of the signal, two an envelope
# The rows of ``knots``. BEND, the unknown, is a sixth of the second derivative at a knot; LOWER
# and UPPER are its neighbours' weights in that knot's equation.
TIME, HEIGHT, LOWER, UPPER, BEND = range(KNOT_ROWS := 5)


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
        weight = scale * before * after * before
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
    for row in range(LOWER, KNOT_ROWS):
        knots[row, first & 1] = knots[row, first] = 0.0
        for slot in range(last, slots + 2, 2):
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
    """Solve both tridiagonal systems in place.

    Pivots are ratios of leading determinants. Running the determinants' own recurrence keeps the
    slow division out of the chain that each step must wait for.
    """
    lower, upper, bend = knots[LOWER], knots[UPPER], knots[BEND]
    for start in range(2, slots, BATCH):
        # Determinants shrink by up to half a step, so each batch starts them again from 1.
        coupling, right = load_pair(upper, start - 2), load_pair(bend, start - 2)
        determinant = coupling * 0.0 + 1.0
        for k in range(start, min(start + BATCH, slots), 2):
            weight, previous = load_pair(lower, k), determinant
            determinant = previous - weight * coupling
            coupling = load_pair(upper, k) * previous
            right = product(load_pair(bend, k), previous) - weight * right
            inverse = 1.0 / determinant
            store(upper, k, coupling * inverse)
            store(bend, k, right * inverse)
    solved = load_pair(bend, 0)  # zeros
    for k in range((slots - 1) & -2, 0, -2):
        solved = load_pair(bend, k) - load_pair(upper, k) * solved
        store(bend, k, solved)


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
def subtract_mean_envelope(
    x: np.ndarray,
    out: np.ndarray,
    count: int,
    knots: np.ndarray,
    cubics: np.ndarray,
    is_turn: np.ndarray,
) -> None:
    """Write ``x`` less its mean envelope to ``out``, given the times of three or more turns."""
    time, height, bend = knots[TIME], knots[HEIGHT], knots[BEND]
    slots = count + 2 * MIRRORED
    for sample in range(uint64(len(x))):
        is_turn[sample] = 0
    for k in range(uint64(MIRRORED), uint64(MIRRORED + count)):
        sample = uint64(int(time[k]))
        height[k], is_turn[sample] = x[sample], 1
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
    subtract_between_turns(x, out, time[lead:], height[lead:], bend[lead:], count, cubics, is_turn)
    for start, stop in ((0, int(time[MIRRORED])), (int(time[MIRRORED + count - 1]), len(x))):
        for i in range(start, stop):
            out[i] = x[i]
        for envelope in range(2):
            first, last = firsts[envelope], lasts[envelope]
            _subtract_near_end(
                out, start, stop, knots, max(first, last - 6) if start else first, last
            )
