"""Open a saved model and apply it to new recordings. MLflow's models name this module."""

import hashlib
import json
import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from knee_emg.compute import Extraction, describe_failure
from knee_emg.data import (
    MILLIVOLTS,
    Origin,
    Recording,
    find_dataset,
    resample,
    same_rate,
    warn_if_implausible,
)
from knee_emg.errors import InputError, refuse_if_any
from knee_emg.harness import model_files
from knee_emg.models import class_scores, score_columns, transformed
from knee_emg.records import (
    WITHOUT_ERRATA,
    AppliedErratum,
    CohortDigests,
    CohortFacts,
    PaperVersion,
    RecordedSettings,
    RunRecord,
    current,
    from_plain,
    why_another_question,
)
from knee_emg.scores import MAIN_METRIC, SUBJECT
from knee_emg.study import equal_blocks
from knee_emg.targets import DIAGNOSIS, Target
from knee_emg.text import abbreviated_list
from knee_emg.tracking import existing_store, stored_records

logger = logging.getLogger(__name__)

FORMAT_VERSION = 2
NO_DIAGNOSIS = "This is research software. Its output is not a diagnosis."
CARD = "model.json"
_LOWEST_RATE = 0.9  # of the model's; an anti-aliasing filter leaves little in the top tenth anyway
_HIGHEST_RATE = 1e7
_INSIDE = "data/pipeline"  # where MLflow keeps a pyfunc model's own files


@dataclass(frozen=True)
class Card:
    """What a model was trained on. ``docs/reference/formats.md`` explains the fields."""

    paper: str
    experiment: str
    pipeline: str
    file: str
    muscles: list[str]
    rate: float
    block_seconds: float | None
    activities: list[str]
    dataset: str
    data_digest: str
    recordings: list[str]
    unseen: dict[str, Any] | None
    versions: dict[str, str]
    format_version: int = FORMAT_VERSION
    target: Target = DIAGNOSIS
    unit: str = MILLIVOLTS
    digests: CohortDigests = CohortDigests()
    labels_digest: str = ""
    paper_version: PaperVersion = PaperVersion()
    paper_file: str = ""
    subjects: list[str] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    errata: tuple[AppliedErratum, ...] = ()


def _check_values(card: Card, classifier: Any) -> None:
    """Refuse a card whose values have the right types, and yet no model could have."""
    score: list[Any] = [(card.unseen or {}).get(key) for key in ("ci_low", "value", "ci_high")]
    learned = len(getattr(classifier, "classes_", ()))
    is_possible = {
        "rate": 0 < card.rate <= _HIGHEST_RATE,
        "block_seconds": card.block_seconds is None or 0 < card.block_seconds <= 86_400,
        "muscles": 0 < len(set(card.muscles)) == len(card.muscles),
        "activities": bool(card.activities),
        "target": card.target.has_enough_classes and learned <= len(card.target.classes),
        # The first releases let an interval pass 0 and 1 by a little.
        "unseen": not card.unseen or all(type(x) in (int, float) and -1 < x < 2 for x in score),
    }
    if wrong := [name for name, is_right in is_possible.items() if not is_right]:
        raise ValueError(f"{CARD} has an impossible value for {', '.join(wrong)}")


