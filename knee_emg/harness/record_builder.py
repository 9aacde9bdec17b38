"""Build the record of a job.

The first part is known before anything is computed: the method, its identity, the settings and the
cohort. The second part adds the scores, the predictions and the history of the fits.
"""

import hashlib
import json
import logging
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd

from knee_emg.compute import (
    Job,
    Outcome,
    Settings,
    has_lasting_identity,
    one_line,
    pipeline_identity,
    protocols_identity,
)
from knee_emg.data import Cohort, Finding, Recording, class_in, copies_left_out, duplicates
from knee_emg.dataset_names import UCI
from knee_emg.models import split_pipeline
from knee_emg.passwords import without_passwords
from knee_emg.records import (
    HISTORY,
    PREDICTIONS,
    AppliedErratum,
    Changes,
    CohortDigests,
    CohortFacts,
    DataKind,
    Exclusion,
    ExclusionCause,
    Method,
    PaperVersion,
    RecordedSettings,
    RunRecord,
    SplitFacts,
    SplitKind,
    Training,
    as_parquet,
    format_1_digest,
)
from knee_emg.scores import (
    DENOISING_METRICS,
    EXTERNAL,
    MAIN_METRIC,
    PAPER,
    Score,
    Scorer,
    recall_names,
    tidy,
)
from knee_emg.signal import denoising_quality
from knee_emg.study import (
    AnyExperiment,
    Denoising,
    TimeSplit,
    facts_of_split,
    file_digest,
    file_effects,
    matches,
    method_in_words,
    target_of,
)
from knee_emg.targets import ABNORMAL, DIAGNOSIS, HEALTHY, LABEL

logger = logging.getLogger(__name__)

_VISIT_COLUMNS = ("visit", "session", "timepoint", "time_point")
_PLAIN_OPTIONS = ["protocol", "repeats", "seed", "emd_backend", "block_seconds"]
_PLAIN_OPTIONS += ["target", "positive", "subject_folds", "subject_repeats"]


def split_of(job: Job) -> SplitFacts:
    """Say how a job that has a classifier splits its windows, and what leaks across the split."""
    protocol: Any = job.protocol
    if set(job.leaked_steps) != set(protocol.leaked_steps()):  # as this pipeline has them
        protocol = replace(protocol, fitted_on_all=job.leaked_steps)
    return replace(
        facts_of_split(protocol, job.pieces),
        tests_resampled_rows=bool(job.steps_before_split),
        signal_steps_see_test=bool(job.uncut),
    )


def paper_version(job: Job, file_pipelines: Mapping[str, str]) -> PaperVersion:
    """Record what a job's paper is now, so that a later run can show a change.

    An experiment without a classifier splits nothing, so no change of protocol outdates it.
    """
    paper = job.paper
    if not job.classifies:
        return PaperVersion()
    sees_test = isinstance(paper.protocol, TimeSplit) and job.pipeline.whole_recordings
    under_paper = replace(job, protocol=paper.protocol, pieces=job.recordings)
    return PaperVersion(
        protocols=protocols_identity(paper),
        split=replace(split_of(under_paper), signal_steps_see_test=sees_test),
        file_effects=file_effects(paper),
        file_pipelines=file_pipelines,
    )


def pipelines_in_file(job: Job) -> dict[str, str]:
    """Give the identity of each experiment in a user's file, as its paper sets it up."""
    paper = job.paper
    if not file_digest(paper):
        return {}
    as_published = replace(job, changes=Changes())
    experiments = paper.build(job.cohort.muscles, paper.full_options)
    identities = {each: identity_of(as_published, each) for each in experiments}
    return {each.id: own for each, own in identities.items() if has_lasting_identity(each)}


