"""What the terminal shows of a run, and the tables that it shares with the report."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from knee_emg.phrases import Phrases
from knee_emg.records import MATCH_RULE, ExperimentRuns, Kind, RunRecord, current, has_its_target
from knee_emg.report.caveats import bias_notes, reduced_notes
from knee_emg.report.cells import (
    NOTHING,
    against_published,
    bounds,
    declarations,
    pipeline_name,
    run_name,
    score,
    score_of,
    showable,
    value_of,
)
from knee_emg.report.cohorts import by_diagnosis, target_in_words
from knee_emg.report.document import Cell, Table, texts
from knee_emg.report.headlines import has_accuracy
from knee_emg.report.names import (
    any_published,
    protocol_name,
    short_method,
    split_heading,
    split_name,
    terms,
)
from knee_emg.report.pages import errata, second_cohort
from knee_emg.report.pages.omissions import left_out_notes
from knee_emg.report.pages.verdicts import few_repeats, range_table
from knee_emg.scores import (
    DENOISING_METRICS,
    MAIN_METRIC,
    PAPER,
    SUBJECT,
    IntervalKind,
    anova_and_tukey,
    plain_metric,
)
from knee_emg.text import abbreviated_list, points_between

say = Phrases("terminal")

_COMPARED = ["Published", "Reproduced", "Difference", "Verdict"]
_NOTABLE_POINTS = 2


def run_title(run: RunRecord) -> list[str]:
    """Name a run's paper and data, and warn if the data is simulated."""
    paper = run.claims.full_label if run.claims else run.paper
    title = say("title", paper=paper, dataset=run.cohort.name)
    return [title, terms("simulated")] if run.cohort.simulated else [title]


def run_summary(
    records: Sequence[RunRecord], details: bool = False
) -> tuple[list[Table], list[str]]:
    """Make the tables and paragraphs that the terminal shows for one paper's fresh records.

    Whatever would make a score mislead is always said. ``details`` adds how it was computed.
    """
    order = list(dict.fromkeys(run.experiment for run in records))
    pipelines = sorted(current(records).pipelines, key=lambda p: order.index(p.lead.experiment))
    runs = [run for pipeline in pipelines for run in pipeline.runs]
    if not runs:
        return [], []
    scored, paper = list(filter(has_accuracy, pipelines)), runs[0].claims
    tables = [_main_table(scored)] if scored else []
    notes = [*confounds(runs), *declarations(runs), *bias_notes(runs)]
    if not runs[0].cohort.target.is_diagnosis:
        notes.append(target_in_words(runs[0].cohort.target))
    if details and scored:
        tables.append(_detailed_table(scored))
    for more_tables, more_notes in (_further_scores(pipelines), _other_runs(runs)):
        tables += more_tables
        notes += more_notes
    if paper and paper.anova and (tested := across_experiments(pipelines)):
        tables.append(tested)
    if chosen := choices(runs):
        tables.append(chosen)
    notes += _how_computed(pipelines) if details else _corrections(runs)
    notes += reduced_notes(runs)
    notes += [f"Variant: {run.variant}." for run in runs if run.variant]
    if paper and paper.not_comparable and has_its_target(runs[0]):
        notes.append(f"Not comparable: {paper.not_comparable}.")
    elif paper and _has_published(scored) and runs[0].cohort.name != paper.dataset:
        notes.append(say("other_data", dataset=paper.dataset))
    notes += [_result(scored), _how_to_read(scored)]
    return tables, list(filter(None, dict.fromkeys(notes)))


def _runs_under(pipelines: Sequence[ExperimentRuns], protocol: str) -> list[RunRecord]:
    return [run for pipeline in pipelines if (run := pipeline.under(protocol))]


def _has_published(pipelines: Sequence[ExperimentRuns]) -> bool:
    scores = [run.score("accuracy") for run in _runs_under(pipelines, PAPER)]
    return any(each and each.published is not None for each in scores)


def _main_table(pipelines: Sequence[ExperimentRuns]) -> Table:
    """Make a row for each experiment, with the columns of the protocols that were run."""
    names = []
    for pipeline in pipelines:
        words, name = short_method(pipeline.lead), pipeline_name(pipeline)
        names.append(Cell(words, aside=name) if words else Cell(name))
    columns, groups = {"Method": names}, {}
    if own := _runs_under(pipelines, PAPER):
        groups[1] = split_name(any_published(own)).capitalize()
        rows = [against_published(pipeline.under(PAPER), "accuracy") for pipeline in pipelines]
        wanted = {"Accuracy": 1}
        if _has_published(pipelines):
            wanted = {"Published": 0, "Reproduced": 1, "Verdict": 3}
        columns |= {title: [cells[at] for cells in rows] for title, at in wanted.items()}
    if _runs_under(pipelines, SUBJECT):
        groups[len(columns)] = "Unseen subjects"
        cells = [score(pipeline.under(SUBJECT), MAIN_METRIC) for pipeline in pipelines]
        columns["Score"] = [Cell(cell.text) for cell in cells]
        columns["95% interval"] = [Cell(cell.aside or NOTHING) for cell in cells]
    return Table(list(columns), list(zip(*columns.values(), strict=True)), groups=groups)


