"""The results file: one row a metric, scores as fractions."""

import csv
import io
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from knee_emg.errors import InputError
from knee_emg.files import as_text_cell

FORMAT_VERSION = 1
# The protocol column.
PAPER, SUBJECT, EXTERNAL = "paper", "subject", "external"
AUDIT, SENSITIVITY = "audit", "sensitivity"
DATA_CHECKS = "(data)"  # stands in the paper column of the rows that are about the cohort


@dataclass(frozen=True)
class Result:
    """One row of a results file. ``docs/formats.md`` explains the columns."""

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
    format_version: int = FORMAT_VERSION

    @property
    def run_key(self) -> tuple[str, str, str, str]:
        """What tells one cohort's runs apart; the last part is the external cohort, if any."""
        return self.paper, self.experiment, self.protocol, self.details.get("external", "")

    def with_details(self, **details: Any) -> "Result":
        return replace(self, details={**self.details, **details})


COLUMNS = [column.name for column in fields(Result)]
_REQUIRED = COLUMNS[:12]


def control_fired(row: Result) -> bool | None:
    """Of a row of an audit. None if a pipeline's control had nothing to score, or was left out."""
    if row.value is None and row.paper != DATA_CHECKS:
        return None
    return bool(row.details.get("fired"))


def to_csv(results: Iterable[Result]) -> str:
    def cell(value: object) -> object:
        if isinstance(value, dict):
            return json.dumps(value, separators=(",", ":"), sort_keys=True) if value else ""
        return as_text_cell(value) if isinstance(value, str) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows(map(cell, asdict(result).values()) for result in results)
    return text.getvalue()


def to_frame(results: Iterable[Result]) -> pd.DataFrame:
    """Results, as of a run or from `read_results`, as a table with the file's columns."""
    frame = pd.DataFrame([vars(result) for result in results], columns=COLUMNS)
    return frame.astype({c.name: float for c in fields(Result) if c.type == float | None})


def read_results(path: str | Path) -> list[Result]:
    """Read a results file of this or any earlier format version."""
    try:
        with Path(path).open(encoding="utf-8-sig", newline="") as file:
            reader = csv.DictReader(file)
            if missing := [name for name in _REQUIRED if name not in (reader.fieldnames or ())]:
                raise InputError(f"{path}: not a results file; it lacks {', '.join(missing)}")
            return [_parse(row, f"{path}, line {reader.line_num}") for row in reader]
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"{path}: cannot be read as a UTF-8 results file ({error})") from error


def check_version(version: int, where: str) -> None:
    if version > FORMAT_VERSION:
        raise InputError(f"{where}: results format {version} needs a newer knee-emg; upgrade it")


def _parse(row: dict[str, str], where: str) -> Result:
    if None in row or None in row.values():
        raise InputError(
            f"{where}: the row has not as many cells as the header; is the file cut short?"
        )
    if row.get("format_version", "").isdigit():
        check_version(int(row["format_version"]), where)
    values: dict[str, Any] = {"value": None}
    for column in fields(Result):
        text = row.get(column.name, "")
        try:
            if text:
                values[column.name] = _convert(text, column.type)
            elif column.name in _REQUIRED[:5]:
                raise ValueError
        except ValueError as error:
            raise InputError(f"{where}: {text[:40]!r} is not a valid {column.name}") from error
    return Result(**values)


def _convert(text: str, kind: object) -> object:
    if kind is str:
        return text.removeprefix("'")
    if kind is bool:
        return text.lower() == "true"
    if kind is int:
        return int(text)
    if kind == float | None:
        return float(text)
    if not isinstance(details := json.loads(text), dict):
        raise ValueError
    return details
