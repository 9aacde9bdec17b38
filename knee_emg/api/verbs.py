"""The functions `run`, `evaluate`, `score`, `compare`, `ablate` and `load_runs`."""

from collections.abc import Sequence
from dataclasses import fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from knee_emg import harness
from knee_emg.audit import audit
from knee_emg.data import Cohort, TableLike, activity_of, load_table
from knee_emg.errors import InputError
from knee_emg.harness import Comparison, Experiment, Paper, Run, Settings, as_cohort, as_list
from knee_emg.notebook import progress_in_notebook
from knee_emg.progress import Progress
from knee_emg.records import cohort_key, current, lack_claims, read_records
from knee_emg.signal import as_feature_set
from knee_emg.study import (
    is_installed_paper,
    model_called,
    name_of_estimator,
    table_paper,
    with_installed_claims,
)

_OF_EXPERIMENT = [f.name for f in fields(Experiment) if f.name not in ("id", "estimator")]
_DRAWS_FOR_A_TABLE = 5  # each costs as much as the score on shuffled rows


def run(
    papers: str | Paper | Sequence[str | Paper], cohort: Cohort | str | Path, **settings: Any
) -> Run:
    """Reproduce a paper, under its own split and on unseen subjects.

    Parameters
    ----------
    papers : str, Paper or a sequence of them
        A name from ``knee-emg list``, the path of your own ``.py`` file, or a `Paper`.
    cohort : Cohort, str or Path
        The recordings, or what `load_cohort` takes.
    **settings : dict
        Any field of `Settings`, such as ``only="dt"`` or ``seed=1``, and ``progress``.

    Returns
    -------
    Run
        Its ``summary()`` has a row for each experiment.

    Examples
    --------
    >>> finished = run("baselines", "simulated:subjects=4,seconds=5", only="lda", jobs=1)
    >>> list(finished.summary()["experiment"])
    ['lda']
    """
    chosen, progress = _settings("run", settings)
    found, recordings = as_list(papers), as_cohort(cohort, chosen.target)
    finished = harness.run(found, recordings, chosen, progress)
    return replace(finished, papers=tuple(found), cohort=recordings, settings=chosen)


def evaluate(
    estimator: Any,
    data: Cohort | TableLike,
    *,
    name: str | None = None,
    subject: str | None = None,
    label: str | None = None,
    drop: str | Sequence[str] = (),
    controls: bool | None = None,
    **options: Any,
) -> Run:
    """Score your own estimator, on shuffled windows or rows and on unseen subjects.

    Parameters
    ----------
    estimator : estimator or str
        A scikit-learn classifier or pipeline, ``"lda"``, or one of the papers' classifiers by its
        id, such as ``"et"``.
    data : Cohort, DataFrame, str or Path
        Recordings, or a table of features with a row for each window or trial.
    name : str, optional
        What to call the method in results. A later run of the same name takes this one's place.
    subject, label : str, optional
        For a table, the columns that say whose each row is and its class. Every other column of
        numbers is a feature.
    drop : str or sequence of str, optional
        For a table, the columns that are no features.
    controls : bool, optional
        Whether to run the controls that look for leaks too. By default a table gets them, and
        recordings do not, since their audit takes minutes.
    **options : dict
        For recordings, what `Experiment` takes, such as ``signal``, ``windows`` and ``muscles``.
        ``features`` may be a name, such as ``"hudgins"``. Also any field of `Settings`, such as
        ``activities`` or ``seed``, and ``progress``.

    Returns
    -------
    Run
        It has ``summary()``, ``by_subject()``, ``plot()`` and ``save()``.

    Examples
    --------
    >>> mine = evaluate("lda", "simulated:subjects=4,seconds=5", features="hudgins", jobs=1)
    >>> list(mine.by_subject()["true_class"])
    ['healthy', 'abnormal', 'healthy', 'abnormal']
    """
    method = {key: options.pop(key) for key in _OF_EXPERIMENT if key in options}
    settings, progress = _settings("evaluate", options, _OF_EXPERIMENT)
    is_table = isinstance(data, pd.DataFrame) or (isinstance(data, Cohort) and data.is_table)
    if is_table or subject or label:
        cohort = _as_table(data, subject, label, drop)
        unusable = [*method, *(key for key in _NOT_FOR_A_TABLE if getattr(settings, key))]
        if unusable:
            raise InputError(f"a table already holds its features, so leave out {unusable[0]}")
        paper = table_paper(estimator, cohort, name)
    else:
        if drop:
            raise InputError("drop is for a table; for recordings, name those to use in muscles")
        cohort = as_cohort(data, settings.target)
        paper = _own_paper(estimator, name or "mine", method, settings)
    finished = harness.run(paper, cohort, settings, progress)
    if finished.failures and not finished.records:
        raise InputError("; ".join(finished.failures))
    if cohort.is_table if controls is None else controls:
        effort: dict[str, Any] = {"draws": _DRAWS_FOR_A_TABLE} if cohort.is_table else {}
        once = replace(settings, protocol="both", repeats=None, subject_repeats=1)
        audited = audit(paper, cohort, once, progress, **effort)
        finished = Run(finished.records + audited.records, finished.failures + audited.failures)
    return replace(finished, papers=(paper,), cohort=cohort, settings=settings)


