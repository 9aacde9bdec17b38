"""Turn a record into the parameters, metrics, tags and description of an MLflow run.

A run looks the same whether its record was computed here or loaded from a file.
"""

import json
from dataclasses import replace
from datetime import UTC, datetime
from itertools import product

from knee_emg.records import (
    HISTORY,
    Kind,
    RunRecord,
    attachments,
    rows_of,
)
from knee_emg.tracking.description import description_of, description_tags
from knee_emg.tracking.run_data import Metrics, RunData, RunInput, claim_tags, new_run


def run_data_of(record: RunRecord) -> RunData:
    """Give everything that goes into a record's run."""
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
    data = new_run(
        f"{record.paper} {record.experiment} ({', '.join(about)})",
        RunInput(record.cohort.name, record.cohort.digest),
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
        command=made.command or "knee-emg",
    ).with_tags(claim_tags(record.claims) | description_tags(description_of(record), {}))
    return replace(
        data,
        rows=rows,
        artifacts=artifacts,
        created=created_ms(record),
        seconds=record.training.seconds or 0,
    )


def published_values(record: RunRecord) -> Metrics:
    """Give the published value of each score, as metrics of the run."""
    return {f"published_{score.metric}": [score.published] for score in record.scores}


def verdicts(record: RunRecord) -> dict[str, str]:
    """Give a tag for each metric's verdict. The first about all subjects is also ``verdict``."""
    tags: dict[str, str] = {}
    for score in record.scores:
        if score.verdict and not score.group:
            tags.setdefault("verdict", score.verdict)
        if score.verdict:
            tags[f"verdict_{score.metric}"] = score.verdict
    return tags


def _series(record: RunRecord) -> Metrics:
    """Give the values of each fold, repeat, alternative or training size as steps."""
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
    """Give the loss curves of the first fold's fit, and the time of all fits."""
    folds = json.loads(history).get("folds") if history else None
    steps = folds[0] if folds else record.training.curves
    return {**steps, "fit_seconds": [record.training.seconds]}


def created_ms(record: RunRecord) -> int | None:
    """Give the time when a record was made, or None if a file that was made by hand has none."""
    try:
        made = datetime.fromisoformat(record.provenance.created)
    except ValueError:
        return None
    milliseconds = round(1000 * made.replace(tzinfo=made.tzinfo or UTC).timestamp())
    return milliseconds if milliseconds > 0 else None
