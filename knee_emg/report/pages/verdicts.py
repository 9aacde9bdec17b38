"""Each published number's verdict, what that rests on, and the counts of verdicts.

A verdict may rest on a setting that the paper leaves open. A `Range` shows how far the alternatives
to such settings move a score.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from knee_emg.phrases import Phrases
from knee_emg.records import (
    DIFFERS,
    EXACT,
    MATCH_RULE,
    MATCHED,
    NOT_COMPARABLE,
    NOT_MATCHED,
    NOT_VARIED,
    REPRODUCED,
    Claim,
    ExperimentRuns,
    Kind,
    ListedAssumption,
    Match,
    PaperFacts,
    RunRecord,
    described,
    is_comparable,
    match_of,
    verdict_on,
)
from knee_emg.report.cells import NOTHING, number, run_name, score_of, value_of
from knee_emg.report.document import (
    Block,
    Cell,
    Heading,
    Link,
    Paragraph,
    Table,
    file_stem,
    heading_anchor,
    paper_path,
    table_anchor,
    texts,
)
from knee_emg.scores import PAPER, Alternative, Score

say = Phrases("pages")


@dataclass(frozen=True)
class Range:
    """How far a score moves. ``base`` has nothing changed, and ``ours`` is from its own run."""

    metric: str
    base: float
    alternatives: Sequence[Alternative]
    ours: float | None = None

    @property
    def ends(self) -> tuple[float, float]:
        values = [self.base, *(alternative.value for alternative in self.alternatives)]
        if self.ours is not None:
            values.append(self.ours)
        return min(values), max(values)

    @property
    def width(self) -> float:
        return self.ends[1] - self.ends[0]

    @property
    def strongest(self) -> str:
        """The setting that moves the score most, with its alternative and what that gives."""
        farthest = max(self.alternatives, key=lambda each: abs(each.value - self.base))
        if farthest.value == self.base:
            return "none moves it"
        return f"{farthest.setting} ({farthest.name}: {number(farthest.value, self.metric)})"

    def __str__(self) -> str:
        return " to ".join(dict.fromkeys(number(end, self.metric) for end in self.ends))


def range_of(varied: Score | None, ours: float | None = None) -> Range | None:
    if varied is None or varied.value is None or not varied.alternatives:
        return None
    return Range(varied.metric, varied.value, varied.alternatives, ours)


def few_repeats(run: RunRecord | None) -> str:
    if run is None or run.claims is None or run.settings.repeats >= run.claims.full_repeats:
        return ""
    return f"from {run.settings.repeats} of {run.claims.full_repeats} repeats"


def range_table(runs: Sequence[RunRecord]) -> Table:
    """Make a line for each score, or for each of its claims if it can be compared with them."""
    scores = [(run, varied) for run in runs for varied in run.scores]
    header = ["Experiment", "Metric", "Ours", "Range", "Width", "Moved most by"]
    if any(varied.library_defaults is not None for _, varied in scores):
        header.append("Library defaults")
    compared = any(_claims(run, varied) for run, varied in scores)
    lines = []
    for run, varied in scores:
        ours = Cell(number(varied.value, varied.metric), run=described(run))
        line = [*texts(run_name(run), varied.metric), ours, *_spread(varied)]
        if "Library defaults" in header:
            line.append(Cell(number(varied.library_defaults, varied.metric)))
        if not compared:
            lines.append(line)
            continue
        judged = [_judged(run, varied, claim) for claim in _claims(run, varied)]
        lines += [line + cells for cells in judged or [texts(NOTHING, NOTHING)]]
    return Table([*header, "Published", "Verdict"] if compared else header, lines)


def _claims(run: RunRecord, varied: Score) -> list[Claim]:
    if run.claims is None or varied.value is None or not is_comparable(run):
        return []
    return run.claims.claims_of(run.experiment, varied.metric)


def _spread(varied: Score) -> list[Cell]:
    found = range_of(varied)
    if found is None:
        return texts(NOTHING, NOTHING, NOTHING)
    return texts(found, number(found.width, varied.metric), found.strongest)


def _judged(run: RunRecord, varied: Score, claim: Claim) -> list[Cell]:
    assert varied.value is not None
    verdict = Cell(claim.verdict(varied.value, claim.repeats), aside=short_of(claim, run))
    if verdict.text == DIFFERS:
        match = match_of(run)
        verdict = Cell(f"{DIFFERS}, {match}", aside=match.repeats)
    return [Cell(number(claim.value, claim.metric), aside=claim.table), verdict]


def short_of(claim: Claim, run: RunRecord) -> str:
    """Write ``2 of 100 repeats``, if the run has fewer than the claim."""
    repeats = run.settings.repeats
    return f"{repeats} of {claim.repeats} repeats" if repeats < claim.repeats else ""


# Verdicts.

NOT_RUN = "not run"
_PLAIN, _INFERRED = "agree, nothing inferred", "agree, on an inferred setting"
_UNKNOWN = "agree, assumptions unknown"
_DIFFERING = (NOT_MATCHED, MATCHED, NOT_VARIED)
OUTCOMES = (*_DIFFERING, _INFERRED, _PLAIN, _UNKNOWN, NOT_COMPARABLE, NOT_RUN)
DIFFERENCES = "differences"  # the page, and the table on it, of all the numbers that differ


@dataclass(frozen=True)
class Judgement:
    """A claim, our ``run`` under the paper's protocol, and the ``varied`` run of alternatives.

    ``match`` is that of the whole experiment, and matters only if this number differs.
    """

    paper: PaperFacts
    claim: Claim
    run: RunRecord | None
    varied: RunRecord | None
    match: Match

    @property
    def value(self) -> float | None:
        return value_of(self.run, self.claim.score_name)

    @property
    def verdict(self) -> str:
        if self.run is None or self.value is None:
            return NOT_RUN
        return verdict_on(self.claim, self.run) or NOT_COMPARABLE

    @property
    def inferred(self) -> list[ListedAssumption]:
        return self.paper.inferred(self.claim.experiment)

    @property
    def agrees(self) -> bool:
        return self.verdict in (EXACT, REPRODUCED)

    @property
    def compared(self) -> bool:
        return self.agrees or self.verdict == DIFFERS

    @property
    def range(self) -> Range | None:
        return range_of(score_of(self.varied, self.claim.score_name), self.value)

    @property
    def outcome(self) -> str:
        if self.agrees and self.paper.from_rows:
            return _UNKNOWN
        if self.agrees:
            return _INFERRED if self.inferred else _PLAIN
        if self.verdict == DIFFERS:
            return self.match.outcome
        return self.verdict

    @property
    def full_verdict(self) -> str:
        return f"{DIFFERS}, {self.match}" if self.verdict == DIFFERS else self.verdict

    @property
    def with_defaults(self) -> float | None:
        varied = score_of(self.varied, self.claim.score_name)
        return varied.library_defaults if varied else None

    @property
    def agrees_with_defaults(self) -> bool | None:
        """Whether the library's defaults agree too, or None if that is not known."""
        if self.paper.from_rows:
            return None
        if not any(assumption.has_library_default for assumption in self.inferred):
            return self.agrees
        if self.with_defaults is None:
            return None
        return self.claim.verdict(self.with_defaults, self.claim.repeats) != DIFFERS


