import os
import pickle
import shutil
import signal
import sys
import traceback
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import knee_emg
from knee_emg import InputError
from knee_emg.compute import cluster, cluster_messages
from knee_emg.data import load_cohort
from knee_emg.harness import Settings, run
from knee_emg.study import resolve
from tests.helpers import SMALL, free_port, scores, wait_until
from tests.processes import started

pytest.importorskip("dask", reason="needs the cluster extra")
distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
pytestmark = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")

PRIVATE = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# It imports one local module at once, and that one imports another only when it is fitted.
PIPELINE = """
from knee_emg.harness import Experiment, Paper, register
from lab_trees import Trees
register(Paper(name="lab", activities=["walking"], experiments=[Experiment("et", Trees(3))]))
"""
TREES = """
import time
from sklearn.ensemble import ExtraTreesClassifier

class Trees(ExtraTreesClassifier):
    def fit(self, X, y):
        from lab_folder.labels import relabel
        time.sleep(0.2)
        return super().fit(X, relabel(y))
"""


def write_modules(folder, labels):
    (folder / "lab_folder").mkdir(exist_ok=True)
    (folder / "lab_trees.py").write_text(TREES)
    (folder / "lab_folder" / "labels.py").write_text(f"def relabel(y):\n    return {labels}\n")
    for name in [name for name in sys.modules if name.startswith("lab_")]:
        del sys.modules[name]


class Cluster:
    """A scheduler and its workers, each in a folder that holds nothing of the run's."""

    def __init__(self, stack, folder):
        self.stack, self.folder = stack, folder
        self.address = f"tcp://127.0.0.1:{(port := free_port())}"
        self.scheduler = self.start("scheduler", "--port", port)
        self.client = stack.enter_context(
            distributed.Client(self.address, timeout=120, set_as_default=False)
        )

    def start(self, *arguments, first_on_path=()):
        path = os.pathsep.join(map(str, [*first_on_path, Path(knee_emg.__file__).parents[1]]))
        own = {"KNEE_EMG_CACHE": "c", "MLFLOW_TRACKING_URI": "sqlite:///m", "PYTHONPATH": path}
        process = started("dask", *arguments, *PRIVATE, cwd=self.folder, env=os.environ | own)
        return self.stack.enter_context(process)

    def add_worker(self, name, *first_on_path):
        before = len(self.client.nthreads())
        options = "--name", name, "--nthreads", 1, "--no-nanny"
        worker = self.start("worker", self.address, *options, first_on_path=first_on_path)
        self.client.wait_for_workers(before + 1, timeout=120)
        return worker


@pytest.fixture
def dask(tmp_path, store, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.1)
    Path("lab.py").write_text(PIPELINE)
    write_modules(tmp_path, "y")
    (tmp_path / "elsewhere").mkdir()
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path / "elsewhere")


def lab_scores(scheduler=None, after_first_fit=lambda: None):
    def progress(stage, done, total):
        if (stage, done) == ("fits", 1):
            after_first_fit()

    shutil.rmtree("cache", ignore_errors=True)
    settings = Settings(protocol="paper", jobs=1, scheduler=scheduler)
    finished = run(resolve("lab.py"), load_cohort(SMALL), settings, progress)
    assert not finished.failures
    return scores(finished.results)


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_whatever_its_workers_hold(dask, tmp_path, monkeypatch):
    (stale := tmp_path / "stale").mkdir()
    write_modules(stale, "1 - y")
    doomed = dask.add_worker("without-the-modules")
    dask.add_worker("with-other-contents", stale)
    submit, matrices = distributed.Client.submit, []

    def counting(client, function, *arguments, **options):
        matrices.extend(a for a in arguments if getattr(a, "shape", ())[1:] == (44,))
        return submit(client, function, *arguments, **options)

    monkeypatch.setattr(distributed.Client, "submit", counting)
    remote = lab_scores(dask.address, doomed.kill)
    assert (remote, len(matrices), doomed.wait(10)) == (lab_scores(), 1, -signal.SIGKILL)
    assert not list(dask.folder.iterdir())

    write_modules(tmp_path, "y[::-1]")  # the worker has the first version imported
    assert lab_scores(dask.address) == lab_scores() != remote


