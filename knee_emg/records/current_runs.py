"""The function `current`, which decides which runs are shown. Nothing else chooses among runs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from knee_emg.dataset_names import SIMULATED
from knee_emg.errors import InputError
from knee_emg.records import old_formats
from knee_emg.records.paper_facts import PaperFacts
from knee_emg.records.question import (
    NO_ERRATA,
    OTHER_RECORDINGS,
    cohort_key,
    scopes_of,
    scopes_that_judge,
    target_key,
    why_another_cohort,
    why_another_question,
    why_other_errata,
    why_outdated,
)
from knee_emg.records.record import Kind, RunRecord
from knee_emg.records.verdicts import judged
from knee_emg.scores import PAPER, SUBJECT

RULE = (
    "If an experiment was run more than once, the report shows its latest pipeline, but a "
    "shortened run never replaces a full one. If that pipeline has several runs, we prefer one "
    "with the dataset's errata, then one on the usual folds of subjects, then the one with the "
    "most repeats, and then the newest."
)


@dataclass(frozen=True)
class ExperimentRuns:
    """The current runs of one experiment on one cohort. All are of the same pipeline."""

    runs: tuple[RunRecord, ...]

    @property
    def lead(self) -> RunRecord:
        """The run that stands for it: under ``paper``, else ``subject``, else any."""
        return self.under(PAPER) or self.under(SUBJECT) or self.runs[0]

    def under(self, protocol: str) -> RunRecord | None:
        """Give the evaluation under a protocol, if there is one."""
        return next((r for r in self.of_kind(Kind.EVALUATION) if r.protocol == protocol), None)

    def of_kind(self, kind: Kind) -> list[RunRecord]:
        """List the runs of one kind, such as the audits."""
        return [run for run in self.runs if run.kind == kind]


@dataclass(frozen=True)
class PassedOver:
    """A run that is not shown, and the run because of which it is not.

    That run is ``shown`` in its place, unless this one is ``outdated``: then the other run only
    proved that something has changed, and ``replaced`` says whether any run has taken the place.
    """

    record: RunRecord
    shown: RunRecord
    reason: str
    outdated: bool = False
    replaced: bool = True

    @property
    def newer(self) -> bool:
        return age_of(self.record) > age_of(self.shown)

    @property
    def is_missed(self) -> bool:
        """Whether a user may well look for this run, and so must be told why it is not shown."""
        return self.newer or not self.replaced

    def __str__(self) -> str:
        said = f"{self.record.name}: {described(self.record)} is not shown, since {self.reason}."
        if self.replaced:
            return f"{said} Shown is {described(self.shown)}."
        return f"{said} Run it again to get a current result."


def described(record: RunRecord) -> str:
    """Name a run for a message, as ``run 1a2b… (seed 0, 100 repeats)``."""
    seed, repeats = record.settings.seed, record.settings.repeats
    return f"run {record.id} (seed {seed}, {repeats} repeat{'s' if repeats > 1 else ''})"


@dataclass(frozen=True)
class Current:
    """The runs to show, by paper and experiment, each judged by its paper's newest claims.

    ``caution`` is set if they are of one cohort, of which a newer version has been run since.
    """

    pipelines: tuple[ExperimentRuns, ...]
    passed_over: tuple[PassedOver, ...] = ()
    caution: str = ""

    @property
    def records(self) -> list[RunRecord]:
        return [run for pipeline in self.pipelines for run in pipeline.runs]

    def of_paper(self, paper: str) -> list[ExperimentRuns]:
        """List the runs of each experiment of one paper."""
        return [pipeline for pipeline in self.pipelines if pipeline.lead.paper == paper]

    def by_target(self) -> dict[str, "Current"]:
        """Part the runs by the name that ``--target`` takes, with the diagnosis first."""
        targets = sorted(
            {r.cohort.target for r in self.records}, key=lambda t: (not t.is_diagnosis, t.name)
        )
        return {
            name: Current(
                tuple(p for p in self.pipelines if p.lead.cohort.target.asked_as == name),
                tuple(p for p in self.passed_over if p.record.cohort.target.asked_as == name),
            )
            for name in dict.fromkeys(target.asked_as for target in targets)
        }

    def cohorts(self) -> list[tuple[str, str]]:
        """List each cohort's name and digest, the latest run's first and simulated ones last."""
        newest_first = sorted(self.records, key=age_of, reverse=True)
        return sorted(dict.fromkeys(map(cohort_key, newest_first)), key=lambda c: c[0] == SIMULATED)

    def without_errata(self, run: RunRecord) -> RunRecord | None:
        """Find the twin of a run on unseen subjects that differs only in the errata.

        Only a headline has one, or a variant, which may stand in for a costly headline.
        """

        def is_twin(other: RunRecord) -> bool:
            alike = replace(other.settings, errata=True, full=run.settings.full) == run.settings
            with_errata = replace(other, errata=run.errata)
            return alike and other.name == run.name and not why_another_question(with_errata, run)

        if not (run.errata and (run.headline or run.variant) and run.protocol_column == SUBJECT):
            return None
        others = (each.record for each in self.passed_over if each.reason == NO_ERRATA)
        return max(filter(is_twin, others), key=age_of, default=None)

    def replaced_cohorts(self) -> dict[tuple[str, str], str]:
        """Find the cohorts of which a newer version has been run, and say what has changed.

        A newer version has the same name. A cohort without a name gets another one whenever its
        manifest is corrected, so it is known by its samples.
        """
        newest = {cohort_key(run): run for run in sorted(self.records, key=age_of)}
        replaced = {}
        for key, run in newest.items():
            for other in sorted(newest.values(), key=age_of):
                reason = why_another_cohort(run, other)
                is_corrected = run.cohort.is_unnamed and reason != OTHER_RECORDINGS
                is_version = is_corrected or run.cohort.name == other.cohort.name
                if is_version and age_of(other) > age_of(run):
                    replaced[key] = (
                        f"Newer runs are on other recordings ({other.cohort.digest})."
                        if reason == OTHER_RECORDINGS
                        else f"These runs no longer apply, since {reason}. Newer runs are on "
                        f"{other.cohort.name} ({other.cohort.digest})."
                    )
        return replaced

    def on_cohort(self, wanted: str | None = None) -> "Current":
        """Keep the cohort with this name or digest, by default the first of `cohorts`."""
        chosen = next((cohort for cohort in self.cohorts() if wanted in (None, *cohort)), None)
        if chosen is None:
            if outdated := [p for p in self.passed_over if wanted in cohort_key(p.record)]:
                raise InputError(f"no run on {wanted} applies any longer. {outdated[-1]}")
            listed = ", ".join(f"{name} ({digest})" for name, digest in self.cohorts())
            raise InputError(f"no runs on {wanted}; there are runs on {listed}")
        return Current(
            tuple(each for each in self.pipelines if cohort_key(each.lead) == chosen),
            tuple(each for each in self.passed_over if cohort_key(each.record) == chosen),
            self.replaced_cohorts().get(chosen, ""),
        )


def current(records: Iterable[RunRecord]) -> Current:
    """Leave out the runs that no longer apply, and choose among the others by `RULE`.

    The order of the records plays no part.
    """
    oldest_first = old_formats.with_inherited_facts(sorted(records, key=age_of))
    oldest_first = _with_current_confounds(_with_newest_claims(oldest_first))
    newest = {scope: run for run in oldest_first for scope in scopes_of(run)}
    order = {id(run): number for number, run in enumerate(oldest_first)}  # ages may be equal
    by_experiment, pipelines, passed_over = defaultdict(list), [], []
    for run in oldest_first:
        for scope in scopes_that_judge(run):
            newer = newest.get(scope, run)
            if order[id(newer)] > order[id(run)] and (reason := why_outdated(run, newer, scope)):
                passed_over.append(PassedOver(run, newer, reason, outdated=True))
                break
        else:
            by_experiment[experiment_key(run)].append(run)
    for key in sorted(by_experiment):
        pipeline, others = _choose(by_experiment[key])
        pipelines.append(pipeline)
        passed_over += others

    in_place = {
        (experiment_key(run), place_key(run)): run for each in pipelines for run in each.runs
    }
    for at, each in enumerate(passed_over):
        if each.outdated or each.reason == NO_ERRATA:
            successor = in_place.get((experiment_key(each.record), place_key(each.record)))
            passed_over[at] = replace(each, shown=successor or each.shown, replaced=bool(successor))
    return Current(tuple(pipelines), tuple(passed_over))


def _choose(runs: Sequence[RunRecord]) -> tuple[ExperimentRuns, list[PassedOver]]:
    """Keep the best of an experiment's runs in each place, of those on the newest question."""
    anchor = max(runs, key=lambda run: (_knows_its_pipeline(run), _is_full(run), age_of(run)))
    if anchor.identity:
        runs = old_formats.with_inherited_digests(runs)
    # The errata are left aside at first, since it is not the newest run that decides on them.
    reasons = [
        why_another_question(replace(run, errata=anchor.errata, lacks_errata=False), anchor)
        for run in runs
    ]
    of_people = [r for r, no in zip(runs, reasons, strict=True) if r.speaks_of_people and not no]
    if corrected := max(of_people, key=_trust_in_errata, default=None):
        reasons = [
            no or why_other_errata(r, corrected) for r, no in zip(runs, reasons, strict=True)
        ]
    same = [run for run, reason in zip(runs, reasons, strict=True) if not reason]
    best = {place_key(run): run for run in sorted(same, key=_merit)}
    passed_over = []
    for run, reason in zip(runs, reasons, strict=True):
        shown = best.get(place_key(run)) or (corrected if run is anchor and corrected else anchor)
        if run is shown:
            continue
        if _is_full(shown) and not _is_full(run):
            passed_over.append(PassedOver(run, shown, f"it is reduced ({run.reduced})"))
        elif reason:
            passed_over.append(
                PassedOver(run, shown, reason, outdated=age_of(run) < age_of(anchor))
            )
        else:
            passed_over.append(PassedOver(run, shown, _why_worse(run, shown)))
    return ExperimentRuns(tuple(best[place] for place in sorted(best))), passed_over