def _detailed_table(pipelines: Sequence[ExperimentRuns]) -> Table:
    own = split_heading(any_published(pipeline.lead for pipeline in pipelines))
    columns = {
        "Experiment": [Cell(pipeline_name(pipeline)) for pipeline in pipelines],
        own: [score(pipeline.under(PAPER), "accuracy") for pipeline in pipelines],
        "Unseen subjects": [score(pipeline.under(SUBJECT), "accuracy") for pipeline in pipelines],
    }
    if _has_published(pipelines):
        compared = [against_published(each.under(PAPER), "accuracy") for each in pipelines]
        columns["Ours minus published"] = [difference for _, _, difference, _ in compared]
    caption = "Plain accuracy in %, with 95% intervals over subjects"
    return Table(list(columns), list(zip(*columns.values(), strict=True)), caption=caption)


def _result(pipelines: Sequence[ExperimentRuns]) -> str:
    """Say what the score on unseen subjects means, for the headline or else the first row."""
    for pipeline in sorted(pipelines, key=lambda each: not each.lead.headline):
        own, unseen = pipeline.under(PAPER), pipeline.under(SUBJECT)
        main = score_of(unseen, MAIN_METRIC)
        if unseen is None or main is None or main.value is None:
            continue
        is_shared = own and own.split_facts and own.split_facts.people_on_both_sides
        seen, alike = (value_of(own, m) if is_shared else None for m in ("accuracy", MAIN_METRIC))
        if seen is None or alike is None or abs(points_between(seen, alike)) <= _NOTABLE_POINTS:
            alike = None
        chance, standing = unseen.cohort.target.chance, ""
        if interval := showable(main.over_subjects, MAIN_METRIC):
            standing = "above" if interval.low > chance else "unclear"
            standing = "below" if interval.high < chance else standing
        return say(
            "result",
            name=unseen.experiment,
            classes=unseen.cohort.target.classes,
            seen=seen,
            alike=alike,
            unseen=main.value,
            standing=standing,
            people=len({each.subject for each in unseen.subjects}),
            chance=chance,
        )
    return ""


def _how_to_read(pipelines: Sequence[ExperimentRuns]) -> str:
    said = []
    if own := _runs_under(pipelines, PAPER):
        shared = all(run.split_facts and run.split_facts.people_on_both_sides for run in own)
        said.append(say("own_split", published=any_published(own), shares_people=shared))
    if _has_published(pipelines):
        said.append(say("verdict"))
    if unseen := _runs_under(pipelines, SUBJECT):
        said.append(say("unseen", chance=unseen[0].cohort.target.chance))
    return " ".join(said)


def _corrections(runs: Sequence[RunRecord]) -> list[str]:
    """Count what was corrected or left out, which ``--details`` names."""
    corrected = {erratum for run in runs for erratum in run.errata}
    left_out = {name for run in runs for name in run.cohort.left_out}
    if not corrected and not left_out:
        return []
    return [say("corrections", errata=len(corrected), recordings=len(left_out))]


def _how_computed(pipelines: Sequence[ExperimentRuns]) -> list[str]:
    runs = [run for pipeline in pipelines for run in pipeline.runs]
    notes = [
        f"{p.lead.experiment}: {p.lead.method.words}" for p in pipelines if p.lead.method.words
    ]
    notes += [split_in_words(run) for run in runs if run.split]
    return [*notes, *errata.in_words(runs), *left_out_notes(runs)]


def split_in_words(run: RunRecord) -> str:
    """Say how a run split its data."""
    return say("split_used", published=any_published([run]), protocol=run.protocol, words=run.split)


def _other_runs(runs: Sequence[RunRecord]) -> tuple[list[Table], list[str]]:
    """Show the tests on a second cohort, and the runs that varied unstated settings."""
    tables, notes = [], []
    for cohort, own in second_cohort.by_cohort(runs).items():
        tables.append(second_cohort.scores_table(cohort, own))
        notes += [*second_cohort.cautions(own), second_cohort.units(own[0].cohort.target)]
        notes += second_cohort.preparation(own)
        if filters := second_cohort.filters_table(own):
            tables.append(filters)
            notes.append(second_cohort.say("filters"))
    if varied := [run for run in runs if run.kind == Kind.ALTERNATIVES]:
        tables.append(range_table(varied))
        meaning = terms("range_meaning", published=any_published(varied))
        notes.append(f"Scores are in %, and MCC and AUC are fractions. {meaning}")
        if "Verdict" in tables[-1].header:
            notes.append(MATCH_RULE)
        if few := few_repeats(varied[0]):
            notes.append(f"These values and ranges are {few}.")
    return tables, notes


