"""The protocols by which papers split their data into training and test sets.

A protocol first cuts recordings into pieces, before any signal step, and later deals the windows
into folds. Our own folds of unseen subjects are in `subject_protocol`.
"""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold, train_test_split

from knee_emg.data import Recording, duplicates
from knee_emg.errors import InputError
from knee_emg.records import SplitFacts, SplitKind
from knee_emg.study.splitters import SubjectSplit
from knee_emg.text import abbreviated_list


@dataclass(frozen=True, eq=False)
class WindowIndex:
    """Where each row of a feature table comes from. Every array has one entry for each window.

    Parameters
    ----------
    label, subject, recording : ndarray
        The window's class, subject and recording.
    start : ndarray
        The first sample of its segment within the recording.
    window : ndarray
        Its position within that segment.
    """

    label: np.ndarray
    subject: np.ndarray
    recording: np.ndarray
    start: np.ndarray
    window: np.ndarray


@dataclass(frozen=True, eq=False)
class Fold:
    """One split of the rows of a feature table.

    Parameters
    ----------
    train, test : ndarray of int
        The indices of the training and the test rows.
    validation : ndarray of int, optional
        The indices of rows that are scored during training, but never learned from.
    """

    train: np.ndarray
    test: np.ndarray
    validation: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))


BLOCK_SECONDS = 5.0


@dataclass(frozen=True)
class Protocol(ABC):
    """How recordings are cut into segments, and how their windows are split into folds."""

    def pieces(self, recordings: Sequence[Recording]) -> list[Recording]:
        """Cut recordings into the segments that the signal steps see.

        Parameters
        ----------
        recordings : sequence of Recording
            Whole recordings.

        Returns
        -------
        list of Recording
            The segments.
        """
        return list(recordings)

    def leaked_steps(self) -> Sequence[str]:
        """Name the pipeline steps that are fitted on all windows, test windows included.

        Returns
        -------
        sequence of str
            The names of those steps.
        """
        return ()

    @abstractmethod
    def folds(self, index: WindowIndex, seed: int) -> list[Fold]:
        """Split the windows into folds.

        Parameters
        ----------
        index : WindowIndex
            The label, subject and segment of each window.
        seed : int
            The seed of any shuffling.

        Returns
        -------
        list of Fold
            The training and test rows of each fold.
        """

    def _facts(self, subjects: int) -> SplitFacts | None:
        """Give the facts that the protocol's words are made from, or None if it has its own."""
        return None

    def describe(self, subjects: int) -> str:
        """Describe the split in words.

        Parameters
        ----------
        subjects : int
            The number of subjects in the cohort.

        Returns
        -------
        str
            The text of the ``split`` column of the results.
        """
        facts = self._facts(subjects)
        return facts.label if facts else type(self).__name__


def is_built_in(protocol: Protocol) -> bool:
    """Tell whether a protocol is ours. A user's subclass of one may split in any way."""
    return type(protocol).__module__.startswith("knee_emg.")


def facts_of_split(protocol: Protocol, pieces: Sequence[Recording]) -> SplitFacts:
    """Say what a protocol does with these segments, before any fold is drawn."""
    tested = {(piece.subject, piece.label) for piece in pieces}
    subjects = len({subject for subject, _ in tested})
    facts = protocol._facts(subjects) if is_built_in(protocol) else None
    if facts is None:
        words, leaks = protocol.describe(subjects), tuple(protocol.leaked_steps())
        return SplitFacts(kind=SplitKind.OTHER, own_words=words, fitted_on_all=leaks)
    if facts.kind == SplitKind.SUBJECT_FOLDS and facts.folds:
        smallest_class = min(Counter(label for _, label in tested).values())
        return replace(facts, folds_lack_a_class=facts.folds > smallest_class)
    return facts


def equal_blocks(recording: Recording, seconds: float) -> list[Recording]:
    """Cut consecutive blocks, the last aligned to the end. A short recording gives none."""
    size = max(1, round(seconds * recording.rate))
    last = recording.length - size
    starts = [*range(0, last, size), last] if last >= 0 else []
    return [recording.cut(start, start + size) for start in starts]


@dataclass(frozen=True)
class WindowKFold(Protocol):
    """Shuffled k-fold cross-validation over the windows of whole recordings.

    A subject's windows fall on both sides of each split, so the score does not hold for unseen
    subjects.

    Parameters
    ----------
    k : int, default=10
        The number of folds.
    stratified : bool, default=True
        Whether each fold keeps the proportions of the classes.
    fitted_on_all : sequence of str, optional
        The names of the pipeline steps that the paper fitted before splitting. A sampler among
        them resamples all windows, so that synthetic rows are tested; the steps before it are
        then fitted on all windows too.

    Examples
    --------
    >>> WindowKFold(5).describe(subjects=22)
    'stratified 5-fold over windows'
    """

    k: int = 10
    stratified: bool = True
    fitted_on_all: Sequence[str] = ()

    def leaked_steps(self) -> Sequence[str]:
        return tuple(self.fitted_on_all)

    def folds(self, index: WindowIndex, seed: int) -> list[Fold]:
        if (fewest := np.bincount(index.label).min()) < self.k:
            raise InputError(
                f"{self.k} folds need {self.k} windows of each class; one has {fewest}"
            )
        splitter = (StratifiedKFold if self.stratified else KFold)(
            self.k, shuffle=True, random_state=seed
        )
        return [Fold(*split) for split in splitter.split(index.label, index.label)]

    def _facts(self, subjects: int) -> SplitFacts:
        return SplitFacts(
            kind=SplitKind.WINDOW_FOLDS,
            folds=self.k,
            stratified=self.stratified,
            fitted_on_all=tuple(self.fitted_on_all),
        )


