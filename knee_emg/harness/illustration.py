"""A little of a headline run's data, stored with the run so that the report can draw it."""

import io
import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from knee_emg.cache import Cache
from knee_emg.harness.engine import Outcome
from knee_emg.harness.experiments import Experiment
from knee_emg.harness.extraction import Extraction
from knee_emg.harness.fingerprint import fingerprint
from knee_emg.harness.fitting import derive_seed, describe_failure, seeded, split_pipeline
from knee_emg.harness.papers import Paper
from knee_emg.harness.planning import Job, Settings
from knee_emg.harness.protocols import PAPER
from knee_emg.signal import EMD, WaveletDenoise

logger = logging.getLogger(__name__)

ILLUSTRATION = "illustration.npz"


def to_illustrate(jobs: Sequence[Job]) -> list[Job]:
    """Each paper's headline, or else the job that the report would show in its place."""
    usable = [j for j in jobs if j.protocol_name == PAPER and isinstance(j.experiment, Experiment)]
    chosen: dict[Paper, Job] = {}
    for job in sorted(usable, key=lambda job: (not job.headline, job.experiment.id)):
        chosen.setdefault(job.paper, job)
    return list(chosen.values())


def illustration(outcome: Outcome, settings: Settings) -> bytes:
    """Arrays in an npz file: those of `_signals`, and those of `_resampling` if it resamples."""
    content, arrays = io.BytesIO(), _signals(outcome, settings)
    try:
        arrays |= _resampling(outcome)
    except Exception as error:  # a user's steps may give what no plot can show, such as text
        logger.warning(f"{outcome.job.name}: no figure of resampling ({describe_failure(error)})")
    np.savez(content, allow_pickle=False, **arrays)
    return content.getvalue()


def _signals(outcome: Outcome, settings: Settings) -> dict[str, np.ndarray]:
    """One channel: ``raw``, and ``denoised`` and ``imfs`` as far as those steps come first."""
    piece = min((p for p in outcome.job.pieces if p.start == 0), key=lambda p: p.length)
    whole = Extraction.of(outcome.job.pipeline, settings.seed, settings.emd_backend)
    muscle = (whole.muscles or piece.muscles)[0]
    arrays = {
        "raw": piece.samples[piece.muscles.index(muscle)],
        "rate": np.array(piece.rate),
        "source": np.array(f"{piece.name}, {muscle}"),
    }
    cache = Cache("features")
    for count, step in enumerate(whole.signal, 1):
        if not isinstance(step, WaveletDenoise | EMD):
            break
        so_far = replace(whole, signal=whole.signal[:count], muscles=(muscle,))
        key = fingerprint(ILLUSTRATION, so_far, piece.digest)
        if (found := cache.load(key, "signal")) is None:
            found = [so_far.process(piece.samples, piece.muscles, piece.rate)]
            cache.save(key, signal=found[0])
        arrays["imfs" if isinstance(step, EMD) else "denoised"] = found[0]
    return arrays


def _resampling(outcome: Outcome) -> dict[str, np.ndarray]:
    """The first fold's training rows ``before`` and ``after`` the first sampler."""
    steps, _ = split_pipeline(outcome.job.pipeline.estimator)
    table, fold = outcome.table, outcome.folds[0]
    if table.values.ndim != 2 or not any(hasattr(step, "fit_resample") for _, step in steps):
        return {}
    x, y = table.values[fold.rows.train], table.index.label[fold.rows.train]
    for name, unfitted in steps:
        step = seeded(unfitted, derive_seed(fold.seed, name))
        if hasattr(step, "fit_resample"):
            break
        x = step.fit_transform(x, y)
    before, (after, after_labels) = np.asarray(x), step.fit_resample(x, y)
    names = table.columns if len(table.columns) == before.shape[1] else range(before.shape[1])
    shown = [0, 2, 3] if before.shape[1] > 3 else slice(3)  # RMS would repeat MAV
    return {
        "sampler": np.array(type(step).__name__),
        "columns": np.array([str(name) for name in names])[shown],
        "before": before[:, shown].astype(np.float32),
        "before_labels": y,
        "after": np.asarray(after)[:, shown].astype(np.float32),
        "after_labels": np.asarray(after_labels),
    }
