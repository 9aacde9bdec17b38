"""Write the sections of a review from its evidence."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from knee_emg.dataset_names import UCI
from knee_emg.harness import Comparison
from knee_emg.records import (
    DIFFERS,
    EXACT,
    INFERRED,
    LADDER_CAUTION,
    NOT_COMPARABLE,
    REPRODUCED,
    Claim,
    Rung,
    RunRecord,
    has_its_target,
    ladder_of,
    verdict_on,
)
from knee_emg.report import (
    Block,
    Cell,
    Figure,
    Heading,
    Paragraph,
    Table,
    bounds,
    errata_notes,
    ladder_section,
    number,
    texts,
)
from knee_emg.review.evidence import BASELINES, Evidence
from knee_emg.scores import DENOISING_METRICS, MAIN_METRIC, PAPER, SUBJECT, Score, holm
from knee_emg.text import counted, listed, points_between, sentence

MAIN_NAME = "per-subject balanced accuracy"
_NAMES = {
    MAIN_METRIC: MAIN_NAME,
    "sens_spec_hmean": "harmonic mean of sensitivity and specificity",
    **{metric: metric.upper() for metric in ("f1", "mcc", "auc", *DENOISING_METRICS)},
}


def metric_name(metric: str) -> str:
    return _NAMES.get(metric, metric.replace("_", " "))


def amount(value: float | None, metric: str = MAIN_METRIC) -> str:
    unit = "" if value is None or metric in ("mcc", "auc", *DENOISING_METRICS) else "%"
    return number(value, metric) + unit


def with_interval(score: Score) -> str:
    ends = bounds(score.over_subjects, score.metric)
    said = amount(score.value, score.metric)
    return f"{said} (95% interval {ends})" if ends else said


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


# What the paper claims, what we get, and what had to be assumed.

_MOST_ROWS = 6
_EXCEEDED = f"{DIFFERS} (ours is higher)"
_RULE = (
    "A number is reproduced if ours is within 2 points of it, or within the published SD if that "
    "is larger."
)


@dataclass(frozen=True)
class _Checked:
    claim: Claim
    run: RunRecord
    ours: Score
    verdict: str


def _checked(evidence: Evidence) -> list[_Checked]:
    """List the claims that may stand beside a number of ours, the lead experiment's first."""
    runs, found = evidence.runs(PAPER), []
    for claim in evidence.paper.claims:
        run = runs.get(claim.experiment)
        if run is None or evidence.simulated or not has_its_target(run):
            continue
        ours = run.score(claim.score_name)
        if ours is None or ours.value is None:
            continue
        verdict = verdict_on(claim, run)
        if verdict == DIFFERS and ours.value > claim.value:
            verdict = _EXCEEDED
        found.append(_Checked(claim, run, ours, verdict))
    return sorted(found, key=lambda c: (c.claim.experiment != evidence.lead, bool(c.claim.group)))


def claim_summary(evidence: Evidence) -> str:
    """Say whether the paper's main number is reproduced, or why there is no verdict."""
    run, checked = evidence.as_published, _checked(evidence)
    if run is None:
        return f"{evidence.lead} could not be run under the paper's protocol."
    if checked and checked[0].run is run:
        return joined(_first_claim(evidence, checked[0]), _tally(checked) if checked[1:] else "")
    accuracy = run.score("accuracy")
    value = accuracy.value if accuracy else None
    ours = f"Under the paper's protocol we get {amount(value)} accuracy."
    if not evidence.paper.claims:
        why = "No published number was entered, so there is no verdict."
    elif evidence.simulated:
        why = "The data is simulated, so no published number is shown and there is no verdict."
    elif not has_its_target(run):
        why = (
            f"We predict {run.cohort.target.name}, which the paper did not, so its numbers are not "
            "shown and there is no verdict."
        )
    else:
        why = f"No published number that we compute was entered for {evidence.lead}."
    return joined(ours, why, _tally(checked))


