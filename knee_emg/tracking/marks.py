"""Mark the runs that `current` chooses, with the tags and metrics that the views show.

MLflow can filter and sort runs, but it cannot join them. So the unseen score, which belongs to one
run, is copied to the run under the paper's split, and a tag says which runs are current. A run's
rows, from which reports are built, are never touched.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from knee_emg.records import (
    NOT_COMPARABLE,
    Current,
    ExperimentRuns,
    FoldKind,
    Kind,
    PassedOver,
    RunRecord,
    age_of,
    current,
    described,
    experiment_key,
    has_its_target,
    keeps_facts_as_data,
    place_key,
)
from knee_emg.scores import EXTERNAL, PAPER, SUBJECT
from knee_emg.tracking.description import description_of, description_tags
from knee_emg.tracking.index import RunIndex
from knee_emg.tracking.read import StoredRun, key_of, runs_with_ids, stored_runs, without_copies
from knee_emg.tracking.record_to_run import (
    created_ms,
    published_values,
    run_data_of,
    verdicts,
)
from knee_emg.tracking.run_data import (
    COMPUTED,
    LOADED,
    ORIGIN_TAG,
    RunData,
    as_key,
    as_keys,
    as_steps,
    as_texts,
)
from knee_emg.tracking.store import Store
from knee_emg.tracking.views import PERCENT, SECOND_COHORT_METRICS

# What is set here, and so is removed where it no longer holds.
_TAGS = ("unit", "verdict", "unseen_metric", "unseen_run", "not_shown", "newer_not_shown")
_TAGS_OF_FOLDS = ("folds", "bias")
_TAGS_OF_PAPER = ("cited_as", "title", "doi", "papers_target")
_METRICS = ["published", "reproduced", "difference", "unseen_balanced", "own_score"]
_METRICS += ["unseen", "unseen_ci_low", "unseen_ci_high", "chance", "unseen_without_errata"]
_METRICS += [name + PERCENT for name in SECOND_COHORT_METRICS]
_FOLDS = {  # short enough for a column
    FoldKind.STRATIFIED: "stratified",
    FoldKind.UNEVEN: "biased: uneven",
    FoldKind.LEAVE_ONE_OUT: "biased: loo",
    FoldKind.VERSION_1: "version 1",
}


@dataclass
class _Marks:
    """The tags and metrics that a record's run should have.

    ``pipeline`` has the current runs that go with it, if it is current itself.
    """

    record: RunRecord
    tags: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float | None] = field(default_factory=dict)
    pipeline: ExperimentRuns | None = None


@dataclass(frozen=True)
class Refreshed:
    """The runs that were judged, as they were before, and what is current among them."""

    runs: Sequence[StoredRun]
    now: Current


def refresh_views(store: Store) -> Refreshed:
    """Read the whole store, and bring every run's marks up to date."""
    with store.lock():  # or the marks of an earlier reading could be written last
        run_ids = store.finished_ids()  # first, so that a run which comes meanwhile voids the index
        runs = stored_runs(store)
        # The first release named no input, and wrote few of the tags that the views need.
        early = [each for each in runs if not each.run.dataset]
        if early:
            store.amend({r.run.id: r.lacking(run_data_of(r.record)) for r in early})
            runs = stored_runs(store)
        distinct = without_copies(runs)
        now = current(each.record for each in distinct)
        marks = {key_of(each.record): each for each in _all_marks(now, now.replaced_cohorts())}
        changes, originals = {}, set(distinct)
        for each in runs:
            own = marks[key_of(each.record)]
            if each not in originals:
                own = _Marks(own.record, {"not_shown": "It is a copy of another run."})
            changes[each.run.id] = _changes(each, own)
        store.amend(changes)
        if store.index_file and run_ids:
            RunIndex.of(distinct, now).save(store.index_file, run_ids)
    for dataset in {each.record.cohort.name for each in runs}:
        store.experiment(dataset)  # gives a store of an earlier release its views
    return Refreshed(runs, now)


def refresh_after(store: Store, written: Collection[str]) -> Refreshed:
    """Bring the marks up to date after these runs were written, reading as little as possible."""
    with store.lock():
        return _refresh_by_index(store, set(written)) or refresh_views(store)


