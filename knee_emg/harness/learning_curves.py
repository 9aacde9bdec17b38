"""The function `learning_curve`, which scores a pipeline with fewer training subjects."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np
import pandas as pd

from knee_emg.compute import Failure, Job, Settings, for_verb, plan_headlines
from knee_emg.data import Cohort
from knee_emg.errors import InputError
from knee_emg.harness.record_builder import command_for
from knee_emg.harness.runs import Run
from knee_emg.harness.session import Session, as_cohort, as_list, open_session
from knee_emg.models import derive_seed
from knee_emg.progress import Progress
from knee_emg.records import Kind, RunRecord, Training
from knee_emg.scores import MAIN_METRIC, SUBJECT, Score
from knee_emg.study import FewerSubjects, Paper, SubjectFolds, WindowIndex

logger = logging.getLogger(__name__)


_POINTS, _MOST_DRAWS = 5, 4


@dataclass(eq=False)
class _Curve:
    """The jobs of one curve. ``job`` is that of `run`, and is the last of the ``draws``."""

    job: Job
    draws: dict[int, list[Job]]
    finished: dict[Job, pd.DataFrame | Failure] = field(default_factory=dict)
    seconds: float = 0

    @property
    def jobs(self) -> list[Job]:
        return [job for jobs in self.draws.values() for job in jobs]


def learning_curve(
    papers: Paper | Sequence[Paper],
    cohort: Cohort,
    settings: Settings | None = None,
    progress: Progress | None = None,
    sizes: Sequence[int] = (),
) -> Run:
    """Score pipelines on unseen subjects, training them on fewer and fewer.

    The test folds are those of `run`. Each fold's training subjects are drawn in the cohort's mix
    of classes, and small sizes are averaged over up to four draws. A size at which a pipeline
    cannot be fitted is left out, with a warning.

    Parameters
    ----------
    papers : Paper or sequence of Paper
        Published methods, or your own.
    cohort : Cohort
        The recordings.
    settings : Settings, optional
        By default each paper's headline is taken.
    progress : callable, optional
        Called with a stage's name, the tasks done and their total.
    sizes : sequence of int, optional
        The numbers of training subjects; by default five, evenly spaced. All the training subjects
        are always the last.

    Returns
    -------
    Run
        A record for each experiment, with a score for each size: ``count`` is the size, and
        ``value`` the per-subject balanced accuracy.

    Examples
    --------
    >>> from knee_emg.data import simulate
    >>> from knee_emg.harness import find_paper
    >>> settings = Settings(only=["lda"], jobs=1)
    >>> finished = learning_curve(find_paper("baselines"), simulate(6, 5), settings)
    >>> [score.count for score in finished.records[0].scores]
    [2, 3, 4]
    """
    cohort = as_cohort(cohort, getattr(settings, "target", None))
    if not all(isinstance(size, Integral) and size >= 1 for size in sizes):
        raise InputError("--sizes are whole numbers of training subjects from 1, such as 4,8,12")
    settings = replace(for_verb(settings or Settings(), "learning_curve"), protocol=SUBJECT)
    papers = as_list(papers)
    curves = [
        _curve(replace(job, repeats=settings.subject_repeats), sizes)
        for job in plan_headlines(papers, cohort, settings)
    ]
    name = f"learning-curve {' '.join(paper.name for paper in papers)}"
    curve_of = {job: curve for curve in curves for job in curve.jobs}
    records = {}
    with open_session(name, list(curve_of), cohort, settings, progress) as session:
        for outcome in session.engine.evaluate(session.jobs):
            curve = curve_of[outcome.job]
            if isinstance(outcome, Failure):
                curve.finished[outcome.job] = outcome
            else:
                curve.finished[outcome.job] = outcome.predictions()
                curve.seconds += outcome.seconds
            if len(curve.finished) < len(curve.jobs):
                continue
            whole = curve.finished[curve.job]
            if isinstance(whole, Failure):
                session.fail(whole)
            else:
                records[curve] = session.log(_record(session, curve, bool(sizes)))
            curve.finished.clear()
    return session.finished([records[curve] for curve in curves if curve in records])


def _curve(job: Job, asked: Sequence[int]) -> _Curve:
    if not isinstance(job.protocol, SubjectFolds):
        raise InputError("a learning curve needs the present version of the scoring")
    tested, target = subjects_by_fold(job), job.cohort.target
    subjects = sum(map(len, tested))
    most = round(subjects - subjects / len(tested))  # of a fold, on average
    if beyond := [str(size) for size in asked if size > most]:
        logger.warning(
            f"{job.paper.name} {job.experiment.id}: a fold has {most} training subjects, so the "
            f"curve ends there and not at {', '.join(beyond)}"
        )
    fewest = len(target.classes) if target.per_subject else 1
    usual = np.linspace(max(fewest, most / _POINTS), most, _POINTS).round()
    draws = {}
    for size in sorted({int(size) for size in list(asked) or usual if size < most}):
        # So that each point costs about as much as training on all.
        count = min(_MOST_DRAWS, round(most / size))
        protocols = [FewerSubjects(**vars(job.protocol), size=size, draw=n) for n in range(count)]
        draws[size] = [replace(job, protocol=protocol) for protocol in protocols]
    return _Curve(job, {**draws, most: [job]})


def _record(session: Session, curve: _Curve, sizes_were_asked: bool) -> RunRecord:
    command = command_for("learning-curve", curve.job, replace(session.settings, protocol="both"))
    if sizes_were_asked:
        command += f" --sizes {','.join(map(str, curve.draws))}"
    record = session.describe(curve.job, command)
    points = (_point(session, curve, size) for size in curve.draws)
    return replace(
        record,
        kind=Kind.LEARNING_CURVE,
        settings=replace(record.settings, sizes=tuple(curve.draws)),
        scores=tuple(point for point in points if point),
        training=Training(seconds=round(curve.seconds, 1)),
    )


def _point(session: Session, curve: _Curve, size: int) -> Score | None:
    """Score one size of the training set.

    None if any draw failed, since the mean of the others would be of the easier draws.
    """
    job, tables = curve.job, []
    for number, draw in enumerate(curve.draws[size]):
        found = curve.finished[draw]
        if isinstance(found, Failure):
            logger.warning(
                f"{job.paper.name} {job.experiment.id}: skipping {size} training subjects, on "
                f"which it cannot be fitted: {found.reason}"
            )
            return None
        tables.append(found.assign(repeat=found["repeat"] + number * job.repeats))
    scores = session.scorer(job).pooled(pd.concat(tables, ignore_index=True))
    [score] = [score for score in scores if score.metric == MAIN_METRIC]
    return replace(score, metric=f"training_subjects_{size}", count=size, over_repeats=None)


def subjects_by_fold(job: Job) -> list[set[str]]:
    """List the subjects of each fold in the first repeat of a protocol over subjects."""
    index = WindowIndex(
        label=np.array([int(piece.label) for piece in job.pieces]),
        subject=np.array([piece.subject for piece in job.pieces]),
        recording=np.array([piece.name for piece in job.pieces]),
        start=np.array([piece.start for piece in job.pieces]),
        window=np.zeros(len(job.pieces), dtype=int),
    )
    folds = job.protocol.folds(index, derive_seed(job.seed, 0))
    return [set(index.subject[fold.test].tolist()) for fold in folds]
