"""The marks and notes that qualify a score: biased folds, missing errata and reduced runs."""

from collections import defaultdict
from collections.abc import Iterable

from knee_emg.dataset_names import UCI
from knee_emg.records import WITHOUT_ERRATA, FoldKind, Kind, RunRecord
from knee_emg.scores import EXTERNAL, PAPER
from knee_emg.text import abbreviated_list

BIASED, EARLIER, UNCORRECTED = "†", "‡", "§"
VERSION_1 = (
    "Scoring version 1 is that of an earlier release, which left one subject out for all but the "
    "networks. Run these pipelines again to rank them with newer ones."
)
_CHOSEN_ON_UCI = {("baselines", "band-power"), ("baselines", "out-of-band")}


def was_chosen_on_its_subjects(run: RunRecord) -> bool:
    """Tell whether this is a baseline that we chose after seeing its score on the same people."""
    is_same_task = run.cohort.name == UCI and run.cohort.target.is_diagnosis
    return is_same_task and (run.paper, run.experiment) in _CHOSEN_ON_UCI


def bias_mark(run: RunRecord | None, metric: str = "unseen_") -> str:
    """Give the signs that follow a score with biased folds or without the errata."""
    return _mark_of_folds(run, metric) + (UNCORRECTED if run and run.lacks_errata else "")


def _mark_of_folds(run: RunRecord | None, metric: str) -> str:
    """Give the sign of biased folds. On a second cohort only ``unseen_`` metrics have folds."""
    if run is None or run.protocol == PAPER or run.kind == Kind.ALTERNATIVES or run.checks_data:
        return ""
    if run.protocol == EXTERNAL and not metric.startswith("unseen_"):
        return ""
    kind = FoldKind.of(run)
    if run.bias or kind in (FoldKind.LEAVE_ONE_OUT, FoldKind.UNEVEN):
        return BIASED
    return EARLIER if kind == FoldKind.VERSION_1 else ""


def with_bias_mark(text: str, run: RunRecord | None, metric: str = "unseen_") -> str:
    """Put a run's `bias_mark` after a text."""
    return f"{text} {bias_mark(run, metric)}".strip()


def bias_notes(runs: Iterable[RunRecord | None]) -> list[str]:
    """Explain the marks on these runs' scores."""
    marks = [(run, bias_mark(run)) for run in runs if run]
    splits = (run.unseen_split for run, signs in marks if BIASED in signs)
    said = [f"{BIASED} {bias}" for bias in sorted({split.bias for split in splits if split})]
    for sign, meaning in ((EARLIER, VERSION_1), (UNCORRECTED, WITHOUT_ERRATA)):
        said += [f"{sign} {meaning}"] * any(sign in signs for _, signs in marks)
    return said


def explained_changes(run: RunRecord) -> str:
    """List a run's changed settings, each with what the paper's module says that it means."""
    meanings = dict(run.claims.reductions) if run.claims else {}
    return ", ".join(
        f"{name}={value} ({meanings[name]})" if name in meanings else f"{name}={value}"
        for name, value in run.changes.items()
    )


def reduced_notes(runs: Iterable[RunRecord]) -> list[str]:
    """Write a sentence for each way in which some of these runs are reduced.

    A sentence names its experiments, unless it is true of all the runs.
    """
    runs = list(runs)
    has_several_papers = len({run.paper for run in runs}) > 1
    names_by_changes = defaultdict(list)
    for run in runs:
        name = f"{run.paper} {run.experiment}" if has_several_papers else run.experiment
        names_by_changes[explained_changes(run) or run.reduced].append(name)
    notes = []
    for changes, names in names_by_changes.items():
        which = "" if len(names) == len(runs) else f" of {abbreviated_list(dict.fromkeys(names))}"
        if changes:
            notes.append(f"Reduced run{which}: {changes}.")
    return notes
