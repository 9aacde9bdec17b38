"""Put together a paper's own page, with all that the report says of it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from knee_emg import figures
from knee_emg.phrases import Phrases
from knee_emg.records import (
    ExperimentRuns,
    FoldKind,
    Kind,
    RunRecord,
    UnseenKind,
    described,
    has_its_target,
    method_of,
    shows_claims,
)
from knee_emg.report.caveats import bias_notes, reduced_notes, with_bias_mark
from knee_emg.report.cells import (
    BRACKETS,
    MAIN_NAME,
    NOTHING,
    bounds,
    declarations,
    meaning,
    number,
    pipeline_name,
    run_name,
    score,
    showable,
    value_of,
)
from knee_emg.report.cohorts import by_diagnosis, target_in_words
from knee_emg.report.commands import full_command
from knee_emg.report.document import (
    Block,
    Cell,
    Figure,
    Heading,
    Page,
    Paragraph,
    Preformatted,
    Table,
    file_stem,
    paper_path,
    texts,
)
from knee_emg.report.headlines import Headline, has_accuracy
from knee_emg.report.methods import bibtex, methods_paragraph
from knee_emg.report.names import protocol_name, split_heading, terms
from knee_emg.report.pages.ablation import ablation_section
from knee_emg.report.pages.audit import findings_table, ladder_section
from knee_emg.report.pages.claim_tables import by_outcome, claim_tables, column_meanings
from knee_emg.report.pages.exhibits import exhibits
from knee_emg.report.pages.omissions import passed_over_section
from knee_emg.report.pages.verdicts import range_table
from knee_emg.report.terminal import across_experiments, choices, split_in_words
from knee_emg.scores import (
    MAIN_METRIC,
    PAPER,
    SUBJECT,
    Score,
    calibration_curve,
    recall_names,
    subject_roc,
)
from knee_emg.text import abbreviated_list, counted

say = Phrases("pages")


def paper_page(headline: Headline, figures: Sequence[Figure]) -> Page:
    """Make one paper's page."""
    paper, records = headline.paper, headline.records
    blocks = [*_introduction(headline), *passed_over_section(headline.passed_over)]
    ours = exhibits(headline, figures)
    blocks += [*method_section(headline), *ours.listing]
    if headline.judged:
        blocks += [
            Heading("Published numbers"),
            *_not_run(headline),
            *claim_tables(paper, headline.judged),
        ]
    if ours.blocks:
        blocks += [Heading("The paper's figures, from our runs"), *ours.blocks]
    blocks += [*_scores(headline), *clinical_section(headline.pipeline.under(SUBJECT))]
    blocks += learning_curve_section(records)
    blocks += ablation_section(records)
    if headline.judged:
        blocks += by_outcome(paper, headline.judged)
    elif varied := [run for run in records if run.kind == Kind.ALTERNATIVES]:
        heading = Heading("How much the unstated settings matter")
        blocks += [
            heading,
            Paragraph(terms("range_meaning", published=paper.is_published)),
            range_table(varied),
        ]
    if chosen := choices(records):
        blocks += [Heading(chosen.caption), chosen]
    blocks += _prose(headline)
    for run in records:
        if run.kind == Kind.AUDIT:
            blocks += [Heading(f"Audit of {run_name(run)}"), findings_table(run, "What each found")]
            blocks += [*ladder_section(run), *map(Paragraph, bias_notes([run]))]
            blocks += map(Paragraph, reduced_notes([run]))
    if others := [figure for figure in figures if figure.name not in ours.replaced]:
        blocks += [Heading("Figures"), *others]
    written, files = write_up_section(headline)
    blocks += written
    blocks += [Heading("Runs"), _runs(records)]
    blocks += map(Paragraph, bias_notes(records))
    return Page(paper_path(paper.name), paper.full_label, blocks, files=files)


def _introduction(headline: Headline) -> list[Block]:
    paper = headline.paper
    runs = [run for run in headline.records if run.protocol_column in (PAPER, SUBJECT)]
    blocks: list[Block] = []
    if paper.title or paper.citation:
        about = ". ".join(filter(None, [paper.title, paper.citation]))
        blocks.append(Paragraph(f"{about}.", doi=paper.doi))
    facts = [split_in_words(run) for run in runs if run.split]
    facts += reduced_notes(runs)
    if paper.claims and not has_its_target(headline.records[0]):
        facts.append("The paper's own numbers are of another target, and are not shown.")
    if paper.not_comparable and headline.judged:
        facts.append(f"Not comparable: {paper.not_comparable}.")
    if facts:
        blocks.append(Paragraph(" ".join(dict.fromkeys(facts))))
    if paper.label.lower() != paper.name.lower():
        blocks.append(Paragraph(f"In commands and results it is called {paper.name}."))
    if headline.judged:
        blocks += [Paragraph(text, strong=True) for text in declarations(headline.records)]
    if paper.from_rows and headline.judged:
        blocks.append(Paragraph(say("from_rows")))
    return blocks


