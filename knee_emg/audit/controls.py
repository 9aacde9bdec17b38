"""The controls of the audit, which each ask where a pipeline's score comes from.

A control takes the `AuditContext` of one pipeline, fits what it needs, and returns its findings.
The ladder is a control too, and has a file of its own.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from knee_emg.audit.context import AuditContext, accuracies_in, paired, scores_of
from knee_emg.compute import FeatureTable, Job
from knee_emg.data import Covariate, Finding, covariates_of, length_predicts_label
from knee_emg.models import derive_seed
from knee_emg.scores import Score, balanced_mean, paired_difference, paired_p_value, tidy
from knee_emg.signal import EEMD, Windows
from knee_emg.study import Experiment, FeatureSets, WindowKFold
from knee_emg.text import abbreviated_list

# What does the pipeline score when the labels are dealt out at random?

SIGNIFICANT = 0.05
_ABOVE_CHANCE = 0.1  # of balanced accuracy
# Stopping at the fifth permutation that scores as high decides p <= 0.05 as 99 permutations would.
_ENOUGH_AS_GOOD = 5


def random_diagnoses(context: AuditContext, draws: int) -> list[Score]:
    """Score the paper's protocol on permuted labels, where there is nothing true to learn."""
    job, target = context.paper_by_person, context.cohort.target
    among = "among the subjects" if target.per_subject else "among each subject's recordings"
    split = "the paper's protocol gives"
    if context.cohort.is_table:
        among, split = among.replace("recordings", "classes"), "shuffled rows give"
    tables = [context.table(job), *islice(_permuted_tables(context, job), draws)]
    predictions = context.predictions([(job, table) for table in tables])
    real, *permuted = map(scores_of, predictions)
    accuracy = float(np.mean([scores["accuracy"] for scores in permuted]))
    balanced = float(np.mean([scores["balanced_accuracy"] for scores in permuted]))
    text = (
        f"With the labels permuted {among}, "
        f"{split} "
        f"{accuracy:.1%} accuracy and {balanced:.1%} balanced accuracy (mean of {draws} "
        f"draws). The real labels give {real['accuracy']:.1%} and "
        f"{real['balanced_accuracy']:.1%}."
    )
    if context.cohort.errata:
        text += " Both are with the dataset's errata."
    # A fit that never starts to learn pulls the mean to chance, and so hides a leak.
    if stuck := sum(each["predicted"].nunique() == 1 for each in predictions[1:]):
        best = max(scores["balanced_accuracy"] for scores in permuted)
        text += (
            f" In {stuck} of the draws the model gave every window one class; the best draw has "
            f"{best:.1%} balanced accuracy."
        )
    found, name = balanced > target.chance + _ABOVE_CHANCE, "random_diagnoses"
    return [Score(name, tidy(accuracy), found=found, finding=text, compared_with=tidy(balanced))]


def permutation_test(context: AuditContext, most: int) -> list[Finding]:
    """Test whether the score on unseen subjects is more than luck. To find that is good news.

    The test stops early once it is decided, with the p of Besag and Clifford 1991
    (doi:10.1093/biomet/78.2.301).
    """
    if most == 0:
        text = "Not run, to save time; --permutations N runs it."
        return [Finding("permutation_p", False, None, text)]
    job = context.subject

    def balanced(tables: list[FeatureTable]) -> list[float]:
        predictions = context.predictions([(job, table) for table in tables])
        return [context.unseen_score(each) for each in predictions]

    [real], permutations = balanced([context.table(job)]), _permuted_tables(context, job)
    permuted: list[float] = []
    as_good = 0
    while as_good < _ENOUGH_AS_GOOD and len(permuted) < most:
        # No fewer can end the test, so none is fitted in vain.
        batch = min(_ENOUGH_AS_GOOD - as_good, most - len(permuted))
        permuted += balanced(list(islice(permutations, batch)))
        as_good = sum(score >= real for score in permuted)
    stopped = as_good == _ENOUGH_AS_GOOD
    p = as_good / len(permuted) if stopped else (1 + as_good) / (1 + most)
    text = (
        f"On unseen subjects the real labels give {real:.1%} {context.unseen_metric}. "
        f"{as_good} of {len(permuted)} label permutations (mean {np.mean(permuted):.1%}) "
        f"scored at least as high: p = {p:.2g}."
    )
    if len(permuted) < most:
        text += f" The test stopped there, of at most {most}."
    return [Finding("permutation_p", p <= SIGNIFICANT, p, text)]


