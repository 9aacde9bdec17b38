"""The windows and features of a table, whose rows already are what a classifier takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from knee_emg.signal.windows import Windows


@dataclass(frozen=True)
class EachRow(Windows):
    """Make a window of each single sample, which is one row of the table."""

    def __repr__(self) -> str:
        return "EachRow()"

    def number(self, samples: int, rate: float) -> int:
        """Count the rows."""
        return samples

    def __call__(self, signal: ArrayLike, rate: float) -> np.ndarray:
        """Give the rows as ``(rows, columns, 1)``."""
        return np.asarray(signal).T[:, :, None]


@dataclass(frozen=True)
class RowValues:
    """Take the values of each row as its features."""

    def columns(self, channels: Sequence[str]) -> list[str]:
        """Give the table's own headings."""
        return list(channels)

    def __call__(self, windows: np.ndarray, rate: float) -> np.ndarray:
        """Give the rows as ``(rows, columns)``."""
        return np.ascontiguousarray(windows[:, :, 0])
