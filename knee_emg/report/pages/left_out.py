"""The recordings and subjects that runs did not use, and why."""

from collections import defaultdict
from collections.abc import Sequence

from knee_emg.data import some
from knee_emg.records import Kind, RunRecord
from knee_emg.report.document import Block, Table, texts
from knee_emg.scores import SUBJECT

_NO_RECORDING = "no usable recording of the activities"


def _of(run: RunRecord) -> list[tuple[str, str, str]]:
    """As (what, name, reason)."""
    found = [("recording", name, reason) for name, reason in run.cohort.left_out.items()]
    if run.protocol == SUBJECT and run.subjects:
        untested = run.cohort.subjects.keys() - {each.subject for each in run.subjects}
        found += [("subject", name, _NO_RECORDING) for name in untested]
    return found


def _all(runs: Sequence[RunRecord]) -> dict[tuple[str, str, str], list[str]]:
    """With the papers and protocols that each is missing from."""
    places = defaultdict(set)
    for run in runs:
        if run.kind == Kind.EVALUATION:
            for each in _of(run):
                places[each].add(f"{run.paper} ({run.protocol})")
    return {each: sorted(places[each]) for each in sorted(places)}


def briefly(runs: Sequence[RunRecord]) -> list[str]:
    """A sentence for the recordings and one for the subjects, naming the first few."""
    names = defaultdict(list)
    for what, name, reason in _all(runs):
        names[what].append(f"{name} ({reason})")
    protocols = {run.protocol for run in runs if run.kind == Kind.EVALUATION and _of(run)}
    where = f"under {' or '.join(sorted(protocols))}"
    return [
        f"{what.capitalize()}s left out {where}: {some(own, 4)}." for what, own in names.items()
    ]


def blocks(runs: Sequence[RunRecord]) -> list[Block]:
    rows = [
        texts(f"{what.capitalize()} {name}", reason, ", ".join(places))
        for (what, name, reason), places in _all(runs).items()
    ]
    folded = f"{len(rows)} recordings and subjects" if len(rows) > 12 else ""
    header = ["Left out", "Why", "Of the runs of"]
    return [Table(header, rows, prose=True, folded=folded, name="left-out")] if rows else []
