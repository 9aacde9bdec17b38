"""What a task is, and the worker processes that run tasks on this computer, one thread each."""

import atexit
import ctypes
import gc
import os
import platform
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from knee_emg.errors import InputError

# A tag that comes back with the result, a function and its arguments.
Task = tuple[Hashable, Callable[..., Any], tuple[Any, ...]]


class Executor(Protocol):
    """Something that runs tasks, here or on a cluster."""

    def start(self) -> None:
        """Get ready, since tasks will come."""

    def share(self, array: np.ndarray, digest: str) -> Any:
        """Give what to pass to tasks in place of a large array."""

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        """Yield each task's tag and result as it finishes."""

    def close(self) -> None: ...


def call_tagged(tag: Hashable, function: Callable[..., Any], *given: Any) -> tuple[Hashable, Any]:
    return tag, function(*given)


def call_on_one_thread(
    tag: Hashable, function: Callable[..., Any], *given: Any
) -> tuple[Hashable, Any]:
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return call_tagged(tag, function, *given)


_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of mallopt(3)


def _prepare_worker(parent: int) -> None:
    _follow_parent(parent)
    _reuse_freed_memory()


def _reuse_freed_memory() -> None:
    """Keep freed memory, which glibc would hand back for the next sift to fault in."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the main process, and end with it even if it is killed outright."""
    import psutil  # os.getppid goes on naming a dead parent on Windows

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    atexit.register(gc.freeze)  # else the run's end waits for a last, pointless collection
    threading.Thread(target=watch, daemon=True).start()


class LocalExecutor:
    """The `Executor` for the processes of this computer."""

    def __init__(self, jobs: int | None) -> None:
        from joblib import effective_n_jobs

        self.jobs = effective_n_jobs(jobs or -1)
        self._starting: Iterator[Any] = iter(())

    def start(self) -> None:
        """Let the workers import their libraries while the caller does something else."""
        if self.jobs > 1:
            self._starting = self._dispatch([(None, int, ())])

    def share(self, array: np.ndarray, digest: str) -> Any:
        """Give the array itself, since joblib maps it into the workers' memory."""
        return array

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        """Yield each task's tag and result as it finishes."""
        self.close()
        results = self._dispatch(tasks)
        try:
            for result in results:  # noqa: UP028 (closed below, without its warning)
                yield result
        except BrokenProcessPool as error:
            raise InputError(
                "a worker process died, perhaps for lack of memory. Finished work is cached; "
                "run again, with fewer --jobs."
            ) from error
        finally:
            with warnings.catch_warnings(action="ignore"):
                results.close()

    def _dispatch(self, tasks: Iterable[Task]) -> Generator[tuple[Any, Any]]:
        from joblib import Parallel, delayed, parallel_config

        # Importing PyTorch looks like a leak to loky, which replaces the worker and loses nothing.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
        with parallel_config(
            "loky", inner_max_num_threads=1, initializer=_prepare_worker, initargs=(os.getpid(),)
        ):
            parallel = Parallel(self.jobs, return_as="generator_unordered", batch_size=1)
        return parallel(delayed(call_tagged)(tag, call, *given) for tag, call, given in tasks)

    def close(self) -> None:
        """Wait for `start` to end. If a worker died in it, joblib starts others."""
        with suppress(BrokenProcessPool):
            list(self._starting)
