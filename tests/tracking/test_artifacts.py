import os
import shutil
import sqlite3
from dataclasses import replace
from pathlib import Path

import pytest

from knee_emg.harness import Settings, fit_model, load_model
from knee_emg.records import PREDICTIONS, attachments
from knee_emg.tracking import RunInput, Store, load_records, new_run, stored_records
from knee_emg.tracking.database import database_file
from tests.helpers import counted_run, paper_of, walkers
from tests.tracking.records import FILES, whole


def files_in(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture
def study(empty_database, tmp_path, monkeypatch):
    (folder := tmp_path / "study").mkdir()
    shutil.copy(empty_database, folder)
    monkeypatch.chdir(folder)
    return folder


def moved(folder, to):
    os.chdir(folder.parent)  # Windows does not rename the working folder
    return folder.rename(to)


def one_artifact():
    store = Store()
    return store.write(replace(new_run("run", RunInput("uci")), artifacts={"a.txt": b"first"}))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["moved", "my%20study", "why?", "a b#c"])
def test_a_moved_study_works_in_any_folder(name, study, tmp_path, monkeypatch):
    run_id = counted_run(paper_of(), walkers(), protocol="paper")[0].results[0].run_id
    model = fit_model(paper_of(), walkers(), Settings(jobs=1))
    monkeypatch.chdir(moved(study, tmp_path / name))
    assert load_model(model).card.paper == "mine"
    counted_run(paper_of(), walkers(), protocol="subject")
    store = Store()
    assert len(stored_records()) == 2
    assert store.artifact(run_id, PREDICTIONS).startswith(b"PAR1")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store.uri)
    assert store.mlflow.pyfunc.load_model(model).metadata.flavors["python_function"]
    assert {path.name for path in tmp_path.iterdir()} == {"cache", name}


def test_a_copy_neither_reads_nor_writes_the_original(study, tmp_path, monkeypatch):
    run_id = one_artifact()
    Store().client.list_artifacts(run_id)  # MLflow now remembers the original's folder
    copy = shutil.copytree(study, tmp_path / "copy")
    next(study.rglob("a.txt")).write_text("changed since")
    before = files_in(study)
    monkeypatch.chdir(copy)
    store = Store()
    assert store.artifact(run_id, "a.txt") == b"first"
    store.attach(run_id, {"b.txt": b"second"})
    one_artifact()
    assert files_in(study) == before
    assert sorted(file.name for file in copy.rglob("*.txt")) == ["a.txt", "a.txt", "b.txt"]


def test_reading_a_moved_study_finds_its_artifacts_and_writes_nothing(study, tmp_path, monkeypatch):
    load_records([whole()], "file")
    monkeypatch.chdir(moved(study, tmp_path / "moved"))
    before, names = files_in(tmp_path), set(tmp_path.rglob("*"))
    assert attachments(stored_records()[0]) == FILES
    assert (files_in(tmp_path), set(tmp_path.rglob("*"))) == (before, names)


def test_a_read_only_copy_is_read_in_place(study, tmp_path, monkeypatch):
    run_id = one_artifact()
    monkeypatch.chdir(moved(study, tmp_path / "archive"))
    before, connect = Path("mlflow.db").read_bytes(), sqlite3.connect
    with monkeypatch.context() as patch:  # a file's mode would not stop the superuser
        address = f"{Path('mlflow.db').resolve().as_uri()}?mode=ro"
        patch.setattr(sqlite3, "connect", lambda *_, **__: connect(address, uri=True))
        store = Store()
    assert store.artifact(run_id, "a.txt") == b"first"
    assert Path("mlflow.db").read_bytes() == before


def test_a_database_copied_alone_says_what_is_missing(study, tmp_path, monkeypatch, caplog):
    run_id = one_artifact()
    shutil.copy("mlflow.db", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert Store().artifact(run_id, "a.txt") is None
    assert f"copy {study / 'mlruns'} there too" in caplog.text


def test_artifacts_that_were_put_elsewhere_on_purpose_stay_there(study, tmp_path):
    elsewhere = (tmp_path / "disk" / "mlruns" / "7").as_uri()
    number = Store().client.create_experiment("knee-emg: uci", elsewhere)
    assert Store().client.get_experiment(number).artifact_location == elsewhere


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no ? in a name")
@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("why?/a.db", "why?/a.db"),
        ("why%3F/a.db", "why?/a.db"),
        ("my%20study/a.db?timeout=5", "my%20study/a.db"),
        ("new%20folder/a.db", "new folder/a.db"),
    ],
)
def test_an_address_may_name_a_folder_encoded_or_as_it_is(given, meant, tmp_path, monkeypatch):
    for name in ("why?", "my%20study"):
        Path(name).mkdir()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/{given}")
    assert database_file() == tmp_path / meant
