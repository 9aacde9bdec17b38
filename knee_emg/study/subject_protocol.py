"""The folds of the ``subject`` protocol, which each have the cohort's mix of classes.

`FewerSubjects` keeps their test sets and trains on only some subjects, for a learning curve.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from knee_emg.data import Cohort, Recording, copies_left_out
from knee_emg.errors import InputError
from knee_emg.records import SplitFacts, SplitKind
from knee_emg.study.protocols import BLOCK_SECONDS, Fold, Protocol, UnseenSubjects, WindowIndex

LEAVE_ONE_OUT: Literal["loo"] = "loo"
FoldCount = int | Literal["loo"] | None

_MOST_FOLDS = 12
_FOLDS_OF_A_LARGE_COHORT = 10


@dataclass(frozen=True)
class SubjectFolds(Protocol):
    """Folds of subjects in the cohort's mix of classes, on equal blocks and without copies.

    Leaving one subject out makes its class rarer in training, which lowers the score. These folds
    keep the mix the same on both sides, as nearly as whole subjects allow.

    Parameters
    ----------
    k : int, "loo" or None
        The number of folds. By default there is one for each subject of the smallest class, or
        ten if it has more than twelve. ``"loo"`` leaves one subject out at a time.
    block_seconds : float or None
        As for `UnseenSubjects`.
    order : tuple of str
        The subjects before they are shuffled; see `of`. Any others follow, by name.
    cache : bool
        Whether the search for copies may use the cache.
    """

    k: FoldCount = None
    block_seconds: float | None = BLOCK_SECONDS
    order: tuple[str, ...] = field(default=(), repr=False)
    cache: bool = field(default=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        is_count = isinstance(self.k, int | np.integer) and self.k >= 2
        if not is_count and self.k not in (None, LEAVE_ONE_OUT):
            raise InputError(f"subject folds are 'loo' or a whole number from 2, not {self.k!r}")

    @classmethod
    def of(
        cls, cohort: Cohort, k: FoldCount = None, block_seconds: float | None = BLOCK_SECONDS
    ) -> Self:
        """Make folds that depend on what was recorded, and not on what subjects are called."""
        content = defaultdict(list)
        for r in cohort.recordings:
            content[r.subject].append((r.digest, r.activity, int(r.label)))
        order = sorted(content, key=lambda subject: sorted(content[subject]))
        return cls(k, block_seconds, tuple(order))

    def pieces(self, recordings: Sequence[Recording]) -> list[Recording]:
        copies = self.copies(recordings)
        originals = [r for r in recordings if r not in copies]
        return UnseenSubjects(block_seconds=self.block_seconds).pieces(originals)

    def copies(self, recordings: Sequence[Recording]) -> dict[Recording, str]:
        """Give the recordings that are left out as copies, each with the reason."""
        return copies_left_out(recordings, self.cache)

    def folds(self, index: WindowIndex, seed: int) -> list[Fold]:
        names, subject = np.unique(index.subject, return_inverse=True)
        label = np.unique(index.label, return_inverse=True)[1]
        has_class = np.zeros((len(names), label.max() + 1), dtype=bool)
        has_class[subject, label] = True
        count = self._count(has_class)
        fold_of = np.arange(len(names))
        if self.k != LEAVE_ONE_OUT:
            place = {name: number for number, name in enumerate(self.order)}
            ordered = np.argsort([place.get(name, len(place)) for name in names], kind="stable")
            shuffled = np.random.default_rng(seed).permutation(ordered)
            fold_of[shuffled] = _stratified(has_class[shuffled], count)
        tested = (fold_of[subject] == fold for fold in range(count))
        return [Fold(np.flatnonzero(~rows), np.flatnonzero(rows)) for rows in tested]

    def _facts(self, subjects: int) -> SplitFacts:
        folds = subjects if self.k == LEAVE_ONE_OUT else self.k and int(self.k)
        return SplitFacts(
            kind=SplitKind.SUBJECT_FOLDS,
            folds=folds,
            block_seconds=self.block_seconds,
            one_subject_per_fold=folds == subjects,
        )

    def _count(self, has_class: np.ndarray) -> int:
        subjects, fewest = len(has_class), int(has_class.sum(axis=0).min())
        if fewest < 2:
            raise InputError(
                "a class has one subject, so a training fold would lack it; add subjects"
            )
        if self.k is None:
            return fewest if fewest <= _MOST_FOLDS else _FOLDS_OF_A_LARGE_COHORT
        if self.k == LEAVE_ONE_OUT:
            return subjects
        if self.k > subjects:
            raise InputError(
                f"{self.k} subject folds need {self.k} subjects, and there are {subjects}; "
                f"with at most {fewest} folds, each can hold every class"
            )
        return self.k


def _stratified(has_class: np.ndarray, count: int) -> np.ndarray:
    """Deal each subject to the fold with the least of their classes, rare classes first."""
    sizes = has_class.sum(axis=0)
    # Subjects left over go to the same folds in every class: 3 + 3 and 2 + 2 keep the mix, and
    # 3 + 2 and 2 + 3 do not. That would leave folds empty if no class can fill them all.
    keep_together = has_class.sum(axis=1).max() == 1 and count <= sizes.max()
    held, members = np.zeros((count, len(sizes))), np.zeros(count)
    fold_of = np.zeros(len(has_class), dtype=int)
    rarest = np.where(has_class, sizes, np.inf).min(axis=1)
    for subject in np.argsort(rarest, kind="stable"):
        crowding = held @ (has_class[subject] / sizes**2)
        fold = crowding.argmin() if keep_together else np.lexsort((members, crowding))[0]
        fold_of[subject] = fold
        held[fold] += has_class[subject]
        members[fold] += 1
    return fold_of


@dataclass(frozen=True, kw_only=True)
class FewerSubjects(SubjectFolds):
    """Each fold trains on ``size`` of its subjects, in the cohort's mix of classes.

    Within one ``draw``, a larger size keeps the subjects of a smaller one.
    """

    size: int
    draw: int = 0

    def folds(self, index: WindowIndex, seed: int) -> list[Fold]:
        names, subject = np.unique(index.subject, return_inverse=True)
        label = np.unique(index.label, return_inverse=True)[1]
        has_class = np.zeros((len(names), label.max() + 1), dtype=bool)
        has_class[subject, label] = True
        known = {name: number for number, name in enumerate(self.order)}
        place = np.array([known.get(name, len(known) + n) for n, name in enumerate(names)])
        folds = []
        for fold in super().folds(index, seed):
            training = np.unique(subject[fold.train])
            # A fold is known by whom it tests, since its number may depend on their names.
            rng = np.random.default_rng([seed, self.draw, place[subject[fold.test]].min()])
            shuffled = rng.permutation(training[np.argsort(place[training])])
            kept = _in_proportion(shuffled, has_class)[: self.size]
            if not has_class[kept].any(axis=0).all():
                raise InputError("so few subjects do not hold every class")
            folds.append(Fold(fold.train[np.isin(subject[fold.train], kept)], fold.test))
        return folds


def _in_proportion(subjects: np.ndarray, has_class: np.ndarray) -> np.ndarray:
    """Order subjects so that the first few have every class, in nearly the cohort's mix."""
    turn = np.arange(len(subjects), dtype=float)
    if has_class.sum(axis=1).max() == 1:
        for members, size in zip(has_class[subjects].T, has_class.sum(axis=0), strict=True):
            turn[members] = (np.arange(members.sum()) + 0.5) / size
    turn[has_class[subjects].argmax(axis=0)] = -1  # the first of each class
    return subjects[np.argsort(turn, kind="stable")]
