"""Put the records of a results file into the store: whole, once, or not at all."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from dataclasses import replace as changed
from itertools import groupby

from knee_emg.errors import InputError
from knee_emg.progress import Progress
from knee_emg.records import (
    RunRecord,
    attachments,
    completeness,
    in_common_format,
    judged,
    kept_whole_record,
    rows_of,
)
from knee_emg.scores import Result
from knee_emg.tracking.artifacts import check_artifact_name
from knee_emg.tracking.database import StoreError
from knee_emg.tracking.marks import refresh_views
from knee_emg.tracking.read import StoredRun, key_of, stored_runs, without_copies
from knee_emg.tracking.record_to_run import run_data_of
from knee_emg.tracking.run_data import (
    CLAIMS,
    RUNNING,
    RunData,
    RunInput,
    as_texts,
    claim_tags,
    is_run_id,
    new_run,
    status_after,
)
from knee_emg.tracking.store import Store


@dataclass
class Loaded:
    """How many runs were new, were given what they lacked, were replaced, or were there whole."""

    added: int = 0
    completed: int = 0
    replaced: int = 0
    present: int = 0


@dataclass(frozen=True)
class _Step:
    """What to do with a record. ``stored`` already holds it, and ``rewrite`` replaces that."""

    record: RunRecord
    data: RunData
    stored: StoredRun | None = None
    rewrite: bool = False
    differs: bool = False


def load_records(
    records: Sequence[RunRecord],
    origin: str,
    progress: Progress | None = None,
    replace: bool = False,
) -> Loaded:
    """Add the records that the store lacks, marked as loaded from ``origin``.

    If the store has other results for one of them, nothing is written; but with ``replace`` a
    loaded run gives way. A computed run never does.
    """
    records = list({key_of(r): r for r in records}.values())
    new_runs = [_as_loaded(record, origin) for record in records]  # any damage shows before a write
    store = Store()
    with store.lock():
        runs = stored_runs(store)
        distinct = without_copies(runs)
        twins = _twins(records, distinct)
        steps = [_plan(*each) for each in zip(records, new_runs, twins, strict=True)]
        _refuse_differences(steps, origin, replace)
        for dataset in {record.cohort.name for record in records}:
            store.experiment(dataset)  # refuses a deleted one
        loaded = _carry_out(store, steps, origin, progress)
        if store.file is None or len(distinct) < len(runs):
            _delete_copies(store)
        refresh_views(store)
    return loaded


def _as_loaded(record: RunRecord, origin: str) -> RunData:
    for figure in record.figures:
        check_artifact_name(figure.attachment)
    return run_data_of(record).with_tags(as_texts(_marks(origin) | {"original_run": record.id}))


def _marks(origin: str) -> dict[str, str]:
    return {"loaded": "true", "loaded_from": origin}


def _twins(records: Sequence[RunRecord], runs: Sequence[StoredRun]) -> list[StoredRun | None]:
    """Find the stored run that holds each record, even if one of the two was edited."""
    by_name = {key_of(run.record): run for run in runs}
    twins = [by_name.pop(key_of(r), None) for r in records]
    # An edit may have changed the name. Rows without an id get one from their content, and so
    # are known by their name and time.
    others = defaultdict(list)
    for run in by_name.values():
        for sign in _signs(run.record):
            others[sign].append(run)
    for number, record in enumerate(records):
        if twins[number] is None:
            candidates = (run for sign in _signs(record) for run in others[sign])
            twins[number] = next((run for run in candidates if run not in twins), None)
    return twins


def _signs(record: RunRecord) -> list[tuple[str, ...]]:
    if not is_run_id(record.id):
        return []
    cohort = record.cohort
    return [(record.id,), (record.name, cohort.name, cohort.digest, record.provenance.created)]


def _plan(record: RunRecord, data: RunData, stored: StoredRun | None) -> _Step:
    """Decide whether a record is new, is there already, completes its run, or differs from it."""
    if stored is None:
        return _Step(record, data)
    # A report gives a run its paper's newest claims and its cohort's newest confounds, which is
    # no edit of the run.
    claims = record.claims or stored.record.claims
    both = [
        changed(each, claims=claims, cohort=changed(each.cohort, confounds=()))
        for each in in_common_format(record, stored.record)
    ]
    if record.provenance.completed_by or stored.record.provenance.completed_by:
        both = [_before_completion(*pair) for pair in (both, both[::-1])]
    ours, theirs = map(_rows, both)
    if stored.faults or (stored.loaded and _have_other_claims(record, stored.record)):
        return _Step(record, data, stored, rewrite=True, differs=True)
    if all(row in theirs for row in ours):
        gained = _known(record) > _known(stored.record) and len(ours) == len(theirs)
        return _Step(record, data, stored, rewrite=gained and stored.loaded)
    is_part = stored.loaded and all(row in ours for row in theirs)
    return _Step(record, data, stored, rewrite=True, differs=not is_part)


def _rows(record: RunRecord) -> list[Result]:
    return rows_of(judged(changed(record, id="")))


def _before_completion(record: RunRecord, other: RunRecord) -> RunRecord:
    """Keep only the alternatives that both copies of a run have."""
    shared, scores = _alternatives(other), []
    for score in record.scores:
        kept = [each for each in score.alternatives or () if (each.setting, each.name) in shared]
        scores.append(changed(score, alternatives=tuple(kept)))
    provenance = changed(record.provenance, completed_by="")
    return changed(record, scores=tuple(scores), provenance=provenance)


def _alternatives(record: RunRecord) -> set[tuple[str, str]]:
    return {(each.setting, each.name) for s in record.scores for each in s.alternatives or ()}


def _known(record: RunRecord) -> tuple[int, bool, int]:
    return *completeness(record), len(_alternatives(record))


def _have_other_claims(one: RunRecord, other: RunRecord) -> bool:
    """Compare the claims of two copies. An old run has the installed paper's, so has none."""
    both_have_some = kept_whole_record(one) and one.claims and other.claims
    return bool(both_have_some) and one.claims != other.claims


