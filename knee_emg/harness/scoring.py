"""From a job's predictions to its rows of results. Published values are attached last."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from knee_emg.data.cohort import UCI, Cohort
from knee_emg.harness import metrics, statistics
from knee_emg.harness.claims import NOT_COMPARABLE
from knee_emg.harness.code_versions import own_version
from knee_emg.harness.engine import Outcome
from knee_emg.harness.experiments import Denoising
from knee_emg.harness.papers import Paper
from knee_emg.harness.planning import Job
from knee_emg.harness.protocols import PAPER
from knee_emg.harness.results import Result
from knee_emg.signal import denoising_quality

_MOST_FOLDS_KEPT = 10


@dataclass(frozen=True, eq=False)
class Scores:
    """``series`` holds a value for each fold, or for each repeat if there are several."""

    results: list[Result]
    series: dict[str, list[float]] = field(default_factory=dict)
    predictions: pd.DataFrame | None = None


def tidy(value: float | None) -> float | None:
    """Ten significant digits, which hides the last-bit differences between machines."""
    return None if value is None or not math.isfinite(value) else float(f"{value:.10g}")


def blank_result(job: Job, cohort: Cohort, seed: int) -> Result:
    """What all of a job's rows share."""
    subjects = len({piece.subject for piece in job.pieces})
    return Result(
        paper=job.paper.name,
        experiment=job.experiment.id,
        protocol=job.protocol_name,
        dataset=cohort.dataset,
        metric="",
        value=None,
        repeats=job.repeats,
        split="" if isinstance(job.experiment, Denoising) else job.protocol.describe(subjects),
        activities="+".join(sorted({piece.activity for piece in job.pieces})),
        reduced=job.reduced,
        note=job.experiment.variant,
        headline=job.headline,
        seed=seed,
        data_digest=cohort.digest[:16],
        code_version=own_version(),
    )


def predictions_of(outcome: Outcome) -> pd.DataFrame:
    index, folds = outcome.table.index, outcome.folds
    rows = np.concatenate([fold.rows.test for fold in folds])
    sizes = [len(fold.rows.test) for fold in folds]
    return pd.DataFrame(
        {
            "repeat": np.repeat([fold.repeat for fold in folds], sizes),
            "fold": np.repeat([fold.number for fold in folds], sizes),
            "subject": pd.Categorical(index.subject)[rows].remove_unused_categories(),
            "recording": pd.Categorical(index.recording)[rows],
            "start": index.start[rows],
            "window": index.window[rows],
            "label": index.label[rows],
            "predicted": np.concatenate([outcome.results[fold].predicted for fold in folds]),
            "score": np.concatenate([outcome.results[fold].score for fold in folds]),
        }
    )


def pooled_scores(
    predictions: pd.DataFrame, seed: int
) -> dict[str, tuple[float, statistics.Interval]]:
    label, predicted, score = (
        predictions[name].to_numpy() for name in ("label", "predicted", "score")
    )
    subjects = pd.factorize(predictions["subject"], sort=True)[0]
    return statistics.pooled_with_intervals(label, predicted, score, subjects, seed)


def _fold_scores(predictions: pd.DataFrame) -> pd.DataFrame:
    label, predicted, score = (
        predictions[name].to_numpy() for name in ("label", "predicted", "score")
    )
    folds = predictions.groupby(["repeat", "fold"])
    scores = metrics.from_confusion(metrics.confusion(label, predicted, folds.ngroup().to_numpy()))
    areas = [metrics.auc(label[rows], score[rows]) for _, rows in sorted(folds.indices.items())]
    return pd.DataFrame({**scores, "auc": areas}, index=folds.size().index)


def score_predictions(outcome: Outcome, blank: Result) -> Scores:
    """``paper`` averages over folds, as the papers do. ``subject`` pools the windows, since a
    fold of one subject has one class."""
    predictions = predictions_of(outcome)
    pooled, by_fold = pooled_scores(predictions, blank.seed), _fold_scores(predictions)
    by_repeat = by_fold.groupby("repeat").mean()
    averaged = blank.protocol == PAPER
    results = []
    for metric in by_fold.columns if averaged else metrics.METRICS:
        value, over_subjects = pooled[metric]
        interval: Iterable[float | None] = over_subjects
        sd, details = None, dict[str, Any]()
        if averaged:
            value, sd = by_repeat[metric].mean(), by_fold[metric].std()
            repeated = blank.repeats > 1
            interval = (
                statistics.interval_of_mean(by_repeat[metric].to_numpy())
                if repeated
                else (None, None)
            )
            whole = outcome.job.paper.anova or len(by_fold) <= _MOST_FOLDS_KEPT
            kept = by_fold if whole else by_fold.xs(0, level="repeat")
            details["folds"] = [tidy(round(v, 6)) for v in kept[metric]]
        elif metric == "accuracy":
            right = predictions["label"] == predictions["predicted"]
            shares = right.groupby(predictions["subject"], observed=True).mean()
            details["subjects"] = {str(name): round(float(v), 6) for name, v in shares.items()}
            details["healthy"] = sorted(
                map(str, set(predictions["subject"][predictions["label"] == 0]))
            )
        if metric == "accuracy":
            details |= _training(outcome)
        ci_low, ci_high = map(tidy, interval)
        subject_low, subject_high = map(tidy, over_subjects)
        results.append(
            replace(
                blank,
                metric=metric,
                value=tidy(value),
                sd=tidy(sd),
                ci_low=ci_low,
                ci_high=ci_high,
                subject_ci_low=subject_low,
                subject_ci_high=subject_high,
                details=details,
            )
        )
    steps = by_repeat.add_prefix("repeat_") if blank.repeats > 1 else by_fold.add_prefix("fold_")
    steps = steps if averaged else steps[["fold_accuracy"]]
    return Scores(results, {str(name): list(values) for name, values in steps.items()}, predictions)


def _training(outcome: Outcome) -> dict[str, Any]:
    """A network's loss curves on the first fold, and its mean seconds an epoch on all folds."""
    histories = [outcome.results[fold].history for fold in outcome.folds]
    if "epoch_seconds" not in histories[0]:
        return {}
    curves = {
        n: [tidy(round(v, 4)) for v in histories[0][n]] for n in histories[0] if n.endswith("loss")
    }
    seconds = np.mean([np.mean(history["epoch_seconds"]) for history in histories])
    return {"curves": curves, "epoch_seconds": float(f"{seconds:.3g}")}


def score_denoising(job: Job, blank: Result) -> Scores:
    assert isinstance(job.experiment, Denoising)
    qualities = [denoising_quality(r.samples, job.experiment.step(r.samples)) for r in job.pieces]
    return Scores(
        [
            replace(blank, metric=metric, value=tidy(np.mean([q[metric] for q in qualities])))
            for metric in metrics.DENOISING_METRICS
        ]
    )


def is_comparable(result: Result, paper: Paper) -> bool:
    return result.dataset == UCI and not result.reduced and not paper.not_comparable


def judged(result: Result, paper: Paper, simulated: bool) -> Result:
    """Set the published value beside a finished result. Simulated data is never shown one."""
    claim = paper.claim(result.experiment, result.metric)
    if claim is None or result.protocol != PAPER or result.value is None:
        return result
    if simulated:
        return replace(result, verdict=NOT_COMPARABLE)
    verdict = claim.verdict(result.value, result.repeats, is_comparable(result, paper))
    return replace(result, published=claim.value, verdict=verdict)
