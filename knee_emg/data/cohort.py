"""The classes `Recording` and `Cohort`, in which all other packages get their data."""

import copy
import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from types import MappingProxyType

import numpy as np

from knee_emg.data.datasets.registry import (
    CUSTOM,
    SIMULATED,
    Dataset,
    check_declarable,
    find_dataset,
    recognise,
)
from knee_emg.data.errata import Erratum, apply_errata, read_errata
from knee_emg.data.labelling import UNLABELLED, labelled, no_such_target
from knee_emg.data.names import MILLIVOLTS, MVC
from knee_emg.errors import InputError, refuse_if_any
from knee_emg.targets import ABNORMAL, DIAGNOSIS, HEALTHY, LABEL, Target

LABEL_NAMES = DIAGNOSIS.classes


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


class Cohort:
    """Labelled recordings of the same muscles at one sampling rate.

    Parameters
    ----------
    recordings : iterable of Recording
        In any order; they are sorted by subject, activity and name.
    simulated : bool, default=False
        Whether the data are simulated. Every result then says so.

    Attributes
    ----------
    muscles : tuple of str
        The muscles of every recording.
    rate : float
        The sampling rate, in Hz.
    labels : dict of str to int
        The label of each subject who has just one.
    subjects : tuple of str
        Their names, sorted.
    target : Target
        What the labels are classes of: the diagnosis, unless it is from `with_target`.
    left_out : dict of str to str
        The recordings that are of no class of the target, and why.
    activities : tuple of str
        The activities, sorted.
    declared : str
        The name that it was given, which nothing has verified; empty if it has none.
    errata : tuple
        The errata that `corrected` has applied, each with its ``summary`` and ``evidence``.

    Raises
    ------
    InputError
        If the muscles or rates differ, or a subject has two labels.
    """

    band: tuple[float, float] | None = None  # in Hz, if its files are known to be band-passed
    differences: str = ""  # what else sets it apart, as a second cohort
    declared: str = ""
    options: Mapping[str, str] = MappingProxyType({})  # those of a command that loads it
    errata: tuple[Erratum, ...] = ()
    _distributed: "Cohort | None" = None  # what a corrected cohort was made from
    _known_errata: tuple[Erratum, ...] | None = None  # kept when resampling changes the digests

    def __init__(self, recordings: Iterable[Recording], simulated: bool = False) -> None:
        self.recordings = tuple(sorted(recordings, key=lambda r: (r.subject, r.activity, r.name)))
        self.simulated = simulated
        if not self.recordings:
            raise InputError("the cohort has no recordings")
        refuse_if_any(inconsistencies(self.recordings), "the cohort")
        self.muscles = self.recordings[0].muscles
        self.rate = self.recordings[0].rate
        self.left_out: Mapping[str, str] = {}
        self.source = self  # as it was read, before any other target
        self._describe()

    def _describe(self) -> None:
        self.target = self.recordings[0].target
        self.subjects = tuple(sorted({r.subject for r in self.recordings}))
        self.activities = tuple(sorted({r.activity for r in self.recordings}))
        pairs = {(r.subject, r.label) for r in self.recordings}
        classes = Counter(subject for subject, _ in pairs)
        self.labels = {
            subject: label
            for subject, label in sorted(pairs)
            if classes[subject] == 1 and label != UNLABELLED
        }

    def __repr__(self) -> str:
        return f"<Cohort {'SIMULATED' if self.simulated else self.dataset}: {self._contents()}>"

    def _contents(self) -> str:
        seconds = [r.seconds for r in self.recordings]
        unit = f" in {MVC}" if self.recordings[0].unit == MVC else ""
        return (
            f"{len(seconds)} recordings of {self.census}; {', '.join(self.activities)}; "
            f"{', '.join(self.muscles)}{unit} at {self.rate:g} Hz; "
            f"{min(seconds):.1f} to {max(seconds):.1f} s each"
        )

    @property
    def description(self) -> str:
        """What was recorded and, of a registered dataset, of whom."""
        known = self.known
        if not (known and known.about):
            return f"{self._contents()}."
        verb = "are declared to be" if self.declared else "are"
        return f"{self._contents()}. The recordings {verb} of {known.about}."

    @property
    def census(self) -> str:
        """As ``10 healthy and 11 abnormal subjects``."""
        subjects = "subjects as distributed" if self.lacks_errata else "subjects"
        if len(self.labels) < len(self.subjects):
            return f"{len(self.subjects)} {subjects}"
        counts = Counter(self.labels.values())
        *others, last = (f"{counts[n]} {name}" for n, name in enumerate(self.target.classes))
        return f"{', '.join(others)} and {last} {subjects}"

    def with_target(
        self, target: str | Target | None, activities: Sequence[str] | None = None
    ) -> "Cohort":
        """Label the recordings by something else.

        Parameters
        ----------
        target : str, Target or None
            ``activity``, ``label`` or the name of another column. A `Target` brings its classes,
            and None keeps the present one.
        activities : sequence of str, optional
            Take the classes from the recordings of these alone.

        Returns
        -------
        Cohort
            The same dataset, less the recordings that are of no class.

        Examples
        --------
        >>> from knee_emg.data import simulate
        >>> simulate(2, 1).with_target("activity").target.classes
        ('sitting', 'standing', 'walking')
        """
        source = self.source
        if target is None and self is source:
            if any(r.label == UNLABELLED for r in self.recordings):
                columns = sorted({name for r in self.recordings for name in r.columns})
                raise no_such_target(LABEL, columns, diagnosed=False)
            return self
        found = labelled(source.recordings, target or self.target.name, source.doing(activities))
        if found.recordings is source.recordings:
            return source
        other = copy.copy(source)
        vars(other).pop("labels_digest", None)
        other.recordings, other.left_out = tuple(found.recordings), found.left_out
        other._describe()
        return other

    def corrected(self) -> "Cohort":
        """Apply the errata of a named dataset, as the harness does for scores on unseen subjects.

        In the UCI set, 1N and 2N become the one subject ``1N+2N``, the walk 7Nmar is left out, and
        2Apie and 2Asen get each other's activity. Use this cohort if you split by subject yourself.

        Returns
        -------
        Cohort
            The corrected recordings, under the same name and digest. A cohort that has no errata
            is returned as it is.
        """
        if not self.lacks_errata:
            return self
        source, errata = self.source, self.source.known_errata
        other = Cohort(apply_errata(source.recordings, errata), source.simulated)
        for name in ("band", "differences", "declared", "options"):
            setattr(other, name, getattr(source, name))
        other.errata, other._distributed = errata, source
        return other if self is source else other.with_target(self.target)

    def as_distributed(self) -> "Cohort":
        """Undo `corrected`.

        Returns
        -------
        Cohort
            The recordings as they were loaded, labelled by the same target.
        """
        if self._distributed is None:
            return self
        return (
            self._distributed if self is self.source else self._distributed.with_target(self.target)
        )

    @property
    def known_errata(self) -> tuple[Erratum, ...]:
        """The errata of its dataset, whether or not they have been applied."""
        source = self._distributed or self.source
        if source._known_errata is not None:
            return source._known_errata
        known = source.known
        listed = read_errata(known.errata) if known and known.errata else ()
        return tuple(filter(None, (erratum.found_in(source.recordings) for erratum in listed)))

    @property
    def lacks_errata(self) -> bool:
        """Whether its dataset has errata that have not been applied."""
        return not self.errata and bool(self.known_errata)

    @property
    def digest(self) -> str:
        """A SHA-256 of the samples, diagnoses and activities as distributed, without any names."""
        return (self._distributed or self.source).labels_digest

    @cached_property
    def labels_digest(self) -> str:
        """As ``digest``, with the labels of the target in place of the diagnoses."""
        by_subject = defaultdict(list)
        for r in self.recordings:
            by_subject[r.subject].append((r.digest, int(r.label), r.activity))
        return hashlib.sha256(repr(sorted(map(sorted, by_subject.values()))).encode()).hexdigest()

    @property
    def recognised(self) -> str:
        """As ``uci``, for the genuine UCI set alone. Empty for recordings that we do not know."""
        if self.simulated:
            return SIMULATED
        found = recognise(self.digest)
        return found.name if found else ""

    @property
    def dataset(self) -> str:
        """Its recognised name, else its declared one, else ``custom-`` and a digest."""
        return self.recognised or self.declared or f"{CUSTOM}-{self.digest[:8]}"

    @property
    def known(self) -> Dataset | None:
        """The registered dataset that it is, or was declared to be."""
        return find_dataset(self.dataset)

    def named(self, name: str | None) -> "Cohort":
        """Give your own recordings a name, or declare them to be a paper's dataset.

        Parameters
        ----------
        name : str or None
            Of letters, digits, ``.``, ``_`` and ``-``; case is ignored. None takes a name away.

        Returns
        -------
        Cohort
            The same recordings, with the same digest.

        Raises
        ------
        InputError
            If the name is that of a recognised dataset, or the recordings are one.
        """
        if self._distributed:
            return self.as_distributed().named(name).corrected()
        if name is not None:
            name = name.strip().lower()
            if name == self.dataset:
                return self
            if self.recognised:
                raise InputError(
                    f"these recordings are {self.recognised}, so they cannot be called {name}"
                )
            check_declarable(name)
        other = copy.copy(self)
        other.declared = name or ""
        other.options = {key: value for key, value in self.options.items() if key != "name"}
        if name:
            other.options = {**other.options, "name": name}
        other.source = other if self.source is self else self.source.named(name)
        return other

    def doing(self, activities: Sequence[str] | None) -> list[Recording]:
        """Select recordings by activity.

        Parameters
        ----------
        activities : sequence of str or None
            The activities wanted; None means all. The cohort must have at least one of them.

        Returns
        -------
        list of Recording
            The recordings of those activities.
        """
        chosen = [r for r in self.recordings if activities is None or r.activity in activities]
        if not chosen:
            raise InputError(
                f"no recording of {' or '.join(activities or ())}; "
                f"the cohort has only {', '.join(self.activities)}"
            )
        return chosen


