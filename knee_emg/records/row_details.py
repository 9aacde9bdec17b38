"""The ``details`` column of a results file.

Every row has the columns that a run shares. The first also has, in ``details``, what is known of
the whole run: under the keys of version 1 where it had one, and else under ``record``.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from knee_emg.records.record import (
    CohortFacts,
    Image,
    Method,
    RunSettings,
    SecondCohort,
)
from knee_emg.scores import (
    SubjectScore,
)
from knee_emg.targets import DIAGNOSIS

HEALTHY_NAME, ABNORMAL_NAME = DIAGNOSIS.classes


@dataclass(frozen=True, kw_only=True)
class Beyond:
    """What version 1 has no place for. ``metrics`` shows whether a row is missing."""

    metrics: tuple[str, ...] = ()
    settings: RunSettings = RunSettings()
    method: Method = Method()
    identity: str = ""
    aliases: tuple[str, ...] = ()
    cohort: CohortFacts = CohortFacts(name="")
    external: SecondCohort | None = None
    figures: tuple[Image, ...] = ()
    subjects: tuple[SubjectScore, ...] = ()  # of a target other than the diagnosis


@dataclass(frozen=True, kw_only=True)
class Details:
    """The keys of a row's ``details``; ``docs/formats.md`` explains them."""

    folds: tuple[float | None, ...] | None = None
    repeats: tuple[float | None, ...] | None = None
    repeat_sds: tuple[float | None, ...] | None = None
    count: int | None = None
    of: int | None = None
    alternatives: tuple[tuple[str, str, float], ...] | None = None
    library_defaults: float | None = None
    fired: bool | None = None
    external: str | None = None
    # On the first row alone.
    record: Beyond | None = None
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
