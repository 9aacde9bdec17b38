"""Scores from confusion matrices. Of two classes, class 1 (abnormal) is the positive one."""

import math
from collections.abc import Sequence

import numpy as np

from knee_emg.targets import DIAGNOSIS

MAIN_METRIC = "per_subject_balanced_accuracy"
METRICS = (
    "accuracy",
    "sensitivity",
    "specificity",
    "precision",
    "f1",
    "sens_spec_hmean",
    "balanced_accuracy",
    "mcc",
    "auc",
    "subject_accuracy",
    MAIN_METRIC,
)
CLINICAL_METRICS = ("subject_auc", "brier")
DENOISING_METRICS = ("mse", "mae", "snr", "psnr")
# How the names begin of the other scores that lie between 0 and 1.
_SHARES: tuple[str, ...] = (
    "recall_",
    "subject_",
    "unseen_",
    "healthy_",
    "abnormal_",
    "ladder_",
    "permutation_p",
    "training_subjects_",
    "random_diagnoses",
    "whole_recordings",
    "activity_naming",
)

MAJORITY = "majority_accuracy"  # of always guessing the commonest class


def recall_names(classes: Sequence[str]) -> tuple[str, ...]:
    """Name the metric that is each class's recall."""
    if len(classes) == 2:
        return "specificity", "sensitivity"
    return tuple(f"recall_{name}" for name in classes)


def lowest(metric: str) -> float:
    """Give the least that a metric can be. The most is always 1."""
    return -1.0 if plain_metric(metric) == "mcc" else 0.0


def group_metric(metric: str, group: str) -> str:
    """Name a metric of one group of subjects, as ``accuracy[healthy]``."""
    return f"{metric}[{group}]" if group else metric


def plain_metric(name: str) -> str:
    """Give the metric in a name that `group_metric` may have made."""
    metric = name.partition("[")[0]
    return metric if metric in METRICS else name


def why_impossible(metric: str, value: float | None) -> str:
    """Say why a metric cannot have this value. A metric that we do not know may have any."""
    if value is None:
        return ""
    if not math.isfinite(value) or (metric in ("mse", "mae") and value < 0):
        return f"{metric} cannot be {value}"
    is_share = plain_metric(metric) in METRICS + CLINICAL_METRICS or metric.startswith(_SHARES)
    if is_share and not lowest(metric) - 1e-9 <= value <= 1 + 1e-9:
        return f"{metric} cannot be {value}; it must be a fraction from {lowest(metric):g} to 1"
    return ""


def confusion(
    labels: np.ndarray, predicted: np.ndarray, groups: np.ndarray, classes: int = 2
) -> np.ndarray:
    """Count the windows as ``(group, label, predicted)``, for groups 0, 1, …"""
    cells = (groups.astype(int) * classes + labels) * classes + predicted
    size = (int(groups.max()) + 1) * classes**2
    return np.bincount(cells, minlength=size).reshape(-1, classes, classes)


def from_confusion(
    counts: np.ndarray, classes: Sequence[str] = DIAGNOSIS.classes
) -> dict[str, np.ndarray]:
    """Compute every count-based metric, over any leading axes.

    A rate of a class that is absent is NaN. Precision, F1 and MCC are 0 where they would divide
    by zero, as in scikit-learn. With more than two classes, precision and F1 are macro averages.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        if len(classes) == 2:
            return _of_two_classes(counts.astype(float))
        return _of_many_classes(counts.astype(float), classes)


def _of_two_classes(counts: np.ndarray) -> dict[str, np.ndarray]:
    (tn, fp), (fn, tp) = np.moveaxis(counts, (-2, -1), (0, 1))
    sensitivity, specificity = tp / (tp + fn), tn / (tn + fp)
    both = sensitivity + specificity
    margins = (tp + fp) * (tp + fn) * (tn + fp) * (tn + fn)
    return {
        "accuracy": (tp + tn) / (tp + tn + fp + fn),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "precision": np.nan_to_num(tp / (tp + fp)),
        "f1": np.nan_to_num(2 * tp / (2 * tp + fp + fn)),
        "sens_spec_hmean": np.where(both == 0, 0, 2 * sensitivity * specificity / both),
        "balanced_accuracy": both / 2,
        "mcc": np.nan_to_num((tp * tn - fp * fn) / np.sqrt(margins)),
    }


def _of_many_classes(counts: np.ndarray, classes: Sequence[str]) -> dict[str, np.ndarray]:
    right = np.diagonal(counts, axis1=-2, axis2=-1)
    true, called = counts.sum(axis=-1), counts.sum(axis=-2)
    total, occurring = true.sum(axis=-1), (true + called > 0).sum(axis=-1)
    recalls = right / true
    covariance = right.sum(axis=-1) * total - (true * called).sum(axis=-1)
    margins = (total**2 - (true**2).sum(axis=-1)) * (total**2 - (called**2).sum(axis=-1))
    return {
        "accuracy": right.sum(axis=-1) / total,
        **dict(zip(recall_names(classes), np.moveaxis(recalls, -1, 0), strict=True)),
        "precision": np.nansum(right / called, axis=-1) / occurring,
        "f1": np.nansum(2 * right / (true + called), axis=-1) / occurring,
        "balanced_accuracy": recalls.mean(axis=-1),
        "mcc": np.nan_to_num(covariance / np.sqrt(margins)),
    }


def overall(
    labels: np.ndarray, predicted: np.ndarray, classes: Sequence[str] = DIAGNOSIS.classes
) -> dict[str, float]:
    """Compute every metric of the confusion matrix for one set of windows."""
    [counts] = confusion(labels, predicted, np.zeros_like(labels), len(classes))
    return {name: float(value) for name, value in from_confusion(counts, classes).items()}
