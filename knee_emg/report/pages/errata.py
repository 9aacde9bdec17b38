"""Which errata the scores on unseen subjects had, and what the errata do to those scores."""

from collections.abc import Sequence

from knee_emg.records import WITHOUT_ERRATA, Current, RunRecord
from knee_emg.report.cells import BRACKETS, MAIN_NAME, number, run_name, score, value_of
from knee_emg.report.document import Block, Cell, Page, Paragraph, Table, paper_path
from knee_emg.report.headlines import Headline
from knee_emg.report.names import any_published, terms
from knee_emg.scores import MAIN_METRIC, SUBJECT
from knee_emg.text import points_between

ERRATA_PAGE = "errata"


def in_words(runs: Sequence[RunRecord]) -> list[str]:
    """Name the errata that any of these runs had, in one paragraph or none."""
    summaries = dict.fromkeys(erratum.summary for run in runs for erratum in run.errata)
    if not summaries:
        return []
    return [terms("errata", summaries=list(summaries), published=any_published(runs))]


def errata_notes(runs: Sequence[RunRecord]) -> list[str]:
    """Say which errata these runs had, or that they lacked them, where no score has a mark."""
    return in_words(runs) + [WITHOUT_ERRATA] * any(run.lacks_errata for run in runs)


def errata_page(headlines: Sequence[Headline], shown: Current) -> list[Page]:
    """Set the unseen scores of headlines and variants beside those without the errata."""
    rows = []
    unseen = [(h, pipeline.under(SUBJECT)) for h in headlines for pipeline in h.own]
    for headline, run in unseen:
        if run is None or (before := shown.without_errata(run)) is None:
            continue
        then, now = value_of(before, MAIN_METRIC), value_of(run, MAIN_METRIC)
        assert then is not None and now is not None
        name = Cell(headline.paper.full_label, aside=run_name(run), page=paper_path(run.paper))
        rows.append([name, _score(before), _score(run), Cell(f"{points_between(now, then):+.1f}")])
    if not rows:
        return []
    blocks: list[Block] = [
        *map(Paragraph, in_words(shown.records)),
        Table(["Method", "Without the errata", "With the errata", "Change"], rows, name="errata"),
        Paragraph(
            f"Each score is the {MAIN_NAME} on unseen subjects, in %. {BRACKETS} The errata also "
            "change who is in which fold, so a change of a few points either way can be chance. "
            "The scores without the errata are used nowhere else in this report."
        ),
    ]
    return [Page(ERRATA_PAGE, "What the errata change", blocks)]


def _score(run: RunRecord) -> Cell:
    """Make a score's cell without a mark, since its column's heading says the same."""
    cell = score(run, MAIN_METRIC)
    text = number(value_of(run, MAIN_METRIC), MAIN_METRIC)
    return Cell(text, aside=cell.aside, run=cell.run)
