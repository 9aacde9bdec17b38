"""Read MATLAB and NumPy files. Nothing is ever unpickled.

Such a file has no fixed layout. It is first flattened into named variables, and we then tell the
signals from their labels, rates and units by those names.
"""

import functools
import re
import struct
import warnings
import zipfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from knee_emg.data import limits, muscles, names
from knee_emg.data.checks import signal_quality
from knee_emg.data.readers.source import (
    PART_REMEDY,
    Column,
    Parts,
    Source,
    described,
    numbered,
    stacked,
)
from knee_emg.data.readers.text import check_expansion
from knee_emg.data.recording import same_rate
from knee_emg.errors import InputError, require_extra
from knee_emg.text import abbreviated_list

_DEEPEST = 8
_V5_HEADER_BYTES, _V5_COMPRESSED = 128, 15
_HDF5_SIGNATURE, _MATLAB_HEADER_BYTES = b"\x89HDF\r\n\x1a\n", 512


def is_hdf5(path: Path) -> bool:
    """Tell whether a file is HDF5, as MATLAB v7.3 is, whatever its first text says."""
    with path.open("rb") as file:
        start = file.read(_MATLAB_HEADER_BYTES + len(_HDF5_SIGNATURE))
    return any(start.startswith(_HDF5_SIGNATURE, at) for at in (0, _MATLAB_HEADER_BYTES))


def read_numpy(path: Path, parts: Parts) -> Source:
    """Read an ``.npy`` or ``.npz`` file."""
    try:
        if zipfile.is_zipfile(path):
            check_expansion(path)
            with np.load(path, allow_pickle=False) as archive:
                content = {name: archive[name] for name in archive.files}
        else:
            content = np.load(path, allow_pickle=False)
    except Exception as error:  # NumPy has no error type of its own for a damaged file
        if "pickle" in str(error):
            raise InputError(
                f"{path}: it holds pickled objects, which could run code and are never opened; "
                "save plain arrays of numbers or strings"
            ) from error
        raise InputError(f"{path}: not a readable NumPy file ({error})") from error
    return source_of(path, dict(_flattened((), content)), "NumPy", parts)


def read_matlab(path: Path, parts: Parts) -> Source:
    """Read a ``.mat`` file of any version."""
    hdf5 = is_hdf5(path)
    if hdf5:
        require_extra("h5py", "formats", f"Reading {path.name}")
    try:
        with warnings.catch_warnings(action="ignore"):
            content = _load_hdf5(path) if hdf5 else _load_v5(path)
        variables: Variables = dict(_flattened((), content))
    except Exception as error:  # nor have SciPy and h5py
        raise InputError(f"{path}: not a readable MATLAB file ({error})") from error
    if ("datastart",) in variables:
        raise InputError(
            f"{path}: LabChart's MATLAB export strings its channels together; export it as text"
        )
    return source_of(path, variables, "MATLAB", parts)


def _load_v5(path: Path) -> dict[str, Any]:
    """Let SciPy read the file in another process, since a damaged one can crash its reader."""
    from scipy.io import loadmat

    _check_v5_expansion(path)
    try:
        reading = _helper_process().submit(
            loadmat, str(path.resolve()), appendmat=False, simplify_cells=True
        )
        content = reading.result()
    except BrokenExecutor:
        _helper_process.cache_clear()
        raise ValueError("it is damaged; save it again") from None
    return {name: value for name, value in content.items() if not name.startswith("__")}


@functools.cache
def _helper_process() -> Any:
    from joblib.externals.loky import ProcessPoolExecutor

    quiet = {"PYTHONWARNINGS": "ignore", "PYTHONFAULTHANDLER": ""}
    return ProcessPoolExecutor(1, timeout=10, env=quiet)


def _check_v5_expansion(path: Path) -> None:
    """Refuse a file whose compressed variables unpack to too much, without holding them."""
    content, room = memoryview(path.read_bytes()), limits.MOST_EXPANDED_BYTES
    order, at = "<" if content[126:128] == b"IM" else ">", _V5_HEADER_BYTES
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind == _V5_COMPRESSED:
            unpacker = zlib.decompressobj()
            # Each small piece unpacks to a few megabytes at most.
            for start in range(at + 8, min(at + 8 + size, len(content)), 4096):
                room -= len(unpacker.decompress(content[start : min(start + 4096, at + 8 + size)]))
                if room < 0:
                    limit = limits.MOST_EXPANDED_BYTES >> 20
                    raise ValueError(f"it expands past the limit of {limit} MiB")
        at += 8 + size