_NOT_FOR_A_TABLE = ("activities", "target", "block_seconds", "external", "emd_backend")


def _as_table(
    data: Any, subject: str | None, label: str | None, drop: str | Sequence[str]
) -> Cohort:
    if isinstance(data, Cohort):
        if not data.is_table:
            raise InputError("subject and label name a table's columns; recordings have their own")
        return data
    dropped = [drop] if isinstance(drop, str) else drop
    return load_table(data, subject or "subject", label or "label", dropped)


def _own_paper(estimator: Any, name: str, method: dict[str, Any], settings: Settings) -> Paper:
    if not isinstance(name, str) or is_installed_paper(name):
        raise InputError(f"{name!r} cannot name your method, since a paper has it or it is no text")
    if "features" in method:
        method["features"] = as_feature_set(method["features"])
    if isinstance(method.get("muscles"), str):
        method["muscles"] = [method["muscles"]]
    if isinstance(estimator, str):
        experiment = Experiment(estimator.lower(), model_called(estimator), **method)
    else:
        experiment = Experiment(name_of_estimator(estimator), estimator, **method)
    # As the paper's own choices, these do not make the run a reduced one.
    activities = [activity_of(text) for text in settings.activities] or None
    return Paper(name=name, experiments=[experiment], activities=activities, target=settings.target)


def score(
    table: TableLike,
    *,
    subject: str = "subject",
    label: str = "label",
    predicted: str = "predicted",
    fold: str | None = None,
    name: str | None = None,
) -> Run:
    """Score predictions that were made elsewhere, with each person counting equally.

    Parameters
    ----------
    table : DataFrame, str or Path
        A row for each tested window or trial, from a CSV, Excel or Parquet file.
    subject, label, predicted : str, optional
        The columns that say whose each row is, its true class, and the class that was predicted.
    fold : str, optional
        The column with each row's test fold. It shows whether people were on both sides.
    name : str, optional
        What to call the data in results.

    Returns
    -------
    Run
        Its one record has the scores ``accuracy``, ``majority_accuracy`` and
        ``per_subject_balanced_accuracy``. The record's ``split`` says what the folds show.

    Examples
    --------
    >>> rows = {"subject": list("abcd"), "label": [0, 0, 1, 1], "predicted": [0, 1, 1, 1]}
    >>> score(pd.DataFrame(rows)).records[0].main_score.value
    0.75
    """
    return harness.score_predictions(table, subject, label, predicted, fold, name)


def compare(
    a: Run | str | Paper, b: Run | str | Paper, cohort: Cohort | str | None = None, **settings: Any
) -> Comparison:
    """Test whether two methods differ on the same unseen subjects.

    Parameters
    ----------
    a, b : Run, str or Paper
        What `evaluate` or `run` gave, a paper's name for its headline, or ``"PAPER/EXPERIMENT"``.
        On a table of features, a model's id such as ``"et"``.
    cohort : Cohort or str, optional
        The data. By default it is that of the side which is a `Run`.
    **settings : dict
        Any field of `Settings`, and ``progress``. By default a `Run` keeps the settings it had.

    Returns
    -------
    Comparison
        The ``difference``, its interval and ``p``. It has a ``plot()``.
    """
    runs = [side for side in (a, b) if isinstance(side, Run)]
    for key, values in _settings_of(runs).items():
        if key not in settings and len(values) > 1:
            raise InputError(f"the two runs had different {key}; give the {key} for both")
        settings.setdefault(key, values[0])
    chosen, progress = _settings("compare", settings)
    if cohort is None or isinstance(cohort, pd.DataFrame):
        cohorts = [each.cohort for each in runs if each.cohort]
        if len({each.digest for each in cohorts}) != 1:
            raise InputError("give the cohort on which both sides are to be tested")
        if cohort is not None and not cohorts[0].is_table:
            raise InputError("to compare on a table, give it to evaluate first")
        cohort = cohorts[0]
    data = as_cohort(cohort, chosen.target)
    sides = [_side(side, data) for side in (a, b)]
    return harness.compare(sides[0], sides[1], data, chosen, progress)


