"""Subtract the mean of the two envelopes between the first turn and the last.

In a batch, piece ``j`` runs from knot ``j + 1`` to the next, under the cubics that start at knots
``j`` and ``j + 1``. Pieces are too short and uneven for exact loops, so each is written as whole
vectors, and the next piece overwrites what ran over.
"""

import numpy as np
from numba import uint64

from knee_emg.signal.lanes import WIDTH, compiled, load, store

BATCH = 256  # knots worked on at once, so that their intermediate values stay in the nearest cache
CONSTANT, LINEAR, SQUARE, CUBIC = range(POWERS := 4)  # the rows of ``cubics``
_LANE_NUMBERS = np.arange(float(WIDTH))


@compiled
def _sum_cubics(
    time: np.ndarray, height: np.ndarray, bend: np.ndarray, size: int, cubics: np.ndarray
) -> None:
    """For each piece, the coefficients of the sum of its two cubics."""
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
    """The knots start with the last mirrored one, which the turns follow."""
    for first in range(0, len(turns) - 1, BATCH):
        size = min(BATCH, len(turns) - 1 - first)
        _sum_cubics(time[first:], height[first:], bend[first:], size, cubics)
        _subtract_pieces(x, out, turns[first:], size, cubics)
