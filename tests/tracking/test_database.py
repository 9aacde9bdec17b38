import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import create_engine

from knee_emg import InputError
from knee_emg.records import rows_of
from knee_emg.tracking import RunInput, Store, new_run, stored_records
from knee_emg.tracking.database import known_schemas
from knee_emg.tracking.run_data import row_tags
from knee_emg.tracking.store import import_mlflow
from tests.tracking.records import record


def query(file, sql):
    with closing(sqlite3.connect(file)) as connection, connection:
        return connection.execute(sql).fetchall()


@pytest.fixture(scope="module")
def older_database(tmp_path_factory):
    """As MLflow's own migrations left it five schemas ago, with one experiment."""
    import_mlflow()
    from mlflow.store.db.utils import InitialBase, _get_alembic_config

    file = tmp_path_factory.mktemp("older") / "mlflow.db"
    engine, config = create_engine(f"sqlite:///{file}"), _get_alembic_config(f"sqlite:///{file}")
    InitialBase.metadata.create_all(engine)
    with engine.begin() as config.attributes["connection"]:
        command.upgrade(config, known_schemas()[5])
    query(file, "INSERT INTO experiments (name, lifecycle_stage) VALUES ('kept', 'active')")
    return file


@pytest.mark.slow
def test_an_older_store_is_backed_up_before_it_is_upgraded(older_database, caplog):
    shutil.copy(older_database, "mlflow.db")
    assert Store().client.get_experiment_by_name("kept")
    Store()
    [backup] = Path().glob("mlflow.before-*.db")
    assert caplog.text.count(backup.name) == 1
    assert query(backup, "SELECT * FROM alembic_version") == [(known_schemas()[5],)]
    assert query(backup, "SELECT name FROM experiments") == [("kept",)]


@pytest.mark.slow
def test_an_older_store_is_read_and_left_as_it_is(older_database):
    shutil.copy(older_database, "mlflow.db")
    query("mlflow.db", "UPDATE experiments SET name = 'knee-emg: uci'")
    run = f"'{record().id}', 'FINISHED', 'active', experiment_id FROM experiments"
    columns = "run_uuid, status, lifecycle_stage, experiment_id"
    query("mlflow.db", f"INSERT INTO runs ({columns}) SELECT {run}")
    for name, text in row_tags(rows_of(record())).items():
        query("mlflow.db", f"INSERT INTO tags VALUES ('{name}', '{text}', '{record().id}')")
    before = Path("mlflow.db").read_bytes()
    assert stored_records() == [record()]
    assert {file.name: file.read_bytes() for file in Path().iterdir()} == {"mlflow.db": before}


@pytest.mark.slow
def test_an_older_database_that_cannot_be_backed_up_is_left_alone(older_database, monkeypatch):
    shutil.copy(older_database, "mlflow.db")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite+pysqlite:///mlflow.db")  # as any server's
    with pytest.raises(InputError, match="Back it up, then run: mlflow db upgrade"):
        Store()
    assert Path("mlflow.db").read_bytes() == older_database.read_bytes()


def test_a_newer_store_is_refused_with_the_remedy(cli, store):
    query("mlflow.db", "UPDATE alembic_version SET version_num = 'future'")
    assert "pip install --upgrade mlflow" in cli("report", status=2).err


def test_a_file_that_is_no_database_is_one_message(cli):
    Path("mlflow.db").write_text("my notes\n" * 100)
    assert "not a database" in cli("report", status=2).err


def test_a_missing_driver_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg2", None)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "postgresql+psycopg2://127.0.0.1:1/runs")
    assert cli("report", status=2).err.endswith("pip install psycopg2-binary\n")


@pytest.mark.slow
@pytest.mark.parametrize(("line", "runs_left"), [(1, 1), (3, 0)], ids=["restore", "erase"])
def test_the_advice_on_a_deleted_experiment_works_as_printed(
    line, runs_left, empty_database, monkeypatch
):
    Path("my study").mkdir()
    monkeypatch.chdir("my study")
    shutil.copy(empty_database, "mlflow.db")
    store = Store()
    store.write(replace(new_run("run", RunInput("uci")), artifacts={"a": b""}))
    store.client.delete_experiment(store.experiment("uci"))
    with pytest.raises(InputError, match="was deleted") as raised:
        Store().experiment("uci")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    advice = str(raised.value).splitlines()[line]
    subprocess.run(advice, shell=True, check=True, env={**os.environ, "PATH": path})
    assert len(store.client.search_runs([Store().experiment("uci")])) == runs_left


@pytest.mark.parametrize("part", ["create_sqlalchemy_engine", "migrations"])
def test_an_mlflow_without_its_private_parts_gets_one_message(part, store, monkeypatch, tmp_path):
    if part == "migrations":
        monkeypatch.setattr(store.mlflow, "__file__", str(tmp_path / "__init__.py"))
        known_schemas.cache_clear()
    else:
        monkeypatch.delattr(f"mlflow.store.db.utils.{part}")
    with pytest.raises(InputError, match=f"no longer has .*{part}.*pip install"):
        Store()
