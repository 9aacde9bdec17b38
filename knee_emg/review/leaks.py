"""The parts of a review on the audit: the ladder, the other controls, and confounds in the data."""

from dataclasses import dataclass, replace
from itertools import pairwise

from knee_emg.records import RunRecord, ladder_of
from knee_emg.report import Block, Figure, Heading, Paragraph, finding_of, ladder_section, reworded
from knee_emg.review.evidence import Evidence
from knee_emg.review.unseen import LARGE_DROP, main_value
from knee_emg.review.words import joined, say
from knee_emg.text import points_between

LADDER = "ladder"
_ALWAYS_TOLD = ("random_diagnoses", "permutation_p", "emg_beyond_covariates")
_TOLD_IF_FOUND = ("subject_naming", "recording_fingerprint", "whole_recordings", "one_noise_level")
_CONFOUNDS = ("length", "setup", "date")
_HELD_BY_THE_RUN = ("confound", "covariate")  # as found in the recordings that it used


def audit_section(evidence: Evidence) -> list[Block]:
    """Show the ladder, and say what the other controls found."""
    audit = evidence.audit
    if audit is None:
        return []
    blocks: list[Block] = [Heading("Where the score comes from")]
    if ladder_of(audit):
        [figure] = [block for block in ladder_section(audit) if isinstance(block, Figure)]
        blocks.append(Paragraph(_ladder(evidence, audit)))
        blocks.append(replace(figure, name=LADDER, caption=say("ladder_caption")))
    else:
        reason = "failed" if audit.settings.ladder else "not asked for"
        said = say("no_ladder", reason="not needed" if evidence.separates_subjects else reason)
        blocks.append(Paragraph(said))
    return [*blocks, Paragraph(_controls(audit))]


def _ladder(evidence: Evidence, audit: RunRecord) -> str:
    rungs = [(r.title, r.score.value) for r in ladder_of(audit) if r.score.value is not None]
    drops = [(points_between(above, own), title) for (_, above), (title, own) in pairwise(rungs)]
    points, title = max(drops, default=(0, ""))
    ends = rungs[0][1], rungs[-1][1]
    elsewhere = main_value(evidence.as_published), main_value(evidence.unseen)
    return say(
        "ladder",
        first=ends[0],
        last=ends[1],
        drop=points if points > LARGE_DROP else None,
        large_drop=LARGE_DROP,
        rung=reworded(title, audit),
        ends_differ=any(
            other is not None and points_between(end, other)
            for end, other in zip(ends, elsewhere, strict=True)
        ),
    )


def _controls(audit: RunRecord) -> str:
    told = []
    for score in (score for score in audit.scores if score.value is not None):
        if score.metric in _ALWAYS_TOLD or (score.found and score.metric in _TOLD_IF_FOUND):
            told.append(finding_of(audit, score))
        if score.metric == "random_diagnoses":
            told.append(say("audits_own_scores", errata=bool(audit.errata)))
    return joined(*told, say("permutations", most=audit.settings.permutations))


@dataclass(frozen=True)
class Confounds:
    """What the data checks found, sorted by whether our test on unseen subjects removes it."""

    remaining: list[str]
    removed: list[str]
    block_seconds: float | None
    checked: bool
    faults: list[str]  # other findings, which are no confounds


def confound_section(evidence: Evidence) -> list[Block]:
    """Name what, other than the knee, goes with the label, and which of that our test removes."""
    confounds = confounds_of(evidence)
    if confounds is None:
        return []
    return [Heading("Confounds"), Paragraph(say("confounds", **vars(confounds)))]


def confounds_of(evidence: Evidence) -> Confounds | None:
    """Gather the confounds of the recordings that the paper used, if anything was run."""
    run = evidence.unseen or evidence.as_published
    if run is None:
        return None
    checks = [score for record in evidence.records if record.checks_data for score in record.scores]
    unused = {a for r in evidence.records if r.checks_data for a in r.activities}
    unused -= set(run.activities)
    split = evidence.unseen.split_facts if evidence.unseen else None
    block_seconds = split.block_seconds if split else None
    remaining, removed, faults = list(run.cohort.confounds), list[str](), []
    covariates = evidence.audit.score("covariates_alone") if evidence.audit else None
    if covariates and covariates.found:
        remaining.append(covariates.finding)
    for check in (check for check in checks if check.found):
        kind, _, activity = check.metric.partition("_")
        if kind in _CONFOUNDS and activity not in unused:
            (removed if kind == "length" and block_seconds else remaining).append(check.finding)
        elif kind not in _CONFOUNDS + _HELD_BY_THE_RUN:
            faults.append(check.metric.replace("_", " "))
    return Confounds(remaining, removed, block_seconds, bool(checks), faults)
