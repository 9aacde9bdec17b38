"""Every rule for what earlier releases stored. No other module knows that there were versions.

Format 1 kept only the rows of a results file. Format 2 added the rest of the record, but kept
several facts only as English labels. Format 3, the present one, keeps them as data.

An old run gets those facts when it is read, from its labels, and this is the only code that parses
them. It is written back in its own format, so that a stored run never changes.
"""

import argparse
import hashlib
import logging
import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

from knee_emg.dataset_names import UCI
from knee_emg.errors import InputError
from knee_emg.records.claims import Claim
from knee_emg.records.cohort_facts import Exclusion, ExclusionCause
from knee_emg.records.paper_facts import PaperFacts
from knee_emg.records.plain_data import from_plain
from knee_emg.records.record import Changes, Kind, Method, PaperVersion, RecordedSettings, RunRecord
from knee_emg.records.row_details import Details
from knee_emg.records.splits import SplitFacts, SplitKind
from knee_emg.scores import DENOISING_METRICS, METRICS, PAPER, SUBJECT, Score

logger = logging.getLogger(__name__)

# What each format could hold.


def kept_whole_record(record: RunRecord) -> bool:
    """Tell whether a run was stored with its method, claims, predictions and figures."""
    return record.format_version > 1


def keeps_facts_as_data(record: RunRecord) -> bool:
    """Tell whether a run can be judged without borrowing facts from the runs before it."""
    return record.format_version > 2


def recorded_confounds(record: RunRecord) -> bool:
    """Tell whether a run without confounds had none. The first release did not look for them."""
    return not record.checks_data and (kept_whole_record(record) or bool(record.cohort.confounds))


def options_at_the_time(record: RunRecord) -> dict[str, Any]:
    """Give the paper's options that make a run's pipeline today, whatever the defaults were then.

    Up to format 2, ``hosa`` always took eight segments, which is now ``segment=None``.
    """
    is_old_hosa = record.format_version <= 2 and record.paper == "hosa" and not record.settings.file
    return {**({"segment": None} if is_old_hosa else {}), **record.settings.options}


def as_stored(details: Details, record: RunRecord) -> Details:
    """Leave out of a row's details what the run's own format has no place for."""
    if record.format_version > 2:
        return details
    whole = details.record if kept_whole_record(record) else None
    whole = whole and replace(whole, facts=None)
    return replace(details, record=whole, seeds=(), compared_with=None)


def in_common_format(one: RunRecord, other: RunRecord) -> list[RunRecord]:
    """Bring two copies of a run to the older one's format, so that they can be compared."""
    oldest = min(one.format_version, other.format_version)
    return [
        replace(each, format_version=oldest, aliases=each.aliases if oldest > 1 else ())
        for each in (one, other)
    ]


def completeness(record: RunRecord) -> tuple[int, bool]:
    """Rank two copies of a run: a later format holds more."""
    return record.format_version, bool(record.aliases)


# The facts that formats 1 and 2 kept only in words.

_CUT = r"(?:(?P<block_seconds>[\d.e+-]+) s blocks|whole recordings)"
_SPLIT_LABELS = {
    SplitKind.WINDOW_FOLDS: r"(?P<stratified>stratified )?(?P<folds>\d+)-fold over windows",
    SplitKind.WINDOW_HOLD_OUT: (
        r"(?P<stratified>stratified )?random [\d.]+/(?P<test>[\d.]+) split of windows"
    ),
    SplitKind.WITHIN_SUBJECT: (
        r"a model for each subject, stratified (?P<folds>\d+)-fold over their windows"
    ),
    SplitKind.TIME: r"first (?P<train>\d+)% of each recording trains",
    SplitKind.RANDOM_BLOCKS: (
        rf"(?P<folds>\d+) random \d+/(?P<validation>\d+)/(?P<test>\d+) splits of {_CUT}"
    ),
    SplitKind.GROUP_FOLDS: rf"(?P<folds>\d+) stratified group folds, {_CUT}",
    SplitKind.SUBJECT_FOLDS: (
        rf"(?:(?P<loo>leave one subject out)|(?:(?P<folds>\d+) )?stratified subject folds), {_CUT}"
    ),
    SplitKind.SECOND_COHORT: (
        rf"trained on (?P<trained_on>\S+), tested on (?P<tested_on>\S+), {_CUT}"
    ),
}
_LEAKS = (
    r"(?:; (?P<fitted>.+) fitted on all windows)?"
    r"(?P<resampled>, so resampled rows are tested too)?"
    r"(?P<uncut>; signal steps see the test part too)?"
)
_DATA_FLAGS = ("--data", "--resample", "--name", "--external")