@dataclass(frozen=True)
class TimeSplit(Protocol):
    """One split in time: train on the start of each recording, and test on the rest.

    Parameters
    ----------
    train : float, default=0.7
        The fraction of each recording's samples to train on.
    watch_test : bool, default=False
        Whether this package's networks record their loss on the test part after each epoch. It
        changes no weight, and no other estimator is shown those rows.
    """

    train: float = 0.7
    # Stored runs know a protocol by its repr, and watching changes no score.
    watch_test: bool = field(default=False, repr=False)

    def pieces(self, recordings: Sequence[Recording]) -> list[Recording]:
        segments = []
        for recording in recordings:
            at = int(recording.length * self.train)
            segments += [recording.cut(0, at), recording.cut(at, recording.length)]
        return segments

    def folds(self, index: WindowIndex, seed: int) -> list[Fold]:
        train, test = np.flatnonzero(index.start == 0), np.flatnonzero(index.start > 0)
        return [Fold(train, test, validation=test) if self.watch_test else Fold(train, test)]

    def _facts(self, subjects: int) -> SplitFacts:
        return SplitFacts(kind=SplitKind.TIME, train=self.train)


@dataclass(frozen=True)
class RandomSplits(Protocol):
    """Stratified random splits of equal blocks into training, validation and test sets.

    Parameters
    ----------
    splits : int, default=5
        The number of splits.
    validation, test : float, default=0.15
        The fractions of the blocks in the validation and the test set.
    block_seconds : float, default=5
        The duration of a block.
    """

    splits: int = 5
    validation: float = 0.15
    test: float = 0.15
    block_seconds: float = BLOCK_SECONDS

    def pieces(self, recordings: Sequence[Recording]) -> list[Recording]:
        return [block for r in recordings for block in equal_blocks(r, self.block_seconds)]

    def folds(self, index: WindowIndex, seed: int) -> list[Fold]:
        rows, labels = np.arange(len(index.label)), index.label
        tested, validated = (
            max(2, round(len(rows) * share)) for share in (self.test, self.validation)
        )
        if (fewest := np.bincount(labels).min()) < 4:
            raise InputError(f"three-way splits need 4 blocks of each class; one has {fewest}")
        rng = np.random.RandomState(seed)
        folds = []
        for _ in range(self.splits):
            rest, test = train_test_split(rows, test_size=tested, stratify=labels, random_state=rng)
            train, validation = train_test_split(
                rest, test_size=validated, stratify=labels[rest], random_state=rng
            )
            folds.append(Fold(train, test, validation))
        return folds

    def _facts(self, subjects: int) -> SplitFacts:
        return SplitFacts(
            kind=SplitKind.RANDOM_BLOCKS,
            folds=self.splits,
            validation=self.validation,
            test=self.test,
            block_seconds=self.block_seconds,
        )


@dataclass(frozen=True)
class UnseenSubjects(Protocol):
    """Subject-wise cross-validation, the ``subject`` protocol.

    Duplicate recordings are dropped, the rest are cut into equal blocks, and no subject is on both
    sides of a split.

    Parameters
    ----------
    k : int, optional
        The number of stratified group folds. As a paper's ``subject_protocol`` the default is the
        harness's: folds that each have the cohort's mix of classes. Used by itself, the default
        leaves one subject out at a time, and above 40 subjects there are ten folds.
    block_seconds : float or None, default=5
        The duration of a block. None keeps recordings whole, which lets their length leak; the
        audit uses it.

    Examples
    --------
    >>> UnseenSubjects().describe(subjects=22)
    'leave one subject out, 5 s blocks'
    """

    k: int | None = None
    block_seconds: float | None = BLOCK_SECONDS

    def pieces(self, recordings: Sequence[Recording]) -> list[Recording]:
        copies = {copy for group in duplicates(recordings) for copy in group[1:]}
        unique = [r for r in recordings if r not in copies]
        if self.block_seconds is None:
            return unique
        return [block for r in unique for block in equal_blocks(r, self.block_seconds)]

    def folds(self, index: WindowIndex, seed: int) -> list[Fold]:
        splits = SubjectSplit(self.k, seed).split(index.label, index.label, index.subject)
        return [Fold(*split) for split in splits]

    def _facts(self, subjects: int) -> SplitFacts:
        folds = SubjectSplit(self.k).get_n_splits(groups=range(max(subjects, 2)))
        return SplitFacts(
            kind=SplitKind.GROUP_FOLDS,
            folds=folds,
            block_seconds=self.block_seconds,
            one_subject_per_fold=folds == subjects,
            folds_lack_a_class=folds == subjects,
        )


@dataclass(frozen=True)
class OtherCohort(Protocol):
    """The ``external`` protocol: one split, which tests the second cohort's ``subjects``."""

    subjects: Sequence[str]
    training: str
    external: str
    block_seconds: float

    def folds(self, index: WindowIndex, seed: int) -> list[Fold]:
        tested = np.isin(index.subject, self.subjects)
        return [Fold(np.flatnonzero(~tested), np.flatnonzero(tested))]

    def _facts(self, subjects: int) -> SplitFacts:
        return SplitFacts(
            kind=SplitKind.SECOND_COHORT,
            trained_on=self.training,
            tested_on=self.external,
            block_seconds=self.block_seconds,
        )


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
                f"{abbreviated_list(alone)} have one class of {target.name} only, so they can "
                "have no model of their own; leave them out of the manifest"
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
