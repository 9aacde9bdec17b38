"""The commands that a report prints. Each names the data of its run, so that it works as typed."""

from collections.abc import Sequence

from knee_emg.commands import command_line
from knee_emg.data import find_dataset
from knee_emg.dataset_names import UCI
from knee_emg.records import RunRecord
from knee_emg.report.headlines import Headline
from knee_emg.scores import PAPER

UNKNOWN_DATA = "MANIFEST"  # for the reader to replace: the cohort was made in Python


def command(run: RunRecord, verb: str, *options: str) -> str:
    """Write ``knee-emg VERB PAPER OPTIONS`` for this run's paper, data and target."""
    words = ["knee-emg", verb, run.settings.file or run.paper, *options]
    if not run.cohort.target.is_diagnosis:
        words += ["--target", run.cohort.target.asked_as]
    if run.settings.positive:
        words += ["--positive", run.settings.positive]
    return command_line([*words, *_data(run), *_given(run, "resample", "name")])


def verify_command(records: Sequence[RunRecord], results: str) -> str:
    """Write the command that verifies a results file of these records."""
    newest_first = sorted(records, key=lambda run: run.provenance.created, reverse=True)
    run = next((run for run in newest_first if _given(run, "data")), newest_first[0])
    words = ["knee-emg", "verify", results, *_data(run), *_given(run, "resample")]
    # A registered second cohort is found by its name.
    own = [r for r in newest_first if r.external and not find_dataset(r.external.name)]
    return command_line(words + (_given(own[0], "external") if own else []))


def needs_own_files(records: Sequence[RunRecord]) -> bool:
    """Tell whether the commands name a user's files, and so work only in their folder."""
    names = {run.cohort.name for run in records}
    names |= {run.external.name for run in records if run.external}
    return any(run.settings.file for run in records) or not all(map(_is_loadable, names))


def _is_loadable(name: str) -> bool:
    known = find_dataset(name)
    return bool(known and known.load)


def _data(run: RunRecord) -> list[str]:
    name = run.cohort.name
    if name == UCI:
        return []
    return _given(run, "data") or ["--data", name if _is_loadable(name) else UNKNOWN_DATA]


def _given(run: RunRecord, *names: str) -> list[str]:
    """List these options with the values that the run's own command gave them."""
    given = run.provenance.data_options
    return [word for name in names if name in given for word in (f"--{name}", given[name])]


_MOST_NAMED = 4


def full_command(headline: Headline) -> str:
    """Write the command that runs the whole paper on the page's cohort."""
    return _command(headline, ["--full"])


def run_command(headline: Headline, experiments: Sequence[str]) -> str:
    """Write a command for these experiments. With less than the page had, they would not show."""
    runs = [run for pipeline in headline.own if (run := pipeline.under(PAPER))] or headline.records
    most = max(runs, key=lambda run: (run.settings.full, run.settings.repeats)).settings
    words = ["--full"] if most.full else []
    if len(experiments) <= _MOST_NAMED:
        words += [word for name in experiments for word in ("--only", name)]
    elif not most.full:
        words += ["--only", "*"]
    words += [word for name, value in most.options.items() for word in ("--set", f"{name}={value}")]
    words += [word for name in most.activities for word in ("--activities", name)]
    if most.repeats != (headline.paper.full_repeats if most.full else 1):
        words += ["--repeats", str(most.repeats)]
    if most.seed:
        words += ["--seed", str(most.seed)]
    return _command(headline, words)


def _command(headline: Headline, options: Sequence[str]) -> str:
    newest = max(headline.records, key=lambda run: run.provenance.created)
    return command(newest, "run", *options)
