"""Plan the jobs that train on one cohort and test on another."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from knee_emg.compute.jobs import Job
from knee_emg.compute.matching import Filters, Matching, check_apart, match
from knee_emg.compute.material import material_of
from knee_emg.compute.planning import (
    FEWEST_SUBJECTS,
    Choice,
    check_fits,
    checked_pieces,
    choose,
    plan_each,
    without_copies,
)
from knee_emg.compute.settings import Settings
from knee_emg.data import Cohort, Recording, some
from knee_emg.errors import InputError
from knee_emg.scores import EXTERNAL, SUBJECT
from knee_emg.study import BLOCK_SECONDS, Experiment, OtherCohort, Paper, UnseenSubjects

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ExternalTest:
    """One experiment under each way of filtering, the rule's first.

    ``tested`` trains on the whole first cohort and tests on the second. ``unseen`` gives the score
    on the first cohort's unseen subjects under the same preparation.
    """

    tested: dict[Filters, Job]
    unseen: dict[Filters, Job]
    preparation: list[str]

    @property
    def jobs(self) -> list[Job]:
        return list(dict.fromkeys([*self.tested.values(), *self.unseen.values()]))


def plan_external(
    papers: Sequence[Paper], training: Cohort, external: Cohort, settings: Settings
) -> list[ExternalTest]:
    check_apart(training, external, settings.cache)

    def tests_of(paper: Paper) -> list[ExternalTest]:
        usual = paper.subject_protocol.block_seconds or BLOCK_SECONDS
        material = material_of(paper, training, settings).for_unseen_subjects(settings)
        try:
            tested = external.with_target(material.cohort.target)
        except InputError as error:
            raise InputError(f"in {external.dataset}: {error}") from error
        if tested.left_out:
            logger.warning(
                f"of {external.dataset}, {some(tested.left_out)} left out: no such class"
            )
        matching = match(material.cohort, tested, {r.activity for r in material.recordings}, usual)
        if settings.block_seconds:
            matching = replace(matching, block_seconds=settings.block_seconds)
        choice = choose(paper, material, matching.muscles, settings)
        return _tests(choice, matching, material.cohort, tested) if choice.experiments else []

    return plan_each(papers, training, settings, tests_of)


def _tests(
    choice: Choice, matching: Matching, training: Cohort, external: Cohort
) -> list[ExternalTest]:
    unseen = replace(choice.subject_protocol(), block_seconds=matching.block_seconds)
    # Copies go before any filter, so that every way of filtering has the same recordings.
    ours, theirs = (
        without_copies(unseen, c.doing(matching.activities)) for c in (training, external)
    )
    if not (ours and theirs):
        raise InputError("one of the cohorts has nothing but copies whose labels conflict")
    blocks = UnseenSubjects(block_seconds=matching.block_seconds)

    @cache
    def training_pieces(order: int) -> list[Recording]:
        return checked_pieces(blocks, matching.prepare(ours, order), FEWEST_SUBJECTS)

    @cache
    def external_pieces(order: int) -> list[Recording]:
        recordings = matching.prepare(theirs, order)
        if external.simulated and training.simulated:
            recordings = [replace(r, subject=f"other-{r.subject}") for r in recordings]
        if pieces := checked_pieces(blocks, recordings, 0):
            return pieces
        raise InputError(f"no recording of {external.dataset} lasts {matching.block_seconds:g} s")

    protocol = OtherCohort(
        tuple(sorted({piece.subject for piece in external_pieces(0)})),
        training.dataset,
        external.dataset,
        matching.block_seconds,
    )
    tests = []
    for given in choice.experiments:
        if not isinstance(given, Experiment):
            continue
        experiment, shrunk = _within_a_block(given, matching)
        check_fits(experiment, matching.muscles, training_pieces(0))
        own = {
            order: choice.job(experiment, SUBJECT, unseen, training_pieces(order))
            for order in {filters.training for filters in matching.filters}
        }
        tested = {}
        for filters in matching.filters:
            pieces = training_pieces(filters.training) + external_pieces(filters.external)
            tested[filters] = choice.job(experiment, EXTERNAL, protocol, pieces)
        beside = {filters: own[filters.training] for filters in matching.filters}
        tests.append(ExternalTest(tested, beside, matching.describe(training, external) + shrunk))
    return tests


def _within_a_block(experiment: Experiment, matching: Matching) -> tuple[Experiment, list[str]]:
    windows, block_ms = experiment.windows, 1000 * matching.block_seconds
    samples = round(matching.block_seconds * matching.rate)
    if windows is None or windows.number(samples, matching.rate):
        return experiment, []
    shrunk = replace(windows, length_ms=min(windows.length_ms, block_ms), count="full")
    said = f"The {windows.length_ms:g} ms window became one of {shrunk.length_ms:g} ms a block."
    return replace(experiment, windows=shrunk), [said]
