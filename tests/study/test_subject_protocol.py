from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from knee_emg.data import Cohort, Recording
from knee_emg.errors import InputError
from knee_emg.study import SubjectFolds, UnseenSubjects, WindowIndex


def index_of(labels, subjects=None):
    subjects = [f"s{n}" for n in range(len(labels))] if subjects is None else subjects
    labels, subjects = np.repeat(labels, 2), np.repeat(subjects, 2)
    return WindowIndex(labels, subjects, subjects, 0 * labels, 0 * labels)


def mixes(protocol, *sizes, seed=0):
    index = index_of(np.repeat(range(len(sizes)), sizes))
    counts = [
        np.bincount(index.label[fold.test], minlength=len(sizes)) // 2
        for fold in protocol.folds(index, seed)
    ]
    return sorted(tuple(count.tolist()) for count in counts)


@pytest.mark.parametrize(
    ("k", "sizes", "expected"),
    [
        (None, (11, 11), [(1, 1)] * 11),
        (None, (25, 25), [(2, 2)] * 5 + [(3, 3)] * 5),
        (None, (20, 60), [(2, 6)] * 10),
        (None, (6, 16), [(1, 2)] * 2 + [(1, 3)] * 4),
        (None, (4, 8, 4), [(1, 2, 1)] * 4),
        (5, (11, 11), [(2, 2)] * 4 + [(3, 3)]),
        (4, (2, 2), [(0, 1)] * 2 + [(1, 0)] * 2),
    ],
)
def test_folds_have_the_cohorts_mix(k, sizes, expected):
    assert mixes(SubjectFolds(k), *sizes) == expected


@given(st.lists(st.integers(2, 15), min_size=2, max_size=4), st.integers(2, 60), st.integers(0, 99))
def test_every_subject_is_tested_once_and_each_class_is_spread_evenly(sizes, k, seed):
    k = min(k, sum(sizes))
    counts = np.array(mixes(SubjectFolds(k), *sizes, seed=seed))
    assert len(counts) == k and counts.sum(axis=1).min() > 0
    assert counts.sum(axis=0).tolist() == sizes and np.ptp(counts, axis=0).max() <= 1


@pytest.mark.parametrize("seed", range(5))
def test_a_label_within_subjects_keeps_them_whole_and_spreads_a_rare_class(seed):
    subjects = np.r_[np.arange(12), np.arange(12), np.arange(3)].astype(str)
    index = index_of([0] * 12 + [1] * 12 + [2] * 3, subjects)
    folds = SubjectFolds().folds(index, seed)
    assert [np.bincount(index.label[fold.test]).tolist() for fold in folds] == [[8, 8, 2]] * 3
    assert all(set(index.subject[f.train]).isdisjoint(index.subject[f.test]) for f in folds)


def test_folds_follow_the_samples_and_the_seed_and_not_the_names():
    samples = np.random.default_rng(0).normal(size=(12, 1, 8))
    recordings = [
        Recording(x, ("VM",), 1000, f"s{n}", n % 2, "walking", f"r{n}")
        for n, x in enumerate(samples)
    ]

    def tested(recordings, seed):
        cohort = Cohort(recordings)
        listed = cohort.recordings
        index = index_of([r.label for r in listed], [r.subject for r in listed])
        folds = SubjectFolds.of(cohort).folds(index, seed)
        return [{listed[row // 2].digest for row in fold.test} for fold in folds]

    renamed = [replace(r, subject=f"p{99 - 7 * n}") for n, r in enumerate(recordings)]
    assert tested(recordings, 0) == tested(renamed, 0) != tested(recordings, 1)


def test_leaving_one_out_is_the_released_protocol():
    index = index_of([0, 1] * 11)
    new, old = SubjectFolds("loo", order=("s9", "s3")), UnseenSubjects()
    assert [(f.train.tolist(), f.test.tolist()) for f in new.folds(index, 1)] == [
        (f.train.tolist(), f.test.tolist()) for f in old.folds(index, 1)
    ]
    assert new.describe(22) == old.describe(22) == "leave one subject out, 5 s blocks"
    assert SubjectFolds(11).describe(22) != UnseenSubjects(11).describe(22)


@pytest.mark.parametrize("k", [1, 0, -3, 2.5, "all", True])
def test_a_number_of_folds_that_means_nothing_is_refused(k):
    with pytest.raises(InputError, match="'loo' or a whole number"):
        SubjectFolds(k)


def test_folds_that_the_cohort_cannot_fill_are_refused():
    with pytest.raises(InputError, match="23 subject folds need 23 subjects, and there are 22"):
        mixes(SubjectFolds(23), 11, 11)
    with pytest.raises(InputError, match="a class has one subject"):
        mixes(SubjectFolds(), 1, 11)
