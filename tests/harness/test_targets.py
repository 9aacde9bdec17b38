"""Targets other than the diagnosis: of a subject, and of a recording."""

import csv
from dataclasses import replace
from pathlib import Path

import pytest
from sklearn import metrics
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.svm import SVC

from knee_emg import InputError
from knee_emg.audit import audit, controls
from knee_emg.audit.context import AuditContext
from knee_emg.compute import Engine, plan
from knee_emg.data import Cohort, load_cohort, simulate
from knee_emg.harness import Claim, Experiment, Paper, Settings, best_of, read_records
from knee_emg.harness.session import untracked
from knee_emg.records import current
from tests.helpers import SMALL, counted_run, paper_of, write_recording

GROUPS = ("control", "ACL", "OA")


def clinic(seed=0):
    """Nine people in three groups whose spectra differ, each recorded before and after."""
    recordings = []
    for number, group in enumerate(GROUPS):
        people = simulate(6, 10, 1.5 * number, 0.2, seed=3 * seed + number, activities=["walking"])
        for r in (r for r in people.recordings if r.label):
            for visit, start, gain in (("before", 0, 1), ("after", 5000, 3)):
                subject = f"{group}-{seed}-{r.subject}"
                known = {"subject": subject, "name": f"{subject}-{visit}", "label": -1}
                samples = gain * r.samples[:, start : start + 5000]
                columns = {"group": group, "visit": visit}
                recordings.append(replace(r, samples=samples, columns=columns, **known))
    return Cohort(recordings)


def write_clinic(folder, seed=0, heading="Group"):
    Path(folder).mkdir()
    with Path(folder, "manifest.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["file", "subject", "activity", "rate", heading, "visit"])
        for r in clinic(seed).recordings:
            write_recording(Path(folder, f"{r.name}.csv"), r)
            writer.writerow([f"{r.name}.csv", r.subject, r.activity, 1000, *r.columns.values()])
    return Path(folder, "manifest.csv")


def records_of(paper, cohort, **settings):
    with untracked():
        finished, _ = counted_run(paper, cohort, **settings)
    assert not finished.failures
    return finished.records


def test_a_target_belongs_to_a_subject_or_to_a_recording():
    group, visit = (clinic().with_target(name).target for name in ("Group", "visit"))
    assert (group.classes, group.per_subject) == (GROUPS, True)  # the controls come first
    assert (visit.classes, visit.per_subject, visit.chance) == (("after", "before"), False, 0.5)
    assert clinic().with_target("group").dataset == clinic().dataset


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [LinearDiscriminantAnalysis(), SVC()])
def test_three_groups_are_scored_as_scikit_learn_scores_them(estimator):
    _, unseen = records_of(replace(paper_of(estimator), target="group"), clinic())
    table = unseen.predictions
    y, predicted = table["label"], table["predicted"]
    expected = {
        "accuracy": metrics.accuracy_score(y, predicted),
        "balanced_accuracy": metrics.balanced_accuracy_score(y, predicted),
        "f1": metrics.f1_score(y, predicted, average="macro"),
        "mcc": metrics.matthews_corrcoef(y, predicted),
        "recall_OA": metrics.recall_score(y, predicted, labels=[2], average="macro"),
    }
    assert {name: unseen.score(name).value for name in expected} == pytest.approx(expected)
    assert unseen.main_score.value > 0.6
    assert (table.groupby("fold")["label"].nunique() == 3).all()


def test_a_person_stays_in_one_fold_and_a_choice_is_made_within_them():
    choice = best_of(
        "best", [Experiment("lda", LinearDiscriminantAnalysis()), Experiment("svm", SVC())], 2
    )
    paper = Paper(name="mine", experiments=[choice], target="visit")
    [unseen] = records_of(paper, clinic(), protocol="subject")
    assert (unseen.predictions.groupby("subject", observed=True)["fold"].nunique() == 1).all()
    assert len(unseen.subjects) == 18
    assert unseen.main_score.over_subjects.low > 0.5


@pytest.mark.slow
def test_the_activity_takes_every_recording_and_no_claim_about_the_diagnosis(uci):
    paper = replace(paper_of(), activities=["walking"], claims=[Claim("model", "accuracy", 0.7)])
    own, unseen = records_of(paper, uci, target="activity")
    assert (own.activities, own.cohort.name) == (uci.activities, "uci")
    assert (own.scores[0].published, own.scores[0].verdict) == (None, "")
    table = unseen.predictions
    healthy = table[table["subject"].astype(str).str.endswith("N")]
    expected = metrics.balanced_accuracy_score(healthy["label"], healthy["predicted"])
    assert unseen.score("healthy_balanced_accuracy").value == pytest.approx(expected)
    [claimed] = records_of(
        replace(paper, target="activity", activities=None), uci, protocol="paper"
    )
    assert claimed.scores[0].published == 0.7
    [diagnosis] = records_of(paper, uci, protocol="paper")
    assert list(current([own, diagnosis]).by_target()) == ["label", "activity"]


