"""The first screen's table, with a row for each paper."""

from collections.abc import Sequence

from knee_emg.records import NOT_COMPARABLE, Kind, described
from knee_emg.report import ranges, second_cohort, targets
from knee_emg.report.cells import (
    MAIN_NAME,
    NOTHING,
    against_published,
    pipeline_name,
    score,
    seed_and_repeats,
)
from knee_emg.report.document import Cell, Table, paper_path
from knee_emg.report.headlines import Headline
from knee_emg.report.verdicts import NOT_RUN
from knee_emg.scores import MAIN_METRIC, PAPER, SUBJECT


def headline_table(headlines: Sequence[Headline]) -> Table:
    """A column that would be empty is left out."""
    columns = {"Paper": [_name(headline) for headline in headlines]}
    columns["Activities"] = [_activities(headline) for headline in headlines]
    if any(headline.judged for headline in headlines):
        rows = [against_published(h.pipeline.under(PAPER), "accuracy") for h in headlines]
        compared = zip(*rows, strict=True)
        names = "Published", "Reproduced", "Difference", "Verdict"
        columns |= {name: list(cells) for name, cells in zip(names, compared, strict=True)}
        columns["Rests on"] = [_rests_on(headline) for headline in headlines]
    else:
        columns["Paper's protocol: accuracy"] = [_score(h, PAPER, "accuracy") for h in headlines]
        columns["Unseen: accuracy"] = [_score(h, SUBJECT, "accuracy") for h in headlines]
    columns[f"Unseen: {MAIN_NAME}"] = [_score(h, SUBJECT, MAIN_METRIC) for h in headlines]
    for prefix, group in targets.GROUPS.items():
        apart = [score(h.pipeline.under(SUBJECT), prefix + MAIN_METRIC) for h in headlines]
        if any(cell.run for cell in apart):
            columns[f"Unseen: {group.lower()}"] = apart
    for cohort, runs in second_cohort.by_cohort(r for h in headlines for r in h.records).items():
        title = second_cohort.column_title(cohort, runs)
        columns[title] = [_external(headline, cohort) for headline in headlines]
    columns["Run shown"] = [_run(headline) for headline in headlines]
    return Table(list(columns), list(zip(*columns.values(), strict=True)), name="headlines")


def _name(headline: Headline) -> Cell:
    paper, pipeline = headline.paper, headline.pipeline
    experiment = pipeline_name(pipeline) if pipeline.runs else headline.experiment
    if paper.label.lower() != paper.name.lower():
        experiment = f"{paper.name} {experiment}"
    return Cell(paper.label, aside=experiment.strip(), page=paper_path(paper.name), doi=paper.doi)


def _activities(headline: Headline) -> Cell:
    runs = [headline.pipeline.under(protocol) for protocol in (PAPER, SUBJECT)]
    shown = [run for run in runs if run] or headline.records
    return Cell(", ".join(shown[0].activities) or NOTHING)


def _score(headline: Headline, protocol: str, metric: str) -> Cell:
    run = headline.pipeline.under(protocol)
    return score(run, metric) if run else Cell(NOT_RUN)


def _rests_on(headline: Headline) -> Cell:
    judgement, paper = headline.accuracy, headline.paper
    if judgement is None or judgement.run is None or paper.from_rows:
        return Cell(NOTHING)
    if judgement.verdict == NOT_COMPARABLE:
        short = ranges.short_of(judgement.claim, judgement.run)
        meanings = dict(paper.reductions)
        reasons = [meanings.get(option, "") for option in judgement.run.changes.options]
        reasons.append(paper.not_comparable or short)
        return Cell("; ".join(filter(None, reasons)) or "a reduced run")
    if not judgement.inferred:
        return Cell("no inferred setting")
    return Cell(f"inferred: {', '.join(a.setting for a in judgement.inferred)}")


def _external(headline: Headline, cohort: str) -> Cell:
    runs = second_cohort.by_cohort(headline.pipeline.runs).get(cohort)
    return second_cohort.in_one_cell(runs[0]) if runs else Cell(NOT_RUN)


def _run(headline: Headline) -> Cell:
    """The leading run, and the seed of any other in the row that has its own."""
    if not headline.pipeline.runs:
        return Cell(NOTHING)
    lead = headline.pipeline.lead
    runs = [lead, *(run for run in headline.pipeline.of_kind(Kind.EVALUATION) if run is not lead)]
    asides = [lead.id[:8]]
    for run in runs:
        if run.settings.seed != lead.settings.seed:
            asides.append(f"{run.protocol}: seed {run.settings.seed}")
    facts = [(f"Protocol {run.protocol_column}", f"MLflow {described(run)}") for run in runs]
    return Cell(seed_and_repeats(lead), aside="; ".join(asides), facts=facts)