def judgements(paper: PaperFacts, pipelines: Sequence[ExperimentRuns]) -> list[Judgement]:
    """Pair each of a paper's claims with the runs that bear on it."""
    by_experiment = {pipeline.lead.experiment: pipeline for pipeline in pipelines}
    found, matches = [], {}
    for claim in paper.claims:
        pipeline = by_experiment.get(claim.experiment, ExperimentRuns(()))
        varied = next(filter(is_comparable, pipeline.of_kind(Kind.ALTERNATIVES)), None)
        if claim.experiment not in matches:
            matches[claim.experiment] = match_of(varied)
        run = pipeline.under(PAPER)
        found.append(Judgement(paper, claim, run, varied, matches[claim.experiment]))
    return found


def outcome_title(outcome: str) -> str:
    return f"Differ, {outcome}" if outcome in _DIFFERING else outcome.capitalize()


def list_name(paper: PaperFacts, outcome: str = "") -> str:
    """Name the table of a paper's numbers with this outcome, or the heading over them all."""
    return "-".join([file_stem(paper.name), "numbers", *outcome.replace(",", "").split()])


def in_words(judged: Sequence[Judgement]) -> Paragraph:
    """Count the verdicts in a sentence, in which each count links to its list."""
    paper, links = judged[0].paper, []
    for verdict in (EXACT, REPRODUCED, DIFFERS, NOT_COMPARABLE, NOT_RUN):
        if outcomes := [each.outcome for each in judged if each.verdict == verdict]:
            anchor = heading_anchor(list_name(paper))
            if outcomes == [each.outcome for each in judged if each.outcome == outcomes[0]]:
                anchor = table_anchor(list_name(paper, outcomes[0]))
            links.append(Link(f"{len(outcomes)} {verdict}", paper_path(paper.name), anchor))
    said = ", ".join(link.text for link in links)
    return Paragraph(f"Of {len(judged)} published numbers: {said}.", links=links)


