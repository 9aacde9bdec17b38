"""The one path from a request to predictions, and from finished records into MLflow."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import Any

from knee_emg.compute import (
    Engine,
    Failure,
    Job,
    Settings,
    hardware,
    library_versions,
    options_of,
    own_version,
    ready,
    warn_of_idle_settings,
)
from knee_emg.data import Cohort, confounds, load_cohort, warn_if_implausible
from knee_emg.errors import InputError
from knee_emg.harness import record_builder
from knee_emg.harness.runs import Run
from knee_emg.passwords import shown_address
from knee_emg.progress import Progress
from knee_emg.records import PaperFacts, PaperVersion, Provenance, RunRecord, judged
from knee_emg.scores import PAPER, Scorer
from knee_emg.study import Paper, facts_of, resolve
from knee_emg.text import abbreviated_list
from knee_emg.tracking import Invocation, RunInput, new_run

logger = logging.getLogger(__name__)

_tracked = ContextVar("tracked", default=True)


@contextmanager
def untracked() -> Iterator[None]:
    """Leave MLflow alone within this context. The records are still returned."""
    token = _tracked.set(False)
    try:
        yield
    finally:
        _tracked.reset(token)


def as_list(papers: Any) -> list[Paper]:
    """Take one paper or several as a list. Each may be given by its name or its file."""
    if isinstance(papers, Paper):
        return [papers]
    if isinstance(papers, str | Path):
        return resolve(str(papers))
    if isinstance(papers, Iterable) and not hasattr(papers, "fit"):
        return [paper for each in papers for paper in as_list(each)]
    raise InputError(
        "a paper is a name from `knee-emg list`, a .py file or a Paper, not "
        f"{type(papers).__name__}; knee_emg.evaluate takes an estimator"
    )


def as_cohort(cohort: Any, target: str | None = None) -> Cohort:
    """Take a cohort, or load what `load_cohort` takes. With a ``target`` it needs no diagnoses."""
    if isinstance(cohort, str | Path):
        return load_cohort(cohort, diagnosed=False if target else None)
    if not isinstance(cohort, Cohort):
        raise InputError(
            "a cohort is a name such as 'uci', the path of a manifest or a Cohort, not "
            f"{type(cohort).__name__}; knee_emg.evaluate takes a table of features"
        )
    return cohort


def environment() -> dict[str, str]:
    """Describe this computer and its libraries, for a run's tags."""
    libraries = ", ".join(f"{name} {version}" for name, version in library_versions().items())
    return {"libraries": libraries, "hardware": hardware()}


@dataclass(frozen=True)
class _OfPaper:
    """A paper's facts, taken before any computing can change what a user's code reads."""

    facts: PaperFacts
    identities: Mapping[str, str]
    versions: Mapping[str, PaperVersion]
    confounds: tuple[str, ...]


@dataclass
class Session:
    """The jobs of one request, the engine that computes them, and their parent run."""

    jobs: list[Job]
    cohort: Cohort
    settings: Settings
    engine: Engine
    parent: Invocation | None
    failures: list[str]
    papers: Mapping[str, _OfPaper]

    def scorer(self, job: Job) -> Scorer:
        """Make the scorer for a job."""
        return Scorer(job.cohort.target.classes, self.settings.seed, self.settings.scoring)

    def describe(self, job: Job, command: str, asked: Settings | None = None) -> RunRecord:
        """Make the record of an evaluation, as yet without scores.

        ``asked`` are the settings that the ``command`` gives, if they are not the session's.
        """
        paper = self.papers[job.paper.name]
        split = record_builder.split_of(job) if job.classifies else None
        provenance = Provenance(
            command=command,
            code_version=own_version(),
            libraries=environment()["libraries"],
            hardware=hardware(),
            data_options=record_builder.data_options(job, asked or self.settings),
            versions=library_versions(),
        )
        return RunRecord(
            paper=job.paper.name,
            experiment=job.experiment.id,
            protocol=job.protocol_name,
            split=split.label if split else "",
            split_facts=split,
            activities=tuple(sorted({piece.activity for piece in job.pieces})),
            headline=job.headline,
            variant=job.experiment.variant,
            reduced=job.changes.label,
            changes=job.changes,
            settings=record_builder.settings_of(job, self.settings),
            method=record_builder.method_of(job),
            identity=paper.identities[job.experiment.id],
            aliases=record_builder.aliases_of(job, self.settings.block_seconds),
            paper_version=paper.versions[job.experiment.id],
            cohort=record_builder.cohort_facts(job, paper.confounds, self.settings),
            errata=record_builder.errata_of(job.cohort),
            lacks_errata=job.protocol_name != PAPER and job.cohort.lacks_errata,
            claims=paper.facts,
            provenance=provenance,
        )

    def log(self, record: RunRecord) -> RunRecord:
        """Attach the published values, last of all, and write a child run."""
        now = datetime.now(UTC).isoformat(timespec="microseconds")
        record = judged(replace(record, provenance=replace(record.provenance, created=now)))
        return self.parent.log(record) if self.parent else record

    def fail(self, failure: Failure) -> None:
        """Note that a job failed, and write a failed child run."""
        self.failures.append(str(failure))
        if self.parent:
            self.parent.log_failure(failure.job.name, failure.reason, self.cohort.digest[:16])

    def finished(self, records: Sequence[RunRecord]) -> Run:
        """Gather the records and failures, once the session is closed."""
        if self.parent is None:
            return Run(list(records), self.failures)
        for passed_over in self.parent.passed_over:
            logger.warning(f"In the report and in MLflow's views, {passed_over}")
        if displaced := self.parent.displaced:
            logger.warning(
                "In the report and in MLflow's views, your runs now take the place of these loaded "
                f"ones: {abbreviated_list((run.name for run in displaced), 3)}. To get those back, "
                "delete yours in MLflow."
            )
        return Run(list(records), self.failures + self.parent.problems())


