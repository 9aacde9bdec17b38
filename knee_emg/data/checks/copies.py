"""Find the recordings that are listed more than once, and choose which to leave out."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from knee_emg.cache import Cache
from knee_emg.data.checks import copy_search
from knee_emg.data.checks.findings import Finding
from knee_emg.data.cohort import Cohort
from knee_emg.data.recording import Recording
from knee_emg.errors import InputError
from knee_emg.text import abbreviated_list

_WORTH_CACHING = 10**6  # samples
_MOST_REMEMBERED = 32
_remembered: dict[str, np.ndarray] = {}


def find_copies(recordings: Sequence[Recording], cache: bool = False) -> list[list[Recording]]:
    """Group the recordings that are one signal, even if they were changed.

    A copy may be cut, rounded, scaled, offset, inverted or resampled.

    The longest of a group comes first, as its original; among equals, the first that was given.
    """
    recordings = [r for r in recordings if not r.is_table]
    distinct = {r.digest: r for r in recordings}
    digests = sorted(distinct)
    numbers = np.arange(len(digests))
    if len(digests) > 1:
        numbers = _group_numbers([distinct[digest] for digest in digests], cache)
    number_of = dict(zip(digests, numbers, strict=True))
    groups = defaultdict(list)
    for recording in recordings:
        groups[number_of[recording.digest]].append(recording)
    return [sorted(same, key=lambda r: -r.seconds) for same in groups.values() if len(same) > 1]


def copies_left_out(recordings: Sequence[Recording], cache: bool = False) -> dict[Recording, str]:
    """Give each copy with the reason to leave it out.

    If the classes of the copies differ, nothing says which is right, so none of them stays.
    """
    reasons: dict[Recording, str] = {}
    for original, *copies in find_copies(recordings, cache):
        if all(copy.label == original.label for copy in copies):
            reasons |= dict.fromkeys(copies, f"a copy of {original.name}")
            continue
        reasons[original] = (
            f"copied as {abbreviated_list(r.name for r in copies)}, and the labels conflict"
        )
        reasons |= dict.fromkeys(copies, f"a copy of {original.name}, and the labels conflict")
    return reasons


def in_words(group: Sequence[Recording]) -> str:
    """Name a group of copies, as ``a.csv = b.csv``."""
    conflict = " (the labels conflict)" if len({r.label for r in group}) > 1 else ""
    return " = ".join(r.name for r in group) + conflict


def copied_recordings(cohort: Cohort) -> Finding:
    """Report the changed copies. Exact ones are left to ``duplicate_recordings``."""
    found = find_copies(cohort.recordings)
    groups = [same for same in found if len({(r.digest, r.label) for r in same}) > 1]
    text = "None is another one cut, rounded, scaled, offset, inverted or resampled."
    if groups:
        text = (
            f"One signal under several names: {abbreviated_list(map(in_words, groups), 12)}. A "
            "run on unseen subjects keeps the first, or none if the labels conflict."
        )
    return Finding("copied_recordings", bool(groups), len(groups), text)


def _group_numbers(recordings: Sequence[Recording], cache: bool) -> np.ndarray:
    """Search once and remember the groups, since a run asks often and the search is slow.

    No sample is stored.
    """
    code = Path(copy_search.__file__).read_bytes()
    content = [(r.digest, r.origin.rate) for r in recordings]
    key = hashlib.sha256(code + repr(content).encode()).hexdigest()
    if key not in _remembered:
        stored = Cache(
            "features", cache and sum(r.samples.size for r in recordings) > _WORTH_CACHING
        )
        if found := stored.load(key, "groups"):
            [numbers] = found
        else:
            numbers = copy_search.group_numbers(recordings)
            with suppress(InputError):  # the search needs no writable cache
                stored.save(key, groups=numbers)
        if len(_remembered) == _MOST_REMEMBERED:
            del _remembered[next(iter(_remembered))]
        _remembered[key] = numbers
    return _remembered[key]
