"""The report's content, from records made by hand."""

from dataclasses import replace

import pytest
from sklearn.dummy import DummyClassifier
from sklearn.svm import SVC

from knee_emg.harness import Assumption, Claim, Experiment, Paper
from knee_emg.records import RULE, CohortFacts, Kind, RecordedSettings, current
from knee_emg.report.headlines import headlines_of
from knee_emg.report.pages.leaderboard import boards, leaderboard
from knee_emg.scores import Interval, IntervalKind, Score
from tests.report.by_hand import external, files, record, spread, unseen, varied, with_claims

HOSTILE = "<img src=x onerror=document.title='owned'>"
GAMMA = Assumption("Gamma", "auto", "inferred", part="SVC", library_default={"gamma": "scale"})
PAPER = Paper(
    name="mine",
    cited_as="Author 2020",
    doi="10.1000/a b",
    experiments=[Experiment("model", SVC()), Experiment("plain", DummyClassifier())],
    assumptions=[GAMMA],
    claims=[
        Claim("model", "accuracy", 0.90),
        Claim("model", "sensitivity", 0.80),
        Claim("model", "specificity", 0.70),
        Claim("plain", "accuracy", 0.60),
        Claim("plain", "sensitivity", 0.50),
        Claim("plain", "specificity", 0.40),
    ],
)
RUNS = [
    record(0.91, Score("sensitivity", 0.9), Score("specificity", 0.8)),
    record(0.61, Score("sensitivity", 0.9), experiment="plain"),
    varied(
        spread("accuracy", 0.91, [("Gamma", "1", 0.92)], library_defaults=0.95),
        spread("sensitivity", 0.9, [("Gamma", "1", 0.75)], library_defaults=0.81),
        spread("specificity", 0.8, [("Gamma", "1", 0.71)], library_defaults=0.9),
    ),
]
BOARD = [
    unseen("worse", [0.5] * 12),
    unseen(HOSTILE, [1, 0.5] * 6),
    unseen("best", [0.8] * 12),
    unseen("weak", [0.09] * 12),
]
FIRST_SCREENS = "comparison.md", "index.html", "comparison.tex"


def test_verdicts_are_told_apart_by_what_they_rest_on(told):
    judged = headlines_of(current(with_claims(RUNS, PAPER)))[0].judged
    assert [j.outcome for j in judged] == [
        "agree, on an inferred setting",
        "not matched",
        "not matched",
        "agree, nothing inferred",
        "not yet varied",
        "not run",
    ]
    assert [j.agrees_with_defaults for j in judged[:5]] == [False, True, False, True, False]
    written = files(RUNS, PAPER)
    summary = written["comparison.md"]
    assert [(f["agreeing"], f["numbers"]) for f in told["reproduce_answer"]] == [(2, 5)]
    assert told["inferred"] == [{"inferred": 1, "agreeing": 2, "headlines": 1}]
    assert "| All | 6 | 1 | 1 | 0 | [2](differences.md) | [1](differences.md) | 1 | 2 |" in summary
    assert [(f["matched"], f["unmatched"], f["not_varied"]) for f in told["differing"]] == [
        (0, 2, 1)
    ]
    assert (
        "10.1000/a%20b) | walking | 90.0 | 91.0 | +1.0 | reproduced | inferred: Gamma |" in summary
    )
    assert "0.800 → 0.900 ✗ (not matched)" in written["papers/mine.md"]


def test_the_other_seeds_stand_beside_ours_and_change_no_verdict():
    seeds = [("Seed", "seed=1", 0.99), ("Gamma", "1", 0.6), ("Seed", "seed=2", 0.9)]
    page = files([record(0.8), varied(spread("accuracy", 0.8, seeds))], PAPER)["papers/mine.md"]
    assert "| 90.0 | 80.0 | -10.0 | differs, not matched | 99.0, 90.0 | 60.0 to 99.0 |" in page


def test_what_is_not_comparable_gets_no_difference():
    paper = replace(PAPER, not_comparable="other data")
    summary = files(RUNS, paper)["comparison.md"]
    assert "| 90.0 | 91.0 | – | not comparable | other data |" in summary


def test_a_users_own_cohort_gets_a_report_about_it():
    cohort = CohortFacts(name="custom-1", confounds=("The leg tells.",))
    runs = [RUNS[0], unseen("model", [0.8] * 12), external("far", 3, 0.7)]
    written = files([replace(run, cohort=cohort) for run in runs], PAPER)
    summary = written["comparison.md"]
    assert "an unnamed cohort, filed as custom-1" in summary
    assert "6 healthy and 6 abnormal subjects" in summary
    assert "3 of 18 called healthy (unseen sensitivity 70.0)" in summary
    for name in ("comparison.md", "papers/mine.md", "index.html", "comparison.tex"):
        assert "CONFOUNDED: The leg tells." in written[name]
        assert not any(word in written[name] for word in ("Published", "Verdict", "→"))


def test_a_leaderboard_ranks_within_activities_and_corrects_for_selection():
    apart = unseen("apart", [1] * 12, activities=("sitting",))
    walking, sitting = boards(current([*BOARD, apart]).pipelines)
    assert [e.run.experiment for e in walking.rivals] == ["best", HOSTILE, "worse", "weak"]
    assert sitting.best is None
    _, lead, best_set, table = leaderboard(walking)
    assert "scores 80.0% on unseen subjects, or 7" in lead.text
    chances = [float(row[4].text.rstrip("%")) for row in table.rows]
    assert (sum(chances), chances[2:]) == (pytest.approx(100, abs=0.1), [0, 0])
    assert [row[3].text for row in table.rows] == ["yes", "yes", "no", "no"]
    assert best_set.text.startswith("2 of the 4 pipelines cannot be told from the best")
    assert "p" not in table.header


