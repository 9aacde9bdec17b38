"""Records made by hand, and a look at what MLflow's own client finds."""

import hashlib
import json
from dataclasses import replace

from knee_emg.records import (
    HISTORY,
    PREDICTIONS,
    Claim,
    CohortFacts,
    Image,
    Method,
    PaperFacts,
    Provenance,
    RecordedSettings,
    RunRecord,
    Training,
    judged,
)
from knee_emg.scores import Interval, Score
from knee_emg.tracking.views import VIEWS

FILES = {
    PREDICTIONS: b"predictions",
    HISTORY: json.dumps({"columns": [], "folds": [{"loss": [0.7, 0.4]}], "chosen": []}).encode(),
    "figures/signal.png": b"image",
}


def claiming(value, experiment="model", metric="accuracy"):
    return PaperFacts(name="mine", claims=(Claim(experiment, metric, value),))


def record(*scores, at=1, repeats=1, seed=0, **fields):
    """``at`` is its time. Its id follows from its name, pipeline and time."""
    made = RunRecord(
        paper="mine",
        experiment="model",
        protocol="paper",
        identity="first",
        cohort=CohortFacts(name="uci", digest="abc"),
        settings=RecordedSettings(seed=seed, repeats=repeats),
        method=Method(signal="none", classifier="LDA()"),
        scores=scores or (Score("accuracy", 0.985),),
        provenance=Provenance(created=f"2020-01-{at:02}", command="knee-emg run mine"),
    )
    made = replace(made, **fields)
    run_id = hashlib.sha256(f"{made.name} {made.identity} {at}".encode()).hexdigest()[:32]
    return judged(replace(made, id=made.id or run_id))


def unseen(value, *more, **fields):
    score = Score("balanced_accuracy", value, over_subjects=Interval(value - 0.1, value + 0.1))
    return record(Score("accuracy", 0.1), score, *more, protocol="subject", **fields)


def whole(**fields):
    """With all that a record can bring."""
    return record(
        Score("accuracy", 0.75, sd=0.25, folds=(0.5, None, 1.0)),
        Score("auc", 0.8, repeats=(0.7, 0.9), folds=(0.7,)),
        claims=claiming(0.76),
        training=Training(seconds=3600.0),
        figures=(Image("signal", "A signal."),),
        **{"attachment": FILES.get, **fields},
    )


def listed(store, view="comparison", dataset="uci"):
    return store.client.search_runs([store.experiment(dataset)], VIEWS[view].filter)


def all_runs(store):
    return store.client.search_runs([store.experiment("uci")])


def children(store):
    return [run for run in all_runs(store) if "mlflow.parentRunId" in run.data.tags]
