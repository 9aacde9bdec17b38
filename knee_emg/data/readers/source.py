"""What the reader of every format returns: a `Source`, which lists a file's columns.

A reader only says what the file holds. Which columns are EMG, their unit and their rate are decided
afterwards, in the same way for all formats.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from knee_emg.data import muscles, names
from knee_emg.data.names import plain
from knee_emg.errors import InputError
from knee_emg.text import abbreviated_list


@dataclass(frozen=True)
class Column:
    """A signal as the file describes it; what the file does not say is empty or None.

    ``emg`` is the format's own word on whether it is EMG, and ``count`` or ``seconds`` its stated
    length. ``aliases`` also find it in ``--channels``. ``(value - zero) * step`` is in ``unit``.
    ``side`` is one that is stated apart from the name. ``warnings`` are given if it is taken.
    """

    name: str
    unit: str = ""
    rate: float | None = None
    emg: bool | None = None
    count: int | None = None
    aliases: tuple[str, ...] = ()
    zero: float = 0
    step: float = 1
    seconds: float | None = None
    side: str = ""
    warnings: tuple[str, ...] = ()

    def warning(self, text: str) -> "Column":
        """Return a copy that warns of this if it is taken."""
        return replace(self, warnings=(*self.warnings, text))


def _by_number(sample: int) -> str:
    return f"sample {sample + 1}"


@dataclass(frozen=True)
class Source:
    """A file's columns. Values are parsed only on request, so unused columns can hold anything.

    Attributes
    ----------
    read : gives ``(columns, samples)``, with NaN where a column has no value.
    locate : turns a sample's index into words such as ``line 12``.
    runs : gives each stretch of one value in a column, with its length.
    holds : what the file says it holds, if that is not EMG.
    numbered : the columns have numbers in place of names.
    clocked : a time column can be trusted to give the rate.
    counter : a column that counts the samples, perhaps starting again and again.
    exact_length : to be shorter than stated is damage, since nobody trims such a file by hand.
    unit_warning : is given if neither the file nor the user states a unit.
    side_by_side : the recordings whose columns stand next to each other, if there are several.
    """

    columns: Sequence[Column]
    read: Callable[[Sequence[int]], np.ndarray]
    format: str
    device: str = ""
    setup: str = ""
    locate: Callable[[int], str] = _by_number
    runs: Callable[[int], list[tuple[str, int]]] | None = None
    holds: str = ""
    numbered: bool = False
    clocked: bool = True
    counter: int | None = None
    warnings: Sequence[str] = ()
    exact_length: bool = False
    unit_warning: str = ""
    side_by_side: Sequence[str] = ()


def stacked(signals: Sequence[np.ndarray]) -> np.ndarray:
    """Put signals into rows, with NaN after the end of a shorter one."""
    values = np.full((len(signals), max(map(len, signals))), np.nan)
    for row, signal in zip(values, signals, strict=True):
        row[: len(signal)] = signal
    return values


# A file of several parts: sheets, blocks, trials or epochs.

PART_REMEDY = "choose one with --part or the manifest's use_part column"
_MOST_NAMED = 20


@dataclass
class Parts:
    """The part that the user wants, and what the reader then found and took."""

    path: Path
    wanted: str = ""
    held: str = ""
    taken: str = ""
    unread: str = ""

    def choose(self, kind: str, names: Sequence[str]) -> int:
        """Choose a part by name or by number from 1. By default it is the first, with a warning."""
        numbers = numbered(len(names))
        self.held = f"{len(names)} {kind}{'s' if len(names) > 1 else ''}"
        if list(names) != numbers:
            self.held += f" ({abbreviated_list(names, _MOST_NAMED)})"
        for known in (list(map(plain, names)), numbers):
            if (wanted := plain(self.wanted) or known[0]) in known:
                index = known.index(wanted)
                break
        else:
            raise InputError(f"{self.path}: no {kind} {self.wanted!r}; it holds {self.held}")
        self.taken = names[index]
        if len(names) > 1 and not self.wanted:
            self.unread = (
                f"it holds {self.held}, and only {kind} {self.taken} is read; {PART_REMEDY}"
            )
        return index

    def check_honoured(self) -> None:
        """Refuse the wish for a part of a file that has none."""
        if not self.taken and self.wanted not in ("", "1"):
            raise InputError(
                f"{self.path}: no part {self.wanted!r}, since it has no sheets, blocks or trials"
            )

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Add the unread parts to any error, since the missing EMG may be in one."""
        try:
            yield
        except InputError as error:
            if not self.unread or self.unread in str(error):
                raise
            raise InputError(f"{error}. Note that {self.unread}") from error


def numbered(count: int) -> list[str]:
    """Name parts that have no names: 1, 2 and so on."""
    return [str(number + 1) for number in range(count)]


# What a file says of a channel beside its name.


def described(columns: Sequence[Column], descriptions: Sequence[str]) -> list[Column]:
    """Add to each column what its description says.

    A name that tells no muscle gives way to a description that does, and stays as an alias.
    """
    split = [names.split_unit(text) for text in descriptions]
    descriptions = [text for text, _ in split]
    columns = [
        replace(column, unit=unit) if names.to_millivolts(unit) and not column.unit else column
        for column, (_, unit) in zip(columns, split, strict=True)
    ]
    pairs = zip(columns, descriptions, strict=True)
    sided = [_with_facts(column, text) for column, text in pairs]
    better = [_better_name(column, text) for column, text in zip(sided, descriptions, strict=True)]
    known = [m.name if (m := muscles.find(name)) else names.plain(name) for name in better]
    places = Counter(zip(known, (column.side for column in sided), strict=True))
    result = []
    for column, name, muscle in zip(sided, better, known, strict=True):
        # The channels of a grid share their muscle, so they keep their names.
        if name != column.name and places[muscle, column.side] == 1:
            if column.side and known.count(muscle) > 1 and not muscles.side_of(name):
                name = f"{name} {muscles.LEGS[column.side]}"
            column = replace(column, name=name, aliases=(column.name, *column.aliases))
        result.append(column)
    return result


def _with_facts(column: Column, text: str) -> Column:
    own, told = muscles.find(column.name), muscles.find(text)
    own_side, told_side = muscles.side_of(column.name) or column.side, muscles.side_of(text)
    column = replace(column, side=own_side or told_side)
    other_sensor = names.is_other_sensor(text)
    if other_sensor and not muscles.names_a_muscle(column.name):
        return replace(column, emg=False)
    other_muscle = own and told and own.name != told.name
    if other_sensor or other_muscle or {own_side, told_side} == {"L", "R"}:
        return column.warning(f"the file describes it as {text!r}, but its name is used; check it")
    return column


def _better_name(column: Column, text: str) -> str:
    if not text or column.emg is False or muscles.find(column.name):
        return column.name
    if column.emg:
        return text
    if names.is_other_signal(column.name, column.unit):
        return column.name
    says_more = muscles.names_a_muscle(text) and not muscles.names_a_muscle(column.name)
    return text if says_more or muscles.find(text) else column.name
