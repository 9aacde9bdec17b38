"""Whatever can take groups gets the training rows' subjects."""

import json
from dataclasses import replace

import numpy as np
import pytest
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline
from imblearn.under_sampling import RandomUnderSampler
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.ensemble import ExtraTreesClassifier, StackingClassifier
from sklearn.feature_selection import RFECV, SequentialFeatureSelector
from sklearn.model_selection import GridSearchCV, GroupKFold, StratifiedGroupKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler

from knee_emg.harness import (
    RandomSplits,
    Settings,
    SubjectSplit,
    TimeSplit,
    WindowKFold,
    fit_model,
    load_model,
)
from knee_emg.models import OutlierRemoval, seeded
from knee_emg.records import HISTORY
from knee_emg.signal import TimeDomain, Windows
from tests.helpers import changed, counted_run, paper_of, scores, walkers

pytestmark = pytest.mark.usefixtures("store")

COHORT = walkers(9)
FEW = TimeDomain(["zc"])
NEIGHBOURS = {"n_neighbors": [1, 15]}
# The first channel holds the subject's number, so a step can check the groups that it is given.
NUMBERED = changed(
    COHORT,
    lambda r: {"samples": np.vstack([np.full(r.length, int(r.subject[3:])), r.samples[1:]])},
)
CHECKED = []


def first_samples(windows, rate):
    return windows[:, :2, 0]


def check(X, groups):
    assert [f"sim{int(number):03}" for number in X[:, 0]] == list(groups)
    CHECKED.append(len(set(groups)))


class Step(TransformerMixin, BaseEstimator):
    def fit(self, X, y, groups=None):
        check(X, groups)
        self.fitted_ = True
        return self

    def transform(self, X):
        return X


class Sampler(BaseEstimator):
    def fit_resample(self, X, y, groups=None):
        check(X, groups)
        return X[::2], y[::2]


class Jitter(BaseEstimator):
    def fit_resample(self, X, y):
        return X + 0.001, y


class Classifier(ClassifierMixin, BaseEstimator):
    def __init__(self, answer=0):
        self.answer = answer

    def fit(self, X, y, groups=None):
        check(X, groups)
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        return np.full(len(X), self.answer)


@pytest.mark.slow
@pytest.mark.parametrize(
    "protocol", [WindowKFold(2, fitted_on_all=["step"]), TimeSplit(), RandomSplits(1, 0.2, 0.2, 1)]
)
def test_each_step_gets_its_rows_subjects_under_every_protocol_and_in_fit(protocol):
    steps = Step(), Sampler(), RandomUnderSampler(), OutlierRemoval(), Classifier()
    paper = paper_of(make_pipeline(*steps), protocol=protocol, features=first_samples)
    paper = replace(paper, subject_protocol=replace(paper.subject_protocol, k=2))
    assert not counted_run(paper, NUMBERED)[0].failures
    CHECKED.clear()
    fit_model(paper, NUMBERED, Settings(jobs=1))
    assert CHECKED[:2] == [9, 9]
    assert len(CHECKED) == 3


@pytest.mark.slow
def test_they_reach_the_parts_inside_a_search():
    inner = make_pipeline(Step(), Classifier())
    search = GridSearchCV(inner, {"classifier__answer": [0, 1]}, cv=SubjectSplit(2))
    CHECKED.clear()
    finished, _ = counted_run(
        paper_of(search, features=first_samples), NUMBERED, protocol="subject", subject_folds="loo"
    )
    assert not finished.failures
    assert set(CHECKED) == {4, 8}  # an inner training half, and the refit


@pytest.mark.slow
@pytest.mark.parametrize("cv", [StratifiedGroupKFold(3), SubjectSplit()])
def test_a_search_scores_and_chooses_as_scikit_learn_does_given_the_groups(cv, store):
    search = GridSearchCV(KNeighborsClassifier(), NEIGHBOURS, cv=cv)
    rows = [FEW(Windows()(r.samples, r.rate)) for r in COHORT.recordings]
    x = np.vstack(rows)
    y = np.repeat(list(COHORT.labels.values()), len(rows[0]))
    who = np.repeat(list(COHORT.labels), len(rows[0]))
    chosen, right = [], []
    for train, test in SubjectSplit().split(x, y, who):
        search.fit(x[train], y[train], groups=who[train])
        chosen.append({"n_neighbors": str(search.best_params_["n_neighbors"])})
        right.append(search.score(x[test], y[test]))
    paper = paper_of(search, features=FEW)
    first = counted_run(paper, COHORT, protocol="subject", subject_folds="loo")[0].results[0]
    assert (first.details["chosen"], first.value) == (chosen, pytest.approx(np.mean(right)))
    assert json.loads(store.artifact(first.run_id, HISTORY))["chosen"] == chosen


