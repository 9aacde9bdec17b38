"""Read the UCI lower-limb set (Sanchez and Sotelo 2014) from a folder or an archive."""

import hashlib
import json
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, fields, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from knee_emg.cache import Cache
from knee_emg.data import names
from knee_emg.data.checks.signal_quality import mark_as_checked
from knee_emg.data.cohort import Cohort
from knee_emg.data.datasets import archives
from knee_emg.data.readers import read_signals
from knee_emg.data.recording import Origin, Recording
from knee_emg.data.times import start_beside, start_in_log
from knee_emg.dataset_names import UCI
from knee_emg.errors import InputError, refuse_if_any
from knee_emg.targets import ABNORMAL, HEALTHY

# The header's own "File Name:" is often just marcha.log, so identity comes from this name.
FILE_NAME = re.compile(r"(\d+)([AN])(mar|pie|sen)\.txt", re.I)
_WITH_LOGS = re.compile(r"\d+[AN](mar|pie|sen)\.(txt|log)", re.I)
RATE = 1000.0  # from the set's description; most of its files do not state it


def read_folder(folder: Path) -> Cohort:
    """Read the recordings at any depth under a folder, or in the one archive that it holds."""
    files = sorted(path for path in folder.rglob("*") if FILE_NAME.fullmatch(path.name))
    if not files:
        packed = list(filter(archives.is_archive, folder.iterdir()))
        if len(packed) == 1:
            return read_archive(packed[0])
    starts = {_name_of(file.name): start for file in files if (start := start_beside(file))}
    return _with_starts(_read(files, folder), starts)


def read_archive(archive: Path) -> Cohort:
    """Read the recordings in an archive, with the start times in any logger's files."""
    with tempfile.TemporaryDirectory() as scratch:
        files, starts = [], {}
        for number, (name, content) in enumerate(archives.extract(archive, _WITH_LOGS)):
            if not FILE_NAME.fullmatch(name):
                starts[_name_of(name)] = start_in_log(content, name)
                continue
            files.append(Path(scratch, str(number), name))
            files[-1].parent.mkdir()
            files[-1].write_bytes(content)
        try:
            return _with_starts(_read(files, archive), starts)
        except InputError as error:
            raise InputError(re.sub(rf"{re.escape(scratch)}.\d+.", "", str(error))) from error


def _name_of(file_name: str) -> str:
    """Give ``1Amar`` for ``01amar.txt`` or ``1Amar.log``."""
    number, group, activity = FILE_NAME.findall(f"{Path(file_name).stem}.txt")[0]
    return f"{int(number)}{group.upper()}{activity.lower()}"


def _with_starts(cohort: Cohort, starts: Mapping[str, datetime | None]) -> Cohort:
    if not starts:
        return cohort
    return Cohort(replace(r, started=starts.get(r.name)) for r in cohort.recordings)


def _read(files: Sequence[Path], origin: Path) -> Cohort:
    return parsed_once(files, lambda: _parse(files, origin))


def _parse(files: Sequence[Path], origin: Path) -> Cohort:
    recordings: dict[str, Recording] = {}
    problems = []
    for file in files:
        try:
            recording = _read_recording(file)
        except InputError as error:
            problems.append(str(error))
            continue
        if recordings.setdefault(recording.name, recording).digest != recording.digest:
            problems.append(f"{file} differs from another {file.name}; keep one of them")
    refuse_if_any(problems, str(origin))
    if not recordings:
        raise InputError(
            f"{origin}: no UCI recordings (named like 1Amar.txt) in it. For your own recordings, "
            "pass a manifest CSV with the columns file, subject, label, activity; "
            "`knee-emg data manifest FOLDER` drafts one."
        )
    return Cohort(recordings.values())


def _read_recording(file: Path) -> Recording:
    number, group, activity = FILE_NAME.findall(file.name.lower())[0]
    subject = f"{int(number)}{group.upper()}"
    signals = read_signals(file, rate=RATE)
    return Recording(
        signals.samples,
        signals.muscles,
        signals.rate,
        subject=subject,
        label=ABNORMAL if group == "a" else HEALTHY,
        activity=names.activity_of(activity),
        name=_name_of(file.name),
        setup=signals.setup,
        origin=signals.origin,
    )


# The text takes seconds to read, so the cache keeps a parsed copy of the genuine set.

_DESCRIBING = [field.name for field in fields(Recording) if field.name not in ("samples", "target")]


def parsed_once(files: Sequence[Path], parse: Callable[[], Cohort]) -> Cohort:
    """Get the files' cohort from the cache, or parse it.

    No set but the genuine one is kept, since a user's recordings may be private.
    """
    try:
        key = _cache_key(files)
    except OSError:
        return parse()  # which says what is wrong with which file
    cache = Cache("recordings")
    if cached := _load_parsed(cache, key):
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


def _cache_key(files: Sequence[Path]) -> str:
    """Digest the files, and the code that reads them."""
    package = Path(__file__).parents[1]
    everything = [*files, *sorted(package.rglob("*.py")), *sorted(package.rglob("*.toml"))]
    digests = [(file.name, hashlib.sha256(file.read_bytes()).digest()) for file in everything]
    return hashlib.sha256(repr(digests).encode()).hexdigest()


def _load_parsed(cache: Cache, key: str) -> Cohort | None:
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