@pytest.mark.slow
def test_a_worker_with_other_code_or_libraries_is_refused_by_name(dask, tmp_path):
    (about := tmp_path / "libraries" / "scikit_learn-0.1.dist-info").mkdir(parents=True)
    (about / "METADATA").write_text("Name: scikit-learn\nVersion: 0.1\n")
    edited = shutil.copytree(Path(knee_emg.__file__).parent, tmp_path / "edited" / "knee_emg")
    with (edited / "signal" / "features.py").open("a") as file:
        file.write("EDITED = True\n")
    (tmp_path / "older" / "knee_emg").mkdir(parents=True)
    (tmp_path / "older" / "knee_emg" / "__init__.py").touch()

    good = dask.add_worker("good")

    def swap_workers():
        late.append(dask.add_worker("late", about.parent))
        good.kill()

    late = []
    # Every fit after the first outlasts the good worker.
    Path("lab_trees.py").write_text(
        TREES.replace("0.2", "next(pauses, 600)") + "pauses = iter([0])"
    )
    with pytest.raises(InputError, match=r"worker late \(tcp.* scikit-learn 0.1, not \d"):
        lab_scores(dask.address, swap_workers)
    assert len(list(Path("cache/predictions").rglob("*.npz"))) == 1

    worker = late[0]
    for name, cause in [("edited", "knee-emg .* with source"), ("older", "another knee-emg")]:
        worker.kill()
        wait_until(lambda: not dask.client.nthreads())
        worker = dask.add_worker(name, tmp_path / name)
        with pytest.raises(InputError, match=f"worker {name} .* it has {cause}"):
            lab_scores(dask.address)
        assert not list(Path("cache/features").rglob("*.npz"))


def test_an_installed_module_of_another_version_is_refused(tmp_path, monkeypatch):
    (installed := tmp_path / "site-packages").mkdir()
    (installed / "lab_library.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(installed)
    message = cluster_messages.Packer().pack(("tag", __import__("lab_library").double, (None,)))
    assert cluster_messages.open_and_run(message, {0: np.float64(4)}) == ([], ("tag", 8))
    (installed / "lab_library.py").write_text("def double(x):\n    return x + x\n")
    cluster_messages._installed_code.cache_clear()  # as on another computer
    assert cluster_messages.open_and_run(message, {}) == (["another version of lab_library"], None)
    _, *rest = pickle.loads(message)
    assert "not 2.7" in cluster_messages.open_and_run(pickle.dumps(("2.7", *rest)), {})[0][0]


@pytest.mark.slow
def test_when_the_last_worker_dies_the_run_says_so_and_waits_as_at_first(dask, monkeypatch, caplog):
    monkeypatch.setattr(cluster, "_WORKER_WAIT_SECONDS", 0.5)
    with pytest.raises(InputError, match=r"no worker joined .* in 0.5 s"):
        lab_scores(dask.address)
    assert "waiting for a worker to join" in caplog.text
    only = dask.add_worker("only")
    with pytest.raises(InputError, match=r"no worker joined .* in 0.5 s"):
        lab_scores(dask.address, only.kill)
    assert caplog.text.count("the last worker has left") == 1


@pytest.mark.slow
def test_a_scheduler_that_dies_is_a_clear_error(dask):
    dask.add_worker("only")
    dask.client.close()
    with pytest.raises(InputError, match=r"the cluster at .* failed"):
        lab_scores(dask.address, dask.scheduler.kill)


@pytest.mark.parametrize("address", ["tcp://{}", "tcp://me:hunter2@{}", "me:hunter2@{}"])
def test_an_unreachable_scheduler_is_a_clear_error(address, monkeypatch, capfd, caplog):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    place = f"127.0.0.1:{free_port()}"
    with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at .*{place}") as raised:
        cluster.ClusterExecutor(address.format(place))
    said = [*traceback.format_exception(raised.value), *capfd.readouterr(), caplog.text]
    assert "hunter2" not in "".join(said)
