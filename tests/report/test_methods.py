"""The methods paragraph and the bibliography."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from knee_emg.harness import WindowKFold, find_paper
from knee_emg.records import (
    CohortFacts,
    ExperimentRuns,
    Method,
    PaperFacts,
    RecordedSettings,
    current,
    read_records,
)
from knee_emg.report.methods import bibtex, methods_paragraph, references
from knee_emg.scores import Interval, Score
from knee_emg.study import method_in_words, with_installed_claims
from knee_emg.targets import Target
from tests.helpers import ROOT, counted_run, paper_of, walkers
from tests.report.by_hand import external, record, unseen


def paragraph(*records):
    return methods_paragraph(ExperimentRuns(records))


def keys_of(text):
    return re.findall(r"^@\w+\{(.*),$", text, re.M)


def test_a_runs_paragraph_says_what_was_done(store):
    finished, _ = counted_run(paper_of(protocol=WindowKFold(2)), walkers(6), seed=3)
    [pipeline] = current(finished.records).pipelines
    text = methods_paragraph(pipeline)
    for phrase in [
        "SIMULATED",
        "6 subjects (3 abnormal and 3 healthy)",
        "The model was linear discriminant analysis.",
        "stratified 2-fold cross-validation over windows",
        "cross-validation over 3 folds of subjects",
        "5 s blocks",
        "Wilson's",
        "The seed was 3.",
        "scikit-learn 1.",
    ]:
        assert phrase in text
    assert "bootstrap" not in text
    assert {"pedregosa2011", "wilson1927"} <= set(keys_of(bibtex(finished.records)))


@pytest.mark.parametrize(
    ("split", "prose"),
    [
        ("stratified random 80/20 split of windows", "was a stratified random 80/20 split of"),
        ("first 70% of each recording trains", "first 70% of each recording and testing on"),
        ("10-fold over windows; smote fitted on all windows", "smote fitted on the test windows"),
        ("a model for each subject, stratified 5-fold over their windows", "a model for each"),
    ],
)
def test_each_split_of_a_paper_is_said_to_share_subjects(split, prose):
    text = paragraph(record(0.9, split=split))
    assert prose in text
    assert "the same subjects" in text
    assert "unseen" not in text


def test_the_cohort_its_target_and_what_was_left_out():
    cohort = CohortFacts(
        name="lab",
        description="Runners, at 2 kHz.",
        target=Target("activity", ("run", "sit", "walk"), per_subject=False),
        left_out={"b": "a copy of a"},
    )
    text = paragraph(
        unseen("m", [1, 0], cohort=cohort, split="3 stratified subject folds, 5 s blocks")
    )
    assert "the cohort lab: Runners, at 2 kHz. " in text
    assert "each recording's activity (run, sit, walk)." in text
    assert "left out of that evaluation: b (a copy of a)." in text


def test_a_second_cohort_has_one_model_and_no_widened_interval():
    text = paragraph(external("other", 9, 0.5))
    assert "tested on the cohort other. Their devices differ." in text
    assert "Clopper" in text
    assert "widened" not in text


def test_version_1_has_its_own_interval_and_borrows_words_only_at_the_default_options():
    score = Score("accuracy", 0.5, over_subjects=Interval(0.4, 0.6))
    old = record(
        score, paper="hosa", experiment="all", settings=RecordedSettings(), split="a split"
    )
    text = paragraph(*with_installed_claims([old]))
    assert "ResNet-50" in text
    assert "the installed paper's" in text
    assert "percentile bootstrap" in text
    assert "Wilson" not in text
    for settings in (
        RecordedSettings(full=True),
        RecordedSettings(options={"backbone": "resnet18"}),
    ):
        text = paragraph(*with_installed_claims([replace(old, settings=settings)]))
        assert "did not record the method of hosa all" in text
        assert "ResNet" not in text


def test_every_source_in_the_wording_has_an_entry():
    code = (ROOT / "knee_emg/study/wording.py").read_text("utf-8")
    keys = set(re.findall(r'"([a-z]+(?:19|20)\d\d)"', code))
    assert set(method_in_words(find_paper("swdeemd").build()[0]).sources) <= keys
    assert keys <= references().keys()


def test_the_committed_results_cite_the_data_and_each_paper_once():
    keys = keys_of(bibtex(with_installed_claims(read_records(ROOT / "reports/results.csv"))))
    assert len(keys) == len(set(keys))
    assert {"sanchez2014", "schreiber2019", "vijayvargiya2024", "khader2024"} <= set(keys)


@pytest.mark.skipif(not (shutil.which("bibtex") and shutil.which("pdflatex")), reason="needs TeX")
def test_it_compiles_whatever_a_user_wrote(tmp_path):
    odd = "100% of R&D_1 } costs $5 \\input{x} @misc{a, #2 Müller 李"
    own = record(
        cohort=CohortFacts(name="My lab, 2", citation=odd, doi="10.1/a_b{%"),
        claims=PaperFacts(name="Mine", title=odd, citation=odd),
        method=Method(sources=(*references(), "of-a-later-release")),
    )
    other = replace(own, claims=PaperFacts(name="mine", doi="10.1/x"))
    (tmp_path / "all.bib").write_text(bibtex([own, other]), "utf-8")
    (tmp_path / "all.tex").write_text(
        r"\documentclass{article}\usepackage[T1]{fontenc}\begin{document}\nocite{*}"
        r"\bibliographystyle{plain}\bibliography{all}\end{document}"
    )
    latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all"]
    for command in (latex, ["bibtex", "all"], latex):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert "Warning" not in Path(tmp_path / "all.blg").read_text("latin-1")
    assert (
        Path(tmp_path / "all.bbl").read_text("latin-1").count(r"\bibitem") == len(references()) + 3
    )
