"""Metrics, their intervals and tests, and the rows of a results file. This package is internal."""

from knee_emg.scores.clinical import (
    CalibrationCurve,
    RocCurve,
    area_under,
    calibration_curve,
    subject_roc,
    subject_scores,
)
from knee_emg.scores.intervals import balanced_interval, interval_of_mean
from knee_emg.scores.metrics import (
    CLINICAL_METRICS,
    DENOISING_METRICS,
    MAIN_METRIC,
    MAJORITY,
    METRICS,
    confusion,
    from_confusion,
    group_metric,
    lowest,
    overall,
    plain_metric,
    recall_names,
    why_impossible,
)
from knee_emg.scores.per_subject import (
    accuracies_of,
    balanced_mean,
    per_subject_balanced_accuracy,
    subject_means,
)
from knee_emg.scores.predictions import NOBODY, without_synthetic_rows
from knee_emg.scores.results_csv import (
    AUDIT,
    DATA_CHECKS,
    EXTERNAL,
    FORMAT_VERSION,
    PAPER,
    SENSITIVITY,
    SUBJECT,
    Result,
    check_version,
    read_results,
    to_csv,
    to_frame,
)
from knee_emg.scores.score import (
    Alternative,
    Interval,
    IntervalKind,
    Score,
    SubjectScore,
    interval_from,
    tidy,
)
from knee_emg.scores.scorer import SCORING_VERSION, Scorer
from knee_emg.scores.selection_bias import BestOfMany, best_of_many, best_set
from knee_emg.scores.significance import (
    PairedDifference,
    anova_and_tukey,
    holm,
    paired_difference,
    paired_p_value,
)
