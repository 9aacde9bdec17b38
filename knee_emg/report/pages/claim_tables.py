"""Tables of published numbers beside ours: in the paper's own layout, and by their outcome."""

import re
from collections.abc import Sequence
from dataclasses import replace

from knee_emg.records import (
    DIFFERS,
    LIBRARY_DEFAULTS,
    MATCH_RULE,
    NOT_VARIED,
    Claim,
    PaperFacts,
    method_of,
    values_by_alternative,
    values_by_seed,
)
from knee_emg.report.caveats import explained_changes, reduced_notes
from knee_emg.report.cells import NOTHING, meaning, number, run_facts, score_of, showable
from knee_emg.report.document import (
    MARKS,
    Block,
    Cell,
    Heading,
    Page,
    Paragraph,
    Table,
    file_stem,
    paper_path,
    table_anchor,
    texts,
)
from knee_emg.report.names import terms
from knee_emg.report.pages.verdicts import (
    DIFFERENCES,
    NOT_RUN,
    OUTCOMES,
    Judgement,
    few_repeats,
    in_words,
    list_name,
    outcome_title,
    short_of,
)
from knee_emg.scores import Interval, IntervalKind
from knee_emg.targets import Target

LEGEND = "Each cell is published → ours: " + ", ".join(f"{m} {v}" for v, m in MARKS.items()) + "."


def claim_tables(paper: PaperFacts, judged: Sequence[Judgement]) -> list[Block]:
    """Make each of a paper's tables, with our number beside each of theirs."""
    counts = in_words(judged)
    blocks: list[Block] = [replace(counts, text=f"{counts.text} {LEGEND}")]
    runs = {judgement.run.experiment: judgement.run for judgement in judged if judgement.run}
    if len({run.reduced for run in runs.values()}) > 1:  # or the cells would look comparable
        blocks += map(Paragraph, reduced_notes(runs.values()))
    for name in dict.fromkeys(claim.table for claim in paper.claims):
        own = [judgement for judgement in judged if judgement.claim.table == name]
        blocks += [Heading(name, 3), _table(own, paper)]
        if any(judgement.claim.ci_low is not None for judgement in own):
            said = f"Our 95% intervals in this table are {IntervalKind.REPEATS}."
            blocks.append(Paragraph(f"{said} {terms('two_intervals')}"))
        blocks += [_misprint(judgement.claim) for judgement in own if judgement.claim.misprint]
    return blocks


def column_meanings(paper: PaperFacts, target: Target) -> list[Block]:
    """Say what each of the paper's column names really measures."""
    meanings = dict.fromkeys(
        (c.heading or c.metric, meaning(c.metric, target)) for c in paper.claims
    )
    return [
        Heading("What the column names mean"),
        Table(["Printed as", "What it is"], [texts(*pair) for pair in meanings], prose=True),
    ]


def table_name(paper: PaperFacts, table: str) -> str:
    """Name one of a paper's tables, for its link and its LaTeX file."""
    dashed = re.sub(r"\s+", "-", table.lower())
    return f"{file_stem(paper.name)}-{file_stem(dashed)}"


def with_group(heading: str, claim: Claim) -> str:
    """Add to a heading the group of subjects that a claim is about, as ``Accuracy (healthy)``."""
    return f"{heading} ({claim.group})" if claim.group else heading


def _misprint(claim: Claim) -> Paragraph:
    return Paragraph(
        f"* {claim.row}, {with_group(claim.column, claim)}: printed as {claim.printed}; we read "
        f"{_reading(claim)} ({claim.misprint})."
    )


def _table(judged: Sequence[Judgement], paper: PaperFacts) -> Table:
    cells = {}
    for judgement in judged:
        claim = judgement.claim
        column = with_group(claim.column or claim.metric, claim)
        cells[claim.row or claim.experiment, column] = _cell(judgement)
    rows, columns = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    body = [
        [Cell(row), *(cells.get((row, column), Cell("")) for column in columns)] for row in rows
    ]
    return Table(["", *columns], body, name=table_name(paper, judged[0].claim.table))


def _cell(judgement: Judgement) -> Cell:
    claim, run = judgement.claim, judgement.run
    published = claim.printed or _reading(claim)
    if claim.misprint:
        published += "*"
    ours = score_of(run, claim.score_name)
    if run is None or ours is None or ours.value is None:
        return Cell(NOT_RUN, published)
    text = _mean(claim, ours.value, None if claim.sd is None else ours.sd)
    if claim.ci_low is not None:
        text = _interval(claim, ours.over_repeats) or text
    asides = [short_of(claim, run)]
    if judgement.verdict == DIFFERS and judgement.outcome != NOT_VARIED:
        few = judgement.match.repeats if judgement.match.alternatives else ""
        asides.append(f"{judgement.outcome} on {few}" if few else judgement.outcome)
    facts = [("Verdict", judgement.full_verdict), ("Experiment", claim.experiment)]
    for interval in (ours.over_subjects, ours.over_repeats):
        if interval and (ends := _interval(claim, interval)):
            facts.append((f"95% {interval.kind}", ends))
    if run.changes:
        facts.append(("Reduced run", explained_changes(run)))
    facts += [*_match(judgement), *_rests_on(judgement), *run_facts(run)]
    return Cell(text, published, judgement.verdict, "; ".join(filter(None, asides)), facts=facts)


