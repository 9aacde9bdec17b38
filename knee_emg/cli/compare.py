"""The commands that score on unseen subjects only: compare, learning-curve and ablate."""

import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Exit, Option

from knee_emg.cli import options as o
from knee_emg.cli import terminal
from knee_emg.cli.run import check_results_file, finish
from knee_emg.errors import InputError
from knee_emg.files import write_for_user

if TYPE_CHECKING:
    from knee_emg.harness import Comparison, RunRecord, Score

_SIDE = (
    "PAPER/EXPERIMENT or file.py/EXPERIMENT; a paper or file alone for its headline. On a table of "
    "features, a model as `evaluate` takes it."
)
_SCORE_HEADING = "per-subject balanced accuracy (95% interval)"


def compare(
    context: Context,
    a: Annotated[str, Argument(metavar="A", help=_SIDE)],
    b: Annotated[str, Argument(metavar="B", help="Likewise. The difference is A minus B.")],
    data: o.Data = "auto",
    resample: o.Resample = None,
    name: o.Name = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    emd_backend: o.EmdBackend = None,
    block_seconds: o.BlockSeconds = None,
    target: o.Target = None,
    positive: o.Positive = None,
    activities: o.Activities = None,
    subject_folds: o.SubjectFolds = None,
    subject_repeats: o.SubjectRepeats = 1,
    options: o.PaperOptions = None,
    errata: o.Errata = True,
    cache: o.UseCache = True,
    plot: Annotated[
        Path, Option(metavar="FILE.png", help="Where the plot with a point a subject goes.")
    ] = Path("compare.png"),
    as_json: Annotated[bool, Option("--json", help="Print only JSON.")] = False,
    subject: Annotated[
        str | None,
        Option(metavar="COLUMN", help="If --data is a table of features, whose each row is."),
    ] = None,
    label: Annotated[str | None, Option(metavar="COLUMN", help="Likewise, its class.")] = None,
    drop: o.Drop = None,
) -> None:
    """Test whether one method is better than another on unseen people."""
    from knee_emg import harness
    from knee_emg.compute import FEWEST_SUBJECTS

    settings = o.settings_from(context)
    harness.check_plot_file(plot)
    with _printing_to_stderr():
        if subject or label or drop:
            from knee_emg.data import load_table
            from knee_emg.study import table_paper

            cohort = load_table(data, subject or "subject", label or "label", drop or (), name)
            models = (side.removeprefix("table/") for side in (a, b))
            first, second = (harness.source_of(table_paper(model, cohort)) for model in models)
        else:
            first, second = harness.source_of(a), harness.source_of(b)
            cohort = o.cohort_for(first.papers + second.papers, context, FEWEST_SUBJECTS)
        try:
            with terminal.progress_bars() as progress:
                found = harness.compare(first, second, cohort, settings, progress)
        except harness.SideFailedError as error:
            terminal.notice(f"failed: {error}")
            raise Exit(1) from None
    if as_json:
        print(json.dumps({**found.to_dict(), "plot": str(plot)}, indent=2))
    else:
        _print_comparison(found)
    found.plot(plot)
    terminal.notice(f"The plot is in {plot}.")
    for failure in found.failures:
        terminal.notice(f"failed: {failure}")
    if found.failures:
        raise Exit(1)


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Send all that a pipeline prints to standard error, so that it stays out of the JSON.

    The file descriptor is redirected too, because worker processes inherit it.
    """
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(original, 1)
        os.close(original)


def _print_comparison(found: "Comparison") -> None:
    from knee_emg.report import data_notice

    print(f"\n{data_notice(found.records[0].cohort.name)}")
    terminal.print_wrapped(_what_was_tested(found.records[0]))
    rows = []
    for at, record in enumerate(found.records):
        rows.append(["AB"[at], found.names[at], _score_with_interval(found.scores[at]), record.id])
    print()
    terminal.print_table(["", "pipeline", _SCORE_HEADING, "run"], rows)
    print(f"\n{found.summary}")
    terminal.print_wrapped(found.conclusion)
    needed = " and ".join(f"{n} for {points} points" for points, n in found.subjects_needed.items())
    terminal.print_wrapped(
        f"Subjects needed to detect a difference (80% power, 5% level): about {needed}, if they "
        "vary as these do."
    )
    for letter, record in zip("AB", found.records, strict=True):
        if record.reduced:
            terminal.print_wrapped(
                f"Note: {letter} departs from its usual set-up by {record.reduced}."
            )
    for note in found.notes:
        terminal.print_wrapped(f"Note: {note}")


def _what_was_tested(record: "RunRecord") -> str:
    repeats = record.settings.repeats
    return (
        f"Target: {record.cohort.target.name}. Activities: {', '.join(record.activities)}. "
        f"Split: {record.split}{f', drawn {repeats} times' if repeats > 1 else ''}."
    )


def _score_with_interval(score: "Score") -> str:
    interval = score.over_subjects
    bounds = f" ({100 * interval.low:.1f} to {100 * interval.high:.1f})" if interval else ""
    return f"{score.value:.1%}{bounds}"


def learning_curve(
    context: Context,
    paper_name: o.PaperName,
    only: o.Only = None,
    sizes: Annotated[
        str,
        Option(metavar="N,N", help="Numbers of training subjects; five by default, ending at all."),
    ] = "",
    data: o.Data = "auto",
    resample: o.Resample = None,
    name: o.Name = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    emd_backend: o.EmdBackend = None,
    block_seconds: o.BlockSeconds = None,
    target: o.Target = None,
    positive: o.Positive = None,
    activities: o.Activities = None,
    subject_folds: o.SubjectFolds = None,
    subject_repeats: o.SubjectRepeats = 1,
    options: o.PaperOptions = None,
    errata: o.Errata = True,
    cache: o.UseCache = True,
    results: o.Results = None,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Also draw the curves.")] = None,
) -> None:
    """See how a method's score grows with the number of people in training."""
    from knee_emg import harness
    from knee_emg.compute import FEWEST_SUBJECTS
    from knee_emg.study import resolve

    settings, asked = o.settings_from(context), _parse_sizes(sizes)
    check_results_file(results)
    if plot:
        harness.check_plot_file(plot)
    papers = resolve(paper_name)
    cohort = o.cohort_for(papers, context, FEWEST_SUBJECTS)
    with terminal.progress_bars() as progress:
        finished = harness.learning_curve(papers, cohort, settings, progress, asked)
    for record in finished.records:
        _print_curve(record)
    if plot and finished.records:
        write_for_user(plot, _draw_curves(finished.records))
        terminal.notice(f"The plot is in {plot}.")
    finish(finished, results)


