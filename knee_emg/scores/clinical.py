"""Scores with one point a subject, for two classes and a label that belongs to the subject."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from knee_emg.scores import per_subject
from knee_emg.scores.estimates import Estimate, auc_estimate
from knee_emg.scores.intervals import Spread
from knee_emg.scores.predictions import (
    PredictionArrays,
    by_repeat,
    has_one_label_a_subject,
    has_probabilities,
)


@dataclass(frozen=True, eq=False)
class RocCurve:
    """The rates at each threshold, from (0, 0) to (1, 1).

    ``auc`` is ``subject_auc``, which ranks subjects within a fold. The curve applies one threshold
    to the models of all folds, so its own ``area`` is the same only if there is one fold.
    """

    false_positive_rate: np.ndarray
    true_positive_rate: np.ndarray
    thresholds: np.ndarray
    auc: float

    @property
    def area(self) -> float:
        return area_under(self.false_positive_rate, self.true_positive_rate)


def area_under(false_positive_rate: np.ndarray, true_positive_rate: np.ndarray) -> float:
    """Compute the area under an ROC curve that is given by its points."""
    return float(np.trapezoid(true_positive_rate, false_positive_rate))


@dataclass(frozen=True, eq=False)
class CalibrationCurve:
    """For each bin with ``subjects`` in it: their mean probability, and the share in class 1.

    Both classes weigh the same, so these are for a prevalence of one half.
    """

    predicted: np.ndarray
    observed: np.ndarray
    subjects: np.ndarray


def subject_scores(predictions: pd.DataFrame) -> pd.DataFrame | None:
    """Average the ``score`` of each ``subject``, with its repeat, fold and label.

    None unless there are two classes and each subject has one.
    """
    is_binary = set(predictions["label"].unique()) == {0, 1} and "score_2" not in predictions
    if not (is_binary and has_one_label_a_subject(predictions)):
        return None
    score = predictions["score" if "score" in predictions else "score_1"]
    keys = [predictions[name] for name in ("repeat", "fold", "subject", "label")]
    by_subject = score.groupby(keys, observed=True)
    # The mean of equal numbers can differ from them in the last bit, which would break a tie.
    means = by_subject.mean().clip(by_subject.min(), by_subject.max())
    return means.rename("score").reset_index()


def clinical_estimates(predictions: pd.DataFrame) -> dict[str, Estimate]:
    """Estimate ``subject_auc`` and ``brier``, as far as these predictions allow."""
    if (subjects := subject_scores(predictions)) is None:
        return {}
    repeats = [PredictionArrays.of(rows.assign(predicted=0), 2) for rows in by_repeat(subjects)]
    found = {"subject_auc": auc_estimate(repeats)}
    if has_probabilities(predictions):
        errors = [
            per_subject.subject_means((r.scores - r.labels) ** 2, r.labels, r.subjects)
            for r in repeats
        ]
        spread = Spread.of_balanced_mean(np.mean(errors, axis=0))
        found["brier"] = Estimate(per_subject.balanced_mean(np.array(errors)), spread)
    return {metric: each for metric, each in found.items() if not np.isnan(each.value)}


def subject_roc(predictions: pd.DataFrame) -> RocCurve | None:
    """Compute the ROC curve of the subjects' scores, or None if no fold has both classes.

    At each threshold the rates are averaged over the folds, so a fold whose model scores everyone
    high raises both alike. There is a step for each subject, in each repeat.
    """
    estimate = clinical_estimates(predictions).get("subject_auc")
    if estimate is None or (subjects := subject_scores(predictions)) is None:
        return None
    subjects = subjects[subjects.groupby(["repeat", "fold"])["label"].transform("nunique") == 2]
    weights = 1 / subjects.groupby(["repeat", "fold", "label"])["score"].transform("size")
    steps = weights.groupby([subjects["score"], subjects["label"]]).sum().unstack(fill_value=0)
    steps = steps.sort_index(ascending=False)
    passed = np.vstack([[0, 0], steps.to_numpy().cumsum(axis=0)])
    false_positive, true_positive = (passed / passed[-1]).T
    return RocCurve(false_positive, true_positive, np.r_[np.inf, steps.index], estimate.value)


def calibration_curve(predictions: pd.DataFrame, bins: int = 5) -> CalibrationCurve | None:
    """Put the subjects' probabilities into ``bins`` of equal width, if there are any.

    A subject's probability is its mean over the repeats.
    """
    if not has_probabilities(predictions) or (subjects := subject_scores(predictions)) is None:
        return None
    means = subjects.groupby("subject", observed=True)[["label", "score"]].mean()
    labels, probabilities = means["label"].to_numpy(dtype=int), means["score"].to_numpy()
    weights = 1 / np.bincount(labels)[labels]
    edges = np.linspace(0, 1, bins + 1)[1:-1]
    bin_of = np.unique(edges.searchsorted(probabilities), return_inverse=True)[1]
    totals = np.bincount(bin_of, weights)
    return CalibrationCurve(
        np.bincount(bin_of, weights * probabilities) / totals,
        np.bincount(bin_of, weights * labels) / totals,
        np.bincount(bin_of),
    )
