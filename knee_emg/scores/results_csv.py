"""The rows of a results file. Each `Result` is one metric of one run, with scores as fractions."""

import codecs
import csv
import io
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from knee_emg.errors import InputError
from knee_emg.files import as_text_cell
from knee_emg.scores.metrics import lowest, why_impossible
from knee_emg.targets import DIAGNOSIS

FORMAT_VERSION = 3
# The protocol column.
PAPER, SUBJECT, EXTERNAL = "paper", "subject", "external"
AUDIT, SENSITIVITY = "audit", "sensitivity"
DATA_CHECKS = "(data)"  # stands in the paper column of the rows that are about the cohort


@dataclass(frozen=True)
class Result:
    """One row of a results file: one score of a `RunRecord`.

    Parameters
    ----------
    paper, experiment : str
        Their ids.
    protocol : str
        ``paper``, ``subject`` or ``external``; or the kind of a run that is no evaluation.
    dataset : str
        The cohort's name.
    metric : str
        A metric, or a control of an audit.
    value, sd : float or None
        The score as a fraction, and its standard deviation over folds.
    ci_low, ci_high : float or None
        A 95% interval: over repeats under ``paper``, and else over subjects.
    repeats : int
        Of the protocol.
    published : float or None
        The paper's number.
    verdict : str
        ``exact``, ``reproduced``, ``differs`` or ``not comparable``.
    subject_ci_low, subject_ci_high : float or None
        The 95% interval over subjects, under any protocol.
    split, activities : str
        In words.
    reduced : str
        How the run falls short of the paper's set-up.
    note : str
        How a variant departs from the paper, or what a control found.
    headline : bool
        Whether the experiment stands for its paper.
    seed : int
        Of the run.
    data_digest, code_version, run_id, created : str
        Where the row came from.
    details : dict
        The scores of folds and subjects, and more; the manual lists the keys.
    format_version : int
        Of the file. Rows that are made by hand are of version 1, which needs no details.
    target : str
        What was predicted.
    """

    paper: str
    experiment: str
    protocol: str
    dataset: str
    metric: str
    value: float | None
    sd: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    repeats: int = 1
    published: float | None = None
    verdict: str = ""
    subject_ci_low: float | None = None
    subject_ci_high: float | None = None
    split: str = ""
    activities: str = ""
    reduced: str = ""
    note: str = ""
    headline: bool = False
    seed: int = 0
    data_digest: str = ""
    code_version: str = ""
    run_id: str = ""
    created: str = ""
    details: dict[str, Any] = field(default_factory=dict)
    format_version: int = 1
    target: str = DIAGNOSIS.name

    @property
    def run_key(self) -> tuple[str, str, str, str]:
        """What tells one cohort's runs apart; the last part is the external cohort, if any."""
        return self.paper, self.experiment, self.protocol, self.details.get("external", "")

    def with_details(self, **details: Any) -> "Result":
        """Copy the row, with more details.

        Parameters
        ----------
        **details : object
            Keys to add or replace.

        Returns
        -------
        Result
            The copy.
        """
        return replace(self, details={**self.details, **details})


COLUMNS = [column.name for column in fields(Result)]
_REQUIRED = COLUMNS[:12]
_START_BYTES, _MOST_BYTES = 2**16, 2**30
_TRUE = ("true", "1", "wahr", "vrai", "verdadero")  # a spreadsheet translates it


def to_csv(results: Iterable[Result]) -> str:
    """Write rows as the text of a results file."""

    def cell(value: object) -> object:
        if isinstance(value, dict):
            return json.dumps(value, separators=(",", ":"), sort_keys=True) if value else ""
        return as_text_cell(value) if isinstance(value, str) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows(map(cell, vars(result).values()) for result in results)
    return text.getvalue()


def to_frame(results: Iterable[Result]) -> pd.DataFrame:
    """Put results into a table.

    Parameters
    ----------
    results : iterable of Result
        As of a run, or from `read_results`.

    Returns
    -------
    pandas.DataFrame
        With the columns of the results file.
    """
    frame = pd.DataFrame([vars(result) for result in results], columns=COLUMNS)
    return frame.astype({c.name: float for c in fields(Result) if c.type == float | None})


