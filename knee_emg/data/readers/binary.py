"""C3D and EDF, through the libraries of the ``formats`` extra."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from knee_emg.data.readers.source import Column, Source
from knee_emg.errors import InputError, require_extra

_C3D_KEY = b"\x50"


def read_c3d(path: Path) -> Source:
    require_extra("ezc3d", "formats", f"Reading {path.name}")
    import ezc3d

    try:
        with path.open("rb") as file:
            if file.read(2)[1:] != _C3D_KEY or path.stat().st_size < 1024:
                raise ValueError("it has no C3D header")
        content = ezc3d.c3d(str(path))
    except (OSError, ValueError, RuntimeError, IndexError) as error:
        raise InputError(f"{path}: not a readable C3D file ({error})") from error
    analog, values = content["parameters"]["ANALOG"], content["data"]["analogs"][0]
    rate = float(content["header"]["analogs"]["frame_rate"])
    labels = analog["LABELS"]["value"][: len(values)]
    units = [*analog["UNITS"]["value"], *[""] * len(labels)]
    # Force plates are often stored as plain voltages; only this list tells them from EMG.
    plates = content["parameters"].get("FORCE_PLATFORM", {}).get("CHANNEL", {}).get("value", [])
    for number in set(np.ravel(plates).astype(int)) & set(range(1, len(labels) + 1)):
        units[number - 1] = "N"
    columns = [
        Column(label, unit.strip(), rate) for label, unit in zip(labels, units, strict=False)
    ]
    return _source(path, columns, lambda index: values[index])


def read_edf(path: Path) -> Source:
    require_extra("edfio", "formats", f"Reading {path.name}")
    import edfio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)  # it only warns of a truncated file
            content = edfio.read_edf(path, header_encoding="latin-1")
        if not content.is_continuous:
            raise ValueError("it has gaps between its records")
        signals = content.signals
        columns = [Column(s.label, s.physical_dimension, s.sampling_frequency) for s in signals]
    except (OSError, ValueError, IndexError, ArithmeticError, UserWarning) as error:
        raise InputError(f"{path}: not a readable EDF file ({error})") from error
    return _source(path, columns, lambda index: signals[index].data)


def _source(path: Path, columns: list[Column], values_of: Callable[[int], np.ndarray]) -> Source:
    def locate(sample: int) -> str:
        return f"sample {sample + 1}"

    def read(chosen: Sequence[int]) -> np.ndarray:
        values = np.array([values_of(index) for index in chosen], dtype=np.float64)
        if values.size == 0:
            raise InputError(f"{path}: no samples")
        if (gaps := np.argwhere(~np.isfinite(values))).size:
            name = columns[chosen[gaps[0][0]]].name
            raise InputError(f"{path}, {locate(gaps[0][1])}: a gap in {name}; fill it or cut there")
        return values

    return Source(columns, read, locate)
