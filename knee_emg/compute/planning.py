"""Turn a request into jobs, and refuse what cannot work before any computing."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from knee_emg.compute.extraction import Extraction
from knee_emg.compute.jobs import Job
from knee_emg.compute.leaks import check_leaked_steps
from knee_emg.compute.selection import SelectedRecordings, groups_of, select_recordings
from knee_emg.compute.settings import Settings, options_of
from knee_emg.data import USUAL_ACTIVITIES, Cohort, Recording, find_copies, in_words
from knee_emg.dataset_names import UCI
from knee_emg.errors import InputError, refuse_if_any
from knee_emg.models import splitting_by_row
from knee_emg.passwords import without_passwords
from knee_emg.records import Changes
from knee_emg.scores import PAPER, SUBJECT
from knee_emg.study import (
    AnyExperiment,
    Denoising,
    Experiment,
    Paper,
    Protocol,
    SubjectFolds,
    TimeSplit,
    UnseenSubjects,
    WithinSubject,
    check_subjects_arrive,
    matches,
)
from knee_emg.targets import ACTIVITY
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)

FEWEST_SUBJECTS = 2  # of each class: leaving one out must leave one to learn from
_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Choice:
    """Those of a paper's experiments that are asked for, and how its options reduce them."""

    paper: Paper
    experiments: Sequence[AnyExperiment]
    headline: str
    changes: Changes
    settings: Settings
    selected: SelectedRecordings

    def subject_protocol(self) -> UnseenSubjects | SubjectFolds:
        usual, cohort = self.paper.subject_protocol, self.selected.cohort
        if self.settings.scoring == 1:
            return usual
        folds: Any = self.settings.subject_folds
        if folds is None and usual.k:  # a costly model may ask for few folds, of any cohort
            folds = min(usual.k, len({r.subject for r in self.selected.recordings}))
        return replace(
            SubjectFolds.of(cohort, folds, usual.block_seconds), cache=self.settings.cache
        )

    def job(
        self, experiment: AnyExperiment, name: str, protocol: Protocol, pieces: Sequence[Recording]
    ) -> Job:
        return Job(
            self.paper,
            experiment,
            name,
            protocol,
            pieces,
            self.selected.cohort,
            self.selected.recordings,
            changes=self.changes,
            headline=experiment.id == self.headline,
            seed=self.settings.seed,
            emd_backend=self.settings.emd_backend,
        )


def choose(
    paper: Paper, selected: SelectedRecordings, muscles: Sequence[str], settings: Settings
) -> Choice:
    """Choose the experiments of a paper that the settings ask for."""
    options = options_of(paper, settings)
    experiments = paper.build(muscles, options)
    check_leaked_steps(paper, experiments)
    globs = settings.only or (["*"] if settings.full else paper.default)
    chosen = [e for e in experiments if matches(e.id, globs) and (settings.only or not e.variant)]
    published = {**paper.options, **paper.full_options}
    changed = {
        name: without_passwords(str(value))  # an option may be an address
        for name, value in options.items()
        if value != published[name] and name not in paper.free_options
    }
    changes = Changes(options=changed, activities=selected.other_activities)
    check_subjects_arrive(chosen)
    _warn_of_inner_folds(paper, chosen)
    return Choice(paper, chosen, paper.headline_id(experiments), changes, settings, selected)


def plan(papers: Sequence[Paper], cohort: Cohort, settings: Settings) -> list[Job]:
    """Plan the jobs under the ``paper`` and ``subject`` protocols."""

    def jobs_of(paper: Paper) -> list[Job]:
        return _jobs(
            choose(paper, select_recordings(paper, cohort, settings), cohort.muscles, settings)
        )

    return plan_each(papers, cohort, settings, jobs_of)


def plan_each(
    papers: Sequence[Paper],
    cohort: Cohort,
    settings: Settings,
    work_of: Callable[[Paper], list[_T]],
) -> list[_T]:
    """Plan every paper's work, or raise one error with all their problems."""
    _check_options(papers, settings)
    work, problems, identities = [], [], []
    for paper in papers:
        identities += [e.id for e in paper.build(cohort.muscles, options_of(paper, settings))]
        try:
            work += work_of(paper)
        except InputError as error:
            problems.append(f"{paper.name}: {error}")
    problems += [
        f"--only {glob} matches none of {abbreviated_list(identities)}; `knee-emg list` shows "
        "them all"
        for glob in settings.only
        if not any(matches(identity, [glob]) for identity in identities)
    ]
    if not work and not problems:
        problems.append("these experiments have no classifier, so only --protocol paper applies")
    refuse_if_any(problems, "cannot run")
    return work


