"""The function `compare`, which tests two pipelines on the same subjects, activities and folds.

The file has three parts: what each side of a comparison names, the `Comparison` that is handed
back, and the function itself.
"""

import logging
import os
import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from knee_emg import figures
from knee_emg.compute import Job, Settings, options_of, plan, ready, select_recordings
from knee_emg.data import Cohort
from knee_emg.errors import InputError
from knee_emg.files import check_writable, write_for_user
from knee_emg.harness.run_papers import evaluate
from knee_emg.harness.runs import Run
from knee_emg.harness.session import as_cohort, open_session
from knee_emg.notebook import as_html
from knee_emg.progress import Progress
from knee_emg.records import WITHOUT_ERRATA, RunRecord, why_other_data
from knee_emg.scores import MAIN_METRIC, SUBJECT, Score, accuracies_of, paired_difference
from knee_emg.study import Experiment, FileImports, Paper, find_paper, resolve
from knee_emg.text import abbreviated_list

if TYPE_CHECKING:
    from matplotlib.figure import Figure

logger = logging.getLogger(__name__)

Named = str | Path | Paper | tuple[Paper, str]


@dataclass(frozen=True, eq=False)
class PaperSource:
    """The ``papers`` that the name of a side begins with, and the ``rest`` of that name."""

    name: str
    papers: list[Paper]
    rest: str = ""
    imports: FileImports | None = None

    def in_use(self) -> AbstractContextManager[None]:
        """Give the context for this side's code, whose modules may have the other side's names."""
        return self.imports.in_use() if self.imports else nullcontext()


@dataclass(frozen=True, eq=False)
class Side:
    """One of the two pipelines: an experiment of a paper."""

    source: PaperSource
    paper: Paper
    experiment: str

    @property
    def name(self) -> str:
        paper = f"/{self.paper.name}" if len(self.source.papers) > 1 else ""
        return f"{self.source.name}{paper}/{self.experiment}"


def source_of(named: Named | PaperSource) -> PaperSource:
    """Find the papers that a side names, in any of the forms that `compare` takes."""
    match named:
        case PaperSource():
            return named
        case Paper():
            return PaperSource(named.name, [named])
        case (Paper() as paper, str() as experiment):
            return PaperSource(paper.name, [paper], experiment)
        case str() | Path():
            return _parse_source(os.fspath(named))
    raise InputError(f"cannot compare {named!r}; give 'PAPER/EXPERIMENT', a Paper or (Paper, id)")


def _parse_source(text: str) -> PaperSource:
    """Cut a name into a paper or file, and the rest.

    Paths, names and ids may all hold slashes, so each place to cut is tried.
    """
    ends = [match.end() for match in re.finditer(r"\.py(?=[/\\]|$)", text)]
    for end in ends:
        if Path(text[:end]).is_file():
            imports = FileImports(Path(text[:end]))
            with imports.in_use():
                return PaperSource(text[:end], resolve(text[:end]), text[end + 1 :], imports)
    errors = []
    for end in (match.start() for match in re.finditer("/|$", text)):
        try:
            return PaperSource(text[:end], [find_paper(text[:end])], text[end + 1 :])
        except InputError as error:
            errors.append(error)
    raise InputError(f"{text[: ends[-1]]}: no such file") if ends else errors[0]


