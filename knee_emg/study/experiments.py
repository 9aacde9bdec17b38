"""The values `Experiment` and `Denoising`, which each describe one row of a paper's table."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from knee_emg.errors import InputError
from knee_emg.models import estimators_in, split_pipeline
from knee_emg.signal import TimeDomain, WaveletDenoise, Windows

Step = Callable[[np.ndarray, float], np.ndarray]


@dataclass(frozen=True, eq=False)
class Experiment:
    """A pipeline to evaluate: signal steps, windows, features and a classifier.

    Parameters
    ----------
    id : str
        Its name within the paper, such as ``wd/smote/et``.
    estimator : estimator
        A scikit-learn classifier, or a scikit-learn or imbalanced-learn pipeline. Each
        ``random_state`` left at None is derived from the run's seed.
    signal : sequence of callable, optional
        Signal steps ``step(samples, rate)``, applied in order.
    windows : Windows or None, default=Windows()
        None makes each block or recording one window.
    features : callable, default=TimeDomain()
        A feature set ``features(windows, rate)``, which gives one row for each window.
    muscles : sequence of str, optional
        The muscles to use; all by default.
    variant : str, optional
        How it departs from the paper. A variant runs only when asked for by id.
    whole_recordings : bool, default=False
        Under `TimeSplit`, let the signal steps see each recording before it is cut, its test part
        included. That is a leak, and the run says so.

    Examples
    --------
    >>> from sklearn.svm import SVC
    >>> from knee_emg.signal import Features, HighPass
    >>> svm = Experiment("svm", SVC(), signal=[HighPass(20)], features=Features("hudgins"))
    >>> svm.features.columns(["VM"])
    ['VM_mav', 'VM_wl', 'VM_zc', 'VM_ssc']
    """

    id: str
    estimator: Any
    _: KW_ONLY
    signal: Sequence[Step] = ()
    windows: Windows | None = Windows()
    features: Step = TimeDomain()
    muscles: Sequence[str] | None = None
    variant: str = ""
    whole_recordings: bool = False

    def __post_init__(self) -> None:
        final = split_pipeline(self.estimator)[1]
        # Of the class too: a stack of classifiers has no predict until it is fitted.
        predicts = hasattr(final, "predict") or hasattr(type(final), "predict")
        usable = predicts and hasattr(self.estimator, "fit") and hasattr(final, "get_params")
        if isinstance(self.estimator, type) or not usable:
            raise InputError(
                f"{self.id}: the estimator must be a scikit-learn classifier, as SVC()"
            )
        if callable(self.signal) or not all(map(callable, [*self.signal, self.features])):
            raise InputError(f"{self.id}: signal must be a list of callables, and features one")

    def check_ready(self) -> None:
        """Raise an `InputError`, before any computing, if a part lacks its extra or weights."""
        encoder = getattr(self.features, "encoder", None)
        for part in (*self.signal, self.features, encoder, *estimators_in(self.estimator)):
            if hasattr(part, "check_ready"):
                part.check_ready()  # type: ignore[union-attr]


@dataclass(frozen=True, eq=False)
class Denoising:
    """An experiment with no classifier, which measures what a denoising step removes.

    Its metrics are those of `denoising_quality`, averaged over all channels.

    Parameters
    ----------
    id : str
        Its name within the paper.
    step : WaveletDenoise
        The step to measure.
    variant : str, optional
        How it departs from the paper. A variant runs only when asked for by id.
    """

    id: str
    step: WaveletDenoise
    variant: str = ""


def matches(identity: str, globs: Sequence[str]) -> bool:
    """Tell whether an experiment's id matches any of these globs."""
    return any(identity == glob or fnmatchcase(identity.lower(), glob.lower()) for glob in globs)


def grid(
    *,
    classifier: Mapping[str, Any],
    signal: Mapping[str, Sequence[Step]] | Sequence[Step] = (),
    sampler: Mapping[str, Any] | None = None,
    prepare: Sequence[tuple[str, Any]] = (),
    **shared: Any,
) -> list[Experiment]:
    """Make an experiment for every combination of signal steps, sampler and classifier.

    Parameters
    ----------
    classifier : mapping of str to estimator
        The classifiers by name.
    signal : sequence of callable, or mapping of str to such sequences, optional
        The signal steps of all the experiments, or alternatives by name.
    sampler : mapping of str to sampler or None, optional
        imbalanced-learn samplers by name; None does not resample.
    prepare : sequence of (str, transformer), optional
        Named pipeline steps that come before the sampler.
    **shared : dict
        Passed to each `Experiment`.

    Returns
    -------
    list of Experiment
        Their ids are ``signal/sampler/classifier``, of the parts that were given by name.

    Examples
    --------
    >>> from sklearn.svm import SVC
    >>> from knee_emg.models import oversamplers
    >>> [e.id for e in grid(classifier={"svm": SVC()}, sampler=oversamplers("none", "smote"))]
    ['none/svm', 'smote/svm']
    """
    from imblearn.pipeline import Pipeline

    signals = signal if isinstance(signal, Mapping) else {"": signal}
    experiments = []
    for names in itertools.product(signals, sampler or [""], classifier):
        resampler = (sampler or {}).get(names[1])
        sampling = [] if resampler is None else [("sample", resampler)]
        pipeline = Pipeline([*prepare, *sampling, ("classify", classifier[names[2]])])
        identity = "/".join(filter(None, names))
        experiments.append(Experiment(identity, pipeline, signal=signals[names[0]], **shared))
    return experiments
