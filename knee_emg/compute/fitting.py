"""Fit and test classifiers on one fold. This runs in the workers.

This module's code is part of every prediction's cache key: changing it refits everything.
"""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils.validation import has_fit_parameter

from knee_emg.models import (
    Steps,
    TorchClassifier,
    TrainingRows,
    class_scores,
    derive_seed,
    for_classes,
    gathering_notices,
    gives_probabilities,
    global_seeds,
    quietly,
    seeded,
    takes_subjects,
)
from knee_emg.study import Fold

History = dict[str, list[float]]


@dataclass(frozen=True, eq=False)
class FoldResult:
    """What one classifier predicted on one fold. ``score`` is as `class_scores` gives it.

    ``history`` gathers the steps' ``history_``, and ``chosen`` their ``best_params_``.
    """

    predicted: np.ndarray
    score: np.ndarray
    history: History
    chosen: dict[str, str]
    seconds: float
    is_probability: bool
    notices: tuple[str, ...] = ()


def fit_fold(
    x: np.ndarray,
    y: np.ndarray,
    subjects: np.ndarray,
    fold: Fold,
    steps: Steps,
    classifiers: Sequence[Any],
    fitted_on_all: Sequence[str],
    seed: int,
) -> list[FoldResult | str]:
    """Prepare the rows once and fit each classifier on them. A string says why one failed."""
    with quietly(), gathering_notices() as notices:
        started = time.perf_counter()
        try:
            rows = _FoldRows(x, y, subjects, fold, takes_subjects([steps, list(classifiers)]))
            for name, step in steps:
                with global_seeds(derive_seed(seed, name)):
                    rows.apply(seeded(step, derive_seed(seed, name)), name in fitted_on_all)
        except Exception as error:
            return [describe_failure(error)] * len(classifiers)
        share = (time.perf_counter() - started) / len(classifiers)
        outcomes: list[FoldResult | str] = []
        for classifier in classifiers:
            try:
                with global_seeds(seed):
                    result = rows.test(seeded(for_classes(classifier, y), seed), share)
                outcomes.append(replace(result, notices=tuple(notices)))
            except Exception as error:
                outcomes.append(describe_failure(error))
        return outcomes


def describe_failure(error: Exception) -> str:
    """Say what went wrong in a user's step, for a message."""
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"


def one_line(setting: object) -> str:
    """Write a setting on one line."""
    return re.sub(r" at 0x[0-9a-fA-F]+", "", " ".join(repr(setting).split()))


def choices_of(fitted: Sequence[Any]) -> dict[str, str]:
    """Give what the searches among these fitted estimators chose."""
    chosen = {}
    for part in fitted:
        for name, value in getattr(part, "best_params_", {}).items():
            plain = isinstance(value, str | np.generic)
            chosen[str(name)] = str(value) if plain else one_line(value)
    return chosen


def _history_of(fitted: Sequence[Any]) -> History:
    history = {}
    for part in fitted:
        if isinstance(getattr(part, "history_", None), dict):
            for name, values in part.history_.items():
                history[str(name)] = [float(value) for value in values]
    return history


class _FoldRows:
    """A fold's training rows, and beside them those held out for testing and for watching."""

    def __init__(
        self, x: np.ndarray, y: np.ndarray, subjects: np.ndarray, fold: Fold, by_subject: bool
    ) -> None:
        self.training = TrainingRows(x[fold.train], y[fold.train], subjects[fold.train])
        self.watch_test = np.array_equal(fold.validation, fold.test)
        held = [fold.test]
        if len(fold.validation) and not self.watch_test:
            held.append(fold.validation)
        self.held_x = [x[rows] for rows in held]
        self.held_y = [y[rows] for rows in held]
        self.held_subjects = [subjects[rows] for rows in held]
        self.by_subject, self.classes = by_subject, int(y.max()) + 1
        self.steps: list[Any] = []

    def apply(self, step: Any, on_all: bool) -> None:
        self.steps.append(step)
        if hasattr(step, "fit_resample"):
            self.training.apply(step, self.by_subject)
            return
        if on_all:
            self._all_rows().fit(step)
            self.training.apply_fitted(step)
        else:
            self.training.apply(step, self.by_subject)
        self.held_x = [step.transform(rows) for rows in self.held_x]

    def _all_rows(self) -> TrainingRows:
        own = self.training
        x, y = np.concatenate([own.x, *self.held_x]), np.hstack([own.y, *self.held_y])
        if own.subjects is None:
            return TrainingRows(x, y, None)
        return TrainingRows(x, y, np.hstack([own.subjects, *self.held_subjects]))

    def test(self, classifier: Any, seconds: float) -> FoldResult:
        started = time.perf_counter()
        # Any other `fit` might learn from what it is shown, as by stopping early.
        if self.watch_test and type(classifier).fit is TorchClassifier.fit:
            self.training.fit(classifier, test=(self.held_x[0], self.held_y[0]))
        elif len(self.held_x) > 1 and has_fit_parameter(classifier, "validation"):
            self.training.fit(classifier, validation=(self.held_x[1], self.held_y[1]))
        else:
            self.training.fit(classifier)
        predicted = np.asarray(classifier.predict(self.held_x[0].copy())).ravel()
        if len(predicted) != len(self.held_y[0]) or not np.isin(predicted, self.training.y).all():
            raise ValueError("the estimator must predict one of the training labels for each row")
        score = class_scores(classifier, self.held_x[0].copy(), self.classes)
        seconds += time.perf_counter() - started
        fitted = [*self.steps, classifier]
        return FoldResult(
            predicted.astype(int),
            score,
            _history_of(fitted),
            choices_of(fitted),
            seconds,
            gives_probabilities(classifier),
        )