def method_of(job: Job) -> Method:
    """Describe a job's pipeline, in Python and in words."""
    said = method_in_words(job.experiment)
    if isinstance(job.experiment, Denoising):
        return replace(said, signal=one_line(job.experiment.step))
    steps, classifier = split_pipeline(job.pipeline.estimator)
    parts = {
        "words": said.words,
        "signal": " > ".join(map(one_line, job.extraction.signal)) or "none",
        "windows": one_line(job.extraction.windows),
        "features": one_line(job.extraction.features),
        "steps": " > ".join(one_line(step) for _, step in steps) or "none",
        "classifier": one_line(classifier),
    }
    texts = {name: without_passwords(text) for name, text in parts.items()}
    return Method(**texts, names=said.names, sources=said.sources)


def identity_of(job: Job, experiment: AnyExperiment) -> str:
    """Digest a pipeline together with the recordings that the job gives it."""
    activities = job.changes.activities or job.paper.activities or ()
    parts = pipeline_identity(experiment), sorted(activities)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def aliases_of(job: Job, block_seconds: float | None) -> tuple[str, ...]:
    """Give the digests by which the oldest runs know this pipeline, the job's protocol's first."""
    paper = job.paper
    names = paper.name, job.experiment.id, getattr(job.experiment, "muscles", None)
    method = method_of(replace(job, seed=0, emd_backend=None))
    protocols: list[Any] = [paper.protocol, paper.subject_protocol]
    digests = []
    for protocol in protocols if job.protocol_name == PAPER else reversed(protocols):
        changes = replace(job.changes, block_seconds=None)
        if block_seconds and getattr(protocol, "block_seconds", block_seconds) != block_seconds:
            protocol = replace(protocol, block_seconds=block_seconds)
            changes = replace(changes, block_seconds=block_seconds)
        digests.append(
            format_1_digest(names, paper.activities, protocol, changes, method, file_digest(paper))
        )
    return tuple(digests)


def settings_of(job: Job, settings: Settings) -> RecordedSettings:
    """Give the settings that one job really has."""
    target = target_of(job.paper)
    return RecordedSettings(
        seed=job.seed,
        repeats=job.repeats,
        file=target if target.endswith(".py") else "",
        full=settings.full,
        options={name: without_passwords(text) for name, text in _options(job, settings).items()},
        emd_backend=settings.emd_backend,
        block_seconds=getattr(job.protocol, "block_seconds", None),
        activities=job.changes.activities,
        subject_folds=None if job.protocol_name == PAPER else settings.subject_folds,
        scoring=settings.scoring,
        positive=settings.positive,
        errata=bool(job.cohort.errata),
    )


def _options(job: Job, settings: Settings) -> dict[str, str]:
    """Give the options for this job's paper. One that names the paper comes first."""
    options = {}
    for name in job.paper.options:
        for given in (name, f"{job.paper.name}.{name}"):
            if given in settings.options:
                options[name] = str(settings.options[given])
    return options


def cohort_facts(job: Job, confounds: tuple[str, ...], settings: Settings) -> CohortFacts:
    """Describe a job's cohort for its record."""
    cohort, target = job.cohort, job.cohort.target
    named = cohort if target.per_subject else cohort.source
    classes = {name: named.target.classes[label] for name, label in named.labels.items()}
    unused, distributed = _left_out(job, settings), cohort.as_distributed()
    return CohortFacts(
        name=cohort.dataset,
        digest=cohort.digest[:16],
        target=target,
        labels_digest="" if target.is_diagnosis else distributed.labels_digest[:16],
        subjects={name: classes.get(name, "") for name in cohort.subjects},
        digests=digests_of(cohort),
        left_out={each.recording: reason for each, reason in unused.items()},
        exclusions=tuple(sorted(unused, key=lambda each: each.recording)),
        confounds=confounds,
        declared=bool(cohort.declared),
        kind=DataKind.FEATURES if cohort.is_table else DataKind.RECORDINGS,
        parts=_legs_and_visits(job.recordings),
        **about(named),
    )