def _settings_of(runs: Sequence[Run]) -> dict[str, list[Any]]:
    """Collect the different values that these runs had for each setting that changes a score."""
    found: dict[str, list[Any]] = {}
    for asked in (each.settings for each in runs if each.settings):
        for key in _KEPT_IN_A_COMPARISON:
            value = getattr(asked, key)
            if value and value != getattr(Settings(), key) and value not in found.get(key, []):
                found.setdefault(key, []).append(value)
        if not asked.errata:
            found["errata"] = [False]
    return found


_KEPT_IN_A_COMPARISON = ["seed", "full", "options", "target", "positive", "block_seconds"]
_KEPT_IN_A_COMPARISON += ["subject_folds", "subject_repeats", "emd_backend", "activities"]


def _side(side: Any, data: Cohort) -> Any:
    if not isinstance(side, Run):
        return table_paper(side, data) if data.is_table else side
    if side.cohort is None:
        raise InputError(
            "compare computes both sides again, and a loaded or scored run does not hold its "
            "model; give what evaluate or run returned, or a paper's name"
        )
    if side.cohort.is_table != data.is_table:
        raise InputError("a method for a table cannot be compared with one for recordings")
    scored = [record for record in side.records if not record.checks_data]
    names = {(record.paper, record.experiment) for record in scored}
    if len(names) > 1:
        names = {(record.paper, record.experiment) for record in scored if record.headline}
    if len(names) != 1:
        raise InputError("this run has several experiments; name one, as 'PAPER/EXPERIMENT'")
    [(paper, experiment)] = names
    return next(each for each in side.papers if each.name == paper), experiment


def ablate(paper: str | Paper | Run, cohort: Cohort | str | Path, **settings: Any) -> Run:
    """Score a method on unseen subjects with each muscle alone, and with each left out.

    Parameters
    ----------
    paper : str, Paper or Run
        A paper, whose headline is taken, or what `evaluate` gave.
    cohort : Cohort, str or Path
        The recordings, or what `load_cohort` takes.
    **settings : dict
        Any field of `Settings`, such as ``only`` for another experiment, and ``progress``.

    Returns
    -------
    Run
        Its ``summary()`` has a row for each choice of muscles, and ``plot()`` draws them.
    """
    papers: Any = paper
    if isinstance(paper, Run):
        settings = {key: values[0] for key, values in _settings_of([paper]).items()} | settings
        if paper.cohort is None or paper.cohort.is_table:
            raise InputError("ablate needs a method for recordings, from evaluate or by its name")
        papers, experiment = _side(paper, paper.cohort)
        settings.setdefault("only", experiment)
    chosen, progress = _settings("ablate", settings)
    return harness.ablate(as_list(papers), as_cohort(cohort, chosen.target), chosen, progress)


def load_runs(file: str | Path | None = None, *, dataset: str | None = None) -> Run:
    """Find earlier runs, in the MLflow store or in a results file.

    Only the runs that still apply are given, as in the report.

    Parameters
    ----------
    file : str or Path, optional
        A results file. By default the store in the current folder is read.
    dataset : str, optional
        Keep only the runs on the cohort of this name or digest.

    Returns
    -------
    Run
        It has ``summary()``, ``by_subject()``, ``plot()`` and ``save()``.
    """
    if file is None:
        from knee_emg.tracking import stored_records

        records = stored_records(progress=progress_in_notebook())
    elif isinstance(file, str | Path):
        records = read_records(file)
    else:
        raise InputError(f"file is the path of a results file, not {type(file).__name__}")
    if not records:
        raise InputError(f"{file or 'the MLflow store in this folder'} has no runs")
    now = current(with_installed_claims(records) if lack_claims(records) else records)
    if dataset is not None:
        return Run(now.on_cohort(dataset).records, [])
    replaced = now.replaced_cohorts()
    return Run([record for record in now.records if cohort_key(record) not in replaced], [])


def _settings(
    verb: str, given: dict[str, Any], others: Sequence[str] = ()
) -> tuple[Settings, Progress | None]:
    """Make `Settings` of keywords. A single name may stand for a list of one."""
    given, known = dict(given), [field.name for field in fields(Settings)]
    progress = given.pop("progress", None) or progress_in_notebook()
    for key in given.keys() - known:
        offered = [*known, *others, "progress"]
        close = get_close_matches(key, offered, 1)
        hint = f"did you mean {close[0]}?" if close else f"it takes {', '.join(offered)}"
        raise InputError(f"{verb} has no argument {key}; {hint}")
    for key in ("only", "activities"):
        if isinstance(given.get(key), str):
            given[key] = [given[key]]
        elif key in given and given[key] is None:
            del given[key]
    return Settings(**given), progress
