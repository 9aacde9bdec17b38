"""The classifiers and oversamplers that the 2021 and 2024 papers share."""

from typing import Any

from imblearn.over_sampling import ADASYN, SMOTE, SVMSMOTE
from sklearn.base import BaseEstimator
from sklearn.ensemble import (
    BaggingClassifier,
    ExtraTreesClassifier,
    GradientBoostingClassifier,
    RandomForestClassifier,
)
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from knee_emg.models.parts import estimators_in
from knee_emg.models.training import TorchClassifier


def eight_classifiers(
    tree_depth: int | None = None, svm_gamma: float | str = "scale", mlp_units: int = 100
) -> dict[str, BaseEstimator]:
    """Make the eight classifiers that the 2021 and 2024 papers compare.

    Other settings are scikit-learn's defaults. Bagging's ten trees often tie. A tie goes to the
    abnormal class, which is what scikit-learn does when that class sorts first.

    Parameters
    ----------
    tree_depth : int, optional
        The greatest depth of ``id3`` and ``cart``; unlimited by default.
    svm_gamma : float or str, default="scale"
        The RBF kernel coefficient of ``svm``.
    mlp_units : int, default=100
        The size of the hidden layer of ``mlp``.

    Returns
    -------
    dict of str to estimator
        Unfitted classifiers by name, as `grid` takes them.

    Examples
    --------
    >>> list(eight_classifiers())
    ['id3', 'cart', 'bagging', 'gb', 'rf', 'svm', 'mlp', 'et']
    """
    return {
        "id3": DecisionTreeClassifier(criterion="entropy", max_depth=tree_depth),
        "cart": DecisionTreeClassifier(criterion="gini", max_depth=tree_depth),
        "bagging": FixedThresholdClassifier(BaggingClassifier(), threshold=0.5),
        "gb": GradientBoostingClassifier(),
        "rf": RandomForestClassifier(),
        "svm": SVC(gamma=svm_gamma),
        "mlp": MLPClassifier(hidden_layer_sizes=(mlp_units,)),
        "et": ExtraTreesClassifier(),
    }


def oversamplers(*names: str) -> dict[str, Any]:
    """Make the papers' oversamplers, each with five neighbours.

    Parameters
    ----------
    *names : {"none", "smote", "adasyn", "svm-smote"}
        The ones wanted.

    Returns
    -------
    dict of str to sampler or None
        The samplers by name, as `grid` takes them.

    Examples
    --------
    >>> oversamplers("none", "smote")
    {'none': None, 'smote': SMOTE()}
    """
    samplers = {"none": None, "smote": SMOTE(), "adasyn": ADASYN(), "svm-smote": SVMSMOTE()}
    return {name: samplers[name] for name in names}


def is_network(estimator: Any) -> bool:
    """Tell whether an estimator has one of our networks in it."""
    return any(isinstance(part, TorchClassifier) for part in estimators_in(estimator))
