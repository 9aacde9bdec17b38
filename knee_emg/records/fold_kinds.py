"""The kinds of score on unseen subjects, which are never ranked or summarised together."""

from enum import StrEnum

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
