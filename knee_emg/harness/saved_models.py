"""Train one pipeline on a whole cohort, keep it in MLflow, and apply it to new recordings."""

import json
import logging
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from knee_emg.data.cohort import ABNORMAL, LABEL_NAMES, Cohort, Recording, some
from knee_emg.data.readers.rates import same_rate
from knee_emg.errors import InputError, refuse_if_any
from knee_emg.harness import model_files
from knee_emg.harness.code_versions import library_versions, own_version
from knee_emg.harness.engine import Engine
from knee_emg.harness.extraction import Extraction
from knee_emg.harness.fitting import abnormal_score, describe_failure, seeded, split_pipeline
from knee_emg.harness.papers import Paper
from knee_emg.harness.planning import Job, Settings, plan_headlines, ready
from knee_emg.harness.protocols import SUBJECT, equal_blocks
from knee_emg.harness.store import existing_store
from knee_emg.harness.tables import FeatureTable, Progress
from knee_emg.harness.tracking import Invocation, job_params, pipeline_digest

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
NO_DIAGNOSIS = "This is research software. Its output is not a diagnosis."
_CARD = "model.json"
_INSIDE = "data/pipeline"  # where MLflow keeps a pyfunc model's own files


@dataclass(frozen=True)
class Card:
    """What a model was trained on. ``docs/formats.md`` explains the fields."""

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


@dataclass(frozen=True, eq=False)
class Model:
    """A pipeline from samples to predictions."""

    card: Card
    extraction: Extraction
    steps: Sequence[Any]
    classifier: Any

    def unseen_score(self) -> str:
        """A sentence to show beside every prediction."""
        card = self.card
        name = f"{card.paper} {card.experiment}"
        data = "SIMULATED data" if card.dataset == "simulated" else f"the {card.dataset} cohort"
        if (score := card.unseen or _find_unseen(card.pipeline, card.data_digest)) is None:
            return (
                f"{name}, trained on {data}, has no unseen-subject score; `knee-emg run` gives one."
            )
        return (
            f"{name}, trained on {data}, scored {score['value']:.1%} balanced accuracy on unseen "
            f"subjects (95% interval {score['ci_low']:.1%} to {score['ci_high']:.1%}; "
            "chance is 50%)."
        )

    def seen(self, recordings: Sequence[Recording]) -> int:
        """How many of these the model was trained on, sample for sample."""
        return sum(r.digest[:16] in self.card.recordings for r in recordings)

    def score_windows(self, recordings: Sequence[Recording]) -> pd.DataFrame:
        """A row for each window: ``recording, subject, label, predicted, score``."""
        problems = [problem for r in recordings for problem in self._misfits(r)]
        refuse_if_any(problems, "the recordings do not suit this model")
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
            for step in self.steps:
                x = step.transform(x)
            predicted, score = self.classifier.predict(x), abnormal_score(self.classifier, x)
            known = {"recording": r.name, "subject": r.subject, "label": r.label}
            frames.append(
                pd.DataFrame({**known, "predicted": predicted.astype(int), "score": score})
            )
        return pd.concat(frames, ignore_index=True)

    def predict(self, model_input: pd.DataFrame, params: object = None) -> pd.DataFrame:
        """MLflow's interface: one recording, a column a muscle, in mV at the model's rate."""
        samples, muscles = model_input.to_numpy(float).T, tuple(model_input.columns)
        recording = Recording(samples, muscles, self.card.rate, "", 0, "", "the input")
        return self.score_windows([recording])[["predicted", "score"]]

    def _misfits(self, r: Recording) -> list[str]:
        card, problems = self.card, []
        if missing := [muscle for muscle in card.muscles if muscle not in r.muscles]:
            problems.append(f"{r.name} lacks {some(missing)}; it has {some(r.muscles)}")
        if not same_rate(r.rate, card.rate):
            problems.append(f"{r.name} is at {r.rate:g} Hz; resample it to {card.rate:g} Hz")
        elif card.block_seconds and not equal_blocks(r, card.block_seconds):
            problems.append(f"{r.name} lasts {r.seconds:g} s; {card.block_seconds:g} s are needed")
        return problems


def by_recording(windows: pd.DataFrame) -> pd.DataFrame:
    """A recording resembles the class of most of its windows."""
    abnormal = (windows["predicted"] == ABNORMAL).groupby(windows["recording"], sort=False)
    share = abnormal.mean()
    resembles = np.select([share < 0.5, share > 0.5], LABEL_NAMES, "undecided")
    return pd.DataFrame(
        {"windows": abnormal.size(), "abnormal_share": share, "resembles": resembles}
    )