def _legs_and_visits(recordings: Sequence[Recording]) -> dict[str, dict[str, str]]:
    """Give each recording's leg and visit, as far as any person has several."""
    parts = {
        "leg": {r.name: r.origin.leg for r in recordings},
        "visit": {
            r.name: next(filter(None, (class_in(column, r) for column in _VISIT_COLUMNS)), "")
            for r in recordings
        },
    }
    people = len({r.subject for r in recordings})
    return {
        part: dict(sorted(own.items()))
        for part, own in parts.items()
        if len({(r.subject, own[r.name]) for r in recordings}) > people
    }


def digests_of(cohort: Cohort) -> CohortDigests:
    """Digest all the recordings, so that runs on different activities can be compared."""
    column, recordings = cohort.target.asked_as, cohort.source.as_distributed().recordings

    def digest(fact_of: Callable[[Recording], object]) -> str:
        facts = sorted(repr((r.digest, fact_of(r))) for r in recordings)
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    def label_of(r: Recording) -> tuple[int, str]:
        is_diagnosis = column == LABEL and r.label in (HEALTHY, ABNORMAL)
        return (int(r.label), "") if is_diagnosis else (-1, class_in(column, r).casefold())

    return CohortDigests(
        samples=digest(lambda r: None),
        subjects=digest(lambda r: r.subject),
        labels=digest(label_of),
        columns=digest(lambda r: (sorted(r.columns.items()), r.setup, astuple(r.origin))),
    )


def errata_of(cohort: Cohort) -> tuple[AppliedErratum, ...]:
    """List the errata that were applied to a cohort."""
    return tuple(AppliedErratum(erratum.id, erratum.summary) for erratum in cohort.errata)


def about(cohort: Cohort) -> dict[str, Any]:
    """Give the fields that a record has of either cohort."""
    known = cohort.known
    return {
        "description": cohort.description,
        "citation": known.citation if known else "",
        "doi": known.doi if known else "",
    }


def _left_out(job: Job, settings: Settings) -> dict[Exclusion, str]:
    """List each recording of the job's activities that gave no segment, and why."""
    used = {piece.name for piece in job.pieces}
    cohort, activities = job.cohort, {recording.activity for recording in job.recordings}
    if job.protocol_name == EXTERNAL:  # which takes the activities that both cohorts have
        activities = {piece.activity for piece in job.pieces}
    recordings = cohort.source.doing(sorted(activities))
    unused = [r for r in recordings if r.name not in used]
    copies = _copies(cohort.doing(sorted(activities)), settings) if unused else {}
    kept, reasons = {piece.subject for piece in job.pieces}, {}
    for r in unused:
        if r.name in cohort.left_out:
            cause, reason = ExclusionCause.NO_CLASS, cohort.left_out[r.name]
        elif r.name in copies:
            cause, reason = ExclusionCause.COPY, copies[r.name]
        else:
            cause, reason = ExclusionCause.TOO_SHORT, str(ExclusionCause.TOO_SHORT)
        if r.subject not in kept:
            reason += f"; subject {r.subject} is left out whole"
        reasons[Exclusion(r.name, cause)] = reason
    remaining = {r.name for r in cohort.source.recordings}
    for r in cohort.source.as_distributed().recordings:
        if r.name not in remaining and r.activity in activities:
            reasons[Exclusion(r.name, ExclusionCause.ERRATUM)] = "an erratum of the dataset"
    return reasons


def _copies(recordings: Sequence[Recording], settings: Settings) -> dict[str, str]:
    if settings.scoring == 1:
        groups = duplicates(recordings)
        return {copy.name: f"a copy of {same[0].name}" for same in groups for copy in same[1:]}
    return {r.name: reason for r, reason in copies_left_out(recordings, settings.cache).items()}


