"""The page of scores on unseen subjects.

It ranks the pipelines that had the same activities and folds, shows the accuracy on each subject,
and lists the folds in ``folds.csv``, so that others can test on the same split.
"""

import csv
import io
import os.path
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from knee_emg import figures
from knee_emg.files import as_text_cell
from knee_emg.phrases import Phrases
from knee_emg.records import (
    PARTS,
    CohortFacts,
    ExperimentRuns,
    FoldKind,
    RunRecord,
    UnseenKind,
    by_subject,
)
from knee_emg.report.caveats import VERSION_1, bias_notes, with_bias_mark
from knee_emg.report.cells import NOTHING, keywords, number, run_name, score, value_of
from knee_emg.report.cohorts import GROUPS, chance_level
from knee_emg.report.document import (
    Block,
    Cell,
    Figure,
    Heading,
    Paragraph,
    Table,
    file_stem,
    texts,
)
from knee_emg.report.headlines import Headline
from knee_emg.scores import MAIN_METRIC, SUBJECT, BestOfMany, accuracies_of, best_of_many, best_set
from knee_emg.targets import DIAGNOSIS
from knee_emg.text import abbreviated_list, listed

_FURTHER = {
    **{prefix + MAIN_METRIC: f"Score, {group.lower()}" for prefix, group in GROUPS.items()},
    "balanced_accuracy": "Balanced accuracy",
    "accuracy": "Accuracy",
    "subject_accuracy": "Subject-level accuracy",
}
say = Phrases("pages")


@dataclass(frozen=True, eq=False)
class Entrant:
    """One pipeline's run on unseen subjects, and its per-subject balanced accuracy."""

    run: RunRecord
    score: float

    @property
    def name(self) -> str:
        return f"{self.run.paper} {run_name(self.run)}"

    @cached_property
    def tested(self) -> frozenset[tuple[str, str]]:
        """Each subject with each of its classes."""
        return frozenset((each.subject, each.label) for each in self.run.subjects)

    @property
    def class_sizes(self) -> Mapping[str, int]:
        """The number of subjects, in the target's order of classes."""
        sizes = Counter(label for _, label in self.tested)
        order = dict.fromkeys([*self.run.cohort.target.classes, *sorted(sizes)])
        return {label: sizes[label] for label in order if sizes[label]}

    @property
    def folds(self) -> str:
        settings = self.run.settings
        draws = f"{settings.repeats} draws" if settings.repeats > 1 else ""
        return ", ".join(filter(None, [self.run.split, f"seed {settings.seed}", draws]))


@dataclass(frozen=True)
class Board:
    """One ranking. Its ``rivals`` were tested on the same subjects, and the ``others`` were not."""

    activities: tuple[str, ...]
    kind: UnseenKind
    rivals: Sequence[Entrant]
    others: Sequence[Entrant]
    best: BestOfMany | None
    best_set: Sequence[Entrant]

    @property
    def entrants(self) -> list[Entrant]:
        return [*self.rivals, *self.others]

    @property
    def doing(self) -> str:
        return listed(self.activities or ("all recordings",))

    def corrected(self) -> str:
        if self.best is None:
            return ""
        low, high = (f"{100 * end:.0f}" for end in self.best.interval)
        return say(
            "best_corrected",
            **self._facts(),
            apparent=with_bias_mark(f"{self.best.apparent:.1%}", self.rivals[0].run),
            corrected=self.best.corrected,
            interval=f"{low} to {high}%" if low != high else "",
        )

    def uncorrected(self) -> str:
        first = self.rivals[0]
        value = with_bias_mark(f"{first.score:.1%}", first.run)
        return say("best_uncorrected", **self._facts(), score=value)

    def _facts(self) -> dict[str, object]:
        folds = "" if self.kind.is_usual else str(self.kind)
        return {"count": len(self.rivals), "doing": self.doing, "folds": folds}


