"""The controls that only a table of features has."""

import numpy as np
import pandas as pd
from sklearn.tree import DecisionTreeClassifier

from knee_emg.audit.context import AuditContext
from knee_emg.data import Finding
from knee_emg.models import derive_seed
from knee_emg.scores import per_subject_balanced_accuracy
from knee_emg.text import abbreviated_list

_GIVES_IT_AWAY = 0.95  # of per-subject balanced accuracy
_MOST_ROWS_OF_A_GROUP, _MOST_ROWS = 200, 5000
# Rows of few different values, such as a few yes-or-no answers, coincide without being copies.
_RARE_COINCIDENCE = 0.05


def repeated_rows(context: AuditContext) -> list[Finding]:
    """Look for rows that stand under two subjects, which put one person on both sides."""
    table = context.table(context.subject)
    values, subjects = pd.DataFrame(table.values + 0.0), table.index.subject
    rows = pd.DataFrame({"row": pd.util.hash_pandas_object(values, index=False), "who": subjects})
    owners = rows.groupby("row")["who"].transform("nunique").to_numpy()
    if not (count := int((owners > 1).sum())):
        return [Finding("repeated_rows", False, 0, "No row stands under two subjects.")]
    first = rows[owners > 1].drop_duplicates()[:1000].groupby("row")["who"].agg(" and ".join)
    text = (
        f"{count:,} rows stand under more than one subject, as under "
        f"{abbreviated_list(sorted({name[:60] for name in first}), 3)}. "
    )
    # How many pairs of rows would be equal if the columns were independent of each other.
    chance = np.prod([(values[c].value_counts(normalize=True) ** 2).sum() for c in values])
    found = bool(chance * len(values) ** 2 / 2 < max(_RARE_COINCIDENCE, count / 20))
    if found:
        text += "If those are one person, the score on unseen subjects is too high."
    else:
        text += "The features take so few values that this may well be chance."
    return [Finding("repeated_rows", found, count, text)]


def telling_column(context: AuditContext) -> list[Finding]:
    """Look for one column that alone gives the label away, such as a code for the class.

    Each column gets a tree with a leaf for each class, on the pipeline's folds of unseen subjects.
    """
    job, classes = context.subject, len(context.cohort.target.classes)
    table = context.table(job)
    index, who = table.index, pd.factorize(table.index.subject)[0]
    fold_of = np.zeros(len(who), int)
    for number, fold in enumerate(job.protocol.folds(index, derive_seed(job.seed, 0))):
        fold_of[fold.test] = number
    # An equal sample of each subject's rows of each class is enough, and keeps this quick.
    groups = pd.Series(who * classes + index.label).sample(frac=1, random_state=0)
    most = max(1, min(_MOST_ROWS_OF_A_GROUP, _MOST_ROWS // groups.nunique()))
    rows = groups.groupby(groups).head(most).index.to_numpy()
    labels, folds, scores = index.label[rows], fold_of[rows], []
    tree = DecisionTreeClassifier(max_leaf_nodes=classes, class_weight="balanced", random_state=0)
    for column in table.values[rows].T:
        ranks = np.unique(column, return_inverse=True)[1] if abs(column).max() > 1e30 else column
        x, predicted = ranks[:, None], np.zeros(len(rows), int)
        for tested in (folds == fold for fold in np.unique(folds)):
            predicted[tested] = tree.fit(x[~tested], labels[~tested]).predict(x[tested])
        scores.append(per_subject_balanced_accuracy(labels, predicted, who[rows]))
    best = int(np.argmax(scores))
    text = (
        f"The best single column, {table.columns[best]}, scores {scores[best]:.1%} on unseen "
        f"subjects. It was picked from {len(scores)}, so part of that is luck."
    )
    if telling := [table.columns[n] for n, score in enumerate(scores) if score >= _GIVES_IT_AWAY]:
        text += (
            f" Check whether {abbreviated_list(telling)} was made from the label or the order of "
            "the rows, and if so leave it out with --drop."
        )
    return [Finding("telling_column", bool(telling), scores[best], text)]
