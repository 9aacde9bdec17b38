"""Run the controls and the data checks, and track them in MLflow."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from knee_emg.audit.controls import Controls
from knee_emg.data.checks import Finding, check_cohort
from knee_emg.data.cohort import Cohort
from knee_emg.errors import InputError
from knee_emg.harness.engine import Engine
from knee_emg.harness.papers import Paper
from knee_emg.harness.planning import Settings, plan_headlines, ready
from knee_emg.harness.protocols import AUDIT, PAPER, SUBJECT
from knee_emg.harness.results import DATA_CHECKS, Result
from knee_emg.harness.runner import Run
from knee_emg.harness.scoring import blank_result, tidy
from knee_emg.harness.tables import Progress
from knee_emg.harness.tracking import Invocation, command_for, entry_for, stamped


def audit(
    papers: Paper | Sequence[Paper],
    cohort: Cohort,
    settings: Settings | None = None,
    progress: Progress | None = None,
    *,
    draws: int = 10,
    permutations: int = 19,
) -> Run:
    """Do what ``knee-emg audit`` does, for each paper's headline or for ``settings.only``.

    Each row is a control: ``note`` says what it found and ``details["fired"]`` whether it fired.
    ``draws`` and ``permutations`` are the random dealings under ``paper`` and ``subject``.
    """
    if min(draws, permutations) < 1:
        raise InputError("--draws and --permutations must be at least 1")
    papers = [papers] if isinstance(papers, Paper) else papers
    settings = replace(settings or Settings(), protocol="both", repeats=None)
    jobs, failures = ready(plan_headlines(papers, cohort, settings))
    under_paper = {job.experiment: job for job in jobs if job.protocol_name == PAPER}
    name = f"audit {' '.join(paper.name for paper in papers)}"
    params = {"draws": draws, "permutations": permutations, "seed": settings.seed}
    results = []
    with Engine(settings, progress) as engine, Invocation(name, cohort.dataset, params) as parent:

        def record(blank: Result, findings: Sequence[Finding], command: str) -> None:
            rows = [
                replace(
                    blank,
                    metric=f.name,
                    value=tidy(f.value),
                    note=f.text,
                    details={"fired": f.fired},
                )
                for f in findings
            ]
            if rows:
                results.extend(parent.log(entry_for(stamped(rows, command=command))))

        for job in (job for job in jobs if job.protocol_name == SUBJECT):
            controls = Controls(engine, cohort, under_paper[job.experiment], job)
            blank = replace(blank_result(job, cohort, settings.seed), protocol=AUDIT, split="")
            command = command_for("audit", job, settings)
            command += f" --draws {draws} --permutations {permutations}"
            findings, problems = _findings(controls, draws, permutations)
            failures += [f"{job.paper.name} {job.experiment.id}: {problem}" for problem in problems]
            record(blank, findings, command)
        parent.failed |= bool(failures)
        about_data = replace(
            blank, paper=DATA_CHECKS, experiment="checks", reduced="", headline=False
        )
        record(
            replace(about_data, activities="+".join(cohort.activities)),
            check_cohort(cohort),
            command,
        )
    return Run(results, failures + parent.problems())


def _findings(controls: Controls, draws: int, permutations: int) -> tuple[list[Finding], list[str]]:
    """One failing control does not stop the others."""
    named: dict[str, Callable[[], list[Finding]]] = {
        "random diagnoses": partial(controls.random_diagnoses, draws),
        "permutation test": partial(controls.permutation_test, permutations),
        "subject naming": controls.subject_naming,
        "recording length": controls.recording_length,
        "one noise level": controls.one_noise_level,
    }
    findings, problems = [], []
    report = controls.engine.progress
    for name, control in named.items():
        controls.engine.progress = partial(_within, report, name)
        try:
            findings += control()
        except InputError as error:
            problems.append(f"{name}: {error}")
    controls.engine.progress = report
    return findings, problems


def _within(report: Progress, control: str, stage: str, done: int, total: int) -> None:
    report(f"{control}: {stage}", done, total)
