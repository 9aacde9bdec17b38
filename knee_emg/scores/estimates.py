"""Estimate every metric of the pooled test windows, with its spread over subjects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from knee_emg.scores import metrics, per_subject
from knee_emg.scores.intervals import Spread
from knee_emg.scores.predictions import PredictionArrays

# The area under the ROC curve. Scores are ranked within a fold, never across folds' models.


def outranked(scores: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Count for each score how many of the others lie below it. A tie counts half."""
    ordered = np.sort(others)
    return (ordered.searchsorted(scores, "left") + ordered.searchsorted(scores, "right")) / 2


def auc(positive: np.ndarray, scores: np.ndarray) -> float:
    """Compute the area under the ROC curve, or NaN if the rows are all of one kind."""
    own, others = scores[positive], scores[~positive]
    if not (len(own) and len(others)):
        return np.nan
    return float(outranked(own, others).mean() / len(others))


def fold_aucs(labels: np.ndarray, scores: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """Compute the AUC of each class against the rest in folds 0, 1, …, as ``(folds, columns)``.

    ``scores`` has a column for each class. With two classes it may be a single column that rises
    with class 1.
    """
    return np.array(
        [
            [auc(labels[rows] == label, column[rows]) for label, column in _columns(scores)]
            for rows in _rows_of(folds)
        ]
    )


def mean_auc(areas: np.ndarray) -> float:
    """Average `fold_aucs` over the folds that can rank a class, and then over the classes."""
    if np.isnan(areas).all(axis=0).any():
        return np.nan
    return float(per_subject.balanced_mean(areas))


def auc_with_spread(
    labels: np.ndarray, scores: np.ndarray, subjects: np.ndarray, folds: np.ndarray
) -> tuple[float, Spread]:
    """Compute the mean AUC of one draw of the folds, and its spread over subjects.

    Subjects and folds are numbered 0, 1, …
    """
    areas = fold_aucs(labels, scores, folds)
    if np.isnan(value := mean_auc(areas)):
        return value, Spread(np.nan, np.inf, 1)
    has_class = ~np.isnan(per_subject.subject_means(labels, labels, subjects))
    fewest = float(has_class.sum(axis=0).min())
    folds_a_subject = (~np.isnan(per_subject.subject_means(folds, folds, subjects))).sum(axis=1)
    if len(areas) > 1 and folds_a_subject.max() == 1:
        # A fold may hold one subject of a class, whose own part cannot be told from the fold's.
        spread = Spread.of_balanced_mean(areas)
    else:
        strata = per_subject.strata(has_class)
        sizes = np.bincount(strata)[strata]
        parts = _subject_parts(labels, scores, subjects, folds, areas)
        deviations = parts * np.sqrt(sizes / np.maximum(sizes - 1, 1))
        spread = Spread.of(deviations, per_subject.balanced_weights(has_class), strata)
    return value, Spread(spread.variance, spread.freedom, fewest)


def _subject_parts(
    labels: np.ndarray,
    scores: np.ndarray,
    subjects: np.ndarray,
    folds: np.ndarray,
    areas: np.ndarray,
) -> np.ndarray:
    """Sum DeLong's components of the mean AUC over each subject's windows."""
    parts = np.zeros(len(labels))
    weights = 1 / ((~np.isnan(areas)).sum(axis=0) * areas.shape[1])
    for rows, fold_areas in zip(_rows_of(folds), areas, strict=True):
        for (label, column), area, weight in zip(
            _columns(scores), fold_areas, weights, strict=True
        ):
            if np.isnan(area):
                continue
            own, others = rows[labels[rows] == label], rows[labels[rows] != label]
            won = outranked(column[own], column[others]) / len(others)
            lost = 1 - outranked(column[others], column[own]) / len(own)
            parts[own] += weight * (won - area) / len(own)
            parts[others] += weight * (lost - area) / len(others)
    return np.bincount(subjects, parts)


def _columns(scores: np.ndarray) -> list[tuple[int, np.ndarray]]:
    return [(1, scores)] if scores.ndim == 1 else list(enumerate(scores.T))


def _rows_of(folds: np.ndarray) -> list[np.ndarray]:
    """List the rows of each fold."""
    return np.split(np.argsort(folds, kind="stable"), np.cumsum(np.bincount(folds))[:-1])


# The estimates.


@dataclass(frozen=True, eq=False)
class Estimate:
    """A metric's value in each repeat, and the spread of their mean."""

    repeats: np.ndarray
    spread: Spread

    @property
    def value(self) -> float:
        return float(self.repeats.mean())


def count_estimates(
    repeats: Sequence[PredictionArrays], classes: Sequence[str]
) -> dict[str, Estimate]:
    """Estimate the metrics of the confusion matrix. Every repeat must have the same subjects."""
    counts = np.array(
        [metrics.confusion(r.labels, r.predicted, r.subjects, len(classes)) for r in repeats]
    )
    windows = counts.sum(axis=(0, 3))
    strata = per_subject.strata(windows > 0)
    total = counts.sum(axis=1, keepdims=True)
    without = metrics.from_confusion(total - counts, classes)
    recalls = dict(zip(metrics.recall_names(classes), windows.T, strict=True))
    weights = {**recalls, "accuracy": windows.sum(axis=1)}
    balanced = per_subject.balanced_weights(windows)
    values = metrics.from_confusion(total[:, 0], classes)
    mean_recalls = np.array([values[recall].mean() for recall in recalls])
    found = {}
    for metric in values:
        spread = Spread(np.nan, np.inf, 1)
        if not np.isnan(values[metric]).any():
            own_weights = weights.get(metric, balanced)
            spread = Spread.of_jackknife(without[metric].mean(axis=0), own_weights, strata)
        if metric not in recalls:
            spread = spread.given_recalls(mean_recalls, span=1 - metrics.lowest(metric))
        found[metric] = Estimate(values[metric], spread)
    return found


def auc_estimate(repeats: Sequence[PredictionArrays]) -> Estimate:
    """Estimate the AUC. Repeats test the same subjects, so they do not narrow its spread."""
    found = [auc_with_spread(r.labels, r.scores, r.subjects, r.folds) for r in repeats]
    values, spreads = zip(*found, strict=True)
    variance = float(np.mean([spread.variance for spread in spreads]))
    return Estimate(np.array(values), Spread(variance, spreads[0].freedom, spreads[0].subjects))


def main_estimate(accuracies: np.ndarray) -> Estimate:
    """Estimate the per-subject balanced accuracy from the result of `accuracies_by_repeat`."""
    spread = Spread.of_accuracies(accuracies.mean(axis=0))
    return Estimate(per_subject.balanced_mean(accuracies), spread)


def subject_accuracy_estimate(accuracies: np.ndarray) -> Estimate:
    """Estimate the share of subjects who have more than half of their windows right.

    Each subject must be of one class.
    """
    by_repeat = np.nansum(accuracies, axis=-1) > 0.5
    right, strata = by_repeat.mean(axis=0), per_subject.strata(~np.isnan(accuracies[0]))
    without = (right.sum() - right) / max(len(right) - 1, 1)
    spread = Spread.of_jackknife(without, np.ones(len(right)), strata)
    recalls = np.bincount(strata, right) / np.bincount(strata)
    return Estimate(by_repeat.mean(axis=1), spread.given_recalls(recalls))


def accuracies_by_repeat(repeats: Sequence[PredictionArrays]) -> np.ndarray:
    """Compute each subject's accuracy, as ``(repeats, subjects, classes)``."""
    return np.array(
        [per_subject.subject_means(r.labels == r.predicted, r.labels, r.subjects) for r in repeats]
    )
