"""What follows the first screen: why the scores fall, how sure that is, and the details."""

from collections.abc import Sequence
from functools import partial

from knee_emg import figures
from knee_emg.phrases import Phrases
from knee_emg.records import CohortFacts, DataKind, Kind, RunRecord, UnseenKind, described
from knee_emg.report.caveats import bias_notes
from knee_emg.report.cells import (
    MAIN_NAME,
    NOTHING,
    against_published,
    pipeline_name,
    score,
    seed_and_repeats,
)
from knee_emg.report.cohorts import GROUPS, source_of, target_in_words
from knee_emg.report.document import Block, Cell, Figure, Heading, Paragraph, Table, paper_path
from knee_emg.report.headlines import Headline
from knee_emg.report.names import any_published, protocol_name, split_heading
from knee_emg.report.pages import errata, second_cohort
from knee_emg.report.pages.first_screen import (
    LARGE_DROP,
    Tested,
    span,
    tested_by_kind,
    unit_of,
    why_not_comparable,
)
from knee_emg.report.pages.leaderboard import Board
from knee_emg.report.pages.omissions import left_out_notes
from knee_emg.report.pages.verdicts import NOT_RUN, verdict_section
from knee_emg.scores import MAIN_METRIC, PAPER, SUBJECT

say = Phrases("summary")


def summary_sections(
    headlines: Sequence[Headline],
    boards: Sequence[Board],
    records: Sequence[RunRecord],
    cohort: CohortFacts,
) -> list[Block]:
    """Make the sections of the summary, with the most important first."""
    tested, blocks = tested_by_kind(headlines), list[Block]()
    if tested:
        blocks += [*_why_scores_fall(tested[0], cohort), *_limits(tested, cohort)]
    blocks += verdict_section([headline.judged for headline in headlines])
    blocks += _further_checks(headlines, tested, boards)
    if headlines:
        shown = [headline.pipeline.under(SUBJECT) for headline in headlines]
        shown += [run for headline in headlines for run in headline.pipeline.runs if run.external]
        blocks += [
            Heading("The headline results in detail", name="details"),
            Paragraph(say("details", published=any(headline.judged for headline in headlines))),
            _detailed_table(headlines),
            *map(Paragraph, bias_notes(shown)),
        ]
    blocks += [Heading("The data", name="data"), source_of(cohort)]
    said = [target_in_words(cohort.target), *errata.in_words(records), *left_out_notes(records)]
    return [*blocks, *map(Paragraph, said), *second_cohort.sources(records)]


def _why_scores_fall(tested: Tested, cohort: CohortFacts) -> list[Block]:
    if not tested.shares_people:
        return []
    published, unit = any_published(tested.runs(PAPER)), unit_of(cohort)
    fall = min(tested.drops, default=0) > LARGE_DROP
    sketch = partial(figures.Drawing, figures.two_splits, split_heading(published), simulated=False)
    caption = say("splits_sketch", unit=unit)
    blocks: list[Block] = [
        Heading(say("why_heading", fall=fall), name="why"),
        Paragraph(say("why", published=published, unit=unit)),
        Figure("splits", caption, sketch(False), everywhere=True, narrow=sketch(True)),
    ]
    metric, seen = tested.seen()
    if seen:
        facts = {"seen": span(seen), "unseen": tested.scores, "by_person": metric == MAIN_METRIC}
        blocks.append(Paragraph(say("measured_alike", published=published, **facts)))
    return blocks


def _limits(tested: Sequence[Tested], cohort: CohortFacts) -> list[Block]:
    """Say what the most trusted kind of score can show."""
    first = tested[0]
    intervals = list(filter(None, first.intervals))
    if not intervals or not first.people:
        return []
    said = say(
        "limits",
        above=sum(interval.low > cohort.target.chance for interval in intervals),
        methods=len(intervals),
        folds=first.kind.folds if len({each.kind.folds for each in tested}) > 1 else "",
        is_emg=cohort.kind == DataKind.RECORDINGS,
    )
    return [Heading(say("limits_heading", people=first.people), name="limits"), Paragraph(said)]


def _further_checks(
    headlines: Sequence[Headline], tested: Sequence[Tested], boards: Sequence[Board]
) -> list[Block]:
    said = [each.in_words(each.headlines[0].records[0].cohort.target) for each in tested[1:]]
    runs = [run for headline in headlines for run in headline.pipeline.runs]
    for name, own in second_cohort.by_cohort(runs).items():
        said.append(second_cohort.in_words(name, [r for r in own if not r.lacks_errata] or own))
    # What lacks the errata is left to its own page, unless there is nothing else.
    boards = [board for board in boards if not board.kind.lacks_errata] or boards
    if len(boards) > 1 or any(len(board.entrants) > 1 for board in boards):
        best = [board.corrected() or board.uncorrected() for board in boards]
        said.append(" ".join([say("selection_bias"), *best]))
        said += bias_notes(board.rivals[0].run for board in boards)
    if tested and (found := _permutation_tests(tested[0])):
        said.append(say("permutation_tests", found=sum(found), tests=len(found)))
    paragraphs = [Paragraph(text) for text in said if text]
    return [Heading("Further checks", name="checks"), *paragraphs] if paragraphs else []


