"""Parse a large, regular table quickly, with PyArrow."""

from collections.abc import Sequence

import numpy as np


def parse(
    body: memoryview,
    delimiter: str,
    decimal_mark: str,
    columns: Sequence[int],
    empty_columns: Sequence[int],
) -> np.ndarray | None:
    """``(columns, rows)``, or None if anything is amiss; a slower parser then says what.

    Arrow rounds every number as Python does, which pandas' quick parser does not.
    """
    import pyarrow as pa
    from pyarrow import csv

    wanted, empty = ([f"f{index}" for index in group] for group in (columns, empty_columns))
    types = dict.fromkeys(wanted + empty, pa.float64())
    try:
        parsed = csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            csv.ReadOptions(use_threads=False, autogenerate_column_names=True),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                include_columns=list(types), column_types=types, decimal_point=decimal_mark
            ),
        )
    except (pa.ArrowInvalid, pa.ArrowKeyError):
        return None
    if any(parsed[name].null_count for name in wanted):
        return None
    if any(parsed[name].null_count < len(parsed) for name in empty):
        return None
    values = np.empty((len(wanted), len(parsed)))
    for row, name in zip(values, wanted, strict=True):
        # Unlike to_numpy, this does not import pandas.
        np.concatenate([np.from_dlpack(chunk) for chunk in parsed[name].chunks], out=row)
    return values
