"""The summary of a review: its strongest evidence first, and then what to ask the authors."""

from knee_emg.records import DIFFERS
from knee_emg.review import claims, leaks, unseen
from knee_emg.review.evidence import Evidence
from knee_emg.review.words import joined, say


def summary_of(evidence: Evidence) -> list[str]:
    """Write the review's opening paragraphs. The first is its main finding."""
    claim = claims.claim_summary(evidence)
    confounds = leaks.confounds_of(evidence)
    on_unseen = joined(
        unseen.unseen_summary(evidence),
        unseen.baseline_summary(evidence),
        say("confound_warning") if confounds and confounds.remaining else "",
    )
    permuted = _permuted_labels(evidence)
    is_in_doubt = evidence.shares_subjects and unseen.outcome_of(evidence) in unseen.IN_DOUBT
    finding = say("main_finding", finding=unseen.outcome_of(evidence))
    paragraphs = [joined(permuted, finding)]
    paragraphs += [on_unseen, claim] if is_in_doubt and not permuted else [claim, on_unseen]
    return [text for text in [*paragraphs, _split(evidence)] if text]


def _permuted_labels(evidence: Evidence) -> str:
    """Say so if the paper's split scores well on labels that mean nothing."""
    control = evidence.audit.score("random_diagnoses") if evidence.audit else None
    if evidence.audit is None or control is None or control.value is None or not control.found:
        return ""
    target = evidence.audit.cohort.target
    return say(
        "permuted_labels",
        accuracy=control.value,
        balanced=control.compared_with,
        chance=target.chance,
        per_subject=target.per_subject,
    )


def _split(evidence: Evidence) -> str:
    if evidence.separates_subjects:
        return say("separates_subjects")
    return say("shares_subjects") if evidence.shares_subjects else ""


def requests(evidence: Evidence) -> str:
    """Suggest what to ask of the authors. Simulated data is no ground for that."""
    if evidence.simulated or not (evidence.as_published or evidence.unseen):
        return ""
    verdicts = [each.verdict for each in claims.checked_claims(evidence)]
    return say(
        "requests",
        split_by_subject=bool(evidence.shares_subjects),
        more_people=unseen.outcome_of(evidence) != "holds",
        settings=any(verdict.startswith(DIFFERS) for verdict in verdicts),
    )
