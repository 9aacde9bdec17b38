"""Claims that no metric can have are refused, and a claim about a group is judged on that group."""

import csv
import math
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from knee_emg.data import Cohort
from knee_emg.errors import InputError
from knee_emg.harness import Claim, read_claims, read_records, sensitivity
from knee_emg.records import current, read_paper_facts, write_records
from knee_emg.report import run_summary
from knee_emg.report.write import files_of
from tests.harness.test_stale_results import records_of, with_columns
from tests.helpers import paper_of, walkers


@pytest.mark.parametrize(
    ("metric", "numbers"),
    [
        ("accuracy", {"value": 0.99, "sd": 1.3}),
        ("accuracy", {"value": 0.99, "sd": 0.4}),
        ("accuracy", {"value": 0.9, "sd": -0.01}),
        ("accuracy", {"value": -0.5}),
        ("accuracy", {"value": math.nan}),
        ("auc", {"value": 0.9, "ci_low": 85, "ci_high": 95}),
        ("auc", {"value": 0.9, "ci_low": 0.95, "ci_high": 0.85}),
        ("mse", {"value": -1}),
    ],
)
def test_a_number_that_its_metric_cannot_have_is_refused(metric, numbers):
    with pytest.raises(InputError, match="the claim for e"):
        Claim("e", metric, **numbers)


@given(st.lists(st.floats(-1, 1), min_size=2, max_size=10))
def test_the_rounded_mean_and_sd_of_any_real_scores_are_taken(scores):
    import statistics

    for metric, values in (("mcc", scores), ("accuracy", [abs(each) for each in scores])):
        mean, sd = round(statistics.mean(values), 3), round(statistics.stdev(values), 3)
        assert Claim("e", metric, mean, sd).sd == sd


def test_a_stored_claim_with_an_sd_in_percent_opens_and_is_judged_without_it(caplog):
    stored = {"experiment": "e", "metric": "accuracy", "value": 0.99, "sd": 1.3}
    [claim] = read_paper_facts({"name": "p", "claims": [stored]}).claims
    assert claim.verdict(0.853) == "differs"
    assert "1.3" in caplog.text


@pytest.mark.parametrize(
    ("column", "text"),
    [("value", "85.3"), ("sd", "1.3"), ("published", "99"), ("subject_ci_high", "97")],
)
def test_a_results_file_with_such_a_number_is_refused(column, text):
    write_records(records_of(paper_of(), walkers(4), protocol="paper"), Path("r.csv"))
    with Path("r.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    rows[0][column] = text
    with Path("r.csv").open("w", newline="") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
    with pytest.raises(InputError, match=f"accuracy cannot be {text}"):
        read_records("r.csv")


COHORT = Cohort(
    with_columns(
        walkers(effect=0, variation=0.1, activities=["walking", "sitting"]),
        sex=lambda n: "fm"[n > 2],
    ).recordings
).named("lab")
GROUPS = {
    "healthy": ["sim001", "sim003", "sim005"],
    "patients": ["sim002", "sim004", "sim006"],
    "sex=f": ["sim001", "sim002"],
    "M": ["sim003", "sim004", "sim005", "sim006"],
    ("sim002", "sim005"): ["sim002", "sim005"],
}


def claiming(*claims, **fields):
    return replace(paper_of(), dataset="lab", claims=claims, **fields)


@pytest.mark.slow
@pytest.mark.parametrize("target", [None, "activity"])
def test_a_claim_about_a_group_is_set_beside_that_groups_score(target):
    claims = [Claim("model", "accuracy", 0.5, subjects=group) for group in GROUPS]
    paper = claiming(*claims, target=target)
    [record] = records_of(paper, COHORT, protocol="paper")
    [varied] = records_of(paper, COHORT, sensitivity)
    assert record.score("accuracy").published is None
    windows = record.predictions.assign(right=lambda rows: rows["label"] == rows["predicted"])
    for claim, subjects in zip(claims, GROUPS.values(), strict=True):
        own = windows[windows["subject"].isin(subjects)].groupby("fold")["right"].mean().mean()
        score = record.score(claim.score_name)
        assert score.value == pytest.approx(own) == varied.score(claim.score_name).value
        assert (score.published, score.verdict) == (0.5, claim.verdict(own))


@pytest.mark.slow
def test_the_group_is_shown_wherever_its_claim_is():
    Path("claims.csv").write_text(
        "experiment,metric,value,subjects\nmodel,accuracy,0.01,healthy\nmodel,accuracy,0.02,\n"
    )
    records = records_of(claiming(*read_claims("claims.csv")), COHORT, protocol="paper")
    write_records(records, Path("r.csv"))
    files = files_of(current(read_records("r.csv")))
    assert "| accuracy (healthy) | accuracy |" in files["papers/mine.md"]
    assert "| accuracy (healthy) | 1.0 |" in files["differences.md"]
    assert "| sitting, walking | 2.0 |" in files["comparison.md"]
    rows = [[cell.text for cell in row] for table in run_summary(records)[0] for row in table.rows]
    assert ["model", "healthy", "accuracy", "1.0"] in [row[:4] for row in rows]


def test_a_group_that_the_papers_data_lacks_is_refused_and_one_class_gets_no_f1():
    with pytest.raises(InputError, match="no subject belongs to the group 'OA'"):
        records_of(claiming(Claim("model", "accuracy", 0.5, subjects="OA")), COHORT)
    paper = claiming(Claim("model", "f1", 0.5, subjects="healthy"))
    assert records_of(paper, COHORT, protocol="paper")[0].score("f1[healthy]").value is None
