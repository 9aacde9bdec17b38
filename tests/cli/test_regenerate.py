from dataclasses import replace
from pathlib import Path

import pytest

import knee_emg.data
from knee_emg.audit import audit
from knee_emg.cli.report import regeneration_steps
from knee_emg.compute import plan_external, select_recordings
from knee_emg.compute.planning import choose
from knee_emg.data import load_cohort, simulate
from knee_emg.harness import Settings, find_paper, learning_curve, read_results, run, sensitivity
from knee_emg.study import all_papers
from tests.helpers import ROOT, walkers

PIPELINE = """
from sklearn.tree import DecisionTreeClassifier as Tree
from knee_emg.data import simulate
from knee_emg.harness import Experiment, Paper, WindowKFold, register
trees = [Experiment("deep", Tree()), Experiment("stump", Tree(max_depth=1), variant="one split")]
register(Paper(name="mine", activities=["walking"], experiments=trees, protocol=WindowKFold(2)))
"""


def planned(paper):
    """The experiments and protocols that the steps ask for."""
    cohort = simulate(6, 5)
    second_cohort = Settings(protocol="external", external=cohort)
    for _, verb, asked in regeneration_steps(paper, Settings(), second_cohort):
        if verb is audit:
            yield from ((name, "audit") for name in asked.only)
        elif verb is learning_curve:
            yield paper.headline_id(paper.build()), "learning-curve"
        elif verb is sensitivity:
            yield from ((claim.experiment, "sensitivity") for claim in paper.claims)
        elif verb is run:
            protocols = ["paper", "subject"] if asked.protocol == "both" else [asked.protocol]
            for experiment in choose(
                paper, select_recordings(paper, cohort, asked), cohort.muscles, asked
            ).experiments:
                yield from ((experiment.id, protocol) for protocol in protocols)


def test_every_committed_run_is_one_that_it_makes():
    made = {(paper.name, *key) for paper in all_papers() for key in planned(paper)}
    rows = read_results(ROOT / "reports" / "results.csv")
    committed = {(row.paper, row.experiment, row.protocol) for row in rows}
    assert committed - made == {("(data)", "checks", "audit")}  # which every audit adds


@pytest.mark.slow
@pytest.mark.parametrize("name", ["baselines", "boosting", "comparative", "imbalanced", "swdeemd"])
def test_what_it_tests_on_the_second_cohort_suits_those_short_walks(name, uci, schreiber_folder):
    paper, second = find_paper(name), load_cohort(schreiber_folder, diagnosed=False)
    _, _, asked = next(
        regeneration_steps(paper, Settings(), Settings(protocol="external", external=second))
    )
    tests = plan_external([paper], uci, second, replace(asked, cache=False))
    assert tests
    for job in (test.jobs[0] for test in tests):
        block = job.pieces[-1]
        for part in job.extraction.parts():
            assert len(part(block.samples, block.muscles, block.rate))


@pytest.mark.slow
def test_it_writes_every_kind_of_run_and_the_libraries(cli, store, monkeypatch):
    cohorts = {"uci": simulate(6, 5), "schreiber2019": walkers(seed=1)}
    monkeypatch.setattr(knee_emg.data, "load_cohort", cohorts.__getitem__)
    Path("mine.py").write_text(PIPELINE)
    cli("regenerate", "mine.py", "--out", "out", "--jobs", 1)
    rows = [row for row in read_results("out/results.csv") if row.paper == "mine"]
    assert {row.target for row in rows} == {"diagnosis", "activity"}
    made = {(row.experiment, row.protocol) for row in rows}
    protocols = "paper", "subject", "external"
    runs = {(name, protocol) for name in ("deep", "stump") for protocol in protocols}
    assert made == runs | {("deep", "audit"), ("deep", "learning-curve")}
    assert "scikit-learn==" in Path("out/requirements.txt").read_text("utf-8")
