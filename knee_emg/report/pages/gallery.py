"""Choose the figures that a report has, and gather their numbers from the runs."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from knee_emg import figures
from knee_emg.phrases import Phrases
from knee_emg.records import CohortFacts, FoldKind, Image, RunRecord, UnseenKind, undrawn_samples
from knee_emg.report.caveats import (
    BIASED,
    EARLIER,
    UNCORRECTED,
    bias_mark,
    bias_notes,
    with_bias_mark,
)
from knee_emg.report.cells import score_of, showable, value_of
from knee_emg.report.document import Figure, file_stem
from knee_emg.report.headlines import Headline, has_accuracy
from knee_emg.report.names import split_heading, split_name
from knee_emg.scores import MAIN_METRIC, PAPER, SUBJECT, area_under, confusion


def first_repeat(run: RunRecord) -> pd.DataFrame | None:
    """Give the predictions of a run's first repeat, if it kept any."""
    windows = run.predictions
    return None if windows is None else windows[windows["repeat"] == windows["repeat"].min()]


def confusion_counts(windows: pd.DataFrame, classes: int) -> np.ndarray:
    """Count the windows by their true and their predicted class."""
    true, predicted = windows["label"].to_numpy(int), windows["predicted"].to_numpy(int)
    return np.asarray(confusion(true, predicted, np.zeros(len(true)), classes)[0])


def roc_points(windows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray] | None:
    """Compute the false and true positive rates, if there are two classes."""
    from sklearn.metrics import roc_curve

    if "score" not in windows or windows["label"].nunique() != 2:
        return None
    false_positive, true_positive, _ = roc_curve(windows["label"], np.nan_to_num(windows["score"]))
    return false_positive, true_positive


def overview(headlines: Sequence[Headline], cohort: CohortFacts) -> Figure | None:
    """Draw the first screen's figure."""
    shown = [headline for headline in headlines if has_accuracy(headline.pipeline)]
    if not shown:
        return None
    runs, unseen = [headline.pipeline.under(SUBJECT) for headline in shown], {}
    points = np.full((len(shown), 3), np.nan)
    for point, run in zip(points, runs, strict=True):
        if found := score_of(run, MAIN_METRIC):
            point[0] = found.value
            if interval := showable(found.over_subjects, MAIN_METRIC):
                point[1:] = interval.low, interval.high
    for kind in sorted({UnseenKind.of(run) for run in runs if run}):
        is_own = np.array([run is not None and UnseenKind.of(run) == kind for run in runs])
        label = "Unseen subjects" if kind.folds == FoldKind.STRATIFIED else f"Unseen: {kind.folds}"
        label += f" {UNCORRECTED}" if kind.lacks_errata else ""
        unseen[label] = np.where(is_own[:, None], points, np.nan)
    claimed = [
        h.accuracy.claim.value if h.accuracy and h.accuracy.compared else None for h in shown
    ]
    ours = [value_of(headline.pipeline.under(PAPER), "accuracy") for headline in shown]
    published = any(headline.paper.is_published for headline in shown)
    own = "Reproduced" if any(claimed) else split_heading(published), np.array(ours, float)
    names = [
        with_bias_mark(figures.shortened(headline.paper.full_label, 50), run)
        for headline, run in zip(shown, runs, strict=True)
    ]
    drawn = figures.score_gaps, names, np.array(claimed, float), own, unseen, cohort.target.chance
    wide, narrow = (figures.Drawing(*drawn, n, simulated=cohort.simulated) for n in (False, True))
    marks = "".join(map(bias_mark, runs))
    caption = Phrases("summary")(
        "overview",
        published=published,
        chance=cohort.target.chance,
        compared=any(h.accuracy and not h.accuracy.compared for h in shown),
        biased=BIASED in marks or EARLIER in marks,
        lacks_errata=UNCORRECTED in marks,
    )
    return Figure("overview", caption, wide, everywhere=True, narrow=narrow)


