"""The tables that show how far a paper's unstated settings move its scores."""

from collections.abc import Sequence
from dataclasses import dataclass

from knee_emg.records import DIFFERS, Claim, RunRecord, described, is_comparable, match_of
from knee_emg.report.cells import NOTHING, number, run_name
from knee_emg.report.document import Cell, Table, texts
from knee_emg.scores import Alternative, Score

MEANING = (
    "A range spans our own value and those with one unstated setting, or the seed, changed at a "
    "time. It is no agreement: a wide range says that the paper leaves much open."
)


@dataclass(frozen=True)
class Range:
    """``base`` is the score with nothing changed; ``ours`` is our value from a run of its own."""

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
    """A line for each score, or for each of its claims if it can be compared with them."""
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
    """As ``2 of 100 repeats``, if the run has fewer than the claim."""
    repeats = run.settings.repeats
    return f"{repeats} of {claim.repeats} repeats" if repeats < claim.repeats else ""
