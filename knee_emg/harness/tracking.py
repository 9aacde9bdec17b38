"""What goes into MLflow: a parent run an invocation, and a child run for each job."""

import hashlib
import io
import json
import logging
import re
import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Self

from knee_emg.errors import InputError
from knee_emg.harness.code_versions import hardware, library_versions, own_version
from knee_emg.harness.engine import Outcome
from knee_emg.harness.experiments import Denoising
from knee_emg.harness.extraction import Extraction
from knee_emg.harness.fitting import split_pipeline
from knee_emg.harness.planning import Job, Settings, matches
from knee_emg.harness.registry import file_digest, target_of
from knee_emg.harness.results import Result, to_csv
from knee_emg.harness.scoring import Scores
from knee_emg.harness.store import Entry, Store, StoreError

logger = logging.getLogger(__name__)

PREDICTIONS, HISTORY = "predictions.parquet", "history.json"


def environment() -> dict[str, str]:
    libraries = ", ".join(f"{name} {version}" for name, version in library_versions().items())
    return {"libraries": libraries, "hardware": hardware()}


def one_line(setting: object) -> str:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", " ".join(repr(setting).split()))


def entry_for(results: Sequence[Result]) -> Entry:
    """A run that shows these rows in the UI."""
    first = results[0]
    named = ("paper", "experiment", "protocol", "dataset", "split", "activities", "repeats", "seed")
    metrics: dict[str, list[float | None]] = {}
    tags = {"data_digest": first.data_digest, "code_version": first.code_version}
    for result in results:
        metrics[result.metric] = [result.value]
        metrics[f"published_{result.metric}"] = [result.published]
        for part in ("sd", "ci_low", "ci_high"):
            metrics[f"{result.metric}_{part}"] = [getattr(result, part)]
        if result.verdict:
            tags.setdefault("verdict", result.verdict)
            tags[f"verdict_{result.metric}"] = result.verdict
    return Entry(
        f"{first.paper} {first.experiment} ({first.protocol})",
        results,
        params={name: getattr(first, name) for name in named} | {"reduced": first.reduced or "no"},
        metrics=metrics,
        tags=tags | first.details.get("environment", {}),
    )


def job_params(job: Job, settings: Settings) -> dict[str, str]:
    if isinstance(job.experiment, Denoising):
        return {"signal": one_line(job.experiment.step)}
    extraction = Extraction.of(job.pipeline, settings.seed, settings.emd_backend)
    steps, classifier = split_pipeline(job.pipeline.estimator)
    return {
        "signal": " > ".join(map(one_line, extraction.signal)) or "none",
        "windows": one_line(extraction.windows),
        "features": one_line(extraction.features),
        "steps": " > ".join(one_line(step) for _, step in steps) or "none",
        "classifier": one_line(classifier),
    }


def pipeline_digest(job: Job) -> str:
    """Tells whether two runs had the same settings, whatever their seeds and libraries."""
    names = job.paper.name, job.experiment.id, getattr(job.experiment, "muscles", None)
    settings = names, job.paper.activities, job.protocol, job.reduced, job_params(job, Settings())
    return hashlib.sha256(repr((settings, file_digest(job.paper))).encode()).hexdigest()[:16]


def command_for(verb: str, job: Job, settings: Settings) -> str:
    """The command that repeats this job's paper, given the same data."""
    words = ["knee-emg", verb, target_of(job.paper), *["--full"] * settings.full]
    for glob in settings.only:
        words += ["--only", glob] * matches(job.experiment.id, [glob])
    for given, value in settings.options.items():
        option = given.removeprefix(f"{job.paper.name}.")
        words += ["--set", f"{option}={value}"] * (option in job.paper.options)
    for name in ("protocol", "repeats", "seed", "emd_backend", "block_seconds"):
        if (value := getattr(settings, name)) != getattr(Settings, name):
            words += [f"--{name.replace('_', '-')}", str(value)]
    return shlex.join(words)


