"""Score predictions that were made elsewhere. They join the path of a run at its record."""

import hashlib
import shlex
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from knee_emg.compute import own_version
from knee_emg.data import (
    Spreadsheet,
    TableLike,
    check_declarable,
    read_spreadsheet,
    shown_table,
    subjects_and_labels,
)
from knee_emg.dataset_names import CUSTOM, SIMULATED
from knee_emg.errors import InputError
from knee_emg.harness.runs import Run
from knee_emg.harness.session import environment
from knee_emg.records import (
    PREDICTIONS,
    CohortFacts,
    DataKind,
    Method,
    Provenance,
    RecordedSettings,
    RunRecord,
    SplitFacts,
    SplitKind,
    as_parquet,
)
from knee_emg.scores import (
    MAJORITY,
    NOBODY,
    PAPER,
    SCORING_VERSION,
    SUBJECT,
    Score,
    Scorer,
    tidy,
)
from knee_emg.targets import Target
from knee_emg.text import abbreviated_list
from knee_emg.tracking import Invocation, RunInput, new_run

# By these we know our own predictions.parquet, whose folds are then read without being asked for.
_OUR_COLUMNS = {"repeat", "fold", "subject", "recording", "window", "label", "predicted"}
_CANNOT_TELL = "so we cannot tell whether a person was in both training and test"


def score_predictions(
    table: TableLike,
    subject: str,
    label: str,
    predicted: str,
    fold: str | None,
    name: str | None,
) -> Run:
    """Score a table with a row for each prediction, and track the result in MLflow."""
    sheet = read_spreadsheet(table, [subject, label, predicted, *filter(None, [fold])])
    if set(sheet.frame.columns) >= _OUR_COLUMNS:
        sheet, fold = _one_of_our_runs(sheet), fold or "fold"
    columns = {"subject": subject, "label": label, "predicted": predicted, "fold": fold}
    options = {key: sheet.column(text, f"--{key}") for key, text in columns.items() if text}
    if options["predicted"] in (options["label"], options["subject"]):
        raise InputError("--predicted must name another column than --label and --subject")
    rows, target = _predictions(sheet, options)
    split = _split(rows, has_folds="fold" in options)
    is_simulated = sheet.frame.attrs.get("dataset") == SIMULATED
    file = shown_table(table)
    flags = [word for key, heading in options.items() for word in (f"--{key}", heading)]
    rows.attrs = {"dataset": SIMULATED} if is_simulated else {}
    content, scorer = as_parquet(rows), Scorer(target.classes)
    record = RunRecord(
        paper="predictions",
        experiment=Path(file).stem.lower(),
        protocol=SUBJECT if split.shared_people is False else PAPER,
        split=split.label,
        split_facts=split,
        headline=True,
        settings=RecordedSettings(scoring=SCORING_VERSION),
        method=Method(words="The predictions were made elsewhere, and only scored here."),
        identity=hashlib.sha256(content).hexdigest()[:16],
        cohort=_cohort(rows, target, SIMULATED if is_simulated else name, is_simulated),
        scores=_scores(rows, scorer),
        subjects=scorer.by_subject(rows),
        provenance=Provenance(
            command=shlex.join(["knee-emg", "score", file, *flags]),
            code_version=own_version(),
            created=datetime.now(UTC).isoformat(timespec="microseconds"),
            **environment(),  # type: ignore[arg-type]
        ),
        attachment={PREDICTIONS: content}.get,
    )
    cohort = RunInput(record.cohort.name, record.cohort.digest)
    with Invocation(new_run("score", cohort, command=record.provenance.command)) as parent:
        record = parent.log(record)
    return Run([record], parent.problems())


def _one_of_our_runs(sheet: Spreadsheet) -> Spreadsheet:
    """Refuse the predictions of several runs, and leave out the rows that a sampler made."""
    frame = sheet.frame
    for column in ("paper", "experiment", "protocol"):
        if column in frame and frame[column].nunique() > 1:
            raise InputError(
                f"{sheet.name} holds the predictions of several runs ({column} "
                f"{abbreviated_list(frame[column].unique())}); score one at a time"
            )
    return replace(sheet, frame=frame[frame["subject"] != NOBODY])


