"""Draw many figures on the other cores, while the main process goes on with a report."""

import gc
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar

_MOST_WORKERS = 3  # each must import Matplotlib first
_IDLE_SECONDS = 30  # so that none outlives a killed report for long

workers: ContextVar[Executor | None] = ContextVar("workers", default=None)


@contextmanager
def drawing_ahead() -> Iterator[None]:
    """Within this, each new `Drawing` is offered to a worker. The files are the same either way."""
    from joblib import cpu_count
    from joblib.externals.loky import ProcessPoolExecutor

    if (count := min(_MOST_WORKERS, cpu_count() - 1)) < 1:
        yield
        return
    pool = ProcessPoolExecutor(count, timeout=_IDLE_SECONDS, initializer=_prepare)
    pool.submit(int)  # which starts them
    token = workers.set(pool)
    try:
        yield
    finally:
        workers.reset(token)
        pool.shutdown(kill_workers=True)


def _prepare() -> None:
    gc.set_threshold(100_000)
    import matplotlib.figure  # noqa: F401
