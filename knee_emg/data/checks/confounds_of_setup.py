"""Test whether the way in which the recordings were made goes with their label.

Only NumPy is used here, because every run starts with these tests.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from knee_emg.data.checks.association import Units, indicators, unseen_score
from knee_emg.data.checks.covariate_checks import covariate_findings
from knee_emg.data.checks.findings import (
    IS_TARGET,
    ORIGIN_COLUMNS,
    PREDICTIVE,
    SIGNIFICANT,
    TOO_FEW,
    Finding,
    comparable,
)
from knee_emg.data.cohort import Recording, same_rate, some
from knee_emg.targets import ACTIVITY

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
    """It is enough that the category tells one class from the rest."""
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
    """Fisher's exact two-sided p; to import SciPy's would take longer than a cached run."""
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
    """The logarithm of the typical RMS in each muscle, without any offset."""
    logs = defaultdict(list)
    for r in recordings:
        for muscle, rms in zip(r.muscles, r.samples.std(axis=1), strict=True):
            logs[muscle].append(math.log(max(1e-12, rms)))
    return {muscle: float(np.mean(values)) for muscle, values in logs.items()}


def _compare_levels(units: Units, levels: np.ndarray, most_fold: float) -> tuple[float, bool, str]:
    """By how much two classes differ at most, whether physiology cannot explain it, in words."""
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
        return gap, True, f"{some(counts)} subjects lie {gap:,.0f}-fold or more below the rest"
    both = f"{units.classes[a]} and {units.classes[b]}"
    medians = f"median RMS {middles[a]:.2g} and {middles[b]:.2g} mV"
    text = f"{both[0].upper()}{both[1:]} subjects differ {fold:,.1f}-fold, with {medians}"
    return fold, apart, text