def boards(pipelines: Sequence[ExperimentRuns]) -> list[Board]:
    """Rank one target's pipelines, with the most trusted folds first and then the largest board."""
    groups = defaultdict(list)
    for run in filter(None, (pipeline.under(SUBJECT) for pipeline in pipelines)):
        value = value_of(run, MAIN_METRIC)
        if value is not None:
            groups[run.activities, UnseenKind.of(run)].append(Entrant(run, value))
    found = [_board(*key, entrants) for key, entrants in sorted(groups.items())]
    return sorted(found, key=lambda b: (b.kind, -len(b.entrants)))


def _board(activities: tuple[str, ...], kind: UnseenKind, entrants: Sequence[Entrant]) -> Board:
    ranked = sorted(entrants, key=lambda entrant: -entrant.score)
    [(tested, _)] = Counter(entrant.tested for entrant in ranked).most_common(1)
    rivals = [entrant for entrant in ranked if entrant.tested == tested]
    others = [entrant for entrant in ranked if entrant.tested != tested]
    sizes = rivals[0].class_sizes.values()
    if len(rivals) < 2 or len(sizes) < 2 or min(sizes) < 2:
        return Board(activities, kind, rivals, others, None, ())
    accuracies = accuracies_of(*(rival.run.subjects for rival in rivals))
    best = best_of_many(accuracies, shared_training=kind.folds != FoldKind.VERSION_1)
    kept = [rival for rival, is_in in zip(rivals, best_set(accuracies), strict=True) if is_in]
    return Board(activities, kind, rivals, others, best, kept)


def leaderboard(board: Board, suffix: str = "") -> list[Block]:
    """Show a board. ``suffix`` tells its table from that of another kind of folds."""
    blocks: list[Block] = [Heading(f"{board.doing[0].upper()}{board.doing[1:]}: {board.kind}")]
    if board.best:
        kept = say("best_set", kept=len(board.best_set), count=len(board.rivals))
        blocks += [Paragraph(board.corrected()), Paragraph(kept)]
    elif len(board.entrants) > 1:
        caution = "Too few pipelines share enough subjects to correct for selection bias."
        blocks.append(Paragraph(caution))
    blocks.append(_table(board, f"leaderboard-{file_stem('-'.join(board.activities))}{suffix}"))
    notes = bias_notes(entrant.run for entrant in board.entrants)
    if board.kind.folds == FoldKind.VERSION_1 and not any(VERSION_1 in note for note in notes):
        notes.append(VERSION_1)
    return [*blocks, *map(Paragraph, [*_differences(board), *notes])]


def how_to_read(boards: Sequence[Board]) -> list[Block]:
    """Explain the columns that these boards have."""
    said = [say("board_scores")]
    if any(board.best for board in boards):
        has_version_1 = any(board.kind.folds == FoldKind.VERSION_1 for board in boards)
        said += [say("board_correction", has_version_1=has_version_1), say("board_best_set")]
    return [Heading("How to read them"), *map(Paragraph, said)]


def _differences(board: Board) -> list[str]:
    said = []
    folds = Counter(rival.folds for rival in board.rivals).most_common()
    if len(folds) > 1:
        counts = "; ".join(f"{count} with {text}" for text, count in folds)
        said.append(
            f"The ranked pipelines have the same subjects, but not the same folds: {counts}. "
            "Fewer folds train on fewer subjects, and another seed draws other folds."
        )
    if board.others:
        said.append(
            f"Not ranked, for being tested on other subjects than the rest: {len(board.others)} of "
            f"{len(board.entrants)}, at the end of the table."
        )
    return said


