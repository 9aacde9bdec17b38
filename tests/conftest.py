"""The real recordings, an MLflow store, a browser and the command line."""

import os
import shutil
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from knee_emg.cli import main
from knee_emg.data import load_cohort
from knee_emg.harness import run_papers
from knee_emg.phrases import Phrases
from knee_emg.tracking.store import Store

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

collect_ignore_glob = ["released/*/*.py"]  # importing a stored paper would register it

REAL_DATA = os.environ.get("KNEE_EMG_DATA")
SECOND_COHORT = os.environ.get("KNEE_EMG_SCHREIBER2019")
UCI_LOGS = os.environ.get("KNEE_EMG_UCI_LOGS")
FORMAT_SAMPLES = os.environ.get("KNEE_EMG_FORMAT_SAMPLES")


def _folder(path, variable):
    if not path:
        pytest.skip(f"needs real recordings: set {variable}")
    return Path(path).resolve()


@pytest.fixture(autouse=True)
def figures_only_where_tested(request, monkeypatch):
    """Drawing a run's samples in three formats takes longer than most tests' fits."""
    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr(run_papers, "to_illustrate", lambda jobs: [])


@pytest.fixture(scope="session")
def uci_folder():
    return _folder(REAL_DATA, "KNEE_EMG_DATA")


@pytest.fixture(scope="session")
def uci_logs():
    return _folder(UCI_LOGS, "KNEE_EMG_UCI_LOGS")


@pytest.fixture(scope="session")
def format_samples():
    return _folder(FORMAT_SAMPLES, "KNEE_EMG_FORMAT_SAMPLES")


@pytest.fixture(scope="session")
def schreiber_folder():
    return _folder(SECOND_COHORT, "KNEE_EMG_SCHREIBER2019")


@pytest.fixture(scope="session")
def uci(uci_folder, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KNEE_EMG_CACHE", str(tmp_path_factory.mktemp("cache")))
        return load_cohort(uci_folder)


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """Copying one is far quicker than MLflow's migrations."""
    file = tmp_path_factory.mktemp("template") / "mlflow.db"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{file}")
        Store()
    return file


@pytest.fixture
def new_store(empty_database, tmp_path, monkeypatch):
    def switch(name):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path / name}")
        shutil.copy(empty_database, tmp_path / name)
        return Store()

    return switch


@pytest.fixture
def store(new_store):
    return new_store("mlflow.db")


@pytest.fixture
def browser():
    api = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    with api.sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=chromium)
        yield started
        started.close()


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command in this process, and check its exit status."""

    def call(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        finished = Finished(stop.value.code, *capsys.readouterr())
        assert finished.status == status, finished.err
        return finished

    return call


@pytest.fixture
def told(monkeypatch):
    """The facts that each passage was given, in order, so that a test need not know its words."""
    facts, say = defaultdict(list), Phrases.__call__

    def noting(phrases, passage, /, **given):
        facts[passage].append(given)
        return say(phrases, passage, **given)

    monkeypatch.setattr(Phrases, "__call__", noting)
    return facts
