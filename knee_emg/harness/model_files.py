"""Write a fitted pipeline with skops if every part is known to be harmless, else with pickle."""

import io
import logging
import pickle
import pkgutil
from importlib import import_module
from typing import Any

from sklearn.base import BaseEstimator

from knee_emg import signal
from knee_emg.errors import InputError

logger = logging.getLogger(__name__)

SKOPS, PICKLE = "pipeline.skops", "pipeline.pkl"
_ESTIMATOR_PACKAGES = ("knee_emg.models.", "sklearn.", "imblearn.", "xgboost.", "lightgbm.")
# What those estimators hold that skops does not trust by itself.
_PARTS = {
    "collections.OrderedDict",
    "collections.defaultdict",
    "lightgbm.basic.Booster",
    "numpy.dtype",
    "pathlib.PosixPath",
    "pathlib.WindowsPath",
    "sklearn._loss.link.Interval",
    "sklearn._loss.link.LogitLink",
    "sklearn._loss.link.MultinomialLogit",
    "sklearn._loss.loss.HalfBinomialLoss",
    "sklearn._loss.loss.HalfMultinomialLoss",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.metrics._dist_metrics.EuclideanDistance64",
    "sklearn.neighbors._ball_tree.BallTree",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.tree._tree.Tree",
    "xgboost.core.Booster",
    "knee_emg.harness.extraction.Extraction",
    "knee_emg.models.resnet.ResNetEncoder",
    "knee_emg.study.splitters.SubjectSplit",
    *(f"{getattr(signal, n).__module__}.{n}" for n in signal.__all__ if n[0].isupper()),
}
_PUBLIC_PACKAGES = ("harness", "signal", "data", "models")


def _is_harmless(name: str) -> bool:
    """Allow estimator classes, but no function, since a transformer could be made to call one."""
    if name in _PARTS:
        return True
    if not name.startswith(_ESTIMATOR_PACKAGES) or "__" in name or ".tests." in name:
        return False
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError):
        return False
    return isinstance(found, type) and issubclass(found, BaseEstimator)


class _Unpickler(pickle.Unpickler):
    """Open a pickle of any release, although our modules may have been renamed since.

    A pickle names the module that held each class or function at the time. A public one is found
    by its name, wherever it lives now.
    """

    def find_class(self, module: str, name: str) -> Any:
        packages = [import_module(f"knee_emg.{package}") for package in _PUBLIC_PACKAGES]
        offering = [package for package in packages if name in package.__all__]
        for package in offering:
            if module.startswith(f"{package.__name__}."):
                return getattr(package, name)
        try:
            return super().find_class(module, name)
        except (ModuleNotFoundError, AttributeError):
            # The harness also offers names that live in internal packages, such as study.
            if offering and module.startswith("knee_emg."):
                return getattr(offering[0], name)
            raise


def dump(pipeline: object) -> tuple[str, bytes]:
    """Return the name and content of the safest kind of file that can hold a fitted pipeline."""
    import cloudpickle
    import skops.io

    try:
        content = skops.io.dumps(pipeline, compression=8)
        load(SKOPS, content, trust=False)
    except Exception as error:  # skops has no one type for what it cannot save
        reason = str(error).partition(", which could")[0].replace("this model holds", "it holds")
        logger.warning(
            "this pipeline is pickled, so `predict` needs --trust. The safer format takes only "
            f"parts that are known to run no code, and {reason[:300]}"
        )
        return PICKLE, cloudpickle.dumps(pipeline)
    return SKOPS, content


def load(name: str, content: bytes, trust: bool) -> Any:
    """Open a file that `dump` wrote. One that could run code is refused without ``trust``."""
    import skops.io

    remedy = "Pass --trust if you trust whoever made it."
    if name == PICKLE:
        if not trust:
            raise InputError(f"this model is a pickle, which can run code on loading. {remedy}")
        return _Unpickler(io.BytesIO(content)).load()
    unknown = skops.io.get_untrusted_types(data=content)
    if not trust and (refused := [part for part in unknown if not _is_harmless(part)]):
        raise InputError(f"this model holds {', '.join(refused)}, which could run code. {remedy}")
    return skops.io.loads(content, trusted=unknown)
