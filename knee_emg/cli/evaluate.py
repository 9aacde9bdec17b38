"""The commands for a table: ``evaluate`` takes features, and ``score`` takes predictions."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from knee_emg.cli import options as o
from knee_emg.cli import terminal
from knee_emg.cli.run import check_results_file, finish

if TYPE_CHECKING:
    from knee_emg.harness import RunRecord

_SCORE_MEANS = "Scores are in %. In the per-subject score each person and each class counts equally"


def evaluate(
    context: Context,
    table: Annotated[Path, Argument(help="A CSV, Excel or Parquet file, with a row per window.")],
    subject: o.SubjectColumn = "subject",
    label: o.LabelColumn = "label",
    model: Annotated[
        str,
        Option(
            metavar="ID|FILE.py",
            help="lda, et, rf, gb, svm, mlp, bagging, cart, id3, or a file that sets `model`.",
        ),
    ] = "et",
    drop: o.Drop = None,
    results: o.Results = None,
    controls: Annotated[
        bool, Option("--controls/--no-controls", help="Look for leaks in the table too.")
    ] = True,
    name: Annotated[str | None, Option(help="What to call this data in results.")] = None,
    positive: o.Positive = None,
    seed: o.Seed = 0,
    repeats: Annotated[int | None, Option(help="Repeats of the shuffled folds.")] = None,
    subject_folds: o.SubjectFolds = None,
    subject_repeats: o.SubjectRepeats = 1,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    cache: o.UseCache = True,
) -> None:
    """Score a classifier on a table of features, with and without new people."""
    from knee_emg import api
    from knee_emg.data import load_table
    from knee_emg.records import Kind, outcome_of
    from knee_emg.report import control_title
    from knee_emg.scores import PAPER

    settings = o.settings_from(context)
    check_results_file(results)
    cohort = load_table(table, subject, label, drop or (), name)
    with terminal.progress_bars() as progress:
        finished = api.evaluate(
            model, cohort, controls=controls, progress=progress, **vars(settings)
        )
    terminal.print_wrapped(f"{cohort.dataset}. {cohort.description}")
    if unused := getattr(cohort, "unused", ()):
        terminal.print_wrapped(f"Not used as features: {', '.join(unused)}.")
    scored = [record for record in finished.records if record.kind == Kind.EVALUATION]
    rows = [
        ["Shuffled rows" if run.protocol == PAPER else "Unseen subjects", *_scores(run)]
        for run in scored
    ]
    print()
    terminal.print_table(
        [scored[0].experiment, "Accuracy", "Per-subject score", "95% interval"], rows
    )
    print()
    terminal.print_wrapped(
        f"{_SCORE_MEANS}, and guessing scores {100 * cohort.target.chance:.0f}. Shuffled rows put "
        "the same people in training and test. Only the score on unseen subjects says what to "
        "expect for a new person."
    )
    for bias in {run.bias for run in scored} - {""}:
        terminal.print_wrapped(bias)
    for audit in (record for record in finished.records if record.kind == Kind.AUDIT):
        print()
        for each in audit.scores:
            terminal.print_finding(
                control_title(each.metric), outcome_of(audit, each), each.finding
            )
    finish(finished, results)


def _scores(run: "RunRecord") -> list[str]:
    """Write a run's accuracy, its per-subject score and that score's interval."""
    from knee_emg.report import bounds, number

    accuracy, main = run.score("accuracy"), run.main_score
    values = [number(each.value if each else None, "") for each in (accuracy, main)]
    return [*values, bounds(main.over_subjects, "") if main else ""]


def score(
    table: Annotated[
        Path, Argument(help="A CSV, Excel or Parquet file, with a row per prediction.")
    ],
    subject: o.SubjectColumn = "subject",
    label: o.LabelColumn = "label",
    predicted: Annotated[
        str, Option(metavar="COLUMN", help="The column with the class that was predicted.")
    ] = "predicted",
    fold: Annotated[
        str | None, Option(metavar="COLUMN", help="The column with each row's test fold.")
    ] = None,
    results: o.Results = None,
    name: Annotated[str | None, Option(help="What to call this data in results.")] = None,
) -> None:
    """Score a table of predictions that were made elsewhere."""
    from knee_emg import harness
    from knee_emg.report import number
    from knee_emg.scores import MAJORITY

    check_results_file(results)
    finished = harness.score_predictions(table, subject, label, predicted, fold, name)
    [run] = finished.records
    accuracy, main, interval = _scores(run)
    [commonest] = (number(each.value, "") for each in run.scores if each.metric == MAJORITY)
    target = run.cohort.target
    data = "SIMULATED data" if run.cohort.simulated else run.cohort.name
    terminal.print_wrapped(
        f"{data}. {run.cohort.description} Classes: {', '.join(target.classes)}."
    )
    print()
    rows = [
        ["Accuracy", accuracy, ""],
        ["Always guessing the commonest class", commonest, ""],
        ["Per-subject balanced accuracy", main, interval],
    ]
    terminal.print_table(["", "Score", "95% interval"], rows)
    print()
    terminal.print_wrapped(f"{_SCORE_MEANS}, and guessing scores {100 * target.chance:.0f}.")
    terminal.print_wrapped(" ".join(harness.what_the_folds_show(run)))
    finish(finished, results)
