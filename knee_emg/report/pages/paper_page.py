"""Put together a paper's own page, with all that the report says of it."""

from collections.abc import Sequence
from dataclasses import replace

from knee_emg.data import some
from knee_emg.records import Kind, Pipeline, RunRecord, has_its_target, shows_claims
from knee_emg.report import bias, targets
from knee_emg.report.cells import (
    BRACKETS,
    MAIN_NAME,
    NOTHING,
    declarations,
    pipeline_name,
    run_name,
    score,
)
from knee_emg.report.commands import full_command
from knee_emg.report.departures import reduced_notes
from knee_emg.report.document import (
    Block,
    Cell,
    Figure,
    Heading,
    Page,
    Paragraph,
    Table,
    file_stem,
    paper_path,
    texts,
)
from knee_emg.report.headlines import Headline, has_accuracy
from knee_emg.report.methods import method_of
from knee_emg.report.pages import clinical, ladders, learning_curves, numbers, passed_over, write_up
from knee_emg.report.pages.audit_grid import findings_table
from knee_emg.report.pages.claim_tables import claim_tables, column_meanings
from knee_emg.report.pages.exhibits import exhibits
from knee_emg.report.pages.ranges import MEANING, range_table
from knee_emg.report.summaries import across_experiments, choices
from knee_emg.scores import MAIN_METRIC, PAPER, SUBJECT

_FROM_ROWS = (
    "These runs are of an earlier release, which kept only the published values and verdicts. Run "
    "the paper again for its own tables and assumptions."
)
_ASSUMPTIONS = (
    "A setting is stated by the paper, recovered by an exact match, inferred with the published "
    "table in view, or a default. An inferred one makes agreement less surprising."
)


def paper_page(headline: Headline, figures: Sequence[Figure]) -> Page:
    paper, records = headline.paper, headline.records
    blocks = [*_introduction(headline), *passed_over.section(headline.passed_over)]
    ours = exhibits(headline, figures)
    blocks += [*write_up.method_section(headline), *ours.listing]
    if headline.judged:
        blocks += [
            Heading("Published numbers"),
            *_not_run(headline),
            *claim_tables(paper, headline.judged),
        ]
    if ours.blocks:
        blocks += [Heading("The paper's figures, from our runs"), *ours.blocks]
    blocks += [*_scores(headline), *clinical.section(headline.pipeline.under(SUBJECT))]
    blocks += learning_curves.section(records)
    if headline.judged:
        blocks += numbers.by_outcome(paper, headline.judged)
    elif varied := [run for run in records if run.kind == Kind.ALTERNATIVES]:
        heading = Heading("How much the unstated settings matter")
        blocks += [heading, Paragraph(MEANING), range_table(varied)]
    if chosen := choices(records):
        blocks += [Heading(chosen.caption), chosen]
    blocks += _prose(headline)
    for run in records:
        if run.kind == Kind.AUDIT:
            blocks += [Heading(f"Audit of {run_name(run)}"), findings_table(run, "What each found")]
            blocks += [*ladders.section(run), *map(Paragraph, bias.notes([run]))]
            blocks += map(Paragraph, reduced_notes([run]))
    if others := [figure for figure in figures if figure.name not in ours.replaced]:
        blocks += [Heading("Figures"), *others]
    written, files = write_up.section(headline)
    blocks += written
    blocks += [Heading("Runs"), _runs(records)]
    blocks += map(Paragraph, bias.notes(records))
    title = paper.label
    if title.lower() != paper.name.lower():
        title += f" ({paper.name})"
    return Page(paper_path(paper.name), title, blocks, files=files)


def _introduction(headline: Headline) -> list[Block]:
    paper = headline.paper
    runs = [run for run in headline.records if run.protocol_column in (PAPER, SUBJECT)]
    blocks: list[Block] = []
    if paper.title or paper.citation:
        about = ". ".join(filter(None, [paper.title, paper.citation]))
        blocks.append(Paragraph(f"{about}.", doi=paper.doi))
    facts = [f"Protocol {run.protocol}: {run.split}." for run in runs if run.split]
    facts += reduced_notes(runs)
    if paper.claims and not has_its_target(headline.records[0]):
        facts.append("The paper's own numbers are of another target, and are not shown.")
    if paper.not_comparable and headline.judged:
        facts.append(f"Not comparable: {paper.not_comparable}.")
    if facts:
        blocks.append(Paragraph(" ".join(sorted(set(facts)))))
    if headline.judged:
        blocks += [Paragraph(text, strong=True) for text in declarations(headline.records)]
    if paper.from_rows and headline.judged:
        blocks.append(Paragraph(_FROM_ROWS))
    return blocks


