"""What release a58ab88 offered and stored still works. It wrote ``v1/``, from SIMULATED data.

Never regenerate those files: a later format gets a folder of its own.
"""

import csv
import inspect
import json
import pkgutil
from pathlib import Path

import numpy as np
import pandas as pd
from typer.main import get_command

from knee_emg.cli import app
from knee_emg.harness import load_model, read_results

V1 = Path(__file__).parent / "v1"
SURFACE = json.loads((V1 / "surface.json").read_text("utf-8"))


def rows_of(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_reported_whole(cli):
    cli("report")
    released, reported = rows_of(V1 / "results.csv"), rows_of("report/results.csv")
    assert [{name: row[name] for name in released[0]} for row in reported] == released
    assert list(reported[0])[: len(released[0])] == list(released[0])


def test_a_results_file_opens_whole(cli, store):
    assert len(read_results(V1 / "results.csv")) == len(rows_of(V1 / "results.csv"))
    cli("load", V1 / "results.csv")
    assert_reported_whole(cli)


def test_mlflow_runs_open_whole(cli, store):
    for tags in json.loads((V1 / "mlflow-tags.json").read_text("utf-8")).values():
        run = store.client.create_run(store.experiment("simulated"), tags=tags)
        store.client.set_terminated(run.info.run_id)
    assert_reported_whole(cli)


def test_a_saved_model_scores_as_it_did():
    time = np.arange(5000)
    chirp = pd.DataFrame({"RF": (0.1 * np.sin(time**1.5 / 90) * np.sin(time / 300)).round(6)})
    then = [0.967325, 0.999996, 0.999997, 0.999969, 0.997767, 0.992237, 0.008298, 0.000166]
    now = load_model(V1 / "model").predict(chirp)["score"]
    np.testing.assert_allclose(now[:8], then, atol=1e-5)


def test_names_take_their_arguments():
    """An argument with a star was not positional."""
    for name, arguments in SURFACE["python"].items():
        thing = pkgutil.resolve_name(name)
        now = list(inspect.signature(thing).parameters) if arguments else []
        positional = [argument for argument in arguments.split() if not argument.startswith("*")]
        assert now[: len(positional)] == positional, name
        assert set(arguments.replace("*", "").split()) <= set(now), name


def test_commands_take_their_options():
    for words, options in SURFACE["commands"].items():
        command = get_command(app)
        for word in words.split()[1:]:
            command = command.commands[word]
        assert set(options.split()) <= {name for p in command.params for name in p.opts}
