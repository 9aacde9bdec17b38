"""The one record of a run. The results file, MLflow and the report are views of it."""

import io
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar

import pandas as pd

from knee_emg.records.cohort_facts import AppliedErratum, CohortFacts, SecondCohort
from knee_emg.records.paper_facts import PaperFacts
from knee_emg.records.splits import SplitFacts
from knee_emg.scores import (
    AUDIT,
    DATA_CHECKS,
    FORMAT_VERSION,
    MAIN_METRIC,
    PAPER,
    SENSITIVITY,
    SUBJECT,
    Score,
    SubjectScore,
    accuracies_of,
    balanced_interval,
    balanced_mean,
    interval_from,
    tidy,
)

PREDICTIONS, HISTORY = "predictions.parquet", "history.json"
FAILED = "failed_"  # begins the metric of a part of an audit that failed; its finding says why

# Gives an attachment's content by its name, or None.
Reader = Callable[[str], bytes | None]


class Kind(StrEnum):
    """What a run did. Any but an evaluation stands in the protocol column of a results file."""

    EVALUATION = "evaluation"
    AUDIT = AUDIT
    ALTERNATIVES = SENSITIVITY
    LEARNING_CURVE = "learning-curve"
    ABLATION = "ablation"


@dataclass(frozen=True, kw_only=True)
class RecordedSettings:
    """The settings that one run really had, as they are stored with it.

    Enough to compute a run again, given its recordings. ``file`` is the user's file that holds the
    paper, ``options`` are those of ``--set``, and ``external`` is how the second cohort was asked
    for. ``activities`` are those asked for in place of the paper's own. ``scoring`` is the version
    of the folds and statistics. ``sizes`` are the numbers of training subjects that a learning
    curve was asked for. ``positive`` is the class that was asked for as the positive one, and
    ``errata`` says whether any were applied.
    """

    seed: int = 0
    repeats: int = 1
    file: str = ""
    full: bool = False
    options: Mapping[str, str] = field(default_factory=dict)
    emd_backend: str | None = None
    block_seconds: float | None = None
    external: str = ""
    draws: int | None = None
    permutations: int | None = None
    ladder: bool = False
    activities: tuple[str, ...] = ()
    subject_folds: int | str | None = None
    scoring: int = 1
    sizes: tuple[int, ...] = ()
    positive: str | None = None
    errata: bool = False


@dataclass(frozen=True, kw_only=True)
class Changes:
    """How a run departs from its paper's set-up. It is false if the run does not.

    ``options`` maps each of the paper's options that had another value to that value, as text.
    ``activities`` and ``block_seconds`` are those that were used in place of the paper's.
    """

    options: Mapping[str, str] = field(default_factory=dict)
    activities: tuple[str, ...] = ()
    block_seconds: float | None = None

    def __bool__(self) -> bool:
        return bool(self.items())

    def items(self) -> list[tuple[str, str]]:
        """List each changed setting with its value as text."""
        items = list(self.options.items())
        if self.activities:
            items.append(("activities", "+".join(self.activities)))
        if self.block_seconds is not None:
            items.append(("block_seconds", str(self.block_seconds)))
        return items

    @property
    def label(self) -> str:
        """The changes in a few words, for people. No code reads it back."""
        return ", ".join(f"{name}={value}" for name, value in self.items())


@dataclass(frozen=True, kw_only=True)
class PaperVersion:
    """What a run's paper was at the time, so that a later run can show that it has changed.

    ``protocols`` is a digest of the paper's two protocols, and ``split`` is the paper's own split
    of this pipeline, whichever protocol the run had. For a paper in a user's file,
    ``file_effects`` is a digest of what the file does to its libraries when it is loaded, and
    ``file_pipelines`` has the identity of each of its experiments, also of those that did not run.
    """

    protocols: str = ""
    split: SplitFacts | None = None
    file_effects: str = ""
    file_pipelines: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Method:
    """A pipeline's parts, each as it would be written in Python, and the whole in ``words``.

    ``names`` are its methods as one would search for them, and ``sources`` the keys of their
    entries in the report's ``references.bib``.
    """

    PARTS: ClassVar = ("signal", "windows", "features", "steps", "classifier")

    signal: str = ""
    windows: str = ""
    features: str = ""
    steps: str = ""
    classifier: str = ""
    words: str = ""
    names: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()

    @property
    def parameters(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in self.PARTS if getattr(self, name)}


