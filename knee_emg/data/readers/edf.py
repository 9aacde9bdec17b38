"""Read EDF and BDF files, with the edfio library."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from knee_emg.data.readers.source import Column, Parts, Source, described, stacked
from knee_emg.errors import InputError, require_extra

BDF_MARK = b"\xffBIOSEMI"
_RECORD_COUNT = slice(236, 244)


def read_edf(path: Path, parts: Parts) -> Source:
    """Read an EDF or BDF file, and refuse one that is cut short or has gaps."""
    require_extra("edfio", "formats", f"Reading {path.name}")
    import edfio

    with path.open("rb") as file:
        header = file.read(256)
    kind, reader = (
        ("BDF", edfio.read_bdf) if header.startswith(BDF_MARK) else ("EDF", edfio.read_edf)
    )
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")  # it only warns of a truncated file
            content = reader(path, header_encoding="latin-1")
        # A recorder writes -1 while it runs, and some never put the count in.
        stated, held = int(header[_RECORD_COUNT]), content.num_data_records
        if stated not in (-1, held):
            raise ValueError(f"its header gives {stated} data records, but it holds {held}")
        if not content.is_continuous:
            raise ValueError("it has gaps between its records")
        signals = content.signals
        columns = [
            Column(_text(s.label), _text(s.physical_dimension), s.sampling_frequency)
            for s in signals
        ]
        columns = described(columns, [_text(s.transducer_type) for s in signals])
    except Exception as error:  # edfio has no error type of its own for a damaged file
        raise InputError(f"{path}: not a readable {kind} file ({error})") from error

    def read(chosen: Sequence[int]) -> np.ndarray:
        for index in chosen:
            _check_ranges(path, signals[index])
        return stacked([signals[index].data for index in chosen])

    problems = []
    if any("Incomplete" in str(complaint.message) for complaint in complaints):
        problems.append(f"it ends within a data record; the {held} whole ones were read")
    return Source(columns, read, kind, warnings=problems)


def _text(field: str) -> str:
    """Decode a field. The standard allows only ASCII, so a µ comes in either encoding."""
    try:
        return field.encode("latin-1").decode()
    except UnicodeError:
        return field


def _check_ranges(path: Path, signal: Any) -> None:
    """Refuse a signal without ranges, whose raw counts edfio would give as volts."""
    for kind in ("physical", "digital"):
        try:
            low, high = getattr(signal, f"{kind}_range")
        except ValueError:
            low = high = math.nan
        if low == high or not math.isfinite(high - low):
            raise InputError(
                f"{path}: the {kind} range of {signal.label} is garbled or empty, so its counts "
                "cannot be turned into volts; export the file again"
            )
