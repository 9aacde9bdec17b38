"""A user's table of features as a cohort, so that it takes the same path as recordings do.

The rows of one subject and class form one `Recording`. Its channels are the table's columns, and
each of its samples is a row. Such a recording `is_table`, and is spared the checks of signals.
"""

import copy
import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from knee_emg.data.cohort import Cohort, classes_in_order
from knee_emg.data.load import shown_path
from knee_emg.data.recording import TABLE, Origin, Recording
from knee_emg.data.spreadsheet import Spreadsheet, TableLike, read_spreadsheet
from knee_emg.dataset_names import SIMULATED
from knee_emg.errors import InputError
from knee_emg.targets import Target
from knee_emg.text import abbreviated_list

UNSAVED_TABLE = "TABLE"  # in a command, for the reader to replace: the table was a DataFrame
_ACTIVITY = "all rows"
_FEWEST_SUBJECTS = 2  # of each class: leaving one out must leave one to learn from


class TableCohort(Cohort):
    """The rows of a table of features. ``unused`` says why each other column is no feature."""

    unused: Sequence[str] = ()

    def _contents(self) -> str:
        rows = sum(recording.length for recording in self.recordings)
        features = f"{len(self.muscles)} features ({abbreviated_list(self.muscles, 20)})"
        return f"A table of {rows:,} rows from {self.census}, with {features}"

    def with_target(
        self, target: str | Target | None, activities: Sequence[str] | None = None
    ) -> "Cohort":
        """Keep the table's one target, of which only the order of the classes can change."""
        if not isinstance(target, Target) or target == self.target:
            return self
        place = {name: label for label, name in enumerate(target.classes)}
        other = copy.copy(self)
        vars(other).pop("labels_digest", None)
        other.recordings = tuple(
            replace(r, label=place[self.target.classes[r.label]], target=target)
            for r in self.recordings
        )
        other._describe()
        return other


def subjects_and_labels(
    sheet: Spreadsheet, subject: str, label: str
) -> tuple[np.ndarray, list[str], np.ndarray, Target]:
    """Read whose each row is and its class: the subjects' codes and names, labels and target."""
    if subject == label:
        raise InputError(f"--subject and --label both name {label}; give two different columns")
    (who, subjects), (codes, texts) = sheet.categories(subject), sheet.categories(label)
    if len(texts) < 2:
        raise InputError(f"{sheet.name}: {label} is always {texts[0]}; two classes are needed")
    classes = classes_in_order(label, texts)
    labels = np.array([classes.index(text) for text in texts])[codes]
    has_class = np.zeros((len(subjects), len(classes)), bool)
    has_class[who, labels] = True
    for name, members in zip(classes, has_class.T, strict=True):
        if members.sum() < _FEWEST_SUBJECTS:
            raise InputError(
                f"{sheet.name}: the class {name} has only one subject, "
                f"{subjects[members.argmax()]}; each class needs at least {_FEWEST_SUBJECTS}"
            )
    return who, subjects, labels, Target(label, classes, bool(has_class.sum(axis=1).max() == 1))


def load_table(
    table: TableLike, subject: str, label: str, drop: Sequence[str] = (), name: str | None = None
) -> Cohort:
    """Read a table of features. Every column of numbers is one, unless ``drop`` names it."""
    sheet = read_spreadsheet(table, [subject, label])
    subject, label = sheet.column(subject, "--subject"), sheet.column(label, "--label")
    asked = [part for text in drop for part in ([text] if sheet.find(text) else text.split(","))]
    dropped = [sheet.column(text.strip(), "--drop") for text in asked]
    who, subjects, labels, target = subjects_and_labels(sheet, subject, label)
    features, unused = _feature_columns(sheet, [subject, label], dropped)

    groups = who * len(target.classes) + labels
    order = np.argsort(groups, kind="stable")
    values = np.empty((len(features), len(order)))
    for row, heading in zip(values, features, strict=True):
        np.take(sheet.numbers(heading), order, out=row)
    found, starts = np.unique(groups[order], return_index=True)
    recordings, origin = [], Origin(format=TABLE)
    for group, rows in zip(found, np.split(values, starts[1:], axis=1), strict=True):
        number, own_label = divmod(int(group), len(target.classes))
        person, kind = subjects[number], target.classes[own_label]
        names = person, own_label, _ACTIVITY, person if target.per_subject else f"{person} ({kind})"
        recordings.append(
            Recording(
                rows, features, 1, *names, origin=origin, columns={label: kind}, target=target
            )
        )
    cohort = TableCohort(recordings, simulated=sheet.frame.attrs.get("dataset") == SIMULATED)
    cohort.unused = unused
    file = shown_table(table)
    cohort.options = {"data": file, "subject": subject, "label": label, "drop": json.dumps(dropped)}
    return cohort.named(name) if name else cohort


def shown_table(table: TableLike) -> str:
    """Name a table as a command would."""
    return shown_path(table) if isinstance(table, str | Path) else UNSAVED_TABLE


def _feature_columns(
    sheet: Spreadsheet, keys: Sequence[str], dropped: Sequence[str]
) -> tuple[tuple[str, ...], list[str]]:
    """List the features, and every other column with the reason why it is none."""
    listed = sheet.frame.attrs.get("features")  # as `feature_table` notes them
    features, unused = [], []
    for heading in (heading for heading in sheet.frame.columns if heading not in keys):
        if heading in dropped:
            unused.append(f"{heading} (dropped)")
        elif listed and heading in ("label", "fold") and heading not in listed:
            unused.append(f"{heading} (no feature)")
        elif re.fullmatch(r"Unnamed: \d+", heading):  # mostly the rows' numbers
            unused.append(f"{heading} (no heading)")
        elif sheet.is_empty(heading):
            unused.append(f"{heading} (empty)")
        elif not sheet.holds_numbers(heading):
            unused.append(f"{heading} (text)")
        else:
            features.append(heading)
    if not features:
        others = f"; the others are {abbreviated_list(unused, 20)}" if unused else ""
        raise InputError(f"{sheet.name} has no column of numbers to use as a feature{others}")
    return tuple(features), unused
