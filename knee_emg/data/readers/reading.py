"""The function `read_signals`, which turns a file's columns into EMG in mV, with warnings."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from knee_emg.data import names
from knee_emg.data.checks import signal_quality
from knee_emg.data.readers.channels import REMEDY, choose, parse_leg
from knee_emg.data.readers.formats import clear_failures, open_source
from knee_emg.data.readers.source import Column, Parts, Source
from knee_emg.data.readers.timing import (
    joined_trials,
    lost_samples,
    settle_rate,
    shared_span,
    stated_length,
    stated_rate,
)
from knee_emg.data.recording import Origin
from knee_emg.errors import InputError
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)

_MOST_NAMED = 40


@dataclass(frozen=True, eq=False)
class Signals:
    """The EMG of one file, as `read_signals` returns it.

    Parameters
    ----------
    samples : ndarray of shape (n_muscles, n_samples)
        The EMG, in mV; or in %MVC, if ``origin.unit`` says so.
    muscles : tuple of str
        The muscle of each row.
    rate : float
        The sampling rate, in Hz.
    setup : str, optional
        What the file's header says about the acquisition.
    origin : Origin, optional
        The file's format, device, unit, rate and leg.
    """

    samples: np.ndarray
    muscles: tuple[str, ...]
    rate: float
    setup: str = ""
    origin: Origin = Origin()


@dataclass(frozen=True, eq=False)
class Reading:
    """A file's signals, the columns that were taken and left out, and any warnings."""

    path: Path
    signals: Signals
    taken: Sequence[Column]
    left_out: Sequence[Column]
    guessed: Sequence[Column]
    warnings: Sequence[str]
    parts: Parts

    def other_signals(self) -> list[Column]:
        """List what was left out, apart from clocks and counters."""
        return [c for c in self.left_out if not names.is_bookkeeping(c.name, c.unit)]

    def warn(self) -> None:
        """Log the warnings."""
        signal_quality.warn(self.path, self.warnings)


def read_signals(
    path: str | Path,
    rate: float | None = None,
    unit: str | None = None,
    channels: Mapping[str, str] | None = None,
    leg: str | None = None,
    part: str | int | None = None,
) -> Signals:
    """Read the EMG of one file, and log a warning for anything suspect in it.

    Parameters
    ----------
    path : str or Path
        A file in any supported format.
    rate : float, optional
        The sampling rate in Hz. Needed if the file has neither a stated rate nor a time column. One
        that contradicts the file is an error.
    unit : {"V", "mV", "uV", "%MVC"}, optional
        Overrides the file's unit, with a warning. If neither gives one, it is mV.
    channels : mapping of str to str, optional
        The columns to use, each with the muscle that it holds. By default, all EMG columns.
    leg : {"left", "right"}, optional
        Take one leg's channels from a file that has both. If the file states no sides, all its
        channels are taken for that leg's, with a warning.
    part : str or int, optional
        A workbook's sheet, a LabChart block, a trial of a 3-D array or a BIDS epoch: its name, or
        its number from 1.

    Returns
    -------
    Signals
        The samples in mV, with their muscles and rate.
    """
    reading = examine(path, rate, unit, channels, leg, part)
    # That degrees or newtons are no EMG needs no saying.
    maybe_emg = any(not c.unit or names.to_millivolts(c.unit) for c in reading.other_signals())
    if not channels and (maybe_emg or reading.guessed):
        tell_choice(reading.path, [reading])
    reading.warn()
    return reading.signals


def tell_choice(where: object, readings: Sequence[Reading]) -> None:
    """Name the columns that were left out, and those guessed to be EMG, once for all the files."""
    # Another row of a manifest may take the same file's other leg.
    used = {(r.path, r.parts.taken, column.name) for r in readings for column in r.taken}
    left_out = dict.fromkeys(
        column.name
        for reading in readings
        for column in reading.other_signals()
        if (reading.path, reading.parts.taken, column.name) not in used
        or any(column.name == own.name for own in reading.taken)
    )
    guessed = dict.fromkeys(c.name for reading in readings for c in reading.guessed)
    told = []
    if left_out:
        told.append(f"left out {abbreviated_list(left_out, _MOST_NAMED)}")
    if guessed:
        told.append(
            f"took {abbreviated_list(guessed, _MOST_NAMED)} for EMG, though not named as such"
        )
    if told:
        logger.warning(f"{where}: {'; '.join(told)}. If that is wrong, {REMEDY}")


