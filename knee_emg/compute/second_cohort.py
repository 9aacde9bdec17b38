"""Plan the jobs that train on one cohort and test on another.

The two cohorts are first brought to the same muscles, rate and filters, by a rule that sees no
label.
"""

import logging
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache

from knee_emg.compute.jobs import Job
from knee_emg.compute.planning import (
    FEWEST_SUBJECTS,
    Choice,
    check_fits,
    checked_pieces,
    choose,
    plan_each,
    without_copies,
)
from knee_emg.compute.selection import select_recordings
from knee_emg.compute.settings import Settings
from knee_emg.data import Cohort, Recording, find_copies, resample
from knee_emg.errors import InputError, refuse_if_any
from knee_emg.scores import EXTERNAL, SUBJECT
from knee_emg.signal import BandPass
from knee_emg.study import BLOCK_SECONDS, Experiment, OtherCohort, Paper, UnseenSubjects
from knee_emg.targets import ACTIVITY
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)

_HIGHEST_EDGE = 0.45  # of the rate


@dataclass(frozen=True)
class Filters:
    """The order of the band-pass filter on each cohort; 0 is none."""

    training: int = 0
    external: int = 0

    def __str__(self) -> str:
        orders = self.training, self.external
        return " / ".join(f"order {order}" if order else "none" for order in orders)


# The rule, and then the others whose range is shown. Each cohort should pass the band's edges
# once, so the unfiltered one gets the filter that the other has had. Below 15 Hz the spectra of
# schreiber2019 fall by about 45 dB an octave, as order 4 run both ways gives, not order 2.
_FILTERS = (Filters(4, 0), Filters(0, 0), Filters(2, 0), Filters(2, 2), Filters(4, 4))


@dataclass(frozen=True)
class Matching:
    """What two cohorts share. ``band`` is the one to which the second was filtered, if known."""

    activities: tuple[str, ...]
    muscles: tuple[str, ...]
    rate: float
    block_seconds: float
    band: tuple[float, float] | None

    @property
    def filters(self) -> Sequence[Filters]:
        return _FILTERS if self.band else [Filters()]

    def prepare(self, recordings: Sequence[Recording], order: int) -> list[Recording]:
        """Bring recordings to what the cohorts share. They are filtered whole, and cut later."""
        prepared = []
        for recording in recordings:
            rows = [recording.muscles.index(muscle) for muscle in self.muscles]
            shared = replace(recording, samples=recording.samples[rows], muscles=self.muscles)
            shared = resample(shared, self.rate)
            if order and self.band:
                samples = BandPass(*self.band, order)(shared.samples, self.rate)
                shared = replace(shared, samples=samples)
            prepared.append(shared)
        return prepared

    def describe(self, training: Cohort, external: Cohort) -> list[str]:
        """Say what was done to the two cohorts."""
        said = [
            f"Both cohorts were brought to {' and '.join(self.activities)}, "
            f"{', '.join(self.muscles)}, {self.rate:g} Hz and blocks of {self.block_seconds:g} s."
        ]
        for cohort in (training, external):
            if cohort.rate != self.rate:
                said.append(f"{cohort.dataset} was resampled from {cohort.rate:g} Hz.")
        if self.band:
            said.append(
                f"The files of {external.dataset} are band-passed, so {training.dataset} was given "
                f"the same filter: {self.band[0]:g} to {self.band[1]:g} Hz, Butterworth of order "
                f"{self.filters[0].training}, forwards and backwards."
            )
        else:
            said.append("Neither was filtered; if their bands differ, that can decide the result.")
        said.append(external.differences or "Their devices and their people may differ too.")
        return said


def match(
    training: Cohort, external: Cohort, activities: Collection[str], longest_block: float
) -> Matching:
    """Choose the lower rate, and the longest round block that the shortest recording can fill."""
    wanted = sorted(activities)
    shared = tuple(activity for activity in wanted if activity in external.activities)
    muscles = tuple(muscle for muscle in training.muscles if muscle in external.muscles)
    if not shared:
        raise InputError(
            f"the cohorts share no activity: {abbreviated_list(wanted)} against "
            f"{abbreviated_list(external.activities)}"
        )
    if not muscles:
        raise InputError(
            f"the cohorts share no muscle: {abbreviated_list(training.muscles)} against "
            f"{abbreviated_list(external.muscles)}; name them alike in the manifest's channels "
            "column"
        )
    ours, theirs = training.recordings[0].unit, external.recordings[0].unit
    if ours != theirs:
        raise InputError(
            f"{training.dataset} is in {ours} and {external.dataset} in {theirs}, which no factor "
            "converts; export them alike"
        )
    if training.target.name == ACTIVITY:  # the model must know those that the other lacks, too
        shared = tuple(wanted)
    rate = min(training.rate, external.rate)
    shortest = min(r.seconds for r in [*training.doing(shared), *external.doing(shared)])
    block = math.floor(shortest) if shortest >= 1 else math.floor(10 * shortest) / 10
    band = external.band and (external.band[0], min(external.band[1], _HIGHEST_EDGE * rate))
    return Matching(shared, muscles, rate, min(longest_block, max(block, 0.1)), band)


def check_apart(training: Cohort, external: Cohort, cache: bool = False) -> None:
    """Refuse a subject or a recording that is in both, also as a copy that was changed."""
    problems = []
    if not (training.simulated and external.simulated):  # whose names are only numbers
        ours = {subject.casefold() for subject in training.subjects}
        if both := [subject for subject in external.subjects if subject.casefold() in ours]:
            problems.append(
                f"subjects {abbreviated_list(both)} are in both; leave them out of one, or rename "
                "them if they are different people"
            )
    own, pairs = set(training.recordings), []
    theirs = [replace(r) for r in external.recordings]  # one object may be in both cohorts
    for group in find_copies([*training.recordings, *theirs], cache):
        if original := next((r for r in group if r in own), None):
            pairs += [f"{r.name} = {original.name}" for r in group if r not in own]
    if pairs:
        problems.append(
            f"these recordings are in both ({abbreviated_list(pairs)}); leave them out of one"
        )
    refuse_if_any(problems, "the external cohort must be new to the model")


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
    """Plan a test on the second cohort for each experiment."""
    check_apart(training, external, settings.cache)

    def tests_of(paper: Paper) -> list[ExternalTest]:
        usual = paper.subject_protocol.block_seconds or BLOCK_SECONDS
        selected = select_recordings(paper, training, settings).for_unseen_subjects(settings)
        try:
            tested = external.with_target(selected.cohort.target)
        except InputError as error:
            raise InputError(f"in {external.dataset}: {error}") from error
        if tested.left_out:
            logger.warning(
                f"of {external.dataset}, {abbreviated_list(tested.left_out)} left out: no such "
                "class"
            )
        matching = match(selected.cohort, tested, {r.activity for r in selected.recordings}, usual)
        if settings.block_seconds:
            matching = replace(matching, block_seconds=settings.block_seconds)
        choice = choose(paper, selected, matching.muscles, settings)
        return _tests(choice, matching, selected.cohort, tested) if choice.experiments else []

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
