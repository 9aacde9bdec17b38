"""Set published values beside finished scores. Nothing here can change a score."""

from dataclasses import replace

from knee_emg.records.claims import NOT_COMPARABLE, Claim
from knee_emg.records.papers import UCI
from knee_emg.records.record import Kind, RunRecord
from knee_emg.scores import PAPER, Score


def has_its_target(record: RunRecord) -> bool:
    """Whether the run predicts what its paper did. If not, the paper's numbers are not shown."""
    target = record.cohort.target
    if target.is_reversed_diagnosis:  # its sensitivity is what the papers call specificity
        return False
    return record.claims is not None and record.claims.target in (target.name, target.asked_as)


def is_comparable(record: RunRecord) -> bool:
    """Whether the run had the paper's data and set-up."""
    paper = record.claims
    if paper is None or record.changes or (paper.not_comparable and not paper.other_data):
        return False
    if not has_its_target(record):
        return False
    return record.cohort.name == paper.dataset and not record.cohort.simulated


def shows_claims(record: RunRecord) -> bool:
    """On the paper's own data, and on the UCI set, where every paper is set beside its claims."""
    return record.claims is not None and record.cohort.name in (record.claims.dataset, UCI)


def verdict_on(claim: Claim, record: RunRecord) -> str:
    """Empty if the run has no value for this claim."""
    score = record.score(claim.score_name)
    if score is None or score.value is None:
        return ""
    if record.claims and record.claims.from_rows:
        return score.verdict
    return claim.verdict(score.value, record.settings.repeats, is_comparable(record))


def judged(record: RunRecord) -> RunRecord:
    """With the published value and verdict that its claims give each score."""
    paper = record.claims
    if paper is None or paper.from_rows:
        return record
    if paper.other_data:
        reason = "" if record.cohort.name == paper.dataset else paper.other_data
        record = replace(record, claims=replace(paper, not_comparable=reason))
    under_paper = record.kind == Kind.EVALUATION and record.protocol == PAPER
    under_paper &= has_its_target(record)

    def with_verdict(score: Score) -> Score:
        claims = paper.claims_of(record.experiment, score.metric) if under_paper else []
        if not claims or score.value is None:
            return replace(score, published=None, verdict="")
        if record.cohort.simulated:  # which is never shown beside a published value
            return replace(score, published=None, verdict=NOT_COMPARABLE)
        return replace(score, published=claims[0].value, verdict=verdict_on(claims[0], record))

    return replace(record, scores=tuple(map(with_verdict, record.scores)))
