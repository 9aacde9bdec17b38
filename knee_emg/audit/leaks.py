"""Controls that close one leak, and see what the score loses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from knee_emg.audit.context import AuditContext, paired, scores_of
from knee_emg.audit.permutations import SIGNIFICANT
from knee_emg.data import Finding, length_predicts_label
from knee_emg.scores import Score, paired_p_value, tidy
from knee_emg.signal import EEMD

_LARGE_DROP = 0.05


def recording_length(context: AuditContext) -> list[Finding | Score]:
    """Length as the only feature, and what the pipeline gains when it can see the length."""
    protocol = replace(context.subject.protocol, block_seconds=None)  # type: ignore[call-arg]
    uncut = replace(context.subject, protocol=protocol, pieces=protocol.pieces(context.recordings))
    both = context.predictions([(job, context.table(job)) for job in (uncut, context.subject)])
    whole, blocks = map(context.unseen_score, both)
    p = _sign_flip_p(*both) if context.of_version_1 else paired(*both).p
    text = (
        f"On unseen subjects, whole recordings give {whole:.1%} {context.unseen_metric} and equal "
        f"blocks {blocks:.1%} (paired over subjects, p = {p:.2g})."
    )
    fired = bool(whole - blocks > _LARGE_DROP and p < SIGNIFICANT)
    return [
        replace(length_predicts_label(context.recordings), name="length_alone"),
        Score(
            "whole_recordings", tidy(whole), found=fired, finding=text, compared_with=tidy(blocks)
        ),
    ]


def _sign_flip_p(*both: pd.DataFrame) -> float:
    first, second = (
        (p["label"] == p["predicted"]).groupby(p["subject"].astype(str)).mean() for p in both
    )
    return paired_p_value((first - second).dropna().to_numpy())


def one_noise_level(context: AuditContext) -> list[Finding]:
    """EEMD's noise scales with each recording's range, and so can mark its windows."""
    steps = context.paper.pipeline.signal
    if not any(isinstance(step, EEMD) and step.noise_sd is None for step in steps):
        return []
    span = float(np.median([np.ptp(r.samples, axis=1) for r in context.paper.recordings]))
    levelled = [
        replace(step, noise_sd=step.noise_width * span) if isinstance(step, EEMD) else step
        for step in steps
    ]
    jobs = (
        context.paper,
        replace(context.paper, experiment=replace(context.paper.pipeline, signal=levelled)),
    )
    own, one = map(scores_of, context.predictions([(job, context.table(job)) for job in jobs]))
    text = (
        "With one EEMD noise level for all recordings, set from their median range, the "
        f"paper's protocol gives {one['accuracy']:.1%} accuracy in place of "
        f"{own['accuracy']:.1%}, and {one['balanced_accuracy']:.1%} balanced accuracy in "
        f"place of {own['balanced_accuracy']:.1%}."
    )
    # A fall below chance is luck, not a leak that was closed.
    fired = (
        own["balanced_accuracy"] - max(one["balanced_accuracy"], context.cohort.target.chance)
        > _LARGE_DROP
    )
    return [Finding("one_noise_level", fired, one["accuracy"], text)]
