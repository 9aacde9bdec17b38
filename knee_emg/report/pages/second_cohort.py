"""Pipelines that were trained on one cohort and tested on another.

One class's rate never stands alone, since one answer for everybody would earn 100% of it.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from knee_emg.dataset_names import SIMULATED
from knee_emg.phrases import Phrases
from knee_emg.records import FilterScores, RunRecord, described, is_unnamed
from knee_emg.report.caveats import UNCORRECTED, bias_notes, reduced_notes, with_bias_mark
from knee_emg.report.cells import (
    MAIN_NAME,
    NOTHING,
    bounds,
    number,
    run_name,
    score,
    value_of,
)
from knee_emg.report.cohorts import source_of
from knee_emg.report.document import Block, Cell, Heading, Paragraph, Table, file_stem, texts
from knee_emg.scores import MAIN_METRIC, recall_names
from knee_emg.targets import Target

say = Phrases("pages")


def units(target: Target) -> str:
    rates = "Recalls"
    if len(target.classes) == 2:
        rates = f"With {target.classes[1]} as the positive class, sensitivity and specificity"
    windows = "windows" if target.per_subject else "windows of that class"
    return (
        f"{rates} are % of windows, with 95% intervals over subjects. A subject counts as called a "
        f"class if most of their {windows} are; that proportion has an exact binomial interval."
    )


def cohort_name(dataset: str) -> str:
    return "SIMULATED data" if dataset == SIMULATED else dataset


def by_cohort(records: Iterable[RunRecord]) -> dict[str, list[RunRecord]]:
    """Group the runs that were tested on a second cohort by its name."""
    runs = defaultdict(list)
    for run in records:
        if run.external:
            runs[run.external.name].append(run)
    return dict(sorted(runs.items()))


def _classes(run: RunRecord) -> dict[str, str]:
    """Give each class's name, by the metric that is its recall."""
    classes = run.cohort.target.classes
    return dict(zip(recall_names(classes), classes, strict=True))


def _rates(run: RunRecord) -> list[str]:
    """Name the recalls of the classes that the second cohort has."""
    return [rate for rate in _classes(run) if run.score(rate)]


def _title(rate: str) -> str:
    return rate.replace("recall_", "recall of ", 1)


def _heading(rate: str) -> str:
    return _title(rate)[0].upper() + _title(rate)[1:]


def _overall(runs: Sequence[RunRecord]) -> dict[str, str]:
    """Choose the score of a second cohort with every class. The oldest runs have it by window."""
    stored = {
        metric for run in runs for metric in (MAIN_METRIC, "balanced_accuracy") if run.score(metric)
    }
    if all(run.score(MAIN_METRIC) for run in runs if run.score("balanced_accuracy")):
        stored.discard("balanced_accuracy")
    names = {MAIN_METRIC: MAIN_NAME, "balanced_accuracy": "balanced accuracy"}
    return {metric: name for metric, name in names.items() if metric in stored}


def called(run: RunRecord, rate: str) -> Cell:
    """Count the people who were called rightly, as ``14 of 18 (52.4 to 93.6%)``."""
    people = run.score(f"subject_{rate}")
    if people is None:
        return Cell(NOTHING)
    ends = bounds(people.over_subjects, people.metric)
    return Cell(f"{people.count} of {people.total}", aside=ends and f"{ends}%", run=described(run))


def in_one_cell(run: RunRecord) -> Cell:
    for metric, name in _overall([run]).items():
        whole = score(run, metric)
        return replace(whole, text=f"{whole.text} {name}")
    rates, classes = _rates(run), _classes(run)
    beside = [
        f"unseen {_title(rate)} {score(run, f'unseen_{rate}').text}"
        for rate in classes
        if rate not in rates and run.score(f"unseen_{rate}")
    ]
    if not (rates and beside):
        return Cell(NOTHING)
    people = run.score("subject_specificity")
    if run.external and run.external.by_filter and people and people.total:
        beside.insert(0, say("other_filters", counts=_counts(run.external.by_filter, people.total)))
    text = ", ".join(f"{called(run, rate).text} called {classes[rate]}" for rate in rates)
    alarm = any(_mostly_wrong(run, rate) for rate in rates)
    return Cell(text, aside="; ".join(beside), run=described(run), alarm=alarm)


