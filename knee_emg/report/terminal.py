"""What the terminal shows of a run, and the tables that it shares with the report."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from knee_emg.records import MATCH_RULE, ExperimentRuns, Kind, RunRecord, current, has_its_target
from knee_emg.report.caveats import bias_notes, reduced_notes
from knee_emg.report.cells import (
    BRACKETS,
    MAIN_NAME,
    NOTHING,
    against_published,
    bounds,
    declarations,
    pipeline_name,
    run_name,
    score,
    score_of,
)
from knee_emg.report.cohorts import APART, by_diagnosis, target_in_words
from knee_emg.report.document import Cell, Table, texts
from knee_emg.report.headlines import has_accuracy
from knee_emg.report.pages import errata, second_cohort
from knee_emg.report.pages.omissions import left_out_notes
from knee_emg.report.pages.verdicts import MEANING, few_repeats, range_table
from knee_emg.scores import (
    DENOISING_METRICS,
    MAIN_METRIC,
    PAPER,
    SUBJECT,
    IntervalKind,
    anova_and_tukey,
    plain_metric,
)
from knee_emg.text import abbreviated_list

INTERVALS = (
    "An interval over repeats measures only how much shuffling the same windows moves the score, "
    "and shrinks towards nothing as repeats are added. An interval over subjects resamples the "
    "people, and so shows how much the score depends on who was recorded. Under the paper's "
    "protocol even that one is about people whom the model has seen."
)
_COMPARED = ["Published", "Reproduced", "Difference", "Verdict"]
_UNSEEN = ["Unseen: accuracy", "Unseen: score"]


def run_summary(records: Sequence[RunRecord]) -> tuple[list[Table], list[str]]:
    """Make the tables and notes that the terminal shows for one paper's fresh records."""
    order = list(dict.fromkeys(run.experiment for run in records))
    pipelines = sorted(current(records).pipelines, key=lambda p: order.index(p.lead.experiment))
    runs = [run for pipeline in pipelines for run in pipeline.runs]
    tables, notes = _scores(pipelines)
    paper = runs[0].claims if runs else None
    if paper and paper.anova and (tested := across_experiments(pipelines)):
        tables.append(tested)
    for cohort, own in second_cohort.by_cohort(runs).items():
        tables.append(second_cohort.scores_table(cohort, own))
        notes += [*second_cohort.cautions(own), second_cohort.units(own[0].cohort.target)]
        notes += second_cohort.preparation(own)
        if filters := second_cohort.filters_table(own):
            tables.append(filters)
            notes.append(second_cohort.FILTERS)
    if varied := [run for run in runs if run.kind == Kind.ALTERNATIVES]:
        tables.append(range_table(varied))
        notes.append(f"Scores are in %, and MCC and AUC are fractions. {MEANING}")
        if "Verdict" in tables[-1].header:
            notes.append(MATCH_RULE)
        if few := few_repeats(varied[0]):
            notes.append(f"These values and ranges are {few}.")
    if chosen := choices(runs):
        tables.append(chosen)
    notes += [f"{run.protocol_column}: {run.split}." for run in runs if run.split]
    notes += reduced_notes(runs)
    notes += [f"Variant: {run.variant}." for run in runs if run.variant]
    notes += [*errata.in_words(runs), *left_out_notes(runs)]
    if paper and paper.not_comparable and has_its_target(runs[0]):
        notes.append(f"Not comparable: {paper.not_comparable}.")
    first = [*confounds(runs), *declarations(runs), *bias_notes(runs)]
    if runs and not runs[0].cohort.target.is_diagnosis:
        first.append(target_in_words(runs[0].cohort.target))
    return tables, list(dict.fromkeys(first + notes))


def _scores(pipelines: Sequence[ExperimentRuns]) -> tuple[list[Table], list[str]]:
    tables, notes = [], []
    if scored := list(filter(has_accuracy, pipelines)):
        tables.append(_comparison(scored))
        notes.append(f"Accuracy in %, but the score is the {MAIN_NAME}. {BRACKETS}")
    if apart := by_diagnosis(pipelines):
        tables.append(apart)
        notes.append(APART)
    repeated, denoised, groups = [], [], []
    for run in filter(None, (pipeline.under(PAPER) for pipeline in pipelines)):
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
        notes.append(INTERVALS)
    if denoised:
        tables.append(Table(["Experiment", "Metric", *_COMPARED], denoised))
    return tables, notes


def _comparison(pipelines: Sequence[ExperimentRuns]) -> Table:
    """Make a row for each experiment. Every score but the last is accuracy."""
    lead, rows = pipelines[0].lead, []
    alone = lead.cohort.simulated or (lead.claims is not None and not has_its_target(lead))
    for pipeline in pipelines:
        compared = against_published(pipeline.under(PAPER), "accuracy")
        unseen = [score(pipeline.under(SUBJECT), m) for m in ("accuracy", MAIN_METRIC)]
        middle = compared[1:2] if alone else compared
        rows.append([Cell(pipeline_name(pipeline)), *middle, *unseen])
    names = ["Paper's protocol: accuracy"] if alone else _COMPARED
    return Table(["Experiment", *names, *_UNSEEN], rows)


def confounds(runs: Iterable[RunRecord]) -> list[str]:
    """List the warnings about the cohorts of these runs."""
    found = dict.fromkeys(text for run in runs for text in run.cohort.confounds)
    return [f"CONFOUNDED: {text}" for text in found]


def choices(runs: Sequence[RunRecord]) -> Table | None:
    """Count how often a search chose each value, with the commonest first."""
    lines = []
    for run in runs:
        folds = run.training.chosen
        where = f"{run.protocol} {run.external.name}" if run.external else run.protocol_column
        for setting in sorted({name for fold in folds for name in fold}):
            counts = Counter(fold[setting] for fold in folds if setting in fold)
            lines += [
                texts(run_name(run), where, setting, value, f"{count} of {len(folds)}")
                for value, count in counts.most_common()
            ]
    header = ["Experiment", "Protocol", "Setting", "Chosen", "Folds"]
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
