"""How a run split its data into training and test sets, as facts that code can ask about."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

LEAVE_ONE_OUT_BIAS = (
    "Leaving one subject out makes that subject's class rarer in training, which biases the score "
    "downwards, by several points in a small cohort."
)
UNEVEN_FOLDS_BIAS = (
    "There are more folds than the smallest class has subjects, so some folds cannot test every "
    "class. The classes that such a fold tests are rarer in its training set, which biases the "
    "score downwards."
)


class SplitKind(StrEnum):
    """The protocols of this package. Any other, such as a user's own class, is ``OTHER``."""

    WINDOW_FOLDS = "window_folds"
    WINDOW_HOLD_OUT = "window_hold_out"
    WITHIN_SUBJECT = "within_subject"
    TIME = "time"
    RANDOM_BLOCKS = "random_blocks"
    GROUP_FOLDS = "group_folds"
    SUBJECT_FOLDS = "subject_folds"
    SECOND_COHORT = "second_cohort"
    OTHER = "other"


_KEEP_PEOPLE_APART = (SplitKind.GROUP_FOLDS, SplitKind.SUBJECT_FOLDS, SplitKind.SECOND_COHORT)


@dataclass(frozen=True, kw_only=True)
class SplitFacts:
    """The kind of a split, its parameters, and what it lets a model see.

    Parameters
    ----------
    kind : SplitKind
        Which protocol made the split.
    folds : int or None
        The number of folds or splits. It is None where the harness chose that number.
    stratified : bool
        Whether a split of windows keeps the proportions of the classes.
    train, validation, test : float or None
        The share of the data in each set, as far as the protocol has such a parameter.
    block_seconds : float or None
        The length of the equal blocks that the recordings were cut into, if they were.
    trained_on, tested_on : str
        The names of the two cohorts of a test on a second cohort.
    own_words : str
        How a protocol of the kind ``OTHER`` describes itself.
    shared_people : bool or None
        Whether the folds of such a protocol were seen to have a person on both sides.
    model_per_person : bool
        Whether each person has models of their own.
    one_subject_per_fold : bool
        Whether every fold tests just one person.
    folds_lack_a_class : bool
        Whether there are too many folds of subjects for each of them to test every class.
    fitted_on_all : tuple of str
        The pipeline steps that were fitted before the split.
    tests_resampled_rows : bool
        Whether a sampler is among those steps, so that the rows it made are tested too.
    signal_steps_see_test : bool
        Whether the signal steps saw each recording whole, its test part included.
    """

    kind: SplitKind
    folds: int | None = None
    stratified: bool = False
    train: float | None = None
    validation: float | None = None
    test: float | None = None
    block_seconds: float | None = None
    trained_on: str = ""
    tested_on: str = ""
    own_words: str = ""
    shared_people: bool | None = None
    model_per_person: bool = False
    one_subject_per_fold: bool = False
    folds_lack_a_class: bool = False
    fitted_on_all: tuple[str, ...] = ()
    tests_resampled_rows: bool = False
    signal_steps_see_test: bool = False

    @property
    def people_on_both_sides(self) -> bool | None:
        """Whether a person can be in both training and test. It is None if that is not known."""
        if self.kind == SplitKind.OTHER:
            return self.shared_people
        return self.kind not in _KEEP_PEOPLE_APART

    @property
    def is_possible(self) -> bool:
        """Whether a protocol could have made it, which a file that was edited leaves open."""
        shares = [share for share in (self.train, self.validation, self.test) if share is not None]
        return (
            all(0 <= share <= 1 for share in shares)
            and (self.folds is None or self.folds >= 0)  # 0 if an old label did not count them
            and (self.kind != SplitKind.TIME or self.train is not None)
        )

    @property
    def leaves_one_out(self) -> bool:
        """Whether as many folds were asked for as there are subjects."""
        return self.one_subject_per_fold and self.folds is not None

    @property
    def bias(self) -> str:
        """Why these folds of subjects lower the score. It is empty if they do not."""
        if not self.folds_lack_a_class:
            return ""
        return LEAVE_ONE_OUT_BIAS if self.one_subject_per_fold else UNEVEN_FOLDS_BIAS

    @property
    def shares(self) -> str:
        """The sizes of the sets in percent, as ``80/20`` or ``70/15/15``."""
        test = self.test or 0
        if self.validation is None:
            return f"{100 * (1 - test):.3g}/{100 * test:.3g}"
        shares = 1 - self.validation - test, self.validation, test
        return "/".join(f"{100 * share:.0f}" for share in shares)

    def without_leaks(self) -> Self:
        """Leave out what depends on the pipeline, which may lack the steps that leak."""
        return replace(
            self, fitted_on_all=(), tests_resampled_rows=False, signal_steps_see_test=False
        )

    @property
    def label(self) -> str:
        """The split in a few words, for people. No code reads it back."""
        label = self._label_of_kind()
        if self.fitted_on_all and self.kind != SplitKind.OTHER:
            label += f"; {' and '.join(self.fitted_on_all)} fitted on all windows"
        if self.tests_resampled_rows:
            label += ", so resampled rows are tested too"
        if self.signal_steps_see_test:
            label += "; signal steps see the test part too"
        return label

    def _label_of_kind(self) -> str:
        stratified = "stratified " if self.stratified else ""
        cut = f"{self.block_seconds:g} s blocks" if self.block_seconds else "whole recordings"
        match self.kind:
            case SplitKind.WINDOW_FOLDS:
                return f"{stratified}{self.folds}-fold over windows"
            case SplitKind.WINDOW_HOLD_OUT:
                return f"{stratified}random {self.shares} split of windows"
            case SplitKind.WITHIN_SUBJECT:
                return f"a model for each subject, stratified {self.folds}-fold over their windows"
            case SplitKind.TIME:
                return f"first {self.train:.0%} of each recording trains"
            case SplitKind.RANDOM_BLOCKS:
                return f"{self.folds} random {self.shares} splits of {cut}"
            case SplitKind.GROUP_FOLDS | SplitKind.SUBJECT_FOLDS if self.leaves_one_out:
                return f"leave one subject out, {cut}"
            case SplitKind.GROUP_FOLDS:
                return f"{self.folds} stratified group folds, {cut}"
            case SplitKind.SUBJECT_FOLDS:
                return f"{self.folds or ''} stratified subject folds, {cut}".strip()
            case SplitKind.SECOND_COHORT:
                return f"trained on {self.trained_on}, tested on {self.tested_on}, {cut}"
        return self.own_words
