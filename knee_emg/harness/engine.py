"""Compute jobs: features, then folds, each cached as soon as it finishes."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from knee_emg.cache import Cache
from knee_emg.errors import InputError
from knee_emg.files import check_writable
from knee_emg.harness import fitting
from knee_emg.harness.executors import ClusterExecutor, Executor, LocalExecutor, Task
from knee_emg.harness.fingerprint import fingerprint
from knee_emg.harness.fitting import Fold, FoldResult, derive_seed, fit_fold, split_pipeline
from knee_emg.harness.planning import Job, Settings
from knee_emg.harness.registry import file_digest
from knee_emg.harness.tables import FeatureTable, Progress, build_tables, look_uncached

_FOLD_ARRAYS = ("predicted", "score", "history", "seconds")


@dataclass(frozen=True, eq=False)
class PlannedFold:
    repeat: int
    number: int
    rows: Fold
    seed: int
    digest: str


@dataclass(eq=False)
class Outcome:
    """A job's result for every fold, or why it failed."""

    job: Job
    table: FeatureTable
    folds: Sequence[PlannedFold]
    results: dict[PlannedFold, FoldResult] = field(default_factory=dict)
    failed: bool = False


@dataclass(frozen=True)
class Failure:
    job: Job
    reason: str

    def __str__(self) -> str:
        return f"{self.job.name}: {self.reason}"


class Engine:
    def __init__(self, settings: Settings, progress: Progress | None = None) -> None:
        self.settings = settings
        self.progress: Callable[[str, int, int], None] = progress or (lambda *_: None)
        self.cache = Cache("predictions")
        for cache in (Cache("features"), self.cache):
            check_writable(cache.folder)
        self.executor: Executor = (
            ClusterExecutor(settings.scheduler)
            if settings.scheduler
            else LocalExecutor(settings.jobs)
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.executor.close()

    def expecting(self, jobs: Sequence[Job]) -> Self:
        """Start the workers now if they will be needed; opening MLflow takes just as long."""
        if look_uncached(jobs, self.settings):
            self.executor.start()
        return self

    def tables(self, jobs: Sequence[Job]) -> list[FeatureTable | str]:
        """Each job's features, or why they could not be computed."""
        return build_tables(jobs, self.settings, self.executor, self.progress)

    def evaluate(self, jobs: Sequence[Job]) -> Iterator[Outcome | Failure]:
        """Each job once, as soon as its last fold is in."""
        ready = []
        for job, table in zip(jobs, self.tables(jobs), strict=True):
            if isinstance(table, str):
                yield Failure(job, table)
            else:
                ready.append((job, table))
        yield from self.fit(ready)

    def fit(self, work: Sequence[tuple[Job, FeatureTable]]) -> Iterator[Outcome | Failure]:
        # Jobs whose pipelines differ only in the classifier share a task, and so one resampling.
        groups: dict[tuple[str, PlannedFold], list[tuple[Outcome, str]]] = defaultdict(list)
        splits: dict[tuple[int, int, int], list[PlannedFold]] = {}
        complete = []
        for job, table in work:
            split = id(table), id(job.protocol), job.repeats
            try:
                splits[split] = splits.get(split) or self._folds(job, table)
            except ValueError as error:
                yield Failure(job, str(error))
                continue
            outcome = Outcome(job, table, splits[split])
            steps, classifier = split_pipeline(job.pipeline.estimator)
            prepared = fingerprint(fitting, table.digest, steps, job.protocol.leaked_steps())
            pipeline = fingerprint(prepared, classifier, file_digest(job.paper))
            for fold in outcome.folds:
                key = fingerprint(pipeline, fold.digest)
                if cached := self._load(key):
                    outcome.results[fold] = cached
                else:
                    groups[prepared if steps else pipeline, fold].append((outcome, key))
            if len(outcome.results) == len(outcome.folds):
                complete.append(outcome)
        yield from complete
        if groups:
            yield from self._compute([(fold, members) for (_, fold), members in groups.items()])

    def _folds(self, job: Job, table: FeatureTable) -> list[PlannedFold]:
        """A repeat's folds do not depend on how many repeats follow."""
        planned = []
        for repeat in range(job.repeats):
            folds = job.protocol.folds(table.index, derive_seed(self.settings.seed, repeat))
            for number, fold in enumerate(folds):
                if len(np.unique(table.index.label[fold.train])) < 2:
                    raise InputError("a training fold holds one class only; add subjects")
                seed = derive_seed(self.settings.seed, repeat, number)
                digest = fingerprint(fold.train, fold.test, fold.validation, seed)
                planned.append(PlannedFold(repeat, number, fold, seed, digest))
        return planned

    def _compute(
        self, groups: list[tuple[PlannedFold, list[tuple[Outcome, str]]]]
    ) -> Iterator[Outcome | Failure]:
        def tasks() -> Iterator[Task]:
            for tag, (fold, members) in enumerate(groups):
                if all(outcome.failed for outcome, _ in members):
                    continue
                job, table = members[0][0].job, members[0][0].table
                pipelines = [split_pipeline(o.job.pipeline.estimator) for o, _ in members]
                steps, classifiers = pipelines[0][0], [last for _, last in pipelines]
                data = self.executor.share(table.values, table.digest), table.index.label
                yield (
                    tag,
                    fit_fold,
                    (*data, fold.rows, steps, classifiers, job.protocol.leaked_steps(), fold.seed),
                )

        done, total = 0, sum(len(members) for _, members in groups)
        self.progress("fits", done, total)
        for tag, results in self.executor.run(tasks()):
            fold, members = groups[tag]
            for (_, key), result in zip(members, results, strict=True):
                if not isinstance(result, str):
                    self._save(key, result)
            done += len(members)
            self.progress("fits", done, total)
            for (outcome, _), result in zip(members, results, strict=True):
                if not isinstance(result, str):
                    outcome.results[fold] = result
                    if len(outcome.results) == len(outcome.folds):
                        yield outcome
                elif not outcome.failed:
                    outcome.failed = True
                    yield Failure(outcome.job, result)
        if done < total:
            self.progress("fits", total, total)

    def _load(self, key: str) -> FoldResult | None:
        if (arrays := self.cache.load(key, *_FOLD_ARRAYS)) is None:
            return None
        predicted, score, history, seconds = arrays
        return FoldResult(predicted, score, json.loads(history.item()), float(seconds))

    def _save(self, key: str, result: FoldResult) -> None:
        arrays = result.predicted, result.score, json.dumps(result.history).encode(), result.seconds
        self.cache.save(key, **dict(zip(_FOLD_ARRAYS, map(np.asarray, arrays), strict=True)))
