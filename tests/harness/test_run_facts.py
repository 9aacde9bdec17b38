"""A run's facts are data, so no sentence or name of a user's can change what is made of them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.metrics import recall_score, roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from knee_emg.audit import audit
from knee_emg.errors import InputError
from knee_emg.harness import (
    Experiment,
    Fold,
    Paper,
    RandomSplits,
    Settings,
    TimeSplit,
    UnseenSubjects,
    WindowHoldOut,
    WindowKFold,
    WithinSubject,
    best_of,
    feature_table,
    fit_model,
    learning_curve,
    load_model,
    read_records,
    run,
    sensitivity,
)
from knee_emg.models import class_scores
from knee_emg.records import FoldKind, RunRecord, current, write_records
from knee_emg.report.methods import methods_paragraph
from knee_emg.report.write import files_of
from knee_emg.study import facts_of_split
from tests.harness.test_stale_results import QUICK, records_of, with_columns
from tests.helpers import ROOT, changed, paper_of, walkers, write_cohort


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folds", "kind"),
    [
        (None, FoldKind.STRATIFIED),
        (4, FoldKind.STRATIFIED),
        (7, FoldKind.UNEVEN),
        (8, FoldKind.LEAVE_ONE_OUT),
        ("loo", FoldKind.LEAVE_ONE_OUT),
    ],
)
def test_folds_are_known_by_what_they_do(folds, kind):
    [record] = records_of(paper_of(), walkers(8), protocol="subject", subject_folds=folds)
    by_fold = record.predictions.groupby("fold")
    assert record.split_facts.one_subject_per_fold == (by_fold["subject"].nunique() == 1).all()
    assert bool(record.bias) == (by_fold["label"].nunique() == 1).any()
    [audited, _] = records_of(paper_of(), walkers(8), audit, subject_folds=folds)
    assert FoldKind.of(record) == FoldKind.of(audited) == kind


PROTOCOLS = [
    WindowKFold(3, stratified=False, fitted_on_all=["scale", "select"]),
    WindowHoldOut(0.125),
    WithinSubject(4),
    TimeSplit(0.6),
    RandomSplits(2, 0.2, 0.1, 0.5),
    UnseenSubjects(3, None),
]


@pytest.mark.parametrize("protocol", PROTOCOLS, ids=repr)
def test_a_label_of_an_earlier_release_gives_the_facts_that_it_was_made_from(protocol):
    facts = facts_of_split(protocol, walkers().recordings)
    old = RunRecord(paper="p", experiment="e", cohort=None, split=protocol.describe(6))
    assert old.split_facts == facts


@dataclass(frozen=True)
class ByHalves(WindowKFold):
    """It inherits a label that speaks of windows, and yet keeps people apart."""

    def folds(self, index, seed):
        first = index.subject <= "sim002"
        return [Fold(np.flatnonzero(~first), np.flatnonzero(first))]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "shares_people"),
    [(RandomSplits(2, block_seconds=1), True), (UnseenSubjects(), False), (ByHalves(), False)],
    ids=repr,
)
def test_the_findings_and_the_methods_paragraph_agree_on_who_is_on_both_sides(
    protocol, shares_people, told
):
    now = current(records_of(paper_of(protocol=protocol), walkers()))
    files_of(now)
    assert told["seen_question"][0]["shares_people"] == bool(told["why"]) == shares_people
    assert ("tests on the same subjects" in methods_paragraph(now.pipelines[0])) == shares_people


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "usual", "given"),
    [("band", (20, 450), "30,300"), ("activities", "a", "b"), ("note", "", "x, activities=y")],
)
def test_an_option_stays_one_change_whatever_its_name_and_value(name, usual, given):
    paper = replace(paper_of(), options={name: usual})
    full = records_of(paper, walkers(), protocol="paper")
    write_records(records_of(paper, walkers(), protocol="paper", options={name: given}), Path("r"))
    [reduced] = read_records("r")
    value = "(30, 300)" if name == "band" else given
    assert reduced.changes.items() == [(name, value)]
    assert f"{name}={value}." in methods_paragraph(current([reduced]).pipelines[0])
    assert current([*full, reduced]).records == full


ODD_NAMES = ["stairs, up", "a+b", "=x; y", "it's [1]", "seed=2, activities=3"]


@pytest.mark.slow
def test_no_character_in_a_name_changes_a_result_or_fails_verify(cli, store, tmp_path):
    import csv

    cohort = walkers(6, activities=["walking", "sitting", "standing"])
    manifest = write_cohort(tmp_path / "lab", cohort)
    Path("p.py").write_text(
        "from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA\n"
        "from knee_emg.harness import *\n"
        "register(Paper(name='p, 1+', experiments=[Experiment('a[1], *+', LDA())], "
        "protocol=WindowKFold(3)))"
    )
    values = []
    for names in (["aa", "bb", "cc", "dd", "ee"], ODD_NAMES):
        activity = dict(zip(cohort.activities, [*sorted(names[:2]), "zz"], strict=True))
        rows = [["file", "subject", "activity", "rate", "grade"]]
        for r in cohort.recordings:
            number = int(r.subject[-3:])
            grade = sorted(names[2:])[number % 3]
            rows.append([f"{r.name}.csv", f"{number}{names[0]}", activity[r.activity], 1000, grade])
        with manifest.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
        data = "--data", manifest, "--jobs", 1
        chosen = "--target", "grade", "--activities", f"{names[0]},{names[1]}"
        cli("run", "p.py", *data, *chosen, "--results", "r.csv")
        records = read_records("r.csv")
        assert {r.activities for r in records} == {tuple(sorted(names[:2]))}
        values.append([[score.value for score in r.scores] for r in records])
    assert values[0] == values[1]
    assert "2 runs agree" in cli("verify", "r.csv", "--full", *data).out


@pytest.mark.slow
@pytest.mark.parametrize("classes", [("KL<2", "KL=2", "KL>2"), ("a", "a_sd", "a_ci_low")])
def test_each_class_has_its_own_metric_in_mlflow(store, classes):
    cohort = with_columns(walkers(9), grade=lambda n: classes[n % 3])
    [record] = run(paper_of(), cohort, replace(QUICK, target="grade", protocol="paper")).records
    recalls = sorted(record.score(f"recall_{name}").value for name in classes)
    assert len(set(recalls)) > 1
    logged = store.client.get_run(record.id).data.metrics
    own = r"recall_(KL [a-z -]+ 2|a|a_sd|a_ci_low)"
    assert sorted(v for name, v in logged.items() if re.fullmatch(own, name)) == recalls


@pytest.mark.parametrize("classes", [3, 4])
def test_an_svm_that_scores_pairs_of_classes_gets_the_auc_of_one_that_scores_classes(classes):
    rng = np.random.default_rng(0)
    y = np.arange(60) % classes
    x = rng.normal(size=(60, classes)) + 3 * np.eye(classes)[y]

    def scores(shape):
        svm = make_pipeline(StandardScaler(), SVC(decision_function_shape=shape))
        fitted = GridSearchCV(svm, {"svc__C": [1]}, cv=2).fit(x, y)
        found = class_scores(fitted, x, classes)
        assert fitted.best_estimator_[-1].decision_function_shape == shape
        return found

    np.testing.assert_array_equal(scores("ovo"), scores("ovr"))
    assert roc_auc_score(y == 1, scores("ovo")[:, 1]) > 0.95


def test_such_an_svm_is_scored_rightly_inside_best_of_and_inside_a_users_own_class():
    class Hidden(LDA):
        def fit(self, x, y):
            self.svm_ = SVC(decision_function_shape="ovo").fit(x, y)
            self.classes_ = self.svm_.classes_
            self.predict, self.decision_function = self.svm_.predict, self.svm_.decision_function
            return self

        predict_proba = property()  # which raises an AttributeError

    y = np.arange(30) % 3
    x = 5.0 * np.eye(3)[y]
    assert roc_auc_score(y == 1, class_scores(Hidden().fit(x, y), x, 3)[:, 1]) == 1

    def auc(shape):
        svm = make_pipeline(StandardScaler(), SVC(decision_function_shape=shape))
        paper = Paper(name="p", experiments=[best_of("e", [Experiment("svm", svm)], folds=2)])
        cohort = with_columns(walkers(9), grade=lambda n: "abc"[n % 3])
        return records_of(paper, cohort, target="grade", protocol="subject")[0].score("auc").value

    assert auc("ovo") == auc("ovr")


@pytest.mark.slow
@pytest.mark.parametrize(("target", "positive"), [("status", "Injured"), (None, "healthy")])
def test_the_positive_class_can_be_chosen(cli, store, target, positive, tmp_path):
    cohort = with_columns(walkers(effect=0.3), status=lambda n: ["injured", "not injured"][n % 2])
    asked = replace(QUICK, target=target, protocol="subject")
    [usual] = run(paper_of(), cohort, asked).records
    [chosen] = run(paper_of(), cohort, replace(asked, positive=positive)).records
    assert chosen.cohort.target.classes[1] == positive.lower() == usual.cohort.target.classes[0]
    windows = chosen.predictions
    sensitivity = recall_score(windows["label"], windows["predicted"])
    assert chosen.score("sensitivity").value == pytest.approx(sensitivity)
    assert all(len(each.runs) == 1 for each in current([usual, chosen]).pipelines)
    assert chosen.id in [r.id for r in current([usual, chosen]).records]
    model = load_model(fit_model(paper_of(), cohort, replace(asked, positive=positive)))
    assert model.card.target == chosen.cohort.target
    assert f"{chosen.main_score.value:.1%}" in model.unseen_score()


@pytest.mark.slow
def test_a_chosen_positive_class_verifies_and_a_wrong_one_is_refused(cli, store):
    run_lda = "run", "baselines", "--only", "lda", "--positive"
    data = "--data", "simulated:subjects=4,seconds=5", "--jobs", 1
    cli(*run_lda, "healthy", *data, "--results", "r.csv")
    assert "2 runs agree" in cli("verify", "r.csv", *data).out
    assert "'healthy', 'abnormal'" in cli(*run_lda, "ill", *data, status=2).err
    assert "two classes" in cli(*run_lda, "sitting", "--target", "activity", *data, status=2).err


def test_labels_that_are_merged_into_one_class_are_named(caplog):
    labels = ["OA", "control", "patient", "control"]
    records_of(paper_of(), with_columns(walkers(), label=lambda n: labels[n % 4]), target="label")
    assert "abnormal is OA, patient" in caplog.text
    caplog.clear()
    records_of(paper_of(), with_columns(walkers(), label=lambda n: labels[n % 2]))
    assert "merged" not in caplog.text


def test_feature_table_takes_the_target_and_activities_of_its_settings(caplog):
    cohort = walkers(4, 1, activities=["walking", "sitting", "standing"])
    asked = replace(QUICK, target="activity", activities=["walking", "sitting"])
    table = feature_table(cohort, settings=asked)
    assert [table.attrs["classes"][label] for label in table["label"]] == list(table["activity"])
    assert set(table["activity"]) == {"walking", "sitting"}
    with pytest.raises(InputError, match="give only one"):
        feature_table(cohort, activities=["standing"], settings=asked)
    # A cohort that is labelled already keeps its labels, however few activities are used.
    walks = feature_table(cohort.with_target("activity"), activities=["walking"], settings=QUICK)
    assert set(walks["label"]) == {2}
    feature_table(changed(cohort, lambda r: {"label": -1}), settings=QUICK)
    assert "every label is -1" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("verb", "settings", "named"),
    [
        (run, {"protocol": "subject", "repeats": 2}, "repeats"),
        (run, {"protocol": "paper", "subject_folds": 2}, "subject_folds"),
        (run, {"protocol": "paper", "block_seconds": 2}, "--block-seconds"),
        (run, {"emd_backend": "pyemd"}, "--emd-backend"),
        (sensitivity, {"protocol": "subject"}, "protocol"),
        (learning_curve, {"repeats": 2}, "repeats"),
        (audit, {"subject_repeats": 2}, "subject_repeats"),
        (run, {"repeats": 2, "subject_folds": 2, "block_seconds": 2}, ""),
    ],
)
def test_no_verb_ignores_a_setting_in_silence(caplog, verb, settings, named):
    records_of(paper_of(), walkers(4), verb, **settings)
    notices = [m for m in caplog.messages if "no use for" in m or "changes nothing" in m]
    assert [named in notice for notice in notices] == [True] * bool(named)


@pytest.mark.slow
def test_feature_table_and_fit_name_the_settings_that_they_have_no_use_for(caplog, store):
    feature_table(walkers(2, 1), settings=Settings(jobs=1, only=["x"]))
    fit_model(paper_of(), walkers(4), Settings(jobs=1, subject_folds=2, protocol="subject"))
    assert [m.rpartition(": ")[2] for m in caplog.messages] == ["only", "subject_folds"]


def test_only_the_module_for_old_formats_asks_for_a_records_format_or_parses_its_labels():
    asks = re.compile(
        r"\.format_version *[=<>!]=? *\d"
        r"|\.(split|reduced|finding|command|libraries)\.(r?split\b|r?partition|startswith|endswith)"
        r"|re\.\w+\(.*\.(split|reduced|finding|command)\)"
    )
    found = {p.name for p in (ROOT / "knee_emg").rglob("*.py") if asks.search(p.read_text("utf-8"))}
    assert found == {"old_formats.py"}
