"""Decide which of a file's columns are muscles, and what they are called."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from knee_emg.data import limits, muscles, names
from knee_emg.data.checks import signal_quality
from knee_emg.data.readers.source import Column, Source
from knee_emg.errors import InputError
from knee_emg.text import abbreviated_list

REMEDY = 'name the EMG columns with --channels or the manifest\'s channels column, as "EMG 1=VM;RF"'


@dataclass(frozen=True)
class Choice:
    """The index of each muscle's column, in the muscles' standard order.

    ``guessed`` lists the columns that were taken although nothing names them as EMG.
    """

    columns: dict[str, int]
    leg: str
    guessed: Sequence[int]
    warnings: Sequence[str]


def parse_mapping(text: str) -> dict[str, str]:
    """Read a list of the columns to use, each with the muscle that it holds if not its name.

    >>> parse_mapping("EMG 10 = VM; RF")
    {'EMG 10': 'VM', 'RF': 'RF'}
    """
    entries = [entry.split("=", 1) for entry in re.split("[;|,]", text) if entry.strip()]
    return {entry[0].strip(): entry[-1].strip() or entry[0].strip() for entry in entries}


def parse_leg(text: str | None) -> str:
    """Read the user's choice of a leg as ``L`` or ``R``, or as empty for none."""
    if not text:
        return ""
    if len(names.words(text)) != 1 or not (side := muscles.side_among(names.words(text))):
        raise InputError(f"unknown leg {text!r}; use left or right")
    return side


def choose(path: Path, source: Source, mapping: Mapping[str, str], side: str = "") -> Choice:
    """Choose the columns in ``mapping``, or else all that hold EMG.

    With a ``side``, the other leg's columns are left out, and names lose their side.
    """
    columns = source.columns
    if len(columns) > limits.MOST_COLUMNS:
        raise InputError(f"{path}: over the limit of {limits.MOST_COLUMNS} columns")
    guessed: list[int] = []
    if mapping:
        chosen = [(name, _find(path, columns, wanted, side)) for wanted, name in mapping.items()]
    else:
        named, guessed = _recognised(path, source)
        chosen = [(_sided_name(columns[index]), index) for index in sorted(named + guessed)]
    sides = {i: muscles.side_of(name) or _side(columns[i]) for name, i in chosen}
    warnings = _check_leg(path, columns, sides, side, bool(mapping)) if side else []
    chosen = [(name, index) for name, index in chosen if not side or sides[index] in ("", side)]
    if len(chosen) > limits.MOST_CHANNELS:
        raise InputError(f"{path}: over the limit of {limits.MOST_CHANNELS} EMG channels; {REMEDY}")

    found: dict[str, int] = {}
    for muscle, (_, index) in zip(_named([n for n, _ in chosen], side), chosen, strict=True):
        if muscle in found:
            both = f"{columns[found[muscle]].name!r} and {columns[index].name!r}"
            raise InputError(f"{path}: columns {both} are both {muscle}; rename one, or {REMEDY}")
        found[muscle] = index
    legs = {muscles.LEGS[s] for s in (side, *(sides[index] for _, index in chosen)) if s}
    return Choice(
        {muscle: found[muscle] for muscle in sorted(found, key=muscles.order)},
        "both" if len(legs) > 1 else "".join(legs),
        [index for index in guessed if index in found.values()],
        warnings,
    )


def _side(column: Column) -> str:
    return muscles.side_of(column.name) or column.side


def _sided_name(column: Column) -> str:
    muscle = muscles.find(column.name)
    if muscle and column.side and not muscle.side:
        return f"{column.name} ({muscles.LEGS[column.side]})"
    return column.name


def _check_leg(
    path: Path, columns: Sequence[Column], sides: Mapping[int, str], side: str, mapped: bool
) -> list[str]:
    """Refuse a leg that the file lacks, or that cannot be told from the other."""
    leg, stated = muscles.LEGS[side], set(sides.values())
    unsided = abbreviated_list(columns[index].name for index, own in sides.items() if not own)
    if unsided and stated - {"", side} and not mapped:
        raise InputError(
            f"{path}: the {leg} leg cannot be chosen, since the file gives no side for {unsided}; "
            "leave out --leg or use_leg, and if it holds both legs, name that leg's columns with "
            "--channels or the manifest's channels column"
        )
    if side not in stated and stated != {""}:
        listed = abbreviated_list(columns[index].name for index in sides)
        raise InputError(f"{path}: no channel of the {leg} leg among {listed}")
    return [f"{unsided}: no side is stated, so the {leg} leg is assumed"] if unsided else []


def _named(headings: Sequence[str], chosen_side: str) -> list[str]:
    """Name each heading's muscle. The side is kept only where a file has both."""
    known = [muscles.find(heading) for heading in headings]
    whole = {(muscle.name, muscle.side) for muscle in known if muscle and not muscle.part}
    known = [None if m and m.part and (m.name, m.side) in whole else m for m in known]
    repeats = Counter(muscle.name for muscle in known if muscle)
    both_legs = {"L", "R"} <= {muscle.side for muscle in known if muscle}
    found = []
    for heading, muscle in zip(headings, known, strict=True):
        if muscle is None:
            sided = chosen_side and muscles.side_of(heading)
            found.append((muscles.without_side(heading) if sided else names.plain(heading)).upper())
        elif muscle.side and (both_legs or repeats[muscle.name] > 1):
            found.append(f"{muscle.name}_{muscle.side}")
        else:
            found.append(muscle.name)
    return found


