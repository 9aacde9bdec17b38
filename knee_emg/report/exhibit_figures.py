"""Our version of a paper's figure, drawn from the records of its experiments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from knee_emg import figures
from knee_emg.records import Exhibit, ExhibitKind, RunRecord
from knee_emg.report.cells import meaning
from knee_emg.report.departures import reduced_notes
from knee_emg.report.document import Figure, file_stem
from knee_emg.report.headlines import Headline
from knee_emg.report.windows import confusion_counts, first_repeat, roc_points
from knee_emg.scores import PAPER, from_confusion

NEEDS = {
    ExhibitKind.ROC: "predictions",
    ExhibitKind.CONFUSION: "predictions",
    ExhibitKind.BY_CLASS: "predictions",
    ExhibitKind.FOLDS: "scores by fold",
    ExhibitKind.LOSS: "loss curves",
}
_SCORE_NAMES = {"sens_spec_hmean": "F-score", "f1": "F1", "mcc": "MCC", "auc": "AUC"}
_LOSSES = {"loss": "Training", "validation_loss": "Validation", "test_loss": "Test (watched only)"}
_POOLED = "the windows of all test sets pooled; of many repeats, the first"
_LONGEST_NAME = 24

# By a panel's title, and then by experiment.
_Panels = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Drawn:
    """``lacking`` are the experiments with no run, or whose run has not all that is needed."""

    figure: Figure | None
    lacking: Sequence[str]


class ExhibitFigures:
    """Of one paper. Each run's predictions are read once."""

    def __init__(self, headline: Headline) -> None:
        self.paper, self.cohort = headline.paper, headline.records[0].cohort
        runs = filter(None, (pipeline.under(PAPER) for pipeline in headline.own))
        self.runs = {run.experiment: run for run in runs}
        self._windows: dict[str, pd.DataFrame | None] = {}

    def draw(self, exhibit: Exhibit, name: str) -> Drawn:
        """``exhibit`` is of a kind in `NEEDS`."""
        kinds = {
            ExhibitKind.ROC: (self._roc, self._roc_plot),
            ExhibitKind.CONFUSION: (self._counts, self._confusion_plot),
            ExhibitKind.BY_CLASS: (self._counts, self._by_class_plot),
            ExhibitKind.FOLDS: (lambda run: self._folds(run, exhibit.metrics), self._folds_plot),
            ExhibitKind.LOSS: (lambda run: run.training.curves or None, self._loss_plot),
        }
        assert exhibit.kind is not None
        values_of, plot = kinds[exhibit.kind]
        panels, drawn = self._panels(exhibit, values_of)
        lacking = [experiment for experiment in exhibit.experiments if experiment not in drawn]
        if not drawn:
            return Drawn(None, lacking)
        said, draw, *arguments = plot(exhibit, panels)
        caption = f"Our version of the paper's {exhibit.label}, under its protocol. {said}"
        runs = [self.runs[experiment] for experiment in drawn]
        caption = " ".join([caption, *reduced_notes(runs)])
        if variants := dict.fromkeys(run.variant for run in runs if run.variant):
            caption += f" Runs here depart from the paper: {'; '.join(variants)}."
        image = figures.Drawing(draw, *arguments, simulated=self.cohort.simulated)
        return Drawn(Figure(f"{file_stem(self.paper.name)}-{name}", caption, image), lacking)

    def _panels(
        self, exhibit: Exhibit, values_of: Callable[[RunRecord], Any]
    ) -> tuple[_Panels, list[str]]:
        values = {e: values_of(self.runs[e]) for e in exhibit.experiments if e in self.runs}
        drawn = [experiment for experiment, found in values.items() if found is not None]
        panels: _Panels = {}
        for panel in exhibit.panels:
            for experiment, name in _short_names(panel.experiments).items():
                if experiment in drawn:
                    panels.setdefault(panel.title, {})[name] = values[experiment]
        return panels, drawn

    def _tested(self, run: RunRecord) -> pd.DataFrame | None:
        if run.experiment not in self._windows:
            self._windows[run.experiment] = first_repeat(run)
        return self._windows[run.experiment]

    @property
    def _classes(self) -> list[str]:
        return [figures.shortened(name, _LONGEST_NAME) for name in self.cohort.target.classes]

    def _counts(self, run: RunRecord) -> np.ndarray | None:
        windows = self._tested(run)
        return None if windows is None else confusion_counts(windows, len(self._classes))

    def _roc(self, run: RunRecord) -> tuple[np.ndarray, np.ndarray] | None:
        windows = self._tested(run)
        return None if windows is None else roc_points(windows)

    def _folds(self, run: RunRecord, metrics: Sequence[str]) -> dict[str, list[float]] | None:
        found = {}
        for metric in metrics:
            score = run.score(metric)
            folds = score.folds if score else None
            found[metric] = [100 * value for value in folds or () if value is not None]
        return found if all(found.values()) else None

    def _roc_plot(self, exhibit: Exhibit, panels: _Panels) -> tuple[Any, ...]:
        said = (
            f"ROC curves of {_POOLED}. The positive class is {self.cohort.target.classes[1]}, and "
            "the diagonal is chance."
        )
        return said, figures.roc_panels, panels

    def _confusion_plot(self, exhibit: Exhibit, panels: _Panels) -> tuple[Any, ...]:
        said = f"Confusion matrices of {_POOLED}. Percentages are of the true class."
        return said, figures.confusion_panels, _one_each(panels), self._classes

    def _by_class_plot(self, exhibit: Exhibit, panels: _Panels) -> tuple[Any, ...]:
        scores = {name: by_class(counts) for name, counts in _one_each(panels).items()}
        metrics = [metric for metric in exhibit.metrics if metric in next(iter(scores.values()))]
        drawn = {
            _score_name(metric): {name: 100 * own[metric] for name, own in scores.items()}
            for metric in metrics or ["accuracy"]
        }
        said = f"Scores with each class as the positive one, from {_POOLED}."
        if others := [metric for metric in exhibit.metrics if metric not in metrics]:
            said += f" A confusion matrix does not give {', '.join(others)}."
        return said, figures.class_panels, drawn, self._classes

    def _folds_plot(self, exhibit: Exhibit, panels: _Panels) -> tuple[Any, ...]:
        drawn, is_one = {}, len(exhibit.metrics) == 1
        for metric in exhibit.metrics:
            for title, own in panels.items():
                named = title if is_one else f"{title} {_score_name(metric)}".strip()
                drawn[named] = {name: folds[metric] for name, folds in own.items()}
        said = "Each fold's score; of many repeats, the first's."
        for metric in exhibit.metrics:
            said += f" {_score_name(metric)} is {meaning(metric, self.cohort.target)}."
        label = f"{_score_name(exhibit.metrics[0])} (%)" if is_one else "%"
        return said, figures.box_panels, drawn, label

    def _loss_plot(self, exhibit: Exhibit, panels: _Panels) -> tuple[Any, ...]:
        drawn = {
            title: {_LOSSES.get(kind, kind): curves[kind] for kind in sorted(curves)}
            for title, curves in _one_each(panels).items()
        }
        watched = [_LOSSES["test_loss"] in curves for curves in drawn.values()]
        said = "Loss by epoch on the first split."
        if any(watched):
            said += " The test loss was watched only: it chose no epoch and no setting."
        if not all(watched):
            said += " Where there is no test loss, the run did not watch it."
        return said, figures.loss_panels, drawn


