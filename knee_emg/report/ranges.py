"""How far the unstated settings move a score, and whether that reaches a published number."""

from dataclasses import dataclass

from knee_emg.report.cells import NOTHING, interval, number
from knee_emg.report.document import Cell, Table, texts
from knee_emg.scores import Result
from knee_emg.study import DIFFERS, Claim, Paper, is_comparable

WITHIN, UNEXPLAINED, NO_RANGE = "within the range", "unexplained", "no range yet"
MEANING = (
    "A range spans our own value and those with one unstated setting changed at a time. A "
    "published number that differs is within the range, with no tolerance added, or unexplained. "
    "A wide range is no agreement: it says that the paper leaves much open."
)


@dataclass(frozen=True)
class Range:
    """``row`` is of the protocol ``sensitivity``; ``ours`` is our value from a run of its own."""

    row: Result
    ours: float | None = None

    @property
    def ends(self) -> tuple[float, float]:
        values = [value for _, _, value in self.row.details["alternatives"]]
        values += [value for value in (self.row.value, self.ours) if value is not None]
        return min(values), max(values)

    @property
    def width(self) -> float:
        return self.ends[1] - self.ends[0]

    @property
    def strongest(self) -> str:
        """The setting that moves the score most, with its alternative and what that gives."""
        own = self.row.value or 0
        setting, alternative, value = max(
            self.row.details["alternatives"], key=lambda varied: abs(varied[2] - own)
        )
        if value == own:
            return "none moves it"
        return f"{setting} ({alternative}: {number(value, self.row.metric)})"

    @property
    def other_seeds(self) -> str:
        """The score with nothing changed but the seed: how much of a gap is luck."""
        varied = self.row.details["alternatives"]
        values = [value for _, alternative, value in varied if alternative.startswith("seed=")]
        return ", ".join(number(value, self.row.metric) for value in values) or NOTHING

    def explanation(self, claim: Claim) -> str:
        low, high = self.ends
        return WITHIN if low <= claim.value <= high else UNEXPLAINED

    def __str__(self) -> str:
        return interval(*self.ends, self.row.metric)


def range_of(row: Result | None, ours: float | None = None) -> Range | None:
    if row is None or row.value is None or not row.details.get("alternatives"):
        return None
    return Range(row, ours)


def few_repeats(row: Result, paper: Paper) -> str:
    if row.repeats >= paper.full_repeats:
        return ""
    return f"from {row.repeats} of {paper.full_repeats} repeats"


def range_table(rows: list[Result], paper: Paper | None) -> Table:
    """A line for each row, or for each of its claims if it can be compared with them."""
    header = ["Experiment", "Metric", "Ours", "Range", "Width", "Moved most by"]
    if any("library_defaults" in row.details for row in rows):
        header.append("Library defaults")
    compared = any(_claims(row, paper) for row in rows)
    lines = []
    for row in rows:
        ours = Cell(number(row.value, row.metric), run=row.run_id)
        line = [*texts(row.experiment, row.metric), ours, *_spread(row)]
        if "Library defaults" in header:
            line.append(Cell(number(row.details.get("library_defaults"), row.metric)))
        if not compared:
            lines.append(line)
            continue
        judged = [_judged(row, claim) for claim in _claims(row, paper)]
        lines += [line + cells for cells in judged or [texts(NOTHING, NOTHING)]]
    return Table([*header, "Published", "Verdict"] if compared else header, lines)


def _claims(row: Result, paper: Paper | None) -> list[Claim]:
    if paper is None or row.value is None or not is_comparable(row, paper):
        return []
    return [c for c in paper.claims if (c.experiment, c.metric) == (row.experiment, row.metric)]


def _spread(row: Result) -> list[Cell]:
    found = range_of(row)
    if found is None:
        return texts(NOTHING, NOTHING, NOTHING)
    return texts(found, number(found.width, row.metric), found.strongest)


def _judged(row: Result, claim: Claim) -> list[Cell]:
    assert row.value is not None
    verdict, found = claim.verdict(row.value, claim.repeats), range_of(row)
    if verdict == DIFFERS:
        verdict += f", {found.explanation(claim) if found else NO_RANGE}"
    short = f"{row.repeats} of {claim.repeats} repeats" if row.repeats < claim.repeats else ""
    return [Cell(number(claim.value, row.metric), aside=claim.table), Cell(verdict, aside=short)]
