"""A headline on unseen subjects, for a clinical reader: recalls, ROC curve and calibration."""

import pandas as pd

from knee_emg import figures
from knee_emg.records import FoldKind, RunRecord
from knee_emg.report import bias
from knee_emg.report.cells import BRACKETS, NOTHING, meaning, run_name, score, value_of
from knee_emg.report.document import Block, Cell, Figure, Heading, Paragraph, Table, file_stem
from knee_emg.scores import calibration_curve, recall_names, subject_roc

_MEASURES = {
    "subject_auc": "AUC of subjects",
    "auc": "AUC of windows",
    "brier": "Brier score",
}
_MEANINGS = {
    "subject_auc": "each subject's mean score, ranked within its fold; 0.5 is chance",
    "auc": "ranked within a fold, each class against the rest; 0.5 is chance",
    "brier": "of each subject's mean probability, each class weighing the same; 0 is perfect, "
    "and always answering 0.5 gives 0.25",
}


def section(run: RunRecord | None) -> list[Block]:
    if run is None or run.score("accuracy") is None:
        return []
    target, rows = run.cohort.target, []
    for name, metric in zip(target.classes, recall_names(target.classes), strict=True):
        if run.score(metric):
            title = metric.capitalize() if len(target.classes) == 2 else f"Recall of {name}"
            rows.append([Cell(title), score(run, metric), Cell(meaning(metric, target))])
    for metric, title in _MEASURES.items():
        if reason := _why_not(run, metric):
            rows.append([Cell(title), Cell(NOTHING), Cell(f"none: {reason}")])
        else:
            rows.append([Cell(title), score(run, metric), Cell(_MEANINGS[metric])])
    stem = file_stem(run.paper)
    return [
        Heading(f"Discrimination and calibration of {run_name(run)}"),
        Table(["On unseen subjects", "Value", "Meaning"], rows, True, name=f"{stem}-clinical"),
        Paragraph(" ".join([BRACKETS, *bias.notes([run])])),
        *_figures(run, stem),
    ]


def _why_not(run: RunRecord, metric: str) -> str:
    target = run.cohort.target
    if metric != "auc" and (len(target.classes) > 2 or not target.per_subject):
        return "it needs two classes, and one class for each subject"
    if FoldKind.of(run) == FoldKind.VERSION_1:
        if metric == "auc":
            return "scoring version 1 ranked one fold's model against another's"
        return "scoring version 1 did not compute it"
    if value_of(run, metric) is not None:
        return ""
    if metric == "brier":
        return "the model gives no probabilities"
    return "no test fold holds two classes, and the models of two folds cannot be ranked together"


def _figures(run: RunRecord, stem: str) -> list[Figure]:
    has_auc, has_brier = (not _why_not(run, metric) for metric in ("subject_auc", "brier"))
    windows = run.predictions if has_auc or has_brier else None
    if windows is None:
        return []
    first: pd.DataFrame = windows[windows["repeat"] == 0]
    note = " It shows the first draw of the folds." if run.settings.repeats > 1 else ""
    positive, simulated, drawn = run.cohort.target.classes[1], run.cohort.simulated, []
    if has_auc and (roc := subject_roc(first)):
        rates = roc.false_positive_rate, roc.true_positive_rate
        plot = figures.Drawing(figures.subject_roc_curve, *rates, roc.auc, simulated=simulated)
        caption = (
            f"ROC curve with a point for each unseen subject; {positive} is the positive class. At "
            "each threshold the folds' rates are averaged. The AUC ranks subjects within a fold "
            f"only, so it need not equal the area under this curve.{note}"
        )
        drawn.append(Figure(f"{stem}-subject-roc", caption, plot, everywhere=True))
    if has_brier and (curve := calibration_curve(first)):
        points = curve.predicted, curve.observed, curve.subjects
        plot = figures.Drawing(figures.calibration_plot, *points, positive, simulated=simulated)
        caption = (
            "Calibration on unseen subjects, with the number of subjects in each bin. Both classes "
            f"weigh the same, so it is for a prevalence of one half.{note} {run.bias}"
        )
        drawn.append(Figure(f"{stem}-calibration", caption.strip(), plot, everywhere=True))
    return drawn
