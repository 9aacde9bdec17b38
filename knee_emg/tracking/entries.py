"""What MLflow shows of a record, whether it was computed here or loaded."""

import hashlib
import json
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

from knee_emg.passwords import without_passwords
from knee_emg.records import (
    HISTORY,
    WITHOUT_ERRATA,
    Kind,
    PaperFacts,
    RunRecord,
    attachments,
    rows_of,
)
from knee_emg.scores import EXTERNAL, MAIN_METRIC, PAPER, SUBJECT, Result
from knee_emg.tracking.record_tags import TAG_LENGTH, claim_tags
from knee_emg.tracking.runs import Values
from knee_emg.tracking.views import DESCRIPTION_TAG

_TOLD = ("accuracy", MAIN_METRIC, "balanced_accuracy", "specificity", "unseen_sensitivity")
_IN_WORDS: dict[str, str] = {
    PAPER: "under the paper's protocol",
    SUBJECT: "on unseen subjects",
    EXTERNAL: "tested on a second cohort",
    Kind.AUDIT: "audited",
    Kind.ALTERNATIVES: "with its unstated settings varied",
    Kind.LEARNING_CURVE: "on unseen subjects, by the number of training subjects",
}

_SIGN = r"[^\w\- ]"  # what MLflow does not take in a key on every system

Metrics = dict[str, Sequence[float | None]]


@dataclass(frozen=True)
class Entry:
    """Everything that goes into one run. A list in ``metrics`` is logged as steps.

    ``source`` is the command that made it, and ``seconds`` how long its computing took.
    """

    name: str
    results: Sequence[Result] = ()
    params: Mapping[str, object] = field(default_factory=dict)
    metrics: Mapping[str, Sequence[float | None]] = field(default_factory=dict)
    tags: Mapping[str, object] = field(default_factory=dict)
    artifacts: Mapping[str, bytes] = field(default_factory=dict)
    description: str = ""
    source: str = ""
    data_digest: str = ""
    seconds: float = 0
    claims: PaperFacts | None = None

    def values(self, dataset: str) -> Values:
        """In the form that MLflow takes. The rows are left out, as they need the run's id."""
        of_mlflow = {
            "mlflow.runName": self.name[:250],
            DESCRIPTION_TAG: self.description,
            "mlflow.source.name": without_passwords(self.source),
            "mlflow.source.type": "LOCAL",
        }
        tags = {name: text[:TAG_LENGTH] for name, text in of_mlflow.items() if text}
        return Values(
            params=as_texts(self.params),
            metrics=as_steps(self.metrics),
            tags=as_texts(self.tags) | tags | claim_tags(self.claims),
            dataset=(dataset[:250], self.data_digest[:32] or "unknown"),
        )


def as_key(name: str) -> str:
    return re.sub(_SIGN, "_", name)[:250]


def as_keys(names: Iterable[str]) -> dict[str, str]:
    """Give each name a key of its own, where `as_key` would make one of ``KL<2`` and ``KL>2``.

    Examples
    --------
    >>> list(as_keys(["KL<2", "KL>2", "a/b"]).values())
    ['KL less-than sign 2', 'KL greater-than sign 2', 'a_b']
    """

    def spelt_out(name: str) -> str:
        words = re.sub(_SIGN, lambda sign: f" {unicodedata.name(sign[0], '').lower()} ", name)
        return words.strip()[:250]

    def with_digest(name: str) -> str:
        return f"{as_key(name)[:240]}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"

    keys = {name: as_key(name) for name in names}
    for remedy in (spelt_out, with_digest):
        uses = Counter(keys.values())
        keys |= {name: remedy(name) for name, key in keys.items() if uses[key] > 1 and key != name}
    return keys


def as_texts(values: Mapping[str, object]) -> dict[str, str]:
    keys = as_keys(values)
    return {keys[name]: without_passwords(str(v))[:TAG_LENGTH] for name, v in values.items()}


def as_steps(metrics: Mapping[str, Sequence[float | None]]) -> dict[str, list[tuple[int, float]]]:
    found, keys = {}, as_keys(metrics)
    for name, values in metrics.items():
        steps = [(n, float(v)) for n, v in enumerate(values) if v is not None and math.isfinite(v)]
        if steps:
            found[keys[name]] = steps
    return found


