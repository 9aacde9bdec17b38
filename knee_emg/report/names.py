"""What a reader calls a method and its split. A user's own method has no paper to speak of."""

import re
from collections.abc import Iterable

from knee_emg.phrases import Phrases
from knee_emg.records import RunRecord, method_of
from knee_emg.scores import EXTERNAL, PAPER, SUBJECT
from knee_emg.signal import FORMULAS

terms = Phrases("terms")

# Parts that nearly every method has, and that would only make its short name long.
_ROUTINE = {name.upper() for name in FORMULAS} | {
    *("min-max scaling", "standardisation", "robust scaling", "rectification", "channel average"),
    *("high-pass filter", "band-pass filter", "notch filter", "raw windows", "Hudgins features"),
}
_PLAINER = {
    "wavelet denoising": "wavelets",
    "LDA": "linear discriminant",
    "QDA": "quadratic discriminant",
    "kNN": "nearest neighbours",
    "MLP": "multilayer perceptron",
    "dummy classifier": "a rule that ignores the EMG",
    "EnvelopeFeatures": "envelopes",
    "OutOfBandPowers": "power outside the EMG band",
}
_NESTED = "nested cross-validation"
_MOST_PARTS = 5


def any_published(runs: Iterable[RunRecord | None]) -> bool:
    """Tell whether any of these runs is of a published paper."""
    return any(run and run.claims and run.claims.is_published for run in runs)


def split_name(published: bool) -> str:
    """Name the split that a method comes with, for use inside a sentence."""
    return terms("split", published=published)


def split_heading(published: bool) -> str:
    """Name that split for a column or a legend."""
    return terms("split_heading", published=published)


def protocol_name(run: RunRecord) -> str:
    """Put a run's protocol into words, as ``unseen subjects``."""
    names = {SUBJECT: "unseen subjects", EXTERNAL: "second cohort"}
    names[PAPER] = split_heading(any_published([run])).lower()
    return names.get(run.protocol_column, run.protocol_column)


def reworded(stored: str, run: RunRecord) -> str:
    """Use today's name for the split in a sentence that was stored with a run."""
    name = split_name(any_published([run]))
    return re.sub("([Tt])he paper's protocol", lambda found: found[1] + name[1:], stored)


def short_method(run: RunRecord) -> str:
    """Name a method by its main parts, as ``Wavelets, EEMD, SMOTE, Extra Trees``."""
    names = [name for name in method_of(run).names if name not in _ROUTINE]
    if _NESTED in names:
        names = ["the best of several candidates, chosen in each fold"]
    words = ", ".join(_PLAINER.get(name, name) for name in names[-_MOST_PARTS:])
    return words[:1].upper() + words[1:]


def classifier_name(run: RunRecord) -> str:
    """Name a run's classifier, with the last part of its id if that tells more, as of ID3."""
    names, last = method_of(run).names, run.experiment.rpartition("/")[2]
    if not names:
        return ""
    return names[-1] if last.lower() == names[-1].lower() else f"{names[-1]} ({last})"
