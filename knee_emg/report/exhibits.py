"""The list of a paper's tables and figures, each linked to ours or with why there is none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from knee_emg.data import some
from knee_emg.records import Exhibit, ExhibitKind, has_its_target, kept_whole_record
from knee_emg.report.claim_tables import table_name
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
from knee_emg.report.earlier_studies import EARLIER_STUDIES
from knee_emg.report.exhibit_figures import NEEDS, ExhibitFigures
from knee_emg.report.gallery import stored_figure
from knee_emg.report.headlines import Headline
from knee_emg.report.reruns import run_command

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
    """``anchor`` is empty if there is none; a run of ``to_run`` would fill the ``gap``."""

    anchor: str = ""
    gap: str = ""
    to_run: Sequence[str] = ()
    block: Figure | Table | None = None
    page: str = ""


def exhibits(headline: Headline, figures: Sequence[Figure]) -> Exhibits:
    """``figures`` are those that the page has anyway."""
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
    """As ``paper-figure-7``, and all different."""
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
        gaps.append(f"Not run: {some(absent)}.")
    if bare := [name for name in lacking if name in drawer.runs]:
        gaps.append(f"The records have no {needed} of {some(bare)}.")
    if unknown := [name for name in lacking if name not in known and name not in bare]:
        gaps.append(f"On this cohort there is no experiment {some(unknown)}.")
    return _Ours(block.anchor if block else "", " ".join(gaps), to_run, block)


def _loss(exhibit: Exhibit, name: str, drawer: ExhibitFigures) -> _Ours:
    drawn = drawer.draw(exhibit, name)
    ours = _with_gap(drawn.figure, NEEDS[ExhibitKind.LOSS], drawn.lacking, drawer)
    runs = [drawer.runs[each] for each in exhibit.experiments if each not in drawn.lacking]
    unwatched = [run for run in runs if list(run.training.curves) == ["loss"]]
    if not unwatched:
        return ours
    gap = f"The records have only the training loss of {some([r.experiment for r in unwatched])}."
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
    """A figure of raw samples, which the run draws. Of a paper's runs, one at a time has them."""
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