@dataclass(frozen=True, kw_only=True)
class Training:
    """What the fits left: their ``seconds``, the first fold's losses, and what searches chose."""

    seconds: float | None = None
    epoch_seconds: float | None = None
    curves: Mapping[str, list[float | None]] = field(default_factory=dict)
    chosen: tuple[Mapping[str, str], ...] = ()


@dataclass(frozen=True)
class Image:
    """A figure that needs raw samples, and so was drawn by the run. Older ones are PNG only."""

    name: str
    caption: str

    @property
    def attachment(self) -> str:
        return self.attachment_as("png")

    def attachment_as(self, format: str) -> str:
        """Name the figure's file in one of its formats."""
        return f"figures/{self.name}.{format}"


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """Where a run came from.

    ``command`` and ``libraries`` are for people. Code reads ``data_options``, which are the
    command's options that name the recordings, and ``versions``, which has each library's.
    ``completed_by`` is the version of the code that later added predictions or alternatives.
    """

    command: str = ""
    code_version: str = ""
    libraries: str = ""
    hardware: str = ""
    created: str = ""
    completed_by: str = ""
    data_options: Mapping[str, str] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)


_NO_ATTACHMENTS: dict[str, bytes] = {}


@dataclass(frozen=True, kw_only=True, repr=False)
class RunRecord:
    """All that is known of one experiment's run.

    Parameters
    ----------
    id : str
        The MLflow run that first tracked it.
    kind : str
        ``evaluation``, ``audit``, ``sensitivity``, ``learning-curve`` or ``ablation``.
    paper, experiment : str
        Their ids.
    protocol, split : str
        ``paper``, ``subject`` or ``external``, and that split in words. An audit has neither.
    split_facts : SplitFacts or None
        The split as data, such as ``people_on_both_sides`` and ``one_subject_per_fold``. An audit
        has that of its folds of unseen subjects.
    activities : tuple of str
        Those of the recordings that were used.
    headline : bool
        Whether the experiment stands for its paper.
    variant, reduced : str
        How the experiment departs from the paper, and how the run falls short of it, in words.
    changes : Changes
        The settings in which the run falls short of the paper; ``changes.items()`` lists them.
    settings : RecordedSettings
        Enough to compute it again: the seed, repeats and options.
    method : Method
        The signal steps, windows, features and estimator.
    identity : str
        A digest of the pipeline's settings and of the user's own code. The oldest runs have none.
    aliases : tuple of str
        The digests by which those runs know this pipeline, that of this protocol first.
    paper_version : PaperVersion
        The paper's protocols and file as they were, to tell whether the run still applies.
    cohort : CohortFacts
        Its name, digest, target, subjects, what was left out, and confounds.
    errata : tuple of AppliedErratum
        The corrections of the dataset that it had, each with an ``id`` and a ``summary``.
    lacks_errata : bool
        Whether it tested unseen subjects of a dataset that has errata, and did not apply them.
    external : SecondCohort or None
        The cohort that was tested on, under ``external``.
    claims : PaperFacts or None
        The paper's numbers, assumptions and citation.
    scores : tuple of Score
        Each metric or control, with its intervals and verdict.
    subjects : tuple of SubjectScore
        The accuracy on each unseen subject.
    training : Training
        The time that the fits took, loss curves, and what a search chose in each fold.
    figures : tuple of Image
        Those that the run drew from raw samples.
    provenance : Provenance
        The command, versions, hardware and time.
    attachment : callable
        Gives the bytes of ``predictions.parquet``, ``history.json`` or a figure, or None.
    format_version : int
        Of the results file that it came from.
    other_details : mapping
        For each metric, the keys of ``details`` that this release does not know.
    """

    id: str = ""
    kind: Kind = Kind.EVALUATION
    paper: str
    experiment: str
    protocol: str = ""
    split: str = ""
    split_facts: SplitFacts | None = None
    activities: tuple[str, ...] = ()
    headline: bool = False
    variant: str = ""
    reduced: str = ""
    changes: Changes = Changes()
    settings: RecordedSettings = RecordedSettings()
    method: Method = Method()
    identity: str = ""
    aliases: tuple[str, ...] = ()
    paper_version: PaperVersion = PaperVersion()
    cohort: CohortFacts
    errata: tuple[AppliedErratum, ...] = ()
    lacks_errata: bool = False
    external: SecondCohort | None = None
    claims: PaperFacts | None = None
    scores: tuple[Score, ...] = ()
    subjects: tuple[SubjectScore, ...] = ()
    training: Training = Training()
    figures: tuple[Image, ...] = ()
    provenance: Provenance = Provenance()
    attachment: Reader = field(default=_NO_ATTACHMENTS.get, compare=False)
    format_version: int = FORMAT_VERSION
    other_details: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Earlier releases, and programs written for them, give the words without the facts.
        if (self.split and self.split_facts is None) or (self.reduced and not self.changes):
            from knee_emg.records.old_formats import facts_in_labels

            for name, facts in facts_in_labels(self).items():
                object.__setattr__(self, name, facts)

    def __repr__(self) -> str:
        data = "SIMULATED data" if self.cohort.simulated else self.cohort.name
        return f"<RunRecord {self.name} on {data}: {len(self.scores)} scores>"

    @property
    def protocol_column(self) -> str:
        """The protocol of an evaluation, and the kind of any other run."""
        return self.protocol if self.kind == Kind.EVALUATION else str(self.kind)

    @property
    def name(self) -> str:
        """The run's name for people, as ``swdeemd wd-eemd/smote/et (paper)``."""
        tested_on = f" {self.external.name}" if self.external else ""
        target = "" if self.cohort.target.is_diagnosis else f", {self.cohort.target.name}"
        return f"{self.paper} {self.experiment} ({self.protocol_column}{tested_on}{target})"

    @property
    def checks_data(self) -> bool:
        """Whether it is the audit of the cohort itself."""
        return self.paper == DATA_CHECKS

    @property
    def speaks_of_people(self) -> bool:
        """Whether it depends on who is who, so that a dataset's errata concern it."""
        return self.protocol != PAPER

    @property
    def errata_ids(self) -> tuple[str, ...]:
        """The ids of its errata, sorted."""
        return tuple(sorted(erratum.id for erratum in self.errata))

    @property
    def unseen_split(self) -> SplitFacts | None:
        """The folds of unseen subjects behind its scores, or behind some of them."""
        if self.external:
            return self.external.unseen_split
        return None if self.protocol == PAPER else self.split_facts

    @property
    def bias(self) -> str:
        """Why its folds of subjects lower the score, if they do."""
        return self.split_facts.bias if self.split_facts and self.protocol == SUBJECT else ""

    @property
    def main_score(self) -> Score | None:
        """The per-subject balanced accuracy. It is worked out if only its parts were kept."""
        stored = self.score(MAIN_METRIC)
        if stored or self.protocol != SUBJECT or len({s.label for s in self.subjects}) < 2:
            return stored
        [accuracies] = accuracies_of(self.subjects)
        interval = interval_from(*balanced_interval(accuracies))
        return Score(MAIN_METRIC, tidy(float(balanced_mean(accuracies))), over_subjects=interval)

    @property
    def predictions(self) -> pd.DataFrame | None:
        """A row for each tested window, if the run has them."""
        content = self.attachment(PREDICTIONS)
        return pd.read_parquet(io.BytesIO(content)) if content else None

    def score(self, metric: str) -> Score | None:
        """Look up a score.

        Parameters
        ----------
        metric : str
            As ``accuracy``.

        Returns
        -------
        Score or None
            None if the run has no such metric.
        """
        return next((score for score in self.scores if score.metric == metric), None)


