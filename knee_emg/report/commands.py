"""The commands that a report prints. Each names the data of its run, so that it works as typed."""

import shlex
from collections.abc import Sequence

from knee_emg.data import UCI, find_dataset
from knee_emg.records import RunRecord

UNKNOWN_DATA = "MANIFEST"  # for the reader to replace: the cohort was made in Python


def command(run: RunRecord, verb: str, *options: str) -> str:
    """As ``knee-emg VERB PAPER OPTIONS``, for this run's paper, data and target."""
    words = ["knee-emg", verb, run.settings.file or run.paper, *options]
    if not run.cohort.target.is_diagnosis:
        words += ["--target", run.cohort.target.asked_as]
    if run.settings.positive:
        words += ["--positive", run.settings.positive]
    return shlex.join([*words, *_data(run), *_given(run, "resample", "name")])


def verify_command(records: Sequence[RunRecord], results: str) -> str:
    newest_first = sorted(records, key=lambda run: run.provenance.created, reverse=True)
    run = next((run for run in newest_first if _given(run, "data")), newest_first[0])
    words = ["knee-emg", "verify", results, *_data(run), *_given(run, "resample")]
    # A registered second cohort is found by its name.
    own = [r for r in newest_first if r.external and not find_dataset(r.external.name)]
    return shlex.join(words + (_given(own[0], "external") if own else []))


def needs_own_files(records: Sequence[RunRecord]) -> bool:
    """Whether commands name files of the user's, and so must be typed where the runs were made."""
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
    """These options, with the values that the run's own command gave them."""
    given = run.provenance.data_options
    return [word for name in names if name in given for word in (f"--{name}", given[name])]
