"""A record as the rows of a results file."""

from dataclasses import replace

from knee_emg.records import old_formats
from knee_emg.records.cohort_facts import CohortDigests, SecondCohort
from knee_emg.records.plain_data import to_plain
from knee_emg.records.record import Kind, RunRecord
from knee_emg.records.row_details import HEALTHY_NAME, Details, RecordDetails, StoredFacts
from knee_emg.scores import (
    PAPER,
    Result,
    Score,
)


def rows_of(record: RunRecord) -> list[Result]:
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
    healthy = tuple(sorted(s.subject for s in diagnosed if s.label == HEALTHY_NAME))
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
    """Less what has a column or a key of its own, so that nothing is said twice."""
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
