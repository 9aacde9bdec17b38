"""The function `run`, which plans, computes, scores and stores the experiments of papers.

A test on a second cohort takes a path of its own, `run_external`, at the end of this file.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from knee_emg.compute import (
    ExternalTest,
    Failure,
    Job,
    Outcome,
    Settings,
    for_verb,
    plan,
    plan_external,
)
from knee_emg.data import Cohort, load_cohort
from knee_emg.harness.record_builder import (
    about,
    command_for,
    denoising_scores,
    digests_of,
    errata_of,
    split_of,
    with_fits,
    with_outcome,
)
from knee_emg.harness.runs import Run
from knee_emg.harness.sample_figures import to_illustrate, with_figures
from knee_emg.harness.session import Session, as_cohort, as_list, open_session
from knee_emg.progress import Progress
from knee_emg.records import FilterScores, RunRecord, SecondCohort
from knee_emg.scores import EXTERNAL, MAIN_METRIC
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
    cohort = as_cohort(cohort, settings.target)
    name = f"run {' '.join(paper.name for paper in papers)}"
    if settings.full:
        name += " --full"
    if settings.protocol == EXTERNAL:
        return run_external(name, papers, cohort, settings, progress)
    with open_session(name, plan(papers, cohort, settings), cohort, settings, progress) as session:
        records = evaluate(session, () if cohort.is_table else to_illustrate(session.jobs))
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


_BESIDE_EACH_FILTER = (
    "specificity",
    "subject_specificity",
    "balanced_accuracy",
    MAIN_METRIC,
    "unseen_sensitivity",
    "unseen_specificity",
)


def run_external(
    name: str,
    papers: Sequence[Paper],
    cohort: Cohort,
    settings: Settings,
    progress: Progress | None,
) -> Run:
    """Train on one cohort and test on another, under each way of filtering them."""
    assert settings.external is not None
    external = settings.external
    if not isinstance(external, Cohort):
        external = load_cohort(
            external, diagnosed=not (settings.target or any(p.target for p in papers))
        )
    external = external.corrected() if settings.errata else external.as_distributed()
    tests = plan_external(papers, cohort, external, settings)
    planned = [job for test in tests for job in test.jobs]
    test_of = {job: test for test in tests for job in test.jobs}
    outcomes: dict[Job, Outcome] = {}
    records: dict[ExternalTest, RunRecord] = {}
    failed = set()
    with open_session(name, planned, cohort, settings, progress, external=external) as session:
        for outcome in session.engine.evaluate(session.jobs):
            test = test_of[outcome.job]
            if isinstance(outcome, Failure):
                if test not in failed:
                    session.fail(outcome)
                failed.add(test)
                continue
            outcomes[outcome.job] = outcome
            if all(job in outcomes for job in test.jobs):
                records[test] = _second_cohort_record(session, test, outcomes, external)
    return session.finished([records[test] for test in tests if test in records])


def _second_cohort_record(
    session: Session, test: ExternalTest, outcomes: Mapping[Job, Outcome], external: Cohort
) -> RunRecord:
    """Make and store the record of one pipeline on the second cohort."""
    rule, job = next(iter(test.tested.items()))
    scorer, by_filters, ways = session.scorer(job), {}, []
    for filters, tested in test.tested.items():
        unseen = outcomes[test.unseen[filters]]
        scores = scorer.on_second_cohort(outcomes[tested].predictions(), unseen.predictions())
        by_filters[filters] = scores
        values = {s.metric: s.value for s in scores if s.metric in _BESIDE_EACH_FILTER}
        ways.append(FilterScores(str(filters), values))
    settings = session.settings
    if isinstance(settings.external, Cohort) or external.band:
        settings = replace(settings, external=external.dataset)
    predictions = outcomes[job].predictions()
    given = replace(settings, external=external.options.get("data", "MANIFEST"))
    record = session.describe(job, command_for("run", job, given), given)
    record = with_fits(record, outcomes[job], predictions)
    errata = record.errata + errata_of(external)
    seconds = round(sum(outcomes[each].seconds for each in test.jobs))
    record = replace(
        record,
        settings=replace(record.settings, external=str(settings.external), errata=bool(errata)),
        errata=errata,
        lacks_errata=record.lacks_errata or external.lacks_errata,
        external=SecondCohort(
            name=external.dataset,
            digest=external.digest[:16],
            preparation=tuple(test.preparation),
            by_filter=tuple(ways) if len(ways) > 1 else (),
            digests=digests_of(external.with_target(job.cohort.target)),
            unseen_split=split_of(test.unseen[rule]),
            **about(external),
        ),
        scores=tuple(by_filters[rule]),
        subjects=scorer.by_subject(predictions),
        training=replace(record.training, seconds=seconds),
    )
    return session.log(record)
