"""Test whether something other than the knee goes with the label.

A confound is anything that differs between the classes and that a classifier could learn in place
of the target: the device, the gain, a column of the manifest, the date or a recording's length.
Every run starts with `confounds`, so that function uses NumPy alone, which is quick to import.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import combinations

import numpy as np

from knee_emg.data import names
from knee_emg.data.checks.association import Units, indicators, ranks, unseen_score
from knee_emg.data.checks.findings import (
    DATE,
    IS_TARGET,
    ORIGIN_COLUMNS,
    PREDICTIVE,
    SIGNIFICANT,
    TOO_FEW,
    Finding,
    comparable,
)
from knee_emg.data.covariates import Covariate, covariates_of
from knee_emg.data.recording import Recording, same_rate
from knee_emg.targets import ACTIVITY
from knee_emg.text import abbreviated_list

# How the recordings were made.

# So strong an association spoils a study even if it is too small for a test to rule out chance.
_NEARLY_ALWAYS = 0.85
# A weak or guarded knee changes amplitudes two- or threefold, and single muscles more.
_FOLD_OF_ALL_MUSCLES, _FOLD_OF_ONE_MUSCLE, _FOLD_OF_A_UNIT = 5, 20, 200
_REMEDY = "A classifier can learn this in place of the knee; record and export {} alike."


def confounds(recordings: Sequence[Recording]) -> list[Finding]:
    """Test whether the acquisition or a covariate is associated with the label.

    The gain is estimated from the samples. The unit, rate, leg, file format and device are read
    from each recording's ``origin``, and the covariates from its ``columns``. The unit of analysis
    is the subject, whatever the recordings' ``target``.

    Parameters
    ----------
    recordings : sequence of Recording
        Labelled recordings, such as ``cohort.recordings``.

    Returns
    -------
    list of Finding
        One for each of the six, whether or not an association was found. If there are other
        columns, ``covariates`` says which were tested, and each has a ``covariate_NAME`` whose
        value is its p, adjusted for their number.

    Examples
    --------
    >>> from knee_emg.data import simulate
    >>> [finding.name for finding in confounds(simulate(8, 2).recordings) if finding.fired]
    []
    """
    if any(r.is_table for r in recordings):
        return []
    rates = sorted({r.origin.rate or r.rate for r in recordings})

    def rate_of(recording: Recording) -> str:
        original = recording.origin.rate or recording.rate
        return f"{next(rate for rate in rates if same_rate(rate, original)):g} Hz"

    return [
        _by_kind("unit", "unit", recordings, lambda r: r.origin.unit),
        _gain(recordings),
        _by_kind("rate", "sampling rate", recordings, rate_of),
        _by_kind("leg", "leg", recordings, lambda r: r.origin.leg),
        _by_kind("format", "file format", recordings, lambda r: r.origin.format),
        _by_kind("device", "device", recordings, lambda r: r.origin.device),
        *covariate_findings(recordings),
    ]


def _by_kind(
    key: str, what: str, recordings: Sequence[Recording], kind_of: Callable[[Recording], str]
) -> Finding:
    name = f"confound_{key}"
    if recordings and ORIGIN_COLUMNS.get(recordings[0].target.name) == key:
        return Finding(name, False, None, IS_TARGET)
    known = [r for r in recordings if kind_of(r)]
    if not known:
        return Finding(name, False, None, f"The {what} is not known.")
    units = Units(comparable(known) or known)
    kinds = [" and ".join(sorted(set(map(kind_of, own)))) for own in units.members]
    if len(set(kinds)) == 1:
        return Finding(name, False, None, f"No difference in the {what} ({kinds[0]}).")
    if not comparable(known):
        return Finding(name, False, None, TOO_FEW)

    table = indicators(kinds)
    score = unseen_score(units.subject, units.label, table)
    listed = units.tally(sorted(set(kinds)), table)
    text = f"The {what} alone gives {score:.0%} balanced accuracy on unseen subjects ({listed})."
    confounded = _is_confound(units, table)
    if confounded:
        remedy = _REMEDY.format("both groups" if units.are_two_groups else "all classes")
        text = f"The {what} is confounded with the label. {text} {remedy}"
    return Finding(name, confounded, score, text)


def _is_confound(units: Units, kinds: np.ndarray) -> bool:
    """Tell whether a category separates any one class from the rest."""
    score = max(
        unseen_score(units.subject, units.label == label, kinds)
        for label in range(len(units.classes))
    )
    if score >= _NEARLY_ALWAYS or score < PREDICTIVE:
        return score >= _NEARLY_ALWAYS
    if not units.are_two_groups:
        return bool(units.p_values([kinds])[0] < SIGNIFICANT)
    first, second = (kinds[units.label == label].sum(axis=0).astype(int) for label in (0, 1))
    leaning = second * first.sum() > first * second.sum()
    counts = first[leaning].sum(), first.sum(), second[leaning].sum(), second.sum()
    return _fisher(*map(int, counts)) < SIGNIFICANT


def _fisher(some_a: int, all_a: int, some_b: int, all_b: int) -> float:
    """Compute Fisher's exact two-sided p. Importing SciPy's would outlast a cached run."""
    drawn = some_a + some_b
    ways = [math.comb(all_a, k) * math.comb(all_b, drawn - k) for k in range(drawn + 1)]
    return sum(count for count in ways if count <= ways[some_a]) / sum(ways)


def _gain(recordings: Sequence[Recording]) -> Finding:
    name = "confound_gain"
    if recordings and recordings[0].target.name == ACTIVITY:
        return Finding(name, False, None, "Not tested, since activities differ in amplitude.")
    compared = []
    for activity in sorted({r.activity for r in recordings}):
        doing = comparable([r for r in recordings if r.activity == activity and r.length])
        if not doing:
            continue
        units = Units(doing)
        levels = [_levels(own) for own in units.members]
        overall = np.array([np.median(list(of.values())) for of in levels])
        compared.append((activity, *_compare_levels(units, overall, _FOLD_OF_ALL_MUSCLES)))
        for muscle in doing[0].muscles:
            if all(muscle in of for of in levels):
                own = np.array([of[muscle] for of in levels])
                fold, confounded, text = _compare_levels(units, own, _FOLD_OF_ONE_MUSCLE)
                if confounded:
                    compared.append((f"{activity}, {muscle}", fold, confounded, text))
    if not compared:
        return Finding(name, False, None, TOO_FEW)

    found = [comparison for comparison in compared if comparison[2]]
    where, fold, confounded, text = found[0] if found else max(compared, key=lambda c: c[1])
    text = f"{text} ({where})."
    if confounded:
        cause = "units are mixed" if fold >= _FOLD_OF_A_UNIT else "gains differ"
        text = (
            f"The amplitude is confounded with the label, probably because {cause}. {text} "
            "Correct the manifest's unit column or the gain, or a classifier learns this in place "
            "of the knee."
        )
    return Finding(name, confounded, fold, text)


def _levels(recordings: Sequence[Recording]) -> dict[str, float]:
    """Compute the logarithm of each muscle's typical RMS, without any offset."""
    logs = defaultdict(list)
    for r in recordings:
        for muscle, rms in zip(r.muscles, r.samples.std(axis=1), strict=True):
            logs[muscle].append(math.log(max(1e-12, rms)))
    return {muscle: float(np.mean(values)) for muscle, values in logs.items()}