def _prose(headline: Headline) -> list[Block]:
    paper = headline.paper
    blocks: list[Block] = []
    first = headline.records[0]
    # Notes are about the paper's own target, and a cited paper's about its data too.
    notes = [note for note in paper.notes if _bears_on_runs(note, headline)]
    if notes and has_its_target(first) and (shows_claims(first) or not paper.cited_as):
        blocks += [Heading("Notes"), *map(Paragraph, notes)]
    tested = across_experiments(headline.own) if paper.anova else None
    if tested:
        caution = "The splits share their recordings, so these p-values are too small."
        said = Paragraph(f"{tested.caption}. {caution}" if tested.caption else caution)
        blocks += [Heading("Differences between experiments"), replace(tested, caption=""), said]
    if headline.judged:
        blocks += column_meanings(paper, first.cohort.target)
    if assumptions := [a for a in paper.assumptions if _bears_on_runs(a.setting, headline)]:
        rows = [texts(a.setting, a.value, a.status, a.reason) for a in assumptions]
        header, name = ["Setting", "Value", "Status", "Why"], f"{file_stem(paper.name)}-assumptions"
        table = Table(header, rows, prose=True, folded=counted(len(rows), "setting"), name=name)
        key = Paragraph(say("assumptions", published=paper.is_published))
        blocks += [Heading("Assumptions"), key, table]
    return blocks


def _bears_on_runs(text: str, headline: Headline) -> bool:
    """Tell whether to show a note. A user's own report has none on what was not run."""

    def is_named(experiment: str) -> bool:
        words = "[- ]".join(map(re.escape, experiment.split("-")))
        return bool(re.search(rf"\b{words}s?\b", text, re.IGNORECASE))

    named = {each.id for each in headline.paper.experiments if is_named(each.id)}
    were_run = {run.experiment for run in headline.records}
    return headline.paper.is_published or not named or bool(named & were_run)


def _scores(headline: Headline) -> list[Block]:
    """Show each experiment under both protocols, with the variants apart."""
    published = headline.paper.is_published
    header = ["Experiment", f"{split_heading(published)}: accuracy"]
    header += ["Unseen: accuracy", f"Unseen: {MAIN_NAME}"]
    usual, variants = [], []
    for pipeline in filter(has_accuracy, headline.pipelines):
        wanted = (PAPER, "accuracy"), (SUBJECT, "accuracy"), (SUBJECT, MAIN_METRIC)
        row = [Cell(pipeline_name(pipeline), keywords=" ".join(method_of(pipeline.lead).names))]
        row += [score(pipeline.under(protocol), metric) for protocol, metric in wanted]
        if pipeline.lead.variant:
            variants.append([*row, Cell(pipeline.lead.variant)])
        else:
            usual.append(row)
    blocks: list[Block] = []
    stem = file_stem(headline.paper.name)
    if usual:
        folded = f"{len(usual)} experiments" if len(usual) > 12 else ""
        table = Table(header, usual, folded=folded, name=f"{stem}-scores", sortable=bool(folded))
        blocks += [Heading("On unseen subjects"), table]
    if variants:
        table = Table([*header, "How it departs"], variants, name=f"{stem}-variants")
        blocks += [Heading("Variants"), table]
    if apart := by_diagnosis(headline.pipelines):
        named = replace(apart, name=f"{stem}-by-diagnosis")
        blocks += [
            Heading(apart.caption),
            named,
            Paragraph(terms("groups_apart", published=published)),
        ]
    if blocks:
        said = ["Scores are in %.", BRACKETS, target_in_words(headline.records[0].cohort.target)]
        said += bias_notes(pipeline.under(SUBJECT) for pipeline in headline.pipelines)
        blocks.append(Paragraph(" ".join(said)))
        blocks += map(Paragraph, reduced_notes(each.lead for each in headline.pipelines))
    return blocks


def _not_run(headline: Headline) -> list[Block]:
    paper, missing, short = headline.paper, [], []
    own = [pipeline for pipeline in headline.pipelines if not pipeline.lead.settings.activities]
    by_experiment = {pipeline.lead.experiment: pipeline for pipeline in own}
    for experiment in paper.experiments:
        pipeline = by_experiment.get(experiment.id, ExperimentRuns(()))
        protocols = [PAPER, SUBJECT] if experiment.classifies else [PAPER]
        if not all(map(pipeline.under, protocols)) and not experiment.variant:
            missing.append(experiment.id)
    for run in filter(None, (pipeline.under(PAPER) for pipeline in own)):
        if run.split and run.settings.repeats < paper.full_repeats:
            short.append(run.experiment)
    gaps = []
    if missing:
        gaps.append(f"Not run, or under one protocol only: {abbreviated_list(missing)}.")
    if short:
        gaps.append(f"Fewer than {paper.full_repeats} repeats: {abbreviated_list(short)}.")
    command = full_command(headline)
    return [Paragraph(f"{' '.join(gaps)} To complete it:", command)] if gaps else []


