"""The paper that stands behind a model for a table of features."""

from pathlib import Path
from typing import Any

import numpy as np

from knee_emg.data import Cohort
from knee_emg.errors import InputError
from knee_emg.models import eight_classifiers
from knee_emg.signal import EachRow, RowValues
from knee_emg.study.experiments import Experiment
from knee_emg.study.papers import Paper
from knee_emg.study.protocols import UnseenSubjects, WindowKFold
from knee_emg.study.registry import note_file, run_file

_FOLDS = 10


def table_paper(model: Any, table: Cohort, name: str | None = None) -> Paper:
    """Make a paper of one experiment. ``model`` is an estimator, a model's id or a Python file."""
    file = Path(model) if isinstance(model, str | Path) and str(model).endswith(".py") else None
    if file:
        estimator, usual = _model_in(file), file.stem
    elif isinstance(model, str):
        estimator, usual = model_called(model), model.lower()
    else:
        estimator, usual = model, name_of_estimator(model)
    rows = np.bincount([r.label for r in table.recordings], [r.length for r in table.recordings])
    folds = min(_FOLDS, int(rows.min()))
    paper = Paper(
        # With other folds under one name, a small table's run would outdate those of other tables.
        name="table" if folds == _FOLDS else f"table-{folds}-fold",
        experiments=[Experiment(name or usual, estimator, windows=EachRow(), features=RowValues())],
        protocol=WindowKFold(folds),
        subject_protocol=UnseenSubjects(block_seconds=None),
        target=table.target.asked_as,
    )
    if file:
        note_file(paper, file)
    return paper


def model_called(name: str) -> Any:
    """Make LDA, or one of the papers' classifiers after their scaling of the features."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.pipeline import Pipeline
    from sklearn.preprocessing import MinMaxScaler

    if name.lower() == "lda":
        return LinearDiscriminantAnalysis()
    classifiers = eight_classifiers()
    if name.lower() not in classifiers:
        raise InputError(
            f"there is no model {name!r}; choose from lda, {', '.join(classifiers)}, or give a .py "
            "file that sets `model` to a scikit-learn classifier"
        )
    return Pipeline([("scale", MinMaxScaler()), ("classify", classifiers[name.lower()])])


def name_of_estimator(estimator: Any) -> str:
    """Name an estimator by the class of its classifier, as ``svc``."""
    while getattr(estimator, "steps", None):
        estimator = estimator.steps[-1][1]
    return type(estimator).__name__.lower()


def _model_in(file: Path) -> Any:
    """Find a file's ``model``, or else its only estimator, or else that of its paper's headline."""
    values = vars(run_file(file))
    if "model" in values:
        return values["model"]
    found = [v for v in values.values() if hasattr(v, "predict") and not isinstance(v, type)]
    papers = [value for value in values.values() if isinstance(value, Paper)]
    if len(found) != 1 and len(papers) == 1:
        built = papers[0].build()
        headline = [each for each in built if each.id == papers[0].headline_id(built)]
        found = [each.estimator for each in headline if isinstance(each, Experiment)]
    if len(found) != 1:
        raise InputError(f"{file} must set `model` to a scikit-learn classifier, as model = SVC()")
    return found[0]
