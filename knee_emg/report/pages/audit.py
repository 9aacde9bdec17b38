"""The audit: a grid of pipelines by controls, the checks of the data, and the leakage ladder."""

from collections.abc import Sequence

from knee_emg import figures
from knee_emg.phrases import Phrases
from knee_emg.records import (
    FAILED,
    LADDER_CAUTION,
    RUNGS,
    DataKind,
    Kind,
    RunRecord,
    described,
    finding_in_todays_words,
    ladder_of,
    outcome_of,
)
from knee_emg.report.caveats import bias_notes, reduced_notes, with_bias_mark
from knee_emg.report.cells import NOTHING, run_facts, run_name, score, showable
from knee_emg.report.commands import audit_command
from knee_emg.report.document import (
    Block,
    Cell,
    Figure,
    Heading,
    Paragraph,
    Table,
    file_stem,
    paper_path,
    texts,
)
from knee_emg.report.headlines import Headline
from knee_emg.report.names import any_published, reworded, terms
from knee_emg.scores import MAIN_METRIC, Score

_LEAKS = {
    "random_diagnoses": "Accuracy with permuted labels",
    "subject_naming": "Subject identification",
    "recording_fingerprint": "Recording identification from offsets",
    "length_alone": "Length alone",
    "whole_recordings": "Gain from whole recordings",
    "one_noise_level": "EEMD's noise marks the recording",
    "covariates_alone": "Covariates alone",
    "repeated_rows": "Rows under two subjects",
    "telling_column": "One column alone",
}
_WELCOME = {
    "permutation_p": "Permutation test on unseen subjects",
    "activity_naming": "Activity recognition",
    "emg_beyond_covariates": "EMG beyond the covariates",
}
_CONTROLS = _LEAKS | _WELCOME
say = Phrases("pages")


def audit_blocks(records: Sequence[RunRecord], headlines: Sequence[Headline]) -> list[Block]:
    """Make the audit's page."""
    audits = [run for run in records if run.kind == Kind.AUDIT]
    if not audits:
        if records[0].cohort.kind != DataKind.RECORDINGS:
            return [Paragraph("No controls were run.")]
        return [Paragraph(say("no_audit"), audit_command(headlines[0]))]
    audited = [run for run in audits if not run.checks_data]
    present = dict.fromkeys(control.metric for run in audited for control in run.scores)
    controls = [name for name in _CONTROLS if name in present]
    controls += [name for name in present if name not in _CONTROLS and name not in RUNGS]
    controls = [name for name in controls if not name.startswith(FAILED)]
    rows = []
    for paper, label in ((each.paper.name, each.paper.full_label) for each in headlines):
        own = [run for run in audits if run.paper == paper]
        for run in own:
            named = Cell(label, aside=with_bias_mark(run_name(run), run), page=paper_path(paper))
            rows.append([named, *(_cell(run, name) for name in controls)])
        if not own:
            gap = texts("not run", *[""] * (len(controls) - 1))
            rows.append([Cell(label, page=paper_path(paper)), *gap])
    blocks: list[Block] = [Paragraph(text, strong=True) for text in failure_notices(audited)]
    if controls:
        target = audits[0].cohort.target
        is_knee = target.is_diagnosis and audits[0].cohort.kind == DataKind.RECORDINGS
        cause = "the knee" if is_knee else f"the {target.name}"
        welcome = [_WELCOME[name] for name in controls if name in _WELCOME]
        published = any_published(records)
        header = ["Paper" if published else "Method", *map(control_title, controls)]
        blocks += [
            Paragraph(say("audit", cause=cause, welcome=welcome, published=published)),
            Table(header, rows, name="audit"),
            *map(Paragraph, [*bias_notes(audited), *reduced_notes(audited)]),
        ]
    for run in audits:
        if run.checks_data:
            blocks += [Heading("The data"), findings_table(run)]
    return blocks


def failure_notices(records: Sequence[RunRecord]) -> list[str]:
    """Name the parts of each audit that failed, so that it cannot pass for a whole one."""
    notices = []
    for run in (run for run in records if run.kind == Kind.AUDIT):
        if problems := [each.finding for each in run.scores if each.metric.startswith(FAILED)]:
            name = f"{run.paper} {run_name(run)}"
            notices.append(terms("failed_controls", name=name, problems=problems))
    return notices


def finding_of(run: RunRecord, control: Score) -> str:
    """Give what a control found, in the words that the report uses."""
    return reworded(finding_in_todays_words(run, control), run)


def control_title(control: str) -> str:
    words = control.removeprefix(FAILED).replace("_", " ")
    return _CONTROLS.get(control, words[:1].upper() + words[1:])


def findings_table(run: RunRecord, folded: str = "") -> Table:
    """Make a row for each control of one audit, with its outcome and finding."""
    lines = []
    for control in run.scores:
        if control.metric in RUNGS:  # the ladder has a table of its own
            continue
        name = control_title(control.metric)
        finding = Cell(finding_of(run, control), run=described(run))
        lines.append([*texts(name, outcome_of(run, control)), finding])
    return Table(["Control", "Outcome", "Finding"], lines, prose=True, folded=folded)


def _gain(control: Score) -> str:
    """Subtract the score on blocks from that on whole recordings, each as it is printed."""
    if control.value is None or control.compared_with is None:
        return f"gain unknown; they score {control.value:.1%}"
    return f"{round(100 * control.value, 1) - round(100 * control.compared_with, 1):+.1f} points"


def _cell(run: RunRecord, name: str) -> Cell:
    control = run.score(name)
    if control is None:
        return Cell(NOTHING)
    value = ""
    if control.value is not None:
        value = f"p = {control.value:.2g}" if name == "permutation_p" else f"{control.value:.1%}"
        if name == "emg_beyond_covariates":
            value = f"{100 * control.value:+.1f} points"
        if name == "whole_recordings":
            value = _gain(control)
        if name == "repeated_rows":
            value = f"{control.value:.0f} rows"
        if name not in _CONTROLS:  # whose scale is not known
            value = f"{control.value:.3g}"
    facts = [("Finding", finding_of(run, control)), *run_facts(run)]
    alarm = name in _LEAKS and bool(control.found)
    return Cell(outcome_of(run, control), aside=value, facts=facts, alarm=alarm)


def ladder_section(audit: RunRecord) -> list[Block]:
    """Show how the score falls as one leak after another is closed."""
    rungs = ladder_of(audit)
    if not rungs:
        return []
    titles = [reworded(rung.title, audit) for rung in rungs]
    rows = [
        [Cell(title), score(audit, rung.score.metric), Cell(finding_of(audit, rung.score))]
        for title, rung in zip(titles, rungs, strict=True)
    ]
    intervals = [showable(rung.score.over_subjects, MAIN_METRIC) for rung in rungs]
    plot = figures.Drawing(
        figures.ladder,
        titles,
        [rung.score.value for rung in rungs],
        [(each.low, each.high) if each else None for each in intervals],
        audit.cohort.target.chance,
        simulated=audit.cohort.simulated,
    )
    name = f"{file_stem(audit.paper)}-ladder-{file_stem(run_name(audit))}"
    return [
        Heading(f"Leakage ladder of {run_name(audit)}"),
        Table(["Rung", "Score", "Finding"], rows, prose=True, name=name),
        Paragraph(f"{say('ladder')} {LADDER_CAUTION}"),
        Figure(name, "The score as one leak after another is closed.", plot, everywhere=True),
    ]
