"""Train on one cohort and test on another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from knee_emg.compute import ExternalTest, Failure, Job, Outcome, Progress, Settings, plan_external
from knee_emg.data import Cohort, load_cohort
from knee_emg.harness.describing import about, command_for, digests_of, errata_of, split_of
from knee_emg.harness.outcomes import with_fits
from knee_emg.harness.runs import Run
from knee_emg.harness.session import Session, open_session
from knee_emg.records import FilterScores, RunRecord, SecondCohort
from knee_emg.scores import MAIN_METRIC
from knee_emg.study import Paper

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
                records[test] = _record(session, test, outcomes, external)
    return session.finished([records[test] for test in tests if test in records])


def _record(
    session: Session, test: ExternalTest, outcomes: Mapping[Job, Outcome], external: Cohort
) -> RunRecord:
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
