"""The value `Score`, which holds one metric of a run with its intervals, folds and verdict."""

import math
from dataclasses import dataclass
from enum import StrEnum

Series = tuple[float | None, ...]


class IntervalKind(StrEnum):
    """What varies within an interval. The value is its label wherever it is shown."""

    SUBJECTS = "over subjects"
    REPEATS = "over repeats"


@dataclass(frozen=True)
class Interval:
    """A 95% interval."""

    low: float
    high: float
    kind: IntervalKind = IntervalKind.SUBJECTS


@dataclass(frozen=True)
class Alternative:
    """What a score becomes when one ``setting`` takes another value, its ``name``.

    ``is_seed`` says that the other value is only another seed.
    """

    setting: str
    name: str
    value: float
    is_seed: bool = False


@dataclass(frozen=True)
class Score:
    """One metric of a run, or one control of an audit.

    Parameters
    ----------
    metric : str
        Its name.
    value, sd : float or None
        As a fraction, and its standard deviation over folds.
    over_subjects, over_repeats : Interval or None
        95% intervals, each with its ``low``, ``high`` and ``kind``.
    published : float or None
        The paper's number.
    verdict : str
        ``exact``, ``reproduced``, ``differs`` or ``not comparable``.
    folds : tuple of float or None
        Each fold's value; of many repeats, the first's.
    repeats, repeat_sds : tuple of float or None
        Each repeat's mean and standard deviation over folds.
    count, total : int or None
        Of a share of subjects.
    alternatives : tuple of Alternative or None
        Each has a ``setting``, the ``name`` of its other value, and the ``value`` that this gives.
    library_defaults : float or None
        The value with every inferred setting put back.
    found : bool or None
        Whether a control found its effect.
    finding : str
        What it found, in words.
    compared_with : float or None
        The second score of a control: the one that it sets its value against, or with permuted
        labels, the balanced accuracy.
    group : str
        The group of subjects that a claim asked to have scored apart; empty for all subjects.
    """

    metric: str
    value: float | None
    sd: float | None = None
    over_subjects: Interval | None = None
    over_repeats: Interval | None = None
    published: float | None = None
    verdict: str = ""
    folds: Series | None = None
    repeats: Series | None = None
    repeat_sds: Series | None = None
    count: int | None = None
    total: int | None = None
    alternatives: tuple[Alternative, ...] | None = None
    library_defaults: float | None = None
    found: bool | None = None
    finding: str = ""
    compared_with: float | None = None
    group: str = ""


@dataclass(frozen=True)
class SubjectScore:
    """The accuracy on one tested subject's windows of one class, named by ``label``."""

    subject: str
    label: str
    accuracy: float


def tidy(value: float | None) -> float | None:
    """Round to ten significant digits, which hides the last-bit differences between machines."""
    return None if value is None or not math.isfinite(value) else float(f"{value:.10g}")


def interval_from(
    low: float | None, high: float | None, kind: IntervalKind = IntervalKind.SUBJECTS
) -> Interval | None:
    """Make an interval, or return None if one of its ends is missing."""
    low, high = tidy(low), tidy(high)
    return None if low is None or high is None else Interval(low, high, kind)
