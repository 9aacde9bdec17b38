"""A small version of benchmarks/calibration.py. The margins are about three Monte Carlo errors."""

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier

from benchmarks import calibration
from benchmarks.calibration import Case
from benchmarks.simulated_features import Linear, Neighbours, Population, probabilities

NO_EFFECT = Population((11, 11), 0)


def test_the_quick_classifiers_are_scikit_learns():
    rng, population = np.random.default_rng(0), Population((4, 6, 9), 2)
    index = population.index(rng)
    x, new = population.draw(index, rng), population.draw(index, rng)
    for ours, theirs in [
        (Linear(), LinearDiscriminantAnalysis(solver="lsqr")),
        (Neighbours(), KNeighborsClassifier()),
    ]:
        expected = theirs.fit(x, index.label).predict_proba(new)
        assert ours.fit(x, index.label).predict_proba(new) == pytest.approx(expected)


def test_best_of_chooses_among_three_classes():
    rng, population = np.random.default_rng(0), Population((5, 5, 5), 20)
    index = population.index(rng)
    x = population.draw(index, rng)
    found = probabilities("best_of", x, index.label, index.subject, x)
    assert found == pytest.approx(np.eye(3)[index.label], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "population",
    [Population((11, 11), 0, features=1), Population((6, 16), 3), Population((8, 8, 8), 2)],
)
def test_the_main_score_is_unbiased_and_its_interval_covers(population):
    [found] = calibration.main_score(Case(population, cohorts=300), seed=0)
    assert abs(found["bias"]) < 2 and 91 <= found["coverage"] <= 99


def test_leaving_one_out_with_the_bootstrap_fails_the_same_check():
    case = Case(Population((11, 11), 0, features=1), cohorts=60)
    [found] = calibration.leaving_one_out(case, seed=0)
    assert found["bias"] < -8 and found["coverage"] < 80


def test_a_comparison_has_few_false_alarms_and_finds_a_large_difference():
    [equal] = calibration.comparison(Case(NO_EFFECT, cohorts=200, effects=(0, 0)), seed=0)
    [unequal] = calibration.comparison(Case(NO_EFFECT, cohorts=40, effects=(4, 0)), seed=0)
    assert equal["p < 0.05"] < 9 and unequal["p < 0.05"] > 70


@pytest.mark.slow
def test_a_board_of_equal_pipelines_keeps_them_and_its_best_is_corrected():
    [found] = calibration.leaderboard(Case(NO_EFFECT, cohorts=60, effects=(0,) * 6), seed=0)
    assert found["a best left out"] < 10
    assert abs(found["corrected"]) < 4 and found["bias of first"] > 8
