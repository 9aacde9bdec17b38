import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.neighbors import KNeighborsClassifier

from knee_emg import InputError
from knee_emg.harness import (
    Experiment,
    Paper,
    Settings,
    WindowKFold,
    best_of,
    fit_model,
    load_model,
)
from knee_emg.signal import HighPass, TimeDomain, Windows
from tests.helpers import counted_run, paper_of, scores, walkers

pytestmark = pytest.mark.usefixtures("store")

SKEW, CROSSINGS = TimeDomain(["skew"]), TimeDomain(["zc"])
CANDIDATES = [
    Experiment("skew", LDA(), features=SKEW),
    Experiment("skew/knn", KNeighborsClassifier(), features=SKEW),
    Experiment("crossings", LDA(), features=CROSSINGS, signal=[HighPass()], muscles=["VM", "RF"]),
]
PAPER = Paper(name="mine", experiments=[best_of("model", CANDIDATES, 3)], protocol=WindowKFold(2))
COHORT = walkers(8, effect=3)


@pytest.mark.slow
def test_it_finds_the_candidate_with_the_effect_and_computes_each_feature_set_once():
    finished, computed = counted_run(PAPER, COHORT, protocol="subject")
    assert finished.results[0].details["chosen"] == [{"candidate": "crossings"}] * 4
    assert computed["features"] == 2 * 8
    winner = Paper(name="mine", experiments=CANDIDATES[2:])
    alone, computed = counted_run(winner, COHORT, protocol="subject")
    assert computed["features"] == 0
    assert list(scores(finished.results).values()) == list(scores(alone.results).values())


@pytest.mark.slow
def test_the_test_subject_plays_no_part_in_the_choice():
    """Each candidate knows one subject's label, which helps only if that subject is tested."""
    cohort = walkers(6, effect=0, variation=0)

    def spy(known):
        def features(windows, rate):
            is_theirs = np.array_equal(windows[0], known.samples[:, :256])
            return np.full((len(windows), 1), (2 * known.label - 1) * is_theirs)

        return Experiment(known.subject, Sign(), features=features)

    paper = Paper(name="mine", experiments=[best_of("model", list(map(spy, cohort.recordings)))])
    first = counted_run(paper, cohort, protocol="subject", subject_folds="loo")[0].results[0]
    chosen = [fold["candidate"] for fold in first.details["chosen"]]
    assert not any(name == tested for name, tested in zip(chosen, cohort.labels, strict=True))


class Sign(KNeighborsClassifier):
    def predict(self, X):
        return (X[:, 0] > 0).astype(int)


@pytest.mark.slow
def test_fit_saves_the_winner_as_a_plain_model(caplog):
    tuned = load_model(fit_model(PAPER, COHORT, Settings(jobs=1)))
    assert "chose candidate=crossings" in caplog.text
    winner = paper_of(features=CROSSINGS, signal=[HighPass()], muscles=["VM", "RF"])
    plain, new = load_model(fit_model(winner, COHORT, Settings(jobs=1))), walkers(seed=1).recordings
    assert tuned.card.muscles == ["VM", "RF"]
    assert tuned.score_windows(new).equals(plain.score_windows(new))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("other", "message"),
    [
        (Experiment("long", LDA(), windows=Windows(500, 500)), "different windows"),
        (CANDIDATES[0], "same id"),
        (LDA(), "list of at least one Experiment"),
    ],
)
def test_candidates_that_cannot_be_compared_are_refused(other, message):
    with pytest.raises(InputError, match=message):
        best_of("model", [CANDIDATES[0], other])


def test_too_few_subjects_to_choose_among_are_named():
    finished, _ = counted_run(PAPER, walkers(4), protocol="subject")
    assert "three subjects of each class" in finished.failures[0]
