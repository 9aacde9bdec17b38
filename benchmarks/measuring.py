"""What the benchmarks share."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from knee_emg.compute import hardware


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--data", default="uci", help="as for knee-emg run")
    arguments.add_argument("--json", action="store_true", help="print one JSON object")
    return arguments


def show(figures: Mapping[str, Any], as_json: bool) -> None:
    def lines(part: Mapping[str, Any], indent: str) -> Iterator[str]:
        for name, value in part.items():
            if isinstance(value, Mapping):
                yield from (f"{indent}{name}", *lines(value, indent + "  "))
            else:
                yield f"{indent}{name}: {f'{value:.4g}' if isinstance(value, float) else value}"

    described = {**figures, "hardware": hardware()}
    print(json.dumps(described, indent=1) if as_json else "\n".join(lines(described, "")))


def best_times(rounds: int, **work: Callable[[], object]) -> dict[str, float]:
    """The contenders take turns, so that a busy spell hits them all."""
    best = dict.fromkeys(work, float("inf"))
    for _ in range(rounds):
        for name, call in work.items():
            started = time.perf_counter()
            call()
            best[name] = min(best[name], time.perf_counter() - started)
    return best


@contextmanager
def cold_start() -> Iterator[Path]:
    """An empty cache and no MLflow store, for this process and its children."""
    before = dict(os.environ)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["KNEE_EMG_CACHE"] = f"{folder}/cache"
        os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///{folder}/mlflow.db"
        try:
            yield Path(folder)
        finally:
            os.environ.clear()
            os.environ.update(before)


def data_path(data: str) -> str:
    """A ``--data`` that still works with an empty cache."""
    from knee_emg.data import download_folder, load_cohort

    load_cohort(data)
    if data not in ("auto", "uci"):
        return data
    return os.environ.get("KNEE_EMG_DATA") or str(download_folder())


def command(*arguments: str, folder: Path | None = None) -> dict[str, float]:
    """The wall time of ``python -m ...``, and the peak resident memory of all its processes.

    In the ``folder`` of another checkout, it runs that checkout's code.
    """
    import psutil

    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as notices:
        process = psutil.Popen(
            [sys.executable, "-m", *arguments],
            stdout=subprocess.DEVNULL,
            stderr=notices,
            cwd=folder,
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.2)
        if process.returncode:
            notices.seek(0)
            raise SystemExit(notices.read())
    return {"seconds": time.perf_counter() - started, "peak_mb": peak / 1e6}
