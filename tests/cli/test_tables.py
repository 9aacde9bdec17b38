"""The commands for a table of features and for a table of predictions."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import accuracy_score, balanced_accuracy_score

import knee_emg as ke
from knee_emg.harness import read_records
from tests.helpers import walkers

COLUMNS = ["--subject", "id", "--label", "group"]
QUICK = [*COLUMNS, "--model", "lda", "--jobs", 1]


def people(subjects=12, classes=("control", "patient"), rows=20):
    """Each person has a mark of their own, and the classes do not differ."""
    rng, who = np.random.default_rng(0), np.repeat(np.arange(subjects), rows)
    values = rng.normal(size=(len(who), 12)) + 3 * rng.normal(size=(subjects, 12))[who]
    table = pd.DataFrame(values.round(5)).add_prefix("x")
    return table.assign(id=[f"P{n}" for n in who], group=np.array(classes)[who % len(classes)])


def found(finished):
    return {s.metric for record in finished.records for s in record.scores if s.found}


@pytest.mark.slow
@pytest.mark.draws
@pytest.mark.parametrize("classes", [("control", "patient"), ("mild", "none", "severe")])
def test_a_leak_shows_and_the_other_commands_work_on_the_runs(classes, cli, store):
    people(classes=classes).assign(age=40, site="Leeds").to_csv("features.csv", index=False)
    said = cli("evaluate", "features.csv", *QUICK, "--drop", "age", "--results", "out.csv")
    assert "age (dropped), site (text)" in said.out
    [row] = ke.load_runs("out.csv").summary().itertuples()
    assert (row.experiment, row.target) == ("lda", "group")
    assert row.reproduced > 0.8
    assert row.unseen_low < 1 / len(classes)

    assert "3 runs agree, 0 differ" in cli("verify", "out.csv", "--jobs", 1).out
    compared = cli("compare", "lda", "cart", "--data", "features.csv", *COLUMNS, "--jobs", 1)
    cli("report", "out.csv")
    pages = "".join(page.read_text("utf-8") for page in Path("report").rglob("*.md"))
    words = (said.out + said.err + compared.out + compared.err + pages).replace("knee-emg", "")
    assert re.findall(r"(?i)muscle|millivolt|\bmV\b|knee|\bEMG", words) == []


@pytest.mark.slow
def test_each_control_finds_its_fault_and_no_other(store):
    def controls(table):
        return found(ke.evaluate("lda", table, subject="id", label="group", jobs=1))

    table, own = people(), {"repeated_rows", "telling_column"}
    assert len(controls(table)) == 2
    assert controls(table) & own == set()
    twice = pd.concat([table, table[table["id"] == "P0"].assign(id="again")])
    assert controls(twice) & own == {"repeated_rows"}
    assert controls(table.assign(code=(table["group"] == "patient") + table["x0"] / 100)) & own == {
        "telling_column"
    }


def test_a_model_comes_from_a_file_which_names_the_experiment(cli, store):
    people(6).to_csv("features.csv", index=False)
    Path("bayes.py").write_text("from sklearn.naive_bayes import *\nmodel = GaussianNB()\n")
    options = [*COLUMNS, "--model", "bayes.py", "--no-controls", "--jobs", 1]
    cli("evaluate", "features.csv", *options, "--results", "out.csv")
    runs = {(run.experiment, run.protocol) for run in read_records("out.csv")}
    assert runs == {("bayes", "paper"), ("bayes", "subject")}


def guesses():
    rng = np.random.default_rng(1)
    table = people(9, ("a", "b", "c")).sample(frac=0.6, random_state=0)[["id", "group"]]
    return table.assign(
        guess=np.where(rng.random(len(table)) < 0.7, table["group"], "a"),
        by_row=rng.integers(0, 3, len(table)),
        by_person=table["id"].str[1].astype(int) // 3,
    )


def test_predictions_score_as_scikit_learn_scores_them(store):
    table = guesses()
    [run] = ke.score(table, subject="id", label="group", predicted="guess").records
    weights = 1 / table.groupby("id")["id"].transform("size")
    expected = balanced_accuracy_score(table["group"], table["guess"], sample_weight=weights)
    assert run.main_score.value == pytest.approx(expected)
    assert run.main_score.over_subjects.low < expected < run.main_score.over_subjects.high
    values = {score.metric: score.value for score in run.scores}
    assert values["accuracy"] == pytest.approx(accuracy_score(table["group"], table["guess"]))
    assert values["majority_accuracy"] == pytest.approx(table["group"].value_counts(True).max())


@pytest.mark.parametrize(
    ("fold", "protocol", "words"),
    [
        ([], "paper", "cannot tell"),
        (["--fold", "by_row"], "paper", "in both training and test"),
        (["--fold", "by_person"], "subject", "tested in just one"),
    ],
)
def test_the_folds_show_whether_people_were_on_both_sides(fold, protocol, words, cli, store):
    guesses().to_csv("p.csv", index=False)
    said = cli("score", "p.csv", *COLUMNS, "--predicted", "guess", *fold, "--results", "out.csv")
    assert words in " ".join(said.out.split())
    assert [run.protocol for run in read_records("out.csv")] == [protocol]


def test_our_own_predictions_need_no_options_and_keep_their_score(cli, store):
    for record in ke.evaluate("lda", walkers(), jobs=1, subject_repeats=2).records:
        Path("predictions.parquet").write_bytes(record.attachment("predictions.parquet"))
        assert "SIMULATED" in cli("score", "predictions.parquet", "--results", "out.csv").out
        [again] = read_records("out.csv")
        assert again.protocol == record.protocol
        assert again.main_score.value == pytest.approx(record.main_score.value)


def test_a_probability_is_no_predicted_class(store):
    with pytest.raises(ke.InputError, match=r"row 1: '0\.7' in guess is none of the classes"):
        ke.score(guesses().assign(guess=0.7), subject="id", label="group", predicted="guess")
