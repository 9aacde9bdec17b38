"""Every test, and every example in a docstring, has its own folder, cache and MLflow store."""

import gc
import os

import pytest

# Before NumPy is imported. The tests run side by side, and idle threads would spin on their cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KNEE_EMG_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("KNEE_EMG_OFFLINE", "1")
    for name in ("KNEE_EMG_DATA", "KNEE_EMG_MIRROR", "MLFLOW_TRACKING_URI"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("knee_emg.study.registry._papers", {})
    monkeypatch.setattr("knee_emg.study.registry._files", {})


@pytest.fixture(autouse=True, scope="module")
def quick_garbage_collection():
    """Spare Python from searching the libraries that earlier tests imported, again and again."""
    gc.collect()
    gc.freeze()
