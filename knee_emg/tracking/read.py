"""Read the store's runs as records. Nothing here writes."""

import logging
import zlib
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

from knee_emg.errors import InputError
from knee_emg.progress import Progress
from knee_emg.records import ReadRun, RunRecord, read_runs, with_method_from_params
from knee_emg.tracking.database import StoreError, database_file
from knee_emg.tracking.run_data import (
    CLAIMS,
    DESCRIPTION_TAG,
    WRITTEN_DESCRIPTION_TAG,
    MlflowRun,
    RunData,
    claims_in,
    holds_record,
    rows_in,
)
from knee_emg.tracking.store import Store

logger = logging.getLogger(__name__)

# The claims and the description follow the newest runs, and are kept up to date elsewhere.
_NOT_LACKED = (CLAIMS, DESCRIPTION_TAG, WRITTEN_DESCRIPTION_TAG)


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredRun(ReadRun):
    """A record and the MLflow run that holds it. On a server their ids may differ."""

    run: MlflowRun

    @property
    def loaded(self) -> bool:
        return "loaded" in self.run.tags

    @property
    def was_shown(self) -> bool:
        """Whether the views showed it when it was read."""
        return self.run.tags.get("latest") == "true"

    def lacking(self, wanted: RunData) -> RunData:
        """Find what ``wanted`` has and the run has not."""
        run = self.run
        tags = {
            name: text for name, text in wanted.tags.items() if not name.startswith(_NOT_LACKED)
        }
        return RunData(
            params={name: text for name, text in wanted.params.items() if name not in run.params},
            metrics={name: own for name, own in wanted.metrics.items() if name not in run.metrics},
            tags={name: text for name, text in tags.items() if name not in run.tags},
            dataset=None if run.dataset else wanted.dataset,
        )


def existing_store() -> Store | None:
    """Open the store for reading, or give None. It neither makes nor changes a database."""
    file = database_file()
    if file and not (file.exists() and file.stat().st_size):
        return None
    return Store(read_only=True)


def stored_records(dataset: str | None = None, progress: Progress | None = None) -> list[RunRecord]:
    """Read the record of every finished run, of one dataset or of all."""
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
    """Read the records of the finished runs, each with its run."""
    runs = [run for run in store.finished_runs(dataset) if holds_record(run.tags)]
    found: list[StoredRun] = []
    for done, run in enumerate(runs):
        if progress:
            progress("reading runs", done, len(runs))
        found += _with_records(store, run)
    if progress and runs:
        progress("reading runs", len(runs), len(runs))
    return found


def runs_with_ids(store: Store, run_ids: Collection[str]) -> list[StoredRun]:
    """Read the records of some runs."""
    runs = (run for run in store.finished_runs(run_ids=run_ids) if holds_record(run.tags))
    return [stored for run in runs for stored in _with_records(store, run)]


def key_of(record: RunRecord) -> tuple[str, str, str]:
    """Identify a record. In a file that was made by hand, several may share an id."""
    return record.id, record.name, record.cohort.name


def without_copies(runs: list[StoredRun]) -> list[StoredRun]:
    """Keep the best of the runs that hold one record, as two loads at once may leave."""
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
        reader = partial(store.artifact, run.id, uri=run.artifact_uri)
        record = replace(read.record, claims=claims, attachment=reader)
        record = with_method_from_params(record, run.params)
        found.append(StoredRun(record, read.faults, run=run))
    return found
