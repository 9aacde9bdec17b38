import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import calibration
from sklearn import metrics as reference
from statsmodels.stats.proportion import proportion_confint

from knee_emg.scores import MAIN_METRIC, Scorer, calibration_curve, subject_roc
from knee_emg.scores.intervals import Spread, bounded_interval

THREE = Scorer(("a", "b", "c"))


def table(subjects, labels, scores, folds=0, repeat=0):
    columns = {"repeat": repeat, "fold": folds, "subject": subjects, "label": labels}
    if np.ndim(scores) < 2:
        return pd.DataFrame(columns).assign(score=scores, predicted=np.greater(scores, 0.5) * 1)
    by_class = {f"score_{label}": column for label, column in enumerate(scores.T)}
    return pd.DataFrame(columns).assign(predicted=scores.argmax(axis=1), **by_class)


def pairs(scores_of, folds=11, windows=4):
    """Folds of one healthy and one abnormal subject."""
    subjects = np.repeat(np.arange(2 * folds), windows)
    return table(subjects, subjects % 2, scores_of(subjects), subjects // 2)


def values(scores):
    return {score.metric: score.value for score in scores}


def subject_weights(rows):
    return 1 / rows.groupby(["subject", "label"])["label"].transform("size")


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.booleans())
def test_three_classes_agree_with_scikit_learn(seed, within):
    rng = np.random.default_rng(seed)
    subjects = np.r_[np.arange(9), rng.integers(0, 9, 80)]
    y = np.arange(89) % 3 if within else subjects % 3
    rows = table(subjects, y, scores := rng.dirichlet([1, 1, 0.3], 89))
    predicted = rows["predicted"]
    recalls = reference.recall_score(y, predicted, average=None)
    expected = {
        "accuracy": reference.accuracy_score(y, predicted),
        **{f"recall_{name}": recall for name, recall in zip("abc", recalls, strict=True)},
        "precision": reference.precision_score(y, predicted, average="macro", zero_division=0),
        "f1": reference.f1_score(y, predicted, average="macro"),
        "balanced_accuracy": reference.balanced_accuracy_score(y, predicted),
        "mcc": reference.matthews_corrcoef(y, predicted),
        "auc": reference.roc_auc_score(y, scores, multi_class="ovr"),
        MAIN_METRIC: reference.balanced_accuracy_score(
            y, predicted, sample_weight=subject_weights(rows)
        ),
    }
    assert values(THREE.over_folds(rows)) == pytest.approx(expected)
    assert THREE.fold_means(rows) == pytest.approx(expected)
    if not within:
        expected["subject_accuracy"] = ((predicted == y).groupby(subjects).mean() > 0.5).mean()
    found = values(THREE.on_unseen_subjects(rows))
    assert found == pytest.approx(expected) and list(found)[-1] == MAIN_METRIC


def test_both_versions_agree_on_one_model():
    rng = np.random.default_rng(0)
    rows = pairs(lambda subjects: rng.random(len(subjects))).assign(fold=0).iloc[3:]
    old, new = (values(Scorer(version=version).pooled(rows)) for version in (1, 2))
    weighted = reference.balanced_accuracy_score(
        rows["label"], rows["predicted"], sample_weight=subject_weights(rows)
    )
    assert new == pytest.approx(old | {MAIN_METRIC: weighted})


def test_auc_never_ranks_one_folds_model_against_anothers():
    subjects = np.repeat(np.arange(10), [3, 1, 7, 2, 3, 3, 5, 1, 9, 2])
    labels, folds = np.array([0, 1, 1, 1, 0, 1, 0, 0, 0, 1]), np.repeat([0, 1, 2], [4, 2, 4])
    rows = table(subjects, labels[subjects], np.r_[0.1, 0.4, 0.7][folds[subjects]], folds[subjects])
    found = values(Scorer().on_unseen_subjects(rows))
    assert found["auc"] == found["subject_auc"] == 0.5
    assert subject_roc(rows).area == pytest.approx(0.5)
    left_out = rows.assign(fold=subjects)
    found = values(Scorer().on_unseen_subjects(left_out))
    assert found["auc"] is None and "subject_auc" not in found and subject_roc(left_out) is None


def test_auc_is_the_mean_over_folds_that_hold_both_classes():
    rng = np.random.default_rng(0)
    rows = pairs(lambda subjects: rng.random(len(subjects))).iloc[2:-4]
    areas = [
        reference.roc_auc_score(fold["label"], fold["score"])
        for number, fold in rows.groupby("fold")
        if number < 10
    ]
    assert values(Scorer().pooled(rows))["auc"] == pytest.approx(np.mean(areas))


