from dataclasses import replace

import pytest
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.tree import DecisionTreeClassifier

from knee_emg import InputError
from knee_emg.harness import (
    Assumption,
    Experiment,
    Paper,
    Settings,
    WindowKFold,
    read_results,
    sensitivity,
)
from knee_emg.signal import HighPass
from knee_emg.study import all_papers, inferred_settings, variations_of
from knee_emg.tracking import stored_records
from tests.helpers import SMALL, counted_run, scores, walkers

COHORT = walkers(4)
DEPTH = Assumption(
    "Depth",
    "1",
    "inferred",
    part="DecisionTreeClassifier",
    alternatives=[{"max_depth": 3}],
    library_default={"max_depth": None},
)
SCALING = Assumption(
    "Scaling", "min-max", "default", part="MinMaxScaler", alternatives=[{"use": None}]
)
FILTER = Assumption("Filter", "20 Hz", "default", part="HighPass", alternatives=[{"use": None}])


def paper(depth=1, scaler=True, signal=True, assumptions=(DEPTH, SCALING, FILTER)):
    neighbours = make_pipeline(*[MinMaxScaler()][:scaler], KNeighborsClassifier())
    experiments = [
        Experiment("tree", DecisionTreeClassifier(max_depth=depth)),
        Experiment("knn", neighbours, signal=[HighPass(100)][:signal]),
    ]
    return Paper(
        name="p", experiments=experiments, protocol=WindowKFold(3), assumptions=assumptions
    )


def accuracy(experiment, seed=0, **settings):
    finished, _ = counted_run(paper(**settings), COHORT, protocol="paper", seed=seed)
    return scores(finished.results)[experiment, "paper", "accuracy"]


@pytest.mark.slow
def test_each_alternative_gives_what_a_paper_written_so_gives(store):
    finished = sensitivity(paper(), COHORT, Settings(jobs=1))
    tree, knn = (row for row in finished.results if row.metric == "accuracy")
    assert (tree.protocol, tree.value) == ("sensitivity", accuracy("tree"))
    assert tree.details["alternatives"] == [
        ["Depth", "max_depth=3", accuracy("tree", depth=3)],
        ["Seed", "seed=1", accuracy("tree", seed=1)],
        ["Seed", "seed=2", accuracy("tree", seed=2)],
    ]
    assert tree.details["library_defaults"] == accuracy("tree", depth=None)
    assert knn.details["alternatives"][:2] == [
        ["Scaling", "none", accuracy("knn", scaler=False)],
        ["Filter", "none", accuracy("knn", signal=False)],
    ]
    assert "library_defaults" not in knn.details
    assert [len(inferred_settings(paper(), e)) for e in paper().build()] == [1, 0]


def test_an_alternative_that_is_also_the_librarys_default_is_fitted_once(store, monkeypatch):
    depths, fit = [], DecisionTreeClassifier.fit

    def watched(tree, *rows):
        depths.append(tree.max_depth)
        return fit(tree, *rows)

    monkeypatch.setattr(DecisionTreeClassifier, "fit", watched)
    twice = replace(DEPTH, alternatives=[{"max_depth": None}])
    finished = sensitivity(paper(assumptions=[twice]), COHORT, Settings(jobs=1, only=["tree"]))
    details = finished.results[0].details
    assert details["alternatives"][0] == ["Depth", "max_depth=None", details["library_defaults"]]
    assert depths.count(None) == 3  # one a fold


@pytest.mark.slow
def test_the_command_is_cached_and_tracked(cli, store):
    request = "sensitivity", "imbalanced", "--only", "none/cart", "--data", SMALL, "--jobs", 1
    first = cli(*request, "--results", "out.csv")
    assert "SIMULATED" in first.out
    assert "fits:" in first.err
    assert "fits:" not in cli(*request).err
    [row, *_] = read_results("out.csv")
    assert row.repeats == 2
    assert row.run_id in {run.id for run in stored_records()}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"part": "DecisionTree"}, "none of its experiments has a part called DecisionTree"),
        ({"alternatives": [{"depth": 3}]}, "depth=3 of 'Depth' does not suit tree"),
        ({"alternatives": [{"max_depth": n} for n in range(1, 7)]}, "at most 5"),
    ],
)
def test_an_alternative_that_would_change_nothing_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        sensitivity(paper(assumptions=[replace(DEPTH, **fields)]), COHORT)


@pytest.mark.slow
def test_every_committed_alternative_applies_to_some_experiment():
    for each in all_papers():
        classifiers = [e for e in each.build() if isinstance(e, Experiment)]
        varied = {v.setting for e in classifiers for v in variations_of(each, e, each.protocol)}
        assert {a.setting for a in each.assumptions if a.alternatives} <= varied
