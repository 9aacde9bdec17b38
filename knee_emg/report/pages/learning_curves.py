"""The score on unseen subjects against the number of training subjects."""

from collections.abc import Sequence

import numpy as np

from knee_emg import figures
from knee_emg.records import Kind, RunRecord, UnseenKind, described
from knee_emg.report import bias
from knee_emg.report.cells import BRACKETS, MAIN_NAME, NOTHING, bounds, number, run_name, showable
from knee_emg.report.document import Block, Cell, Figure, Heading, Paragraph, Table, file_stem
from knee_emg.scores import MAIN_METRIC, Score


def section(records: Sequence[RunRecord]) -> list[Block]:
    """Of one paper and target. Each kind of folds has its own figure."""
    runs = [run for run in records if run.kind == Kind.LEARNING_CURVE and _points(run)]
    if not runs:
        return []
    cohort, name = runs[0].cohort, f"{file_stem(runs[0].paper)}-learning-curve"
    said = f"The {MAIN_NAME} on unseen subjects in %, by the number of training subjects."
    blocks: list[Block] = [
        Heading("Learning curves"),
        _table(runs, name),
        Paragraph(" ".join([said, BRACKETS, *bias.notes(runs)])),
    ]
    kinds = sorted(set(map(UnseenKind.of, runs)))
    for kind in kinds:
        own = [run for run in runs if UnseenKind.of(run) == kind]
        curves = {bias.marked(run_name(run), run): _rows(run) for run in own}
        chance = cohort.target.chance
        plot = figures.Drawing(figures.learning_curve, curves, chance, simulated=cohort.simulated)
        suffix = "" if kind == kinds[0] else f"-{str(kind).replace(' ', '-')}"
        blocks.append(Figure(name + suffix, f"Learning curves: {kind}.", plot, everywhere=True))
    return blocks


def _points(run: RunRecord) -> dict[int, Score]:
    """By the number of training subjects."""
    points = {s.count: s for s in run.scores if s.count is not None and s.value is not None}
    return dict(sorted(points.items()))


def _rows(run: RunRecord) -> np.ndarray:
    rows = []
    for size, point in _points(run).items():
        interval = showable(point.over_subjects, MAIN_METRIC)
        ends = (interval.low, interval.high) if interval else (np.nan, np.nan)
        rows.append([size, point.value, *ends])
    return np.array(rows, dtype=float)


def _table(runs: Sequence[RunRecord], name: str) -> Table:
    sizes = sorted({size for run in runs for size in _points(run)})
    rows = [[Cell(str(size)), *(_cell(run, size) for run in runs)] for size in sizes]
    return Table(["Training subjects", *map(run_name, runs)], rows, name=name)


def _cell(run: RunRecord, size: int) -> Cell:
    point = _points(run).get(size)
    if point is None:
        return Cell(NOTHING)
    text = bias.marked(number(point.value, MAIN_METRIC), run)
    return Cell(text, aside=bounds(point.over_subjects, MAIN_METRIC), run=described(run))
