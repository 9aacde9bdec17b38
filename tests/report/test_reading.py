"""The report as a reviewer reads it: its first screen, its audit, its links and its web page."""

import re
import shutil
import subprocess
from dataclasses import replace

import pytest

from knee_emg.records import Claim, CohortFacts, Kind, Method, PaperFacts, RecordedSettings
from knee_emg.records.old_formats import with_facts_from_words
from knee_emg.report.document import (
    SUMMARY,
    Cell,
    Heading,
    Link,
    Page,
    Paragraph,
    Preformatted,
    Report,
    Table,
    moved,
)
from knee_emg.report.pages.leaderboard import labels_for
from knee_emg.report.render.latex import escape
from knee_emg.report.render.markdown import to_markdown
from knee_emg.report.render.web_page import to_html
from knee_emg.scores import Score
from tests.report.by_hand import external, files, record, unseen


def summary(runs):
    return files(runs)["comparison.md"]


def seen(accuracy, split="10-fold over windows"):
    return record(accuracy, Score("balanced_accuracy", accuracy), split=split)


def test_the_summary_says_who_is_in_each_cohort_though_the_runs_do_not(told):
    said = summary([record(0.9), unseen("model", [0.8] * 12), external("schreiber2019", 0, 1)])
    for words in ("at most 21 men", "18 people, all of them healthy", "10.1038/s41597-019-0124-4"):
        assert words in said
    assert {(f["people"], f["right"], f["failing"]) for f in told["one_class"]} == {(18, "0", 1)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after", "changes", "outcome"),
    [
        (0.92, 0.9, {}, "holds"),
        (0.99, 0.85, {}, "partly"),
        (0.95, 0.55, {}, "falls"),
        (0.6, 0.55, {}, "unclear"),
        (0.92, 0.9, {"cohort": CohortFacts(name="uci", confounds=("The site tells.",))}, ""),
        (0.95, 0.55, {"split": "leave one subject out, 5 s blocks"}, ""),
    ],
)
def test_the_answers_turn_with_the_numbers(before, after, changes, outcome, told):
    summary([seen(before), unseen("model", [after] * 12, created="2", **changes)])
    assert [facts["outcome"] for facts in told["hold_answer"]] == [outcome]
    assert [(f["above"], f["methods"]) for f in told["limits"]] == [(after > 0.8, 1)]
    assert told["why_heading"] == [{"fall": before - after > 0.06}]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p", "scoring", "found"), [(0.01, 2, [1]), (0.3, 2, [0]), (None, 2, []), (0.01, 1, [])]
)
def test_only_a_permutation_test_on_the_same_folds_is_quoted(p, scoring, found, told):
    test, settings = Score("permutation_p", p, found=p == 0.01), RecordedSettings(scoring=scoring)
    audit = record(test, kind=Kind.AUDIT, protocol="", settings=settings)
    summary([unseen("model", [0.55] * 12), audit])
    assert [facts["found"] for facts in told["permutation_tests"]] == found


@pytest.mark.slow
@pytest.mark.parametrize(("split", "shared"), [("10-fold over windows", True), ("by site", False)])
def test_a_split_is_said_to_share_people_only_if_it_does(split, shared, told):
    written = files([seen(0.9, split), unseen("model", [0.8] * 12)])
    assert told["seen_question"][0]["shares_people"] == shared
    assert bool(told["why"]) == ("figures/splits.png" in written) == shared


def test_an_experiment_that_stands_in_for_the_headline_is_not_called_that(told):
    claims = (Claim("model", "accuracy", 0.9),)
    summary([record(0.9, claims=PaperFacts(name="mine", headline="best", claims=claims))])
    assert told["reproduce_answer"] == [{"agreeing": 1, "numbers": 1, "reached": 0, "papers": 0}]
    assert told["how_to_read"][0]["stand_ins"]


def test_the_failed_parts_of_an_audit_are_named_and_are_no_controls():
    failed = Score("failed_ladder", None, finding="ladder: too few windows")
    written = files([record(Score("length_alone", 0.5), failed, kind=Kind.AUDIT, protocol="")])
    for name in ("comparison.md", "audit.md", "papers/mine.md"):
        assert "too few windows" in written[name]
    assert "| Method | Length alone |\n" in written["audit.md"]


def test_latex_prints_greek_and_accented_names():
    assert escape("Σοφία č") == r"$\Sigma$$\mathrm{o}$$\phi$$\acute{\iota}$$\alpha$ {\v{c}}"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex on the PATH")
def test_every_latin_and_greek_letter_compiles(tmp_path):
    letters = " ".join(map(escape, map(chr, [*range(0xC0, 0x250), *range(0x370, 0x400)])))
    head = r"\documentclass{article}\usepackage[T1]{fontenc}\begin{document}"
    (tmp_path / "a.tex").write_text(rf"{head}{letters}\end{{document}}", "utf-8")
    words = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "a.tex"]
    done = subprocess.run(words, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]