def _first_claim(evidence: Evidence, first: _Checked) -> str:
    claim, metric = first.claim, first.claim.metric
    said = (
        f"The paper's {_name(claim)} is given as {amount(claim.value, metric)}. Our "
        f"implementation of its method and protocol gives {amount(first.ours.value, metric)}"
    )
    if first.verdict == NOT_COMPARABLE:
        return f"{said}. The two are not comparable: {sentence(_why_not_comparable(first))}"
    if first.verdict == _EXCEEDED:
        return f"{said}, which exceeds it by more than the tolerance: the claim is not too high."
    if first.verdict == DIFFERS:
        return (
            f"{said}, which is lower by more than the tolerance. An unstated setting, another "
            "random split or our implementation may account for that; it does not show that the "
            "published number is wrong."
        )
    said += ", so the number is reproduced"
    said += " to the printed digits." if first.verdict == EXACT else "."
    if first.run.claims and first.run.claims.inferred(evidence.lead):
        said += (
            " That rests on settings chosen with the number in view: it shows that the number can "
            "be reached, not that the authors did it so."
        )
    return said


def _name(claim: Claim) -> str:
    return metric_name(claim.metric) + (f" ({claim.group})" if claim.group else "")


def _why_not_comparable(checked: _Checked) -> str:
    run, paper = checked.run, checked.run.claims
    assert paper is not None
    if paper.not_comparable:
        return paper.not_comparable
    if run.cohort.name != paper.dataset:
        return f"the paper's data is {paper.dataset}, and ours is {run.cohort.name}"
    if run.reduced:
        return f"our run departs from the paper's ({run.reduced})"
    return f"the paper has {checked.claim.repeats} repeats, and we ran {run.settings.repeats}"


def _tally(checked: list[_Checked]) -> str:
    if not checked:
        return ""
    counts = Counter(each.verdict for each in checked)
    names = {
        EXACT: EXACT,
        REPRODUCED: REPRODUCED,
        _EXCEEDED: "where ours is higher",
        DIFFERS: "where ours is lower",
        NOT_COMPARABLE: NOT_COMPARABLE,
    }
    said = ", ".join(f"{counts[key]} {name}" for key, name in names.items() if counts[key])
    return f"Of {counted(len(checked), 'published number')} checked: {said}."


def claim_section(evidence: Evidence) -> list[Block]:
    """Set each published number beside ours, in a table."""
    checked = _checked(evidence)
    if not checked:
        return []
    header = ["Experiment", "Metric", "Printed in", "Published", "Ours", "Repeats", "Verdict"]
    notes = [f"Brackets hold 95% intervals over subjects. {_RULE}"]
    if more := len(checked[_MOST_ROWS:]):
        notes.append(f"The table leaves out {more} more; results.csv has our values.")
    if unchecked := len(evidence.paper.claims) - len(checked):
        notes.append(f"Not computed: {counted(unchecked, 'other published number')}.")
    if any(each.run.cohort.declared for each in checked):
        notes.append("The data was declared to be the paper's, not recognised from its samples.")
    return [
        Heading("What was claimed, and what we get"),
        Table(header, [_row(each) for each in checked[:_MOST_ROWS]], prose=True),
        Paragraph(joined(*notes)),
    ]


def _row(checked: _Checked) -> list[Cell]:
    claim, ours = checked.claim, checked.ours
    published = amount(claim.value, claim.metric)
    if claim.sd is not None:
        published += f" ± {amount(claim.sd, claim.metric)}"
    return [
        *texts(claim.experiment, _name(claim), claim.table, published),
        Cell(amount(ours.value, claim.metric), aside=bounds(ours.over_subjects, claim.metric)),
        Cell(str(checked.run.settings.repeats)),
        Cell(checked.verdict, verdict=checked.verdict),
    ]


def assumption_section(evidence: Evidence) -> list[Block]:
    """List the assumed settings, with the least certain first."""
    order = [INFERRED, "default", "recovered", "stated"]
    every = sorted(evidence.paper.assumptions, key=lambda each: order.index(each.status))
    blocks: list[Block] = [Heading("What was assumed")]
    if not every:
        said = "No assumptions were entered, so which settings are the authors' is not recorded."
        return [*blocks, Paragraph(said)]
    known = {
        INFERRED: "inferred, with the published number in view",
        "default": "a default of ours",
        "recovered": "recovered by an exact match",
        "stated": "stated in the paper",
    }
    rows = [texts(each.setting, each.value, known[each.status]) for each in every[:_MOST_ROWS]]
    blocks.append(Table(["Setting", "Value", "How it is known"], rows, prose=True))
    if rest := Counter(each.status for each in every[_MOST_ROWS:]):
        said = ", ".join(f"{count} {status}" for status, count in rest.items())
        blocks.append(Paragraph(f"The paper's file lists {rest.total()} more ({said})."))
    return blocks


