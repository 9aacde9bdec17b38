"""The kinds of score on unseen subjects, which are never ranked or summarised together."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self

from knee_emg.records.record import RunRecord


class FoldKind(StrEnum):
    """The most trusted first. The value is its label wherever it is shown."""

    STRATIFIED = "stratified subject folds"
    UNEVEN = "folds that lack a class"
    LEAVE_ONE_OUT = "leave one subject out"
    VERSION_1 = "scoring version 1"

    @classmethod
    def of(cls, record: RunRecord) -> "FoldKind":
        """An audit, or a test on a second cohort, has folds of subjects too."""
        if record.settings.scoring == 1:
            return cls.VERSION_1
        folds = record.unseen_split
        if folds is None or not folds.folds_lack_a_class:
            return cls.STRATIFIED
        return cls.LEAVE_ONE_OUT if folds.one_subject_per_fold else cls.UNEVEN


@dataclass(frozen=True)
class UnseenKind:
    """The kind of a run's folds and the errata that it had. The most trusted sorts first."""

    folds: FoldKind
    errata: tuple[str, ...] = ()
    lacks_errata: bool = False

    @classmethod
    def of(cls, record: RunRecord) -> Self:
        return cls(FoldKind.of(record), record.errata_ids, record.lacks_errata)

    @property
    def is_usual(self) -> bool:
        """Whether a score of this kind needs no qualification."""
        return self.folds == FoldKind.STRATIFIED and not self.lacks_errata

    def __lt__(self, other: Self) -> bool:
        return self._rank() < other._rank()

    def _rank(self) -> tuple[object, ...]:
        return list(FoldKind).index(self.folds), self.lacks_errata, -len(self.errata), self.errata

    def __str__(self) -> str:
        return f"{self.folds} without the errata" if self.lacks_errata else str(self.folds)
