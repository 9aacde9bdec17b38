"""The function `verify`, which computes the runs of a results file again and compares them."""

import os
import random
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from knee_emg.compute import Settings, own_version
from knee_emg.data import Cohort
from knee_emg.errors import InputError
from knee_emg.harness.runs import Run
from knee_emg.harness.sensitivity_analysis import has_every_alternative
from knee_emg.harness.session import untracked
from knee_emg.harness.verify_checks import Agreement, Checks, check_record, possible_causes
from knee_emg.harness.verify_replay import FEW_REPEATS, Replay, Replayer
from knee_emg.models import is_network
from knee_emg.progress import Progress, with_prefix
from knee_emg.records import (
    DataKind,
    Kind,
    RunRecord,
    kept_whole_record,
    read_file,
    update_records,
    whole_records,
)
from knee_emg.scores import EXTERNAL, FORMAT_VERSION, PAPER, SUBJECT
from knee_emg.study import matches, with_installed_claims

_SAMPLE_SECONDS = 500  # of fitting, on one core
_LEAST_SECONDS, _USUAL_SECONDS = 5, 60  # for the features too; for a run that does not say
_NEVER_CHECKED = "times, versions, run ids, and the figures that a run drew from raw samples"
_PROTOCOL_COLUMN = [PAPER, SUBJECT, EXTERNAL, *(kind for kind in Kind if kind != Kind.EVALUATION)]


@dataclass
class Verification:
    """The outcome of `verify`, with runs by name. ``unchecked`` lists them by the reason.

    ``limits`` says what was not checked of the runs that agree.
    """

    agreeing: list[str] = field(default_factory=list)
    differing: dict[str, list[str]] = field(default_factory=dict)
    unchecked: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    limits: set[str] = field(default_factory=set)
    completed: int = 0
    sampled: bool = False


def verify(
    file: Path,
    cohort: Cohort | Callable[[], Cohort],
    settings: Settings,
    audit: Callable[..., Run],
    progress: Progress,
    complete: bool = False,
    protocols: Sequence[str] = (),
    table: Path | None = None,
    code: Sequence[Path] = (),
) -> Verification:
    """Compute the runs of a results file again, and compare them with the file.

    ``settings`` says which runs to take and where to compute; its seed draws the sample.
    ``protocols`` keeps only the runs that have one of these in the file's protocol column. A user's
    pipeline files are looked for here, beside the file, and in the folders of ``code``.

    With ``complete``, the file is written again with what its runs lacked: the predictions of
    the oldest runs, and alternatives that a paper has gained.
    """
    if unknown := [name for name in protocols if name not in _PROTOCOL_COLUMN]:
        raise InputError(f"{unknown[0]!r} is no protocol; use {', '.join(_PROTOCOL_COLUMN)}")
    found = Verification()
    runs, absent = read_file(file)
    if complete:
        whole_records(runs, str(file))
    records = with_installed_claims([run.record for run in runs])
    consistent = []
    for run, record in zip(runs, records, strict=True):
        if not _is_named(record.paper, record.experiment, settings.only):
            continue
        if protocols and record.protocol_column not in protocols:
            continue
        checks = Checks(list(run.faults))
        check_record(record, checks)
        if checks.differences:
            found.differing.setdefault(record.name, []).extend(checks.differences)
        elif not complete or _may_be_incomplete(record):
            consistent.append(record)
    for entry in absent:
        if _is_named(entry.paper, entry.experiment, settings.only):
            found.differing[entry.name] = ["it was written to this file, and has no rows now"]
    if isinstance(cohort, Cohort):
        recordings: Cohort | None = cohort
    else:  # a function that loads them, which runs on a ``table`` of features do not need
        recordings = (
            cohort() if any(r.cohort.kind == DataKind.RECORDINGS for r in records) else None
        )
    replayer = Replayer(recordings, settings, [*code, Path(), file.parent], audit, table)
    replays = _chosen(consistent, replayer, found, complete)
    if not (replays or found.differing or found.unchecked):
        lacking = "no runs to complete" if complete else "no results"
        named = f" of {', '.join(settings.only)}" if settings.only else ""
        under = f" under {' or '.join(protocols)}" if protocols else ""
        raise InputError(f"{file} has {lacking}{named}{under}")

    with _from_nothing():
        for number, replay in enumerate(replays, 1):
            within = with_prefix(progress, f"run {number} of {len(replays)}")
            stored = replay.stored
            again = _check(replayer, replay, found, within, complete)
            if complete and again:
                update_records(file, partial(_with_completed, stored, again))
                found.completed += 1
    return found


def _is_named(paper: str, experiment: str, only: Sequence[str]) -> bool:
    names = experiment, paper, f"{paper}/{experiment}"
    return not only or any(matches(name, only) for name in names)


