"""The value `Assumption`, which is one setting of a paper and how we know it, and its TOML file."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from knee_emg.errors import InputError
from knee_emg.records import INFERRED, EarlierStudy, Exhibit, Panel
from knee_emg.study.claims_file import read_claims

STATUSES = ("stated", "recovered", INFERRED, "default")
SEED = "seed"
_MOST_ALTERNATIVES = 5


@dataclass(frozen=True)
class Assumption:
    """A setting of a paper's method, and how we know it.

    Parameters
    ----------
    setting : str
        What is set, such as ``SVM kernel``.
    value : str
        The value that is used, in words.
    status : {"stated", "recovered", "inferred", "default"}
        Stated by the paper, recovered by an exact match, inferred with the published table in view,
        or a default.
    reason : str, optional
        Why this value is used.
    part : str, optional
        The class of the step, estimator or protocol that it sets, as ``SVC``; several separated by
        spaces; or ``seed``. It applies to the experiments that have such a part, or without one, to
        all.
    alternatives : sequence of mapping, optional
        At most five, for ``knee-emg sensitivity``. Each gives the part other settings, as ``{"C":
        10}``. ``{"use": other}`` replaces the part, and ``{"use": None}`` removes it.
    library_default : mapping, optional
        In the same form, what puts an inferred setting back to its library's default.
    experiments : sequence of str, default=("*",)
        Globs of the experiment ids that it can apply to.

    Examples
    --------
    >>> Assumption("Penalty", "1", "default", part="SVC", alternatives=[{"C": 10}]).parts
    ['SVC']
    """

    setting: str
    value: str
    status: str
    reason: str = ""
    _: KW_ONLY
    part: str = ""
    alternatives: Sequence[Mapping[str, Any]] = field(default=(), hash=False)
    library_default: Mapping[str, Any] = field(default_factory=dict, hash=False)
    experiments: Sequence[str] = field(default=("*",), hash=False)

    def __post_init__(self) -> None:
        if self.status not in STATUSES:
            raise InputError(f"unknown status {self.status!r}; use {', '.join(STATUSES)}")
        if len(self.alternatives) > _MOST_ALTERNATIVES:
            raise InputError(f"{self.setting}: at most {_MOST_ALTERNATIVES} alternatives")
        if not all(isinstance(change, Mapping) and change for change in self.alternatives):
            raise InputError(f"{self.setting}: write each alternative as {{'max_depth': 4}}")
        if (self.alternatives or self.library_default) and not self.part:
            raise InputError(f"{self.setting}: name the class that it sets, as part='SVC'")
        if self.part == SEED and any(set(change) != {SEED} for change in self.alternatives):
            raise InputError(f"{self.setting}: write each alternative as {{'seed': 1}}")
        if isinstance(self.experiments, str):
            raise InputError(f"{self.setting}: experiments is a list, such as ['*/svm']")

    @property
    def parts(self) -> list[str]:
        return self.part.split()


def _with_none(value: Any) -> Any:
    """Put None where the file stands in for it, since TOML has no such value."""
    if isinstance(value, dict):
        return {name: _with_none(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_none(item) for item in value]
    return None if value == "None" else value


def _exhibit(experiments: Any = None, panels: Any = None, **fields: Any) -> Exhibit:
    if panels is not None and (experiments is not None or not isinstance(panels, dict)):
        raise InputError("give an exhibit experiments = [...] or panels = { title = [...] }")
    titled = panels or ({} if experiments is None else {"": experiments})
    return Exhibit(**fields, panels=[Panel(*panel) for panel in titled.items()])


def read_method(path: str | Path) -> dict[str, Any]:
    """Read a paper's description, assumptions and claims from files.

    Parameters
    ----------
    path : str or Path
        A TOML file with any of `Paper`'s text fields, and a table ``[[assumptions]]`` for each
        `Assumption`, ``[[exhibits]]`` for each `Exhibit` and ``[[earlier_studies]]`` for each
        `EarlierStudy`. An exhibit's ``panels`` map titles to lists of experiments, and
        ``experiments`` is short for one panel without a title. The text ``"None"`` stands for None.
        The claims are read from the CSV file of the same name, if there is one.

    Returns
    -------
    dict
        Keyword arguments for `Paper`.
    """
    path = Path(path)
    try:
        fields = _with_none(tomllib.loads(path.read_text("utf-8-sig")))
        fields["assumptions"] = [Assumption(**each) for each in fields.get("assumptions", ())]
        if "exhibits" in fields:
            fields["exhibits"] = [_exhibit(**each) for each in fields["exhibits"]]
        if "earlier_studies" in fields:
            fields["earlier_studies"] = [EarlierStudy(**each) for each in fields["earlier_studies"]]
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path}: {error}") from error
    if path.with_suffix(".csv").exists():
        fields["claims"] = read_claims(path.with_suffix(".csv"))
    return fields
