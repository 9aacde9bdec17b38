"""What every control works with: one pipeline's jobs, and ways to fit and score them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from knee_emg.compute import Engine, Failure, FeatureTable, Job
from knee_emg.errors import InputError
from knee_emg.scores import (
    PairedDifference,
    Scorer,
    SubjectScore,
    accuracies_of,
    balanced_mean,
    overall,
    paired_difference,
)
from knee_emg.study import SubjectFolds, UnseenSubjects


def _classes(predictions: pd.DataFrame) -> tuple[str, ...]:
    """Make up names for the classes, since their real names play no part in a control."""
    count = max(2, 1 + int(predictions[["label", "predicted"]].to_numpy().max()))
    return tuple(map(str, range(count)))


def scores_of(predictions: pd.DataFrame) -> dict[str, float]:
    """Compute the metrics of the confusion matrix, over all windows together."""
    label, predicted = (predictions[name].to_numpy() for name in ("label", "predicted"))
    return overall(label, predicted, _classes(predictions))


def subject_scores_of(predictions: pd.DataFrame) -> tuple[SubjectScore, ...]:
    """Compute each subject's accuracy, with the subject's name."""
    return Scorer(_classes(predictions)).by_subject(predictions)


def accuracies_in(predictions: pd.DataFrame) -> np.ndarray:
    """Compute each subject's accuracy, as an array of ``(subjects, classes)``."""
    return accuracies_of(subject_scores_of(predictions))[0]


def paired(first: pd.DataFrame, second: pd.DataFrame) -> PairedDifference:
    """Test the difference between two sets of predictions, on the subjects that both have."""
    scores = [subject_scores_of(predictions) for predictions in (first, second)]
    shared = set.intersection(*({(s.subject, s.label) for s in own} for own in scores))
    kept = ([s for s in own if (s.subject, s.label) in shared] for own in scores)
    return paired_difference(*accuracies_of(*kept))


def _with_data_of(source: Job, job: Job) -> Job:
    """Give a job the cohort and recordings of another, and keep its protocol."""
    protocol, recordings = job.protocol, source.recordings
    if isinstance(protocol, SubjectFolds):
        protocol = replace(protocol, order=SubjectFolds.of(source.cohort).order)
    return replace(
        job,
        cohort=source.cohort,
        recordings=recordings,
        protocol=protocol,
        pieces=protocol.pieces(recordings),
        uncut={recording.name: recording for recording in recordings if job.uncut},
    )


class AuditContext:
    """One pipeline's jobs under ``paper`` and under ``subject``, and the engine that fits them.

    The job under ``paper`` has the data as distributed, and that under ``subject`` has any errata
    applied. ``cohort`` and ``recordings`` are the latter's. A control that speaks of people under
    the paper's protocol takes ``paper_by_person``, which has the errata too.
    """

    def __init__(self, engine: Engine, paper: Job, subject: Job) -> None:
        self.engine, self.paper, self.subject = engine, paper, subject
        self.cohort, self.recordings = subject.cohort, subject.recordings
        self.paper_by_person, self.subject_as_distributed = paper, subject
        if subject.cohort.errata:
            self.paper_by_person = _with_data_of(subject, paper)
            self.subject_as_distributed = _with_data_of(paper, subject)
        self.seconds = 0.0
        self._tables: dict[Job, FeatureTable] = {}

    @property
    def of_version_1(self) -> bool:
        """Whether an audit of that version is being replayed, with its folds and its score."""
        return isinstance(self.subject.protocol, UnseenSubjects)

    @property
    def unseen_metric(self) -> str:
        return "balanced accuracy" if self.of_version_1 else "per-subject balanced accuracy"

    def unseen_score(self, predictions: pd.DataFrame) -> float:
        """Score predictions on unseen subjects by the `unseen_metric`."""
        if self.of_version_1:
            return scores_of(predictions)["balanced_accuracy"]
        return float(balanced_mean(accuracies_in(predictions)))

    def table(self, job: Job) -> FeatureTable:
        """Extract a job's features, or give those that an earlier control extracted."""
        if job not in self._tables:
            self._tables[job] = self.engine.table(job)
        return self._tables[job]

    def predictions(self, work: Sequence[tuple[Job, FeatureTable]]) -> list[pd.DataFrame]:
        """Fit each job on its table of features, and return the predictions in the same order."""
        found = {}
        for outcome in self.engine.fit(work):
            if isinstance(outcome, Failure):
                raise InputError(outcome.reason)
            self.seconds += outcome.seconds
            found[outcome.given] = outcome.predictions()
        return [found[table] for _, table in work]
