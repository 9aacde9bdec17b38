"""The one rule for which runs are shown, and which belong together."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from knee_emg.harness import Claim
from knee_emg.harness.session import untracked
from knee_emg.records import (
    CohortDigests,
    CohortFacts,
    Kind,
    PaperFacts,
    PaperVersion,
    Provenance,
    RecordedSettings,
    RunRecord,
    SplitFacts,
    SplitKind,
    current,
)
from knee_emg.scores import Score
from tests.helpers import counted_run, paper_of, walkers


def made(time, protocol="paper", identity="first", repeats=1, **fields):
    return RunRecord(
        id=f"run{time}",
        paper="mine",
        experiment="model",
        protocol=protocol,
        identity=identity,
        settings=RecordedSettings(repeats=repeats),
        provenance=Provenance(created=str(time)),
        scores=(Score("accuracy", 0.9),),
        **{"cohort": CohortFacts(name="uci"), **fields},
    )


def shown(*records):
    choices = {tuple(r.id for r in current(order).records) for order in permutations(records)}
    [ids] = choices  # whatever the order
    return list(ids)


def test_more_repeats_and_a_full_run_come_before_a_newer_one():
    assert shown(made(1), made(2)) == ["run2"]
    assert shown(made(1, repeats=100), made(2)) == ["run1"]
    assert shown(made(1), made(2, identity="cheap", reduced="epochs=1")) == ["run1"]
    [passed] = current([made(1, repeats=100), made(2)]).passed_over
    assert passed.newer
    assert "run2 (seed 0, 1 repeat) is not shown, since it has fewer repeats" in str(passed)


def test_an_edited_pipeline_is_never_paired_with_runs_of_the_old_one():
    old = made(1, repeats=100), made(2, "subject"), made(3, "", kind=Kind.AUDIT)
    assert shown(*old) == ["run3", "run1", "run2"]
    assert shown(*old, made(4, identity="edited")) == ["run4"]


def test_two_lambdas_are_two_pipelines():
    with untracked():
        first, _ = counted_run(paper_of(features=lambda w, rate: w.std(axis=-1)), walkers())
        edited = paper_of(features=lambda w, rate: np.abs(w).max(axis=-1))
        second, _ = counted_run(edited, walkers(), protocol="paper")
    [pipeline] = current(first.records + second.records).pipelines
    assert pipeline.under("subject") is None
    assert pipeline.under("paper").scores == second.records[0].scores


def test_runs_of_version_1_belong_to_a_later_run_that_knows_their_digests():
    old = [
        made(1, "subject", identity="", aliases=("b",)),
        made(2, "", identity="", kind=Kind.AUDIT),
    ]
    assert shown(*old, made(3, aliases=("a", "b"))) == ["run2", "run3", "run1"]
    assert shown(*old, made(3, aliases=("c", "d"))) == ["run3"]


def test_an_audit_of_version_1_stays_when_the_run_that_named_its_pipeline_is_dropped():
    old = made(1, identity="", aliases=("a",)), made(2, "", identity="", kind=Kind.AUDIT)
    kept = current([*old, made(3, aliases=("a", "b"))]).records
    assert shown(*kept) == ["run2", "run3"]


def test_every_run_of_a_paper_is_judged_by_its_newest_claims():
    def claiming(value):
        return PaperFacts(name="mine", claims=(Claim("model", "accuracy", value),))

    other = replace(made(2, claims=claiming(0.5)), experiment="other")
    first = current([made(1, claims=claiming(0.9)), other]).records[0]
    assert (first.scores[0].published, first.scores[0].verdict) == (0.5, "differs")


def test_cohorts_are_never_mixed_and_the_newest_real_one_comes_first():
    names = ["uci", "lab", "simulated"]
    found = current([made(time, cohort=CohortFacts(name=n)) for time, n in enumerate(names)])
    assert [r.cohort.name for r in found.on_cohort().records] == ["lab"]
    assert [r.id for r in found.on_cohort("uci").records] == ["run0"]


def test_a_run_applies_again_once_the_labels_are_changed_back():
    def run(time, labels, **names):
        cohort = CohortFacts(name="uci", digests=CohortDigests(labels=labels))
        version = PaperVersion(protocols="same", split=SplitFacts(kind=SplitKind.WINDOW_FOLDS))
        return replace(made(time, cohort=cohort, paper_version=version), **names)

    first, second = run(1, "right"), run(2, "wrong", experiment="other")
    assert shown(first, second) == ["run2"]
    assert shown(first, second, run(3, "right", paper="yours")) == ["run1", "run3"]