def fit_model(
    paper: Paper, cohort: Cohort, settings: Settings | None = None, progress: Progress | None = None
) -> str:
    """Train the headline, or the one experiment in ``settings.only``. Returns the model's URI.

    The recordings are prepared as under ``subject``, so that protocol's score describes the model.
    """
    settings = replace(settings or Settings(), protocol=SUBJECT)
    jobs, _ = ready(plan_headlines([paper], cohort, settings))
    if len(jobs) != 1:
        raise InputError(
            f"fit takes one experiment; --only matches {some(j.experiment.id for j in jobs)}"
        )
    [job] = jobs
    name, params = f"fit {paper.name} {job.experiment.id}", job_params(job, settings)
    params |= {"seed": str(settings.seed), "data_digest": cohort.digest[:16]}
    with Engine(settings, progress) as engine, Invocation(name, cohort.dataset, params) as run:
        [table] = engine.tables([job])
        if isinstance(table, str):
            raise InputError(table)
        extraction = Extraction.of(job.pipeline, settings.seed, settings.emd_backend)
        file, content = model_files.dump([extraction, *_train(job, table, settings.seed)])
        card = Card(
            paper=paper.name,
            experiment=job.experiment.id,
            pipeline=pipeline_digest(job),
            file=file,
            muscles=list(extraction.muscles or cohort.muscles),
            rate=cohort.rate,
            block_seconds=getattr(job.protocol, "block_seconds", None),
            activities=sorted({piece.activity for piece in job.pieces}),
            dataset=cohort.dataset,
            data_digest=cohort.digest[:16],
            recordings=[r.digest[:16] for r in cohort.doing(paper.activities)],
            unseen=_find_unseen(pipeline_digest(job), cohort.digest[:16]),
            versions={"knee-emg": own_version(), **library_versions()},
        )
        if file == model_files.PICKLE:
            logger.warning("this pipeline holds code, so it is pickled and `predict` needs --trust")
        files = {_CARD: json.dumps(asdict(card), indent=1).encode(), file: content}
        pinned = [f"{name}=={card.versions[name]}" for name in ("scikit-learn", "numpy")]
        run.store.log_model(run.id, files, __name__, pinned)
    return f"runs:/{run.id}/model"


def _train(job: Job, table: FeatureTable, seed: int) -> tuple[list[Any], Any]:
    """The fitted transformers and classifier. Samplers are not kept: they hold training rows."""
    from imblearn.pipeline import Pipeline
    from sklearn.exceptions import ConvergenceWarning

    steps, classifier = split_pipeline(job.pipeline.estimator)
    parts = [seeded(part, seed) for part in (*(step for _, step in steps), classifier)]
    pipeline = Pipeline([(str(number), part) for number, part in enumerate(parts)])
    try:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            pipeline.fit(table.values, table.index.label)
    except Exception as error:
        raise InputError(f"{job.experiment.id}: {describe_failure(error)}") from error
    *fitted, last = (part for _, part in pipeline.steps)
    return [part for part in fitted if not hasattr(part, "fit_resample")], last


def _find_unseen(pipeline: str, data_digest: str) -> dict[str, Any] | None:
    """The newest ``subject`` score of these settings on this data."""
    store = existing_store()
    rows = [
        row
        for run in (store.finished_runs() if store else ())
        if run.results[0].details.get("pipeline") == pipeline
        for row in run.results
        if (row.protocol, row.metric, row.data_digest)
        == (SUBJECT, "balanced_accuracy", data_digest)
    ]
    if not rows:
        return None
    newest = max(rows, key=lambda row: row.created)
    return {name: getattr(newest, name) for name in ("value", "ci_low", "ci_high", "run_id")}


def load_model(model: str | Path, trust: bool = False) -> Model:
    """Open ``runs:/ID/model``, a run's id, or a model's folder.

    Without ``trust``, a model whose loading could run code is refused.
    """
    read = _reader(str(model))
    if (text := read(_CARD)) is None:
        raise InputError(f"{model} is not a knee-emg model; give what `knee-emg fit` printed")
    try:
        fields = json.loads(text)
        if fields["format_version"] > FORMAT_VERSION:
            raise InputError(f"model format {fields['format_version']} needs a newer knee-emg")
        card = Card(**fields)
        file = model_files.PICKLE if card.file == model_files.PICKLE else model_files.SKOPS
        return Model(card, *model_files.load(file, read(file) or b"", trust))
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
    """Called by ``mlflow.pyfunc.load_model``."""
    return load_model(path)
