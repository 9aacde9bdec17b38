import copy
from dataclasses import replace
from pathlib import Path

import pytest
from sklearn.tree import DecisionTreeClassifier

from knee_emg.harness import read_records, read_results, verify_results
from knee_emg.scores import to_csv
from knee_emg.tracking import stored_records
from tests.helpers import ROOT, SMALL

PIPELINE = """
from sklearn.tree import DecisionTreeClassifier as Tree
from knee_emg.harness import Experiment, Paper, WindowKFold, register
from knee_emg.harness import verify_results
trees = [Experiment(f"tree{depth}", Tree(max_depth=depth)) for depth in (1, 2, 3)]
register(Paper(name="mine", activities=["walking"], experiments=trees, protocol=WindowKFold(2)))
"""
DATA = "--data", SMALL, "--jobs", 1


@pytest.fixture
def stored(cli, store):
    Path("mine.py").write_text(PIPELINE)
    cli("run", "mine.py", *DATA, "--repeats", 4, "--seed", 3, "--results", "out.csv")
    return read_results("out.csv")


def rewrite(rows, key, **fields):
    changed = [
        replace(r, **fields) if (r.experiment, r.protocol, r.metric) == key else r for r in rows
    ]
    Path("out.csv").write_text(to_csv(changed))


@pytest.mark.slow
def test_a_users_results_agree_without_the_cache_or_the_store(stored, cli, store, monkeypatch):
    for entry in Path("cache").rglob("*.npz"):  # were it read, every entry would be another's
        entry.write_bytes(next(entry.parents[1].rglob("*.npz")).read_bytes())
    assert "6 runs agree, 0 differ, 0 not checked" in cli("verify", "out.csv", *DATA).out
    assert len(stored_records()) == 6

    monkeypatch.setattr(verify_results, "_SAMPLE_SECONDS", 7)
    first = cli("verify", "out.csv", *DATA).out
    assert "3 runs agree, 0 differ, 3 not checked" in first
    seed = first.partition("--seed ")[2].split()[0]
    assert cli("verify", "out.csv", *DATA, "--seed", seed).out == first


@pytest.mark.slow
def test_one_protocol_can_be_chosen(stored, cli):
    request = "verify", "out.csv", *DATA, "--only", "tree1", "--protocol"
    printed = cli(*request, "paper").out
    assert "agrees   mine tree1 (paper)" in printed and "1 run agrees" in printed
    assert "no results of tree1 under audit" in cli(*request, "audit", status=2).err
    assert "'papers' is no protocol" in cli(*request, "papers", status=2).err


@pytest.mark.slow
def test_a_changed_number_is_listed_with_the_library_that_may_explain_it(stored, cli):
    rows = copy.deepcopy(stored)
    for row in (row for row in rows if "record" in row.details):
        row.details["record"]["facts"]["versions"] = [["scikit-learn", "0.1"]]
        row.details["environment"] = {"libraries": "scikit-learn 0.1"}
    rewrite(rows, ("tree2", "subject", "auc"), value=0.123)
    printed = cli("verify", "out.csv", *DATA, "--only", "mine/tree2", status=1).out
    assert "DIFFERS  mine tree2 (subject)" in printed
    assert "auc value: 0.123 in the file" in printed
    assert "scikit-learn was 0.1" in printed
    assert "agrees   mine tree2 (paper)" in printed


@pytest.mark.slow
def test_a_mean_must_follow_from_its_repeats_and_they_from_the_data(stored, cli):
    request = "verify", "out.csv", *DATA, "--only", "tree1"
    rewrite(stored, ("tree1", "paper", "accuracy"), value=0.5)
    assert "against the mean of its repeats" in cli(*request, status=1).out
    forged = {**stored[0].details, "repeats": [0.5] * 4}
    rewrite(
        stored, ("tree1", "paper", "accuracy"), value=0.5, ci_low=0.5, ci_high=0.5, details=forged
    )
    assert "DIFFERS  mine tree1 (paper)" in cli(*request, status=1).out
    other = {**stored[0].details, "repeats": stored[0].details["repeats"][::-1]}
    rewrite(stored, ("tree1", "paper", "accuracy"), details=other)
    assert "accuracy of repeats 1 and" in cli(*request, status=1).out


@pytest.mark.slow
def test_any_edit_of_a_run_with_many_repeats_is_found(stored, cli):
    request = "verify", "out.csv", *DATA, "--only", "tree1"
    key, accuracy = ("tree1", "paper", "accuracy"), stored[0]
    edits = {
        "verdict": {"verdict": "reproduced"},
        "published": {"published": 0.99},
        "sd": {"sd": accuracy.sd + 0.001},
        "split": {"split": "leave one subject out"},
        "over subjects": {"subject_ci_low": accuracy.subject_ci_low - 0.01},
        "interval": {"ci_high": accuracy.ci_high + 0.01},
        "folds": {"details": {**accuracy.details, "folds": accuracy.details["folds"][::-1]}},
    }
    for named, fields in edits.items():
        rewrite(stored, key, **fields)
        assert named in cli(*request, status=1).out.partition("DIFFERS")[2], named
    for column, value in {"split": "by subject", "headline": False, "activities": "x"}.items():
        Path("out.csv").write_text(to_csv(replace(row, **{column: value}) for row in stored))
        assert f"{column}: " in cli(*request, status=1).out