def facts_in_labels(record: RunRecord) -> dict[str, Any]:
    """Read the ``split_facts`` and ``changes`` of a record that has only their labels."""
    split = record.split_facts
    if split is None and record.split:
        split = _given_its_subjects(_split_in(record.split), record)
    return {"split_facts": split, "changes": record.changes or _changes_in(record)}


def with_facts_from_words(record: RunRecord, activities: str) -> RunRecord:
    """Give an old run its other facts. ``activities`` is the column of that name."""
    cohort, made, second = record.cohort, record.provenance, record.external
    exclusions = [Exclusion(name, _cause_in(reason)) for name, reason in cohort.left_out.items()]
    libraries = [each.rpartition(" ") for each in made.libraries.split(", ") if each]
    has_errata = UCI in (cohort.name, second and second.name)  # and no earlier release knew them
    return replace(
        record,
        lacks_errata=has_errata and record.speaks_of_people,
        activities=_activities_in(activities, record),
        split_facts=_unlabelled_folds(record) if record.kind == Kind.AUDIT else record.split_facts,
        paper_version=PaperVersion(split=_papers_split(record)),
        cohort=replace(cohort, exclusions=tuple(exclusions)),
        external=second and replace(second, unseen_split=_unlabelled_folds(record)),
        scores=tuple(map(_score_with_facts, record.scores)),
        provenance=replace(
            made,
            data_options=_data_options_in(made.command),
            versions={name: version for name, _, version in libraries},
        ),
    )


@cache
def _split_in(label: str) -> SplitFacts:
    for kind, pattern in _SPLIT_LABELS.items():
        if match := re.fullmatch(pattern + _LEAKS, label):
            found = defaultdict(str, match.groupdict(""))
            shares: dict[str, Any] = {
                name: float(found[name]) / 100 if found[name] else None
                for name in ("train", "validation", "test")
            }
            folds = int(found["folds"]) if found["folds"] else None
            return SplitFacts(
                kind=kind,
                folds=0 if found["loo"] else folds,  # the label does not give their number
                stratified=bool(found["stratified"]),
                block_seconds=float(found["block_seconds"]) if found["block_seconds"] else None,
                trained_on=found["trained_on"],
                tested_on=found["tested_on"],
                model_per_person=kind == SplitKind.WITHIN_SUBJECT,
                one_subject_per_fold=bool(found["loo"]),
                fitted_on_all=tuple(filter(None, found["fitted"].split(" and "))),
                tests_resampled_rows=bool(found["resampled"]),
                signal_steps_see_test=bool(found["uncut"]),
                **shares,
            )
    return SplitFacts(kind=SplitKind.OTHER, own_words=label)


def _given_its_subjects(split: SplitFacts, record: RunRecord) -> SplitFacts:
    """Work out from the classes' sizes what the label did not say, such as 8 folds of 8 people."""
    if split.kind != SplitKind.SUBJECT_FOLDS or split.folds is None:
        return split
    tested = {(each.subject, each.label) for each in record.subjects}
    if not tested and record.cohort.target.per_subject:
        tested = set(record.cohort.subjects.items())
    if not tested:
        return replace(split, folds_lack_a_class=split.one_subject_per_fold)
    subjects = len({subject for subject, _ in tested})
    folds, smallest = split.folds or subjects, min(Counter(label for _, label in tested).values())
    return replace(
        split,
        folds=folds,
        one_subject_per_fold=folds == subjects,
        folds_lack_a_class=folds > smallest,
    )


def _unlabelled_folds(record: RunRecord) -> SplitFacts | None:
    """Work out the folds of an audit or a second cohort's test, which had no label."""
    asked = record.settings.subject_folds
    if asked is None:
        return None
    folds = asked if isinstance(asked, int) else 0
    split = SplitFacts(kind=SplitKind.SUBJECT_FOLDS, folds=folds, one_subject_per_fold=not folds)
    return _given_its_subjects(split, replace(record, subjects=()))


def _papers_split(record: RunRecord) -> SplitFacts | None:
    """Find the paper's split in an old run. An audit quotes it in its ladder's first rung."""
    if record.changes.block_seconds is not None:  # the label has the run's blocks
        return None
    if record.protocol == PAPER:
        return record.split_facts
    rung = record.score("ladder_paper")
    quoted = re.search(r"tested rows \((.*)\)\.$", rung.finding) if rung else None
    return _split_in(quoted[1]) if quoted else None


