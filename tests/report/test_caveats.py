"""How the report and the terminal say that a run departs from its paper."""

from dataclasses import replace

import pytest
from scipy.stats import f_oneway
from sklearn.svm import SVC

from knee_emg import InputError
from knee_emg.harness import Claim, Experiment, Paper
from knee_emg.records import Changes, current
from knee_emg.report.caveats import reduced_notes
from knee_emg.report.terminal import across_experiments, run_summary
from knee_emg.scores import Score
from tests.report.by_hand import files, record, with_claims

PAPER = Paper(
    name="mine",
    experiments=[Experiment(name, SVC()) for name in ("all", "RF", "VM")],
    claims=[Claim("all", "accuracy", 0.9)],
    options={"size": 101, "freeze": False, "epochs": 60},
    reductions={"size": "a smaller network", "freeze": "nothing is trained"},
    not_comparable="the data is another",
    anova=True,
)
FOLDS = {"all": (0.9, 0.95, 0.85), "RF": (0.5, 0.6, 0.55), "VM": (0.6, 0.7, 0.5)}


def reduced(experiment, **options):
    changes = Changes(options=options)
    accuracy = Score("accuracy", sum(FOLDS[experiment]) / 3, folds=FOLDS[experiment])
    return record(accuracy, experiment=experiment, changes=changes, reduced=changes.label)


RUNS = with_claims(
    [reduced("all", size="50"), *(reduced(m, size="50", freeze="True") for m in ("RF", "VM"))],
    PAPER,
)


def test_each_change_is_explained_and_its_experiments_are_named():
    assert reduced_notes(RUNS) == [
        "Reduced run of all: size=50 (a smaller network).",
        "Reduced run of RF, VM: size=50 (a smaller network), freeze=True (nothing is trained).",
    ]
    assert set(reduced_notes(RUNS)) <= set(run_summary(RUNS)[1])
    assert all(note in files(RUNS)["papers/mine.md"] for note in reduced_notes(RUNS))


def test_a_papers_table_says_so_if_its_cells_are_of_runs_with_different_changes():
    paper = replace(PAPER, claims=[Claim(name, "accuracy", 0.9) for name in FOLDS])
    above_tables = files(RUNS, paper)["papers/mine.md"].split("## Published numbers")[1]
    assert all(note in above_tables.split("###")[0] for note in reduced_notes(RUNS))


def test_no_experiment_is_named_if_all_have_the_change_and_none_without_one_is_mentioned():
    assert reduced_notes([reduced("all", epochs="2")]) == ["Reduced run: epochs=2."]
    assert reduced_notes([reduced("all")]) == []
    mixed = [reduced("all"), reduced("RF", epochs="2")]
    assert reduced_notes(mixed) == ["Reduced run of RF: epochs=2."]


def test_the_first_table_gives_every_reason_why_a_row_is_not_comparable():
    assert "| a smaller network; the data is another |" in files(RUNS)["comparison.md"]


def test_the_anova_does_not_mix_runs_with_different_changes():
    table = across_experiments(current(RUNS).pipelines)
    assert table.rows[0][1].text == f"{f_oneway(FOLDS['RF'], FOLDS['VM']).statistic:.2f}"
    assert "only RF, VM" in files(RUNS)["papers/mine.md"]


@pytest.mark.parametrize("reductions", [{"sise": "smaller"}, ["size"]])
def test_a_reduction_must_name_an_option(reductions):
    with pytest.raises(InputError, match="names of the paper's options"):
        replace(PAPER, reductions=reductions)
