import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.power import TTestPower

from knee_emg.errors import InputError
from knee_emg.scores import SubjectScore, accuracies_of, best_of_many, best_set, paired_difference


def by_class(accuracies, healthy=11):
    is_healthy = np.arange(accuracies.shape[-1]) < healthy
    return np.where(np.c_[is_healthy, ~is_healthy], accuracies[..., None], np.nan)


def test_a_label_within_subjects_gives_students_paired_test_and_its_power():
    first, second = np.random.default_rng(0).random((2, 15, 3))
    found = paired_difference(first, second, shared_training=False)
    expected = stats.ttest_rel(first.mean(axis=1), second.mean(axis=1))
    assert (found.p, *found.interval) == pytest.approx(
        (expected.pvalue, *expected.confidence_interval())
    )
    sd = (first - second).mean(axis=1).std(ddof=1)
    for points in (0.05, 0.1):
        needed = TTestPower().solve_power(points / sd, alpha=0.05, power=0.8)
        assert found.subjects_needed(points) == pytest.approx(needed + 0.5, abs=1)
    doubled = paired_difference(first, second).standard_error
    assert doubled == pytest.approx(np.sqrt(2) * found.standard_error)


def test_a_subjects_label_gives_a_two_sample_test_of_the_class_means():
    first, second = np.random.default_rng(0).random((2, 22))
    gains = first - second
    found = paired_difference(by_class(first), by_class(second), shared_training=False)
    assert found.p == pytest.approx(stats.ttest_ind(gains[:11], -gains[11:]).pvalue)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.floats(0, 1))
def test_p_the_interval_and_the_set_of_two_agree(seed, gain):
    pair = by_class(np.clip(np.random.default_rng(seed).random((2, 22)) + np.c_[[gain, 0]], 0, 1))
    found = paired_difference(*pair)
    low, high = found.interval
    assert (found.p < 0.05) == (low > 0 or high < 0) == (not best_set(pair).all())


@pytest.mark.parametrize(("first", "second"), [(1, 1), (1, 0), (0, 1), (0.5, 0.5)])
def test_subjects_who_all_agree_still_give_an_interval(first, second):
    pair = by_class(np.full((2, 22), np.c_[[first, second]]))
    found, best = paired_difference(*pair), best_of_many(pair)
    low, high = found.interval
    assert -1 <= low <= first - second <= high <= 1 and high - low > 0.02
    assert (found.p == 1) == (first == second)
    assert 0 <= best.interval[0] < best.interval[1] <= 1


def test_of_a_hundred_pipelines_the_clearly_worse_are_left_out():
    accuracies = np.random.default_rng(0).uniform(0, 0.4, (100, 22))
    accuracies[::2] += 0.6
    assert best_set(by_class(accuracies)).tolist() == [True, False] * 50


def test_the_correction_does_not_turn_on_the_order_of_subjects():
    accuracies = by_class(np.random.default_rng(0).random((5, 22)))
    reordered = best_of_many(accuracies[:, ::-1])
    assert best_of_many(accuracies).corrected == pytest.approx(reordered.corrected)


def test_stored_scores_are_paired_by_name_and_other_subjects_are_refused():
    scores = [SubjectScore(name, "ab"[n % 2], n / 4) for n, name in enumerate("wxyz")]
    accuracies = accuracies_of(scores, scores[::-1])
    expected = [[0, np.nan], [np.nan, 0.25], [0.5, np.nan], [np.nan, 0.75]]
    np.testing.assert_array_equal(accuracies, [expected] * 2)
    with pytest.raises(InputError, match="they differ in w"):
        accuracies_of(scores, scores[1:])
    with pytest.raises(InputError, match="two subjects of each class"):
        paired_difference(*accuracies_of(scores[1:], scores[1:]))
