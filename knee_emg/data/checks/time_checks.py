"""What the clock says about who is who, and whether the date gives the label away.

The signals alone do not show that two subjects are one person. Their recording times can. These
checks only warn, because a laboratory may well record two people at once.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise

import numpy as np

from knee_emg.data.checks.association import Units, ranks
from knee_emg.data.checks.findings import SIGNIFICANT, TOO_FEW, Finding, comparable
from knee_emg.data.cohort import Recording, some

TIME_CHECKS = OVERLAPPING, INTERLEAVED, DATE = "overlapping_times", "interleaved_times", "date"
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
            f"These subjects were recorded at the same time: {some(overlapping.values(), 12)}. "
            "Unless there were two set-ups, each pair is one person and needs one subject name."
        )
    within = "No recording was made in the middle of another subject's session."
    if interleaved:
        within = (
            f"Within {_MINUTES} minutes on both sides, {some(interleaved, 12)}. Unless there were "
            "two set-ups, such a recording may be of the other subject; check its name and label."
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
