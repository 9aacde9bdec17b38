"""An audit's leakage ladder: the score as one leak after another is closed."""

from knee_emg import figures
from knee_emg.records import LADDER_CAUTION, RunRecord, ladder_of
from knee_emg.report.cells import BRACKETS, MAIN_NAME, run_name, score, showable
from knee_emg.report.document import Block, Cell, Figure, Heading, Paragraph, Table, file_stem
from knee_emg.scores import MAIN_METRIC


def section(audit: RunRecord) -> list[Block]:
    rungs = ladder_of(audit)
    if not rungs:
        return []
    rows = [[Cell(r.title), score(audit, r.score.metric), Cell(r.score.finding)] for r in rungs]
    intervals = [showable(rung.score.over_subjects, MAIN_METRIC) for rung in rungs]
    plot = figures.Drawing(
        figures.ladder,
        [rung.title for rung in rungs],
        [rung.score.value for rung in rungs],
        [(each.low, each.high) if each else None for each in intervals],
        audit.cohort.target.chance,
        simulated=audit.cohort.simulated,
    )
    name = f"{file_stem(audit.paper)}-ladder-{file_stem(run_name(audit))}"
    return [
        Heading(f"Leakage ladder of {run_name(audit)}"),
        Table(["Rung", "Score", "Finding"], rows, prose=True, name=name),
        Paragraph(f"The score is the {MAIN_NAME} in %. {BRACKETS} {LADDER_CAUTION}"),
        Figure(name, "The score as one leak after another is closed.", plot, everywhere=True),
    ]