def _permuted_tables(context: AuditContext, job: Job) -> Iterator[FeatureTable]:
    """Yield the job's table again and again, each time with its labels permuted anew."""
    table, per_subject = context.table(job), context.cohort.target.per_subject
    index, rng = table.index, np.random.default_rng(derive_seed(job.seed, "diagnoses"))
    units = index.subject if per_subject else index.recording
    _, first, unit = np.unique(units, return_index=True, return_inverse=True)
    # A recording's label stays with its subject: people are not exchangeable with each other.
    blocks = np.zeros(len(first)) if per_subject else index.subject[first]
    while True:
        labels = index.label[first]
        for block in np.unique(blocks):
            labels[blocks == block] = rng.permutation(labels[blocks == block])
        yield table.relabelled(labels[unit])


# What else do its windows tell: the subject, the activity, the recording?

_ACTIVITY_FOLDS = 3
_TRAINING_SHARE = 0.7


def well_above(score: float, chance: float) -> bool:
    """Tell whether a score is over a quarter of the way from chance to perfect."""
    return bool(score > chance + (1 - chance) / 4)


def subject_identification(context: AuditContext) -> list[Finding]:
    """Try to name the subject of a window from the pipeline's features.

    The classifier is always Extra Trees, since the question is about the features.
    """
    table = context.table(context.paper_by_person)
    names, who, counts = np.unique(table.index.subject, return_inverse=True, return_counts=True)
    unit = "row" if context.cohort.is_table else "window"
    if counts.min() < 2:
        return [Finding("subject_naming", False, None, f"A subject has only one {unit}.")]
    job = replace(
        context.paper_by_person,
        experiment=Experiment("subject identification", ExtraTreesClassifier()),
        protocol=WindowKFold(min(10, int(counts.min()))),
    )
    [named] = context.predictions([(job, table.flattened().relabelled(who))])
    accuracy = float((named["label"] == named["predicted"]).mean())
    chance = counts.max() / len(who)
    text = (
        f"From one {unit}'s features, Extra Trees identifies the subject, one of {len(names)}, "
        f"{accuracy:.1%} of the time. Always guessing the commonest would give {chance:.1%}."
    )
    return [Finding("subject_naming", well_above(accuracy, chance), accuracy, text)]


def activity_recognition(context: AuditContext) -> list[Finding]:
    """Try to name the activity of unseen subjects, which the EMG surely shows.

    This is a positive control: if it fails, a low score on the diagnosis says little.
    """
    if len(context.cohort.activities) < 2:
        return [Finding("activity_naming", False, None, "The cohort has only one activity.")]
    pieces = context.subject.protocol.pieces(context.cohort.recordings)
    windows = context.subject.pipeline.windows
    pieces = [p for p in pieces if windows is None or windows.number(p.length, p.rate)]
    doers = Counter(activity for activity, _ in {(p.activity, p.subject) for p in pieces})
    activities = sorted(activity for activity, count in doers.items() if count > 1)
    if len(activities) < 2:
        others = abbreviated_list(sorted(set(context.cohort.activities) - set(activities)))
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
    """Compute the mean of each channel of each window."""
    return windows.mean(axis=-1)