def entry_for(record: RunRecord) -> Entry:
    rows, artifacts, made = rows_of(record), attachments(record), record.provenance
    named = ("paper", "experiment", "protocol", "dataset", "split", "activities", "repeats", "seed")
    params = {name: getattr(rows[0], name) for name in named}
    metrics = _training(record, artifacts.get(HISTORY)) | _series(record)
    metrics |= {row.metric: [row.value] for row in rows}
    for row, part in product(rows, ("sd", "ci_low", "ci_high")):
        name = f"{row.metric}_{part}"
        while name in metrics:  # as when the classes are called a and a_sd
            name += "_"
        metrics[name] = [getattr(row, part)]
    optional = {
        "confounds": " ".join(record.cohort.confounds),
        "external": record.external.name if record.external else "",
        "libraries": made.libraries,
        "hardware": made.hardware,
        "identity": record.identity,
        "errata": "not applied" if record.lacks_errata else ", ".join(record.errata_ids),
        "method": record.method.words,
    }
    target = record.cohort.target
    about = [record.protocol_column]
    if not target.is_diagnosis:
        about.append(target.name)
    if record.settings.activities:
        about.append(f"on {'+'.join(record.settings.activities)}")
    return Entry(
        f"{record.paper} {record.experiment} ({', '.join(about)})",
        rows,
        params=params | {"reduced": record.reduced or "no"} | record.method.parameters,
        metrics=metrics | published_values(record),
        tags={
            "target": target.name,
            "classes": ", ".join(target.classes),
            "data_digest": record.cohort.digest,
            "code_version": made.code_version,
            "headline": str(record.headline).lower(),
            **verdicts(record),
            **{name: text for name, text in optional.items() if text},
        },
        artifacts=artifacts,
        description=_description(record),
        source=made.command or "knee-emg",
        data_digest=record.cohort.digest,
        seconds=record.training.seconds or 0,
        claims=record.claims,
    )


def published_values(record: RunRecord) -> Metrics:
    return {f"published_{score.metric}": [score.published] for score in record.scores}


def verdicts(record: RunRecord) -> dict[str, str]:
    """Each metric's, and as ``verdict`` that of the first that is about all subjects."""
    tags: dict[str, str] = {}
    for score in record.scores:
        if score.verdict and not score.group:
            tags.setdefault("verdict", score.verdict)
        if score.verdict:
            tags[f"verdict_{score.metric}"] = score.verdict
    return tags


def _series(record: RunRecord) -> Metrics:
    series: Metrics = {}
    for score in record.scores:
        if score.repeats:
            series[f"repeat_{score.metric}"] = score.repeats
        elif score.folds:
            series[f"fold_{score.metric}"] = score.folds
        if score.alternatives:
            series[f"alternative_{score.metric}"] = [each.value for each in score.alternatives]
    if record.kind == Kind.LEARNING_CURVE:  # the step is the number of training subjects
        points = {score.count or 0: score.value for score in record.scores}
        series["learning_curve"] = [points.get(size) for size in range(max(points) + 1)]
    return series


def _training(record: RunRecord, history: bytes | None) -> Metrics:
    """The steps of the first fold's fit."""
    folds = json.loads(history).get("folds") if history else None
    steps = folds[0] if folds else record.training.curves
    return {**steps, "fit_seconds": [record.training.seconds]}


def _description(record: RunRecord) -> str:
    """One line. MLflow shows it as Markdown, so a user's names are set as code."""
    values = {score.metric: score.value for score in record.scores if score.value is not None}
    said = [f"{name.replace('_', ' ')} {values[name]:.1%}" for name in _TOLD if name in values]
    data = "SIMULATED data" if record.cohort.simulated else _as_code(record.cohort.name)
    how = _IN_WORDS.get(record.protocol_column) or _as_code(record.protocol_column)
    line = f"{_as_code(f'{record.paper} {record.experiment}')} on {data}, {how}"
    if not record.cohort.target.is_diagnosis:
        line += f", predicting {_as_code(record.cohort.target.name)}"
    if said:
        line += f": {', '.join(said)}"
    if record.bias:
        line += f". {record.bias.removesuffix('.')}"
    if record.lacks_errata:
        line += f". {WITHOUT_ERRATA.removesuffix('.')}"
    if record.cohort.confounds:
        line += ". CONFOUNDED: see the tag confounds"
    return line + "."


def _as_code(text: str) -> str:
    return "`" + " ".join(text.replace("`", "'").split()) + "`"
