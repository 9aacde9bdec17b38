"""The back end that reads and writes the runs of a SQLite file with SQL of our own.

MLflow's client cannot choose a run's id, which a loaded run needs so that it keeps the id that a
report prints. Nor can it remove a metric, or write a run in one transaction, and it is many times
slower. MLflow does not promise to keep its tables as they are, so the store first asks
`SqliteBackend.knows_the_tables`, and uses the client if they have changed.
"""

import sqlite3
import uuid
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from knee_emg.tracking.artifacts import Artifacts
from knee_emg.tracking.backend import Backend, MlflowExperiment
from knee_emg.tracking.database import holds_dataset, sqlite3_uri
from knee_emg.tracking.run_data import (
    FINISHED,
    NAME_TAG,
    RUNNING,
    MlflowRun,
    RunData,
    RunInput,
    is_run_id,
    now_ms,
)

_COLUMNS = {
    "runs": "run_uuid name experiment_id artifact_uri status start_time end_time lifecycle_stage "
    "user_id source_type source_name source_version entry_point_name",
    "params": "run_uuid key value",
    "tags": "run_uuid key value",
    "metrics": "run_uuid key step value timestamp is_nan",
    "latest_metrics": "run_uuid key step value timestamp is_nan",
    "datasets": "dataset_uuid experiment_id name digest dataset_source_type dataset_source",
    "inputs": "input_uuid source_type source_id destination_type destination_id",
}
_SECONDS_TO_WAIT = 60
# A transaction that outgrows SQLite's cache spills into the file, which locks readers out.
_KIB_BEFORE_SPILLING = 200_000


class SqliteBackend:
    """The `Backend` for a SQLite file.

    A run whose artifacts lie on a server goes to ``fallback``, since only MLflow can upload them.
    """

    def __init__(
        self, file: Path, read_only: bool, artifacts: Artifacts, fallback: Backend
    ) -> None:
        self.file, self.read_only = file, read_only
        self._artifacts, self._fallback = artifacts, fallback
        self._shared: sqlite3.Connection | None = None

    @contextmanager
    def _transaction(self, writes: bool = False) -> Iterator[sqlite3.Connection]:
        """Open a transaction, or a savepoint within the one that `together` holds open.

        A writer takes the lock at once, since SQLite does not wait if a reader later tries to
        write.
        """
        if self._shared:
            with _savepoint(self._shared):
                yield self._shared
            return
        address = f"{sqlite3_uri(self.file)}?mode=rw"  # which creates no file
        connection = sqlite3.connect(
            address, timeout=_SECONDS_TO_WAIT, isolation_level=None, uri=True
        )
        with closing(connection), connection:
            connection.execute(f"PRAGMA query_only = {int(self.read_only)}")
            connection.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield connection

    @contextmanager
    def together(self, experiments: Collection[MlflowExperiment]) -> Iterator[None]:
        """Commit many runs at once, since each commit waits for the disk.

        An error keeps the runs before it. MLflow's client must not be used meanwhile, because it
        would wait for this transaction.
        """
        if not all(self._artifacts.folder(each.artifact_location) for each in experiments):
            yield
            return
        with self._transaction(writes=True) as database:
            database.execute(f"PRAGMA cache_size = -{_KIB_BEFORE_SPILLING}")
            self._shared = database
            try:
                yield
            finally:
                self._shared = None
                database.commit()

    def knows_the_tables(self) -> bool:
        """Tell whether the tables have every column that is used here, and need no other."""
        with self._transaction() as database:
            for table, used in _COLUMNS.items():
                query = 'SELECT name, "notnull" AND dflt_value IS NULL FROM pragma_table_info(?)'
                is_required = dict(database.execute(query, [table]).fetchall())
                required = {name for name in is_required if is_required[name]}
                if not required <= set(used.split()) <= set(is_required):
                    return False
        return True

    def finished_runs(
        self, dataset: str | None, run_ids: Collection[str] | None
    ) -> list[MlflowRun]:
        with self._transaction() as database:
            return [_read(database, *run) for run in _finished(database, dataset, run_ids)]

    def finished_ids(self) -> set[str] | None:
        with self._transaction() as database:
            return {run_id for run_id, *_ in _finished(database, None, None)}

    def artifact_uri(self, run_id: str) -> str | None:
        with self._transaction() as database:
            query = "SELECT artifact_uri FROM runs WHERE run_uuid = ?"
            found = database.execute(query, [run_id]).fetchone()
        return str(found[0]) if found else None

    def write(
        self,
        experiment: MlflowExperiment,
        data: RunData,
        status: str,
        wanted_id: str,
        replaces: str,
    ) -> str:
        """Write a whole run or nothing. The files go first, so that no stored run lacks them."""
        if not self._artifacts.folder(experiment.artifact_location):
            return self._fallback.write(experiment, data, status, wanted_id, replaces)
        is_free = wanted_id == replaces or self.artifact_uri(wanted_id) is None
        run_id = wanted_id if is_run_id(wanted_id) and is_free else uuid.uuid4().hex
        uri, now = f"{experiment.artifact_location}/{run_id}/artifacts", now_ms()
        self._artifacts.write(run_id, uri, data.artifacts)
        started, ended = data.start_and_end()
        run = [run_id, data.tags[NAME_TAG], experiment.id, uri, status, started]
        run += [None if status == RUNNING else ended]
        run += ["active", "unknown", "UNKNOWN", "", "", ""]  # as the client fills these columns
        with self._transaction(writes=True) as database:
            for table in ("params", "tags", "metrics", "latest_metrics"):
                database.execute(f"DELETE FROM {table} WHERE run_uuid = ?", [run_id])
            database.execute(
                "DELETE FROM inputs WHERE destination_type = 'RUN' AND destination_id = ?", [run_id]
            )
            _insert(database, "runs", [run])
            _amend(database, run_id, data.with_rows_as_tags(run_id), now)
        return run_id

    def amend(self, changes: Mapping[str, RunData]) -> None:
        now = now_ms()
        with self._transaction(writes=True) as database:
            for run_id, data in changes.items():
                for table in ("metrics", "latest_metrics"):
                    _remove(database, table, run_id, list(data.metrics))
                _remove(database, "tags", run_id, list(data.tags))
                _amend(database, run_id, data, now)
                if data.created:  # the duration stays
                    database.execute(
                        "UPDATE runs SET end_time = end_time + :start - start_time, "
                        "start_time = :start WHERE run_uuid = :id",
                        {"start": data.created, "id": run_id},
                    )


