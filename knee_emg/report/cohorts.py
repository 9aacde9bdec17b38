"""The words for a cohort and for what is predicted on it, and a cohort's runs by their target."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from knee_emg.data import find_dataset
from knee_emg.dataset_names import SIMULATED, UCI
from knee_emg.records import (
    CohortFacts,
    Current,
    ExperimentRuns,
    SecondCohort,
    description_in_todays_words,
    is_unnamed,
)
from knee_emg.report.cells import pipeline_name, score
from knee_emg.report.document import Cell, Paragraph, Table
from knee_emg.report.names import any_published, split_heading, terms
from knee_emg.scores import MAIN_METRIC, PAPER, SUBJECT
from knee_emg.targets import Target
from knee_emg.text import listed


def title_of(cohort: CohortFacts) -> str:
    """Name a cohort for a title."""
    if not is_unnamed(cohort.name):
        return f"the cohort {cohort.name}"
    return f"a cohort of {census(cohort)}" if cohort.subjects else "an unnamed cohort"


def census(cohort: CohortFacts) -> str:
    """Count a cohort's subjects, as ``11 healthy and 11 abnormal subjects``."""
    sizes = Counter(cohort.subjects.values())
    if not sizes.keys() <= set(cohort.target.classes):
        return f"{sizes.total()} subjects"
    named = [f"{sizes[name]} {name}" for name in cohort.target.classes if sizes[name]]
    return f"{listed(named)} subjects"


def source_of(cohort: CohortFacts | SecondCohort, role: str = "Data") -> Paragraph:
    """Say what a cohort is and whom to cite. What a record lacks comes from the registry."""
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


# A target that varies within subjects has scores for each diagnosis, under these prefixes.
GROUPS = {"healthy_": "Healthy people", "abnormal_": "Patients"}


def runs_by_target(shown: Current) -> dict[Target, Current]:
    """Part the runs by what they predict.

    The diagnosis first. On fewer activities a target may lose a class, and is then another.
    """
    found: dict[Target, Current] = {}
    for named in shown.by_target().values():
        targets = {pipeline.lead.cohort.target for pipeline in named.pipelines}
        for target in sorted(
            targets, key=lambda t: (not t.is_diagnosis, -len(t.classes), t.classes)
        ):
            found[target] = Current(
                tuple(p for p in named.pipelines if p.lead.cohort.target == target),
                tuple(p for p in named.passed_over if p.shown.cohort.target == target),
            )
    # An outdated run may be all that there was of its target, and must still be named.
    placed = {id(each) for part in found.values() for each in part.passed_over}
    first, part = next(iter(found.items()))
    others = tuple(each for each in shown.passed_over if id(each) not in placed)
    return found | {first: replace(part, passed_over=part.passed_over + others)}


def chance_level(target: Target) -> str:
    """Write what guessing scores."""
    return f"{100 * target.chance:.3g}%"


def target_in_words(target: Target) -> str:
    """Say what is predicted."""
    return terms("target", **vars(target), chance=target.chance)


def by_diagnosis(pipelines: Sequence[ExperimentRuns]) -> Table | None:
    """Set the scores of healthy people beside those of patients, if the runs have both."""
    columns = {
        f"{title}, {group.lower()}": (protocol, prefix + metric)
        for title, protocol, metric in (
            (split_heading(any_published(each.lead for each in pipelines)), PAPER, "accuracy"),
            ("Unseen", SUBJECT, MAIN_METRIC),
        )
        for prefix, group in GROUPS.items()
    }
    rows = []
    for pipeline in pipelines:
        cells = [score(pipeline.under(protocol), metric) for protocol, metric in columns.values()]
        if any(cell.run for cell in cells):
            rows.append([Cell(pipeline_name(pipeline)), *cells])
    caption = "Healthy people and patients apart"
    return Table(["Experiment", *columns], rows, caption=caption) if rows else None
