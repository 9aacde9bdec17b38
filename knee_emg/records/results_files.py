"""Write and read a results file, with the folder beside it that holds what fits in no table.

``results.csv`` has the scores and settings. ``results.records/`` has the claims, predictions and
figures, each named by a digest of its content, and ``index.json``, which says whose they are.
"""

import hashlib
import json
import logging
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path, PurePosixPath

from knee_emg.errors import InputError
from knee_emg.files import (
    check_writable,
    digest_of,
    keep_if_changed,
    locked,
    say_kept,
    write_atomically,
)
from knee_emg.records import old_formats
from knee_emg.records.paper_facts import PaperFacts
from knee_emg.records.plain_data import from_plain, to_plain
from knee_emg.records.record import PREDICTIONS, Image, RunRecord, as_parquet, attachments
from knee_emg.records.rows import ReadRun, read_runs, rows_of, whole_records
from knee_emg.scores import FORMAT_VERSION, check_version, read_results, to_csv

logger = logging.getLogger(__name__)


_INDEX, _CLAIMS = "index.json", "claims.json"
_STORED_NAME = re.compile(r"[0-9a-f]{20}\.[a-z]+")
_HEADER = re.compile(rb"paper\W+experiment\W+protocol")
_MOST_REPEATS_KEPT = 10


@dataclass(frozen=True)
class IndexEntry:
    """One run in ``index.json``. ``files`` maps its attachments to their stored names."""

    paper: str
    experiment: str
    name: str
    files: Mapping[str, str]
    figures: tuple[Image, ...] = ()  # of an old run whose rows have no place for them


@dataclass(frozen=True)
class _Index:
    format_version: int
    runs: Mapping[str, IndexEntry]
    digest: str = ""  # of the results file, which shows whether it has been edited


def folder_beside(file: Path) -> Path:
    """Give the folder that holds the attachments of a results file."""
    apart = _folder_apart(file)
    return apart if apart.is_dir() else file.with_suffix(".records")


def _folder_apart(file: Path) -> Path:
    """Name the folder of ``lda.seed1`` for when ``lda.records`` is that of ``lda.seed0``."""
    return file.with_name(f"{file.name}-records")


def _folder_to_write(file: Path) -> Path:
    folder = folder_beside(file)
    for other in file.parent.iterdir() if folder.is_dir() else ():
        shares = other.stem == file.stem and folder_beside(other) == folder
        if shares and _is_results_file(other) and not (file.exists() and other.samefile(file)):
            apart = _folder_apart(file)
            logger.warning(f"{folder} belongs to {other.name}, so {file.name} has {apart.name}")
            return apart
    return folder


