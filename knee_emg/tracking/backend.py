"""What a store asks of its back end, and the back end that goes through MLflow's own client.

`ClientBackend` works for every store. `sqlite.py` has a quicker one for the usual SQLite file.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, NamedTuple, Protocol

from knee_emg.tracking.artifacts import Artifacts
from knee_emg.tracking.database import OUR_EXPERIMENTS, holds_dataset
from knee_emg.tracking.run_data import (
    FINISHED,
    NAME_TAG,
    RUNNING,
    MlflowRun,
    RunData,
    RunInput,
    now_ms,
    status_after,
)

# A run takes about 26 kB, and a server gets 20 seconds for each answer.
_PAGE_SIZE = 50


class MlflowExperiment(NamedTuple):
    """The experiment that holds one dataset's runs, and the address of their artifacts."""

    id: str
    artifact_location: str


class Backend(Protocol):
    """A way to read and write runs."""

    def finished_runs(
        self, dataset: str | None, run_ids: Collection[str] | None
    ) -> list[MlflowRun]:
        """Read the finished runs of one dataset or of all, or only those with these ids."""

    def finished_ids(self) -> set[str] | None:
        """List the ids of the finished runs, or give None if that is as slow as reading them."""

    def artifact_uri(self, run_id: str) -> str | None:
        """Give the address of a run's artifacts, or None if not even a deleted run has this id."""

    def write(
        self,
        experiment: MlflowExperiment,
        data: RunData,
        status: str,
        wanted_id: str,
        replaces: str,
    ) -> str:
        """Write a run with its artifacts, and return its id.

        A back end that can choose ids uses ``wanted_id``, if no run but ``replaces`` has it.
        """

    def amend(self, changes: Mapping[str, RunData]) -> None:
        """Change runs that exist. The keys are their ids."""

    def together(self, experiments: Collection[MlflowExperiment]) -> AbstractContextManager[None]:
        """Treat the new runs that are written to these experiments as one batch."""


class ClientBackend:
    """The `Backend` for any store. ``client`` is a function, since making one takes a while."""

    def __init__(self, client: Callable[[], Any], artifacts: Artifacts) -> None:
        self._client, self._artifacts = client, artifacts

    def finished_runs(
        self, dataset: str | None, run_ids: Collection[str] | None
    ) -> list[MlflowRun]:
        # Names are compared here, so that no user's text goes into a query.
        like_ours = f"name LIKE '%{OUR_EXPERIMENTS}%'"
        experiments = _every_page(self._client().search_experiments, filter_string=like_ours)
        ours = [each.experiment_id for each in experiments if holds_dataset(each.name, dataset)]
        if not ours:
            return []
        finished = f"attributes.status = '{FINISHED}'"
        runs = _every_page(self._client().search_runs, experiment_ids=ours, filter_string=finished)
        # A run that is written meanwhile moves the others, so one may come on two pages.
        found = {run.info.run_id: _as_our_run(run) for run in runs}
        return [run for run in found.values() if run_ids is None or run.id in run_ids]

    def finished_ids(self) -> set[str] | None:
        return None

    def artifact_uri(self, run_id: str) -> str | None:
        from mlflow.exceptions import MlflowException

        try:
            return str(self._client().get_run(run_id).info.artifact_uri)
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise

    def write(
        self,
        experiment: MlflowExperiment,
        data: RunData,
        status: str,
        wanted_id: str,
        replaces: str,
    ) -> str:
        started, ended = data.start_and_end()
        run = self._client().create_run(experiment.id, started, {}, data.tags[NAME_TAG]).info
        try:
            self.amend({run.run_id: data.with_rows_as_tags(run.run_id)})
            self._artifacts.write(run.run_id, run.artifact_uri, data.artifacts)
            if status != RUNNING:
                self._client().set_terminated(run.run_id, status, ended)
        except BaseException as error:
            with suppress(Exception):  # the first error is the one to report
                self._client().set_terminated(run.run_id, status_after(error))
            raise
        return str(run.run_id)

    def amend(self, changes: Mapping[str, RunData]) -> None:
        from mlflow import entities

        client, now = self._client(), now_ms()
        for run_id, data in changes.items():
            points, tags = [], []
            for name, steps in data.metrics.items():
                for step, value in steps or [(0, math.nan)]:  # the client cannot remove a metric
                    points.append(entities.Metric(name, value, now, step))
            for name, text in data.tags.items():
                if text is None:
                    client.delete_tag(run_id, name)
                else:
                    tags.append(entities.RunTag(name, text))
            params = [entities.Param(*pair) for pair in data.params.items()]
            client.log_batch(run_id, metrics=points, params=params, tags=tags)
            if data.dataset:
                dataset = entities.Dataset(*data.dataset.as_input())
                client.log_inputs(run_id, [entities.DatasetInput(dataset, [])])

    def together(self, experiments: Collection[MlflowExperiment]) -> AbstractContextManager[None]:
        return nullcontext()


def _every_page(search: Callable[..., Any], **query: Any) -> Iterator[Any]:
    token = None
    while True:
        page = search(**query, max_results=_PAGE_SIZE, page_token=token)
        yield from page
        if not (token := page.token):
            return


def _as_our_run(run: Any) -> MlflowRun:
    inputs = [each.dataset for each in run.inputs.dataset_inputs] if run.inputs else []
    return MlflowRun(
        id=run.info.run_id,
        experiment_id=run.info.experiment_id,
        artifact_uri=run.info.artifact_uri,
        params=run.data.params,
        metrics={name: [(0, v)] for name, v in run.data.metrics.items() if not math.isnan(v)},
        tags=run.data.tags,
        dataset=RunInput(inputs[0].name, inputs[0].digest) if inputs else None,
    )