@dataclass(frozen=True, eq=False)
class Model:
    """A fitted pipeline from samples to predictions, as `load_model` gives it.

    Parameters
    ----------
    card : Card
        What it was trained on, and its score on unseen subjects.
    extraction : callable
        Its signal steps, windows and features.
    steps : sequence of transformers
        Those that come before the classifier.
    classifier : estimator
        The fitted classifier.
    """

    card: Card
    extraction: Extraction
    steps: Sequence[Any]
    classifier: Any

    def unseen_score(self) -> str:
        """Say how well the pipeline did on people whom it had never seen.

        Returns
        -------
        str
            A sentence to show beside every prediction.
        """
        card = self.card
        name = f"{card.paper} {card.experiment}"
        data = "SIMULATED data" if card.dataset == "simulated" else f"the {card.dataset} cohort"
        score = card.unseen or find_unseen(card)
        if score is None:
            return (
                f"{name}, trained on {data}, has no unseen-subject score; `knee-emg run` gives one."
            )
        metric = "per-subject balanced accuracy" if "metric" in score else "balanced accuracy"
        known = find_dataset(card.dataset)
        caution = f" {WITHOUT_ERRATA}" if known and known.errata and not card.errata else ""
        return (
            f"{name}, trained on {data}, scored {score['value']:.1%} {metric} on unseen "
            f"subjects (95% interval {score['ci_low']:.1%} to {score['ci_high']:.1%}; "
            f"chance is {card.target.chance:.0%}).{caution}"
        )

    def seen(self, recordings: Sequence[Recording]) -> int:
        """Count the recordings that the model was trained on.

        Parameters
        ----------
        recordings : sequence of Recording
            They are compared sample for sample. One channel that is the same is enough.

        Returns
        -------
        int
            How many of them it has seen.
        """
        trained_on = {*self.card.recordings, *self.card.channels}

        def digests(whole: Recording) -> set[str]:
            rows = [
                whole.muscles.index(name) for name in self.card.muscles if name in whole.muscles
            ]
            muscles = tuple(whole.muscles[row] for row in rows)
            used = replace(whole, samples=whole.samples[rows], muscles=muscles)
            return {whole.digest[:16], used.digest[:16], *channel_digests(whole)}

        return sum(
            bool(trained_on & (digests(r) | digests(resample(r, self.card.rate))))
            for r in recordings
        )

    def score_windows(self, recordings: Sequence[Recording]) -> pd.DataFrame:
        """Classify each window of some recordings.

        Parameters
        ----------
        recordings : sequence of Recording
            With the model's muscles. They are resampled to its rate.

        Returns
        -------
        pandas.DataFrame
            A row for each window: ``recording, subject, label, predicted, score``. Of more than two
            classes there is ``score_0``, ``score_1``, …; ``card.target.classes`` names them.
        """
        problems = [problem for r in recordings for problem in self._misfits(r)]
        refuse_if_any(problems, "the recordings do not suit this model")
        warn_if_implausible(recordings)
        try:
            return self._scored(self._at_our_rate(recordings))
        except InputError:
            raise
        except Exception as error:  # a user's estimator, or a card that is not this pipeline's
            raise InputError(
                f"the model failed on these recordings ({describe_failure(error)}); if its "
                f"{CARD} was edited, fit it again"
            ) from error

    def _scored(self, recordings: Sequence[Recording]) -> pd.DataFrame:
        frames = []
        for r in recordings:
            rows = [r.muscles.index(muscle) for muscle in self.card.muscles]
            seconds = self.card.block_seconds
            x = np.concatenate(
                [
                    self.extraction(piece.samples[rows], self.card.muscles, self.card.rate)
                    for piece in (equal_blocks(r, seconds) if seconds else [r])
                ]
            )
            x = transformed(self.steps, x)
            predicted, score = (
                self.classifier.predict(x),
                class_scores(self.classifier, x, len(self.card.target.classes)),
            )
            known = {"recording": r.name, "subject": r.subject, "label": r.label}
            frames.append(
                pd.DataFrame({**known, "predicted": predicted.astype(int), **score_columns(score)})
            )
        return pd.concat(frames, ignore_index=True)

    def predict(self, model_input: pd.DataFrame, params: object = None) -> pd.DataFrame:
        """Classify each window of one recording. This is MLflow's interface.

        Parameters
        ----------
        model_input : pandas.DataFrame
            A column a muscle, in the model's unit (mV, or %MVC) and at its rate.
        params : object, optional
            Ignored.

        Returns
        -------
        pandas.DataFrame
            A row for each window: ``predicted, score``.
        """
        samples, muscles = model_input.to_numpy(float).T, tuple(model_input.columns)
        recording = Recording(
            samples,
            muscles,
            self.card.rate,
            "",
            0,
            "",
            "the input",
            origin=Origin(unit=self.card.unit),
        )
        return self.score_windows([recording]).drop(columns=["recording", "subject", "label"])

    def _at_our_rate(self, recordings: Sequence[Recording]) -> list[Recording]:
        rate = self.card.rate
        others = [r for r in recordings if not same_rate(r.origin.rate or r.rate, rate)]
        if others:
            listed = abbreviated_list(
                f"{r.name} from {r.origin.rate or r.rate:g} Hz" for r in others
            )
            logger.warning(f"resampled to the model's {rate:g} Hz: {listed}")
        return [r if same_rate(r.rate, rate) else resample(r, rate) for r in recordings]

    def _misfits(self, r: Recording) -> list[str]:
        card, problems = self.card, []
        if missing := [muscle for muscle in card.muscles if muscle not in r.muscles]:
            problems.append(
                f"{r.name} lacks {abbreviated_list(missing)}; it has {abbreviated_list(r.muscles)}"
            )
        if r.unit != card.unit:
            problems.append(f"{r.name} is in {r.unit}, and the model was trained on {card.unit}")
        recorded_at = min(r.rate, r.origin.rate or r.rate)
        if recorded_at < _LOWEST_RATE * card.rate:
            problems.append(
                f"{r.name} is at {recorded_at:g} Hz, too low for a model of {card.rate:g} Hz: it "
                f"lacks frequencies that the model uses. Fit one with --resample {recorded_at:g}"
            )
        elif card.block_seconds and not equal_blocks(r, card.block_seconds):
            problems.append(f"{r.name} lasts {r.seconds:g} s; {card.block_seconds:g} s are needed")
        return problems


def subject_digest(subject: str) -> str:
    """Digest a subject's name, which a model must not hold since it is passed on."""
    return hashlib.sha256(subject.casefold().encode()).hexdigest()[:16]


