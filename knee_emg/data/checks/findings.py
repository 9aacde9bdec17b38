"""The value `Finding`, in which every check and control reports its outcome."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from knee_emg.data.cohort import UNLABELLED
from knee_emg.data.recording import Recording

# A variable tells two classes apart from this balanced accuracy on, if that is significant.
PREDICTIVE, SIGNIFICANT = 0.7, 0.05
TOO_FEW = "Too few subjects to tell."
# The columns of a manifest that fill a field of a recording's origin.
ORIGIN_COLUMNS = {"leg": "leg", "side": "leg", "device": "device"}
IS_TARGET = "Not tested, since it is the target."
TIME_CHECKS = OVERLAPPING, INTERLEAVED, DATE = "overlapping_times", "interleaved_times", "date"


@dataclass(frozen=True)
class Finding:
    """The outcome of one data check.

    Parameters
    ----------
    name : str
        The check, such as ``flat_channels``.
    fired : bool
        Whether the problem was found.
    value : float or None
        A count of faults or a score, as ``text`` explains. None if nothing could be measured.
    text : str
        The outcome in words.
    """

    name: str
    fired: bool
    value: float | None
    text: str


def comparable(recordings: Sequence[Recording]) -> list[Recording]:
    """Keep the classes that have two subjects or more, or nothing if only one class has."""
    subjects = Counter(label for label, _ in {(r.label, r.subject) for r in recordings})
    classes = {label for label, count in subjects.items() if count > 1 and label != UNLABELLED}
    return [r for r in recordings if r.label in classes] if len(classes) > 1 else []
