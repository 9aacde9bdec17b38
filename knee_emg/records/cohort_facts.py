"""What a record keeps of the cohorts that its run was trained and tested on."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from knee_emg.dataset_names import CUSTOM, SIMULATED
from knee_emg.records.splits import SplitFacts
from knee_emg.targets import DIAGNOSIS, Target

WITHOUT_ERRATA = (
    "This was computed without the dataset's errata, so some of its unseen subjects may have been "
    "seen in training, or may have the wrong label."
)


@dataclass(frozen=True, kw_only=True)
class CohortDigests:
    """A digest of each thing that can change in a cohort, whichever activities a run used.

    They are of the ``samples`` alone, of the names of the ``subjects`` that the recordings belong
    to, of the ``labels`` of the run's target, and of the other ``columns`` and the set-up.
    """

    samples: str = ""
    subjects: str = ""
    labels: str = ""
    columns: str = ""


class DataKind(StrEnum):
    """What a user brought."""

    RECORDINGS = "recordings"
    FEATURES = "features"
    PREDICTIONS = "predictions"


class ExclusionCause(StrEnum):
    """Why a recording was not used. The value is its label in a count of many."""

    COPY = "a copy of another"
    TOO_SHORT = "shorter than a block"
    NO_CLASS = "of no class of the target"
    ERRATUM = "left out by an erratum"


@dataclass(frozen=True)
class Exclusion:
    """A recording that a run left out."""

    recording: str
    cause: ExclusionCause


@dataclass(frozen=True)
class AppliedErratum:
    """A correction of the dataset that a run had. Its ``summary`` is a clause, for people."""

    id: str
    summary: str


def is_unnamed(name: str) -> bool:
    """Tell whether a cohort goes by the name that it gets if its user gives it none."""
    return bool(re.fullmatch(f"{CUSTOM}-[0-9a-f]+", name))


@dataclass(frozen=True, kw_only=True)
class CohortFacts:
    """The cohort that a run was trained on.

    ``subjects`` has each one's class, or if the target varies within them, their diagnosis.
    ``exclusions`` are the unused recordings, and ``left_out`` gives each one's reason in words.
    ``labels_digest`` is of the recordings as a target other than the diagnosis labelled them, and
    ``digests`` tell whether the cohort has changed between two runs. ``declared`` means that
    ``name`` is the user's word, and was not recognised from the samples. ``description`` says what
    was recorded and of whom; it, ``citation`` and ``doi`` are empty if they are not known.
    """

    name: str
    digest: str = ""
    target: Target = DIAGNOSIS
    labels_digest: str = ""
    subjects: Mapping[str, str] = field(default_factory=dict)
    left_out: Mapping[str, str] = field(default_factory=dict)
    confounds: tuple[str, ...] = ()
    declared: bool = False
    description: str = ""
    citation: str = ""
    doi: str = ""
    digests: CohortDigests = CohortDigests()
    exclusions: tuple[Exclusion, ...] = ()
    kind: DataKind = DataKind.RECORDINGS
    # Each recording's "leg" and "visit", as far as any person has several.
    parts: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    @property
    def simulated(self) -> bool:
        return self.name == SIMULATED

    @property
    def is_unnamed(self) -> bool:
        return is_unnamed(self.name)


@dataclass(frozen=True)
class FilterScores:
    """Some scores on the second cohort under one way of filtering both."""

    filters: str
    values: Mapping[str, float | None]


@dataclass(frozen=True, kw_only=True)
class SecondCohort:
    """The cohort that was tested on, and in ``preparation`` how it was matched to the first.

    ``unseen_split`` is that of the scores on the first cohort, which stand beside those on this.
    """

    name: str
    digest: str = ""
    preparation: tuple[str, ...] = ()
    by_filter: tuple[FilterScores, ...] = ()
    description: str = ""
    citation: str = ""
    doi: str = ""
    digests: CohortDigests = CohortDigests()
    unseen_split: SplitFacts | None = None

    @property
    def is_unnamed(self) -> bool:
        return is_unnamed(self.name)