def finding_scores(findings: Sequence[Finding | Score]) -> tuple[Score, ...]:
    """Turn the findings of checks into a record's scores."""
    return tuple(
        f if isinstance(f, Score) else Score(f.name, tidy(f.value), found=f.fired, finding=f.text)
        for f in findings
    )


def command_for(verb: str, job: Job, settings: Settings) -> str:
    """Write the command that repeats this job's paper."""
    if job.cohort.is_table:
        return _command_for_table(job, settings)
    words = ["knee-emg", verb, target_of(job.paper)]
    if settings.full:
        words.append("--full")
    for glob in settings.only:
        if matches(job.experiment.id, [glob]):
            words += ["--only", glob]
    for option, value in _options(job, settings).items():
        words += ["--set", f"{option}={value}"]
    for activity in job.changes.activities:  # one at a time, since a name may hold a comma
        words += ["--activities", activity]
    for name in _PLAIN_OPTIONS:
        value = getattr(settings, name)
        if value != getattr(Settings, name):
            words += [f"--{name.replace('_', '-')}", str(value)]
    if not settings.errata:
        words.append("--no-errata")
    for name, value in data_options(job, settings).items():
        words += [f"--{name}", value]
    return without_passwords(shlex.join(words))  # a paper's option may be an address


def _command_for_table(job: Job, settings: Settings) -> str:
    given, file = dict(job.cohort.options), target_of(job.paper)
    words = ["knee-emg", "evaluate", given.pop("data")]
    words += [word for name in json.loads(given.pop("drop")) for word in ("--drop", name)]
    given["model"] = file if file.endswith(".py") else job.experiment.id
    for name in _PLAIN_OPTIONS:
        if name != "protocol" and getattr(settings, name) != getattr(Settings, name):
            given[name.replace("_", "-")] = str(getattr(settings, name))
    return shlex.join(words + [word for name in given for word in (f"--{name}", given[name])])


def data_options(job: Job, settings: Settings) -> dict[str, str]:
    """Give the options that name a job's recordings in a command.

    The UCI set is the default. A cohort that was made in Python has to be written out first.
    """
    cohort = job.cohort.source
    options = {} if cohort.dataset == UCI else {"data": "MANIFEST", **cohort.options}
    if settings.external is not None:
        options["external"] = str(settings.external)
    return {name: without_passwords(value) for name, value in options.items()}


_GIVEN_BY_DIAGNOSIS = ("accuracy", "balanced_accuracy", MAIN_METRIC)


def denoising_scores(job: Job) -> tuple[Score, ...]:
    """Measure what a denoising experiment removes."""
    assert isinstance(job.experiment, Denoising)
    qualities = [denoising_quality(r.samples, job.experiment.step(r.samples)) for r in job.pieces]
    return tuple(
        Score(metric, tidy(np.mean([quality[metric] for quality in qualities])))
        for metric in DENOISING_METRICS
    )


def with_outcome(record: RunRecord, outcome: Outcome, scorer: Scorer) -> RunRecord:
    """Add to a record the scores of a job under ``paper`` or ``subject``."""
    predictions = outcome.predictions()

    def scores_of(tested: pd.DataFrame) -> list[Score]:
        if record.protocol == PAPER:
            return scorer.over_folds(tested, keep_every_fold=outcome.job.paper.anova)
        # A results file has no place for an interval over draws of the folds.
        return [replace(score, over_repeats=None) for score in scorer.on_unseen_subjects(tested)]

    scores = scores_of(predictions)
    for diagnosis, tested in _by_diagnosis(record, predictions).items():
        apart = [score for score in scores_of(tested) if score.metric in _GIVEN_BY_DIAGNOSIS]
        scores += [replace(score, metric=f"{diagnosis}_{score.metric}") for score in apart]
    scores += group_scores(outcome.job, predictions, scores_of)
    if record.split_facts and record.split_facts.kind == SplitKind.OTHER:
        record = replace(record, split_facts=_as_observed(record.split_facts, outcome))
    if record.protocol != PAPER:
        record = replace(record, subjects=scorer.by_subject(predictions))
    return with_fits(replace(record, scores=tuple(scores)), outcome, predictions)


