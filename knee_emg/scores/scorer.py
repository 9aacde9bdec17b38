"""The class `Scorer`, which turns a table of predictions into a run's scores.

`knee_emg.scores.predictions` describes that table.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from knee_emg.scores import estimates, intervals, metrics, version1_intervals
from knee_emg.scores.clinical import clinical_estimates
from knee_emg.scores.estimates import Estimate, fold_aucs
from knee_emg.scores.intervals import SHARED_TRAINING
from knee_emg.scores.metrics import MAIN_METRIC
from knee_emg.scores.per_subject import per_subject_balanced_accuracy
from knee_emg.scores.predictions import (
    PredictionArrays,
    by_repeat,
    has_one_label_a_subject,
    without_synthetic_rows,
)
from knee_emg.scores.score import (
    Interval,
    IntervalKind,
    Score,
    Series,
    SubjectScore,
    interval_from,
    tidy,
)
from knee_emg.targets import DIAGNOSIS

SCORING_VERSION = 2
_MOST_FOLDS_KEPT = 10
_DECIMALS = 6  # of the values of folds, repeats and subjects


@dataclass(frozen=True)
class Scorer:
    """Turns predictions into scores, with a method for each kind of protocol.

    ``classes`` names the labels 0, 1, … An earlier ``version`` scores as its release did.
    """

    classes: tuple[str, ...] = DIAGNOSIS.classes
    seed: int = 0
    version: int = SCORING_VERSION

    def over_folds(self, predictions: pd.DataFrame, keep_every_fold: bool = False) -> list[Score]:
        """Score each fold and average over the folds, as the papers do.

        The per-subject balanced accuracy is the exception: it is of all folds together.
        """
        by_fold = self._fold_scores(predictions)
        repeats = by_fold.groupby("repeat")
        means, sds, first = repeats.mean(), repeats.std(), predictions["repeat"].min()
        kept = by_fold
        if len(by_fold) > _MOST_FOLDS_KEPT and not keep_every_fold:
            kept = by_fold.xs(first, level="repeat")
        main: list[Score] = []
        if self.version == 1:
            over_subjects = {s.metric: s.over_subjects for s in self.pooled(predictions)}
        else:  # of the first repeat, so that it is enough to verify them
            tested = predictions[predictions["repeat"] == first]
            found = self._estimates(without_synthetic_rows(tested))
            over_subjects = {
                metric: _over_subjects(metric, values.iloc[0], found[metric], SHARED_TRAINING)
                for metric, values in means.items()
            }
            if len(without_synthetic_rows(tested)) < len(
                tested
            ):  # these values are not of subjects alone
                over_subjects = dict.fromkeys(over_subjects)
            estimate = found[MAIN_METRIC]
            interval = _over_subjects(MAIN_METRIC, estimate.value, estimate, SHARED_TRAINING)
            own = Score(MAIN_METRIC, None, over_subjects=interval)
            main = [self._with_repeats(own, self._main_by_repeat(predictions))]
        scores = []
        for metric in by_fold.columns:
            score = Score(
                metric,
                tidy(means[metric].mean()),
                sd=tidy(by_fold[metric].std()),
                over_subjects=over_subjects[metric],
                folds=_series(kept[metric]),
            )
            if len(means) > 1:  # each repeat is kept, so that a few of them can be verified
                score = replace(
                    score,
                    over_repeats=self.over_repeats(means[metric], metric),
                    repeats=_series(means[metric]),
                    repeat_sds=_series(sds[metric]),
                )
            scores.append(score)
        return scores + main

    def over_repeats(self, means: Iterable[float | None], metric: str) -> Interval | None:
        """Give Student's interval over repeats, or None if the repeats do not differ."""
        values = pd.Series(list(means), dtype=float).to_numpy()
        if self.version == 1:
            return interval_from(*intervals.interval_of_mean(values), IntervalKind.REPEATS)
        if np.isnan(values).any() or np.ptp(values.round(_DECIMALS)) == 0:
            return None
        low, high = np.clip(intervals.interval_of_mean(values), metrics.lowest(metric), 1)
        return interval_from(low, high, IntervalKind.REPEATS)

    def fold_means(self, predictions: pd.DataFrame) -> dict[str, float | None]:
        """Give the values of `over_folds` without their intervals, which is quicker."""
        means = self._fold_scores(predictions).groupby("repeat").mean().mean()
        if self.version > 1:
            means[MAIN_METRIC] = self._main_by_repeat(predictions).mean()
        return {str(metric): tidy(value) for metric, value in means.items()}

    def pooled(self, predictions: pd.DataFrame, shared_training: bool = True) -> list[Score]:
        """Score the windows of all folds together, and average over the repeats.

        The AUC alone is computed within each fold. ``shared_training`` is false if one model,
        trained on other people, made all the predictions.
        """
        if self.version > 1:
            found = self._estimates(predictions)
            return [self._score(metric, each, shared_training) for metric, each in found.items()]
        rows = PredictionArrays.of(predictions, 2)
        resampled = version1_intervals.pooled_with_intervals(
            rows.labels, rows.predicted, rows.scores, rows.subjects, self.seed
        )
        return [
            Score(metric, tidy(value), over_subjects=interval_from(*interval))
            for metric, (value, interval) in resampled.items()
        ]

    def on_unseen_subjects(self, predictions: pd.DataFrame) -> list[Score]:
        """Give the `pooled` scores, and also ``subject_auc`` and ``brier`` where they apply."""
        scores = self.pooled(predictions)
        first = self._fold_scores(by_repeat(predictions)[0])
        scores[0] = replace(scores[0], folds=_series(first["accuracy"]))
        if self.version > 1:
            clinical = clinical_estimates(predictions).items()
            scores[-1:-1] = [self._score(m, each, shared_training=True) for m, each in clinical]
        return scores

    def on_second_cohort(self, tested: pd.DataFrame, unseen: pd.DataFrame) -> list[Score]:
        """Score a second cohort, and add the first cohort's unseen subjects as ``unseen_…``.

        A cohort that lacks a class gets only the recalls of those that it has, because its accuracy
        would reward a model that never gives the missing answer.
        """
        recalls = metrics.recall_names(self.classes)
        labels, scores = sorted(set(tested["label"])), self.pooled(tested, shared_training=False)
        if len(labels) < len(self.classes):
            scores = [s for s in scores if s.metric in [recalls[label] for label in labels]]
        scores += [_subjects_right(tested, label, f"subject_{recalls[label]}") for label in labels]
        beside = {score.metric: score for score in self.pooled(unseen)}
        for label in sorted(set(unseen["label"]), reverse=len(self.classes) == 2):
            scores.append(replace(beside[recalls[label]], metric=f"unseen_{recalls[label]}"))
            scores.append(_subjects_right(unseen, label, f"unseen_subject_{recalls[label]}"))
        return scores

    def by_subject(self, predictions: pd.DataFrame) -> tuple[SubjectScore, ...]:
        """Compute each subject's accuracy, with the names of the subject and the class."""
        right = predictions["label"] == predictions["predicted"]
        groups = [predictions["subject"].astype(str), predictions["label"]]
        return tuple(
            SubjectScore(subject, self.classes[label], round(float(accuracy), _DECIMALS))
            for (subject, label), accuracy in right.groupby(groups).mean().items()
        )

    def _repeats(self, predictions: pd.DataFrame) -> list[PredictionArrays]:
        return [PredictionArrays.of(rows, len(self.classes)) for rows in by_repeat(predictions)]

    def _estimates(self, predictions: pd.DataFrame) -> dict[str, Estimate]:
        repeats = self._repeats(predictions)
        accuracies = estimates.accuracies_by_repeat(repeats)
        found = estimates.count_estimates(repeats, self.classes)
        found["auc"] = estimates.auc_estimate(repeats)
        if has_one_label_a_subject(predictions):
            found["subject_accuracy"] = estimates.subject_accuracy_estimate(accuracies)
        found[MAIN_METRIC] = estimates.main_estimate(accuracies)
        return found

    def _main_by_repeat(self, predictions: pd.DataFrame) -> np.ndarray:
        return np.array(
            [
                per_subject_balanced_accuracy(rows.labels, rows.predicted, rows.subjects)
                for rows in self._repeats(without_synthetic_rows(predictions))
            ]
        )

    def _score(self, metric: str, estimate: Estimate, shared_training: bool) -> Score:
        lowest = metrics.lowest(metric)
        factor = intervals.allowance((estimate.value - lowest) / (1 - lowest), shared_training)
        if metric == "brier":  # probabilities move with the training set even where answers do not
            factor = SHARED_TRAINING
        interval = _over_subjects(metric, estimate.value, estimate, factor)
        return self._with_repeats(Score(metric, None, over_subjects=interval), estimate.repeats)

    def _with_repeats(self, score: Score, values: np.ndarray) -> Score:
        score = replace(score, value=tidy(values.mean()))
        if len(values) == 1:
            return score
        interval = self.over_repeats(values, score.metric)
        return replace(score, over_repeats=interval, repeats=_series(values))

    def _fold_scores(self, predictions: pd.DataFrame) -> pd.DataFrame:
        rows = PredictionArrays.of(predictions, len(self.classes))
        counts = metrics.confusion(rows.labels, rows.predicted, rows.folds, len(self.classes))
        scores = metrics.from_confusion(counts, self.classes)
        scores["auc"] = fold_aucs(rows.labels, rows.scores, rows.folds).mean(axis=1)
        return pd.DataFrame(scores, index=predictions.groupby(["repeat", "fold"]).size().index)


def _series(values: Iterable[float]) -> Series:
    return tuple(tidy(round(value, _DECIMALS)) for value in values)


def _over_subjects(metric: str, value: float, estimate: Estimate, factor: float) -> Interval | None:
    lowest = metrics.lowest(metric)
    return interval_from(*intervals.bounded_interval(value, estimate.spread, factor, lowest))


def _subjects_right(predictions: pd.DataFrame, label: int, metric: str) -> Score:
    """Score the share of a class's subjects who have most of their windows right."""
    own = predictions[predictions["label"] == label]
    accuracies = (own["predicted"] == label).groupby(own["subject"], observed=True).mean()
    count, total = int((accuracies > 0.5).sum()), len(accuracies)
    return Score(
        metric,
        tidy(count / total),
        over_subjects=interval_from(*intervals.exact_interval(count, total)),
        count=count,
        total=total,
    )