def _mostly_wrong(run: RunRecord, rate: str) -> bool:
    people = run.score(f"subject_{rate}")
    return bool(people and 2 * (people.count or 0) < (people.total or 0))


def _only_class(runs: Sequence[RunRecord]) -> tuple[str, str, int] | None:
    """Give the recall's name, the class and the number of people, if all are of one class."""
    rates = {rate for run in runs for rate in _rates(run)}
    totals = {s.total for run in runs for rate in rates if (s := run.score(f"subject_{rate}"))}
    if len(rates) != 1 or len(totals) != 1:
        return None
    [rate], [total] = rates, totals
    return (rate, _classes(runs[0])[rate], total) if total else None


def column_title(cohort: str, runs: Sequence[RunRecord]) -> str:
    said = ["+".join(sorted({name for run in runs for name in run.activities}))]
    if only := _only_class(runs):
        said.append(f"all {only[2]} are {only[1]}")
    about = "; ".join(filter(None, said))
    return f"Second cohort: {cohort_name(cohort)}" + (about and f" ({about})")


def in_words(cohort: str, runs: Sequence[RunRecord], noun: str = "headline method") -> str:
    """State what some methods found on a second cohort. Those without the errata stand apart."""
    lacking = [run for run in runs if run.lacks_errata]
    corrected = [run for run in runs if not run.lacks_errata]
    said = [_finding(cohort, corrected, noun)] if corrected else []
    if lacking and (finding := _finding(cohort, lacking, noun)):
        said.append(f"Without the errata{UNCORRECTED}: {finding}")
    return " ".join(said).strip()


def _finding(cohort: str, runs: Sequence[RunRecord], noun: str) -> str:
    facts = {"cohort": "" if is_unnamed(cohort) else cohort_name(cohort), "noun": noun}
    if only := _only_class(runs):
        rate, label, total = only
        counts = sorted(s.count or 0 for run in runs if (s := run.score(f"subject_{rate}")))
        return say(
            "one_class",
            **facts,
            methods=len(runs),
            people=total,
            label=label,
            right=_span(map(str, counts)),
            failing=sum(_mostly_wrong(run, rate) for run in runs),
        )
    for metric, title in _overall(runs).items():
        values = [value for run in runs if (value := value_of(run, metric)) is not None]
        if len(values) == len(runs):
            span = _span(f"{100 * value:.0f}" for value in sorted(values))
            return say("all_classes", **facts, methods=len(runs), scores=span, metric=title)
    return ""


def sources(records: Iterable[RunRecord]) -> list[Paragraph]:
    found = []
    for runs in by_cohort(records).values():
        newest = max(runs, key=lambda run: run.provenance.created)
        if newest.external:
            found.append(source_of(newest.external, "Second cohort"))
    return found


def blocks(records: Iterable[RunRecord]) -> list[Block]:
    found: list[Block] = []
    for cohort, runs in by_cohort(records).items():
        name, table = f"external-{file_stem(cohort)}", scores_table(cohort, runs)
        found += [
            Heading(table.caption),
            Paragraph(in_words(cohort, runs, "pipeline")),
            replace(table, name=name),
            Paragraph(units(runs[0].cohort.target)),
        ]
        found += map(Paragraph, [*bias_notes(runs), *reduced_notes(runs)])
        found += map(Paragraph, [*cautions(runs), *preparation(runs)])
        found += sources(runs)
        if filters := filters_table(runs):
            folded = replace(filters, name=f"{name}-filters", folded=filters.caption)
            found += [Paragraph(say("filters")), folded]
    return found


def scores_table(cohort: str, runs: Sequence[RunRecord]) -> Table:
    """Make a row for each run on one second cohort."""
    classes, first, overall = _classes(runs[0]), runs[0].cohort.name, _overall(runs)
    rates = [rate for rate in classes if any(run.score(rate) for run in runs)]
    beside = [rate for rate in classes if rate not in rates] or rates
    header = ["Pipeline", *(name.capitalize() for name in overall.values())]
    for rate in rates:
        header += [_heading(rate), f"Called {classes[rate]}"]
    header += [f"{_heading(rate)}, unseen {first}" for rate in beside]
    lines = []
    for run in runs:
        line = [Cell(_name(run, runs)), *(score(run, metric) for metric in overall)]
        for rate in rates:
            line += [score(run, rate), called(run, rate)]
        lines.append(line + [score(run, f"unseen_{rate}") for rate in beside])
    caption = f"Trained on {cohort_name(first)}, tested on {cohort_name(cohort)}"
    return Table(header, lines, caption=caption)


