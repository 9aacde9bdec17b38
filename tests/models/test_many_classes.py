"""Samplers with nothing to generate, and estimators on more than two classes."""

import numpy as np
import pytest
from imblearn.over_sampling import ADASYN, SMOTE
from imblearn.pipeline import make_pipeline
from statsmodels.api import OLS

from knee_emg.data import simulate
from knee_emg.harness.session import untracked
from knee_emg.models import BackwardElimination, TrainingRows, eight_classifiers, fit_pipeline
from knee_emg.models.pipelines import _log_once, gathering_notices
from tests.helpers import counted_run, paper_of


def rows(*counts):
    y = np.repeat(np.arange(len(counts)), counts)
    return np.random.default_rng(0).normal(size=(len(y), 4)), y


def sampled(sampler, x, y):
    training = TrainingRows(x, y, None)
    with gathering_notices() as notices:
        training.apply(sampler, False)
    return training, notices


@pytest.mark.parametrize(
    ("sampler", "counts"), [(ADASYN(), (100, 98)), (ADASYN(), (50, 50)), (SMOTE(), (50, 50))]
)
def test_balanced_classes_go_on_with_a_notice(sampler, counts):
    x, y = rows(*counts)
    training, [notice] = sampled(sampler, x, y)
    np.testing.assert_array_equal(training.x, x)
    assert "nothing to generate" in notice


def test_a_balanced_class_does_not_keep_a_small_one_from_being_oversampled():
    training, notices = sampled(ADASYN(random_state=0), *rows(100, 98, 20))
    assert np.bincount(training.y) == pytest.approx([100, 98, 100], abs=10)
    assert len(notices) == 1


def test_a_sampler_with_work_to_do_is_left_alone():
    x, y = rows(100, 30)
    training, notices = sampled(ADASYN(random_state=0), x, y)
    np.testing.assert_array_equal(training.x, ADASYN(random_state=0).fit_resample(x, y)[0])
    assert notices == []


@pytest.mark.parametrize("counts", [(100, 3), (100, 98, 3)])
def test_a_class_with_too_few_windows_is_an_error(counts):
    with pytest.raises(ValueError, match=r"and 3 windows.*too few windows"):
        sampled(ADASYN(), *rows(*counts))


def test_elimination_does_not_take_classes_for_an_order():
    x, y = rows(60, 60, 60)
    x[:, 2] += 2 * (y == 1)  # no trend from class 0 to class 2
    fitted = BackwardElimination(1e-4).fit(x, y)
    assert fitted.get_support().tolist() == [False, False, True, False]
    first = fitted.history_["dropped_column"][0]
    others = np.column_stack([np.ones(len(y)), np.delete(x, first, axis=1)])
    full = OLS(x[:, first], np.column_stack([others, y == 1, y == 2])).fit()
    covariance_p = full.compare_f_test(OLS(x[:, first], others).fit())[1]
    assert fitted.history_["dropped_p"][0] == pytest.approx(covariance_p)
    with pytest.raises(ValueError, match="two classes"):
        BackwardElimination(model="logit").fit(x, y)


def test_bagging_takes_three_classes():
    x, y = rows(20, 20, 20)
    _, fitted = fit_pipeline(
        make_pipeline(eight_classifiers()["bagging"]), x + 9 * y[:, None], y, y
    )
    assert (fitted.predict(x + 9 * y[:, None]) == y).all()


def test_a_run_gives_the_notice_once_and_again_from_the_cache(caplog):
    paper = paper_of(make_pipeline(ADASYN(), eight_classifiers()["bagging"]))
    for fits in (3, 0):
        caplog.clear()
        _log_once.cache_clear()  # as in a new process
        with untracked():
            finished, computed = counted_run(
                paper, simulate(4, 5), target="activity", protocol="paper"
            )
        assert (finished.failures, computed["fits"]) == ([], fits)
        assert caplog.text.count("ADASYN had nothing to generate") == 1
