"""Lists of published numbers: a paper's by their outcome, and all that differ."""

from collections.abc import Sequence

from knee_emg.records import DIFFERS, MATCH_RULE, PaperFacts, values_by_seed
from knee_emg.report.cells import NOTHING, number, score_of
from knee_emg.report.document import (
    Block,
    Cell,
    Heading,
    Page,
    Paragraph,
    Table,
    paper_path,
    table_anchor,
    texts,
)
from knee_emg.report.methods import method_of
from knee_emg.report.pages import ranges
from knee_emg.report.pages.claim_tables import table_name, with_group
from knee_emg.report.pages.verdicts import (
    DIFFERENCES,
    OUTCOMES,
    Judgement,
    list_name,
    outcome_title,
)

_UNITS = "Scores are in %, and MCC and AUC are fractions."
_OTHER_SEEDS = (
    "Other seeds show how much of a gap is chance; where one would bring all of an experiment's "
    "numbers within the tolerance, that is said, but it is no match."
)


def by_outcome(paper: PaperFacts, judged: Sequence[Judgement]) -> list[Block]:
    """A table for each count of the paper's row of verdicts."""
    blocks: list[Block] = [Heading("Each number, by its outcome", name=list_name(paper))]
    if any(judgement.range for judgement in judged):
        few = sorted({ranges.few_repeats(judgement.varied) for judgement in judged} - {""})
        said = [MATCH_RULE, _OTHER_SEEDS, ranges.MEANING]
        said += [f"The alternatives' values are {text}." for text in few]
        blocks.append(Paragraph(" ".join([*said, _UNITS])))
    else:
        blocks.append(Paragraph(_UNITS))
    for outcome in OUTCOMES:
        if own := [judgement for judgement in judged if judgement.outcome == outcome]:
            title = f"{outcome_title(outcome)}: {len(own)}"
            blocks.append(Heading(title, 3))
            blocks.append(_table(own, list_name(paper, outcome), folded="The list"))
    return blocks


def differences_page(by_paper: Sequence[Sequence[Judgement]]) -> list[Page]:
    """Empty if nothing differs."""
    differing = [each for judged in by_paper for each in judged if each.verdict == DIFFERS]
    if not differing:
        return []
    said = (
        f"All {len(differing)}, the unmatched ones first and then by their gap. A score that a "
        "paper prints in two tables is two numbers."
    )
    blocks: list[Block] = [
        Paragraph(f"{said} {_UNITS}"),
        Paragraph(f"{MATCH_RULE} {_OTHER_SEEDS} {ranges.MEANING}"),
        _table(differing, DIFFERENCES, of_many_papers=True),
    ]
    return [Page(DIFFERENCES, "The numbers that differ", blocks)]


def _table(
    judged: Sequence[Judgement], name: str, folded: str = "", of_many_papers: bool = False
) -> Table:
    """A column that would be empty is left out."""
    rows = [_row(judgement) for judgement in sorted(judged, key=_urgency)]
    header = [column for column in rows[0] if any(row[column].text != NOTHING for row in rows)]
    unwanted = ("Library defaults", "Width") if of_many_papers else ("Paper",)
    header = [column for column in header if column not in unwanted]
    body = [[row[column] for column in header] for row in rows]
    wraps = judged[0].verdict == DIFFERS  # the name of an alternative is long
    return Table(header, body, prose=wraps, folded=folded, name=name, sortable=True)


def _urgency(judgement: Judgement) -> tuple[int, float]:
    gap = abs((judgement.value or 0) - judgement.claim.value)
    return OUTCOMES.index(judgement.outcome), -gap


def _row(judgement: Judgement) -> dict[str, Cell]:
    paper, claim, value = judgement.paper, judgement.claim, judgement.value
    page, anchor = paper_path(paper.name), table_anchor(table_name(paper, claim.table))
    seeds = values_by_seed(score_of(judgement.varied, claim.score_name)).values()
    names = method_of(judgement.run).names if judgement.run else ()
    gap = NOTHING
    if judgement.compared and value is not None:
        size = number(abs(value - claim.value), claim.metric)
        gap = f"{'-' if value < claim.value else '+'}{size}" if float(size) else size
    spread = texts(NOTHING, NOTHING, NOTHING)
    if found := judgement.range:
        spread = texts(found, number(found.width, claim.metric), found.strongest)
    return {
        "Paper": Cell(paper.label, keywords=f"{paper.name} {paper.citation}"),
        "Table": Cell(claim.table, page=page, anchor=anchor),
        "Experiment": Cell(claim.experiment, keywords=" ".join([claim.row, claim.column, *names])),
        "Column": Cell(with_group(claim.heading or claim.metric, claim)),
        "Published": Cell(number(claim.value, claim.metric)),
        "Ours": Cell(number(value, claim.metric)),
        "Gap": Cell(gap),
        "Verdict": _verdict(judgement),
        "Other seeds": Cell(", ".join(number(each, claim.metric) for each in seeds) or NOTHING),
        "Library defaults": Cell(number(judgement.with_defaults, claim.metric)),
        **dict(zip(["Range", "Width", "Moved most by"], spread, strict=True)),
    }


def _verdict(judgement: Judgement) -> Cell:
    asides = []
    if judgement.verdict == DIFFERS:
        match = judgement.match
        if match.another_seed and not match.alternatives:
            asides.append("another seed agrees")
        if match.repeats:
            asides.append(f"varied on {match.repeats}")
    return Cell(judgement.full_verdict, verdict=judgement.verdict, aside="; ".join(asides))
