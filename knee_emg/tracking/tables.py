"""The runs of a SQLite store, reached by SQL.

MLflow's client cannot choose a run's id, remove a metric, or write a run in one transaction, and it
is many times slower. It is still used for a server, and for a file whose tables are not as here.
"""

import sqlite3
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from knee_emg.tracking.location import EXPERIMENT_PREFIX
from knee_emg.tracking.runs import DATASET_SOURCE, FINISHED, RUNNING, MlflowRun, Values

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
_KIB_BEFORE_SPILLING = 200_000  # to the file, which locks readers out


class Tables:
    def __init__(self, file: Path, read_only: bool = False) -> None:
        self.file, self.read_only = file, read_only
        self._shared: sqlite3.Connection | None = None

    @contextmanager
    def _transaction(self, writes: bool = False) -> Iterator[sqlite3.Connection]:
        if self._shared:
            with _savepoint(self._shared):
                yield self._shared
            return
        address = f"{self.file.as_uri()}?mode=rw"  # which creates no file
        connection = sqlite3.connect(address, _SECONDS_TO_WAIT, isolation_level=None, uri=True)
        with closing(connection), connection:
            connection.execute(f"PRAGMA query_only = {int(self.read_only)}")
            connection.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield connection

    @contextmanager
    def together(self) -> Iterator[None]:
        """One commit for many runs, since each waits for the disk. An error keeps those before it.

        MLflow's client must not be used meanwhile: it would wait for this transaction.
        """
        with self._transaction(writes=True) as database:
            database.execute(f"PRAGMA cache_size = -{_KIB_BEFORE_SPILLING}")
            self._shared = database
            try:
                yield
            finally:
                self._shared = None
                database.commit()

    def are_known(self) -> bool:
        """Whether they have every column that is used here, and need no other."""
        with self._transaction() as database:
            for table, used in _COLUMNS.items():
                query = 'SELECT name, "notnull" AND dflt_value IS NULL FROM pragma_table_info(?)'
                is_required = dict(database.execute(query, [table]).fetchall())
                required = {name for name in is_required if is_required[name]}
                if not required <= set(used.split()) <= set(is_required):
                    return False
        return True

    def finished_runs(self, dataset: str | None) -> list[MlflowRun]:
        with self._transaction() as database:
            found = database.execute(
                "SELECT run_uuid, experiment_id, e.name "
                "FROM runs r JOIN experiments e USING (experiment_id) "
                "WHERE status = ? AND r.lifecycle_stage = 'active' "
                "AND e.lifecycle_stage = 'active'",
                [FINISHED],
            ).fetchall()
            return [
                _read(database, run_id, str(experiment_id))
                for run_id, experiment_id, name in found
                if name.startswith(EXPERIMENT_PREFIX)
                and dataset in (None, name.removeprefix(EXPERIMENT_PREFIX))
            ]

    def artifact_uri(self, run_id: str) -> str | None:
        """None if no run, even a deleted one, has this id."""
        with self._transaction() as database:
            query = "SELECT artifact_uri FROM runs WHERE run_uuid = ?"
            found = database.execute(query, [run_id]).fetchone()
        return str(found[0]) if found else None

    def write(
        self,
        run_id: str,
        experiment_id: str,
        artifact_uri: str,
        status: str,
        times: tuple[int, int],
        values: Values,
    ) -> None:
        """Write a whole run or nothing, in place of any that has this id."""
        start, now = times
        run = [run_id, values.tags["mlflow.runName"], experiment_id, artifact_uri, status, start]
        run += [None if status == RUNNING else now, "active", "unknown", "UNKNOWN", "", "", ""]
        with self._transaction(writes=True) as database:
            for table in ("params", "tags", "metrics", "latest_metrics"):
                database.execute(f"DELETE FROM {table} WHERE run_uuid = ?", [run_id])
            database.execute(
                "DELETE FROM inputs WHERE destination_type = 'RUN' AND destination_id = ?", [run_id]
            )
            _insert(database, "runs", [run])
            _amend(database, run_id, values, now)

    def amend(self, changes: Mapping[str, Values], now: int) -> None:
        with self._transaction(writes=True) as database:
            for run_id, values in changes.items():
                for table in ("metrics", "latest_metrics"):
                    _remove(database, table, run_id, list(values.metrics))
                _remove(database, "tags", run_id, list(values.tags))
                _amend(database, run_id, values, now)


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


def _read(database: sqlite3.Connection, run_id: str, experiment_id: str) -> MlflowRun:
    def pairs(table: str, condition: str = "") -> dict[str, Any]:
        query = f"SELECT key, value FROM {table} WHERE run_uuid = ? {condition}"
        return dict(database.execute(query, [run_id]).fetchall())

    inputs = "SELECT 1 FROM inputs WHERE destination_type = 'RUN' AND destination_id = ?"
    return MlflowRun(
        id=run_id,
        experiment_id=experiment_id,
        params=pairs("params"),
        metrics=pairs("latest_metrics", "AND NOT is_nan"),
        tags=pairs("tags"),
        has_input=bool(database.execute(inputs, [run_id]).fetchone()),
    )


def _amend(database: sqlite3.Connection, run_id: str, values: Values, now: int) -> None:
    _insert(database, "params", [(run_id, *pair) for pair in values.params.items()])
    tags = [(run_id, name, text) for name, text in values.tags.items() if text is not None]
    _insert(database, "tags", tags)
    points = defaultdict(list)
    for name, steps in values.metrics.items():
        for step, value in steps:
            points[name].append((run_id, name, step, value, now, False))
    _insert(database, "metrics", [point for own in points.values() for point in own])
    _insert(database, "latest_metrics", [own[-1] for own in points.values()])
    if values.dataset:
        dataset_id = _dataset_id(database, run_id, *values.dataset)
        _insert(database, "inputs", [(uuid.uuid4().hex, "DATASET", dataset_id, "RUN", run_id)])


def _dataset_id(database: sqlite3.Connection, run_id: str, name: str, digest: str) -> str:
    query = "SELECT experiment_id FROM runs WHERE run_uuid = ?"
    key = (database.execute(query, [run_id]).fetchone()[0], name, digest)
    query = "SELECT dataset_uuid FROM datasets WHERE experiment_id = ? AND name = ? AND digest = ?"
    if found := database.execute(query, key).fetchone():
        return str(found[0])
    new_id = uuid.uuid4().hex
    _insert(database, "datasets", [(new_id, *key, *DATASET_SOURCE)])
    return new_id


def _insert(database: sqlite3.Connection, table: str, rows: list[Any]) -> None:
    columns = _COLUMNS[table].split()
    marks = ", ".join("?" for _ in columns)
    statement = f"INSERT OR REPLACE INTO {table} ({', '.join(columns)}) VALUES ({marks})"
    database.executemany(statement, rows)


def _remove(database: sqlite3.Connection, table: str, run_id: str, names: list[str]) -> None:
    statement = f"DELETE FROM {table} WHERE run_uuid = ? AND key = ?"
    database.executemany(statement, [(run_id, name) for name in names])
