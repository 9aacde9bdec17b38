"""The accuracy on each unseen subject, as a figure and a table."""

import os.path
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import pandas as pd

from knee_emg import figures
from knee_emg.data import some
from knee_emg.records import CohortFacts, RunRecord
from knee_emg.report import bias, targets
from knee_emg.report.cells import NOTHING, number
from knee_emg.report.document import Block, Figure, Table, texts
from knee_emg.report.headlines import Headline
from knee_emg.report.pages.leaderboard import Entrant
from knee_emg.scores import SUBJECT
from knee_emg.targets import DIAGNOSIS

_MOST_METHODS, _LONGEST_LABEL = 12, 16


def blocks(
    headlines: Sequence[Headline], entrants: Sequence[Entrant], cohort: CohortFacts, name: str
) -> list[Block]:
    """Of the headline methods; where those are few, of the best pipelines."""
    entrants, target = [entrant for entrant in entrants if entrant.tested], cohort.target
    shown = _methods(headlines, entrants)
    if not shown:
        return []
    table = pd.DataFrame([_by_subject(run) for run in shown.values()], list(shown))
    groups = {who: group for entrant in entrants for who, group in _groups(entrant.run).items()}
    places = {group: place for place, group in enumerate([*DIAGNOSIS.classes, *target.classes])}
    order = sorted(
        table, key=lambda who: (places.get(groups[who], -1), groups[who], table[who].mean(), who)
    )
    always = [who for who in order if (table[who].dropna() < target.chance).all()]
    methods = [bias.marked(method, run) for method, run in shown.items()]
    if len(entrants) > len(shown):
        methods.append(f"Median of all {len(entrants)}")
        table.loc[methods[-1]] = pd.DataFrame([_by_subject(e.run) for e in entrants]).median()
    labels, key = labels_for(order)
    averaged = "" if target.per_subject else ", averaged over each one's classes"
    said = (
        f"Per-subject accuracy on unseen subjects{averaged}; × marks less than chance, "
        f"{targets.chance(target)}. Below chance under every one of these methods: "
        f"{some(always, 12) or 'nobody'}."
    )
    caption = " ".join(filter(None, [said, key, *bias.notes(shown.values())]))
    drawn = methods, labels, Counter(groups[who] for who in order), table[order].to_numpy()
    plot = figures.Drawing(figures.subject_map, *drawn, target.chance, simulated=cohort.simulated)
    rows = [
        texts(place, who, groups[who] or NOTHING, *map(_percent, table[who]))
        for place, who in enumerate(order, 1)
    ]
    header = ["No.", "Subject", "Class" if target.per_subject else "Diagnosis", *methods]
    return [Figure(name, caption, plot), Table(header, rows, name=name, sortable=True, names=1)]


def labels_for(subjects: Sequence[str]) -> tuple[list[str], str]:
    """Short labels that all differ and can be drawn, and a sentence that explains them."""

    def will_do(labels: Sequence[str]) -> bool:
        return all(0 < len(each) <= _LONGEST_LABEL and figures.can_draw(each) for each in labels)

    if will_do(subjects):
        return list(subjects), ""
    start = os.path.commonprefix(list(subjects)).rstrip("0123456789")  # noqa: RUF071
    ends = [name.removeprefix(start) for name in subjects]
    if will_do(ends):
        return ends, f"Each subject's name starts with “{start}”, which the figure leaves out."
    numbers = [str(place) for place in range(1, len(subjects) + 1)]
    return numbers, "Subjects are numbered as in the table."


def _methods(headlines: Sequence[Headline], entrants: Sequence[Entrant]) -> Mapping[str, RunRecord]:
    shown = {
        headline.paper.label: entrant.run
        for headline in headlines
        for entrant in entrants
        if entrant.run is headline.pipeline.under(SUBJECT)
    }
    if len(shown) < 3:
        return {entrant.name: entrant.run for entrant in entrants[:_MOST_METHODS]}
    return shown


def _percent(accuracy: float) -> str:
    return NOTHING if pd.isna(accuracy) else number(accuracy, "accuracy")


def _by_subject(run: RunRecord) -> dict[str, float]:
    accuracies = defaultdict(list)
    for each in run.subjects:
        accuracies[each.subject].append(each.accuracy)
    return {subject: sum(own) / len(own) for subject, own in sorted(accuracies.items())}


def _groups(run: RunRecord) -> dict[str, str]:
    """Each subject's class; if that varies within them, their diagnosis as far as it is known."""
    if run.cohort.target.per_subject:
        return {each.subject: each.label for each in run.subjects}
    return {each.subject: run.cohort.subjects.get(each.subject, "") for each in run.subjects}
