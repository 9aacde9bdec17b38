"""The `Settings` that a user asks for, and the paper's options that ``--set`` changes.

A run stores the changed options as text, which `verify` reads again. So the text of a value must
give that value back, or be refused.
"""

import ast
import logging
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from numbers import Integral, Real
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from knee_emg.data import Cohort
from knee_emg.errors import InputError, refuse_if_any
from knee_emg.scores import EXTERNAL, PAPER, SCORING_VERSION, SUBJECT
from knee_emg.signal import BACKENDS
from knee_emg.study import LEAVE_ONE_OUT, Paper

logger = logging.getLogger(__name__)


_SUBJECT_FOLDS = ("subject_folds", "subject_repeats")
_OTHER_PROTOCOL = ("protocol", "external")
# For each verb, the protocols that it may be asked for, and the settings that it has no use for.
_UNUSED: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "sensitivity": ((PAPER,), (*_OTHER_PROTOCOL, *_SUBJECT_FOLDS)),
    "audit": ((), (*_OTHER_PROTOCOL, "repeats", "subject_repeats")),
    "learning_curve": ((SUBJECT,), (*_OTHER_PROTOCOL, "repeats")),
    "ablate": ((SUBJECT,), (*_OTHER_PROTOCOL, "repeats")),
    "fit_model": ((SUBJECT,), (*_OTHER_PROTOCOL, "repeats", *_SUBJECT_FOLDS)),
    "feature_table": (
        (SUBJECT,),
        (*_OTHER_PROTOCOL, "repeats", *_SUBJECT_FOLDS, "full", "only", "options"),
    ),
}
# Far above real use, so that a slip of the finger is refused and does not fill the memory.
_LIMITS = {"repeats": 10_000, "subject_repeats": 1_000, "jobs": 4_096, "block_seconds": 86_400}
_UNUSED_BY_RUN = {PAPER: _SUBJECT_FOLDS, SUBJECT: ("repeats",), EXTERNAL: ("repeats",)}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of a run. They are those of ``knee-emg run``, under the same names.

    Parameters
    ----------
    full : bool, default=False
        Run every published table at its published size.
    only : sequence of str, optional
        Globs of the experiment ids to run, such as ``wd/*/et``. Variants run only this way.
    protocol : {"both", "paper", "subject", "external"}, default="both"
        The paper's own split, unseen subjects, both of these, or a second cohort.
    repeats : int, optional
        The repeats of the paper's protocol; by default one, or the paper's own under ``full``.
    seed : int, default=0
        The seed from which all others are derived.
    jobs : int, optional
        The number of worker processes; all cores by default. It never changes a result.
    scheduler : str, optional
        The address of a Dask scheduler to compute on.
    emd_backend : {"numba", "pyemd"}, optional
        Replaces the back end of every EMD step.
    block_seconds : float, optional
        The duration of equal blocks, in place of the protocol's own.
    options : mapping of str to object, optional
        A paper's options, as ``--set`` gives them.
    external : str, Path or Cohort, optional
        The cohort to test on, under ``protocol="external"``.
    target : str, optional
        What to predict, in place of the paper's own: ``activity``, or a column of the manifest.
    positive : str, optional
        The class whose recall is the sensitivity, for a target of two classes. By default it is
        the one that does not mean healthy, or else the later one in the alphabet.
    activities : sequence of str, optional
        The recordings to use, in place of the paper's own choice.
    subject_folds : int or "loo", optional
        The folds under ``subject``. By default each has the cohort's mix of classes; ``"loo"``
        leaves one subject out at a time, which lowers the score.
    subject_repeats : int, default=1
        How many draws of those folds to average over.
    errata : bool, default=True
        Whether to correct a named dataset's known mistakes wherever a score is about unseen people.
        False is ``--no-errata``. A paper's own protocol always gets the data as distributed.
    cache : bool, default=True
        Whether to use cached features and predictions. False is ``--no-cache``.
    scoring : int, optional
        The version of the folds and statistics, which `verify` sets. Version 1 has the bias of
        leaving one subject out, and intervals that are too narrow.

    Examples
    --------
    >>> Settings(only=["wd/*/et"], protocol="subject").seed
    0
    """

    full: bool = False
    only: Sequence[str] = ()
    protocol: str = "both"
    repeats: int | None = None
    seed: int = 0
    jobs: int | None = None
    scheduler: str | None = None
    emd_backend: str | None = None
    block_seconds: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    external: str | Path | Cohort | None = None
    target: str | None = None
    positive: str | None = None
    activities: Sequence[str] = ()
    subject_folds: int | str | None = None
    subject_repeats: int = 1
    errata: bool = True
    cache: bool = True
    scoring: int = SCORING_VERSION

    def __post_init__(self) -> None:
        refuse_if_any(self._wrong_types(), "options")
        problems = []
        if self.protocol not in (PAPER, SUBJECT, "both", EXTERNAL):
            problems.append("--protocol must be paper, subject, both or external")
        if self.protocol == EXTERNAL and self.external is None:
            problems.append("--protocol external needs --external, the cohort to test on")
        if self.protocol != EXTERNAL and self.external is not None:
            problems.append("--external needs `run --protocol external`")
        if self.emd_backend not in (None, *BACKENDS):
            problems.append("--emd-backend must be numba or pyemd")
        if self.repeats is not None and self.repeats < 1:
            problems.append("--repeats must be at least 1")
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            problems.append("--jobs must be at least 1, or -1 for all cores")
        if isinstance(self.activities, str):
            problems.append("activities is a list, such as ['walking']")
        is_count = isinstance(self.subject_folds, Integral) and int(self.subject_folds) >= 2
        if not is_count and self.subject_folds not in (None, LEAVE_ONE_OUT):
            problems.append("--subject-folds must be loo, or a whole number from 2")
        if self.subject_repeats < 1:
            problems.append("--subject-repeats must be at least 1")
        if self.subject_repeats > 1 and self.subject_folds == LEAVE_ONE_OUT:
            problems.append("loo has only one draw of its folds; leave out --subject-repeats")
        if self.subject_repeats > 1 and self.protocol in (PAPER, EXTERNAL):
            problems.append("--subject-repeats needs --protocol subject or both")
        if self.seed < 0:
            problems.append("--seed must not be negative")
        if self.seed >= 2**128:
            problems.append("--seed is over the limit of 128 bits")
        if self.block_seconds is not None and not 0 < self.block_seconds < math.inf:
            problems.append("--block-seconds must be positive")
        for name, most in _LIMITS.items():
            if (getattr(self, name) or 0) > most:
                problems.append(f"--{name.replace('_', '-')} is over the limit of {most:,}")
        refuse_if_any(problems, "options")

    def _wrong_types(self) -> list[str]:
        kinds: dict[str, tuple[type, str]] = {
            **dict.fromkeys(["repeats", "seed", "jobs", "subject_repeats"], (Real, "a number")),
            **dict.fromkeys(["target", "positive", "scheduler"], (str, "text")),
            **dict.fromkeys(["only", "activities"], (Iterable, "a list of names")),
            "block_seconds": (Real, "a number"),
            "options": (Mapping, "a dict"),
        }
        return [
            f"{name} must be {words}, not {value!r}"
            for name, (kind, words) in kinds.items()
            if not isinstance(value := getattr(self, name), kind)
            and (value is not None or name in ("seed", "subject_repeats", "options"))
        ]


def for_verb(settings: Settings, verb: str, *, warn: bool = True) -> Settings:
    """Put back to their defaults the settings that a verb has no use for, and say which they were.

    It is no error, because a program may well hand one `Settings` to several verbs.
    """
    if not isinstance(settings, Settings):
        raise InputError(f"settings must be a Settings, such as Settings(seed=1), not {settings!r}")
    protocols, unused = _UNUSED.get(verb, ((), _UNUSED_BY_RUN.get(settings.protocol, ())))
    defaults = Settings()
    given = [name for name in unused if (getattr(settings, name) or None) is not None]
    given = [name for name in given if getattr(settings, name) != getattr(defaults, name)]
    ignored = [name for name in given if name != "protocol" or settings.protocol not in protocols]
    if warn and ignored:
        under = f" under the protocol {settings.protocol}" if verb not in _UNUSED else ""
        logger.warning(f"{verb}{under} has no use for these settings: {', '.join(ignored)}")
    return replace(settings, **{name: getattr(defaults, name) for name in given})


_SWITCH = {"true": True, "yes": True, "on": True, "1": True}
_SWITCH |= {"false": False, "no": False, "off": False, "0": False}
_COLLECTIONS = (tuple, list, set, frozenset)
_TEXT_OF_AN_OBJECT = re.compile(r"<.*>|[\w.]+\(.*\)", re.S)


def options_of(paper: Paper, settings: Settings) -> dict[str, Any]:
    """Give a paper's options, with the changes that the settings ask for."""
    defaults = {**paper.options, **(paper.full_options if settings.full else {})}
    options = dict(defaults)
    for name, usual in defaults.items():
        key = f"{paper.name}.{name}" if f"{paper.name}.{name}" in settings.options else name
        if key not in settings.options:
            continue
        given = settings.options[key]
        try:
            options[name] = _value(given, usual)
        except (KeyError, ValueError, TypeError, ArithmeticError) as error:
            expected = f"a value like {usual}"
            if usual is None or usual == "":
                expected = "a number, a word, a list of them, or None"
            raise InputError(f"--set {name}={given}: expected {expected}") from error
    _check_other_types(paper, defaults, options)
    return options


