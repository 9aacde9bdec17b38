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
from knee_emg.errors import InputError

__all__ = ["main"]

_TAKE_TEXT = ("--only", "--set", "--activities", "--channels", "--drop", "--name", "--positive")


def _group(text: str) -> typer.Typer:
    return typer.Typer(
        help=text,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


app = _group("Reproduce and compare methods for detecting knee abnormality from surface EMG.")
app.command()(run.run)
app.command("list")(run.list_papers)
app.command()(run.audit)
app.command()(run.sensitivity)
app.command()(compare.compare)
app.command("learning-curve")(compare.learning_curve)
app.command()(compare.ablate)
app.command()(evaluate.evaluate)
app.command()(evaluate.score)
app.command()(review.new)
app.command()(review.review)
app.command()(report.report)
app.command()(ui.load)
app.command()(ui.ui)
app.command()(verify.verify)
app.command()(report.regenerate)
app.command()(data.inspect)
app.command()(data.features)
app.command()(fit.fit)
app.command()(fit.predict)

data_group = _group("Download, list or check recordings.")
app.add_typer(data_group, name="data")
data_group.command("list")(data.list_datasets)
data_group.command()(data.fetch)
data_group.command()(data.check)
data_group.command()(data.manifest)

cache_group = _group("Show or clear cached features and predictions.")
app.add_typer(cache_group, name="cache")
cache_group.callback(invoke_without_command=True, no_args_is_help=False)(
    cache.cache_without_command
)
cache_group.command("size")(cache.cache_size)
cache_group.command("clear")(cache.cache_clear)


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _start(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True),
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