def group_scores(
    job: Job, predictions: pd.DataFrame, scores_of: Callable[[pd.DataFrame], list[Score]]
) -> list[Score]:
    """Score apart each group of subjects for which the paper claims a number.

    A group that lacks a class has an accuracy and its own classes' recalls. Its other metrics
    would mean nothing, and get no value.
    """
    claims = [claim for claim in job.paper.claims if claim.experiment == job.experiment.id]
    recalls, found = recall_names(job.cohort.target.classes), []
    for group, recordings in job.groups.items():
        claimed = {claim.metric: claim.score_name for claim in claims if claim.group == group}
        tested = predictions[predictions["recording"].isin(recordings)]
        if not claimed or tested.empty:
            continue
        labels, scores = set(tested["label"]), {s.metric: s for s in scores_of(tested)}
        if len(labels) < len(recalls):
            defined = ["accuracy", *(recalls[label] for label in labels)]
            scores = {metric: scores[metric] for metric in defined}
        for metric, name in claimed.items():
            if metric not in scores:
                logger.warning(
                    f"{job.name}: the {metric} of {group} needs every class in that group"
                )
            found.append(replace(scores.get(metric, Score(name, None)), metric=name, group=group))
    return found


def _as_observed(split: SplitFacts, outcome: Outcome) -> SplitFacts:
    """Read the facts of a user's own protocol from the folds that it made."""
    subject = outcome.table.index.subject
    sides = [(set(subject[f.rows.train]), set(subject[f.rows.test])) for f in outcome.folds]
    return replace(
        split,
        shared_people=any(trained & tested for trained, tested in sides),
        model_per_person=all(len(trained | tested) == 1 for trained, tested in sides),
        one_subject_per_fold=all(len(tested) == 1 for _, tested in sides),
    )


def _by_diagnosis(record: RunRecord, predictions: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Part healthy people from patients, for a target that varies within a subject."""
    target = record.cohort.target
    if target.per_subject:
        return {}
    diagnoses = predictions["subject"].astype(str).map(dict(record.cohort.subjects))
    groups = {name: predictions[diagnoses == name] for name in DIAGNOSIS.classes}
    if all(rows["label"].nunique() == len(target.classes) for rows in groups.values()):
        return groups
    return {}


def with_fits(record: RunRecord, outcome: Outcome, predictions: pd.DataFrame) -> RunRecord:
    """Add to a record its predictions, and what its fits left behind."""
    if record.cohort.simulated:  # so that the file says so wherever it goes
        predictions.attrs["dataset"] = record.cohort.name
    files, folds = {PREDICTIONS: as_parquet(predictions)}, outcome.in_order()
    if folds[0].history or folds[0].chosen:
        history = {
            "columns": list(outcome.table.columns),
            "folds": [fold.history for fold in folds],
            "chosen": [fold.chosen for fold in folds],
        }
        files[HISTORY] = json.dumps(history).encode()
    return replace(record, training=_training(outcome), attachment=files.get)


def _training(outcome: Outcome) -> Training:
    first = outcome.job.first_repeat
    chosen = [outcome.results[fold].chosen for fold in outcome.folds if fold.repeat == first]
    training = Training(
        seconds=round(outcome.seconds, 1), chosen=tuple(chosen) if any(chosen) else ()
    )
    histories = [fold.history for fold in outcome.in_order()]
    if "epoch_seconds" not in histories[0]:
        return training
    curves = {}
    for name, values in histories[0].items():
        if name.endswith("loss"):
            curves[name] = [tidy(round(value, 4)) for value in values]
    seconds = np.mean([np.mean(history["epoch_seconds"]) for history in histories])
    return replace(training, curves=curves, epoch_seconds=float(f"{seconds:.3g}"))