@pytest.mark.slow
@pytest.mark.parametrize("folds", [2, 11])
@pytest.mark.parametrize(
    "scores_of",
    [lambda s: s % 2, lambda s: 1 - s % 2, lambda s: 0 * s, lambda s: 0 * s + 1, lambda s: s > 2],
)
def test_no_interval_has_zero_width_or_leaves_its_range(scores_of, folds):
    rows = pairs(lambda subjects: 1.0 * scores_of(subjects), folds).assign(is_probability=True)
    shuffled = rows.assign(fold=np.arange(len(rows)) % 2)
    scores = Scorer().on_unseen_subjects(rows)
    scores += Scorer().over_folds(pd.concat([shuffled, shuffled.assign(repeat=1)]))
    for tested in (rows, rows[rows["label"] == 0], rows[rows["subject"] < 3], rows.iloc[:4]):
        scores += Scorer().on_second_cohort(tested.assign(fold=0), rows)
    for score in scores:
        low, high = score.over_subjects.low, score.over_subjects.high
        assert -(score.metric == "mcc") <= low <= score.value <= high <= 1, score
        assert high - low > 0.02 and score.over_repeats is None, score


@pytest.mark.parametrize("count", [0, 1, 14, 18])
def test_subjects_who_are_all_right_or_all_wrong_get_wilsons_interval(count):
    share = count / 18
    found = bounded_interval(share, Spread(share * (1 - share) / 18, np.inf, 18), factor=1)
    assert found == pytest.approx(proportion_confint(count, 18, method="wilson"))


def test_intervals_count_subjects_and_a_fixed_model_gets_no_allowance():
    def width(windows, shared_training):
        rows = pairs(lambda subjects: 1.0 * (subjects % 3 == 0), windows=windows)
        interval = Scorer().pooled(rows, shared_training)[-1].over_subjects
        return interval.high - interval.low

    assert width(1, True) == width(200, True) > 1.2 * width(1, False)


def test_repeats_are_averaged_and_their_interval_is_clipped():
    right, wrong = pairs(lambda s: 1.0 * (s % 2)), pairs(lambda s: 1.0 * (s % 2) * (s > 4))
    both = Scorer().on_unseen_subjects(pd.concat([right, wrong.assign(repeat=1)]))
    first, second = (values(Scorer().on_unseen_subjects(rows)) for rows in (right, wrong))
    assert values(both) == pytest.approx({m: (first[m] + second[m]) / 2 for m in first})
    assert both[-1].repeats == (1, 0.909091) and both[-1].over_repeats.high == 1


def test_a_second_cohort_that_lacks_a_class_gets_only_recalls():
    subjects = np.arange(9)
    rows = table(subjects, subjects % 3, np.eye(3)[subjects % 2], subjects // 3)
    found = values(THREE.on_second_cohort(rows[rows["label"] < 2].assign(fold=0), rows))
    assert [metric for metric in found if not metric.startswith("unseen_")] == [
        "recall_a",
        "recall_b",
        "subject_recall_a",
        "subject_recall_b",
    ]
    assert found["recall_a"] == found["unseen_subject_recall_a"] == pytest.approx(2 / 3)


def test_the_clinical_scores_of_one_model_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    subjects = np.r_[np.arange(20), rng.integers(0, 20, 30)]
    rows = table(subjects, (subjects < 7) * 1, rng.random(50)).assign(is_probability=True)
    y, mean = rows.groupby("subject")[["label", "score"]].mean().to_numpy().T
    found, curve = values(Scorer().on_unseen_subjects(rows)), subject_roc(rows)
    expected = reference.roc_curve(y, mean, drop_intermediate=False)
    ours = curve.false_positive_rate, curve.true_positive_rate, curve.thresholds
    np.testing.assert_allclose(ours, expected)
    area = reference.roc_auc_score(y, mean)
    assert (found["subject_auc"], curve.auc, curve.area) == pytest.approx([area] * 3)
    copies = np.where(y == 1, 13, 7)  # which makes the classes weigh the same
    y, mean = np.repeat(y, copies), np.repeat(mean, copies)
    assert found["brier"] == pytest.approx(reference.brier_score_loss(y, mean))
    points = calibration_curve(rows)
    expected = calibration.calibration_curve(y, mean)
    np.testing.assert_allclose([points.observed, points.predicted], expected)
    assert points.subjects.sum() == 20


def test_margins_have_no_brier_score_and_a_label_within_subjects_no_curve():
    rows = pairs(lambda subjects: subjects / 7)
    assert "brier" not in values(Scorer().on_unseen_subjects(rows))
    assert calibration_curve(rows) is None
    assert subject_roc(rows.assign(subject=rows["fold"])) is None
