"""Our versions of a paper's tables and figures, and the list that links to each of them.

Where we have no version, the list says why.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from knee_emg import figures
from knee_emg.phrases import Phrases
from knee_emg.records import Exhibit, ExhibitKind, RunRecord, has_its_target, kept_whole_record
from knee_emg.report.caveats import reduced_notes
from knee_emg.report.cells import meaning
from knee_emg.report.commands import run_command
from knee_emg.report.document import (
    Block,
    Cell,
    Figure,
    Heading,
    Paragraph,
    Table,
    figure_anchor,
    file_stem,
    paper_path,
    table_anchor,
    texts,
)
from knee_emg.report.headlines import Headline
from knee_emg.report.names import classifier_name
from knee_emg.report.pages.claim_tables import table_name
from knee_emg.report.pages.earlier_studies import EARLIER_STUDIES
from knee_emg.report.pages.gallery import confusion_counts, first_repeat, roc_points, stored_figure
from knee_emg.scores import PAPER, from_confusion
from knee_emg.text import abbreviated_list

say = Phrases("pages")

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
    """A figure, and the experiments that it is ``lacking`` for want of a run with all it needs."""

    figure: Figure | None
    lacking: Sequence[str]


class ExhibitFigures:
    """Draws the figures of one paper, and reads each run's predictions once."""

    def __init__(self, headline: Headline) -> None:
        self.paper, self.cohort = headline.paper, headline.records[0].cohort
        runs = filter(None, (pipeline.under(PAPER) for pipeline in headline.own))
        self.runs = {run.experiment: run for run in runs}
        self._windows: dict[str, pd.DataFrame | None] = {}

    def draw(self, exhibit: Exhibit, name: str) -> Drawn:
        """Draw an exhibit of one of the kinds in `NEEDS`."""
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
        runs = [self.runs[experiment] for experiment in drawn]
        classifiers = list(filter(None, dict.fromkeys(map(classifier_name, runs))))
        # If each panel or box has a classifier of its own, the figure names them itself.
        named = classifiers[0] if len(classifiers) == 1 else ""
        opening = say("our_version", label=exhibit.label, classifier=named)
        caption = " ".join([opening, said, *reduced_notes(runs)])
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
    """Compute each count-based metric, with each class in turn as the positive one."""
    right = np.diagonal(counts)
    missed, false_alarms = counts.sum(axis=1) - right, counts.sum(axis=0) - right
    rest = counts.sum() - right - missed - false_alarms
    return from_confusion(np.array([[rest, false_alarms], [missed, right]]).transpose(2, 0, 1))


def _score_name(metric: str) -> str:
    return _SCORE_NAMES.get(metric, metric.replace("_", " ").capitalize())


def _short_names(experiments: Sequence[str]) -> dict[str, str]:
    """Drop the parts that all names share, so ``none/svm`` and ``smote/svm`` lose svm."""
    parts = [experiment.split("/") for experiment in experiments]
    if len(parts) > 1 and len(set(map(len, parts))) == 1:
        varying = [len(set(column)) > 1 for column in zip(*parts, strict=True)]
        parts = [[part for part, kept in zip(own, varying, strict=True) if kept] for own in parts]
    return {name: "/".join(own) or name for name, own in zip(experiments, parts, strict=True)}