def _chosen(
    records: list[RunRecord], replayer: Replayer, found: Verification, complete: bool
) -> list[Replay]:
    """Choose the headlines, and then others at random while the time lasts."""
    settings, seconds, replays = replayer.settings, 0.0, []
    rng, asked = random.Random(settings.seed), settings.full or bool(settings.only)
    for record in sorted(rng.sample(records, len(records)), key=lambda r: not _is_headline(r)):
        cost = 0 if _is_headline(record) else _seconds_of(record)
        if not asked and seconds + cost > _SAMPLE_SECONDS:
            found.unchecked["not in the sample; --full takes all"].append(record.name)
            found.sampled = True
            continue
        try:
            replay = replayer.prepare(record, rng)
            if _needs_the_deep_extra(replay) and not asked:
                raise InputError("a network; --only or --full takes it")
        except InputError as error:
            found.unchecked[str(error)].append(record.name)
            continue
        if complete and _is_a_whole_range(replay):
            continue
        replays.append(replay)
        seconds += cost
    return replays


def _is_headline(record: RunRecord) -> bool:
    return record.headline and record.protocol_column in (PAPER, SUBJECT)


def _seconds_of(record: RunRecord) -> float:
    if record.training.seconds is None:
        return _USUAL_SECONDS if record.split or record.kind == Kind.AUDIT else _LEAST_SECONDS
    share = min(1, FEW_REPEATS / record.settings.repeats) if record.protocol == PAPER else 1
    return _LEAST_SECONDS + share * record.training.seconds


def _needs_the_deep_extra(replay: Replay) -> bool:
    job = replay.job
    return job is not None and job.classifies and is_network(job.pipeline.estimator)


def _check(
    replayer: Replayer, replay: Replay, found: Verification, progress: Progress, complete: bool
) -> RunRecord | None:
    """Compute a run again, and return it as it is now if it agrees."""
    stored = replay.stored
    try:
        again = replayer.compute(replay, progress, complete)
    except InputError as error:
        again = Run([], [str(error)])
    checks = Checks(list(again.failures))
    if not again.failures and not again.records:
        checks.differences.append("it is not among the results now")
    elif not again.failures:
        Agreement(replay, again.records, checks, complete).check()
    if checks.differences:
        explained = "; ".join(possible_causes(stored, again.records))
        found.differing.setdefault(stored.name, []).extend([*checks.differences, f"({explained})"])
        return None
    found.agreeing.append(stored.name)
    found.limits |= {*checks.unchecked, _NEVER_CHECKED}
    if complete and stored.kind == Kind.ALTERNATIVES:
        found.limits.add("of a completed range, the alternatives that it had already")
    return again.records[0]


def _may_be_incomplete(record: RunRecord) -> bool:
    lacks_predictions = record.kind == Kind.EVALUATION and not kept_whole_record(record)
    return lacks_predictions or record.kind == Kind.ALTERNATIVES


def _is_a_whole_range(replay: Replay) -> bool:
    stored, job = replay.stored, replay.job
    return stored.kind == Kind.ALTERNATIVES and bool(job and has_every_alternative(stored, job))


def _with_completed(
    stored: RunRecord, again: RunRecord, records: Sequence[RunRecord]
) -> list[RunRecord]:
    records = with_installed_claims(records)
    is_it = [(run.id, run.name) == (stored.id, stored.name) for run in records]
    if not any(is_it):
        raise InputError(f"{stored.name} was removed from the file while it was being completed")
    return [_completed(run, again) if own else run for run, own in zip(records, is_it, strict=True)]


def _completed(stored: RunRecord, again: RunRecord) -> RunRecord:
    """Complete a stored run from a new one. Its values, id and provenance stay."""
    if stored.kind == Kind.ALTERNATIVES:
        scores = [
            replace(now, value=(stored.score(now.metric) or now).value) for now in again.scores
        ]
        stored = replace(stored, scores=tuple(scores))
    return replace(
        stored,
        settings=replace(again.settings, repeats=stored.settings.repeats),
        split=again.split,
        split_facts=again.split_facts,
        changes=again.changes,
        paper_version=again.paper_version,
        method=again.method,
        identity=again.identity,
        aliases=again.aliases,
        cohort=again.cohort,
        claims=again.claims,
        figures=again.figures,
        attachment=again.attachment,
        provenance=replace(stored.provenance, completed_by=own_version()),
        format_version=FORMAT_VERSION,
    )


@contextmanager
def _from_nothing() -> Iterator[None]:
    """Use an empty cache and no store, so that nothing old is read and nothing is changed."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, untracked():
        before = os.environ.get("KNEE_EMG_CACHE")
        os.environ["KNEE_EMG_CACHE"] = folder
        try:
            yield
        finally:
            del os.environ["KNEE_EMG_CACHE"]
            if before is not None:
                os.environ["KNEE_EMG_CACHE"] = before
