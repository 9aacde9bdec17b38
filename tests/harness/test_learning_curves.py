from dataclasses import replace
from pathlib import Path

import pytest
from sklearn.neighbors import KNeighborsClassifier

from knee_emg.data import simulate
from knee_emg.harness import Settings, learning_curve, read_records
from knee_emg.records import current, write_records
from tests.helpers import counted_run, paper_of, walkers

ONE_JOB = Settings(jobs=1)


@pytest.mark.slow
@pytest.mark.parametrize("asked", [{}, {"subject_repeats": 2}, {"target": "activity"}])
def test_the_last_point_is_the_score_of_run_and_shares_its_fits(store, asked):
    paper, cohort = paper_of(), simulate(8, 5, effect=0.3)
    [curve] = learning_curve(paper, cohort, replace(ONE_JOB, **asked), sizes=[2]).records
    finished, computed = counted_run(paper, cohort, protocol="subject", **asked)
    last, due = curve.scores[-1], finished.records[0].main_score
    assert (last.value, last.over_subjects) == (due.value, due.over_subjects)
    assert computed["fits"] == 0
    [pipeline] = current([curve, *finished.records]).pipelines
    assert pipeline.under("subject").id == finished.records[0].id
    assert curve.main_score is None


@pytest.mark.slow
def test_a_size_that_cannot_be_fitted_is_skipped_and_the_rest_are_steps(store, caplog):
    paper = paper_of(KNeighborsClassifier(60))  # a subject has 25 windows
    finished = learning_curve(paper, walkers(8), ONE_JOB, sizes=[2, 4, 50])
    [curve] = finished.records
    assert not finished.failures
    assert "skipping 2 training subjects" in caplog.text
    assert "not at 50" in caplog.text
    steps = store.client.get_metric_history(curve.id, "learning_curve")
    assert {m.step: m.value for m in steps} == {4: curve.scores[0].value, 6: curve.scores[1].value}


def test_a_pipeline_that_fails_on_all_subjects_is_a_failure(store):
    finished = learning_curve(paper_of(KNeighborsClassifier(999)), walkers(), ONE_JOB)
    assert (finished.records, len(finished.failures)) == ([], 1)


@pytest.mark.slow
def test_the_command_writes_a_curve_that_verifies_until_it_is_edited(cli, store):
    data = ["--data", "simulated:subjects=8,seconds=5", "--jobs", 1]
    files = ["--results", "curve.csv", "--plot", "curve.png"]
    out = cli("learning-curve", "baselines", "--only", "lda", "--sizes", "1,3", *files, *data).out
    assert all(text in out for text in ("SIMULATED", "skipped", "6 (all)"))
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")
    cli("verify", "curve.csv", *data)
    [curve] = read_records("curve.csv")
    assert (curve.kind, curve.protocol) == ("learning-curve", "subject")
    first, last = curve.scores
    for scores in ((replace(first, value=first.value - 0.01), last), (last,)):
        write_records([replace(curve, scores=scores)], Path("edited.csv"))
        assert "training_subjects_3" in cli("verify", "edited.csv", *data, status=1).out


@pytest.mark.parametrize("option", [("--sizes", "half"), ("--sizes", "0"), ("--plot", "a.csv")])
def test_bad_options_are_refused(cli, option):
    assert (
        option[0]
        in cli("learning-curve", "baselines", "--data", "simulated", *option, status=2).err
    )
