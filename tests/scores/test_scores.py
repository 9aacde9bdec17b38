import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics as reference
from statsmodels.stats.multicomp import pairwise_tukeyhsd
from statsmodels.stats.oneway import anova_oneway

from knee_emg.harness import Claim
from knee_emg.scores import intervals, selection_bias, significance, version1_intervals


@given(st.integers(0, 10**6))
def test_metrics_agree_with_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    subjects = np.r_[np.arange(6), rng.integers(0, 6, 60)]
    y, predicted, score = subjects % 2, rng.integers(0, 2, 66), rng.integers(0, 9, 66)
    ours = version1_intervals.pooled_with_intervals(y, predicted, score, subjects, seed=0)
    specificity, sensitivity = reference.recall_score(y, predicted, average=None)
    assert {name: value for name, (value, _) in ours.items()} == pytest.approx(
        {
            "accuracy": reference.accuracy_score(y, predicted),
            "sensitivity": sensitivity,
            "specificity": specificity,
            "precision": reference.precision_score(y, predicted),
            "f1": reference.f1_score(y, predicted),
            "sens_spec_hmean": stats.hmean([sensitivity, specificity]),
            "balanced_accuracy": reference.balanced_accuracy_score(y, predicted),
            "mcc": reference.matthews_corrcoef(y, predicted),
            "auc": reference.roc_auc_score(y, score),
            "subject_accuracy": np.mean(
                [np.mean((y == predicted)[subjects == s]) > 0.5 for s in range(6)]
            ),
        }
    )


@pytest.mark.parametrize("windows", [1, 200])
def test_intervals_count_subjects_and_not_windows(windows):
    subjects = np.repeat(np.arange(20), windows)
    y = subjects % 2
    predicted = np.where(subjects < 10, y, 1 - y)
    _, interval = version1_intervals.pooled_with_intervals(y, predicted, predicted, subjects, 0)[
        "accuracy"
    ]
    assert interval == pytest.approx(np.array(stats.binom.interval(0.95, 20, 0.5)) / 20, abs=0.051)


def test_tests_agree_with_scipy():
    a, b, c = np.random.default_rng(0).normal([[0.5], [0], [2]], size=(3, 10))
    exact = stats.permutation_test([a], np.mean, permutation_type="samples").pvalue
    assert significance.paired_p_value(a) == pytest.approx(exact, abs=0.01)
    assert intervals.interval_of_mean(a) == pytest.approx(
        stats.ttest_1samp(a, 0).confidence_interval()
    )
    f, p, pairs = significance.anova_and_tukey({"z": a, "b": b, "c": c}, level=1)
    assert (f, p) == pytest.approx(tuple(anova_oneway([a, b, c], use_var="equal")))
    tukey = pairwise_tukeyhsd([*a, *b, *c], ["z"] * len(a) + ["b"] * len(b) + ["c"] * len(c))
    assert list(pairs) == [("b", "c"), ("b", "z"), ("c", "z")]
    assert list(pairs.values()) == pytest.approx(tukey.pvalues, abs=1e-4)
    level = np.sort(tukey.pvalues)[:2].mean()
    differing = significance.anova_and_tukey({"z": a, "b": b, "c": c}, level)[2]
    assert list(differing) == [min(pairs, key=pairs.get)]


@pytest.mark.parametrize(
    ("claim", "value", "verdict"),
    [
        ({}, 0.92, "reproduced"),
        ({}, 0.9201, "differs"),
        ({"sd": 0.05}, 0.86, "reproduced"),
        ({"sd": 0.001}, 0.885, "reproduced"),
        ({"decimals": 3}, 0.9004, "exact"),
        ({"decimals": 3}, 0.9006, "differs"),
        ({"repeats": 100}, 0.9, "not comparable"),
    ],
)
def test_the_verdict_rule(claim, value, verdict):
    assert Claim("et", "accuracy", 0.9, **claim).verdict(value) == verdict


@pytest.mark.parametrize(("count", "expected"), [(0, (0, 0.185)), (14, (0.524, 0.936))])
def test_the_exact_interval_of_18_is_the_tabulated_one(count, expected):
    assert intervals.exact_interval(count, 18) == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize("count", [2, 5, 40])
def test_tukeys_limit_is_scipys(count):
    limit = stats.studentized_range.ppf(0.95, count, 19.5) / np.sqrt(2)
    values = np.r_[limit - 1e-4, limit + 1e-4, np.linspace(0, 6, count - 2)]
    assert list(selection_bias._beyond_tukeys_limit(values, 19.5)) == list(values > limit)


def of_two_classes(shares, healthy):
    return np.where(np.c_[healthy, ~healthy], shares[..., None], np.nan)


def test_the_best_of_many_guessers_is_corrected_to_chance():
    healthy = np.arange(22) < 11
    cohorts = of_two_classes(np.random.default_rng(0).random((12, 90, 22)), healthy)
    found = [selection_bias.best_of_many(shares, shared_training=False) for shares in cohorts]
    assert np.mean([best.apparent for best in found]) > 0.62
    assert np.mean([best.corrected for best in found]) == pytest.approx(0.5, abs=0.025)


@given(st.integers(0, 10**6))
def test_a_pipeline_that_is_better_on_everyone_keeps_its_score_and_twins_share_it(seed):
    shares = np.random.default_rng(seed).uniform(0, 0.8, (4, 10))
    shares[[1, 3]] = 0.9
    best = selection_bias.best_of_many(of_two_classes(shares, np.arange(10) < 3))
    assert (best.winner, best.corrected) == (1, pytest.approx(0.9))
    assert best.chances == pytest.approx([0, 0.5, 0, 0.5])