def _changes_in(record: RunRecord) -> Changes:
    label, activities, block_seconds = record.reduced, record.settings.activities, None
    if blocks := re.search(r"(?:^|, )block_seconds=([\d.]+(?:e[+-]?\d+)?)$", label):
        label, block_seconds = label[: blocks.start()], float(blocks[1])
    if other := re.search(r"(?:^|, )activities=(.*)$", label):
        label, activities = label[: other.start()], activities or tuple(other[1].split("+"))
    else:
        activities = ()
    # A value may hold commas, as in band=(30, 300), so only one before a name ends it.
    pairs = [pair.partition("=") for pair in re.split(r", (?=[\w.-]+=)", label) if pair]
    options = {name: value for name, _, value in pairs}
    return Changes(options=options, activities=activities, block_seconds=block_seconds)


def _activities_in(column: str, record: RunRecord) -> tuple[str, ...]:
    """Split the column of activities into names.

    They were joined by plus signs. The cohort's description shows a sign that is in a name.
    """
    if "+".join(record.settings.activities) == column:
        return record.settings.activities
    activities: list[str] = []
    for part in column.split("+") if column else ():
        if activities and f"{activities[-1]}+{part}" in record.cohort.description:
            activities[-1] += f"+{part}"
        else:
            activities.append(part)
    return tuple(activities)


def _cause_in(reason: str) -> ExclusionCause:
    if reason.startswith(("a copy of ", "copied as ")):
        return ExclusionCause.COPY
    if reason.startswith(ExclusionCause.TOO_SHORT):
        return ExclusionCause.TOO_SHORT
    return ExclusionCause.NO_CLASS


def _score_with_facts(score: Score) -> Score:
    if score.alternatives:
        seed = re.compile("(?:^|, )(?:seed|random_state)=")
        marked = [
            replace(each, is_seed=bool(seed.search(each.name))) for each in score.alternatives
        ]
        return replace(score, alternatives=tuple(marked))
    blocks = re.search(r"equal blocks ([\d.]+)%", score.finding)
    if blocks and score.metric == "whole_recordings":
        return replace(score, compared_with=float(blocks[1]) / 100)
    return score


def _data_options_in(command: str) -> dict[str, str]:
    try:
        words = shlex.split(command)
    except ValueError:  # a results file that was made by hand
        return {}
    return {flag[2:]: value for flag, value in pairwise(words) if flag in _DATA_FLAGS}


# Earlier releases stored no name for the methods of our own papers. These are by DOI.
METHOD_NAMES = {
    "10.1109/ICCCA49541.2020.9250799": "Classifier comparison",
    "10.1016/j.bspc.2021.102406": "Oversampling",
    "10.1007/s11760-022-02315-y": "Conv-LSTM",
    "10.1371/journal.pone.0301263": "S-WD-EEMD",
    "10.1371/journal.pone.0302707": "Bicoherence and ResNet",
    "10.20965/jaciii.2022.p0722": "Gradient boosting",
}


def read_paper_facts(plain: Any) -> PaperFacts:
    """Read the stored claims of any release."""
    paper = _with_possible_claims(plain)
    return replace(paper, method_name=paper.method_name or METHOD_NAMES.get(paper.doi, ""))


def _with_possible_claims(plain: Any) -> PaperFacts:
    """Leave out an SD or interval that the metric cannot have, as earlier releases did not."""
    try:
        return from_plain(PaperFacts, plain)
    except ValueError:
        if not isinstance(plain, dict) or not isinstance(plain.get("claims"), list):
            raise
    claims = []
    for stored in plain["claims"]:
        try:
            claims.append(Claim(**stored))
        except TypeError as error:
            raise ValueError(str(error)) from error
        except InputError as error:
            logger.warning(f"{plain.get('name')}: {error} The stored runs are judged without it.")
            bare = {k: v for k, v in stored.items() if k not in ("sd", "ci_low", "ci_high")}
            with suppress(InputError):
                claims.append(Claim(**bare))
    return replace(from_plain(PaperFacts, {**plain, "claims": []}), claims=tuple(claims))


# Comparing runs of which one is old, and so lacks the digests that would decide.


