"""Run papers on a cohort: plan, compute, score and track."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

from knee_emg.data.cohort import Cohort
from knee_emg.harness.engine import Engine, Failure, Outcome
from knee_emg.harness.experiments import Denoising
from knee_emg.harness.illustration import ILLUSTRATION, illustration, to_illustrate
from knee_emg.harness.papers import Paper
from knee_emg.harness.planning import Job, Settings, plan, ready
from knee_emg.harness.results import Result
from knee_emg.harness.scoring import blank_result, judged, score_denoising, score_predictions
from knee_emg.harness.store import Entry
from knee_emg.harness.tables import Progress
from knee_emg.harness.tracking import Invocation, command_for, job_entry, pipeline_digest, stamped


@dataclass(frozen=True)
class Run:
    """The rows of the jobs that finished, and a message for each thing that went wrong."""

    results: list[Result]
    failures: list[str]


def run(
    papers: Paper | Sequence[Paper],
    cohort: Cohort,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Run:
    """Do what ``knee-emg run`` does. One failing experiment does not stop the others.

    ``progress`` is called with a stage's name, the tasks done and their total.
    """
    papers = [papers] if isinstance(papers, Paper) else papers
    settings = settings or Settings()
    jobs, failures = ready(plan(papers, cohort, settings))
    name = f"run {' '.join(paper.name for paper in papers)}{' --full' * settings.full}"
    illustrated = to_illustrate(jobs)
    rows: dict[Job, list[Result]] = {}
    with (
        Engine(settings, progress).expecting(jobs) as engine,
        Invocation(name, cohort.dataset, asdict(settings)) as parent,
    ):

        def record(job: Job, outcome: Outcome | None) -> None:
            blank = blank_result(job, cohort, settings.seed)
            scores = score_predictions(outcome, blank) if outcome else score_denoising(job, blank)
            results = stamped(
                [judged(r, job.paper, cohort.simulated) for r in scores.results],
                pipeline=pipeline_digest(job),
                command=command_for("run", job, settings),
            )
            entry = job_entry(job, settings, replace(scores, results=results), outcome)
            if outcome and job in illustrated:
                drawn = {ILLUSTRATION: illustration(outcome, settings)}
                entry = replace(entry, artifacts={**entry.artifacts, **drawn})
            rows[job] = parent.log(entry)

        for job in jobs:
            if isinstance(job.experiment, Denoising):
                record(job, None)
        for outcome in engine.evaluate([job for job in jobs if job not in rows]):
            if isinstance(outcome, Failure):
                failures.append(str(outcome))
                parent.log(Entry(outcome.job.name, tags={"error": outcome.reason}), "FAILED")
            else:
                record(outcome.job, outcome)
    failures += parent.problems()
    return Run([result for job in jobs for result in rows.get(job, ())], failures)
