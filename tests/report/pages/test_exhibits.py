"""A paper's list of tables and figures, its method, and the lists that counts link to."""

import posixpath
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score, precision_score, recall_score
from sklearn.svm import SVC

from knee_emg.harness import Assumption, Claim, Experiment, Paper
from knee_emg.records import (
    PREDICTIONS,
    CohortFacts,
    EarlierStudy,
    Exhibit,
    Method,
    Panel,
    Provenance,
    RecordedSettings,
    Training,
    as_parquet,
    current,
)
from knee_emg.report.headlines import headlines_of
from knee_emg.report.pages.exhibits import ExhibitFigures, by_class
from knee_emg.scores import Score
from tests.report.by_hand import files, record, spread, varied, with_claims

BOTH = [Panel("SVM", ["*/svm"])]
ABOUT = {"year": 2016, "method": "patterns", "data": "UCI", "task": "knees"}
PAPER = Paper(
    name="mine",
    cited_as="Author 2020",
    citation="Author, Journal (2020)",
    experiments=[Experiment("none/svm", SVC()), Experiment("smote/svm", SVC(C=2))],
    assumptions=[Assumption("C", "1", "default")],
    claims=[
        Claim("none/svm", "accuracy", 0.9, table="Table 2"),
        Claim("smote/svm", "accuracy", 0.5, table="Table 2"),
    ],
    exhibits=[
        Exhibit("Table 1", "Settings", "assumptions"),
        Exhibit("Table 2", "Scores", "claims"),
        Exhibit("Table 3", "Others", "earlier_studies"),
        Exhibit("Figure 1", "A knee", note="It is a photograph."),
        Exhibit("Figure 2", "Signals", "traces", panels=[Panel("", ["none/svm"])]),
        Exhibit("Figure 3", "Curves", "roc", panels=BOTH),
        Exhibit("Figure 4", "Matrices", "confusion", panels=BOTH),
        Exhibit("Figure 5", "Boxes", "folds", panels=BOTH, metrics=["sens_spec_hmean"]),
        Exhibit("Figure 6", "Loss", "loss", panels=BOTH),
        Exhibit("Figure 7", "Classes", "by_class", panels=BOTH, metrics=["precision"]),
    ],
    earlier_studies=[
        EarlierStudy(key="a", authors="Ertuğrul", claimed="85%", note="No split.", **ABOUT),
        EarlierStudy(key="b", authors="Bee", paper="mine", experiment="none/svm", **ABOUT),
        EarlierStudy(key="c", authors="Cee", paper="other", experiment="knn", **ABOUT),
    ],
)
# The second repeat is all wrong, and is never drawn.
WINDOWS = pd.DataFrame(
    {
        "repeat": [0] * 5 + [1] * 5,
        "label": [0, 0, 1, 1, 1] * 2,
        "predicted": [0, 1, 1, 1, 0, 1, 1, 0, 0, 0],
        "score": [0.1, 0.6, 0.9, 0.7, 0.4, 1, 1, 0, 0, 0],
    }
)
FITTED = record(
    0.8,
    Score("sens_spec_hmean", 0.6, folds=(0.5, 0.7)),
    experiment="none/svm",
    method=Method(words="A support vector machine was fitted."),
    attachment={PREDICTIONS: as_parquet(WINDOWS)}.get,
    training=Training(curves={"loss": [0.7, 0.5], "test_loss": [0.7, 0.8]}),
)
BARE = record(0.51, experiment="smote/svm")
VARIED = varied(spread("accuracy", 0.8, [("C", "C=9", 0.89)]), experiment="none/svm")


@pytest.fixture(scope="module")
def written():
    return files([FITTED, BARE, VARIED], PAPER)


def plotted(label):
    """What the plot of an exhibit is handed."""
    [headline] = headlines_of(current(with_claims([FITTED], PAPER)))
    [exhibit] = [each for each in headline.paper.exhibits if each.label == label]
    return ExhibitFigures(headline).draw(exhibit, "name").figure.image._arguments[0]


@pytest.mark.slow
def test_no_link_is_dead(written):
    links = 0
    for name in (name for name in written if name.endswith(".md")):
        for path, anchor in re.findall(r"\]\((?!https)([^)#]+)#?([^)]*)\)", written[name]):
            target = written[posixpath.normpath(posixpath.join(posixpath.dirname(name), path))]
            assert not anchor or f'<a id="{anchor}">' in target
            links += bool(anchor)
    assert links > 12
    ids = re.findall(r' id="([^"]+)"', written["index.html"])
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'href="#([^"]+)"', written["index.html"])) <= set(ids)


