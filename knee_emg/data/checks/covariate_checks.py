"""Test each covariate against the label. NumPy only, since every run starts here."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from knee_emg.data import names
from knee_emg.data.checks.association import Units, indicators, ranks
from knee_emg.data.checks.findings import ORIGIN_COLUMNS, SIGNIFICANT, TOO_FEW, Finding, comparable
from knee_emg.data.cohort import Recording
from knee_emg.data.covariates import Covariate, covariates_of

_MOST_CODES = 5  # so few different numbers may stand for categories, as sites 1, 2 and 3 do


@dataclass(frozen=True, eq=False)
class _Variable:
    """One way in which a covariate may go with the label: ``values`` has a row for each unit."""

    covariate: str
    values: np.ndarray
    summary: str


def covariate_findings(recordings: Sequence[Recording]) -> list[Finding]:
    """Which columns were tested, and then a finding for each; nothing if there is no column."""
    used = comparable(recordings) or recordings
    usable, passed_over = covariates_of(used)
    for covariate in usable:
        if check := _checked_as(covariate, used):
            passed_over[covariate.name] = f"tested as confound_{check}"
    tested = [covariate for covariate in usable if covariate.name not in passed_over]
    if not tested and set(passed_over.values()) <= {"the target"}:
        return []
    if not comparable(recordings):
        return [Finding("covariates", False, None, TOO_FEW)]

    text = f"Tested against the label: {', '.join(c.name for c in tested) or 'none'}."
    if passed_over:
        reasons = (f"{name} ({reason})" for name, reason in sorted(passed_over.items()))
        text += f" Passed over: {', '.join(reasons)}."
    findings = [Finding("covariates", False, len(tested), text)]
    if tested:
        units = Units(used)
        variables = [variable for each in tested for variable in _variables(each, units)]
        p = units.p_values([variable.values for variable in variables])
        for covariate in tested:
            own = [at for at, each in enumerate(variables) if each.covariate == covariate.name]
            best = min(own, key=lambda at: p[at])
            findings.append(_finding(variables[best], float(p[best]), len(tested)))
    return findings


def _checked_as(covariate: Covariate, recordings: Sequence[Recording]) -> str:
    """The field of the origin that says just the same. A side may be the injured one instead."""
    field = ORIGIN_COLUMNS.get(covariate.name, "")
    if not field:
        return ""
    noted = zip(covariate.texts, recordings, strict=True)
    pairs = {(text, getattr(r.origin, field).casefold()) for text, r in noted if text}
    known = all(kind not in ("", "both") for _, kind in pairs)
    return field if known and len(pairs) == len(dict(pairs)) else ""


def _variables(covariate: Covariate, units: Units) -> list[_Variable]:
    name, numbers = covariate.name, covariate.numbers
    if numbers is None:
        return [_category(name, np.where(covariate.texts == "", "missing", covariate.texts), units)]
    known = ~np.isnan(numbers)
    variables = [_number(covariate, numbers, units)]
    if not known.all():
        variables.append(_category(name, np.where(known, "given", "missing"), units))
    if 2 < len(set(numbers[known])) <= _MOST_CODES:
        shown = [_shown(covariate, number) for number in numbers]
        variables.append(_category(name, np.array(shown), units))
    return variables


def _category(name: str, kinds: np.ndarray, units: Units) -> _Variable:
    table = indicators(kinds)
    shares = np.array([table[rows].mean(axis=0) for rows in units.rows])
    return _Variable(name, shares, units.tally([kind[:40] for kind in np.unique(kinds)], shares))


def _number(covariate: Covariate, numbers: np.ndarray, units: Units) -> _Variable:
    means = np.array([_middle(numbers[rows], mean=True) for rows in units.rows])
    known = ~np.isnan(means)
    # The middle rank leans to no class; whether a value is missing is tested apart.
    ranked = np.full(len(means), (known.sum() + 1) / 2)
    ranked[known] = ranks(np.array([float(f"{mean:.12g}") for mean in means[known]]))
    medians = (
        f"{kind} {_shown(covariate, _middle(means[units.label == label]))}"
        for label, kind in enumerate(units.classes)
    )
    return _Variable(covariate.name, ranked, f"medians: {', '.join(medians)}")


def _middle(numbers: np.ndarray, mean: bool = False) -> float:
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        return np.nan
    return float(known.mean() if mean else np.median(known))


def _shown(covariate: Covariate, number: float) -> str:
    if np.isnan(number):
        return "missing"
    return date.fromordinal(int(number)).isoformat() if covariate.is_date else f"{number:g}"


def _finding(variable: _Variable, p: float, count: int) -> Finding:
    name, found = variable.covariate, p < SIGNIFICANT
    evidence = f"({variable.summary}; p = {p:.2g}"
    evidence += f", adjusted for {count} covariates)" if count > 1 else ")"
    if found:
        text = (
            f"The covariate {name} goes with the label {evidence}. A classifier can learn this in "
            "place of the target; the audit scores the covariates alone."
        )
    else:
        text = f"No association of {name} with the label was shown {evidence}."
    return Finding(f"covariate_{names.column_of(name)[:100]}", found, p, text)
