"""Describe a whole experiment in a few sentences."""

from collections.abc import Iterable, Sequence
from typing import Any

from knee_emg.models import Chooser
from knee_emg.records import Method
from knee_emg.study.experiments import Denoising, Experiment
from knee_emg.study.model_selection import FeatureSets
from knee_emg.study.papers import AnyExperiment
from knee_emg.study.wording.estimators import estimator_in_words
from knee_emg.study.wording.phrases import Mentions
from knee_emg.study.wording.signals import features_in_words, step_in_words, windows_in_words
from knee_emg.text import listed


def method_in_words(experiment: AnyExperiment) -> Method:
    """A `Method` with only its words, names and sources."""
    mentions = Mentions()
    if isinstance(experiment, Denoising):
        words = f"The signals underwent {step_in_words(experiment.step, mentions)}."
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
