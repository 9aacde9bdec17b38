"""Read a folder in the EMG-BIDS layout as a cohort."""

import functools
import logging
from pathlib import Path

from knee_emg.data import names
from knee_emg.data.cohort import Cohort
from knee_emg.data.covariates import LABEL_HEADINGS
from knee_emg.data.manifest import Demands, Row, read_rows
from knee_emg.data.readers.sidecars import read_tsv, trials_on_several_devices
from knee_emg.errors import InputError
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)

_OF_READING = {"file", "subject", "activity", "rate", "unit", "channels", "use_leg", "use_part"}
_ENTITIES = {"ses": "session", "acq": "acquisition", "run": "run", "recording": "recording"}


def is_dataset(folder: Path) -> bool:
    """Tell whether a folder holds EMG recordings in the BIDS layout."""
    return folder.is_dir() and bool(_recordings(folder))


def _recordings(folder: Path) -> list[Path]:
    found = [*folder.glob("sub-*/emg/*_emg.[eb]df"), *folder.glob("sub-*/ses-*/emg/*_emg.[eb]df")]
    return sorted(file for file in found if not file.name.startswith("."))


def _one_for_each_trial(folder: Path) -> list[Path]:
    """List one file for each trial. Devices have their own clocks, so files are not merged."""
    files = _recordings(folder)
    trials = trials_on_several_devices(files)
    unread = {devices[label] for devices in trials for label in sorted(devices)[1:]}
    if trials:
        labels = abbreviated_list(
            sorted({f"recording-{label}" for devices in trials for label in devices})
        )
        first = abbreviated_list(sorted({f"recording-{min(devices)}" for devices in trials}))
        logger.warning(
            f"warning: {folder}: {len(trials)} of its trials are on several devices ({labels}), "
            f"and only {first} is read; to take another, name its files in a manifest, which "
            "`knee-emg data manifest` drafts"
        )
    return [file for file in files if file not in unread]


def rows_of(folder: Path) -> list[Row]:
    """Give the rows of a manifest. The label is as ``participants.tsv`` has it, or empty."""
    labels, rows = _labels(folder / "participants.tsv"), []
    for file in _one_for_each_trial(folder):
        relative = file.relative_to(folder)
        subject = relative.parts[0]
        rows.append(
            {
                "file": relative.as_posix(),
                "subject": subject,
                "label": labels.get(subject, ""),
                "activity": _entities(file).get("task", ""),
            }
        )
    return rows


def _other_columns(folder: Path, rows: list[Row]) -> list[Row]:
    """Collect for each row what the BIDS tables and the name of its file say."""
    table = functools.cache(_table)
    found = []
    for row in rows:
        file, subject = folder / row["file"], row["subject"]
        entities = _entities(file)
        session, visit = f"ses-{entities.get('ses')}", file.parent.parent
        scans = "_".join([*visit.relative_to(folder).parts, "scans.tsv"])
        said = {name: entities[key] for key, name in _ENTITIES.items() if key in entities}
        said |= table(folder / "participants.tsv", "participant_id").get(subject, {})
        said |= table(folder / subject / f"{subject}_sessions.tsv", "session_id").get(session, {})
        said |= table(visit / scans, "filename").get(f"emg/{file.name}", {})
        found.append(said)
    return found


def _table(file: Path, key: str) -> dict[str, Row]:
    rows = read_tsv(file) if file.is_file() else []
    return {
        row.get(key, ""): {
            _heading(name): text for name, text in row.items() if name != key and text != "n/a"
        }
        for row in rows
    }


def _heading(name: str) -> str:
    """Rename a BIDS column that a manifest would take for an instruction on how to read a file."""
    heading = names.column_of(name)
    return f"bids_{heading}" if heading in _OF_READING else heading


def _entities(file: Path) -> dict[str, str]:
    return dict(part.partition("-")[::2] for part in file.stem.split("_"))


def _labels(file: Path) -> dict[str, str]:
    participants = read_tsv(file) if file.is_file() else []
    for heading in LABEL_HEADINGS:
        labels = {row.get("participant_id", ""): row.get(heading, "") for row in participants}
        # A group that is called A or 1 may be any group.
        if any(len(text) > 1 and names.label_of(text) is not None for text in labels.values()):
            return labels
        if heading in ("label", "diagnosis") and any(labels.values()):
            return labels
    return {}


def read_dataset(folder: Path, demands: Demands) -> Cohort:
    """Read the whole folder as a cohort."""
    rows = rows_of(folder)
    unclear = dict.fromkeys(row["subject"] for row in rows if names.label_of(row["label"]) is None)
    if unclear and demands.diagnosed is not False:
        raise InputError(
            f"{folder}: participants.tsv does not say in a group or diagnosis column whether "
            f"{abbreviated_list(unclear)} are healthy or abnormal; add that, or fill in the "
            f"manifest that `knee-emg data manifest {folder}` drafts, or name the column to "
            "predict with --target"
        )
    for row, others in zip(rows, _other_columns(folder, rows), strict=True):
        row |= {name: text for name, text in others.items() if not row.get(name)}
    return read_rows(folder, folder, {row["file"]: row for row in rows}, [], demands)
