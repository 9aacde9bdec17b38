"""Choose among pipelines by their scores on held-out training subjects."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from knee_emg.models.pipelines import fit_pipeline, margins, transformed


def side_by_side(feature_sets: Sequence[np.ndarray]) -> np.ndarray:
    """Put feature sets into one array with a field for each, keeping their shapes and types."""
    fields = [(str(n), rows.dtype, rows.shape[1:]) for n, rows in enumerate(feature_sets)]
    joined = np.empty(len(feature_sets[0]), fields)
    for number, rows in enumerate(feature_sets):
        joined[str(number)] = rows
    return joined


class Chooser(ClassifierMixin, BaseEstimator):
    """Score each candidate on inner folds, and refit the best. A tie goes to the earlier one.

    Parameters
    ----------
    candidates : sequence of (str, int, estimator)
        For each, its name, the number of its feature set in `side_by_side`, and its estimator.
    cv : splitter
        It must take the subjects as groups.
    criterion : callable
        The score of the held-out rows' labels, predictions and subjects.

    Attributes
    ----------
    gives_probabilities_ : bool
        Whether `predict_proba` is the winner's own, and not made from margins or labels.
    """

    def __init__(
        self,
        candidates: Sequence[tuple[str, int, Any]],
        cv: Any,
        criterion: Callable[[np.ndarray, np.ndarray, np.ndarray], float],
    ) -> None:
        self.candidates = candidates
        self.cv = cv
        self.criterion = criterion

    def __repr__(self, N_CHAR_MAX: int = 0) -> str:
        """Write the chooser in full, since a saved model knows its pipeline by this."""
        return f"Chooser({list(self.candidates)!r}, cv={self.cv!r})"

    def fit(self, X: np.ndarray, y: np.ndarray, groups: np.ndarray) -> Self:
        self.classes_ = np.unique(y)
        folds = list(self.cv.split(X, y, groups))
        if any(len(np.unique(y[train])) < len(self.classes_) for train, _ in folds):
            raise ValueError("choosing by subject needs at least three subjects of each class")
        scores = []
        for name, number, estimator in self.candidates:
            try:
                predicted = _held_out_predictions(estimator, X[str(number)], y, groups, folds)
            except ValueError as error:
                raise ValueError(f"candidate {name}: {error}") from error
            scores.append(self.criterion(y, predicted, groups))
        name, self.feature_set_, estimator = self.candidates[int(np.argmax(np.round(scores, 12)))]
        self.steps_, self.classifier_ = fit_pipeline(estimator, self._rows(X), y, groups)
        self.best_params_ = {"candidate": name, **getattr(self.classifier_, "best_params_", {})}
        self.gives_probabilities_ = hasattr(self.classifier_, "predict_proba")
        self.history_ = {"candidate_score": scores}
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.classifier_.predict(transformed(self.steps_, self._rows(X)))

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        """Give the winner's scores. Margins are squashed into 0 to 1, to share a scale."""
        winner, rows = self.classifier_, transformed(self.steps_, self._rows(X))
        if hasattr(winner, "predict_proba"):
            return winner.predict_proba(rows)
        if not hasattr(winner, "decision_function"):
            return (np.ravel(winner.predict(rows))[:, None] == self.classes_).astype(float)
        score = (1 + np.tanh(margins(winner, rows) / 2)) / 2
        if len(self.classes_) == 2:
            return np.column_stack([1 - score, score])
        return score / score.sum(axis=1, keepdims=True)

    def _rows(self, X: np.ndarray) -> np.ndarray:
        return X[str(self.feature_set_)].copy()


def _held_out_predictions(
    estimator: Any,
    x: np.ndarray,
    y: np.ndarray,
    subjects: np.ndarray,
    folds: Sequence[tuple[np.ndarray, np.ndarray]],
) -> np.ndarray:
    predicted = np.full(len(y), np.nan)
    for train, test in folds:
        steps, classifier = fit_pipeline(estimator, x[train], y[train], subjects[train])
        predicted[test] = np.ravel(classifier.predict(transformed(steps, x[test])))
    return predicted