def with_images(run: RunRecord) -> RunRecord:
    """Draw the figures of a run that stored their samples instead."""
    content = undrawn_samples(run)
    if run.figures or not content:
        return run
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        drawn = figures.from_samples(dict(arrays), run.cohort.simulated)
    images = {Image(name, caption): contents for name, caption, contents in drawn}
    files = {
        image.attachment_as(format): content
        for image, contents in images.items()
        for format, content in contents.items()
    }
    return replace(
        run, figures=tuple(images), attachment=lambda name: files.get(name) or run.attachment(name)
    )


def paper_figures(headline: Headline, cohort: CohortFacts) -> list[Figure]:
    """List the figures of a paper's page."""
    drawn = [*_of_samples(headline), *_of_predictions(headline, cohort)]
    drawn += _of_scores(headline, cohort.simulated)
    stem = file_stem(headline.paper.name)
    return [replace(figure, name=f"{stem}-{file_stem(figure.name)}") for figure in drawn]


def _of_samples(headline: Headline) -> Iterator[Figure]:
    if run := headline.pipeline.under(PAPER):
        for image in run.figures:
            if run.attachment(image.attachment):
                yield stored_figure(run, image)


def stored_figure(run: RunRecord, image: Image) -> Figure:
    """Give a figure that the run itself drew."""

    @cache
    def content(format: str) -> bytes | None:
        if format == figures.SCREEN:
            return figures.for_screen(content("png") or b"")
        return run.attachment(image.attachment_as(format))

    return Figure(image.name, image.caption, content)


def _of_predictions(headline: Headline, cohort: CohortFacts) -> Iterator[Figure]:
    if not has_accuracy(headline.pipeline):
        return
    tested, published = {}, headline.paper.is_published
    for protocol, title in ((PAPER, split_heading(published)), (SUBJECT, "Unseen subjects")):
        run = headline.pipeline.under(protocol)
        if run and (windows := first_repeat(run)) is not None:
            tested[with_bias_mark(title, run)] = windows
    if not tested:
        yield Figure(
            "left-out", "Figures that need predictions are left out: these runs have none."
        )
        return
    classes, simulated = cohort.target.classes, cohort.simulated
    counts = {title: confusion_counts(windows, len(classes)) for title, windows in tested.items()}
    plot = figures.Drawing(figures.confusion_matrices, counts, classes, simulated=simulated)
    said = [f"Windows tested by {headline.experiment}."]
    said += bias_notes([headline.pipeline.under(SUBJECT)])
    yield Figure("confusion", " ".join(said), plot)
    # On unseen subjects, pooling would rank one fold's model against another's.
    title = split_heading(published)
    if len(classes) == 2 and title in tested and (rates := roc_points(tested[title])):
        label = f"{title} (AUC {area_under(*rates):.3f})"
        caption = (
            f"ROC curve of the windows of {headline.experiment} under {split_name(published)}, "
            f"with the folds pooled; {classes[1]} is the positive class."
        )
        plot = figures.Drawing(figures.roc_curve, *rates, label, simulated=simulated)
        yield Figure("roc", caption, plot)


def _of_scores(headline: Headline, simulated: bool) -> Iterator[Figure]:
    folds, curves, split = {}, {}, split_name(headline.paper.is_published)
    for run in filter(None, (pipeline.under(PAPER) for pipeline in headline.own)):
        accuracy = run.score("accuracy")
        if accuracy and len(accuracy.folds or ()) > 1:
            folds[run.experiment] = [value for value in accuracy.folds or () if value is not None]
        if run.training.curves:
            curves[run.experiment] = dict(sorted(run.training.curves.items()))
    if folds:
        caption = f"The accuracy of each fold under {split}. Of many repeats, the first is shown."
        plot = figures.Drawing(figures.box_plots, folds, simulated=simulated)
        yield Figure("folds", caption, plot, everywhere=True)
    if curves:
        plot = figures.Drawing(figures.loss_curves, curves, simulated=simulated)
        yield Figure("loss", f"The loss on the first fold of {split}.", plot, True)
