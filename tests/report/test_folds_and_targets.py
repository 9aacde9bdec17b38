"""What is never mixed: kinds of folds, targets, and a paper's own activities with others."""

import re
from dataclasses import replace
from posixpath import dirname, normpath

import pandas as pd
import pytest

from knee_emg.records import (
    LEAVE_ONE_OUT_BIAS,
    PREDICTIONS,
    CohortFacts,
    FoldKind,
    Kind,
    RecordedSettings,
    SecondCohort,
    as_parquet,
    current,
)
from knee_emg.records.old_formats import with_facts_from_words
from knee_emg.report import run_summary
from knee_emg.report.pages.leaderboard import boards
from knee_emg.scores import MAIN_METRIC, Interval, Score, Scorer, SubjectScore
from knee_emg.targets import Target
from tests.report.by_hand import external, files, record, unseen
from tests.report.pages.test_pages import PAPER
from tests.report.test_report import CLAIMS
from tests.report.test_terminal import shown

LOO = "leave one subject out, 5 s blocks"
GROUP = Target("group", ("control", "ACL", "OA"), per_subject=True)
VISIT = Target("visit", ("after", "before"), per_subject=False)
THREE = unseen("model", [0.4] * 9, GROUP.classes, cohort=CohortFacts(name="uci", target=GROUP))


def words(written):
    return "\n".join(text for name, text in written.items() if name.endswith((".md", ".tex")))


def test_the_stored_score_ranks_and_stands_in_the_headline():
    def with_main(run, value):
        return replace(run, scores=(*run.scores, Score(MAIN_METRIC, value)))

    runs = [with_main(unseen("a", [0.9] * 8), 0.611), with_main(unseen("b", [0.6] * 8), 0.777)]
    assert [e.run.experiment for e in boards(current(runs).pipelines)[0].rivals] == ["b", "a"]
    assert "| 61.1 |" in files(runs)["comparison.md"]
    assert "a | 61.1 |" in shown(runs[0])


@pytest.mark.slow
def test_kinds_of_folds_have_their_own_boards_and_sentences(told):
    runs = [
        unseen("new", [0.6] * 8, paper="a"),
        unseen("loo", [0.7] * 8, paper="b", split=LOO),
        unseen("old", [0.8] * 8, paper="c", split=LOO, settings=RecordedSettings()),
        unseen("net", [0.9] * 8, paper="d", split="5 folds", settings=RecordedSettings()),
    ]
    found = boards(current(runs).pipelines)
    kinds = [FoldKind.STRATIFIED, FoldKind.LEAVE_ONE_OUT, FoldKind.VERSION_1]
    assert [(b.kind.folds, len(b.rivals)) for b in found] == list(
        zip(kinds, [1, 1, 2], strict=True)
    )
    written = files(runs)
    summary = written["comparison.md"]
    assert [each["scores"] for each in told["hold_answer"]] == ["60%", "70% †", "80 to 90% †"]
    assert all(cell in summary for cell in ("| 60.0 (", "| 70.0 † (", "| 80.0 † (", "| 90.0 ‡ ("))
    assert "the same subjects, but not the same folds" in written["leaderboards.md"]
    assert len([name for name in written if name.startswith("tables/leaderboard")]) == 3
    for name in ("comparison.md", "leaderboards.md", "papers/b.md", "papers/c.md"):
        assert LEAVE_ONE_OUT_BIAS in written[name]
    assert "†" not in written["papers/a.md"]
    assert f"† {LEAVE_ONE_OUT_BIAS}" in shown(runs[1])


def test_a_pipeline_with_other_subjects_is_not_ranked():
    runs = [unseen("a", [0.6] * 8), unseen("b", [0.7] * 8), unseen("fewer", [1] * 6)]
    page = files(runs)["leaderboards.md"]
    assert "| 1 | mine b |" in page
    assert "| – | mine fewer |" in page
    assert "The best of 2 pipelines" in page


