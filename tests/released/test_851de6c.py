"""What release 851de6c offered beyond ``v1/``. It wrote ``851de6c/``, from SIMULATED data.

Never regenerate those files.
"""

import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from knee_emg.audit import audit
from knee_emg.harness import Settings, find_paper, load_model, read_results, run
from tests.helpers import paper_of, scores, walkers
from tests.released.test_v1 import rows_of

RELEASE = Path(__file__).parent / "851de6c"
SURFACE = json.loads((RELEASE / "surface.json").read_text("utf-8"))
TIME = np.arange(5000)
CHIRP = pd.DataFrame({"RF": (0.1 * np.sin(TIME**1.5 / 90) * np.sin(TIME / 300)).round(6)})
CHIRP_SCORES = [0.856856, 0.711979, 0.866422, 0.906876, 0.826205, 0.934208, 0.866057, 0.495006]


def members(thing):
    return {*dir(thing), *getattr(thing, "__dataclass_fields__", ())}


def test_arguments_keep_their_defaults():
    for name, defaults in SURFACE["defaults"].items():
        if name == "knee_emg.audit:audit":  # None now means the most that suits the pipeline
            defaults = {"settings": None, "progress": None}
        now = inspect.signature(pkgutil.resolve_name(name)).parameters
        assert {argument: now[argument].default for argument in defaults} == defaults, name


def test_classes_keep_their_members():
    for name, released in SURFACE["members"].items():
        assert set(released.split()) <= members(pkgutil.resolve_name(name)), name


def test_returned_objects_keep_their_members(store):
    model = load_model(RELEASE / "model")
    finished = run(paper_of(), walkers(), Settings(jobs=1, protocol="paper"))
    for name, thing in {"run": finished, "load_model": model, "card": model.card}.items():
        assert set(SURFACE["returned"][name].split()) <= members(thing), name


@pytest.mark.parametrize("name", SURFACE["experiments"])
def test_papers_keep_their_experiments_and_options(name):
    paper = find_paper(name)
    assert set(SURFACE["experiments"][name].split()) <= {e.id for e in paper.build()}
    assert SURFACE["options"].get(name, {}).items() <= paper.options.items()


def test_saved_models_score_as_they_did_also_through_mlflow(store):
    opened = [
        load_model(RELEASE / "model"),
        load_model(RELEASE / "pickled-model", trust=True),
        store.mlflow.pyfunc.load_model(str(shutil.copytree(RELEASE / "model", "copy"))),
    ]
    for model in opened:
        np.testing.assert_allclose(model.predict(CHIRP)["score"][:8], CHIRP_SCORES, atol=1e-5)


@pytest.mark.slow
def test_results_with_repeats_and_an_audit_open_whole(cli, store):
    cli("load", RELEASE / "results.csv")
    cli("report")
    released, reported = rows_of(RELEASE / "results.csv"), rows_of("report/results.csv")
    assert len(reported) == len(released)
    assert all(any(row.items() <= now.items() for now in reported) for row in released)


@pytest.mark.slow
def test_a_run_and_an_audit_give_the_numbers_that_they_gave(store):
    released = [r for r in read_results(RELEASE / "results.csv") if r.paper == "baselines"]
    request = find_paper("baselines"), walkers(), Settings(only=["lda"], jobs=1, scoring=1)
    now = run(*request).results + audit(*request, draws=2, permutations=3).results
    assert {key: scores(now)[key] for key in scores(released)} == pytest.approx(scores(released))
    # A saved model finds its unseen-subject score by this digest.
    assert now[0].details["pipeline"] == released[0].details["pipeline"]
