"""The views of a dataset's runs: which runs each lists, with which columns and charts.

They are saved as tags of the MLflow experiment, in the UI's own, undocumented format.
"""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from knee_emg.scores import MAIN_METRIC
from knee_emg.tracking.run_data import COMPUTED, DESCRIPTION_TAG, ORIGIN_TAG, MlflowRun

_VIEW_TAG = "mlflow.sharedViewState."
_NAME, _CREATED = "attributes.`Run Name`", "runDateAndNestInfo"
# In pixels. A column is as wide as its heading, unless its values need more.
_LETTER_WIDTH, _PADDING, _ARROW_WIDTH = 7, 28, 22
_WIDTH_OF_TAG = {"cited_as": 178, "verdict": 128, "target": 95, "shown": 75}
_WIDTH_OF_OTHER_TAGS = 125


@dataclass(frozen=True)
class View:
    """A list of runs. A column is a metric, unless ``tags.`` or ``params.`` comes before its name.

    The runs that have all the ``tags`` are listed, if they also meet the ``condition``. Each of the
    ``charts`` names the metrics on its two axes. MLflow always shows a run's name and time first,
    so a view may give them a smaller width.
    """

    title: str
    tags: Mapping[str, str]
    columns: str
    order: str
    ascending: bool = False
    condition: str = ""
    charts: Sequence[tuple[str, str]] = ()
    name_width: int = 300
    time_width: int = 150

    @property
    def filter(self) -> str:
        """The search that MLflow makes."""
        tests = [f"tags.{name} = '{value}'" for name, value in self.tags.items()]
        return " AND ".join(filter(None, [*tests, self.condition]))

    def state(self) -> dict[str, object]:
        """Write the view as MLflow's UI keeps it."""
        widths = {_column(name): _width(name) for name in self.columns.split()}
        order, first = _column(self.order), {_NAME: self.name_width, _CREATED: self.time_width}
        if order in widths and order.startswith("metrics."):
            widths[order] += _ARROW_WIDTH
        return {
            "searchFilter": self.filter,
            "orderByKey": order,
            "orderByAsc": self.ascending,
            "selectedColumns": list(widths),
            "columnOrder": [*first, *widths],
            "columnWidths": first | widths,
            **(_chart_state(self.charts) if self.charts else {}),
        }


def _column(name: str) -> str:
    kind, name = name.split(".", 1) if "." in name else ("metrics", name)
    return f"{kind}.`{name}`"


def _width(column: str) -> int:
    kind, _, name = column.rpartition(".")
    if kind == "tags":
        return _WIDTH_OF_TAG.get(name, _WIDTH_OF_OTHER_TAGS)
    return _PADDING + _LETTER_WIDTH * len(name)


def _chart_state(charts: Sequence[tuple[str, str]]) -> dict[str, object]:
    """Show these charts. MLflow always adds one for each metric, so we fold that section up."""
    ours = {"uuid": "ours", "name": "Scores in %", "display": True, "isReordered": True}
    automatic = {"uuid": "all", "name": "Model metrics", "display": False, "isReordered": False}
    return {
        "runsHiddenMode": "SHOW_ALL",
        "compareRunSections": [ours | {"columns": 2, "cardHeight": 400}, automatic],
        "isAccordionReordered": True,
        "compareRunCharts": [
            {
                "uuid": f"{x}-{y}",
                "type": "SCATTER",
                "xaxis": {"key": x, "type": "METRIC"},
                "yaxis": {"key": y, "type": "METRIC"},
                "metricSectionId": "ours",
                "runsCountToCompare": 1000,
            }
            for x, y in charts
        ],
    }


PERCENT = "_pct"  # ends the name of a metric's copy in %
SECOND_COHORT_METRICS = (
    "specificity",
    "subject_specificity",
    "unseen_sensitivity",
    MAIN_METRIC,
    "balanced_accuracy",
)

_SCORES = "published reproduced tags.verdict unseen tags.origin"
_WHICH_RUN = "params.seed params.repeats tags.newer_not_shown"
_DETAILS = f"difference tags.folds params.reduced {_WHICH_RUN}"
_UNSEEN = "unseen unseen_ci_low unseen_ci_high"
_UNSEEN_DETAILS = f"tags.folds params.activities tags.origin tags.unseen_metric {_WHICH_RUN}"
_COMPARED = {"compared": "true", "unit": "%"}
_CHARTS = (("published", "reproduced"), ("reproduced", "unseen"))

