"""What release 72e61c7 stored, in format 2. It wrote ``72e61c7/``, from SIMULATED data.

The recordings are those of ``8f3c3e9/``. Never regenerate these files.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from knee_emg.data import load_cohort
from knee_emg.harness import load_model, read_records, why_not_external
from knee_emg.records import current
from knee_emg.tracking import stored_records
from tests.helpers import walkers
from tests.released.test_8f3c3e9 import restore_runs
from tests.released.test_851de6c import members
from tests.released.test_v1 import rows_of

RELEASE = Path(__file__).parent / "72e61c7"
RESULTS, MANIFEST = RELEASE / "results.csv", RELEASE / "manifest.csv"
SURFACE = json.loads((RELEASE / "surface.json").read_text("utf-8"))
FIRST_SCORES = [0.51016, 0.291158, 0.429515, 0.384091, 0.491001, 0.679933, 0.217023, 0.289958]


def assert_reported_whole(cli):
    cli("report")
    released, reported = rows_of(RESULTS), rows_of("report/results.csv")
    assert [{name: row[name] for name in released[0]} for row in reported] == released
    assert list(reported[0])[: len(released[0])] == SURFACE["columns"].split()


@pytest.mark.slow
def test_a_results_file_opens_whole_with_its_claims_and_predictions(cli, store):
    cli("load", RESULTS)
    assert_reported_whole(cli)
    for then, now in zip(read_records(RESULTS), read_records("report/results.csv"), strict=True):
        assert then == now
        assert then.attachment("predictions.parquet") == now.attachment("predictions.parquet")
        assert then.checks_data or len(now.claims.claims) == 2


@pytest.mark.slow
def test_mlflow_runs_open_whole(cli, store):
    restore_runs(RELEASE / "mlflow-runs.json")
    assert_reported_whole(cli)


@pytest.mark.slow
def test_verify_agrees_with_every_run(cli, store):
    data = "--data", MANIFEST, "--external", RELEASE / "external.csv"
    finished = cli("verify", RESULTS, "--full", *data, "--jobs", 1)
    assert "12 runs agree, 0 differ" in finished.out


def test_a_saved_model_scores_as_it_did_also_through_mlflow(store):
    import mlflow

    first = load_cohort(MANIFEST).recordings[0]
    samples = pd.DataFrame(first.samples.T, columns=first.muscles)
    through_mlflow = mlflow.pyfunc.load_model(str(shutil.copytree(RELEASE / "model", "copy")))
    for model in (load_model(RELEASE / "model"), through_mlflow):
        np.testing.assert_allclose(model.predict(samples)["score"][:8], FIRST_SCORES, atol=1e-5)


def test_the_parts_of_a_record_and_a_models_card_keep_their_members():
    record = next(record for record in read_records(RESULTS) if record.external)
    returned = {"record": record, "card": load_model(RELEASE / "model").card}
    for name, released in SURFACE["returned"].items():
        part = returned[name] if name in returned else getattr(record, name)
        assert set(released.split()) <= members(part), name


def test_its_labels_are_read_as_the_facts_that_they_stood_for(cli, store):
    runs = {record.name: record for record in read_records(RESULTS)}
    assert {record.activities for record in runs.values()} == {("walk+talk",)}
    assert runs["ours narrow (paper)"].changes.items() == [("band", "(30, 120)")]
    assert runs["ours whole (paper)"].split_facts.fitted_on_all == ("scale",)
    assert runs["ours single (subject)"].bias and not runs["ours whole (subject)"].bias
    assert [each.is_seed for each in runs["ours whole (sensitivity)"].scores[0].alternatives] == [
        False,
        True,
        True,
    ]
    cli("load", RESULTS)
    score = runs["ours whole (subject, site)"].main_score.value
    assert f"scored {score:.1%}" in load_model(RELEASE / "model").unseen_score()
    model = load_model(RELEASE / "model")
    assert "does not record whom" in why_not_external(model, walkers().recordings)


@pytest.mark.slow
def test_its_runs_stand_beside_new_ones_until_the_papers_split_changes(cli, store):
    cli("load", RESULTS)
    source = (RELEASE / "ours.py").read_text("utf-8")
    asked = "--only", "narrow", "--protocol", "subject", "--data", MANIFEST, "--name", "made-up"
    kinds = []
    for folds in (3, 4):
        Path("ours.py").write_text(source.replace("WindowKFold(3", f"WindowKFold({folds}"))
        cli("run", "ours.py", *asked, "--jobs", 1)
        shown = current(stored_records()).records
        kinds.append({run.protocol_column for run in shown if run.experiment == "whole"})
    assert kinds[0] - kinds[1] == {"paper", "sensitivity", "audit"}