def _match(judgement: Judgement) -> list[tuple[str, str]]:
    claim, match = judgement.claim, judgement.match
    if judgement.verdict != DIFFERS or match.outcome == NOT_VARIED:
        return []
    values = values_by_alternative(score_of(judgement.varied, claim.score_name))
    facts = [(f"With {name}", _scaled(claim, values[name])) for name in match.alternatives]
    tried = f"{match.tried}, each with {match.repeats}" if match.repeats else str(match.tried)
    facts.append(("Alternatives tried", tried))
    if match.another_seed:
        facts.append(("Another seed", "agrees with all the experiment's numbers, but is no match"))
    return facts


def _rests_on(judgement: Judgement) -> list[tuple[str, str]]:
    claim, found, facts = judgement.claim, judgement.range, []
    if found:
        ends = f"{_range(claim, *found.ends, 0)}, {_scaled(claim, found.width)} wide"
        facts.append(("Range", f"{ends} {few_repeats(judgement.varied)}".strip()))
        facts.append(("Moved most by", found.strongest))
    if not judgement.paper.from_rows:
        inferred = "; ".join(f"{a.setting}: {a.value}" for a in judgement.inferred)
        facts.append(("Inferred settings", inferred or "none"))
    is_given = judgement.verdict == DIFFERS and LIBRARY_DEFAULTS in judgement.match.alternatives
    if judgement.with_defaults is not None and not is_given:
        facts.append(("With library defaults", _scaled(claim, judgement.with_defaults)))
    return facts


def _interval(claim: Claim, interval: Interval | None) -> str:
    """Write an interval on the paper's scale. One over repeats is narrow, and gets a digit more."""
    found = showable(interval, claim.metric)
    if found is None:
        return ""
    more_digits = 1 if found.kind == IntervalKind.REPEATS else 0
    low, high = (_scaled(claim, end, more_digits) for end in (found.low, found.high))
    return f"{low} to {high}" if low != high else ""


def _reading(claim: Claim) -> str:
    return _range(claim, claim.ci_low, claim.ci_high, 1) or _mean(claim, claim.value, claim.sd)


def _scaled(claim: Claim, value: float, more_digits: int = 0) -> str:
    digits = claim.decimals or (1 if claim.percent else 3) + more_digits
    return f"{value * (100 if claim.percent else 1):.{digits}f}"


def _mean(claim: Claim, value: float, sd: float | None) -> str:
    return " ± ".join(_scaled(claim, part) for part in (value, sd) if part is not None)


def _range(claim: Claim, low: float | None, high: float | None, more_digits: int) -> str:
    ends = [_scaled(claim, end, more_digits) for end in (low, high) if end is not None]
    return " to ".join(ends)


# Lists by outcome.

_UNITS = "Scores are in %, and MCC and AUC are fractions."
_OTHER_SEEDS = (
    "Other seeds show how much of a gap is chance; where one would bring all of an experiment's "
    "numbers within the tolerance, that is said, but it is no match."
)


def by_outcome(paper: PaperFacts, judged: Sequence[Judgement]) -> list[Block]:
    """Make a table for each count in the paper's row of verdicts."""
    blocks: list[Block] = [Heading("Each number, by its outcome", name=list_name(paper))]
    if any(judgement.range for judgement in judged):
        few = sorted({few_repeats(judgement.varied) for judgement in judged} - {""})
        said = [MATCH_RULE, _OTHER_SEEDS, terms("range_meaning", published=True)]
        said += [f"The alternatives' values are {text}." for text in few]
        blocks.append(Paragraph(" ".join([*said, _UNITS])))
    else:
        blocks.append(Paragraph(_UNITS))
    for outcome in OUTCOMES:
        if own := [judgement for judgement in judged if judgement.outcome == outcome]:
            title = f"{outcome_title(outcome)}: {len(own)}"
            blocks.append(Heading(title, 3))
            blocks.append(_list_table(own, list_name(paper, outcome), folded="The list"))
    return blocks


def differences_page(by_paper: Sequence[Sequence[Judgement]]) -> list[Page]:
    """Make the page of all the numbers that differ, or no page if none does."""
    differing = [each for judged in by_paper for each in judged if each.verdict == DIFFERS]
    if not differing:
        return []
    said = (
        f"All {len(differing)}, the unmatched ones first and then by their gap. A score that a "
        "paper prints in two tables is two numbers."
    )
    blocks: list[Block] = [
        Paragraph(f"{said} {_UNITS}"),
        Paragraph(" ".join([MATCH_RULE, _OTHER_SEEDS, terms("range_meaning", published=True)])),
        _list_table(differing, DIFFERENCES, of_many_papers=True),
    ]
    return [Page(DIFFERENCES, "The numbers that differ", blocks)]


def _list_table(
    judged: Sequence[Judgement], name: str, folded: str = "", of_many_papers: bool = False
) -> Table:
    """List published numbers, without any column that would be empty."""
    rows = [_row(judgement) for judgement in sorted(judged, key=_urgency)]
    header = [column for column in rows[0] if any(row[column].text != NOTHING for row in rows)]
    unwanted = ("Library defaults", "Width") if of_many_papers else ("Paper",)
    header = [column for column in header if column not in unwanted]
    body = [[row[column] for column in header] for row in rows]
    wraps = judged[0].verdict == DIFFERS  # the name of an alternative is long
    return Table(header, body, prose=wraps, folded=folded, name=name, sortable=True, cards=True)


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
        "Paper": Cell(paper.full_label, keywords=f"{paper.name} {paper.citation}"),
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
