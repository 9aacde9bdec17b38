"""Run papers on a cohort: plan, compute, score and track."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from knee_emg.compute import Failure, Job, Progress, Settings, for_verb, plan
from knee_emg.data import Cohort
from knee_emg.harness.describing import command_for
from knee_emg.harness.external import run_external
from knee_emg.harness.outcomes import denoising_scores, with_outcome
from knee_emg.harness.runs import Run
from knee_emg.harness.sample_figures import to_illustrate, with_figures
from knee_emg.harness.session import Session, as_list, open_session
from knee_emg.records import RunRecord
from knee_emg.scores import EXTERNAL
from knee_emg.study import Paper


def run(
    papers: Paper | Sequence[Paper],
    cohort: Cohort,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Run:
    """Evaluate papers on a cohort, and track each experiment in MLflow.

    One failing experiment does not stop the others.

    Parameters
    ----------
    papers : Paper or sequence of Paper
        Published methods, or your own.
    cohort : Cohort
        The recordings.
    settings : Settings, optional
        Which experiments and protocols to take, the seed, and where to compute.
    progress : callable, optional
        Called with a stage's name, the tasks done and their total.

    Returns
    -------
    Run
        The records, their ``results`` and ``predictions``, and any ``failures``.

    Examples
    --------
    >>> from knee_emg.data import simulate
    >>> from knee_emg.harness import find_paper
    >>> settings = Settings(only=["lda"], protocol="subject", jobs=1)
    >>> finished = run(find_paper("baselines"), simulate(4, 5), settings)
    >>> finished.records[0].name, finished.predictions["subject"].nunique()
    ('baselines lda (subject)', 4)
    """
    papers, settings = as_list(papers), for_verb(settings or Settings(), "run")
    name = f"run {' '.join(paper.name for paper in papers)}"
    if settings.full:
        name += " --full"
    if settings.protocol == EXTERNAL:
        return run_external(name, papers, cohort, settings, progress)
    with open_session(name, plan(papers, cohort, settings), cohort, settings, progress) as session:
        records = evaluate(session, to_illustrate(session.jobs))
    return session.finished(records)


def evaluate(session: Session, illustrated: Collection[Job] = ()) -> list[RunRecord]:
    """Compute and log a session's jobs. The records are in the order of the jobs."""

    def described(job: Job) -> RunRecord:
        return session.describe(job, command_for("run", job, session.settings))

    records = {}
    for job in session.jobs:
        if not job.classifies:
            records[job] = session.log(replace(described(job), scores=denoising_scores(job)))
    for outcome in session.engine.evaluate([job for job in session.jobs if job.classifies]):
        if isinstance(outcome, Failure):
            session.fail(outcome)
            continue
        record = with_outcome(described(outcome.job), outcome, session.scorer(outcome.job))
        if outcome.job in illustrated:
            record = with_figures(record, outcome, session.engine.feature_cache)
        records[outcome.job] = session.log(record)
    return [records[job] for job in session.jobs if job in records]
