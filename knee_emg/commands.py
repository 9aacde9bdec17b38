"""Quote the commands that we print, so that they paste into any shell, on Windows too."""

import os
import re
import shlex
import subprocess
from collections.abc import Iterable

_NEEDS_NO_QUOTES = re.compile(r"[\w./:=+-]+", re.ASCII)
# What one of the three shells still acts on between double quotes.
_SPECIAL_IN_QUOTES = re.compile(r'["“”„$`!\n]|%.*%|\\\\|\\$')


def quoted(word: str) -> str:
    """Quote a word. If no way suits all shells, it is quoted for this computer's.

    Examples
    --------
    >>> print(quoted("wd/*/et"), quoted("my lab/manifest.csv"), quoted("lda"))
    "wd/*/et" "my lab/manifest.csv" lda
    """
    if _NEEDS_NO_QUOTES.fullmatch(word):
        return word
    if not _SPECIAL_IN_QUOTES.search(word):
        return f'"{word}"'
    if os.name == "nt":  # the space makes it add the quotes
        return '"' + subprocess.list2cmdline([f" {word}"])[2:]
    return shlex.quote(word)


def command_line(words: Iterable[str]) -> str:
    """Join words into a command to print."""
    return " ".join(map(quoted, words))


def requoted(stored: str) -> str:
    """Quote a stored command for printing. It is stored with the quotes of a Unix shell."""
    try:
        return command_line(shlex.split(stored)) if "'" in stored else stored
    except ValueError:  # a results file that was made by hand
        return stored
