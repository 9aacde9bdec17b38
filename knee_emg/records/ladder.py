"""The rungs of an audit's leakage ladder, as its record holds them."""

from dataclasses import dataclass

from knee_emg.records.record import RunRecord
from knee_emg.scores import Score

# Each rung's control, and what it is called. A rung closes its leak and all those above it.
RUNGS = {
    "ladder_paper": "The paper's protocol",
    "ladder_fitted_steps": "Nothing fitted before the split",
    "ladder_neighbours": "No overlapping or neighbouring windows",
    "ladder_one_model": "One model for everybody",  # only after a model for each person
    "ladder_recording": "No recording on both sides",
    "ladder_person": "No person on both sides",
    "ladder_length": "Recording length hidden",
    "ladder_errata": "Subjects corrected by the errata",  # only for a dataset that has errata
}
LADDER_CAUTION = (
    "The leaks overlap, so each drop depends on the order in which they are closed: a leak that is "
    "closed first takes the credit for what it shares with later ones. Each rung also trains on "
    "other windows, so a change of a few points either way can be chance."
)


@dataclass(frozen=True)
class Rung:
    """A step of the ladder. If it does not apply, its ``score`` has no value.

    ``drop`` is how far the score has fallen since the last rung that does apply.
    """

    title: str
    score: Score
    drop: float | None


def ladder_of(audit: RunRecord) -> list[Rung]:
    """List an audit's rungs, if it has any. The values are per-subject balanced accuracies."""
    rungs = []
    above: float | None = None
    for name, title in RUNGS.items():
        if (score := audit.score(name)) is None:
            continue
        drop = None if above is None or score.value is None else above - score.value
        rungs.append(Rung(title, score, drop))
        above = above if score.value is None else score.value
    return rungs