def _runs(runs: Sequence[RunRecord]) -> Table:
    timed = any(run.training.epoch_seconds is not None for run in runs)
    rows = []
    for run in runs:
        row = texts(run_name(run), protocol_name(run), run.settings.repeats, run.settings.seed)
        row.append(replace(score(run, "balanced_accuracy"), aside="", run=""))
        if timed:
            seconds = run.training.epoch_seconds
            row.append(Cell(NOTHING if seconds is None else str(seconds)))
        rows.append([*row, Cell(run.id)])
    header = ["Experiment", "Test", "Repeats", "Seed", "Balanced accuracy"]
    if timed:
        header.append("Seconds an epoch")
    return Table([*header, "MLflow run"], rows, folded=counted(len(rows), "run"))


# The method, and what to cite.

_MOST_IN_FULL = 12  # of more experiments, only the methods' names are given


def method_section(headline: Headline) -> list[Block]:
    """Describe the headline experiment in words, and give each of the others a row."""
    lead = headline.pipeline if headline.pipeline.runs else headline.pipelines[0]
    method = method_of(lead.lead)
    words = method.words or "; ".join(f"{name}: {text}" for name, text in method.parameters.items())
    if not words:
        return []
    blocks: list[Block] = [Heading(f"The method of {pipeline_name(lead)}"), Paragraph(words)]
    if not lead.lead.method.words and method.words:
        blocks.append(Paragraph("The run did not record its method; this is the installed one."))
    others = [each for each in headline.own if each is not lead and has_accuracy(each)]
    rows = []
    for pipeline in others:
        method = method_of(pipeline.lead)
        said = method.words if len(others) <= _MOST_IN_FULL else ", ".join(method.names)
        if said:
            rows.append(texts(pipeline_name(pipeline), said))
    if rows:
        name, folded = f"{file_stem(headline.paper.name)}-methods", "The other experiments"
        header, is_long = ["Experiment", "Method"], len(rows) > _MOST_IN_FULL
        blocks.append(Table(header, rows, prose=True, folded=folded, name=name, sortable=is_long))
    return blocks


def write_up_section(headline: Headline) -> tuple[list[Block], dict[str, str]]:
    """Give the blocks with the methods paragraph, and the BibTeX file by its path."""
    pipeline = headline.pipeline if headline.pipeline.runs else headline.pipelines[0]
    blocks: list[Block] = [
        Heading(f"Methods paragraph for {pipeline_name(pipeline)}"),
        Paragraph(methods_paragraph(pipeline)),
    ]
    entries = bibtex(headline.records)
    if not entries:
        return blocks, {}
    file = f"{paper_path(headline.paper.name)}.bib"
    blocks += [Heading("What to cite"), Preformatted(entries, "BibTeX for all these runs", file)]
    return blocks, {file: entries}


# For a clinical reader.

_MEASURES = {
    "subject_auc": "AUC of subjects",
    "auc": "AUC of windows",
    "brier": "Brier score",
}
_MEANINGS = {
    "subject_auc": "each subject's mean score, ranked within its fold; 0.5 is chance",
    "auc": "ranked within a fold, each class against the rest; 0.5 is chance",
    "brier": "of each subject's mean probability, each class weighing the same; 0 is perfect, "
    "and always answering 0.5 gives 0.25",
}


def clinical_section(run: RunRecord | None) -> list[Block]:
    """Show a score on unseen subjects as recalls, an ROC curve and a calibration curve."""
    if run is None or run.score("accuracy") is None:
        return []
    target, rows = run.cohort.target, []
    for name, metric in zip(target.classes, recall_names(target.classes), strict=True):
        if run.score(metric):
            title = metric.capitalize() if len(target.classes) == 2 else f"Recall of {name}"
            rows.append([Cell(title), score(run, metric), Cell(meaning(metric, target))])
    for metric, title in _MEASURES.items():
        if reason := _why_not(run, metric):
            rows.append([Cell(title), Cell(NOTHING), Cell(f"none: {reason}")])
        else:
            rows.append([Cell(title), score(run, metric), Cell(_MEANINGS[metric])])
    stem = file_stem(run.paper)
    return [
        Heading(f"Discrimination and calibration of {run_name(run)}"),
        Table(["On unseen subjects", "Value", "Meaning"], rows, True, name=f"{stem}-clinical"),
        Paragraph(" ".join([BRACKETS, *bias_notes([run])])),
        *_figures(run, stem),
    ]


