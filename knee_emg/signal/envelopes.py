"""One sift: subtract the mean of the cubic-spline envelopes through the maxima and the minima.

Maxima and minima alternate, so both envelopes live in one list of knots, one in the even slots
and one in the odd. Their two linear systems are then solved in one interleaved sweep, and
between neighbouring knots their mean is a single cubic. Unsigned indices spare Numba its checks
for negative ones.
"""

import numpy as np
from numba import njit, uint64

compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})

MIRRORED = 4  # slots beyond each end of the signal, two an envelope
KNOT_ROWS = 9  # time, height, width, slope, and four rows for the linear systems
_TINY, _RESCALE = 2.0**-400, 2.0**400


@compiled
def _mirror(x: np.ndarray, turns: np.ndarray, count: int, knots: np.ndarray, side: int) -> int:
    """Fill the slots beyond one end (``side`` 1 is the start, -1 the end) by Rilling's rule.

    Turns are mirrored in the outermost turn if the end sample lies within the envelopes and the
    images reach past it; otherwise in the end sample, which is itself a knot if it lies outside.
    Returns a bit for each slot, from the inside out, that there were too few turns to fill.
    """
    outer, edge = (0, 0) if side == 1 else (count - 1, len(x) - 1)
    first, second = np.int64(turns[outer]), np.int64(turns[outer + side])
    within = x[edge] > x[second] if x[first] > x[second] else x[edge] < x[second]
    nearest_image = 2 * first - np.int64(turns[outer + side * (min(count, 5) - 2)])
    in_turn = within and side * (nearest_image - edge) <= 0
    axis = first if in_turn else edge
    empty = 0
    for j in range(MIRRORED):
        rank = j + 1 if in_turn else (j ^ 1 if within else j - 1)
        slot = MIRRORED + outer - side * (j + 1)
        if rank < count:
            source = edge if rank < 0 else np.int64(turns[outer + side * rank])
            knots[0, slot], knots[1, slot] = 2 * axis - source, x[source]
        else:
            knots[0, slot], knots[1, slot] = knots[0, slot + 2 * side] - side, 0.0
            empty |= 1 << j
    return empty


@compiled
def _close_ends(knots: np.ndarray, first: int, last: int, slots: int) -> None:
    """Fold one envelope's not-a-knot end conditions into its first and last equations.

    Three knots cannot meet that condition; they get a natural spline.
    """
    width, lower, upper, right = knots[2], knots[4], knots[5], knots[6]
    for slot in range(first % 2, first + 1, 2):
        lower[slot] = upper[slot] = right[slot] = 0.0
    for slot in range(last, slots + 2, 2):
        lower[slot] = upper[slot] = right[slot] = 0.0
    if last - first > 4:
        for row, ratio, outward, inward in (
            (first + 2, width[first] / width[first + 2], lower, upper),
            (last - 2, width[last - 2] / width[last - 4], upper, lower),
        ):
            diagonal = 1 + outward[row] * (1 + ratio)
            inward[row] = (inward[row] - outward[row] * ratio) / diagonal
            right[row] /= diagonal
            outward[row] = 0.0