def test_a_run_on_other_activities_stands_beside_the_papers_own():
    other = {"activities": ("sitting",), "reduced": "activities=sitting", "created": "2"}
    other["settings"] = RecordedSettings(activities=("sitting",), scoring=2)
    runs = [record(0.91), record(0.333, **other), unseen("model", [0.7] * 8, **other)]
    written = files(runs, PAPER)
    assert (
        "| 90.0 | 91.0 | +1.0 | reproduced | inferred: Gamma | not run |"
        in written["comparison.md"]
    )
    assert "0.900 → 0.910 ✓" in written["papers/mine.md"]
    assert r"| model \[on sitting\] | 33.3 |" in written["papers/mine.md"]
    assert r"| 1 | mine model \[on sitting\] |" in written["leaderboards.md"]


def test_a_report_of_another_target_has_its_words_and_no_claims():
    scores = Score("recall_ACL", 0.9), Score("subject_recall_ACL", 1, count=3, total=3)
    scores += Score("unseen_recall_control", 0.1), Score("unseen_recall_OA", 0.2)
    far = record(*scores, protocol="external", external=SecondCohort(name="far"))
    written = files([replace(r, cohort=THREE.cohort) for r in (THREE, record(0.9), far)], PAPER)
    text = words(written).replace("a diagnosed knee abnormality", "")  # of whom UCI is
    assert not re.search(r"healthy|abnormal|diagnosis|50\\?%|Published|→", text)
    assert "Predicting group from surface EMG" in text
    assert "3 control, 3 ACL and 3 OA subjects" in text
    assert "33.3%" in text
    assert "these methods: nobody." in text  # 40% is above chance
    assert "3 of 3 called ACL (unseen recall of control 10.0; unseen recall of OA 20.0)" in text
    assert "leans to calling everyone ACL" in text
    assert "Published" not in shown(THREE, claims=PAPER.claims)


def test_each_target_has_its_own_part_and_every_link_leads_somewhere():
    confounded = replace(THREE, cohort=replace(THREE.cohort, confounds=("The site tells.",)))
    written = files([record(0.91), unseen("model", [0.8] * 8), confounded], PAPER)
    assert "| 1 | mine model | 80.0 (" in written["leaderboards.md"]
    assert "| 1 | mine model | 40.0 (" in written["target-group/leaderboards.md"]
    assert "CONFOUNDED" in written["target-group/papers/mine.md"]
    assert "CONFOUNDED" not in written["papers/mine.md"]
    for name in (name for name in written if name.endswith(".md")):
        for link in re.findall(r"\]\((?!https:)([^)#]+)", written[name]):
            assert normpath(f"{dirname(name) or '.'}/{link}") in written
    ids = re.findall(r' id="([^"]+)"', written["index.html"])
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'href="#([^"]+)"', written["index.html"])) <= set(ids)


def test_a_target_within_subjects_shows_healthy_people_and_patients_apart():
    people = {"p": "healthy", "q": "healthy", "r": "abnormal", "s": "abnormal"}
    accuracies = {"p": (0.1, 0.6), "q": (0.3, 1), "r": (1, 1), "s": (1, 1)}
    run = record(
        0.7,
        Score(f"healthy_{MAIN_METRIC}", 0.5),
        Score(f"abnormal_{MAIN_METRIC}", 1.0),
        protocol="subject",
        cohort=CohortFacts(name="lab", target=VISIT, subjects=people),
        subjects=tuple(
            SubjectScore(name, *each)
            for name, own in accuracies.items()
            for each in zip(VISIT.classes, own, strict=True)
        ),
    )
    written = files([run])
    assert "before is the positive class" in written["comparison.md"]
    assert "these methods: p." in written["leaderboards.md"]
    assert "model | – | – | 50.0 | 100.0" in written["papers/mine.md"]
    assert "model | – | – | 50.0 | 100.0" in shown(run)