def duplicates(recordings: Iterable[Recording]) -> list[list[Recording]]:
    """Groups of recordings that are equal sample for sample."""
    groups = defaultdict(list)
    for recording in recordings:
        groups[recording.digest].append(recording)
    return [group for group in groups.values() if len(group) > 1]


def same_rate(a: float, b: float) -> bool:
    """Rates taken from rounded time columns differ in their last digits; that is one rate."""
    return math.isclose(a, b, rel_tol=1e-3)


def some(names: Iterable[str], most: int = 6) -> str:
    """A list for a message, cut short if it is long."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def two_labels(labelled: Iterable[tuple[str, int]]) -> list[str]:
    """A problem for each subject that has both labels."""
    pairs = set(labelled)
    return [
        f"subject {subject} is labelled both healthy and abnormal; give each subject one label"
        for subject, label in sorted(pairs)
        if label == HEALTHY and (subject, ABNORMAL) in pairs
    ]


def inconsistencies(recordings: Sequence[Recording]) -> list[str]:
    """Everything that keeps these recordings from being one cohort."""
    diagnosed = [r for r in recordings if r.target.is_diagnosis]
    problems = two_labels((r.subject, r.label) for r in diagnosed)
    if len({r.target for r in recordings}) > 1:
        problems.append("the recordings are labelled by different targets")
    problems += [
        f"{r.name} has label {r.label!r}; use HEALTHY (0) or ABNORMAL (1), or give its class in "
        "columns and name that as the target"
        for r in diagnosed
        if r.label not in (HEALTHY, ABNORMAL, UNLABELLED)
    ]
    rates = sorted({r.rate for r in recordings})
    if len(rates) > 1:
        groups = (f"{x:g} Hz ({some(r.name for r in recordings if r.rate == x)})" for x in rates)
        problems.append(
            f"mixed rates: {'; '.join(groups)}. Resample them to one with --resample {rates[0]:g}"
        )
    if len({r.unit for r in recordings}) > 1:
        problems.append(
            f"{some(r.name for r in recordings if r.unit == MVC)} are in {MVC} and the others in "
            "volts, which no factor converts; export them alike, or correct the unit column"
        )
    missing = []
    for muscle in sorted({muscle for r in recordings for muscle in r.muscles}):
        if lacking := [r.name for r in recordings if muscle not in r.muscles]:
            missing.append(
                f"muscle {muscle} is missing from {some(lacking)}; list the muscles that all files "
                "share in the manifest's channels column"
            )
    if not missing and len({r.muscles for r in recordings}) > 1:
        problems.append("the recordings list their muscles in different orders")
    return problems + missing
