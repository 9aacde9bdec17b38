"""A review's sections on the audit: the ladder, the other controls, and confounds in the data."""

from dataclasses import replace
from itertools import pairwise

from knee_emg.records import LADDER_CAUTION, Rung, RunRecord, ladder_of
from knee_emg.report import Block, Figure, Heading, Paragraph, ladder_section
from knee_emg.review.evidence import Evidence
from knee_emg.review.unseen_section import LARGE_DROP
from knee_emg.review.wording import amount, joined
from knee_emg.text import counted, listed, points_between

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
    blocks: list[Block] = [Heading("Where the points go")]
    if rungs := ladder_of(audit):
        blocks += [_figure(audit), Paragraph(joined(_largest_drop(rungs), LADDER_CAUTION))]
    elif evidence.separates_subjects:
        blocks.append(Paragraph("There is no ladder of leaks, since the paper splits by subject."))
    elif audit.settings.ladder:
        blocks.append(Paragraph("The ladder of leaks failed."))
    else:
        blocks.append(Paragraph("The ladder of leaks was not asked for; --ladder computes it."))
    return [*blocks, Paragraph(_controls(audit))]


def _figure(audit: RunRecord) -> Figure:
    [figure] = [block for block in ladder_section(audit) if isinstance(block, Figure)]
    caption = "Each rung closes one more possible leak, and is scored on one repeat of its split."
    return replace(figure, name=LADDER, caption=caption)


def _largest_drop(rungs: list[Rung]) -> str:
    scored = [(rung.title, rung.score.value) for rung in rungs if rung.score.value is not None]
    said = f"From the first rung to the last the score goes from {amount(scored[0][1])} to "
    said += f"{amount(scored[-1][1])}."
    drops = [(points_between(above, own), title) for (_, above), (title, own) in pairwise(scored)]
    points, title = max(drops, default=(0, ""))
    if points <= LARGE_DROP:
        return f"{said} No single rung lowers it by more than {LARGE_DROP} points."
    return f"{said} The largest drop, {points:.1f} points, is at “{title}”."


def _controls(audit: RunRecord) -> str:
    told = []
    for score in (score for score in audit.scores if score.value is not None):
        if score.metric in _ALWAYS_TOLD or (score.found and score.metric in _TOLD_IF_FOUND):
            told.append(score.finding)
        if score.metric == "random_diagnoses" and score.found:
            told.append("So this protocol can score above chance even with arbitrary labels.")
    draws, most = audit.settings.draws or 0, audit.settings.permutations
    effort = f"The audit drew {counted(draws, 'label permutation')} under the paper's protocol"
    if most:
        effort += f", and at most {most} on unseen subjects, so p is at least {1 / (1 + most):.2g}."
    else:
        effort += " and, to save time, none on unseen subjects; --permutations 99 adds that test."
    return joined(*told, effort)


def confound_section(evidence: Evidence) -> list[Block]:
    """Name what, other than the knee, goes with the label in this cohort."""
    run = evidence.unseen or evidence.as_published
    if run is None:
        return []
    checks = [score for record in evidence.records if record.checks_data for score in record.scores]
    unused = {a for r in evidence.records if r.checks_data for a in r.activities}
    unused -= set(run.activities)
    confounds, faults = list(run.cohort.confounds), []
    covariates = evidence.audit.score("covariates_alone") if evidence.audit else None
    if covariates and covariates.found:
        confounds.append(covariates.finding)
    for check in (check for check in checks if check.found):
        kind, _, activity = check.metric.partition("_")
        if kind in _CONFOUNDS and activity not in unused:
            confounds.append(check.finding)
        elif kind not in _CONFOUNDS + _HELD_BY_THE_RUN:
            faults.append(check.metric.replace("_", " "))
    if confounds:
        said = joined(
            *confounds,
            "These belong to the data, and any method tested on it may gain from them, on unseen "
            "subjects too.",
        )
    elif checks:
        said = "The data checks found no confound of the label, which does not prove there is none."
    else:
        said = "The data checks were not run."
    if faults:
        said += f" Checks of the whole cohort also flag: {listed(faults)} (see results.csv)."
    return [Heading("Confounds"), Paragraph(said)]