# Unseen subjects, the baselines, and what the cohort can show.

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


# The audit: the ladder, the other controls, and confounds in the data.

LADDER = "ladder"
_ALWAYS_TOLD = ("random_diagnoses", "permutation_p", "emg_beyond_covariates")
_TOLD_IF_FOUND = ("subject_naming", "recording_fingerprint", "whole_recordings", "one_noise_level")
_CONFOUNDS = ("length", "setup", "date")
_HELD_BY_THE_RUN = ("confound", "covariate")  # as found in the recordings that it used


def audit_section(evidence: Evidence) -> list[Block]:
    """Show the ladder, and say what the other controls found."""
    audit = evidence.audit
    if audit is None:
        return []
    blocks: list[Block] = [Heading("Where the points go")]
    if rungs := ladder_of(audit):
        blocks += [_figure(audit), Paragraph(joined(_largest_drop(rungs), LADDER_CAUTION))]
    elif evidence.separates_subjects:
        blocks.append(Paragraph("There is no ladder of leaks, since the paper splits by subject."))
    elif audit.settings.ladder:
        blocks.append(Paragraph("The ladder of leaks failed."))
    else:
        blocks.append(Paragraph("The ladder of leaks was not asked for; --ladder computes it."))
    return [*blocks, Paragraph(_controls(audit))]


def _figure(audit: RunRecord) -> Figure:
    [figure] = [block for block in ladder_section(audit) if isinstance(block, Figure)]
    caption = "Each rung closes one more possible leak, and is scored on one repeat of its split."
    return replace(figure, name=LADDER, caption=caption)


def _largest_drop(rungs: list[Rung]) -> str:
    scored = [(rung.title, rung.score.value) for rung in rungs if rung.score.value is not None]
    said = f"From the first rung to the last the score goes from {amount(scored[0][1])} to "
    said += f"{amount(scored[-1][1])}."
    drops = [(points_between(above, own), title) for (_, above), (title, own) in pairwise(scored)]
    points, title = max(drops, default=(0, ""))
    if points <= LARGE_DROP:
        return f"{said} No single rung lowers it by more than {LARGE_DROP} points."
    return f"{said} The largest drop, {points:.1f} points, is at “{title}”."


def _controls(audit: RunRecord) -> str:
    told = []
    for score in (score for score in audit.scores if score.value is not None):
        if score.metric in _ALWAYS_TOLD or (score.found and score.metric in _TOLD_IF_FOUND):
            told.append(score.finding)
        if score.metric == "random_diagnoses" and score.found:
            told.append("So this protocol can score above chance even with arbitrary labels.")
    draws, most = audit.settings.draws or 0, audit.settings.permutations
    effort = f"The audit drew {counted(draws, 'label permutation')} under the paper's protocol"
    if most:
        effort += f", and at most {most} on unseen subjects, so p is at least {1 / (1 + most):.2g}."
    else:
        effort += " and, to save time, none on unseen subjects; --permutations 99 adds that test."
    return joined(*told, effort)


def confound_section(evidence: Evidence) -> list[Block]:
    """Name what, other than the knee, goes with the label in this cohort."""
    run = evidence.unseen or evidence.as_published
    if run is None:
        return []
    checks = [score for record in evidence.records if record.checks_data for score in record.scores]
    unused = {a for r in evidence.records if r.checks_data for a in r.activities}
    unused -= set(run.activities)
    confounds, faults = list(run.cohort.confounds), []
    covariates = evidence.audit.score("covariates_alone") if evidence.audit else None
    if covariates and covariates.found:
        confounds.append(covariates.finding)
    for check in (check for check in checks if check.found):
        kind, _, activity = check.metric.partition("_")
        if kind in _CONFOUNDS and activity not in unused:
            confounds.append(check.finding)
        elif kind not in _CONFOUNDS + _HELD_BY_THE_RUN:
            faults.append(check.metric.replace("_", " "))
    if confounds:
        said = joined(
            *confounds,
            "These belong to the data, and any method tested on it may gain from them, on unseen "
            "subjects too.",
        )
    elif checks:
        said = "The data checks found no confound of the label, which does not prove there is none."
    else:
        said = "The data checks were not run."
    if faults:
        said += f" Checks of the whole cohort also flag: {listed(faults)} (see results.csv)."
    return [Heading("Confounds"), Paragraph(said)]