def _why_not(run: RunRecord, metric: str) -> str:
    target = run.cohort.target
    if metric != "auc" and (len(target.classes) > 2 or not target.per_subject):
        return "it needs two classes, and one class for each subject"
    if FoldKind.of(run) == FoldKind.VERSION_1:
        if metric == "auc":
            return "scoring version 1 ranked one fold's model against another's"
        return "scoring version 1 did not compute it"
    if value_of(run, metric) is not None:
        return ""
    if metric == "brier":
        return "the model gives no probabilities"
    return "no test fold holds two classes, and the models of two folds cannot be ranked together"


def _figures(run: RunRecord, stem: str) -> list[Figure]:
    has_auc, has_brier = (not _why_not(run, metric) for metric in ("subject_auc", "brier"))
    windows = run.predictions if has_auc or has_brier else None
    if windows is None:
        return []
    first: pd.DataFrame = windows[windows["repeat"] == 0]
    note = " It shows the first draw of the folds." if run.settings.repeats > 1 else ""
    positive, simulated, drawn = run.cohort.target.classes[1], run.cohort.simulated, []
    if has_auc and (roc := subject_roc(first)):
        rates = roc.false_positive_rate, roc.true_positive_rate
        plot = figures.Drawing(figures.subject_roc_curve, *rates, roc.auc, simulated=simulated)
        caption = (
            f"ROC curve with a point for each unseen subject; {positive} is the positive class. At "
            "each threshold the folds' rates are averaged. The AUC ranks subjects within a fold "
            f"only, so it need not equal the area under this curve.{note}"
        )
        drawn.append(Figure(f"{stem}-subject-roc", caption, plot, everywhere=True))
    if has_brier and (curve := calibration_curve(first)):
        points = curve.predicted, curve.observed, curve.subjects
        plot = figures.Drawing(figures.calibration_plot, *points, positive, simulated=simulated)
        caption = (
            "Calibration on unseen subjects, with the number of subjects in each bin. Both classes "
            f"weigh the same, so it is for a prevalence of one half.{note} {run.bias}"
        )
        drawn.append(Figure(f"{stem}-calibration", caption.strip(), plot, everywhere=True))
    return drawn


# Learning curves.


def learning_curve_section(records: Sequence[RunRecord]) -> list[Block]:
    """Show one paper's learning curves, with a figure for each kind of folds."""
    runs = [run for run in records if run.kind == Kind.LEARNING_CURVE and _points(run)]
    if not runs:
        return []
    cohort, name = runs[0].cohort, f"{file_stem(runs[0].paper)}-learning-curve"
    said = f"The {MAIN_NAME} on unseen subjects in %, by the number of training subjects."
    blocks: list[Block] = [
        Heading("Learning curves"),
        _table(runs, name),
        Paragraph(" ".join([said, BRACKETS, *bias_notes(runs)])),
    ]
    kinds = sorted(set(map(UnseenKind.of, runs)))
    for kind in kinds:
        own = [run for run in runs if UnseenKind.of(run) == kind]
        curves = {with_bias_mark(run_name(run), run): _rows(run) for run in own}
        chance = cohort.target.chance
        plot = figures.Drawing(figures.learning_curve, curves, chance, simulated=cohort.simulated)
        suffix = "" if kind == kinds[0] else f"-{str(kind).replace(' ', '-')}"
        blocks.append(Figure(name + suffix, f"Learning curves: {kind}.", plot, everywhere=True))
    return blocks


def _points(run: RunRecord) -> dict[int, Score]:
    """Give a curve's scores by the number of training subjects."""
    points = {s.count: s for s in run.scores if s.count is not None and s.value is not None}
    return dict(sorted(points.items()))


def _rows(run: RunRecord) -> np.ndarray:
    rows = []
    for size, point in _points(run).items():
        interval = showable(point.over_subjects, MAIN_METRIC)
        ends = (interval.low, interval.high) if interval else (np.nan, np.nan)
        rows.append([size, point.value, *ends])
    return np.array(rows, dtype=float)


def _table(runs: Sequence[RunRecord], name: str) -> Table:
    sizes = sorted({size for run in runs for size in _points(run)})
    rows = [[Cell(str(size)), *(_cell(run, size) for run in runs)] for size in sizes]
    return Table(["Training subjects", *map(run_name, runs)], rows, name=name)


def _cell(run: RunRecord, size: int) -> Cell:
    point = _points(run).get(size)
    if point is None:
        return Cell(NOTHING)
    text = with_bias_mark(number(point.value, MAIN_METRIC), run)
    return Cell(text, aside=bounds(point.over_subjects, MAIN_METRIC), run=described(run))