def channel_digests(recording: Recording) -> set[str]:
    """Digest each channel, whatever it is called. Flat ones are alike in everybody's files."""
    rows = (np.ascontiguousarray(row + 0.0, "<f8") for row in recording.samples if np.ptp(row))
    return {hashlib.sha256(row.tobytes()).hexdigest()[:16] for row in rows}


def why_not_external(model: Model, recordings: Sequence[Recording]) -> str:
    """Say why a test on these recordings is no external validation. It is empty if it is one."""
    if seen := model.seen(recordings):
        return f"the model was trained on {seen} of these recordings."
    if not model.card.subjects:
        return (
            "this model does not record whom it was trained on, so these may be the same people. "
            "Fit it again to have that checked."
        )
    trained_on = set(model.card.subjects)
    if known := sorted({r.subject for r in recordings if subject_digest(r.subject) in trained_on}):
        return (
            f"the model was trained on other recordings of {abbreviated_list(known)}. Leave those "
            "subjects out, or rename them if they are different people."
        )
    return ""


def by_recording(windows: pd.DataFrame, target: Target) -> pd.DataFrame:
    """Give each class's share of a recording's windows, and the class that has the most."""
    counts = pd.crosstab(windows["recording"], windows["predicted"])
    counts = counts.reindex(
        windows["recording"].unique(), columns=range(len(target.classes)), fill_value=0
    )
    leading = counts.eq(counts.max(axis=1), axis=0)
    resembles = np.where(
        leading.sum(axis=1) > 1,
        "undecided",
        np.array(target.classes)[leading.to_numpy().argmax(axis=1)],
    )
    totals = counts.sum(axis=1)
    return counts.div(totals, axis=0).assign(windows=totals, resembles=resembles)


def find_unseen(card: Card, aliases: Sequence[str] = ()) -> dict[str, Any] | None:
    """Find the current ``subject`` score of a model's pipeline, on its training data."""

    cohort = CohortFacts(
        name=card.dataset,
        digest=card.data_digest,
        target=card.target,
        labels_digest=card.labels_digest,
        digests=card.digests,
    )
    trained = RunRecord(
        paper=card.paper,
        experiment=card.experiment,
        activities=tuple(card.activities),
        settings=RecordedSettings(file=card.paper_file),
        identity=card.pipeline,
        aliases=(card.pipeline, *aliases),
        paper_version=card.paper_version,
        cohort=cohort,
        errata=card.errata,
    )

    def describes(record: RunRecord) -> bool:
        if record.protocol_column != SUBJECT or record.cohort.target != card.target:
            return False
        if record.identity and (
            record.settings.block_seconds != card.block_seconds
            or record.activities != trained.activities
        ):
            return False
        # The oldest models know their pipeline by what is now an alias.
        by_alias = card.pipeline in record.aliases
        return not why_another_question(
            record, replace(trained, identity="") if by_alias else trained
        )

    candidates = list(filter(describes, stored_records(card.dataset)))
    if len({record.cohort.labels_digest for record in candidates}) > 1:
        return None  # the model does not record which of those labels it learned

    for pipeline in current(candidates).pipelines:
        record = pipeline.lead
        score = record.main_score
        if score and score.over_subjects:
            ends = {"ci_low": score.over_subjects.low, "ci_high": score.over_subjects.high}
            return {"metric": MAIN_METRIC, "value": score.value, **ends, "run_id": record.id}
    return None


def load_model(model: str | Path, trust: bool = False) -> Model:
    """Open a saved model.

    Parameters
    ----------
    model : str or Path
        ``runs:/ID/model``, a run's id, or a model's folder.
    trust : bool, default=False
        Without it, a model whose loading could run code is refused.

    Returns
    -------
    Model
        Ready to score recordings.
    """
    read = _reader(str(model))
    if (text := read(CARD)) is None:
        raise InputError(f"{model} is not a knee-emg model; give what `knee-emg fit` printed")
    try:
        fields = json.loads(text)
        if fields["format_version"] > FORMAT_VERSION:
            raise InputError(f"model format {fields['format_version']} needs a newer knee-emg")
        card = from_plain(Card, fields)
        file = model_files.PICKLE if card.file == model_files.PICKLE else model_files.SKOPS
        opened = Model(card, *model_files.load(file, read(file) or b"", trust))
        _check_values(card, opened.classifier)
        return opened
    except InputError as error:
        raise InputError(f"{model}: {error}") from error
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(
            f"{model} cannot be opened ({describe_failure(error)}); fit it again"
        ) from error


def _reader(model: str) -> Callable[[str], bytes | None]:
    if run := re.fullmatch(r"(?:runs:/)?([0-9a-f]{32})(?:/model)?", model):
        store = existing_store()
        return lambda name: store.artifact(run[1], f"model/{_INSIDE}/{name}") if store else None
    folder = Path(model, _INSIDE) if Path(model, _INSIDE).is_dir() else Path(model)
    return lambda name: (folder / name).read_bytes() if (folder / name).is_file() else None


def _load_pyfunc(path: str) -> Model:
    """Open a model for ``mlflow.pyfunc.load_model``, which calls this by name."""
    return load_model(path)