def verdict_section(by_paper: Sequence[Sequence[Judgement]]) -> list[Block]:
    """Show the counts of verdicts, with a row for each paper."""
    every = [judgement for judged in by_paper for judgement in judged]
    if not every:
        return []
    counts = Counter(judgement.outcome for judgement in every)
    outcomes = [_PLAIN, _INFERRED, MATCHED, NOT_MATCHED]
    outcomes += [name for name in (NOT_VARIED, _UNKNOWN, NOT_COMPARABLE, NOT_RUN) if counts[name]]
    rows = [_counts(own, outcomes) for own in by_paper if own]
    totals = [Cell("All"), Cell(str(len(every)))]
    for outcome in outcomes:
        is_listed = outcome in _DIFFERING and counts[outcome] > 0
        totals.append(Cell(str(counts[outcome]), page=DIFFERENCES if is_listed else ""))
    rows.append([*totals, _with_defaults(every)])
    header = ["Paper", "Numbers", *map(outcome_title, outcomes), "Agree with library defaults"]
    return [
        Heading("How many published numbers reproduce", name="verdicts"),
        Paragraph(say("verdict_rule")),
        Table(header, rows, name="verdicts"),
        Paragraph(say("inferred_settings")),
        *_matches(every),
    ]


def _counts(judged: Sequence[Judgement], outcomes: Sequence[str]) -> list[Cell]:
    paper, counts = judged[0].paper, Counter(judgement.outcome for judgement in judged)
    page, lists = paper_path(paper.name), heading_anchor(list_name(paper))
    row = [Cell(paper.full_label, page=page), Cell(str(len(judged)), page=page, anchor=lists)]
    for outcome in outcomes:
        anchor = table_anchor(list_name(paper, outcome))
        count = counts[outcome]
        row.append(Cell(str(count), page=page, anchor=anchor) if count else Cell("0"))
    last = _with_defaults(judged)
    return [*row, last if last.text == "0" else replace(last, page=page, anchor=lists)]


def _with_defaults(judged: Sequence[Judgement]) -> Cell:
    counts = Counter(j.agrees_with_defaults for j in judged if j.compared)
    return Cell(str(counts[True]), aside=f"{counts[None]} {NOT_RUN}" if counts[None] else "")


def _matches(judged: Sequence[Judgement]) -> list[Block]:
    differing = [judgement for judgement in judged if judgement.verdict == DIFFERS]
    if not differing:
        return []
    compared = sum(judgement.compared for judgement in judged)
    counts = Counter(judgement.outcome for judgement in differing)
    link = Link(f"{len(differing)} of the {compared} comparable numbers", DIFFERENCES)
    said = say(
        "differing",
        link=link.text,
        matched=counts[MATCHED],
        on_fewer_repeats=sum(j.outcome == MATCHED and bool(j.match.repeats) for j in differing),
        unmatched=counts[NOT_MATCHED],
        lucky=sum(j.outcome == NOT_MATCHED and j.match.another_seed for j in differing),
        not_varied=counts[NOT_VARIED],
    )
    return [Paragraph(said, links=[link]), Paragraph(MATCH_RULE, small=True)]
