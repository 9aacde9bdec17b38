"""A refusal comes quickly, and begins with the real cause."""

import re

import pytest
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from tests.helpers import SMALL, counted_run, paper_of, walkers


@pytest.mark.parametrize(
    "words",
    [
        "run baselines --repeats",
        "run baselines --subject-repeats",
        "run baselines --jobs",
        "run baselines --block-seconds",
        "audit baselines --draws",
        "audit baselines --permutations",
    ],
)
def test_an_absurd_number_is_refused_with_its_limit(cli, store, words):
    refusal = cli(*words.split(), 10**9, "--data", SMALL, status=2).err
    assert re.search(rf"{words.split()[-1]} .*(limit of|at most) [\d,]+", refusal)


def test_short_recordings_are_refused_for_their_length(cli, store):
    data = "simulated:subjects=6,seconds=3"
    refusal = cli("run", "baselines", "--only", "lda", "--data", data, status=2).err
    assert refusal.index("--block-seconds") < refusal.index("too few")


@pytest.mark.slow
def test_a_samplers_bad_argument_is_blamed(store):
    sampled = make_pipeline(SMOTE(sampling_strategy="most"), LinearDiscriminantAnalysis())
    [failure] = counted_run(paper_of(sampled), walkers(), protocol="paper")[0].failures
    assert "sampling_strategy" in str(failure) and "too few" not in str(failure)
