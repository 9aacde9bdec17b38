"""Run tasks on a Dask cluster."""

import concurrent.futures
import itertools
import logging
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from knee_emg.compute.cluster_messages import Packer
from knee_emg.compute.workers import Task
from knee_emg.errors import InputError, require_extra
from knee_emg.passwords import shown_address, without_passwords

logger = logging.getLogger(__name__)

_CONNECT_SECONDS = 5
_WORKER_WAIT_SECONDS = 600  # a batch queue may take a while to start them
_POLL_SECONDS = 1.0


def _worker_entry() -> Callable[..., Any]:
    """Make the function that a worker runs.

    A nested function travels by value, so even a worker without this package gives its name.
    """

    def compute(message: bytes, shared: dict[int, Any]) -> tuple[str, list[str], Any]:
        from distributed import get_worker

        worker = get_worker()
        name = worker.address
        if worker.name != worker.address:
            name = f"{worker.name} ({worker.address})"
        try:
            from knee_emg.compute.cluster_messages import open_and_run
        except ImportError as error:
            return name, [f"another knee-emg, or none ({error})"], None
        return name, *open_and_run(message, shared)

    return compute


class ClusterExecutor:
    """The `Executor` for Dask. Workers get and return arrays, so need no shared disk."""

    def __init__(self, address: str) -> None:
        for module in ("dask", "distributed"):
            require_extra(module, "cluster", "--scheduler")
        from distributed import Client

        self.address, self.name = address, shown_address(address)
        self.shared: dict[str, Any] = {}
        self.packer = Packer()
        try:
            self.client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {self.name} ({self._cause(error)}); start one "
                "with `dask scheduler`, or leave out --scheduler"
            ) from None  # a traceback would show the address whole

    def start(self) -> None:
        """Do nothing, since a cluster's workers are started by its owner."""

    def share(self, array: np.ndarray, digest: str) -> Any:
        # Not scatter: the scheduler keeps a task's data, so it outlives any worker.
        if digest not in self.shared:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self.shared[digest] = self.client.submit(
                    np.asarray, array, key=f"features-{digest}"
                )
        return self.shared[digest]

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        from distributed import Future, KilledWorker, as_completed

        waiting, running, entry = iter(tasks), as_completed(loop=self.client.loop), _worker_entry()

        def submit(count: int) -> None:
            for tag, call, given in itertools.islice(waiting, count):
                shared = {n: a for n, a in enumerate(given) if isinstance(a, Future)}
                rest = tuple(None if n in shared else a for n, a in enumerate(given))
                message = self.packer.pack((tag, call, rest))
                running.add(self.client.submit(entry, message, shared, pure=False))

        try:
            self._wait_for_a_worker(f"waiting for a worker to join {self.name}")
            submit(max(256, 4 * self._threads()))
            while not running.is_empty():
                worker, differences, result = self._next_answer(running)
                if differences:
                    raise InputError(
                        f"the Dask worker {worker} is refused: it has {'; '.join(differences)}. "
                        "None of its numbers were kept. Stop it, or install there what is "
                        "installed here and restart it; then run again."
                    )
                yield result
                submit(1)
        except (OSError, concurrent.futures.CancelledError, KilledWorker, RuntimeError) as error:
            raise InputError(
                f"the cluster at {self.name} failed ({self._cause(error)}). Finished work is "
                "cached; see the logs of its scheduler and workers, and run again."
            ) from None

    def _next_answer(self, running: Iterator[Any]) -> Any:
        """Wait for the next result, and notice if the last worker leaves.

        Dask would wait for ever for a worker, so another thread waits while this one watches.
        """
        answer: concurrent.futures.Future[Any] = concurrent.futures.Future()

        def fetch() -> None:
            try:
                answer.set_result(next(running).result())
            except BaseException as error:
                answer.set_exception(error)

        threading.Thread(target=fetch, daemon=True).start()
        while not concurrent.futures.wait([answer], _POLL_SECONDS).done:
            self._wait_for_a_worker(f"the last worker has left {self.name}; waiting for another")
        return answer.result()

    def _wait_for_a_worker(self, notice: str) -> None:
        if self._threads():
            return
        logger.warning(f"{notice}, for up to {_WORKER_WAIT_SECONDS:g} s")
        deadline = time.monotonic() + _WORKER_WAIT_SECONDS
        while not self._threads():
            if time.monotonic() > deadline:
                raise InputError(
                    f"no worker joined {self.name} in {_WORKER_WAIT_SECONDS:g} s. Finished work "
                    "is cached; start one with `dask worker`, and run again."
                )
            time.sleep(_POLL_SECONDS)

    def _threads(self) -> int:
        if self.client.status != "running":
            raise ConnectionError("the scheduler is gone")
        return sum(self.client.nthreads().values())

    def _cause(self, error: BaseException) -> str:
        return without_passwords(f"{type(error).__name__}: {error}", self.address)

    def close(self) -> None:
        self.client.close()