VIEWS = {
    "headlines": View(
        "Papers",
        {**_COMPARED, "headline": "true", "papers_target": "true"},
        f"tags.cited_as {_SCORES} {_DETAILS}",
        order="tags.verdict",  # the comparable papers first
        name_width=250,  # so that the scores fit into a window 1280 pixels wide
        time_width=132,
        charts=_CHARTS,
    ),
    "comparison": View(
        "All experiments",
        _COMPARED,
        f"tags.target {_SCORES} tags.cited_as {_DETAILS}",
        order="tags.mlflow.runName",
        ascending=True,
        charts=_CHARTS,
    ),
    "unseen": View(
        "Unseen ranking",
        {"latest": "true", "target": "diagnosis"},
        f"tags.cited_as {_UNSEEN} {_UNSEEN_DETAILS}",
        order="unseen",
        condition="params.protocol = 'subject'",
    ),
    "targets": View(
        "Other targets",
        {"latest": "true"},
        f"tags.target {_UNSEEN} chance {_UNSEEN_DETAILS}",
        order="tags.target",  # since scores of different targets are not ranked together
        ascending=True,
        condition="params.protocol = 'subject' AND tags.target != 'diagnosis'",
    ),
    "external": View(
        "Second cohort",
        {"latest": "true"},
        " ".join(
            [
                "tags.cited_as",
                *(name + PERCENT for name in SECOND_COHORT_METRICS),
                f"tags.external tags.target tags.folds tags.origin {_WHICH_RUN}",
            ]
        ),
        order="specificity" + PERCENT,
        condition="params.protocol = 'external'",
    ),
    "own": View(
        "Your runs",
        {ORIGIN_TAG: COMPUTED},
        "own_score tags.own_metric tags.verdict tags.shown params.seed params.repeats",
        order="tags.created",  # sorted by its own time, MLflow would fold them under their parents
    ),
}

# The `_digest` of each view as an earlier release saved it. Add to these when a view changes.
_EARLIER_VIEWS = ["2b54c2430758", "312f26c2ffaa", "b4d7c146eb98", "d58227b855f9"]
_EARLIER_VIEWS += ["321e2aa4f103", "8daff8e33362", "1ebeba9e04c2", "41324778f262"]
_EARLIER_LINKS = re.compile(
    r"(\[(Comparison|Headlines|Unseen subjects|Second cohort)\]\(#/experiments/[^)]*\) · )+"
    r'(Comparisons are accuracy in %\.|Scores are in %\. Click "Override saved view" to keep the '
    r"columns after a reload or Back\.)"
)
_NOTE = "Scores are in %."


def first_view(runs: Sequence[MlflowRun]) -> str:
    """Choose the view to open on a dataset: the papers, unless that would be an empty table."""
    for key in ("headlines", "comparison"):
        if any(VIEWS[key].tags.items() <= run.tags.items() for run in runs):
            return key
    return "own"


def view_path(experiment_id: str, view: str) -> str:
    """Give the path of a view. An MLflow that ignores it still opens the runs."""
    query = f"workflowType=machine_learning&viewStateShareKey={view}"
    return f"#/experiments/{experiment_id}/runs?{query}"


def run_path(experiment_id: str, run_id: str) -> str:
    """Give the path of a run's page."""
    return f"#/experiments/{experiment_id}/runs/{run_id}?workflowType=machine_learning"


def tags_to_set(experiment_id: str, tags: Mapping[str, str], now: int) -> dict[str, str]:
    """Give the views and links that an experiment lacks or has in an earlier form.

    A view that the user has edited stays, and so do their own words in the description.
    """
    new = {}
    for key, view in VIEWS.items():
        saved = tags.get(_VIEW_TAG + key)
        if saved is None or _digest(saved) in _EARLIER_VIEWS:
            # The Views menu lists only what is wrapped with a name; older UIs read the bare state.
            named = {"name": view.title, "createdAt": now, "state": json.dumps(view.state())}
            new[_VIEW_TAG + key] = json.dumps(view.state() | named, separators=(",", ":"))
    links = [f"[{view.title}]({view_path(experiment_id, key)})" for key, view in VIEWS.items()]
    line, description = " · ".join([*links, _NOTE]), tags.get(DESCRIPTION_TAG, "")
    if _EARLIER_LINKS.search(description):
        new[DESCRIPTION_TAG] = _EARLIER_LINKS.sub(line, description)
    elif view_path(experiment_id, "comparison") not in description:
        new[DESCRIPTION_TAG] = f"{description}\n\n{line}".strip()
    return new


def _digest(saved: str) -> str:
    try:
        view = json.loads(saved)
        return hashlib.sha256(json.dumps([view["name"], view["state"]]).encode()).hexdigest()[:12]
    except (ValueError, KeyError, TypeError):  # as the UI may save it
        return ""
