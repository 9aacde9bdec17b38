"""Test whether a variable goes with the label, with the subject as the unit.

Every run starts with these tests, so they use NumPy alone, which is quick to import.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from knee_emg.data.recording import Recording

_PERMUTATIONS = 4999
_MOST_NUMBERS_AT_ONCE = 4_000_000
_ROUNDING = 1e-9


class Units:
    """One unit for each subject and class: a subject's recordings of a class count once.

    ``members`` has each unit's recordings, and ``rows`` their positions. ``subject`` and ``label``
    number the subjects and the ``classes`` that are present.
    """

    def __init__(self, recordings: Sequence[Recording]) -> None:
        rows = defaultdict(list)
        for row, recording in enumerate(recordings):
            rows[recording.subject, recording.label].append(row)
        keys = sorted(rows)
        self.rows = [rows[key] for key in keys]
        self.members = [[recordings[row] for row in own] for own in self.rows]
        self.subject = np.unique([subject for subject, _ in keys], return_inverse=True)[1]
        present, self.label = np.unique([label for _, label in keys], return_inverse=True)
        self.classes = [recordings[0].target.classes[label] for label in present]

    @property
    def are_two_groups(self) -> bool:
        """Whether the textbook tests of two independent samples apply."""
        return len(self.classes) == 2 and len(self.subject) == self.subject.max() + 1

    def tally(self, names: Sequence[str], kinds: np.ndarray) -> str:
        """Count each kind in each class, as ``left: 3 healthy, 5 abnormal; right: …``."""
        counts = ((kinds > 0).T @ indicators(self.label)).astype(int)
        return "; ".join(
            f"{name}: " + ", ".join(map("{} {}".format, row, self.classes))
            for name, row in zip(names[:6], counts, strict=False)
        )

    @cached_property
    def _labellings(self) -> np.ndarray:
        """The real labels, and then permutations of them, a row each.

        Subjects with equally many classes exchange them, and each subject's own are shuffled. So
        groups are permuted among subjects, and visits within them.
        """
        rng = np.random.default_rng(0)
        labellings = np.tile(self.label.astype(np.int16), (1 + _PERMUTATIONS, 1))
        sizes = np.bincount(self.subject)[self.subject]
        for size in np.unique(sizes):
            own = self.label[sizes == size].reshape(-1, size)
            order = rng.permuted(np.tile(np.arange(len(own)), (_PERMUTATIONS, 1)), axis=1)
            shuffled = rng.permuted(own[order], axis=2)
            labellings[1:, sizes == size] = shuffled.reshape(_PERMUTATIONS, -1)
        return labellings

    def p_values(self, variables: Sequence[np.ndarray]) -> np.ndarray:
        """Compute a permutation p for each variable, adjusted for the number of variables.

        A variable has a row for each unit: a rank, or a share for each category. The adjustment
        is the single-step minimum-p method of Westfall and Young, which loses nothing to
        variables that repeat each other.
        """
        own = np.array([_share_at_least(each) for each in self._separations(variables)])
        smallest = own.min(axis=0)
        return (smallest <= own[:, :1]).mean(axis=1)

    def _separations(self, variables: Sequence[np.ndarray]) -> np.ndarray:
        """Compute the sum of squares between classes, for each variable and labelling.

        It orders them as the Kruskal-Wallis statistic does for ranks, and chi-squared for shares.
        """
        tables = [values.reshape(len(self.label), -1) for values in variables]
        firsts = np.cumsum([0, *(table.shape[1] for table in tables[:-1])])
        values = np.hstack(tables).astype(float)
        means = values.mean(axis=0)
        values = (values - means) / np.sqrt(np.where(means > 0, means, 1))
        total = np.zeros((len(self._labellings), len(tables)))
        step = max(1, _MOST_NUMBERS_AT_ONCE // max(values.shape))
        for start in range(0, len(total), step):
            for label, count in enumerate(np.bincount(self.label)):
                sums = (self._labellings[start : start + step] == label) @ values
                total[start : start + step] += np.add.reduceat(sums**2, firsts, axis=1) / count
        return total.T


def _share_at_least(statistics: np.ndarray) -> np.ndarray:
    order, below = np.argsort(statistics), np.empty(len(statistics))
    ordered = statistics[order]
    below[order] = np.searchsorted(ordered, ordered - _ROUNDING * (1 + ordered[-1]))
    return 1 - below / len(statistics)


def ranks(values: np.ndarray) -> np.ndarray:
    """Rank values from 1. Equal values share their mean rank."""
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[inverse]


def indicators(kinds: Sequence[object] | np.ndarray) -> np.ndarray:
    """Make a column of ones and zeros for each kind, in sorted order."""
    found, inverse = np.unique(np.asarray(kinds), return_inverse=True)
    return np.eye(len(found))[inverse]


def unseen_score(subject: np.ndarray, label: np.ndarray, kinds: np.ndarray) -> float:
    """Score a category, given as `indicators`, by leave-one-subject-out balanced accuracy.

    Each unit is put in the class where its kind is most common among the other subjects.
    """
    classes = indicators(label)
    counts, right = classes.T @ kinds, np.zeros(len(label))
    for each in np.unique(subject):
        own = subject == each
        others = counts - classes[own].T @ kinds[own]
        shares = others / others.sum(axis=1, keepdims=True)
        best = (shares == shares.max(axis=0)).T
        right[own] = (kinds[own] @ (best / best.sum(axis=1, keepdims=True)) * classes[own]).sum(1)
    return float(np.mean(right @ classes / classes.sum(axis=0)))
