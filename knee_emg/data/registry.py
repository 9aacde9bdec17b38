"""The class `Dataset`, and the registry of our datasets and those of installed packages."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from knee_emg.dataset_names import CUSTOM
from knee_emg.errors import InputError

logger = logging.getLogger(__name__)


ENTRY_POINT_GROUP = "knee_emg.datasets"
AUTO = "auto"
# Our own datasets are found as a plugin's are, since their readers need this module.
_BUILT_IN = "knee_emg.data.load"
_datasets: dict[str, "Dataset"] = {}
_imported: set[str] = set()


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """A set of recordings that papers and commands refer to by name.

    A package offers its own by defining them in a module, and naming that module in the entry
    point group ``knee_emg.datasets``.

    Parameters
    ----------
    name : str
        For ``--data`` and ``Paper(dataset=…)``: lower-case letters, digits, ``.``, ``_`` and ``-``.
    about : str, optional
        Of whom or what the recordings are, to follow the word "of".
    citation, doi : str, optional
        The publication, for the report.
    load : callable, optional
        Returns the `Cohort`.
    digest : str, optional
        Its ``Cohort.digest``, or the first 16 digits. These recordings are then recognised
        wherever they come from, and no others can take the name. Without a digest, results say
        that the data were declared.
    settings : mapping of str to type, optional
        The keyword arguments of ``load``, which ``--data NAME:KEY=VALUE,…`` gives.
    errata : str or Path, optional
        A TOML file of its known mistakes, which `Cohort.corrected` applies. The manual's page on
        your own recordings has the format.

    Examples
    --------
    >>> Dataset(name="gait-lab", about="40 adults before knee replacement").name
    'gait-lab'
    """

    name: str
    about: str = ""
    citation: str = ""
    doi: str = ""
    load: Callable[..., Any] | None = None  # a plugin's code, so `load_cohort` checks its result
    digest: str = ""
    settings: Mapping[str, Callable[[str], Any]] = field(default_factory=dict)
    errata: str | Path | None = None

    def __post_init__(self) -> None:
        check_name(self.name)
        if not re.fullmatch(r"([0-9a-f]{16,64})?", self.digest):
            raise InputError(f"{self.name}: give as digest 16 or more digits of Cohort.digest")


def check_name(name: str) -> None:
    """Refuse a name that could not name an MLflow experiment and a folder, or is reserved."""
    if not re.fullmatch(r"[a-z0-9]([a-z0-9._-]{0,62}[a-z0-9])?", name):
        raise InputError(
            f"{name!r} cannot name a dataset; use up to 64 of a-z, 0-9, '.', '_' and '-', as in "
            "gait-lab-2024"
        )
    if name == AUTO or name.startswith(f"{CUSTOM}-"):
        raise InputError(f"the dataset name {name} is reserved; choose another")


def check_declarable(name: str) -> None:
    """Refuse the name of a dataset that we can load or recognise without the user's word."""
    check_name(name)
    for dataset in all_datasets():
        # Other parts of a dataset are named by it and their own digest.
        taken = re.fullmatch(rf"{re.escape(dataset.name)}(-[0-9a-f]{{8}})?", name)
        if taken and (dataset.load or dataset.digest):
            raise InputError(
                f"these recordings are not recognised as {dataset.name}, so they cannot be called "
                f"{name}; choose another name"
            )


def all_datasets() -> list[Dataset]:
    """List our datasets, and then those of the installed packages."""
    return list(_each())


def find_dataset(name: str) -> Dataset | None:
    """Look up a dataset by its name."""
    return next((dataset for dataset in _each() if dataset.name == name), None)


def recognise(digest: str) -> Dataset | None:
    """Look up a dataset by the digest of a cohort."""
    return next((each for each in _each() if each.digest and digest.startswith(each.digest)), None)


def _each() -> Iterator[Dataset]:
    """Yield the datasets. Ours come first, so that they need no plugin and none replaces them."""
    _import(_BUILT_IN)
    known = list(_datasets.values())
    yield from known
    if ENTRY_POINT_GROUP not in _imported:
        _imported.add(ENTRY_POINT_GROUP)
        for entry in metadata.entry_points(group=ENTRY_POINT_GROUP):
            try:
                _import(entry.module)
            except Exception as error:  # one broken plugin must not hide the other datasets
                cause = f"{type(error).__name__}: {error}"
                logger.warning(f"cannot load the datasets of {entry.value}: {cause}")
    yield from list(_datasets.values())[len(known) :]


def _import(module: str) -> None:
    if module in _imported:
        return
    _imported.add(module)
    for value in vars(import_module(module)).values():
        if isinstance(value, Dataset) and _datasets.setdefault(value.name, value) is not value:
            logger.warning(f"leaving out the dataset {value.name} of {module}: the name is taken")
