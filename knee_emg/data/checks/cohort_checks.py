"""The function `check_cohort`, which finds faults in a cohort and confounds of its labels."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import pairwise

from knee_emg.data.checks.confounds import (
    confounds,
    date_predicts_label,
    length_predicts_label,
    setup_predicts_label,
)
from knee_emg.data.checks.copies import copied_recordings
from knee_emg.data.checks.findings import (
    INTERLEAVED,
    OVERLAPPING,
    Finding,
)
from knee_emg.data.checks.signal_quality import FLAT_SECONDS, clipped_samples, longest_constant_run
from knee_emg.data.cohort import Cohort
from knee_emg.data.names import HAMSTRINGS, QUADRICEPS
from knee_emg.data.recording import Recording, duplicates
from knee_emg.targets import ACTIVITY
from knee_emg.text import abbreviated_list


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
    text = f"{what.capitalize()}: {abbreviated_list(found, 12)}." if found else f"None {what}."
    return Finding(name, bool(found), len(found), text)


def _copies(cohort: Cohort) -> list[str]:
    return [" = ".join(r.name for r in group) for group in duplicates(cohort.recordings)]


def _contradictions(cohort: Cohort) -> list[str]:
    """Find the recordings in which the muscles that should be idle are the busy ones.

    Standing knee flexion works the hamstrings, and seated extension the quadriceps.
    """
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


# Who is who, by the clock. The signals do not show that two subjects are one person, but their
# recording times can. These checks only warn, since a laboratory may record two people at once.

_MINUTES = 5  # too short a time to move the electrodes to another person, and back
_CLOCK_STEP = timedelta(seconds=1)  # a start is cut to whole seconds


@dataclass(frozen=True)
class _Span:
    start: datetime
    end: datetime
    name: str
    subject: str


def check_times(recordings: Sequence[Recording]) -> list[Finding]:
    """Look for subjects who were recorded at one time. No start times give no findings."""
    spans = sorted(
        (
            _Span(r.started, r.started + timedelta(seconds=r.seconds), r.name, r.subject)
            for r in recordings
            if r.started and r.started.time() != time()  # midnight is a date without a time
        ),
        key=lambda span: (span.start, span.name),
    )
    if len({span.start.time() for span in spans}) < 2:  # such as a default that nobody changed
        return []
    overlapping: dict[frozenset[str], str] = {}
    for first, second in _overlaps(spans):
        overlapping.setdefault(
            frozenset([first.subject, second.subject]),
            f"{first.subject} and {second.subject} ({first.name} and {second.name}, "
            f"{second.start:%Y-%m-%d %H:%M:%S})",
        )
    interleaved = [
        f"{inner.name} of {inner.subject} lies between {before.name} and {after.name} of "
        f"{before.subject} ({inner.start:%Y-%m-%d %H:%M:%S})"
        for before, inner, after in _enclosed(spans)
        if frozenset([before.subject, inner.subject]) not in overlapping
    ]
    at_once = "No two subjects were recorded at the same time."
    if overlapping:
        at_once = (
            "These subjects were recorded at the same time: "
            f"{abbreviated_list(overlapping.values(), 12)}. Unless there were two set-ups, each "
            "pair is one person and needs one subject name."
        )
    within = "No recording was made in the middle of another subject's session."
    if interleaved:
        within = (
            f"Within {_MINUTES} minutes on both sides, {abbreviated_list(interleaved, 12)}. "
            "Unless there were two set-ups, such a recording may be of the other subject; check "
            "its name and label."
        )
    return [
        Finding(OVERLAPPING, bool(overlapping), len(overlapping), at_once),
        Finding(INTERLEAVED, bool(interleaved), len(interleaved), within),
    ]


def _overlaps(spans: Sequence[_Span]) -> Iterator[tuple[_Span, _Span]]:
    running: dict[str, _Span] = {}
    for span in spans:
        running = {
            subject: other
            for subject, other in running.items()
            if other.end - _CLOCK_STEP > span.start or other.start == span.start
        }
        yield from ((other, span) for other in running.values() if other.subject != span.subject)
        running[span.subject] = max(running.get(span.subject, span), span, key=lambda s: s.end)


def _enclosed(spans: Sequence[_Span]) -> Iterator[tuple[_Span, _Span, _Span]]:
    """Give each recording that has another subject's recordings shortly before and after it."""
    near, places = timedelta(minutes=_MINUTES), defaultdict(list)
    for place, span in enumerate(spans):
        places[span.subject].append(place)
    for own in places.values():
        for first, last in pairwise(own):
            before, after = spans[first], spans[last]
            for inner in spans[first + 1 : last]:
                if inner.start - before.end > near:
                    break
                if after.start - inner.end <= near:
                    yield before, inner, after
