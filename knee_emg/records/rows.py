"""A record as the rows of a results file, and back.

Every row has the columns that a run shares. The first also has, in ``details``, what is known of
the whole run: under the keys of version 1 where it had one, and else under ``record``.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from knee_emg.errors import InputError
from knee_emg.records import version1
from knee_emg.records.plain_data import from_plain, to_plain
from knee_emg.records.record import (
    CohortFacts,
    FilterScores,
    Image,
    Kind,
    Method,
    Provenance,
    RunRecord,
    RunSettings,
    SecondCohort,
    Training,
)
from knee_emg.scores import (
    PAPER,
    SUBJECT,
    Alternative,
    IntervalKind,
    Result,
    Score,
    SubjectScore,
    interval_from,
    to_csv,
)
from knee_emg.targets import DIAGNOSIS

_SHARED = ["dataset", "repeats", "split", "activities", "reduced", "headline", "seed"]
_SHARED += ["data_digest", "code_version", "created", "format_version", "target"]
_HEALTHY, _ABNORMAL = DIAGNOSIS.classes
_PROTOCOL_OF = {Kind.ALTERNATIVES: PAPER, Kind.LEARNING_CURVE: SUBJECT}


@dataclass(frozen=True, kw_only=True)
class _Beyond:
    """What version 1 has no place for. ``metrics`` shows whether a row is missing."""

    metrics: tuple[str, ...] = ()
    settings: RunSettings = RunSettings()
    method: Method = Method()
    identity: str = ""
    aliases: tuple[str, ...] = ()
    cohort: CohortFacts = CohortFacts(name="")
    external: SecondCohort | None = None
    figures: tuple[Image, ...] = ()
    subjects: tuple[SubjectScore, ...] = ()  # of a target other than the diagnosis


@dataclass(frozen=True, kw_only=True)
class _Details:
    """The keys of a row's ``details``; ``docs/formats.md`` explains them."""

    folds: tuple[float | None, ...] | None = None
    repeats: tuple[float | None, ...] | None = None
    repeat_sds: tuple[float | None, ...] | None = None
    count: int | None = None
    of: int | None = None
    alternatives: tuple[tuple[str, str, float], ...] | None = None
    library_defaults: float | None = None
    fired: bool | None = None
    external: str | None = None
    # On the first row alone.
    record: _Beyond | None = None
    command: str = ""
    environment: Mapping[str, str] = field(default_factory=dict)
    pipeline: str = ""
    confounds: tuple[str, ...] = ()
    subjects: Mapping[str, float] = field(default_factory=dict)
    healthy: tuple[str, ...] | None = None
    fit_seconds: int | float | None = None
    epoch_seconds: float | None = None
    curves: Mapping[str, list[float | None]] = field(default_factory=dict)
    chosen: tuple[Mapping[str, str], ...] = ()
    external_digest: str = ""
    preparation: tuple[str, ...] = ()
    filters: tuple[Mapping[str, Any], ...] = ()


@dataclass(frozen=True)
class ReadRun:
    """A record, and the ``faults`` that show that its rows were edited or cut."""

    record: RunRecord
    faults: tuple[str, ...] = ()


def rows_of(record: RunRecord) -> list[Result]:
    rows = []
    for number, score in enumerate(record.scores):
        details = _of_run(record) if number == 0 else _Details()
        plain = to_plain(_with_score(details, score, record))
        lead = score.over_repeats if record.protocol == PAPER else score.over_subjects
        rows.append(
            Result(
                paper=record.paper,
                experiment=record.experiment,
                protocol=record.protocol_column,
                dataset=record.cohort.name,
                metric=score.metric,
                value=score.value,
                sd=score.sd,
                ci_low=lead.low if lead else None,
                ci_high=lead.high if lead else None,
                repeats=record.settings.repeats,
                published=score.published,
                verdict=score.verdict,
                subject_ci_low=score.over_subjects.low if score.over_subjects else None,
                subject_ci_high=score.over_subjects.high if score.over_subjects else None,
                split=record.split,
                activities="+".join(record.activities),
                reduced=record.reduced,
                note=score.finding if record.kind == Kind.AUDIT else record.variant,
                headline=record.headline,
                seed=record.settings.seed,
                data_digest=record.cohort.digest,
                code_version=record.provenance.code_version,
                run_id=record.id,
                created=record.provenance.created,
                details={**record.other_details.get(score.metric, {}), **plain},
                format_version=record.format_version,
                target=record.cohort.target.name,
            )
        )
    return rows


