"""The function `write_report`, which turns the records of runs into a report's files."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from knee_emg.data import shown_path
from knee_emg.errors import InputError
from knee_emg.figures import FORMATS, drawing_ahead, remembering
from knee_emg.files import check_writable
from knee_emg.progress import Progress
from knee_emg.records import (
    Current,
    ExperimentRuns,
    RunRecord,
    current,
    lack_claims,
    read_records,
)
from knee_emg.report.cohorts import runs_by_target
from knee_emg.report.document import Figure
from knee_emg.report.folder import LIST, RESULTS, write_pages
from knee_emg.report.headlines import headlines_of
from knee_emg.report.pages import gallery
from knee_emg.report.pages.omissions import passed_over_notices
from knee_emg.report.pages.sections import compose
from knee_emg.report.render import latex, markdown, web_page
from knee_emg.report.unchanged import cached_files
from knee_emg.scores import PAPER
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)


_PAPERS_WORTH_WORKERS = 3


def write_report(
    out: str | Path = "report",
    dataset: str | None = None,
    *,
    file: str | Path | None = None,
    progress: Progress | None = None,
    figure_format: str | None = None,
) -> Path:
    """Write the comparison of one cohort's runs as a web page, Markdown and LaTeX.

    Nothing is fitted, and nothing is written to the MLflow store.

    Parameters
    ----------
    out : str or Path, default="report"
        The folder for the files. Its ``results.csv`` and ``results.records`` hold the runs that
        are shown. Files of an earlier report are removed, unless they were changed.
    dataset : str, optional
        The name or digest of the cohort. By default it is the one that was run last, but a real
        one before simulated data.
    file : str or Path, optional
        A results file to read instead of the store. If it is ``out``'s own ``results.csv``, it
        keeps the runs that are not shown, too.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.
    figure_format : {"pdf", "svg", "png"}, optional
        Write the figures for print too: with text as text, or as PNG at 300 dpi. By default they
        are PNG for a screen.

    Returns
    -------
    Path
        The web page, ``index.html``.

    Raises
    ------
    InputError
        If there are no runs on the cohort, the file is damaged, or ``out`` cannot be written.
    """
    if figure_format not in (None, *FORMATS):
        raise InputError(f"{figure_format!r} is no figure format; choose pdf, svg or png")
    results = Path(out) / RESULTS
    records = _read(Path(file)) if file is not None else _stored(progress)
    rewrites = file is not None and results.exists() and results.samefile(file)
    every = current(_with_claims(records))
    shown = every.on_cohort(dataset)
    _say_what_is_left_out(every, shown)
    check_writable(results.parent)
    shown = _with_images(shown)
    # First, so that an interruption leaves the old report whole.
    folder = shown_path(results.parent)
    render = partial(files_of, shown, progress, figure_format, folder)
    # Figures for print are rarely asked for, and come with a warning that must not be lost.
    files = render() if figure_format else cached_files(shown, folder, render)
    kept = shown.records
    kept += filter(None, map(shown.without_errata, shown.records))
    if rewrites:
        names = {(run.id, run.name) for run in kept}
        kept += [run for run in records if (run.id, run.name) not in names]
    write_pages(results.with_name(LIST), files, kept, rewrites)
    return results.with_name("index.html")


def files_of(
    shown: Current,
    progress: Progress | None = None,
    figure_format: str | None = None,
    out: str = "report",
) -> dict[str, str | bytes]:
    """Render every file but the results file, by path. ``shown`` is of one cohort."""
    papers = {run.paper for run in shown.records if not run.checks_data}
    with remembering(), drawing_ahead() if len(papers) >= _PAPERS_WORTH_WORKERS else nullcontext():
        report, simulated = compose(shown, progress, out), shown.records[0].cohort.simulated
        drawn = [block for block in report.blocks() if isinstance(block, Figure) and block.image]
        images = _figure_files(drawn, figure_format, progress)
    return {
        **images,
        **{name: text for each in report.pages for name, text in each.files.items()},
        **markdown.to_markdown(report, simulated),
        **latex.to_latex(report, simulated),
        "index.html": web_page.to_html(report, simulated),
    }


def _figure_files(
    drawn: Sequence[Figure], format: str | None, progress: Progress | None
) -> dict[str, bytes]:
    """Draw the figures. Each has a PNG in any case, since Markdown cannot show a PDF."""
    files, lacking = {}, list[str]()
    for done, figure in enumerate(reversed(drawn)):  # workers began with the first
        if progress:
            progress("figures", done, len(drawn))
        files[f"figures/{figure.name}.png"] = figure.png
        if format and (content := figure.content(format)):
            files[f"figures/{figure.name}.{format}"] = content
        if format and (not content or content == figure.png):
            lacking.insert(0, figure.name)
    if progress and drawn:
        progress("figures", len(drawn), len(drawn))
    if lacking:
        logger.warning(
            f"an earlier release drew these figures as PNG for a screen only; run their papers "
            f"again to have them for print: {abbreviated_list(lacking, 6)}"
        )
    return files


def _read(file: Path) -> list[RunRecord]:
    records = read_records(file)
    if not records:
        raise InputError(f"{file} has no runs")
    return records


def _stored(progress: Progress | None) -> list[RunRecord]:
    from knee_emg.tracking import stored_records

    records = stored_records(progress=progress)
    if not records:
        raise InputError(
            "there are no finished runs in the MLflow store yet. Compute some with `knee-emg run "
            "swdeemd`, or report on a results file, as in `knee-emg report reports/results.csv`."
        )
    return records


def _with_claims(records: Sequence[RunRecord]) -> Sequence[RunRecord]:
    if not lack_claims(records):
        return records
    from knee_emg.study import with_installed_claims  # which imports the estimators' libraries

    return with_installed_claims(records)


def _say_what_is_left_out(every: Current, shown: Current) -> None:
    [cohort] = shown.cohorts()
    if others := [
        f"{name} ({digest})" for name, digest in every.cohorts() if (name, digest) != cohort
    ]:
        listed = ", ".join(others)
        logger.warning(f"showing {cohort[0]}; --dataset takes a name or digest of {listed}")
    for notice in filter(None, [shown.caution, *passed_over_notices(shown.passed_over)]):
        logger.warning(notice)


def _with_images(shown: Current) -> Current:
    headlines = [each for part in runs_by_target(shown).values() for each in headlines_of(part)]
    pictured = [headline.pipeline.under(PAPER) for headline in headlines]

    def completed(run: RunRecord) -> RunRecord:
        return gallery.with_images(run) if any(run is each for each in pictured) else run

    pipelines = [ExperimentRuns(tuple(map(completed, each.runs))) for each in shown.pipelines]
    return replace(shown, pipelines=tuple(pipelines))