WITH_INNER_FOLDS = {
    "sampler inside": GridSearchCV(
        make_pipeline(StandardScaler(), SMOTE(), KNeighborsClassifier()),
        {"smote__k_neighbors": [2, 5]},
        cv=StratifiedGroupKFold(3),
    ),
    "search in a pipeline": make_pipeline(
        StandardScaler(), GridSearchCV(KNeighborsClassifier(), NEIGHBOURS, cv=SubjectSplit(2))
    ),
    "folds within folds": GridSearchCV(
        make_pipeline(RFECV(LDA(), step=2, cv=SubjectSplit(2)), LDA()),
        {"rfecv__min_features_to_select": [1]},
        cv=SubjectSplit(2),
    ),
    "calibration": CalibratedClassifierCV(LDA(), cv=SubjectSplit(2)),
    "stacking": StackingClassifier([("lda", LDA())], cv=GroupKFold(4)),
    "selection": make_pipeline(
        SequentialFeatureSelector(LDA(), n_features_to_select=1, cv=SubjectSplit(2)), LDA()
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_INNER_FOLDS)
def test_inner_folds_by_subject_run_and_save(name, caplog):
    paper = paper_of(WITH_INNER_FOLDS[name], features=FEW)
    assert not counted_run(paper, COHORT, protocol="paper")[0].failures
    assert "share subjects" not in caplog.text
    uri = fit_model(paper, COHORT, Settings(jobs=1))
    model = load_model(uri, trust=name not in ("sampler inside", "search in a pipeline"))
    assert len(model.score_windows(COHORT.recordings[:1])) == 25


def test_plain_inner_folds_work_with_one_warning(caplog):
    search = GridSearchCV(KNeighborsClassifier(), NEIGHBOURS, cv=3)
    assert not counted_run(paper_of(search, features=FEW), walkers(4))[0].failures
    assert caplog.text.count("inner folds of GridSearchCV share subjects") == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (
            make_pipeline(Jitter(), GridSearchCV(LDA(), {"tol": [1e-4]}, cv=SubjectSplit(2))),
            "put the sampler inside",
        ),
        (
            GridSearchCV(LDA(), {"tol": [1e-4]}, cv=SubjectSplit(), scoring="roc_auc"),
            "could score no candidate",
        ),
    ],
)
def test_a_search_that_cannot_be_trusted_fails_by_its_cause(estimator, message):
    finished, _ = counted_run(paper_of(estimator, features=FEW), COHORT, protocol="paper")
    assert message in finished.failures[0]


def test_the_seed_reaches_a_grids_candidates_and_a_shuffling_splitter():
    search = GridSearchCV(
        make_pipeline(LDA()),
        {"lineardiscriminantanalysis": [ExtraTreesClassifier()]},
        cv=StratifiedGroupKFold(3, shuffle=True),
    )
    copy = seeded(search, 7)
    assert (
        copy.cv.random_state == copy.param_grid["lineardiscriminantanalysis"][0].random_state == 7
    )
    assert search.cv.random_state is search.param_grid["lineardiscriminantanalysis"][0].random_state


@pytest.mark.slow
def test_regrouping_the_subjects_refits_a_search():
    search = GridSearchCV(KNeighborsClassifier(), NEIGHBOURS, cv=SubjectSplit(2))
    paper = paper_of(search, features=FEW)
    before, _ = counted_run(paper, COHORT, protocol="paper")
    assert scores(before.results)
    merged = changed(COHORT, lambda r: {"subject": r.subject.replace("009", "007")})
    merged.recordings = tuple(sorted(merged.recordings, key=lambda r: r.name))
    assert counted_run(paper, merged, protocol="paper")[1] == {"features": 0, "fits": 3}