@pytest.mark.slow
@pytest.mark.parametrize("kept", [slice(1, None), slice(3), slice(-1)])
def test_deleted_rows_are_found(stored, cli, kept):
    Path("out.csv").write_text(to_csv(stored[kept]))
    assert "missing" in cli("verify", "out.csv", *DATA, status=1).out


@pytest.mark.slow
def test_a_deleted_run_is_found(stored, cli):
    Path("out.csv").write_text(to_csv(row for row in stored if row.experiment != "tree2"))
    assert "has no rows now" in cli("verify", "out.csv", *DATA, "--only", "tree2", status=1).out


@pytest.mark.slow
def test_edits_of_version_1_are_found_or_listed_as_unchecked(cli, uci_folder):
    rows = read_results(ROOT / "reports/results.csv")
    rows = [
        r
        for r in rows
        if (r.paper, r.experiment, r.protocol) == ("imbalanced", "none/cart", "paper")
    ]
    request = "verify", "out.csv", "--data", uci_folder, "--jobs", 1, "--seed", 0
    key = "none/cart", "paper", "accuracy"
    rewrite(rows, key)
    assert "beyond their rough size" in " ".join(cli(*request).out.split())
    for edit in ({"verdict": "exact"}, {"published": 0.5}, {"sd": 0.3}, {"split": "other"}):
        rewrite(rows, key, **edit)
        assert next(iter(edit)) in cli(*request, status=1).out
    rewrite(rows[:-1], key)
    assert "auc are missing" in cli(*request, status=1).out


@pytest.mark.slow
def test_runs_of_version_1_get_their_predictions_and_keep_their_scores(cli):
    release = ROOT / "tests/released/8f3c3e9"
    rows = [row for row in read_results(release / "results.csv") if row.paper == "baselines"]
    Path("old.csv").write_text(to_csv(rows))
    before = read_records("old.csv")
    options = "--data", release / "simulated/manifest.csv", "--jobs", 1, "--full"
    assert "Completed 2 runs" in cli("verify", "old.csv", "--complete", *options).out
    after = read_records("old.csv")
    assert [(r.id, r.scores) for r in after] == [(r.id, r.scores) for r in before]
    completed = [record for record in after if record.predictions is not None]
    assert [r.method.classifier for r in completed] == ["LinearDiscriminantAnalysis()"] * 2
    assert "0 differ" in cli("verify", "old.csv", *options).out


VARIED = """
from sklearn.tree import DecisionTreeClassifier as Tree
from knee_emg.harness import Assumption, Experiment, Paper, WindowKFold, register
from knee_emg.harness import verify_results
depths = [{"max_depth": depth} for depth in DEPTHS]
depth = Assumption("Depth", "1", "default", part="DecisionTreeClassifier", alternatives=depths)
register(Paper(name="mine", activities=["walking"], protocol=WindowKFold(2), assumptions=[depth],
               experiments=[Experiment("tree", Tree(max_depth=1))]))
"""


@pytest.mark.slow
def test_a_range_gets_only_its_new_alternatives_and_is_then_as_if_computed_whole(
    cli, store, monkeypatch
):
    Path("mine.py").write_text(VARIED.replace("DEPTHS", "[2, 9]"))
    cli("sensitivity", "mine.py", *DATA, "--results", "out.csv")
    [before] = read_records("out.csv")
    completing = "verify", "out.csv", *DATA, "--complete", "--full"
    assert "no runs to complete" in cli(*completing, status=2).err

    Path("mine.py").write_text(VARIED.replace("DEPTHS", "[4, 2]"))
    fitted, fit = [], DecisionTreeClassifier.fit
    with monkeypatch.context() as patch:
        spy = lambda tree, *rows: fitted.append(tree.max_depth) or fit(tree, *rows)  # noqa: E731
        patch.setattr(DecisionTreeClassifier, "fit", spy)
        assert "Completed 1 run " in cli(*completing).out
    assert sorted(fitted) == [1, 1, 4, 4]
    [after] = read_records("out.csv")
    assert after.id == before.id and after.provenance.completed_by
    cli("sensitivity", "mine.py", *DATA, "--results", "whole.csv")
    assert after.scores == read_records("whole.csv")[0].scores != before.scores


@pytest.mark.slow
def test_what_cannot_be_checked_is_said_and_is_no_success(stored, cli):
    other = cli("verify", "out.csv", "--data", "simulated:subjects=4", status=2)
    assert "other recordings" in other.out
    Path("mine.py").unlink()
    assert "mine.py is neither here" in cli("verify", "out.csv", *DATA, status=2).out


@pytest.mark.slow
@pytest.mark.parametrize(
    "request_",
    [
        ["audit", "--draws", 1, "--permutations", 1],
        ["sensitivity"],
        ["run", "--protocol", "external", "--external", f"{SMALL},seed=1"],
    ],
    ids=["audit", "sensitivity", "external"],
)
def test_every_kind_of_run_can_be_verified(request_, cli, store):
    Path("mine.py").write_text(PIPELINE)
    cli(request_[0], "mine.py", *request_[1:], "--only", "tree1", *DATA, "--results", "out.csv")
    assert "0 differ, 0 not checked" in cli("verify", "out.csv", *DATA).out