def job_entry(job: Job, settings: Settings, scores: Scores, outcome: Outcome | None) -> Entry:
    entry = entry_for(scores.results)
    metrics, artifacts = {**entry.metrics, **scores.series}, {}
    if outcome and scores.predictions is not None:
        content = io.BytesIO()
        scores.predictions.to_parquet(content, index=False)
        artifacts[PREDICTIONS] = content.getvalue()
        metrics["fit_seconds"] = [sum(result.seconds for result in outcome.results.values())]
        histories = [outcome.results[fold].history for fold in outcome.folds]
        if histories[0]:
            metrics = {**histories[0], **metrics}
            history = {"columns": list(outcome.table.columns), "folds": histories}
            artifacts[HISTORY] = json.dumps(history).encode()
    params = {**entry.params, **job_params(job, settings)}
    return replace(entry, params=params, metrics=metrics, artifacts=artifacts)


def stamped(results: Sequence[Result], **details: str) -> list[Result]:
    """Add the time to each row and the environment to the first, so that files carry them too."""
    now = datetime.now(UTC).isoformat(timespec="microseconds")
    first, *rest = (replace(result, created=now) for result in results)
    context = {"environment": environment(), **details}
    return [replace(first, details={**first.details, **context}), *rest]


class Invocation:
    """A parent run. If the store fails midway, ``error`` says so and the work goes on."""

    def __init__(self, name: str, dataset: str, params: Mapping[str, object]) -> None:
        self.store, self.dataset = Store(), dataset
        self.error: InputError | None = None
        self.failed = False
        tags = {"code_version": own_version(), **environment()}
        self.id = self.store.start(
            dataset, Entry(name, params={**params, "dataset": dataset}, tags=tags)
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        status = (
            "KILLED"
            if kind is KeyboardInterrupt
            else "FAILED"
            if kind or self.failed
            else "FINISHED"
        )
        with suppress(StoreError):
            self.store.finish(self.id, status)

    def problems(self) -> list[str]:
        remedy = "Nothing computed is lost: run again to log it from the cache."
        return [f"{self.error} {remedy}"] if self.error else []

    def log(self, entry: Entry, status: str = "FINISHED") -> list[Result]:
        """Write a child run, and return its rows with its id."""
        self.failed |= status != "FINISHED"
        if self.error is None:
            try:
                run_id = self.store.start(self.dataset, entry, self.id)
                self.store.finish(run_id, status)
                return [replace(result, run_id=run_id) for result in entry.results]
            except InputError as error:
                self.error, self.failed = error, True
                logger.warning("MLflow stopped answering; computing goes on, into the cache")
        return list(entry.results)


def load_results(results: Sequence[Result], origin: str) -> tuple[int, int]:
    """Put results into the store, marked as loaded. Returns the runs added and those skipped."""
    by_job = defaultdict(list)
    for r in results:
        by_job[r.dataset, r.data_digest, r.paper, r.experiment, r.protocol, r.run_id].append(r)
    store = Store()
    present = {_identity(run.results[0]) for run in store.finished_runs()}
    parents: dict[str, str] = {}
    added = 0
    for rows in by_job.values():
        # Rows that never had a run are known by their content.
        run_id = rows[0].run_id or hashlib.sha256(to_csv(rows).encode()).hexdigest()[:32]
        entry = entry_for([replace(row, run_id=run_id) for row in rows])
        if _identity(entry.results[0]) in present:
            continue
        dataset, marks = rows[0].dataset, {"loaded": "true", "loaded_from": origin}
        if dataset not in parents:
            parents[dataset] = store.start(dataset, Entry(f"load {origin}", tags=marks))
        tags = {**entry.tags, **marks, "original_run": run_id}
        store.finish(store.start(dataset, replace(entry, tags=tags), parents[dataset]))
        added += 1
    for parent in parents.values():
        store.finish(parent)
    return added, len(by_job) - added


def _identity(result: Result) -> tuple[str, ...]:
    return result.run_id, result.paper, result.experiment, result.protocol
