"""What can be said of the best of many pipelines, given that it was chosen for being the best."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from knee_emg.scores import per_subject
from knee_emg.scores.intervals import SHARED_TRAINING, Bounds, Spread, allowance, bounded_interval
from knee_emg.scores.significance import variance_of_difference

_RESAMPLES = 10_000


@dataclass(frozen=True)
class BestOfMany:
    """The winner's ``apparent`` score, the score to expect of it, and each pipeline's chance."""

    winner: int
    apparent: float
    corrected: float
    interval: Bounds
    chances: list[float]


def best_of_many(accuracies: np.ndarray, shared_training: bool = True) -> BestOfMany:
    """Correct the best per-subject balanced accuracy for selection bias.

    The best on each resample of the subjects is scored on those left out (Tsamardinos, Greasidou
    and Borboudakis 2018, doi:10.1007/s10994-018-5714-4). Tied winners share a resample. Subjects
    that trained each other's models share their luck, so what the winner loses there is
    scaled up as a standard error would be. The interval runs from the lower limit of the corrected
    score to the upper limit of the apparent one.

    Parameters
    ----------
    accuracies : array of shape (pipelines, subjects, classes)
        As from `accuracies_of`.
    shared_training : bool
        False if each pipeline is one model, trained on other people.
    """
    per_subject.shared_classes(accuracies)
    accuracies = _in_order_of_content(accuracies)
    has_class = ~np.isnan(accuracies[0])
    drawn = _resamples(has_class)

    def scores(weights: np.ndarray) -> np.ndarray:
        means = [
            weights[:, own] @ accuracies[:, own, label].T / weights[:, own].sum(1, keepdims=True)
            for label, own in enumerate(has_class.T)
        ]
        return np.mean(means, axis=0)

    apparent, chosen_on = per_subject.balanced_mean(accuracies), scores(drawn)
    wins = chosen_on >= chosen_on.max(axis=1, keepdims=True) - 1e-12
    wins = wins / wins.sum(axis=1, keepdims=True)
    left_out = scores((drawn == 0).astype(float))
    winner = int(apparent.round(12).argmax())
    best = float(apparent[winner])
    factor = allowance(best, shared_training)
    lost = (left_out.mean(axis=0) - left_out) * np.sqrt(factor)
    corrected = float(np.clip(((apparent - lost) * wins).sum(axis=1).mean(), 0, best))
    spread = Spread.of_accuracies(accuracies[winner])
    low, _ = bounded_interval(corrected, spread, allowance(corrected, shared_training))
    _, high = bounded_interval(best, spread, factor)
    return BestOfMany(winner, best, corrected, (low, high), wins.mean(axis=0).tolist())


def best_set(accuracies: np.ndarray, shared_training: bool = True) -> np.ndarray:
    """Find the pipelines that cannot be told from the best: a 95% model confidence set.

    A pipeline is left out if another beats it in Tukey's test of all pairs, paired over subjects,
    and the test is repeated among those that remain. So equally good pipelines all stay, about 95
    times in 100 or more. Of two pipelines, this is `paired_difference`.

    Parameters
    ----------
    accuracies : array of shape (pipelines, subjects, classes)
        As from `accuracies_of`.
    shared_training : bool
        False if each pipeline is one model, trained on other people.

    Returns
    -------
    array of bool
        For each pipeline, whether it is in the set. The highest score always is.
    """
    per_subject.shared_classes(accuracies)
    spread = Spread.of_balanced_mean(accuracies[0])
    scores, deviations = per_subject.balanced_mean(accuracies), per_subject.deviations(accuracies)
    variances = np.array([((deviations - own) ** 2).sum(axis=1) for own in deviations])
    variances = variance_of_difference(variances, spread.subjects)
    variances *= SHARED_TRAINING if shared_training else 1
    kept = np.arange(len(scores))
    while len(kept) > 1:
        among = variances[np.ix_(kept, kept)]
        # Among many pairs some seem steady by luck, so none counts as steadier than the average.
        errors = np.sqrt(np.maximum(among, among[np.triu_indices(len(kept), 1)].mean()))
        beaten_by = (scores[kept] - scores[kept, None]) / errors
        beaten = _beyond_tukeys_limit(beaten_by.max(axis=1), spread.freedom)
        if not beaten.any():
            break
        kept = kept[~beaten]
    return np.isin(np.arange(len(scores)), kept)


def _beyond_tukeys_limit(t_values: np.ndarray, freedom: float) -> np.ndarray:
    """Find the pipelines whose t passes the 95th percentile of the pairs' largest t."""
    from scipy.special import stdtrit
    from scipy.stats import studentized_range

    count = len(t_values)
    # Each probability is a slow double integral, so only those between its bounds are computed.
    plain, bonferroni = stdtrit(freedom, 1 - 0.025 / np.array([1, math.comb(count, 2)]))
    unsure = np.sort(t_values[(t_values > plain) & (t_values <= bonferroni)])
    within = bisect_left(
        unsure, True, key=lambda t: bool(studentized_range.cdf(t * 2**0.5, count, freedom) > 0.95)
    )
    return np.asarray(t_values > max([plain, *unsure[:within]]))


def _in_order_of_content(accuracies: np.ndarray) -> np.ndarray:
    """Sort the subjects by their accuracies.

    The random draws then depend neither on the subjects' names nor on the order of the pipelines.
    """
    keys = np.sort(np.nan_to_num(accuracies, nan=-1), axis=0).transpose(0, 2, 1)
    return accuracies[:, np.lexsort(keys.reshape(-1, accuracies.shape[1]))]


def _resamples(has_class: np.ndarray) -> np.ndarray:
    """Count how often each resample draws each subject.

    Only resamples that have every class both among the drawn subjects and among the others are
    kept.
    """
    rng, strata = np.random.default_rng(0), per_subject.strata(has_class)
    drawn = np.zeros((_RESAMPLES, len(strata)))
    for stratum, size in enumerate(np.bincount(strata)):
        drawn[:, strata == stratum] = rng.multinomial(size, np.full(size, 1 / size), _RESAMPLES)
    return drawn[((drawn > 0) @ has_class & (drawn == 0) @ has_class).all(axis=1)]
