"""Classical tests."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

_SIGN_FLIPS = 20_000


def paired_p_value(differences: np.ndarray) -> float:
    """Two-sided sign-flip test that the mean difference over subjects is zero."""
    signs = np.random.default_rng(0).integers(0, 2, (_SIGN_FLIPS, len(differences))) * 2.0 - 1
    as_large = np.abs(signs @ differences) >= abs(differences.sum()) - 1e-9
    return float((1 + as_large.sum()) / (1 + _SIGN_FLIPS))


def anova_and_tukey(
    groups: Mapping[str, Sequence[float]], level: float = 0.05
) -> tuple[float, float, dict[tuple[str, str], float]]:
    """One-way ANOVA's F and p, and the pairs that differ by Tukey's HSD, with their adjusted p."""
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
