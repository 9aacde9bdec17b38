"""The splits that papers use, with their leaks, and seeds for a model that has none."""

import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from imblearn.over_sampling import SMOTE, RandomOverSampler
from imblearn.pipeline import make_pipeline
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import MinMaxScaler

from knee_emg import InputError
from knee_emg.data import simulate
from knee_emg.harness import WindowHoldOut, WindowKFold, WithinSubject
from knee_emg.scores import per_subject_balanced_accuracy
from tests.harness.test_targets import records_of
from tests.helpers import SMALL, changed, paper_of, walkers

UNEQUAL = changed(
    walkers(6, 10, effect=0, variation=0),
    lambda r: {"samples": r.samples[:, : 10000 if r.label else 2500]},
)


def under_paper(paper, cohort, **settings):
    [record] = records_of(paper, cohort, protocol="paper", **settings)
    return record


def test_a_hold_out_tests_its_share_and_each_repeat_draws_another():
    record = under_paper(paper_of(protocol=WindowHoldOut(0.2)), walkers(), repeats=3)
    by_repeat = record.predictions.groupby("repeat")
    assert list(by_repeat.size()) == [30] * 3  # of 6 recordings with 25 windows each
    assert len({tuple(rows["window"]) for _, rows in by_repeat}) == 3
    assert record.score("accuracy").sd == pytest.approx(
        np.std(record.scores[0].repeats, ddof=1), abs=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [SMOTE(), RandomOverSampler()], ids=lambda s: type(s).__name__)
def test_a_sampler_before_the_split_has_its_rows_tested_and_they_are_nobodys(sampler):
    name = type(sampler).__name__.lower()
    pipeline = make_pipeline(MinMaxScaler(), sampler, KNeighborsClassifier(1))
    honest, leaky = (
        under_paper(paper_of(pipeline, protocol=WindowKFold(5, fitted_on_all=names)), UNEQUAL)
        for names in ([], [name])
    )
    assert leaky.split.endswith(
        f"minmaxscaler and {name} fitted on all windows, so resampled rows are tested too"
    )
    table = leaky.predictions
    real = table[table["subject"] != ""]
    assert table["label"].mean() == 0.5
    where = ["recording", "window", "label"]
    assert sorted(map(tuple, real[where].to_numpy())) == sorted(
        map(tuple, honest.predictions[where].to_numpy())
    )
    assert leaky.score("specificity").value > honest.score("specificity").value + 0.3
    expected = per_subject_balanced_accuracy(real["label"], real["predicted"], real["subject"])
    assert leaky.main_score.value == pytest.approx(expected)
    assert leaky.score("accuracy").over_subjects is None


@pytest.mark.slow
def test_smote_before_the_split_lifts_uci_walking_as_an_independent_probe_found(uci):
    pipeline = make_pipeline(SMOTE(), ExtraTreesClassifier(30))
    inside, before = (
        under_paper(
            paper_of(pipeline, protocol=WindowKFold(5, fitted_on_all=names)),
            uci,
            activities=["walking"],
        )
        for names in ([], ["smote"])
    )
    assert inside.scores[0].value == pytest.approx(0.939, abs=0.015)
    assert before.scores[0].value == pytest.approx(0.978, abs=0.015)


@pytest.mark.parametrize("names", [["smote"], "minmaxscaler", ["kneighborsclassifier"]])
def test_a_step_that_does_not_exist_is_refused(names):
    pipeline = make_pipeline(MinMaxScaler(), KNeighborsClassifier())
    with pytest.raises(InputError, match="fitted_on_all"):
        under_paper(paper_of(pipeline, protocol=WindowHoldOut(fitted_on_all=names)), walkers())


def test_within_subject_trains_on_one_person_and_needs_a_target_that_varies():
    paper = paper_of(protocol=WithinSubject(3))
    table = under_paper(paper, simulate(4, 3), target="activity").predictions
    assert table.groupby("fold")["subject"].nunique().tolist() == [1] * 12
    assert len(table) == len(table.drop_duplicates(["recording", "window"])) == 4 * 3 * 15
    with pytest.raises(InputError, match="varies within a subject"):
        under_paper(paper, simulate(4, 3))


class Guessing(ClassifierMixin, BaseEstimator):
    def __init__(self, source="numpy"):
        self.source = source

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        if self.source == "torch":
            import torch

            return torch.randint(2, (len(X),)).numpy()
        draw = {"numpy": lambda: np.random.randint(2), "python": lambda: random.randrange(2)}
        return np.array([draw[self.source]() for _ in X])


@pytest.mark.slow
@pytest.mark.parametrize("source", ["numpy", "python", "torch"])
def test_a_model_without_a_random_state_follows_the_seed(source):
    if source == "torch":
        pytest.importorskip("torch", reason="needs the deep extra")
    np.random.seed(5)
    guesses = [
        list(
            under_paper(paper_of(Guessing(source)), walkers(), seed=seed, cache=False).predictions[
                "predicted"
            ]
        )
        for seed in (0, 0, 1)
    ]
    assert guesses[0] == guesses[1] != guesses[2]
    assert np.random.random() == np.random.RandomState(5).random()  # the caller's own stream


@pytest.mark.slow
def test_pytorch_is_seeded_also_if_the_model_is_the_first_to_import_it():
    pytest.importorskip("torch", reason="needs the deep extra")
    code = (
        "import sys; from knee_emg.models import global_seeds; assert 'torch' not in sys.modules\n"
        "with global_seeds(7): import torch; print(torch.initial_seed())"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stdout.strip() == b"7"


UNSEEDED = """
import numpy as np
from sklearn.naive_bayes import GaussianNB
from knee_emg.harness import Experiment, Paper, WindowHoldOut, register
def noise(windows, rate):
    return np.random.default_rng(SEED).normal(size=(len(windows), 2))
experiment = Experiment("nb", GaussianNB(), features=noise)
register(Paper(name="mine", experiments=[experiment], protocol=WindowHoldOut()))
"""


@pytest.mark.slow
@pytest.mark.parametrize("seed", [None, 0])
def test_verify_names_unseeded_randomness(cli, store, seed):
    Path("mine.py").write_text(UNSEEDED.replace("SEED", str(seed)))
    data = "--data", SMALL, "--jobs", 1
    cli("run", "mine.py", *data, "--repeats", 4, "--results", "out.csv")
    printed = cli("verify", "out.csv", *data, status=int(seed is None)).out
    assert ("unseeded randomness" in " ".join(printed.split())) == (seed is None)
