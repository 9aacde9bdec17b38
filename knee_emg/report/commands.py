"""The commands that a report prints. Each has its run's own settings, so it works as typed."""

import glob
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from knee_emg.commands import command_line
from knee_emg.data import find_dataset
from knee_emg.dataset_names import UCI
from knee_emg.records import RunRecord, keeps_facts_as_data
from knee_emg.report.headlines import Headline
from knee_emg.scores import PAPER, SUBJECT

UNKNOWN_DATA = "MANIFEST"  # for the reader to replace: the cohort was made in Python
_MOST_NAMED = 4


def audit_command(headline: Headline) -> str:
    """Write the command that audits the very pipeline that stands for a paper in the report."""
    pipeline = headline.pipeline if headline.pipeline.runs else headline.pipelines[0]
    run = pipeline.under(SUBJECT) or pipeline.lead
    full = ["--full"] if run.settings.full else []
    return _command(run, "audit", *full, *_only([run.experiment]), *_unseen_options(run))


def full_command(headline: Headline) -> str:
    """Write the command that runs the whole paper on the page's cohort."""
    unseen = headline.pipeline.under(SUBJECT)
    options = _unseen_options(unseen) if unseen else []
    return _command(_fullest(headline), "run", "--full", *options)


def run_command(headline: Headline, experiments: Sequence[str]) -> str:
    """Write a command for these experiments. With less than the page had, they would not show."""
    run = _fullest(headline)
    words = ["--full"] if run.settings.full else []
    if len(experiments) <= _MOST_NAMED:
        words += _only(experiments)
    elif not run.settings.full:
        words += ["--only", "*"]
    if run.settings.repeats != (headline.paper.full_repeats if run.settings.full else 1):
        words += ["--repeats", str(run.settings.repeats)]
    return _command(run, "run", *words)


def verify_command(records: Sequence[RunRecord], results: str) -> str:
    """Write the command that verifies a results file of these records."""
    newest_first = sorted(records, key=lambda run: run.provenance.created, reverse=True)
    run = next((run for run in newest_first if _given(run, "data")), newest_first[0])
    words = ["knee-emg", "verify", results, *_data(run), *_given(run, "resample")]
    folders = {str(PurePosixPath(each.settings.file).parent) for each in records} - {"."}
    words += [word for folder in sorted(folders) for word in ("--code", folder)]
    # A registered second cohort is found by its name.
    own = [r for r in newest_first if r.external and not find_dataset(r.external.name)]
    return command_line(words + (_given(own[0], "external") if own else []))


def needs_own_files(records: Sequence[RunRecord]) -> bool:
    """Tell whether the commands name a user's files, and so work only in their folder."""
    names = {run.cohort.name for run in records}
    names |= {run.external.name for run in records if run.external}
    return any(run.settings.file for run in records) or not all(map(_is_loadable, names))


def _fullest(headline: Headline) -> RunRecord:
    """Take the settings of the page's largest run, and the file and data of its newest."""
    runs = [run for pipeline in headline.own if (run := pipeline.under(PAPER))] or headline.records
    fullest = max(runs, key=lambda run: (run.settings.full, run.settings.repeats))
    newest = max(headline.records, key=lambda run: run.provenance.created)
    settings = replace(fullest.settings, file=newest.settings.file)
    return replace(fullest, settings=settings, provenance=newest.provenance)


def _command(run: RunRecord, verb: str, *options: str) -> str:
    """Write ``knee-emg VERB PAPER OPTIONS`` with this run's pipeline, data and target."""
    settings = run.settings
    words = ["knee-emg", verb, settings.file or run.paper, *options]
    words += [w for name, value in settings.options.items() for w in ("--set", f"{name}={value}")]
    words += [word for name in settings.activities for word in ("--activities", name)]
    plain = {
        "--block-seconds": "--block-seconds" not in options and run.changes.block_seconds,
        "--emd-backend": settings.emd_backend,
        "--seed": settings.seed,
        "--target": not run.cohort.target.is_diagnosis and run.cohort.target.asked_as,
        "--positive": settings.positive,
    }
    words += [word for name, value in plain.items() if value for word in (name, str(value))]
    return command_line([*words, *_data(run), *_given(run, "resample", "name")])


def _unseen_options(run: RunRecord) -> list[str]:
    """List the options that change only the test on unseen subjects."""
    words = ["--no-errata"] if run.lacks_errata and keeps_facts_as_data(run) else []
    if run.changes.block_seconds:
        words += ["--block-seconds", str(run.changes.block_seconds)]
    if run.settings.subject_folds:
        words += ["--subject-folds", str(run.settings.subject_folds)]
    return words


def _only(experiments: Sequence[str]) -> list[str]:
    return [word for name in experiments for word in ("--only", glob.escape(name))]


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
