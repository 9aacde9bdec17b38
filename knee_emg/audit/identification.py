"""What else a pipeline's windows tell: the subject, the recording, the activity."""

from collections import Counter
from dataclasses import replace

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier

from knee_emg.audit.context import AuditContext
from knee_emg.data import Finding, some
from knee_emg.signal import Windows
from knee_emg.study import Experiment, FeatureSets, WindowKFold

_ACTIVITY_FOLDS = 3
_TRAINING_SHARE = 0.7


def well_above(score: float, chance: float) -> bool:
    return bool(score > chance + (1 - chance) / 4)


def subject_identification(context: AuditContext) -> list[Finding]:
    """Extra Trees for every pipeline, since the question is about its features."""
    table = context.table(context.paper_by_person)
    names, who, counts = np.unique(table.index.subject, return_inverse=True, return_counts=True)
    if counts.min() < 2:
        return [Finding("subject_naming", False, None, "A subject has only one window.")]
    job = replace(
        context.paper_by_person,
        experiment=Experiment("subject identification", ExtraTreesClassifier()),
        protocol=WindowKFold(min(10, int(counts.min()))),
    )
    [named] = context.predictions([(job, table.flattened().relabelled(who))])
    accuracy = float((named["label"] == named["predicted"]).mean())
    chance = counts.max() / len(who)
    text = (
        f"From one window's features, Extra Trees identifies the subject, one of {len(names)}, "
        f"{accuracy:.1%} of the time. Always guessing the commonest would give {chance:.1%}."
    )
    return [Finding("subject_naming", well_above(accuracy, chance), accuracy, text)]


def activity_recognition(context: AuditContext) -> list[Finding]:
    """A positive control: the protocol should find what is surely there."""
    if len(context.cohort.activities) < 2:
        return [Finding("activity_naming", False, None, "The cohort has only one activity.")]
    pieces = context.subject.protocol.pieces(context.cohort.recordings)
    windows = context.subject.pipeline.windows
    pieces = [p for p in pieces if windows is None or windows.number(p.length, p.rate)]
    doers = Counter(activity for activity, _ in {(p.activity, p.subject) for p in pieces})
    activities = sorted(activity for activity, count in doers.items() if count > 1)
    if len(activities) < 2:
        others = some(sorted(set(context.cohort.activities) - set(activities)))
        text = f"Fewer than two subjects have a recording of {others} that is as long as a block."
        return [Finding("activity_naming", False, None, text)]
    pieces = [piece for piece in pieces if piece.activity in activities]
    folds = min(_ACTIVITY_FOLDS, len({piece.subject for piece in pieces}))
    protocol = replace(context.subject.protocol, k=folds)  # type: ignore[call-arg]
    job = replace(context.subject, protocol=protocol, pieces=pieces)
    table, model = context.table(job), "the network"
    if table.values.ndim <= 2:  # trees cannot read raw windows or images
        job = replace(job, experiment=Experiment("activity recognition", ExtraTreesClassifier()))
        table, model = table.flattened(), "Extra Trees"
    number_of = {r.name: activities.index(r.activity) for r in pieces}
    done = np.unique([number_of[name] for name in table.index.recording], return_inverse=True)[1]
    [named] = context.predictions([(job, table.relabelled(done))])
    score = float((named["label"] == named["predicted"]).groupby(named["label"]).mean().mean())
    count = done.max() + 1
    text = (
        f"From the same features, {model} recognises the activity of unseen subjects, one of "
        f"{count}, with {score:.1%} balanced accuracy. Chance is {1 / count:.1%}."
    )
    return [Finding("activity_naming", well_above(score, 1 / count), score, text)]


def window_means(windows: np.ndarray, rate: float) -> np.ndarray:
    return windows.mean(axis=-1)


def recording_fingerprint(context: AuditContext) -> list[Finding]:
    """A constant that the signal steps leave in every window of a recording.

    A linear rule sees only constants: EMG itself averages to zero, whatever its amplitude.
    """
    pipeline = context.paper.pipeline
    means = replace(pipeline, windows=Windows(), features=window_means)
    raw = replace(means, signal=())
    if isinstance(pipeline.features, FeatureSets):
        sets = [(signal, window_means, muscles) for signal, _, muscles in pipeline.features.sets]
        means = replace(means, features=FeatureSets(tuple(sets)))
    (after, count), (before, _) = (_recordings_identified(context, each) for each in (means, raw))
    if count < 2:
        return [Finding("recording_fingerprint", False, None, "The recordings are too short.")]
    text = (
        f"The channels' means in one window identify its recording, one of {count}, {after:.1%} "
        f"of the time after the signal steps, and {before:.1%} before them. "
        f"Chance is {1 / count:.1%}."
    )
    return [Finding("recording_fingerprint", well_above(after, 1 / count), after, text)]


def _recordings_identified(context: AuditContext, experiment: Experiment) -> tuple[float, int]:
    """Learn from the start of each recording and test on its end; every recording weighs alike."""
    table = context.table(replace(context.paper, experiment=experiment)).flattened()
    recording = np.unique(table.index.recording, return_inverse=True)[1]
    train: list[int] = []
    test: list[int] = []
    for number in range(recording.max() + 1):
        rows = np.flatnonzero(recording == number)
        at = int(len(rows) * _TRAINING_SHARE)
        if at > 2:
            train += list(rows[: at - 1])  # the last overlaps the first that is tested
            test += list(rows[at:])
    count = len(set(recording[train]))
    if count < 2:
        return 0.0, count
    # The jitter keeps a constant with no scatter at all from being dropped as collinear.
    scale = table.values.std(axis=0) + 1e-12
    x = table.values / scale + np.random.default_rng(0).normal(0, 1e-3, table.values.shape)
    rule = LinearDiscriminantAnalysis(priors=np.full(count, 1 / count))
    right = rule.fit(x[train], recording[train]).predict(x[test]) == recording[test]
    shares = [right[recording[test] == number].mean() for number in set(recording[test])]
    return float(np.mean(shares)), count