def _prose(headline: Headline) -> list[Block]:
    paper = headline.paper
    blocks: list[Block] = []
    first = headline.records[0]
    # Notes are about the paper's own target, and a cited paper's about its data too.
    if paper.notes and has_its_target(first) and (shows_claims(first) or not paper.cited_as):
        blocks += [Heading("Notes"), *map(Paragraph, paper.notes)]
    tested = across_experiments(headline.own) if paper.anova else None
    if tested:
        caution = "The splits share their recordings, so these p-values are too small."
        said = Paragraph(f"{tested.caption}. {caution}" if tested.caption else caution)
        blocks += [Heading("Differences between experiments"), replace(tested, caption=""), said]
    if headline.judged:
        blocks += column_meanings(paper, first.cohort.target)
    if paper.assumptions:
        rows = [texts(a.setting, a.value, a.status, a.reason) for a in paper.assumptions]
        header, name = ["Setting", "Value", "Status", "Why"], f"{file_stem(paper.name)}-assumptions"
        table = Table(header, rows, prose=True, folded=f"{len(rows)} settings", name=name)
        blocks += [Heading("Assumptions"), Paragraph(_ASSUMPTIONS), table]
    return blocks


def _scores(headline: Headline) -> list[Block]:
    """Each experiment under both protocols, and the variants apart."""
    header = ["Experiment", "Paper's protocol: accuracy"]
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
    if apart := targets.by_diagnosis(headline.pipelines):
        named = replace(apart, name=f"{stem}-by-diagnosis")
        blocks += [Heading(apart.caption), named, Paragraph(targets.APART)]
    if blocks:
        said = ["Scores are in %.", BRACKETS, targets.in_words(headline.records[0].cohort.target)]
        said += bias.notes(pipeline.under(SUBJECT) for pipeline in headline.pipelines)
        blocks.append(Paragraph(" ".join(said)))
        blocks += map(Paragraph, reduced_notes(each.lead for each in headline.pipelines))
    return blocks


def _not_run(headline: Headline) -> list[Block]:
    paper, missing, short = headline.paper, [], []
    own = [pipeline for pipeline in headline.pipelines if not pipeline.lead.settings.activities]
    by_experiment = {pipeline.lead.experiment: pipeline for pipeline in own}
    for experiment in paper.experiments:
        pipeline = by_experiment.get(experiment.id, Pipeline(()))
        protocols = [PAPER, SUBJECT] if experiment.classifies else [PAPER]
        if not all(map(pipeline.under, protocols)) and not experiment.variant:
            missing.append(experiment.id)
    for run in filter(None, (pipeline.under(PAPER) for pipeline in own)):
        if run.split and run.settings.repeats < paper.full_repeats:
            short.append(run.experiment)
    gaps = []
    if missing:
        gaps.append(f"Not run, or under one protocol only: {some(missing)}.")
    if short:
        gaps.append(f"Fewer than {paper.full_repeats} repeats: {some(short)}.")
    command = full_command(headline)
    return [Paragraph(f"{' '.join(gaps)} To complete it:", command)] if gaps else []


def _runs(runs: Sequence[RunRecord]) -> Table:
    timed = any(run.training.epoch_seconds is not None for run in runs)
    rows = []
    for run in runs:
        row = texts(run_name(run), run.protocol_column, run.settings.repeats, run.settings.seed)
        row.append(replace(score(run, "balanced_accuracy"), aside="", run=""))
        if timed:
            seconds = run.training.epoch_seconds
            row.append(Cell(NOTHING if seconds is None else str(seconds)))
        rows.append([*row, Cell(run.id)])
    header = ["Experiment", "Protocol", "Repeats", "Seed", "Balanced accuracy"]
    if timed:
        header.append("Seconds an epoch")
    return Table([*header, "MLflow run"], rows, folded=f"{len(rows)} runs")
