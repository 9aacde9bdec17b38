"""The command line. This file lists the commands, and each is in a module that is named after it.

A command's docstring is its text in ``--help``. Each command imports what it needs only when it is
called, so that ``--help`` is quick.
"""

import atexit
import gc
import glob
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout

import typer

from knee_emg import __version__
from knee_emg.cli import (
    cache,
    compare,
    data,
    evaluate,
    fit,
    report,
    review,
    run,
    terminal,
    ui,
    verify,
)
from knee_emg.cli.help import Command, command_class, group_class
from knee_emg.errors import InputError

__all__ = ["main"]

_TAKE_TEXT = ("--only", "--set", "--activities", "--channels", "--drop", "--name", "--positive")


_JOBS = {
    "Reproduce a paper": [
        Command("list", run.list_papers, "list swdeemd"),
        Command("run", run.run, "run comparative --only dt"),
        Command("sensitivity", run.sensitivity, "sensitivity comparative --only dt"),
    ],
    "See and check results": [
        Command("report", report.report, "report --out report"),
        Command("ui", ui.ui, "ui"),
        Command("load", ui.load, "load reports/results.csv"),
        Command("verify", verify.verify, "verify reports/results.csv --only baselines/lda"),
    ],
    "Referee a paper": [
        Command("new", review.new, "new smith2025"),
        Command("review", review.review, "review smith2025.py"),
        Command("evaluate", evaluate.evaluate, "evaluate features.csv --subject id --label group"),
        Command("score", evaluate.score, "score predictions.csv --subject id --label group"),
    ],
    "Test a method": [
        Command("compare", compare.compare, "compare mine.py baselines/lda"),
        Command("audit", run.audit, "audit baselines --only lda"),
        Command("learning-curve", compare.learning_curve, "learning-curve baselines"),
        Command("ablate", compare.ablate, "ablate baselines --only lda"),
        Command("fit", fit.fit, "fit baselines --only lda"),
        Command("predict", fit.predict, "predict runs:/RUN_ID/model walk.csv --rate 1000"),
    ],
    "Bring recordings": [
        Command("inspect", data.inspect, "inspect walk.c3d --plot walk.png"),
        Command("data manifest", data.manifest, "data manifest lab --out manifest.csv"),
        Command("data check", data.check, "data check manifest.csv"),
        Command("data list", data.list_datasets, "data list"),
        Command("data fetch", data.fetch, "data fetch"),
        Command("features", data.features, "features walk.csv --rate 1000"),
    ],
    "Maintain": [
        Command("cache size", cache.cache_size, "cache size"),
        Command("cache clear", cache.cache_clear, "cache clear"),
        Command("regenerate", report.regenerate, "regenerate swdeemd"),
    ],
}


def _group(text: str, name: str = "") -> typer.Typer:
    """Make the program, or a group of it such as ``data``, with the commands that belong there."""
    jobs = {job: [c for c in own if c.name.startswith(name)] for job, own in _JOBS.items()}
    group = typer.Typer(
        cls=group_class({job: commands for job, commands in jobs.items() if commands}),
        help=text,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for command in (command for commands in jobs.values() for command in commands):
        parent, _, own_name = command.name.rpartition(" ")
        if parent == name:
            group.command(own_name, cls=command_class(command))(command.function)
    return group


app = _group(
    "Reproduce published methods for detecting knee abnormality from surface EMG, and test them on "
    "people whom they have never seen. For a command's options, type `knee-emg COMMAND --help`."
)
app.add_typer(_group("Download, list or check recordings.", "data"), name="data")
cache_group = _group("Show or clear cached features and predictions.", "cache")
cache_group.callback(invoke_without_command=True, no_args_is_help=False)(
    cache.cache_without_command
)
app.add_typer(cache_group, name="cache")


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _start(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    terminal.show_notices()


def _expanded(words: Sequence[str]) -> list[str]:
    """Expand ``~`` and patterns of file names, which the shells of Windows leave to the program."""
    found: list[str] = []
    for word in words:
        if found and found[-1] in _TAKE_TEXT:
            found.append(word)
        else:
            path = os.path.expandvars(os.path.expanduser(word))  # noqa: PTH111
            found += sorted(glob.glob(path, recursive=True)) or [path]  # noqa: PTH207
    return found


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line.

    It exits with 0 on success, 1 if an experiment failed, 2 for bad input, or 130 when interrupted.
    """
    # Importing the libraries makes a million objects; going over them again and again, and once
    # more on leaving, would take a fifth of a cached run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a legacy console lacks some letters
    if arguments is None:  # Typer would expand `--only "*"` on Windows, as it does file names
        arguments = _expanded(sys.argv[1:]) if os.name == "nt" else sys.argv[1:]
    try:
        with redirect_stdout(terminal.VisibleText(sys.stdout)):
            app(arguments, prog_name="knee-emg")
    except InputError as error:
        terminal.notice(f"error: {error}")
        sys.exit(2)
    except BrokenPipeError:  # as when piped to head
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
