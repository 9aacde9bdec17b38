import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from imblearn.pipeline import make_pipeline
from sklearn.linear_model import LogisticRegression
from sklearn.utils.estimator_checks import check_estimator

from knee_emg.models import BackwardElimination, OutlierRemoval


def problem(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(200, 6))
    return x, (x[:, 1] - x[:, 4] + rng.normal(size=200) > 0).astype(int)


def test_scikit_learns_estimator_checks():
    statuses = {check["status"] for check in check_estimator(BackwardElimination(), on_skip=None)}
    assert "passed" in statuses
    assert statuses <= {"passed", "skipped"}


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from([("ols", sm.OLS), ("logit", sm.Logit)]))
def test_order_and_p_values_are_those_of_statsmodels(seed, model):
    x, y = problem(seed)
    selector, kept = BackwardElimination(model=model[0]).fit(x, y), list(range(6))

    def p_values():
        return model[1](y, sm.add_constant(x[:, kept])).fit(disp=0).pvalues[1:]

    for column, p in zip(*selector.history_.values(), strict=True):
        expected = p_values()
        assert p == pytest.approx(expected.max())
        assert kept.pop(expected.argmax()) == column
    assert p_values().max() <= 0.05
    assert selector.get_support(indices=True).tolist() == kept


def test_constant_and_collinear_columns_go_first():
    x, y = problem(0)
    selector = BackwardElimination().fit(np.c_[x, np.full(200, 0.1), x[:, 1] - 2 * x[:, 4]], y)
    assert selector.history_["dropped_column"][:2] == [6, 7]
    assert selector.get_support()[[1, 4]].all()


def test_outliers_leave_training_but_are_still_scored():
    x, y = problem(0)
    x[0] = 100
    kept, _ = OutlierRemoval(random_state=0).fit_resample(x, y)
    assert (len(kept), kept.max() < 100) == (180, True)
    assert len(make_pipeline(OutlierRemoval(), LogisticRegression()).fit(x, y).predict(x)) == 200
