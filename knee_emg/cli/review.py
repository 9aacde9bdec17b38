"""The commands of a referee: ``new`` writes a paper's file, and ``review`` examines it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

from knee_emg.cli import options as o
from knee_emg.cli import terminal


def new(
    name: Annotated[str, Argument(metavar="NAME", help="A short name, such as smith2024.")],
) -> None:
    """Write NAME.py, a file in which to describe a paper or a method of your own."""
    from knee_emg.review import write_paper_file

    path = write_paper_file(name)
    print(path)
    terminal.notice(f"Replace its example values, then run `knee-emg review {path}`.")


def review(
    context: Context,
    paper_name: Annotated[str, Argument(metavar="PAPER", help="A .py file or a paper's name.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write.")] = Path("review"),
    full: o.Full = False,
    only: o.Only = None,
    data: o.Data = "auto",
    name: o.Name = None,
    resample: o.Resample = None,
    repeats: Annotated[
        int | None, Option(help="Of the paper's protocol; by default what its claims need.")
    ] = None,
    draws: Annotated[
        int | None,
        Option(help="How often to shuffle the labels under the paper's split; 3 by default."),
    ] = None,
    permutations: Annotated[
        int | None, Option(help="The most shuffles on unseen subjects; none by default.")
    ] = None,
    ladder: Annotated[
        bool | None,
        Option(
            "--ladder/--no-ladder", help="Close one leak at a time; by default, but for a network."
        ),
    ] = None,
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
    """Test a paper's claim, and write a two-page review of it."""
    from knee_emg.review import review as write_review

    settings = o.settings_from(context)
    with _each_notice_once(), terminal.progress_bars() as progress:
        written = write_review(
            paper_name,
            data,
            settings,
            progress,
            out=out,
            resample=resample,
            name=name,
            draws=draws,
            permutations=permutations,
            ladder=ladder,
        )
    for paragraph in written.summary:
        terminal.print_wrapped(paragraph)
        print()
    print(written.page)
    for failure in written.failures:
        terminal.notice(f"failed: {failure}")
    if written.failures:
        raise Exit(1)


@contextmanager
def _each_notice_once() -> Iterator[None]:
    """Drop repeated warnings, since every part of a review would warn of the same recordings."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        known = record.getMessage() in seen
        seen.add(record.getMessage())
        return not known

    handlers = list(logging.getLogger("knee_emg").handlers)
    for handler in handlers:
        handler.addFilter(is_new)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_new)
