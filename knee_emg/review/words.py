"""How a review writes its numbers. Its sentences are in ``phrases/review.jinja``."""

from knee_emg.phrases import Phrases
from knee_emg.report import bounds, number
from knee_emg.scores import DENOISING_METRICS, MAIN_METRIC, Score

say = Phrases("review")

_NAMES = {
    MAIN_METRIC: "per-subject balanced accuracy",
    "sens_spec_hmean": "harmonic mean of sensitivity and specificity",
    **{metric: metric.upper() for metric in ("f1", "mcc", "auc", *DENOISING_METRICS)},
}


def metric_name(metric: str) -> str:
    return _NAMES.get(metric, metric.replace("_", " "))


def amount(value: float | None, metric: str = MAIN_METRIC) -> str:
    """Write a score with its unit."""
    unit = "" if value is None or metric in ("mcc", "auc", *DENOISING_METRICS) else "%"
    return number(value, metric) + unit


def with_interval(score: Score) -> str:
    ends = bounds(score.over_subjects, score.metric)
    said = amount(score.value, score.metric)
    return f"{said} (95% interval {ends})" if ends else said


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
