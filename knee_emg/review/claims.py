"""The parts of a review on what the paper claims, what we get, and what had to be assumed."""

from collections import Counter
from dataclasses import dataclass

from knee_emg.records import (
    DIFFERS,
    EXACT,
    INFERRED,
    NOT_COMPARABLE,
    REPRODUCED,
    Claim,
    RunRecord,
    has_its_target,
    verdict_on,
)
from knee_emg.report import Block, Cell, Heading, Paragraph, Table, bounds, texts
from knee_emg.review.evidence import Evidence
from knee_emg.review.paper_file import is_placeholder, usable_assumptions
from knee_emg.review.words import amount, joined, metric_name, say
from knee_emg.scores import PAPER, Score

_MOST_ROWS = 6
_EXCEEDED = f"{DIFFERS} (ours is higher)"
_STATUSES = {  # the least certain first
    INFERRED: "inferred, after seeing the published number",
    "default": "a default of ours",
    "recovered": "recovered by an exact match",
    "stated": "stated in the paper",
}


@dataclass(frozen=True)
class CheckedClaim:
    """A published number, with our run, our score and the verdict."""

    claim: Claim
    run: RunRecord
    ours: Score
    verdict: str


def checked_claims(evidence: Evidence) -> list[CheckedClaim]:
    """List the claims that may stand beside a number of ours, the lead experiment's first."""
    runs, found = evidence.runs(PAPER), []
    for claim in evidence.paper.claims:
        run = runs.get(claim.experiment)
        if run is None or evidence.simulated or not has_its_target(run):
            continue
        ours = run.score(claim.score_name)
        if ours is None or ours.value is None:
            continue
        verdict = verdict_on(claim, run)
        if verdict == DIFFERS and ours.value > claim.value:
            verdict = _EXCEEDED
        found.append(CheckedClaim(claim, run, ours, verdict))
    return sorted(found, key=lambda c: (c.claim.experiment != evidence.lead, bool(c.claim.group)))


def claim_summary(evidence: Evidence) -> str:
    """Say whether the paper's main number is reproduced, or why there is no verdict."""
    run, checked = evidence.as_published, checked_claims(evidence)
    if run is None:
        return say("not_run", name=evidence.lead)
    if checked and checked[0].run is run:
        has_accuracy = any(each.claim.metric == "accuracy" for each in checked[:_MOST_ROWS])
        guessing = _commonest_class(run) if has_accuracy else ""
        return joined(_first_claim(checked[0]), guessing, _tally(checked) if checked[1:] else "")
    if not evidence.paper.claims:
        reason = "no claims"
    elif evidence.simulated:
        reason = "simulated"
    else:
        reason = "not computed" if has_its_target(run) else "other target"
    accuracy = run.score("accuracy")
    return joined(
        say("our_accuracy", accuracy=amount(accuracy.value if accuracy else None)),
        _commonest_class(run),
        say("no_verdict", reason=reason, name=evidence.lead, target=run.cohort.target.name),
        _tally(checked),
    )


def _commonest_class(run: RunRecord) -> str:
    """Give the accuracy of always guessing one class, on the windows that this run tested."""
    if (tested := run.predictions) is None:
        return ""
    shares = tested["label"].value_counts(normalize=True)
    name = run.cohort.target.classes[int(shares.idxmax())]
    return say("commonest_class", name=name, accuracy=shares.max())


def _first_claim(first: CheckedClaim) -> str:
    claim, paper = first.claim, first.run.claims
    assert paper is not None
    verdicts = {_EXCEEDED: "higher", DIFFERS: "lower"}
    said = say(
        "claim",
        metric=_name(claim),
        published=amount(claim.value, claim.metric),
        ours=amount(first.ours.value, claim.metric),
        verdict=verdicts.get(first.verdict, first.verdict),
        inferred=bool(paper.inferred(claim.experiment)),
    )
    if first.verdict != NOT_COMPARABLE:
        return said
    return joined(
        said,
        say(
            "why_not_comparable",
            stated=paper.not_comparable,
            their_data=paper.dataset,
            our_data=first.run.cohort.name,
            reduced=first.run.reduced,
            their_repeats=claim.repeats,
            our_repeats=first.run.settings.repeats,
        ),
    )


def _name(claim: Claim) -> str:
    return metric_name(claim.metric) + (f" ({claim.group})" if claim.group else "")


def _tally(checked: list[CheckedClaim]) -> str:
    if not checked:
        return ""
    counts = Counter(each.verdict for each in checked)
    return say(
        "tally",
        total=len(checked),
        agreeing=counts[EXACT] + counts[REPRODUCED],
        higher=counts[_EXCEEDED],
        lower=counts[DIFFERS],
        not_comparable=counts[NOT_COMPARABLE],
    )


def claim_section(evidence: Evidence) -> list[Block]:
    """Set each published number beside ours, in a table."""
    checked = checked_claims(evidence)
    if not checked:
        return []
    header = ["Experiment", "Metric", "Printed in", "Published", "Ours", "Repeats", "Verdict"]
    notes = say(
        "claim_notes",
        left_out=len(checked[_MOST_ROWS:]),
        not_computed=len(evidence.paper.claims) - len(checked),
        declared=any(each.run.cohort.declared for each in checked),
    )
    return [
        Heading("What was claimed, and what we get"),
        Table(header, [_row(each) for each in checked[:_MOST_ROWS]], prose=True, cards=True),
        Paragraph(notes, small=True),
    ]


def _row(checked: CheckedClaim) -> list[Cell]:
    claim, ours = checked.claim, checked.ours
    published = amount(claim.value, claim.metric)
    if claim.sd is not None:
        published += f" ± {amount(claim.sd, claim.metric)}"
    where = "not entered" if is_placeholder(claim.table) else claim.table
    return [
        *texts(claim.experiment, _name(claim), where, published),
        Cell(amount(ours.value, claim.metric), aside=bounds(ours.over_subjects, claim.metric)),
        Cell(str(checked.run.settings.repeats)),
        Cell(checked.verdict, verdict=checked.verdict),
    ]


def assumption_section(evidence: Evidence) -> list[Block]:
    """List the assumed settings, with the least certain first."""
    usable = usable_assumptions(evidence.paper, evidence.experiments)
    every = sorted(usable, key=lambda each: list(_STATUSES).index(each.status))
    blocks: list[Block] = [Heading("What was assumed")]
    if not every:
        return [*blocks, Paragraph(say("no_assumptions"))]
    rows = [texts(each.setting, each.value, _STATUSES[each.status]) for each in every[:_MOST_ROWS]]
    blocks.append(Table(["Setting", "Value", "How it is known"], rows, prose=True))
    if rest := Counter(each.status for each in every[_MOST_ROWS:]):
        counts = [f"{count} {status}" for status, count in rest.items()]
        said = say("more_assumptions", total=rest.total(), counts=counts)
        blocks.append(Paragraph(said, small=True))
    return blocks
