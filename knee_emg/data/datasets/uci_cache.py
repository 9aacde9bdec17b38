"""A parsed copy of the genuine UCI set, whose text takes seconds to read at every command."""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np

from knee_emg.cache import Cache
from knee_emg.data.checks.signal_quality import mark_as_checked
from knee_emg.data.cohort import Cohort, Origin, Recording
from knee_emg.data.datasets.registry import UCI
from knee_emg.errors import InputError

_DESCRIBING = [field.name for field in fields(Recording) if field.name not in ("samples", "target")]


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
        about = [_description(r) for r in cohort.recordings]
        samples = {str(number): r.samples for number, r in enumerate(cohort.recordings)}
        with suppress(InputError):  # reading needs no writable cache
            cache.save(key, about=np.array(json.dumps(about).encode()), **samples)
    return cohort


def _description(recording: Recording) -> dict[str, object]:
    described = {name: getattr(recording, name) for name in _DESCRIBING}
    return described | {"origin": asdict(recording.origin)}


def _key(files: Sequence[Path]) -> str:
    """A digest of the files, and of the code that reads them."""
    package = Path(__file__).parents[1]
    everything = [*files, *sorted(package.rglob("*.py")), *sorted(package.rglob("*.toml"))]
    digests = [(file.name, hashlib.sha256(file.read_bytes()).digest()) for file in everything]
    return hashlib.sha256(repr(digests).encode()).hexdigest()


def _load(cache: Cache, key: str) -> Cohort | None:
    if (found := cache.load(key, "about")) is None:
        return None
    about = json.loads(found[0].item())
    if (arrays := cache.load(key, *map(str, range(len(about))))) is None:
        return None
    recordings = []
    for samples, rest in zip(arrays, about, strict=True):
        mark_as_checked(samples)
        rest.update(muscles=tuple(rest["muscles"]), origin=Origin(**rest["origin"]))
        recordings.append(Recording(samples, **rest))
    return Cohort(recordings)
