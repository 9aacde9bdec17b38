"""Tests of whether pipelines differ, and the correction for making several tests.

`paired_difference` is the test that we use: it compares two pipelines on the same subjects and
folds. The sign-flip test is kept for older audits, and the ANOVA for a paper that reports one.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from knee_emg.scores import per_subject
from knee_emg.scores.intervals import LEAST_SQUARES, SHARED_TRAINING, Bounds, Spread

_POWER, _LEVEL = 0.8, 0.05


@dataclass(frozen=True)
class PairedDifference:
    """The first pipeline's per-subject balanced accuracy less the second's.

    ``p`` is two-sided, and below 0.05 exactly when the 95% ``interval`` leaves out zero.
    """

    difference: float
    interval: Bounds
    p: float
    standard_error: float
    freedom: float
    subjects: int

    def subjects_needed(self, difference: float) -> int:
        """Count the subjects that detect a true ``difference`` with 80% power.

        The test is at the 5% level.

        They are in this cohort's mix of classes, and taken to vary as its subjects do.
        """
        from scipy.special import ndtri, stdtrit

        if not 0 < difference <= 1:
            raise ValueError("the difference is a fraction above 0, such as 0.05 for 5 points")
        per_error = self.subjects * (self.standard_error / difference) ** 2
        needed = max(4, int(per_error * (ndtri(1 - _LEVEL / 2) + ndtri(_POWER)) ** 2))
        while True:
            freedom = max(1, (self.freedom + 2) * needed / self.subjects - 2)
            if needed >= per_error * stdtrit(freedom, [1 - _LEVEL / 2, _POWER]).sum() ** 2:
                return needed
            needed += 1


def variance_of_difference(variance: np.ndarray | float, subjects: float) -> np.ndarray:
    """Put a floor under the variance of a difference.

    Pipelines that agree on all these subjects may yet differ on the next, so it is never 0.
    """
    return np.maximum(variance, LEAST_SQUARES / subjects**2)


def paired_difference(
    first: np.ndarray, second: np.ndarray, shared_training: bool = True
) -> PairedDifference:
    """Make Student's paired test over subjects, allowing for shared training sets.

    Parameters
    ----------
    first, second : array of shape (subjects, classes)
        Per-subject accuracies. Of stored scores: ``paired_difference(*accuracies_of(a, b))``.
    shared_training : bool
        False if each pipeline is one model, trained on other people.
    """
    from scipy.special import stdtr, stdtrit

    per_subject.shared_classes(np.array([first, second]))
    difference = float(per_subject.balanced_mean(first - second))
    spread = Spread.of_balanced_mean(first - second)
    variance = variance_of_difference(spread.variance, spread.subjects)
    error = float(np.sqrt(variance * (SHARED_TRAINING if shared_training else 1)))
    half = float(stdtrit(spread.freedom, 1 - _LEVEL / 2) * error)
    return PairedDifference(
        difference,
        (max(difference - half, -1.0), min(difference + half, 1.0)),
        float(2 * stdtr(spread.freedom, -abs(difference) / error)),
        error,
        spread.freedom,
        len(first),
    )


_SIGN_FLIPS = 20_000


def paired_p_value(differences: np.ndarray) -> float:
    """Test by flipping signs, two-sided, that the mean difference over subjects is zero."""
    signs = np.random.default_rng(0).integers(0, 2, (_SIGN_FLIPS, len(differences))) * 2.0 - 1
    as_large = np.abs(signs @ differences) >= abs(differences.sum()) - 1e-9
    return float((1 + as_large.sum()) / (1 + _SIGN_FLIPS))


def anova_and_tukey(
    groups: Mapping[str, Sequence[float]], level: float = 0.05
) -> tuple[float, float, dict[tuple[str, str], float]]:
    """Give the ANOVA's F and p, and the pairs that differ by Tukey's HSD with their p."""
    from scipy.stats import f_oneway, studentized_range, t

    samples = {name: np.asarray(groups[name], dtype=float) for name in sorted(groups)}
    freedom = sum(len(own) - 1 for own in samples.values())
    variance = sum(len(own) * own.var() for own in samples.values()) / freedom
    differing = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # groups without any variance give NaN
        anova = f_oneway(*samples.values())
        for (first, a), (second, b) in combinations(samples.items(), 2):
            distance = abs(a.mean() - b.mean()) / np.sqrt(variance * (1 / len(a) + 1 / len(b)))
            # The adjusted p takes a slow double integral, and is never below the plain one.
            if 2 * t.sf(distance, freedom) < level:
                p = float(studentized_range.sf(np.sqrt(2) * distance, len(samples), freedom))
                if p < level:
                    differing[first, second] = p
    return float(anova.statistic), float(anova.pvalue), differing


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjust p-values by Holm's method, which holds however the tests depend on each other."""
    from statsmodels.stats.multitest import multipletests

    return multipletests(p_values, method="holm")[1].tolist() if p_values else []
