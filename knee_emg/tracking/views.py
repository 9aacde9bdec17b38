"""Saved views of the runs, in the MLflow UI's own, undocumented format."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass

from knee_emg.scores import MAIN_METRIC
from knee_emg.tracking.run_data import DESCRIPTION_TAG

_VIEW_TAG = "mlflow.sharedViewState."
_LETTER_WIDTH, _LEAST_WIDTH, _NAME_WIDTH = 7, 85, 285  # in pixels


@dataclass(frozen=True)
class View:
    title: str
    filter: str
    order: str
    columns: str  # metrics, unless a prefix says otherwise

    def state(self) -> dict[str, object]:
        widths = {"attributes.`Run Name`": _NAME_WIDTH}
        for column in self.columns.split():
            name = column.rpartition(".")[2]
            widths[_column(column)] = max(_LEAST_WIDTH, 28 + _LETTER_WIDTH * len(name))
        widths[_column(self.order)] += 25  # for the sorting arrow
        widths |= {name: 125 for name in widths if name.startswith("tags")}
        return {
            "searchFilter": self.filter,
            "orderByKey": _column(self.order),
            "orderByAsc": False,
            "selectedColumns": list(widths)[1:],
            "columnOrder": [*widths, "runDateAndNestInfo"],
            "columnWidths": widths,
        }


def _column(name: str) -> str:
    kind, _, name = name.rpartition(".")
    return f"{kind or 'metrics'}.`{name}`"


PERCENT = "_pct"  # ends the name of a metric's copy in %
SECOND_COHORT_METRICS = (
    "specificity",
    "subject_specificity",
    "unseen_sensitivity",
    MAIN_METRIC,
    "balanced_accuracy",
)
_WHICH_RUN = "params.seed params.repeats tags.newer_not_shown"
_COMPARED = (
    "tags.target published reproduced difference tags.verdict unseen tags.folds params.reduced "
    + _WHICH_RUN
)
_IN_PERCENT = "tags.compared = 'true' AND tags.unit = '%'"
COMPARISON = "comparison"
VIEWS = {
    COMPARISON: View("Comparison", _IN_PERCENT, "reproduced", _COMPARED),
    "headlines": View(
        "Headlines", f"{_IN_PERCENT} AND tags.headline = 'true'", "reproduced", _COMPARED
    ),
    "unseen": View(
        "Unseen subjects",
        "tags.latest = 'true' AND params.protocol = 'subject'",
        "unseen",
        "tags.target tags.folds unseen unseen_ci_low unseen_ci_high chance params.activities "
        f"tags.unseen_metric {_WHICH_RUN}",
    ),
    "external": View(
        "Second cohort",
        "tags.latest = 'true' AND params.protocol = 'external'",
        "specificity" + PERCENT,
        " ".join(
            [
                "tags.target",
                *(name + PERCENT for name in SECOND_COHORT_METRICS),
                "tags.external",
                "tags.folds",
                _WHICH_RUN,
            ]
        ),
    ),
}
# The `_digest` of each view as an earlier release saved it. Add to these when a view changes.
_EARLIER_VIEWS = ["2b54c2430758", "312f26c2ffaa", "b4d7c146eb98", "d58227b855f9"]
_EARLIER_NOTE = "Comparisons are accuracy in %."
# MLflow applies a saved view once, and remembers only the columns that a user has made their own.
KEEP_COLUMNS = 'Click "Override saved view" to keep the columns after a reload or Back.'
_NOTE = f"Scores are in %. {KEEP_COLUMNS}"


def view_path(experiment_id: str, view: str = COMPARISON) -> str:
    """Give the path of a view. An MLflow that ignores it still opens the runs."""
    query = f"workflowType=machine_learning&viewStateShareKey={view}"
    return f"#/experiments/{experiment_id}/runs?{query}"


def run_path(experiment_id: str, run_id: str) -> str:
    """Give the path of a run's page."""
    return f"#/experiments/{experiment_id}/runs/{run_id}?workflowType=machine_learning"


def tags_to_set(experiment_id: str, tags: Mapping[str, str], now: int) -> dict[str, str]:
    """Give the views and links that an experiment lacks or has in an earlier form."""
    new = {}
    for key, view in VIEWS.items():
        saved = tags.get(_VIEW_TAG + key)
        if saved is None or _digest(saved) in _EARLIER_VIEWS:
            # The Views menu lists only what is wrapped with a name; older UIs read the bare state.
            named = {"name": view.title, "createdAt": now, "state": json.dumps(view.state())}
            new[_VIEW_TAG + key] = json.dumps(view.state() | named)
    description = tags.get(DESCRIPTION_TAG, "")
    if view_path(experiment_id) not in description:
        links = [f"[{view.title}]({view_path(experiment_id, key)})" for key, view in VIEWS.items()]
        new[DESCRIPTION_TAG] = f"{description}\n\n{' · '.join(links)} · {_NOTE}".strip()
    elif _EARLIER_NOTE in description:
        new[DESCRIPTION_TAG] = description.replace(_EARLIER_NOTE, _NOTE)
    return new


def _digest(saved: str) -> str:
    try:
        view = json.loads(saved)
        return hashlib.sha256(json.dumps([view["name"], view["state"]]).encode()).hexdigest()[:12]
    except (ValueError, KeyError, TypeError):  # as the UI may save it
        return ""
