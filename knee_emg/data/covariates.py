"""Read the other columns of a manifest as numbers, dates or categories."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from knee_emg.data import names
from knee_emg.data.cohort import MISSING
from knee_emg.data.recording import Recording
from knee_emg.data.times import MOSTLY, read_dates
from knee_emg.targets import HEALTHY, LABEL

# BIDS has no column for a diagnosis; "group" is the one in its examples.
LABEL_HEADINGS = (LABEL, "diagnosis", "group", "condition", "pathology")
OUTCOMES = "declared_outcomes"
_ID_WORDS = {"id", "no", "nr", "number", "code", "mrn", "participant", "patient", "subject"}
_NOTE_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks"}
_NO_VALUE = {*MISSING, "null", "unknown", "missing", "#n/a", "n.a.", "."}
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*([^\d\s.,]\D*2?)?")


@dataclass(frozen=True, eq=False)
class Covariate:
    """One column, with an entry of ``texts`` for each recording. A missing one is empty.

    Unless it is a category, it has ``numbers`` too, NaN where missing. A date is a count of days.
    """

    name: str
    texts: np.ndarray
    numbers: np.ndarray | None = None
    is_date: bool = False


def covariates_of(recordings: Sequence[Recording]) -> tuple[list[Covariate], dict[str, str]]:
    """Give the usable columns, and the reason why each of the others is passed over."""
    usable, passed_over = [], {}
    outcomes = declared_outcomes(r.columns for r in recordings)
    for name in sorted({name for r in recordings for name in r.columns} - {OUTCOMES}):
        covariate = _read(name, [str(r.columns.get(name, "")) for r in recordings])
        if _is_target(covariate, recordings):
            passed_over[name] = "the target"
        elif names.column_of(name) in outcomes:
            passed_over[name] = "declared to be an outcome"
        elif reason := _unusable(covariate, recordings):
            passed_over[name] = reason
        else:
            usable.append(covariate)
    return usable, passed_over


def declared_outcomes(rows: Iterable[Mapping[str, str]]) -> set[str]:
    """Name the columns that a manifest declares to be outcomes, such as a pain score.

    An outcome is expected to go with the label, and so is no confound.
    """
    listed = (part for row in rows for part in re.split("[;,|]", str(row.get(OUTCOMES, ""))))
    return set(map(names.column_of, listed)) - {""}


def _read(name: str, cells: Sequence[str]) -> Covariate:
    texts = [" ".join(cell.split()).casefold() for cell in cells]
    texts = ["" if text in _NO_VALUE else text for text in texts]
    distinct = sorted(set(texts) - {""})
    days = {text: float(date.toordinal()) for text, date in read_dates(distinct).items()}
    for values in (days, _numbers(distinct)):
        if distinct and _known(values) >= MOSTLY * len(distinct):
            numbers = np.array([values.get(text, math.nan) for text in texts])
            kept = np.where(np.isnan(numbers), "", numbers.astype(str))
            return Covariate(name, kept, numbers, is_date=values is days)
    return Covariate(name, np.array(texts))


def _known(values: dict[str, float]) -> int:
    return sum(map(math.isfinite, values.values()))


def _numbers(texts: Sequence[str]) -> dict[str, float]:
    """Read numbers with either decimal mark.

    They may have a unit, if all have the same. So ``1a`` and ``1b`` are names.
    """
    found = [_NUMBER_AND_UNIT.fullmatch(text.replace("−", "-")) for text in texts]
    matches = {text: match for text, match in zip(texts, found, strict=True) if match}
    if len({match[2] for match in matches.values()} - {None}) > 1:
        return {}
    numbers = {text: float(match[1].replace(",", ".")) for text, match in matches.items()}
    return {text: number for text, number in numbers.items() if math.isfinite(number)}


def _is_target(covariate: Covariate, recordings: Sequence[Recording]) -> bool:
    """Tell whether a column is the target, if only in other words, as controls, OA and ACL."""
    target = recordings[0].target
    if covariate.name == target.asked_as:
        return True
    pairs = {(str(text), r.label) for text, r in zip(covariate.texts, recordings, strict=True)}
    if covariate.name == LABEL:  # of BIDS, where it repeats another column
        return all(text == target.classes[label].casefold() for text, label in pairs)
    if not target.is_diagnosis or covariate.name not in LABEL_HEADINGS:
        return False
    if len(pairs) > len(dict(pairs)):
        return False
    healthy = [text for text, label in pairs if label == HEALTHY]
    return covariate.name == target.name or all(names.label_of(t) == HEALTHY for t in healthy)


def _unusable(covariate: Covariate, recordings: Sequence[Recording]) -> str:
    texts, words = covariate.texts, set(names.words(covariate.name))
    if len(set(texts)) == 1:
        return "constant" if texts[0] else "empty"
    if words & _NOTE_WORDS:
        return "free text"
    pairs = {(text, r.subject) for text, r in zip(texts, recordings, strict=True) if text}
    holders = Counter(text for text, _ in pairs)
    shared = sum(count for count in holders.values() if count > 1)
    if covariate.numbers is None:
        return "an id or free text" if shared < len(pairs) / 2 else ""
    # "subject number" is an id, and "number of falls" is not.
    named_as_id = covariate.name.rpartition("_")[2] in _ID_WORDS
    return "an id" if named_as_id and not shared else ""
