"""The function `ablate`, which scores a pipeline with each muscle alone and with each left out."""

from collections.abc import Sequence
from dataclasses import replace

from knee_emg.compute import Failure, Job, Settings, for_verb, plan_headlines
from knee_emg.data import Cohort
from knee_emg.errors import InputError
from knee_emg.harness.record_builder import command_for
from knee_emg.harness.runs import Run
from knee_emg.harness.session import Session, as_cohort, as_list, open_session
from knee_emg.progress import Progress
from knee_emg.records import DIFFERENCE, ONLY, P_VALUE, WITHOUT, Kind, RunRecord, Training
from knee_emg.scores import (
    MAIN_METRIC,
    SUBJECT,
    Score,
    accuracies_of,
    holm,
    interval_from,
    paired_difference,
    tidy,
)
from knee_emg.study import FeatureSets, Paper


def ablate(
    papers: Paper | Sequence[Paper],
    cohort: Cohort,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Run:
    """Score each paper's headline on unseen subjects, with each muscle alone and without each."""
    papers, cohort = as_list(papers), as_cohort(cohort)
    settings = replace(for_verb(settings or Settings(), "ablate"), protocol=SUBJECT)
    jobs = [job for job in plan_headlines(papers, cohort, settings) if job.classifies]
    jobs = [replace(job, repeats=settings.subject_repeats) for job in jobs]
    variants = {job: _variants(job) for job in jobs}
    name = f"ablate {' '.join(paper.name for paper in papers)}"
    with open_session(name, jobs, cohort, settings, progress) as session:
        records = [_ablate_one(session, job, variants[job]) for job in session.jobs]
    return session.finished([record for record in records if record])


def _variants(job: Job) -> dict[str, Job]:
    """Make a job for each choice of muscles, under the name of its score."""
    pipeline = job.pipeline
    muscles = tuple(pipeline.muscles or job.cohort.muscles)
    if len(muscles) < 2:
        raise InputError(
            f"{job.name} uses only {muscles[0]}; an ablation needs two muscles or more"
        )
    if isinstance(pipeline.features, FeatureSets) and any(m for *_, m in pipeline.features.sets):
        raise InputError(f"{job.name} chooses its own muscles; ablate one of its candidates")
    choices: dict[str, tuple[str, ...]] = {ONLY + muscle: (muscle,) for muscle in muscles}
    if len(muscles) > 2:  # of two, leaving one out is taking the other alone
        choices |= {
            WITHOUT + muscle: tuple(m for m in muscles if m != muscle) for muscle in muscles
        }
    return {
        name: replace(job, experiment=replace(pipeline, id=f"{pipeline.id} {name}", muscles=own))
        for name, own in choices.items()
    }


def _ablate_one(session: Session, job: Job, variants: dict[str, Job]) -> RunRecord | None:
    scorer, main, subjects, seconds = session.scorer(job), {}, {}, 0.0
    for outcome in session.engine.evaluate([job, *variants.values()]):
        if isinstance(outcome, Failure):
            session.fail(outcome)
            continue
        predictions, seconds = outcome.predictions(), seconds + outcome.seconds
        [score] = (each for each in scorer.pooled(predictions) if each.metric == MAIN_METRIC)
        main[outcome.job] = replace(score, over_repeats=None, repeats=None)
        subjects[outcome.job] = scorer.by_subject(predictions)
    if job not in main:
        return None
    tests = {
        name: paired_difference(*accuracies_of(subjects[variant], subjects[job]))
        for name, variant in variants.items()
        if variant in main
    }
    scores = [main[job]]
    for (name, test), p in zip(tests.items(), holm([t.p for t in tests.values()]), strict=True):
        interval = interval_from(*test.interval)
        scores += [
            replace(main[variants[name]], metric=name),
            Score(DIFFERENCE + name, tidy(test.difference), over_subjects=interval),
            Score(P_VALUE + name, tidy(p)),
        ]
    asked = replace(session.settings, protocol="both")  # the command has no such option
    record = session.describe(job, command_for("ablate", job, asked))
    training = Training(seconds=round(seconds))
    return session.log(replace(record, kind=Kind.ABLATION, scores=tuple(scores), training=training))
