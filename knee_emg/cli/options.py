"""The options that several commands share, and how they become settings and a cohort."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from knee_emg.errors import InputError

if TYPE_CHECKING:
    from knee_emg.data import Cohort
    from knee_emg.harness import Paper, Settings

PaperName = Annotated[
    str, Argument(metavar="PAPER", help="A paper's name, all, or your own .py file.")
]
Data = Annotated[
    str,
    Option(
        metavar="auto|NAME|PATH",
        help="The cohort: a name from `data list`, a manifest, an EMG-BIDS folder, or a folder "
        "or archive of the UCI set. auto tries KNEE_EMG_DATA, the cache and a download, then falls "
        "back to simulated data.",
    ),
]
Name = Annotated[
    str | None,
    Option(help="What to call your cohort, or the paper's dataset that you declare it is."),
]
External = Annotated[
    str | None,
    Option(metavar="schreiber2019|PATH", help="The cohort to test on, with --protocol external."),
]
Repeats = Annotated[int | None, Option(help="How often to repeat the paper's split.")]
Only = Annotated[
    list[str] | None, Option(metavar="GLOB", help='Experiments by id, as "wd/*/et". Repeatable.')
]
Full = Annotated[bool, Option("--full", help="Run every published table, at its published size.")]
Seed = Annotated[int, Option(help="The seed of every random choice.")]
Jobs = Annotated[int | None, Option(help="How many cores to use; all by default.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Compute on this Dask cluster.")]
EmdBackend = Annotated[
    str | None, Option(metavar="numba|pyemd", help="Our compiled sifter (default), or EMD-signal.")
]
BlockSeconds = Annotated[
    float | None,
    Option(help="Cut unseen people's recordings into blocks of this length; 5 by default."),
]
PaperOptions = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="A paper's option, from `list`. Repeatable."),
]
Target = Annotated[
    str | None,
    Option(metavar="activity|COLUMN", help="What to predict, in place of the diagnosis."),
]
Positive = Annotated[
    str | None,
    Option(metavar="CLASS", help="Of two classes, the one whose recall is the sensitivity."),
]
Activities = Annotated[
    list[str] | None,
    Option(metavar="A,B", help="The recordings to use, in place of the paper's own choice."),
]
SubjectFolds = Annotated[
    str | None,
    Option(metavar="loo|N", help="Folds of unseen subjects; by default each has every class."),
]
SubjectRepeats = Annotated[int, Option(help="How many draws of those folds to average over.")]
Errata = Annotated[
    bool,
    Option("--errata/--no-errata", help="Correct a dataset's known mistakes for unseen subjects."),
]
UseCache = Annotated[
    bool, Option("--cache/--no-cache", help="Reuse and keep features and predictions.")
]
Results = Annotated[Path | None, Option(metavar="FILE.csv", help="Also write the results here.")]
SubjectColumn = Annotated[
    str, Option(metavar="COLUMN", help="The table's column that says whose each row is.")
]
LabelColumn = Annotated[
    str, Option(metavar="COLUMN", help="The table's column with the true class.")
]
Drop = Annotated[
    list[str] | None, Option(metavar="A,B", help="Columns of numbers that are no features.")
]
Rate = Annotated[float | None, Option(metavar="HZ", help="Needed if the file does not give it.")]
Resample = Annotated[
    float | None, Option(metavar="HZ", help="Bring every recording to this rate, anti-aliased.")
]
Unit = Annotated[
    str | None,
    Option(metavar="V|mV|uV|%MVC", help="Of the values. By default the file's, or else mV."),
]
Channels = Annotated[str, Option(help='The columns to use and their muscles, as "EMG 1=VM;RF".')]
Part = Annotated[
    str | None,
    Option(metavar="NAME|N", help="The sheet, block, trial or epoch to read; numbers start at 1."),
]
Leg = Annotated[
    str | None, Option(metavar="left|right", help="Take one leg from a file that has both.")
]


def parse_settings(pairs: list[str] | None) -> dict[str, str]:
    """Turn the values of ``--set`` into a mapping from name to text."""
    if bad := [pair for pair in pairs or () if "=" not in pair]:
        raise InputError(f"--set {bad[0]}: write it as NAME=VALUE")
    return dict(pair.split("=", 1) for pair in pairs or ())


def settings_from(context: Context) -> "Settings":
    """Make the `Settings` of a command.

    A command's options have the names of the fields of `Settings`, so all commands read them alike.
    """
    from knee_emg.harness import Settings

    names = {field.name for field in fields(Settings)} & context.params.keys()
    given = {name: context.params[name] for name in names}
    given["only"] = list(given.get("only") or ())
    given["options"] = parse_settings(given.get("options"))
    given["activities"] = list(given.get("activities") or ())
    if (given.get("subject_folds") or "").isdecimal():
        given["subject_folds"] = int(given["subject_folds"])
    return Settings(**given)


def cohort_for(papers: "Sequence[Paper]", context: Context, fewest_subjects: int = 0) -> "Cohort":
    """Load the cohort that ``--data``, ``--resample`` and ``--name`` describe.

    Its recordings need diagnoses only if the diagnosis is what some paper predicts.
    """
    from knee_emg.data import load_cohort

    given = context.params
    diagnosed = not given.get("target") and not all(paper.target for paper in papers)
    fewest = fewest_subjects if diagnosed else 0
    return load_cohort(
        given["data"], fewest, given.get("resample"), diagnosed=diagnosed, name=given.get("name")
    )
