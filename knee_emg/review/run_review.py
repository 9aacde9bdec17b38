"""The function `review`, which computes and writes a review, with the commands that repeat it."""

import os
from dataclasses import dataclass
from pathlib import Path

from knee_emg.audit import check_effort
from knee_emg.commands import command_line
from knee_emg.compute import FEWEST_SUBJECTS, Settings
from knee_emg.data import Cohort, load_cohort
from knee_emg.dataset_names import SIMULATED, UCI
from knee_emg.errors import InputError
from knee_emg.files import check_writable
from knee_emg.passwords import without_passwords
from knee_emg.progress import Progress
from knee_emg.records import RunRecord
from knee_emg.report import RESULTS, Block, Paragraph, write_pages
from knee_emg.review import page
from knee_emg.review.evidence import Effort, gather
from knee_emg.study import Paper, resolve
from knee_emg.text import abbreviated_list

_PLAIN_OPTIONS = ["repeats", "seed", "emd_backend", "block_seconds", "target", "subject_folds"]
_PLAIN_OPTIONS += ["subject_repeats", "positive"]


@dataclass(frozen=True)
class Request:
    """A review as it was asked for. ``paper`` and ``data`` are None for Python objects."""

    paper: str | None
    data: str | None
    out: Path
    resample: float | None
    name: str | None
    settings: Settings
    effort: Effort


def command_blocks(request: Request, cohort: Cohort) -> list[Block]:
    """Write the commands that repeat and verify a review, to be run beside the paper's file.

    That is where `verify` looks for the file. Paths are relative, which also keeps a referee's home
    folder out of the review.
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
    """Give the ``--data`` that names this cohort. ``auto`` may mean another one elsewhere."""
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
    return without_passwords(command_line(["knee-emg", *words]))


_LIST = ".review.json"  # apart from a report's list, so that neither removes the other's pages
_FILES = (page.MARKDOWN, page.HTML, page.FIGURE, RESULTS)


@dataclass(frozen=True, repr=False)
class Review:
    """A review that was written.

    Parameters
    ----------
    page : Path
        ``review.html``. The other files are beside it.
    summary : list of str
        Its opening paragraphs, after any warnings.
    records : list of RunRecord
        The runs that it rests on, as in its ``results.csv``.
    failures : list of str
        A message for each part that failed.
    """

    page: Path
    summary: list[str]
    records: list[RunRecord]
    failures: list[str]

    def __repr__(self) -> str:
        return "\n".join([*self.summary, f"The review is in {self.page}."])


def review(
    paper: str | Path | Paper,
    cohort: str | Path | Cohort = "auto",
    settings: Settings | None = None,
    progress: Progress | None = None,
    *,
    out: str | Path = "review",
    resample: float | None = None,
    name: str | None = None,
    draws: int | None = None,
    permutations: int | None = None,
    ladder: bool | None = None,
) -> Review:
    """Run a paper, audit it, compare it with the baselines, and write a short review.

    A part that fails does not stop the others, and is named in the review. Every run is tracked in
    MLflow.

    Parameters
    ----------
    paper : str, Path or Paper
        A ``.py`` file, an installed paper's name, or a paper. Its headline is audited and compared,
        or if ``settings.only`` leaves that out, the first experiment that is chosen.
    cohort : str, Path or Cohort, default="auto"
        The recordings, or what `load_cohort` takes. The review can give the commands that repeat it
        only if this and ``paper`` are names or paths.
    settings : Settings, optional
        Without ``repeats``, each experiment gets as many as its claims need.
    progress : callable, optional
        Called with a stage's name, the tasks done and their total.
    out : str or Path, default="review"
        The folder for ``review.md``, ``review.html``, ``figures/ladder.png`` and ``results.csv``.
        An earlier review there is replaced, and a copy is kept of any file that you have edited.
    resample : float, optional
        As for `load_cohort`, if ``cohort`` is a name or path.
    name : str, optional
        Likewise: the dataset that the cohort is declared to be.
    draws : int, optional
        Label permutations under the paper's protocol; 3 by default.
    permutations : int, optional
        The most label permutations on unseen subjects; none by default.
    ladder : bool, optional
        Whether to close the protocol's leaks one at a time. By default it does, but for a network.
        A paper that splits by subject gets no ladder.

    Returns
    -------
    Review
        Its ``page``, ``summary``, ``records`` and ``failures``.

    Raises
    ------
    InputError
        Before any computing, if the paper cannot run on this cohort, or ``out`` holds files of
        these names that are no review's.
    """
    settings, out, effort = settings or Settings(), Path(out), Effort(draws, permutations, ladder)
    if settings.protocol != "both":
        raise InputError("a review takes both protocols; leave out protocol")
    check_effort(draws, permutations)
    if (resample or name) and isinstance(cohort, Cohort):
        raise InputError("this cohort is loaded already; give resample and name to load_cohort")
    named = None if isinstance(paper, Paper) else os.fspath(paper)
    data = None if isinstance(cohort, Cohort) else os.fspath(cohort)
    if not isinstance(paper, Paper):
        paper = _one_paper(os.fspath(paper))
    if not isinstance(cohort, Cohort):
        diagnosed = not settings.target and not paper.target
        fewest = FEWEST_SUBJECTS if diagnosed else 0
        cohort = load_cohort(cohort, fewest, resample, diagnosed=diagnosed, name=name)
    _check_folder(out)
    commands = command_blocks(Request(named, data, out, resample, name, settings, effort), cohort)

    evidence = gather(paper, cohort, settings, effort, progress)
    pages = page.files_of(evidence, commands)
    write_pages(out / _LIST, pages, evidence.records, optional=[page.FIGURE])
    summary = [*page.warnings_of(evidence), *page.summary_of(evidence)]
    return Review(out / page.HTML, summary, evidence.records, evidence.failures)


def _one_paper(named: str) -> Paper:
    papers = resolve(named)
    if len(papers) > 1:
        names = abbreviated_list(paper.name for paper in papers)
        raise InputError(f"a review is of one paper, and {named} has {len(papers)}: {names}")
    return papers[0]


def _check_folder(out: Path) -> None:
    """Refuse a folder with files of our names that no review wrote, such as a referee's notes."""
    earlier = out / page.HTML
    is_review = earlier.is_file() and page.SIGNATURE.encode() in earlier.read_bytes()
    is_review = is_review or (out / _LIST).is_file()  # which is written before any page
    if not is_review and (taken := [name for name in _FILES if (out / name).exists()]):
        raise InputError(
            f"{out} has {abbreviated_list(taken)}, which no review wrote; choose another folder "
            "with --out"
        )
    check_writable(out)
