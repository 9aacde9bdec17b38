"""The function `read_claims`, which reads the table of the numbers that a paper published."""

import logging
from dataclasses import fields
from decimal import Decimal
from pathlib import Path
from typing import Any

from knee_emg.data import is_number, read_typed_table
from knee_emg.errors import InputError, refuse_if_any
from knee_emg.records import Claim
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)

_REQUIRED = ("experiment", "metric")
_OPTIONAL = (*(f.name for f in fields(Claim) if f.name not in (*_REQUIRED, "percent")), "unit")
_NUMBERS, _COUNTS = ("value", "sd", "ci_low", "ci_high"), ("decimals", "repeats")


def read_claims(path: str | Path) -> tuple[Claim, ...]:
    """Read a paper's numbers.

    Parameters
    ----------
    path : str or Path
        A CSV file, as any spreadsheet saves it, with a column for any of `Claim`'s fields. Numbers
        are on the paper's own scale: ``%`` in a ``unit`` column, or after the value, divides them
        by 100. An interval without a value stands for its midpoint.

    Returns
    -------
    tuple of Claim
        In the file's order.
    """
    example = "a table of claims has the columns experiment, metric, unit and value"
    table = read_typed_table(Path(path), _REQUIRED, _OPTIONAL, example=example, comments=False)
    if unknown := [h for h in table.headings if h and h not in (*_REQUIRED, *_OPTIONAL)]:
        logger.warning(
            f"{path}: the columns {abbreviated_list(unknown)} are not read; a claim has "
            f"{', '.join((*_REQUIRED, *_OPTIONAL))}"
        )
    claims, problems = [], []
    for line, row in table.rows.items():
        try:
            if line in table.overlong:
                raise InputError(f"more cells than columns; quote those with {table.delimiter!r}")
            claims.append(_claim({h: row[h] for h in (*_REQUIRED, *_OPTIONAL) if h in row}))
        except InputError as error:
            problems.append(f"line {line}: {error}")
    refuse_if_any(problems, str(path))
    return tuple(claims)


def _claim(row: dict[str, str]) -> Claim:
    if lacking := [heading for heading in _REQUIRED if not row.get(heading)]:
        raise InputError(f"no {lacking[0]}")
    unit, written = row.pop("unit", ""), {name: row.pop(name, "") for name in _NUMBERS}
    is_percent = unit.lower() in ("%", "percent", "per cent") or "%" in "".join(written.values())
    scale = 100 if is_percent else 1
    numbers = {name: _number(name, text) / scale for name, text in written.items() if text}
    if "value" not in numbers:
        if not {"ci_low", "ci_high"} <= numbers.keys():
            raise InputError("no value")
        numbers["value"] = (numbers["ci_low"] + numbers["ci_high"]) / 2
    values: dict[str, Any] = {name: float(number) for name, number in numbers.items()}
    for name in _COUNTS:
        if text := row.pop(name, ""):
            values[name] = int(count := _number(name, text))
            if count % 1 or count < 0:
                raise InputError(f"{name} is {text!r}, and must be a whole number")
    values |= row | {"metric": row["metric"].lower()}
    return Claim(**values, percent=is_percent)


def _number(heading: str, text: str) -> Decimal:
    digits = text.removesuffix("%").strip()
    if not is_number(digits) or abs(float(digits := _with_point(digits))) > 1e15:
        raise InputError(f"{heading} is {text[:40]!r}, and must be one number")
    return Decimal(digits)


def _with_point(digits: str) -> str:
    return digits.replace(",", ".").replace("−", "-")
