"""The ``details`` column of a results file.

Every row has the columns that a run shares. The first also has, in ``details``, what is known of
the whole run: some of it under keys of its own, and the rest under ``record``.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from knee_emg.records.cohort_facts import (
    AppliedErratum,
    CohortDigests,
    CohortFacts,
    Exclusion,
    SecondCohort,
)
from knee_emg.records.record import Changes, Image, Method, PaperVersion, RecordedSettings
from knee_emg.records.splits import SplitFacts
from knee_emg.scores import (
    SubjectScore,
)


@dataclass(frozen=True, kw_only=True)
class StoredFacts:
    """The facts that the columns give only in words, and the digests that tell what has changed."""

    activities: tuple[str, ...] = ()
    split: SplitFacts | None = None
    changes: Changes = Changes()  # but for its options
    paper_version: PaperVersion = PaperVersion()
    digests: CohortDigests = CohortDigests()
    exclusions: tuple[Exclusion, ...] = ()
    errata: tuple[AppliedErratum, ...] = ()
    lacks_errata: bool = False
    external_digests: CohortDigests = CohortDigests()
    unseen_split: SplitFacts | None = None
    data_options: Mapping[str, str] = field(default_factory=dict)
    # Pairs, since a mapping would be written with sorted keys.
    changed_options: tuple[tuple[str, str], ...] = ()
    versions: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True, kw_only=True)
class RecordDetails:
    """The parts of a record that have no column or key. ``metrics`` shows a missing row."""

    metrics: tuple[str, ...] = ()
    settings: RecordedSettings = RecordedSettings()
    method: Method = Method()
    identity: str = ""
    aliases: tuple[str, ...] = ()
    cohort: CohortFacts = CohortFacts(name="")
    external: SecondCohort | None = None
    figures: tuple[Image, ...] = ()
    subjects: tuple[SubjectScore, ...] = ()  # of a target other than the diagnosis
    facts: StoredFacts | None = None


@dataclass(frozen=True, kw_only=True)
class Details:
    """The keys of a row's ``details``; ``docs/reference/formats.md`` explains them."""

    folds: tuple[float | None, ...] | None = None
    repeats: tuple[float | None, ...] | None = None
    repeat_sds: tuple[float | None, ...] | None = None
    count: int | None = None
    of: int | None = None
    alternatives: tuple[tuple[str, str, float], ...] | None = None
    library_defaults: float | None = None
    seeds: tuple[int, ...] = ()  # the places of the alternatives that only change the seed
    fired: bool | None = None
    compared_with: float | None = None
    group: str = ""
    external: str | None = None
    # On the first row alone.
    record: RecordDetails | None = None
    command: str = ""
    environment: Mapping[str, str] = field(default_factory=dict)
    pipeline: str = ""
    confounds: tuple[str, ...] = ()
    subjects: Mapping[str, float] = field(default_factory=dict)
    healthy: tuple[str, ...] | None = None
    fit_seconds: int | float | None = None
    epoch_seconds: float | None = None
    curves: Mapping[str, list[float | None]] = field(default_factory=dict)
    chosen: tuple[Mapping[str, str], ...] = ()
    external_digest: str = ""
    preparation: tuple[str, ...] = ()
    filters: tuple[Mapping[str, Any], ...] = ()
