"""Small pieces of English that every package writes in the same way."""

import re
from collections.abc import Iterable

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def listed(names: Iterable[str]) -> str:
    """Join names as in a sentence.

    Examples
    --------
    >>> listed(["RF", "BF", "VM"]), listed(["RF"]), listed([])
    ('RF, BF and VM', 'RF', '')
    """
    names = list(names)
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def counted(count: int, noun: str) -> str:
    """Write a number with its noun, which must have a plural in s.

    Examples
    --------
    >>> counted(1, "epoch"), counted(60, "epoch")
    ('1 epoch', '60 epochs')
    """
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def points_between(higher: float, lower: float) -> float:
    """Subtract two fractions as they are printed in %, so that a reader's subtraction agrees.

    Examples
    --------
    >>> points_between(0.6516, 0.6004)
    5.2
    """
    return round(round(100 * higher, 1) - round(100 * lower, 1), 1)


def abbreviated_list(names: Iterable[str], most: int = 6) -> str:
    """Join names with commas, and count those beyond the ``most`` that are shown."""
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def visible(text: str) -> str:
    r"""Spell out control characters, with which a user's text could hide or reorder ours.

    Examples
    --------
    >>> print(visible("York\x1b[8m"))
    York\x1b[8m
    """
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def sentence(text: str) -> str:
    """End a text with a full stop, unless it has an end already."""
    text = text.strip()
    return text if not text or text.endswith((".", "!", "?")) else f"{text}."
