"""Reach the parts inside an estimator, to seed them and to hand them the rows' subjects."""

import random
import sys
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import abc, util
from inspect import signature
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils.metadata_routing import get_routing_for_object

Steps = Sequence[tuple[str, Any]]


def derive_seed(*identity: object) -> int:
    """Derive a seed from other values, alike in every process."""
    return zlib.crc32("/".join(map(str, identity)).encode()) >> 1


def split_pipeline(estimator: Any) -> tuple[Steps, Any]:
    """Part an estimator into the steps that prepare the rows, and the final classifier."""
    if not hasattr(estimator, "steps"):
        return [], estimator
    *steps, (_, last) = estimator.steps
    inner, classifier = split_pipeline(last)
    active = [(name, step) for name, step in steps if step not in (None, "passthrough")]
    return [*active, *inner], classifier


def estimators_in(thing: Any) -> Iterator[Any]:
    """Yield an estimator and all those inside it, with the candidates of a search's grid."""
    if isinstance(thing, dict):
        thing = list(thing.values())
    if isinstance(thing, list | tuple):
        for item in thing:
            yield from estimators_in(item)
    elif hasattr(thing, "get_params") and not isinstance(thing, type):
        yield thing
        yield from estimators_in(thing.get_params(deep=False))


def seeded(estimator: Any, seed: int) -> Any:
    """Make an unfitted copy, and set every ``random_state`` that its author left open."""
    copy = clone(estimator)
    for part in list(estimators_in(copy)):
        settings = part.get_params(deep=False)
        if settings.get("random_state", seed) is None:
            part.set_params(random_state=seed)
        splitter = settings.get("cv")
        if getattr(splitter, "random_state", seed) is None and getattr(splitter, "shuffle", True):
            part.cv.random_state = seed
    return copy


# The generators that a model without a ``random_state`` draws from.


@contextmanager
def global_seeds(seed: int) -> Iterator[None]:
    """Seed Python, NumPy and PyTorch. The caller's own streams go on afterwards as before."""
    python, numpy = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed)
    try:
        with _torch_seed(seed):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)


@contextmanager
def _torch_seed(seed: int) -> Iterator[None]:
    if torch := sys.modules.get("torch"):
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
        return
    # Importing it takes seconds, so that is left to a model that needs it, perhaps in its fit.
    sys.meta_path.insert(0, finder := _SeedOnImport(seed))
    try:
        yield
    finally:
        if finder in sys.meta_path:
            sys.meta_path.remove(finder)


class _SeedOnImport(abc.MetaPathFinder):
    """An import hook that seeds PyTorch if the model is the first to import it."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "torch":
            return None
        sys.meta_path.remove(self)
        spec: Any = util.find_spec(name)
        sys.meta_path.insert(0, self)
        if spec is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_seed(module: Any) -> None:
            execute(module)
            module.manual_seed(self.seed)

        spec.loader.exec_module = execute_and_seed
        return spec


# The subjects, which scikit-learn calls ``groups``.


def is_from_scikit_learn(thing: object) -> bool:
    return type(thing).__module__.startswith(("sklearn.", "imblearn."))


def splits_by_subject(estimator: Any) -> bool:
    splitter: Any = estimator.get_params(deep=False).get("cv")
    if not hasattr(splitter, "get_n_splits"):
        return False
    if not is_from_scikit_learn(splitter):
        return True
    return bool(get_routing_for_object(splitter).consumes("split", ["groups"]))


def asks_for_groups(estimator: Any) -> bool:
    """Tell whether an estimator itself takes ``groups``.

    scikit-learn's own estimators only pass ``groups`` on to their splitter.
    """
    method = getattr(estimator, "fit_resample", None) or getattr(estimator, "fit", None)
    if method is None or is_from_scikit_learn(estimator):
        return False
    return "groups" in signature(method).parameters


def takes_subjects(estimator: Any) -> bool:
    """Tell whether any part of an estimator needs to know the rows' subjects."""
    return any(splits_by_subject(p) or asks_for_groups(p) for p in estimators_in(estimator))


def splitting_by_row(estimator: Any) -> list[str]:
    """Name the parts whose inner folds put one subject on both sides."""
    names = []
    for part in estimators_in(estimator):
        has_folds = part.get_params(deep=False).get("cv", "prefit") != "prefit"
        if has_folds and not splits_by_subject(part) and not asks_for_groups(part):
            names.append(type(part).__name__)
    return names


def call_with_subjects(
    estimator: Any, method: str, x: Any, y: np.ndarray, subjects: np.ndarray, **extra: Any
) -> Any:
    """Call ``fit``, ``fit_transform`` or ``fit_resample`` of an estimator that is ours to alter."""
    if asks_for_groups(estimator):
        if method == "fit_transform":  # which need not pass its keywords on
            return estimator.fit(x, y, groups=subjects, **extra).transform(x)
        return getattr(estimator, method)(x, y, groups=subjects, **extra)
    if splits_by_subject(estimator):
        # Every estimator with a cv takes ready folds, but not every one takes groups.
        estimator.set_params(cv=list(estimator.cv.split(x, y, subjects)))
    if not takes_subjects(estimator):
        return getattr(estimator, method)(x, y, **extra)
    if is_stack(estimator):
        _fit_stack(estimator, x, y, subjects)
        return estimator.transform(x) if method == "fit_transform" else estimator
    with config_context(enable_metadata_routing=True):
        request_groups(estimator)
        return getattr(estimator, method)(x, y, groups=subjects, **extra)


def request_groups(estimator: Any) -> None:
    """Ask scikit-learn to bring ``groups`` to each part. Metadata routing must be on."""
    for part in filter(asks_for_groups, estimators_in(estimator)):
        part.set_fit_request(groups=True)


def is_stack(estimator: Any) -> bool:
    return hasattr(estimator, "stack_method") and hasattr(estimator, "final_estimator")


def _fit_stack(stack: Any, x: Any, y: np.ndarray, subjects: np.ndarray) -> None:
    """Fit a stack so that its final estimator gets the subjects.

    A stack hands its final estimator every keyword unrouted, so a stand-in receives them.
    """
    from sklearn.linear_model import LogisticRegression

    final = stack.final_estimator
    stack.final_estimator = _Final(LogisticRegression() if final is None else final, subjects)
    try:
        with config_context(enable_metadata_routing=True):
            request_groups(stack.estimators)
            stack.fit(x, y, **({"groups": subjects} if takes_subjects(stack.estimators) else {}))
    finally:
        stack.final_estimator = final
    stack.final_estimator_ = stack.final_estimator_.estimator


class _Final(ClassifierMixin, BaseEstimator):
    """The stand-in for a stack's final estimator. It is taken out again, so it is never saved."""

    def __init__(self, estimator: Any, subjects: np.ndarray) -> None:
        self.estimator = estimator
        self.subjects = subjects

    def fit(self, X: Any, y: np.ndarray, **unrouted: Any) -> "_Final":
        call_with_subjects(self.estimator, "fit", X, y, self.subjects)
        return self


def subjects_after_sampling(before: Any, subjects: np.ndarray, after: Any) -> np.ndarray | None:
    """Find each resampled row's subject, or None if one has none, as a new row."""
    owners: dict[bytes, set[int]] = {}
    names, numbers = np.unique(subjects, return_inverse=True)
    for row, number in zip(np.asarray(before), numbers, strict=True):
        owners.setdefault(row.tobytes(), set()).add(number)
    found = [owners.get(row.tobytes(), set()) for row in np.asarray(after)]
    if any(len(owner) != 1 for owner in found):
        return None
    return names[[min(owner) for owner in found]]
