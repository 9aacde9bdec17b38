"""The commands for MLflow: ``load`` fills its store from a results file, and ``ui`` shows it."""

import socket
import sys
import webbrowser
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from knee_emg.cli import terminal
from knee_emg.errors import InputError
from knee_emg.text import counted


def load(
    file: Annotated[Path, Argument(help="A results file.")],
    replace: Annotated[
        bool, Option("--replace", help="Replace loaded runs for which the file has other results.")
    ] = False,
) -> None:
    """Put the runs of a results file into MLflow, to browse them there."""
    from knee_emg.records import lack_claims, read_records
    from knee_emg.tracking import load_records

    try:
        records = read_records(file)
        if lack_claims(records):
            from knee_emg.study import with_installed_claims  # which imports the estimators

            records = with_installed_claims(records)
        with terminal.progress_bars(resumes=False) as progress:
            loaded = load_records(records, file.name, progress, replace)
    except KeyboardInterrupt:
        terminal.notice("Interrupted. The store may have only some runs; load the file again.")
        raise
    said = [f"loaded {counted(loaded.added, 'run')}", f"{loaded.present} were already there"]
    if loaded.completed:
        said.append(f"{loaded.completed} were there in part, and are now whole")
    if loaded.replaced:
        said.append(f"{loaded.replaced} were replaced")
    print("; ".join(said))
    terminal.point_to_results()


def ui(
    port: Annotated[int, Option(min=1, max=65535, help="The port to serve on.")] = 5000,
    browser: Annotated[
        bool, Option("--browser/--no-browser", help="Open the comparison, if on a terminal.")
    ] = True,
    run: Annotated[
        str | None, Option(metavar="ID", help="Open this run instead, by its id in a report.")
    ] = None,
) -> None:
    """Compare your runs in MLflow's web page, served on this computer only."""
    from knee_emg.passwords import shown_address
    from knee_emg.tracking import (
        Store,
        comparisons,
        experiment_prefix,
        is_served,
        is_server,
        open_when_ready,
        run_page,
        serve,
        tracking_uri,
    )

    store = Store()
    is_running = not is_server() and not _is_free(port)
    if is_running and not is_served(store, port):
        raise InputError(f"port {port} is in use; choose another with --port")
    root = shown_address(tracking_uri()).rstrip("/") if is_server() else f"http://127.0.0.1:{port}"
    views = comparisons(store)
    if tracking_uri().startswith("databricks"):
        terminal.notice(
            f"In your Databricks workspace, open the experiments {experiment_prefix()}…"
        )
        return
    paths = views if run is None else {run: run_page(store, run.strip())}
    addresses = {name: f"{root}/{path}" for name, path in paths.items()}
    first = next(iter(addresses.values()), root)
    print(first, flush=True)
    for dataset, address in list(addresses.items())[1:]:
        print(f"{address}  ({dataset})", flush=True)
    if not addresses:
        terminal.notice("There are no results yet. Try `knee-emg load reports/results.csv`.")
    if is_server():
        terminal.notice("MLFLOW_TRACKING_URI is a server, which has its own UI at that address.")
        return
    opens = browser and sys.stdout.isatty()
    if is_running:
        terminal.notice("The UI is already running, in another terminal.")
        if opens:
            webbrowser.open(first)
        return
    if opens:
        open_when_ready(first)
    serve(store, port, next(iter(views.values()), ""))


def _is_free(port: int) -> bool:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True
