"""The parts of a review on unseen subjects, the baselines, and what the cohort can show."""

from collections import Counter

from knee_emg.harness import Comparison
from knee_emg.records import RunRecord
from knee_emg.report import (
    Block,
    Cell,
    Heading,
    Paragraph,
    Table,
    bounds,
    errata_notes,
    texts,
    was_chosen_on_its_subjects,
)
from knee_emg.review.evidence import BASELINES, Evidence
from knee_emg.review.words import amount, joined, say, with_interval
from knee_emg.scores import MAIN_METRIC, SUBJECT, holm
from knee_emg.text import points_between

LARGE_DROP = 5  # points, as in the audit
IN_DOUBT = ("below chance", "includes chance", "lower")
_LEVEL = 0.05


def main_value(run: RunRecord | None) -> float | None:
    return run.main_score.value if run and run.main_score else None


def outcome_of(evidence: Evidence) -> str:
    """Name what the interval on unseen subjects allows one to conclude. It may be nothing."""
    run, before = evidence.unseen, main_value(evidence.as_published)
    score = run.main_score if run else None
    if run is None or score is None or score.value is None or score.over_subjects is None:
        return ""
    interval, chance = score.over_subjects, run.cohort.target.chance
    if interval.low <= chance:
        return "below chance" if interval.high < chance else "includes chance"
    if before is None:
        return "above chance"
    if points_between(before, score.value) <= LARGE_DROP:
        return "holds"
    return "too wide" if before <= interval.high else "lower"


def unseen_summary(evidence: Evidence) -> str:
    """Give the score on unseen subjects, and say what it means."""
    run, before = evidence.unseen, main_value(evidence.as_published)
    if run is None or run.main_score is None or run.main_score.value is None:
        return say("not_scored", name=evidence.lead)
    score, test = run.main_score, evidence.audit.score("permutation_p") if evidence.audit else None
    return say(
        "unseen",
        score=with_interval(score),
        before=before,
        chance=run.cohort.target.chance,
        outcome=outcome_of(evidence),
        highest=score.over_subjects.high if score.over_subjects else None,
        large_drop=LARGE_DROP,
        favouring_p=test.value if test and test.found else None,
    )


def _adjusted(evidence: Evidence) -> list[tuple[Comparison, float]]:
    comparisons = evidence.comparisons
    return list(zip(comparisons, holm([each.p for each in comparisons]), strict=True))


def baseline_summary(evidence: Evidence) -> str:
    """Say which baselines the method beats, after Holm's correction."""
    higher, lower, unclear = [], [], []
    for comparison, p in _adjusted(evidence):
        name = BASELINES[comparison.records[1].experiment]
        if p >= _LEVEL:
            unclear.append(name)
        elif comparison.difference > 0:
            higher.append(name)
        else:
            lower.append(name)
    return say("baselines", higher=higher, lower=lower, unclear=unclear)


def unseen_section(evidence: Evidence) -> list[Block]:
    """Set the method beside each baseline in a table, and say how small the evidence is."""
    run = evidence.unseen
    if run is None:
        return []
    paired = evidence.comparisons[0].records[0] if evidence.comparisons else run
    was_run_again = paired.split != run.split
    rows = [[Cell("The paper's method", aside=evidence.lead), _score(run), *texts("", "")]]
    if was_run_again:
        rows.append([Cell("The same, on the baselines' folds"), _score(paired), *texts("", "")])
    for comparison, p in _adjusted(evidence):
        method, baseline = comparison.records
        lead = points_between(main_value(method) or 0, main_value(baseline) or 0)
        ends = f"{100 * comparison.ci_low:+.1f} to {100 * comparison.ci_high:+.1f}"
        rows.append(
            [
                Cell(f"Our baseline: {BASELINES[baseline.experiment]}"),
                _score(baseline),
                Cell(f"{lead:+.1f}", aside=ends),
                Cell("< 0.001" if p < 0.001 else f"{p:.3f}"),
            ]
        )
    header = ["Method", "Score on unseen subjects", "The paper's lead, in points", "Adjusted p"]
    compared = [each.records[1] for each in evidence.comparisons]
    notes = say(
        "unseen_notes",
        split=run.split,
        comparisons=len(compared),
        their_split=paired.split if was_run_again else "",
        head_start=[BASELINES[r.experiment] for r in compared if was_chosen_on_its_subjects(r)],
    )
    return [
        Heading("Unseen subjects and baselines"),
        Table(header, rows, prose=True, cards=True),
        Paragraph(joined(notes, run.bias, *errata_notes([run])), small=True),
        Paragraph(joined(_other_experiments(evidence), _size(evidence, run))),
    ]


def _score(run: RunRecord) -> Cell:
    interval = run.main_score.over_subjects if run.main_score else None
    return Cell(amount(main_value(run)), aside=bounds(interval, MAIN_METRIC))


def _other_experiments(evidence: Evidence) -> str:
    runs = evidence.runs(SUBJECT)
    if len(runs) < 2:
        return ""
    best = max(runs.values(), key=lambda run: main_value(run) or 0)
    is_another = main_value(best) != main_value(evidence.unseen)
    score = with_interval(best.main_score) if is_another and best.main_score else ""
    facts = {"count": len(runs), "lead": evidence.lead, "best": best.experiment}
    return say("other_experiments", **facts, score=score)


def _size(evidence: Evidence, run: RunRecord) -> str:
    classes = Counter(each.label for each in run.subjects) if run.cohort.target.per_subject else {}
    needed = sorted({each.subjects_needed[10] for each in evidence.comparisons})
    return say(
        "size",
        subjects=len({each.subject for each in run.subjects}),
        classes=[f"{count} {name}" for name, count in classes.items()],
        needed=" to ".join(map(str, dict.fromkeys(needed[:1] + needed[-1:]))),
    )
