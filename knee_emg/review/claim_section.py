"""A review's sections on what the paper claims, what we get, and what had to be assumed."""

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
from knee_emg.review.wording import amount, joined, metric_name
from knee_emg.scores import PAPER, Score
from knee_emg.text import counted, sentence

_MOST_ROWS = 6
_EXCEEDED = f"{DIFFERS} (ours is higher)"
_RULE = (
    "A number is reproduced if ours is within 2 points of it, or within the published SD if that "
    "is larger."
)


@dataclass(frozen=True)
class _Checked:
    claim: Claim
    run: RunRecord
    ours: Score
    verdict: str


def _checked(evidence: Evidence) -> list[_Checked]:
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
        found.append(_Checked(claim, run, ours, verdict))
    return sorted(found, key=lambda c: (c.claim.experiment != evidence.lead, bool(c.claim.group)))


def claim_summary(evidence: Evidence) -> str:
    """Say whether the paper's main number is reproduced, or why there is no verdict."""
    run, checked = evidence.as_published, _checked(evidence)
    if run is None:
        return f"{evidence.lead} could not be run under the paper's protocol."
    if checked and checked[0].run is run:
        return joined(_first_claim(evidence, checked[0]), _tally(checked) if checked[1:] else "")
    accuracy = run.score("accuracy")
    value = accuracy.value if accuracy else None
    ours = f"Under the paper's protocol we get {amount(value)} accuracy."
    if not evidence.paper.claims:
        why = "No published number was entered, so there is no verdict."
    elif evidence.simulated:
        why = "The data is simulated, so no published number is shown and there is no verdict."
    elif not has_its_target(run):
        why = (
            f"We predict {run.cohort.target.name}, which the paper did not, so its numbers are not "
            "shown and there is no verdict."
        )
    else:
        why = f"No published number that we compute was entered for {evidence.lead}."
    return joined(ours, why, _tally(checked))


def _first_claim(evidence: Evidence, first: _Checked) -> str:
    claim, metric = first.claim, first.claim.metric
    said = (
        f"The paper's {_name(claim)} is given as {amount(claim.value, metric)}. Our "
        f"implementation of its method and protocol gives {amount(first.ours.value, metric)}"
    )
    if first.verdict == NOT_COMPARABLE:
        return f"{said}. The two are not comparable: {sentence(_why_not_comparable(first))}"
    if first.verdict == _EXCEEDED:
        return f"{said}, which exceeds it by more than the tolerance: the claim is not too high."
    if first.verdict == DIFFERS:
        return (
            f"{said}, which is lower by more than the tolerance. An unstated setting, another "
            "random split or our implementation may account for that; it does not show that the "
            "published number is wrong."
        )
    said += ", so the number is reproduced"
    said += " to the printed digits." if first.verdict == EXACT else "."
    if first.run.claims and first.run.claims.inferred(evidence.lead):
        said += (
            " That rests on settings chosen with the number in view: it shows that the number can "
            "be reached, not that the authors did it so."
        )
    return said


def _name(claim: Claim) -> str:
    return metric_name(claim.metric) + (f" ({claim.group})" if claim.group else "")


def _why_not_comparable(checked: _Checked) -> str:
    run, paper = checked.run, checked.run.claims
    assert paper is not None
    if paper.not_comparable:
        return paper.not_comparable
    if run.cohort.name != paper.dataset:
        return f"the paper's data is {paper.dataset}, and ours is {run.cohort.name}"
    if run.reduced:
        return f"our run departs from the paper's ({run.reduced})"
    return f"the paper has {checked.claim.repeats} repeats, and we ran {run.settings.repeats}"


def _tally(checked: list[_Checked]) -> str:
    if not checked:
        return ""
    counts = Counter(each.verdict for each in checked)
    names = {
        EXACT: EXACT,
        REPRODUCED: REPRODUCED,
        _EXCEEDED: "where ours is higher",
        DIFFERS: "where ours is lower",
        NOT_COMPARABLE: NOT_COMPARABLE,
    }
    said = ", ".join(f"{counts[key]} {name}" for key, name in names.items() if counts[key])
    return f"Of {counted(len(checked), 'published number')} checked: {said}."


def claim_section(evidence: Evidence) -> list[Block]:
    """Set each published number beside ours, in a table."""
    checked = _checked(evidence)
    if not checked:
        return []
    header = ["Experiment", "Metric", "Printed in", "Published", "Ours", "Repeats", "Verdict"]
    notes = [f"Brackets hold 95% intervals over subjects. {_RULE}"]
    if more := len(checked[_MOST_ROWS:]):
        notes.append(f"The table leaves out {more} more; results.csv has our values.")
    if unchecked := len(evidence.paper.claims) - len(checked):
        notes.append(f"Not computed: {counted(unchecked, 'other published number')}.")
    if any(each.run.cohort.declared for each in checked):
        notes.append("The data was declared to be the paper's, not recognised from its samples.")
    return [
        Heading("What was claimed, and what we get"),
        Table(header, [_row(each) for each in checked[:_MOST_ROWS]], prose=True),
        Paragraph(joined(*notes)),
    ]


def _row(checked: _Checked) -> list[Cell]:
    claim, ours = checked.claim, checked.ours
    published = amount(claim.value, claim.metric)
    if claim.sd is not None:
        published += f" ± {amount(claim.sd, claim.metric)}"
    return [
        *texts(claim.experiment, _name(claim), claim.table, published),
        Cell(amount(ours.value, claim.metric), aside=bounds(ours.over_subjects, claim.metric)),
        Cell(str(checked.run.settings.repeats)),
        Cell(checked.verdict, verdict=checked.verdict),
    ]


def assumption_section(evidence: Evidence) -> list[Block]:
    """List the assumed settings, with the least certain first."""
    order = [INFERRED, "default", "recovered", "stated"]
    every = sorted(evidence.paper.assumptions, key=lambda each: order.index(each.status))
    blocks: list[Block] = [Heading("What was assumed")]
    if not every:
        said = "No assumptions were entered, so which settings are the authors' is not recorded."
        return [*blocks, Paragraph(said)]
    known = {
        INFERRED: "inferred, with the published number in view",
        "default": "a default of ours",
        "recovered": "recovered by an exact match",
        "stated": "stated in the paper",
    }
    rows = [texts(each.setting, each.value, known[each.status]) for each in every[:_MOST_ROWS]]
    blocks.append(Table(["Setting", "Value", "How it is known"], rows, prose=True))
    if rest := Counter(each.status for each in every[_MOST_ROWS:]):
        said = ", ".join(f"{count} {status}" for status, count in rest.items())
        blocks.append(Paragraph(f"The paper's file lists {rest.total()} more ({said})."))
    return blocks
