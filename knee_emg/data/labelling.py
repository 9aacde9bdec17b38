"""Label recordings by their activity, or by a column of the manifest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from knee_emg.data import names
from knee_emg.errors import InputError
from knee_emg.targets import ACTIVITY, DIAGNOSIS, HEALTHY, LABEL, Target

if TYPE_CHECKING:
    from knee_emg.data.cohort import Recording

UNLABELLED = -1
MISSING = ("", "n/a", "na", "nan", "?", "-")
_MOST_CLASSES = 50
_MOST_NUMBERED_CLASSES = 10


@dataclass(frozen=True)
class Labelling:
    """``left_out`` has the reason for each recording that is of no class."""

    target: Target
    recordings: Sequence["Recording"]
    left_out: Mapping[str, str]


def labelled(
    recordings: Sequence["Recording"], asked: str | Target, used: Sequence["Recording"]
) -> Labelling:
    """The classes are those of the ``used`` recordings, unless ``asked`` brings its own."""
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

    def class_of(recording: "Recording") -> str:
        return class_in(name, recording)

    if isinstance(asked, Target):
        target = asked
    else:
        classes = _classes(name, [class_of(r) for r in used])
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


def class_in(column: str, recording: "Recording") -> str:
    """Give a recording's activity, or its text in another column. A missing value is empty."""
    text = recording.activity if column == ACTIVITY else recording.columns.get(column, "").strip()
    return "" if text.casefold() in MISSING else text


def merged_labels(recordings: Sequence["Recording"]) -> str:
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
    built_in = [LABEL, ACTIVITY] if diagnosed else [ACTIVITY]
    choices = ", ".join(dict.fromkeys([*built_in, *columns]))
    if name in (LABEL, DIAGNOSIS.name):
        return InputError(
            "the cohort has no label that says of each subject whether they are healthy or "
            f"abnormal; add that column, or give --target one of {choices}"
        )
    return InputError(f"the cohort has no column {name} to predict; --target takes {choices}")


def _classes(name: str, texts: Sequence[str]) -> tuple[str, ...]:
    """Sorted, but a class whose name means healthy comes first. Case does not part two."""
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
