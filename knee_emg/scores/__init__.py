"""Metrics, statistics and the results file. Internal."""

from knee_emg.scores.clinical import (
    CalibrationCurve,
    RocCurve,
    calibration_curve,
    subject_roc,
    subject_scores,
)
from knee_emg.scores.comparison import PairedDifference, paired_difference
from knee_emg.scores.intervals import balanced_interval, interval_of_mean
from knee_emg.scores.metrics import (
    CLINICAL_METRICS,
    DENOISING_METRICS,
    MAIN_METRIC,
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
from knee_emg.scores.multiplicity import holm
from knee_emg.scores.per_subject import (
    accuracies_of,
    balanced_mean,
    per_subject_balanced_accuracy,
    subject_means,
)
from knee_emg.scores.predictions import NOBODY, of_subjects
from knee_emg.scores.results import (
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
from knee_emg.scores.scoring import SCORING_VERSION, Scorer
from knee_emg.scores.selection import BestOfMany, best_of_many, best_set
from knee_emg.scores.statistics import anova_and_tukey, paired_p_value
from knee_emg.scores.values import (
    Alternative,
    Interval,
    IntervalKind,
    Score,
    SubjectScore,
    interval_from,
    tidy,
)