def labels_differ(one: RunRecord, other: RunRecord) -> bool:
    """Tell whether two runs had other labels.

    The old digest is of the recordings that have a class, so it depends on the classes.
    """
    ours, theirs = one.cohort, other.cohort
    if ours.labels_digest == theirs.labels_digest:
        return False
    if ours.target.classes == theirs.target.classes:
        return bool(ours.labels_digest and theirs.labels_digest)
    is_reordered = set(ours.target.classes) == set(theirs.target.classes)
    return one.activities == other.activities and not is_reordered


def protocols_differ(one: RunRecord, other: RunRecord) -> bool:
    """Tell whether a paper's protocol changed between two runs.

    An old run kept only the paper's split, and only to the digits of its label.
    """
    ours, theirs = one.paper_version.split, other.paper_version.split
    if ours is None or theirs is None:
        return False
    if one.cohort.digest != other.cohort.digest and not ours.people_on_both_sides:
        return False  # the label of folds of subjects depends on their number
    if one.experiment != other.experiment or not (one.identity == other.identity != ""):
        ours, theirs = ours.without_leaks(), theirs.without_leaks()
    if SplitKind.OTHER in (ours.kind, theirs.kind) and one.experiment != other.experiment:
        return False  # its own words may name a pipeline's steps
    return ours.label != theirs.label


def same_pipeline(one: RunRecord, other: RunRecord) -> bool:
    """Compare two runs of which at least one has no identity."""
    if one.identity or other.identity:
        return bool(set(one.aliases) & set(other.aliases))
    # The digests of format 1 differ between protocols. Only a store has the runs' methods.
    if one.protocol_column == other.protocol_column and one.aliases and other.aliases:
        return one.aliases == other.aliases
    ours, theirs = one.method.parameters, other.method.parameters
    alike = all(ours[part] == theirs[part] for part in ours.keys() & theirs.keys())
    changes = [replace(each.changes, block_seconds=None) for each in (one, other)]
    return alike and changes[0] == changes[1]


def with_inherited_facts(oldest_first: Sequence[RunRecord]) -> list[RunRecord]:
    """Give an old audit without a ladder the split of the paper's last run before it."""
    last_split: dict[tuple[str, str], SplitFacts] = {}
    records = []
    for run in oldest_first:
        key = run.paper, run.experiment
        if run.paper_version.split:
            last_split[key] = run.paper_version.split
        elif run.kind == Kind.AUDIT and run.format_version < 3 and key in last_split:
            run = replace(run, paper_version=PaperVersion(split=last_split[key]))
        records.append(run)
    return records


def with_inherited_digests(oldest_first: Sequence[RunRecord]) -> list[RunRecord]:
    """Give an audit of format 1 the digest of the last evaluation before it.

    The digest is then stored with the run, since the evaluation may no longer be shown.
    """
    known = [run for run in oldest_first if run.aliases and run.settings.scoring == 1]
    records, last = [], known[0] if known else None
    for run in oldest_first:
        if any(run is each for each in known):
            last = run
        elif last and not (run.aliases or run.identity):
            run = replace(run, aliases=last.aliases[:1])
        records.append(run)
    return records


def format_1_digest(
    names: tuple[object, ...],
    activities: Sequence[str] | None,
    protocol: object,
    changes: Changes,
    method: Method,
    file_digest: str,
) -> str:
    """Compute the digest by which the runs and models of format 1 know a pipeline."""
    settings = names, activities, protocol, changes.label, method.parameters
    return hashlib.sha256(repr((settings, file_digest)).encode()).hexdigest()[:16]


# Showing and verifying old runs.

# The findings of format 1, in the field's own terms.
_REWORDED = {
    "With diagnoses dealt to subjects at random": "With labels permuted between subjects",
    " draws)": " permutations)",
    "he real diagnoses": "he true labels",
    "random dealings": "label permutations",
    "do as well": "scored at least as high",
    "names the subject": "identifies the subject",
    "name its recording": "identify its recording",
    "names the activity": "recognises the activity",
    "Always naming the commonest": "Always predicting the commonest",
}
# What every evaluation of every release has.
_CLASSIFICATION = ["accuracy", "sensitivity", "specificity", "precision", "f1"]
_CLASSIFICATION += ["sens_spec_hmean", "balanced_accuracy", "mcc", "auc"]


def finding_in_todays_words(record: RunRecord, control: Score) -> str:
    """Give a control's finding, in the field's own terms if format 1 used others."""
    text = control.finding
    if not kept_whole_record(record):
        for stored, shown in _REWORDED.items():
            text = text.replace(stored, shown)
    return text