def read_results(path: str | Path) -> list[Result]:
    """Read the rows of a results file of this or any earlier format version.

    Parameters
    ----------
    path : str or Path
        A CSV file. One that a spreadsheet saved again with semicolons or tabs is read too.

    Returns
    -------
    list of Result
        In the file's order.
    """
    try:
        with Path(path).open("rb") as file:
            start = file.read(_START_BYTES)
            is_utf16 = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            encoding = "utf-16" if is_utf16 else "utf-8-sig"
            # The header is checked first, so that a large file of another kind is not read.
            header = (start.decode(encoding, "replace").splitlines() or [""])[0]
            delimiter = max(",;\t", key=header.count)
            headings = [cell.strip('"') for cell in header.split(delimiter)]
            if missing := [name for name in _REQUIRED if name not in headings]:
                raise InputError(f"{path}: not a results file; it lacks {', '.join(missing)}")
            if Path(path).stat().st_size > _MOST_BYTES:
                raise InputError(f"{path}: over the limit of {_MOST_BYTES >> 30} GiB")
            text = (start + file.read()).decode(encoding)
        csv.field_size_limit(max(csv.field_size_limit(), len(text)))
        reader = csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter)
        return [
            _parse(row, f"{path}, line {reader.line_num}", decimal_comma=delimiter != ",")
            for row in reader
            if any(row.values())
        ]
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"{path}: cannot be read as a UTF-8 results file ({error})") from error


def check_version(version: int, where: str) -> None:
    """Refuse a format version that this release does not know."""
    if version > FORMAT_VERSION:
        raise InputError(f"{where}: results format {version} needs a newer knee-emg; upgrade it")


def _parse(row: dict[str, str], where: str, decimal_comma: bool) -> Result:
    if None in row or None in row.values():
        raise InputError(
            f"{where}: the row has not as many cells as the header; is the file cut short?"
        )
    if row.get("format_version", "").isdigit():
        check_version(int(row["format_version"]), where)
    values: dict[str, Any] = {"value": None}
    for column in fields(Result):
        text = row.get(column.name, "")
        if decimal_comma and column.type == float | None:
            text = text.replace(",", ".")
        try:
            if text:
                values[column.name] = _convert(text, column.type)
            elif column.name in _REQUIRED[:5]:
                raise ValueError
        except (ValueError, RecursionError) as error:
            raise InputError(f"{where}: {text[:40]!r} is not a valid {column.name}") from error
    result = Result(**values)
    if problem := _impossible_number(result):
        raise InputError(f"{where}: {problem}")
    return result


def _impossible_number(row: Result) -> str:
    for name, least in (("repeats", 1), ("seed", 0), ("format_version", 1)):
        if getattr(row, name) < least:
            return f"{name} cannot be {getattr(row, name)}"
    for low, high in ((row.ci_low, row.ci_high), (row.subject_ci_low, row.subject_ci_high)):
        if low is not None and high is not None and low > high:
            return f"the interval of {row.metric} cannot be {low} to {high}"
    span = 1 - lowest(row.metric)
    if row.sd is not None and (row.sd < 0 or why_impossible(row.metric, row.sd / span)):
        return f"the SD of {row.metric} cannot be {row.sd}"
    return why_impossible(row.metric, row.value) or why_impossible(row.metric, row.published)


def _convert(text: str, kind: object) -> object:
    if kind is str:
        return text.removeprefix("'")
    if kind is bool:
        return text.lower() in _TRUE
    if kind is int:
        return _whole(text)
    if kind == float | None:
        return _finite(text)
    details = json.loads(text, parse_float=_finite, parse_constant=_finite, parse_int=_whole)
    if not isinstance(details, dict):
        raise ValueError
    return details


def _whole(text: str) -> int:
    if abs(number := int(text)) >= 2**128:  # which leaves room for any seed of NumPy's
        raise ValueError
    return number


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError
    return number
