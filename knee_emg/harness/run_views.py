"""The tables and plots that a `Run` gives of its records."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from knee_emg import figures
from knee_emg.errors import InputError
from knee_emg.records import (
    ABLATION_CAUTION,
    NOT_COMPARABLE,
    PARTS,
    WITHOUT_ERRATA,
    DataKind,
    ExperimentRuns,
    Kind,
    RunRecord,
    ablation_of,
    ablation_points,
    by_subject,
    experiment_key,
)
from knee_emg.scores import MAJORITY, PAPER, SUBJECT, Score

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = ["paper", "experiment", "dataset", "target"]
_SCORES = ["published", "reproduced", "verdict", "unseen", "unseen_low", "unseen_high"]
_MOST_DRAWN = 60


def _names(record: RunRecord) -> dict[str, Any]:
    values = record.paper, record.experiment, record.cohort.name, record.cohort.target.name
    return dict(zip(_NAMES, values, strict=True))


def _with_interval(name: str, score: Score | None) -> dict[str, float | None]:
    ends = score.over_subjects if score else None
    return {
        name: score.value if score else None,
        f"{name}_low": ends.low if ends else None,
        f"{name}_high": ends.high if ends else None,
    }


def _ablations(records: Sequence[RunRecord]) -> list[RunRecord]:
    """Give the records if they are all ablations, which have a table and a plot of their own."""
    return list(records) if all(record.kind == Kind.ABLATION for record in records) else []


def _experiments(records: Sequence[RunRecord]) -> list[ExperimentRuns]:
    found = defaultdict(list)
    for record in records:
        if record.protocol_column in (PAPER, SUBJECT) and record.score("accuracy"):
            found[experiment_key(record)].append(record)
    return [ExperimentRuns(tuple(runs)) for runs in found.values()]


def summary(records: Sequence[RunRecord]) -> pd.DataFrame:
    """Make a row for each experiment, or for each choice of muscles of an ablation."""
    if ablations := _ablations(records):
        return pd.DataFrame([row for record in ablations for row in _ablation_rows(record)])
    rows = []
    for runs in _experiments(records):
        under_paper, unseen = runs.under(PAPER), runs.under(SUBJECT)
        row = _names(runs.lead) | _with_interval("unseen", unseen.main_score if unseen else None)
        if under_paper and (accuracy := under_paper.score("accuracy")):
            row |= {"published": accuracy.published, "reproduced": accuracy.value}
            row["verdict"] = accuracy.verdict
        if commonest := runs.lead.score(MAJORITY):  # of predictions, whose folds may not be known
            row |= _with_interval("per_subject", runs.lead.main_score)
            row |= {"accuracy": runs.lead.scores[0].value, MAJORITY: commonest.value}
            row["reproduced"] = None
        notes = dict.fromkeys(note for run in runs.runs for note in _qualifications(run))
        rows.append({"verdict": "", **row, "note": "; ".join(notes)})
    table = pd.DataFrame(rows)
    others = [name for name in table if name not in (*_NAMES, *_SCORES, "note")]
    table = table.reindex(columns=[*_NAMES, *_SCORES, *others, "note"])
    return table.astype({name: float for name in [*_SCORES, *others] if name != "verdict"})


def _ablation_rows(record: RunRecord) -> Iterator[dict[str, Any]]:
    yield _names(record) | {"muscles": "All"} | _with_interval("unseen", record.main_score)
    for each in ablation_of(record):
        row = _names(record) | {"muscles": each.title} | _with_interval("unseen", each.score)
        yield row | _with_interval("difference", each.difference) | {"p": each.p}


def _qualifications(run: RunRecord) -> Iterator[str]:
    if run.reduced:
        yield f"reduced: {run.reduced}"
    if run.variant:
        yield f"variant: {run.variant}"
    if run.bias:
        yield "biased folds"
    if run.lacks_errata:
        yield "without the errata"
    if run.cohort.confounds:
        yield "confounded"


def what_the_folds_show(run: RunRecord) -> Iterator[str]:
    """Say what the folds of given predictions show, and what follows from that."""
    yield f"{run.split[:1].upper()}{run.split[1:]}."
    shared = run.split_facts.people_on_both_sides if run.split_facts else None
    if shared:
        yield (
            "These scores therefore do not hold for new people. If the cross-validation was "
            "repeated, score one repeat at a time."
        )
    elif shared is None:
        yield "The scores hold for new people only if nobody was. A column of folds would show it."
    else:
        yield "So these people were unseen, provided that no fold trained on whom it tested."


def notes(records: Sequence[RunRecord]) -> list[str]:
    """List what a reader of these records' scores must know."""
    said = [record.bias for record in records]
    said += [WITHOUT_ERRATA for record in records if record.lacks_errata]
    said += [ABLATION_CAUTION for record in records if record.kind == Kind.ABLATION]
    given = (record for record in records if record.cohort.kind == DataKind.PREDICTIONS)
    said += [" ".join(what_the_folds_show(record)) for record in given]
    return list(dict.fromkeys(filter(None, said)))


