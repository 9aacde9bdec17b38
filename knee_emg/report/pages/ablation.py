"""Which muscles a method needs: its score with each alone, and with each left out."""

from collections.abc import Sequence

from knee_emg import figures
from knee_emg.records import ABLATION_CAUTION, Kind, RunRecord, ablation_of, ablation_points
from knee_emg.report.caveats import bias_notes, reduced_notes
from knee_emg.report.cells import bounds, number, run_name
from knee_emg.report.document import Block, Figure, Heading, Paragraph, Table, file_stem, texts
from knee_emg.scores import MAIN_METRIC, Score


def ablation_section(records: Sequence[RunRecord]) -> list[Block]:
    """Show each ablation among one paper's runs, as a figure and a table."""
    blocks: list[Block] = []
    for run in (run for run in records if run.kind == Kind.ABLATION and ablation_of(run)):
        drawn = figures.Drawing(
            figures.ablation, *ablation_points(run), simulated=run.cohort.simulated
        )
        name = file_stem(f"{run.paper}-{run.experiment}-{'-'.join(run.activities)}-muscles")
        blocks += [
            Heading(f"Which muscles {run_name(run)} needs"),
            Figure(name, "The change in the score on unseen subjects, against all muscles.", drawn),
            ablation_table(run),
            *map(Paragraph, [ABLATION_CAUTION, *bias_notes([run]), *reduced_notes([run])]),
        ]
    return blocks


def ablation_table(run: RunRecord) -> Table:
    """Make a row for all muscles, and one for each other choice."""

    def scored(score: Score | None) -> list[str]:
        if score is None:
            return ["", ""]
        return [number(score.value, MAIN_METRIC), bounds(score.over_subjects, MAIN_METRIC)]

    rows = [texts("All", *scored(run.main_score), "", "", "")]
    for each in ablation_of(run):
        ends = each.difference.over_subjects
        interval = f"{100 * ends.low:+.1f} to {100 * ends.high:+.1f}" if ends else ""
        difference = f"{100 * (each.difference.value or 0):+.1f}"
        p = "< 0.001" if each.p < 0.001 else f"{each.p:.3f}"
        rows.append(texts(each.title, *scored(each.score), difference, interval, p))
    return Table(
        ["Muscles", "Unseen", "95% interval", "Difference", "Its interval", "Holm's p"], rows
    )
