"""Every metric of the pooled test windows, with its spread over subjects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from knee_emg.scores import metrics, per_subject
from knee_emg.scores.auc import auc_with_spread
from knee_emg.scores.intervals import Spread
from knee_emg.scores.predictions import PredictionArrays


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