def recording_fingerprint(context: AuditContext) -> list[Finding]:
    """Look for a constant that the signal steps leave in every window of a recording.

    A linear rule on the means sees only such constants, because EMG itself averages to zero
    whatever its amplitude.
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


# What does its score lose when one leak is closed?

_LARGE_DROP = 0.05


def recording_length(context: AuditContext) -> list[Finding | Score]:
    """Score length as the only feature, and what the pipeline gains when it can see the length."""
    protocol = replace(context.subject.protocol, block_seconds=None)  # type: ignore[call-arg]
    uncut = replace(context.subject, protocol=protocol, pieces=protocol.pieces(context.recordings))
    both = context.predictions([(job, context.table(job)) for job in (uncut, context.subject)])
    whole, blocks = map(context.unseen_score, both)
    p = _sign_flip_p(*both) if context.of_version_1 else paired(*both).p
    text = (
        f"On unseen subjects, whole recordings give {whole:.1%} {context.unseen_metric} and equal "
        f"blocks {blocks:.1%} (paired over subjects, p = {p:.2g})."
    )
    fired = bool(whole - blocks > _LARGE_DROP and p < SIGNIFICANT)
    return [
        replace(length_predicts_label(context.recordings), name="length_alone"),
        Score(
            "whole_recordings", tidy(whole), found=fired, finding=text, compared_with=tidy(blocks)
        ),
    ]


def _sign_flip_p(*both: pd.DataFrame) -> float:
    """Compare two sets of predictions with the test that scoring version 1 used."""
    first, second = (
        (p["label"] == p["predicted"]).groupby(p["subject"].astype(str)).mean() for p in both
    )
    return paired_p_value((first - second).dropna().to_numpy())


def one_noise_level(context: AuditContext) -> list[Finding]:
    """Score the pipeline with the same level of EEMD noise for all recordings.

    That noise usually scales with each recording's range, and so can mark its windows.
    """
    steps = context.paper.pipeline.signal
    if not any(isinstance(step, EEMD) and step.noise_sd is None for step in steps):
        return []
    span = float(np.median([np.ptp(r.samples, axis=1) for r in context.paper.recordings]))
    levelled = [
        replace(step, noise_sd=step.noise_width * span) if isinstance(step, EEMD) else step
        for step in steps
    ]
    jobs = (
        context.paper,
        replace(context.paper, experiment=replace(context.paper.pipeline, signal=levelled)),
    )
    own, one = map(scores_of, context.predictions([(job, context.table(job)) for job in jobs]))
    text = (
        "With one EEMD noise level for all recordings, set from their median range, the "
        f"paper's protocol gives {one['accuracy']:.1%} accuracy in place of "
        f"{own['accuracy']:.1%}, and {one['balanced_accuracy']:.1%} balanced accuracy in "
        f"place of {own['balanced_accuracy']:.1%}."
    )
    # A fall below chance is luck, not a leak that was closed.
    fired = (
        own["balanced_accuracy"] - max(one["balanced_accuracy"], context.cohort.target.chance)
        > _LARGE_DROP
    )
    return [Finding("one_noise_level", fired, one["accuracy"], text)]


# What do the covariates, such as age, score without any EMG?


def covariates_alone(context: AuditContext) -> list[Finding]:
    """Score the covariates without any EMG, and compare the pipeline with that.

    Each window gets its recording's covariates as features, so the folds are the pipeline's.
    """
    job = context.subject
    covariates, _ = covariates_of(job.recordings)
    if not covariates:
        return []
    names = [covariate.name for covariate in covariates]
    emg = context.table(job)
    row_of = {recording.name: row for row, recording in enumerate(job.recordings)}
    values = np.column_stack([_as_numbers(covariate) for covariate in covariates])
    table = FeatureTable(values[[row_of[name] for name in emg.index.recording]], emg.index, names)
    alone = replace(
        job, experiment=Experiment("covariates alone", _covariate_classifier(covariates))
    )
    of_emg, of_covariates = context.predictions([(job, emg), (alone, table)])

    accuracies = accuracies_in(of_covariates)
    score, chance = float(balanced_mean(accuracies)), context.cohort.target.chance
    # On a dozen subjects, luck alone often gets a quarter of the way to perfect.
    over_chance = paired_difference(accuracies, np.where(np.isnan(accuracies), np.nan, chance))
    found = well_above(score, chance) and over_chance.interval[0] > 0
    text = (
        f"From {abbreviated_list(names, 12)} alone, Extra Trees gives {score:.1%} per-subject "
        f"balanced accuracy on the same folds of unseen subjects. Chance is {chance:.1%} (p = "
        f"{over_chance.p:.2g})."
    )
    gain = paired(of_emg, of_covariates)
    low, high = gain.interval
    compared = (
        f"The pipeline gives {balanced_mean(accuracies_in(of_emg)):.1%} and the covariates alone "
        f"{score:.1%}: a difference of {100 * gain.difference:+.1f} points (95% interval "
        f"{100 * low:+.1f} to {100 * high:+.1f}; paired over subjects, p = {gain.p:.2g})."
    )
    return [
        Finding("covariates_alone", found, score, text),
        Finding("emg_beyond_covariates", low > 0, gain.difference, compared),
    ]


def _as_numbers(covariate: Covariate) -> np.ndarray:
    if covariate.numbers is not None:
        return covariate.numbers
    return np.unique(covariate.texts, return_inverse=True)[1].astype(float)


def _covariate_classifier(covariates: Sequence[Covariate]) -> Any:
    """Build Extra Trees for numbers with gaps and for categories.

    Every split weighs all columns, so that a telling one is not lost among many that tell nothing.
    """
    numbers = [at for at, each in enumerate(covariates) if each.numbers is not None]
    categories = [at for at, each in enumerate(covariates) if each.numbers is None]
    return make_pipeline(
        make_column_transformer(
            (SimpleImputer(add_indicator=True, keep_empty_features=True), numbers),
            (OneHotEncoder(handle_unknown="ignore", sparse_output=False), categories),
        ),
        ExtraTreesClassifier(30, max_features=None, class_weight="balanced"),
    )
