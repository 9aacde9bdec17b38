"""Evaluate the two envelopes between the first turn and the last, with no branch.

Pieces are too short and uneven for loops of their own. In a batch, piece ``j`` runs from knot
``j + 1`` to the next, under the cubics that start at knots ``j`` and ``j + 1``. Samples are taken
in steps, and those that run over a batch's end are overwritten later.
"""

import numpy as np
from numba import uint64

from knee_emg.signal.lanes import (
    CAN_PICK,
    WIDTH,
    compiled,
    load,
    load_pair,
    pair_of,
    pick,
    running_counts,
    store,
    sums,
)

BATCH = 256  # knots worked on at once, so that their intermediate values stay in the nearest cache
CONSTANT, LINEAR, SQUARE, CUBIC = range(POWERS := 4)  # the rows of ``cubics``
_LANE_NUMBERS = np.arange(float(WIDTH))


@compiled
def _subtract_in_pairs(
    x: np.ndarray,
    out: np.ndarray,
    time: np.ndarray,
    height: np.ndarray,
    size: int,
    cubics: np.ndarray,
    is_turn: np.ndarray,
) -> None:
    """Two samples a step; a sample's two cubics are neighbours, so one load fetches both."""
    linear, square, cubic = cubics[LINEAR], cubics[SQUARE], cubics[CUBIC]
    j, now = -1, pair_of(time[1])
    for i in range(uint64(int(time[1])), uint64(int(time[size + 1])), uint64(2)):
        j += is_turn[i]
        t = now - load_pair(time, j)
        slope = load_pair(linear, j) + t * (load_pair(square, j) + t * load_pair(cubic, j))
        here = load_pair(height, j) + t * slope
        j += is_turn[i + uint64(1)]
        t = now + 1.0 - load_pair(time, j)
        slope = load_pair(linear, j) + t * (load_pair(square, j) + t * load_pair(cubic, j))
        after = load_pair(height, j) + t * slope
        store(out, i, load_pair(x, i) - 0.5 * sums(here, after))
        now = now + 2.0


@compiled
def _subtract_in_vectors(
    x: np.ndarray,
    out: np.ndarray,
    time: np.ndarray,
    height: np.ndarray,
    size: int,
    cubics: np.ndarray,
    is_turn: np.ndarray,
) -> None:
    """Merge each piece's two cubics into their mean, which a whole vector of samples picks from."""
    constant, linear = cubics[CONSTANT], cubics[LINEAR]
    square, cubic = cubics[SQUARE], cubics[CUBIC]
    for j in range(0, size, WIDTH):
        # Horner's scheme moves the older cubic's origin to the newer one's.
        gap, third = load(time, j + 1) - load(time, j), load(cubic, j)
        inner = load(square, j) + gap * third
        slope, middle = load(linear, j) + gap * inner, inner + gap * third
        store(constant, j, 0.5 * (load(height, j) + gap * slope + load(height, j + 1)))
        store(linear, j, 0.5 * (slope + gap * middle + load(linear, j + 1)))
        store(square, j, 0.5 * (middle + gap * third + load(square, j + 1)))
        store(cubic, j, 0.5 * (third + load(cubic, j + 1)))
    j, now = 0, load(_LANE_NUMBERS, 0) + time[1]
    for i in range(int(time[1]), int(time[size + 1]), WIDTH):
        passed = running_counts(is_turn, i + 1)
        pieces = passed << 8  # the first sample has passed none
        t = now - pick(time, j + 1, pieces)
        mean = pick(square, j, pieces) + t * pick(cubic, j, pieces)
        mean = pick(constant, j, pieces) + t * (pick(linear, j, pieces) + t * mean)
        store(out, i, load(x, i) - mean)
        j, now = j + (passed >> 8 * (WIDTH - 1)), now + float(WIDTH)


_subtract_batch = _subtract_in_vectors if CAN_PICK else _subtract_in_pairs


@compiled
def subtract_between_turns(
    x: np.ndarray,
    out: np.ndarray,
    time: np.ndarray,
    height: np.ndarray,
    bend: np.ndarray,
    count: int,
    cubics: np.ndarray,
    is_turn: np.ndarray,
) -> None:
    """The knots start with the last mirrored one, which ``count`` turns follow."""
    linear, square, cubic = cubics[LINEAR], cubics[SQUARE], cubics[CUBIC]
    for first in range(0, count - 1, BATCH):
        size = min(BATCH, count - 1 - first)
        for j in range(0, size + 1, WIDTH):
            k = first + j
            width, b = load(time, k + 2) - load(time, k), load(bend, k)
            inverse, next_b = 1.0 / width, load(bend, k + 2)
            slope = (load(height, k + 2) - load(height, k)) * inverse
            store(linear, j, slope - width * (2.0 * b + next_b))
            store(square, j, 3.0 * b)
            store(cubic, j, (next_b - b) * inverse)
        _subtract_batch(x, out, time[first:], height[first:], size, cubics, is_turn)
