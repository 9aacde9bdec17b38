"""The MLflow store: runs and their artifacts are written to it and read from it."""

import hashlib
import logging
import math
import os
import re
import sqlite3
import tempfile
import time
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from knee_emg.errors import InputError
from knee_emg.files import cache_folder, write_atomically
from knee_emg.passwords import shown_address, without_passwords
from knee_emg.tracking import database, moving, views
from knee_emg.tracking.entries import Entry, as_key
from knee_emg.tracking.location import (
    ARTIFACTS,
    EXPERIMENT_PREFIX,
    StoreError,
    database_file,
    quoted,
    sqlite_uri,
    tracking_uri,
)
from knee_emg.tracking.record_tags import row_tags
from knee_emg.tracking.runs import (
    DATASET_SOURCE,
    FAILED,
    FINISHED,
    KILLED,
    RUNNING,
    MlflowRun,
    Values,
)
from knee_emg.tracking.tables import Tables

# MLflow's own retries would take minutes to say that a server is down.
_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
}


def import_mlflow() -> Any:
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    import mlflow

    logging.getLogger("urllib3").setLevel(logging.ERROR)
    # It logs a traceback of each error that it then raises.
    logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)
    return mlflow


def _now() -> int:
    return int(time.time() * 1000)


def is_run_id(text: str) -> bool:
    return re.fullmatch("[0-9a-f]{32}", text) is not None


def status_after(error: BaseException | None) -> str:
    if error is None:
        return FINISHED
    return KILLED if isinstance(error, KeyboardInterrupt) else FAILED


def check_artifact_name(name: str) -> None:
    """A figure's name comes from a results file, and must not lead out of its run's folder."""
    if re.search(r"^/|[\\:\0]", name) or ".." in PurePosixPath(name).parts:
        raise InputError(f"{name!r} cannot be the name of an artifact")