def _predictions(sheet: Spreadsheet, options: dict[str, str]) -> tuple[pd.DataFrame, Target]:
    """Bring the table into the form of the predictions that a run makes."""
    who, subjects, labels, target = subjects_and_labels(sheet, options["subject"], options["label"])
    codes, texts = sheet.categories(options["predicted"])
    label_of = {name.casefold(): label for label, name in enumerate(target.classes)}
    predicted = np.array([label_of.get(text.casefold(), -1) for text in texts])[codes]
    if (predicted < 0).any():
        raise sheet.error_at(
            predicted < 0,
            f"{texts[codes[predicted.argmin()]]!r} in {options['predicted']} is none of the "
            f"classes {abbreviated_list(target.classes, 12)}; give the class that was predicted",
        )
    folds = sheet.categories(options["fold"])[0] if "fold" in options else 0
    repeat = sheet.find("repeat")
    rows = pd.DataFrame(
        {
            "repeat": sheet.categories(repeat)[0] if repeat and "fold" in options else 0,
            "fold": folds,
            "subject": pd.Categorical.from_codes(who, pd.Index(subjects)),
            "label": labels,
            "predicted": predicted,
        }
    )
    # A column called repeat may as well count a person's trials, and must then hide no overlap.
    if not set(sheet.frame.columns) >= _OUR_COLUMNS:
        rows["repeat"] = 0
    return rows, target


def _split(rows: pd.DataFrame, has_folds: bool) -> SplitFacts:
    """Say what the folds show. Whoever is tested in two folds was also trained on in each."""
    shared = None
    if not has_folds:
        words = f"no folds were given, {_CANNOT_TELL}"
    elif (folds := rows.groupby("repeat")["fold"].nunique().max()) < 2:
        words = f"there is only one test fold, {_CANNOT_TELL}"
    else:
        tested_in = rows.groupby(["repeat", "subject"], observed=True)["fold"].nunique()
        people = tested_in[tested_in > 1].index.get_level_values("subject").unique()
        shared, everyone = bool(len(people)), rows["subject"].nunique()
        words = f"each of the {everyone} people was tested in just one of the {folds} folds"
        if shared:
            words = (
                f"{len(people)} of the {everyone} people ({abbreviated_list(people, 3)}) were "
                f"tested in more than one of the {folds} folds, so they were in both training and "
                "test"
            )
    return SplitFacts(kind=SplitKind.OTHER, own_words=words, shared_people=shared)


def _scores(rows: pd.DataFrame, scorer: Scorer) -> tuple[Score, ...]:
    """Score all rows together. There is no AUC, since the rows have classes and no ranks."""
    ranks = {f"score_{label}": 0.0 for label in range(len(scorer.classes))}
    scores = scorer.pooled(rows.assign(repeat=0, **ranks))
    commonest = Score(MAJORITY, tidy(rows["label"].value_counts(normalize=True).max()))
    return (*(score for score in scores if score.metric != "auc"), commonest)


def _cohort(rows: pd.DataFrame, target: Target, name: str | None, simulated: bool) -> CohortFacts:
    """Know the data by its people and their classes, so that two models' predictions share it."""
    people = rows[["subject", "label"]].drop_duplicates()
    pairs = sorted((str(who), target.classes[label]) for who, label in people.to_numpy())
    digest = hashlib.sha256(repr(pairs).encode()).hexdigest()[:16]
    if name and not simulated:
        check_declarable(name := name.strip().lower())
    classes = {who: kind if target.per_subject else "" for who, kind in pairs}
    return CohortFacts(
        name=name or f"{CUSTOM}-{digest[:8]}",
        digest=digest,
        kind=DataKind.PREDICTIONS,
        target=target,
        subjects=classes,
        declared=bool(name) and not simulated,
        description=f"A table of {len(rows):,} predictions for {len(classes)} subjects.",
    )