def _further_scores(pipelines: Sequence[ExperimentRuns]) -> tuple[list[Table], list[str]]:
    """Show the scores of groups of subjects, of repeats and of denoising."""
    tables, notes = [], []
    if apart := by_diagnosis(pipelines):
        tables.append(apart)
        notes.append(terms("groups_apart", published=any_published(p.lead for p in pipelines)))
    repeated, denoised, groups = [], [], []
    for run in _runs_under(pipelines, PAPER):
        accuracy = run.score("accuracy")
        if accuracy and run.settings.repeats > 1:
            intervals = accuracy.over_repeats, accuracy.over_subjects
            ends = [bounds(interval, "accuracy") or NOTHING for interval in intervals]
            repeated.append(texts(run.experiment, run.settings.repeats, *ends))
        for metric in filter(run.score, DENOISING_METRICS):
            denoised.append([*texts(run.experiment, metric), *against_published(run, metric)])
        for each in (each for each in run.scores if each.group):
            named = texts(run.experiment, each.group, plain_metric(each.metric))
            groups.append([*named, *against_published(run, each.metric)])
    if groups:
        header = ["Experiment", "Subjects", "Metric", *_COMPARED]
        tables.append(Table(header, groups, caption="The claims about groups of subjects"))
    if repeated:
        kinds = [f"Accuracy {kind}" for kind in (IntervalKind.REPEATS, IntervalKind.SUBJECTS)]
        tables.append(Table(["Experiment", "Repeats", *kinds], repeated))
        notes.append(terms("two_intervals"))
    if denoised:
        tables.append(
            Table(["Experiment", "Metric", *_COMPARED], denoised, caption=say("denoising"))
        )
    return tables, notes


def confounds(runs: Iterable[RunRecord]) -> list[str]:
    """List the warnings about the cohorts of these runs."""
    found = dict.fromkeys(text for run in runs for text in run.cohort.confounds)
    return [f"CONFOUNDED: {text}" for text in found]


def choices(runs: Sequence[RunRecord]) -> Table | None:
    """Count how often a search chose each value, with the commonest first."""
    lines = []
    for run in runs:
        folds = run.training.chosen
        where = run.external.name if run.external else protocol_name(run)
        for setting in sorted({name for fold in folds for name in fold}):
            counts = Counter(fold[setting] for fold in folds if setting in fold)
            lines += [
                texts(run_name(run), where, setting, value, f"{count} of {len(folds)}")
                for value, count in counts.most_common()
            ]
    header = ["Experiment", "Test", "Setting", "Chosen", "Folds"]
    return Table(header, lines, caption="What the search chose in each fold") if lines else None


def across_experiments(pipelines: Sequence[ExperimentRuns]) -> Table | None:
    """Compare the experiments' scores on each split, by ANOVA and Tukey's HSD.

    Only the largest group with the same changes to the paper's set-up is compared. Otherwise a
    difference between two networks could pass for one between two muscles.
    """
    by_changes = defaultdict(list)
    for pipeline in pipelines:
        if (run := pipeline.under(PAPER)) and not run.variant:
            by_changes[run.reduced].append(pipeline)
    alike: Sequence[ExperimentRuns] = max(by_changes.values(), key=len, default=[])
    rows = []
    for metric in ("accuracy", "precision", "sensitivity", "specificity", "f1", "mcc", "auc"):
        groups = {}
        for pipeline in alike:
            found = score_of(pipeline.under(PAPER), metric)
            folds = [value for value in found.folds or () if value is not None] if found else []
            if len(folds) > 1:
                groups[pipeline.lead.experiment] = folds
        if len(groups) > 1:
            f, p, pairs = anova_and_tukey(groups)
            differing = [f"{a} and {b} (p = {q:.2g})" for (a, b), q in pairs.items()]
            tested = texts(f"{f:.2f}", f"{p:.2g}") if p >= 0 else texts("no variance", "")
            rows.append([Cell(metric), *tested, Cell("; ".join(differing) or "none")])
    header = ["Metric", "ANOVA F", "p", "Pairs that differ (Tukey HSD)"]
    caption = ""
    if len(alike) < len(pipelines):
        caption = f"This compares only {abbreviated_list(each.lead.experiment for each in alike)}"
    return Table(header, rows, caption=caption, prose=True) if rows else None