def plan_headlines(papers: Sequence[Paper], cohort: Cohort, settings: Settings) -> list[Job]:
    """Plan as `plan` does, but without ``only`` take just each paper's headline."""
    jobs = plan(
        papers, cohort, replace(settings, only=settings.only or ["*"], repeats=1, subject_repeats=1)
    )
    chosen = [job for job in jobs if settings.only or job.headline]
    if not any(isinstance(job.experiment, Experiment) for job in chosen):
        raise InputError("these experiments have no classifier; choose another with --only")
    return chosen


def ready(jobs: Sequence[Job]) -> tuple[list[Job], list[str]]:
    """List the jobs that can run here, and what each other paper lacks. No job is an error."""
    lacking: dict[Paper, str] = {}
    for job in jobs:
        try:
            if job.paper not in lacking and isinstance(job.experiment, Experiment):
                job.experiment.check_ready()
        except InputError as error:
            lacking[job.paper] = f"{job.paper.name}: {error}"
    runnable = [job for job in jobs if job.paper not in lacking]
    refuse_if_any([] if runnable else list(lacking.values()), "cannot run")
    for problem in lacking.values():
        logger.warning(f"leaving out {problem}")
    return runnable, list(lacking.values())


def _check_options(papers: Sequence[Paper], settings: Settings) -> None:
    offered, short_names = set(), set()
    for paper in papers:
        offered |= {f"{paper.name}.{option}" for option in paper.options}
        short_names |= set(paper.options)
    if unknown := set(settings.options) - offered - short_names:
        raise InputError(
            f"no option {min(unknown)}; --set takes {', '.join(sorted(offered)) or 'nothing here'}"
        )


def _jobs(choice: Choice) -> list[Job]:
    paper, settings = choice.paper, choice.settings
    if not choice.experiments:
        return []
    cohort, recordings = choice.selected.cohort, choice.selected.recordings
    if not settings.activities and cohort.target.name != ACTIVITY:
        _warn_of_activities(paper, cohort, recordings)
    jobs, groups = [], groups_of(paper, cohort)
    for name in (PAPER, SUBJECT):
        runnable = [e for e in choice.experiments if name == PAPER or isinstance(e, Experiment)]
        if settings.protocol not in (name, "both") or not runnable:
            continue
        usual = paper.protocol
        if name == SUBJECT:
            choice = replace(choice, selected=choice.selected.for_unseen_subjects(settings))
            usual, recordings = choice.subject_protocol(), choice.selected.recordings
        protocol: Any = usual
        if settings.block_seconds and hasattr(usual, "block_seconds"):
            protocol = replace(protocol, block_seconds=settings.block_seconds)
        if isinstance(protocol, WithinSubject):
            protocol.check_labels(recordings)
        changes = choice.changes
        if protocol != usual:
            changes = replace(changes, block_seconds=settings.block_seconds)
        pieces = checked_pieces(protocol, recordings, FEWEST_SUBJECTS if name == SUBJECT else 1)
        if name == PAPER and cohort.dataset != UCI:
            _warn_of_copies(recordings, settings.cache)
        repeats = settings.repeats or (paper.full_repeats if settings.full else 1)
        for experiment in runnable:
            job = replace(choice, changes=changes).job(experiment, name, protocol, recordings)
            if isinstance(experiment, Experiment):
                check_fits(experiment, cohort.muscles, pieces)
                job = replace(
                    job,
                    pieces=pieces,
                    repeats=repeats if name == PAPER else settings.subject_repeats,
                    uncut=_uncut(experiment, protocol, recordings),
                    groups=groups if name == PAPER else {},
                )
            jobs.append(job)
    return jobs


def _uncut(
    experiment: Experiment, protocol: Protocol, recordings: Sequence[Recording]
) -> dict[str, Recording]:
    if isinstance(protocol, TimeSplit) and experiment.whole_recordings:
        return {recording.name: recording for recording in recordings}
    return {}