@contextmanager
def _savepoint(database: sqlite3.Connection) -> Iterator[None]:
    database.execute("SAVEPOINT part")
    try:
        yield
    except BaseException:
        if database.in_transaction:  # a full disk ends it
            database.execute("ROLLBACK TO part")
        raise
    database.execute("RELEASE part")


def _finished(
    database: sqlite3.Connection, dataset: str | None, run_ids: Collection[str] | None
) -> Iterator[tuple[str, int, int, str]]:
    """Yield the id, experiment, start and artifacts of each finished run that is not deleted."""
    experiments = "SELECT experiment_id, name FROM experiments WHERE lifecycle_stage = 'active'"
    ours = {
        number for number, name in database.execute(experiments) if holds_dataset(name, dataset)
    }
    query = (
        "SELECT run_uuid, experiment_id, start_time, artifact_uri FROM runs "
        "WHERE status = ? AND lifecycle_stage = 'active'"
    )
    if run_ids is None:
        runs = database.execute(query, [FINISHED]).fetchall()
    else:
        query += " AND run_uuid = ?"
        runs = [run for each in run_ids for run in database.execute(query, [FINISHED, each])]
    return (run for run in runs if run[1] in ours)


def _read(
    database: sqlite3.Connection, run_id: str, experiment_id: int, start: int, uri: str
) -> MlflowRun:
    def pairs(table: str, condition: str = "") -> dict[str, Any]:
        query = f"SELECT key, value FROM {table} WHERE run_uuid = ? {condition}"
        return dict(database.execute(query, [run_id]).fetchall())

    dataset = database.execute(
        "SELECT name, digest FROM inputs LEFT JOIN datasets ON dataset_uuid = source_id "
        "WHERE destination_type = 'RUN' AND destination_id = ?",
        [run_id],
    ).fetchone()
    # MLflow keeps every step in `metrics`, and a copy of the last in `latest_metrics`.
    latest = pairs("latest_metrics", "AND NOT is_nan")
    return MlflowRun(
        id=run_id,
        experiment_id=str(experiment_id),
        artifact_uri=uri,
        created=start,
        params=pairs("params"),
        metrics={name: [(0, value)] for name, value in latest.items()},
        tags=pairs("tags"),
        dataset=RunInput(*dataset) if dataset else None,
    )


def _amend(database: sqlite3.Connection, run_id: str, data: RunData, now: int) -> None:
    _insert(database, "params", [(run_id, *pair) for pair in data.params.items()])
    tags = [(run_id, name, text) for name, text in data.tags.items() if text is not None]
    _insert(database, "tags", tags)
    points = defaultdict(list)
    for name, steps in data.metrics.items():
        for step, value in steps:
            points[name].append((run_id, name, step, value, now, False))
    _insert(database, "metrics", [point for own in points.values() for point in own])
    _insert(database, "latest_metrics", [own[-1] for own in points.values()])
    if data.dataset:
        dataset_id = _dataset_id(database, run_id, data.dataset)
        _insert(database, "inputs", [(uuid.uuid4().hex, "DATASET", dataset_id, "RUN", run_id)])


def _dataset_id(database: sqlite3.Connection, run_id: str, dataset: RunInput) -> str:
    """Find or add the dataset's row. MLflow has one for each experiment, name and digest."""
    name, digest, *source = dataset.as_input()
    query = "SELECT experiment_id FROM runs WHERE run_uuid = ?"
    key = (database.execute(query, [run_id]).fetchone()[0], name, digest)
    query = "SELECT dataset_uuid FROM datasets WHERE experiment_id = ? AND name = ? AND digest = ?"
    if found := database.execute(query, key).fetchone():
        return str(found[0])
    new_id = uuid.uuid4().hex
    _insert(database, "datasets", [(new_id, *key, *source)])
    return new_id


def _insert(database: sqlite3.Connection, table: str, rows: list[Any]) -> None:
    columns = _COLUMNS[table].split()
    marks = ", ".join("?" for _ in columns)
    statement = f"INSERT OR REPLACE INTO {table} ({', '.join(columns)}) VALUES ({marks})"
    database.executemany(statement, rows)


def _remove(database: sqlite3.Connection, table: str, run_id: str, names: list[str]) -> None:
    statement = f"DELETE FROM {table} WHERE run_uuid = ? AND key = ?"
    database.executemany(statement, [(run_id, name) for name in names])