def _load_hdf5(path: Path) -> dict[str, Any]:
    import h5py

    room = limits.MOST_EXPANDED_BYTES

    def load(node: Any, depth: int) -> Any:
        nonlocal room
        room -= max(getattr(node, "nbytes", 0), 2**14)  # which also bounds how many there are
        if room < 0:
            raise ValueError(f"it expands past the limit of {limits.MOST_EXPANDED_BYTES >> 20} MiB")
        # Objects, such as tables and strings, are stored as codes that only MATLAB can follow.
        if depth > _DEEPEST or {"MATLAB_empty", "MATLAB_object_decode"} & set(node.attrs):
            return None
        if isinstance(node, h5py.Group):
            own = [n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink)]
            return {name: load(node[name], depth + 1) for name in own if name[0] != "#"}
        if node.external or node.is_virtual:  # these would read other files
            return None
        values = np.asarray(node[()]).T
        if h5py.check_ref_dtype(node.dtype):
            return [load(node.file[reference], depth + 1) for reference in values.ravel()]
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values)]).squeeze()
        return values

    with h5py.File(path, "r") as file:
        return load(file, 0)


def _flattened(key: tuple[str, ...], value: Any) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield arrays of numbers and lists of strings, under their paths in structs and cells."""
    if len(key) > _DEEPEST or value is None or type(value).__name__.startswith("Matlab"):
        return
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {name: value[name] for name in value.dtype.names}
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flattened((*key, name), inner)
        return
    if isinstance(value, list) or np.asarray(value).dtype == object:
        cells = value if isinstance(value, list) else list(np.ravel(value))
        if all(_is_text(cell) for cell in cells):
            yield key, ["".join(np.ravel(cell).tolist()).strip() for cell in cells]
        else:
            for number, inner in enumerate(cells, 1):
                yield from _flattened((*key, str(number)), inner)
        return
    array = np.asarray(value)
    if array.dtype.kind == "S":
        array = np.char.decode(array, "latin-1")
    if array.dtype.kind == "U":
        yield key, [text.replace("\0", " ").strip() for text in array.ravel().tolist()]
    elif array.dtype.kind in "iuf" and array.size:
        yield key, array.squeeze()


def _is_text(cell: Any) -> bool:
    return isinstance(cell, str) or (isinstance(cell, np.ndarray) and cell.dtype.kind == "U")


# From variables to columns.

Key = tuple[str, ...]
Variables = Mapping[Key, Any]  # arrays of numbers, and lists of strings

_RATE = re.compile(
    r"(emg)?(fs|sf|sr|s?rate|s?freq|frequency|fsamp\w*|samp\w*(rate|freq\w*))(emg|hz)*"
)
_INTERVAL = re.compile(r"dt|interval|isi")
_LABELS = re.compile(
    r"(emg|ch|chan|channel|col|column|muscle|signal)?(label|name|title)s?|channels|chans|columns|muscles?|header"
    r"|sources"
)
_DESCRIPTIONS = re.compile(rf"{_LABELS.pattern}|desc|descriptions?|comments?|site|location")
_SIDE = re.compile(r"(sides?|legs?)(info)?")
_UNIT = re.compile(
    r"(emg|ch|chan|channel|data|signal|amp|amplitude|voltage|value|y|physical)?"
    r"(units?|dimension)(emg|names?)?"
)
_DURATION = re.compile(r"(duration|length)(s|sec|seconds)")
_COUNT = re.compile(r"count|pnts|(n|num|nrof|numberof)samples")
_CHANNEL_COUNT = re.compile(r"(n|nb|no|num|nrof|numberof)(chans?|channels)")
_CHANNEL_LIST = re.compile(r"chanlocs|(chan|channel|signal)(s|info|headers?)")
_UNNAMED = re.compile(r"|data|values?|signals?|samples|raw|x|y|arr0")
_TRIALS = re.compile(rf"{_UNNAMED.pattern}|\w*(emg|epoch|trial)\w*")


def source_of(path: Path, variables: Variables, format: str, parts: Parts) -> Source:
    """Make columns of the variables. A vector is one signal, and a matrix holds several."""
    variables = {**_gathered(variables), **variables}
    arrays = {}
    for key, value in variables.items():
        if isinstance(value, np.ndarray) and value.ndim and not _RATE.fullmatch(_word(key)):
            arrays[key] = value
    flat = {key: value for key, value in arrays.items() if value.ndim <= 2}
    cubes = {key: value for key, value in arrays.items() if value.ndim == 3}
    trial, warnings = _one_trial(variables, cubes, flat, format, parts)
    if not (flat or trial):
        found = abbreviated_list(f"{_place(key)} {value.shape}" for key, value in arrays.items())
        raise InputError(
            f"{path}: no vector or matrix of samples in it ({found or 'nothing numeric'}); save "
            "one recording as a plain matrix with a column for each channel, not as a table"
        )
    columns: list[Column] = []
    signals: list[np.ndarray] = []
    owners: list[Key] = []
    for key, array in (flat | trial).items():
        labels = _labels(variables, key, array.shape[:1] if key in trial else array.shape)
        rows = np.atleast_2d(array)
        # Time runs along the longer side, unless the number of labels says otherwise.
        upright = len(labels) == rows.shape[1] or (not labels and rows.shape[0] > rows.shape[1])
        if upright and key not in trial:
            rows = rows.T
        if len(columns) + len(rows) > limits.MOST_COLUMNS:
            raise InputError(f"{path}: over the limit of {limits.MOST_COLUMNS} columns")
        columns += _columns(path, variables, key, labels, rows)
        signals += list(rows)
        owners += [key] * len(rows)

    # As in left.VM and right.VM, the struct's name may be what tells two signals apart.
    repeats = Counter(column.name for column in columns)
    for index, (column, key) in enumerate(zip(columns, owners, strict=True)):
        if repeats[column.name] > 1:
            place = " ".join(part for part in key if part != column.name)
            columns[index] = replace(column, name=f"{place}: {column.name}")
    unlabelled = any(c.name.split()[-1:] == list(c.aliases[:1]) for c in columns)
    texts = [_description(variables, key, c) for key, c in zip(owners, columns, strict=True)]
    columns = described(columns, texts)
    return Source(
        columns,
        lambda chosen: stacked([signals[i] for i in chosen]),
        format,
        numbered=unlabelled and not any(muscles.sounds_like_muscle(c.name) for c in columns),
        warnings=warnings,
    )


def _gathered(variables: Variables) -> Variables:
    """Gather the facts that come one to a cell, or to a channel's struct, into lists."""
    found: dict[Key, Any] = defaultdict(list)
    rates = defaultdict(list)
    for key, value in variables.items():
        outer = [part for part in key[:-1] if not part.isdigit()]
        if isinstance(value, list) and outer and _CHANNEL_LIST.fullmatch(_word((outer[-1],))):
            found[*key[: key.index(outer[-1])], key[-1]] += value
        elif np.size(value) == 1 and _word(key).isdigit() and _RATE.fullmatch(_word(key[:-1])):
            rates[key[:-1]].append(value)
    return found | {key: np.ravel(listed) for key, listed in rates.items()}


