"""Transformers, samplers and classifiers in words.

A library's estimator is given with the settings that a reader looks for, and any other that is not
at its default. A user's own is given with all its settings.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from inspect import signature
from typing import Any

from knee_emg.models import ResNetClassifier, SequenceNetwork, split_pipeline
from knee_emg.study.wording.phrases import (
    Mentions,
    by_name,
    name_of,
    plain,
    settings_of,
    with_details,
)
from knee_emg.study.wording.signals import resnet_in_words
from knee_emg.text import counted

_LIBRARIES = {
    "sklearn": ("pedregosa2011",),
    "imblearn": ("lemaitre2017",),
    "xgboost": ("chen2016",),
    "lightgbm": ("ke2017",),
    "knee_emg": (),
}
_WITHOUT_EFFECT = {"n_jobs", "verbose", "verbosity", "random_state", "memory", "copy"}
_WITHOUT_EFFECT |= {"deterministic", "force_col_wise", "error_score"}
_SETTINGS = {
    "max_depth": "depth at most {}",
    "min_samples_leaf": "at least {} windows a leaf",
    "class_weight": "{} class weights",
    "learning_rate": "learning rate {}",
    "estimator": "of {}",
    "cv": "inner folds {}",
}


@dataclass(frozen=True)
class _Term:
    """``shown`` words the settings that are given even at their defaults."""

    name: str
    words: str = ""
    shown: Mapping[str, str] = field(default_factory=dict)
    sources: tuple[str, ...] = ()


_TREES = {"n_estimators": "{} trees"}
_NEIGHBOURS = {"k_neighbors": "{} neighbours"}
_TERMS = {
    "MinMaxScaler": _Term("min-max scaling"),
    "StandardScaler": _Term("standardisation"),
    "RobustScaler": _Term("robust scaling"),
    "PCA": _Term("PCA", "principal component analysis"),
    "BackwardElimination": _Term(
        "backward elimination",
        "backward elimination of features",
        {"model": "by {} regression", "alpha": "until every p is at most {}"},
    ),
    "OutlierRemoval": _Term(
        "isolation forest",
        "removal of outliers by an isolation forest",
        {"contamination": "a fraction {} of the windows"},
        ("liu2008",),
    ),
    "SMOTE": _Term("SMOTE", "SMOTE oversampling", _NEIGHBOURS, ("chawla2002",)),
    "SVMSMOTE": _Term("SVM-SMOTE", "SVM-SMOTE oversampling", _NEIGHBOURS, ("chawla2002",)),
    "ADASYN": _Term("ADASYN", "ADASYN oversampling", {"n_neighbors": "{} neighbours"}, ("he2008",)),
    "RandomOverSampler": _Term("random oversampling"),
    "RandomUnderSampler": _Term("random undersampling"),
    "ExtraTreesClassifier": _Term("Extra Trees", "", _TREES, ("geurts2006",)),
    "RandomForestClassifier": _Term("random forest", "a random forest", _TREES, ("breiman2001",)),
    "GradientBoostingClassifier": _Term(
        "gradient boosting", "", {"n_estimators": "{} stages"}, ("friedman2001",)
    ),
    "BaggingClassifier": _Term("bagging", "", {"n_estimators": "{} estimators"}),
    "XGBClassifier": _Term("XGBoost"),
    "LGBMClassifier": _Term("LightGBM", "", {"n_estimators": "{} boosting rounds"}),
    "DecisionTreeClassifier": _Term(
        "decision tree", "a decision tree", {"criterion": "{} criterion"}
    ),
    "SVC": _Term(
        "SVM",
        "a support vector machine",
        {"kernel": "{} kernel", "C": "C = {}", "gamma": "gamma = {}"},
        ("cortes1995",),
    ),
    "LinearSVC": _Term("SVM", "a linear support vector machine", {"C": "C = {}"}, ("cortes1995",)),
    "KNeighborsClassifier": _Term("kNN", "k-nearest neighbours", {"n_neighbors": "k = {}"}),
    "LinearDiscriminantAnalysis": _Term("LDA", "linear discriminant analysis"),
    "QuadraticDiscriminantAnalysis": _Term("QDA", "quadratic discriminant analysis"),
    "GaussianNB": _Term("naive Bayes", "Gaussian naive Bayes"),
    "LogisticRegression": _Term("logistic regression", "", {"C": "C = {}"}),
    "MLPClassifier": _Term(
        "MLP", "a multilayer perceptron", {"hidden_layer_sizes": "hidden units {}"}
    ),
    "DummyClassifier": _Term(
        "dummy classifier", "a rule that ignores the features", {"strategy": "{}"}
    ),
    "GridSearchCV": _Term(
        "grid search", "a grid search", {"estimator": "of {}", "param_grid": "over {}"}
    ),
    "RandomizedSearchCV": _Term(
        "random search",
        "a random search",
        {"estimator": "of {}", "n_iter": "{} draws", "param_distributions": "from {}"},
    ),
    "StackingClassifier": _Term("stacking", "", {"estimators": "of {}"}),
    "VotingClassifier": _Term("voting", "", {"estimators": "of {}", "voting": "{} votes"}),
    "CalibratedClassifierCV": _Term("calibration", "probability calibration"),
    "RFECV": _Term("recursive feature elimination"),
}


def estimator_in_words(estimator: Any, mentions: Mentions) -> str:
    library = type(estimator).__module__.partition(".")[0]
    if library in _LIBRARIES and hasattr(estimator, "steps"):
        steps, last = split_pipeline(estimator)
        parts = [*(step for _, step in steps), last]
        return ", then ".join(estimator_in_words(part, mentions) for part in parts)
    if not hasattr(estimator, "get_params") or isinstance(estimator, type):
        return by_name(estimator)
    if type(estimator) in (SequenceNetwork, ResNetClassifier):
        return _network(estimator, mentions)
    name, settings = name_of(estimator), settings_of(estimator)
    term = _Term(name)
    if library in _LIBRARIES:
        term, settings = _TERMS.get(name, term), _worth_saying(estimator, library)
    if name == "FixedThresholdClassifier":
        inner = estimator_in_words(estimator.estimator, mentions)
        return f"{inner} with a decision threshold of {plain(estimator.threshold)}"
    mentions.add(term.name, *term.sources, *_LIBRARIES.get(library, ()))
    forms = {**_SETTINGS, **term.shown} if library in _LIBRARIES else {}
    details = []
    for setting, value in settings.items():
        if setting == "estimators" and isinstance(value, list) and library in _LIBRARIES:
            value = [part for _, part in value]
        text = plain(value, lambda part: estimator_in_words(part, mentions))
        has_form = setting in forms and value is not None
        details.append(forms[setting].format(text) if has_form else f"{setting}={text}")
    return with_details(term.words or term.name, *details)


def _worth_saying(estimator: Any, library: str) -> dict[str, Any]:
    settings, kind = settings_of(estimator), type(estimator)
    defaults = {name: each.default for name, each in signature(kind).parameters.items()}
    if library == "xgboost":  # whose signature leaves most of them to **kwargs
        defaults = kind().get_params()
    shown = _TERMS[kind.__name__].shown if kind.__name__ in _TERMS else {}
    said = {name: settings[name] for name in shown}
    for name, value in settings.items():
        if name not in _WITHOUT_EFFECT and repr(value) != repr(defaults.get(name)):
            said[name] = value
    if said.get("kernel") == "linear":
        said.pop("gamma", None)
    return said


def _network(network: Any, mentions: Mentions) -> str:
    if isinstance(network, SequenceNetwork):
        what = _sequence_network(network, mentions)
    elif network.backbone is None:
        mentions.add("linear layer", "paszke2019")
        what = "a linear layer"
    else:
        what = f"a {resnet_in_words(network, mentions)}, all layers"
    return (
        f"{what} trained with Adam on the cross-entropy for {counted(network.epochs, 'epoch')} "
        f"(learning rate {network.learning_rate:g}, batches of {network.batch_size})"
    )


def _sequence_network(network: SequenceNetwork, mentions: Mentions) -> str:
    name = {"cnn": "CNN", "lstm": "LSTM", "conv-lstm": "Conv-LSTM"}[network.kind]
    mentions.add(name, "paszke2019")
    details = ["channels joined end to end" if network.flatten else ""]
    if network.scaling != "none":
        details.append(f"{network.scaling} scaling")
    if network.kind == "lstm":
        details.append(f"{counted(network.stride, 'sample')} a step")
    else:
        details.append(
            f"three convolutions of {network.filters} filters with length {network.kernel} and "
            f"stride {network.stride}, max-pooling by {network.pool}"
        )
    if network.kind != "cnn":
        mentions.sources.append("hochreiter1997")
        details.append(f"two LSTM layers of {network.units} units")
    details.append("a dense layer of 16")
    if network.initialisation != "keras":
        details.append("PyTorch's initial weights")
    return with_details(f"{'an' if network.kind == 'lstm' else 'a'} {name}", *details)