class Store:
    """Opens the store. A SQLite file is created, upgraded and repointed, unless ``read_only``."""

    def __init__(self, read_only: bool = False) -> None:
        self.mlflow = import_mlflow()
        self.file = database_file()
        self.uri = sqlite_uri(self.file) if self.file else tracking_uri()
        self._experiments: dict[str, Any] = {}
        self._moves: dict[str, str] = {}
        self._tables: Tables | None = None
        with self.guard(Exception):  # each scheme's parser and driver has errors of its own
            if self.file:
                self._open_file(self.file, read_only)
            else:
                database.check_server(self.uri)
                self.client.search_experiments(max_results=1)

    def _open_file(self, file: Path, read_only: bool) -> None:
        opened = file
        if not read_only:
            database.prepare_file(file)
        elif database.needs_upgrade(file):
            opened = database.upgraded_copy(file, owner=self)
            self.uri = sqlite_uri(opened)
        self._moves = moving.moves_of(file)
        if not read_only:
            moving.repoint(file, self._moves)
        tables = Tables(opened, read_only)
        if tables.are_known():
            self._tables = tables
        elif read_only and opened == file:  # the client would add the tables that it misses
            self.uri = sqlite_uri(database.upgraded_copy(file, owner=self))

    @cached_property
    def client(self) -> Any:
        return self.mlflow.MlflowClient(self.uri)

    @contextmanager
    def guard(self, *others: type[Exception]) -> Iterator[None]:
        """Turn the store's errors into one message."""
        from sqlalchemy.exc import SQLAlchemyError

        of_databases = SQLAlchemyError, sqlite3.Error
        try:
            yield
        except InputError:
            raise
        except (self.mlflow.exceptions.MlflowException, OSError, *of_databases, *others) as error:
            cause = without_passwords(str(error), self.uri).strip().partition("\n")[0][:200]
            raise StoreError(
                f"cannot use the MLflow store at {self.file or shown_address(self.uri)} ({cause}). "
                "Check that the tracking server is up, or that the file is writable, or set "
                "MLFLOW_TRACKING_URI to another."
            ) from None  # a traceback would show the cause, password and all

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Keep other loads and refreshes waiting; of a server, those from this computer."""
        with self.guard():
            self._lock.acquire()
        try:
            yield
        finally:
            self._lock.release()

    @cached_property
    def _lock(self) -> Any:
        from filelock import FileLock

        if self.file:
            return FileLock(f"{self.file}.lock")
        name = hashlib.sha256(shown_address(self.uri).encode()).hexdigest()[:16]
        return FileLock(cache_folder() / f"mlflow-{name}.lock")

    def experiment(self, dataset: str) -> str:
        """Each dataset, the simulated one too, has an MLflow experiment of its own."""
        if dataset not in self._experiments:
            name = EXPERIMENT_PREFIX + dataset
            folder = self.file and (self.file.parent / ARTIFACTS / as_key(dataset)).as_uri()
            with self.guard():
                if not self.client.get_experiment_by_name(name):
                    try:
                        self.client.create_experiment(
                            name, folder, {"mlflow.experimentKind": "custom_model_development"}
                        )
                    except self.mlflow.exceptions.MlflowException:
                        if not self.client.get_experiment_by_name(name):  # not just a lost race
                            raise
                found = self.client.get_experiment_by_name(name)
            if found.lifecycle_stage != "active":
                raise StoreError(self._advice_on_deleted(name, found.experiment_id))
            with self.guard():
                for pair in views.tags_to_set(found.experiment_id, found.tags, _now()).items():
                    self.client.set_experiment_tag(found.experiment_id, *pair)
            self._experiments[dataset] = found
        return str(self._experiments[dataset].experiment_id)

    def _advice_on_deleted(self, name: str, number: str) -> str:
        advice = (
            f"the MLflow experiment {name!r} was deleted. To bring it back with its runs:\n"
            f"  mlflow experiments restore --experiment-id {number}"
        )
        if not database.is_database(self.uri):  # only a server's owner can erase
            return advice
        uri = quoted(self.uri) if self.file else '"$MLFLOW_TRACKING_URI"'
        return (
            f"{advice}\nOr, to erase it for good and start afresh:\n"
            f"  mlflow gc --experiment-ids {number} --tracking-uri {uri} --backend-store-uri {uri}"
        )

    @contextmanager
    def together(self, datasets: Collection[str]) -> Iterator[None]:
        """Write many new runs of these datasets in one transaction, if SQL reaches them all."""
        if self._tables and all(map(self._folder, datasets)):
            with self.guard(), self._tables.together():
                yield
        else:
            yield

    def _folder(self, dataset: str) -> Path | None:
        """That of its artifacts, if it is on this computer."""
        self.experiment(dataset)
        location = self._experiments[dataset].artifact_location.rstrip("/")
        return moving.folder_now(location, self._moves)

    def write(
        self,
        dataset: str,
        entry: Entry,
        parent: str | None = None,
        status: str = FINISHED,
        wanted_id: str = "",
        replaces: str = "",
    ) -> str:
        """Write a run and return its id. If that fails or is interrupted, no run is left running.

        The run gets ``wanted_id`` where the store allows it, and takes the place of ``replaces``.
        """
        experiment_id = self.experiment(dataset)
        location = self._experiments[dataset].artifact_location.rstrip("/")
        values = entry.values(dataset)
        if parent:
            values = replace(values, tags={**values.tags, "mlflow.parentRunId": parent})
        # A child is written once its work is done, so it began that long ago.
        started = _now() - round(1000 * entry.seconds)
        with self.guard():
            folder = self._folder(dataset)
            if self._tables and folder:
                run_id = uuid.uuid4().hex
                is_free = wanted_id == replaces or self._tables.artifact_uri(wanted_id) is None
                if is_run_id(wanted_id) and is_free:
                    run_id = wanted_id
                _write_files(folder / run_id / "artifacts", entry.artifacts)
                uri, whole = f"{location}/{run_id}/artifacts", _with_rows(values, entry, run_id)
                self._tables.write(run_id, experiment_id, uri, status, (started, _now()), whole)
            else:
                run_id = self._write_by_client(experiment_id, entry, values, started, status)
        if replaces and replaces != run_id:
            self.delete(replaces)
        return run_id

    def _write_by_client(
        self, experiment_id: str, entry: Entry, values: Values, started: int, status: str
    ) -> str:
        run_id = self.client.create_run(experiment_id, started, {}, entry.name[:250]).info.run_id
        try:
            self._amend_by_client(run_id, _with_rows(values, entry, run_id))
            self.attach(run_id, entry.artifacts)
            if status != RUNNING:
                self.finish(run_id, status)
        except BaseException as error:
            with suppress(StoreError):
                self.finish(run_id, status_after(error))
            raise
        return str(run_id)

    def amend(self, changes: Mapping[str, Values]) -> None:
        """Write to runs that exist, by their ids."""
        changes = {run_id: values for run_id, values in changes.items() if values}
        with self.guard():
            if self._tables and changes:
                self._tables.amend(changes, _now())
                return
            for run_id, values in changes.items():
                self._amend_by_client(run_id, values)

    def _amend_by_client(self, run_id: str, values: Values) -> None:
        entities, now, points, tags = self.mlflow.entities, _now(), [], []
        for name, steps in values.metrics.items():
            for step, value in steps or [(0, math.nan)]:  # the client cannot remove a metric
                points.append(entities.Metric(name, value, now, step))
        for name, text in values.tags.items():
            if text is None:
                self.client.delete_tag(run_id, name)
            else:
                tags.append(entities.RunTag(name, text))
        params = [entities.Param(*pair) for pair in values.params.items()]
        self.client.log_batch(run_id, metrics=points, params=params, tags=tags)
        if values.dataset:
            named = entities.Dataset(*values.dataset, *DATASET_SOURCE)
            self.client.log_inputs(run_id, [entities.DatasetInput(named, [])])

    def finish(self, run_id: str, status: str = FINISHED) -> None:
        with self.guard():
            self.client.set_terminated(run_id, status)

    def delete(self, run_id: str) -> None:
        """MLflow keeps it among the deleted runs."""
        with self.guard():
            self.client.delete_run(run_id)

    def attach(self, run_id: str, artifacts: Mapping[str, bytes]) -> None:
        if not artifacts:
            return
        with self.guard(), tempfile.TemporaryDirectory() as aside:
            local = self._local_folder(run_id)
            _write_files(local or Path(aside), artifacts)
            if not local:
                self.client.log_artifacts(run_id, aside)

    def detach(self, run_id: str, names: Sequence[str]) -> None:
        """Remove artifacts, if they are on this computer."""
        with self.guard():
            if local := self._local_folder(run_id):
                for name in names:
                    (local / name).unlink(missing_ok=True)

    def artifact(self, run_id: str, name: str) -> bytes | None:
        """None if there is no such run or artifact."""
        check_artifact_name(name)
        with self.guard():
            if self._artifact_uri(run_id) is None:
                return None
            if local := self._local_folder(run_id):
                return (local / name).read_bytes() if (local / name).is_file() else None
            listed = self.client.list_artifacts(run_id, name.rpartition("/")[0] or None)
            if name not in [each.path for each in listed]:
                return None
            with tempfile.TemporaryDirectory() as aside:
                return Path(self.client.download_artifacts(run_id, name, aside)).read_bytes()

    def _artifact_uri(self, run_id: str) -> str | None:
        if self._tables:
            return self._tables.artifact_uri(run_id)
        try:
            return str(self.client.get_run(run_id).info.artifact_uri)
        except self.mlflow.exceptions.MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise

    def _local_folder(self, run_id: str) -> Path | None:
        """MLflow's client remembers a run's folder by its id, and so mixes up a study's copies."""
        uri = self._artifact_uri(run_id) if self.file else None
        return moving.folder_now(uri, self._moves) if uri else None

    def finished_runs(self, dataset: str | None = None) -> list[MlflowRun]:
        """Parents too. No user's text goes into a query."""
        runs, token = [], None
        with self.guard():
            if self._tables:
                return self._tables.finished_runs(dataset)
            ours = self.client.search_experiments(filter_string=f"name LIKE '{EXPERIMENT_PREFIX}%'")
            if dataset is not None:
                ours = [found for found in ours if found.name == EXPERIMENT_PREFIX + dataset]
            while ours:
                page = self.client.search_runs(
                    [experiment.experiment_id for experiment in ours],
                    f"attributes.status = '{FINISHED}'",
                    page_token=token,
                )
                runs += [_plain(run) for run in page]
                if not (token := page.token):
                    break
        return runs

    def log_model(
        self, run_id: str, files: Mapping[str, bytes], loader: str, requirements: Sequence[str]
    ) -> None:
        """Log files as the ``data`` of a pyfunc model that the module ``loader`` opens."""
        with self.guard(), tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                write_atomically(Path(folder, "pipeline", name), content)
            self.mlflow.pyfunc.save_model(
                Path(folder, "model"),
                loader_module=loader,
                data_path=str(Path(folder, "pipeline")),
                pip_requirements=list(requirements),
            )
            saved = [file for file in Path(folder, "model").rglob("*") if file.is_file()]
            self.attach(run_id, {f.relative_to(folder).as_posix(): f.read_bytes() for f in saved})


def _with_rows(values: Values, entry: Entry, run_id: str) -> Values:
    rows = [replace(row, run_id=row.run_id or run_id) for row in entry.results]
    return replace(values, tags={**values.tags, **row_tags(rows)})


def _write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    for name, content in contents.items():
        check_artifact_name(name)
        try:
            write_atomically(folder / name, content)
        except InputError as error:
            raise StoreError(str(error)) from error


def _plain(run: Any) -> MlflowRun:
    return MlflowRun(
        id=run.info.run_id,
        experiment_id=run.info.experiment_id,
        params=run.data.params,
        metrics={name: v for name, v in run.data.metrics.items() if not math.isnan(v)},
        tags=run.data.tags,
        has_input=bool(run.inputs and run.inputs.dataset_inputs),
    )
