"""The class `Recording`: the EMG of one subject during one activity."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from knee_emg.data.names import MILLIVOLTS, MVC
from knee_emg.data.traces import trace_figure
from knee_emg.notebook import showable
from knee_emg.targets import DIAGNOSIS, Target

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE = "table of features"  # the format of the recordings that `tables.py` makes


@dataclass(frozen=True)
class Origin:
    """How a recording was acquired and stored. What is not known is empty.

    Parameters
    ----------
    format : str, optional
        The file format.
    device : str, optional
        The recording device.
    unit : str, optional
        The unit of the file, before scaling to mV. Samples in ``%MVC`` stay in it.
    rate : float, optional
        The sampling rate of the file in Hz, before any resampling.
    leg : {"left", "right", "both", ""}, optional
        The leg that was recorded.
    """

    format: str = ""
    device: str = ""
    unit: str = ""
    rate: float | None = None
    leg: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """The EMG of one subject during one activity.

    Parameters
    ----------
    samples : ndarray of shape (n_muscles, n_samples)
        The EMG, in mV.
    muscles : tuple of str
        The muscle of each row.
    rate : float
        The sampling rate, in Hz.
    subject : str
        The subject's name or code.
    label : int
        `HEALTHY` (0) or `ABNORMAL` (1), or -1 if that is not known; or a class of ``target``.
    activity : str
        Such as ``walking``.
    name : str
        The recording's name, which its segments keep.
    setup : str, optional
        What the file's header says about the acquisition.
    start : int, default=0
        For a segment, the index of its first sample in the whole recording.
    origin : Origin, optional
        Used to look for confounds. It never changes a score.
    columns : mapping of str to str, optional
        Whatever else is known of it, as from the other columns of a manifest.
    target : Target, optional
        What ``label`` is a class of. `Cohort.with_target` sets it.
    started : datetime, optional
        When it began. `check_cohort` uses this to find subjects who may be one person.
    simulated : bool, default=False
        Whether `simulate` made it. Its plot then says so.

    Attributes
    ----------
    length : int
        The number of samples.
    seconds : float
        The duration.
    unit : {"mV", "%MVC"}
        That of the samples.
    digest : str
        A SHA-256 of the samples, muscles and rate, whatever file they came from.

    Examples
    --------
    >>> from knee_emg.data import HEALTHY
    >>> Recording(np.zeros((1, 2000)), ("VM",), 1000, "P01", HEALTHY, "walking", "walk")
    <Recording walk: subject P01 (healthy), walking; VM; 2.0 s at 1000 Hz>
    """

    samples: np.ndarray
    muscles: tuple[str, ...]
    rate: float
    subject: str
    label: int
    activity: str
    name: str
    setup: str = ""
    start: int = 0
    origin: Origin = Origin()
    columns: Mapping[str, str] = field(default_factory=dict)
    target: Target = DIAGNOSIS
    started: datetime | None = None
    simulated: bool = False

    def __repr__(self) -> str:
        label = dict(enumerate(self.target.classes)).get(self.label, "no label")
        return (
            f"<Recording {self.name}: subject {self.subject} ({label}), {self.activity}; "
            f"{', '.join(self.muscles)}; {self.seconds:.1f} s at {self.rate:g} Hz>"
        )

    @property
    def length(self) -> int:
        return self.samples.shape[1]

    @property
    def seconds(self) -> float:
        return self.length / self.rate

    @property
    def unit(self) -> str:
        return MVC if self.origin.unit == MVC else MILLIVOLTS

    @cached_property
    def digest(self) -> str:
        """A SHA-256 of the samples, muscles and rate, whatever file they came from."""
        digest = hashlib.sha256(repr((tuple(self.muscles), float(self.rate))).encode())
        digest.update(np.ascontiguousarray(self.samples + 0.0, dtype="<f8").data)  # -0 becomes 0
        return digest.hexdigest()

    @property
    def is_table(self) -> bool:
        """Whether it stands for rows of a table of features, and so is no signal."""
        return self.origin.format == TABLE

    def plot(self) -> "Figure":
        """Draw each muscle's signal beside its spectrum, for the first 16 muscles.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it.
        """
        label = dict(enumerate(self.target.classes)).get(self.label, "no label")
        title = f"{self.name}: subject {self.subject} ({label}), {self.activity}"
        title = f"SIMULATED DATA. {title}" if self.simulated else title
        return showable(trace_figure(self.samples, self.muscles, self.rate, title, self.unit))

    def cut(self, start: int, stop: int) -> "Recording":
        """Take a segment of the recording.

        Parameters
        ----------
        start, stop : int
            The indices of its first sample, and of the one after its last.

        Returns
        -------
        Recording
            The segment, whose samples are a view of this recording's.
        """
        return replace(self, samples=self.samples[:, start:stop], start=self.start + start)


def duplicates(recordings: Iterable[Recording]) -> list[list[Recording]]:
    """Group the recordings that are equal sample for sample."""
    groups = defaultdict(list)
    for recording in (r for r in recordings if not r.is_table):  # rows may be equal by chance
        groups[recording.digest].append(recording)
    return [group for group in groups.values() if len(group) > 1]


def same_rate(a: float, b: float) -> bool:
    """Tell whether two rates are one. Those of rounded time columns differ in the last digits."""
    return math.isclose(a, b, rel_tol=1e-3)
