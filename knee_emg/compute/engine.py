"""Compute jobs: features, then folds, each cached as soon as it finishes."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from knee_emg.cache import Cache
from knee_emg.compute import fitting
from knee_emg.compute.cluster import ClusterExecutor
from knee_emg.compute.feature_tables import FeatureTable, build_tables, look_uncached
from knee_emg.compute.fingerprints.keys import Key, fingerprint, uncached_notice
from knee_emg.compute.fingerprints.objects import Description, describe
from knee_emg.compute.fitting import FoldResult, fit_fold
from knee_emg.compute.jobs import Job
from knee_emg.compute.leaks import resampled_before_split
from knee_emg.compute.own_code import OwnCodeExecutor
from knee_emg.compute.settings import Settings
from knee_emg.compute.workers import LocalExecutor, Task
from knee_emg.errors import InputError
from knee_emg.files import check_writable
from knee_emg.models import derive_seed, notify, score_columns, split_pipeline, takes_subjects
from knee_emg.progress import Progress
from knee_emg.study import Fold, file_digest

_FOLD_ARRAYS = ("predicted", "score", "history", "chosen", "seconds", "is_probability", "notices")


@dataclass(frozen=True, eq=False)
class PlannedFold:
    """A fold with its place among the repeats, its seed, and a digest of its rows and seed."""

    repeat: int
    number: int
    rows: Fold
    seed: int
    digest: str


@dataclass(eq=False)
class Outcome:
    """A job's result for every fold, or why it failed.

    ``table`` is the one that was split: the ``given`` one, unless that was resampled first.
    """

    job: Job
    given: FeatureTable
    table: FeatureTable
    folds: Sequence[PlannedFold]
    results: dict[PlannedFold, FoldResult] = field(default_factory=dict)
    failed: bool = False

    def in_order(self) -> list[FoldResult]:
        """List the results in the order of the folds."""
        return [self.results[fold] for fold in self.folds]

    @property
    def seconds(self) -> float:
        """The time that fitting and predicting took, when that was done."""
        return sum(result.seconds for result in self.results.values())

    def predictions(self) -> pd.DataFrame:
        """Make a table with a row for each tested window."""
        index, folds, results = self.table.index, self.folds, self.in_order()
        rows = np.concatenate([fold.rows.test for fold in folds])
        sizes = [len(fold.rows.test) for fold in folds]
        return pd.DataFrame(
            {
                "repeat": np.repeat([fold.repeat for fold in folds], sizes),
                "fold": np.repeat([fold.number for fold in folds], sizes),
                "subject": pd.Categorical(index.subject)[rows].remove_unused_categories(),
                "recording": pd.Categorical(index.recording)[rows],
                "start": index.start[rows],
                "window": index.window[rows],
                "label": index.label[rows],
                "predicted": np.concatenate([result.predicted for result in results]),
                **score_columns(np.concatenate([result.score for result in results])),
                "is_probability": np.repeat([result.is_probability for result in results], sizes),
            }
        )


@dataclass(frozen=True)
class Failure:
    """A job that could not be computed, and why."""

    job: Job
    reason: str

    def __str__(self) -> str:
        return f"{self.job.name}: {self.reason}"


# For each fit's cache key, the outcomes that wait for it. Equal pipelines share one.
_Wanted = dict[Key, list[Outcome]]


class Engine:
    """Computes jobs on the workers, and takes from the cache whatever it holds."""

    def __init__(self, settings: Settings, progress: Progress | None = None) -> None:
        self.progress: Callable[[str, int, int], None] = progress or (lambda *_: None)
        self.feature_cache = Cache("features", settings.cache)
        self.prediction_cache = Cache("predictions", settings.cache)
        if settings.cache:
            check_writable(self.feature_cache.folder)
            check_writable(self.prediction_cache.folder)
        if settings.scheduler:
            self.executor = OwnCodeExecutor(ClusterExecutor(settings.scheduler), in_process=False)
        else:
            local = LocalExecutor(settings.jobs)
            self.executor = OwnCodeExecutor(local, in_process=local.jobs == 1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.executor.close()

    def expecting(self, jobs: Sequence[Job]) -> Self:
        """Start the workers now if they will be needed; opening MLflow takes just as long."""
        if look_uncached(jobs, self.feature_cache):
            self.executor.start()
        return self

    def tables(self, jobs: Sequence[Job]) -> list[FeatureTable | str]:
        """Give each job's features, or why they could not be computed."""
        return build_tables(jobs, self.executor, self.feature_cache, self.progress)

    def table(self, job: Job) -> FeatureTable:
        """Give one job's features, or raise an `InputError`."""
        [table] = self.tables([job])
        if isinstance(table, str):
            raise InputError(table)
        return table

    def evaluate(self, jobs: Sequence[Job]) -> Iterator[Outcome | Failure]:
        """Compute features and fits, and yield each job as soon as its last fold is in."""
        ready = []
        for job, table in zip(jobs, self.tables(jobs), strict=True):
            if isinstance(table, str):
                yield Failure(job, table)
            else:
                ready.append((job, table))
        yield from self.fit(ready)

    def fit(self, work: Sequence[tuple[Job, FeatureTable]]) -> Iterator[Outcome | Failure]:
        """Fit each job on its table, and yield it as soon as its last fold is in."""
        # Jobs whose pipelines differ only in the classifier share a task, and so one resampling.
        groups: dict[tuple[Key, PlannedFold], _Wanted] = defaultdict(lambda: defaultdict(list))
        splits: dict[tuple[object, ...], list[PlannedFold]] = {}
        complete = []
        fitting_code = describe(fitting)
        for job, given in work:
            try:
                table = resampled_before_split(job, given) if job.steps_before_split else given
                split = table, id(job.protocol), job.first_repeat, job.repeats, job.seed
                if split not in splits:
                    splits[split] = self._folds(job, table)
            except ValueError as error:
                yield Failure(job, str(error))
                continue
            outcome = Outcome(job, given, table, splits[split])
            steps = describe(job.steps_in_folds)
            classifier = describe(split_pipeline(job.pipeline.estimator)[1])
            for part in (steps, classifier):
                if part.problems:
                    self.executor.say_once(uncached_notice("the estimator's predictions", part))
            prepared = Key.of([fitting_code, steps], table.digest, job.protocol.leaked_steps())
            subjects = table.index.subject if takes_subjects(job.pipeline.estimator) else None
            # Any edit of a user's file refits, which also covers what no description can see.
            edits = file_digest(job.paper)
            pipeline = Key.of([steps, classifier], prepared.digest, subjects, edits)
            for fold in outcome.folds:
                key = Key(fingerprint(pipeline.digest, fold.digest), pipeline.safe)
                if cached := self._load(key):
                    outcome.results[fold] = cached
                    self._pass_on_notices(cached)
                else:
                    groups[prepared if steps.thing else pipeline, fold][key].append(outcome)
            if len(outcome.results) == len(outcome.folds):
                complete.append(outcome)
        yield from complete
        if groups:
            yield from self._compute([(fold, wanted) for (_, fold), wanted in groups.items()])

    def _folds(self, job: Job, table: FeatureTable) -> list[PlannedFold]:
        """Draw the folds. Those of one repeat do not depend on how many repeats follow."""
        planned = []
        for repeat in range(job.first_repeat, job.first_repeat + job.repeats):
            folds = job.protocol.folds(table.index, derive_seed(job.seed, repeat))
            for number, fold in enumerate(folds):
                if len(np.unique(table.index.label[fold.train])) < 2:
                    raise InputError("a training fold holds one class only; add subjects")
                seed = derive_seed(job.seed, repeat, number)
                digest = fingerprint(fold.train, fold.test, fold.validation, seed)
                planned.append(PlannedFold(repeat, number, fold, seed, digest))
        return planned

    def _compute(self, groups: list[tuple[PlannedFold, _Wanted]]) -> Iterator[Outcome | Failure]:
        # All before the first fit, which may change what a later one reads.
        estimators: dict[tuple[Job, ...], tuple[Description, Description]] = {}
        for _, wanted in groups:
            jobs = _distinct_jobs(wanted)
            if jobs not in estimators:
                classifiers = [split_pipeline(job.pipeline.estimator)[1] for job in jobs]
                estimators[jobs] = describe(jobs[0].steps_in_folds), describe(classifiers)

        def tasks() -> Iterator[Task]:
            for tag, (fold, wanted) in enumerate(groups):
                if all(outcome.failed for waiting in wanted.values() for outcome in waiting):
                    continue
                first = next(iter(wanted.values()))[0]
                job, table = first.job, first.table
                steps, classifiers = estimators[_distinct_jobs(wanted)]
                values = self.executor.share(table.values, table.digest)
                rows = values, table.index.label, table.index.subject, fold.rows
                leaked = job.protocol.leaked_steps()
                yield tag, fit_fold, (*rows, steps, classifiers, leaked, fold.seed)

        done, total = 0, sum(len(wanted) for _, wanted in groups)
        self.progress("fits", done, total)
        for tag, results in self.executor.run(tasks()):
            fold, wanted = groups[tag]
            for key, result in zip(wanted, results, strict=True):
                if not isinstance(result, str):
                    self._save(key, result)
                    self._pass_on_notices(result)
            done += len(wanted)
            self.progress("fits", done, total)
            for waiting, result in zip(wanted.values(), results, strict=True):
                yield from _deliver(result, fold, waiting)
        if done < total:
            self.progress("fits", total, total)

    def _pass_on_notices(self, result: FoldResult) -> None:
        for notice in result.notices:
            notify(notice)

    def _load(self, key: Key) -> FoldResult | None:
        arrays = self.prediction_cache.load(key.digest, *_FOLD_ARRAYS) if key.safe else None
        if arrays is None:
            return None
        predicted, score, history, chosen, seconds, is_probability, notices = arrays
        return FoldResult(
            predicted,
            score,
            json.loads(history.item()),
            json.loads(chosen.item()),
            float(seconds),
            bool(is_probability),
            tuple(json.loads(notices.item())),
        )

    def _save(self, key: Key, result: FoldResult) -> None:
        if not key.safe:
            return
        self.prediction_cache.save(
            key.digest,
            predicted=result.predicted,
            score=result.score,
            history=np.asarray(json.dumps(result.history).encode()),
            chosen=np.asarray(json.dumps(result.chosen).encode()),
            seconds=np.asarray(result.seconds),
            is_probability=np.asarray(result.is_probability),
            notices=np.asarray(json.dumps(result.notices).encode()),
        )


def _distinct_jobs(wanted: _Wanted) -> tuple[Job, ...]:
    return tuple(waiting[0].job for waiting in wanted.values())


def _deliver(
    result: FoldResult | str, fold: PlannedFold, waiting: Sequence[Outcome]
) -> Iterator[Outcome | Failure]:
    """Yield the outcomes that this result completes, or is the first to fail."""
    for outcome in waiting:
        if not isinstance(result, str):
            outcome.results[fold] = result
            if len(outcome.results) == len(outcome.folds):
                yield outcome
        elif not outcome.failed:
            outcome.failed = True
            yield Failure(outcome.job, result)
