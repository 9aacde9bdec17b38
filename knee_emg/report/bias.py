"""The marks and notes of scores on unseen subjects that do not come from stratified folds."""

from collections.abc import Iterable

from knee_emg.records import FoldKind, Kind, RunRecord
from knee_emg.scores import EXTERNAL, PAPER

BIASED, EARLIER = "†", "‡"
VERSION_1 = (
    "Scoring version 1 is that of an earlier release, which left one subject out for all but the "
    "networks. Run these pipelines again to rank them with newer ones."
)


def mark(run: RunRecord | None, metric: str = "unseen_") -> str:
    """Of a test on a second cohort, only the ``unseen_`` metrics come from folds."""
    if run is None or run.protocol == PAPER or run.kind == Kind.ALTERNATIVES or run.checks_data:
        return ""
    if run.protocol == EXTERNAL and not metric.startswith("unseen_"):
        return ""
    kind = FoldKind.of(run)
    if run.bias or kind in (FoldKind.LEAVE_ONE_OUT, FoldKind.UNEVEN):
        return BIASED
    return EARLIER if kind == FoldKind.VERSION_1 else ""


def marked(text: str, run: RunRecord | None, metric: str = "unseen_") -> str:
    return f"{text} {mark(run, metric)}".strip()


def notes(runs: Iterable[RunRecord | None]) -> list[str]:
    """What the marks on these runs' scores mean."""
    marked_runs = [run for run in runs if mark(run)]
    biased = (run.unseen_split for run in marked_runs if run and mark(run) == BIASED)
    said = [f"{BIASED} {bias}" for bias in sorted({split.bias for split in biased if split})]
    return said + [f"{EARLIER} {VERSION_1}"] * any(mark(run) == EARLIER for run in marked_runs)