def _warn_of_activities(paper: Paper, cohort: Cohort, used: Sequence[Recording]) -> None:
    if absent := [a for a in paper.activities or () if a not in cohort.activities]:
        logger.warning(f"{paper.name} runs without {' and '.join(absent)}, which the cohort lacks")
    expected = {*USUAL_ACTIVITIES, *(r.activity for r in used)}
    if odd := sorted(set(cohort.activities) - expected):
        logger.warning(
            f"{paper.name} leaves out the recordings of {abbreviated_list(map(repr, odd))}"
        )


def _warn_of_copies(recordings: Sequence[Recording], cache: bool) -> None:
    if groups := find_copies(recordings, cache):
        logger.warning(
            f"warning: copies stay in under the paper's protocol, and can be on both sides of a "
            f"split: {abbreviated_list(map(in_words, groups))}"
        )


def without_copies(protocol: Protocol, recordings: Sequence[Recording]) -> list[Recording]:
    """Leave out the recordings that this protocol takes for copies, with a notice."""
    copies = protocol.copies(recordings) if isinstance(protocol, SubjectFolds) else {}
    if copies:
        listed = abbreviated_list(
            f"{recording.name} ({reason})" for recording, reason in copies.items()
        )
        logger.warning(f"These recordings are left out, because they are copies: {listed}")
    return [r for r in recordings if r not in copies]


def _warn_of_inner_folds(paper: Paper, experiments: Sequence[AnyExperiment]) -> None:
    for experiment in experiments:
        if isinstance(experiment, Denoising):
            continue
        if parts := sorted(set(splitting_by_row(experiment.estimator))):
            logger.warning(
                f"warning: {paper.name} {experiment.id}: the inner folds of "
                f"{abbreviated_list(parts)} share subjects, so they favour settings that "
                "recognise people; use cv=SubjectSplit(3)"
            )


def checked_pieces(
    protocol: Protocol, recordings: Sequence[Recording], fewest: int
) -> list[Recording]:
    """Cut the recordings as the protocol does, and refuse a class with too few subjects."""
    pieces, originals = protocol.pieces(recordings), without_copies(protocol, recordings)
    hint = ""
    if short := [r.name for r in originals if not protocol.pieces([r])]:
        named = abbreviated_list(short)
        hint = f"{named} left out for being shorter than a block; --block-seconds sets it"
    for label, kind in enumerate(recordings[0].target.classes):
        if len(have := sorted({p.subject for p in pieces if p.label == label})) < fewest:
            named = abbreviated_list(have) or "none"
            problem = f"too few {kind} subjects ({named}); at least {fewest} are needed"
            if len(originals) < len(recordings):
                problem += ", and copies do not count (`knee-emg data check` lists them)"
            if len({r.subject for r in originals if r.label == label}) >= fewest:
                longest = max(r.seconds for r in originals if r.name in short)
                raise InputError(
                    f"{abbreviated_list(short)} are shorter than a block (the longest lasts "
                    f"{longest:g} s). Choose shorter blocks with --block-seconds. Without those "
                    f"recordings there are {problem}"
                )
            raise InputError("; ".join(filter(None, [problem, hint])))
    if hint:
        logger.warning(hint)
    return pieces


def check_fits(experiment: Experiment, muscles: Sequence[str], pieces: Sequence[Recording]) -> None:
    """Refuse an experiment that does not fit the cohort."""
    needed = {m for part in Extraction.of(experiment, 0).parts() for m in part.muscles or ()}
    if missing := sorted(needed - set(muscles)):
        raise InputError(
            f"{experiment.id} needs {abbreviated_list(missing)}; the cohort has "
            f"{abbreviated_list(muscles)}"
        )
    windows = experiment.windows
    if windows is None:
        return
    if short := {p.name for p in pieces if not windows.number(p.length, p.rate)}:
        raise InputError(
            f"{abbreviated_list(sorted(short))}: too short for a {windows.length_ms:g} ms window "
            "under this protocol; check the rate, or leave the recording out"
        )


def warn_of_idle_settings(jobs: Sequence[Job], settings: Settings) -> None:
    """Say so if a setting was given that none of the chosen experiments has a use for."""
    if settings.emd_backend and not any(job.has_emd_step for job in jobs):
        logger.warning("--emd-backend changes nothing, since no experiment here has an EMD step")
    if settings.block_seconds and not any(hasattr(job.protocol, "block_seconds") for job in jobs):
        logger.warning("--block-seconds changes nothing, since the paper's protocol cuts no blocks")