def _one_trial(
    variables: Variables, cubes: Variables, flat: Variables, format: str, parts: Parts
) -> tuple[dict[Key, np.ndarray], list[str]]:
    """Take the chosen trial of each 3-D array of EMG, as channels by samples."""
    trial, warnings = {}, []
    emg_beside = bool(cubes) and any(_may_hold_emg(variables, *item) for item in flat.items())
    for key, cube in cubes.items():
        labels = _labels(variables, key, cube.shape)
        of_emg = _TRIALS.fullmatch(_word(key)) or muscles.sounds_like_muscle(_own_name(key))
        if _is_other_signal(key, labels) or (emg_beside and not of_emg):
            continue
        time = int(np.argmax(cube.shape))
        others = [axis for axis in range(3) if axis != time]
        number = len(labels) or _number(variables, key, _CHANNEL_COUNT)
        fitting = [axis for axis in others if cube.shape[axis] == number]
        # By custom, trials come last in MATLAB and first in NumPy.
        customary = others[0] if format == "MATLAB" or time == 0 else others[1]
        channels = fitting[0] if len(fitting) == 1 else customary
        cube = np.moveaxis(cube, (channels, time), (0, 1))
        held = "{} is 3-D ({} channels, {} samples, {} trials)".format(_place(key), *cube.shape)
        if len(fitting) != 1:
            held += ", if its axes are in the usual order"
        if parts.wanted:
            trial[key] = cube[:, :, parts.choose("trial", numbered(cube.shape[2]))]
            if len(fitting) != 1:
                warnings.append(f"{held}; save the channels' labels beside it to make sure")
        elif emg_beside or (flat and not of_emg):
            warnings.append(f"{held} and is not read; for a trial of it, {PART_REMEDY}")
        else:
            raise InputError(f"{parts.path}: {held}; a recording is one trial, so {PART_REMEDY}")
    return trial, warnings


