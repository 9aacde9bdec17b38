"""The commands for saved models: ``fit`` trains one, and ``predict`` applies it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from knee_emg.cli import options as o
from knee_emg.cli import terminal
from knee_emg.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from knee_emg.data import Recording
    from knee_emg.harness import Model


def fit(
    context: Context,
    paper_name: o.PaperName,
    only: o.Only = None,
    data: o.Data = "auto",
    resample: o.Resample = None,
    name: o.Name = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    block_seconds: o.BlockSeconds = None,
    target: o.Target = None,
    positive: o.Positive = None,
    activities: o.Activities = None,
    options: o.PaperOptions = None,
    errata: o.Errata = True,
    cache: o.UseCache = True,
) -> None:
    """Train one method on all the recordings, save it, and print its address."""
    from knee_emg.harness import fit_model
    from knee_emg.study import resolve

    settings = o.settings_from(context)
    paper, *others = resolve(paper_name)
    if others:
        raise InputError(f"fit takes one paper, and {paper_name} has {1 + len(others)}")
    cohort = o.cohort_for([paper], context)
    with terminal.progress_bars() as progress:
        uri = fit_model(paper, cohort, settings, progress)
    terminal.notice(f"trained on {'SIMULATED data' if cohort.simulated else cohort.dataset}")
    print(uri)


def predict(
    model: Annotated[str, Argument(help="What `fit` printed, or a model's folder.")],
    files: Annotated[list[Path], Argument(help="Recordings, or one manifest to validate on.")],
    rate: o.Rate = None,
    unit: o.Unit = None,
    channels: o.Channels = "",
    trust: Annotated[bool, Option("--trust", help="Open a model that can run code.")] = False,
    leg: o.Leg = None,
    part: o.Part = None,
) -> None:
    """Apply a saved model to new recordings. The result is not a diagnosis."""
    from knee_emg.data import Recording, is_manifest, load_cohort, parse_mapping, read_signals
    from knee_emg.harness import NO_DIAGNOSIS, by_recording, load_model

    fitted = load_model(model, trust)
    target = fitted.card.target
    if labelled := any(file.is_dir() or is_manifest(file) for file in files):
        if len(files) > 1 or rate or unit or channels or leg or part:
            raise InputError("give a manifest alone; its own columns say how each file is read")
        cohort = load_cohort(files[0], resample=fitted.card.rate, diagnosed=target.is_diagnosis)
        cohort = cohort.corrected()
        for erratum in cohort.errata:
            terminal.notice(f"erratum of {cohort.dataset}: {erratum.summary}")
        recordings = cohort.with_target(target).doing(fitted.card.activities)
        if others := len(cohort.recordings) - len(recordings):
            terminal.notice(
                f"left out {others} recordings of activities or classes that it never saw"
            )
    else:
        mapping = parse_mapping(channels)
        read = {file: read_signals(file, rate, unit, mapping, leg, part) for file in files}
        recordings = [
            Recording(s.samples, s.muscles, s.rate, "", 0, "", str(f), origin=s.origin)
            for f, s in read.items()
        ]
    windows = fitted.score_windows(recordings)
    shown = range(len(target.classes)) if len(target.classes) > 2 else [1]
    rows = []
    for name, row in by_recording(windows, target).iterrows():
        shares = [f"{row[label]:.0%}" for label in shown]
        rows.append([str(name), str(row["windows"]), *shares, row["resembles"]])
    scored = [f"scored {target.classes[label]}" for label in shown]
    terminal.print_table(["recording", "windows", *scored, "resembles"], rows)
    print()
    if labelled:
        _print_validation(fitted, recordings, windows)
    elif seen := fitted.seen(recordings):
        print(f"The model was trained on {seen} of these recordings.")
    print(fitted.unseen_score())
    print(f"It expects {' or '.join(fitted.card.activities)}. {NO_DIAGNOSIS}")


def _print_validation(
    model: "Model", recordings: "list[Recording]", windows: "pd.DataFrame"
) -> None:
    from knee_emg.harness import why_not_external
    from knee_emg.report import bounds, number
    from knee_emg.scores import Scorer

    if reason := why_not_external(model, recordings):
        terminal.print_wrapped(f"NOT an external validation: {reason}")
    else:
        print(f"External validation on {windows['subject'].nunique()} subjects.")
    rows = []
    for score in Scorer(model.card.target.classes).pooled(
        windows.assign(repeat=0, fold=0), shared_training=False
    ):
        rows.append(
            [
                score.metric,
                number(score.value, score.metric),
                bounds(score.over_subjects, score.metric),
            ]
        )
    terminal.print_table(["metric", "value", "95% interval over subjects"], rows)
    print()