@pytest.mark.parametrize("target", ["group", "visit"])
def test_labels_are_permuted_at_the_level_that_they_belong_to(target):
    jobs = plan([paper_of()], clinic(), Settings(target=target))
    context = AuditContext(Engine(Settings(jobs=1)), *jobs)
    real, permuted = (
        context.table(jobs[1]).index,
        next(controls._permuted_tables(context, jobs[1])).index,
    )
    assert (real.label != permuted.label).any()
    assert sorted(real.label) == sorted(permuted.label)
    for subject in set(real.subject):
        assert len(set(permuted.label[real.subject == subject])) == (1 if target == "group" else 2)
    for recording in set(real.recording):
        assert len(set(permuted.label[real.recording == recording])) == 1


def test_runs_with_labels_that_were_corrected_since_are_passed_over():
    def relabelled(r):
        return replace(r, columns={"group": "OA"}) if r.subject.startswith("ACL") else r

    [old] = records_of(paper_of(), clinic(), target="group", protocol="subject")
    mended = Cohort(map(relabelled, clinic().recordings))
    [new] = records_of(paper_of(name="other"), mended, target="group", protocol="subject")
    assert current([old, new]).records == [new]


@pytest.mark.slow
@pytest.mark.parametrize("target", ["group", "visit"])
def test_every_verb_takes_a_column_of_a_manifest_without_labels(cli, store, target):
    data, other = write_clinic("lab"), write_clinic("other", seed=1)
    asked = "baselines", "--only", "lda", "--data", data, "--target", target, "--jobs", 1
    requests = {
        "run.csv": ["run", *asked, "--repeats", 3],
        "external.csv": ["run", *asked, "--protocol", "external", "--external", other],
        "audit.csv": ["audit", *asked, "--draws", 1, "--permutations", 2],
        "sensitivity.csv": ["sensitivity", *asked],
    }
    for file, request in requests.items():
        cli(*request, "--results", file)
        assert {record.cohort.target.name for record in read_records(file)} == {target}
        assert " 0 differ, 0 not" in cli("verify", file, "--data", data, "--jobs", 1, "--full").out
    printed = cli("predict", cli("fit", *asked).out.strip(), other).out
    assert "External validation on 9 subjects" in printed
    assert {"group": "chance is 33%", "visit": "chance is 50%"}[target] in printed
    assert {"group": "scored ACL", "visit": "scored before"}[target] in printed


@pytest.mark.slow
def test_three_values_of_label_are_refused_with_the_way_that_works(cli, store):
    data = write_clinic("lab", heading="label")
    request = "run", "baselines", "--only", "lda", "--data", data, "--jobs", 1
    assert "--target label" in cli(*request, status=2).err
    cli(*request, "--target", "label", "--results", "out.csv")
    assert read_records("out.csv")[0].cohort.target.classes == GROUPS


def test_a_recording_without_a_class_is_left_out_and_named(caplog):
    first, *rest = clinic().recordings
    cohort = Cohort([replace(first, columns={"group": "n/a"}), *rest])
    [record] = records_of(paper_of(), cohort, target="group", protocol="subject")
    assert record.cohort.left_out == {first.name: "no group"}
    assert first.name in caplog.text


def test_what_cannot_be_a_target_is_refused(cli):
    with pytest.raises(InputError, match="give --target one of activity, group, visit"):
        records_of(paper_of(), load_cohort(write_clinic("lab")))
    ages = [replace(r, columns={"age": str(20 + n)}) for n, r in enumerate(clinic().recordings)]
    with pytest.raises(InputError, match="Regression is out of scope"):
        Cohort(ages).with_target("age")
    with pytest.raises(InputError, match="only walking"):
        clinic().with_target("activity")
    assert (
        "no column sex" in cli("run", "baselines", "--data", SMALL, "--target", "sex", status=2).err
    )


@pytest.mark.slow
def test_short_trials_of_another_activity_do_not_break_the_audit(cli, store):
    cohort = simulate(6, 5, activities=["walking", "sitting"])
    cohort = Cohort(r.cut(0, 2000) if r.activity == "sitting" else r for r in cohort.recordings)
    paper = replace(paper_of(), activities=["walking"])
    finished = audit(paper, cohort, Settings(jobs=1), draws=1, permutations=1)
    control = finished.records[0].score("activity_naming")
    assert (finished.failures, control.value) == ([], None)
    assert "sitting" in control.finding
