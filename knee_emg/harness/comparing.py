"""Run two pipelines on the same subjects, activities and folds, and test their difference."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from knee_emg.compute import Job, Progress, Settings, material_of, plan, ready
from knee_emg.data import Cohort, some
from knee_emg.errors import InputError
from knee_emg.harness.comparison import Comparison
from knee_emg.harness.runner import evaluate
from knee_emg.harness.runs import Run
from knee_emg.harness.session import open_session
from knee_emg.harness.sides import Named, Side, Source, side_of, source_of
from knee_emg.records import WITHOUT_ERRATA, why_other_data
from knee_emg.scores import SUBJECT, accuracies_of, paired_difference
from knee_emg.study import Paper

logger = logging.getLogger(__name__)

_POINTS_TO_DETECT = (5, 10)


class SideFailedError(InputError):
    """A pipeline failed while it was computed, so there is nothing to compare."""


def compare(
    a: Named | Source,
    b: Named | Source,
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
        With the ``difference`` (A less B), ``ci_low``, ``ci_high`` and ``p``.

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
    jobs = [_job(side, cohort, settings) for side in sides]
    _check_alike(*jobs)
    runs = []
    for side, job in zip(sides, jobs, strict=True):
        is_for_the_other = not job.has_emd_step and any(each.has_emd_step for each in jobs)
        own = replace(settings, emd_backend=None) if is_for_the_other else settings
        runs.append(_run(side, job, cohort, own, progress))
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


def _offered(paper: Paper) -> set[str]:
    return {*paper.options, *(f"{paper.name}.{name}" for name in paper.options)}


def _check_options(sides: Sequence[Side], settings: Settings) -> None:
    offered = {name for side in sides for name in _offered(side.paper)}
    if unknown := set(settings.options) - offered:
        listed = ", ".join(sorted(offered)) or "nothing here"
        raise InputError(f"no option {min(unknown)}; --set takes {listed}")


def _own_settings(side: Side, settings: Settings) -> Settings:
    options = {n: value for n, value in settings.options.items() if n in _offered(side.paper)}
    return replace(settings, only=[side.experiment], options=options)


def _made_alike(
    sides: Sequence[Side], cohort: Cohort, settings: Settings
) -> tuple[Settings, list[str]]:
    """Settings that override whatever the papers disagree on, and a note on each change."""
    notes = []
    materials = [material_of(side.paper, cohort, settings) for side in sides]
    targets = [material.cohort.target for material in materials]
    if targets[0].asked_as != targets[1].asked_as:
        raise InputError(
            f"A predicts {targets[0].name} and B {targets[1].name}; choose one with --target"
        )
    used = [sorted({r.activity for r in material.recordings}) for material in materials]
    shared = sorted(set(used[0]) & set(used[1]))
    if used[0] != used[1]:
        each = f"A uses {some(used[0])}, and B {some(used[1])}"
        if not shared:
            raise InputError(f"{each}: none in common. Give both the same with --activities")
        settings = replace(settings, activities=shared)
        notes.append(f"{each}; both are tested on {some(shared)}. --activities chooses others.")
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


def _job(side: Side, cohort: Cohort, settings: Settings) -> Job:
    with side.source.in_use():
        jobs = plan([side.paper], cohort, _own_settings(side, settings))
        [job], _ = ready([job for job in jobs if job.experiment.id == side.experiment])
    return job


def _check_alike(first: Job, second: Job) -> None:
    segments = [
        {(piece.subject, piece.name, piece.start, piece.label) for piece in job.pieces}
        for job in (first, second)
    ]
    if unshared := sorted({segment[0] for segment in segments[0] ^ segments[1]}):
        raise InputError(f"A and B would not be tested on the same recordings of {some(unshared)}")
    if first.protocol != second.protocol or first.cohort.target != second.cohort.target:
        raise InputError(
            "A and B would not have the same folds; give --activities and --subject-folds"
        )


def _run(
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