@compiled
def _solve(knots: np.ndarray, slots: int) -> None:
    """Solve both tridiagonal systems, which have unit diagonals, leaving the result in row 6.

    Pivots are ratios of leading determinants ``d``. Running the determinants' own recurrence
    keeps the slow division out of the chain that each step must wait for.
    """
    lower, upper, right = knots[4], knots[5], knots[6]
    one, two = uint64(1), uint64(2)
    pairs = uint64((slots + 1) // 2)
    d_a = d_b = 1.0
    u_a = u_b = r_a = r_b = 0.0
    for pair in range(pairs):
        a = two * pair
        b = a + one
        d_a, u_a, r_a = d_a - lower[a] * u_a, upper[a] * d_a, right[a] * d_a - lower[a] * r_a
        d_b, u_b, r_b = d_b - lower[b] * u_b, upper[b] * d_b, right[b] * d_b - lower[b] * r_b
        inverse_a, inverse_b = 1 / d_a, 1 / d_b
        upper[a], right[a] = u_a * inverse_a, r_a * inverse_a
        upper[b], right[b] = u_b * inverse_b, r_b * inverse_b
        if pair & uint64(255) == uint64(255):
            # Determinants shrink by up to half a step, and would underflow.
            d_a, u_a, r_a = 1.0, upper[a], right[a]
            d_b, u_b, r_b = 1.0, upper[b], right[b]
    r_a = r_b = 0.0
    for pair in range(pairs):
        a = two * (pairs - one - pair)
        b = a + one
        r_a, r_b = right[a] - upper[a] * r_a, right[b] - upper[b] * r_b
        right[a], right[b] = r_a, r_b


@compiled
def _extend_curvature(knots: np.ndarray, first: int, last: int) -> None:
    """Give one envelope's end knots the curvature that the not-a-knot condition implies."""
    width, bend = knots[2], knots[6]
    if last - first > 4:
        a, z = first + 2, last - 2
        bend[first] = bend[a] + (bend[a] - bend[a + 2]) * width[first] / width[a]
        bend[last] = bend[z] + (bend[z] - bend[z - 2]) * width[z] / width[z - 2]


@compiled
def _subtract_near_end(
    out: np.ndarray, start: int, stop: int, knots: np.ndarray, slot: int, last: int
) -> None:
    """Subtract half of one envelope where the mirrored knots need not alternate."""
    time, height, width, slope, bend = knots[0], knots[1], knots[2], knots[3], knots[6]
    for i in range(start, stop):
        while slot + 2 < last and time[slot + 2] <= i:
            slot += 2
        t, w = i - time[slot], width[slot]
        linear = slope[slot] - w * (2 * bend[slot] + bend[slot + 2])
        cubic = (bend[slot + 2] - bend[slot]) / w
        out[i] -= 0.5 * (height[slot] + t * (linear + t * (3 * bend[slot] + t * cubic)))


@compiled
def subtract_mean_envelope(
    x: np.ndarray, out: np.ndarray, turns: np.ndarray, count: int, knots: np.ndarray
) -> None:
    """Write ``x`` less its mean envelope to ``out``, given at least three turning points."""
    time, height, width, slope = knots[0], knots[1], knots[2], knots[3]
    lower, upper, bend = knots[4], knots[5], knots[6]
    one, two, skip = uint64(1), uint64(2), uint64(MIRRORED)
    slots = count + 2 * MIRRORED
    for k in range(uint64(count)):
        time[k + skip], height[k + skip] = turns[k], x[turns[k]]
    empty_before = _mirror(x, turns, count, knots, 1)
    empty_after = _mirror(x, turns, count, knots, -1)

    # The unknown, ``bend``, is a sixth of the second derivative at each knot.
    for k in range(uint64(slots - 2)):
        width[k] = time[k + two] - time[k]
        slope[k] = (height[k + two] - height[k]) / width[k]
    for k in range(uint64(slots - 4)):
        scale = 0.5 / (width[k] + width[k + two])
        lower[k + two], upper[k + two] = width[k] * scale, width[k + two] * scale
        bend[k + two] = (slope[k + two] - slope[k]) * scale

    first_even, first_odd = 2 * (empty_before >> 3 & 1), 1 + 2 * (empty_before >> 2 & 1)
    ends = (slots - 1 - 2 * (empty_after >> 3 & 1), slots - 2 - 2 * (empty_after >> 2 & 1))
    spans = ((first_even, ends[1 - slots % 2]), (first_odd, ends[slots % 2]))
    for first, last in spans:
        _close_ends(knots, first, last, slots)
    _solve(knots, slots)
    for first, last in spans:
        _extend_curvature(knots, first, last)

    start, stop = np.int64(turns[0]), np.int64(turns[count - 1])
    _subtract_between_turns(x, out, turns, count, knots)
    for i in range(start):
        out[i] = x[i]
    for i in range(stop, len(x)):
        out[i] = x[i]
    for first, last in spans:
        _subtract_near_end(out, 0, start, knots, first, last)
        _subtract_near_end(out, stop, len(x), knots, max(first, last - 6), last)


@compiled
def _subtract_between_turns(
    x: np.ndarray, out: np.ndarray, turns: np.ndarray, count: int, knots: np.ndarray
) -> None:
    time, height, width, slope, bend = knots[0], knots[1], knots[2], knots[3], knots[6]
    one, two, skip = uint64(1), uint64(2), uint64(MIRRORED)
    c0, c1, c2, c3 = knots[4], knots[5], knots[7], knots[8]
    for k in range(uint64(count - 1)):
        own = k + skip
        other = own - one
        lag = time[own] - time[other]
        cubic = (bend[other + two] - bend[other]) / width[other]
        square = 3 * bend[other]
        linear = slope[other] - width[other] * (2 * bend[other] + bend[other + two])
        c0[k] = 0.5 * (height[own] + height[other] + lag * (linear + lag * (square + lag * cubic)))
        c1[k] = 0.5 * (
            slope[own]
            - width[own] * (2 * bend[own] + bend[own + two])
            + linear
            + lag * (2 * square + 3 * lag * cubic)
        )
        c2[k] = 0.5 * (3 * bend[own] + square + 3 * lag * cubic)
        c3[k] = 0.5 * ((bend[own + two] - bend[own]) / width[own] + cubic)
    for k in range(uint64(count - 1)):
        origin = uint64(turns[k])
        for i in range(origin, uint64(turns[k + one])):
            t = float(i - origin)
            out[i] = x[i] - (c0[k] + t * (c1[k] + t * (c2[k] + t * c3[k])))
