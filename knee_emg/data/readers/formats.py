"""Choose the reader for a file, by its first bytes or else by its suffix."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from knee_emg.data.readers import sidecars, text
from knee_emg.data.readers.c3d import read_c3d
from knee_emg.data.readers.edf import BDF_MARK, read_edf
from knee_emg.data.readers.layouts import read_text
from knee_emg.data.readers.matlab_numpy import is_hdf5, read_matlab, read_numpy
from knee_emg.data.readers.source import Parts, Source
from knee_emg.data.readers.wfdb import read_wfdb
from knee_emg.errors import InputError

_Reader = Callable[[Path, Parts], Source]
_BY_START: dict[bytes, _Reader] = {
    b"MATLAB 5.0 MAT": read_matlab,
    b"\x93NUMPY": read_numpy,
    b"\x02\x50": read_c3d,
    BDF_MARK: read_edf,
}
_BY_SUFFIX: dict[str, _Reader] = {
    ".c3d": read_c3d,
    ".edf": read_edf,
    ".bdf": read_edf,
    ".hea": read_wfdb,
    ".mat": read_matlab,
    ".npy": read_numpy,
    ".npz": read_numpy,
}
SUFFIXES = (
    *_BY_SUFFIX,
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".emt",
    ".anc",
    ".sto",
    ".mot",
    ".asc",
    ".dat",
)


@contextmanager
def clear_failures(path: Path) -> Iterator[None]:
    """Turn a failure to read a file, or to hold it in memory, into a clear message."""
    try:
        with np.errstate(all="ignore"):  # what overflows is refused as not finite
            yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from error
    except MemoryError as error:
        raise InputError(f"{path}: too large for the free memory; split it") from error


def open_source(path: Path, parts: Parts | None = None) -> Source:
    """Open a file of any format, and list its columns."""
    parts = parts or Parts(path)
    with clear_failures(path), parts.named_in_errors():
        text.check_size(path)
        reader = binary_reader(path) or read_text
        source = sidecars.with_sidecars(path, reader(path, parts), parts)
        parts.check_honoured()
        return source


def binary_reader(path: Path) -> _Reader | None:
    """Choose a reader by the file's first bytes, else by its suffix. None means text."""
    with path.open("rb") as file:
        start = file.read(16)
    for mark, reader in _BY_START.items():
        if start.startswith(mark):
            return reader
    if is_hdf5(path):
        return read_matlab
    if path.suffix == ".dat" and path.with_suffix(".hea").is_file():
        return read_wfdb
    return _BY_SUFFIX.get(path.suffix.lower())