def _compare_levels(units: Units, levels: np.ndarray, most_fold: float) -> tuple[float, bool, str]:
    """Compare the amplitudes of the classes.

    Returns the largest ratio between two classes, whether that is too large to be physiology, and a
    clause that says so.
    """
    groups = [levels[units.label == label] for label in range(len(units.classes))]
    middles = [math.exp(np.median(group)) for group in groups]
    pairs = []
    for a, b in combinations(range(len(groups)), 2):
        fold = max(middles[a], middles[b]) / min(middles[a], middles[b])
        above = float(np.mean(groups[b][:, None] > groups[a]))
        pairs.append((fold >= most_fold and max(above, 1 - above) >= _NEARLY_ALWAYS, fold, a, b))
    apart, fold, a, b = max(pairs)

    # A part of one class in another unit may leave its median where it was.
    ordered = np.sort(levels)
    widest = int(np.argmax(np.diff(ordered)))
    gap = math.exp(ordered[widest + 1] - ordered[widest])
    low = levels <= ordered[widest]
    if not apart and gap >= 2 * most_fold and _is_confound(units, indicators(low)):
        counts = (f"{low[units.label == n].sum()} {kind}" for n, kind in enumerate(units.classes))
        return (
            gap,
            True,
            f"{abbreviated_list(counts)} subjects lie {gap:,.0f}-fold or more below the rest",
        )
    both = f"{units.classes[a]} and {units.classes[b]}"
    medians = f"median RMS {middles[a]:.2g} and {middles[b]:.2g} mV"
    text = f"{both[0].upper()}{both[1:]} subjects differ {fold:,.1f}-fold, with {medians}"
    return fold, apart, text


# The other columns of a manifest.

_MOST_CODES = 5  # so few different numbers may stand for categories, as sites 1, 2 and 3 do


@dataclass(frozen=True, eq=False)
class _Variable:
    """One way in which a covariate may go with the label: ``values`` has a row for each unit."""

    covariate: str
    values: np.ndarray
    summary: str


def covariate_findings(recordings: Sequence[Recording]) -> list[Finding]:
    """Say which columns were tested, and give a finding for each of them."""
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
    """Name the field of the origin that says just what this column does, if there is one.

    A column called side may hold the injured leg, and not the recorded one.
    """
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
            "place of the target; the audit scores the covariates alone. If it is an outcome, "
            "name it in the manifest's column declared_outcomes."
        )
    else:
        text = f"No association of {name} with the label was shown {evidence}."
    return Finding(f"covariate_{names.column_of(name)[:100]}", found, p, text)


