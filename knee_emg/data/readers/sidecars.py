"""Read what the files beside an EMG-BIDS recording say of its channels."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from knee_emg.data import muscles, names
from knee_emg.data.readers.source import PART_REMEDY, Column, Parts, Source, described, numbered
from knee_emg.data.readers.table import positive
from knee_emg.data.readers.typed_tables import read_typed_table
from knee_emg.data.recording import same_rate
from knee_emg.errors import InputError

_MOST_LEVELS = 4  # emg, the session, the subject and the data set


def read_tsv(path: Path) -> list[dict[str, str]]:
    """Read the rows of a BIDS table, with ``n/a`` as empty."""
    rows = read_typed_table(path).rows.values()
    return [{name: "" if cell == "n/a" else cell for name, cell in row.items()} for row in rows]


def with_sidecars(path: Path, source: Source, parts: Parts) -> Source:
    """Add to a recording's columns what its sidecar files say."""
    if not path.stem.endswith("_emg"):
        return source
    facts, tables = _facts(path), _inherited(path, "channels.tsv")
    rows = {row.get("name", ""): row for row in read_tsv(tables[0])} if tables else {}
    columns, targets, warnings = [], [], list(source.warnings)
    for column in source.columns:
        # EDF cuts a label to 16 characters.
        labels = (column.name, *column.aliases)
        row = next((rows[label] for label in labels if label in rows), None) or next(
            (row for name, row in rows.items() if name[:16].strip() in labels), {}
        )
        if row:
            column = _as_listed(column, row, tables[0].name)
        elif tables:
            warnings.append(f"{column.name} is not in {tables[0].name}; list it there")
        rate = positive(row.get("sampling_frequency") or facts.get("SamplingFrequency", ""))
        if rate and column.rate and not same_rate(rate, column.rate):
            column = column.warning(
                f"the file gives {column.rate:g} Hz, which is used, but its sidecar {rate:g} Hz"
            )
        columns.append(replace(column, seconds=positive(facts.get("RecordingDuration", ""))))
        targets.append(row.get("target_muscle", ""))
    maker = " ".join(filter(None, map(facts.get, ("Manufacturer", "ManufacturersModelName"))))
    source = replace(
        source,
        columns=described(columns, targets),
        device=maker or source.device,
        warnings=warnings,
    )
    return _one_epoch(source, facts, parts)


def _as_listed(column: Column, row: dict[str, str], table: str) -> Column:
    unit = row.get("units", "")
    if len({names.to_millivolts(unit), names.to_millivolts(column.unit)} - {None}) == 2:
        column = column.warning(
            f"the file says {column.unit}, which is used, but {table} says {unit}; give --unit if "
            "that is right"
        )
    if row.get("status") == "bad":
        column = column.warning(f"marked bad in {table}; leave it out with --channels")
    side = column.side or muscles.side_of(row.get("name", ""))
    return replace(column, unit=column.unit or unit, emg=_is_emg(row), side=side)


def _one_epoch(source: Source, facts: Mapping[str, str], parts: Parts) -> Source:
    """Cut out the epoch that the user chose.

    Segments lie end to end in the file. Only those of one stated length can be told apart.
    """
    kind = facts.get("RecordingType", "").lower()
    if kind not in ("epoched", "discontinuous") or not source.columns:
        return source
    seconds = positive(facts.get("EpochLength", "")) if kind == "epoched" else None
    rate, count = source.columns[0].rate or 0, 0
    if seconds and 1 <= seconds * rate < math.inf:
        count = source.read([0]).shape[1] // round(seconds * rate)
    if not (seconds and count and parts.wanted):
        held = f"{count} epochs" if count else "segments"
        remedy = PART_REMEDY if count else "split the file so that no window spans two"
        joined = f"it is {kind}, and its {held} are joined end to end; {remedy}"
        return source if count == 1 else replace(source, warnings=[*source.warnings, joined])
    index = parts.choose("epoch", numbered(count))

    def read(chosen: Sequence[int]) -> np.ndarray:
        length = round(seconds * (source.columns[chosen[0]].rate or rate))
        return source.read(chosen)[:, index * length : (index + 1) * length]

    return replace(source, read=read, columns=[replace(c, seconds=seconds) for c in source.columns])


def trials_on_several_devices(files: Iterable[Path]) -> list[dict[str, Path]]:
    """Group the files whose names differ only in their ``recording-`` entity."""
    trials: dict[Path, dict[str, Path]] = defaultdict(dict)
    for file in files:
        if named := re.fullmatch(r"(sub-.*)_recording-([^_]+)(.*_emg)", file.stem):
            trials[file.with_name(named[1] + named[3])][named[2]] = file
    return [devices for devices in trials.values() if len(devices) > 1]


def _is_emg(row: dict[str, str]) -> bool:
    return row.get("type", "EMG").upper() == "EMG"


def _inherited(path: Path, ending: str) -> list[Path]:
    """List the sidecars whose entities the recording has too, the closest first."""
    entities, found = set(path.stem.split("_")[:-1]), []
    for folder in path.absolute().parents[:_MOST_LEVELS]:
        fitting = [f for f in folder.glob(f"*{ending}") if set(f.name.split("_")[:-1]) <= entities]
        fitting = [f for f in fitting if f.name.split("_")[-1] == ending]
        found += sorted(fitting, key=lambda f: len(f.name), reverse=True)
        if folder.name != "emg" and not folder.name.startswith(("sub-", "ses-")):
            break
    return found


def _facts(path: Path) -> dict[str, str]:
    facts: dict[str, object] = {}
    for file in reversed(_inherited(path, "emg.json")):
        try:
            facts.update(json.loads(file.read_bytes()))
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(f"{file}: not a readable JSON object ({error})") from error
    return {key: str(value) for key, value in facts.items() if value and value != "n/a"}