def _check_other_types(paper: Paper, defaults: dict[str, Any], options: dict[str, Any]) -> None:
    """Check the options that were given in another type than their default's.

    None or a fraction may be just what an option is for, or more than its paper can take.
    """
    retyped = [name for name in options if type(options[name]) is not type(defaults[name])]
    if not retyped:
        return
    try:
        paper.build(options=options)
    except TypeError as error:
        given = " ".join(f"--set {name}={options[name]}" for name in retyped)
        raise InputError(f"{given}: {paper.name} cannot take that ({error})") from error
    except (ValueError, LookupError):
        return  # these may not be the cohort's muscles; the real build will tell


def _value(given: Any, usual: Any) -> Any:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str | Real | PurePath | None) or isinstance(usual, bool | str):
        return _read(str(given), usual)
    if isinstance(usual, (*_COLLECTIONS, dict, Real, PurePath)):
        return type(usual)(given)  # type: ignore[call-arg]
    return given


def _read(text: str, usual: Any) -> Any:
    """Read an option's text as the kind of value that its default is."""
    if text == str(usual):
        return usual
    if isinstance(usual, bool):
        return _SWITCH[text.lower()]
    if text == "None":
        return None
    if isinstance(usual, Enum):
        names = {name: m for m in type(usual) for name in (m.name, str(m), str(m.value))}
        return names[text]
    if isinstance(usual, Integral):
        number = _literal(text) if re.fullmatch(r"-?[1-9]\d*", text) else float(text)
        return type(usual)(number) if number % 1 == 0 else number  # type: ignore[call-arg]
    if isinstance(usual, _COLLECTIONS):
        return type(usual)(_items(text, list(usual)))
    if usual is None:
        return _literal(text)
    if isinstance(usual, dict):
        return type(usual)(_literal(text))
    if isinstance(usual, str | Real | PurePath) or hasattr(usual, "as_integer_ratio"):
        return type(usual)(text)
    raise ValueError("only Python can give such an object")


def _items(text: str, usual: list[Any]) -> list[Any]:
    """Read a list, which may be written ``(64, 32)``, ``64,32``, ``64`` or ``[RF, VM]``."""
    try:
        literal = ast.literal_eval(text.strip())
    except (ValueError, SyntaxError):
        literal = None
    if isinstance(literal, _COLLECTIONS) and text.strip()[0] in "([{'\"":
        return list(literal)
    words = [word.strip(" '\"") for word in text.strip().strip("[](){}").split(",")]
    if any(re.search(r"[][()<>]", word) for word in words):
        raise ValueError("only Python can give such objects")
    one_kind = len({type(item) for item in usual}) == 1
    return [_read(word, usual[0] if one_kind else None) for word in words if word]


def _literal(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return _SWITCH[text.lower()]
    if text in ("inf", "-inf"):
        return float(text)
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        if _TEXT_OF_AN_OBJECT.fullmatch(text) or text.startswith(("[", "(", "{")):
            raise ValueError("only Python can give such an object") from None
        return text
