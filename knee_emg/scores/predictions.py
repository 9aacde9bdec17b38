"""The table of predictions, as plain arrays.

The table has a row for each tested window: ``repeat``, ``fold``, ``subject``, ``label`` and
``predicted``; ``score``, which rises with class 1 of two, or ``score_0``, ``score_1``, …; and
perhaps ``is_probability``.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

NOBODY = ""  # the subject of a row that a sampler made before the split


@dataclass(frozen=True, eq=False)
class PredictionArrays:
    """The columns of a table of predictions, with a row for each window or for each subject.

    ``subjects`` and ``folds`` are numbered from 0.
    """

    labels: np.ndarray
    predicted: np.ndarray
    scores: np.ndarray
    subjects: np.ndarray
    folds: np.ndarray

    @classmethod
    def of(cls, predictions: pd.DataFrame, classes: int) -> Self:
        """Take the arrays from a table. The folds of different repeats get different numbers."""
        if classes > 2:
            scores = predictions[[f"score_{label}" for label in range(classes)]]
        else:
            scores = predictions["score" if "score" in predictions else "score_1"]
        return cls(
            predictions["label"].to_numpy(dtype=int),
            predictions["predicted"].to_numpy(dtype=int),
            scores.to_numpy(dtype=float),
            pd.factorize(predictions["subject"], sort=True)[0],
            predictions.groupby(["repeat", "fold"]).ngroup().to_numpy(),
        )


def by_repeat(predictions: pd.DataFrame) -> list[pd.DataFrame]:
    """Split a table of predictions into one for each repeat."""
    return [rows for _, rows in predictions.groupby("repeat")]


def has_one_label_a_subject(predictions: pd.DataFrame) -> bool:
    """Tell whether the label belongs to the subject, as a diagnosis does."""
    return bool(predictions.groupby("subject", observed=True)["label"].nunique().max() == 1)


def has_probabilities(predictions: pd.DataFrame) -> bool:
    """Tell whether all the scores are probabilities, and not just ranks."""
    return "is_probability" in predictions and bool(predictions["is_probability"].all())


def without_synthetic_rows(predictions: pd.DataFrame) -> pd.DataFrame:
    """Leave out the rows that a sampler made before the split, which belong to nobody."""
    return predictions[predictions["subject"] != NOBODY]
