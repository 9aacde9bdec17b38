"""Write numbers and runs as cells. Scores are in percent, but MCC, AUC and Brier are not."""

import re
from collections.abc import Iterable
from dataclasses import replace

from knee_emg.dataset_names import SIMULATED, UCI
from knee_emg.records import (
    NOT_COMPARABLE,
    ExperimentRuns,
    RunRecord,
    described,
)
from knee_emg.report.caveats import with_bias_mark
from knee_emg.report.document import Cell
from knee_emg.report.names import terms
from knee_emg.scores import (
    CLINICAL_METRICS,
    DENOISING_METRICS,
    MAIN_METRIC,
    SUBJECT,
    Interval,
    IntervalKind,
    Score,
    lowest,
    plain_metric,
)
from knee_emg.targets import Target

NOTHING = "–"
BRACKETS = f"Brackets hold 95% intervals {IntervalKind.SUBJECTS}."
MAIN_NAME = "per-subject balanced accuracy"
_MEANINGS = {
    "accuracy": "the proportion of windows classified correctly",
    "sensitivity": "sensitivity: the proportion of {positive} windows classified correctly",
    "specificity": "specificity: the proportion of {negative} windows classified correctly",
    "precision": "precision: the proportion of {positive} predictions that are correct",
    "f1": "the ordinary F1 of the {positive} class",
    "sens_spec_hmean": "the harmonic mean of sensitivity and specificity, not F1",
    "balanced_accuracy": "the mean of sensitivity and specificity",
    "mcc": "Matthews's correlation coefficient",
    "auc": "the area under the ROC curve",
    "subject_accuracy": "the proportion of subjects classified correctly by majority vote",
    MAIN_METRIC: "the mean over classes of the mean over subjects of their accuracy",
    "mse": "the mean square of what denoising removed",
    "mae": "the mean size of what denoising removed",
    "snr": "the raw signal's power over that of what was removed, in dB",
    "psnr": "the square of the signed maximum over the MSE, in dB",
}
_OF_MANY_CLASSES = {
    "precision": "the mean of the classes' precisions",
    "f1": "the mean of the classes' F1",
    "balanced_accuracy": "the mean of the classes' recalls",
    "auc": "the mean area under the ROC curve of each class against the rest",
}


def meaning(metric: str, target: Target) -> str:
    """Say what a metric measures, in the words of the target's classes."""
    if metric.startswith("recall_"):
        return f"the proportion of {metric.removeprefix('recall_')} windows classified correctly"
    if len(target.classes) > 2 and metric in _OF_MANY_CLASSES:
        return _OF_MANY_CLASSES[metric]
    if metric not in _MEANINGS:
        return metric.replace("_", " ")
    return _MEANINGS[metric].format(negative=target.classes[0], positive=target.classes[-1])


def data_notice(dataset: str) -> str:
    """Say which data a page is about, and warn if it is simulated."""
    if dataset == SIMULATED:
        return terms("simulated")
    if dataset == UCI:
        return "Data: the UCI lower-limb EMG set (Sanchez and Sotelo 2014)."
    return f"Data: {dataset}."


def declarations(runs: Iterable[RunRecord]) -> list[str]:
    """Say where a paper's dataset is known only by the user's word."""
    names = {
        run.cohort.name
        for run in runs
        if run.cohort.declared and run.claims and run.claims.dataset == run.cohort.name
    }
    return [terms("declared", name=name) for name in sorted(names)]


def labels(*runs: RunRecord | None) -> str:
    """Give what must follow these runs' name wherever it shows, such as ``[reduced]``."""
    said = ""
    changes = [run.changes for run in runs if run]
    if activities := next((r.settings.activities for r in runs if r and r.settings.activities), ()):
        said += f" [on {'+'.join(activities)}]"
        changes = [replace(each, activities=()) for each in changes]
    if any(changes):
        said += " [reduced]"
    if any(run and run.variant for run in runs):
        said += " [variant]"
    return said