def _may_hold_emg(variables: Variables, key: Key, array: np.ndarray) -> bool:
    headings = [_own_name(key), *_labels(variables, key, array.shape)]
    named = any(map(muscles.sounds_like_muscle, headings)) or _UNNAMED.fullmatch(_word(key))
    return bool(named) and not _is_other_signal(key, headings)


def _place(key: Key) -> str:
    return ".".join(key) or "the array"


def _word(key: Key) -> str:
    return "".join(names.words(key[-1])) if key else ""


def _nearest(variables: Variables, key: Key, pattern: re.Pattern[str]) -> dict[Key, Any]:
    """Find the fitting variables of the same struct, or else of the closest one around it."""
    for depth in reversed(range(len(key))):
        beside = (k for k in variables if k[:-1] == key[:depth])
        if found := {k: variables[k] for k in beside if pattern.fullmatch(_word(k))}:
            return found
    return {}


def _own_name(key: Key) -> str:
    """Give a variable's name, or its struct's if it is just called ``data``."""
    for end in range(len(key), 0, -1):
        if key[end - 1].isdigit() and end > 1:
            return " ".join(key[end - 2 : end])
        if not _UNNAMED.fullmatch(_word(key[:end])):
            return key[end - 1]
    return ""


def _is_other_signal(key: Key, labels: Sequence[str]) -> bool:
    name = _own_name(key)
    # EEGLAB calls its struct EEG, whatever it holds.
    if name == "EEG" and key[-1] == "data" and any(map(muscles.find, labels)):
        return False
    return names.is_other_signal(name) and not muscles.find(name)


def _texts(variables: Variables, key: Key, pattern: re.Pattern[str]) -> list[list[str]]:
    return [v for v in _nearest(variables, key, pattern).values() if isinstance(v, list)]


def _number(variables: Variables, key: Key, pattern: re.Pattern[str]) -> float | None:
    found = (np.ravel(value) for value in _nearest(variables, key, pattern).values())
    return next((float(v[0]) for v in found if v.size == 1 and v.dtype.kind != "U"), None)


def _cell(variables: Variables, key: Key) -> tuple[int, int]:
    """Give a vector's place in its cell array, and the number of cells."""
    if not (key and key[-1].isdigit()):
        return 0, 1
    cells = [k for k in variables if k[:-1] == key[:-1] and k[-1].isdigit()]
    number = max(int(k[-1]) for k in cells)
    return (int(key[-1]) - 1, number) if int(key[-1]) and number <= limits.MOST_COLUMNS else (0, 1)


def _labels(variables: Variables, key: Key, shape: Sequence[int]) -> list[str]:
    vector = len(shape) == 1 and variables[key].ndim == 1
    at, cells = _cell(variables, key) if vector else (0, 1)
    if vector and cells == 1 and not _UNNAMED.fullmatch(_word(key)):
        return []
    sizes = (cells,) if vector else shape
    fitting = [labels for labels in _texts(variables, key, _LABELS) if len(labels) in sizes]
    best = max(fitting, key=lambda labels: sum(map(muscles.sounds_like_muscle, labels)), default=[])
    if _is_other_signal(key, best):
        return []
    return best[at : at + 1] if vector else best


