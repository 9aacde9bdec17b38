"""A parsed copy of the genuine UCI set, whose text takes seconds to read at every command."""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import numpy as np

from knee_emg.cache import Cache
from knee_emg.data.cohort import UCI, Cohort, Recording
from knee_emg.errors import InputError

_DESCRIBING = [field.name for field in fields(Recording) if field.name != "samples"]


def parsed_once(files: Sequence[Path], parse: Callable[[], Cohort]) -> Cohort:
    """The cohort of these files. No other set is kept: a user's recordings may be private."""
    try:
        key = _key(files)
    except OSError:
        return parse()  # which says what is wrong with which file
    cache = Cache("recordings")
    if cached := _load(cache, key):
        return cached
    cohort = parse()
    if cohort.dataset == UCI:
        about = [{name: getattr(r, name) for name in _DESCRIBING} for r in cohort.recordings]
        samples = {str(number): r.samples for number, r in enumerate(cohort.recordings)}
        with suppress(InputError):  # reading needs no writable cache
            cache.save(key, about=np.array(json.dumps(about).encode()), **samples)
    return cohort


def _key(files: Sequence[Path]) -> str:
    """Of the files, and of the code that reads them."""
    everything = [*files, *sorted(Path(__file__).parent.rglob("*.py"))]
    digests = [(file.name, hashlib.sha256(file.read_bytes()).digest()) for file in everything]
    return hashlib.sha256(repr(digests).encode()).hexdigest()


def _load(cache: Cache, key: str) -> Cohort | None:
    if (found := cache.load(key, "about")) is None:
        return None
    about = json.loads(found[0].item())
    if (arrays := cache.load(key, *map(str, range(len(about))))) is None:
        return None
    return Cohort(
        Recording(samples, **rest | {"muscles": tuple(rest["muscles"])})
        for samples, rest in zip(arrays, about, strict=True)
    )
