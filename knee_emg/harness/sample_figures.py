"""The figures of a headline run that need raw samples or features, and so are drawn by the run."""

import json
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from knee_emg import figures
from knee_emg.cache import Cache
from knee_emg.compute import Job, Outcome, describe_failure, fingerprint
from knee_emg.data import Recording
from knee_emg.errors import InputError
from knee_emg.models import TrainingRows, derive_seed, quietly, seeded, split_pipeline
from knee_emg.records import ExhibitKind, Image, RunRecord, attachments
from knee_emg.scores import PAPER
from knee_emg.signal import EMD, BicoherenceImages, Encoded, WaveletDenoise
from knee_emg.study import Paper

logger = logging.getLogger(__name__)

_MOST_CLASSES, _MOST_MUSCLES, _LONGEST_SECONDS = 6, 4, 10
_MOST_PREPARED_MUSCLES = 6


def to_illustrate(jobs: Sequence[Job]) -> list[Job]:
    """Choose each paper's headline, or else the job that the report shows in its place."""
    usable = [j for j in jobs if j.protocol_name == PAPER and j.classifies]
    chosen: dict[Paper, Job] = {}
    for job in sorted(usable, key=lambda job: (not job.headline, job.experiment.id)):
        chosen.setdefault(job.paper, job)
    return list(chosen.values())


def with_figures(record: RunRecord, outcome: Outcome, cache: Cache) -> RunRecord:
    """Add to a record the figures that are drawn from its samples."""
    arrays = _signals(outcome, cache) | {"classes": np.array(record.cohort.target.classes)}
    try:
        with quietly():
            arrays |= _resampling(outcome)
    except Exception as error:  # a user's steps may give what no plot can show, such as text
        logger.warning(f"{outcome.job.name}: no figure of resampling ({describe_failure(error)})")
    asked = {exhibit.kind for exhibit in outcome.job.paper.exhibits}
    for kind, arrays_for in _ON_REQUEST.items():
        try:
            arrays |= arrays_for(outcome.job) if kind in asked else {}
        except Exception as error:  # a user's steps may need all the muscles at once
            logger.warning(f"{outcome.job.name}: no {kind} figure ({describe_failure(error)})")
    drawn = _drawn(arrays | _examples(outcome.job), record.cohort.simulated, cache)
    files = attachments(record)
    for image, contents in drawn.items():
        files |= {image.attachment_as(format): content for format, content in contents.items()}
    return replace(record, figures=tuple(drawn), attachment=files.get)


def _drawn(
    arrays: dict[str, np.ndarray], simulated: bool, cache: Cache
) -> dict[Image, dict[str, bytes]]:
    """Draw through the cache, since drawing would be most of the time that a cached run takes."""
    key = fingerprint(figures.from_samples, arrays, simulated)
    if (found := cache.load(key, "images")) is None:
        plain = [
            (name, caption, {format: content.hex() for format, content in files.items()})
            for name, caption, files in figures.from_samples(arrays, simulated)
        ]
        found = [np.asarray(json.dumps(plain).encode())]
        cache.save(key, images=found[0])
    return {
        Image(name, caption): {format: bytes.fromhex(text) for format, text in files.items()}
        for name, caption, files in json.loads(found[0].item())
    }


def _example_recordings(job: Job) -> list[Recording]:
    """Choose the first recording of each class, all of one activity if the classes share any."""
    used = {piece.name for piece in job.pieces}
    recordings = sorted((r for r in job.recordings if r.name in used), key=lambda r: r.name)
    classes = Counter(activity for activity, _ in {(r.activity, r.label) for r in recordings})
    activity = max(classes, key=lambda name: (classes[name], name))
    first: dict[int, Recording] = {}
    for recording in sorted(recordings, key=lambda r: r.activity != activity):
        first.setdefault(recording.label, recording)
    return [first[label] for label in sorted(first)[:_MOST_CLASSES]]


def _examples(job: Job) -> dict[str, np.ndarray]:
    """Take the start of one recording of each class."""
    chosen = _example_recordings(job)
    muscles = (job.extraction.muscles or chosen[0].muscles)[:_MOST_MUSCLES]
    length = min(round(_LONGEST_SECONDS * chosen[0].rate), *(r.samples.shape[1] for r in chosen))
    samples = [r.samples[[r.muscles.index(name) for name in muscles], :length] for r in chosen]
    return {
        "examples": np.array(samples, np.float32),
        "example_names": np.array([r.name for r in chosen]),
        "example_classes": np.array([job.cohort.target.classes[r.label] for r in chosen]),
        "muscles": np.array(muscles),
    }


def _first_piece(job: Job, recording: Recording) -> Recording:
    return min((p for p in job.pieces if p.name == recording.name), key=lambda p: p.start)