def _is_results_file(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return bool(_HEADER.search(file.read(128).replace(b"\0", b"")))
    return False


def write_records(
    records: Sequence[RunRecord], file: Path, ours: Collection[str] | None = None
) -> None:
    """Write a results file and its folder, and remove the attachments that are left over.

    A file that is there already is kept as a copy, unless its digest is one of ``ours``. By default
    that is the digest which it had when it was written.
    """
    with locked(file):
        _write(records, file, ours)


def update_records(file: Path, change: Callable[[list[RunRecord]], Sequence[RunRecord]]) -> None:
    """Change a results file as it is now, so that what another command just added is kept."""
    with locked(file):
        _write(change(read_records(file)), file, None)


def _keep_if_changed(file: Path, new: str, ours: Collection[str] | None) -> None:
    folder = folder_beside(file)
    if ours is None:
        ours = []
        with suppress(InputError):
            ours = [_read_index(folder).digest]
    if copy := keep_if_changed(file, new, ours):
        if _is_results_file(copy) and (folder / _INDEX).is_file():
            for part in filter(Path.is_file, folder.iterdir()):
                write_atomically(folder_beside(copy) / part.name, part.read_bytes())
        say_kept({file: copy})


def _write(records: Sequence[RunRecord], file: Path, ours: Collection[str] | None) -> None:
    runs = {}
    contents: dict[str, bytes] = {}
    as_json = cache(lambda paper: _json(to_plain(paper)).encode())
    for record in records:
        own = attachments(record)
        if record.settings.repeats > _MOST_REPEATS_KEPT and PREDICTIONS in own:
            own[PREDICTIONS] = _first_repeat(record, own[PREDICTIONS])
        if record.claims:
            own[_CLAIMS] = as_json(record.claims)
        names = {name: _stored_name(name, content) for name, content in own.items()}
        contents |= {names[name]: content for name, content in own.items()}
        figures = () if old_formats.kept_whole_record(record) else record.figures
        runs[record.id] = IndexEntry(record.paper, record.experiment, record.name, names, figures)
    rows = to_csv(row for record in records for row in rows_of(record))
    _keep_if_changed(file, rows, ours)
    folder = _folder_to_write(file)
    for name, content in contents.items():
        if not (folder / name).is_file() or (folder / name).read_bytes() != content:
            write_atomically(folder / name, content)
    # The rows go first. If Excel holds them, the old file and its index then still belong together.
    write_atomically(file, rows)
    index = _Index(FORMAT_VERSION, runs, digest_of(rows))
    write_atomically(folder / _INDEX, _json(to_plain(index)))
    for path in folder.iterdir():
        if _STORED_NAME.fullmatch(path.name) and path.name not in contents:
            path.unlink()


def _first_repeat(record: RunRecord, content: bytes) -> bytes:
    predictions = record.predictions
    if predictions is None or not predictions["repeat"].any():
        return content
    return as_parquet(predictions[predictions["repeat"] == 0])


def _json(plain: object) -> str:
    return json.dumps(plain, indent=0, ensure_ascii=False) + "\n"


def _stored_name(name: str, content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20] + PurePosixPath(name).suffix


def read_records(path: str | Path) -> list[RunRecord]:
    """Read the runs of a results file of this or any earlier format version.

    Parameters
    ----------
    path : str or Path
        The CSV file. Claims, predictions and figures come from the folder ``NAME.records`` beside
        it, if that is there.

    Returns
    -------
    list of RunRecord
        By paper, experiment and protocol.
    """
    runs, absent = read_file(Path(path))
    records = whole_records(runs, str(path))
    if absent:
        logger.warning(f"{path} lacks {len(absent)} of the runs that were written to it")
    return records


def read_file(file: Path) -> tuple[list[ReadRun], list[IndexEntry]]:
    """Read each run with its faults, and list the runs that were written but have no rows."""
    runs, folder = read_runs(read_results(file), str(file)), folder_beside(file)
    entries = _read_index(folder).runs
    unlisted = (run.record for run in runs if run.record.id not in entries)
    if bare := sum(map(old_formats.kept_whole_record, unlisted)):
        logger.warning(
            f"{bare} runs of {file} come without their claims, predictions and figures; keep the "
            f"folder {folder.name} beside it"
        )
    claims_in = cache(partial(_read_claims, folder))
    whole = []
    for run in runs:
        entry = entries.get(run.record.id, IndexEntry("", "", "", {}))
        names, figures = entry.files, run.record.figures or entry.figures
        claims = claims_in(names[_CLAIMS]) if _CLAIMS in names else None
        reader = partial(_attachment, folder, names)
        if claims and claims.name != run.record.paper:  # hand-made runs may share an id
            claims = None
        record = replace(run.record, claims=claims, figures=figures, attachment=reader)
        whole.append(replace(run, record=record))
    present = {run.record.id for run in runs}
    return whole, [entry for run_id, entry in entries.items() if run_id not in present]


def _read_index(folder: Path) -> _Index:
    if not (folder / _INDEX).exists():
        return _Index(FORMAT_VERSION, {})
    try:
        plain = json.loads((folder / _INDEX).read_text("utf-8"))
        check_version(int(plain["format_version"]), str(folder))
        return from_plain(_Index, plain)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{folder / _INDEX} is damaged ({error})") from error


def _read_claims(folder: Path, stored: str) -> PaperFacts:
    content = _read(folder, stored)
    try:
        return old_formats.read_paper_facts(json.loads(content))
    except ValueError as error:
        raise InputError(f"{folder / stored} holds no claims ({error})") from error


def _attachment(folder: Path, names: Mapping[str, str], name: str) -> bytes | None:
    return _read(folder, names[name]) if name in names else None


def _read(folder: Path, stored: str) -> bytes:
    remedy = f"Restore it, or remove {folder.name} to go on with the scores alone."
    if not _STORED_NAME.fullmatch(stored):  # so that an index cannot point at other files
        raise InputError(f"{folder / _INDEX} is damaged. {remedy}")
    try:
        content = (folder / stored).read_bytes()
    except OSError as error:
        raise InputError(f"{folder / stored} cannot be read ({error.strerror}). {remedy}") from None
    if stored.endswith((".json", ".svg")):  # Git may have changed its line ends
        content = content.replace(b"\r\n", b"\n")
    if _stored_name(stored, content) != stored:
        raise InputError(f"{folder / stored} was changed after it was written. {remedy}")
    return content


def check_results_file(path: Path) -> None:
    """Refuse a path that cannot be written, or that holds something else, such as a manifest."""
    check_writable(path.parent)
    if path.is_dir():
        raise InputError(f"--results {path} is a folder; give a file's name")
    if path.is_file() and path.stat().st_size and not _is_results_file(path):
        raise InputError(f"--results {path} exists and is no results file; choose another")
