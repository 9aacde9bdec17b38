"""A planted leak of each kind shows on its own rung. The labels themselves mean nothing."""

import numpy as np
import pytest
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline
from sklearn.neighbors import KNeighborsClassifier

from knee_emg.audit import audit
from knee_emg.audit.context import AuditContext
from knee_emg.audit.ladder import StretchFolds, ladder
from knee_emg.compute import Engine, plan
from knee_emg.data import Cohort, Recording
from knee_emg.harness import (
    Settings,
    TimeSplit,
    UnseenSubjects,
    WindowHoldOut,
    WindowKFold,
    WithinSubject,
    read_records,
)
from knee_emg.harness.session import untracked
from knee_emg.records import RUNGS, ladder_of
from knee_emg.signal import Windows
from knee_emg.study import WindowIndex
from tests.helpers import SMALL, changed, paper_of, walkers

CHANNELS = tuple(f"M{number}" for number in range(24))
NEAREST = KNeighborsClassifier(1)

USUAL_RUNGS = [name for name in RUNGS if name not in ("ladder_one_model", "ladder_errata")]


def means(windows, rate):
    return windows.mean(axis=-1)


def noise(recording=0.0, person=0.0, seconds=(10, 10), takes=3, abnormal=20):
    """White noise, with a constant for each recording and for each person."""
    rng, recordings = np.random.default_rng(0), []
    for number in range(40):
        label, own = int(number < abnormal), person * rng.normal(size=(len(CHANNELS), 1))
        for take in range(takes):
            offset = own + recording * rng.normal(size=own.shape)
            samples = offset + rng.normal(size=(len(CHANNELS), 100 * seconds[label]))
            names = f"s{number}", label, "walking", f"s{number}-{take}"
            recordings.append(Recording(samples, CHANNELS, 100.0, *names))
    return Cohort(recordings, simulated=True)


def marked_by_length(samples, rate):
    return samples + samples.shape[1] / 1000


def rungs(cohort, estimator=NEAREST, **method):
    method = {"windows": Windows(500, 500), "features": means, **method}
    jobs = plan([paper_of(estimator, **method)], cohort, Settings())
    return {s.metric: s for s in ladder(AuditContext(Engine(Settings(jobs=1)), *jobs))}


PLANTED = {
    None: lambda: rungs(noise()),
    "ladder_fitted_steps": lambda: rungs(
        noise(abnormal=32),
        make_pipeline(SMOTE(), NEAREST),
        protocol=WindowKFold(5, fitted_on_all=["smote"]),
    ),
    "ladder_neighbours": lambda: rungs(noise(), windows=Windows(1000, 100)),
    "ladder_recording": lambda: rungs(noise(recording=1)),
    "ladder_person": lambda: rungs(noise(person=1)),
    "ladder_length": lambda: rungs(noise(seconds=(5, 15)), signal=[marked_by_length]),
}


@pytest.mark.slow
@pytest.mark.parametrize("rung", PLANTED)
def test_a_planted_leak_shows_on_its_own_rung_alone(rung):
    scores = PLANTED[rung]()
    assert [name for name, score in scores.items() if score.found] == [rung] * bool(rung)
    last = [score for score in scores.values() if score.value is not None][-1]
    assert last.over_subjects.low < 0.5 < last.over_subjects.high


@pytest.mark.slow
def test_rungs_that_do_not_apply_are_skipped_with_a_reason():
    scores = rungs(noise(takes=1), protocol=TimeSplit(0.7))
    assert [name for name, s in scores.items() if s.value] == ["ladder_paper", "ladder_person"]
    assert "each person has one recording" in scores["ladder_recording"].finding
    by_subject = rungs(noise(takes=1), protocol=UnseenSubjects(2))
    assert [name for name, s in by_subject.items() if s.value] == ["ladder_paper", "ladder_length"]
    assert rungs(noise(takes=1), protocol=WindowHoldOut(0.2))["ladder_neighbours"].value


def test_no_training_window_comes_near_a_tested_one():
    recording, window = np.repeat(["a", "b"], [23, 9]), np.r_[0:23, 0:9]
    index = WindowIndex(np.zeros(32, int), recording, recording, np.zeros(32), window)
    folds = StretchFolds(k=4, gap=2).folds(index, seed=0)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(32))
    for fold in folds:
        for row in fold.test:
            same = fold.train[recording[fold.train] == recording[row]]
            assert (abs(window[same] - window[row]) > 2).all()


@pytest.mark.slow
def test_the_ladder_runs_from_the_papers_score_to_the_unseen_one(cli, store):
    asked = "baselines", "--only", "lda", "--data", SMALL, "--jobs", 1
    cli("run", *asked, "--results", "run.csv")
    few = "--draws", 1, "--permutations", 0
    assert "depends on the order" in " ".join(
        cli("audit", *asked, *few, "--results", "a.csv").out.split()
    )
    found = ladder_of(read_records("a.csv")[1])
    assert [rung.title for rung in found] == [RUNGS[name] for name in USUAL_RUNGS]
    values = [rung.score.value for rung in found if rung.score.value is not None]
    assert [values[0], values[-1]] == [run.main_score.value for run in read_records("run.csv")]
    assert sum(rung.drop or 0 for rung in found) == pytest.approx(values[0] - values[-1])
    cli("audit", *asked, *few, "--no-ladder", "--results", "a.csv")
    assert ladder_of(read_records("a.csv")[1]) == []


@pytest.mark.slow
def test_sharing_one_model_is_a_step_of_its_own():
    """Everybody's activities differ, but the other way round in every second person."""

    def scaled(r):
        is_loud = (r.activity == "walking") == (int(r.subject[-3:]) % 2 == 0)
        noise = np.random.default_rng(list(r.name.encode())).normal(size=r.samples.shape)
        return {"samples": noise * (0.2 if is_loud else 0.05)}

    cohort = changed(walkers(activities=["walking", "sitting"]), scaled)
    settings = Settings(target="activity", jobs=1)
    with untracked():
        found = audit(
            paper_of(protocol=WithinSubject(3)), cohort, settings, draws=1, permutations=0
        )
    values = {score.metric: score.value for score in found.records[0].scores}
    assert values["ladder_neighbours"] > 0.95 > 0.7 > values["ladder_one_model"]