def _prepared(job: Job) -> dict[str, np.ndarray]:
    """Take each muscle of the last class's example, before and after the signal steps."""
    recording = _example_recordings(job)[-1]
    piece = _first_piece(job, recording)
    muscles = (job.extraction.muscles or piece.muscles)[:_MOST_PREPARED_MUSCLES]
    before, after = [], []
    for muscle in muscles:
        # One muscle at a time, since a later step may average them.
        alone = replace(job.extraction, muscles=(muscle,))
        raw = piece.samples[piece.muscles.index(muscle)]
        prepared = alone.process(piece.samples, piece.muscles, piece.rate)
        if prepared.shape != (1, len(raw)):
            raise InputError("the signal steps do not turn one channel into one of the same length")
        before.append(raw)
        after.append(prepared[0])
    shown = round(_LONGEST_SECONDS * piece.rate)
    return {
        "prepared": np.array([before, after], np.float32)[..., :shown],
        "prepared_muscles": np.array(muscles),
        "prepared_source": np.array(f"{piece.name} ({job.cohort.target.classes[piece.label]})"),
    }


def _bicoherence(job: Job) -> dict[str, np.ndarray]:
    """Make the pipeline's image of each class's example, for each muscle and for all together."""
    features = job.extraction.features
    images = features.features if isinstance(features, Encoded) else features
    if not isinstance(images, BicoherenceImages):
        raise InputError("its features are not BicoherenceImages")
    pieces = [_first_piece(job, recording) for recording in _example_recordings(job)]
    muscles = tuple(job.extraction.muscles or pieces[0].muscles)
    columns: dict[str, tuple[str, ...]] = {m: (m,) for m in muscles[:_MOST_PREPARED_MUSCLES]}
    if len(muscles) > 1:
        columns["All together"] = muscles
    extractions = [replace(job.extraction, features=images, muscles=m) for m in columns.values()]
    drawn = [[extract(p.samples, p.muscles, p.rate)[0] for extract in extractions] for p in pieces]
    return {"bicoherence": np.array(drawn), "bicoherence_titles": np.array(list(columns))}


# These are drawn only for a paper that lists such a figure among its exhibits.
_ON_REQUEST = {ExhibitKind.PREPARED: _prepared, ExhibitKind.BICOHERENCE: _bicoherence}


def _signals(outcome: Outcome, cache: Cache) -> dict[str, np.ndarray]:
    """Take one channel ``raw``, and ``denoised`` and as ``imfs`` if those steps come first."""
    piece = min((p for p in outcome.job.pieces if p.start == 0), key=lambda p: p.length)
    whole = outcome.job.extraction
    muscle = (whole.muscles or piece.muscles)[0]
    arrays = {
        "raw": piece.samples[piece.muscles.index(muscle)],
        "rate": np.array(piece.rate),
        "unit": np.array(outcome.job.recordings[0].unit),
        "source": np.array(f"{piece.name}, {muscle}"),
    }
    for count, step in enumerate(whole.signal, 1):
        if not isinstance(step, WaveletDenoise | EMD):
            break
        so_far = replace(whole, signal=whole.signal[:count], muscles=(muscle,))
        key = fingerprint("example signal", so_far, piece.digest)
        if (found := cache.load(key, "signal")) is None:
            found = [so_far.process(piece.samples, piece.muscles, piece.rate)]
            cache.save(key, signal=found[0])
        arrays["imfs" if isinstance(step, EMD) else "denoised"] = found[0]
    return arrays


def _resampling(outcome: Outcome) -> dict[str, np.ndarray]:
    """Take the first fold's training rows ``before`` and ``after`` the first sampler."""
    steps, _ = split_pipeline(outcome.job.pipeline.estimator)
    table, fold = outcome.table, outcome.folds[0]
    if outcome.job.steps_before_split:  # the fold's rows are resampled already
        return {}
    if table.values.ndim != 2 or not any(hasattr(step, "fit_resample") for _, step in steps):
        return {}
    train, index = fold.rows.train, table.index
    rows = TrainingRows(table.values[train], index.label[train], index.subject[train])
    for name, unfitted in steps:
        before, labels = rows.x, rows.y
        step = seeded(unfitted, derive_seed(fold.seed, name))
        rows.apply(step, subjects_needed_later=False)
        if hasattr(step, "fit_resample"):
            break
    before = np.asarray(before)
    names = table.columns if len(table.columns) == before.shape[1] else range(before.shape[1])
    shown = [0, 2, 3] if before.shape[1] > 3 else slice(3)  # RMS would repeat MAV
    return {
        "sampler": np.array(type(step).__name__),
        "columns": np.array([str(name) for name in names])[shown],
        "before": before[:, shown].astype(np.float32),
        "before_labels": labels,
        "after": np.asarray(rows.x)[:, shown].astype(np.float32),
        "after_labels": np.asarray(rows.y),
    }
