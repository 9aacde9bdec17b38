"""The function `check_cohort`, which finds faults in a cohort and confounds of its labels."""

from collections.abc import Sequence

import numpy as np

from knee_emg.data.checks.association import Units, ranks
from knee_emg.data.checks.confounds_of_setup import confounds
from knee_emg.data.checks.copies import copied_recordings
from knee_emg.data.checks.findings import PREDICTIVE, SIGNIFICANT, TOO_FEW, Finding, comparable
from knee_emg.data.checks.signal_quality import FLAT_SECONDS, clipped_samples, longest_constant_run
from knee_emg.data.checks.time_checks import check_times, date_predicts_label
from knee_emg.data.cohort import Cohort, Recording, duplicates, some
from knee_emg.data.names import HAMSTRINGS, QUADRICEPS
from knee_emg.targets import ACTIVITY


def check_cohort(cohort: Cohort) -> list[Finding]:
    """Look for faulty recordings and for confounds of the label.

    Parameters
    ----------
    cohort : Cohort
        The recordings to check. Faults are looked for in the files as they were distributed. Give
        ``cohort.corrected()`` to have the label tested on the people as the errata know them.

    Returns
    -------
    list of Finding
        One for each check, whether or not it found a problem. The checks of times and dates are
        made only if recordings have a start time.

    Examples
    --------
    >>> from knee_emg.data import simulate
    >>> check_cohort(simulate(subjects=4, seconds=2))[0].text
    'None equal sample for sample.'
    """
    alike = [cohort.doing([activity]) for activity in cohort.activities]
    if cohort.target.name == ACTIVITY:
        alike = [cohort.doing(None)]
    files = cohort.as_distributed()
    return [
        _faults("duplicate_recordings", "equal sample for sample", _copies(files)),
        copied_recordings(files),
        _faults("muscle_pattern", "contradicting their activity", _contradictions(files)),
        _faults("flat_channels", f"constant for {FLAT_SECONDS:g} s or more", _flat(files)),
        _faults("clipped_channels", "stuck at an extreme value", _clipped(files)),
        *check_times(files.recordings),
        *date_predicts_label(cohort.recordings),
        *map(length_predicts_label, alike),
        *map(setup_predicts_label, alike),
        *confounds(cohort.recordings),
    ]


def _faults(name: str, what: str, found: Sequence[str]) -> Finding:
    text = f"{what.capitalize()}: {some(found, 12)}." if found else f"None {what}."
    return Finding(name, bool(found), len(found), text)


def _copies(cohort: Cohort) -> list[str]:
    return [" = ".join(r.name for r in group) for group in duplicates(cohort.recordings)]


def _contradictions(cohort: Cohort) -> list[str]:
    """Standing knee flexion works the hamstrings, and seated extension the quadriceps."""
    groups = [
        [row for row, muscle in enumerate(cohort.muscles) if muscle.split("_")[0] in group]
        for group in (QUADRICEPS, HAMSTRINGS)
    ]
    if not all(groups):
        return []
    found = []
    for r in cohort.recordings:
        quadriceps, hamstrings = (r.samples[rows].std(axis=1).mean() for rows in groups)
        if r.activity == "standing":
            idle, working = quadriceps, hamstrings
        elif r.activity == "sitting":
            idle, working = hamstrings, quadriceps
        else:
            continue
        if working > 0 and idle > 2 * working:  # by a margin, since electrode gains differ
            ratio = quadriceps / hamstrings
            found.append(f"{r.name} ({r.activity}, quadriceps-to-hamstring RMS {ratio:.3g})")
    return found


def _flat(cohort: Cohort) -> list[str]:
    found = []
    for r in cohort.recordings:
        for muscle, channel in zip(r.muscles, r.samples, strict=True):
            if longest_constant_run(channel) >= min(r.length, FLAT_SECONDS * r.rate):
                found.append(f"{r.name} {muscle}")
    return found


def _clipped(cohort: Cohort) -> list[str]:
    found = []
    for r in cohort.recordings:
        for muscle, channel in zip(r.muscles, r.samples, strict=True):
            if stuck := clipped_samples(channel):
                found.append(f"{r.name} {muscle} ({stuck} samples)")
    return found


def _unseen_score(recordings: Sequence[Recording], values: np.ndarray, depth: int | None) -> float:
    """Balanced accuracy of a tree on these values, leaving out one subject at a time."""
    from sklearn.metrics import balanced_accuracy_score
    from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
    from sklearn.tree import DecisionTreeClassifier

    labels, subjects = [r.label for r in recordings], [r.subject for r in recordings]
    tree = DecisionTreeClassifier(max_depth=depth, class_weight="balanced", random_state=0)
    predicted = cross_val_predict(tree, values, labels, groups=subjects, cv=LeaveOneGroupOut())
    return float(balanced_accuracy_score(labels, predicted))


def _name(what: str, recordings: Sequence[Recording]) -> str:
    return f"{what}_{'_'.join(sorted({r.activity for r in recordings}))}"


def length_predicts_label(recordings: Sequence[Recording]) -> Finding:
    """A threshold on the length between each two classes, with a rank test of mean lengths."""
    from scipy.stats import mannwhitneyu

    name, recordings = _name("length", recordings), comparable(recordings)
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
    score = _unseen_score(recordings, seconds[:, None], len(units.classes) - 1)
    labels = np.unique([r.label for r in recordings], return_inverse=True)[1]
    ranges = ", ".join(
        f"{kind} {seconds[labels == k].min():.1f} to {seconds[labels == k].max():.1f} s"
        for k, kind in enumerate(units.classes)
    )
    text = f"Length alone gives {score:.0%} balanced accuracy on unseen subjects ({ranges})."
    return Finding(name, _predicts(units, score, p), score, text)


def setup_predicts_label(recordings: Sequence[Recording]) -> Finding:
    """The acquisition set-up in the files' headers, with a chi-squared test over subjects."""
    from scipy.stats import chi2_contingency

    name, recordings = _name("setup", recordings), comparable(recordings)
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
    score = _unseen_score(
        recordings, np.array([[r.setup == s for s in setups] for r in recordings]), None
    )
    listed = units.tally([setup or "not stated" for setup in setups], had)
    text = f"The set-up alone gives {score:.0%} balanced accuracy on unseen subjects ({listed})."
    return Finding(name, _predicts(units, score, p), score, text)


def _predicts(units: Units, score: float, p: float) -> bool:
    """Telling one class from the others doubles the chance level, however many there are."""
    return bool(score >= PREDICTIVE * 2 / len(units.classes) and p < SIGNIFICANT)
