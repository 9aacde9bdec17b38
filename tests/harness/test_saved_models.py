import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.signal
import skops.io
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.preprocessing import FunctionTransformer

from knee_emg import InputError, data, harness
from knee_emg.harness import Experiment, Settings, fit_model, load_model, model_files
from knee_emg.harness.extraction import Extraction
from knee_emg.models import SequenceNetwork, split_pipeline
from knee_emg.records import rows_of
from knee_emg.signal import TimeDomain, Windows
from knee_emg.study.registry import all_papers
from knee_emg.tracking import stored_records
from tests.helpers import ROOT, changed, paper_of, walkers, write_cohort

DATA = ["--data", "simulated:subjects=7,seconds=5,effect=3", "--jobs", 1]


@pytest.mark.slow
def test_fit_then_predict_and_validate(cli, store, tmp_path):
    chosen = ["imbalanced", "--only", "smote/svm", *DATA]
    uri = cli("fit", *chosen).out.strip()
    strangers = changed(walkers(6, 7, effect=3, seed=5), lambda r: {"subject": f"new-{r.subject}"})
    manifest = write_cohort(tmp_path / "new", strangers)
    printed = cli("predict", uri, "new/sim002-walking.csv", "--rate", 1000).out
    for part in ("has no unseen-subject score", "not a diagnosis", "SIMULATED"):
        assert part in printed

    cli("run", *chosen, "--protocol", "subject")
    [unseen] = [
        r for r in rows_of(stored_records()[0]) if r.metric == "per_subject_balanced_accuracy"
    ]
    printed = cli("predict", uri, manifest).out
    assert f"{unseen.value:.1%} per-subject balanced accuracy on unseen" in printed
    assert "External validation on 6 subjects" in printed
    assert float(printed.partition("\nbalanced_accuracy")[2].split()[0]) > 75

    problems = cli(
        "predict", uri, "new/sim002-walking.csv", "--rate", 500, "--channels", "RF", status=2
    ).err
    assert "lacks BF, VM, ST" in problems
    assert "500 Hz" in problems
    assert "not a knee-emg model" in cli("predict", "0" * 32, manifest, status=2).err


def test_a_saved_model_predicts_as_the_plain_pipeline_does_also_through_mlflow(store):
    cohort, paper = walkers(), paper_of()
    uri = fit_model(paper, cohort, Settings(jobs=1))
    new = walkers(seed=1).recordings[0]
    *training, tested = (
        TimeDomain()(Windows()(r.samples, 1000)) for r in (*cohort.recordings, new)
    )
    labels = np.repeat([r.label for r in cohort.recordings], len(tested))
    expected = (
        clone(paper.build()[0].estimator)
        .fit(np.vstack(training), labels)
        .predict_proba(tested)[:, 1]
    )
    model = load_model(uri)
    np.testing.assert_allclose(model.score_windows([new])["score"], expected)
    assert (model.seen(cohort.recordings), model.seen([new])) == (6, 0)

    folder = store.client.download_artifacts(uri.split("/")[1], "model", ".")
    shuffled = pd.DataFrame(new.samples.T, columns=new.muscles).iloc[:, ::-1]
    np.testing.assert_allclose(
        store.mlflow.pyfunc.load_model(folder).predict(shuffled)["score"], expected
    )
    card = Path(folder, "data/pipeline/model.json")
    card.write_text(json.dumps({**json.loads(card.read_text("utf-8")), "format_version": 3}))
    with pytest.raises(InputError, match="newer knee-emg"):
        load_model(folder)


@pytest.mark.slow
def test_predict_resamples_a_faster_recording_with_a_notice(cli, store, tmp_path):
    uri = fit_model(paper_of(features=TimeDomain(["zc"])), walkers(effect=3), Settings(jobs=1))
    model, [slow, *_] = load_model(uri), walkers(effect=3, seed=1).recordings
    fast = replace(slow, samples=scipy.signal.resample(slow.samples, 10_000, axis=1), rate=2000.0)
    expected, got = (model.score_windows([r])["predicted"] for r in (slow, fast))
    assert (expected == got).mean() > 0.9
    manifest = write_cohort(tmp_path / "fast", walkers(4, effect=3, seed=1, rate=2000))
    assert "resampled to the model's 1000 Hz" in cli("predict", uri, manifest).err
    manifest = write_cohort(tmp_path / "slow", walkers(4, effect=3, seed=1, rate=500))
    assert "500 Hz, too low" in cli("predict", uri, manifest, status=2).err


