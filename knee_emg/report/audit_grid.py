"""The audit: one grid of pipelines by controls, and the checks of the data."""

from collections.abc import Mapping, Sequence

from knee_emg.report.cells import NOTHING, run_name
from knee_emg.report.document import Block, Cell, Heading, Paragraph, Table, paper_path, texts
from knee_emg.report.selection import Results
from knee_emg.scores import AUDIT, DATA_CHECKS, Result, control_fired

_LEAKS = {
    "random_diagnoses": "Accuracy with random diagnoses",
    "subject_naming": "Features name the subject",
    "recording_fingerprint": "Offsets name the recording",
    "length_alone": "Length alone",
    "whole_recordings": "Gain from whole recordings",
    "one_noise_level": "EEMD's noise marks the recording",
}
_WELCOME = {
    "permutation_p": "Better than luck on unseen subjects",
    "activity_naming": "Features name the activity",
}
_MEANING = (
    "Controls that show where a score comes from. A leak that is found points to something other "
    "than the knee. In the last two columns, finding is good news: the score on unseen subjects is "
    "more than luck, and the protocol finds what is surely there. Splitting by window was common "
    "practice, and a score on so few people is uncertain in both directions."
)


def audit_blocks(results: Results, labels: Mapping[str, str]) -> list[Block]:
    """``labels`` has the papers of the report, in its order."""
    if not any(results.runs(protocol=AUDIT)):
        return [Paragraph("Not run. To see where a score comes from:", "knee-emg audit PAPER")]
    controls = _LEAKS | _WELCOME
    rows = []
    for paper, label in labels.items():
        audits = list(results.runs(paper, AUDIT))
        for run in audits:
            named = Cell(label, aside=run_name(run), page=paper_path(paper))
            rows.append([named, *(_cell(results.of(run).get(name)) for name in controls)])
        if not audits:
            gap = texts("not run", *[""] * (len(controls) - 1))
            rows.append([Cell(label, page=paper_path(paper)), *gap])
    blocks: list[Block] = [
        Paragraph(_MEANING),
        Table(["Paper", *controls.values()], rows, name="audit"),
    ]
    for run in results.runs(DATA_CHECKS):
        blocks += [Heading("The data"), findings_table(list(results.of(run).values()))]
    return blocks


def findings_table(rows: Sequence[Result], folded: str = "") -> Table:
    lines = [
        [*texts(row.metric.replace("_", " "), _outcome(row)), Cell(row.note, run=row.run_id)]
        for row in rows
    ]
    return Table(["Control", "Outcome", "Finding"], lines, prose=True, folded=folded)


def _outcome(row: Result) -> str:
    return {True: "found", False: "quiet", None: "not run"}[control_fired(row)]


def _cell(row: Result | None) -> Cell:
    if row is None:
        return Cell(NOTHING)
    value = ""
    if row.value is not None:
        value = f"p = {row.value:.2g}" if row.metric == "permutation_p" else f"{row.value:.1%}"
    facts = [("Finding", row.note), ("MLflow run", row.run_id)]
    alarm = row.metric in _LEAKS and bool(row.details.get("fired"))
    return Cell(_outcome(row), aside=value, run=row.run_id, facts=facts, alarm=alarm)
