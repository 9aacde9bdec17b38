"""The bootstrap intervals of scoring version 1, kept so that its results can be verified.

They are too narrow, and the AUC ranks one fold's model against another's. Nothing new uses them.
"""

import numpy as np

from knee_emg.scores import metrics
from knee_emg.scores.estimates import outranked
from knee_emg.scores.intervals import Bounds

_RESAMPLES = 2000


def pooled_with_intervals(
    labels: np.ndarray, predicted: np.ndarray, scores: np.ndarray, subjects: np.ndarray, seed: int
) -> dict[str, tuple[float, Bounds]]:
    """Compute each metric of the pooled windows, with a 95% percentile interval.

    Subjects (numbered 0, 1, …) are resampled with replacement within each class. A subject is
    classified correctly when more than half of its windows are.
    """
    counts = metrics.confusion(labels, predicted, subjects).reshape(-1, 4)
    windows = counts.sum(axis=1)
    abnormal = counts[:, 2:].any(axis=1)
    rng = np.random.default_rng(seed)
    weights = np.ones((1 + _RESAMPLES, len(counts)))  # the first row is the cohort as it is
    for members in (abnormal, ~abnormal):
        if size := members.sum():
            weights[1:, members] = rng.multinomial(size, np.full(size, 1 / size), _RESAMPLES)

    values = metrics.from_confusion((weights @ counts).reshape(-1, 2, 2))
    wins = np.zeros((len(counts), len(counts)))
    for healthy in np.flatnonzero(~abnormal):
        beaten = outranked(scores[labels == 1], scores[subjects == healthy])
        wins[:, healthy] = np.bincount(subjects[labels == 1], beaten, len(counts))
    pairs = (weights @ (windows * abnormal)) * (weights @ (windows * ~abnormal))
    values["auc"] = ((weights @ wins) * weights).sum(axis=1) / np.where(pairs > 0, pairs, np.nan)
    right = 2 * (counts[:, 0] + counts[:, 3]) > windows
    values["subject_accuracy"] = weights @ right / len(counts)
    return {
        name: (float(v[0]), (float(np.quantile(v[1:], 0.025)), float(np.quantile(v[1:], 0.975))))
        for name, v in values.items()
    }
