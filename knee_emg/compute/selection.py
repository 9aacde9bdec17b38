"""Select the recordings that a paper is run on, and label them by its target."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from knee_emg.compute.settings import Settings
from knee_emg.data import (
    Cohort,
    Recording,
    activities_named,
    all_datasets,
    column_of,
    merged_labels,
    read_errata,
    recordings_of_group,
)
from knee_emg.errors import InputError
from knee_emg.study import Paper
from knee_emg.targets import ACTIVITY, LABEL, Target
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class SelectedRecordings:
    """The recordings of a paper's activities, and the labelled cohort that they are from.

    ``other_activities`` are those of ``--activities``, if they are not the paper's own.
    """

    cohort: Cohort
    recordings: Sequence[Recording]
    other_activities: tuple[str, ...]

    def for_unseen_subjects(self, settings: Settings) -> "SelectedRecordings":
        """Apply the dataset's errata, unless the settings say not to."""
        if not settings.errata:
            return self
        if not self.cohort.lacks_errata:
            _warn_of_unapplied_errata(self.cohort)
            return self
        cohort = self.cohort.corrected()
        activities = sorted({recording.activity for recording in self.recordings})
        return replace(self, cohort=cohort, recordings=cohort.doing(activities))


def _warn_of_unapplied_errata(cohort: Cohort) -> None:
    """Warn if the cohort is a part of a dataset that has errata.

    Errata belong to a whole dataset. A manifest of a part may or may not have corrected it.
    """
    for dataset in all_datasets():
        listed = read_errata(dataset.errata) if dataset.errata and not cohort.errata else ()
        by_digest = [erratum for erratum in listed if all(erratum.recordings.values())]
        if found := [each.summary for each in by_digest if each.found_in(cohort.recordings)]:
            logger.warning(
                f"warning: this cohort holds recordings of {dataset.name}, but is not that dataset "
                f"as distributed, so its errata are not applied ({'; '.join(found)}). Correct your "
                "manifest, if you have not yet. --no-errata silences this."
            )


def select_recordings(paper: Paper, cohort: Cohort, settings: Settings) -> SelectedRecordings:
    """Choose the recordings and their labels, as they were distributed."""
    cohort = cohort.as_distributed()
    target, source = settings.target or paper.target, cohort.source
    usual = paper.activities
    if column_of(target or cohort.target.name) == ACTIVITY != column_of(paper.target or ""):
        usual = None  # it chose its activities for another question
    asked = tuple(sorted(set(activities_named(settings.activities, source.activities))))
    if absent := [activity for activity in asked if activity not in source.activities]:
        raise InputError(
            f"no recording of {abbreviated_list(map(repr, absent))}; the cohort has "
            f"{abbreviated_list(map(repr, source.activities))}"
        )
    if set(asked) == set(usual or source.activities) & set(source.activities):
        asked = ()
    labelled = cohort.with_target(target, asked or usual)
    if settings.positive is not None:
        labelled = cohort.with_target(_with_positive(labelled.target, settings.positive))
    if labelled.target.asked_as == LABEL and (merged := merged_labels(labelled.recordings)):
        logger.warning(merged)
    if dropped := [r.name for r in source.doing(asked or usual) if r.name in labelled.left_out]:
        logger.warning(f"{abbreviated_list(dropped)} left out for having no {labelled.target.name}")
    return SelectedRecordings(labelled, labelled.doing(asked or usual), asked)


def _with_positive(target: Target, positive: str) -> Target:
    classes = abbreviated_list(map(repr, target.classes))
    if len(target.classes) != 2:
        raise InputError(f"--positive needs a target of two classes; {target.name} has {classes}")
    for order in (target.classes, target.classes[::-1]):
        if order[1].casefold() == positive.strip().casefold():
            return replace(target, classes=order)
    raise InputError(f"--positive {positive}: the classes of {target.name} are {classes}")


def groups_of(paper: Paper, cohort: Cohort) -> dict[str, set[str]]:
    """Find the recordings of each group of subjects that a claim is about.

    Only the paper's own data must have every group: on other data its claims get no verdict.
    """
    groups = {}
    for group, subjects in {claim.group: claim.subjects for claim in paper.claims}.items():
        try:
            if group:
                groups[group] = recordings_of_group(cohort, subjects)
        except InputError as error:
            if cohort.dataset == paper.dataset:
                raise InputError(f"a claim is about {group}, but {error}") from error
    return groups
