"""When two runs answer the same question, and when a newer run makes an older one obsolete.

Two runs answer the same question only if they agree on the samples, on who each recording belongs
to, on the labels, on the paper's protocols, on the pipeline and, on unseen subjects, on the errata.
The report, MLflow's views, ``compare``, ``fit`` and ``predict`` all ask this module, and have no
rule of their own.

Each function returns a reason that completes the words "it is not shown, since …", or an empty
string if it finds no difference. A fact that one of the runs did not record is no difference.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self

from knee_emg.records import old_formats
from knee_emg.records.cohort_facts import CohortDigests
from knee_emg.records.record import Kind, RunRecord

OTHER_RECORDINGS = "it is of other recordings"
OTHER_SUBJECTS = "the recordings now belong to other subjects"
OTHER_LABELS = "the labels of its target have changed"
OTHER_COLUMNS = "the cohort's other columns or its set-up have changed"
OTHER_SECOND_COHORT = "the second cohort's recordings, subjects or labels have changed"
OTHER_TARGET = "it had other classes, or another positive class"
NO_ERRATA = "it was made without the dataset's errata"
OTHER_ERRATA = "it was made with other errata"
OTHER_PROTOCOL = "the paper's protocol has changed"
OTHER_FILE = "the paper's file has changed what it sets up when it is loaded"
OTHER_PIPELINE = "it is of another version of the pipeline"


def why_another_question(one: RunRecord, other: RunRecord) -> str:
    """Say why two runs of an experiment must not be paired, or quoted for each other."""
    if reason := why_other_data(one, other) or _paper_changed(one, other):
        return reason
    return "" if same_pipeline(one, other) else OTHER_PIPELINE


def why_other_data(one: RunRecord, other: RunRecord) -> str:
    """Say why two runs, of any pipelines, were not given the same recordings and labels."""
    if cohort_key(one) != cohort_key(other):
        return why_another_cohort(one, other)
    if reason := _cohort_changed(one, other):
        return reason
    if one.cohort.target.classes != other.cohort.target.classes:
        return OTHER_TARGET
    return why_other_errata(one, other)


def why_other_errata(one: RunRecord, other: RunRecord) -> str:
    """Say how the errata of two runs differ.

    A run under the paper's own protocol never has errata, and so goes with any.
    """
    if not (one.speaks_of_people and other.speaks_of_people) or one.errata_ids == other.errata_ids:
        return ""
    if one.external or other.external:  # the errata may be those of the second cohort
        return NO_ERRATA if one.lacks_errata and not other.lacks_errata else ""
    return OTHER_ERRATA if one.errata else NO_ERRATA


def why_another_cohort(one: RunRecord, other: RunRecord) -> str:
    """Say what sets two cohorts apart. They may be the same samples, listed differently."""
    ours, theirs = one.cohort.digests, other.cohort.digests
    if not ours.samples or ours.samples != theirs.samples:
        return OTHER_RECORDINGS
    if ours.subjects != theirs.subjects:
        return OTHER_SUBJECTS
    return "the recordings' diagnoses or activities have changed"


def why_outdated(run: RunRecord, newer: RunRecord, scope: tuple[Any, ...]) -> str:
    """Say what the newest run in a scope shows to have changed since ``run``.

    It speaks only of its own scope. What else it saw may have been changed back since.
    """
    if scope[0] == "paper":
        return _paper_changed(run, newer) or _edited_in_its_file(run, newer)
    if scope[0] == "second cohort":
        return _second_cohort_changed(run, newer)
    return _cohort_changed(run, newer) or _columns_changed(run, newer)


def scopes_that_judge(run: RunRecord) -> list[tuple[Any, ...]]:
    """Add to `scopes_of` those of the paper, which a run that splits nothing has no say in."""
    return list(dict.fromkeys([*scopes_of(run), *_scopes_of_paper(run)]))


def _scopes_of_paper(run: RunRecord) -> list[tuple[Any, ...]]:
    paper = "paper", run.paper
    return [paper, (*paper, cohort_key(run)), (*paper, run.experiment)]


def scopes_of(run: RunRecord) -> Iterator[tuple[Any, ...]]:
    """Name the things that a run knows the state of. The newest run in each scope has the say."""
    cohort, target = cohort_key(run), target_key(run)
    yield "cohort", cohort
    yield "labels", cohort, target
    yield "labels", cohort, target, run.activities
    if run.external:
        for known_by in filter(None, (run.external.name, run.external.digests.samples)):
            yield "second cohort", known_by
            yield "second cohort", known_by, target
    if run.paper_version.split:
        yield from _scopes_of_paper(run)


def same_pipeline(one: RunRecord, other: RunRecord) -> bool:
    """Tell whether two runs are of one pipeline."""
    if one.identity and other.identity:
        return one.identity == other.identity
    return old_formats.same_pipeline(one, other)


def cohort_key(run: RunRecord) -> tuple[str, str]:
    """Give the name and digest by which runs are of one cohort."""
    return run.cohort.name, run.cohort.digest


def target_key(run: RunRecord) -> tuple[bool, str]:
    """Give what tells one target from another.

    A manifest may have a column called diagnosis too. The built-in one sorts first.
    """
    return not run.cohort.target.is_diagnosis, run.cohort.target.name


def _differ(one: object, other: object) -> bool:
    return bool(one and other and one != other)


def _cohort_changed(one: RunRecord, other: RunRecord) -> str:
    ours, theirs = one.cohort.digests, other.cohort.digests
    if _differ(ours.subjects, theirs.subjects):
        return OTHER_SUBJECTS
    if target_key(one) != target_key(other):
        return ""
    if ours.labels and theirs.labels:
        return OTHER_LABELS if ours.labels != theirs.labels else ""
    return OTHER_LABELS if old_formats.labels_differ(one, other) else ""


def _columns_changed(run: RunRecord, newer: RunRecord) -> str:
    """Say whether a change of the manifest's other columns outdates a run.

    Only an audit and the scores of groups of subjects read the manifest's other columns.
    """
    reads_columns = run.kind == Kind.AUDIT or any(score.group for score in run.scores)
    changed = _differ(run.cohort.digests.columns, newer.cohort.digests.columns)
    return OTHER_COLUMNS if reads_columns and changed else ""


def _second_cohort_changed(run: RunRecord, newer: RunRecord) -> str:
    then, now = run.external, newer.external
    if then is None or now is None:
        return ""
    if then.name != now.name and not (then.is_unnamed and _same_samples(then.digests, now.digests)):
        return ""
    changed = _differ(then.digest, now.digest)
    changed |= _differ(then.digests.subjects, now.digests.subjects)
    if target_key(run) == target_key(newer):
        changed |= _differ(then.digests.labels, now.digests.labels)
    return OTHER_SECOND_COHORT if changed else ""


def _same_samples(one: CohortDigests, other: CohortDigests) -> bool:
    return bool(one.samples) and one.samples == other.samples


def _paper_changed(one: RunRecord, other: RunRecord) -> str:
    ours, theirs = one.paper_version, other.paper_version
    if not (ours.protocols and theirs.protocols):
        return OTHER_PROTOCOL if old_formats.protocols_differ(one, other) else ""
    if ours.protocols != theirs.protocols:
        return OTHER_PROTOCOL
    # A paper that was imported in Python has no file that we know of.
    from_files = one.settings.file and other.settings.file
    return OTHER_FILE if from_files and ours.file_effects != theirs.file_effects else ""


def _edited_in_its_file(run: RunRecord, newer: RunRecord) -> str:
    """Say whether a newer run shows this pipeline to have been edited.

    A run of a user's file knows all of the file's pipelines, as the paper sets them up.
    """
    as_published = not run.changes and not run.settings.options
    if not as_published or cohort_key(run) != cohort_key(newer):
        return ""
    identity_now = newer.paper_version.file_pipelines.get(run.experiment)
    return OTHER_PIPELINE if _differ(run.identity, identity_now) else ""


# The kinds of score on unseen subjects, which are never ranked or summarised together.


class FoldKind(StrEnum):
    """The kinds of folds, with the most trusted first. A value is its label wherever shown."""

    STRATIFIED = "stratified subject folds"
    UNEVEN = "folds that lack a class"
    LEAVE_ONE_OUT = "leave one subject out"
    VERSION_1 = "scoring version 1"

    @classmethod
    def of(cls, record: RunRecord) -> "FoldKind":
        """Find the kind of a run's folds. An audit or a test on a second cohort has some too."""
        if record.settings.scoring == 1:
            return cls.VERSION_1
        folds = record.unseen_split
        if folds is None or not folds.folds_lack_a_class:
            return cls.STRATIFIED
        return cls.LEAVE_ONE_OUT if folds.one_subject_per_fold else cls.UNEVEN


@dataclass(frozen=True)
class UnseenKind:
    """The kind of a run's folds and the errata that it had. The most trusted sorts first."""

    folds: FoldKind
    errata: tuple[str, ...] = ()
    lacks_errata: bool = False

    @classmethod
    def of(cls, record: RunRecord) -> Self:
        """Find the kind of a run's score on unseen subjects."""
        return cls(FoldKind.of(record), record.errata_ids, record.lacks_errata)

    @property
    def is_usual(self) -> bool:
        """Whether a score of this kind needs no qualification."""
        return self.folds == FoldKind.STRATIFIED and not self.lacks_errata

    def __lt__(self, other: Self) -> bool:
        return self._rank() < other._rank()

    def _rank(self) -> tuple[object, ...]:
        return list(FoldKind).index(self.folds), self.lacks_errata, -len(self.errata), self.errata

    def __str__(self) -> str:
        return f"{self.folds} without the errata" if self.lacks_errata else str(self.folds)