def as_texts(table: pd.DataFrame) -> pd.DataFrame:
    """Write a summary for people: in %, with each interval in one cell and no empty column."""
    shown = table.drop(columns=["dataset", "target"])
    for name in ("dataset", "target"):
        if table[name].nunique() > 1:
            shown.insert(2, name, table[name])
    for name in table.select_dtypes("number"):
        form = "{:.3f}" if name == "p" else "{:+.1f}" if name.startswith("difference") else "{:.1f}"
        values = table[name] * (1 if name == "p" else 100)
        shown[name] = values.map(form.format).where(values.notna(), "")
    for name in [name for name in shown if f"{name}_low" in shown]:
        low, high = shown.pop(f"{name}_low"), shown.pop(f"{name}_high")
        shown[name] += (" (" + low + " to " + high + ")").where(low != "", "")
    return shown.loc[:, (shown != "").any()]


def subjects(records: Sequence[RunRecord], by: Sequence[str]) -> pd.DataFrame:
    """Make a row for each person of each experiment that was scored on unseen subjects."""
    if unknown := [part for part in by if part not in PARTS]:
        raise InputError(f"by takes 'leg', 'visit' or both, and not {unknown[0]!r}")
    tables = []
    for run in _about_people(records):
        if lacking := [part for part in by if part not in run.cohort.parts]:
            raise InputError(f"nobody in {run.cohort.name} has more than one {lacking[0]}")
        if (table := by_subject(run, tuple(by))) is not None:
            tables.append(table.assign(**_names(run)))
    if not tables:
        raise InputError("no run here has predictions for unseen subjects; use protocol='subject'")
    return pd.concat(tables, ignore_index=True)


def _about_people(records: Sequence[RunRecord]) -> list[RunRecord]:
    given = [record for record in records if record.cohort.kind == DataKind.PREDICTIONS]
    return [r for r in records if r.protocol_column == SUBJECT or any(r is own for own in given)]


def plot(records: Sequence[RunRecord]) -> "Figure":
    """Draw an ablation's muscles, one experiment's subjects, or several experiments' scores."""
    if len({(r.cohort.name, r.cohort.target) for r in records}) != 1:
        raise InputError(
            "a plot needs runs on one dataset and target; choose with load_runs(dataset=…), or "
            "make a Run of the records that you want"
        )
    cohort, experiments = records[0].cohort, _experiments(records)
    if len(_ablations(records)) == 1:
        drawn: tuple[Any, ...] = figures.ablation, *ablation_points(records[0])
    elif len(experiments) == 1 and (people := _about_people(records)) and people[0].subjects:
        run, classes = people[0], cohort.target.classes
        own = sorted(run.subjects, key=lambda s: (classes.index(s.label), s.accuracy, s.subject))
        score = _with_interval("score", run.main_score).values()
        drawn = (
            figures.subject_bars,
            [each.subject for each in own],
            Counter(each.label for each in own),
            np.array([each.accuracy for each in own]),
            np.array(list(score), float),
            cohort.target.chance,
        )
    elif experiments:
        drawn = figures.three_scores, *_three_scores(experiments), cohort.target.chance
    else:
        raise InputError("these runs have no scores to draw; to_frame() gives what they hold")
    return figures.Drawing(*drawn, simulated=cohort.simulated).figure()


def _three_scores(experiments: list[ExperimentRuns]) -> tuple[list[str], dict[str, np.ndarray]]:
    if len(experiments) > _MOST_DRAWN:
        experiments = [each for each in experiments if each.lead.headline] or experiments
    table = summary([run for each in experiments[:_MOST_DRAWN] for run in each.runs])
    published = table["published"].where(table["verdict"] != NOT_COMPARABLE)
    nothing = np.full(len(table), np.nan)
    series = {
        "Published": np.column_stack([published, nothing, nothing]),
        "Same people": np.column_stack([table["reproduced"], nothing, nothing]),
        "Unseen subjects": table[["unseen", "unseen_low", "unseen_high"]].to_numpy(),
    }
    names = table["paper"] + " " + table["experiment"] + np.where(table["note"] != "", " *", "")
    return [figures.shortened(name, 34) for name in names], series