@pytest.mark.slow
@pytest.mark.parametrize("loo", [False, True])
def test_auc_and_roc_rank_within_folds_or_say_why_there_are_none(loo):
    # Each fold ranks its own pair rightly. Pooled, the AUC would be 0.75.
    table = pd.DataFrame(
        {"subject": [*"pqrs"], "label": [0, 1, 0, 1], "score": [0.1, 0.2, 0.8, 0.9]}
    )
    table = table.assign(repeat=0, fold=[0, 1, 2, 3] if loo else [0, 0, 1, 1], is_probability=True)
    table["predicted"] = (table["score"] > 0.5).astype(int)
    attached = {PREDICTIONS: as_parquet(table)}.get
    scores = Scorer().on_unseen_subjects(table)
    written = files([record(*scores, protocol="subject", split=LOO * loo, attachment=attached)])
    page = written["papers/mine.md"]
    assert ("| AUC of subjects | 1.000 (" in page) != loo
    assert ("| AUC of subjects | – | none: no test fold holds two classes" in page) == loo
    assert ("figures/mine-subject-roc.png" in written) != loo
    assert "| Brier score | 0.325" in page
    assert "figures/mine-calibration.png" in written
    assert "figures/mine-roc.png" not in written


def test_a_learning_curve_is_on_its_papers_page():
    points = [Score(f"at_{n}", n / 10, over_subjects=Interval(0.3, 0.9), count=n) for n in (8, 4)]
    written = files([record(*points, kind=Kind.LEARNING_CURVE, protocol="subject")])
    assert "| 4 | 40.0 (30.0 to 90.0) |\n| 8 | 80.0 (" in written["papers/mine.md"]
    assert "figures/mine-learning-curve.png" in written


def test_what_was_left_out_is_named():
    subjects = dict.fromkeys(["s0", "s1", "s2", "s3", "gone"], "healthy")
    cohort = CohortFacts(name="lab", subjects=subjects, left_out={"gone-1": "a copy of s0-1"})
    run = unseen("model", [0.7] * 4, cohort=cohort)
    page = files([run])["left-out.md"]
    assert "| Recording gone-1 | a copy of s0-1 | mine (unseen subjects) |" in page
    assert "| Subject gone |" in page
    assert "1 recording" in shown(run)
    assert "gone-1 (a copy of s0-1)" in " ".join(run_summary([run], details=True)[1])


def test_verdicts_are_earned_on_the_papers_own_dataset_and_a_declared_one_says_so():
    theirs = replace(CLAIMS, dataset="theirs")
    elsewhere = record(0.93, claims=theirs, cohort=CohortFacts(name="lab"))
    assert "Verdict" not in files([elsewhere])["comparison.md"]
    assert "| not comparable |" in files([record(0.93, claims=theirs)])["comparison.md"]  # on UCI
    run = record(0.93, claims=theirs, cohort=CohortFacts(name="theirs", declared=True))
    written = files([run])
    assert "1 of 1 published number" in written["comparison.md"]
    for text in (written["comparison.md"], written["papers/mine.md"], run_summary([run])[1][0]):
        assert "declared to be theirs, and not recognised" in text


def test_the_audit_shows_controls_that_it_does_not_know():
    controls = Score("covariates_alone", 0.98, found=True), Score("new_control", 3, found=True)
    written = files([record(*controls, kind=Kind.AUDIT, protocol="")])
    assert "| Method | Covariates alone | New control |" in written["audit.md"]
    assert "| found (98.0%) | found (3) |" in written["audit.md"]
    assert written["index.html"].count('<td class="alarm"') == 1


def test_the_ladder_is_a_table_of_its_own_and_no_column_of_the_audit():
    scores = Score("length_alone", 0.5), Score("ladder_paper", 0.9), Score("ladder_person", 0.6)
    written = files([record(*scores, kind=Kind.AUDIT, protocol="")])
    assert "| Method | Length alone |\n" in written["audit.md"]
    assert "| No person on both sides | 60.0 |" in written["papers/mine.md"]


def test_biased_folds_mark_the_rates_beside_a_second_cohort_and_not_its_own():
    run = replace(
        external("far", 9, 0.7), settings=RecordedSettings(scoring=2, subject_folds="loo")
    )
    text = shown(replace(with_facts_from_words(run, "walking"), lacks_errata=False))
    assert "model | 50.0 (25.0 to 75.0) | 9 of 18 (25.0 to 75.0%) | 70.0 † (" in text
    assert LEAVE_ONE_OUT_BIAS in text