def split_in_todays_words(record: RunRecord) -> str:
    """Give a run's split. Earlier releases called 8 folds of 8 subjects stratified."""
    is_old = record.format_version < 3 and record.split
    return record.split_facts.label if is_old and record.split_facts else record.split


def description_in_todays_words(description: str) -> str:
    """Correct a description that gave one length twice, or took UCI's 22 codes for 22 people."""
    description = re.sub(r"\b([\d.]+) to \1 s each", r"\1 s each", description)
    then = "22 men, 11 of them with a diagnosed knee abnormality"
    if then not in description:
        return description
    now = "at most 21 men under 22 subject codes; 11 of them have a diagnosed knee abnormality"
    return description.replace(then, now).replace(" subjects;", " subjects as distributed;", 1)


def have_same_numbers(stored: str, now: str) -> bool:
    """Tell whether two notes give the same numbers, however their releases worded them."""
    then, anew = (sorted(re.findall(r"\d+(?:\.\d+)?", text)) for text in (stored, now))
    return then == anew


def undrawn_samples(record: RunRecord) -> bytes | None:
    """Give the samples that format 1 stored in place of the figures drawn from them."""
    return None if kept_whole_record(record) else record.attachment("illustration.npz")


def with_method_from_params(record: RunRecord, params: Mapping[str, str]) -> RunRecord:
    """Give a record of format 1 the method in its MLflow run's parameters."""
    if kept_whole_record(record):
        return record
    parts: dict[str, Any] = {part: params.get(part, "") for part in Method.PARTS}
    return replace(record, method=Method(**parts))


def missing_rows(record: RunRecord) -> list[str]:
    """List the rows that every evaluation of format 1 had, and that this one lacks."""
    if kept_whole_record(record):
        return []
    present = {score.metric for score in record.scores}
    expected = {PAPER: _CLASSIFICATION, SUBJECT: [*_CLASSIFICATION, "subject_accuracy"]}
    usual = expected.get(record.protocol, [])
    if present & set(DENOISING_METRICS):
        usual = list(DENOISING_METRICS)
    return [metric for metric in usual if metric not in present]


# What format 1 left implicit.

# The order in which format 1 wrote a run's rows. A name ending in _ stands for all that begin so.
_ORDER = [
    *METRICS,
    *DENOISING_METRICS,
    *["subject_specificity", "subject_sensitivity", "unseen_sensitivity"],
    *["unseen_subject_sensitivity", "unseen_specificity", "unseen_subject_specificity"],
    *["random_diagnoses", "permutation_p", "subject_naming", "recording_fingerprint"],
    *["length_alone", "whole_recordings", "one_noise_level", "activity_naming"],
    *["duplicate_recordings", "muscle_pattern", "flat_channels", "clipped_channels"],
    *["length_", "setup_"],
]


def place_of(metric: str) -> tuple[int, str]:
    """Give the key that sorts a run's rows as format 1 wrote them."""
    for name in (metric, metric.partition("_")[0] + "_"):
        if name in _ORDER:
            return _ORDER.index(name), metric
    return len(_ORDER), metric


@cache
def settings_of(command: str) -> RecordedSettings:
    """Read a run's settings from its command, which is all that format 1 kept of them."""
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False, allow_abbrev=False)
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--emd-backend")
    parser.add_argument("--external", default="")
    parser.add_argument("--block-seconds", type=float)
    parser.add_argument("--draws", type=int)
    parser.add_argument("--permutations", type=int)
    try:
        words = shlex.split(command)
        given = vars(parser.parse_known_args(words[3:])[0])
    except (argparse.ArgumentError, ValueError):
        return RecordedSettings()
    options = dict(pair.partition("=")[::2] for pair in given.pop("set"))
    file = words[2] if len(words) > 2 and words[2].endswith(".py") else ""
    return RecordedSettings(file=file, options=options, **given)


def claims_in_rows(records: Iterable[RunRecord]) -> dict[str, PaperFacts]:
    """Piece each paper's claims together from the ``published`` column. The later counts."""
    claims: dict[str, dict[tuple[str, str], Claim]] = defaultdict(dict)
    for record in records:
        for score in record.scores:
            if score.published is None:
                continue
            try:
                claim = Claim(record.experiment, score.metric, score.published)
            except ValueError:  # a row of someone's own making
                continue
            claims[record.paper][record.experiment, score.metric] = claim
    return {
        name: PaperFacts(name=name, claims=tuple(own.values()), from_rows=True)
        for name, own in claims.items()
    }