def test_each_exhibit_has_ours_or_the_reason_and_a_command(written):
    page = written["papers/mine.md"]
    assert "| Figure 1 | A knee | none | It is a photograph. |" in page
    assert "| Figure 2 | Signals | none | The records have no such image of none/svm. |" in page
    assert "-paper-figure-3) (in part) | The records have no predictions of smote/svm. |" in page
    assert "knee-emg run mine --only none/svm --only smote/svm\n" in page
    assert "The test loss was watched only" in page
    assert "harmonic mean of sensitivity and specificity, not F1" in page
    assert "figures/mine-loss.png" not in written


def test_the_command_repeats_the_cohort_and_the_repeats_that_are_shown():
    run = replace(
        BARE,
        cohort=CohortFacts(name="own"),
        settings=RecordedSettings(repeats=5, options={"epochs": "2"}),
        provenance=Provenance(data_options={"data": "my list.csv", "external": "far"}),
    )
    written = files([run], PAPER)
    assert '--repeats 5 --set epochs=2 --data "my list.csv"\n' in written["papers/mine.md"]
    assert "| Scores | none | Its numbers are of other data" in written["papers/mine.md"]
    assert "| Curves | none | Not run: none/svm. The records" in written["papers/mine.md"]
    assert not {"differences.md", "earlier-studies.md"} & written.keys()


@pytest.mark.slow
def test_what_cannot_be_had_is_said_and_gets_no_command():
    paper = replace(
        PAPER,
        claims=[],
        exhibits=[Exhibit("Figure 1", "Loss", "loss", panels=[Panel("", ["none/svm", "MG"])])],
    )
    run = replace(FITTED, training=Training(curves={"loss": [0.7, 0.5]}))
    page = files([run], paper)["papers/mine.md"]
    assert "there is no experiment MG. The records have only the training loss of none/svm." in page
    assert "To compute" not in page


def test_figures_are_of_the_first_repeat():
    assert plotted("Figure 4")["SVM"].tolist() == [[1, 1], [1, 2]]
    false_positive, true_positive = plotted("Figure 3")["SVM"]["none"]
    assert np.trapezoid(true_positive, false_positive) == pytest.approx(5 / 6)
    assert plotted("Figure 5") == {"SVM": {"none": [50, 70]}}
    assert plotted("Figure 7")["Precision"]["SVM"] == pytest.approx([50, 200 / 3])


@pytest.mark.parametrize("classes", [2, 3])
def test_scores_by_class_are_scikit_learns(classes):
    true, predicted = np.random.default_rng(0).integers(classes, size=(2, 50))
    found = by_class(pd.crosstab(true, predicted).to_numpy())
    for metric, of in {
        "precision": precision_score,
        "sensitivity": recall_score,
        "f1": f1_score,
    }.items():
        assert found[metric] == pytest.approx(of(true, predicted, average=None))
    specificity = [recall_score(true != each, predicted != each) for each in range(classes)]
    assert found["specificity"] == pytest.approx(specificity)


def test_a_count_leads_to_its_numbers_and_a_match_is_named(written):
    assert "[1](papers/mine.md#table-mine-numbers-matched)" in written["comparison.md"]
    listed = written["papers/mine.md"].split('id="table-mine-numbers-matched"')[1].split("###")[0]
    for text in (listed, written["differences.md"]):
        assert "| none/svm | accuracy | 90.0 | 80.0 | -10.0 | differs, matched by C: C=9 |" in text
        assert "smote/svm" not in text


def test_a_match_on_fewer_repeats_is_labelled_wherever_it_shows(told):
    paper = replace(PAPER, exhibits=[], claims=[Claim("none/svm", "accuracy", 0.9, repeats=100)])
    few = replace(VARIED, settings=RecordedSettings(repeats=2))
    written = files([record(0.8, experiment="none/svm", repeats=100), few], paper)
    assert [(f["matched"], f["on_fewer_repeats"]) for f in told["differing"]] == [(1, 1)]
    assert "✗ (matched on 2 of 100 repeats)" in written["papers/mine.md"]
    assert "C=9 (varied on 2 of 100 repeats)" in written["differences.md"]


def test_an_earlier_study_has_our_result_or_why_there_is_none(written):
    page = written["earlier-studies.md"]
    assert "| UCI | knees | Author 2020: 85%. | none | No split. |" in page
    assert "[accuracy 80.0](papers/mine.md) (mine none/svm)" in page
    assert "not run (knee-emg run other --only knn" in page


def test_the_page_says_what_the_method_is_and_what_to_cite(written):
    method = written["papers/mine.md"].split("## The method")[1].split("## ")[0]
    assert "support vector" in method
    assert "Recordings of walking were analysed." in written["papers/mine.md"]
    assert "Author, Journal (2020)" in written["papers/mine.bib"]
    assert written["papers/mine.bib"].strip() in written["papers/mine.md"]