def lack_claims(records: Iterable[RunRecord]) -> bool:
    """Tell whether any record has to get its claims from the installed paper."""
    return not all(r.checks_data or (r.claims and not r.claims.from_rows) for r in records)


def attachments(record: RunRecord) -> dict[str, bytes]:
    """Read all the files that travel with a record, by name."""
    names = [PREDICTIONS, HISTORY]
    for figure in record.figures:
        names += map(figure.attachment_as, ("png", "pdf", "svg"))
    contents = {name: record.attachment(name) for name in names}
    return {name: content for name, content in contents.items() if content}


def as_parquet(predictions: pd.DataFrame) -> bytes:
    """Write a table of predictions as the bytes of a Parquet file."""
    content = io.BytesIO()
    predictions.to_parquet(content, index=False, compression="zstd")
    return content.getvalue()


def outcome_of(record: RunRecord, control: Score) -> str:
    """Say whether an audit's control found its effect, failed, or was not run."""
    if control.metric.startswith(FAILED):
        return "failed"
    if control.value is None and not record.checks_data:
        return "not run"
    return "found" if control.found else "not found"


def method_of(record: RunRecord) -> Method:
    """Give a run's method, with the installed paper's words and sources if it kept none."""
    if not record.method.words and record.claims:
        for experiment in record.claims.experiments:
            if experiment.id == record.experiment and experiment.words:
                return Method(
                    words=experiment.words, names=experiment.names, sources=experiment.sources
                )
    return record.method