def _description(variables: Variables, key: Key, column: Column) -> str:
    """Find what a lone vector is, from a text beside it or the name of a struct around it."""
    texts = [part for part in reversed(key[:-1]) if part not in column.name]
    if variables[key].ndim == 1 and not muscles.names_a_muscle(column.name):
        beside = [v[0] for v in _texts(variables, key, _DESCRIPTIONS) if len(v) == 1]
        # Noraxon starts a signal's name with its receiver's.
        receivers = [v[0] for v in _texts(variables, key[:-1], _LABELS) if len(v) == 1]
        texts += [column.name.removeprefix(name).strip("-. ") for name in receivers]
        unnamed = _UNNAMED.fullmatch(_word(key)) or names.is_spare(column.name)
        if not (unnamed or muscles.sounds_like_muscle(column.name)):
            beside = []
        telling = [
            *filter(muscles.find, beside + texts),
            *filter(muscles.names_a_muscle, beside),
            *(t for t in beside if names.is_other_sensor(t) and not muscles.sounds_like_muscle(t)),
        ]
        if telling:
            return telling[0]
    of_emg = any(map(muscles.sounds_like_muscle, (column.name, *key)))
    return "" if of_emg else next(filter(names.is_other_sensor, texts), "")


def _columns(
    path: Path, variables: Variables, key: Key, labels: list[str], rows: np.ndarray
) -> list[Column]:
    number, length = rows.shape
    first, listed = _cell(variables, key) if number == 1 else (0, number)

    def each(pattern: re.Pattern[str]) -> list[str]:
        fitting = [v for v in _texts(variables, key, pattern) if len(v) in (1, listed)]
        return (fitting[-1] * listed)[first : first + number] if fitting else [""] * number

    units, sides, own = each(_UNIT), each(_SIDE), _own_name(key)
    rates = _rates(path, variables, key, listed)[first : first + number]
    side = next(filter(None, map(muscles.side_of, reversed(key[:-1]))), "")
    seconds, count = _number(variables, key, _DURATION), _number(variables, key, _COUNT)
    columns = []
    for index, rate in enumerate(rates):
        position = str(index + 1)
        unlabelled = own if number == 1 and own else f"{own} {position}".strip()
        name, unit = names.split_unit(labels[index] if labels else unlabelled)
        if not unit and not names.is_time(name):
            unit = units[index]
        aliases = (position,) if number > 1 or not own else ()
        if labels and listed > number:
            aliases = (unlabelled,)
        column = Column(name, unit, rate, count=length, aliases=aliases)
        columns.append(
            replace(
                column,
                emg=False if signal_quality.is_clock(rows[index]) else None,
                seconds=count / rate if count and rate else seconds,
                side=muscles.side_of(sides[index]) or side,
            )
        )
    return columns


def _rates(path: Path, variables: Variables, key: Key, number: int) -> list[float | None]:
    stated = {}
    own = "".join(names.words(_own_name(key)))  # as in fs_RF
    of_own = re.compile(rf"({_RATE.pattern}){own}|{own}({_RATE.pattern})")
    found = _nearest(variables, key, _RATE)
    if "emg" not in own:
        found = _nearest(variables, key, of_own) or found
    for name, value in found.items():
        if isinstance(value, np.ndarray) and value.size in (1, number):
            stated[name] = value.astype(float)
    for name, value in _nearest(variables, key, _INTERVAL).items():
        # BIOPAC's isi is in the unit that isi_units gives.
        units = variables.get((*name[:-1], f"{name[-1]}_units"), [])
        seconds = names.to_seconds(str(next(iter(np.ravel(units)), "s")))
        if (
            not stated
            and isinstance(value, np.ndarray)
            and value.size == 1
            and value > 0
            and seconds
        ):
            stated[name] = np.round(1 / (value * seconds), 6)
    if not stated:
        return [None] * number
    of_emg = {name: value for name, value in stated.items() if "emg" in _word(name)} or stated
    rates, *others = (np.broadcast_to(value, number) for value in of_emg.values())
    if not all(same_rate(rates[0], other[0]) for other in others):
        listed = abbreviated_list(".".join(name) for name in of_emg)
        raise InputError(f"{path}: the rate is ambiguous, since {listed} differ; keep one")
    return [float(rate) for rate in rates]
