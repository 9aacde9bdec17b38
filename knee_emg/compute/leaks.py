"""Apply the steps that a paper fitted before it split its windows."""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from knee_emg.compute.feature_tables import FeatureTable
from knee_emg.compute.fitting import describe_failure
from knee_emg.compute.jobs import Job
from knee_emg.errors import InputError
from knee_emg.models import (
    TrainingRows,
    derive_seed,
    global_seeds,
    quietly,
    seeded,
    split_pipeline,
    takes_subjects,
)
from knee_emg.scores import NOBODY
from knee_emg.study import AnyExperiment, Experiment, Paper, WindowIndex, WithinSubject
from knee_emg.text import abbreviated_list


def check_leaked_steps(paper: Paper, experiments: Sequence[AnyExperiment]) -> None:
    """Refuse a leaked step that does not exist, which would be named but not run."""
    protocol = paper.protocol
    if isinstance(getattr(protocol, "fitted_on_all", ()), str):
        raise InputError("fitted_on_all is a list of the steps' names, such as ['scale']")
    steps: dict[str, object] = {}
    for experiment in experiments:
        if isinstance(experiment, Experiment):
            steps |= dict(split_pipeline(experiment.estimator)[0])
    if unknown := [name for name in protocol.leaked_steps() if name not in steps]:
        known = (
            f"the steps before the classifier are {abbreviated_list(steps)}"
            if steps
            else "there is none"
        )
        raise InputError(
            f"fitted_on_all names {abbreviated_list(unknown)}, which is no pipeline's step; {known}"
        )
    samplers = [name for name in protocol.leaked_steps() if hasattr(steps[name], "fit_resample")]
    if samplers and isinstance(protocol, WithinSubject):
        raise InputError(
            f"the rows that {samplers[0]} makes belong to no subject, so WithinSubject cannot "
            "split them; take it out of fitted_on_all, or use WindowKFold"
        )


def resampled_before_split(job: Job, table: FeatureTable) -> FeatureTable:
    """Apply the job's `steps_before_split` to its table. New rows are `NOBODY`'s."""
    index = table.index
    if takes_subjects([job.steps_in_folds, split_pipeline(job.pipeline.estimator)[1]]):
        raise InputError(
            "rows that are resampled before the split belong to nobody, and a later part of the "
            "pipeline needs each row's subject; take the sampler out of fitted_on_all"
        )
    rows = TrainingRows(table.values, index.label, index.subject)
    source = np.arange(len(index.label))  # each row's number in the table, or -1
    try:
        for name, step in job.steps_before_split:
            before, seed = np.asarray(rows.x), derive_seed(job.seed, name)
            with quietly(), global_seeds(seed):
                rows.apply(fitted := seeded(step, seed), subjects_needed_later=False)
            if hasattr(fitted, "fit_resample"):
                kept = _original_rows(before, np.asarray(rows.x))
                source = np.where(kept < 0, -1, source[kept])
    except Exception as error:
        raise InputError(describe_failure(error)) from error
    new, values = source < 0, np.asarray(rows.x)
    resampled = WindowIndex(
        label=np.asarray(rows.y),
        subject=np.where(new, NOBODY, index.subject[source]),
        recording=np.where(new, NOBODY, index.recording[source]),
        start=np.where(new, -1, index.start[source]),
        window=np.where(new, -1, index.window[source]),
    )
    columns = table.columns if values.shape[1:] == table.values.shape[1:] else ()
    return replace(table, values=values, index=resampled, columns=columns)


def _original_rows(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Find where each row was before, or -1. Of a row drawn twice, the second is new."""
    places: dict[bytes, deque[int]] = defaultdict(deque)
    for number, row in enumerate(before.astype(after.dtype)):
        places[row.tobytes()].append(number)
    waiting = (places[row.tobytes()] for row in after)
    return np.array([numbers.popleft() if numbers else -1 for numbers in waiting])
