"""Fit and test classifiers on one fold. This runs in the workers.

This module's code is part of every prediction's cache key: changing it refits everything.
"""

import time
import warnings
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import has_fit_parameter

Steps = Sequence[tuple[str, Any]]
History = dict[str, list[float]]


@dataclass(frozen=True, eq=False)
class Fold:
    """Row indices. Validation rows are only watched during training, never learned from."""

    train: np.ndarray
    test: np.ndarray
    validation: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))


@dataclass(frozen=True, eq=False)
class FoldResult:
    """``score`` rises with the abnormal class. ``history`` gathers the steps' ``history_``."""

    predicted: np.ndarray
    score: np.ndarray
    history: History
    seconds: float


def derive_seed(*identity: object) -> int:
    return zlib.crc32("/".join(map(str, identity)).encode()) >> 1


def split_pipeline(estimator: Any) -> tuple[Steps, Any]:
    """The steps that prepare the rows, and the final classifier."""
    if not hasattr(estimator, "steps"):
        return [], estimator
    *steps, (_, last) = estimator.steps
    inner, classifier = split_pipeline(last)
    return [step for step in steps if step[1] not in (None, "passthrough")] + [*inner], classifier


def seeded(estimator: Any, seed: int) -> Any:
    """An unfitted copy, with every ``random_state`` that its author left open set."""
    copy = clone(estimator)
    open_seeds = [
        name
        for name, value in copy.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return copy.set_params(**dict.fromkeys(open_seeds, seed))


def abnormal_score(classifier: Any, x: np.ndarray) -> np.ndarray:
    if hasattr(classifier, "predict_proba"):
        return classifier.predict_proba(x)[:, -1]
    if hasattr(classifier, "decision_function"):
        return classifier.decision_function(x)
    return classifier.predict(x)


def fit_fold(
    x: np.ndarray,
    y: np.ndarray,
    fold: Fold,
    steps: Steps,
    classifiers: Sequence[Any],
    fitted_on_all: Sequence[str],
    seed: int,
) -> list[FoldResult | str]:
    """Prepare the rows once and fit each classifier on them. A string says why one failed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        started = time.perf_counter()
        try:
            rows = _Rows(x, y, fold)
            for name, step in steps:
                rows.apply(name, seeded(step, derive_seed(seed, name)), name in fitted_on_all)
        except Exception as error:
            return [describe_failure(error)] * len(classifiers)
        share = (time.perf_counter() - started) / len(classifiers)
        outcomes: list[FoldResult | str] = []
        for classifier in classifiers:
            try:
                outcomes.append(rows.test(seeded(classifier, seed), share))
            except Exception as error:
                outcomes.append(describe_failure(error))
        return outcomes


def describe_failure(error: Exception) -> str:
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"


def _history(step: Any) -> History:
    history = getattr(step, "history_", None)
    if not isinstance(history, dict):
        return {}
    return {str(name): [float(value) for value in values] for name, values in history.items()}


class _Rows:
    """A fold's rows on their way through the steps of a pipeline."""

    def __init__(self, x: np.ndarray, y: np.ndarray, fold: Fold) -> None:
        self.x, self.y = x[fold.train], y[fold.train]
        self.held = [x[rows] for rows in (fold.test, fold.validation) if len(rows)]
        self.held_y = [y[rows] for rows in (fold.test, fold.validation) if len(rows)]
        self.history: History = {}

    def apply(self, name: str, step: Any, on_all: bool) -> None:
        if hasattr(step, "fit_resample"):
            try:
                self.x, self.y = step.fit_resample(self.x, self.y)
            except (ValueError, RuntimeError) as error:
                healthy, abnormal = np.bincount(self.y, minlength=2)[:2]
                raise ValueError(
                    f"{type(step).__name__} cannot resample a training fold of {healthy} healthy "
                    f"and {abnormal} abnormal windows: the minority class has too few windows, or "
                    f"there is nothing to generate ({error})"
                ) from error
        else:
            if on_all:
                step.fit(np.concatenate([self.x, *self.held]), np.hstack([self.y, *self.held_y]))
            self.x = step.transform(self.x) if on_all else step.fit_transform(self.x, self.y)
            self.held = [step.transform(rows) for rows in self.held]
        self.history |= _history(step)

    def test(self, classifier: Any, seconds: float) -> FoldResult:
        started = time.perf_counter()
        watched = len(self.held) > 1 and has_fit_parameter(classifier, "validation")
        extra = {"validation": (self.held[1], self.held_y[1])} if watched else {}
        # Copies, since the next classifier needs the rows as they were.
        classifier.fit(self.x.copy(), self.y.copy(), **extra)
        predicted = np.asarray(classifier.predict(self.held[0].copy())).ravel()
        if len(predicted) != len(self.held_y[0]) or not np.isin(predicted, self.y).all():
            raise ValueError("the estimator must predict one of the training labels for each row")
        score = np.asarray(abnormal_score(classifier, self.held[0].copy()), dtype=float)
        seconds += time.perf_counter() - started
        return FoldResult(
            predicted.astype(int), score, self.history | _history(classifier), seconds
        )
