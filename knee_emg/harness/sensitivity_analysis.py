"""The function `sensitivity`, which finds how far a score moves when one setting is changed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from knee_emg.compute import Failure, Job, Outcome, Settings, for_verb, plan
from knee_emg.data import Cohort
from knee_emg.errors import InputError
from knee_emg.harness.record_builder import command_for, group_scores
from knee_emg.harness.runs import Run
from knee_emg.harness.session import Session, as_cohort, as_list, open_session
from knee_emg.progress import Progress
from knee_emg.records import Kind, RunRecord, Training
from knee_emg.scores import PAPER, Alternative, Score, Scorer
from knee_emg.study import LIBRARY_DEFAULTS, Paper, Variation, matches, touches, variations_of

_FEW_REPEATS = 2
_USUAL_METRICS = ("accuracy", "balanced_accuracy")

_Values = dict[str, float | None]


@dataclass(eq=False)
class _Study:
    """One experiment as it is, its variations, and the scores that are in so far."""

    job: Job
    varied: dict[Job, Variation]
    scores: dict[Job, _Values] = field(default_factory=dict)
    seconds: float = 0

    @property
    def jobs(self) -> list[Job]:
        return [self.job, *self.varied]


def sensitivity(
    papers: Paper | Sequence[Paper],
    cohort: Cohort,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Run:
    """Vary one assumption at a time, under each paper's own protocol.

    Parameters
    ----------
    papers : Paper or sequence of Paper
        Their assumptions list the alternatives.
    cohort : Cohort
        The recordings.
    settings : Settings, optional
        By default every classifier that has a published number is taken.
    progress : callable, optional
        Called with a stage's name, the tasks done and their total.

    Returns
    -------
    Run
        A record for each experiment. A score's ``value`` is that of the settings as they are, and
        its ``alternatives`` give the value with each one changed.
    """
    cohort = as_cohort(cohort, getattr(settings, "target", None))
    return vary(as_list(papers), cohort, for_verb(settings or Settings(), "sensitivity"), progress)


def vary(
    papers: Sequence[Paper],
    cohort: Cohort,
    settings: Settings,
    progress: Progress | None,
    earlier: RunRecord | None = None,
) -> Run:
    """Do what `sensitivity` does, but reuse the alternatives that an ``earlier`` run has."""
    settings = replace(settings, protocol=PAPER)
    studies = [_study(job, earlier) for job in _as_they_are(papers, cohort, settings)]
    name = f"sensitivity {' '.join(paper.name for paper in papers)}"
    planned = [job for study in studies for job in study.jobs if job not in study.scores]
    with open_session(name, planned, cohort, settings, progress) as session:
        records = _compute(session, studies)
    return session.finished([records[study] for study in studies if study in records])


def _as_they_are(papers: Sequence[Paper], cohort: Cohort, settings: Settings) -> list[Job]:
    """Plan every classifier that has a published number, or what ``only`` names."""
    jobs = plan(papers, cohort, replace(settings, only=settings.only or ["*"]))
    by_paper = defaultdict(list)
    for job in jobs:
        if job.classifies:
            by_paper[job.paper].append(job)
    chosen = []
    for paper, own in by_paper.items():
        if not settings.only:
            _check_parts(paper, own)
        wanted = [claim.experiment for claim in paper.claims] or paper.default
        repeats = settings.repeats or min(paper.full_repeats, _FEW_REPEATS)
        for job in own:
            if settings.only or (matches(job.experiment.id, wanted) and not job.experiment.variant):
                chosen.append(replace(job, repeats=repeats))
    if not chosen:
        raise InputError("these experiments have no classifier, so no setting to vary")
    return chosen


def _check_parts(paper: Paper, jobs: Sequence[Job]) -> None:
    """Refuse a misspelt part, which would pass for a setting that does not matter."""
    for assumption in paper.assumptions:
        touched = any(touches(assumption, job.experiment, job.protocol) for job in jobs)
        if assumption.alternatives and not touched:
            raise InputError(
                f"{paper.name}: {assumption.setting!r} has alternatives, but none of its "
                f"experiments has a part called {assumption.part}; give the name of a class"
            )


def has_every_alternative(stored: RunRecord, job: Job) -> bool:
    """Tell whether a stored run has each alternative that its paper lists now."""
    study = _study(job, stored)
    return len(study.scores) == len(study.varied)


def _study(job: Job, earlier: RunRecord | None) -> _Study:
    study = _Study(job, {})
    known = earlier.scores if earlier and all(map(earlier.score, _metrics(job))) else ()
    for variation in variations_of(job.paper, job.pipeline, job.protocol):
        other = replace(job, experiment=variation.experiment, seed=job.seed + variation.seed)
        if variation.protocol != job.protocol:
            pieces = variation.protocol.pieces(job.recordings)
            other = replace(other, protocol=variation.protocol, pieces=pieces)
        study.varied[other] = variation
        values = {score.metric: _value_with(variation, score) for score in known}
        if any(value is not None for value in values.values()):
            study.scores[other] = values
    return study


def _value_with(variation: Variation, score: Score) -> float | None:
    if variation.setting == LIBRARY_DEFAULTS:
        return score.library_defaults
    values = {(each.setting, each.name): each.value for each in score.alternatives or ()}
    return values.get((variation.setting, variation.alternative))


def _metrics(job: Job) -> list[str]:
    claimed = [c.score_name for c in job.paper.claims if c.experiment == job.experiment.id]
    return list(dict.fromkeys([*_USUAL_METRICS, *claimed]))


def _compute(session: Session, studies: Sequence[_Study]) -> dict[_Study, RunRecord]:
    study_of = {job: study for study in studies for job in study.jobs}
    records = {}
    for outcome in session.engine.evaluate(session.jobs):
        study = study_of[outcome.job]
        if isinstance(outcome, Failure):
            if variation := study.varied.get(outcome.job):
                reason = f"with {variation.setting} {variation.alternative}: {outcome.reason}"
                outcome = Failure(outcome.job, reason)
            session.fail(outcome)
            continue
        study.seconds += outcome.seconds
        study.scores[outcome.job] = _values(session.scorer(outcome.job), outcome)
        if len(study.scores) == len(study.jobs):  # a range with a part missing would mislead
            records[study] = _record(session, study)
    return records


def _values(scorer: Scorer, outcome: Outcome) -> _Values:
    def scores_of(tested: pd.DataFrame) -> list[Score]:
        return [Score(metric, value) for metric, value in scorer.fold_means(tested).items()]

    predictions = outcome.predictions()
    scores = scores_of(predictions) + group_scores(outcome.job, predictions, scores_of)
    return {score.metric: score.value for score in scores}


def _record(session: Session, study: _Study) -> RunRecord:
    job = study.job
    command = command_for("sensitivity", job, replace(session.settings, protocol="both"))
    record = replace(
        session.describe(job, command),
        kind=Kind.ALTERNATIVES,
        scores=tuple(_score(study, name) for name in _metrics(job)),
        training=Training(seconds=round(study.seconds)),
    )
    return session.log(record)


def _score(study: _Study, metric: str) -> Score:
    alternatives, library_defaults = [], None
    for job, variation in study.varied.items():
        value = study.scores[job].get(metric)
        if variation.setting == LIBRARY_DEFAULTS:
            library_defaults = value
        elif value is not None:
            names = variation.setting, variation.alternative
            alternatives.append(Alternative(*names, value, variation.is_seed))
    own = study.scores[study.job].get(metric)
    group = next((c.group for c in study.job.paper.claims if c.score_name == metric), "")
    return Score(
        metric,
        own,
        alternatives=tuple(alternatives),
        library_defaults=library_defaults,
        group=group,
    )
