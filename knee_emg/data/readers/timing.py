"""Find a recording's rate, and check that its rows are one unbroken stretch of time.

The rate comes from the file's header, its time column or the user. It is never guessed.
"""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from knee_emg.data import names
from knee_emg.data.readers.source import Column, Source
from knee_emg.data.readers.table import is_number
from knee_emg.data.recording import same_rate
from knee_emg.errors import InputError
from knee_emg.targets import ABNORMAL, HEALTHY
from knee_emg.text import abbreviated_list

_RATE_REMEDY = "give it in Hz with --rate or in the manifest's rate column"
# Slower than this, a time column without a unit may as well be milliseconds or a counter.
_SLOWEST_RATE = 20
_MOST_LAG = 0.01
_SLOWEST_POSSIBLE, _FASTEST_POSSIBLE = 1e-3, 1e8


def stated_rate(path: Path, source: Source, chosen: Sequence[int]) -> float | None:
    """Give the one rate that the file states for the chosen columns, if it states any."""
    return _one_rate(path, {source.columns[i].name: source.columns[i].rate for i in chosen})


def _one_rate(path: Path, by_channel: Mapping[str, float | None]) -> float | None:
    rates = {name: rate for name, rate in by_channel.items() if rate}
    if not all(_SLOWEST_POSSIBLE < rate < _FASTEST_POSSIBLE for rate in rates.values()):
        listed = abbreviated_list(f"{rate:g} Hz" for rate in set(rates.values()))
        raise InputError(f"{path}: the file gives an impossible rate ({listed}); correct it")
    if rates and not same_rate(min(rates.values()), max(rates.values())):
        by_rate = defaultdict(list)
        for name, rate in rates.items():
            by_rate[rate].append(name)
        listed = "; ".join(
            f"{abbreviated_list(named)} {rate:g} Hz" for rate, named in by_rate.items()
        )
        raise InputError(
            f"{path}: mixed rates ({listed}); choose channels of one rate with --channels"
        )
    return next(iter(rates.values()), None)


def settle_rate(
    path: Path,
    source: Source,
    chosen: Sequence[int],
    span: slice,
    given: float | None,
) -> tuple[float, list[str]]:
    """Find the one rate on which the header, the clocks and the user agree, with warnings.

    ``span`` is the samples whose times count.
    """
    if given is not None and not 0 < given < math.inf:
        raise InputError(f"{path}: the rate must be a positive number of Hz, not {given:g}")
    stated = stated_rate(path, source, chosen)
    clocks = _clocks(source, chosen)
    by_clock, set_aside = {}, {}
    readable = _times(path, source, clocks, span, needed=not (stated or given))
    warnings = []
    for clock, times in readable.items():
        if length := _buffer_length(times):
            problem = f"the time starts again every {length} samples"
            if not (stated or given):
                raise InputError(f"{path}: {problem}, so it tells no rate; {_RATE_REMEDY}")
            who = "the header's" if stated else "the given"
            warnings = [
                f"{problem}, so {who} rate is used; check that the pieces follow without a gap"
            ]
            continue
        ticks = _ticks(path, source, times, span.start)
        column = source.columns[clock]
        unit = names.to_seconds(column.unit)
        # Steps of 1 ms are a likely clock; steps of 1 s or 1 µs are not.
        counts = ticks == 1 and unit != 1e-3
        if counts or (unit is None and ticks < _SLOWEST_RATE):
            set_aside[clock] = ticks
        else:
            by_clock[clock] = _rounded(ticks / (unit or 1), times)
    timed = _one_rate(path, {name: by_clock.get(clock) for name, clock in clocks.items()})
    if set_aside and not same_rate(min(set_aside.values()), max(set_aside.values())):
        listed = abbreviated_list(
            f"{n} by {1 / set_aside[c]:g}" for n, c in clocks.items() if c in set_aside
        )
        raise InputError(
            f"{path}: mixed rates, since the time columns step differently ({listed}); choose "
            "channels of one rate with --channels"
        )
    claims = {"the header says": stated, "you gave": given, "the time column gives": timed}
    rates = {who: rate for who, rate in claims.items() if rate}
    if not rates and set_aside:
        clock, ticks = set_aside.popitem()
        raise InputError(f"{path}: {_no_clock(source.columns[clock], ticks)}; {_RATE_REMEDY}")
    if not rates:
        raise InputError(f"{path}: the file does not state its sampling rate; {_RATE_REMEDY}")
    rate = next(iter(rates.values()))
    if not all(same_rate(rate, other) for other in rates.values()):
        listed = " but ".join(f"{who} {value:g} Hz" for who, value in rates.items())
        raise InputError(f"{path}: the rate is ambiguous: {listed}; correct or remove one")
    starts = [readable[i][0] * (names.to_seconds(source.columns[i].unit) or 1) for i in by_clock]
    if starts and (lag := np.ptp(starts)) > max(_MOST_LAG, 2 / rate):
        warnings.append(
            f"its time columns start {lag:g} s apart, but rows are read as simultaneous"
        )
    for clock, ticks in list(set_aside.items())[:1]:
        column = source.columns[clock]
        # Without a unit, it may be in milliseconds, microseconds or minutes.
        if column.unit or not any(same_rate(ticks * per, rate) for per in (1e3, 1e6, 1 / 60)):
            who = "the header's" if stated else "the given" if given else "another column's"
            warnings.append(f"{_no_clock(column, ticks)}, so {who} rate, {rate:g} Hz, is used")
    return float(rate), warnings