# The length, set-up and date, which only `check_cohort` tests.


def _score_of_tree(recordings: Sequence[Recording], values: np.ndarray, depth: int | None) -> float:
    """Score a tree on these values by leave-one-subject-out balanced accuracy."""
    from sklearn.metrics import balanced_accuracy_score
    from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
    from sklearn.tree import DecisionTreeClassifier

    labels, subjects = [r.label for r in recordings], [r.subject for r in recordings]
    tree = DecisionTreeClassifier(max_depth=depth, class_weight="balanced", random_state=0)
    predicted = cross_val_predict(tree, values, labels, groups=subjects, cv=LeaveOneGroupOut())
    return float(balanced_accuracy_score(labels, predicted))


def _name_of_check(what: str, recordings: Sequence[Recording]) -> str:
    return f"{what}_{'_'.join(sorted({r.activity for r in recordings}))}"


def length_predicts_label(recordings: Sequence[Recording]) -> Finding:
    """Test whether the length of a recording gives its class away."""
    from scipy.stats import mannwhitneyu

    name, recordings = _name_of_check("length", recordings), comparable(recordings)
    if not recordings:
        return Finding(name, False, None, TOO_FEW)
    seconds = np.array([r.seconds for r in recordings])
    if np.ptp(seconds) == 0:
        return Finding(name, False, None, "All recordings are equally long.")
    units = Units(recordings)
    means = np.array([np.mean([r.seconds for r in own]) for own in units.members])
    if units.are_two_groups:
        p = mannwhitneyu(means[units.label == 0], means[units.label == 1]).pvalue
    else:
        [p] = units.p_values([ranks(means)])
    score = _score_of_tree(recordings, seconds[:, None], len(units.classes) - 1)
    labels = np.unique([r.label for r in recordings], return_inverse=True)[1]
    ranges = ", ".join(
        f"{kind} {seconds[labels == k].min():.1f} to {seconds[labels == k].max():.1f} s"
        for k, kind in enumerate(units.classes)
    )
    text = f"Length alone gives {score:.0%} balanced accuracy on unseen subjects ({ranges})."
    return Finding(name, _predicts(units, score, p), score, text)


def setup_predicts_label(recordings: Sequence[Recording]) -> Finding:
    """Test whether the set-up that the files' headers state gives the class away."""
    from scipy.stats import chi2_contingency

    name, recordings = _name_of_check("setup", recordings), comparable(recordings)
    if not recordings:
        return Finding(name, False, None, TOO_FEW)
    setups = sorted({r.setup for r in recordings})
    if len(setups) == 1:
        return Finding(name, False, None, "The files show no difference in set-up.")
    units = Units(recordings)
    had = np.array([[any(r.setup == s for r in own) for s in setups] for own in units.members])
    if units.are_two_groups:
        p = chi2_contingency([had[units.label == k].sum(axis=0) for k in (0, 1)]).pvalue
    else:
        [p] = units.p_values([had])
    score = _score_of_tree(
        recordings, np.array([[r.setup == s for s in setups] for r in recordings]), None
    )
    listed = units.tally([setup or "not stated" for setup in setups], had)
    text = f"The set-up alone gives {score:.0%} balanced accuracy on unseen subjects ({listed})."
    return Finding(name, _predicts(units, score, p), score, text)


def _predicts(units: Units, score: float, p: float) -> bool:
    """Apply the threshold, which is 140% divided by the number of classes.

    Telling just one class from the others doubles the chance level, however many classes there are.
    """
    return bool(score >= PREDICTIVE * 2 / len(units.classes) and p < SIGNIFICANT)


def date_predicts_label(recordings: Sequence[Recording]) -> list[Finding]:
    """Test the subjects' mean dates against the label, as a manifest's column of dates is."""
    dated = [r for r in recordings if r.started]
    if len({r.started.date() for r in dated if r.started}) < 2:
        return []
    if not (dated := comparable(dated)):
        return [Finding(DATE, False, None, TOO_FEW)]
    units = Units(dated)
    days = np.array(
        [np.mean([r.started.toordinal() for r in own if r.started]) for own in units.members]
    )
    [p] = units.p_values([ranks(days)])
    medians = ", ".join(
        f"{kind} {date.fromordinal(int(np.median(days[units.label == label])))}"
        for label, kind in enumerate(units.classes)
    )
    evidence = f"(median dates: {medians}; p = {p:.2g})"
    text = f"No association of the recording date with the label was shown {evidence}."
    if p < SIGNIFICANT:
        text = (
            f"The recording date goes with the label {evidence}. A classifier can learn whatever "
            "changed between those dates, such as the equipment or the room."
        )
    return [Finding(DATE, bool(p < SIGNIFICANT), float(p), text)]