def _refuse_differences(steps: Sequence[_Step], origin: str, replace: bool) -> None:
    differing = [step.stored for step in steps if step.stored and step.differs]
    computed = [run for run in differing if not run.loaded]
    if computed:
        raise InputError(
            f"{origin} has other results than were computed here for {_named(computed)}. Nothing "
            "was loaded. A computed run is never replaced; load the file into another store."
        )
    if differing and not replace:
        source = differing[0].run.tags.get("loaded_from", "a file")
        raise InputError(
            f"{origin} has other results or claims than were loaded earlier from {source} for "
            f"{_named(differing)}. Nothing was loaded. If this file is the right one, add "
            "--replace; `knee-emg verify` checks a file."
        )


def _named(runs: Sequence[StoredRun]) -> str:
    first = f"{runs[0].record.name}, run {runs[0].record.id}"
    return f"{first}, and {len(runs) - 1} more" if len(runs) > 1 else first


def _carry_out(
    store: Store, steps: Sequence[_Step], origin: str, progress: Progress | None
) -> Loaded:
    loaded, parents, error = Loaded(), dict[str, str](), None
    datasets = {step.record.cohort.name for step in steps}
    try:
        for are_new, alike in groupby(enumerate(steps), lambda pair: pair[1].stored is None):
            with store.together(datasets) if are_new else nullcontext():
                for done, step in alike:
                    if progress:
                        progress("loading runs", done, len(steps))
                    _take(store, step, origin, parents, loaded)
        if progress and steps:
            progress("loading runs", len(steps), len(steps))
    except BaseException as raised:
        error = raised
        raise
    finally:
        for parent in parents.values():
            with suppress(StoreError):
                store.finish(parent, status_after(error))
    return loaded


def _take(store: Store, step: _Step, origin: str, parents: dict[str, str], loaded: Loaded) -> None:
    if step.stored and not step.rewrite:
        if _complete(store, step.stored, step.record, step.data):
            loaded.completed += 1
        else:
            loaded.present += 1
        return
    dataset = step.record.cohort.name
    if dataset not in parents:
        parents[dataset] = store.write(_parent(step, origin), status=RUNNING)
    _write(store, step, parents[dataset])
    if step.stored is None:
        loaded.added += 1
    elif step.differs:
        loaded.replaced += 1
    else:
        loaded.completed += 1


def _parent(first: _Step, origin: str) -> RunData:
    return new_run(
        f"load {origin}",
        RunInput(first.record.cohort.name, first.record.cohort.digest),
        tags=_marks(origin),
        description="Runs that were loaded from a results file.",
        command="knee-emg load",
    )


def _write(store: Store, step: _Step, parent: str) -> None:
    record, replaces = step.record, ""
    if step.stored:
        replaces = step.stored.run.id
        if replaces == record.id:  # the new run takes over its folder
            store.detach(replaces, list(attachments(step.stored.record)))
    store.write(step.data, parent, wanted_id=record.id, replaces=replaces)


def _complete(store: Store, stored: StoredRun, record: RunRecord, data: RunData) -> bool:
    """Give a run what the file has and it lacks, and tell whether there was anything."""
    run = stored.run
    files = {n: c for n, c in data.artifacts.items() if stored.record.attachment(n) is None}
    store.attach(run.id, files)
    if not stored.loaded:
        return bool(files)
    lacking = stored.lacking(data)
    # Verdicts and published values follow the newest claims, which need not be this file's.
    tags = {name: text for name, text in lacking.tags.items() if not name.startswith("verdict")}
    metrics = {n: steps for n, steps in lacking.metrics.items() if not n.startswith("published_")}
    if claim_tags(record.claims) and record.claims != stored.record.claims:
        tags |= {name: None for name in run.tags if name.startswith(CLAIMS)}
        tags |= claim_tags(record.claims)
    lacking = changed(lacking, tags=tags, metrics=metrics)
    store.amend({run.id: lacking})
    return bool(files or lacking)


def _delete_copies(store: Store) -> None:
    """Delete the copies that an earlier release, or another computer's load, has left."""
    runs = stored_runs(store)
    kept = {key_of(run.record): run for run in without_copies(runs)}
    kept_ids = {run.run.id for run in kept.values()}
    for run in runs:
        same = run.record == kept[key_of(run.record)].record
        if run.loaded and same and run.run.id not in kept_ids:
            store.delete(run.run.id)