def _table(board: Board, name: str) -> Table:
    entrants = board.entrants
    unranked = texts(*[NOTHING] * len(board.others))
    columns = {
        "Rank": texts(*range(1, len(board.rivals) + 1)) + unranked,
        "Pipeline": [Cell(entrant.name, keywords=keywords(entrant.run)) for entrant in entrants],
        "Score": [score(entrant.run, MAIN_METRIC) for entrant in entrants],
    }
    if board.best:
        members = ["yes" if rival in board.best_set else "no" for rival in board.rivals]
        columns["In the best set"] = texts(*members) + unranked
        chances = [f"{chance:.1%}" for chance in board.best.chances]
        columns["Chance of being best"] = texts(*chances) + unranked
    for metric, title in _FURTHER.items():
        if any(entrant.run.score(metric) for entrant in entrants):
            columns[title] = [score(entrant.run, metric) for entrant in entrants]
    columns["Folds"] = [Cell(entrant.folds) for entrant in entrants]
    rows = list(zip(*columns.values(), strict=True))
    return Table(list(columns), rows, name=name, sortable=True, names=1)


# The accuracy on each subject.

_MOST_METHODS, _LONGEST_LABEL = 12, 16


def subject_section(
    headlines: Sequence[Headline], entrants: Sequence[Entrant], cohort: CohortFacts, name: str
) -> list[Block]:
    """Show each subject's accuracy under the headline methods, or the best if they are few."""
    entrants, target = [entrant for entrant in entrants if entrant.tested], cohort.target
    shown = _methods(headlines, entrants)
    if not shown:
        return []
    table = pd.DataFrame([_by_subject(run) for run in shown.values()], list(shown))
    groups = {who: group for entrant in entrants for who, group in _groups(entrant.run).items()}
    places = {group: place for place, group in enumerate([*DIAGNOSIS.classes, *target.classes])}
    order = sorted(
        table, key=lambda who: (places.get(groups[who], -1), groups[who], table[who].mean(), who)
    )
    always = [who for who in order if (table[who].dropna() < target.chance).all()]
    methods = [with_bias_mark(method, run) for method, run in shown.items()]
    if len(entrants) > len(shown):
        methods.append(f"Median of all {len(entrants)}")
        table.loc[methods[-1]] = pd.DataFrame([_by_subject(e.run) for e in entrants]).median()
    labels, key = labels_for(order)
    averaged = "" if target.per_subject else ", averaged over each one's classes"
    said = (
        f"Per-subject accuracy on unseen subjects{averaged}; × marks less than chance, "
        f"{chance_level(target)}. Below chance under every one of these methods: "
        f"{abbreviated_list(always, 12) or 'nobody'}."
    )
    caption = " ".join(filter(None, [said, key, *bias_notes(shown.values())]))
    drawn = methods, labels, Counter(groups[who] for who in order), table[order].to_numpy()
    plot = figures.Drawing(figures.subject_map, *drawn, target.chance, simulated=cohort.simulated)
    rows = [
        texts(place, who, groups[who] or NOTHING, *map(_percent, table[who]))
        for place, who in enumerate(order, 1)
    ]
    header = ["No.", "Subject", "Class" if target.per_subject else "Diagnosis", *methods]
    accuracies = Table(header, rows, name=name, sortable=True, names=1)
    return [Figure(name, caption, plot), accuracies, *_predicted_classes(shown, name)]


def _predicted_classes(shown: Mapping[str, RunRecord], name: str) -> list[Block]:
    """Show the class that each method gave each person, and each of their legs and visits."""
    blocks: list[Block] = []
    known = tuple(part for part in PARTS if any(part in r.cohort.parts for r in shown.values()))
    for parts in dict.fromkeys([(), known]):
        keys, columns = ["subject", *parts, "true_class"], {}
        for method, run in shown.items():
            if (own := by_subject(run, parts)) is not None:
                columns[with_bias_mark(method, run)] = own.set_index(keys)["predicted_class"]
        if not columns:
            continue
        rows = [
            [*texts(*key), *(_predicted_cell(given, key[-1]) for given in predicted)]
            for key, *predicted in pd.DataFrame(columns).sort_index().itertuples()
        ]
        said = (
            f"The class that each method predicted for {listed(['each person', *parts])}, in the "
            "folds where that person was unseen. It is the class that most of their windows got, "
            "and ✗ marks a wrong one."
        )
        header = ["Subject", *map(str.capitalize, parts), "True class", *columns]
        own_name = "-".join([name, "predicted", *parts])
        blocks += [Paragraph(said), Table(header, rows, name=own_name, sortable=True)]
    return blocks


