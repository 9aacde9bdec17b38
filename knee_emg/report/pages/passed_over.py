"""The runs that a user may expect to see: newer ones, and those that no longer apply."""

from collections.abc import Sequence

from knee_emg.records import PassedOver, described
from knee_emg.report.document import Block, Heading, Table, texts

_MOST_NAMED = 3


def notices(passed_over: Sequence[PassedOver]) -> list[str]:
    """For the first screen and the terminal, the newest first."""
    missed = [each for each in passed_over if each.is_missed]
    missed.sort(key=lambda each: each.record.provenance.created, reverse=True)
    newer = [each for each in missed if not each.outdated]
    outdated = [each for each in missed if each.outdated]
    said = [f"A newer run was passed over. {each}" for each in newer[:_MOST_NAMED]]
    if len(newer) > _MOST_NAMED:
        said.append(f"In all, {len(newer)} newer runs were passed over; their papers list them.")
    said += [f"A run no longer applies. {each}" for each in outdated[:_MOST_NAMED]]
    if len(outdated) > _MOST_NAMED:
        said.append(
            f"In all, {len(outdated)} runs no longer apply and have not been made again. In "
            "MLflow, the tag not_shown gives each one's reason."
        )
    return said


def section(passed_over: Sequence[PassedOver]) -> list[Block]:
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
