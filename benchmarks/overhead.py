"""The imbalance study's Table 4 through the harness, beside the same fits with nothing around them.

Both start from recordings in memory and resample once a fold. The harness also creates its store.
"""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold

from benchmarks.measuring import best_times, cold_start, parser, show
from knee_emg.data import Cohort, load_cohort
from knee_emg.harness import Settings, run
from reproductions.imbalanced import CLASSIFICATION, PAPER


def fit_fold(x: np.ndarray, y: np.ndarray, split: Any, pipelines: Sequence[Any]) -> list[Any]:
    train, test = split
    steps = clone(pipelines[0]).named_steps
    x = steps["scale"].fit_transform(x)
    rows = (
        steps["sample"].fit_resample(x[train], y[train])
        if "sample" in steps
        else (x[train], y[train])
    )
    with warnings.catch_warnings(action="ignore"):
        return [clone(pipeline[-1]).fit(*rows).predict(x[test]) for pipeline in pipelines]


def bare_fits(cohort: Cohort) -> None:
    first, walks = CLASSIFICATION[0], cohort.doing(["walking"])
    assert first.windows
    rows = [
        first.features(first.windows(first.signal[0](r.samples, r.rate), r.rate), r.rate)
        for r in walks
    ]
    x, y = np.vstack(rows), np.repeat([r.label for r in walks], list(map(len, rows)))
    by_sampler = defaultdict(list)
    for experiment in CLASSIFICATION:
        by_sampler[experiment.id.partition("/")[0]].append(experiment.estimator)
    splits = list(StratifiedKFold(10, shuffle=True, random_state=0).split(x, y))
    Parallel(-1)(delayed(fit_fold)(x, y, s, group) for group in by_sampler.values() for s in splits)


def main() -> None:
    arguments = parser(__doc__).parse_args()
    cohort = load_cohort(arguments.data)
    table = Settings(only=[experiment.id for experiment in CLASSIFICATION], protocol="paper")
    with cold_start():
        seconds = best_times(
            1, bare=lambda: bare_fits(cohort), harness=lambda: run(PAPER, cohort, table)
        )
    show(
        {"overhead_percent": 100 * (seconds["harness"] / seconds["bare"] - 1), "seconds": seconds},
        arguments.json,
    )


if __name__ == "__main__":
    main()
