"""95% intervals. The unit of evidence is the subject, since a person's windows are alike."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from knee_emg.scores import per_subject

Bounds = tuple[float, float]

# Folds train on each other's test subjects, so their errors go together. At chance that doubles
# the variance, which is also about the allowance of Nadeau and Bengio (2003).
SHARED_TRAINING = 2.0
# Least sums of squares over subjects, chosen on simulated cohorts (benchmarks/calibration.py).
LEAST_SQUARES = 0.1
_SQUARES_OF_ONE_ANSWER = 1.5


@dataclass(frozen=True)
class Spread:
    """A score's ``variance`` if subjects were independent, NaN if it cannot be estimated.

    ``freedom`` is its degrees of freedom, and ``subjects`` their effective number.
    """

    variance: float
    freedom: float
    subjects: float

    @classmethod
    def of(cls, deviations: np.ndarray, weights: np.ndarray, strata: np.ndarray) -> Self:
        """Compute it from each subject's part in the error, weight in the score, and stratum."""
        counted = weights > 0
        squares = np.bincount(strata[counted], weights[counted] ** 2)
        sizes = np.bincount(strata[counted])
        squares, sizes = squares[sizes > 0], sizes[sizes > 0]
        subjects = float(weights.sum() ** 2 / squares.sum())  # Kish's
        if sizes.min() < 2:
            return cls(np.nan, np.inf, subjects)
        # From the weights alone, so every subject is taken to vary alike. Satterthwaite's own
        # formula would put each class's observed variance in place of its squared weights.
        freedom = squares.sum() ** 2 / (squares**2 / (sizes - 1)).sum()
        return cls(float((deviations**2).sum()), float(freedom), subjects)

    @classmethod
    def of_balanced_mean(cls, accuracies: np.ndarray) -> Self:
        """Compute the spread of the balanced mean of any values by ``(subjects, classes)``."""
        has_class = ~np.isnan(accuracies)
        weights, strata = per_subject.balanced_weights(has_class), per_subject.strata(has_class)
        return cls.of(per_subject.deviations(accuracies), weights, strata)

    @classmethod
    def of_accuracies(cls, accuracies: np.ndarray) -> Self:
        """Compute the spread of the per-subject balanced accuracy, with its floor."""
        return cls.of_balanced_mean(accuracies).given_recalls(np.nanmean(accuracies, axis=0))

    @classmethod
    def of_jackknife(cls, without: np.ndarray, weights: np.ndarray, strata: np.ndarray) -> Self:
        """Compute it from what the score is ``without`` each subject in turn."""
        sizes = np.bincount(strata)[strata]
        centred = without - np.bincount(strata, without)[strata] / sizes
        return cls.of(centred * np.sqrt((sizes - 1) / sizes), weights, strata)

    def given_recalls(self, recalls: np.ndarray, span: float = 1.0) -> Self:
        """Put a floor under the variance, which is too low if one answer dominates.

        It grows with the gap between the classes' recalls. ``span`` is the metric's range.
        """
        gap = np.nanmax(recalls) - np.nanmin(recalls)
        least = _SQUARES_OF_ONE_ANSWER * (span * gap / self.subjects) ** 2
        return replace(self, variance=float(np.maximum(self.variance, least)))


def allowance(share: float, shared_training: bool) -> float:
    """Give the factor by which shared training sets raise the variance of a score.

    It is 2 in the middle of the scale, and 1 at the ends, where models are stable.
    """
    if not shared_training:
        return 1.0
    return 1 + (SHARED_TRAINING - 1) * (4 * share * (1 - share)) ** 2


def bounded_interval(value: float, spread: Spread, factor: float, lowest: float = 0.0) -> Bounds:
    """Compute Wilson's interval from ``lowest`` to 1, at the effective number of subjects.

    That number is the one at which a share of subjects would vary as this score does. Where the
    data show no variance, at either end above all, it falls back on the subjects that there are.
    ``factor`` is the `allowance` on the variance.
    """
    from scipy.special import stdtrit

    if np.isnan(value):
        return np.nan, np.nan
    span = 1 - lowest
    share = min(max((value - lowest) / span, 0), 1)
    dispersion = factor  # of subjects who are all right or all wrong
    if np.isfinite(spread.variance):
        squares = factor * spread.variance * (spread.subjects / span) ** 2
        binomial = spread.subjects * share * (1 - share)
        dispersion = max(squares, LEAST_SQUARES) / max(binomial, LEAST_SQUARES)
    pull = stdtrit(spread.freedom, 0.975) ** 2 * dispersion / spread.subjects
    centre = (share + pull / 2) / (1 + pull)
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    low = centre - half if share > 0 else 0
    high = centre + half if share < 1 else 1
    return float(lowest + span * max(low, 0)), float(lowest + span * min(high, 1))


def balanced_interval(accuracies: np.ndarray, shared_training: bool = True) -> Bounds:
    """Compute the main score's interval from accuracies by ``(subjects, classes)``.

    ``shared_training`` is false if one model, trained on other people, was tested on them all.
    """
    value = float(per_subject.balanced_mean(accuracies))
    return bounded_interval(
        value, Spread.of_accuracies(accuracies), allowance(value, shared_training)
    )


def interval_of_mean(values: np.ndarray) -> Bounds:
    """Compute Student's 95% interval of a mean."""
    from scipy.stats import t

    half = t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean() - half), float(values.mean() + half)


def exact_interval(count: int, total: int) -> Bounds:
    """Compute Clopper and Pearson's 95% interval of a share."""
    from scipy.stats import binomtest

    low, high = binomtest(count, total).proportion_ci()
    return float(low), float(high)
