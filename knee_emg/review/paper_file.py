"""Write the file that ``knee-emg new`` gives a referee to describe a paper in.

A review looks here for what is left of that file's examples.
"""

import re
import sys
from collections.abc import Sequence
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from knee_emg.errors import InputError
from knee_emg.study import AnyExperiment, Assumption, Paper, all_papers, file_digest, touches

_PLACEHOLDER = "REPLACE"
_NO_VERDICT_YET = "the paper file still has its not_comparable line for the example values"


def write_paper_file(name: str) -> Path:
    """Write ``NAME.py`` in the working folder. No file is overwritten."""
    name = name.removesuffix(".py")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,59}", name) or name.lower() == "all":
        raise InputError(
            f"{name!r} cannot name a paper; use up to 60 letters, digits, - and _, starting with "
            "a letter, as in smith2024, and not 'all'"
        )
    path = Path(f"{name}.py")
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists and was left as it is; choose another name")
    if name.lower() in {paper.name.lower() for paper in all_papers()}:
        raise InputError(
            f"{name} is an installed paper; choose another name, or try `knee-emg review "
            f"{name.lower()}`"
        )
    if name in sys.stdlib_module_names or _is_installed_module(name):
        raise InputError(f"{path} would hide Python's module {name}; choose another name")
    template = Template(files(__package__).joinpath("template.txt").read_text("utf-8"))
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(template.substitute(name=name))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    return path


def _is_installed_module(name: str) -> bool:
    spec = find_spec(name)
    return spec is not None and spec.has_location  # a mere folder of that name is not one


def is_placeholder(text: str) -> bool:
    """Tell whether a text is still the template's."""
    return _PLACEHOLDER in str(text)


def usable_assumptions(paper: Paper, experiments: Sequence[AnyExperiment]) -> list[Assumption]:
    """Leave out the template's assumptions, and any about a part that no experiment has."""
    return [
        each
        for each in paper.assumptions
        if not any(map(is_placeholder, (each.setting, each.value, each.reason)))
        and (not each.part or any(touches(each, e, paper.protocol) for e in experiments))
    ]


def leftovers(paper: Paper, experiments: Sequence[AnyExperiment]) -> list[str]:
    """Name the parts of a paper's file that still have the template's examples."""
    places = {
        "its title": is_placeholder(paper.title),
        "its citation": is_placeholder(paper.citation),
        "its claims": any(is_placeholder(claim.table) for claim in paper.claims),
        "its not_comparable line": paper.not_comparable == _NO_VERDICT_YET,
    }
    usable = usable_assumptions(paper, experiments)
    for each in paper.assumptions if file_digest(paper) else ():
        places[f"the assumption “{each.setting}”"] = each not in usable
    return [place for place, is_left in places.items() if is_left]
