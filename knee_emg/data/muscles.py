"""Find the muscle and the side in a column's heading. The spellings are in ``muscles.toml``."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from knee_emg.data.names import parted, plain, words

_TABLE = tomllib.loads(Path(__file__).with_name("muscles.toml").read_text("utf-8"))
_KNOWN = list(_TABLE["muscles"])
_FILLER = set(_TABLE["filler"].split())
_OTHER_STEMS, _OTHER_WORDS = tuple(_TABLE["other_stems"].split()), _TABLE["other_words"].split()
_SIDES = {word: side for side, listed in _TABLE["sides"].items() for word in listed.split()}
_SHORTEST_CUT = 3
LEGS = {"L": "left", "R": "right"}


class Muscle(NamedTuple):
    """A muscle on a ``side``, which is L, R or empty. ``part`` is true of a portion, as VMO."""

    name: str
    side: str
    part: bool


def _spellings() -> dict[str, list[tuple[list[str], Muscle]]]:
    """List the spellings of every muscle under their first letter."""
    found = defaultdict(list)
    for muscle, entry in _TABLE["muscles"].items():
        parts = entry.get("parts", [])
        for spelling in (*entry["names"], *parts):
            spelt = spelling.split()
            for order in [spelt, spelt[::-1]] if len(spelt) == 2 else [spelt]:
                found[order[0][0]].append((order, Muscle(muscle, "", spelling in parts)))
    return dict(found)


_SPELLINGS = _spellings()


@lru_cache(maxsize=8192)
def find(heading: str) -> Muscle | None:
    """Find the muscle of the table that a heading names.

    >>> find("M. vastus medialis re."), find("Knee angle")
    (Muscle(name='VM', side='R', part=False), None)
    """
    # A receiver's name may come first, as in "Lab 2 EMG-VM".
    for part in (heading, *re.split(r"[:()]| - |(?<=EMG)[-.]", heading)):
        for letters, side in _readings(part):
            if muscle := _spelt(letters):
                return muscle._replace(side=side or side_among(_words(heading), shortest=2))
    return None


def _words(heading: str) -> list[str]:
    """Split a heading into words. In French, ``droit`` is a side, but also the rectus."""
    spaced = " ".join(words(heading))
    return re.sub(r"droit ?(?=fem|ant|interne|abdo)|(?<=grand )droit", "recto ", spaced).split()


def _readings(part: str) -> Iterator[tuple[str, str]]:
    """Yield the letters that may spell the muscle, each with the side that the rest gives."""
    kept = [word for word in _words(part) if word not in _FILLER and not word.isdigit()]
    unsided, side = [word for word in kept if word not in _SIDES], side_among(kept)
    yield "".join(unsided), side
    if unsided[:1] == ["m"]:  # musculus
        yield "".join(unsided[1:]), side
    letters = "".join(kept)
    yield letters, ""
    for word in ("r", "l", "rt", "lt", "right", "left", "droit", "gauche"):
        if letters.startswith(word):
            yield letters.removeprefix(word), _SIDES[word]
        # A last letter of a short name may be anything: BFL is also the long head.
        if letters.endswith(word) and len(letters) > 5:
            yield letters.removesuffix(word), _SIDES[word]


def side_among(found: Sequence[str], shortest: int = 1) -> str:
    """Give ``L`` or ``R`` for the first of these words that names a side."""
    return next((_SIDES[word] for word in found if word in _SIDES and len(word) >= shortest), "")


def _spelt(letters: str) -> Muscle | None:
    if letters.upper() in _KNOWN:
        return Muscle(letters.upper(), "", False)
    fitting = set()
    for spelling, muscle in _SPELLINGS.get(letters[:1], []):
        # Alone, a cut word must be longer: "hal" and "sole" are no muscles.
        long_enough = len(spelling) > 1 or len(letters) >= min(5, len(spelling[0]))
        if long_enough and _abbreviates(letters, spelling):
            fitting.add(muscle)
    return min(fitting) if len({muscle.name for muscle in fitting}) == 1 else None


def _abbreviates(letters: str, spelling: Sequence[str]) -> bool:
    if not spelling:
        return not letters
    word = spelling[0]
    return any(
        letters.startswith(word[:size]) and _abbreviates(letters[size:], spelling[1:])
        for size in range(min(_SHORTEST_CUT, len(word)), len(word) + 1)
    )


def side_of(heading: str) -> str:
    """Give the side in a heading as ``L`` or ``R``, also for a muscle that the table lacks."""
    if muscle := find(heading):
        return muscle.side
    # In "EMG D" or "EMG E", the letter may as well count the channels.
    found = _words(re.sub(r"(?i)\b([lr])(?=emg)", r"\1 ", parted(heading)))
    return side_among([word for word in found if word not in ("d", "e", "g", "i")])


def without_side(heading: str) -> str:
    """Take the word for a side out of a heading."""
    parts = re.split(r"([\W_]+)", plain(heading))
    return " ".join("".join(part for part in parts if part not in _SIDES).strip(" _.-").split())


def sounds_like_muscle(heading: str) -> bool:
    """Tell whether a heading names a muscle, or has a word such as ``EMG``."""
    if find(heading):
        return True
    return any(word.startswith(_OTHER_STEMS) or word in _OTHER_WORDS for word in words(heading))


def names_a_muscle(heading: str) -> bool:
    """Tell whether a heading names a muscle. A word such as ``EMG`` is not enough."""
    telling = (word for word in words(heading) if word not in _FILLER and "emg" not in word)
    return bool(find(heading)) or sounds_like_muscle(" ".join(telling))


def order(name: str) -> tuple[int, str]:
    """Give the key that sorts muscles as the table does, with unknown ones last."""
    stem = name.split("_")[0]
    return _KNOWN.index(stem) if stem in _KNOWN else len(_KNOWN), plain(name)
