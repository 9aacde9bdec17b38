"""What ``import knee_emg as ke`` offers."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.model_selection import PredefinedSplit, cross_val_predict

import knee_emg as ke
from knee_emg import harness
from tests.helpers import changed, walkers


@pytest.fixture
def cohort(store):
    return walkers(8, 10, effect=1)


@pytest.fixture
def mine(cohort):
    return ke.evaluate(LDA(), cohort, features="hudgins", name="mine", jobs=1)


def test_importing_loads_no_library_and_shows_every_name():
    script = (
        "import sys, knee_emg as ke; "
        "print({'numpy', 'pandas', 'sklearn'} & set(sys.modules), set(ke.__all__) - set(dir(ke)))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "set() set()\n", done.stderr


@pytest.mark.slow
@pytest.mark.draws
def test_a_notebook_on_the_real_data(uci, store):
    assert isinstance(uci.recordings[0].plot(), Figure)
    [row] = ke.run("comparative", uci, only="dt", jobs=1).summary().itertuples()
    assert (row.experiment, row.published, row.verdict) == ("dt", 0.7, "reproduced")
    assert row.unseen_low < row.unseen < row.unseen_high < row.reproduced

    mine = ke.evaluate(LDA(), uci, features="hudgins", activities=["walking"], name="mine", jobs=1)
    assert len(mine.by_subject()) == 20
    found = ke.compare(mine, "baselines", uci, jobs=1)
    assert found.records[0].main_score.value == mine.summary()["unseen"][0]
    loaded = ke.load_runs()
    assert set(loaded.summary()["paper"]) == {"comparative", "mine", "baselines"}
    assert all(isinstance(each.plot(), Figure) for each in (mine, found, loaded))


def test_plain_scikit_learn_gets_our_score_and_each_persons_class(cohort, mine):
    table = ke.feature_table(cohort, "hudgins", folds=True)
    features, labels = table[table.attrs["features"]], table["label"]
    guesses = cross_val_predict(LDA(), features, labels, cv=PredefinedSplit(table["fold"]))
    right = (guesses == labels).groupby([labels, table["subject"]]).mean()
    assert mine.summary()["unseen"][0] == pytest.approx(right.groupby("label").mean().mean())
    assert 0.5 < right.mean() < 1

    ours, right = mine.by_subject().set_index("subject"), right.droplevel("label")
    assert ours["accuracy"].to_dict() == pytest.approx(right.to_dict())
    assert (ours["predicted_class"] == ours["true_class"]).to_dict() == (right > 0.5).to_dict()


def test_a_saved_run_loads_as_it_was_and_replaces_no_other_file(mine, tmp_path):
    mine.save("mine.csv")
    for loaded in (ke.load_runs("mine.csv"), ke.load_runs()):
        assert loaded.summary().equals(mine.summary())
        assert loaded.by_subject().equals(mine.by_subject())
    (tmp_path / "notes.csv").write_text("a,b\n1,2\n")
    with pytest.raises(ke.InputError, match=r"notes\.csv"):
        mine.save("notes.csv")
    assert (tmp_path / "notes.csv").read_text("utf-8") == "a,b\n1,2\n"


def test_a_notebook_gets_a_table_that_keeps_text_as_text_and_a_progress_bar(store, monkeypatch):
    shown = []

    def display(content, **_):
        shown.append(content["text/plain"])
        return SimpleNamespace(update=display)

    kernel = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=True))
    monkeypatch.setitem(sys.modules, "IPython", kernel)
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    table = ke.feature_table(walkers(4), "hudgins")
    page = ke.evaluate("lda", table, name="<b>&", controls=False, jobs=1)._repr_html_()
    assert "&lt;b&gt;&amp;" in page
    assert "SIMULATED" in page
    assert "features: 4 of 4" in shown


def test_each_visit_gets_a_row_of_its_own(store):
    twice = walkers(6, activities=["walking", "sitting"])
    cohort = changed(twice, lambda r: {"columns": {"visit": r.activity[0]}, "activity": "walking"})
    finished = ke.evaluate("lda", cohort, protocol="subject", jobs=1)
    visits, people = finished.by_subject("visit"), finished.by_subject()
    assert list(visits["visit"]) == ["s", "w"] * 6
    assert np.allclose(visits.groupby("subject")["accuracy"].mean(), people["accuracy"])
    with pytest.raises(ke.InputError, match="more than one leg"):
        finished.by_subject("leg")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: ke.run("baselnes", c), "baselines"),
        (lambda c: ke.run("baselines", c, sead=1), "did you mean seed"),
        (lambda c: ke.run("baselines", c, seed="one"), "seed"),
        (lambda c: ke.run(c, "baselines"), "[Pp]aper"),
        (lambda c: ke.run("baselines", c.recordings), "[Cc]ohort"),
        (lambda c: harness.run("baselines", c, {"seed": 1}), "Settings"),
        (lambda c: ke.evaluate(LDA, c), "estimator|class"),
        (lambda c: ke.evaluate("knn", c), "no model 'knn'"),
        (lambda c: ke.evaluate(LDA(), c, features="hudgens"), "hudgens"),
        (lambda c: ke.evaluate(LDA(), c, name="swdeemd"), "a paper has it"),
        (lambda c: ke.evaluate(LDA(), c, label="group"), "recordings have their own"),
        (lambda c: ke.compare("baselines", "comparative"), "give the cohort"),
        (lambda c: ke.load_runs(), "has no runs"),
    ],
)
def test_a_wrong_argument_gets_our_own_message(call, message, store):
    with pytest.raises(ke.InputError, match=message):
        call(walkers(4))


def test_the_harness_takes_names_too(store):
    settings = harness.Settings(only=["lda"], protocol="subject", jobs=1)
    [record] = harness.run("baselines", "simulated:subjects=4,seconds=5", settings).records
    assert (record.paper, record.cohort.name) == ("baselines", "simulated")
