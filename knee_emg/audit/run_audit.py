"""The function `audit`, which runs every control and the checks of the data, and stores them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from knee_emg.audit import controls
from knee_emg.audit.context import AuditContext
from knee_emg.audit.ladder import ladder
from knee_emg.audit.table_controls import repeated_rows, telling_column
from knee_emg.compute import Job, Settings, for_verb, plan_headlines
from knee_emg.data import Cohort, Finding, check_cohort
from knee_emg.errors import InputError
from knee_emg.harness import (
    Run,
    Session,
    as_cohort,
    as_list,
    command_for,
    finding_scores,
    open_session,
)
from knee_emg.models import is_network
from knee_emg.passwords import without_passwords
from knee_emg.progress import Progress, with_prefix
from knee_emg.records import FAILED, Kind, RecordedSettings, RunRecord, Training
from knee_emg.scores import DATA_CHECKS, PAPER, SUBJECT, Score
from knee_emg.study import Paper


def audit(
    papers: Paper | Sequence[Paper],
    cohort: Cohort,
    settings: Settings | None = None,
    progress: Progress | None = None,
    *,
    draws: int | None = None,
    permutations: int | None = None,
    ladder: bool | None = None,
) -> Run:
    """Run the leakage controls on each paper's headline, and check the cohort.

    Parameters
    ----------
    papers : Paper or sequence of Paper
        Their headlines are audited, or the experiments in ``settings.only``.
    cohort : Cohort
        The recordings.
    settings : Settings, optional
        The seed, the papers' options, and where to compute.
    progress : callable, optional
        Called with a stage's name, the tasks done and their total.
    draws : int, optional
        Label permutations under the paper's protocol: 10, or 3 for a network.
    permutations : int, optional
        The most label permutations on unseen subjects: 999, or none for a network.
    ladder : bool, optional
        Whether to close the protocol's leaks one at a time. By default it does, but for a network.

    Returns
    -------
    Run
        A record for each pipeline, and one for the data. Each score is a control, with its
        ``finding`` in words and whether it ``found`` its effect.
    """
    cohort = as_cohort(cohort, getattr(settings, "target", None))
    check_effort(draws, permutations)
    papers = as_list(papers)
    settings = for_verb(settings or Settings(), "audit")
    jobs = plan_headlines(papers, cohort, settings)
    under_paper = {(job.paper, job.experiment): job for job in jobs if job.protocol_name == PAPER}
    name = f"audit {' '.join(paper.name for paper in papers)}"
    params = {"draws": draws, "permutations": permutations}
    records, checked = [], {}
    with open_session(name, jobs, cohort, settings, progress, params) as session:
        for job in (job for job in session.jobs if job.protocol_name == SUBJECT):
            context = AuditContext(session.engine, under_paper[job.paper, job.experiment], job)
            record = _audit_pipeline(
                session, context, _choose_effort(job, draws, permutations, ladder)
            )
            if not all(score.metric.startswith(FAILED) for score in record.scores):
                records.append(session.log(record))
            if not cohort.is_table:
                checked[job.cohort.target] = record, job.cohort
        records += [session.log(_data_checks(*each)) for each in checked.values()]
    return session.finished(records)


@dataclass(frozen=True)
class _Effort:
    draws: int
    permutations: int
    ladder: bool


def check_effort(draws: int | None, permutations: int | None) -> None:
    """Refuse numbers of draws and permutations that are too small, or could never finish."""
    if draws is not None and not 1 <= draws <= 10_000:
        raise InputError("--draws must be at least 1, and at most 10,000")
    if permutations is not None and not 0 <= permutations <= 100_000:
        raise InputError("--permutations must be at least 0, and at most 100,000")


def _choose_effort(job: Job, draws: int | None, most: int | None, climb: bool | None) -> _Effort:
    """Take the effort that was asked for, or else what the pipeline's cost allows."""
    if job.cohort.is_table:
        return _Effort(draws or 10, 0, False)
    usual = _Effort(3, 0, False) if is_network(job.pipeline.estimator) else _Effort(10, 999, True)
    return _Effort(
        draws or usual.draws,
        usual.permutations if most is None else most,
        usual.ladder if climb is None else climb,
    )


def _audit_pipeline(session: Session, context: AuditContext, effort: _Effort) -> RunRecord:
    """Run the controls on one pipeline, and make the record of its audit."""
    job = context.subject
    command = command_for("audit", job, session.settings)
    if not job.cohort.is_table:  # whose controls come with `evaluate`
        command += f" --draws {effort.draws} --permutations {effort.permutations}"
        command += " --ladder" if effort.ladder else " --no-ladder"
    record = session.describe(job, command)
    scores, problems = _run_controls(context, effort)
    session.failures += [f"{job.paper.name} {job.experiment.id}: {text}" for text in problems]
    return replace(
        record,
        kind=Kind.AUDIT,
        protocol="",
        split="",
        variant="",
        # As asked for, since the two protocols may each have blocks of their own.
        settings=replace(
            record.settings,
            block_seconds=session.settings.block_seconds,
            **vars(effort),
        ),
        scores=tuple(scores),
        training=Training(seconds=round(context.seconds)),
    )


def _data_checks(audited: RunRecord, cohort: Cohort) -> RunRecord:
    """Check the cohort, and make a record of that with the provenance of an audit."""
    asked = audited.settings
    return RunRecord(
        kind=Kind.AUDIT,
        paper=DATA_CHECKS,
        experiment="checks",
        activities=cohort.activities,
        settings=RecordedSettings(seed=asked.seed, scoring=asked.scoring, errata=asked.errata),
        cohort=replace(audited.cohort, left_out={}, exclusions=(), confounds=()),
        errata=audited.errata,
        lacks_errata=audited.lacks_errata,
        scores=finding_scores(check_cohort(cohort)),
        provenance=audited.provenance,
    )


def _run_controls(context: AuditContext, effort: _Effort) -> tuple[list[Score], list[str]]:
    """Return the scores of all controls, and the problems of those that could not run."""
    named: dict[str, Callable[[AuditContext], Sequence[Finding | Score]]] = {
        "permuted labels": partial(controls.random_diagnoses, draws=effort.draws),
        "permutation test": partial(controls.permutation_test, most=effort.permutations),
        "subject identification": controls.subject_identification,
        "recording fingerprint": controls.recording_fingerprint,
        "recording length": controls.recording_length,
        "covariates alone": controls.covariates_alone,
        "one noise level": controls.one_noise_level,
        "activity recognition": controls.activity_recognition,
    }
    if context.cohort.is_table:
        named = {name: named[name] for name in ("permuted labels", "subject identification")}
        named |= {"repeated rows": repeated_rows, "single columns": telling_column}
    if effort.ladder:
        named["ladder"] = ladder
    scores: list[Score] = []
    problems = []
    report = context.engine.progress
    for name, control in named.items():
        context.engine.progress = with_prefix(report, name)
        try:
            scores += finding_scores(control(context))
        except InputError as error:
            problems.append(without_passwords(f"{name}: {error}"))
            scores.append(Score(FAILED + name.replace(" ", "_"), None, finding=problems[-1]))
    context.engine.progress = report
    return scores, problems
