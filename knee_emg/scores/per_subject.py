"""Per-subject accuracies, which every statistic of the main score starts from.

They are an array ``(subjects, classes)``, NaN where a subject has no window of a class. A label
that belongs to the subject leaves one number in a row. Several pipelines add a leading axis.
"""

from collections.abc import Sequence

import numpy as np

from knee_emg.errors import InputError
from knee_emg.scores.score import SubjectScore


def subject_means(values: np.ndarray, labels: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """Average ``values`` for each subject and class that occurs, as ``(subjects, classes)``.

    Subjects and classes are sorted.
    """
    subject = np.unique(subjects, return_inverse=True)[1]
    label = np.unique(labels, return_inverse=True)[1]
    shape = subject.max() + 1, label.max() + 1
    cell, cells = subject * shape[1] + label, shape[0] * shape[1]
    with np.errstate(invalid="ignore"):
        return (np.bincount(cell, values, cells) / np.bincount(cell, None, cells)).reshape(shape)


def balanced_mean(accuracies: np.ndarray) -> np.ndarray:
    """Average over the subjects of each class, and then over the classes."""
    return np.nanmean(accuracies, axis=-2).mean(axis=-1)


def per_subject_balanced_accuracy(
    labels: np.ndarray, predicted: np.ndarray, subjects: np.ndarray
) -> float:
    """Compute each subject's accuracy, and average it within and then over the classes.

    Parameters
    ----------
    labels, predicted, subjects : array
        One entry for each window.

    Examples
    --------
    >>> per_subject_balanced_accuracy([0, 0, 0, 1], [0, 0, 1, 1], ["a", "a", "b", "c"])
    0.75
    """
    right = np.asarray(labels) == np.asarray(predicted)
    return float(balanced_mean(subject_means(right, labels, subjects)))


def accuracies_of(*pipelines: Sequence[SubjectScore]) -> np.ndarray:
    """Put stored scores into an array of ``(pipelines, subjects, classes)``, sorted by name."""
    tables = [{(s.subject, s.label): s.accuracy for s in scores} for scores in pipelines]
    if not tables or not tables[0]:
        raise InputError("there are no per-subject accuracies to compare")
    for table in tables:
        if unshared := sorted({subject for subject, _ in table.keys() ^ tables[0].keys()}):
            raise InputError(
                "the pipelines were not tested on the same subjects and classes; they differ in "
                + ", ".join(unshared)
            )
    subjects, classes = (sorted(set(names)) for names in zip(*tables[0], strict=True))
    return np.array(
        [[[table.get((s, c), np.nan) for c in classes] for s in subjects] for table in tables]
    )


def shared_classes(accuracies: np.ndarray) -> np.ndarray:
    """Say which subject has which class, and refuse pipelines that cannot be compared."""
    has_class = ~np.isnan(accuracies)
    if (has_class != has_class[0]).any():
        raise InputError("the pipelines were not tested on the same subjects and classes")
    if has_class[0].sum(axis=0).min() < 2:
        raise InputError("comparing pipelines needs two subjects of each class")
    return has_class[0]


def strata(has_class: np.ndarray) -> np.ndarray:
    """Group the subjects by class if each has only one, and otherwise put all in one group."""
    if has_class.sum(axis=1).max() == 1:
        return np.unique(has_class.argmax(axis=1), return_inverse=True)[1]
    return np.zeros(len(has_class), dtype=int)


def balanced_weights(amounts: np.ndarray) -> np.ndarray:
    """Weigh the subjects so that the classes count equally.

    ``amounts`` has the shape ``(subjects, classes)``.
    """
    totals = amounts.sum(axis=0)
    return (amounts[:, totals > 0] / totals[totals > 0]).mean(axis=1)


def deviations(accuracies: np.ndarray) -> np.ndarray:
    """Compute each subject's part in the error of `balanced_mean`.

    The squares of these parts sum to the variance of that mean.
    """
    has_class = ~np.isnan(accuracies)
    sizes = has_class.sum(axis=-2, keepdims=True)
    centred = np.where(has_class, accuracies - np.nanmean(accuracies, axis=-2, keepdims=True), 0)
    with np.errstate(invalid="ignore"):  # a class of one subject has no variance to be seen
        return (centred / np.sqrt(sizes * (sizes - 1))).mean(axis=-1)
