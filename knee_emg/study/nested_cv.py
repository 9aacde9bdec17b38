"""Refuse estimators whose inner parts need the subjects, where scikit-learn cannot bring them.

The harness fits the steps of the outermost pipeline itself. Anything deeper gets its subjects by
scikit-learn's metadata routing, which has gaps.
"""

from collections.abc import Iterator, Mapping, Sequence
from inspect import signature
from typing import Any

from sklearn import config_context
from sklearn.base import clone
from sklearn.utils.metadata_routing import get_routing_for_object

from knee_emg.errors import InputError
from knee_emg.models import (
    Chooser,
    asks_for_groups,
    estimators_in,
    is_from_scikit_learn,
    is_stack,
    request_groups,
    split_pipeline,
    splits_by_subject,
    takes_subjects,
)
from knee_emg.study.experiments import Experiment
from knee_emg.study.papers import AnyExperiment

_BEST_OF = "make an Experiment of each candidate, and choose among them with best_of"


def check_subjects_arrive(experiments: Sequence[AnyExperiment]) -> None:
    """Refuse experiments with an inner part that needs subjects it would not get."""
    for experiment in experiments:
        if isinstance(experiment, Experiment) and takes_subjects(experiment.estimator):
            for problem in _of_outermost(experiment.estimator):
                raise InputError(f"{experiment.id}: {problem}")


def _of_outermost(estimator: Any) -> Iterator[str]:
    parts = _steps(estimator)
    for number, part in enumerate(parts):
        if _makes_new_rows(part) and (needy := _first_needy(parts[number + 1 :])):
            yield (
                f"{needy} needs each row's subject, but the rows that {_name(part)} makes belong "
                "to nobody; put the sampler inside a search, as GridSearchCV(make_pipeline("
                f"{_name(part)}(), LogisticRegression()), grid, cv=SubjectSplit(3))"
            )
        yield from _of_part(part, routed=False)


def _of_part(part: Any, routed: bool) -> Iterator[str]:
    """Yield the problems of one part.

    ``routed`` says that another estimator fits this one, on rows of its own choosing.
    """
    if isinstance(part, Chooser):
        for _, _, candidate in part.candidates:
            yield from _of_outermost(candidate)
    if not takes_subjects(part) or asks_for_groups(part) or not is_from_scikit_learn(part):
        return
    if routed and (is_stack(part) or _calibrates_once_by_subject(part)):
        yield (
            f"scikit-learn cannot give {_name(part)} the subjects inside another estimator; make "
            f"it the pipeline's last step, and to tune it, {_BEST_OF}"
        )
    if is_stack(part):
        if part.final_estimator is not None:
            yield from _of_part(part.final_estimator, routed=False)
        inner = [estimator for _, estimator in part.estimators]
    elif hasattr(part, "steps"):
        inner = _steps(part)
        yield from _of_inner_pipeline(inner)
    else:
        inner = list(_children(part))
        for candidate in _candidates(part):
            if takes_subjects(candidate) != takes_subjects(part.estimator):
                yield (
                    f"only some candidates of {_name(part)} take subjects, which scikit-learn "
                    f"cannot tell apart; {_BEST_OF}"
                )
            inner.append(candidate)
        if (needy := _first_needy(inner)) and not _passes_groups_on(part):
            yield (
                f"{_name(part)} cannot pass the subjects on to {needy}; give that fixed settings "
                f"and no folds, and to tune them, {_BEST_OF}"
            )
    for child in inner:
        if hasattr(child, "get_params"):
            yield from _of_part(child, routed=True)


def _of_inner_pipeline(steps: Sequence[Any]) -> Iterator[str]:
    for number, step in enumerate(steps):
        if hasattr(step, "fit_resample") and (needy := _first_needy(steps[number + 1 :])):
            yield (
                f"{needy} needs each row's subject, but inside another estimator {_name(step)} "
                "changes the rows and not their subjects; let one search choose every setting, as "
                f"GridSearchCV(make_pipeline({_name(step)}(), LogisticRegression()), "
                '{"logisticregression__C": [0.1, 1, 10]}, cv=SubjectSplit(3))'
            )


def _steps(estimator: Any) -> list[Any]:
    steps, last = split_pipeline(estimator)
    return [*(step for _, step in steps), last]


def _name(part: Any) -> str:
    return type(part).__name__


def _first_needy(parts: Sequence[Any]) -> str:
    needy = (p for p in estimators_in(list(parts)) if splits_by_subject(p) or asks_for_groups(p))
    return next(map(_name, needy), "")


def _makes_new_rows(part: Any) -> bool:
    """Tell whether a sampler is known to make rows. A user's shows it only when it runs."""
    family = type(part).__module__.split(".")[:2]
    if family == ["imblearn", "over_sampling"]:
        return _name(part) != "RandomOverSampler" or part.shrinkage is not None
    return family == ["imblearn", "combine"]


def _calibrates_once_by_subject(part: Any) -> bool:
    return getattr(part, "ensemble", True) is False and splits_by_subject(part)


def _grids(part: Any) -> list[Mapping[str, Any]]:
    grids = getattr(part, "param_grid", None) or getattr(part, "param_distributions", [])
    return [grids] if isinstance(grids, Mapping) else list(grids)


def _children(part: Any) -> Iterator[Any]:
    """Yield the estimators directly inside one, without the candidates of a search."""
    settings = part.get_params(deep=False)
    values = [v for name, v in settings.items() if not name.startswith("param_")]
    inside = list(estimators_in(values))
    deeper = {id(p) for child in inside for p in estimators_in(child.get_params(deep=False))}
    return (child for child in inside if id(child) not in deeper)


def _candidates(search: Any) -> Iterator[Any]:
    """Yield a search's estimator with each part that its grid swaps in."""
    for grid in _grids(search):
        for name, values in grid.items():
            if name in search.estimator.get_params() and isinstance(values, list | tuple):
                swaps_parts = any(map(_holds, values))
                if swaps_parts or _holds(search.estimator.get_params()[name]):
                    yield from (clone(search.estimator).set_params(**{name: v}) for v in values)


def _holds(value: Any) -> bool:
    return bool(list(estimators_in(value)))


def _passes_groups_on(part: Any) -> bool:
    if not any(p.kind is p.VAR_KEYWORD for p in signature(part.fit).parameters.values()):
        return False
    with config_context(enable_metadata_routing=True):
        request_groups(copy := clone(part))
        try:
            return bool(get_routing_for_object(copy).consumes("fit", ["groups"]))
        except NotImplementedError:
            return False
