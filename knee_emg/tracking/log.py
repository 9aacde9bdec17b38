"""The class `Invocation`, which logs the runs of one command under a parent run."""

import logging
import uuid
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

from knee_emg.errors import InputError
from knee_emg.passwords import without_passwords
from knee_emg.records import PassedOver, RunRecord
from knee_emg.tracking.database import StoreError
from knee_emg.tracking.marks import refresh_after
from knee_emg.tracking.record_to_run import run_data_of
from knee_emg.tracking.run_data import (
    COMPUTED,
    FAILED,
    FINISHED,
    ORIGIN_TAG,
    RUNNING,
    RunData,
    RunInput,
    new_run,
    status_after,
)
from knee_emg.tracking.store import Store

logger = logging.getLogger(__name__)


class Invocation:
    """The parent run of one command, as a context manager.

    If the store fails midway, ``error`` says so and the work goes on. After the command has ended,
    ``passed_over`` has those of its records that are not the current ones.
    """

    def __init__(self, parent: RunData) -> None:
        assert parent.dataset
        self.store, self.dataset = Store(), parent.dataset.name
        self.error: InputError | None = None
        self.failed = False
        self.passed_over: list[PassedOver] = []
        self.displaced: list[RunRecord] = []  # the loaded runs that ours have replaced
        self._logged: set[str] = set()
        self.id = self.store.write(parent, status=RUNNING)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, *__: object) -> None:
        status = FAILED if self.failed and error is None else status_after(error)
        with suppress(StoreError):
            self.store.finish(self.id, status)
        if self.error is None and error is None:
            try:
                judged = refresh_after(self.store, {self.id, *self._logged})
            except InputError as cause:
                logger.warning(f"the saved views may be out of date: {cause}")
            else:
                was_shown = {r.record.id for r in judged.runs if r.loaded and r.was_shown}
                for each in judged.now.passed_over:
                    if each.record.id in self._logged:
                        self.passed_over.append(each)
                    elif each.record.id in was_shown and each.shown.id in self._logged:
                        self.displaced.append(each.record)

    def problems(self) -> list[str]:
        """Say what to do if the store failed."""
        remedy = "Nothing computed is lost: run again to log it from the cache."
        return [f"{self.error} {remedy}"] if self.error else []

    def log(self, record: RunRecord) -> RunRecord:
        """Write a child run, and return the record as it was stored, with the run's id."""
        record = _without_passwords(replace(record, id=""))
        run_id = self._write(run_data_of(record), FINISHED) or uuid.uuid4().hex
        self._logged.add(run_id)
        return replace(record, id=run_id)

    def log_failure(self, name: str, reason: str, data_digest: str) -> None:
        """Write a failed child run, which holds no record."""
        self.failed = True
        about = "This job failed; the tag error says why."
        dataset = RunInput(self.dataset, data_digest)
        self._write(
            new_run(name, dataset, tags={"error": reason, ORIGIN_TAG: COMPUTED}, description=about),
            FAILED,
        )

    def _write(self, data: RunData, status: str) -> str | None:
        if self.error is None:
            try:
                return self.store.write(data, self.id, status)
            except InputError as error:
                self.error, self.failed = error, True
                logger.warning("MLflow stopped answering; computing goes on, into the cache")
        return None


def _without_passwords(record: RunRecord) -> RunRecord:
    """Hide the passwords in a record. A paper's option may be an address that has one."""
    options = {name: without_passwords(str(v)) for name, v in record.settings.options.items()}
    method: dict[str, Any] = {
        name: without_passwords(text) for name, text in record.method.parameters.items()
    }
    method["words"] = without_passwords(record.method.words)
    return replace(
        record,
        reduced=without_passwords(record.reduced),
        settings=replace(record.settings, options=options),
        method=replace(record.method, **method),
        provenance=replace(record.provenance, command=without_passwords(record.provenance.command)),
    )
