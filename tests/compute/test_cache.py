import io
from dataclasses import replace

import pandas as pd
import pytest
from sklearn.ensemble import ExtraTreesClassifier

from knee_emg.compute.fingerprints import versions
from knee_emg.compute.fingerprints.keys import fingerprint
from knee_emg.harness import Claim
from knee_emg.records import PREDICTIONS
from knee_emg.signal import EEMD, TimeDomain, WaveletDenoise
from tests.helpers import counted_run, paper_of, scores, walkers

pytestmark = pytest.mark.usefixtures("store")

TREES = ExtraTreesClassifier(3)
COHORT = walkers(4)


def rewritten_features(windows, rate):
    return TimeDomain()(windows) + 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("paper", "cohort", "settings", "features", "fits"),
    [
        (paper_of(TREES), COHORT, {}, 0, 0),
        (paper_of(TREES), COHORT, {"repeats": 3}, 0, 6),
        (paper_of(TREES), COHORT, {"seed": 1}, 0, 3),
        (paper_of(ExtraTreesClassifier(4)), COHORT, {}, 0, 3),
        (paper_of(TREES, signal=[WaveletDenoise()]), COHORT, {}, 4, 3),
        (paper_of(TREES, features=rewritten_features), COHORT, {}, 4, 0),
        (paper_of(TREES), walkers(5), {}, 1, 3),
    ],
    ids=["nothing", "repeats", "seed", "classifier", "signal", "refactoring", "a subject"],
)
def test_a_change_computes_only_what_it_affects(paper, cohort, settings, features, fits):
    assert counted_run(paper_of(TREES), COHORT, protocol="paper")[1] == {"features": 4, "fits": 3}
    computed = counted_run(paper, cohort, protocol="paper", **settings)[1]
    assert computed == {"features": features, "fits": fits}


def test_library_versions_are_part_of_the_key(monkeypatch):
    before = fingerprint(TREES), fingerprint(WaveletDenoise())
    monkeypatch.setattr(versions, "_installed_version", lambda _: "0.0")
    assert not {fingerprint(TREES), fingerprint(WaveletDenoise())} & set(before)


def test_a_corrupt_entry_is_computed_again(tmp_path):
    first, _ = counted_run(paper_of(TREES), COHORT)
    for kind in ("features", "predictions"):
        cut, flipped, *_ = (tmp_path / "cache" / kind).rglob("*.npz")
        cut.write_bytes(cut.read_bytes()[:100])
        content = bytearray(flipped.read_bytes())
        content[200] ^= 1
        flipped.write_bytes(content)
    again, computed = counted_run(paper_of(TREES), COHORT)
    assert (computed, scores(again.results)) == ({"features": 2, "fits": 2}, scores(first.results))


@pytest.mark.slow
def test_results_do_not_depend_on_jobs(cli):
    paper = paper_of(TREES, signal=[EEMD(trials=2)])
    alone, _ = counted_run(paper, COHORT)
    assert "freed" in cli("cache", "clear").out
    assert "0.0 MB" in cli("cache").out
    together, computed = counted_run(paper, COHORT, jobs=2)
    assert (computed["fits"], scores(together.results)) == (5, scores(alone.results))


def test_published_numbers_never_change_a_result():
    claimed = replace(paper_of(TREES), claims=[Claim("model", "accuracy", 0.99)])
    plain, beside = (counted_run(paper, COHORT)[0].results for paper in (paper_of(TREES), claimed))
    assert scores(plain) == scores(beside)
    assert {(r.published, r.verdict) for r in beside} == {(None, ""), (None, "not comparable")}


def test_mlflow_holds_a_parent_and_a_child_a_protocol(store):
    results = counted_run(paper_of(TREES), COHORT, seed=7)[0].results
    experiment = store.client.get_experiment_by_name("knee-emg: simulated")
    runs = {run.info.run_name: run for run in store.client.search_runs([experiment.experiment_id])}
    assert set(runs) == {"run mine", "mine model (paper)", "mine model (subject)"}
    child = runs["mine model (paper)"]
    assert child.data.tags["mlflow.parentRunId"] == runs["run mine"].info.run_id
    assert child.data.tags["data_digest"] == COHORT.digest[:16]
    assert "scikit-learn" in child.data.tags["libraries"]
    assert child.data.params["seed"] == "7"
    windows = pd.read_parquet(io.BytesIO(store.artifact(child.info.run_id, PREDICTIONS)))
    by_fold = (windows.label == windows.predicted).groupby(windows.fold).mean()
    steps = store.client.get_metric_history(child.info.run_id, "fold_accuracy")
    assert [step.value for step in steps] == pytest.approx(by_fold.tolist())
    assert child.data.metrics["accuracy"] == results[0].value == pytest.approx(by_fold.mean())


def test_a_key_covers_the_module_behind_a_name_and_not_its_whole_package():
    assert versions._provider("knee_emg.study", "Fold") == "knee_emg.study.protocols"
