"""Take a pipeline from its paper's protocol to unseen subjects, closing one leak at a time."""

import math
from collections import defaultdict
from dataclasses import replace

from knee_emg.audit.context import AuditContext
from knee_emg.audit.ladder_splits import RecordingFolds, StretchFolds
from knee_emg.compute import Job
from knee_emg.harness import split_of
from knee_emg.records import RUNGS
from knee_emg.scores import MAIN_METRIC, Score, Scorer, of_subjects
from knee_emg.study import (
    RandomSplits,
    TimeSplit,
    UnseenSubjects,
    WindowHoldOut,
    WindowKFold,
    WithinSubject,
)

_LARGE_DROP = 0.05
_MOST_FOLDS = 10


def ladder(context: AuditContext) -> list[Score]:
    """A score for each rung. It is ``found`` if it lies over 5 points below the one above."""
    scorer = Scorer(context.cohort.target.classes, context.paper.seed)
    steps = {name: job for name, job in zip(RUNGS, _rungs(context), strict=True) if job}
    scores, above = [], None
    for name, job in steps.items():
        if isinstance(job, str):
            scores.append(Score(name, None, found=False, finding=f"Does not apply: {job}."))
            continue
        [predictions] = context.predictions([(job, context.table(job))])
        main = next(s for s in scorer.pooled(of_subjects(predictions)) if s.metric == MAIN_METRIC)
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
    """In the order of `RUNGS`: each one's job, why it does not apply, or None to leave it out."""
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
    """The rungs below train one model for everybody, which may cost points and closes no leak."""
    protocol = job.protocol
    if isinstance(protocol, StretchFolds) and protocol.by_subject:
        return replace(job, protocol=replace(protocol, by_subject=False))
    if isinstance(protocol, WithinSubject):
        return replace(job, protocol=WindowKFold(protocol.k))
    return None


def _by_stretch(job: Job) -> Job | str:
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
    recordings = defaultdict(set)
    for piece in job.pieces:
        recordings[piece.subject].add(piece.name)
    if all(len(own) == 1 for own in recordings.values()):
        return "each person has one recording, so the next rung closes both leaks"
    return replace(job, protocol=RecordingFolds())
