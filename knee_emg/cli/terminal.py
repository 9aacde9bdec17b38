"""How the commands print. Results go to standard output, and all else to standard error."""

import logging
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from itertools import pairwise, zip_longest
from typing import TYPE_CHECKING, Any, TextIO

from knee_emg.text import visible

if TYPE_CHECKING:
    from knee_emg.records import RunRecord

WIDTH = 100
_NARROWEST_WRAPPED = 26
_SECONDS_BETWEEN_LINES = 30


class _NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notice(record.getMessage())


def show_notices() -> None:
    """Print the package's logged warnings as plain notices."""
    logger = logging.getLogger("knee_emg")
    logger.handlers = [_NoticeHandler(logging.WARNING)]


def notice(text: str) -> None:
    """Tell the user something that is not a result."""
    print(visible(text), file=sys.stderr, flush=True)


class VisibleText:
    """A stream that spells out the control characters in all that is printed to it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(visible(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def point_to_results(run: "RunRecord | None" = None) -> None:
    """Say where the runs that were just stored can be seen, and how to open one of them."""
    if run:
        notice(f"To see {run.name} in MLflow, type: knee-emg ui --run {run.id[:12]}")
    notice("Compare the runs with `knee-emg ui`, and write the report with `knee-emg report`.")


def print_table(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    groups: Mapping[int, str] | None = None,
    fit: bool = False,
) -> None:
    """Print plain columns. No cell is cut short, but with ``fit`` the widest ones are wrapped.

    If that is not enough, the last columns follow as a second table. Each of the ``groups`` is a
    title that begins above the column of that number.
    """
    lines, groups = [header, *rows], groups or {}
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for start, end in pairwise(sorted(groups)):
        widths[end - 1] += max(
            0, len(groups[start]) - sum(widths[start:end]) - 2 * (end - start - 1)
        )
    while fit and sum(widths) + 2 * (len(widths) - 1) > WIDTH and max(widths) > _NARROWEST_WRAPPED:
        widths[widths.index(max(widths))] -= 1
    fitting = sum(sum(widths[: at + 1]) + 2 * at <= WIDTH for at in range(len(widths)))
    if fit and not groups and 2 < fitting < len(widths):
        print_table(header[:fitting], [line[:fitting] for line in lines[1:]], fit=True)
        print()
        names = 1 if len({line[0] for line in lines}) == len(lines) else 2  # to tell rows apart
        header, *rest = ([*line[:names], *line[fitting:]] for line in lines)
        print_table(header, rest, fit=True)
        return
    titles = ""
    for start, title in sorted(groups.items()):
        titles = titles.ljust(sum(widths[:start]) + 2 * start) + title
    if titles:
        print(titles)
    for line in (header, ["-" * width for width in widths], *lines[1:]):
        cells = [_wrapped(cell, width) for cell, width in zip(line, widths, strict=True)]
        for parts in zip_longest(*cells, fillvalue=""):
            print("  ".join(map(str.ljust, parts, widths)).rstrip())


def _wrapped(cell: str, width: int) -> list[str]:
    if len(cell) <= width:
        return [cell]
    return textwrap.wrap(cell, width, subsequent_indent="  ", break_on_hyphens=False)


def print_wrapped(text: str, first: str = "", rest: str = "") -> None:
    """Print a paragraph, with ``first`` before its first line and ``rest`` before the others."""
    print(
        textwrap.fill(
            text, WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
        )
    )


def print_finding(name: str, outcome: str, text: str) -> None:
    """Print the outcome of one check or control, and its explanation."""
    mark = outcome.upper() if outcome in ("found", "failed") else outcome
    print_wrapped(text, f"{mark:<11}{name}: ", " " * 11)


@contextmanager
def progress_bars(resumes: bool = True) -> Iterator[Callable[[str, int, int], None]]:
    """Give a function that shows progress: as bars on a terminal, or as a few lines in a log.

    If the work ``resumes`` from the cache, the user is told so after an interruption.
    """
    try:
        if sys.stderr.isatty():
            with _bars() as update:
                yield update
        else:
            yield _ProgressLines()
    except KeyboardInterrupt:
        if resumes:
            notice("Interrupted. Finished work is cached: the same command resumes.")
        raise


@contextmanager
def _bars() -> Iterator[Callable[[str, int, int], None]]:
    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    with progress.Progress(
        *columns, console=Console(stderr=True), speed_estimate_period=600
    ) as bars:

        def update(stage: str, done: int, total: int) -> None:
            if done == 0:
                bars.add_task(stage, total=total)
            bars.update(bars.task_ids[-1], completed=done)

        yield update


class _ProgressLines:
    """Print a stage's progress at its start, at its end, and twice a minute in between."""

    started = printed = 0.0

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if done == 0:
            self.started = self.printed = now
            notice(f"{stage}: 0/{total}")
        elif done == total or now - self.printed > _SECONDS_BETWEEN_LINES:
            self.printed = now
            left = timedelta(seconds=round((now - self.started) * (total - done) / done))
            notice(f"{stage}: {done}/{total}, {left} left")
