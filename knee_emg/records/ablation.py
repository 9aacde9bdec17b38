"""The muscles of an ablation, as its record holds them."""

from dataclasses import dataclass

import numpy as np

from knee_emg.records.record import RunRecord
from knee_emg.scores import Score

ONLY, WITHOUT = "only_", "without_"
DIFFERENCE, P_VALUE = "difference_", "p_"
ABLATION_CAUTION = (
    "A difference is this score less that with all muscles, paired over the same unseen subjects. "
    "Each interval holds by itself, and the p-values are corrected for their number by Holm's "
    "method. Muscles share information, so leaving one out can cost nothing even if it matters."
)


@dataclass(frozen=True)
class Ablated:
    """The score with one muscle ``alone`` or else without it, and its test against all muscles."""

    muscle: str
    alone: bool
    score: Score
    difference: Score
    p: float

    @property
    def title(self) -> str:
        return f"{self.muscle} alone" if self.alone else f"Without {self.muscle}"


def ablation_of(record: RunRecord) -> list[Ablated]:
    """List the choices of muscles that an ablation scored."""
    found = []
    for score in record.scores:
        difference, p = (
            record.score(DIFFERENCE + score.metric),
            record.score(P_VALUE + score.metric),
        )
        if difference and p and p.value is not None:
            alone = score.metric.startswith(ONLY)
            muscle = score.metric.removeprefix(ONLY if alone else WITHOUT)
            found.append(Ablated(muscle, alone, score, difference, p.value))
    return found


def ablation_points(record: RunRecord) -> tuple[list[str], np.ndarray]:
    """Give what its figure shows: the titles, and each difference with its interval and p."""
    rows, points = ablation_of(record), []
    for each in rows:
        ends = each.difference.over_subjects
        points.append([each.difference.value, ends and ends.low, ends and ends.high, each.p])
    return [each.title for each in rows], np.array(points, float).reshape(-1, 4)