def _may_be_emg(column: Column) -> bool:
    if any(map(names.is_other_sensor, (column.name, *column.aliases))):
        return False
    if column.emg is not None:
        return column.emg
    if not column.name or names.is_other_signal(column.name, column.unit):
        return False
    return muscles.sounds_like_muscle(column.name) or not names.is_seldom_emg(column.name)


def _recognised(path: Path, source: Source) -> tuple[list[int], list[int]]:
    """List the columns that are named as EMG, and those taken for it on other grounds."""
    columns = source.columns
    if source.holds:
        raise InputError(f"{path}: the file holds {source.holds}, not EMG; if it does, {REMEDY}")
    if source.side_by_side:
        raise InputError(
            f"{path}: the row above the names holds {len(source.side_by_side)} recordings side by "
            f"side ({abbreviated_list(source.side_by_side)}), but one file is one recording. Split "
            "it, or name the columns of one with --channels or the manifest's channels column, as "
            f'"{columns[-1].aliases[-1]}=VM"'
        )
    if source.numbered:
        raise InputError(
            f"{path}: no header row or labels name its {len(columns)} columns, and channels are "
            "never matched by position; add names, or give them with --channels or the manifest's "
            f'channels column, as "{columns[0].name}=RF"'
        )
    possible = [index for index, column in enumerate(columns) if _may_be_emg(column)]
    if not possible:
        raise InputError(
            f"{path}: no EMG among {abbreviated_list(c.name for c in columns)}; {REMEDY}"
        )
    possible = [i for i in possible if not names.is_derived(columns[i].name)] or possible
    named = [i for i in possible if columns[i].emg or muscles.sounds_like_muscle(columns[i].name)]
    units = {i: columns[i].unit for i in possible if i not in named}
    voltages = [i for i, unit in units.items() if names.to_millivolts(unit) or names.is_mvc(unit)]
    if not named:
        return [], _without_clocks_and_switches(source, voltages or possible)
    unknown = [index for index in voltages if not names.is_spare(columns[index].name)]
    return named, _like_their_neighbour(source, unknown, named[0])


def _without_clocks_and_switches(source: Source, unknown: list[int]) -> list[int]:
    if 1 < len(unknown) <= limits.MOST_CHANNELS:
        with suppress(InputError):  # it is raised again when the samples are read
            signals = zip(unknown, source.read(unknown), strict=True)
            return [
                index
                for index, samples in signals
                if not signal_quality.is_clock_or_switch(samples)
                # Under any other name a flat column may be a dead electrode, which is warned of.
                and (np.ptp(samples) or not names.is_digital_pin(source.columns[index].name))
            ] or unknown
    return unknown


def _like_their_neighbour(source: Source, unknown: Sequence[int], neighbour: int) -> list[int]:
    """Keep the unknown columns whose samples look like those of a known muscle.

    A voltage under a name that we do not know may be a muscle or a load cell. Look at it.
    """
    rate = source.columns[neighbour].rate

    def millivolts(index: int) -> np.ndarray:
        column, values = source.columns[index], source.read([index])[0]
        return values[np.isfinite(values)] * column.step * (names.to_millivolts(column.unit) or 1)

    alike = []
    reference = millivolts(neighbour) if unknown else np.empty(0)
    for index in unknown:
        with suppress(InputError):  # junk in it shows that it is no signal
            same_rate = source.columns[index].rate in (None, rate)
            if same_rate and signal_quality.resembles(millivolts(index), reference):
                alike.append(index)
    return alike


def _find(path: Path, columns: Sequence[Column], wanted: str, side: str) -> int:
    """Find a column by its whole heading, else by another name or a part, else by its muscle."""
    name = names.plain(names.split_unit(wanted)[0])
    headings = [names.plain(column.name) for column in columns]
    for matches in (
        [heading == name for heading in headings],
        [name in map(names.plain, column.aliases) for column in columns],
        [heading.rpartition(":")[2].strip() == name for heading in headings],
        [_holds_muscle(column, wanted, side) for column in columns],
    ):
        if sum(matches) > 1:
            listed = abbreviated_list(
                c.name for c, fits in zip(columns, matches, strict=True) if fits
            )
            raise InputError(
                f"{path}: several columns match {wanted!r} ({listed}); give the whole heading"
            )
        if any(matches):
            return matches.index(True)
    raise InputError(
        f"{path}: no column {wanted!r} among {abbreviated_list((c.name for c in columns), 12)}"
    )


def _holds_muscle(column: Column, wanted: str, side: str) -> bool:
    muscle, own = muscles.find(wanted), muscles.find(_sided_name(column))
    if not (muscle and own and own.name == muscle.name and _may_be_emg(column)):
        return False
    if muscle.side:
        return own.side == muscle.side
    return not side or own.side in ("", side)
