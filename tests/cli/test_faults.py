import errno
import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from knee_emg.harness import Settings, read_results, run
from knee_emg.tracking import stored_records
from tests.helpers import SMALL, counted_run, free_port, paper_of, scores, wait_until, walkers
from tests.processes import answers, started

if os.name == "nt":
    pytest.skip("sends POSIX signals", allow_module_level=True)

# Each fit waits while the file "hold" exists and as many fits as it says are already cached.
PIPELINE = """
import pathlib, time
from sklearn.ensemble import ExtraTreesClassifier
from knee_emg.harness import Experiment, Paper, register

class Held(ExtraTreesClassifier):
    def fit(self, X, y):
        hold, cache = pathlib.Path("hold"), pathlib.Path("cache/predictions")
        while hold.exists() and len(list(cache.rglob("*.npz"))) >= int(hold.read_text() or 0):
            pathlib.Path("waiting").touch()
            time.sleep(0.05)
        return super().fit(X, y)

register(Paper(name="held", activities=["walking"], experiments=[Experiment("et", Held(3))]))
"""
RUN = ["run", "held.py", "--data", SMALL, "--protocol", "paper"]


def undisturbed(cli):
    cli("cache", "clear")
    cli(*RUN, "--jobs", 1, "--results", "undisturbed.csv")
    return scores(read_results("undisturbed.csv"))


@pytest.fixture(autouse=True)
def pipeline():
    Path("held.py").write_text(PIPELINE)


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "jobs"), [(signal.SIGINT, 2), (signal.SIGKILL, 1)])
def test_a_stopped_run_resumes_to_the_same_numbers(stop, jobs, cli, store):
    Path("hold").write_text("4")
    default_handler = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with started(
        "knee_emg", *RUN, "--jobs", jobs, stderr=subprocess.PIPE, preexec_fn=default_handler
    ) as process:
        wait_until(Path("waiting").exists)
        os.killpg(process.pid, stop)
        notices = process.communicate(timeout=60)[1]
    if stop == signal.SIGINT:
        assert (process.returncode, "Traceback" in notices, "resumes" in notices) == (
            130,
            False,
            True,
        )
    assert "no finished runs" in cli("report", status=2).err
    Path("hold").unlink()
    left = 10 - len(list(Path("cache/predictions").rglob("*.npz")))
    assert 0 < left <= 6
    assert f"fits: 0/{left}\n" in cli(*RUN, "--jobs", 1, "--results", "resumed.csv").err
    assert scores(read_results("resumed.csv")) == undisturbed(cli)


@pytest.mark.slow
def test_workers_end_with_a_parent_that_is_killed(store):
    Path("hold").touch()
    with started("knee_emg", *RUN, "--jobs", 2) as process:
        wait_until(Path("waiting").exists)
        children = psutil.Process(process.pid).children()
        assert len(children) >= 2
        process.kill()
        wait_until(lambda: not any(map(is_alive, children)), 30)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_two_runs_at_once_share_a_new_store_and_cache(cli):
    with (
        started("knee_emg", *RUN, "--jobs", 1, "--results", "a.csv") as first,
        started("knee_emg", *RUN, "--jobs", 1, "--results", "b.csv") as second,
    ):
        assert (first.wait(180), second.wait(180)) == (0, 0)
    for name in ("a.csv", "b.csv"):
        assert "loaded 0 runs; 1 were" in cli("load", name).out
    assert scores(read_results("a.csv")) == scores(read_results("b.csv")) == undisturbed(cli)


@pytest.mark.slow
@pytest.mark.parametrize(("code", "writes"), [(errno.ENOSPC, 5), (errno.EROFS, 0)])
def test_a_full_or_read_only_disk_is_a_clear_error(code, writes, cli, store, monkeypatch):
    allowed, write = iter(range(writes)), Path.open

    def failing(path, mode="r", *arguments, **options):
        if mode == "wb" and next(allowed, None) is None:
            raise OSError(code, os.strerror(code))
        return write(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", failing)
    assert os.strerror(code) in cli(*RUN, "--jobs", 1, status=2).err
    assert not list(Path("cache").rglob("*.partial"))


@pytest.mark.slow
def test_a_tracking_server_that_is_down_or_goes_down(cli, store, new_store, monkeypatch):
    address = f"http://127.0.0.1:{(port := free_port())}"
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with monkeypatch.context() as down:
        down.setenv("MLFLOW_TRACKING_URI", address)
        assert "cannot use the MLflow store" in cli(*RUN, status=2).err
    assert not list(Path("cache").rglob("*.npz"))

    with started("knee_emg", "ui", "--port", port) as server:  # a real `mlflow server`
        wait_until(lambda: answers(f"{address}/health"))
        assert answers(address)
        assert "already running" in cli("ui", "--port", port).err  # on this very store
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        assert not counted_run(paper_of(), walkers())[0].failures
        assert len(stored_records()) == 2

        def stop_the_server(stage, done, total):
            if (stage, done) == ("fits", 1):
                os.killpg(server.pid, signal.SIGKILL)

        cut_off = run(paper_of(), walkers(), Settings(jobs=1, seed=1), stop_the_server)
    assert "Nothing computed is lost" in cut_off.failures[0]
    new_store("after.db")
    again, computed = counted_run(paper_of(), walkers(), seed=1)
    assert (computed["fits"], scores(again.results)) == (0, scores(cut_off.results))
