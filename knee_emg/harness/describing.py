"""What a job's record says before anything is computed: its method, identity and settings."""

import hashlib
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

from knee_emg.compute import (
    Job,
    Settings,
    has_lasting_identity,
    one_line,
    pipeline_identity,
    protocols_identity,
)
from knee_emg.data import UCI, Cohort, Finding, Recording, class_in, copies_left_out, duplicates
from knee_emg.models import split_pipeline
from knee_emg.passwords import without_passwords
from knee_emg.records import (
    AppliedErratum,
    Changes,
    CohortDigests,
    CohortFacts,
    Exclusion,
    ExclusionCause,
    Method,
    PaperVersion,
    RunSettings,
    SplitFacts,
    format_1_digest,
)
from knee_emg.scores import EXTERNAL, PAPER, Score, tidy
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
from knee_emg.targets import ABNORMAL, HEALTHY, LABEL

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
    """An experiment without a classifier splits nothing, so no change of protocol outdates it."""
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
    """The pipeline's, and the recordings that the job gives it."""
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


def settings_of(job: Job, settings: Settings) -> RunSettings:
    target = target_of(job.paper)
    return RunSettings(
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
    """Those that were given for this job's paper; one that names the paper comes first."""
    options = {}
    for name in job.paper.options:
        for given in (name, f"{job.paper.name}.{name}"):
            if given in settings.options:
                options[name] = str(settings.options[given])
    return options


def cohort_facts(job: Job, confounds: tuple[str, ...], settings: Settings) -> CohortFacts:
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
        **about(named),
    )


def digests_of(cohort: Cohort) -> CohortDigests:
    """They are of all the recordings, so that runs on different activities can be compared."""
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
    return tuple(AppliedErratum(erratum.id, erratum.summary) for erratum in cohort.errata)


def about(cohort: Cohort) -> dict[str, Any]:
    """The fields that a record has of either cohort."""
    known = cohort.known
    return {
        "description": cohort.description,
        "citation": known.citation if known else "",
        "doi": known.doi if known else "",
    }


def _left_out(job: Job, settings: Settings) -> dict[Exclusion, str]:
    """Each recording of the job's activities that gave no segment, and why."""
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
    return tuple(
        f if isinstance(f, Score) else Score(f.name, tidy(f.value), found=f.fired, finding=f.text)
        for f in findings
    )


def command_for(verb: str, job: Job, settings: Settings) -> str:
    """The command that repeats this job's paper."""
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


def data_options(job: Job, settings: Settings) -> dict[str, str]:
    """The UCI set is the default. A cohort that was made in Python has to be written out first."""
    cohort = job.cohort.source
    options = {} if cohort.dataset == UCI else {"data": "MANIFEST", **cohort.options}
    if settings.external is not None:
        options["external"] = str(settings.external)
    return {name: without_passwords(value) for name, value in options.items()}
