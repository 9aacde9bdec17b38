"""Read a manifest, which is a table that lists a cohort with one row for each recording."""

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from knee_emg.data import muscles, names
from knee_emg.data.cohort import UNLABELLED, Cohort, inconsistencies, two_labels
from knee_emg.data.covariates import OUTCOMES, declared_outcomes
from knee_emg.data.readers import Reading, examine, parse_mapping, tell_choice
from knee_emg.data.readers.formats import binary_reader, clear_failures
from knee_emg.data.readers.sidecars import trials_on_several_devices
from knee_emg.data.readers.table import to_number
from knee_emg.data.readers.text import DELIMITERS, read_lines, split
from knee_emg.data.readers.typed_tables import read_typed_table
from knee_emg.data.recording import Recording
from knee_emg.data.resampling import on_one_rate
from knee_emg.data.times import start_beside, with_start_times
from knee_emg.errors import InputError, refuse_if_any
from knee_emg.targets import LABEL_NAMES
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
_DECLARED = "declared_dataset"  # a column called dataset may long have held something else
_REQUIRED = ("file", "subject", "activity")
_OPTIONAL = (
    "label",
    "rate",
    "unit",
    "channels",
    "use_leg",
    "use_part",
    _DECLARED,
    "format_version",
)
# Users had columns of these names first, so they inform the checks and never change a sample.
_LEG_HEADINGS = ("leg", "side")
_OF_READING = {*_REQUIRED, *_OPTIONAL} - {"label"}
_OR_TARGET = "or name the column to predict with --target"
_OTHER_HEADINGS = {
    "filename": "file",
    "file_name": "file",
    "path": "file",
    "subject_id": "subject",
    "sampling_rate": "rate",
    "rate_hz": "rate",
    "units": "unit",
    "mapping": "channels",
    "channel_mapping": "channels",
    "channel_map": "channels",
}

Row = dict[str, str]


@dataclass(frozen=True)
class Demands:
    """What a cohort must meet; the fields are the arguments of `load_cohort`."""

    fewest_subjects: int = 0
    rate: float | None = None
    diagnosed: bool | None = None


def read_manifest(path: Path, demands: Demands) -> Cohort:
    """Read every listed file, and refuse with all the problems at once if there are any."""
    with clear_failures(path):
        rows, problems = _rows(path)
    listed = {f"line {number}": row for number, row in rows.items()}
    declared = sorted({row[_DECLARED].lower() for row in rows.values()} - {""})
    if len(declared) > 1:
        problems.append(f"{_DECLARED} is {' and '.join(declared[:2])}; a cohort has one name")
    cohort = read_rows(path, path.parent, listed, problems, demands)
    return cohort.named(declared[0]) if declared else cohort


def read_rows(
    source: Path,
    folder: Path,
    rows: Mapping[str, Row],
    known_problems: Sequence[str],
    demands: Demands,
) -> Cohort:
    """Read the cohort of some rows. Their keys lead a user to them, as ``line 3`` does."""
    problems = list(known_problems)
    recordings: list[Recording] = []
    readings: list[Reading] = []
    listed_at: dict[tuple[Path, object], str] = {}
    owners: dict[tuple[Path, str], tuple[str, str]] = {}
    of_file: dict[Path, dict[int, Reading]] = defaultdict(dict)
    spellings: dict[str, str] = {}
    labelled: set[tuple[str, int]] = set()
    diagnosed = demands.diagnosed
    if diagnosed is None:
        diagnosed = any(row.get("label") for row in rows.values())
    if diagnosed and not any(row.get("label") for row in rows.values()):
        problems.append(f"no label; say whether each subject is healthy or abnormal, {_OR_TARGET}")
        diagnosed = False
    headings = {heading for row in rows.values() for heading in row}
    if unknown := sorted(declared_outcomes(rows.values()) - headings):
        problems.append(
            f"{OUTCOMES} names {abbreviated_list(unknown)}, but there is no such column"
        )
    all_known = True
    for where, cells in rows.items():
        row = defaultdict(str, cells)
        found = [f"no {heading}" for heading in _REQUIRED if not row[heading]]
        # "S1" and "s1" as two subjects would put one person on both sides of a split.
        subject = spellings.setdefault(row["subject"].casefold(), row["subject"])
        label = names.label_of(row["label"])
        if label is not None:
            labelled.add((subject, label))
        elif not diagnosed:
            all_known = False
        elif row["label"]:
            found.append(
                f"unknown label {row['label']!r}; use healthy or abnormal, or give --target label "
                "to take each value as a class"
            )
        else:
            found.append("no label")
        if row["file"]:
            file = _locate(folder, row["file"])
            taken: object = None
            part = row["use_part"]
            try:
                reading = _examine(file, row)
            except InputError as error:
                found.append(str(error))
            else:
                reading.warn()
                part = reading.parts.taken
                taken = frozenset(map(repr, reading.taken))
                of_file[file.resolve()][len(recordings)] = reading
                recordings.append(_unlabelled(reading, row, subject, start_beside(file)))
                if not row["channels"]:
                    readings.append(reading)
            earlier = listed_at.setdefault((file.resolve(), (part, taken)), where)
            owner, first = owners.setdefault((file.resolve(), part), (subject, where))
            if earlier != where:
                found.append(f"{row['file']} is already listed on {earlier}")
            elif owner != subject:
                found.append(
                    f"{row['file']} is already listed on {first}, as of {owner}; give both legs "
                    "one subject, so that a person stays in one fold"
                )
        problems += [f"{where}: {problem}" for problem in found]
    for parts in of_file.values():
        for number, part in _parts_named(parts).items():
            whole = recordings[number]
            recordings[number] = replace(whole, name=f"{whole.name} ({part})")
    tell_choice(source, readings)
    _tell_of_use_leg(source, rows, recordings)
    for devices in trials_on_several_devices(of_file)[:1]:
        logger.warning(
            f"warning: {source}: {abbreviated_list(file.name for file in devices.values())} are "
            "one trial on several devices, but count as several trials; list one file for each "
            "trial"
        )

    recordings = on_one_rate(with_start_times(recordings), demands.rate)
    problems += inconsistencies(recordings)
    if not diagnosed:
        refuse_if_any(problems, str(source))
        if not all_known or two_labels(labelled):
            return Cohort(replace(r, label=UNLABELLED) for r in recordings)
    problems += two_labels(labelled)
    fewest_subjects = demands.fewest_subjects
    for label, kind in enumerate(LABEL_NAMES):
        have = [subject for subject in spellings.values() if (subject, label) in labelled]
        if len(have) < fewest_subjects:
            listed = abbreviated_list(have) or "none"
            problems.append(
                f"too few {kind} subjects ({listed}); at least {fewest_subjects} are needed"
            )
    refuse_if_any(problems, str(source))
    labels = dict(labelled)
    return Cohort(replace(r, label=labels[r.subject]) for r in recordings)


