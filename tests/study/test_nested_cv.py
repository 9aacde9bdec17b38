"""Inner folds keep subjects apart however estimators are nested, or the nesting is refused."""

import numpy as np
import pytest
from imblearn.ensemble import BalancedBaggingClassifier
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline
from imblearn.under_sampling import RandomUnderSampler
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.ensemble import (
    AdaBoostClassifier,
    BaggingClassifier,
    StackingClassifier,
    VotingClassifier,
)
from sklearn.feature_selection import RFECV
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.multiclass import OneVsRestClassifier
from sklearn.preprocessing import FunctionTransformer

from knee_emg.errors import InputError
from knee_emg.harness import Experiment, Paper, SubjectSplit, WindowKFold, best_of
from knee_emg.models import fit_pipeline
from knee_emg.signal import TimeDomain
from knee_emg.study import check_subjects_arrive
from tests.helpers import counted_run, paper_of, walkers

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

WHO = np.random.default_rng(0).permutation(np.repeat(np.arange(32), 3))
Y = WHO // 16
X = np.column_stack([WHO, Y + np.random.default_rng(1).normal(size=len(Y))])
SPLITS, TESTED = [], []


class SpySplit(SubjectSplit):
    """The first column holds the true subject, whatever groups claim."""

    def split(self, X, y=None, groups=None):
        for train, test in super().split(X, y, groups):
            assert len(groups) == len(X)
            SPLITS.append(set(X[train, 0]) & set(X[test, 0]))
            yield train, test


CV = SpySplit(2)


def search(estimator, **grid):
    return GridSearchCV(estimator, grid, cv=CV, error_score="raise")


def stack(estimator, final=None):
    return StackingClassifier([("one", estimator)], final, cv=CV)


HOSTS = {
    "search": search,
    "grid": lambda e: search(make_pipeline(LDA()), lineardiscriminantanalysis=[e]),
    "stack": stack,
    "calibration": lambda e: CalibratedClassifierCV(e, cv=CV),
    "one calibration": lambda e: CalibratedClassifierCV(e, cv=CV, ensemble=False),
    "elimination": lambda e: RFECV(e, cv=CV, min_features_to_select=2),
    "vote": lambda e: VotingClassifier([("one", e)], voting="soft"),
    "one against the rest": OneVsRestClassifier,
    "bagging": lambda e: BaggingClassifier(e, 1),
    "balanced bagging": lambda e: BalancedBaggingClassifier(e, 1),
    "boosting": lambda e: AdaBoostClassifier(e, n_estimators=1),
    "pipeline": lambda e: make_pipeline(FunctionTransformer(), make_pipeline(e)),
    "undersampling": lambda e: make_pipeline(RandomUnderSampler(), e),
    "smote": lambda e: make_pipeline(SMOTE(), e),
}
NEVER = {"grid", "balanced bagging", "boosting", "smote"}
NOT_IN_A_SEARCH = {*NEVER, "stack", "one calibration", "undersampling"}


@pytest.mark.slow
@pytest.mark.parametrize("searched", [False, True])
@pytest.mark.parametrize("host", HOSTS)
def test_no_inner_split_shares_a_subject_or_the_nesting_is_refused(host, searched):
    estimator = HOSTS[host](LogisticRegressionCV(Cs=1, cv=CV, scoring="accuracy"))
    estimator = search(estimator) if searched else estimator
    if host in (NOT_IN_A_SEARCH if searched else NEVER):
        with pytest.raises(InputError, match=r"best_of|GridSearchCV\(make_pipeline"):
            check_subjects_arrive([Experiment("mine", estimator)])
        return
    check_subjects_arrive([Experiment("mine", estimator)])
    SPLITS.clear()
    fit_pipeline(estimator, X, Y, WHO)
    assert SPLITS
    assert not any(SPLITS)


class SpyClassifier(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_, self.seen_ = np.unique(y), set(X[:, 0])
        return self

    def predict(self, X):
        TESTED.append(self.seen_ & set(X[:, 0]))
        return (X[:, 1] > 0.5).astype(int)


def test_no_model_in_a_stack_over_a_search_predicts_a_subject_that_it_saw():
    TESTED.clear()
    _, fitted = fit_pipeline(stack(search(SpyClassifier())), X, Y, WHO)
    assert [set()] * 8 == TESTED  # the stack's two folds, and two for each of three searches
    assert type(fitted.final_estimator_) is LogisticRegression
    assert fitted.final_estimator is None


def test_a_stack_of_searches_is_the_one_built_by_hand():
    base = GridSearchCV(LogisticRegression(), {"C": [0.001, 1]}, cv=GroupKFold(2))
    meta = np.empty((len(Y), 1))
    for train, test in GroupKFold(3).split(X, Y, WHO):
        model = clone(base).fit(X[train], Y[train], groups=WHO[train])
        meta[test] = model.predict_proba(X[test])[:, 1:]
    final = clone(base).fit(meta, Y, groups=WHO)
    expected = final.predict_proba(clone(base).fit(X, Y, groups=WHO).predict_proba(X)[:, 1:])
    both = StackingClassifier([("one", base)], base, cv=GroupKFold(3))
    np.testing.assert_allclose(fit_pipeline(both, X, Y, WHO)[1].predict_proba(X), expected)


@pytest.mark.slow
def test_a_refusal_comes_before_any_computing_and_its_advice_works(store):
    cv, few, cohort = SubjectSplit(2), TimeDomain(["zc"]), walkers(9)
    stacks = [StackingClassifier([("one", LogisticRegression(C=c))], cv=cv) for c in (0.1, 1)]
    sampled = make_pipeline(SMOTE(), LogisticRegressionCV(cv=cv))
    for inner in (stacks[0], sampled):
        with pytest.raises(InputError, match="subject"):
            counted_run(paper_of(GridSearchCV(inner, {}, cv=cv)), cohort)
    grid = {"logisticregression__C": [0.1, 1, 10]}
    one_search = GridSearchCV(make_pipeline(SMOTE(), LogisticRegression()), grid, cv=cv)
    advised = [
        best_of("stack", [Experiment(str(n), s, features=few) for n, s in enumerate(stacks)], 3),
        Experiment("search", one_search, features=few),
    ]
    paper = Paper(name="advised", experiments=advised, protocol=WindowKFold(2))
    finished, _ = counted_run(paper, cohort, protocol="paper")
    assert not finished.failures
    assert {result.experiment for result in finished.results} == {"stack", "search"}
