"""The report's content, from rows made by hand."""

from dataclasses import replace

import pytest
from sklearn.dummy import DummyClassifier
from sklearn.svm import SVC

from knee_emg.harness import Assumption, Claim, Experiment, Paper
from knee_emg.report.leaderboard import boards, leaderboard
from knee_emg.report.selection import Results
from knee_emg.report.verdicts import judgements
from knee_emg.report.writing import files_of
from tests.report.rows import external, result, unseen, varied

HOSTILE = "<img src=x onerror=document.title='owned'>"
PEOPLE = [f"s{number}" for number in range(12)]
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
ROWS = [
    result("accuracy", 0.91, headline=True),
    result("sensitivity", 0.9),
    result("specificity", 0.8),
    result("accuracy", 0.61, experiment="plain"),
    result("sensitivity", 0.9, experiment="plain"),
    varied(0.91, [("Gamma", "1", 0.92)], library_defaults=0.95),
    varied(0.9, [("Gamma", "1", 0.75)], "sensitivity", library_defaults=0.81),
    varied(0.8, [("Gamma", "1", 0.71)], "specificity", library_defaults=0.9),
]


def entrant(name, shares, **fields):
    return unseen(name, dict(zip(PEOPLE, shares, strict=True)), PEOPLE[:6], **fields)


BOARD = [
    *entrant("worse", [0.5] * 12),
    *entrant(HOSTILE, [1, 0.5] * 6),
    *entrant("best", [0.8] * 12),
    *entrant("weak", [0.09] * 12),
]


def test_verdicts_are_told_apart_by_what_they_rest_on():
    judged = judgements(PAPER, Results(ROWS))
    assert [j.outcome for j in judged] == [
        "agree, on an inferred setting",
        "within the range",
        "unexplained",
        "agree, nothing inferred",
        "no range yet",
        "not run",
    ]
    assert [j.agrees_with_defaults for j in judged[:5]] == [False, True, False, True, False]
    files = files_of(Results(ROWS), [PAPER], {}, 0)
    summary = files["comparison.md"]
    assert "2 of 5 comparable published numbers reproduce (1 of them" in summary
    assert "| All | 6 | 1 | 1 | 1 | 1 | 1 | 1 | 2 |" in summary
    assert "1 of the 5 comparable numbers are unexplained (20.0%)" in summary
    assert "10.1000/a%20b) | 90.0 | 91.0 | +1.0 | reproduced | inferred: Gamma |" in summary
    assert "0.800 → 0.900 ✗ (within a range 0.150 wide)" in files["papers/mine.md"]


def test_the_other_seeds_stand_beside_ours_and_change_no_verdict():
    seeds = [("Seed", "seed=1", 0.99), ("Gamma", "1", 0.6), ("Seed", "seed=2", 0.9)]
    rows = [result("accuracy", 0.8, headline=True), varied(0.8, seeds)]
    page = files_of(Results(rows), [PAPER], {}, 0)["papers/mine.md"]
    assert "| 90.0 | 80.0 | 99.0, 90.0 | differs, within the range | 60.0 to 99.0 |" in page


def test_what_is_not_comparable_gets_no_difference():
    paper = replace(PAPER, not_comparable="other data")
    summary = files_of(Results(ROWS), [paper], {}, 0)["comparison.md"]
    assert "| 90.0 | 91.0 | – | not comparable | other data |" in summary


def test_a_users_own_cohort_gets_a_report_about_it():
    rows = [ROWS[0].with_details(confounds=["The leg tells."]), *entrant("model", [0.8] * 12)]
    rows = [replace(row, dataset="custom-1") for row in [*rows, *external("far", 3, 0.7)]]
    files = files_of(Results(rows), [PAPER, replace(PAPER, name="unused")], {}, 0)
    summary = files["comparison.md"]
    assert "the cohort custom-1" in summary
    assert "6 healthy and 6 abnormal subjects" in summary
    assert "3 of 18 called healthy (unseen sensitivity 70.0)" in summary
    for name in ("comparison.md", "papers/mine.md", "index.html", "comparison.tex"):
        assert "CONFOUNDED: The leg tells." in files[name]
        assert not any(word in files[name] for word in ("Published", "Verdict", "unused", "→"))


def test_a_leaderboard_ranks_within_activities_and_corrects_for_luck():
    walking, sitting = boards(Results([*BOARD, *entrant("apart", [1] * 12, activities="sitting")]))
    assert [e.run.experiment for e in walking.ranked] == ["best", HOSTILE, "worse", "weak"]
    assert sitting.best is None
    _, lead, table, _ = leaderboard(walking)
    assert "scores 80.0% on unseen subjects, or 7" in lead.text
    chances = [float(row[3].text.rstrip("%")) for row in table.rows]
    assert (sum(chances), chances[2:]) == (pytest.approx(100, abs=0.1), [0, 0])
    assert float(table.rows[1][7].text) > 0.3
    assert float(table.rows[2][7].text) < 0.01


def test_the_figure_names_whom_every_method_gets_wrong():
    rows = [*entrant("a", [0.1, 0.2] + [0.9] * 10), *entrant("b", [0.9, 0.4] + [0.9] * 10)]
    assert "these methods: s1." in files_of(Results(rows), [], {}, 0)["leaderboards.md"]


def test_a_leaderboard_sorts_and_filters_and_names_stay_text(browser, tmp_path):
    file = tmp_path / "index.html"
    file.write_text(files_of(Results(BOARD), [], {}, 0)["index.html"], "utf-8")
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
