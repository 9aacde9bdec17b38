"""Which of a file's columns are muscles, and what they are called."""

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from knee_emg.data import limits, names
from knee_emg.data.cohort import some
from knee_emg.data.readers.source import Column
from knee_emg.errors import InputError

logger = logging.getLogger(__name__)

_REMEDY = "name the EMG columns with --channels or the manifest's channels column, as 'EMG 1=VM;RF'"


def parse_mapping(text: str) -> dict[str, str]:
    """Read a list of the columns to use, each with the muscle that it holds if not its name.

    >>> parse_mapping("EMG 10 = VM; RF")
    {'EMG 10': 'VM', 'RF': 'RF'}
    """
    entries = [entry.split("=", 1) for entry in re.split("[;|,]", text) if entry.strip()]
    return {entry[0].strip(): entry[-1].strip() or entry[0].strip() for entry in entries}


def choose(path: Path, columns: Sequence[Column], mapping: Mapping[str, str]) -> dict[str, int]:
    """The index of each muscle's column, in the muscles' standard order."""
    if len(columns) > limits.MOST_COLUMNS:
        raise InputError(f"{path}: over the limit of {limits.MOST_COLUMNS} columns")
    if mapping:
        chosen = [(muscle, _find(path, columns, wanted)) for wanted, muscle in mapping.items()]
    else:
        chosen = [(columns[index].name, index) for index in _recognised(path, columns)]
    if len(chosen) > limits.MOST_CHANNELS:
        raise InputError(
            f"{path}: over the limit of {limits.MOST_CHANNELS} EMG channels; {_REMEDY}"
        )

    known = [names.muscle_and_side(name) for name, _ in chosen]
    stems = [found[0] for found in known if found]
    muscles: dict[str, int] = {}
    for (name, index), found in zip(chosen, known, strict=True):
        muscle = names.plain(name).upper()
        if found:  # the side matters only where a file has both
            muscle = "_".join(found).rstrip("_") if stems.count(found[0]) > 1 else found[0]
        if muscle in muscles:
            both = f"{columns[muscles[muscle]].name!r} and {columns[index].name!r}"
            raise InputError(f"{path}: columns {both} are both {muscle}; rename one, or {_REMEDY}")
        muscles[muscle] = index
    return {muscle: muscles[muscle] for muscle in sorted(muscles, key=names.muscle_order)}


def _recognised(path: Path, columns: Sequence[Column]) -> list[int]:
    possible = [
        i for i, c in enumerate(columns) if c.name and not names.is_other_signal(c.name, c.unit)
    ]
    if not possible:
        raise InputError(f"{path}: no EMG among {some(c.name for c in columns)}; {_REMEDY}")
    sure = [
        i
        for i in possible
        if names.sounds_like_muscle(columns[i].name) or names.to_millivolts(columns[i].unit)
    ]
    if sure and (unsure := [columns[i].name for i in sorted(set(possible) - set(sure))]):
        logger.warning(f"{path}: {some(unsure)} not taken for EMG; if that is wrong, {_REMEDY}")
    return sure or possible


def _find(path: Path, columns: Sequence[Column], wanted: str) -> int:
    """By the whole heading, else by its part after a sensor's name, else by the muscle."""
    name = names.plain(names.split_unit(wanted)[0])
    muscle = names.muscle_and_side(wanted)
    headings = [names.plain(column.name) for column in columns]
    muscles = [
        None if names.is_other_signal(c.name, c.unit) else names.muscle_and_side(c.name)
        for c in columns
    ]
    for matches in (
        [heading == name for heading in headings],
        [heading.rpartition(":")[2].strip() == name for heading in headings],
        [bool(m and muscle and m[0] == muscle[0] and muscle[1] in ("", m[1])) for m in muscles],
    ):
        if sum(matches) > 1:
            raise InputError(f"{path}: several columns match {wanted!r}; give the whole heading")
        if any(matches):
            return matches.index(True)
    raise InputError(f"{path}: no column {wanted!r} among {some((c.name for c in columns), 12)}")
