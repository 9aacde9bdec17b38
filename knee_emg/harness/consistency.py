"""What a record must satisfy by itself. This needs no recordings, so every run gets it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from knee_emg.records import Kind, RunRecord, judged, kept_whole_record, missing_rows
from knee_emg.scores import PAPER, Score, Scorer

ROUNDING = 2e-6  # the scores of folds, subjects and repeats are stored to six decimals


@dataclass
class Checks:
    """A line for each of the ``differences``, and what had to stay ``unchecked``."""

    differences: list[str] = field(default_factory=list)
    unchecked: set[str] = field(default_factory=set)

    def equal(self, what: str, then: Any, now: Any, margin: float = ROUNDING) -> None:
        if not close(then, now, margin):
            self.differences.append(f"{what}: {_brief(then)} in the file, {_brief(now)} now")


def close(then: Any, now: Any, margin: float) -> bool:
    if type(then) is type(now) and hasattr(then, "__dataclass_fields__"):
        return close(vars(then), vars(now), margin)
    if isinstance(then, dict) and isinstance(now, dict):
        return then.keys() == now.keys() and all(close(then[k], now[k], margin) for k in then)
    if isinstance(then, list | tuple) and isinstance(now, list | tuple):
        pairs = zip(then, now, strict=False)
        return len(then) == len(now) and all(close(a, b, margin) for a, b in pairs)
    if isinstance(then, int | float) and isinstance(now, int | float):
        return math.isclose(then, now, rel_tol=1e-9, abs_tol=margin)
    return bool(then == now)


def _brief(value: Any) -> str:
    if hasattr(value, "low"):
        return f"{value.low:.7g} to {value.high:.7g}"
    text = f"{value:.7g}" if isinstance(value, float) else str(value)
    return (text if len(text) <= 70 else f"{text[:70]}…") or "nothing"


def check_record(record: RunRecord, checks: Checks) -> None:
    if record.kind != Kind.EVALUATION:
        return
    if missing := missing_rows(record):
        checks.differences.append(f"the rows of {', '.join(missing)} are missing")
    check_verdicts(record, checks)
    for score in record.scores:
        if score.repeats is not None:
            _check_against_repeats(record, score, checks)


def check_verdicts(record: RunRecord, checks: Checks) -> None:
    """Each must follow from the stored value and the record's claims."""
    for score, due in zip(record.scores, judged(record).scores, strict=True):
        unclaimed_then = not (kept_whole_record(record) or score.verdict or score.published)
        if not unclaimed_then:
            checks.equal(f"{score.metric} published", score.published, due.published, 1e-9)
            checks.equal(f"{score.metric} verdict", score.verdict, due.verdict)


def _check_against_repeats(record: RunRecord, score: Score, checks: Checks) -> None:
    assert score.repeats is not None
    name = score.metric
    checks.equal(f"{name} count of repeats", record.settings.repeats, len(score.repeats), 0)
    checks.equal(f"{name} against the mean of its repeats", score.value, mean(score.repeats))
    if None in score.repeats or len(score.repeats) < 2 or record.protocol != PAPER:
        return
    due = Scorer(version=record.settings.scoring).over_repeats(score.repeats, name)
    if due and score.over_repeats:
        checks.equal(f"{name} interval against its repeats", score.over_repeats, due, 10 * ROUNDING)
    elif np.ptp(np.array(score.repeats)) > ROUNDING:
        checks.equal(f"{name} interval against its repeats", score.over_repeats, due)


def mean(values: tuple[float | None, ...]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def sd_of_all_folds(score: Score, folds: int) -> float | None:
    """From each repeat's mean and SD, by the law of total variance. None if one is undefined."""
    means, sds = np.array(score.repeats, float), np.array(score.repeat_sds, float)
    within = (folds - 1) * np.sum(sds**2) if folds > 1 else 0
    total = within + folds * np.sum((means - means.mean()) ** 2)
    return float(np.sqrt(total / (folds * len(means) - 1))) if np.isfinite(total) else None
