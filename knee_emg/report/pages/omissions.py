"""What a report leaves out, and why: runs that are not shown, and recordings that were not used."""

from collections import defaultdict
from collections.abc import Sequence

from knee_emg.records import Kind, PassedOver, RunRecord, described
from knee_emg.report.document import Block, Heading, Table, texts
from knee_emg.report.names import any_published, protocol_name, split_name, terms
from knee_emg.scores import EXTERNAL, SUBJECT

_MOST_NAMED = 3


def passed_over_notices(passed_over: Sequence[PassedOver]) -> list[str]:
    """Name the runs that a user may miss, for the first screen and the terminal."""
    missed = [each for each in passed_over if each.is_missed]
    missed.sort(key=lambda each: each.record.provenance.created, reverse=True)
    newer = [each for each in missed if not each.outdated]
    outdated = [each for each in missed if each.outdated]
    said = [f"A newer run was passed over. {each}" for each in newer[:_MOST_NAMED]]
    if len(newer) > _MOST_NAMED:
        said.append(f"In all, {len(newer)} newer runs were passed over; their pages list them.")
    said += [f"A run no longer applies. {each}" for each in outdated[:_MOST_NAMED]]
    if len(outdated) > _MOST_NAMED:
        said.append(
            f"In all, {len(outdated)} runs no longer apply and have not been made again. In "
            "MLflow, the tag not_shown gives each one's reason."
        )
    return said


def passed_over_section(passed_over: Sequence[PassedOver]) -> list[Block]:
    """List the runs that are not shown, each with its reason."""
    rows = [
        texts(
            each.record.name,
            described(each.record),
            each.reason,
            described(each.shown) if each.replaced else "none; run it again",
        )
        for each in passed_over
        if each.is_missed or each.outdated
    ]
    if not rows:
        return []
    header = ["Experiment", "Not shown", "Why", "Shown"]
    folded = f"{len(rows)} runs" if len(rows) > 12 else ""
    return [Heading("Runs that were passed over"), Table(header, rows, True, folded)]


_NO_RECORDING = "no usable recording of the activities"


def _left_out_of(run: RunRecord) -> list[tuple[str, str, str]]:
    """List what one run left out, as (what, name, reason)."""
    found = [("recording", name, reason) for name, reason in run.cohort.left_out.items()]
    if run.protocol == SUBJECT and run.subjects:
        untested = run.cohort.subjects.keys() - {each.subject for each in run.subjects}
        found += [("subject", name, _NO_RECORDING) for name in untested]
    return found


def _left_out_of_all(runs: Sequence[RunRecord]) -> dict[tuple[str, str, str], list[str]]:
    """Give each thing that was left out, with the papers and protocols that lack it."""
    places = defaultdict(set)
    for run in runs:
        if run.kind == Kind.EVALUATION:
            for each in _left_out_of(run):
                places[each].add(f"{run.paper} ({protocol_name(run)})")
    return {each: sorted(places[each]) for each in sorted(places)}


def left_out_notes(runs: Sequence[RunRecord]) -> list[str]:
    """Write a sentence for the recordings and one for the subjects, naming the first few."""
    names = defaultdict(list)
    for what, name, reason in _left_out_of_all(runs):
        names[what].append(f"{name} ({reason})")
    lacking = [run for run in runs if run.kind == Kind.EVALUATION and _left_out_of(run)]
    where = {SUBJECT: "of the test on unseen subjects", EXTERNAL: "of the test on a second cohort"}
    own = f"under {split_name(any_published(lacking))}"
    places = sorted({where.get(run.protocol, own) for run in lacking})
    return [terms("left_out", what=what, names=names[what], protocols=places) for what in names]


def left_out_section(runs: Sequence[RunRecord]) -> list[Block]:
    """List the recordings and subjects that runs did not use."""
    rows = [
        texts(f"{what.capitalize()} {name}", reason, ", ".join(places))
        for (what, name, reason), places in _left_out_of_all(runs).items()
    ]
    folded = f"{len(rows)} recordings and subjects" if len(rows) > 12 else ""
    header = ["Left out", "Why", "Of the runs of"]
    return [Table(header, rows, prose=True, folded=folded, name="left-out")] if rows else []
