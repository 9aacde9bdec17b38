"""The function `feature_table`, which gives a cohort's features for work outside the harness."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier

from knee_emg.compute import (
    Engine,
    Job,
    SelectedRecordings,
    Settings,
    check_fits,
    checked_pieces,
    for_verb,
    plan,
    select_recordings,
)
from knee_emg.data import Cohort, activities_named, warn_if_implausible
from knee_emg.errors import InputError
from knee_emg.harness.session import as_cohort
from knee_emg.models import derive_seed
from knee_emg.scores import SUBJECT
from knee_emg.signal import TimeDomain, Windows, as_feature_set
from knee_emg.study import Experiment, Paper, Step, UnseenSubjects

logger = logging.getLogger(__name__)


_WINDOWS, _FEATURES = Windows(), TimeDomain()


def feature_table(
    cohort: Cohort,
    features: Step | str = _FEATURES,
    *,
    signal: Sequence[Step] = (),
    windows: Windows | None = _WINDOWS,
    muscles: Sequence[str] | None = None,
    activities: Sequence[str] | None = None,
    block_seconds: float | None = None,
    settings: Settings | None = None,
    folds: bool = False,
) -> pd.DataFrame:
    """Compute a cohort's features, through the cache that runs use.

    Parameters
    ----------
    cohort : Cohort
        The recordings.
    features : callable or str, default=TimeDomain()
        As in `Experiment`, or a name that `Features` takes, such as ``"hudgins"``.
    signal : sequence of callables, optional
        As in `Experiment`.
    windows : Windows or None, default=Windows()
        As in `Experiment`.
    muscles, activities : sequence of str, optional
        Those to use; all by default.
    block_seconds : float, optional
        Prepare the recordings as the ``subject`` protocol does, so that no signal step sees their
        length. A dataset's errata are then applied too, unless ``settings.errata`` is false.
        Without it the cohort is taken as you give it, which may be ``cohort.corrected()``.
    settings : Settings, optional
        The seed, the ``target`` that gives the labels, and where to compute. Its ``activities`` and
        ``block_seconds`` count if the arguments of those names are left out.
    folds : bool, default=False
        Give exactly the windows that a run tests on unseen subjects, with a column ``fold``.
        ``PredefinedSplit(table["fold"])`` then makes the run's own folds.

    Returns
    -------
    pandas.DataFrame
        A row for each window. The columns are ``subject``, ``label``, ``activity`` and
        ``recording``, then the features. ``attrs["features"]`` lists those, and
        ``attrs["classes"]`` names the labels 0, 1, …

    Examples
    --------
    >>> from knee_emg.data import simulate
    >>> table = feature_table(simulate(2, 1), TimeDomain(["mav"]), settings=Settings(jobs=1))
    >>> list(table)[:5], len(table)
    (['subject', 'label', 'activity', 'recording', 'RF_mav'], 24)
    """
    cohort = as_cohort(cohort, getattr(settings, "target", None))
    settings = settings or Settings()
    fold_count = settings.subject_folds if folds else None
    settings = for_verb(
        replace(settings, subject_folds=None) if folds else settings, "feature_table"
    )
    asked = activities_named(settings.activities, cohort.source.activities)
    _refuse_both("activities", sorted(activities or ()), sorted(asked))
    _refuse_both("block_seconds", block_seconds, settings.block_seconds)
    activities = asked or activities
    block_seconds = settings.block_seconds or block_seconds
    experiment = Experiment(
        "features",
        DummyClassifier(),
        signal=signal,
        windows=windows,
        features=as_feature_set(features),
        muscles=muscles,
    )
    experiment.check_ready()
    settings = replace(settings, activities=activities or (), block_seconds=block_seconds)
    if folds:
        asked_for = replace(settings, protocol=SUBJECT, subject_folds=fold_count)
        [job] = plan([Paper(name="features", experiments=[experiment])], cohort, asked_for)
    else:
        job = _job_without_folds(experiment, cohort, settings)
    cohort, pieces = job.cohort, job.pieces
    with Engine(settings) as engine:
        table = engine.table(job).flattened()
    names = list(table.columns)
    if len(names) != table.values.shape[1]:
        names = [f"feature_{number}" for number in range(table.values.shape[1])]
    index = table.index
    first_rows = np.flatnonzero(index.window == 0)
    counts = np.diff([*first_rows, len(index.window)])
    about = {
        "subject": index.subject,
        "label": index.label,
        "activity": np.repeat([piece.activity for piece in pieces], counts),
        "recording": index.recording,
    }
    if folds:
        about["fold"] = np.zeros(len(index.label), int)
        for number, fold in enumerate(job.protocol.folds(index, derive_seed(job.seed, 0))):
            about["fold"][fold.test] = number
    frame = pd.concat([pd.DataFrame(about), pd.DataFrame(table.values, columns=names)], axis=1)
    classes = list(cohort.target.classes)
    frame.attrs = {"features": names, "dataset": cohort.dataset, "classes": classes}
    frame.attrs["errata"] = [erratum.id for erratum in cohort.errata]
    return frame


def _job_without_folds(experiment: Experiment, cohort: Cohort, settings: Settings) -> Job:
    """Plan the features of a cohort that may have no labels, and too few subjects for a run."""
    activities, block_seconds = settings.activities or None, settings.block_seconds
    protocol = UnseenSubjects(block_seconds=block_seconds)
    paper = Paper(name="features", experiments=[experiment])
    selected = SelectedRecordings(cohort, cohort.doing(activities), ())
    if settings.target or settings.positive:
        used = sorted({recording.activity for recording in selected.recordings})
        selected = select_recordings(paper, cohort, replace(settings, activities=used))
    elif any(recording.label < 0 for recording in selected.recordings):
        logger.warning(
            "the cohort has no labels, so every label is -1; Settings(target=…) gives some"
        )
    if block_seconds is not None or (cohort.errata and settings.errata):
        selected = selected.for_unseen_subjects(settings)
    cohort, pieces = selected.cohort, selected.recordings
    warn_if_implausible(pieces)
    if cohort.lacks_errata and settings.errata:
        logger.warning(
            f"{cohort.dataset} is taken as distributed, in which not every subject is a different "
            "person. To split by subject, give cohort.corrected() or block_seconds."
        )
    if block_seconds is not None:
        pieces = checked_pieces(protocol, pieces, 0)
    if not pieces:
        raise InputError(f"no recording lasts {block_seconds:g} s")
    check_fits(experiment, cohort.muscles, pieces)
    return Job(
        paper,
        experiment,
        SUBJECT,
        protocol,
        pieces,
        cohort,
        selected.recordings,
        seed=settings.seed,
        emd_backend=settings.emd_backend,
    )


def _refuse_both(name: str, argument: object, in_settings: object) -> None:
    if argument and in_settings and argument != in_settings:
        raise InputError(f"{name} is {argument}, but {in_settings} in the settings; give only one")
