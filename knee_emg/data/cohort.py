"""The class `Cohort`, in which all other packages get their data.

A cohort is labelled by the diagnosis when it is loaded. It can be labelled again, by the activity
or by a column of the manifest.
"""

import copy
import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType

from knee_emg.data import names
from knee_emg.data.errata import Erratum, apply_errata, read_errata
from knee_emg.data.names import MVC
from knee_emg.data.recording import Recording
from knee_emg.data.registry import Dataset, check_declarable, find_dataset, recognise
from knee_emg.dataset_names import CUSTOM, SIMULATED
from knee_emg.errors import InputError, refuse_if_any
from knee_emg.targets import ABNORMAL, ACTIVITY, DIAGNOSIS, HEALTHY, LABEL, LABEL_NAMES, Target
from knee_emg.text import abbreviated_list

_DIAGNOSES = {name: label for label, name in enumerate(LABEL_NAMES)}
# A manifest may use these words for some of its people only, and its own meaning comes first.
_OTHER_WORDS = {
    **dict.fromkeys(["control", "controls", "normal"], HEALTHY),
    **dict.fromkeys(["patient", "patients"], ABNORMAL),
}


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
        lengths = " to ".join(dict.fromkeys(f"{end:.1f}" for end in (min(seconds), max(seconds))))
        unit = f" in {MVC}" if self.recordings[0].unit == MVC else ""
        return (
            f"{len(seconds)} recordings of {self.census}; {', '.join(self.activities)}; "
            f"{', '.join(self.muscles)}{unit} at {self.rate:g} Hz; "
            f"{lengths} s each"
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
    def is_table(self) -> bool:
        """Whether it holds a table of features in place of recordings."""
        return self.recordings[0].is_table

    @property
    def census(self) -> str:
        """A count of the subjects, as ``10 healthy and 11 abnormal subjects``."""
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
        """A digest like ``digest``, with the target's labels in place of the diagnoses."""
        by_subject = defaultdict(list)
        for r in self.recordings:
            by_subject[r.subject].append((r.digest, int(r.label), r.activity))
        return hashlib.sha256(repr(sorted(map(sorted, by_subject.values()))).encode()).hexdigest()

    @property
    def recognised(self) -> str:
        """The name of the dataset that these samples are, such as ``uci``, or else empty."""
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


def two_labels(labelled: Iterable[tuple[str, int]]) -> list[str]:
    """Describe the problem of each subject who has both labels."""
    pairs = set(labelled)
    return [
        f"subject {subject} is labelled both healthy and abnormal; give each subject one label"
        for subject, label in sorted(pairs)
        if label == HEALTHY and (subject, ABNORMAL) in pairs
    ]


def inconsistencies(recordings: Sequence[Recording]) -> list[str]:
    """List everything that keeps these recordings from being one cohort."""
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
        groups = (
            f"{x:g} Hz ({abbreviated_list(r.name for r in recordings if r.rate == x)})"
            for x in rates
        )
        problems.append(
            f"mixed rates: {'; '.join(groups)}. Resample them to one with --resample {rates[0]:g}"
        )
    if len({r.unit for r in recordings}) > 1:
        problems.append(
            f"{abbreviated_list(r.name for r in recordings if r.unit == MVC)} are in {MVC} and "
            "the others in volts, which no factor converts; export them alike, or correct the "
            "unit column"
        )
    missing = []
    lists = {r.muscles for r in recordings}
    for muscle in sorted({muscle for own in lists for muscle in own} if len(lists) > 1 else ()):
        if lacking := [r.name for r in recordings if muscle not in r.muscles]:
            missing.append(
                f"muscle {muscle} is missing from {abbreviated_list(lacking)}; list the muscles "
                "that all files share in the manifest's channels column"
            )
    if not missing and len(lists) > 1:
        problems.append("the recordings list their muscles in different orders")
    return problems + missing


def recordings_of_group(cohort: Cohort, group: str | Sequence[str]) -> set[str]:
    """Name the recordings of a diagnosis, of a column's value, or of some subjects.

    Examples
    --------
    >>> from knee_emg.data import simulate
    >>> recordings_of_group(simulate(2, 1, activities=["walking"]), "patients")
    {'sim002-walking'}
    """
    recordings = cohort.source.recordings
    if not isinstance(group, str):
        if unknown := [subject for subject in group if subject not in cohort.source.subjects]:
            raise InputError(f"the cohort has no subject {abbreviated_list(unknown)}")
        return {r.name for r in recordings if r.subject in group}

    def with_diagnosis(label: int | None) -> set[str]:
        return {r.name for r in recordings if r.label == label and r.target.is_diagnosis}

    def with_value(column: str, value: str) -> set[str]:
        cells = {r.name: names.plain(r.columns.get(column, "")) for r in recordings}
        return {name for name, cell in cells.items() if cell and cell == names.plain(value)}

    word, columns = names.plain(group), sorted({name for r in recordings for name in r.columns})
    heading, _, value = group.partition("=")
    if found := with_diagnosis(_DIAGNOSES.get(word)) or with_value(names.column_of(heading), value):
        return found
    holders = {column: own for column in columns if (own := with_value(column, group))}
    if len({frozenset(own) for own in holders.values()}) > 1:
        choices = " or ".join(repr(f"{column}={group}") for column in holders)
        raise InputError(f"{group!r} is a value of several columns; write it as {choices}")
    found = next(iter(holders.values()), set()) or with_diagnosis(_OTHER_WORDS.get(word))
    if found := found or {r.name for r in recordings if r.subject == group}:
        return found
    raise InputError(
        f"no subject belongs to the group {group!r}; give 'healthy', 'patients', a list of "
        "subjects, or a value in one of the manifest's columns "
        f"({abbreviated_list(columns) or 'it has none'})"
    )


# Labelling by another target.

UNLABELLED = -1
MISSING = ("", "n/a", "na", "nan", "?", "-")
_MOST_CLASSES = 50
_MOST_NUMBERED_CLASSES = 10


@dataclass(frozen=True)
class Labelling:
    """Recordings labelled by a target. ``left_out`` says why the others are of no class."""

    target: Target
    recordings: Sequence[Recording]
    left_out: Mapping[str, str]


def labelled(
    recordings: Sequence[Recording], asked: str | Target, used: Sequence[Recording]
) -> Labelling:
    """Label recordings by a target.

    The classes are those of the ``used`` recordings, unless ``asked`` brings its own.
    """
    name = names.column_of(asked if isinstance(asked, str) else asked.asked_as)
    columns = sorted({column for r in recordings for column in r.columns})
    diagnosed = all(r.label != UNLABELLED for r in recordings)
    means_diagnosis = name == LABEL or (name == DIAGNOSIS.name and name not in columns)
    if means_diagnosis and diagnosed:
        if isinstance(asked, Target) and asked.is_reversed_diagnosis:
            swapped = [replace(r, label=1 - r.label, target=asked) for r in recordings]
            return Labelling(asked, swapped, {})
        return Labelling(DIAGNOSIS, recordings, {})
    if name != ACTIVITY and name not in columns:
        raise no_such_target(name, columns, diagnosed)

    def class_of(recording: Recording) -> str:
        return class_in(name, recording)

    if isinstance(asked, Target):
        target = asked
    else:
        classes = classes_in_order(name, [class_of(r) for r in used])
        by_subject = defaultdict(set)
        for recording in filter(class_of, used):
            by_subject[recording.subject].add(class_of(recording).casefold())
        target = Target(name, classes, all(len(own) == 1 for own in by_subject.values()))
    label_of = {text.casefold(): label for label, text in enumerate(target.classes)}
    kept, left_out = [], {}
    for recording in recordings:
        text = class_of(recording)
        if text.casefold() in label_of:
            kept.append(replace(recording, label=label_of[text.casefold()], target=target))
        else:
            left_out[recording.name] = f"{text} is not among the classes" if text else f"no {name}"
    if not kept:
        raise InputError(f"no recording's {name} is one of {', '.join(target.classes)}")
    return Labelling(target, kept, left_out)


def class_in(column: str, recording: Recording) -> str:
    """Give a recording's activity, or its text in another column. A missing value is empty."""
    text = recording.activity if column == ACTIVITY else recording.columns.get(column, "").strip()
    return "" if text.casefold() in MISSING else text


def merged_labels(recordings: Sequence[Recording]) -> str:
    """Say so if the diagnosis makes one class of several labels, such as OA and patient."""
    written: dict[int, dict[str, str]] = defaultdict(dict)
    for recording in recordings:
        if text := class_in(LABEL, recording):
            written[recording.label].setdefault(names.plain(text), text)
    if all(len(texts) < 2 for texts in written.values()):
        return ""
    classes = recordings[0].target.classes
    merged = "; ".join(
        f"{classes[label]} is {', '.join(sorted(texts.values()))}"
        for label, texts in sorted(written.items())
    )
    return (
        f"The labels are merged into two classes: {merged}. To keep them apart, copy them to "
        "another column of the manifest, such as group, and give --target group."
    )


def no_such_target(name: str, columns: Sequence[str], diagnosed: bool) -> InputError:
    """Make the error for a target that the cohort lacks, naming those that it has."""
    built_in = [LABEL, ACTIVITY] if diagnosed else [ACTIVITY]
    choices = ", ".join(dict.fromkeys([*built_in, *columns]))
    if name in (LABEL, DIAGNOSIS.name):
        return InputError(
            "the cohort has no label that says of each subject whether they are healthy or "
            f"abnormal; add that column, or give --target one of {choices}"
        )
    return InputError(f"the cohort has no column {name} to predict; --target takes {choices}")


def classes_in_order(name: str, texts: Sequence[str]) -> tuple[str, ...]:
    """List the classes in order, with any that means healthy first. Case does not part two."""
    spellings = {text.casefold(): text for text in sorted(filter(None, texts), reverse=True)}
    classes = sorted(spellings.values(), key=lambda c: (names.label_of(c) != HEALTHY, c.casefold()))
    if len(classes) < 2:
        found = f"only {classes[0]}" if classes else "no value"
        raise InputError(f"the target {name} has {found} in these recordings; it needs two classes")
    numbers = all(
        text.replace(".", "").replace(",", "").lstrip("-").isdecimal() for text in classes
    )
    if len(classes) > (_MOST_NUMBERED_CLASSES if numbers else _MOST_CLASSES):
        raise InputError(
            f"the target {name} has {len(classes)} different values. Regression is out of scope; "
            "group them into a few classes, in a column of their own"
        )
    return tuple(classes)
