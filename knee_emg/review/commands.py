"""The commands that repeat a review."""

import os
import shlex
from dataclasses import dataclass
from pathlib import Path

from knee_emg.compute import Settings
from knee_emg.data import SIMULATED, UCI, Cohort
from knee_emg.passwords import without_passwords
from knee_emg.report import Block, Paragraph
from knee_emg.review.evidence import Effort

RESULTS = "results.csv"
_PLAIN_OPTIONS = ["repeats", "seed", "emd_backend", "block_seconds", "target", "subject_folds"]
_PLAIN_OPTIONS += ["subject_repeats", "positive"]


@dataclass(frozen=True)
class Request:
    """As it was made. ``paper`` and ``data`` are None if they were given as Python objects."""

    paper: str | None
    data: str | None
    out: Path
    resample: float | None
    name: str | None
    settings: Settings
    effort: Effort


def command_blocks(request: Request, cohort: Cohort) -> list[Block]:
    """For the folder of the paper's file, where `verify` looks for it.

    Paths are relative, which also keeps a referee's home folder out of the review.
    """
    file = Path(request.paper) if request.paper and request.paper.endswith(".py") else None
    folder = file.resolve().parent if file else Path.cwd()
    data = _data(request.data, cohort, folder)
    if request.paper is None or data is None:
        said = "The paper or the cohort was given as a Python object, so no command repeats this."
        return [Paragraph(said)]
    shared = ["--data", data]
    if request.resample:
        shared += ["--resample", str(request.resample)]
    paper = _relative(file.resolve(), folder) if file else request.paper
    again = ["review", paper, "--out", _relative(request.out, folder), *shared, *_options(request)]
    check = ["verify", _relative(request.out / RESULTS, folder), "--full", *shared]
    where = f"In the folder of {file.name}, this" if file else "This"
    return [
        Paragraph(f"{where} writes the review again:", _command(again)),
        Paragraph("This computes every run afresh, and compares:", _command(check)),
    ]


def _data(given: str | None, cohort: Cohort, folder: Path) -> str | None:
    """What ``auto`` meant here, since it may mean another cohort elsewhere."""
    if cohort.dataset == UCI and given in (None, "auto", UCI):
        return UCI
    if given == "auto":
        given = os.environ.get("KNEE_EMG_DATA") or (SIMULATED if cohort.simulated else UCI)
    if given is None or given.partition(":")[0] in (SIMULATED, UCI):
        return given
    path = Path(given).expanduser()
    return _relative(path, folder) if path.exists() else given


def _relative(path: Path, folder: Path) -> str:
    try:
        relative = Path(os.path.relpath(path.parent.resolve() / path.name, folder)).as_posix()
    except ValueError:  # on another drive
        return str(path.resolve())
    return f"./{relative}" if relative.startswith("-") else relative


def _options(request: Request) -> list[str]:
    settings, effort = request.settings, request.effort
    words = ["--full"] if settings.full else []
    if request.name:
        words += ["--name", request.name]
    for glob in settings.only:
        words += ["--only", glob]
    for name, value in settings.options.items():
        words += ["--set", f"{name}={value}"]
    for activity in settings.activities:
        words += ["--activities", activity]
    for name in _PLAIN_OPTIONS:
        if getattr(settings, name) != getattr(Settings, name):
            words += [f"--{name.replace('_', '-')}", str(getattr(settings, name))]
    if not settings.errata:
        words.append("--no-errata")
    for name in ("draws", "permutations"):
        if getattr(effort, name) is not None:
            words += [f"--{name}", str(getattr(effort, name))]
    if effort.ladder is not None:
        words.append("--ladder" if effort.ladder else "--no-ladder")
    return words


def _command(words: list[str]) -> str:
    return without_passwords(shlex.join(["knee-emg", *words]))
