"""Controls that permute the labels, at the level that they belong to."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from knee_emg.audit.context import AuditContext, scores_of
from knee_emg.compute import FeatureTable, Job
from knee_emg.data import Finding
from knee_emg.models import derive_seed

SIGNIFICANT = 0.05
_ABOVE_CHANCE = 0.1  # of balanced accuracy
# Stopping at the fifth permutation that scores as high decides p <= 0.05 as 99 permutations would.
_ENOUGH_AS_GOOD = 5


def random_diagnoses(context: AuditContext, draws: int) -> list[Finding]:
    """Under the paper's protocol: the score that is earned with nothing true to learn."""
    job, target = context.paper_by_person, context.cohort.target
    among = "among the subjects" if target.per_subject else "among each subject's recordings"
    tables = [context.table(job), *islice(_permuted(context, job), draws)]
    predictions = context.predictions([(job, table) for table in tables])
    real, *permuted = map(scores_of, predictions)
    accuracy = float(np.mean([scores["accuracy"] for scores in permuted]))
    balanced = float(np.mean([scores["balanced_accuracy"] for scores in permuted]))
    text = (
        f"With the labels permuted {among}, "
        f"the paper's protocol gives "
        f"{accuracy:.1%} accuracy and {balanced:.1%} balanced accuracy (mean of {draws} "
        f"draws). The real labels give {real['accuracy']:.1%} and "
        f"{real['balanced_accuracy']:.1%}."
    )
    if context.cohort.errata:
        text += " Both are with the dataset's errata."
    # A fit that never starts to learn pulls the mean to chance, and so hides a leak.
    if stuck := sum(each["predicted"].nunique() == 1 for each in predictions[1:]):
        best = max(scores["balanced_accuracy"] for scores in permuted)
        text += (
            f" In {stuck} of the draws the model gave every window one class; the best draw has "
            f"{best:.1%} balanced accuracy."
        )
    return [Finding("random_diagnoses", balanced > target.chance + _ABOVE_CHANCE, accuracy, text)]


def permutation_test(context: AuditContext, most: int) -> list[Finding]:
    """Under ``subject``. Finding it is good news here: the score is more than luck.

    It stops early, with the p of Besag and Clifford 1991 (doi:10.1093/biomet/78.2.301).
    """
    if most == 0:
        text = "Not run, to save time; --permutations N runs it."
        return [Finding("permutation_p", False, None, text)]
    job = context.subject

    def balanced(tables: list[FeatureTable]) -> list[float]:
        predictions = context.predictions([(job, table) for table in tables])
        return [context.unseen_score(each) for each in predictions]

    [real], permutations = balanced([context.table(job)]), _permuted(context, job)
    permuted: list[float] = []
    as_good = 0
    while as_good < _ENOUGH_AS_GOOD and len(permuted) < most:
        # No fewer can end the test, so none is fitted in vain.
        batch = min(_ENOUGH_AS_GOOD - as_good, most - len(permuted))
        permuted += balanced(list(islice(permutations, batch)))
        as_good = sum(score >= real for score in permuted)
    stopped = as_good == _ENOUGH_AS_GOOD
    p = as_good / len(permuted) if stopped else (1 + as_good) / (1 + most)
    text = (
        f"On unseen subjects the real labels give {real:.1%} {context.unseen_metric}. "
        f"{as_good} of {len(permuted)} label permutations (mean {np.mean(permuted):.1%}) "
        f"scored at least as high: p = {p:.2g}."
    )
    if len(permuted) < most:
        text += f" The test stopped there, of at most {most}."
    return [Finding("permutation_p", p <= SIGNIFICANT, p, text)]


def _permuted(context: AuditContext, job: Job) -> Iterator[FeatureTable]:
    table, per_subject = context.table(job), context.cohort.target.per_subject
    index, rng = table.index, np.random.default_rng(derive_seed(job.seed, "diagnoses"))
    units = index.subject if per_subject else index.recording
    _, first, unit = np.unique(units, return_index=True, return_inverse=True)
    # A recording's label stays with its subject: people are not exchangeable with each other.
    blocks = np.zeros(len(first)) if per_subject else index.subject[first]
    while True:
        labels = index.label[first]
        for block in np.unique(blocks):
            labels[blocks == block] = rng.permutation(labels[blocks == block])
        yield table.relabelled(labels[unit])
