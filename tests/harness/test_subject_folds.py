"""The folds of unseen subjects, as a user gets them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.svm import SVC

from knee_emg.data import simulate
from knee_emg.harness import Claim, read_records
from knee_emg.harness.session import untracked
from knee_emg.records import current
from tests.helpers import SMALL, changed, counted_run, paper_of, walkers


def unseen(paper, cohort, **settings):
    with untracked():
        [record] = counted_run(paper, cohort, protocol="subject", **settings)[0].records
    return record


def folds_of(record):
    return record.predictions.groupby("subject", observed=True)["fold"].first().to_dict()


def test_a_model_that_knows_nothing_scores_at_chance_and_not_below():
    majority = paper_of(DummyClassifier(strategy="prior"))
    fair, biased = (unseen(majority, walkers(8), subject_folds=k) for k in (None, "loo"))
    assert (fair.main_score.value, fair.score("auc").value, fair.bias) == (0.5, 0.5, "")
    assert 0 < fair.main_score.over_subjects.low < 0.5 < fair.main_score.over_subjects.high < 1
    assert biased.main_score.value == 0
    assert "rarer in training" in biased.bias
    assert current([fair, biased]).records[0].split == fair.split


def test_loo_gives_the_scores_of_version_1():
    now = unseen(paper_of(), walkers(), subject_folds="loo")
    then = unseen(paper_of(), walkers(), scoring=1)
    for score in then.scores:
        if score.metric != "auc":  # which no longer ranks one fold's model against another's
            assert now.score(score.metric).value == score.value
    assert then.main_score.value == pytest.approx(now.main_score.value, abs=1e-6)


@pytest.mark.slow
def test_pipelines_get_the_same_folds_whatever_the_activity_and_the_names():
    cohort = simulate(8, 5)
    first = unseen(paper_of(), cohort)
    assert sorted(folds_of(first).values()) == [0, 0, 1, 1, 2, 2, 3, 3]
    assert folds_of(unseen(paper_of(SVC()), cohort, activities=["walking"])) == folds_of(first)
    names = {name: f"p{9 - number}" for number, name in enumerate(cohort.labels)}
    renamed = unseen(paper_of(), changed(cohort, lambda r: {"subject": names[r.subject]}))
    assert folds_of(renamed) == {names[name]: fold for name, fold in folds_of(first).items()}
    assert folds_of(unseen(paper_of(), cohort, seed=1)) != folds_of(first)


def test_only_probabilities_get_a_brier_score():
    assert unseen(paper_of(), walkers()).score("brier").value > 0
    assert unseen(paper_of(SVC()), walkers()).score("brier") is None


@pytest.mark.slow
def test_draws_of_the_folds_are_averaged_and_verify(cli, store):
    data = "--data", SMALL, "--jobs", 1
    asked = "--subject-repeats", 3, "--subject-folds", 2, "--activities", "walking,sitting"
    cli("run", "baselines", "--only", "lda", *asked, *data, "--results", "out.csv")
    record = read_records("out.csv")[1]
    assert record.predictions.groupby(["repeat", "fold"]).ngroups == 6
    assert record.main_score.value == pytest.approx(np.mean(record.main_score.repeats), abs=1e-6)
    assert record.activities == ("sitting", "walking")
    assert "2 runs agree" in cli("verify", Path("out.csv"), *data).out


@pytest.mark.slow
def test_a_run_on_other_activities_stands_apart_and_earns_no_verdict(uci):
    paper = replace(paper_of(), claims=[Claim("model", "accuracy", 0.7)], activities=["walking"])
    with untracked():
        own, same, other = (
            counted_run(paper, uci, protocol="paper", activities=asked)[0].records[0]
            for asked in ([], ["walking"], ["sitting"])
        )
    assert (same.identity, same.reduced) == (own.identity, "")
    assert other.scores[0].verdict == "not comparable"
    assert len(current([own, other]).pipelines) == 2


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (["--subject-folds", "1"], "loo, or a whole number"),
        (["--subject-folds", "loo", "--subject-repeats", "2"], "only one draw"),
        (["--activities", "flying"], "no recording of 'flying'"),
    ],
)
def test_what_cannot_be_done_is_refused(cli, asked, message):
    assert message in cli("run", "baselines", "--data", SMALL, *asked, status=2).err
