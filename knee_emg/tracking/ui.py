"""Serve MLflow's own pages."""

import logging
import os
import threading
import time
import webbrowser
from http.client import HTTPConnection, HTTPException
from importlib import metadata
from urllib.parse import urlsplit

from knee_emg.errors import InputError
from knee_emg.records import current
from knee_emg.tracking.database import StoreError
from knee_emg.tracking.marks import refresh_views
from knee_emg.tracking.read import stored_runs, without_copies
from knee_emg.tracking.start_page import APP_NAME, START_VARIABLE, STORE_VARIABLE, WHICH_STORE
from knee_emg.tracking.store import Store
from knee_emg.tracking.views import first_view, run_path, view_path

logger = logging.getLogger(__name__)


def comparisons(store: Store) -> dict[str, str]:
    """Give the path of each dataset's first view, the newest dataset first and simulated last."""
    try:
        refresh_views(store)
    except StoreError as error:
        logger.warning(f"the saved views may be out of date: {error}")
    runs, paths = stored_runs(store), {}
    for name, _ in current(each.record for each in runs).cohorts():
        own = [each.run for each in runs if each.record.cohort.name == name]
        paths[name] = view_path(own[0].experiment_id, first_view(own))
    return paths


def run_page(store: Store, run_id: str) -> str:
    """Give the path of the run with this id, or with an id that begins so."""
    runs = without_copies(stored_runs(store))
    pages = {run.id: run for run in store.finished_runs()}
    pages |= {each.record.id: each.run for each in runs}
    found = {run.id: run for known, run in pages.items() if run_id and known.startswith(run_id)}
    if run_id in pages:
        found = {run_id: pages[run_id]}
    if not found:
        raise InputError(
            f"the MLflow store has no run {run_id}. If the id is from a report, first put the "
            "report's results.csv into the store with `knee-emg load`."
        )
    if len(found) > 1:
        raise InputError(f"the ids of {len(found)} runs begin with {run_id}; give more of it")
    [run] = found.values()
    return run_path(run.experiment_id, run.id)


def open_when_ready(address: str) -> None:
    """Open a browser once the server answers, without holding up the caller."""

    def wait_and_open() -> None:
        while _answer(urlsplit(address).netloc, "/health") is None:
            time.sleep(0.3)
        webbrowser.open(address)

    threading.Thread(target=wait_and_open, daemon=True).start()


def is_served(store: Store, port: int) -> bool:
    """Tell whether another ``knee-emg ui`` already shows this store on this port."""
    return _answer(f"127.0.0.1:{port}", WHICH_STORE) == store.digest.encode()


def _answer(host: str, path: str) -> bytes | None:
    connection = HTTPConnection(host, timeout=5)  # ignores proxies
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.read(100) if response.status == 200 else None
    except (OSError, HTTPException):
        return None
    finally:
        connection.close()


def serve(store: Store, port: int, start: str = "") -> None:
    """Serve the store on loopback until interrupted. The bare address leads to ``start``.

    MLflow's command runs in this process, so no list of processes shows the store's address.
    """
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")  # many idle processes
    from mlflow.cli import server

    where = ["--backend-store-uri", store.uri, "--host", "127.0.0.1", "--port", str(port)]
    log_level = ["--uvicorn-opts", "--log-level warning"]
    os.environ.update({START_VARIABLE: start, STORE_VARIABLE: store.digest})
    app = ["--app-name", APP_NAME]
    if not metadata.entry_points(group="mlflow.app", name=APP_NAME):  # as after a bare `git pull`
        logger.warning("install knee-emg again with pip, so that the views keep their columns")
        app = []
    server.main([*where, *app, "--workers", "1", *log_level], "mlflow server")