def side_of(source: PaperSource, cohort: Cohort, settings: Settings) -> Side:
    """Find the one experiment that a source names, or say why there is not exactly one."""
    found, offered = [], []
    for paper in source.papers:
        with source.in_use():
            experiments = paper.build(cohort.muscles, options_of(paper, settings))
        by_name = {experiment.id: experiment for experiment in experiments}
        offered += list(by_name)
        if headline := by_name.get(paper.headline_id(experiments)):
            by_name[""] = headline
        if len(source.papers) > 1:
            by_name |= {f"{paper.name}/{name}".rstrip("/"): e for name, e in by_name.items()}
        if source.rest in by_name:
            found.append((paper, by_name[source.rest]))
    if not found:
        raise InputError(
            f"{source.name} has no experiment {source.rest!r}; it has "
            f"{abbreviated_list(offered)}, and `knee-emg list` shows them all"
        )
    sides = [Side(source, paper, experiment.id) for paper, experiment in found]
    if len(sides) > 1:
        raise InputError(
            f"{source.name} has several papers; choose from "
            f"{abbreviated_list([side.name for side in sides])}"
        )
    if not isinstance(found[0][1], Experiment):
        raise InputError(f"{sides[0].name} has no classifier; name another experiment")
    return sides[0]


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison:
    """Two pipelines on the same unseen subjects and folds.

    Parameters
    ----------
    difference : float
        The per-subject balanced accuracy of A less that of B, as a fraction.
    ci_low, ci_high : float
        Its 95% interval over subjects.
    p : float
        Two-sided, and below 0.05 exactly when the interval leaves out zero.
    subjects : int
        How many were tested.
    subjects_needed : dict of int to int
        For 5 and 10 points, the subjects that detect such a difference with 80% power at the 5%
        level, if they vary as these do.
    names : tuple of str
        Of A and B.
    records : tuple of RunRecord
        Their runs.
    reused : tuple of bool
        Always false. A stored run is never used, since it cannot show that it is still current.
    notes : tuple of str
        What was changed to make the sides alike, and any bias or confound.
    failures : tuple of str
        Why a new run could not be tracked, if so.
    """

    difference: float
    ci_low: float
    ci_high: float
    p: float
    subjects: int
    subjects_needed: dict[int, int]
    names: tuple[str, ...]
    records: tuple[RunRecord, ...]
    reused: tuple[bool, ...]
    notes: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()

    @property
    def scores(self) -> tuple[Score, ...]:
        """The per-subject balanced accuracy of A and of B."""
        return tuple(score for record in self.records if (score := record.main_score))

    @property
    def summary(self) -> str:
        """The difference, its interval and p, in a line."""
        p = "p < 0.001" if self.p < 0.001 else f"p = {self.p:.3f}"
        return (
            f"A minus B: {100 * self.difference:+.1f} points "
            f"(95% interval {100 * self.ci_low:+.1f} to {100 * self.ci_high:+.1f}), "
            f"{p}, {self.subjects} subjects."
        )

    @property
    def conclusion(self) -> str:
        """What that does and does not show."""
        if self.p >= 0.05:
            return (
                "No difference is shown, which does not make them equal: A may be up to "
                f"{-100 * self.ci_low:.1f} points worse than B, or up to {100 * self.ci_high:.1f} "
                "better."
            )
        higher, lower = "AB" if self.difference > 0 else "BA"
        return (
            f"{higher} scores higher than {lower} on this cohort, at the 5% level. That allows for "
            "one comparison, not for a pipeline that was picked or tuned on these subjects."
        )

    def to_dict(self) -> dict[str, Any]:
        """Give what ``--json`` prints.

        Returns
        -------
        dict
            Plain values, with scores as fractions.
        """
        first, sides = self.records[0], {}
        for at, (key, score) in enumerate(zip("ab", self.scores, strict=True)):
            record, interval = self.records[at], score.over_subjects
            sides[key] = {
                "name": self.names[at],
                "score": score.value,
                "ci_low": interval.low if interval else None,
                "ci_high": interval.high if interval else None,
                "reduced": record.reduced,
                "run_id": record.id,
                "reused": self.reused[at],
            }
        return {
            "difference": self.difference,
            "ci_low": self.ci_low,
            "ci_high": self.ci_high,
            "p": self.p,
            "conclusion": self.conclusion,
            "subjects": self.subjects,
            "subjects_needed": {str(points): n for points, n in self.subjects_needed.items()},
            **sides,
            "metric": MAIN_METRIC,
            "dataset": first.cohort.name,
            "simulated": first.cohort.simulated,
            "target": first.cohort.target.name,
            "activities": list(first.activities),
            "split": first.split,
            "errata": list(first.errata_ids),
            "repeats": first.settings.repeats,
            "seed": first.settings.seed,
            "notes": list(self.notes),
        }

    def plot(self, file: str | Path | None = None) -> "Figure":
        """Draw both pipelines' accuracy, with a point for each subject and class.

        Parameters
        ----------
        file : str or Path, optional
            A PNG file to write as well.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it.
        """
        if file is not None:
            check_plot_file(Path(file))
        first, second = (record.subjects for record in self.records)
        by_name = sorted({each.label for each in first})
        classes = [name for name in self.records[0].cohort.target.classes if name in by_name]
        drawing = figures.Drawing(
            figures.paired_subjects,
            self.names,
            accuracies_of(first, second)[..., [by_name.index(name) for name in classes]],
            classes,
            (self.difference, self.ci_low, self.ci_high),
            simulated=self.records[0].cohort.simulated,
        )
        if file is not None:
            write_for_user(Path(file), drawing())
        return drawing.figure()

    def _repr_html_(self) -> str:
        first = self.records[0]
        data = "SIMULATED data" if first.cohort.simulated else first.cohort.name
        scores = [f"{100 * (score.value or 0):.1f}" for score in self.scores]
        table = pd.DataFrame({"side": ["A", "B"], "method": self.names, "unseen": scores})
        notes = [self.summary, self.conclusion, *self.notes, *self.failures]
        return as_html(f"Comparison on {data}. Scores are in %.", table, notes)

    def __repr__(self) -> str:
        first = self.records[0]
        data = "SIMULATED data" if first.cohort.simulated else first.cohort.name
        lines = [f"Comparison on {data} ({', '.join(first.activities)}; {first.split})"]
        for letter, name, score in zip("AB", self.names, self.scores, strict=True):
            lines.append(f"  {letter}: {name}, per-subject balanced accuracy {score.value:.1%}")
        lines += [f"  {self.summary}", f"  {self.conclusion}"]
        lines += [f"  note: {note}" for note in self.notes]
        return "\n".join(lines + [f"  failed: {failure}" for failure in self.failures])


