"""After a change to the protocol, the labels, the subjects or the code, nothing old is current."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA

from knee_emg.audit import audit
from knee_emg.data import Cohort
from knee_emg.harness import (
    Experiment,
    Paper,
    Settings,
    TimeSplit,
    UnseenSubjects,
    WindowKFold,
    fit_model,
    learning_curve,
    load_model,
    read_records,
    run,
    sensitivity,
)
from knee_emg.harness.saved_models import why_not_external
from knee_emg.harness.session import untracked
from knee_emg.records import current, question
from knee_emg.study.registry import effects_digest
from tests.helpers import changed, paper_of, walkers, write_cohort

QUICK = Settings(jobs=1)


def records_of(paper, cohort, verb=run, **settings):
    with untracked():
        extra = {"draws": 1, "permutations": 0, "ladder": False} if verb is audit else {}
        finished = verb(paper, cohort, replace(QUICK, **settings), **extra)
    assert not finished.failures
    return [replace(r, id=f"{r.name} {r.provenance.created}") for r in finished.records]


def reasons(now):
    return {each.record.name: each.reason for each in now.passed_over}


def with_columns(cohort, **columns):
    """Each keyword gives a column's text from the subject's number."""
    return changed(
        cohort, lambda r: {"columns": {k: of(int(r.subject[-3:])) for k, of in columns.items()}}
    )


@pytest.mark.slow
def test_a_corrected_split_outdates_every_kind_of_run_of_every_experiment():
    def paper(protocol):
        experiments = [Experiment("a", LDA()), Experiment("b", LDA(solver="lsqr"))]
        return Paper(name="mine", experiments=experiments, protocol=protocol)

    cohort, before = walkers(), paper(WindowKFold(3))
    old = records_of(before, cohort, repeats=2)
    for verb in (audit, sensitivity, learning_curve):
        old += [r for r in records_of(before, cohort, verb, only=["a"]) if not r.checks_data]
    [new] = records_of(paper(UnseenSubjects()), cohort, only=["a"], protocol="paper")
    now = current([*old, new])
    assert [r.id for r in now.records] == [new.id]
    assert reasons(now) == {r.name: question.OTHER_PROTOCOL for r in old}
    assert sum(not each.replaced for each in now.passed_over) == len(old) - 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        ({"protocol": WindowKFold(3)}, {"protocol": WindowKFold(3, fitted_on_all=[])}, True),
        ({"protocol": TimeSplit()}, {"protocol": TimeSplit(watch_test=True)}, True),
        ({"protocol": TimeSplit(0.7)}, {"protocol": TimeSplit(0.701)}, False),
        ({}, {"subject_protocol": UnseenSubjects(block_seconds=2)}, False),
    ],
)
def test_only_what_can_change_a_score_makes_another_protocol(first, second, is_same):
    old, new = (
        records_of(replace(paper_of(), **fields), walkers(), protocol=protocol)
        for fields, protocol in ((first, "subject"), (second, "paper"))
    )
    assert len(current(old + new).records) == (2 if is_same else 1)


@pytest.mark.slow
def test_corrected_labels_outdate_the_runs_on_other_activities_and_the_report_says_so(cli, store):
    cohort = walkers(activities=["walking", "sitting"])
    before = with_columns(cohort, group=lambda n: "ab"[n % 2])
    after = with_columns(cohort, group=lambda n: "abc"[n % 3])
    asked = replace(QUICK, target="group", protocol="subject")
    run(paper_of(), before, replace(asked, activities=["sitting"]))
    run(paper_of(), after, replace(asked, activities=["walking"]))
    assert question.OTHER_LABELS in cli("report").err
    assert [r.activities for r in read_records("report/results.csv")] == [("walking",)]
    assert question.OTHER_LABELS in Path("report/comparison.md").read_text("utf-8")


def test_a_class_that_one_activity_lacks_is_no_change_of_labels():
    cohort = walkers(activities=["walking", "sitting"])

    def group(r):
        number = int(r.subject[-3:])
        return "abc"[number % 3] if r.activity == "walking" else "ab"[number % 2]

    cohort = changed(cohort, lambda r: {"columns": {"group": group(r)}})
    asked = {"target": "group", "protocol": "subject"}
    both = [records_of(paper_of(), cohort, activities=[a], **asked) for a in cohort.activities]
    assert len(current(both[0] + both[1]).records) == 2


def test_two_subjects_who_swap_their_names_are_not_paired_with_earlier_runs():
    swap = {"sim001": "sim003", "sim003": "sim001"}
    swapped = changed(walkers(), lambda r: {"subject": swap.get(r.subject, r.subject)})
    assert swapped.digest == walkers().digest
    old = records_of(paper_of(name="first"), walkers(), protocol="subject")
    new = records_of(paper_of(name="second"), swapped, protocol="subject")
    assert reasons(current(old + new)) == {old[0].name: question.OTHER_SUBJECTS}


def test_an_unnamed_cohort_is_replaced_when_its_manifest_is_corrected():
    before = Cohort(walkers(8).recordings)
    after = changed(before, lambda r: {"subject": r.subject.replace("007", "001")})
    old, new = (records_of(paper_of(), each, protocol="paper") for each in (before, after))
    now = current(old + new)
    assert not now.on_cohort().caution
    assert question.OTHER_SUBJECTS in now.on_cohort(before.dataset).caution


@pytest.mark.slow
@pytest.mark.parametrize("activity", ["walking", "sitting"])
def test_confounds_are_those_of_the_cohort_as_it_is_now(activity):
    cohort = walkers(12, activities=["walking", "sitting"])
    confounded = with_columns(cohort, site=lambda n: "ab"[n % 2])
    corrected = with_columns(cohort, site=lambda n: "ab"[n // 2 % 2])
    asked = {"protocol": "paper", "activities": ["walking"]}
    old = records_of(paper_of(name="first"), confounded, **asked)
    audited = records_of(paper_of(name="first"), confounded, audit, activities=["walking"])
    assert old[0].cohort.confounds
    new = records_of(paper_of(name="second"), corrected, **asked | {"activities": [activity]})
    now = current(old + audited + new)
    assert [r.cohort.confounds for r in now.records] == [(), ()]
    assert reasons(now) == {r.name: question.OTHER_COLUMNS for r in audited}


def test_a_corrected_second_cohort_outdates_the_tests_on_it():
    cohort = Cohort(walkers().recordings)
    other = Cohort(replace(r, subject=f"x{r.subject}") for r in walkers(4, seed=1).recordings)
    corrected = changed(other, lambda r: {"label": 1 - r.label})
    old = records_of(paper_of(name="first"), cohort, protocol="external", external=other)
    new = records_of(paper_of(name="second"), cohort, protocol="external", external=corrected)
    assert reasons(current(old + new)) == {old[0].name: question.OTHER_SECOND_COHORT}


@pytest.mark.slow
def test_an_audit_of_edited_code_outdates_the_scores_of_the_old_code():
    old = records_of(paper_of(), walkers())
    new = records_of(paper_of(LDA(solver="lsqr")), walkers(), audit)
    assert reasons(current(old + new)) == {r.name: question.OTHER_PIPELINE for r in old}


FILE = """import os
from sklearn.neighbors import KNeighborsClassifier
from knee_emg.harness import Experiment, Paper, WindowKFold, register
K = {k}
os.environ["KNEE_EMG_TEST_K"] = str(K)  {comment}
class Mine(KNeighborsClassifier):
    def fit(self, x, y):
        self.n_neighbors = int(os.environ["KNEE_EMG_TEST_K"])
        return super().fit(x, y)
