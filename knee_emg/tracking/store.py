"""The class `Store`, through which runs and their artifacts go to MLflow and come back.

A store has one of two back ends, which `backend.py` describes. Whichever it has, any failure
reaches the user as one `StoreError` that names the store.
"""

import hashlib
import logging
import os
import sqlite3
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from knee_emg.commands import quoted
from knee_emg.errors import InputError
from knee_emg.files import cache_folder, write_atomically
from knee_emg.passwords import shown_address, without_passwords
from knee_emg.tracking import views
from knee_emg.tracking.artifacts import Artifacts, check_artifact_name, moves_of, repoint
from knee_emg.tracking.backend import Backend, ClientBackend, MlflowExperiment
from knee_emg.tracking.database import (
    ARTIFACTS,
    StoreError,
    check_server,
    database_file,
    experiment_prefix,
    has_known_schema,
    is_database,
    needs_upgrade,
    prepare_file,
    sqlite_uri,
    tracking_uri,
    upgraded_copy,
)
from knee_emg.tracking.run_data import FINISHED, MlflowRun, RunData, as_key, now_ms
from knee_emg.tracking.sqlite import SqliteBackend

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
    """Import MLflow without its telemetry, long retries and chatter."""
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    import mlflow

    logging.getLogger("urllib3").setLevel(logging.ERROR)
    # It logs a traceback of each error that it then raises.
    logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)
    return mlflow