def test_a_model_warns_of_implausible_samples_and_requires_this_package(store, caplog):
    uri = fit_model(paper_of(), walkers(), Settings(jobs=1))
    new = walkers(seed=1).recordings[0]
    load_model(uri).predict(pd.DataFrame(new.samples.T / 1000, columns=new.muscles))
    assert "warning:" in caplog.text
    assert b"knee-emg>=" in store.artifact(uri.split("/")[1], "model/requirements.txt")


def kinds_of_part():
    parts = {}
    for e in (e for paper in all_papers() for e in paper.build() if isinstance(e, Experiment)):
        if Extraction.of(e, 0).chooses:  # only its winner is saved
            continue
        steps, classifier = split_pipeline(e.estimator)
        for part in (classifier, *(step for _, step in steps if not hasattr(step, "fit_resample"))):
            parts[type(part).__name__] = clone(part)
        parts[f"{[type(step).__name__ for step in (*e.signal, e.features)]}"] = Extraction.of(e, 0)
    return parts


@pytest.mark.slow
@pytest.mark.parametrize("part", kinds_of_part().values(), ids=kinds_of_part())
def test_every_part_of_every_paper_is_saved_without_pickle(part):
    x, y = np.random.default_rng(0).normal(size=(40, 3)), np.arange(40) % 2
    if hasattr(part, "epochs"):
        pytest.importorskip("torch", reason="needs the deep extra")
        part.set_params(epochs=1)
        x = np.tile(x[..., None], 256) if isinstance(part, SequenceNetwork) else x
    if hasattr(part, "n_estimators"):
        part.set_params(n_estimators=2)
    name, content = model_files.dump(part.fit(x, y) if hasattr(part, "fit") else part)
    assert name == model_files.SKOPS
    if hasattr(part, "predict"):
        np.testing.assert_array_equal(
            model_files.load(name, content, False).predict(x), part.predict(x)
        )


@pytest.mark.parametrize(
    ("module", "public"),
    [
        ("knee_emg.study.folds", harness.Fold),
        ("knee_emg.study.window_splits", harness.WithinSubject),
        ("knee_emg.scores.values", harness.Score),
        ("knee_emg.harness.notebook", harness.feature_table),
        ("knee_emg.data.sources", data.load_cohort),
    ],
)
def test_a_pickle_finds_a_public_name_whose_module_has_been_renamed(module, public):
    content = f"c{module}\n{public.__name__}\n.".encode()
    assert model_files.load(model_files.PICKLE, content, trust=True) is public


def test_a_missing_module_of_the_user_is_not_taken_for_ours():
    with pytest.raises(ModuleNotFoundError):
        model_files.load(model_files.PICKLE, b"cmy_lab\nFold\n.", trust=True)


def test_code_in_a_model_runs_only_with_trust(store):
    uri = fit_model(
        paper_of(features=lambda windows, rate: windows.std(axis=2)), walkers(), Settings(jobs=1)
    )
    with pytest.raises(InputError, match="--trust"):
        load_model(uri)
    assert len(load_model(uri, trust=True).score_windows(walkers().recordings[:1])) == 25
    with pytest.raises(InputError, match="could run code"):
        model_files.load(model_files.SKOPS, skops.io.dumps(FunctionTransformer(os.getcwd)), False)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("rate", 0),
        ("rate", 1e300),
        ("block_seconds", -1),
        ("muscles", []),
        ("muscles", ["RF", "RF"]),
        ("activities", []),
        ("unseen", {"value": "high"}),
        ("target", {"name": "site", "classes": ["north"], "per_subject": True}),
    ],
)
def test_a_value_that_no_model_could_have_is_refused(field, value):
    shutil.copytree(ROOT / "tests/released/72e61c7/model/data/pipeline", "model")
    card = Path("model/model.json")
    card.write_text(json.dumps(json.loads(card.read_text("utf-8")) | {field: value}))
    with pytest.raises(InputError, match=f"impossible value for {field}"):
        load_model("model")


@pytest.mark.slow
def test_stock_gradient_boosting_opens_without_trust(store):
    paper = paper_of(HistGradientBoostingClassifier(max_iter=2))
    assert load_model(fit_model(paper, walkers(), Settings(jobs=1))).card.file == model_files.SKOPS