def _parse_sizes(text: str) -> list[int]:
    parts = [part.strip() for part in text.split(",") if part.strip()]
    if not all(part.isdecimal() for part in parts):
        raise InputError(f"--sizes {text}: give whole numbers of training subjects, as 4,8,12")
    return [int(part) for part in parts]


def _print_curve(record: "RunRecord") -> None:
    from knee_emg.report import data_notice, errata_notes

    print(f"\n{record.paper} {record.experiment}. {data_notice(record.cohort.name)}")
    terminal.print_wrapped(_what_was_tested(record))
    points, rows = {score.count: score for score in record.scores}, []
    for size in record.settings.sizes:
        name = f"{size} (all)" if size == record.settings.sizes[-1] else str(size)
        if score := points.get(size):
            rows.append(
                [name, _score_with_interval(score), str(len(score.repeats or [score.value]))]
            )
        else:
            rows.append([name, "skipped: it cannot be fitted", ""])
    print()
    terminal.print_table(["training subjects", _SCORE_HEADING, "draws"], rows)
    if record.reduced:
        terminal.print_wrapped(f"Note: it departs from its usual set-up by {record.reduced}.")
    for note in filter(None, [record.bias, *errata_notes([record])]):
        terminal.print_wrapped(f"Note: {note}")


def _draw_curves(records: Sequence["RunRecord"]) -> bytes:
    """Draw the learning curves of these runs, and return the PNG file."""
    import numpy as np

    from knee_emg import figures

    targets = {record.cohort.target for record in records}
    curves = {}
    for record in records:
        rows = []
        for score in record.scores:
            interval = score.over_subjects
            bounds = (interval.low, interval.high) if interval else (None, None)
            rows.append([score.count, score.value, *bounds])
        target = f" ({record.cohort.target.name})" if len(targets) > 1 else ""
        curves[f"{record.paper} {record.experiment}{target}"] = np.array(rows, dtype=float)
    chances = {target.chance for target in targets}
    chance = chances.pop() if len(chances) == 1 else None
    simulated = records[0].cohort.simulated
    return figures.render(figures.learning_curve, curves, chance, simulated=simulated)


def ablate(
    context: Context,
    paper_name: o.PaperName,
    only: o.Only = None,
    data: o.Data = "auto",
    plot: Annotated[Path, Option(metavar="FILE.png", help="Where the figure goes.")] = Path(
        "ablate.png"
    ),
    results: o.Results = None,
    resample: o.Resample = None,
    name: o.Name = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    emd_backend: o.EmdBackend = None,
    block_seconds: o.BlockSeconds = None,
    target: o.Target = None,
    positive: o.Positive = None,
    activities: o.Activities = None,
    subject_folds: o.SubjectFolds = None,
    subject_repeats: o.SubjectRepeats = 1,
    options: o.PaperOptions = None,
    errata: o.Errata = True,
    cache: o.UseCache = True,
) -> None:
    """Find which muscles a method needs."""
    import numpy as np

    from knee_emg import figures, harness
    from knee_emg.compute import FEWEST_SUBJECTS
    from knee_emg.records import ABLATION_CAUTION, ablation_points
    from knee_emg.report import ablation_table, data_notice, errata_notes
    from knee_emg.study import resolve

    settings = o.settings_from(context)
    check_results_file(results)
    harness.check_plot_file(plot)
    papers = resolve(paper_name)
    cohort = o.cohort_for(papers, context, FEWEST_SUBJECTS)
    with terminal.progress_bars() as progress:
        finished = harness.ablate(papers, cohort, settings, progress)
    titles, points = [], []
    for record in finished.records:
        print(f"\n{record.paper} {record.experiment}. {data_notice(record.cohort.name)}")
        terminal.print_wrapped(f"{_what_was_tested(record)} Scores are in %.")
        print()
        table = ablation_table(record)
        terminal.print_table(table.header, [list(map(str, row)) for row in table.rows])
        print()
        reduced = record.reduced and f"It departs from its usual set-up by {record.reduced}."
        for note in filter(None, [ABLATION_CAUTION, reduced, record.bias, *errata_notes([record])]):
            terminal.print_wrapped(note)
        own, rows = ablation_points(record)
        titles += [f"{record.experiment}: {t}" if finished.records[1:] else t for t in own]
        points += list(rows)
    if titles:
        image = figures.render(
            figures.ablation, titles, np.array(points), simulated=cohort.simulated
        )
        write_for_user(plot, image)
        terminal.notice(f"The plot is in {plot}.")
    finish(finished, results)
