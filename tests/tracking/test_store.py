import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from knee_emg import InputError
from knee_emg.records import Kind, Method, Training, attachments
from knee_emg.scores import Alternative, Score
from knee_emg.tracking import (
    Invocation,
    RunInput,
    Store,
    load_records,
    new_run,
    run_page,
    stored_records,
)
from knee_emg.tracking.sqlite import SqliteBackend
from tests.tracking.records import FILES, all_runs, children, record, whole

MARKS_OF_LOADING = {"loaded", "loaded_from", "original_run", "origin"}


def logged(*records):
    with Invocation(new_run("run", RunInput("uci"))) as parent:
        return [parent.log(each) for each in records]


def steps(store, run_id, name):
    return sorted((m.step, m.value) for m in store.client.get_metric_history(run_id, name))


def as_mlflow_reads_it(store):
    [run] = children(store)
    own_ids = ("mlflow.parentRunId", "knee_emg.rows.")
    return {
        "name": run.info.run_name,
        "hours": (run.info.end_time - run.info.start_time) // 3_600_000,
        "status": run.info.status,
        "params": run.data.params,
        "last": run.data.metrics,
        "steps": {name: steps(store, run.info.run_id, name) for name in run.data.metrics},
        "tags": {
            name: text
            for name, text in run.data.tags.items()
            if not name.startswith(own_ids) and name not in MARKS_OF_LOADING
        },
        "inputs": [dict(each.dataset) for each in run.inputs.dataset_inputs],
        "artifacts": [each.path for each in store.client.list_artifacts(run.info.run_id)],
    }


@pytest.mark.slow
def test_a_run_is_alike_if_computed_or_loaded_by_sql_or_by_the_client(new_store, monkeypatch):
    computed = new_store("computed.db")
    logged(whole())
    found = as_mlflow_reads_it(computed)
    assert (found["hours"], found["params"]["classifier"]) == (1, "LDA()")
    assert found["steps"]["fold_accuracy"] == [(0, 0.5), (2, 1.0)]
    assert found["steps"]["repeat_auc"] == [(0, 0.7), (1, 0.9)]
    assert found["steps"]["loss"] == [(0, 0.7), (1, 0.4)]
    assert (found["last"]["fit_seconds"], found["last"]["published_accuracy"]) == (3600, 0.76)
    assert found["artifacts"] == ["figures", "history.json", "predictions.parquet"]

    loaded = new_store("loaded.db")
    load_records([whole()], "file")
    assert as_mlflow_reads_it(loaded) == found

    monkeypatch.setattr(SqliteBackend, "knows_the_tables", lambda self: False)
    through_client = new_store("client.db")
    logged(whole())
    assert as_mlflow_reads_it(through_client) == found


def test_alternatives_and_curves_without_a_history_are_steps(store):
    ways = (Alternative("k", "3", 0.25), Alternative("k", "5", 0.5))
    varied = record(Score("accuracy", 0.4, alternatives=ways), kind=Kind.ALTERNATIVES)
    first, second = logged(varied, record(training=Training(curves={"loss": [2.0, 1.0]})))
    assert steps(store, first.id, "alternative_accuracy") == [(0, 0.25), (1, 0.5)]
    assert steps(store, second.id, "loss") == [(0, 2), (1, 1)]


@pytest.mark.slow
def test_a_record_comes_back_whole(any_store):
    [written] = logged(whole())
    assert any_store.client.get_run(written.id).info.status == "FINISHED"
    told = []
    [read] = stored_records(progress=lambda *step: told.append(step[1:]))
    assert read == written
    assert attachments(read) == FILES
    assert read.attachment("illustration.npz") is None
    assert told == [(0, 1), (1, 1)]
    assert stored_records("simulated") == []


def test_a_version_1_run_has_its_method_and_its_samples(store):
    [written] = logged(record(format_version=1, identity=""))
    store.attach(written.id, {"illustration.npz": b"samples"})
    [read] = stored_records()
    assert read.method == Method(signal="none", classifier="LDA()")
    assert read.attachment("illustration.npz") == b"samples"


def test_reading_makes_no_store():
    assert stored_records() == []
    assert not list(Path().iterdir())


def test_tables_of_a_later_mlflow_are_left_to_its_client(store):
    with closing(sqlite3.connect(store.file)) as connection:
        assert store.backend.knows_the_tables()
        connection.execute("ALTER TABLE tags RENAME COLUMN value TO text")
    assert not store.backend.knows_the_tables()


@pytest.mark.slow
@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_an_interrupted_log_leaves_no_run_running(any_store, error, monkeypatch):
    def stop(*_):
        raise error

    monkeypatch.setattr("knee_emg.tracking.artifacts.write_atomically", stop)
    with pytest.raises(error):
        logged(whole())
    expected = "KILLED" if error is KeyboardInterrupt else "FAILED"
    assert {run.info.status for run in all_runs(any_store)} == {expected}
    assert stored_records() == []


def test_a_store_that_fails_midway_still_gives_ids(store, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    with Invocation(new_run("run", RunInput("uci"))) as parent:
        monkeypatch.setattr(SqliteBackend, "write", full)
        ids = {parent.log(record()).id, parent.log(record()).id}
    assert [len(each) for each in ids] == [32, 32]
    assert "disk is full" in parent.problems()[0]
    assert [run.info.status for run in all_runs(store)] == ["FAILED"]


def test_a_failed_job_is_a_failed_run_and_no_record(store):
    with Invocation(new_run("run", RunInput("uci"))) as parent:
        parent.log_failure("mine model", "it broke", "abc")
    [run] = children(store)
    assert (run.info.status, run.data.tags["error"], parent.failed) == ("FAILED", "it broke", True)
    assert stored_records() == []


@pytest.mark.slow
def test_a_loaded_run_is_found_by_the_id_that_a_report_shows(any_store):
    given = record()
    load_records([given, record(experiment="other")], "file")
    [run] = [run for run in children(any_store) if run.data.tags["original_run"] == given.id]
    assert (run.info.run_id == given.id) == bool(any_store.file)
    for asked in (given.id, given.id[:8]):
        assert f"/runs/{run.info.run_id}?" in run_page(Store(), asked)
    with pytest.raises(InputError, match=r"has no run 0123.*knee-emg load"):
        run_page(Store(), "0123")


def test_an_id_that_mlflow_could_not_have_made_names_no_folder(store):
    load_records([replace(whole(), id="../../mine")], "file")
    assert stored_records()[0].id == "../../mine"
    assert all("mlruns/uci" in file.as_posix() for file in store.file.parent.rglob("*.png"))
    assert len(children(store)[0].info.run_id) == 32


@pytest.mark.slow
def test_a_prefix_keeps_a_users_experiments_apart(any_store, monkeypatch):
    [first] = logged(record())
    monkeypatch.setenv("KNEE_EMG_EXPERIMENT_PREFIX", "/Users/o'hara%/")
    assert stored_records() == []
    [second] = logged(record(at=2))
    assert any_store.client.get_experiment_by_name("/Users/o'hara%/knee-emg: uci")
    assert stored_records() == stored_records("uci") == [second]
    monkeypatch.delenv("KNEE_EMG_EXPERIMENT_PREFIX")
    assert stored_records() == [first]


@pytest.mark.slow
def test_the_client_reads_every_page(any_store, monkeypatch):
    monkeypatch.setattr("knee_emg.tracking.backend._PAGE_SIZE", 2)
    written = logged(*(record(experiment=name) for name in "abcde"))
    assert {each.id for each in stored_records()} == {each.id for each in written}