def examine(
    path: str | Path,
    rate: float | None = None,
    unit: str | None = None,
    channels: Mapping[str, str] | None = None,
    leg: str | None = None,
    part: str | int | None = None,
) -> Reading:
    """Read a file as `read_signals` does, but return the warnings and do not log them."""
    path, side = Path(path), parse_leg(leg)
    parts = Parts(path, "" if part is None else str(part).strip())
    with clear_failures(path), parts.named_in_errors():
        return _examine(path, open_source(path, parts), rate, unit, channels or {}, side, parts)


def _examine(
    path: Path,
    source: Source,
    rate: float | None,
    unit: str | None,
    mapping: Mapping[str, str],
    side: str,
    parts: Parts,
) -> Reading:
    joined, first_trial = joined_trials(path, source)
    choice = choose(path, source, mapping, side)
    muscles, chosen = tuple(choice.columns), list(choice.columns.values())
    taken = [source.columns[index] for index in chosen]
    stated_rate(path, source, chosen)  # mixed rates would otherwise show as padding
    scales, overridden = _scales(path, dict(zip(muscles, taken, strict=True)), unit)

    values = source.read(chosen)
    span, padded = shared_span(path, source, values, [c.name for c in taken])
    samples = np.require(values[:, span], float, ["C", "W"])
    for channel, column, scale in zip(samples, taken, scales, strict=True):
        if (column.zero, column.step, scale) != (0, 1, 1):
            # Rounding off the product's last bit gives the very samples of a file saved in mV.
            channel[:] = np.round((channel - column.zero) * column.step * scale, 12)
            if not np.isfinite(channel).all():
                raise InputError(f"{path}: {column.name} holds values too large to be a voltage")
    # The time may start again with each trial.
    timed = slice(span.start, min(span.stop, first_trial or span.stop))
    rate, unclocked = settle_rate(path, source, chosen, timed, rate)

    warnings = [parts.unread] if parts.unread else []
    warnings += [*source.warnings, *choice.warnings, *_column_warnings(taken), *unclocked]
    if source.unit_warning and not (unit or all(column.unit for column in taken)):
        warnings.append(source.unit_warning)
    warnings += [*overridden, *joined, *padded, *lost_samples(source)]
    warnings += stated_length(path, source, taken, values.shape[1], rate)
    in_mvc = {names.is_mvc(unit or column.unit) for column in taken}
    if len(in_mvc) > 1:
        raise InputError(f"{path}: only some of its channels are in {names.MVC}; {REMEDY}")
    warnings += signal_quality.signal_warnings(samples, muscles, rate, 1 not in scales, any(in_mvc))
    signal_quality.mark_as_checked(samples)
    units = names.MVC if any(in_mvc) else " and ".join(sorted(set(map(names.unit_name, scales))))
    origin = Origin(source.format, source.device, units, rate, choice.leg)
    return Reading(
        path,
        Signals(samples, muscles, rate, source.setup, origin),
        taken,
        [column for index, column in enumerate(source.columns) if index not in chosen],
        [source.columns[index] for index in choice.guessed],
        warnings,
        parts,
    )


def _column_warnings(taken: Sequence[Column]) -> list[str]:
    """Give each warning once, with the columns that it concerns."""
    concerned = defaultdict(list)
    for column in taken:
        for warning in column.warnings:
            concerned[warning].append(column.name)
    return [
        f"{abbreviated_list(named, _MOST_NAMED)}: {warning}" for warning, named in concerned.items()
    ]


def _spelling(unit: str) -> str:
    """Give a unit's usual spelling, or nothing if it is no unit of EMG."""
    if scale := names.to_millivolts(unit):
        return names.unit_name(scale)
    return names.MVC if names.is_mvc(unit) else ""


def _scales(
    path: Path, columns: Mapping[str, Column], given: str | None
) -> tuple[list[float], list[str]]:
    """Give the millivolts in each column's unit, and a warning for each that is overridden."""
    scales, overridden = [], defaultdict(list)
    for muscle, column in columns.items():
        unit = given or column.unit or "mV"
        scale = 1.0 if names.is_mvc(unit) else names.to_millivolts(unit)
        if scale is None:
            raise InputError(
                f"{path}: {column.name} is in {unit!r}; give its unit as V, mV or uV, or %MVC"
            )
        if (stated := _spelling(column.unit)) not in ("", _spelling(unit)):
            overridden[stated].append(muscle)
        scales.append(scale)
    return scales, [
        f"{abbreviated_list(muscles, _MOST_NAMED)}: the file says {stated}, but the unit that you "
        f"gave, {given}, is used instead; leave out --unit if the file is right"
        for stated, muscles in overridden.items()
    ]