def _refresh_by_index(store: Store, written: set[str]) -> Refreshed | None:
    """Mark only the experiments of the new runs, or give None if that may not be enough."""
    file, run_ids = store.index_file, store.finished_ids()
    if not (file and run_ids and (index := RunIndex.read(file, run_ids - written))):
        return None
    runs = runs_with_ids(store, written)
    earlier = index.add(runs) if runs else set()
    if earlier is None:
        return None
    ours = {experiment_key(each.record) for each in runs}
    records, read = [each.record for each in runs], set(written)
    # A witness may be of one of these experiments, and then needs its own witnesses.
    while wanted := (earlier | index.witnesses(each.record for each in runs)) - read:
        more = runs_with_ids(store, wanted)
        runs += [each for each in more if experiment_key(each.record) in ours]
        records += [each.record for each in more]
        read |= wanted
    if not all(map(keeps_facts_as_data, records)):
        return None
    now = current(records)
    marks = {key_of(each.record): each for each in _all_marks(now, replaced={})}
    store.amend({each.run.id: _changes(each, marks[key_of(each.record)]) for each in runs})
    index.note_shown([record for record in now.records if experiment_key(record) in ours])
    index.save(file, run_ids)
    return Refreshed(runs, now)


def _all_marks(now: Current, replaced: Mapping[tuple[str, str], str]) -> Iterator[_Marks]:
    """Mark every judged record. ``replaced`` has the cohorts of which a newer version was run."""
    everything = sorted([*now.records, *(each.record for each in now.passed_over)], key=age_of)
    newest = {(experiment_key(run), place_key(run)): run for run in everything}
    newer = defaultdict(list)
    for each in now.passed_over:
        # Only the newest names the run in its place, so that a new run changes few marks.
        is_newest = newest[experiment_key(each.record), place_key(each.record)] is each.record
        said = str(each) if is_newest else f"It is not shown, since {each.reason}."
        yield _Marks(each.record, {"not_shown": said})
        if each.newer and is_newest:
            newer[key_of(each.shown)].append(each)
    corrected = {record.cohort.name for record in everything if record.errata}
    on_own_activities = {_study(p) for p in now.pipelines if not p.lead.settings.activities}
    for pipeline in now.pipelines:
        cohort = pipeline.lead.cohort
        is_aside = bool(pipeline.lead.settings.activities) and _study(pipeline) in on_own_activities
        for record in pipeline.runs:
            if reason := replaced.get((cohort.name, cohort.digest)):
                yield _Marks(record, {"not_shown": reason})
            else:
                marks = _shown(record, pipeline, newer, is_aside)
                unseen = pipeline.under(SUBJECT)
                if unseen and unseen.lacks_errata and cohort.name in corrected:
                    # The views sort by unseen, and would rank it with the corrected scores.
                    marks.metrics["unseen_without_errata"] = marks.metrics.pop("unseen", None)
                yield marks


def _study(pipeline: ExperimentRuns) -> tuple[object, ...]:
    lead = pipeline.lead
    return lead.paper, lead.cohort.name, lead.cohort.digest, lead.cohort.target


def _shown(
    record: RunRecord,
    pipeline: ExperimentRuns,
    newer: dict[tuple[str, str, str], list[PassedOver]],
    is_aside: bool,
) -> _Marks:
    """Mark a run that is current.

    A pipeline ``is_aside`` if it was run on other activities than the paper's own, and those were
    run too. It then stays out of the comparison.
    """
    marks = _Marks(record, {"latest": "true"}, pipeline=pipeline)
    passed_over = list(newer[key_of(record)])
    if record.kind == Kind.EVALUATION and record.protocol == EXTERNAL:
        for name in SECOND_COHORT_METRICS:
            score = record.score(name)
            marks.metrics[name + PERCENT] = _percent(score.value if score else None)
        _add_folds(marks, record)
    unseen = pipeline.under(SUBJECT)
    compared = None if is_aside else pipeline.under(PAPER) or unseen
    if record is compared:
        marks.tags["compared"] = "true"
        if has_its_target(record) or (record.cohort.target.is_diagnosis and not record.claims):
            marks.tags["papers_target"] = "true"
        _add_comparison(marks)
    if unseen and (record is compared or record is unseen):
        _add_unseen(marks, unseen)
        if record is not unseen:
            passed_over += newer[key_of(unseen)]
    if passed_over:
        said = [f"{described(each.record)}: {each.reason}" for each in reversed(passed_over)]
        marks.tags["newer_not_shown"] = "; ".join(said)
    return marks


