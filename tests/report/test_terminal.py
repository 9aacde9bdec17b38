import re
from dataclasses import replace

import pytest

from knee_emg.harness import Claim
from knee_emg.records import CohortFacts, Training
from knee_emg.report import bounds, run_summary
from knee_emg.scores import MAIN_METRIC, Interval, IntervalKind, Score
from tests.helpers import SMALL, paper_of
from tests.report.by_hand import external, record, spread, unseen, varied, with_claims


def shown(*records, **paper):
    tables, notes = run_summary(with_claims(records, replace(paper_of(), **paper)))
    lines = [table.caption for table in tables]
    for table in tables:
        lines += [" | ".join(map(str, row)) for row in [table.header, *table.rows]]
    return "\n".join(lines + notes)


def test_each_second_cohort_stands_beside_the_sensitivity_on_unseen_subjects():
    ways = [("order 4 / none", 9, 0.7), ("none / none", 1, 0.9), ("order 2 / none", 14, 0.6)]
    text = shown(external("lab", 9, 0.7, ways), external("simulated", 18, 0.0))
    assert "Trained on uci, tested on lab" in text
    assert "tested on SIMULATED data" in text
    assert "model | 50.0 (25.0 to 75.0) | 9 of 18 (25.0 to 75.0%) | 70.0 (25.0 to 75.0)" in text
    assert "order 4 / none (the rule) | 50.0 | 9 of 18 | 70.0" in text
    assert "range | 5.6 to 77.8 | 1 to 14 of 18 | 60.0 to 90.0" in text
    assert text.count("leans to calling everyone healthy") == 1
    assert re.findall(r"gets (.*) right, depending on how the cohorts are filtered", text) == [
        "1 to 14 of 18"
    ]
    assert "Their devices differ." in text


@pytest.mark.slow
def test_a_second_cohort_of_two_classes_gets_its_balanced_accuracy(cli, store):
    cohorts = ["--data", SMALL, "--external", f"{SMALL},seed=1", "--protocol", "external"]
    printed = cli("run", "baselines", "--only", "majority", *cohorts, "--jobs", 1).out
    assert "Per-subject balanced" in printed and "Called abnormal" in printed
    assert max(map(len, printed.splitlines())) <= 100
    assert "majority  50.0 " in printed


@pytest.mark.parametrize(
    ("published", "verdict"),
    [
        (0.81, "reproduced"),
        (0.69, "differs, matched by Depth: 2"),
        (0.75, "differs, not matched"),  # inside the range
        (0.83, "differs, not matched"),  # beside another seed's
    ],
)
def test_a_range_is_shown_but_only_an_alternative_matches(published, verdict):
    run = varied(spread("accuracy", 0.8, [("Depth", "2", 0.7), ("Seed", "seed=1", 0.82)]))
    claims = [Claim("model", "accuracy", published)]
    line = f"80.0 | 70.0 to 82.0 | 12.0 | Depth (2: 70.0) | {100 * published:.1f} (Results)"
    assert f"{line} | {verdict}\n" in shown(run, claims=claims)
    for change in ({"cohort": CohortFacts(name="simulated")}, {"reduced": "epochs=1"}):
        assert "Published" not in shown(replace(run, **change), claims=claims)


def test_few_repeats_are_labelled():
    run = varied(spread("accuracy", 0.8, [("Depth", "2", 0.7)]), repeats=2)
    text = shown(run, claims=[Claim("model", "accuracy", 0.5, repeats=100)], full_repeats=100)
    assert "differs, not matched (2 of 100 repeats)" in text
    assert "from 2 of 100 repeats" in text


def test_choices_are_counted_and_confounds_said():
    training = Training(chosen=({"C": "1"}, {"C": "10"}, {"C": "10"}))
    cohort = CohortFacts(name="uci", confounds=("Units differ.",))
    text = shown(record(0.9, protocol="subject", training=training, cohort=cohort))
    assert "C | 10 | 2 of 3\nmodel | unseen subjects | C | 1 | 1 of 3" in text
    assert "CONFOUNDED: Units differ." in text


def test_what_is_not_comparable_gets_no_difference():
    claims = [Claim("model", "accuracy", 0.91)]
    text = shown(record(0.529), claims=claims, not_comparable="other data")
    assert "91.0 | 52.9 | not comparable" in text and "38.1" not in text


def test_experiments_keep_their_order_and_each_interval_its_column():
    over_repeats = Interval(0.84, 0.86, IntervalKind.REPEATS)
    score = Score("accuracy", 0.85, over_subjects=Interval(0.7, 0.9), over_repeats=over_repeats)
    text = shown(*(record(score, experiment=name, repeats=3) for name in "ba"))
    assert "over repeats | Accuracy over subjects\nb | 3 | 84.0 to 86.0 | 70.0 to 90.0\na |" in text


@pytest.mark.parametrize(
    ("low", "high", "metric", "text"),
    [
        (0.85, 0.85, "accuracy", ""),
        (0.8498, 0.8503, "accuracy", "84.98 to 85.03"),
        (-0.02, 1.04, "accuracy", "0.0 to 100.0"),
        (1.0, 1.04, "accuracy", ""),
        (-1.2, -0.5, "mcc", "-1.000 to -0.500"),
    ],
)
def test_an_interval_has_a_width_and_lies_on_its_metrics_scale(low, high, metric, text):
    assert bounds(Interval(low, high), metric) == text


@pytest.mark.parametrize(
    ("accuracy", "standing"), [(0.9, "above"), (0.51, "unclear"), (0.1, "below")]
)
def test_the_result_follows_the_interval_and_says_if_the_measure_matters(accuracy, standing, told):
    seen = record(0.9, Score(MAIN_METRIC, 0.7), split="10-fold over windows")
    shown(seen, unseen("model", [accuracy] * 20))
    [facts] = told["result"]
    assert (facts["seen"], facts["alike"], facts["unseen"]) == (0.9, 0.7, pytest.approx(accuracy))
    assert (facts["standing"], facts["people"], facts["chance"]) == (standing, 20, 0.5)


@pytest.mark.slow
def test_a_run_names_its_paper_and_methods_and_fits_100_columns(cli, store, uci_folder):
    command = "run", "comparative", "--only", "dt", "--data", uci_folder, "--jobs", 1
    printed = cli(*command).out
    assert max(map(len, printed.splitlines())) <= 100
    words = " ".join(printed.split())
    assert "Vijayvargiya et al. 2020" in words and "decision" in words
    assert re.search(r"70\.0 70\.\d reproduced [\d.]+ [\d.]+ to [\d.]+", words)
    assert "7Nmar" not in words and "7Nmar" in cli(*command, "--details").out
