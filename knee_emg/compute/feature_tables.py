"""Put feature tables together from pieces of recordings, whose features are cached one by one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from knee_emg.cache import Cache
from knee_emg.compute.extraction import extract_or_explain
from knee_emg.compute.fingerprints.keys import Key, fingerprint, uncached_notice
from knee_emg.compute.fingerprints.objects import Description, describe
from knee_emg.compute.jobs import Job
from knee_emg.compute.own_code import OwnCodeExecutor
from knee_emg.data import Recording
from knee_emg.errors import InputError
from knee_emg.models import side_by_side
from knee_emg.progress import Progress
from knee_emg.study import WindowIndex, file_effects


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """Features with a row for each window. For `best_of`, each set has a field of its own."""

    values: np.ndarray
    index: WindowIndex
    columns: Sequence[str]

    @cached_property
    def digest(self) -> str:
        """A digest of the numbers and not of their code, so a refactoring refits nothing."""
        parts = [self.values[name] for name in self.values.dtype.names or ()]
        return fingerprint(*(parts or [self.values]), self.index.label)

    def relabelled(self, labels: np.ndarray) -> "FeatureTable":
        """Return a copy with other labels."""
        return replace(self, index=replace(self.index, label=labels))

    def flattened(self) -> "FeatureTable":
        """Return a copy with plain rows of numbers, which any classifier takes."""
        parts = [self.values[name] for name in self.values.dtype.names or ()] or [self.values]
        return replace(self, values=np.hstack([part.reshape(len(part), -1) for part in parts]))


@dataclass(frozen=True, eq=False)
class _Work:
    """One extraction from one segment, or from the ``span`` of a whole recording."""

    extraction: Description
    recording: Recording
    span: slice | None
    key: Key


def _work(job: Job, extraction: Description, piece: Recording) -> _Work:
    effects = file_effects(job.paper)  # which a user's features may read, unseen by a description
    if not job.uncut:
        return _Work(extraction, piece, None, Key.of([extraction], effects, piece.digest))
    whole, span = job.uncut[piece.name], slice(piece.start, piece.start + piece.length)
    key = Key.of([extraction], effects, whole.digest, span.start, span.stop)
    return _Work(extraction, whole, span, key)


def look_uncached(jobs: Sequence[Job], cache: Cache) -> bool:
    """Guess quickly whether features must be computed, from the first job's first segment."""
    for job in jobs:
        if job.classifies:
            extraction = job.extraction.parts()[0]
            first = _work(job, describe(extraction), job.pieces[0])
            return cache.load(first.key.digest) is None
    return False


def build_tables(
    jobs: Sequence[Job], executor: OwnCodeExecutor, cache: Cache, progress: Progress
) -> list[FeatureTable | str]:
    """Give each job a table, or the reason for none. Jobs with equal features share one."""
    needs: dict[object, tuple[Job, list[list[_Work]]]] = {}
    recipes = []
    for job in jobs:
        parts = [describe(part) for part in job.extraction.parts()]
        for part in parts:
            if part.problems:
                executor.say_once(uncached_notice("the features", part))
        codes = tuple(part.key for part in parts)
        pieces = tuple((p.digest, p.name, p.subject, p.label, p.start) for p in job.pieces)
        recipe = codes, file_effects(job.paper), pieces, bool(job.uncut), job.extraction.chooses
        recipes.append(recipe)
        if recipe not in needs:
            needs[recipe] = job, [[_work(job, part, p) for p in job.pieces] for part in parts]
    wanted: dict[Key, _Work] = {}
    for _, by_part in needs.values():
        wanted |= {work.key: work for works in by_part for work in works}
    rows = _extract(wanted, executor, cache, progress)

    tables: dict[object, FeatureTable | str] = {}
    for shared, (job, by_part) in needs.items():
        try:
            tables[shared] = _assemble(job, [[rows[w.key] for w in works] for works in by_part])
        except InputError as error:
            tables[shared] = str(error)
    return [tables[recipe] for recipe in recipes]


def _extract(
    wanted: Mapping[Key, _Work], executor: OwnCodeExecutor, cache: Cache, progress: Progress
) -> dict[Key, np.ndarray | str]:
    rows: dict[Key, np.ndarray | str] = {}
    for key in wanted:
        cached = cache.load(key.digest, "rows") if key.safe else None
        if cached:
            rows[key] = cached[0]
    missing = [work for key, work in wanted.items() if key not in rows]
    if not missing:
        return rows
    # The longest first, so that no worker is left alone with one at the end.
    missing.sort(key=lambda work: -work.recording.length)
    tasks = []
    for work in missing:
        r = work.recording
        arguments = work.extraction, r.samples, r.muscles, r.rate, work.span
        tasks.append((work.key, extract_or_explain, arguments))
    progress("features", 0, len(missing))
    for done, (key, result) in enumerate(executor.run(tasks), 1):
        rows[key] = result
        if key.safe and not isinstance(result, str):
            cache.save(key.digest, rows=result)
        progress("features", done, len(missing))
    return rows


def _assemble(job: Job, by_part: Sequence[Sequence[np.ndarray | str]]) -> FeatureTable:
    pieces = job.pieces
    checked = [_checked(pieces, results) for results in by_part]
    counts = [len(block) for block in checked[0]]
    if any([len(block) for block in blocks] != counts for blocks in checked):
        raise InputError("the candidates' signal steps give different numbers of windows")
    index = WindowIndex(
        label=np.repeat([int(piece.label) for piece in pieces], counts),
        subject=np.repeat([piece.subject for piece in pieces], counts),
        recording=np.repeat([piece.name for piece in pieces], counts),
        start=np.repeat([piece.start for piece in pieces], counts),
        window=np.concatenate([np.arange(count) for count in counts]),
    )
    parts = [np.concatenate(blocks) for blocks in checked]
    values = side_by_side(parts) if job.extraction.chooses else parts[0]
    return FeatureTable(values, index, job.extraction.columns(pieces[0].muscles))


def _checked(pieces: Sequence[Recording], results: Sequence[np.ndarray | str]) -> list[np.ndarray]:
    blocks: list[np.ndarray] = []
    for piece, result in zip(pieces, results, strict=True):
        if isinstance(result, str):
            raise InputError(f"{piece.name}: {result}")
        if blocks and result.shape[1:] != blocks[0].shape[1:]:
            raise InputError(
                f"{piece.name} and {pieces[0].name} give different numbers of features"
            )
        blocks.append(result)
    return blocks