class Store:
    """The MLflow store that ``MLFLOW_TRACKING_URI`` names.

    Unless it is ``read_only``, opening it creates a SQLite file, upgrades an old one, and follows a
    study that was moved.
    """

    def __init__(self, read_only: bool = False) -> None:
        self.file, self._is_only_read = database_file(), read_only
        self.uri = sqlite_uri(self.file) if self.file else tracking_uri()
        self._experiments: dict[str, MlflowExperiment] = {}
        self._artifacts = Artifacts(lambda: self.client, moves=None)
        self.backend: Backend = ClientBackend(lambda: self.client, self._artifacts)
        with self.guard(Exception):  # each scheme's parser and driver has errors of its own
            if self.file:
                self._open_file(self.file, read_only)
            else:
                import_mlflow()
                check_server(self.uri)
                self.client.search_experiments(max_results=1)

    def _open_file(self, file: Path, read_only: bool) -> None:
        by_sql = SqliteBackend(file, read_only, self._artifacts, fallback=self.backend)
        if not (read_only and has_known_schema(file) and by_sql.knows_the_tables()):
            import_mlflow()
            if not read_only:
                prepare_file(file)
            elif needs_upgrade(file):
                by_sql.file = upgraded_copy(file, owner=self)
                self.uri = sqlite_uri(by_sql.file)
        moves = self._artifacts.moves = moves_of(file)
        if not read_only:
            repoint(file, moves)
        if by_sql.knows_the_tables():
            self.backend = by_sql

    @property
    def mlflow(self) -> Any:
        """The library, which a reader of a SQLite file mostly does not need to import."""
        return import_mlflow()

    @cached_property
    def client(self) -> Any:
        """MLflow's own client for this store."""
        if self._is_only_read and self.file and self.uri == sqlite_uri(self.file):
            import_mlflow()  # it would upgrade the file, or add the tables that it misses
            self.uri = sqlite_uri(upgraded_copy(self.file, owner=self))
        return self.mlflow.MlflowClient(self.uri)

    @contextmanager
    def guard(self, *others: type[Exception]) -> Iterator[None]:
        """Turn the store's errors into one message."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            from sqlalchemy.exc import SQLAlchemyError

            of_mlflow = self.mlflow.exceptions.MlflowException, SQLAlchemyError
            if not isinstance(error, (*of_mlflow, sqlite3.Error, OSError, *others)):
                raise
            cause = without_passwords(str(error), self.uri).strip().partition("\n")[0][:200]
            raise StoreError(
                f"cannot use the MLflow store at {self.file or shown_address(self.uri)} ({cause}). "
                "Check that the tracking server is up, or that the file is writable, or set "
                "MLFLOW_TRACKING_URI to another."
            ) from None  # a traceback would show the cause, password and all

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Keep other loads and refreshes waiting. On a server, that holds for this computer's."""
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
        return FileLock(cache_folder() / f"mlflow-{self.digest}.lock")

    def experiment(self, dataset: str) -> str:
        """Give the id of a dataset's MLflow experiment, creating it and its views if need be."""
        return self._experiment(dataset).id

    def _experiment(self, dataset: str) -> MlflowExperiment:
        if dataset not in self._experiments:
            name = experiment_prefix() + dataset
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
                for pair in views.tags_to_set(found.experiment_id, found.tags, now_ms()).items():
                    self.client.set_experiment_tag(found.experiment_id, *pair)
            location = found.artifact_location.rstrip("/")
            self._experiments[dataset] = MlflowExperiment(str(found.experiment_id), location)
        return self._experiments[dataset]

    def _advice_on_deleted(self, name: str, number: str) -> str:
        advice = (
            f"the MLflow experiment {name!r} was deleted. To bring it back with its runs:\n"
            f"  mlflow experiments restore --experiment-id {number}"
        )
        if not is_database(self.uri):  # only a server's owner can erase
            return advice
        uri = quoted(self.uri) if self.file else '"$MLFLOW_TRACKING_URI"'
        return (
            f"{advice}\nOr, to erase it for good and start afresh:\n"
            f"  mlflow gc --experiment-ids {number} --tracking-uri {uri} --backend-store-uri {uri}"
        )

    @contextmanager
    def together(self, datasets: Collection[str]) -> Iterator[None]:
        """Write many new runs of these datasets as one batch, which is quicker in a SQLite file."""
        experiments = [self._experiment(dataset) for dataset in datasets]
        with self.guard(), self.backend.together(experiments):
            yield

    def write(
        self,
        data: RunData,
        parent: str | None = None,
        status: str = FINISHED,
        wanted_id: str = "",
        replaces: str = "",
    ) -> str:
        """Write a run and return its id. If that fails or is interrupted, no run is left running.

        The run gets ``wanted_id`` where the store allows it, and takes the place of ``replaces``.
        """
        assert data.dataset, "a new run goes into the experiment of its dataset"
        experiment = self._experiment(data.dataset.name)
        if parent:
            data = data.with_tags({"mlflow.parentRunId": parent})
        with self.guard():
            run_id = self.backend.write(experiment, data, status, wanted_id, replaces)
        if replaces and replaces != run_id:
            self.delete(replaces)
        return run_id

    def amend(self, changes: Mapping[str, RunData]) -> None:
        """Change runs that exist. The keys are their ids."""
        if changes := {run_id: data for run_id, data in changes.items() if data}:
            with self.guard():
                self.backend.amend(changes)

    def finished_runs(
        self, dataset: str | None = None, run_ids: Collection[str] | None = None
    ) -> list[MlflowRun]:
        """Read the finished runs of one dataset or of all, parent runs included."""
        with self.guard():
            return self.backend.finished_runs(dataset, run_ids)

    def finished_ids(self) -> set[str] | None:
        """List the ids of the finished runs, or give None if that is as slow as reading them."""
        with self.guard():
            return self.backend.finished_ids()

    @property
    def index_file(self) -> Path | None:
        """Where a SQLite store's `RunIndex` is kept."""
        return self.file and self.file.parent / ARTIFACTS / f".{self.file.name}.index.json"

    @property
    def digest(self) -> str:
        """A name for the store that gives away no password or path."""
        return hashlib.sha256(shown_address(self.uri).encode()).hexdigest()[:16]

    def finish(self, run_id: str, status: str = FINISHED) -> None:
        """End a run that is running."""
        with self.guard():
            self.client.set_terminated(run_id, status)

    def delete(self, run_id: str) -> None:
        """Delete a run. MLflow keeps it among the deleted runs."""
        with self.guard():
            self.client.delete_run(run_id)

    def attach(self, run_id: str, files: Mapping[str, bytes]) -> None:
        """Add artifacts to a run."""
        with self.guard():
            if files:
                self._artifacts.write(run_id, self.backend.artifact_uri(run_id) or "", files)

    def detach(self, run_id: str, names: Sequence[str]) -> None:
        """Remove a run's artifacts, if they are on this computer."""
        with self.guard():
            self._artifacts.remove(self.backend.artifact_uri(run_id) or "", names)

    def artifact(self, run_id: str, name: str, uri: str | None = None) -> bytes | None:
        """Read an artifact. The result is None if there is no such run or artifact.

        A caller who knows the ``uri`` of the run's artifacts saves a query.
        """
        check_artifact_name(name)
        with self.guard():
            uri = uri or self.backend.artifact_uri(run_id)
            return None if uri is None else self._artifacts.read(run_id, uri, name)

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
