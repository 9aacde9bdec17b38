"""From a finished job to what its record holds: scores, predictions and the history of its fits."""

import json
import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from knee_emg.compute import Job, Outcome
from knee_emg.records import (
    HISTORY,
    PREDICTIONS,
    RunRecord,
    SplitFacts,
    SplitKind,
    Training,
    as_parquet,
)
from knee_emg.scores import DENOISING_METRICS, MAIN_METRIC, PAPER, Score, Scorer, recall_names, tidy
from knee_emg.signal import denoising_quality
from knee_emg.study import Denoising
from knee_emg.targets import DIAGNOSIS

logger = logging.getLogger(__name__)

_GIVEN_BY_DIAGNOSIS = ("accuracy", "balanced_accuracy", MAIN_METRIC)


def denoising_scores(job: Job) -> tuple[Score, ...]:
    assert isinstance(job.experiment, Denoising)
    qualities = [denoising_quality(r.samples, job.experiment.step(r.samples)) for r in job.pieces]
    return tuple(
        Score(metric, tidy(np.mean([quality[metric] for quality in qualities])))
        for metric in DENOISING_METRICS
    )


def with_outcome(record: RunRecord, outcome: Outcome, scorer: Scorer) -> RunRecord:
    """Of a job under ``paper`` or ``subject``."""
    predictions = outcome.predictions()

    def scores_of(tested: pd.DataFrame) -> list[Score]:
        if record.protocol == PAPER:
            return scorer.over_folds(tested, keep_every_fold=outcome.job.paper.anova)
        # A results file has no place for an interval over draws of the folds.
        return [replace(score, over_repeats=None) for score in scorer.on_unseen_subjects(tested)]

    scores = scores_of(predictions)
    for diagnosis, tested in _by_diagnosis(record, predictions).items():
        apart = [score for score in scores_of(tested) if score.metric in _GIVEN_BY_DIAGNOSIS]
        scores += [replace(score, metric=f"{diagnosis}_{score.metric}") for score in apart]
    scores += group_scores(outcome.job, predictions, scores_of)
    if record.split_facts and record.split_facts.kind == SplitKind.OTHER:
        record = replace(record, split_facts=_as_observed(record.split_facts, outcome))
    if record.protocol != PAPER:
        record = replace(record, subjects=scorer.by_subject(predictions))
    return with_fits(replace(record, scores=tuple(scores)), outcome, predictions)


def group_scores(
    job: Job, predictions: pd.DataFrame, scores_of: Callable[[pd.DataFrame], list[Score]]
) -> list[Score]:
    """Score apart each group of subjects for which the paper claims a number.

    A group that lacks a class has an accuracy and its own classes' recalls. Its other metrics
    would mean nothing, and get no value.
    """
    claims = [claim for claim in job.paper.claims if claim.experiment == job.experiment.id]
    recalls, found = recall_names(job.cohort.target.classes), []
    for group, recordings in job.groups.items():
        claimed = {claim.metric: claim.score_name for claim in claims if claim.group == group}
        tested = predictions[predictions["recording"].isin(recordings)]
        if not claimed or tested.empty:
            continue
        labels, scores = set(tested["label"]), {s.metric: s for s in scores_of(tested)}
        if len(labels) < len(recalls):
            defined = ["accuracy", *(recalls[label] for label in labels)]
            scores = {metric: scores[metric] for metric in defined}
        for metric, name in claimed.items():
            if metric not in scores:
                logger.warning(
                    f"{job.name}: the {metric} of {group} needs every class in that group"
                )
            found.append(replace(scores.get(metric, Score(name, None)), metric=name, group=group))
    return found


def _as_observed(split: SplitFacts, outcome: Outcome) -> SplitFacts:
    """A user's own protocol declares no facts, so they are read from the folds that it made."""
    subject = outcome.table.index.subject
    sides = [(set(subject[f.rows.train]), set(subject[f.rows.test])) for f in outcome.folds]
    return replace(
        split,
        shared_people=any(trained & tested for trained, tested in sides),
        model_per_person=all(len(trained | tested) == 1 for trained, tested in sides),
        one_subject_per_fold=all(len(tested) == 1 for _, tested in sides),
    )


def _by_diagnosis(record: RunRecord, predictions: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Healthy people and patients apart, for a target that varies within a subject."""
    target = record.cohort.target
    if target.per_subject:
        return {}
    diagnoses = predictions["subject"].astype(str).map(dict(record.cohort.subjects))
    groups = {name: predictions[diagnoses == name] for name in DIAGNOSIS.classes}
    if all(rows["label"].nunique() == len(target.classes) for rows in groups.values()):
        return groups
    return {}


def with_fits(record: RunRecord, outcome: Outcome, predictions: pd.DataFrame) -> RunRecord:
    files, folds = {PREDICTIONS: as_parquet(predictions)}, outcome.in_order()
    if folds[0].history or folds[0].chosen:
        history = {
            "columns": list(outcome.table.columns),
            "folds": [fold.history for fold in folds],
            "chosen": [fold.chosen for fold in folds],
        }
        files[HISTORY] = json.dumps(history).encode()
    return replace(record, training=_training(outcome), attachment=files.get)


def _training(outcome: Outcome) -> Training:
    first = outcome.job.first_repeat
    chosen = [outcome.results[fold].chosen for fold in outcome.folds if fold.repeat == first]
    training = Training(
        seconds=round(outcome.seconds, 1), chosen=tuple(chosen) if any(chosen) else ()
    )
    histories = [fold.history for fold in outcome.in_order()]
    if "epoch_seconds" not in histories[0]:
        return training
    curves = {}
    for name, values in histories[0].items():
        if name.endswith("loss"):
            curves[name] = [tidy(round(value, 4)) for value in values]
    seconds = np.mean([np.mean(history["epoch_seconds"]) for history in histories])
    return replace(training, curves=curves, epoch_seconds=float(f"{seconds:.3g}"))