def _one_each(panels: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Give each experiment a panel. One that is alone takes its panel's title."""
    single = {}
    for title, own in panels.items():
        for name, values in own.items():
            is_alone = len(own) == 1
            single[title if title and is_alone else ", ".join(filter(None, [title, name]))] = values
    return single


_OTHER_DATA = "Its numbers are of other data, and are not shown."


@dataclass
class Exhibits:
    """The ``listing``, and the ``blocks`` of our own that it links to.

    ``replaced`` names the page's usual figures that one of these shows better.
    """

    listing: list[Block] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    replaced: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Ours:
    """Our version of an exhibit. If it has no ``anchor``, running ``to_run`` fills the ``gap``."""

    anchor: str = ""
    gap: str = ""
    to_run: Sequence[str] = ()
    block: Figure | Table | None = None
    page: str = ""


def exhibits(headline: Headline, figures: Sequence[Figure]) -> Exhibits:
    """Make our version of each exhibit. ``figures`` are those that the page has anyway."""
    paper, found = headline.paper, Exhibits()
    if not paper.exhibits or not has_its_target(headline.records[0]):
        return found
    drawer, rows = ExhibitFigures(headline), []
    to_run: list[str] = []
    for exhibit, name in zip(paper.exhibits, _names(paper.exhibits), strict=True):
        ours = _ours(exhibit, name, headline, drawer, figures)
        link = Cell("none")
        if ours.anchor:
            page, text = ours.page or paper_path(paper.name), ours.anchor.partition("-")[0]
            link = Cell(text, aside="in part" if ours.gap else "", page=page, anchor=ours.anchor)
        note = " ".join(filter(None, [ours.gap, exhibit.note]))
        rows.append([*texts(exhibit.label, exhibit.shows), link, Cell(note)])
        to_run += ours.to_run
        if isinstance(ours.block, Table):
            found.blocks.append(Paragraph(ours.block.caption))
        if exhibit.kind == ExhibitKind.LOSS and ours.block:
            curved = {name for name, run in drawer.runs.items() if run.training.curves}
            if curved <= set(exhibit.experiments):
                found.replaced.append(f"{file_stem(paper.name)}-loss")
        if ours.block:
            found.blocks.append(ours.block)
    header, name = ["In the paper", "Shows", "Ours", "Note"], f"{file_stem(paper.name)}-exhibits"
    folded = "" if headline.judged else "The list"
    table = Table(header, rows, prose=True, folded=folded, name=name)
    found.listing += [Heading("The paper's tables and figures"), table]
    if to_run:
        command = run_command(headline, list(dict.fromkeys(to_run)))
        found.listing.append(Paragraph("To compute what these records lack:", command))
    return found


def _names(listed: Sequence[Exhibit]) -> list[str]:
    """Give each exhibit a name of its own, as ``paper-figure-7``."""
    names: list[str] = []
    for number, exhibit in enumerate(listed, 1):
        name = "paper-" + re.sub("[^a-z0-9]+", "-", exhibit.label.lower())[:30].strip("-")
        names.append(f"{name}--{number}" if name in names else name)
    return names


def _ours(
    exhibit: Exhibit,
    name: str,
    headline: Headline,
    drawer: ExhibitFigures,
    figures: Sequence[Figure],
) -> _Ours:
    paper, stem = headline.paper, file_stem(headline.paper.name)
    match exhibit.kind:
        case None:
            return _Ours()
        case ExhibitKind.ASSUMPTIONS if paper.assumptions:
            return _Ours(table_anchor(f"{stem}-assumptions"))
        case ExhibitKind.ASSUMPTIONS:
            return _Ours(gap="No assumptions are listed.")
        case ExhibitKind.CLAIMS | ExhibitKind.EARLIER_STUDIES if not headline.judged:
            return _Ours(gap=_OTHER_DATA)
        case ExhibitKind.CLAIMS:
            return _claims(exhibit, headline, drawer)
        case ExhibitKind.EARLIER_STUDIES if paper.earlier_studies:
            return _Ours(table_anchor(EARLIER_STUDIES), page=EARLIER_STUDIES)
        case ExhibitKind.EARLIER_STUDIES:
            return _Ours(gap="No earlier studies are listed.")
        case ExhibitKind.EPOCH_SECONDS:
            return _epoch_seconds(exhibit, f"{stem}-{name}", drawer)
        case ExhibitKind.ROC if len(drawer.cohort.target.classes) > 2:
            return _Ours(gap="A ROC curve needs two classes.")
        case ExhibitKind.LOSS:
            return _loss(exhibit, name, drawer)
        case kind if kind in NEEDS:
            drawn = drawer.draw(exhibit, name)
            return _with_gap(drawn.figure, NEEDS[kind], drawn.lacking, drawer)
    return _image(exhibit, f"{stem}-{name}", headline, drawer, figures)


def _with_gap(
    block: Figure | Table | None, needed: str, lacking: Sequence[str], drawer: ExhibitFigures
) -> _Ours:
    known = {experiment.id for experiment in drawer.paper.experiments}
    to_run, gaps = [name for name in lacking if name in known], []
    if absent := [name for name in to_run if name not in drawer.runs]:
        gaps.append(f"Not run: {abbreviated_list(absent)}.")
    if bare := [name for name in lacking if name in drawer.runs]:
        gaps.append(f"The records have no {needed} of {abbreviated_list(bare)}.")
    if unknown := [name for name in lacking if name not in known and name not in bare]:
        gaps.append(f"On this cohort there is no experiment {abbreviated_list(unknown)}.")
    return _Ours(block.anchor if block else "", " ".join(gaps), to_run, block)


def _loss(exhibit: Exhibit, name: str, drawer: ExhibitFigures) -> _Ours:
    drawn = drawer.draw(exhibit, name)
    ours = _with_gap(drawn.figure, NEEDS[ExhibitKind.LOSS], drawn.lacking, drawer)
    runs = [drawer.runs[each] for each in exhibit.experiments if each not in drawn.lacking]
    unwatched = [run for run in runs if list(run.training.curves) == ["loss"]]
    if not unwatched:
        return ours
    named = abbreviated_list(run.experiment for run in unwatched)
    gap = f"The records have only the training loss of {named}."
    # The oldest runs could not watch the test loss. A later run lacks it by its protocol.
    older = [run.experiment for run in unwatched if not kept_whole_record(run)]
    return replace(ours, gap=f"{ours.gap} {gap}".strip(), to_run=[*ours.to_run, *older])


def _claims(exhibit: Exhibit, headline: Headline, drawer: ExhibitFigures) -> _Ours:
    own = [judgement for judgement in headline.judged if judgement.claim.table == exhibit.table]
    if not own:
        return _Ours(gap="None of its numbers is listed.")
    lacking = dict.fromkeys(each.claim.experiment for each in own if each.value is None)
    ours = _with_gap(None, "such score", list(lacking), drawer)
    return replace(ours, anchor=table_anchor(table_name(headline.paper, exhibit.table)))


def _epoch_seconds(exhibit: Exhibit, name: str, drawer: ExhibitFigures) -> _Ours:
    rows, lacking = [], []
    for experiment in exhibit.experiments:
        run = drawer.runs.get(experiment)
        if run and run.training.epoch_seconds is not None:
            hardware = run.provenance.hardware or "unknown"
            rows.append(texts(experiment, run.training.epoch_seconds, hardware))
        else:
            lacking.append(experiment)
    caption = f"Our version of the paper's {exhibit.label}: the mean time of an epoch."
    table = Table(["Experiment", "Seconds an epoch", "Hardware"], rows, caption=caption, name=name)
    return _with_gap(table if rows else None, "epoch time", lacking, drawer)


def _image(
    exhibit: Exhibit,
    name: str,
    headline: Headline,
    drawer: ExhibitFigures,
    figures: Sequence[Figure],
) -> _Ours:
    """Find a figure of raw samples, which a run drew. One run of a paper has them at a time."""
    experiment, kind = exhibit.experiments[0], str(exhibit.kind)
    shown = f"{file_stem(headline.paper.name)}-{kind}"
    if experiment == headline.experiment and any(figure.name == shown for figure in figures):
        return _Ours(figure_anchor(shown))
    run = drawer.runs.get(experiment)
    for image in run.figures if run else ():
        if run and image.name == kind and run.attachment(image.attachment):
            caption = (
                f"Our version of the paper's {exhibit.label}, of {experiment}. {image.caption}"
            )
            figure = replace(stored_figure(run, image), name=name, caption=caption)
            return _Ours(figure.anchor, block=figure)
    if experiment == headline.paper.headline:
        return _with_gap(None, "such image", [experiment], drawer)
    command = run_command(headline, [experiment])
    return _Ours(gap=f"A run draws it only for its leading experiment, as in: {command}")
