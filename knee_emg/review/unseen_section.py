"""A review's section on unseen subjects, the baselines, and what the cohort can show."""

from collections import Counter

from knee_emg.dataset_names import UCI
from knee_emg.harness import Comparison
from knee_emg.records import RunRecord
from knee_emg.report import Block, Cell, Heading, Paragraph, Table, bounds, errata_notes, texts
from knee_emg.review.evidence import BASELINES, Evidence
from knee_emg.review.wording import MAIN_NAME, amount, joined, with_interval
from knee_emg.scores import MAIN_METRIC, SUBJECT, holm
from knee_emg.text import counted, listed, points_between

LARGE_DROP = 5  # points, as in the audit
_LEVEL = 0.05
_CHOSEN_ON_UCI = ("band-power", "out-of-band")


def main_value(run: RunRecord | None) -> float | None:
    return run.main_score.value if run and run.main_score else None


def unseen_summary(evidence: Evidence) -> str:
    """Give the score on unseen subjects, and say what its interval allows one to conclude."""
    run = evidence.unseen
    if run is None or run.main_score is None or run.main_score.value is None:
        return f"{evidence.lead} could not be scored on unseen subjects."
    score, chance = run.main_score, run.cohort.target.chance
    before = main_value(evidence.as_published)
    said = (
        f"From here on the score is {MAIN_NAME}, which unlike plain accuracy weighs the classes "
        f"and their subjects alike. On subjects left out of training it is {with_interval(score)}"
    )
    if before is not None:
        said += f", against {amount(before)} under the paper's protocol"
    said += f"; chance is {amount(chance)}."
    interval = score.over_subjects
    if interval is None:
        return said
    if interval.high < chance:
        reading = "The interval lies below chance, so this cohort gives no sign that it transfers."
    elif interval.low <= chance:
        reading = (
            "The interval includes chance, so this cohort does not show that the method works for "
            f"new people; nor does it rule out a score of up to {amount(interval.high)}."
        )
        permuted = evidence.audit.score("permutation_p") if evidence.audit else None
        if permuted and permuted.found:
            reading += (
                f" A permutation test does favour the real labels (p = {permuted.value:.2g})."
            )
    elif before is None:
        reading = "The interval lies above chance."
    elif points_between(before, run.main_score.value) <= LARGE_DROP:
        reading = (
            f"The score holds on this cohort: it is above chance, and no more than {LARGE_DROP} "
            "points are lost."
        )
    elif before <= interval.high:
        reading = "It is above chance, and the interval is too wide to establish a drop."
    else:
        reading = "It is above chance, but lower than under the paper's protocol."
    return joined(said, reading)


def split_summary(evidence: Evidence) -> str:
    """Say whether the paper's protocol has the same people in training and test."""
    if evidence.separates_subjects:
        return "The paper's own protocol already keeps training and test subjects apart."
    if not evidence.shares_subjects:
        return ""
    return (
        "The paper's protocol has the same people in training and test. Splitting by window in "
        "this way has been common practice, and answers a narrower question: how well the model "
        "labels more data from people it knows. A lower score on new people does not contradict "
        "that answer."
    )


def _adjusted(evidence: Evidence) -> list[tuple[Comparison, float]]:
    comparisons = evidence.comparisons
    return list(zip(comparisons, holm([each.p for each in comparisons]), strict=True))


def baseline_summary(evidence: Evidence) -> str:
    """Say which baselines the method beats, after Holm's correction."""
    higher, lower, unclear = [], [], []
    for comparison, p in _adjusted(evidence):
        name = comparison.records[1].experiment
        if p >= _LEVEL:
            unclear.append(name)
        elif comparison.difference > 0:
            higher.append(name)
        else:
            lower.append(name)
    outcomes = {"scores higher than": higher, "scores lower than": lower}
    outcomes["cannot be told from"] = unclear
    said = [f"{verb} {listed(names)}" for verb, names in outcomes.items() if names]
    if not said:
        return "The method was compared with no baseline."
    compared = f"Against our baselines on the same subjects, the method {'; it '.join(said)}."
    caution = "That does not show that they are equally good." if unclear else ""
    return joined(compared, caution)


