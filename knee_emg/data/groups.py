"""The recordings of a group of subjects that a claim is about, such as the healthy ones."""

from collections.abc import Sequence

from knee_emg.data import names
from knee_emg.data.cohort import Cohort, some
from knee_emg.errors import InputError
from knee_emg.targets import ABNORMAL, HEALTHY

_DIAGNOSES = {"healthy": HEALTHY, "abnormal": ABNORMAL}
# A manifest may use these words for some of its people only, and its own meaning comes first.
_OTHER_WORDS = {
    **dict.fromkeys(["control", "controls", "normal"], HEALTHY),
    **dict.fromkeys(["patient", "patients"], ABNORMAL),
}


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
            raise InputError(f"the cohort has no subject {some(unknown)}")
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
        f"subjects, or a value in one of the manifest's columns ({some(columns) or 'it has none'})"
    )
