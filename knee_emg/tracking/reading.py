"""Read the store's runs as records. Nothing here writes."""

import logging
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from knee_emg.errors import InputError
from knee_emg.records import RunRecord, read_runs, with_method_from_params
from knee_emg.tracking.entries import Entry
from knee_emg.tracking.location import StoreError, database_file
from knee_emg.tracking.record_tags import CLAIMS, claims_in, holds_record, rows_in
from knee_emg.tracking.runs import MlflowRun, Values
from knee_emg.tracking.store import Store

logger = logging.getLogger(__name__)

# Is told a stage, how much of it is done, and its total; first with nothing done.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A record and its run. A loaded record keeps its id, which the run may not have."""

    record: RunRecord
    run: MlflowRun
    faults: tuple[str, ...] = ()

    @property
    def loaded(self) -> bool:
        return "loaded" in self.run.tags

    def lacking(self, entry: Entry) -> Values:
        """What the entry has and the run has not."""
        run, values = self.run, entry.values(self.record.cohort.name)
        tags = {name: text for name, text in values.tags.items() if not name.startswith(CLAIMS)}
        return Values(
            params={name: text for name, text in values.params.items() if name not in run.params},
            metrics={name: own for name, own in values.metrics.items() if name not in run.metrics},
            tags={name: text for name, text in tags.items() if name not in run.tags},
            dataset=None if run.has_input else values.dataset,
        )


def existing_store() -> Store | None:
    """For readers: it leaves the database as it is, and makes none."""
    file = database_file()
    if file and not (file.exists() and file.stat().st_size):
        return None
    return Store(read_only=True)


def stored_records(dataset: str | None = None, progress: Progress | None = None) -> list[RunRecord]:
    """The record of every finished run, of one dataset or of all. Empty if there is no store."""
    store = existing_store()
    runs = stored_runs(store, dataset, progress) if store else []
    for each in runs:
        if each.faults:  # an earlier release loaded such rows without a word
            logger.warning(
                f"the MLflow run {each.run.id}, {each.record.name}, holds edited results: "
                f"{'; '.join(each.faults)}. Load the original file with --replace."
            )
    return [each.record for each in without_copies(runs)]


def stored_runs(
    store: Store, dataset: str | None = None, progress: Progress | None = None
) -> list[StoredRun]:
    runs = [run for run in store.finished_runs(dataset) if holds_record(run.tags)]
    found: list[StoredRun] = []
    for done, run in enumerate(runs):
        if progress:
            progress("reading runs", done, len(runs))
        found += _with_records(store, run)
    if progress and runs:
        progress("reading runs", len(runs), len(runs))
    return found


def key_of(record: RunRecord) -> tuple[str, str, str]:
    """The id alone will not do: in a file that was made by hand, runs may share one."""
    return record.id, record.name, record.cohort.name


def without_copies(runs: list[StoredRun]) -> list[StoredRun]:
    """Of runs that hold one record, as after two loads at once by an earlier release, the best."""
    best_last = sorted(runs, key=lambda r: (not r.loaded, len(r.record.scores), r.run.id))
    return list({key_of(r.record): r for r in best_last}.values())


def _with_records(store: Store, run: MlflowRun) -> list[StoredRun]:
    where = f"MLflow run {run.id}"
    try:
        rows, claims = rows_in(run.tags, where), claims_in(run.tags)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, zlib.error) as error:
        raise StoreError(
            f"the knee_emg tags of {where} are damaged ({error}); delete that run in MLflow"
        ) from error
    found = []
    for read in read_runs([replace(row, run_id=row.run_id or run.id) for row in rows], where):
        record = replace(read.record, claims=claims, attachment=partial(store.artifact, run.id))
        record = with_method_from_params(record, run.params)
        found.append(StoredRun(record, run, read.faults))
    return found
