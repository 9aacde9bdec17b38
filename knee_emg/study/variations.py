"""Change one of an experiment's unstated settings at a time."""

import dataclasses
import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sklearn.base import clone

from knee_emg.errors import InputError
from knee_emg.records import INFERRED
from knee_emg.study.assumptions import SEED, Assumption
from knee_emg.study.experiments import Denoising, Experiment, matches
from knee_emg.study.papers import AnyExperiment, Paper
from knee_emg.study.protocols import Protocol

LIBRARY_DEFAULTS = "library defaults"
_OTHER_SEEDS = Assumption("Seed", "0", "default", part=SEED, alternatives=[{SEED: 1}, {SEED: 2}])


@dataclass(frozen=True, eq=False)
class Variation:
    """An altered experiment. ``seed`` is added to the run's, and ``is_seed`` if that is all."""

    setting: str
    alternative: str
    experiment: Experiment
    protocol: Protocol
    seed: int = 0
    is_seed: bool = False


def touches(assumption: Assumption, experiment: AnyExperiment, protocol: Protocol) -> bool:
    """Tell whether an assumption bears on an experiment. One that names no part bears on all."""
    if not matches(experiment.id, assumption.experiments):
        return False
    if assumption.part in ("", SEED):
        return not isinstance(experiment, Denoising)
    return _holds([experiment, protocol], assumption.parts)


def inferred_settings(paper: Paper, experiment: AnyExperiment) -> list[Assumption]:
    """List the inferred assumptions that bear on an experiment."""
    inferred = [a for a in paper.assumptions if a.status == INFERRED]
    return [a for a in inferred if touches(a, experiment, paper.protocol)]


def variations_of(paper: Paper, experiment: Experiment, protocol: Protocol) -> Iterator[Variation]:
    """Yield each alternative for the experiment, then all its inferred settings put back."""
    assumptions = list(paper.assumptions)
    if not any(assumption.part == SEED for assumption in assumptions):
        assumptions.append(_OTHER_SEEDS)
    for assumption in assumptions:
        if not touches(assumption, experiment, protocol):
            continue
        for change in assumption.alternatives:
            names = assumption.setting, _described(change)
            if assumption.part == SEED:
                yield Variation(*names, experiment, protocol, change[SEED], is_seed=True)
            else:
                varied = _changed(assumption, change, experiment, protocol)
                yield Variation(*names, *varied, is_seed=bool({SEED, "random_state"} & set(change)))
    restorable = [a for a in inferred_settings(paper, experiment) if a.library_default]
    for assumption in restorable:
        experiment, protocol = _changed(
            assumption, assumption.library_default, experiment, protocol
        )
    if restorable:
        settings = ", ".join(assumption.setting for assumption in restorable)
        yield Variation(LIBRARY_DEFAULTS, settings, experiment, protocol)


def _described(change: Mapping[str, Any]) -> str:
    if "use" not in change:
        return ", ".join(f"{name}={value}" for name, value in change.items())
    if change["use"] is None:
        return "none"
    use = change["use"]
    return use.rpartition(".")[2] if isinstance(use, str) else type(use).__name__


def _changed(
    assumption: Assumption, change: Mapping[str, Any], experiment: Experiment, protocol: Protocol
) -> tuple[Experiment, Protocol]:
    try:
        experiment, protocol = _altered([experiment, protocol], assumption.parts, change)
    except (TypeError, ValueError, ImportError, AttributeError) as error:
        raise InputError(
            f"the alternative {_described(change)} of {assumption.setting!r} does not suit "
            f"{experiment.id}: {error}"
        ) from error
    return experiment, protocol


def _settings(thing: Any) -> dict[str, Any]:
    if isinstance(thing, type):
        return {}
    if hasattr(thing, "get_params"):
        return thing.get_params(deep=False)
    if dataclasses.is_dataclass(thing):
        return {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}
    return {}


def _holds(thing: Any, parts: Sequence[str]) -> bool:
    inside = thing if isinstance(thing, list | tuple) else _settings(thing).values()
    return type(thing).__name__ in parts or any(_holds(item, parts) for item in inside)


def _altered(thing: Any, parts: Sequence[str], change: Mapping[str, Any]) -> Any:
    """Make a copy in which every object of one of the named classes is changed."""
    if not _holds(thing, parts):
        return thing
    if isinstance(thing, list | tuple):
        return type(thing)(_altered(item, parts, change) for item in thing)
    if type(thing).__name__ not in parts:
        holders = {name: value for name, value in _settings(thing).items() if _holds(value, parts)}
        return _with(thing, {name: _altered(v, parts, change) for name, v in holders.items()})
    if "use" not in change:
        return _with(thing, change)
    use = change["use"]
    return pkgutil.resolve_name(use)() if isinstance(use, str) else use


def _with(thing: Any, settings: Mapping[str, Any]) -> Any:
    if hasattr(thing, "get_params"):
        return clone(thing).set_params(**settings)
    if isinstance(thing, Experiment) and "signal" in settings:  # a pipeline skips None by itself
        settings = {**settings, "signal": [step for step in settings["signal"] if step is not None]}
    return replace(thing, **settings)