def test_the_figure_names_whom_every_method_gets_wrong():
    runs = [unseen("a", [0.1, 0.2] + [0.9] * 10), unseen("b", [0.9, 0.4] + [0.9] * 10)]
    assert "these methods: s1." in files(runs)["leaderboards.md"]


def test_classes_are_named_as_the_records_name_them():
    run = unseen("model", [0.3] * 2 + [0.6] * 2 + [0.9] * 2, classes=("acl", "meniscus", "oa"))
    written = files([replace(run, cohort=CohortFacts(name="own"))])
    assert "2 acl, 2 meniscus and 2 oa subjects" in written["comparison.md"]
    assert "| 1 | mine model | 60.0 (" in written["leaderboards.md"]


def test_an_edited_pipeline_never_stands_beside_the_old_ones_scores():
    old = [record(0.7), unseen("model", [0.617] * 12), external("far", 3, 0.7), RUNS[2]]
    written = files([*old, record(0.8, identity="edited", created="2")], PAPER)
    assert "| model | 80.0 | – | – |" in written["papers/mine.md"]
    for name in ("comparison.md", "papers/mine.md"):
        assert not any(text in written[name] for text in ("61.7", "3 of 18", "Moved most by"))


def test_the_run_shown_is_named_and_so_is_a_newer_one_that_was_passed_over():
    full, older = record(0.713, repeats=100, created="2"), record(0.6, created="1")
    written = files([older, full, record(0.728, seed=4, created="3")], PAPER)
    assert "| 71.3 |" in written["comparison.md"]
    for name in (*FIRST_SCREENS, "papers/mine.md"):
        assert "run model-paper-3 (seed 4, 1 repeat)" in written[name]
        assert "it has fewer repeats" in written[name]
        assert "run model-paper-2 (seed 0, 100 repeats)" in written[name]
        assert "model-paper-1" not in written[name]
    assert written["provenance.md"].count(RULE) == 1
    assert "| seed 0, 100 repeats (model-pa) |" in written["comparison.md"]


def test_an_interval_over_repeats_never_passes_for_one_over_subjects():
    over_repeats = Interval(0.843, 0.857, IntervalKind.REPEATS)
    score = Score("accuracy", 0.85, over_subjects=Interval(0.7, 1.02), over_repeats=over_repeats)
    page = files([record(score, repeats=3)], PAPER)["papers/mine.md"]
    assert "| model | 85.0 (70.0 to 100.0) |" in page
    assert "84.3" not in page
    alone = replace(score, over_subjects=None)
    assert "| model | 85.0 |" in files([record(alone, repeats=3)])["papers/mine.md"]
    claim = Claim("model", "accuracy", 0.85, ci_low=0.84, ci_high=0.86, percent=True, repeats=3)
    page = files([record(score, repeats=3)], replace(PAPER, claims=[claim]))["papers/mine.md"]
    assert "84.00 to 86.00 → 84.30 to 85.70 ✓" in page
    assert "intervals in this table are over repeats" in page


def test_commands_name_the_users_file():
    run = record(0.9, settings=RecordedSettings(file="my study.py"))
    assert 'knee-emg run "my study.py" --full' in files([run], PAPER)["papers/mine.md"]


def test_published_values_of_version_1_alone_say_nothing_of_assumptions():
    score = Score("accuracy", 0.85, published=0.9, verdict="reproduced")  # by an SD that is lost
    summary = files([record(score, format_version=1)])["comparison.md"]
    assert "| 90.0 | 85.0 | -5.0 | reproduced | – |" in summary
    assert "Agree, assumptions unknown" in summary


def test_a_finding_of_version_1_is_shown_in_the_fields_terms():
    stored = "5 of 12 random dealings (mean 50.1%) do as well: p = 0.42."
    control = Score("permutation_p", 0.42, found=False, finding=stored)
    page = files([record(control, kind=Kind.AUDIT, protocol="", format_version=1)])[
        "papers/mine.md"
    ]
    assert "not found | 5 of 12 label permutations (mean 50.1%) scored at least as high" in page


@pytest.mark.slow
def test_a_leaderboard_sorts_and_filters_and_names_stay_text(browser, tmp_path):
    file = tmp_path / "index.html"
    file.write_text(files(BOARD)["index.html"], "utf-8")
    page = browser.new_page(offline=True)
    page.goto(file.as_uri())
    table = page.locator("#table-leaderboard-walking")

    def names():
        cells = table.locator("tbody tr:visible td:nth-child(2)")
        return [text.removeprefix("mine ") for text in cells.all_inner_texts()]

    assert names() == ["best", HOSTILE, "worse", "weak"]
    table.get_by_role("button", name="Score").click()
    assert names() == ["weak", "worse", HOSTILE, "best"]  # 9.0 comes before 50.0
    table.get_by_role("button", name="Score").click()
    assert names()[0] == "best"
    page.get_by_role("searchbox").first.fill("MINE wor")
    assert names() == ["worse"]
    page.get_by_role("searchbox").first.fill("<img")
    assert names() == [HOSTILE]
    assert page.title() != "owned"
    assert page.locator("td img").count() == 0