def _add_comparison(marks: _Marks) -> None:
    """Add the published and reproduced accuracy in %, or a denoiser's SNR in dB."""
    score = marks.record.score("accuracy") or marks.record.score("snr")
    in_decibels = score is not None and score.metric == "snr"
    marks.tags["unit"] = "dB" if in_decibels else "%"
    if score is None or score.value is None or marks.record.protocol != PAPER:
        return
    scale = 1 if in_decibels else 100
    marks.metrics["reproduced"] = scale * score.value
    if score.published is not None:
        marks.metrics["published"] = scale * score.published
        if score.verdict != NOT_COMPARABLE:
            marks.metrics["difference"] = scale * score.value - scale * score.published


def _add_folds(marks: _Marks, run: RunRecord) -> None:
    marks.tags["folds"] = _FOLDS[FoldKind.of(run)]
    if run.bias:
        marks.tags["bias"] = run.bias
        if FoldKind.of(run) == FoldKind.VERSION_1:
            marks.tags["folds"] = "biased: version 1"
    if run.lacks_errata:
        marks.tags["folds"] += ", no errata"


def _add_unseen(marks: _Marks, unseen: RunRecord) -> None:
    _add_folds(marks, unseen)
    if pooled := unseen.score("balanced_accuracy"):
        marks.metrics["unseen_balanced"] = _percent(pooled.value)
    score = unseen.main_score or pooled  # a file may lack the per-subject accuracies
    if score is None:
        return
    marks.tags |= {"unseen_metric": score.metric, "unseen_run": described(unseen)}
    marks.metrics["unseen"] = _percent(score.value)
    marks.metrics["chance"] = _percent(unseen.cohort.target.chance)
    if score.over_subjects:
        marks.metrics["unseen_ci_low"] = _percent(score.over_subjects.low)
        marks.metrics["unseen_ci_high"] = _percent(score.over_subjects.high)


def _percent(fraction: float | None) -> float | None:
    return None if fraction is None else 100 * fraction


def _changes(stored: StoredRun, marks: _Marks) -> RunData:
    """Work out what to write so that the run has these marks and no others."""
    run, record = stored.run, marks.record
    tags: dict[str, str | None] = dict.fromkeys([*_TAGS, *_TAGS_OF_FOLDS, *_TAGS_OF_PAPER])
    tags |= {as_key(f"verdict_{score.metric}"): None for score in record.scores}
    tags |= {name: "false" for name in ("latest", "compared") if name in run.tags}
    tags |= as_texts({"target": record.cohort.target.name} | verdicts(record) | marks.tags)

    tags |= as_texts(_about(stored, marks)) | description_tags(_description(marks), run.tags)
    wanted = published_values(record)
    for name, value in {**marks.metrics, "own_score": _own_score(record)[1]}.items():
        if value is not None:
            wanted[name] = [round(value, 1) + 0.0]  # -0.0 becomes 0.0
    own_scores = {score.metric for score in record.scores}
    steps, metrics = as_steps(wanted), {}
    for name in {*_METRICS, *as_keys(wanted).values()} - own_scores:
        if steps.get(name) != run.metrics.get(name):
            metrics[name] = steps.get(name, [])

    changed = {name: text for name, text in tags.items() if run.tags.get(name) != text}
    created = created_ms(record)  # earlier releases gave a run the time when it was written
    is_misdated = run.created is not None and run.created != created
    return RunData(metrics=metrics, tags=changed, created=created if is_misdated else None)


def _about(stored: StoredRun, marks: _Marks) -> dict[str, str]:
    """Give the tags that say whose method a run is, and where it came from."""
    record, paper = marks.record, marks.record.claims
    tags = {
        ORIGIN_TAG: LOADED if stored.loaded else COMPUTED,
        "created": record.provenance.created,
        "shown": "no" if marks.pipeline is None else "yes",
        "own_metric": _own_score(record)[0],
        "cited_as": paper.label if paper else record.paper,
        "title": " ".join(paper.title.split()) if paper else "",
        "doi": paper.doi if paper else "",
    }
    return {name: text for name, text in tags.items() if text}


def _own_score(record: RunRecord) -> tuple[str, float | None]:
    """Name and give the one score, in %, that sums up an evaluation by itself."""
    if record.protocol_column == SUBJECT and record.main_score:
        return "unseen score", _percent(record.main_score.value)
    score = record.score("accuracy") if record.kind == Kind.EVALUATION else None
    return ("accuracy", _percent(score.value)) if score else ("", None)


def _description(marks: _Marks) -> str:
    if marks.pipeline is None:
        return description_of(marks.record, not_shown=marks.tags["not_shown"])
    return description_of(marks.record, marks.pipeline.under(PAPER), marks.pipeline.under(SUBJECT))