def run_name(run: RunRecord) -> str:
    """Name a run by its experiment, with its `labels`."""
    return run.experiment + labels(run)


def pipeline_name(pipeline: ExperimentRuns) -> str:
    """Name a row that has an experiment's scores under both protocols."""
    lead = pipeline.lead
    return lead.experiment + labels(lead, pipeline.under(SUBJECT))


def keywords(run: RunRecord) -> str:
    """List what a reader may search for: the paper's authors, and the methods' full names."""
    words = [*run.method.names]
    if paper := run.claims:
        words += [name for e in paper.experiments if e.id == run.experiment for name in e.names]
        words += [paper.full_label, paper.citation]
    words += re.findall(r"\w+(?=\()", f"{run.method.steps} {run.method.classifier}")
    return " ".join(dict.fromkeys(filter(None, words)))


def seed_and_repeats(run: RunRecord) -> str:
    """Write a run's seed and repeats, as ``seed 0, 1 repeat``."""
    repeats = run.settings.repeats
    return f"seed {run.settings.seed}, {repeats} {'repeat' if repeats == 1 else 'repeats'}"


def run_facts(run: RunRecord) -> list[tuple[str, str]]:
    """Say which run a cell comes from."""
    return [("MLflow run", f"{run.id} ({seed_and_repeats(run)})")]


def score_of(run: RunRecord | None, metric: str) -> Score | None:
    """Look up a score of a run that may be missing."""
    if run is None:
        return None
    return run.main_score if metric == MAIN_METRIC else run.score(metric)


def value_of(run: RunRecord | None, metric: str) -> float | None:
    """Look up the value of a score that may be missing."""
    found = score_of(run, metric)
    return found.value if found else None


def number(value: float | None, metric: str, more_digits: int = 0) -> str:
    """Write a value on its metric's usual scale."""
    if value is None:
        return NOTHING
    if metric in DENOISING_METRICS:
        return f"{value:.{5 + more_digits}f}"
    if plain_metric(metric) in ("mcc", "auc", *CLINICAL_METRICS):
        return f"{value:.{3 + more_digits}f}"
    return f"{100 * value:.{1 + more_digits}f}"


def showable(found: Interval | None, metric: str) -> Interval | None:
    """Cut an interval to what the metric can be. One without width would pass for certainty."""
    if found and metric not in DENOISING_METRICS:
        found = replace(found, low=max(lowest(metric), found.low), high=min(1.0, found.high))
    return found if found and found.low < found.high else None


def bounds(found: Interval | None, metric: str) -> str:
    """Write an interval as ``52.4 to 93.6``, with a digit more if the ends would look alike."""
    if found := showable(found, metric):
        for more_digits in (0, 1):
            low, high = (number(end, metric, more_digits) for end in (found.low, found.high))
            if low != high:
                return f"{low} to {high}"
    return ""


def score(run: RunRecord | None, metric: str) -> Cell:
    """Make the cell of a score, with its interval over subjects and any mark of bias."""
    found = score_of(run, metric)
    if run is None or found is None or found.value is None:
        return Cell(NOTHING)
    aside = bounds(found.over_subjects, metric)
    text = with_bias_mark(number(found.value, metric), run, metric)
    return Cell(text, aside=aside, run=described(run))


def against_published(run: RunRecord | None, metric: str) -> list[Cell]:
    """Make four cells: published, reproduced, their difference, and the verdict."""
    found = score_of(run, metric)
    if run is None or found is None:
        return [Cell(NOTHING)] * 4
    difference = NOTHING
    comparable = found.verdict != NOT_COMPARABLE
    if comparable and found.published is not None and found.value is not None:
        size = number(abs(found.value - found.published), metric)
        sign = "-" if found.value < found.published else "+"
        difference = sign + size if float(size) else size
    return [
        Cell(number(found.published, metric)),
        Cell(number(found.value, metric), run=described(run)),
        Cell(difference),
        Cell(found.verdict or NOTHING, verdict=found.verdict),
    ]