def _of_run(record: RunRecord) -> _Details:
    made, training = record.provenance, record.training
    second = record.external or SecondCohort(name="")
    environment = {"hardware": made.hardware, "libraries": made.libraries}
    environment["completed_by"] = made.completed_by
    diagnosed = record.subjects if record.cohort.target.is_diagnosis else ()
    healthy = tuple(sorted(s.subject for s in diagnosed if s.label == _HEALTHY))
    return _Details(
        record=_beyond(record) if record.format_version > 1 else None,
        command=made.command,
        environment={name: text for name, text in environment.items() if text},
        pipeline=record.aliases[0] if record.aliases else "",
        confounds=record.cohort.confounds,
        subjects={each.subject: each.accuracy for each in diagnosed},
        healthy=healthy if diagnosed else None,
        fit_seconds=training.seconds,
        epoch_seconds=training.epoch_seconds,
        curves=training.curves,
        chosen=training.chosen,
        external_digest=second.digest,
        preparation=second.preparation,
        filters=tuple({"filters": way.filters, **way.values} for way in second.by_filter),
    )


def _beyond(record: RunRecord) -> _Beyond:
    """Less what has a column or a key of its own, so that nothing is said twice."""
    return _Beyond(
        metrics=tuple(score.metric for score in record.scores),
        settings=replace(record.settings, seed=0, repeats=1),
        method=record.method,
        identity=record.identity,
        aliases=record.aliases[1:],
        cohort=replace(record.cohort, name="", digest="", confounds=()),
        external=record.external
        and replace(record.external, name="", digest="", preparation=(), by_filter=()),
        figures=record.figures,
        subjects=() if record.cohort.target.is_diagnosis else record.subjects,
    )


def _with_score(details: _Details, score: Score, record: RunRecord) -> _Details:
    alternatives = None
    if score.alternatives is not None:
        alternatives = tuple((each.setting, each.name, each.value) for each in score.alternatives)
    return replace(
        details,
        folds=score.folds,
        repeats=score.repeats,
        repeat_sds=score.repeat_sds,
        count=score.count,
        of=score.total,
        alternatives=alternatives,
        library_defaults=score.library_defaults,
        fired=score.found,
        external=record.external.name if record.external else None,
    )


def read_runs(rows: Iterable[Result], where: str) -> list[ReadRun]:
    """The runs that these rows, in any order, belong to. ``where`` names them in a message."""
    by_run = defaultdict(list)
    for row in rows:
        cohort = () if row.run_id else (row.dataset, row.data_digest, row.created)
        by_run[row.run_key, row.run_id, cohort].append(row)
    runs = []
    for key in sorted(by_run):
        try:
            runs.append(_read_run(by_run[key]))
        except (ValueError, KeyError) as error:
            paper, experiment, protocol, _ = key[0]
            raise InputError(
                f"{where}: the details of {paper} {experiment} ({protocol}) are damaged ({error})"
            ) from error
    return runs


def whole_records(runs: Sequence[ReadRun], where: str) -> list[RunRecord]:
    """Refuse runs whose rows are missing or at odds: a part would pass for the whole."""
    if faulty := [run for run in runs if run.faults]:
        more = f" ({len(faulty) - 1} more runs have such faults)" if len(faulty) > 1 else ""
        raise InputError(
            f"{where} was edited or cut. In {faulty[0].record.name}, "
            f"{'; '.join(faulty[0].faults)}{more}. Use the file as it was written."
        )
    return [run.record for run in runs]


def _read_run(given: Sequence[Result]) -> ReadRun:
    by_metric = {row.metric: row for row in given}
    details = {metric: from_plain(_Details, row.details) for metric, row in by_metric.items()}
    beyond = next((each.record for each in details.values() if each.record), None)
    listed = beyond.metrics if beyond else ()
    order = [metric for metric in listed if metric in by_metric]
    order += sorted(set(by_metric) - set(order), key=version1.place_of)
    rows = [by_metric[metric] for metric in order]
    merged: dict[str, Any] = {}
    for row in reversed(rows):
        merged |= row.details
    record = _record(rows[0], from_plain(_Details, merged))
    others = {}
    for row in rows:
        if unknown := {k: v for k, v in row.details.items() if k not in vars(details[row.metric])}:
            others[row.metric] = unknown
    record = replace(
        record,
        id=record.id or hashlib.sha256(to_csv(rows).encode()).hexdigest()[:32],
        scores=tuple(_score(row, details[row.metric], record) for row in rows),
        other_details=others,
    )
    return ReadRun(record, tuple(_faults(given, record, beyond)))