def by_class(counts: np.ndarray) -> dict[str, np.ndarray]:
    """Each count-based metric, with each class in turn as the positive one against the rest."""
    right = np.diagonal(counts)
    missed, false_alarms = counts.sum(axis=1) - right, counts.sum(axis=0) - right
    rest = counts.sum() - right - missed - false_alarms
    return from_confusion(np.array([[rest, false_alarms], [missed, right]]).transpose(2, 0, 1))


def _score_name(metric: str) -> str:
    return _SCORE_NAMES.get(metric, metric.replace("_", " ").capitalize())


def _short_names(experiments: Sequence[str]) -> dict[str, str]:
    """Without the parts that all share: ``none/svm`` and ``smote/svm`` are none and smote."""
    parts = [experiment.split("/") for experiment in experiments]
    if len(parts) > 1 and len(set(map(len, parts))) == 1:
        varying = [len(set(column)) > 1 for column in zip(*parts, strict=True)]
        parts = [[part for part, kept in zip(own, varying, strict=True) if kept] for own in parts]
    return {name: "/".join(own) or name for name, own in zip(experiments, parts, strict=True)}


def _one_each(panels: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """A panel for each experiment. One that is alone takes its panel's title."""
    single = {}
    for title, own in panels.items():
        for name, values in own.items():
            is_alone = len(own) == 1
            single[title if title and is_alone else ", ".join(filter(None, [title, name]))] = values
    return single