def test_every_board_is_quoted_and_a_row_names_its_activities():
    sitting = unseen("c", [0.6] * 12, paper="other", activities=("sitting", "standing"))
    text = summary([unseen("a", [0.8] * 12), unseen("b", [0.7] * 12), sitting])
    assert "The best of 2 pipelines on walking scores 80.0%" in text
    assert "pipeline on sitting and standing scores 60.0%" in text
    assert "(c) | sitting, standing |" in text
    assert "(a) | walking |" in text


@pytest.mark.parametrize(
    ("finding", "shown"),
    [
        ("whole recordings give 58.7% balanced accuracy and equal blocks 57.2% (", "+1.5 points"),
        ("whole recordings give 58.7% balanced accuracy and equal blocks 60.0% (", "-1.3 points"),
        ("", "gain unknown; they score 58.7%"),
    ],
)
def test_the_audit_shows_the_gain_from_whole_recordings(finding, shown):
    control = Score("whole_recordings", 0.587, found=False, finding=finding)
    stored = with_facts_from_words(record(control, kind=Kind.AUDIT), "walking")
    assert f"not found ({shown})" in files([stored])["audit.md"]


def test_an_unnamed_cohort_is_titled_in_words():
    subjects = {"a": "healthy", "b": "abnormal", "c": "abnormal"}
    run = record(0.9, cohort=CohortFacts(name="custom-1a2b3c4d", subjects=subjects))
    assert files([run])["comparison.md"].startswith(
        "# Knee abnormality from surface EMG: a cohort of 1 healthy and 2 abnormal subjects\n"
    )


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (["N1", "A10"], ["N1", "A10"]),
        (["KneeStudy2024_Subject01", "KneeStudy2024_Subject02"], ["01", "02"]),
        (["a" * 20, "b" * 20], ["1", "2"]),
        (["\U0010fffd", "x"], ["1", "2"]),  # which no font has
    ],
)
def test_subjects_are_told_apart(names, labels):
    assert labels_for(names)[0] == labels


def test_links_reach_their_anchors_also_in_a_targets_folder():
    heading, table = Heading("Notes", name="notes"), Table(["A"], [[Cell("1")]], name="one")
    links = [Link("notes", "there", heading.anchor), Link("top", SUMMARY)]
    cell = Cell("7", page="there", anchor=table.anchor)
    here = [Paragraph("Read the notes, now.", links=links), Table(["B"], [[cell]])]
    pages = [
        Page("t", "Top", []),
        Page("t/here", "Here", [moved(block, "t") for block in here]),
        Page("t/there", "There", [moved(block, "t") for block in (heading, table)]),
    ]
    report = Report("Title", [], [], [], None, [Preformatted("``` <b>")], pages)
    written, page = to_markdown(report, False), to_html(report, False)
    assert (
        "Read the [notes](../t/there.md#heading-t-notes), now. [top](../t.md)"
        in written["t/here.md"]
    )
    assert "[7](../t/there.md#table-t-one)" in written["t/here.md"]
    assert re.findall('id="(.*?)"', written["t/there.md"]) == ["heading-t-notes", "table-t-one"]
    assert set(re.findall('href="#(.+?)"', page)) <= set(re.findall(' id="(.+?)"', page))
    assert "````\n``` <b>\n````" in written["comparison.md"]
    assert "``` &lt;b&gt;</pre>" in page


@pytest.mark.slow
def test_on_a_phone_the_score_names_and_headings_stay_in_sight(browser, tmp_path):
    runs = [unseen(f"wd-eemd/borderline-smote/model-{n}", [0.9 - n / 100] * 12) for n in range(30)]
    runs[3] = replace(runs[3], method=Method(names=("Extra Trees",)))
    cited = PaperFacts(name="other", citation="Okafor and Lind, 2020")
    runs[5] = replace(runs[5], paper="other", claims=cited)
    (tmp_path / "index.html").write_text(files(runs)["index.html"], "utf-8")
    page = browser.new_page(offline=True, viewport={"width": 375, "height": 700})
    page.goto((tmp_path / "index.html").as_uri())
    table = page.locator("#table-leaderboard-walking")
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    score = table.locator("tbody td:nth-child(3)").first.bounding_box()
    assert score["x"] + score["width"] <= 375
    table.locator("..").evaluate("frame => frame.scrollTo(300, 300)")
    frame, name = table.locator("..").bounding_box(), table.locator("td[data-names]").last
    assert name.bounding_box()["x"] == pytest.approx(frame["x"], abs=1)
    assert table.locator("th").last.bounding_box()["y"] == pytest.approx(frame["y"], abs=1)
    for words, found in (("Extra Trees", "model-3"), ("okafor", "model-5")):
        page.get_by_role("searchbox").first.fill(words)
        [shown] = table.locator("tbody tr:visible").all_inner_texts()
        assert found in shown
        assert words.lower() not in shown.lower()
