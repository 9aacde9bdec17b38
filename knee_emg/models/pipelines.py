"""Fit a pipeline one step at a time, so that each step knows whose rows it has.

A sampler adds or drops rows, and scikit-learn's own `Pipeline` would then hand the later steps the
subjects of the wrong rows.
"""

import functools
import logging
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import FixedThresholdClassifier

from knee_emg.models.parts import (
    call_with_subjects,
    split_pipeline,
    subjects_after_sampling,
    takes_subjects,
)

logger = logging.getLogger(__name__)

# What a fit has to tell the user, who does not see a worker's log.


_gathered: ContextVar[list[str] | None] = ContextVar("notices", default=None)


@contextmanager
def gathering_notices() -> Iterator[list[str]]:
    """Collect the notices of this context in a list, for the caller to pass on."""
    notices: list[str] = []
    token = _gathered.set(notices)
    try:
        yield notices
    finally:
        _gathered.reset(token)


def notify(text: str) -> None:
    """Tell the user something, through the list of `gathering_notices` if there is one."""
    notices = _gathered.get()
    if notices is None:
        _log_once(text)
    elif text not in notices:
        notices.append(text)


@functools.cache
def _log_once(text: str) -> None:
    logger.warning(text)


# Oversampling, which goes on where there is nothing to generate.

Rows = tuple[np.ndarray, np.ndarray]

# How imbalanced-learn says so; it has no exception of its own for this.
_NOTHING_TO_GENERATE = (
    "No samples will be generated",  # ADASYN, of classes that are all but balanced
    "belong to the majority",  # ADASYN, of a class that borders on no other
    "All support vectors are considered as noise",  # SVM-SMOTE
)


_TOO_FEW_ROWS = r"n_samples|No clusters found|more than 1 class|of each class"


def resampled(sampler: Any, x: np.ndarray, y: np.ndarray, run: Callable[[Any], Rows]) -> Rows:
    """Apply a sampler by calling ``run``. A class with too few rows is an error."""
    from imblearn.over_sampling.base import BaseOverSampler

    name = type(sampler).__name__
    try:
        rows = _unless_nothing(sampler, run)
        idle = rows is None or (isinstance(sampler, BaseOverSampler) and len(rows[1]) == len(y))
        if rows is None:
            rows = _class_by_class(sampler, x, y, run)
    except (ValueError, RuntimeError) as error:
        if not re.search(_TOO_FEW_ROWS, str(error)):
            raise ValueError(f"{name} cannot be used with its arguments: {error}") from error
        *others, last = map(str, np.unique(y, return_counts=True)[1])
        raise ValueError(
            f"{name} cannot resample a training fold whose classes have {', '.join(others)} and "
            f"{last} windows; the smallest class may have too few windows ({error})"
        ) from error
    if idle:
        notify(
            f"{name} had nothing to generate for a class in some training folds, which was left "
            "as it is. The classes are already balanced there, or have no border to fill."
        )
    return rows


def _unless_nothing(sampler: Any, run: Callable[[Any], Rows]) -> Rows | None:
    try:
        return run(sampler)
    except (ValueError, RuntimeError) as error:
        known = any(words in str(error) for words in _NOTHING_TO_GENERATE)
        if known and hasattr(sampler, "sampling_strategy_"):
            return None
        raise


def _class_by_class(sampler: Any, x: np.ndarray, y: np.ndarray, run: Callable[[Any], Rows]) -> Rows:
    """Oversample each class apart, so that one which needs nothing stops no other."""
    counts, parts = Counter(y), [(x, y)]
    search = getattr(sampler, "nn_", None) or getattr(sampler, "nn_k_", None)
    for label, more in sampler.sampling_strategy_.items():
        if not more:
            continue
        if counts[label] < (fewest := getattr(search, "n_neighbors", 0)):
            raise ValueError(f"it needs {fewest} of each class")
        one = clone(sampler).set_params(sampling_strategy={label: counts[label] + more})
        if rows := _unless_nothing(one, run):
            parts.append((rows[0][len(y) :], rows[1][len(y) :]))
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


# Fitting and predicting.


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the warnings that every fold would repeat, or that a fold of one subject earns."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "y_pred contains classes not in y_true")
        warnings.filterwarnings("ignore", "A single label was found")
        yield


class TrainingRows:
    """Rows on their way through the steps of a pipeline. ``transformers`` are those fitted."""

    def __init__(self, x: np.ndarray, y: np.ndarray, subjects: np.ndarray | None) -> None:
        self.x, self.y, self.subjects = x, y, subjects
        self.transformers: list[Any] = []

    def apply(self, step: Any, subjects_needed_later: bool) -> None:
        if hasattr(step, "fit_resample"):
            self._resample(step, subjects_needed_later)
            return
        self.x = self._call(step, "fit_transform", self.x, self.y)
        self.transformers.append(step)

    def apply_fitted(self, step: Any) -> None:
        self.x = step.transform(self.x)
        self.transformers.append(step)

    def fit(self, estimator: Any, **extra: Any) -> None:
        # Copies, since the next classifier needs the rows as they were.
        self._call(estimator, "fit", self.x.copy(), self.y.copy(), **extra)

    def _resample(self, sampler: Any, subjects_needed_later: bool) -> None:
        def run(each: Any) -> Any:
            return self._call(each, "fit_resample", self.x, self.y)

        x, y = resampled(sampler, self.x, self.y, run)
        if self.subjects is None or not subjects_needed_later:
            self.subjects = None
        elif hasattr(sampler, "sample_indices_") and len(sampler.sample_indices_) == len(y):
            self.subjects = self.subjects[sampler.sample_indices_]
        else:
            self.subjects = subjects_after_sampling(self.x, self.subjects, x)
        self.x, self.y = x, y

    def _call(self, estimator: Any, method: str, x: Any, y: np.ndarray, **extra: Any) -> Any:
        name = type(estimator).__name__
        if not takes_subjects(estimator):
            result = getattr(estimator, method)(x, y, **extra)
        elif self.subjects is None:
            raise ValueError(
                f"{name} needs each row's subject, but a sampler before it made rows that belong "
                "to nobody; put the sampler inside it, as GridSearchCV(make_pipeline(SMOTE(), ...))"
            )
        else:
            result = call_with_subjects(estimator, method, x, y, self.subjects, **extra)
        best = getattr(estimator, "best_score_", None)  # LightGBM's is a dict
        if isinstance(best, float) and np.isnan(best):
            raise ValueError(
                f"{name} could score no candidate, so its choice would be arbitrary; a fold of one "
                "subject has one class, so use another scoring, or cv=SubjectSplit(3)"
            )
        return result