def _buffer_length(times: np.ndarray) -> int:
    """Count the samples after which a clock starts again, if it does so regularly. Else give 0.

    A program that reads its device one buffer at a time may stamp each buffer from zero.
    """
    restarts = np.flatnonzero(np.diff(times) < 0) + 1
    if len(restarts) < 2:
        return 0
    is_regular = np.array_equal(restarts, np.arange(restarts[0], len(times), restarts[0]))
    return int(restarts[0]) if is_regular and (times[restarts] == times[0]).all() else 0


def _no_clock(column: Column, ticks: float) -> str:
    if ticks == 1 and column.unit:
        return f"the time column, {column.name}, only counts samples"
    doubt = "so it counts samples or milliseconds" if ticks == 1 else "which is not seconds"
    return f"the time column has no unit, as in 'time (ms)', and steps by {1 / ticks:g}, {doubt}"


def _clocks(source: Source, chosen: Sequence[int]) -> dict[str, int]:
    """Find the time column of each channel that has one: named after it, or else next to it."""
    columns = source.columns
    if not source.clocked:
        return {}
    words = [set(names.words(column.name)) for column in columns]
    times = [index for index, c in enumerate(columns) if names.is_time(c.name, c.unit)]
    owners = {i: {word for word in words[i] if not names.is_time(word)} for i in times}
    # Beside a bare "Time", the 1 of "Time.1" only counts the repeats of that heading.
    if not all(owners.values()):
        owners = {i: owner for i, owner in owners.items() if not "".join(owner).isdigit()}
    # Delsys puts each clock before its channel. Others put it after.
    following = len(times) > 1 and times[-1] == len(columns) - 1 and times[0] > min(chosen)

    found = {}
    for index in chosen:
        channel = columns[index]
        own = words[index].union(*map(names.words, channel.aliases))
        fitting = [i for i in times if columns[i].count in (None, channel.count)]
        named = [i for i in fitting if owners.get(i) and owners[i] <= own]
        named += [i for i, w in enumerate(words) if i != index and w == words[index] | {"t"}]
        before, after = [i for i in fitting if i < index], [i for i in fitting if i > index]
        beside = (after[:1] if following else before[-1:]) or fitting[:1]
        if clocks := [i for i in beside if i in named] or named or beside:
            name = channel.name if channel.name not in found else f"{channel.name} {index + 1}"
            found[name] = max(clocks, key=lambda i: len(owners.get(i, ())))
    return found