def _permutation_tests(tested: Tested) -> list[bool]:
    """Tell of each test on these folds whether it found an effect, which an interval can miss."""
    audits = [run for each in tested.headlines for run in each.pipeline.of_kind(Kind.AUDIT)]
    tests = [run.score("permutation_p") for run in audits if UnseenKind.of(run) == tested.kind]
    return [bool(test.found) for test in tests if test and test.value is not None]


def _detailed_table(headlines: Sequence[Headline]) -> Table:
    """Make the wide table with a row for each paper, without any column that would be empty."""
    published = any(headline.paper.is_published for headline in headlines)
    columns = {"Paper" if published else "Method": [_name(headline) for headline in headlines]}
    columns["Activities"] = [_activities(headline) for headline in headlines]
    if any(headline.judged for headline in headlines):
        rows = [against_published(h.pipeline.under(PAPER), "accuracy") for h in headlines]
        compared = zip(*rows, strict=True)
        names = "Published", "Reproduced", "Difference", "Verdict"
        columns |= {name: list(cells) for name, cells in zip(names, compared, strict=True)}
        columns["Rests on"] = [_rests_on(headline) for headline in headlines]
    else:
        own_split = f"{split_heading(published)}: accuracy"
        columns[own_split] = [_score(h, PAPER, "accuracy") for h in headlines]
        columns["Unseen: accuracy"] = [_score(h, SUBJECT, "accuracy") for h in headlines]
    columns[f"Unseen: {MAIN_NAME}"] = [_score(h, SUBJECT, MAIN_METRIC) for h in headlines]
    for prefix, group in GROUPS.items():
        apart = [score(h.pipeline.under(SUBJECT), prefix + MAIN_METRIC) for h in headlines]
        if any(cell.run for cell in apart):
            columns[f"Unseen: {group.lower()}"] = apart
    for cohort, runs in second_cohort.by_cohort(r for h in headlines for r in h.records).items():
        title = second_cohort.column_title(cohort, runs)
        columns[title] = [_external(headline, cohort) for headline in headlines]
    columns["Run shown"] = [_run(headline) for headline in headlines]
    body = list(zip(*columns.values(), strict=True))
    return Table(list(columns), body, prose=True, name="headline-details", cards=True)


def _name(headline: Headline) -> Cell:
    paper, pipeline = headline.paper, headline.pipeline
    experiment = pipeline_name(pipeline) if pipeline.runs else headline.experiment
    if paper.label.lower() != paper.name.lower():
        experiment = f"{paper.name} {experiment}"
    page = paper_path(paper.name)
    return Cell(paper.full_label, aside=experiment.strip(), page=page, doi=paper.doi)


def _activities(headline: Headline) -> Cell:
    runs = [headline.pipeline.under(protocol) for protocol in (PAPER, SUBJECT)]
    shown = [run for run in runs if run] or headline.records
    return Cell(", ".join(shown[0].activities) or NOTHING)


def _score(headline: Headline, protocol: str, metric: str) -> Cell:
    run = headline.pipeline.under(protocol)
    return score(run, metric) if run else Cell(NOT_RUN)


def _rests_on(headline: Headline) -> Cell:
    judgement = headline.accuracy
    if judgement is None or judgement.run is None or headline.paper.from_rows:
        return Cell(NOTHING)
    if reasons := why_not_comparable(headline):
        return Cell("; ".join(reasons))
    if not judgement.inferred:
        return Cell("no inferred setting")
    return Cell(f"inferred: {', '.join(each.setting for each in judgement.inferred)}")


def _external(headline: Headline, cohort: str) -> Cell:
    runs = second_cohort.by_cohort(headline.pipeline.runs).get(cohort)
    return second_cohort.in_one_cell(runs[0]) if runs else Cell(NOT_RUN)


def _run(headline: Headline) -> Cell:
    """Name the leading run, and the seed of any other in the row that has its own."""
    if not headline.pipeline.runs:
        return Cell(NOTHING)
    lead = headline.pipeline.lead
    runs = [lead, *(run for run in headline.pipeline.of_kind(Kind.EVALUATION) if run is not lead)]
    asides = [lead.id[:8]]
    for run in runs:
        if run.settings.seed != lead.settings.seed:
            asides.append(f"{protocol_name(run)}: seed {run.settings.seed}")
    facts = [(protocol_name(run).capitalize(), f"MLflow {described(run)}") for run in runs]
    return Cell(seed_and_repeats(lead), aside="; ".join(asides), facts=facts)
