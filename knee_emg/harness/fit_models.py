"""The function `fit_model`, which trains one pipeline on a whole cohort and keeps it in MLflow."""

import json
import logging
from dataclasses import asdict, replace
from typing import Any

from sklearn.model_selection import GridSearchCV, RandomizedSearchCV

from knee_emg import __version__
from knee_emg.compute import (
    FeatureTable,
    Job,
    Settings,
    choices_of,
    describe_failure,
    for_verb,
    library_versions,
    own_version,
    plan_headlines,
)
from knee_emg.data import Cohort
from knee_emg.errors import InputError
from knee_emg.harness import model_files, saved_models
from knee_emg.harness.extraction import Extraction
from knee_emg.harness.record_builder import method_of
from knee_emg.harness.session import as_cohort, as_list, open_session
from knee_emg.models import Chooser, fit_pipeline, global_seeds, quietly, seeded, split_pipeline
from knee_emg.progress import Progress
from knee_emg.records import RunRecord
from knee_emg.scores import SUBJECT
from knee_emg.study import Paper
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)


def fit_model(
    paper: Paper, cohort: Cohort, settings: Settings | None = None, progress: Progress | None = None
) -> str:
    """Train one pipeline on a whole cohort, and save it in MLflow.

    The recordings are prepared as under ``subject``, so that protocol's score describes the model.

    Parameters
    ----------
    paper : Paper
        Its headline is trained, or the one experiment in ``settings.only``.
    cohort : Cohort
        The recordings.
    settings : Settings, optional
        The seed and the paper's options.
    progress : callable, optional
        Called with a stage's name, the tasks done and their total.

    Returns
    -------
    str
        The model's URI, for `load_model`.
    """
    cohort = as_cohort(cohort, getattr(settings, "target", None))
    settings = replace(for_verb(settings or Settings(), "fit_model"), protocol=SUBJECT)
    jobs = plan_headlines(as_list(paper), cohort, settings)
    if len(jobs) != 1:
        raise InputError(
            "fit takes one experiment; --only matches "
            f"{abbreviated_list(j.experiment.id for j in jobs)}"
        )
    [job] = jobs
    name = f"fit {job.paper.name} {job.experiment.id}"
    params = {**method_of(job).parameters, "data_digest": cohort.digest[:16]}
    with open_session(name, jobs, cohort, settings, progress, params) as session:
        transformers, classifier = _train(job, session.engine.table(job))
        chosen = choices_of([*transformers, classifier])
        extraction = Extraction.of(job.pipeline, job.seed, job.emd_backend)
        if isinstance(classifier, Chooser):  # the winner is saved as any other pipeline
            extraction = extraction.parts()[classifier.feature_set_]
            transformers, classifier = classifier.steps_, classifier.classifier_
        transformers, classifier = _without_search(transformers, classifier)
        file, content = model_files.dump([extraction, transformers, classifier])
        card = _card(job, cohort, session.describe(job, ""), extraction, file)
        files = {saved_models.CARD: json.dumps(asdict(card), indent=1).encode(), file: content}
        assert session.parent is not None
        store, run_id = session.parent.store, session.parent.id
        store.log_model(run_id, files, saved_models.__name__, _requirements(card))
        if card.errata:
            logger.warning(f"with the errata: {'; '.join(each.summary for each in card.errata)}")
        if chosen:
            logger.warning(f"chose {', '.join(f'{k}={v}' for k, v in chosen.items())}")
            store.attach(run_id, {"chosen.json": json.dumps(chosen).encode()})
    return f"runs:/{run_id}/model"


def _train(job: Job, table: FeatureTable) -> tuple[list[Any], Any]:
    index = table.index
    try:
        with quietly(), global_seeds(job.seed):
            estimator = seeded(job.pipeline.estimator, job.seed)
            return fit_pipeline(estimator, table.values, index.label, index.subject)
    except Exception as error:
        raise InputError(f"{job.experiment.id}: {describe_failure(error)}") from error


def _without_search(transformers: list[Any], classifier: Any) -> tuple[list[Any], Any]:
    """Keep only a search's winner, and not its sampler, which holds training rows."""
    if not isinstance(classifier, GridSearchCV | RandomizedSearchCV):
        return transformers, classifier
    steps, winner = split_pipeline(classifier.best_estimator_)
    kept = [step for _, step in steps if not hasattr(step, "fit_resample")]
    return _without_search([*transformers, *kept], winner)


def _card(
    job: Job, cohort: Cohort, record: RunRecord, extraction: Extraction, file: str
) -> saved_models.Card:
    # An erratum may have joined two subjects, who must be recognised by their own names too.
    trained_on = {r.name for r in job.recordings}
    listed = [*job.recordings, *job.cohort.as_distributed().recordings]
    subjects = {r.subject for r in listed if r.name in trained_on}
    card = saved_models.Card(
        paper=job.paper.name,
        experiment=job.experiment.id,
        pipeline=record.identity,
        file=file,
        muscles=list(extraction.muscles or cohort.muscles),
        rate=cohort.rate,
        block_seconds=getattr(job.protocol, "block_seconds", None),
        activities=sorted({piece.activity for piece in job.pieces}),
        dataset=cohort.dataset,
        data_digest=cohort.digest[:16],
        recordings=[r.digest[:16] for r in job.recordings],
        unseen=None,
        digests=record.cohort.digests,
        labels_digest=record.cohort.labels_digest,
        paper_version=replace(record.paper_version, file_pipelines={}),
        paper_file=record.settings.file,
        subjects=sorted({saved_models.subject_digest(subject) for subject in subjects}),
        errata=record.errata,
        channels=sorted(set().union(*map(saved_models.channel_digests, job.recordings))),
        target=job.cohort.target,
        unit=cohort.recordings[0].unit,
        versions={"knee-emg": own_version(), **library_versions()},
    )
    return replace(card, unseen=saved_models.find_unseen(card, record.aliases))


def _requirements(card: saved_models.Card) -> list[str]:
    pinned = [f"{name}=={card.versions[name]}" for name in ("scikit-learn", "numpy")]
    return [f"knee-emg>={__version__}", *pinned]
