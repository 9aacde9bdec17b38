"""How runs depart from their paper's set-up, in words for those who read their scores."""

from collections import defaultdict
from collections.abc import Iterable

from knee_emg.data import some
from knee_emg.records import RunRecord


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
        which = "" if len(names) == len(runs) else f" of {some(dict.fromkeys(names))}"
        if changes:
            notes.append(f"Reduced run{which}: {changes}.")
    return notes
