from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import Pipeline, make_pipeline
from imblearn.under_sampling import RandomUnderSampler
from scipy.sparse import csr_matrix
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

from knee_emg.data import Cohort
from knee_emg.harness import (
    RandomSplits,
    SequentialSplit,
    SubjectSplit,
    TimeSplit,
    UnseenSubjects,
    WindowKFold,
)
from knee_emg.study import WindowIndex
from tests.helpers import changed, counted_run, paper_of, scores, walkers

SEEN = []


class WatchedStep(FunctionTransformer):
    def fit(self, X, y=None):
        SEEN.append(("step", X.copy()))
        return super().fit(X, y)


class WatchedClassifier(DummyClassifier):
    def fit(self, X, y):
        SEEN.append(("train", X.copy()))
        return super().fit(X, y)

    def predict(self, X):
        SEEN.append(("test", X.copy()))
        return super().predict(X)


def mean_and_first(windows, rate):
    return windows[:, :2, 0]


def watch(protocol):
    """Each fold's rows. Column 0 is the subject's number, and column 1 is unique to a window."""
    cohort = changed(
        walkers(7),
        lambda r: {"samples": np.vstack([np.full(r.length, int(r.subject[3:])), r.samples[1:]])},
    )
    steps = [("scale", WatchedStep()), ("sample", SMOTE()), ("classify", WatchedClassifier())]
    paper = paper_of(
        Pipeline(steps), protocol=WindowKFold(3, fitted_on_all=["scale"]), features=mean_and_first
    )
    SEEN.clear()
    assert not counted_run(paper, cohort, protocol=protocol)[0].failures
    real = {tuple(row) for r in cohort.recordings for row in r.samples[:2, ::192].T}
    folds = []
    for stage, rows in SEEN:
        folds += [{}] * (stage == "step")
        folds[-1][stage] = rows
    return folds, real


def test_no_subject_and_no_synthetic_sample_crosses_a_subject_split(store):
    folds, real = watch("subject")
    assert sorted(n for fold in folds for n in set(fold["test"][:, 0])) == [1, 2, 3, 4, 5, 6, 7]
    synthetic = 0
    for fold in folds:
        tested = set(fold["test"][:, 0])
        assert set(map(tuple, fold["test"])) <= real
        assert not tested & set(fold["step"][:, 0])
        assert not tested & set(fold["train"][:, 0].round())
        synthetic += len(set(map(tuple, fold["train"])) - real)
    assert synthetic > 0


@pytest.mark.slow
@pytest.mark.draws
def test_the_papers_protocol_leaks_what_it_says_and_no_synthetic_sample(store):
    folds, real = watch("paper")
    assert ["test" in fold for fold in folds] == [True, True, True, False]  # the last is a figure's
    for fold in folds[:3]:
        tested = set(map(tuple, fold["test"]))
        assert tested <= real & set(map(tuple, fold["step"]))
        assert not tested & set(map(tuple, fold["train"]))
        assert set(fold["test"][:, 0]) <= set(fold["train"][:, 0])


def note_length(samples, rate):
    SEEN.append(samples.shape[1])
    return samples


def test_under_subject_no_signal_step_sees_a_recordings_length(store):
    cohort = changed(walkers(4, 12), lambda r: {"samples": r.samples[:, : 6000 + 6000 * r.label]})
    SEEN.clear()
    counted_run(paper_of(signal=[note_length]), cohort, protocol="subject")
    assert SEEN == [5000] * (2 + 3 + 2 + 3)


def test_duplicates_are_dropped_and_the_last_block_ends_with_the_recording():
    first, second = walkers(2, 12).recordings
    cohort = Cohort([first, second, replace(first, subject="twin", name="copy")])
    segments = UnseenSubjects().pieces(cohort.recordings)
    assert [(p.subject, p.start) for p in segments] == [
        (s, at) for s in ("sim001", "sim002") for at in (0, 5000, 7000)
    ]


@given(st.integers(4, 60), st.sampled_from([None, 2, 5]), st.integers(0, 99))
def test_subject_folds_partition_the_subjects_and_spread_the_classes(count, folds, seed):
    subjects = np.repeat(np.arange(count), 3)
    y = subjects % 3 == 0
    splits = list(SubjectSplit(folds, seed).split(y, y, subjects))
    assert len(splits) == min(count, folds or (count if count <= 40 else 10))
    assert sorted(np.concatenate([test for _, test in splits])) == list(range(len(y)))
    assert not any(set(subjects[train]) & set(subjects[test]) for train, test in splits)
    assert np.ptp([y[test].sum() for _, test in splits]) <= 3


def test_random_splits_are_70_15_15_and_disjoint():
    labels = np.arange(100) % 2
    folds = RandomSplits().folds(WindowIndex(*[labels] * 5), seed=0)
    assert len({tuple(fold.test) for fold in folds}) == 5
    for fold in folds:
        assert [len(fold.train), len(fold.validation), len(fold.test)] == [70, 15, 15]
        assert len({*fold.train, *fold.validation, *fold.test}) == 100


def test_sequential_split_tests_each_recordings_end():
    [(_, test)] = SequentialSplit(0.5).split(None, groups=list("aaaabb"))
    assert test.tolist() == [2, 3, 5]


def test_the_harness_gives_what_cross_val_score_gives(store):
    cohort, model = walkers(), KNeighborsClassifier()
    experiment = paper_of(model).build()[0]
    x = [experiment.features(experiment.windows(r.samples, r.rate)) for r in cohort.recordings]
    y, groups = (
        np.repeat(v, len(x[0])) for v in (list(cohort.labels.values()), list(cohort.labels))
    )
    expected = cross_val_score(model, np.vstack(x), y, groups=groups, cv=SubjectSplit()).mean()
    ours = scores(counted_run(paper_of(model), cohort, subject_folds="loo")[0].results)
    assert ours["model", "subject", "accuracy"] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.draws
def test_a_pipeline_that_cannot_be_drawn_still_runs(store, caplog):
    sparse_rows = make_pipeline(FunctionTransformer(csr_matrix), RandomUnderSampler(), SVC())
    finished, _ = counted_run(paper_of(sparse_rows), walkers(), protocol="paper")
    assert finished.results
    assert not finished.failures
    assert "no figure of resampling" in caplog.text


def test_of_many_repeats_the_first_one_s_folds_are_kept_for_the_box_plot(store):
    once, often = (
        counted_run(paper_of(), walkers(), protocol="paper", repeats=repeats)[0].results[0]
        for repeats in (1, 4)
    )
    assert len(once.details["folds"]) == 3
    assert often.details["folds"] == once.details["folds"]
    assert often.value != once.value


@pytest.mark.slow
@pytest.mark.parametrize("whole", [True, False])
def test_under_a_time_split_signal_steps_see_the_test_part_only_on_request(whole, store):
    paper = paper_of(signal=[note_length], protocol=TimeSplit(0.7), whole_recordings=whole)
    plain = paper_of(protocol=TimeSplit(0.7))
    SEEN.clear()
    results = counted_run(paper, walkers(4), protocol="paper")[0].results
    assert set(SEEN) == ({5000} if whole else {3500, 1500})
    assert ("see the test part" in results[0].split) == whole
    assert scores(results) == scores(counted_run(plain, walkers(4), protocol="paper")[0].results)
