"""The function `review`, which computes and writes a review."""

import os
from dataclasses import dataclass
from pathlib import Path

from knee_emg.audit import check_effort
from knee_emg.compute import FEWEST_SUBJECTS, Settings
from knee_emg.data import Cohort, load_cohort
from knee_emg.errors import InputError
from knee_emg.files import check_writable
from knee_emg.progress import Progress
from knee_emg.records import RunRecord
from knee_emg.report import RESULTS, write_pages
from knee_emg.review import page
from knee_emg.review.commands import Request, anonymous, command_blocks
from knee_emg.review.evidence import Effort, gather
from knee_emg.review.summary import summary_of
from knee_emg.study import Paper, resolve
from knee_emg.text import abbreviated_list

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
    request = Request(named, data, resample, name, settings, effort)

    evidence = gather(paper, cohort, settings, effort, progress)
    pages = page.files_of(evidence, command_blocks(request, cohort))
    records = anonymous(evidence.records, request, cohort)
    write_pages(out / _LIST, pages, records, optional=[page.FIGURE])
    summary = [*page.warnings_of(evidence), *summary_of(evidence)]
    return Review(out / page.HTML, summary, records, evidence.failures)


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