def filters_table(runs: Sequence[RunRecord]) -> Table | None:
    """Show what each way of filtering gives, the rule's first, and the range over them all."""
    lines = []
    for run in runs:
        ways = run.external.by_filter if run.external else ()
        people = run.score("subject_specificity")
        if not ways or people is None or people.total is None:
            continue
        name = with_bias_mark(_name(run, runs), run)
        for place, way in enumerate(ways):
            filters = way.filters if place else f"{way.filters} (the rule)"
            lines.append(texts(name, filters, *_over([way], people.total)))
        lines.append(texts(name, "range", *_over(ways, people.total)))
    if not lines:
        return None
    header = ["Pipeline", "Filters", "Specificity", f"Called {runs[0].cohort.target.classes[0]}"]
    header.append(f"Sensitivity, unseen {runs[0].cohort.name}")
    return Table(header, lines, caption="The same under each way of filtering")


def _ascending(ways: Sequence[FilterScores], metric: str) -> list[float]:
    values = [way.values.get(metric) for way in ways]
    return sorted(value for value in values if value is not None)


def _counts(ways: Sequence[FilterScores], people: int) -> str:
    """Write how many were called the negative class, as ``1 to 14``."""
    return _span(str(round(value * people)) for value in _ascending(ways, "subject_specificity"))


def _over(ways: Sequence[FilterScores], people: int) -> tuple[str, str, str]:
    specificity, sensitivity = (
        _span(number(value, name) for value in _ascending(ways, name))
        for name in ("specificity", "unseen_sensitivity")
    )
    return specificity, f"{_counts(ways, people)} of {people}", sensitivity


def _span(ascending: Iterable[str]) -> str:
    values = list(ascending) or [NOTHING]
    return values[0] if values[0] == values[-1] else f"{values[0]} to {values[-1]}"


def preparation(runs: Sequence[RunRecord]) -> list[str]:
    """Say what was done to the cohorts. A sentence that holds for some runs names them."""
    holders = defaultdict(list)
    for run in runs:
        for sentence in run.external.preparation if run.external else ():
            holders[sentence].append(_name(run, runs))
    return [
        sentence if len(names) == len(runs) else f"{', '.join(names)}: {sentence}"
        for sentence, names in holders.items()
    ]


def cautions(runs: Sequence[RunRecord]) -> list[str]:
    """Name each pipeline whose good rate comes from leaning to one answer, or from the filter."""
    said = []
    for run in runs:
        said += _hangs_on_the_filter(run, _name(run, runs))
        classes, chance = _classes(run), run.cohort.target.chance
        for rate in _rates(run):
            others = {each: value_of(run, f"unseen_{each}") for each in classes if each != rate}
            is_high = (value_of(run, rate) or 0) > 0.5
            if is_high and all(value is not None and value <= chance for value in others.values()):
                low = " and ".join(
                    f"its {_title(each)} is only {number(value, each)}%"
                    for each, value in others.items()
                )
                said.append(
                    f"{_name(run, runs)} leans to calling everyone {classes[rate]}: on unseen "
                    f"subjects of {cohort_name(run.cohort.name)} {low}, so its {_title(rate)} here "
                    "is no merit."
                )
    return said


def _hangs_on_the_filter(run: RunRecord, name: str) -> list[str]:
    ways, people = run.external.by_filter if run.external else (), run.score("subject_specificity")
    if not (people and people.total) or _mostly_wrong(run, "specificity"):
        return []
    if all(share >= 0.5 for share in _ascending(ways, "subject_specificity")):
        return []
    return [
        f"{name} gets {_counts(ways, people.total)} of {people.total} right, depending on how the "
        "cohorts are filtered, so its result does not show that it carries over."
    ]


def _name(run: RunRecord, among: Sequence[RunRecord]) -> str:
    several = len({other.paper for other in among}) > 1
    return f"{run.paper} {run_name(run)}" if several else run_name(run)