def check_plot_file(file: Path) -> None:
    """Refuse a path that is no PNG file, so that a slip cannot overwrite a recording."""
    if file.suffix.lower() != ".png" or file.is_dir():
        raise InputError(f"--plot {file}: give the name of a .png file")
    check_writable(file.parent)


_POINTS_TO_DETECT = (5, 10)


class SideFailedError(InputError):
    """A pipeline failed while it was computed, so there is nothing to compare."""


def compare(
    a: Named | PaperSource,
    b: Named | PaperSource,
    cohort: Cohort,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Test whether two pipelines differ on unseen subjects.

    Both get the same subjects, activities, target and folds. Both are computed and tracked as by
    `run`, so a pipeline that has been run before and has not changed comes from the cache.

    Parameters
    ----------
    a, b : str, Path, Paper or (Paper, str)
        ``"PAPER/EXPERIMENT"``, ``"file.py/EXPERIMENT"``, or a paper and an experiment's id. A
        paper or file alone stands for its headline.
    cohort : Cohort
        The recordings.
    settings : Settings, optional
        Without ``activities``, those that both papers use are taken.
    progress : callable, optional
        Called with a stage's name, the tasks done and their total.

    Returns
    -------
    Comparison
        With the ``difference`` (A minus B), ``ci_low``, ``ci_high`` and ``p``.

    Raises
    ------
    InputError
        If the sides cannot be tested alike, or one of them fails.

    Examples
    --------
    >>> from knee_emg.data import simulate
    >>> found = compare("baselines/lda", "baselines/lda", simulate(4, 5), Settings(jobs=1))
    >>> found.difference, found.p
    (0.0, 1.0)
    """
    cohort = as_cohort(cohort, getattr(settings, "target", None))
    settings = settings or Settings()
    if settings.only or settings.repeats or settings.protocol not in (SUBJECT, "both"):
        raise InputError(
            "compare tests the two named experiments on unseen subjects; leave out only, repeats "
            "and protocol (subject_repeats repeats the folds)"
        )
    sides = [side_of(source_of(named), cohort, settings) for named in (a, b)]
    _check_options(sides, settings)
    settings, notes = _made_alike(sides, cohort, replace(settings, protocol=SUBJECT))
    for note in notes:
        logger.warning(note)
    jobs = [_plan_side(side, cohort, settings) for side in sides]
    _check_alike(*jobs)
    runs = []
    for side, job in zip(sides, jobs, strict=True):
        is_for_the_other = not job.has_emd_step and any(each.has_emd_step for each in jobs)
        own = replace(settings, emd_backend=None) if is_for_the_other else settings
        runs.append(_run_side(side, job, cohort, own, progress))
    first, second = (finished.records[0] for finished in runs)
    if reason := why_other_data(first, second):
        raise InputError(f"A cannot be paired with B, since {reason}")
    paired = paired_difference(*accuracies_of(first.subjects, second.subjects))
    if first.lacks_errata:
        notes.append(WITHOUT_ERRATA)
    if first.bias:
        notes.append(f"{first.bias} It need not be the same for both, so the difference may move.")
    return Comparison(
        difference=paired.difference,
        ci_low=paired.interval[0],
        ci_high=paired.interval[1],
        p=paired.p,
        subjects=paired.subjects,
        subjects_needed={n: paired.subjects_needed(n / 100) for n in _POINTS_TO_DETECT},
        names=tuple(side.name for side in sides),
        records=(first, second),
        reused=(False, False),
        notes=(*notes, *dict.fromkeys(first.cohort.confounds + second.cohort.confounds)),
        failures=tuple(failure for finished in runs for failure in finished.failures),
    )


def _option_names(paper: Paper) -> set[str]:
    return {*paper.options, *(f"{paper.name}.{name}" for name in paper.options)}


def _check_options(sides: Sequence[Side], settings: Settings) -> None:
    offered = {name for side in sides for name in _option_names(side.paper)}
    if unknown := set(settings.options) - offered:
        listed = ", ".join(sorted(offered)) or "nothing here"
        raise InputError(f"no option {min(unknown)}; --set takes {listed}")


def _own_settings(side: Side, settings: Settings) -> Settings:
    options = {n: value for n, value in settings.options.items() if n in _option_names(side.paper)}
    return replace(settings, only=[side.experiment], options=options)


def _made_alike(
    sides: Sequence[Side], cohort: Cohort, settings: Settings
) -> tuple[Settings, list[str]]:
    """Change the settings wherever the two papers disagree, and write a note on each change."""
    notes = []
    materials = [select_recordings(side.paper, cohort, settings) for side in sides]
    targets = [selected.cohort.target for selected in materials]
    if targets[0].asked_as != targets[1].asked_as:
        raise InputError(
            f"A predicts {targets[0].name} and B {targets[1].name}; choose one with --target"
        )
    used = [sorted({r.activity for r in selected.recordings}) for selected in materials]
    shared = sorted(set(used[0]) & set(used[1]))
    if used[0] != used[1]:
        each = f"A uses {abbreviated_list(used[0])}, and B {abbreviated_list(used[1])}"
        if not shared:
            raise InputError(f"{each}: none in common. Give both the same with --activities")
        settings = replace(settings, activities=shared)
        notes.append(
            f"{each}; both are tested on {abbreviated_list(shared)}. --activities chooses others."
        )
    protocols = [side.paper.subject_protocol for side in sides]
    if settings.subject_folds is None and protocols[0].k != protocols[1].k:
        subjects = {r.subject for r in materials[0].recordings if r.activity in shared}
        # The fewer, since a paper asks for few where its model is costly.
        folds = min(len(subjects), *(protocol.k for protocol in protocols if protocol.k))
        settings = replace(settings, subject_folds=folds)
        notes.append(
            f"The papers ask for different folds; both get {folds}. --subject-folds chooses others."
        )
    blocks = {protocol.block_seconds for protocol in protocols}
    if settings.block_seconds is None and len(blocks) > 1:
        seconds = max(filter(None, blocks))  # in which the windows of both fit
        settings = replace(settings, block_seconds=seconds)
        notes.append(
            f"The papers ask for different blocks; both get {seconds:g} s. --block-seconds "
            "chooses others."
        )
    return settings, notes


def _plan_side(side: Side, cohort: Cohort, settings: Settings) -> Job:
    with side.source.in_use():
        jobs = plan([side.paper], cohort, _own_settings(side, settings))
        [job], _ = ready([job for job in jobs if job.experiment.id == side.experiment])
    return job


def _check_alike(first: Job, second: Job) -> None:
    """Refuse two jobs that would not be tested on the same pieces in the same folds."""
    segments = [
        {(piece.subject, piece.name, piece.start, piece.label) for piece in job.pieces}
        for job in (first, second)
    ]
    if unshared := sorted({segment[0] for segment in segments[0] ^ segments[1]}):
        raise InputError(
            f"A and B would not be tested on the same recordings of {abbreviated_list(unshared)}"
        )
    if first.protocol != second.protocol or first.cohort.target != second.cohort.target:
        raise InputError(
            "A and B would not have the same folds; give --activities and --subject-folds"
        )


def _run_side(
    side: Side, job: Job, cohort: Cohort, settings: Settings, progress: Progress | None
) -> Run:
    settings = _own_settings(side, settings)
    name = f"run {side.paper.name}"
    with side.source.in_use(), open_session(name, [job], cohort, settings, progress) as session:
        records = evaluate(session)
    finished = session.finished(records)
    if not records:
        raise SideFailedError(f"{side.name} cannot be compared: {' '.join(finished.failures)}")
    return finished
