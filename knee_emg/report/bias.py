"""The marks and notes of scores on unseen subjects that have biased folds or lack the errata."""

from collections.abc import Iterable

from knee_emg.records import WITHOUT_ERRATA, FoldKind, Kind, RunRecord
from knee_emg.scores import EXTERNAL, PAPER

BIASED, EARLIER, UNCORRECTED = "†", "‡", "§"
VERSION_1 = (
    "Scoring version 1 is that of an earlier release, which left one subject out for all but the "
    "networks. Run these pipelines again to rank them with newer ones."
)


def mark(run: RunRecord | None, metric: str = "unseen_") -> str:
    return _mark_of_folds(run, metric) + (UNCORRECTED if run and run.lacks_errata else "")


def _mark_of_folds(run: RunRecord | None, metric: str) -> str:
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
    marks = [(run, mark(run)) for run in runs if run]
    splits = (run.unseen_split for run, signs in marks if BIASED in signs)
    said = [f"{BIASED} {bias}" for bias in sorted({split.bias for split in splits if split})]
    for sign, meaning in ((EARLIER, VERSION_1), (UNCORRECTED, WITHOUT_ERRATA)):
        said += [f"{sign} {meaning}"] * any(sign in signs for _, signs in marks)
    return said