def _parts_named(rows: Mapping[int, Reading]) -> dict[int, str]:
    """Name what tells the rows of one file apart: their parts and legs, or their columns."""
    if len(rows) == 1:
        return {}
    parts = [reading.parts.taken for reading in rows.values()]
    legs = [reading.signals.origin.leg for reading in rows.values()]
    columns = [", ".join(c.name for c in reading.taken) for reading in rows.values()]
    if len(set(parts)) == len(rows):
        return dict(zip(rows, parts, strict=True))
    by_leg = all(legs) and len(set(zip(parts, legs, strict=True))) == len(rows)
    told = legs if by_leg else columns
    if len(set(parts)) > 1:
        told = [f"{part}: {rest}" for part, rest in zip(parts, told, strict=True)]
    return dict(zip(rows, told, strict=True))


def _tell_of_use_leg(source: Path, rows: Mapping[str, Row], read: Sequence[Recording]) -> None:
    if any(map(_noted_leg, rows.values())) and any(r.origin.leg == "both" for r in read):
        logger.warning(
            f"{source}: both legs were read; to take one leg from each file, name it in a column "
            "headed use_leg"
        )


def is_manifest(path: Path) -> bool:
    """Tell whether a file names other files, and does not hold samples."""
    with clear_failures(path):
        if not path.is_file() or binary_reader(path):
            return False
        lines = read_lines(path).head(50)
    rows = (split(line[:5000], delimiter) for line in lines for delimiter in DELIMITERS)
    return any({"file", "subject"} <= set(map(_heading, cells)) for cells in rows)


def _heading(cell: str) -> str:
    heading = names.column_of(cell)
    return _OTHER_HEADINGS.get(heading, heading)


def _rows(path: Path) -> tuple[dict[int, Row], list[str]]:
    """Read the rows by line number, with every known heading, and list their faults."""
    example = "a manifest has the columns file, subject, label, activity and one row a recording"
    table = read_typed_table(path, _REQUIRED, _OPTIONAL, _heading, example=example)
    rows, problems = {}, []
    for number, cells in table.rows.items():
        row = dict.fromkeys(_REQUIRED + _OPTIONAL, "") | cells
        # What spills over from a last column of notes does no harm.
        if number in table.overlong and table.headings[-1] in _REQUIRED + _OPTIONAL:
            problems.append(
                f"line {number}: more cells than columns; quote cells that hold {table.delimiter!r}"
            )
        if row["format_version"] not in ("", str(FORMAT_VERSION)):
            raise InputError(
                f"{path}, line {number}: manifest format {row['format_version']} needs a newer "
                "knee-emg"
            )
        rows[number] = row
    if not rows:
        raise InputError(f"{path}: the manifest lists no recordings")
    return rows, problems


def _locate(folder: Path, written: str) -> Path:
    """Allow for a manifest written on Windows, or files named on macOS."""
    forms = (written, written.replace("\\", "/"), unicodedata.normalize("NFD", written))
    try:
        return next((folder / form for form in forms if (folder / form).exists()), folder / written)
    except OSError as error:
        raise InputError(f"{written[:80]}: {error.strerror}") from error


def _examine(file: Path, row: Row) -> Reading:
    rate = None
    if written := row["rate"].lower().removesuffix("hz").strip():
        rate = to_number(written)
        if not rate > 0 or re.fullmatch(r"\d{1,2}[.,]\d{3}", written):
            raise InputError(f"the rate {row['rate']!r} is unclear; write it in Hz, as 1000")
    channels = parse_mapping(row["channels"])
    return examine(file, rate, row["unit"], channels, row["use_leg"], row["use_part"])


def _unlabelled(reading: Reading, row: Row, subject: str, started: datetime | None) -> Recording:
    """Make a row's recording. Its label comes later, so that a bad one hides no other fault."""
    signals, origin = reading.signals, reading.signals.origin
    return Recording(
        signals.samples,
        signals.muscles,
        signals.rate,
        subject,
        label=0,
        activity=names.activity_of(row["activity"]),
        name=row["file"].replace("\\", "/"),
        setup=signals.setup,
        started=started,
        columns={
            name: text for name, text in row.items() if name and name not in _OF_READING and text
        },
        origin=replace(
            origin, leg=origin.leg or _noted_leg(row), device=row.get("device") or origin.device
        ),
    )


def _noted_leg(row: Row) -> str:
    noted = " ".join(row.get(heading, "") for heading in _LEG_HEADINGS)
    return muscles.LEGS.get(muscles.side_among(names.words(noted)), "")