@contextmanager
def open_session(
    name: str,
    planned: Sequence[Job],
    cohort: Cohort,
    settings: Settings,
    progress: Progress | None,
    params: Mapping[str, object] | None = None,
    external: Cohort | None = None,
) -> Iterator[Session]:
    """Leave out what cannot run here, and start the workers and the parent run."""
    jobs, lacking = ready(planned)
    warn_of_idle_settings(jobs, settings)
    papers = _of_papers(jobs, external, settings)
    asked = {**vars(settings), "external": external and external.dataset}
    asked["scheduler"] = settings.scheduler and shown_address(settings.scheduler)
    request = new_run(
        name,
        RunInput(cohort.dataset, cohort.digest[:16]),
        params={**asked, **(params or {}), "dataset": cohort.dataset},
        tags={"code_version": own_version(), **environment()},
        description=f"One request, of {len(jobs)} jobs. Its results are in the runs under it.",
        command=f"knee-emg {name}",
    )
    with ExitStack() as stack:
        engine = stack.enter_context(Engine(settings, progress).expecting(jobs))
        parent = stack.enter_context(Invocation(request)) if _tracked.get() else None
        session = Session(jobs, cohort, settings, engine, parent, lacking, papers)
        yield session
        if parent:
            parent.failed |= bool(session.failures)


def _of_papers(
    jobs: Sequence[Job], external: Cohort | None, settings: Settings
) -> dict[str, _OfPaper]:
    """Record each paper's claims, pipelines and confounds, and log the confounds."""
    found = {}
    for paper, first in {job.paper: job for job in reversed(jobs)}.items():
        # A job's own experiment may have been varied, or fitted to a second cohort.
        built = paper.build(first.cohort.muscles, options_of(paper, settings))
        planned = {job.experiment.id: job.experiment for job in jobs if job.paper is paper}
        planned |= {experiment.id: experiment for experiment in built if experiment.id in planned}
        identities = {name: record_builder.identity_of(first, e) for name, e in planned.items()}
        in_file = record_builder.pipelines_in_file(first)
        versions = {
            name: record_builder.paper_version(replace(first, experiment=experiment), in_file)
            for name, experiment in planned.items()
        }
        found[paper.name] = _OfPaper(
            facts_of(paper, built), identities, versions, _confounds(first, external)
        )
    for text in dict.fromkeys(chain.from_iterable(each.confounds for each in found.values())):
        logger.warning(f"warning: {text}")
    return found


def _confounds(job: Job, external: Cohort | None) -> tuple[str, ...]:
    used = [(job.cohort.dataset, job.recordings)]
    if external:
        activities = sorted({recording.activity for recording in job.recordings})
        used.append((external.dataset, external.with_target(job.cohort.target).doing(activities)))
    texts = []
    for name, recordings in used:
        warn_if_implausible(recordings)
        where = f"In {name}: " if external else ""
        texts += [where + finding.text for finding in confounds(recordings) if finding.fired]
    return tuple(texts)