def fit_pipeline(
    estimator: Any, x: np.ndarray, y: np.ndarray, subjects: np.ndarray
) -> tuple[list[Any], Any]:
    """Fit and return the transformers and the classifier. Samplers hold rows, and are dropped."""
    steps, classifier = split_pipeline(clone(estimator))
    rows, needed = TrainingRows(x, y, subjects), takes_subjects(estimator)
    for _, step in steps:
        rows.apply(step, needed)
    classifier = for_classes(classifier, y)
    rows.fit(classifier)
    return rows.transformers, classifier


def for_classes(classifier: Any, y: np.ndarray) -> Any:
    """Drop a threshold of one half for more than two classes, where it has no meaning."""
    breaks_ties = isinstance(classifier, FixedThresholdClassifier) and classifier.threshold == 0.5
    return classifier.estimator if breaks_ties and len(np.unique(y)) > 2 else classifier


def transformed(transformers: Sequence[Any], x: Any) -> Any:
    """Pass rows through fitted transformers."""
    for step in transformers:
        x = step.transform(x)
    return x


def class_scores(classifier: Any, x: np.ndarray, classes: int = 2) -> np.ndarray:
    """Score rows: for two classes a number that rises with the second, else a column each."""
    if hasattr(classifier, "predict_proba"):
        scores, absent = np.asarray(classifier.predict_proba(x), dtype=float), 0.0
    elif hasattr(classifier, "decision_function"):
        scores = margins(classifier, x)
        absent = np.finfo(np.float32).min.item()
    else:
        scores, absent = np.empty((len(x), 0)), 0.0
    if classes == 2 and scores.size:
        return scores.reshape(len(scores), -1)[:, -1]
    known = np.asarray(getattr(classifier, "classes_", np.arange(classes)), dtype=int)
    if scores.shape[1:] != known.shape:  # it has no scores
        predicted = np.ravel(classifier.predict(x))
        votes = (predicted[:, None] == np.arange(classes)).astype(float)
        return votes[:, 1] if classes == 2 else votes
    every = np.full((len(scores), classes), absent)  # a training fold may lack a class
    every[:, known] = scores
    return every


def margins(classifier: Any, x: np.ndarray) -> np.ndarray:
    """Call ``decision_function`` so that, of more than two classes, it has a column for each.

    An SVM with ``decision_function_shape="ovo"`` gives a column for each pair of classes instead.
    Three classes have three pairs, so the shape does not show it. The setting plays no part in
    fitting, and is switched for the length of this call.
    """
    last = _deciding_estimator(classifier)
    by_pairs = getattr(last, "decision_function_shape", None) == "ovo"
    try:
        if by_pairs:
            last.decision_function_shape = "ovr"
        scores = np.asarray(classifier.decision_function(x), dtype=float)
    finally:
        if by_pairs:
            last.decision_function_shape = "ovo"
    known = np.asarray(getattr(classifier, "classes_", ()))
    if scores.ndim < 2 or len(known) < 3:
        return scores
    # A user's own class may hide such an SVM, and then its margins do not follow its answers.
    answers = np.ravel(classifier.predict(x))[:, None] == known
    if scores.shape == answers.shape and answers[np.arange(len(x)), scores.argmax(1)].mean() >= 0.5:
        return scores
    notify(
        f"The decision_function of {type(classifier).__name__} does not give a score for each "
        "class, so its AUC is computed from its answers alone."
    )
    return answers.astype(float)


def _deciding_estimator(classifier: Any) -> Any:
    """Follow pipelines, searches and stacks down to the estimator that gives their margins."""
    classifier = split_pipeline(classifier)[1]
    for name in ("best_estimator_", "final_estimator_", "estimator_", "estimator"):
        if (inner := vars(classifier).get(name)) is not None:
            return _deciding_estimator(inner)
    return classifier


def gives_probabilities(classifier: Any) -> bool:
    """Tell whether a fitted classifier's scores are probabilities.

    `Chooser` has ``predict_proba`` whether or not its winner has.
    """
    return getattr(classifier, "gives_probabilities_", hasattr(classifier, "predict_proba"))


def score_columns(scores: np.ndarray) -> dict[str, np.ndarray]:
    """Turn `class_scores` into the columns of a table of predictions."""
    if scores.ndim == 1:
        return {"score": scores}
    return {f"score_{label}": column for label, column in enumerate(scores.T)}