def unseen_section(evidence: Evidence) -> list[Block]:
    """Set the method beside each baseline in a table, and say how small the evidence is."""
    run = evidence.unseen
    if run is None:
        return []
    rows = [[Cell(f"{evidence.lead} (under review)"), _score(run), *texts("", "")]]
    for comparison, p in _adjusted(evidence):
        baseline = comparison.records[1]
        ends = f"{100 * comparison.ci_low:+.1f} to {100 * comparison.ci_high:+.1f}"
        rows.append(
            [
                Cell(baseline.experiment, aside=BASELINES[baseline.experiment]),
                _score(baseline),
                Cell(f"{100 * comparison.difference:+.1f}", aside=ends),
                Cell("< 0.001" if p < 0.001 else f"{p:.3f}"),
            ]
        )
    header = ["Pipeline", MAIN_NAME.capitalize(), "Method less baseline, points", "Adjusted p"]
    notes = joined(
        f"The split: {run.split}.",
        _pairing(evidence, run),
        _head_start(evidence, run),
        run.bias,
        *errata_notes([run]),
        _other_experiments(evidence),
    )
    return [
        Heading("Unseen subjects and baselines"),
        Table(header, rows, prose=True),
        Paragraph(notes),
        Paragraph(_size(evidence, run)),
    ]


def _score(run: RunRecord) -> Cell:
    interval = run.main_score.over_subjects if run.main_score else None
    return Cell(amount(main_value(run)), aside=bounds(interval, MAIN_METRIC))


def _pairing(evidence: Evidence, run: RunRecord) -> str:
    if not evidence.comparisons:
        return "Brackets hold 95% intervals over subjects."
    said = (
        "Differences are paired over the same subjects, activities and folds. Brackets hold 95% "
        "intervals over subjects, each taken alone; p has Holm's correction for "
        f"{counted(len(evidence.comparisons), 'comparison')}, and is judged at 0.05."
    )
    paired = evidence.comparisons[0].records[0]
    if paired.split != run.split:
        said += (
            f" To match the baselines the method was run again ({paired.split}); the differences "
            f"are from its score there, {amount(main_value(paired))}."
        )
    return said


def _head_start(evidence: Evidence, run: RunRecord) -> str:
    compared = [each.records[1].experiment for each in evidence.comparisons]
    chosen = [name for name in compared if name in _CHOSEN_ON_UCI]
    if not chosen or run.cohort.name != UCI or not run.cohort.target.is_diagnosis:
        return ""
    return (
        f"We chose {listed(chosen)} after seeing scores on these same subjects, which may favour "
        "the baselines."
    )


def _other_experiments(evidence: Evidence) -> str:
    runs = evidence.runs(SUBJECT)
    if len(runs) < 2:
        return ""
    best = max(runs.values(), key=lambda run: main_value(run) or 0)
    said = f"Of the {len(runs)} experiments run, only {evidence.lead} is audited and compared"
    if main_value(best) == main_value(evidence.unseen) or best.main_score is None:
        return f"{said}; no other scores higher on unseen subjects."
    return (
        f"{said}. The highest on unseen subjects is {best.experiment}, with "
        f"{with_interval(best.main_score)}; a score picked as the highest is optimistic."
    )


def _size(evidence: Evidence, run: RunRecord) -> str:
    said = f"The evidence is {counted(len({s.subject for s in run.subjects}), 'subject')}"
    if run.cohort.target.per_subject:
        classes = Counter(each.label for each in run.subjects)
        said += f" ({', '.join(f'{count} {name}' for name, count in classes.items())})"
    said += ", however many windows they give."
    if run.main_score and (interval := run.main_score.over_subjects):
        said += f" That leaves an interval {100 * (interval.high - interval.low):.0f} points wide."
    if needed := sorted({each.subjects_needed[10] for each in evidence.comparisons}):
        span = f"{needed[0]} to {needed[-1]}" if needed[1:] else str(needed[0])
        said += (
            f" Detecting a 10-point lead over one baseline would take about {span} subjects like "
            "these (80% power)."
        )
    return f"{said} One cohort cannot show how the method does in another laboratory or a clinic."