def _predicted_cell(predicted: object, true_class: str) -> Cell:
    if not isinstance(predicted, str):
        return Cell(NOTHING)
    return Cell(predicted if predicted == true_class else f"{predicted} ✗")


def labels_for(subjects: Sequence[str]) -> tuple[list[str], str]:
    """Make short labels that all differ and can be drawn, and a sentence that explains them."""

    def will_do(labels: Sequence[str]) -> bool:
        return all(0 < len(each) <= _LONGEST_LABEL and figures.can_draw(each) for each in labels)

    if will_do(subjects):
        return list(subjects), ""
    start = os.path.commonprefix(list(subjects)).rstrip("0123456789")  # noqa: RUF071
    ends = [name.removeprefix(start) for name in subjects]
    if will_do(ends):
        return ends, f"Each subject's name starts with “{start}”, which the figure leaves out."
    numbers = [str(place) for place in range(1, len(subjects) + 1)]
    return numbers, "Subjects are numbered as in the table."


def _methods(headlines: Sequence[Headline], entrants: Sequence[Entrant]) -> Mapping[str, RunRecord]:
    shown = {
        headline.paper.method_name or headline.paper.label: entrant.run
        for headline in headlines
        for entrant in entrants
        if entrant.run is headline.pipeline.under(SUBJECT)
    }
    if len(shown) < 3:
        return {entrant.name: entrant.run for entrant in entrants[:_MOST_METHODS]}
    return shown


def _percent(accuracy: float) -> str:
    return NOTHING if pd.isna(accuracy) else number(accuracy, "accuracy")


def _by_subject(run: RunRecord) -> dict[str, float]:
    accuracies = defaultdict(list)
    for each in run.subjects:
        accuracies[each.subject].append(each.accuracy)
    return {subject: sum(own) / len(own) for subject, own in sorted(accuracies.items())}


def _groups(run: RunRecord) -> dict[str, str]:
    """Give each subject's class, or their diagnosis if the class varies within them."""
    if run.cohort.target.per_subject:
        return {each.subject: each.label for each in run.subjects}
    return {each.subject: run.cohort.subjects.get(each.subject, "") for each in run.subjects}


# The folds.

FOLDS_FILE = "folds.csv"


def folds_csv(boards: Sequence[Board]) -> str:
    """Give a row for each recording, with its fold for each choice of activities.

    The folds are those that most pipelines of the most trusted boards had, in their first draw.
    The text is empty if those runs kept no predictions.
    """
    columns: list[str] = []
    rows: dict[str, dict[str, object]] = defaultdict(dict)
    for board in (board for board in boards if board.kind == boards[0].kind):
        run = _typical_run(board)
        if (windows := run.predictions) is None or "recording" not in windows:
            continue
        columns.append("_".join(["fold", *board.activities]))
        tested = windows[windows["repeat"] == 0].drop_duplicates("recording")
        for row in tested.itertuples():
            label = run.cohort.target.classes[row.label]
            rows[row.recording] |= {"person": row.subject, "label": label, columns[-1]: row.fold}
        for recording, reason in run.cohort.left_out.items():
            rows[recording]["left_out"] = reason
    if not columns:
        return ""
    text, header = io.StringIO(), ["recording", "person", "label", *columns, "left_out"]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for recording, row in sorted(rows.items()):
        cells = [recording, *(row.get(name, "") for name in header[1:])]
        writer.writerow([as_text_cell(str(cell)) for cell in cells])
    return text.getvalue()


def _typical_run(board: Board) -> RunRecord:
    [(folds, _)] = Counter(rival.folds for rival in board.rivals).most_common(1)
    return next(rival.run for rival in board.rivals if rival.folds == folds)
