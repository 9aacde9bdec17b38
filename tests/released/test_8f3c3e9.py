"""What release 8f3c3e9 offered and stored. It wrote ``8f3c3e9/``, from SIMULATED data.

The recordings are kept as files, because a simulation's last bits, and so its digest, depend on
the processor. Never regenerate those files.
"""

import csv
import json
import random
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from knee_emg.audit import audit
from knee_emg.data import load_cohort
from knee_emg.harness import (
    Settings,
    find_paper,
    load_model,
    read_results,
    run,
    sensitivity,
    to_frame,
)
from tests.released.test_851de6c import members
from tests.released.test_v1 import rows_of

RELEASE = Path(__file__).parent / "8f3c3e9"
RESULTS = RELEASE / "results.csv"
MANIFEST = RELEASE / "simulated/manifest.csv"
EXTERNAL = RELEASE / "simulated-external/manifest.csv"
SURFACE = json.loads((RELEASE / "surface.json").read_text("utf-8"))
FIRST_SCORES = [0.044218, 0.000617, 9.4e-05, 9.1e-05, 0.004472, 0.084163, 0.018681, 0.007447]


def by_metric(rows):
    return {(r["paper"], r["experiment"], r["protocol"], r["metric"]): r for r in rows}


def assert_reported_whole(cli):
    """A row may gain columns and keys of ``details``, but must lose and change none."""
    cli("report")
    released, reported = rows_of(RESULTS), rows_of("report/results.csv")
    assert len(reported) == len(released) == len(by_metric(released))
    assert list(reported[0])[: len(released[0])] == list(released[0])
    reported = by_metric(reported)
    for key, then in by_metric(released).items():
        now = reported[key]
        details_then, details_now = (json.loads(row.pop("details") or "{}") for row in (then, now))
        assert {name: now[name] for name in then} == then, key
        assert {name: details_now.get(name) for name in details_then} == details_then, key


@pytest.mark.slow
def test_a_results_file_with_every_kind_of_run_opens_whole(cli, store):
    assert len(read_results(RESULTS)) == len(rows_of(RESULTS))
    cli("load", RESULTS)
    assert_reported_whole(cli)


@pytest.mark.slow
def test_the_order_of_its_rows_plays_no_part(cli, store):
    rows = rows_of(RESULTS)
    random.Random(0).shuffle(rows)
    with Path("shuffled.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    cli("load", "shuffled.csv")
    assert_reported_whole(cli)


def restore_runs(file):
    """Write the runs of a released store into the current one, through MLflow's own client."""
    from mlflow import MlflowClient
    from mlflow.entities import Metric, Param

    client, new_ids = MlflowClient(), {}
    runs = json.loads(file.read_text("utf-8"))
    experiment = client.create_experiment(runs[0]["experiment"])
    for stored in runs:  # parents come first
        tags = {name: new_ids.get(text, text) for name, text in stored["tags"].items()}
        run_id = new_ids[stored["id"]] = client.create_run(experiment, tags=tags).info.run_id
        metrics = [Metric(name, value, 0, 0) for name, value in stored["metrics"].items()]
        client.log_batch(run_id, metrics, [Param(*pair) for pair in stored["params"].items()])
        client.set_terminated(run_id, stored["status"])


@pytest.mark.slow
def test_mlflow_runs_open_whole(cli, store):
    restore_runs(RELEASE / "mlflow-runs.json")
    assert_reported_whole(cli)


@pytest.mark.slow
def test_verify_agrees_with_every_run_and_not_with_an_edited_one(cli, store):
    options = "--full", "--data", MANIFEST, "--external", EXTERNAL, "--jobs", 1
    finished = cli("verify", RESULTS, *options)
    assert "10 runs agree, 0 differ" in finished.out

    accuracy = by_metric(rows_of(RESULTS))["baselines", "lda", "subject", "accuracy"]["value"]
    edited = RESULTS.read_text("utf-8").replace(f",accuracy,{accuracy},", ",accuracy,0.123,")
    Path("edited.csv").write_text(edited, "utf-8")
    cli("verify", "edited.csv", "--only", "baselines", *options[1:], status=1)


def test_a_manifest_gives_the_cohort_that_it_gave():
    cohort, row = load_cohort(MANIFEST), rows_of(RESULTS)[0]
    assert (cohort.dataset, cohort.digest[:16]) == (row["dataset"], row["data_digest"])


def test_a_saved_model_scores_as_it_did_also_through_mlflow(store):
    import mlflow

    first = load_cohort(MANIFEST).recordings[0]
    samples = pd.DataFrame(first.samples.T, columns=first.muscles)
    through_mlflow = mlflow.pyfunc.load_model(str(shutil.copytree(RELEASE / "model", "copy")))
    for model in (load_model(RELEASE / "model"), through_mlflow):
        np.testing.assert_allclose(model.predict(samples)["score"][:8], FIRST_SCORES, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["a new run", "the released results"])
def test_a_saved_model_finds_an_unseen_score_that_came_later(cli, store, source):
    assert "no unseen-subject score" in load_model(RELEASE / "model").unseen_score()
    if source == "a new run":
        as_then = "--subject-folds", "loo"
        cli("run", "baselines", "--only", "lda", "--data", MANIFEST, *as_then, "--jobs", 1)
    else:
        cli("load", RESULTS)
    # Every subject has as many windows, so this is the per-subject balanced accuracy too.
    row = by_metric(rows_of(RESULTS))["baselines", "lda", "subject", "balanced_accuracy"]
    assert f"{float(row['value']):.1%}" in load_model(RELEASE / "model").unseen_score()


@pytest.mark.slow
def test_new_runs_keep_their_members_columns_and_details(cli, store):
    cli("list", RELEASE / "mine.py")  # which registers it
    paper, cohort, model = find_paper("mine"), load_cohort(MANIFEST), load_model(RELEASE / "model")
    finished = run(paper, cohort, Settings(jobs=1, repeats=4))
    returned = {
        "run": finished,
        "load_model": model,
        "card": model.card,
        "load_cohort": cohort,
        "recording": cohort.recordings[0],
    }
    for name, released in SURFACE["returned"].items():
        assert set(released.split()) <= members(returned[name]), name

    results = [
        *finished.results,
        *run(paper, cohort, Settings(jobs=1, protocol="external", external=EXTERNAL)).results,
        *audit(paper, cohort, Settings(jobs=1), draws=2, permutations=3).results,
        *sensitivity(paper, cohort, Settings(jobs=1)).results,
    ]
    columns = SURFACE["columns"].split()
    assert list(to_frame(results))[: len(columns)] == columns
    keys = defaultdict(set)
    for result in results:
        keys[result.protocol] |= set(result.details)
    for protocol, released in SURFACE["details"].items():
        assert set(released.split()) <= keys[protocol], protocol
