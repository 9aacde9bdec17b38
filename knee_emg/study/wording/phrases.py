"""What the wording of signal steps, features and estimators shares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from inspect import isroutine, signature
from numbers import Real
from pathlib import PurePath
from typing import Any

import numpy as np

_LONGEST_VALUE = 80


@dataclass
class Mentions:
    """The searchable names, and the keys in ``report/references.bib``, of the parts so far."""

    names: list[str] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)

    def add(self, name: str, *sources: str) -> None:
        self.names.append(name)
        self.sources += sources


def with_details(text: str, *details: str) -> str:
    given = [detail for detail in details if detail]
    return f"{text} ({', '.join(given)})" if given else text


def name_of(part: Any) -> str:
    if isinstance(part, partial):
        return name_of(part.func)
    if isroutine(part) or isinstance(part, type | np.ufunc):
        return str(part.__name__).replace("<lambda>", "an unnamed function")
    return type(part).__name__


def settings_of(part: Any) -> dict[str, Any]:
    """The arguments that made it, where it keeps them under their own names."""
    if isinstance(part, partial):
        return dict(part.keywords)
    if isroutine(part) or isinstance(part, type):
        return {}
    if hasattr(part, "get_params"):
        return dict(part.get_params(deep=False))
    try:
        names = signature(type(part)).parameters
    except (TypeError, ValueError):
        return {}
    return {name: getattr(part, name) for name in names if hasattr(part, name)}


def by_name(part: Any) -> str:
    """A part that has no wording of its own, as ``Envelope (cutoff=6)``."""
    settings = [f"{name}={plain(value)}" for name, value in settings_of(part).items()]
    return with_details(name_of(part), *settings)


def plain(value: Any, other: Callable[[Any], str] = name_of) -> str:
    """A setting, the same in every process and on every machine. ``other`` words an object."""
    if isinstance(value, np.ndarray | range):
        value = list(value) if len(np.shape(value)) else value.item()  # type: ignore[union-attr]
    if isinstance(value, float | np.floating):
        return f"{value:g}"
    if isinstance(value, PurePath):
        return value.name
    if isinstance(value, str | Real | np.generic | None):
        return " ".join(str(value).split())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{k}: {plain(v, other)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple | set | frozenset):
        items = [plain(item, other) for item in value]
        text = ", ".join(sorted(items) if isinstance(value, set | frozenset) else items)
        if len(text) > _LONGEST_VALUE and all(isinstance(v, Real | np.ndarray) for v in value):
            return f"{len(items)} values"
        return f"[{text}]"
    return other(value)
