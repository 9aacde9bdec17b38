"""The words for a cohort: what it is called, who is in it, and whom to cite."""

from collections import Counter

from knee_emg.data import SIMULATED, UCI, find_dataset
from knee_emg.records import CohortFacts, SecondCohort, description_in_todays_words, is_unnamed
from knee_emg.report.document import Paragraph
from knee_emg.text import listed


def title_of(cohort: CohortFacts) -> str:
    if not is_unnamed(cohort.name):
        return f"the cohort {cohort.name}"
    return f"a cohort of {census(cohort)}" if cohort.subjects else "an unnamed cohort"


def census(cohort: CohortFacts) -> str:
    """As ``11 healthy and 11 abnormal subjects``."""
    sizes = Counter(cohort.subjects.values())
    if not sizes.keys() <= set(cohort.target.classes):
        return f"{sizes.total()} subjects"
    named = [f"{sizes[name]} {name}" for name in cohort.target.classes if sizes[name]]
    return f"{listed(named)} subjects"


def source_of(cohort: CohortFacts | SecondCohort, role: str = "Data") -> Paragraph:
    """What a record lacks is taken from the registered dataset."""
    description, citation, doi = cohort.description, cohort.citation, cohort.doi
    description = description_in_todays_words(description)
    if known := find_dataset(cohort.name):
        description = description or (known.about and f"The recordings are of {known.about}.")
        citation, doi = citation or known.citation, doi or known.doi
    if not description and isinstance(cohort, CohortFacts) and cohort.subjects:
        description = f"Recordings of {census(cohort)}."
    names = {UCI: "the UCI lower-limb EMG set", SIMULATED: "SIMULATED"}
    name = names.get(cohort.name, cohort.name)
    if is_unnamed(name):
        name = f"an unnamed cohort, filed as {name}"
    said = [f"{role}: {name}", description, citation and f"Source: {citation}"]
    return Paragraph(" ".join(f"{text.removesuffix('.')}." for text in said if text), doi=doi)
