"""The ladder, which takes a pipeline from its paper's protocol to unseen subjects.

Each *rung* of the ladder closes one more leak and scores the pipeline again, so the fall from one
rung to the next shows what that leak was worth. The two splits at the top of this file are used
only by the rungs in the middle.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from knee_emg.audit.context import AuditContext
from knee_emg.compute import Job
from knee_emg.harness import split_of
from knee_emg.records import RUNGS
from knee_emg.scores import MAIN_METRIC, Score, Scorer, without_synthetic_rows
from knee_emg.study import (
    Fold,
    Protocol,
    RandomSplits,
    SubjectFolds,
    TimeSplit,
    UnseenSubjects,
    WindowHoldOut,
    WindowIndex,
    WindowKFold,
    WithinSubject,
)


@dataclass(frozen=True)
class StretchFolds(Protocol):
    """Each fold tests one stretch of every recording, and ``gap`` rows beside it do not train.

    ``by_subject`` gives each subject models of their own.
    """

    k: int
    gap: int
    by_subject: bool = False

    def folds(self, index: WindowIndex, seed: int) -> list[Fold]:
        rng, fold_of = np.random.default_rng(seed), np.zeros(len(index.label), dtype=int)
        near = np.zeros((self.k, len(fold_of)), dtype=bool)
        for name in dict.fromkeys(index.recording):
            rows = np.flatnonzero(index.recording == name)  # in the order of time
            places = np.arange(len(rows))
            fold_of[rows] = rng.permutation(self.k)[places * self.k // len(rows)]
            for fold in np.unique(fold_of[rows]):
                first, last = places[fold_of[rows] == fold][[0, -1]]
                near[fold, rows[max(0, first - self.gap) : last + self.gap + 1]] = True
        groups = index.subject if self.by_subject else np.zeros(len(fold_of))
        folds = []
        for group in np.unique(groups):
            for fold in np.unique(fold_of[groups == group]):
                train, test = (groups == group) & ~near[fold], (groups == group) & (fold_of == fold)
                folds.append(Fold(np.flatnonzero(train), np.flatnonzero(test)))
        return folds

    def describe(self, subjects: int) -> str:
        own = "a model for each subject, " if self.by_subject else ""
        return f"{own}{self.k} folds of unbroken stretches, a gap of {self.gap} windows"


@dataclass(frozen=True)
class RecordingFolds(Protocol):
    """Stratified folds of whole recordings, whoever they belong to."""

    def folds(self, index: WindowIndex, seed: int) -> list[Fold]:
        return SubjectFolds().folds(replace(index, subject=index.recording), seed)

    def describe(self, subjects: int) -> str:
        return "stratified folds of recordings"


_LARGE_DROP = 0.05
_MOST_FOLDS = 10


def ladder(context: AuditContext) -> list[Score]:
    """Score each rung. A rung is ``found`` if it lies over 5 points below the one above."""
    scorer = Scorer(context.cohort.target.classes, context.paper.seed)
    steps = {name: job for name, job in zip(RUNGS, _rungs(context), strict=True) if job}
    scores, above = [], None
    for name, job in steps.items():
        if isinstance(job, str):
            scores.append(Score(name, None, found=False, finding=f"Does not apply: {job}."))
            continue
        [predictions] = context.predictions([(job, context.table(job))])
        main = next(
            s for s in scorer.pooled(without_synthetic_rows(predictions)) if s.metric == MAIN_METRIC
        )
        assert main.value is not None
        accuracy = (predictions["label"] == predictions["predicted"]).mean()
        finding = (
            f"{main.value:.1%} per-subject balanced accuracy, and {accuracy:.1%} accuracy on all "
            f"tested rows ({split_of(job).label})."
        )
        # A fall below chance is luck, not a leak that was closed.
        floor = max(main.value, context.cohort.target.chance)
        found = above is not None and above - floor > _LARGE_DROP
        scores.append(replace(main, metric=name, found=found, finding=finding))
        above = main.value
    return scores


def _rungs(context: AuditContext) -> list[Job | str | None]:
    """Give each of `RUNGS` its job, the reason why it does not apply, or None to leave it out."""
    paper, honest = context.paper, context.subject_as_distributed
    corrected = context.subject if context.cohort.errata else None
    if isinstance(paper.protocol, UnseenSubjects):  # the middle rungs would open leaks
        apart = "the protocol already keeps subjects apart"
        return [paper, apart, apart, None, apart, apart, honest, corrected]
    unfitted: Job | str = "the protocol fits nothing on the test windows"
    clean = paper
    if paper.leaked_steps:
        clean = replace(paper, protocol=replace(paper.protocol, fitted_on_all=()))  # type: ignore[call-arg]
    if paper.uncut:
        clean = replace(clean, uncut={})
    if clean is not paper:
        unfitted = clean

    whole = replace(honest.protocol, block_seconds=None)  # type: ignore[call-arg]
    by_person = replace(honest, protocol=whole, pieces=whole.pieces(paper.recordings))
    blocks: Job | str = honest
    if isinstance(paper.protocol, RandomSplits):
        by_person, blocks = honest, "the paper's protocol cuts equal blocks too"
    by_recording = _by_recording(by_person)
    if len({recording.length for recording in paper.recordings}) == 1:
        by_person, blocks = honest, "all recordings are equally long"
    by_stretch = _by_stretch(clean)
    one_model = _with_one_model(clean if isinstance(by_stretch, str) else by_stretch)
    return [paper, unfitted, by_stretch, one_model, by_recording, by_person, blocks, corrected]


def _with_one_model(job: Job) -> Job | None:
    """Turn a job with a model for each person into one with a single model; else return None.

    The rungs below train one model for everybody. That may cost points and closes no leak, so it
    gets a rung of its own.
    """
    protocol = job.protocol
    if isinstance(protocol, StretchFolds) and protocol.by_subject:
        return replace(job, protocol=replace(protocol, by_subject=False))
    if isinstance(protocol, WithinSubject):
        return replace(job, protocol=WindowKFold(protocol.k))
    return None


def _by_stretch(job: Job) -> Job | str:
    """Keep neighbouring windows on one side of the split, or say why that does not apply."""
    protocol, windows = job.protocol, job.pipeline.windows
    if isinstance(protocol, TimeSplit):
        return "the protocol already tests one unbroken stretch of each recording"
    if windows is None and not isinstance(protocol, RandomSplits):
        return "each recording is one window"
    k = getattr(protocol, "k", None) or _MOST_FOLDS
    if isinstance(protocol, WindowHoldOut | RandomSplits):
        k = min(_MOST_FOLDS, max(2, round(1 / protocol.test)))
    # No training window comes within a window's length of a tested one.
    gap = math.ceil(2 * windows.length_ms / windows.step_ms) - 1 if windows else 1
    return replace(job, protocol=StretchFolds(k, gap, isinstance(protocol, WithinSubject)))


def _by_recording(job: Job) -> Job | str:
    """Keep each recording on one side of the split, or say why that does not apply."""
    recordings = defaultdict(set)
    for piece in job.pieces:
        recordings[piece.subject].add(piece.name)
    if all(len(own) == 1 for own in recordings.values()):
        return "each person has one recording, so the next rung closes both leaks"
    return replace(job, protocol=RecordingFolds())
