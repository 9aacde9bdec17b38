"""The commands that repeat a review. Neither they nor its records name the referee's folders."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from knee_emg.commands import command_line
from knee_emg.compute import Settings
from knee_emg.data import Cohort
from knee_emg.dataset_names import SIMULATED, UCI
from knee_emg.passwords import without_passwords
from knee_emg.records import RunRecord
from knee_emg.report import RESULTS, Block, Paragraph
from knee_emg.review.evidence import Effort
from knee_emg.review.words import say

_PLAIN_OPTIONS = ["repeats", "seed", "emd_backend", "block_seconds", "target", "subject_folds"]
_PLAIN_OPTIONS += ["subject_repeats", "positive"]
_FOLDERS = re.compile(r"(?<![\w:/.~-])(?:[A-Za-z]:|~|\.\.)?(?:[/\\][^/\\\s'\"]+)+[/\\]")


@dataclass(frozen=True)
class Request:
    """A review as it was asked for. ``paper`` and ``data`` are None for Python objects."""

    paper: str | None
    data: str | None
    resample: float | None
    name: str | None
    settings: Settings
    effort: Effort


def without_folders(text: str) -> str:
    """Shorten each path in a text that leads out of the working folder to its file's name.

    Examples
    --------
    >>> without_folders("weights=/home/referee/net.pt of wd/smote/et")
    'weights=net.pt of wd/smote/et'
    """
    return _FOLDERS.sub("", text)


def command_blocks(request: Request, cohort: Cohort) -> list[Block]:
    """Write the commands that repeat and verify a review, to be run beside the paper's file."""
    data = _data(request, cohort)
    if request.paper is None or data is None:
        return [Paragraph(say("no_command"))]
    paper = PurePath(request.paper).name if request.paper.endswith(".py") else request.paper
    files = [paper] if request.paper.endswith(".py") else []
    if request.data and cohort.dataset != UCI and not cohort.simulated:
        files.append(data)
    shared = ["--data", data, *(["--resample", str(request.resample)] if request.resample else [])]
    return [
        Paragraph(
            say("repeat", files=files), _command("review", paper, *shared, *_options(request))
        ),
        Paragraph(say("verify"), _command("verify", f"review/{RESULTS}", "--full", *shared)),
    ]


def anonymous(records: Sequence[RunRecord], request: Request, cohort: Cohort) -> list[RunRecord]:
    """Leave in the records only those names of files that the review's commands have."""
    shorter = {run.settings.file: PurePath(run.settings.file).name for run in records}
    for given in {run.provenance.data_options.get("data", "") for run in records} - {""}:
        shorter[given] = _data(request, cohort) or given
    scrubbed = []
    for run in records:
        command, options = run.provenance.command, run.provenance.data_options
        for path, name in shorter.items():
            command = command.replace(path, name)
        options = {**options, **({"data": shorter[options["data"]]} if "data" in options else {})}
        made = replace(run.provenance, command=without_folders(command), data_options=options)
        settings = replace(run.settings, file=shorter[run.settings.file])
        scrubbed.append(replace(run, settings=settings, provenance=made))
    return scrubbed


def _data(request: Request, cohort: Cohort) -> str | None:
    """Give the ``--data`` that names this cohort. ``auto`` may mean another one elsewhere."""
    given = request.data
    if cohort.dataset == UCI:
        return UCI
    if given == "auto":
        given = os.environ.get("KNEE_EMG_DATA") or SIMULATED
    if given is None or not (path := Path(given).expanduser()).exists():
        return given
    is_file = request.paper and request.paper.endswith(".py")
    folder = Path(request.paper or "").resolve().parent if is_file else Path.cwd()
    whole = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    inside = whole.relative_to(folder) if whole.is_relative_to(folder) else Path(whole.name)
    return f"./{inside.as_posix()}" if inside.as_posix().startswith("-") else inside.as_posix()


def _options(request: Request) -> list[str]:
    settings, effort = request.settings, request.effort
    words = ["--full"] if settings.full else []
    if request.name:
        words += ["--name", request.name]
    for glob in settings.only:
        words += ["--only", glob]
    for name, value in settings.options.items():
        words += ["--set", without_folders(f"{name}={value}")]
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


def _command(*words: str) -> str:
    return without_passwords(command_line(["knee-emg", *words]))