def _record(row: Result, details: _Details) -> RunRecord:
    beyond = details.record or _Beyond(settings=version1.settings_of(details.command))
    kind = Kind(row.protocol) if row.protocol in list(Kind) else Kind.EVALUATION
    protocol = row.protocol if kind == Kind.EVALUATION else _PROTOCOL_OF.get(kind, "")
    healthy = set(details.healthy or ())
    return RunRecord(
        id=row.run_id,
        kind=kind,
        paper=row.paper,
        experiment=row.experiment,
        protocol=protocol,
        split=row.split,
        activities=tuple(filter(None, row.activities.split("+"))),
        headline=row.headline,
        variant="" if kind == Kind.AUDIT else row.note,
        reduced=row.reduced,
        settings=replace(beyond.settings, seed=row.seed, repeats=row.repeats),
        method=beyond.method,
        identity=beyond.identity,
        aliases=(details.pipeline, *beyond.aliases) if details.pipeline else (),
        cohort=replace(
            beyond.cohort,
            name=row.dataset,
            digest=row.data_digest,
            left_out=dict(sorted(beyond.cohort.left_out.items())),  # as a file's JSON has it
            confounds=details.confounds,
        ),
        external=_second_cohort(details),
        subjects=beyond.subjects
        or tuple(
            SubjectScore(name, _HEALTHY if name in healthy else _ABNORMAL, accuracy)
            for name, accuracy in sorted(details.subjects.items())
        ),
        training=Training(
            seconds=details.fit_seconds,
            epoch_seconds=details.epoch_seconds,
            curves=details.curves,
            chosen=details.chosen,
        ),
        figures=beyond.figures,
        provenance=Provenance(
            command=details.command,
            code_version=row.code_version,
            libraries=details.environment.get("libraries", ""),
            hardware=details.environment.get("hardware", ""),
            created=row.created,
            completed_by=details.environment.get("completed_by", ""),
        ),
        format_version=row.format_version,
    )


def _second_cohort(details: _Details) -> SecondCohort | None:
    if details.external is None:
        return None
    ways = []
    for way in details.filters:
        values = {name: value for name, value in way.items() if name != "filters"}
        ways.append(from_plain(FilterScores, {"filters": way["filters"], "values": values}))
    return replace(
        (details.record and details.record.external) or SecondCohort(name=""),
        name=details.external,
        digest=details.external_digest,
        preparation=details.preparation,
        by_filter=tuple(ways),
    )


def _score(row: Result, details: _Details, record: RunRecord) -> Score:
    over_subjects, over_repeats = interval_from(row.subject_ci_low, row.subject_ci_high), None
    if record.protocol == PAPER:
        over_repeats = interval_from(row.ci_low, row.ci_high, IntervalKind.REPEATS)
    else:
        over_subjects = interval_from(row.ci_low, row.ci_high) or over_subjects
    alternatives = None
    if details.alternatives is not None:
        alternatives = tuple(Alternative(*each) for each in details.alternatives)
    return Score(
        row.metric,
        row.value,
        sd=row.sd,
        over_subjects=over_subjects,
        over_repeats=over_repeats,
        published=row.published,
        verdict=row.verdict,
        folds=details.folds,
        repeats=details.repeats,
        repeat_sds=details.repeat_sds,
        count=details.count,
        total=details.of,
        alternatives=alternatives,
        library_defaults=details.library_defaults,
        found=details.fired,
        finding=row.note if record.kind == Kind.AUDIT else "",
    )


def _faults(rows: Sequence[Result], record: RunRecord, beyond: _Beyond | None) -> list[str]:
    faults = []
    shared = _SHARED if record.kind == Kind.AUDIT else [*_SHARED, "note"]
    for column in shared:
        if len({getattr(row, column) for row in rows}) > 1:
            faults.append(f"the rows disagree on {column}")
    if beyond and rows[0].target != record.cohort.target.name:
        faults.append(f"its target is {record.cohort.target.name}, not {rows[0].target}")
    for metric, count in Counter(row.metric for row in rows).items():
        if count > 1 and len({to_csv([row]) for row in rows if row.metric == metric}) > 1:
            faults.append(f"{metric} has {count} different rows")
    for row in rows:
        both = (row.ci_low, row.ci_high), (row.subject_ci_low, row.subject_ci_high)
        if record.protocol != PAPER and both[0] != both[1] and None not in both[0] + both[1]:
            faults.append(f"{row.metric} has two different intervals over subjects")
    if beyond is None and record.format_version > 1:
        faults.append("the first row is missing")
    elif beyond and (missing := [m for m in beyond.metrics if record.score(m) is None]):
        faults.append(f"the rows of {', '.join(missing)} are missing")
    return faults
