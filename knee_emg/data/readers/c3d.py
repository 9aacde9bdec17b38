"""Read the analog channels of a C3D file.

The format is read here because ezc3d stops at 65,535 frames, takes a file that was cut short for
a whole one, and fails on many files of over 255 channels. The tests compare the two.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from knee_emg.data.readers.source import Column, Parts, Source, described
from knee_emg.data.recording import same_rate
from knee_emg.errors import InputError

_BLOCK, _KEY, _MOST_FRAMES, _MOST_ENTRIES = 512, 0x50, 65535, 255
_INTEL, _DEC, _MIPS = 84, 85, 86
_TEXT, _BYTE, _INTEGER, _FLOAT = -1, 1, 2, 4


class _File:
    """The bytes of a file, in the number formats of the processor that wrote it."""

    def __init__(self, content: bytes) -> None:
        if len(content) < 2 * _BLOCK or content[1] != _KEY or content[0] < 2:
            raise ValueError("it has no C3D header")
        self.content, start = content, (content[0] - 1) * _BLOCK
        self.processor = content[start + 3]
        if self.processor not in (_INTEL, _DEC, _MIPS):
            raise ValueError("its parameters are damaged")
        self.order = ">" if self.processor == _MIPS else "<"
        self.in_floats = self.floats(12, 1)[0] < 0
        self.parameters = self._parameters(start + 4)

    def integers(self, at: int, count: int, kind: str = "u2") -> np.ndarray:
        return np.frombuffer(self.content, self.order + kind, count, at)

    def floats(self, at: int, count: int) -> np.ndarray:
        if self.processor != _DEC:
            return np.frombuffer(self.content, self.order + "f4", count, at)
        # DEC swaps the two halves, and its exponent is larger by two.
        halves = self.integers(at, 2 * count).reshape(-1, 2)[:, ::-1]
        return np.ascontiguousarray(halves).view("<f4").ravel() / np.float32(4)

    def _parameters(self, at: int) -> dict[str, Sequence]:
        groups, found = {}, {}
        while at + 2 <= len(self.content) and self.content[at]:
            size, group = map(int, self.integers(at, 2, "i1"))
            link = at + 2 + abs(size)
            name = self.content[at + 2 : link].decode("latin-1").upper()
            step = int(self.integers(link, 1)[0])
            if group < 0:
                groups[-group] = name
            else:
                with suppress(ValueError, IndexError):  # few of the parameters are needed
                    found[group, name] = self._value(link + 2, link + step)
            if step == 0:
                break
            at = link + step
        return {f"{groups.get(group)}:{name}": value for (group, name), value in found.items()}

    def _value(self, at: int, end: int) -> Sequence:
        kind, rank = int(self.integers(at, 1, "i1")[0]), self.content[at + 1]
        shape, at = list(self.content[at + 2 : at + 2 + rank]), at + 2 + rank
        if kind == _TEXT:
            width, count = (shape or [1])[0], math.prod(shape[1:])
            # ezc3d writes more than 255 entries in full, but their count in one byte.
            while width and rank == 2 and at + (count + 256) * width < end:
                count += 256
            starts = (at + n * width for n in range(min(count, _MOST_FRAMES)))
            return [_decoded(self.content[start : start + width]) for start in starts]
        if kind == _FLOAT:
            return self.floats(at, math.prod(shape)).tolist()
        return self.integers(at, math.prod(shape), "i1" if kind == _BYTE else "i2").tolist()

    def each_channel(self, name: str, default: object, channels: int) -> list:
        """Read a parameter of every channel. Past 255 entries it goes on in ``LABELS2``."""
        values: list = []
        for page in range(math.ceil(channels / _MOST_ENTRIES)):
            values += self.parameters.get(f"ANALOG:{name}{page + 1 if page else ''}", [])
            values += [default] * ((page + 1) * _MOST_ENTRIES - len(values))
        return values[:channels]

    def number(self, name: str, default: float = 0) -> float:
        return float(next(iter(self.parameters.get(name, [])), default))

    def long_number(self, name: str) -> int:
        """Read a number that is stored as two 16-bit words."""
        words = self.parameters.get(name, [])[:2]
        return sum(int(word) % 2**16 << 16 * place for place, word in enumerate(words))


def _decoded(text: bytes) -> str:
    try:
        return text.decode().strip(" \0")
    except UnicodeDecodeError:
        return text.decode("latin-1").strip(" \0")


def read_c3d(path: Path, parts: Parts) -> Source:
    """Read a C3D file, which has no parts to choose from."""
    try:
        return _read(_File(path.read_bytes()))
    except (ValueError, TypeError, IndexError, ArithmeticError) as error:
        raise InputError(f"{path}: not a readable C3D file ({error})") from error


def _read(file: _File) -> Source:
    channels, stated = int(file.number("ANALOG:USED")), file.number("ANALOG:RATE")
    frame_rate = file.number("POINT:RATE") or float(file.floats(20, 1)[0])
    per_frame, warnings = _samples_in_a_frame(file, channels, stated / (frame_rate or math.inf))
    rate = per_frame * frame_rate or stated
    zeros = np.array(file.each_channel("OFFSET", 0, channels), float)
    steps = np.array(file.each_channel("SCALE", 1, channels), float)
    general = file.number("ANALOG:GEN_SCALE", 1)
    # Old files do not say that they are unsigned, but put zero in the middle of the range.
    form = "".join(file.parameters.get("ANALOG:FORMAT", [])).upper()
    unsigned = form == "UNSIGNED" or (not form and abs(zeros).max() > 2**14)
    if unsigned:
        zeros %= 2**16
    stored, unread = _analog_values(file, channels * per_frame, per_frame, unsigned)
    warnings += unread
    if stated and not same_rate(rate, stated):
        warnings.append(
            f"its frames give {rate:g} Hz, which is used, but ANALOG:RATE {stated:g} Hz"
        )

    def read(chosen: Sequence[int]) -> np.ndarray:
        rows = list(chosen)
        values = stored.reshape(len(stored), per_frame, channels)[:, :, rows].reshape(-1, len(rows))
        return ((values - zeros[rows]) * steps[rows] * general).T

    # Force plates are often stored as plain voltages; only this list tells them from EMG.
    plates = file.parameters.get("FORCE_PLATFORM:CHANNEL", [])
    labels, units = (file.each_channel(name, "", channels) for name in ("LABELS", "UNITS"))
    columns = [
        Column(str(label), str(unit), rate, emg=False if number in plates else None)
        for number, (label, unit) in enumerate(zip(labels, units, strict=True), 1)
    ]
    columns = described(columns, list(map(str, file.each_channel("DESCRIPTIONS", "", channels))))
    maker = " ".join(map(str, file.parameters.get("MANUFACTURER:COMPANY", [])))
    return Source(columns, read, "C3D", maker, warnings=warnings)


def _samples_in_a_frame(file: _File, channels: int, by_rates: float) -> tuple[int, list[str]]:
    """Find how many samples of one channel a frame holds.

    Word 3 of the header, word 10 and the two rates each tell it, and writers get any of them wrong.
    """
    total, by_word = int(file.integers(4, 1)[0]), int(file.integers(18, 1)[0])
    if channels <= 0 or not (total or by_word):
        raise ValueError("it has no analog channels, so no EMG")
    by_total = total / channels
    by_rates = round(by_rates) or by_total
    claims = {claim for claim in (by_total, by_word, by_rates) if claim > 0}
    fitting = {int(n) for n in claims if n == int(n) and _frames(file, int(n) * channels).fit}
    if by_total == by_rates == int(by_total) > 0 and (by_total in fitting or not fitting):
        return int(by_total), []
    told = (
        f"its header gives {total} analog values a frame and {by_word} a channel, and its "
        f"parameters {channels} channels of {by_rates:g}"
    )
    # The size is the same if it is the number of channels that is wrong.
    other_channels = by_word == by_rates and by_word and total % by_word == 0
    if len(fitting) != 1 or (other_channels and fitting == {by_total}):
        raise ValueError(f"{told}; its size does not tell which is right, so export it again")
    [per_frame] = fitting
    return per_frame, [f"{told}; {per_frame} a channel fit its size, and are used"]


class _Frames(NamedTuple):
    """How many frames the file states, has room for, and holds before its padding."""

    start: int
    stated: int
    room: int
    held: int
    size: int

    @property
    def fit(self) -> bool:
        return self.stated <= self.room and (self.held - self.stated) * self.size <= _BLOCK


def _frames(file: _File, analog_values: int) -> _Frames:
    points, _, first, last = map(int, file.integers(2, 4))
    start = (int(file.integers(16, 1)[0]) - 1) * _BLOCK
    if start < 2 * _BLOCK:
        raise ValueError("its header does not say where the samples start")
    frame_bytes = (4 * points + analog_values) * (4 if file.in_floats else 2)
    end = len(file.content)
    if file.number("ROTATION:USED"):
        end = min(end, (int(file.number("ROTATION:DATA_START")) % 2**16 - 1) * _BLOCK)
    room = max(0, end - start) // frame_bytes
    # Zeros fill up the last block.
    padding = _BLOCK - len(file.content[end - _BLOCK : end].rstrip(b"\0"))
    held = min(room, math.ceil((end - padding - start) / frame_bytes))

    frames = last - max(first, 1) + 1
    if first == 0 and frames < held:  # some writers count from zero
        frames += 1
    longer = max(
        file.long_number("TRIAL:ACTUAL_END_FIELD")
        - file.long_number("TRIAL:ACTUAL_START_FIELD")
        + 1,
        int(file.number("POINT:LONG_FRAMES")),
        int(file.number("POINT:FRAMES")),
    )
    if last == _MOST_FRAMES or frames < 0 or held > _MOST_FRAMES:  # the header's count ran over
        frames = longer if longer > max(frames, 1) else max(frames, held)
    return _Frames(start, frames, room, held, frame_bytes)


def _analog_values(
    file: _File, in_a_frame: int, per_frame: int, unsigned: bool
) -> tuple[np.ndarray, list[str]]:
    """Read the values as stored, a row for each frame, with any warning about their number."""
    found = _frames(file, in_a_frame)
    start, frames, room, held, _ = found
    width, warnings = 4 * int(file.integers(2, 1)[0]) + in_a_frame, []
    if frames > room:
        raise ValueError(
            f"it is cut short: it should hold {frames * per_frame} samples a channel in {frames} "
            f"frames, but holds {room * per_frame} in {room}; copy or export it again"
        )
    if not found.fit:
        warnings.append(f"only the {frames} frames that its header gives were read, of {held}")
    if file.in_floats:
        values = file.floats(start, frames * width)
    else:
        values = file.integers(start, frames * width, "u2" if unsigned else "i2")
    return values.reshape(frames, width)[:, -in_a_frame:], warnings
