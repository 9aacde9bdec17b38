"""The command ``verify``, which computes a results file again and prints what differs."""

import secrets
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from knee_emg.cli import options as o
from knee_emg.cli import terminal
from knee_emg.errors import InputError

if TYPE_CHECKING:
    from knee_emg.harness import Verification


def verify(
    file: Annotated[Path, Argument(help="A results file.")],
    data: o.Data = "auto",
    external: o.External = None,
    resample: o.Resample = None,
    only: Annotated[
        list[str] | None,
        Option(metavar="GLOB", help="Runs by experiment, paper or PAPER/EXPERIMENT. Repeatable."),
    ] = None,
    protocol: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Runs by the file's protocol column, as paper. Repeatable."),
    ] = None,
    full: Annotated[bool, Option("--full", help="Every run, and not a sample.")] = False,
    seed: Annotated[int | None, Option(help="Draws the sample; at random by default.")] = None,
    complete: Annotated[
        bool,
        Option(
            "--complete", help="Give runs that agree the predictions or alternatives they lack."
        ),
    ] = False,
    code: Annotated[
        list[Path] | None,
        Option(metavar="DIR", help="A folder with your pipeline's .py file. Repeatable."),
    ] = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Check a results file by computing a sample of its runs again."""
    from knee_emg import harness
    from knee_emg.audit import audit
    from knee_emg.data import load_cohort

    settings = harness.Settings(
        full=full,
        only=only or (),
        seed=secrets.randbelow(10**6) if seed is None else seed,
        jobs=jobs,
        scheduler=scheduler,
    )
    if external:
        second = load_cohort(external, resample=resample, diagnosed=False)
        settings = replace(settings, protocol="external", external=second)
    cohort = partial(load_cohort, data, resample=resample, diagnosed=False)
    table = None if data == "auto" else Path(data)
    with terminal.progress_bars(resumes=False) as progress:
        found = harness.verify(
            file, cohort, settings, audit, progress, complete, protocol or (), table, code or ()
        )
    _print_verification(found, settings.seed)
    if found.differing:
        raise Exit(1)
    if not found.agreeing:
        raise InputError(f"nothing in {file} could be checked")


def _print_verification(found: "Verification", seed: int) -> None:
    from knee_emg.text import abbreviated_list, counted

    for name in found.agreeing:
        print(f"agrees   {name}")
    for name, lines in found.differing.items():
        print(f"DIFFERS  {name}")
        for line in lines:
            terminal.print_wrapped(line, " " * 9, " " * 11)
    for reason, names in found.unchecked.items():
        terminal.print_wrapped(f"{reason}: {abbreviated_list(names, 3)}", "not checked: ", " " * 9)
    if found.limits:
        print("Of the runs that agree, these were not checked:")
    for limit in sorted(found.limits):
        terminal.print_wrapped(limit, "  - ", "    ")
    if found.completed:
        print(f"Completed {counted(found.completed, 'run')} in the file.")
    unchecked = sum(map(len, found.unchecked.values()))
    agreeing, differing = len(found.agreeing), len(found.differing)
    print(f"\n{counted(agreeing, 'run')} {'agrees' if agreeing == 1 else 'agree'}, ", end="")
    print(f"{differing} differ, {unchecked} not checked.")
    print(f"--seed {seed} draws the same {'runs and ' if found.sampled else ''}repeats again.")
