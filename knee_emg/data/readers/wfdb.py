"""Read WFDB records, as PhysioNet has them, with the wfdb library."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from knee_emg.data import limits
from knee_emg.data.readers.source import Column, Parts, Source, stacked
from knee_emg.errors import InputError, require_extra

_MICROVOLTS = re.compile(rb"/(\xb5|\xc2\xb5|\xce\xbc)V")
_UNCALIBRATED = re.compile(rb"\S+\s+\S+(\s*$|\s+0(\.0*)?([\s(/]|$))")


def read_wfdb(path: Path, parts: Parts) -> Source:
    """Read a record from its ``.hea`` header, or from a signal file of the same name."""
    require_extra("wfdb", "formats", f"Reading {path.name}")
    import wfdb

    name = str(path.absolute().with_suffix(""))  # absolute, so never taken for an address
    try:
        header = wfdb.rdheader(name, rd_segments=True)
        if 8 * header.n_sig * (header.sig_len or 0) > 2 * limits.MOST_EXPANDED_BYTES:
            raise ValueError("its header gives more samples than can be read")
        record = wfdb.rdrecord(name, smooth_frames=False)
        units, uncalibrated = defaultdict(set), set()
        for index, unit, line in _signal_lines(path, header, record.sig_name):
            # wfdb drops what is not ASCII from a header, which turns µV into V.
            units[index].add("uV" if _MICROVOLTS.search(line) else unit or "")
            if _UNCALIBRATED.match(line):
                uncalibrated.add(index)
        columns = []
        for index, label in enumerate(record.sig_name):
            # Several units make none that is known, so such a channel is refused.
            unit = " and ".join(sorted(units[index]))
            rate = float(record.fs * record.samps_per_frame[index])
            column = Column(label or str(index + 1), unit, rate)
            if index in uncalibrated:
                column = column.warning("the header gives no gain, so 200 is assumed")
            columns.append(column)
    except FileNotFoundError as error:
        raise InputError(f"{path}: its signal file is missing ({error.filename})") from error
    except Exception as error:  # wfdb has no error type of its own for a damaged record
        raise InputError(
            f"{path}: not a readable WFDB record; is its signal file whole? ({error})"
        ) from error
    return Source(columns, lambda chosen: stacked([record.e_p_signal[i] for i in chosen]), "WFDB")


def _signal_lines(path: Path, header: Any, labels: list[str]) -> Iterator[tuple[int, str, bytes]]:
    """Yield each signal's place, unit and line. Segments have these in their own headers."""
    headers = [(path.with_suffix(".hea"), header)]
    if hasattr(header, "segments"):
        listed = zip(header.seg_name, header.seg_len, header.segments, strict=True)
        headers = [(path.with_name(f"{n}.hea"), own) for n, length, own in listed if own and length]
    by_name = getattr(header, "layout", "") == "variable"
    for file, own in headers:
        lines = map(bytes.strip, file.read_bytes().splitlines())
        signals = [line for line in lines if line and not line.startswith(b"#")][1:]
        for at, (label, unit, line) in enumerate(
            zip(own.sig_name, own.units, signals, strict=False)
        ):
            yield labels.index(label) if by_name else at, unit, line
