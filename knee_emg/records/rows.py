"""Turn a record into the rows of a results file and back, noticing any sign of editing."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from knee_emg.errors import InputError
from knee_emg.records import old_formats
from knee_emg.records.cohort_facts import CohortDigests, FilterScores, SecondCohort
from knee_emg.records.plain_data import from_plain, to_plain
from knee_emg.records.record import Kind, Provenance, RunRecord, Training
from knee_emg.records.row_details import (
    Details,
    RecordDetails,
    StoredFacts,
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
    why_impossible,
)
from knee_emg.targets import ABNORMAL, HEALTHY, LABEL_NAMES

# From a record to rows.


def rows_of(record: RunRecord) -> list[Result]:
    """Turn a record into its rows, one for each score."""
    rows = []
    for number, score in enumerate(record.scores):
        details = _of_run(record) if number == 0 else Details()
        plain = to_plain(old_formats.as_stored(_with_score(details, score, record), record))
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


def _of_run(record: RunRecord) -> Details:
    made, training = record.provenance, record.training
    second = record.external or SecondCohort(name="")
    environment = {"hardware": made.hardware, "libraries": made.libraries}
    environment["completed_by"] = made.completed_by
    diagnosed = record.subjects if record.cohort.target.is_diagnosis else ()
    healthy = tuple(sorted(s.subject for s in diagnosed if s.label == LABEL_NAMES[HEALTHY]))
    return Details(
        record=_record_details(record),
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


def _record_details(record: RunRecord) -> RecordDetails:
    """Leave out of a record what has a column or a key, so that nothing is said twice."""
    cohort, second = record.cohort, record.external
    facts = StoredFacts(
        activities=record.activities,
        split=record.split_facts,
        changes=replace(record.changes, options={}),
        changed_options=tuple(record.changes.options.items()),
        paper_version=record.paper_version,
        digests=cohort.digests,
        exclusions=cohort.exclusions,
        errata=record.errata,
        lacks_errata=record.lacks_errata,
        external_digests=second.digests if second else CohortDigests(),
        unseen_split=second.unseen_split if second else None,
        data_options=record.provenance.data_options,
        versions=tuple(record.provenance.versions.items()),
    )
    return RecordDetails(
        metrics=tuple(score.metric for score in record.scores),
        settings=replace(record.settings, seed=0, repeats=1),
        method=record.method,
        identity=record.identity,
        aliases=record.aliases[1:],
        cohort=replace(
            cohort, name="", digest="", confounds=(), digests=CohortDigests(), exclusions=()
        ),
        external=second
        and SecondCohort(
            name="", description=second.description, citation=second.citation, doi=second.doi
        ),
        figures=record.figures,
        subjects=() if cohort.target.is_diagnosis else record.subjects,
        facts=facts,
    )


def _with_score(details: Details, score: Score, record: RunRecord) -> Details:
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
        seeds=tuple(at for at, each in enumerate(score.alternatives or ()) if each.is_seed),
        fired=score.found,
        compared_with=score.compared_with,
        group=score.group,
        external=record.external.name if record.external else None,
    )


# From rows to records.

_SHARED = ["dataset", "repeats", "split", "activities", "reduced", "headline", "seed"]
_SHARED += ["data_digest", "code_version", "created", "format_version", "target"]
_PROTOCOL_OF = {Kind.ALTERNATIVES: PAPER, Kind.LEARNING_CURVE: SUBJECT, Kind.ABLATION: SUBJECT}


@dataclass(frozen=True, eq=False)
class ReadRun:
    """A record, and the ``faults`` that show that its rows were edited or cut."""

    record: RunRecord
    faults: tuple[str, ...] = ()


def read_runs(rows: Iterable[Result], where: str) -> list[ReadRun]:
    """Gather rows, in any order, into their runs. ``where`` names them in a message."""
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
    details = {metric: from_plain(Details, row.details) for metric, row in by_metric.items()}
    stored = next((each.record for each in details.values() if each.record), None)
    listed = stored.metrics if stored else ()
    order = [metric for metric in listed if metric in by_metric]
    order += sorted(set(by_metric) - set(order), key=old_formats.place_of)
    rows = [by_metric[metric] for metric in order]
    merged: dict[str, Any] = {}
    for row in reversed(rows):
        merged |= row.details
    record = _record(rows[0], from_plain(Details, merged))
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
    if stored and stored.facts:
        record = _with_facts(record, stored.facts)
    else:
        record = old_formats.with_facts_from_words(record, rows[0].activities)
    if impossible := next(_impossible_numbers(record), None) or _impossible_fact(record):
        raise ValueError(impossible)
    return ReadRun(record, tuple(_faults(given, record, stored)))


def _with_facts(record: RunRecord, facts: StoredFacts) -> RunRecord:
    return replace(
        record,
        activities=facts.activities,
        paper_version=facts.paper_version,
        errata=facts.errata,
        lacks_errata=facts.lacks_errata,
        cohort=replace(record.cohort, digests=facts.digests, exclusions=facts.exclusions),
        external=record.external
        and replace(
            record.external, digests=facts.external_digests, unseen_split=facts.unseen_split
        ),
        provenance=replace(
            record.provenance, data_options=facts.data_options, versions=dict(facts.versions)
        ),
    )


def _impossible_numbers(record: RunRecord) -> Iterator[str]:
    """Check what `read_results` cannot: the numbers in ``details``, and the intervals."""
    numbers: list[tuple[str, float | None]] = [("accuracy", s.accuracy) for s in record.subjects]
    for score in record.scores:
        values = [*(score.folds or ()), *(score.repeats or ()), score.library_defaults]
        values += [each.value for each in score.alternatives or ()]
        if record.settings.scoring > 1:  # the first scoring let an interval pass the ends
            for interval in filter(None, (score.over_subjects, score.over_repeats)):
                values += [interval.low, interval.high]
        numbers += [(score.metric, value) for value in values]
    return filter(None, (why_impossible(metric, value) for metric, value in numbers))


def _impossible_fact(record: RunRecord) -> str:
    """Name a fact that has the right type, and a value that no run could have."""
    settings, target = record.settings, record.cohort.target
    splits = [s for s in (record.split_facts, record.paper_version.split, record.unseen_split) if s]
    counts = [(score.count or 0, score.total or 0) for score in record.scores]
    is_possible = {
        "the target": target.has_enough_classes,
        "a subject's class": all(each.label in target.classes for each in record.subjects),
        "the split": all(split.is_possible for split in splits),
        "block_seconds": settings.block_seconds is None or settings.block_seconds > 0,
        "a count": all(min(pair) >= 0 for pair in counts),
    }
    return next((f"{name} is impossible" for name, ok in is_possible.items() if not ok), "")


def _record(row: Result, details: Details) -> RunRecord:
    stored = details.record or RecordDetails(settings=old_formats.settings_of(details.command))
    kind = Kind(row.protocol) if row.protocol in list(Kind) else Kind.EVALUATION
    protocol = row.protocol if kind == Kind.EVALUATION else _PROTOCOL_OF.get(kind, "")
    healthy, facts = set(details.healthy or ()), stored.facts or StoredFacts()
    return RunRecord(
        id=row.run_id,
        kind=kind,
        paper=row.paper,
        experiment=row.experiment,
        protocol=protocol,
        split=row.split,
        split_facts=facts.split,
        headline=row.headline,
        variant="" if kind == Kind.AUDIT else row.note,
        reduced=row.reduced,
        changes=replace(facts.changes, options=dict(facts.changed_options)),
        settings=replace(stored.settings, seed=row.seed, repeats=row.repeats),
        method=stored.method,
        identity=stored.identity,
        aliases=(details.pipeline, *stored.aliases) if details.pipeline else (),
        cohort=replace(
            stored.cohort,
            name=row.dataset,
            digest=row.data_digest,
            left_out=dict(sorted(stored.cohort.left_out.items())),  # as a file's JSON has it
            confounds=details.confounds,
        ),
        external=_second_cohort(details),
        subjects=stored.subjects
        or tuple(
            SubjectScore(
                name, LABEL_NAMES[HEALTHY] if name in healthy else LABEL_NAMES[ABNORMAL], accuracy
            )
            for name, accuracy in sorted(details.subjects.items())
        ),
        training=Training(
            seconds=details.fit_seconds,
            epoch_seconds=details.epoch_seconds,
            curves=details.curves,
            chosen=details.chosen,
        ),
        figures=stored.figures,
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


def _second_cohort(details: Details) -> SecondCohort | None:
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


def _score(row: Result, details: Details, record: RunRecord) -> Score:
    over_subjects, over_repeats = interval_from(row.subject_ci_low, row.subject_ci_high), None
    if record.protocol == PAPER:
        over_repeats = interval_from(row.ci_low, row.ci_high, IntervalKind.REPEATS)
    else:
        over_subjects = interval_from(row.ci_low, row.ci_high) or over_subjects
    alternatives = None
    if details.alternatives is not None:
        alternatives = tuple(
            Alternative(*each, is_seed=at in details.seeds)
            for at, each in enumerate(details.alternatives)
        )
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
        compared_with=details.compared_with,
        group=details.group,
        finding=row.note if record.kind == Kind.AUDIT else "",
    )


def _faults(rows: Sequence[Result], record: RunRecord, stored: RecordDetails | None) -> list[str]:
    faults = []
    shared = _SHARED if record.kind == Kind.AUDIT else [*_SHARED, "note"]
    for column in shared:
        if len({getattr(row, column) for row in rows}) > 1:
            faults.append(f"the rows disagree on {column}")
    if stored and rows[0].target != record.cohort.target.name:
        faults.append(f"its target is {record.cohort.target.name}, not {rows[0].target}")
    if "+".join(record.activities) != rows[0].activities:
        faults.append(f"activities: {rows[0].activities} is not what its details say")
    for metric, count in Counter(row.metric for row in rows).items():
        if count > 1 and len({to_csv([row]) for row in rows if row.metric == metric}) > 1:
            faults.append(f"{metric} has {count} different rows")
    for row in rows:
        both = (row.ci_low, row.ci_high), (row.subject_ci_low, row.subject_ci_high)
        if record.protocol != PAPER and both[0] != both[1] and None not in both[0] + both[1]:
            faults.append(f"{row.metric} has two different intervals over subjects")
    if stored is None and old_formats.kept_whole_record(record):
        faults.append("the first row is missing")
    elif stored and (missing := [m for m in stored.metrics if record.score(m) is None]):
        faults.append(f"the rows of {', '.join(missing)} are missing")
    return faults