def _with_current_confounds(oldest_first: Sequence[RunRecord]) -> list[RunRecord]:
    """Give each run the confounds of its cohort as it is now.

    A corrected column, such as the device, changes no score and so outdates no run. The confounds
    are then those of the newest run on the same activities that saw the columns as they are now,
    or failing that, of the newest run on any.
    """

    def labelled(run: RunRecord) -> tuple[object, ...]:
        return cohort_key(run), target_key(run)

    def checked(run: RunRecord) -> tuple[object, ...]:
        return labelled(run), run.activities, run.external and run.external.name

    witnesses = [run for run in oldest_first if old_formats.recorded_confounds(run)]
    columns_now = {cohort_key(run): run.cohort.digests.columns for run in oldest_first}
    alike = {checked(run): run for run in witnesses}
    on_any_activities = {labelled(run): run for run in witnesses}
    refreshed = []
    for run in oldest_first:
        witness = alike.get(checked(run), run)
        if witness.cohort.digests.columns not in ("", columns_now[cohort_key(run)]):
            witness = on_any_activities.get(labelled(run), witness)
        if not run.checks_data and age_of(witness) > age_of(run):
            run = replace(run, cohort=replace(run.cohort, confounds=witness.cohort.confounds))
        refreshed.append(run)
    return refreshed


