"""Each control finds the leak that is planted in a simulated cohort, and none without."""

import re
from dataclasses import replace

import pytest
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import ExtraTreesClassifier

from knee_emg.audit import audit as run_audit
from knee_emg.audit import controls
from knee_emg.audit.context import AuditContext
from knee_emg.compute.engine import Engine
from knee_emg.compute.planning import plan
from knee_emg.data import Cohort, simulate
from knee_emg.harness import Settings, TimeSplit, UnseenSubjects, read_results
from knee_emg.models import SequenceNetwork
from knee_emg.signal import EEMD, HighPass, MinMax, RawWindows, TimeDomain
from knee_emg.tracking import stored_records
from tests.helpers import SMALL, changed, paper_of, walkers

TREES = ExtraTreesClassifier(10)


def context_of(cohort, paper=None):
    jobs = plan([paper or paper_of(TREES)], cohort, Settings())
    return AuditContext(Engine(Settings(jobs=1)), *jobs)


@pytest.mark.slow
@pytest.mark.parametrize("people_differ", [True, False])
def test_subject_leak(people_differ):
    audit = context_of(walkers(8, effect=0, variation=float(people_differ)))
    [permuted], [named] = (
        controls.random_diagnoses(audit, 3),
        controls.subject_identification(audit),
    )
    assert permuted.found == named.fired == people_differ
    assert f"{permuted.compared_with:.1%} balanced accuracy" in permuted.finding


@pytest.mark.slow
@pytest.mark.parametrize(("model", "stuck"), [(DummyClassifier(), True), (TREES, False)])
def test_draws_in_which_nothing_was_learned_are_named(model, stuck):
    paper = replace(paper_of(model), protocol=TimeSplit(0.7))
    [finding] = controls.random_diagnoses(context_of(walkers(8), paper), 2)
    assert ("In 2 of the draws the model gave every window one class" in finding.finding) == stuck


@pytest.mark.slow
@pytest.mark.parametrize("effect", [2, 0])
def test_a_true_effect_is_found_on_unseen_subjects(effect):
    paper = paper_of(features=TimeDomain(["zc"]))
    [finding] = controls.permutation_test(context_of(walkers(12, effect=effect), paper), 19)
    assert finding.fired == bool(effect)


@pytest.mark.slow
def test_the_permutation_test_stops_once_the_answer_is_plain():
    paper = paper_of(features=TimeDomain(["zc"]))
    [luck] = controls.permutation_test(context_of(walkers(8, effect=0), paper), 999)
    as_good, permuted = map(int, re.search(r"(\d+) of (\d+) label", luck.text).groups())
    assert (as_good, luck.value) == (5, 5 / permuted)
    assert permuted < 50
    [real] = controls.permutation_test(context_of(walkers(12, effect=3), paper), 39)
    assert real.value == 1 / 40


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steps", "fired"), [([MinMax()], True), ([], False), ([HighPass()], False)]
)
def test_recording_fingerprint(steps, fired):
    context = context_of(walkers(8, 10, effect=0), paper_of(signal=steps))
    assert [finding.fired for finding in controls.recording_fingerprint(context)] == [fired]


@pytest.mark.slow
@pytest.mark.parametrize("activities_differ", [True, False])
def test_the_positive_control_finds_the_activity_only_if_it_shows(activities_differ):
    cohort = simulate(8, 5, activities=["standing", "sitting"])
    if not activities_differ:
        walks = simulate(8, 10, activities=["walking"]).recordings
        halves = {"standing": 0, "sitting": 5000}
        cohort = Cohort(
            replace(r.cut(at, at + 5000), activity=activity, name=r.name + activity, start=0)
            for r in walks
            for activity, at in halves.items()
        )
    [finding] = controls.activity_recognition(context_of(cohort))
    assert finding.fired == activities_differ


@pytest.mark.slow
def test_a_network_gets_three_draws_and_no_permutation_test_and_says_so(store):
    pytest.importorskip("torch", reason="needs the deep extra")
    paper = paper_of(SequenceNetwork("cnn", filters=2, epochs=1), features=RawWindows())
    paper = replace(paper, subject_protocol=UnseenSubjects(k=2))
    finished = run_audit(paper, walkers(), Settings(jobs=1))
    rows = {row.metric: row for row in finished.results}
    assert not finished.failures
    assert "mean of 3 draws" in rows["random_diagnoses"].note
    assert rows["permutation_p"].value is None
    assert "Not run" in rows["permutation_p"].note


def scaled_by_length(samples, rate):
    """Like a convergence rule, it leaves the recording's length in every window."""
    return samples / samples.std(axis=1, keepdims=True) * samples.shape[1] ** 4 / 1e15


@pytest.mark.slow
@pytest.mark.parametrize("length_is_label", [True, False])
def test_length_leak(length_is_label):
    def cut(r):
        long = r.label if length_is_label else (int(r.subject[3:]) - 1) // 2 % 2
        return {"samples": r.samples[:, : 5000 + 5000 * long]}

    cohort = changed(walkers(16, 10, effect=0), cut)
    paper = paper_of(TREES, signal=[scaled_by_length], features=TimeDomain(["rms"]))
    alone, whole = controls.recording_length(context_of(cohort, paper))
    assert [alone.fired, whole.found] == [length_is_label] * 2
    assert f"equal blocks {whole.compared_with:.1%}" in whole.finding


@pytest.mark.slow
@pytest.mark.parametrize("ranges_differ", [True, False])
def test_noise_fingerprint(ranges_differ):
    def spike(r):
        height = 1 + 2 * int(r.subject[3:]) * ranges_differ
        # Both extremes are set: the signal's own differ enough to mark a recording a little.
        samples = r.samples.clip(-0.5, 0.5)
        samples[:, :2] = -0.5, height
        return {"samples": samples}

    cohort = changed(walkers(8, 40, effect=0, variation=0), spike)
    paper = paper_of(TREES, signal=[EEMD(imfs=1, trials=2)], features=TimeDomain(["mav"]))
    [finding] = controls.one_noise_level(context_of(cohort, paper))
    assert finding.fired == ranges_differ


@pytest.mark.slow
def test_the_command_tracks_its_findings_and_the_report_shows_them(cli, store, tmp_path):
    few = ["--draws", 1, "--permutations", 2, "--jobs", 1, "--results", "audit.csv"]
    printed = cli("audit", "baselines", "--only", "lda", "--data", SMALL, *few).out
    assert "SIMULATED" in printed
    assert "FOUND      subject_naming" in printed
    rows = read_results("audit.csv")
    assert {row.run_id for row in rows} == {run.id for run in stored_records()}
    cli("report")
    report = "".join(page.read_text("utf-8") for page in (tmp_path / "report").rglob("*.md"))
    assert all(row.note.rpartition("protocol")[2] in report for row in rows)


@pytest.mark.slow
def test_a_control_that_did_not_run_is_not_called_not_found(cli, store, tmp_path):
    few = ["--draws", 1, "--permutations", 0, "--jobs", 1]
    printed = cli("audit", "baselines", "--only", "lda", "--data", SMALL, *few).out
    assert "not run    permutation_p" in printed
    assert "not found  duplicate_recordings" in printed
    cli("report")
    assert "| not run | Not run, to save time" in (
        tmp_path / "report/papers/baselines.md"
    ).read_text("utf-8")
