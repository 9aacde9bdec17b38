"""A paper's tables in its own layout, with our number beside each of theirs."""

import re
from collections.abc import Sequence
from dataclasses import replace

from knee_emg.records import (
    DIFFERS,
    LIBRARY_DEFAULTS,
    NOT_VARIED,
    Claim,
    PaperFacts,
    values_by_alternative,
)
from knee_emg.report.cells import meaning, run_facts, score_of, showable
from knee_emg.report.departures import explained_changes, reduced_notes
from knee_emg.report.document import (
    MARKS,
    Block,
    Cell,
    Heading,
    Paragraph,
    Table,
    file_stem,
    texts,
)
from knee_emg.report.pages import ranges
from knee_emg.report.pages.verdicts import NOT_RUN, Judgement, in_words
from knee_emg.report.summaries import INTERVALS
from knee_emg.scores import Interval, IntervalKind
from knee_emg.targets import Target

LEGEND = "Each cell is published → ours: " + ", ".join(f"{m} {v}" for v, m in MARKS.items()) + "."


def claim_tables(paper: PaperFacts, judged: Sequence[Judgement]) -> list[Block]:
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
            blocks.append(Paragraph(f"{said} {INTERVALS}"))
        blocks += [_misprint(judgement.claim) for judgement in own if judgement.claim.misprint]
    return blocks


def column_meanings(paper: PaperFacts, target: Target) -> list[Block]:
    meanings = dict.fromkeys(
        (c.heading or c.metric, meaning(c.metric, target)) for c in paper.claims
    )
    return [
        Heading("What the column names mean"),
        Table(["Printed as", "What it is"], [texts(*pair) for pair in meanings], prose=True),
    ]


def table_name(paper: PaperFacts, table: str) -> str:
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
    asides = [ranges.short_of(claim, run)]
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
        facts.append(("Range", f"{ends} {ranges.few_repeats(judgement.varied)}".strip()))
        facts.append(("Moved most by", found.strongest))
    if not judgement.paper.from_rows:
        inferred = "; ".join(f"{a.setting}: {a.value}" for a in judgement.inferred)
        facts.append(("Inferred settings", inferred or "none"))
    is_given = judgement.verdict == DIFFERS and LIBRARY_DEFAULTS in judgement.match.alternatives
    if judgement.with_defaults is not None and not is_given:
        facts.append(("With library defaults", _scaled(claim, judgement.with_defaults)))
    return facts


def _interval(claim: Claim, interval: Interval | None) -> str:
    """On the paper's scale. One over repeats is narrow, and so has a digit more."""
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
