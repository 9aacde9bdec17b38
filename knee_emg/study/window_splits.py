"""More of the ways in which papers split windows. All put one person on both sides."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import StratifiedKFold, train_test_split

from knee_emg.data import Recording, some
from knee_emg.errors import InputError
from knee_emg.records import SplitFacts, SplitKind
from knee_emg.study.folds import Fold, WindowIndex
from knee_emg.study.protocols import Protocol


@dataclass(frozen=True)
class WindowHoldOut(Protocol):
    """One random split of the windows of whole recordings, whoever they belong to.

    Each repeat (``--repeats``, or the paper's ``full_repeats``) draws another split.

    Parameters
    ----------
    test : float, default=0.2
        The share of windows that is tested.
    stratified : bool, default=True
        Whether both sides keep the proportions of the classes.
    fitted_on_all : sequence of str, optional
        As in `WindowKFold`.

    Examples
    --------
    >>> WindowHoldOut(0.2, fitted_on_all=["smote"]).describe(subjects=22)
    'stratified random 80/20 split of windows; smote fitted on all windows'
    """

    test: float = 0.2
    stratified: bool = True
    fitted_on_all: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not 0 < self.test < 1:
            raise InputError(f"test is a share between 0 and 1, such as 0.2, not {self.test}")

    def leaked_steps(self) -> Sequence[str]:
        return tuple(self.fitted_on_all)

    def folds(self, index: WindowIndex, seed: int) -> list[Fold]:
        rows, labels = np.arange(len(index.label)), index.label
        if (fewest := np.bincount(labels).min()) * min(self.test, 1 - self.test) < 1:
            raise InputError(f"a class has {fewest} windows, too few for both sides of the split")
        train, test = train_test_split(
            rows,
            test_size=self.test,
            stratify=labels if self.stratified else None,
            random_state=seed,
        )
        return [Fold(np.sort(train), np.sort(test))]

    def _facts(self, subjects: int) -> SplitFacts:
        return SplitFacts(
            kind=SplitKind.WINDOW_HOLD_OUT,
            test=self.test,
            stratified=self.stratified,
            fitted_on_all=tuple(self.fitted_on_all),
        )


@dataclass(frozen=True)
class WithinSubject(Protocol):
    """A model for each person, by shuffled k-fold cross-validation over that person's windows.

    It needs a target that varies within a subject, such as the activity. Windows of one recording
    fall on both sides, so the score does not hold for a new recording, let alone a new person.

    Parameters
    ----------
    k : int, default=5
        The number of folds for each subject.
    fitted_on_all : sequence of str, optional
        The names of the transformers that the paper fitted on all of a subject's windows.

    Examples
    --------
    >>> WithinSubject().describe(subjects=22)
    'a model for each subject, stratified 5-fold over their windows'
    """

    k: int = 5
    fitted_on_all: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.k < 2:
            raise InputError("WithinSubject needs at least two folds")

    def leaked_steps(self) -> Sequence[str]:
        return tuple(self.fitted_on_all)

    def check_labels(self, recordings: Sequence[Recording]) -> None:
        """Refuse, before any computing, subjects who have nothing to tell apart.

        Parameters
        ----------
        recordings : sequence of Recording
            Labelled by the target.
        """
        target, classes = recordings[0].target, defaultdict(set)
        if target.per_subject:
            raise InputError(
                f"WithinSubject needs a target that varies within a subject, and {target.name} "
                "does not; try --target activity"
            )
        for recording in recordings:
            classes[recording.subject].add(recording.label)
        if alone := [subject for subject, own in classes.items() if len(own) < 2]:
            raise InputError(
                f"{some(alone)} have one class of {target.name} only, so they can have no model of "
                "their own; leave them out of the manifest"
            )

    def folds(self, index: WindowIndex, seed: int) -> list[Fold]:
        folds = []
        for subject in np.unique(index.subject):
            rows = np.flatnonzero(index.subject == subject)
            labels = index.label[rows]
            if (fewest := np.unique(labels, return_counts=True)[1].min()) < self.k:
                raise InputError(
                    f"{self.k} folds need {self.k} windows of each class; {subject} has {fewest}"
                )
            splits = StratifiedKFold(self.k, shuffle=True, random_state=seed).split(rows, labels)
            folds += [Fold(rows[train], rows[test]) for train, test in splits]
        return folds

    def _facts(self, subjects: int) -> SplitFacts:
        return SplitFacts(
            kind=SplitKind.WITHIN_SUBJECT,
            folds=self.k,
            model_per_person=True,
            fitted_on_all=tuple(self.fitted_on_all),
        )