def _with_newest_claims(oldest_first: Sequence[RunRecord]) -> list[RunRecord]:
    newest: dict[str, PaperFacts] = old_formats.claims_in_rows(oldest_first)
    for record in oldest_first:
        if record.claims and not record.claims.from_rows:
            newest[record.paper] = record.claims
    return [judged(replace(record, claims=newest.get(record.paper))) for record in oldest_first]


def _why_worse(run: RunRecord, shown: RunRecord) -> str:
    if _folds(run) < _folds(shown):
        return "its folds or its statistics are biased"
    if run.settings.repeats < shown.settings.repeats:
        return "it has fewer repeats"
    return "it is older"


def _is_full(record: RunRecord) -> bool:
    """Tell whether a run has the paper's own options and blocks.

    Runs on other activities are never rivals of the paper's own, so that does not count.
    """
    return not record.changes.options and record.changes.block_seconds is None


def _trust_in_errata(record: RunRecord) -> tuple[object, ...]:
    """Rank a run with the errata before a newer one without them."""
    return _is_full(record), not record.lacks_errata, not record.external, age_of(record)


def _knows_its_pipeline(record: RunRecord) -> bool:
    is_scored = record.kind == Kind.EVALUATION and record.protocol in (PAPER, SUBJECT)
    return is_scored or bool(record.identity)


def experiment_key(record: RunRecord) -> tuple[object, ...]:
    """Give what the runs have in common among which `current` chooses one pipeline."""
    names = record.paper, record.experiment
    return names, cohort_key(record), target_key(record), record.settings.activities


def place_key(record: RunRecord) -> tuple[str, str]:
    """Give a run's place. Runs of one pipeline that have the same place are rivals."""
    return record.protocol_column, record.external.name if record.external else ""


def age_of(record: RunRecord) -> tuple[str, str]:
    """Give the key that sorts runs from the oldest to the newest."""
    return record.provenance.created, record.id


def _folds(record: RunRecord) -> tuple[bool, int]:
    """Rank a run's folds. Scores under a paper's own protocol are the same in every version."""
    is_biased = record.unseen_split is not None and record.unseen_split.folds_lack_a_class
    return not is_biased, 0 if record.protocol == PAPER else record.settings.scoring


def _merit(record: RunRecord) -> tuple[object, ...]:
    return _is_full(record), _folds(record), record.settings.repeats, age_of(record)


def standing_of(record: RunRecord) -> tuple[object, ...]:
    """Give all that decides whether a run of an experiment is shown, apart from its age.

    Of runs with the same standing, only the newest can ever be shown.
    """
    cohort, second, settings = record.cohort, record.external, record.settings
    return (
        (record.identity, record.aliases, record.changes, record.format_version),
        (place_key(record), _merit(record)[:-1], record.errata_ids, record.lacks_errata),
        (cohort.digests, cohort.labels_digest, cohort.target, record.activities),
        second and (second.digest, second.digests),
        (record.paper_version, bool(settings.file), bool(settings.options)),
        any(score.group for score in record.scores),
    )
