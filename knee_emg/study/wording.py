"""Describe a pipeline in the words of a methods section, with `method_in_words`.

The wording is kept apart from the parts that it describes, whose code is in the cache keys.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from inspect import isroutine, signature
from numbers import Real
from pathlib import PurePath
from typing import Any

import numpy as np

from knee_emg import signal
from knee_emg.models import (
    Chooser,
    ResNetClassifier,
    ResNetEncoder,
    SequenceNetwork,
    split_pipeline,
)
from knee_emg.records import Method
from knee_emg.signal import EachRow
from knee_emg.study.experiments import Denoising, Experiment
from knee_emg.study.model_selection import FeatureSets
from knee_emg.study.papers import AnyExperiment
from knee_emg.text import counted, listed

# What all the wording shares.

_LONGEST_VALUE = 80


@dataclass
class Mentions:
    """The searchable names, and the keys in ``report/references.bib``, of the parts so far."""

    names: list[str] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)

    def add(self, name: str, *sources: str) -> None:
        self.names.append(name)
        self.sources += sources


def with_details(text: str, *details: str) -> str:
    given = [detail for detail in details if detail]
    return f"{text} ({', '.join(given)})" if given else text


def name_of(part: Any) -> str:
    if isinstance(part, partial):
        return name_of(part.func)
    if isroutine(part) or isinstance(part, type | np.ufunc):
        return str(part.__name__).replace("<lambda>", "an unnamed function")
    return type(part).__name__


def settings_of(part: Any) -> dict[str, Any]:
    """Give the arguments that made a part, where it keeps them under their own names."""
    if isinstance(part, partial):
        return dict(part.keywords)
    if isroutine(part) or isinstance(part, type):
        return {}
    if hasattr(part, "get_params"):
        return dict(part.get_params(deep=False))
    try:
        names = signature(type(part)).parameters
    except (TypeError, ValueError):
        return {}
    return {name: getattr(part, name) for name in names if hasattr(part, name)}


def by_name(part: Any) -> str:
    """Describe a part that has no wording of its own, as ``Envelope (cutoff=6)``."""
    settings = [f"{name}={plain(value)}" for name, value in settings_of(part).items()]
    return with_details(name_of(part), *settings)


def plain(value: Any, other: Callable[[Any], str] = name_of) -> str:
    """Write a setting alike in every process and on every machine. ``other`` words an object."""
    if isinstance(value, np.ndarray | range):
        value = list(value) if len(np.shape(value)) else value.item()  # type: ignore[union-attr]
    if isinstance(value, float | np.floating):
        return f"{value:g}"
    if isinstance(value, PurePath):
        return value.name
    if isinstance(value, str | Real | np.generic | None):
        return " ".join(str(value).split())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{k}: {plain(v, other)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple | set | frozenset):
        items = [plain(item, other) for item in value]
        text = ", ".join(sorted(items) if isinstance(value, set | frozenset) else items)
        if len(text) > _LONGEST_VALUE and all(isinstance(v, Real | np.ndarray) for v in value):
            return f"{len(items)} values"
        return f"[{text}]"
    return other(value)


# Signal steps, windows and features.

_PLAIN_STEPS = {
    signal.Rectify: ("rectification", "full-wave rectification"),
    signal.MinMax: ("min-max scaling", "min-max scaling of each channel"),
    signal.AverageChannels: ("channel average", "averaging over channels"),
}
_RULES = {"sure": "SURE"}
_HUDGINS = {"mav", "wl", "zc", "ssc"}
# Those that docs/reference/features.md credits to Phinyomark et al. 2012.
_REVIEWED = _HUDGINS | {"rms", "var", "wamp", "myop", "dasdv", "aac", "iemg", "ssi", "mav1", "mav2"}
_REVIEWED |= {"mavslp", "tm3", "tm4", "tm5", "v3", "log", "mnf", "mdf", "pkf", "ttp", "mnp", "sm1"}
_REVIEWED |= {"sm2", "sm3", "vcf", "fr", "psr", "cc"}
_FEATURES = {
    "mav": "mean absolute value",
    "rms": "root mean square",
    "zc": "zero crossings",
    "ssc": "slope sign changes",
    "var": "variance",
    "wamp": "Willison amplitude",
    "myop": "myopulse percentage rate",
    "dasdv": "difference absolute standard deviation value",
    "aac": "average amplitude change",
    "skew": "skewness",
    "kurt": "kurtosis",
    "iemg": "integrated EMG",
    "wl": "waveform length",
    "mnf": "mean frequency",
    "mdf": "median frequency",
    "pkf": "peak frequency",
    "sampen": "sample entropy",
    "apen": "approximate entropy",
    "permen": "permutation entropy",
    "specen": "spectral entropy",
    "waven": "wavelet entropy",
    "activity": "Hjorth activity",
    "mobility": "Hjorth mobility",
    "complexity": "Hjorth complexity",
    "ar": "autoregressive coefficients",
    "cc": "cepstral coefficients",
    "weng": "wavelet band energies",
}


def step_in_words(step: Any, mentions: Mentions) -> str:
    kind = type(step)
    if kind in _PLAIN_STEPS:
        name, words = _PLAIN_STEPS[kind]
        mentions.add(name)
        return words
    if kind is signal.WaveletDenoise:
        return _denoising(step, mentions)
    if kind in (signal.EMD, signal.EEMD):
        return _decomposition(step, mentions)
    if kind is signal.Notch:
        mentions.add("notch filter", "virtanen2020")
        return f"a {step.frequency:g} Hz notch filter (zero-phase, Q = {step.quality:g})"
    if kind in (signal.HighPass, signal.BandPass):
        name = "high-pass filter" if kind is signal.HighPass else "band-pass filter"
        edges = f"{step.cutoff:g}" if kind is signal.HighPass else f"{step.low:g} to {step.high:g}"
        mentions.add(name, "virtanen2020")
        return f"a {edges} Hz {name} (Butterworth of order {step.order}, forwards and backwards)"
    mentions.add(name_of(step))
    return by_name(step)


def _denoising(step: signal.WaveletDenoise, mentions: Mentions) -> str:
    mentions.add("wavelet denoising", "donoho1994", "lee2019")
    shrinkage = f"{step.mode} thresholding"
    if step.details is not None:
        levels = [str(level) for level in step.details]
        shrinkage += f" of detail level{'s' if len(levels) > 1 else ''} {listed(levels) or 'none'}"
    return with_details(
        "wavelet denoising",
        step.wavelet,
        counted(step.level, "level"),
        f"{shrinkage} at the {_RULES.get(step.rule, step.rule)} threshold",
        "noise from the mean absolute deviation" if step.deviation == "mean" else "",
        "noise estimated at the finest level" if step.noise_from == "finest" else "",
    )


def _decomposition(step: signal.EMD, mentions: Mentions) -> str:
    modes = f"the first {counted(step.imfs, 'intrinsic mode function')} kept as channels"
    sifts = f"{counted(step.sifts, 'sift')} each" if step.sifts else "sifted to convergence"
    if not isinstance(step, signal.EEMD):
        mentions.add("EMD", "huang1998")
        return with_details("empirical mode decomposition", modes, sifts)
    mentions.add("EEMD", "huang1998", "wu2009")
    noise = f"{step.noise_width:g} of the channel's range"
    if step.noise_sd is not None:
        noise = f"{step.noise_sd:g} mV"
    trials = f"{counted(step.trials, 'trial')} with a noise SD of {noise}"
    return with_details("ensemble empirical mode decomposition", trials, modes, sifts)


def windows_in_words(windows: signal.Windows) -> str:
    if type(windows) is not signal.Windows:
        return f"windows by {by_name(windows)}"
    cut = f"{windows.length_ms:g} ms windows with a step of {windows.step_ms:g} ms"
    if windows.count == "papers":
        return f"{cut} (their number capped at samples // step - 1)"
    return cut


def features_in_words(features: Any, mentions: Mentions) -> str:
    """Describe features so that they can follow the words "described by"."""
    kind = type(features)
    if kind in (signal.Features, signal.TimeDomain):
        return _catalogued(features, mentions)
    if kind is signal.BandPowers:
        mentions.add("band powers", "virtanen2020")
        edges = listed([plain(edge) for edge in features.edges])
        return f"each channel's relative band powers (Welch's method, edges at {edges} Hz)"
    if kind is signal.BetweenMuscles:
        mentions.add("between-muscle features")
        return (
            "the log RMS ratio and envelope correlation of each pair of channels "
            f"({features.smoothing_ms:g} ms smoothing)"
        )
    if kind is signal.RawWindows:
        mentions.add("raw windows")
        return "its samples"
    if kind is signal.BicoherenceImages:
        mentions.add("bicoherence")
        segments = f", from segments of {features.segment} samples" if features.segment else ""
        return f"an image of its bicoherence ({features.size} × {features.size} pixels{segments})"
    if kind is signal.Encoded:
        inner = features_in_words(features.features, mentions)
        return f"{inner}, encoded by {features_in_words(features.encoder, mentions)}"
    if kind is ResNetEncoder:
        return f"a frozen {resnet_in_words(features, mentions)}"
    mentions.add(name_of(features))
    return by_name(features)


def resnet_in_words(network: Any, mentions: Mentions) -> str:
    name = network.backbone.replace("resnet", "ResNet-")
    mentions.add(name, "he2016", "paszke2019")
    if str(network.weights) == "random":
        return f"{name} with random initial weights"
    if network.weights:
        return f"{name} with the weights of {plain(network.weights)}"
    return f"{name} pretrained on ImageNet"


def _catalogued(features: Any, mentions: Mentions) -> str:
    names = list(features.names)
    mentions.names += [name.upper() for name in names]
    if _REVIEWED.intersection(names):
        mentions.sources.append("phinyomark2012")
    if _HUDGINS.issubset(names):
        mentions.add("Hudgins features", "hudgins1993")
    details = []
    if {"wamp", "myop"}.intersection(names):
        details.append(f"amplitude threshold {features.threshold:g} mV")
    if {"ar", "cc"}.intersection(names):
        details.append(f"autoregressive order {features.order}")
    if {"weng", "waven"}.intersection(names):
        mentions.sources.append("lee2019")
        details.append(f"{features.wavelet} to {counted(features.levels, 'level')}")
    spelt = listed([_FEATURES.get(name, name.upper()) for name in names])
    return with_details(f"each channel's {spelt}", *details)


# Transformers, samplers and classifiers.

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
    """The words for an estimator. The ``shown`` settings are given even at their defaults."""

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


# A whole experiment.


def method_in_words(experiment: AnyExperiment) -> Method:
    """Describe an experiment, as a `Method` that has only its words, names and sources."""
    mentions = Mentions()
    if isinstance(experiment, Denoising):
        words = f"The signals underwent {step_in_words(experiment.step, mentions)}."
    elif isinstance(experiment.windows, EachRow):
        model = estimator_in_words(experiment.estimator, mentions)
        words = f"Each row of the table was classified by its values. The model was {model}."
    elif isinstance(experiment.features, FeatureSets) and type(experiment.estimator) is Chooser:
        words = _choice(experiment, experiment.features, mentions)
    else:
        preparation = _preparation(experiment, experiment.muscles, mentions)
        features = features_in_words(experiment.features, mentions)
        model = estimator_in_words(experiment.estimator, mentions)
        words = f"{preparation} Each window was described by {features}. The model was {model}."
    return Method(words=words, names=_distinct(mentions.names), sources=_distinct(mentions.sources))


def _distinct(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(texts))


def _steps(steps: Sequence[Any], mentions: Mentions) -> str:
    return ", then ".join(step_in_words(step, mentions) for step in steps)


def _preparation(experiment: Experiment, muscles: Sequence[str] | None, mentions: Mentions) -> str:
    signals = f"The signals of {listed(list(muscles))}" if muscles else "The signals"
    if experiment.windows is None:
        cut = "were taken whole, each block or recording as one window"
    else:
        cut = f"were cut into {windows_in_words(experiment.windows)}"
    if not experiment.signal:
        return f"{signals} {cut}."
    return f"{signals} underwent {_steps(experiment.signal, mentions)}, and {cut}."


def _choice(experiment: Experiment, sets: FeatureSets, mentions: Mentions) -> str:
    chooser = experiment.estimator
    mentions.add("nested cross-validation")
    preparation = _preparation(experiment, None, mentions)
    parts = {
        "signal steps": [_steps(steps, mentions) or "none" for steps, _, _ in sets.sets],
        "muscles": [listed(muscles or ["all"]) for _, _, muscles in sets.sets],
        "features": [features_in_words(features, mentions) for _, features, _ in sets.sets],
        "model": [estimator_in_words(model, mentions) for _, _, model in chooser.candidates],
    }
    choices = [
        f"Their {part}: {'; or '.join(_distinct(texts))}."
        for part, texts in parts.items()
        if set(texts) not in ({"none"}, {"all"})
    ]
    return (
        f"{preparation} In each training set, the best of {len(chooser.candidates)} candidates by "
        f"per-subject balanced accuracy on up to {chooser.cv.folds} inner folds of subjects was "
        f"chosen and refitted (nested cross-validation). {' '.join(choices)}"
    )
