"""What every file format is reduced to before channels are chosen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Column:
    """A signal as the file describes it; ``unit`` is empty and ``rate`` None if it does not say."""

    name: str
    unit: str = ""
    rate: float | None = None


@dataclass(frozen=True)
class Source:
    """A file's columns. Values are parsed only on request, so unused columns can hold anything.

    ``read`` gives ``(columns, samples)`` for columns of equal length, and ``locate`` turns a
    sample's index into words such as ``line 12``.
    """

    columns: Sequence[Column]
    read: Callable[[Sequence[int]], np.ndarray]
    locate: Callable[[int], str]
    setup: str = ""