experiments = [Experiment("e", Mine()), Experiment("f", KNeighborsClassifier({f}))]
register(Paper(name="p", experiments=experiments, protocol=WindowKFold(3)))
"""


@pytest.fixture
def edit(monkeypatch):
    monkeypatch.setenv("KNEE_EMG_TEST_K", "")

    def write(k=1, f=3, comment=""):
        Path("p.py").write_text(FILE.format(k=k, f=f, comment=comment))

    return write


@pytest.mark.slow
def test_compare_scores_the_file_as_it_is_now(cli, store, edit, tmp_path):
    data = "--data", write_cohort(tmp_path / "lab", walkers()), "--jobs", 1
    scores = []
    for k in (1, 75):
        edit(k)
        found = json.loads(cli("compare", "p.py", "baselines/majority", *data, "--json").out)
        scores.append(found["a"]["score"])
    cli("run", "p.py", "--only", "e", "--protocol", "subject", *data, "--results", "r.csv")
    assert scores[0] != scores[1] == read_records("r.csv")[0].main_score.value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "outdated"),
    [
        ({"comment": "# a note"}, {}),
        ({"f": 5}, {"p f (paper)": question.OTHER_PIPELINE}),
        ({"k": 5}, dict.fromkeys(["p e (paper)", "p f (paper)"], question.OTHER_FILE)),
    ],
)
def test_an_edit_outdates_what_it_touches_even_if_that_is_not_run_again(
    cli, store, edit, change, outdated
):
    data = "--data", "simulated:subjects=4,seconds=5", "--jobs", 1
    edit()
    cli("run", "p.py", "--protocol", "paper", *data, "--results", "old.csv")
    edit(**change)
    cli("run", "p.py", "--only", "e", "--protocol", "subject", *data, "--results", "new.csv")
    assert reasons(current(read_records("old.csv") + read_records("new.csv"))) == outdated


def test_only_statements_that_change_an_imported_object_are_effects():
    plain = b"import numpy as np\nfrom a import register\nx = []\nx.append(1)\nregister(x)\n"
    assert effects_digest(plain) == ""
    seeds = [effects_digest(plain + b"s = %d\nif x:\n np.random.seed(s)" % n) for n in (1, 2)]
    assert seeds[0] != seeds[1]


@pytest.mark.slow
def test_a_model_quotes_only_the_score_of_the_labels_that_it_learned(store):
    before = with_columns(walkers(8), group=lambda n: "ab"[n % 2])
    after = with_columns(walkers(8), group=lambda n: "ab"[n // 2 % 2])
    asked = replace(QUICK, target="group", protocol="subject")
    [old] = run(paper_of(), before, asked).records
    model = load_model(fit_model(paper_of(), after, asked))
    assert "no unseen-subject score" in model.unseen_score()
    [new] = run(paper_of(), after, asked).records
    run(paper_of(), before, asked)
    assert old.main_score.value != new.main_score.value
    assert f"scored {new.main_score.value:.1%}" in model.unseen_score()


def test_an_external_validation_needs_other_people_and_other_recordings(cli, store, tmp_path):
    cohort = walkers(4)
    uri = fit_model(paper_of(muscles=["RF"]), cohort, QUICK)
    model, later = load_model(uri), walkers(4, seed=1)
    strangers = changed(later, lambda r: {"subject": f"x{r.subject}"})
    assert why_not_external(model, strangers.recordings) == ""
    visits = changed(later, lambda r: {"subject": r.subject.upper()})
    said = cli("predict", uri, write_cohort(tmp_path / "later", visits)).out
    assert "NOT an external validation" in said and "SIM001" in said
    for rows, muscles in (([0], ("RF",)), ([2, 1], ("RF", "VM"))):
        read_anew = [
            replace(r, subject=f"x{r.subject}", samples=r.samples[rows], muscles=muscles)
            for r in cohort.recordings
        ]
        assert "trained on 4 of these recordings" in why_not_external(model, read_anew)
    flat = [replace(r, samples=np.zeros_like(r.samples)) for r in strangers.recordings]
    assert model.seen(flat) == 0