def _times(
    path: Path, source: Source, clocks: Mapping[str, int], span: slice, needed: bool
) -> dict[int, np.ndarray]:
    """Read the clocks. A broken one is an error only if nothing else gives the rate."""
    wanted, found = list(dict.fromkeys(clocks.values())), {}
    together = {}
    if len(wanted) > 1:
        with suppress(InputError):  # one pass over the file for all
            together = dict(zip(wanted, source.read(wanted), strict=True))
    for clock in wanted:
        try:
            times = (together[clock] if together else source.read([clock])[0])[span]
            gaps = np.flatnonzero(~np.isfinite(times))
            if gaps.size and needed:
                where = source.locate(span.start + gaps[0])
                raise InputError(f"{path}, {where}: a gap in {source.columns[clock].name}; fix it")
        except InputError as error:
            if needed:
                raise InputError(f"{error}. If the rate is known, {_RATE_REMEDY}") from error
            continue
        times = times[: gaps[0]] if gaps.size else times
        # A few times beside many samples are those of events.
        if len(times) > max(1, (span.stop - span.start) // 10):
            found[clock] = times
    return found


def _ticks(path: Path, source: Source, times: np.ndarray, start: int) -> float:
    """Count the samples in one unit of a clock, whose steps must be even."""
    resolution = _resolution(times)
    steps, span = np.diff(times), times[-1] - times[0]
    usual = np.median(steps)
    uneven = np.flatnonzero(np.abs(steps - usual) > 0.5 * abs(usual))
    only_rounding = len(uneven) > max(2, 0.02 * len(steps)) and np.ptp(steps) < 1.5 * resolution
    if span <= 0 or (uneven.size and not only_rounding):
        at = uneven[0] + 1 if uneven.size else 1
        where = source.locate(start + at)
        raise InputError(
            f"{path}, {where}: time goes from {times[at - 1]:g} to {times[at]:g}, so "
            "samples are missing or out of order; fix it or cut the file there"
        )
    return float(len(steps) / span)


def _rounded(rate: float, times: np.ndarray) -> float:
    """Round a rate to a whole number, if the times are too coarse to tell the difference."""
    if not rate < _FASTEST_POSSIBLE:
        return float(rate)
    whole = abs(rate - round(rate)) <= rate * min(_resolution(times) / np.ptp(times), 1e-3)
    return float(round(rate) if whole else round(rate, 3))


def _resolution(times: np.ndarray) -> float:
    """Find the last decimal place to which the times were written, or give 0."""
    for places in range(10):
        # A glance at the start spares most passes over a long column.
        if all(abs(part - part.round(places)).max() <= 1e-11 for part in (times[:100], times)):
            return 10.0**-places
    return 0.0


# Whether the rows are one unbroken recording.

_NUMBERED = r"( ?(id|no|nr|num|number|name|code))?"
_SUBJECT = re.compile(
    rf"(subject|subj|sub|participant|patient|person|sujeto|sujeito|paciente|participante|proband)"
    rf"{_NUMBERED}"
)
_CHANNEL = re.compile(rf"(channel|muscle|sensor|electrode|canal|kanal|musculo|muskel){_NUMBERED}")
_TRIAL = re.compile(
    rf"(trial|rep|repetition|session|run|recording|file|activity|task|exercise|condition|side|leg"
    rf"|ensayo|prueba|tentativa|versuch){_NUMBERED}"
)
_CLASS = re.compile(r"(target|label|class|group|diagnosis|clase|grupo|gruppe|diagnose)")
# A column that changes more often than once in so many rows is a signal, whatever it is called.
_SHORTEST_TRIAL = 20


def joined_trials(path: Path, source: Source) -> tuple[list[str], int | None]:
    """Refuse a table of several subjects. Of several trials, warn, and give the first's length."""
    warnings, length = [], None
    for index, column in enumerate(source.columns):
        name = " ".join(names.words(column.name))
        kinds = (_SUBJECT, _CHANNEL, _TRIAL, _CLASS)
        if source.runs is None or not (name == "id" or any(k.fullmatch(name) for k in kinds)):
            continue
        runs = source.runs(index)
        values = list(dict.fromkeys(value for value, _ in runs if value))
        rows = sum(count for _, count in runs)
        repeating = len(values) * _SHORTEST_TRIAL <= rows
        if len(values) < 2:
            continue
        if _SUBJECT.fullmatch(name) or (name == "id" and repeating and len(runs) == len(values)):
            raise InputError(
                f"{path}: the {column.name} column holds {len(values)} subjects "
                f"({abbreviated_list(values)}), but one file is one recording; split it, and list "
                "the parts in a manifest"
            )
        if _CHANNEL.fullmatch(name) and not any(map(_is_fraction, values)) and len(values) <= 32:
            raise InputError(
                f"{path}: the {column.name} column holds {len(values)} channels "
                f"({abbreviated_list(values)}) one below the other; give each a column of its own"
            )
        # A column of 0 and 1 that goes to and fro marks events, and not people.
        in_words = not all(map(is_number, values))
        diagnoses = set(map(names.label_of, values)) >= {HEALTHY, ABNORMAL}
        if (
            _CLASS.fullmatch(name)
            and ((in_words and diagnoses) or len(runs) == len(values))
            and repeating
        ):
            warnings.append(
                f"the {column.name} column changes between {abbreviated_list(values)}, so several "
                "people or trials may have been joined. One file is one recording of one person; "
                "split it, and list the parts in a manifest"
            )
        # Noraxon marks the starts of activities within one unbroken record.
        if _TRIAL.fullmatch(name) and source.format != "Noraxon":
            warnings.append(
                f"the {column.name} column holds {len(values)} trials "
                f"({abbreviated_list(values)}), which are joined end to end; split the file so "
                "that no window spans two"
            )
            length = min(runs[0][1], length or rows)
    return warnings, length


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and not cell.isdigit()


def shared_span(
    path: Path, source: Source, values: np.ndarray, labels: Sequence[str]
) -> tuple[slice, list[str]]:
    """Find the samples that all channels have. Padding is cut off, and a gap is refused."""
    length = values.shape[1]
    present = np.isfinite(values)
    if length and present.all():
        return slice(0, length), []
    start, stop, warnings = 0, length, []
    for label, has in zip(labels, present, strict=True):
        if not has.any():
            raise InputError(f"{path}: no samples under {label}; leave it out with --channels")
        first, end = int(has.argmax()), length - int(has[::-1].argmax())
        if not has[first:end].all():
            where = source.locate(first + int(has[first:end].argmin()))
            raise InputError(f"{path}, {where}: a gap in {label}; fix it or cut the file there")
        if 2 * (end - first) <= length:
            raise InputError(
                f"{path}: {label} has only {end - first} of {length} samples, so it may have "
                "another rate; leave it out with --channels, or cut the file"
            )
        remedy = "to keep them, leave it out with --channels"
        if first:
            warnings.append(f"{label} starts {first} samples late, so all are cut there; {remedy}")
        if end < length:
            early = length - end
            warnings.append(f"{label} ends {early} samples early, so the rest is cut; {remedy}")
        start, stop = max(start, first), min(stop, end)
    return slice(start, stop), warnings


def stated_length(
    path: Path, source: Source, taken: Sequence[Column], held: int, rate: float
) -> list[str]:
    """Hold the samples against the count or the duration that the file gives."""
    count, seconds = max(c.count or 0 for c in taken), max(c.seconds or 0 for c in taken)
    # A duration is rounded, and may end at the last sample or with the slowest sensor.
    if held + 2 < (seconds - min(0.02 * seconds, 0.05)) * rate:
        problem = f"it holds {held / rate:g} s, but its header says {seconds:g} s"
    elif count not in (0, held):
        problem = f"it holds {held} samples, but its header says {count}"
    else:
        return []
    if source.exact_length:
        raise InputError(f"{path}: cut short: {problem}; copy or export it again")
    return [f"{problem}; check that it is whole"]


def lost_samples(source: Source) -> list[str]:
    """Warn if a wireless recorder's counter skips, as it does where packets were lost."""
    if source.counter is None:
        return []
    with suppress(InputError):
        steps = np.diff(source.read([source.counter])[0])
        rising = steps[steps > 0]
        if rising.size and (skips := np.flatnonzero(steps > np.median(rising))).size:
            return [
                f"{source.columns[source.counter].name} skips {len(skips)} times, first at "
                f"{source.locate(skips[0] + 1)}, so samples were lost; cut the file there"
            ]
    return []
