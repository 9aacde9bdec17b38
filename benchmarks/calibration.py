"""Bias, coverage, false alarms and power of the folds and statistics, on simulated cohorts.

The truth is the expected score on new subjects of the same model, trained on a whole cohort.
Everything is seeded, so the tables of docs/reference/calibration.md come out again.
"""

import argparse
import json
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.simulated_features import Population, probabilities
from knee_emg import scores
from knee_emg.study import Protocol, SubjectFolds, UnseenSubjects, WindowIndex, WindowKFold

MOST_BIAS, COVERAGE, MOST_FALSE_ALARMS = 1.5, (92, 98), 5
NEW_SUBJECTS = 88
Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Sample:
    """One cohort, with one pipeline's features."""

    population: Population
    index: WindowIndex
    x: np.ndarray
    model: str

    def applied_to(self, tested: np.ndarray, train: np.ndarray | slice = slice(None)) -> np.ndarray:
        labels, subjects = self.index.label[train], self.index.subject[train]
        return probabilities(self.model, self.x[train], labels, subjects, tested)

    def held_out(self, protocol: Protocol, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Each window's probabilities, and the fold that tested it."""
        found = np.zeros((len(self.x), len(self.population.sizes)))
        fold_of = np.zeros(len(self.x), dtype=int)
        for number, fold in enumerate(protocol.folds(self.index, seed)):
            found[fold.test] = self.applied_to(self.x[fold.test], fold.train)
            fold_of[fold.test] = number
        return found, fold_of

    def accuracies(self, seed: int) -> np.ndarray:
        return _accuracies(self.index, self.held_out(SubjectFolds(), seed)[0])

    def on_new_subjects(
        self, rng: np.random.Generator, subjects: int = NEW_SUBJECTS
    ) -> tuple[WindowIndex, np.ndarray]:
        """About that many, in the cohort's mix."""
        times = max(1, subjects // sum(self.population.sizes))
        new = replace(self.population, sizes=tuple(times * n for n in self.population.sizes))
        index = new.index(rng)
        return index, self.applied_to(new.draw(index, rng))

    def true_score(self, rng: np.random.Generator, subjects: int = NEW_SUBJECTS) -> float:
        """Of this cohort's model, without bias; the mean over cohorts is the truth."""
        if self.population.effect == 0:
            return 1 / len(self.population.sizes)
        return float(scores.balanced_mean(_accuracies(*self.on_new_subjects(rng, subjects))))


@dataclass(frozen=True)
class Case:
    """``effects`` has one pipeline for each, whose features correlate by ``shared``."""

    population: Population
    model: str = "linear"
    cohorts: int = 1000
    repeats: int = 1
    effects: tuple[float, ...] = ()
    shared: float = 0.0

    def __str__(self) -> str:
        p = self.population
        parts = [" + ".join(map(str, p.sizes))]
        if p.within:
            parts = [f"{p.sizes[0]} with {len(p.sizes)} classes each"]
        effects = dict.fromkeys(self.effects or [p.effect])
        parts += [self.model, f"effect {' against '.join(f'{e:g}' for e in effects)}"]
        remarks = {
            "unequal lengths": p.unequal,
            f"features {p.features}": p.features != Population.features,
            f"offset {p.offset:g}": p.offset != Population.offset,
            f"{self.repeats} repeats": self.repeats > 1,
            f"{len(self.effects)} pipelines": len(self.effects) > 2,
            f"correlation {self.shared:g}": self.shared,
        }
        return ", ".join(parts + [remark for remark, applies in remarks.items() if applies])

    def generator(self, seed: int) -> np.random.Generator:
        return np.random.default_rng([seed, zlib.crc32(str(self).encode())])

    def samples(self, rng: np.random.Generator) -> Iterator[Sample]:
        for _ in range(self.cohorts):
            index = self.population.index(rng)
            yield Sample(self.population, index, self.population.draw(index, rng), self.model)

    def rivals(self, rng: np.random.Generator) -> Iterator[list[Sample]]:
        noise = replace(self.population, effect=0)
        for _ in range(self.cohorts):
            index = noise.index(rng)
            common = np.sqrt(self.shared) * noise.draw(index, rng)
            rivals = []
            for effect in self.effects:
                own = replace(noise, effect=effect)
                x = common + np.sqrt(1 - self.shared) * noise.draw(index, rng)
                rivals.append(Sample(own, index, x + own.means()[index.label], self.model))
            yield rivals


def _accuracies(index: WindowIndex, found: np.ndarray) -> np.ndarray:
    return scores.subject_means(found.argmax(axis=1) == index.label, index.label, index.subject)


def _table(index: WindowIndex, found: np.ndarray, folds: np.ndarray | int = 0) -> pd.DataFrame:
    columns = {"repeat": 0, "fold": folds, "subject": index.subject, "label": index.label}
    outputs = {"predicted": found.argmax(axis=1), "score": found[:, 1], "is_probability": True}
    return pd.DataFrame(columns | outputs)


def _percent(values: Any) -> float:
    return round(100 * float(np.mean(values)), 1) + 0.0


def _calibration(estimates: Any, truths: Any, own_truth: bool = False) -> Row:
    """Of rows of (value, low, high). With ``own_truth`` each is to cover its own cohort's."""
    (values, low, high), truths = np.transpose(estimates), np.array(truths)
    target = truths if own_truth else truths.mean()
    bias, coverage = _percent(values - truths), _percent((low <= target) & (target <= high))
    misses = {
        "bias": abs(bias) >= MOST_BIAS,
        "narrow": coverage < COVERAGE[0],
        "wide": coverage > COVERAGE[1],
    }
    return {
        "cohorts": len(values),
        "truth": _percent(truths),
        "bias": bias,
        "SE of bias": _percent(np.std(values - truths) / np.sqrt(len(values))),
        "coverage": coverage,
        "width": _percent(high - low),
        "misses": ", ".join(name for name, missed in misses.items() if missed),
    }


def _with_interval(score: scores.Score) -> tuple[float | None, float, float]:
    assert score.over_subjects
    return score.value, score.over_subjects.low, score.over_subjects.high


def main_score(case: Case, seed: int) -> list[Row]:
    rng, estimates, truths = case.generator(seed), [], []
    for sample in case.samples(rng):
        draws = rng.integers(2**31, size=case.repeats)
        accuracies = np.mean([sample.accuracies(draw) for draw in draws], axis=0)
        estimates.append((scores.balanced_mean(accuracies), *scores.balanced_interval(accuracies)))
        truths.append(sample.true_score(rng))
    return [{"case": str(case), **_calibration(estimates, truths)}]


def leaving_one_out(case: Case, seed: int) -> list[Row]:
    """Scoring version 1. With equal lengths its balanced accuracy is the main score."""
    rng, estimates, truths = case.generator(seed), [], []
    for sample in case.samples(rng):
        table = _table(sample.index, *sample.held_out(UnseenSubjects(), 0))
        pooled = {score.metric: score for score in scores.Scorer(version=1).pooled(table)}
        estimates.append(_with_interval(pooled["balanced_accuracy"]))
        truths.append(sample.true_score(rng))
    return [{"case": str(case), **_calibration(estimates, truths)}]


def second_cohort(case: Case, seed: int) -> list[Row]:
    """The truth is that of the one model that was trained."""
    rng, estimates, truths = case.generator(seed), [], []
    for sample in case.samples(rng):
        accuracies = _accuracies(*sample.on_new_subjects(rng, subjects=0))
        interval = scores.balanced_interval(accuracies, shared_training=False)
        estimates.append((scores.balanced_mean(accuracies), *interval))
        truths.append(sample.true_score(rng, subjects=1000))
    return [{"case": str(case), **_calibration(estimates, truths, own_truth=True)}]


def other_metrics(case: Case, seed: int) -> list[Row]:
    """Also the area under the drawn ROC curve, whose truth is that of ``subject_auc``."""
    rng, scorer, found, true, areas = case.generator(seed), scores.Scorer(), [], [], []
    for sample in case.samples(rng):
        table = _table(sample.index, *sample.held_out(SubjectFolds(), int(rng.integers(2**31))))
        found.append({s.metric: _with_interval(s) for s in scorer.on_unseen_subjects(table)})
        new = _table(*sample.on_new_subjects(rng, 4 * NEW_SUBJECTS))
        true.append({s.metric: s.value for s in scorer.on_unseen_subjects(new)})
        curve = scores.subject_roc(table)
        assert curve
        areas.append((curve.area, 0, 1))
    truths, rows = pd.DataFrame(true), []
    for metric in found[0]:
        figures = _calibration([each[metric] for each in found], truths[metric])
        rows.append({"case": str(case), "metric": metric, **figures})
    figures = _calibration(areas, truths["subject_auc"])
    is_biased = "bias" in figures["misses"]
    figures |= {"coverage": "", "width": "", "misses": "bias" if is_biased else ""}
    return [*rows, {"case": str(case), "metric": "area of the curve", **figures}]


def window_folds(case: Case, seed: int) -> list[Row]:
    """The ``paper`` protocol. Its truth is its own mean over cohorts, leak included."""
    rng, found = case.generator(seed), []
    for sample in case.samples(rng):
        table = _table(sample.index, *sample.held_out(WindowKFold(), int(rng.integers(2**31))))
        found.append({s.metric: _with_interval(s) for s in scores.Scorer().over_folds(table)})
    rows = []
    for metric in ("accuracy", "auc", scores.MAIN_METRIC):
        estimates = [each[metric] for each in found]
        figures = _calibration(estimates, [value for value, _, _ in estimates])
        del figures["bias"], figures["SE of bias"]
        rows.append({"case": str(case), "metric": metric, **figures})
    return rows


def comparison(case: Case, seed: int) -> list[Row]:
    rng, found, truths = case.generator(seed), [], []
    are_equal = len(set(case.effects)) == 1
    for first, second in case.rivals(rng):
        draw = int(rng.integers(2**31))
        found.append(scores.paired_difference(first.accuracies(draw), second.accuracies(draw)))
        truths.append(0 if are_equal else first.true_score(rng) - second.true_score(rng))
    figures = _calibration([(each.difference, *each.interval) for each in found], truths)
    significant = _percent([each.p < 0.05 for each in found])
    return [
        {
            "case": str(case),
            "cohorts": case.cohorts,
            "true difference": figures["truth"],
            "coverage": figures["coverage"],
            "p < 0.05": significant,
            "subjects for 10 points": round(np.median([e.subjects_needed(0.1) for e in found])),
            "misses": "false alarms" if are_equal and significant > MOST_FALSE_ALARMS else "",
        }
    ]


def leaderboard(case: Case, seed: int) -> list[Row]:
    """The truth of the corrected score is that of whichever pipeline came first."""
    rng, sets, winners, true = case.generator(seed), [], [], []
    for rivals in case.rivals(rng):
        draw = int(rng.integers(2**31))
        accuracies = np.array([rival.accuracies(draw) for rival in rivals])
        sets.append(scores.best_set(accuracies))
        winners.append(scores.best_of_many(accuracies))
        true.append({e: rivals[case.effects.index(e)].true_score(rng) for e in set(case.effects)})
    of_effect = pd.DataFrame(true).mean()
    truths = [of_effect[case.effects[best.winner]] for best in winners]
    figures = _calibration([(b.corrected, *b.interval) for b in winners], truths, own_truth=True)
    is_best, left_out = np.equal(case.effects, max(case.effects)), ~np.array(sets)
    false_alarms = _percent(left_out[:, is_best].any(axis=1))
    misses = [figures["misses"], "false alarms" if false_alarms > MOST_FALSE_ALARMS else ""]
    return [
        {
            "case": str(case),
            "cohorts": case.cohorts,
            "true gap": _percent(of_effect.max() - of_effect.min()),
            "a best left out": false_alarms,
            "worse left out": "" if is_best.all() else _percent(left_out[:, ~is_best]),
            "bias of first": _percent([b.apparent for b in winners] - np.array(truths)),
            "corrected": figures["bias"],
            "SE of bias": figures["SE of bias"],
            "coverage": figures["coverage"],
            "misses": ", ".join(filter(None, misses)),
        }
    ]


UCI_SIZED = (11, 11)
NO_EFFECT = Population(UCI_SIZED, 0)
SMALL, LARGE, LOPSIDED = Population((5, 5), 0), Population((40, 40), 0), Population((6, 16), 0)
ACTIVITIES = Population((22, 22, 22), 0, within=True)

STUDIES = {
    main_score: [
        *(
            Case(replace(population, effect=effect))
            for population in (SMALL, NO_EFFECT, LARGE, LOPSIDED)
            for effect in (0, 1.5, 3, 5)
        ),
        Case(Population(UCI_SIZED, 0, features=1)),
        Case(Population(UCI_SIZED, 0, features=20)),
        Case(Population(UCI_SIZED, 1.5, offset=0.3)),
        Case(Population(UCI_SIZED, 8, offset=3)),
        *(Case(Population(UCI_SIZED, effect, unequal=True)) for effect in (0, 2)),
        Case(Population((9, 14), 1)),
        Case(NO_EFFECT, repeats=3),
        *(Case(Population(UCI_SIZED, effect), "neighbours") for effect in (0, 2, 4)),
        Case(Population((5, 5), 2), "neighbours"),
        Case(Population((6, 16), 1.5), "neighbours"),
        Case(Population((20, 60), 2), "neighbours"),
        *(Case(Population(UCI_SIZED, effect), "best_of", 500) for effect in (0, 2)),
        *(Case(Population((8, 8, 8), effect)) for effect in (0, 2, 4)),
        *(Case(replace(ACTIVITIES, effect=effect)) for effect in (0, 2, 4)),
    ],
    leaving_one_out: [
        Case(NO_EFFECT, cohorts=500),
        Case(Population(UCI_SIZED, 0, features=1), cohorts=500),
        Case(Population(UCI_SIZED, 1.5), cohorts=500),
        Case(NO_EFFECT, "neighbours", 500),
    ],
    second_cohort: [
        *(Case(Population(UCI_SIZED, effect)) for effect in (0, 2, 5)),
        Case(Population((6, 16), 1.5)),
    ],
    other_metrics: [Case(Population(UCI_SIZED, effect), cohorts=400) for effect in (0, 2)],
    window_folds: [Case(Population(UCI_SIZED, 1.5), "neighbours", 500)],
    comparison: [
        Case(SMALL, effects=(0, 0)),
        Case(NO_EFFECT, effects=(0, 0)),
        Case(NO_EFFECT, effects=(1.5, 1.5), shared=0.8),
        Case(LOPSIDED, effects=(1.5, 1.5)),
        Case(NO_EFFECT, "neighbours", effects=(2, 2)),
        Case(LARGE, effects=(0, 0)),
        Case(ACTIVITIES, cohorts=500, effects=(0, 0)),
        Case(NO_EFFECT, cohorts=500, effects=(2.5, 1.5), shared=0.8),
        Case(NO_EFFECT, cohorts=500, effects=(3, 0)),
        Case(LARGE, cohorts=500, effects=(2.5, 1.5), shared=0.8),
    ],
    leaderboard: [
        Case(SMALL, cohorts=300, effects=(0,) * 10),
        Case(NO_EFFECT, cohorts=300, effects=(0,) * 10),
        Case(NO_EFFECT, cohorts=300, effects=(1.5,) * 10, shared=0.5),
        Case(LOPSIDED, cohorts=300, effects=(1.5,) * 5),
        Case(LARGE, cohorts=300, effects=(0,) * 5),
        Case(NO_EFFECT, cohorts=100, effects=(0,) * 50, shared=0.5),
        Case(NO_EFFECT, cohorts=200, effects=(3,) + (0,) * 9, shared=0.5),
        Case(LARGE, cohorts=200, effects=(3,) + (1.5,) * 4, shared=0.5),
    ],
}


def markdown(rows: list[Row]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def main() -> None:
    names = [study.__name__ for study in STUDIES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--scale", type=float, default=1, help="times the number of cohorts")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    arguments = parser.parse_args()
    tables: dict[str, list[Row]] = {}
    for study, cases in STUDIES.items():
        if study.__name__ not in arguments.only:
            continue
        started, rows = time.process_time(), tables.setdefault(study.__name__, [])
        for case in cases:
            cohorts = max(2, round(case.cohorts * arguments.scale))
            with threadpool_limits(1):
                rows += study(replace(case, cohorts=cohorts), arguments.seed)
        if not arguments.json:
            seconds = time.process_time() - started
            print(f"{study.__name__} ({seconds:.0f} s)\n\n{markdown(rows)}\n", flush=True)
    if arguments.json:
        print(json.dumps(tables, indent=1))


if __name__ == "__main__":
    main()
