"""The checks of ``verify``: whether a stored run holds together, and whether it agrees.

The first kind needs no recordings, so every run in a file gets it. The second kind compares a
stored run with the same run computed again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.neural_network import MLPClassifier

from knee_emg.compute import Job, hardware, library_versions, own_version
from knee_emg.harness.verify_replay import Replay
from knee_emg.models import estimators_in, is_network
from knee_emg.records import (
    Kind,
    RunRecord,
    have_same_numbers,
    judged,
    kept_whole_record,
    missing_rows,
    same_pipeline,
    split_in_todays_words,
)
from knee_emg.scores import PAPER, Score, Scorer

ROUNDING = 2e-6  # the scores of folds, subjects and repeats are stored to six decimals


@dataclass
class Checks:
    """A line for each of the ``differences`` found, and for what had to stay ``unchecked``."""

    differences: list[str] = field(default_factory=list)
    unchecked: set[str] = field(default_factory=set)

    def equal(self, what: str, then: Any, now: Any, margin: float = ROUNDING) -> None:
        if not close(then, now, margin):
            self.differences.append(f"{what}: {_brief(then)} in the file, {_brief(now)} now")


def close(then: Any, now: Any, margin: float) -> bool:
    if type(then) is type(now) and hasattr(then, "__dataclass_fields__"):
        return close(vars(then), vars(now), margin)
    if isinstance(then, dict) and isinstance(now, dict):
        return then.keys() == now.keys() and all(close(then[k], now[k], margin) for k in then)
    if isinstance(then, list | tuple) and isinstance(now, list | tuple):
        pairs = zip(then, now, strict=False)
        return len(then) == len(now) and all(close(a, b, margin) for a, b in pairs)
    if isinstance(then, int | float) and isinstance(now, int | float):
        return math.isclose(then, now, rel_tol=1e-9, abs_tol=margin)
    return bool(then == now)


def _brief(value: Any) -> str:
    if hasattr(value, "low"):
        return f"{value.low:.7g} to {value.high:.7g}"
    text = f"{value:.7g}" if isinstance(value, float) else str(value)
    return (text if len(text) <= 70 else f"{text[:70]}…") or "nothing"


def check_record(record: RunRecord, checks: Checks) -> None:
    """Check that a stored run's numbers follow from each other."""
    if record.kind != Kind.EVALUATION:
        return
    if missing := missing_rows(record):
        checks.differences.append(f"the rows of {', '.join(missing)} are missing")
    check_verdicts(record, checks)
    for score in record.scores:
        if score.repeats is not None:
            _check_against_repeats(record, score, checks)


def check_verdicts(record: RunRecord, checks: Checks) -> None:
    """Check that each verdict follows from the stored value and the record's claims."""
    for score, due in zip(record.scores, judged(record).scores, strict=True):
        unclaimed_then = not (kept_whole_record(record) or score.verdict or score.published)
        if not unclaimed_then:
            checks.equal(f"{score.metric} published", score.published, due.published, 1e-9)
            checks.equal(f"{score.metric} verdict", score.verdict, due.verdict)


def _check_against_repeats(record: RunRecord, score: Score, checks: Checks) -> None:
    assert score.repeats is not None
    name = score.metric
    checks.equal(f"{name} count of repeats", record.settings.repeats, len(score.repeats), 0)
    checks.equal(f"{name} against the mean of its repeats", score.value, mean(score.repeats))
    if None in score.repeats or len(score.repeats) < 2 or record.protocol != PAPER:
        return
    due = Scorer(version=record.settings.scoring).over_repeats(score.repeats, name)
    if due and score.over_repeats:
        checks.equal(f"{name} interval against its repeats", score.over_repeats, due, 10 * ROUNDING)
    elif np.ptp(np.array(score.repeats)) > ROUNDING:
        checks.equal(f"{name} interval against its repeats", score.over_repeats, due)


def mean(values: tuple[float | None, ...]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def sd_of_all_folds(score: Score, folds: int) -> float | None:
    """Combine each repeat's mean and SD, by the law of total variance."""
    means, sds = np.array(score.repeats, float), np.array(score.repeat_sds, float)
    within = (folds - 1) * np.sum(sds**2) if folds > 1 else 0
    total = within + folds * np.sum((means - means.mean()) ** 2)
    return float(np.sqrt(total / (folds * len(means) - 1))) if np.isfinite(total) else None


# Training by gradient descent magnifies the last bits, in which processors differ.
_NETWORK_MARGIN, _MLP_MARGIN = 0.03, 0.01
# Where version 1 kept too little of many repeats, two of them give only a rough idea.
_ROUGH_INTERVAL, _ROUGH_SD_FACTOR, _ROUGH_SD = 0.05, 3, 0.005


def margin_of(job: Job | None) -> float:
    if job is None or not job.classifies:
        return ROUNDING
    if is_network(job.pipeline.estimator):
        return _NETWORK_MARGIN
    if any(isinstance(part, MLPClassifier) for part in estimators_in(job.pipeline.estimator)):
        return _MLP_MARGIN
    return ROUNDING


class Agreement:
    """Compares all that a report shows of a run, or notes it as unchecked.

    ``again`` is the run computed anew, or a record for each of its sampled repeats. In
    ``completing`` a run, new alternatives are expected.
    """

    def __init__(
        self, replay: Replay, again: Sequence[RunRecord], checks: Checks, completing: bool = False
    ) -> None:
        self.completing = completing
        self.stored, self.sampled, self.again = replay.stored, replay.sampled, again
        self.now, self.checks, self.margin = again[0], checks, margin_of(replay.job)

    def check(self) -> None:
        self._description()
        self._claims()
        self._fits()
        for score in self.stored.scores:
            anew = [found for record in self.again if (found := record.score(score.metric))]
            if not anew:
                self.checks.differences.append(f"{score.metric}: not among the results now")
            elif self.sampled:
                self._some_repeats(score, anew)
            else:
                self._whole(score, anew[0])
        if new := [s.metric for s in self.now.scores if self.stored.score(s.metric) is None]:
            if self.stored.external or self.stored.kind in (Kind.LEARNING_CURVE, Kind.ABLATION):
                self.checks.differences.append(f"the rows of {', '.join(new)} are missing")
            else:
                self._unless_upgraded("rows that a later release adds", "none", ", ".join(new))

    def _unless_upgraded(self, what: str, then: object, now: object) -> None:
        """Compare what another release or library may give differently with no fault."""
        made, anew = self.stored.provenance, self.now.provenance
        if (made.code_version, made.libraries) == (own_version(), anew.libraries):
            self.checks.equal(what, then, now)
        elif not close(then, now, ROUNDING):
            self.checks.unchecked.add(f"{what}, of runs by other versions")

    def _prose(self, what: str, then: str, now: str) -> None:
        """Compare the numbers in a text, which a later release may word differently."""
        if have_same_numbers(then, now):
            self._unless_upgraded("the wording of notes", then, now)
        else:
            self.checks.equal(what, then, now)

    def _description(self) -> None:
        stored, now, equal = self.stored, self.now, self.checks.equal
        equal("split", split_in_todays_words(stored), now.split)
        if stored.split == now.split and stored.split_facts and now.split_facts and stored.split:
            equal("the split's facts", stored.split_facts.label, now.split_facts.label)
        for name in ("activities", "reduced", "headline"):
            equal(name, getattr(stored, name), getattr(now, name))
        equal("dataset", stored.cohort.name, now.cohort.name)
        equal("errata", stored.errata_ids, now.errata_ids)
        equal("note", stored.variant, now.variant)
        self._unless_upgraded("confounds", stored.cohort.confounds, now.cohort.confounds)
        if stored.external and now.external:
            said = (" ".join(each.preparation) for each in (stored.external, now.external))
            self._prose("preparation", *said)
            equal("filters", stored.external.by_filter, now.external.by_filter, self.margin)
        if stored.identity:
            equal("target", stored.cohort.target, now.cohort.target)
            equal("labels", stored.cohort.labels_digest, now.cohort.labels_digest)
            equal("subjects", stored.cohort.subjects, now.cohort.subjects)
            self._unless_upgraded("what was left out", stored.cohort.left_out, now.cohort.left_out)
            self._unless_upgraded("the method", stored.method, now.method)

    def _claims(self) -> None:
        """Judge the run by the paper as it is now, and not as the file has it."""
        then, now = self.stored.claims, self.now.claims
        if now is None:
            return
        if self.stored.kind == Kind.EVALUATION and then != now:
            check_verdicts(replace(self.stored, claims=now), self.checks)
        if then and not then.from_rows and then != now:
            self.checks.unchecked.add("the claims and assumptions of a paper that has changed")

    def _fits(self) -> None:
        stored, now = self.stored, self.now
        if self.margin > ROUNDING:
            self.checks.unchecked.add(
                "of networks and MLPs, all but the values and verdicts: SDs, intervals, the scores "
                "of folds and subjects, losses, notes and predictions"
            )
            return
        self.checks.equal("per-subject accuracy", stored.subjects, now.subjects)
        self.checks.equal("chosen", stored.training.chosen, now.training.chosen)
        self.checks.equal("loss curves", stored.training.curves, now.training.curves, 1e-3)
        then, anew = stored.predictions, now.predictions
        if then is None or anew is None:
            return
        then, anew = (frame[frame["repeat"] == 0] for frame in (then, anew))
        for column in then.select_dtypes("number").columns.intersection(anew.columns):
            same = len(then) == len(anew) and np.allclose(
                then[column], anew[column], rtol=1e-5, atol=1e-5, equal_nan=True
            )
            if not same:
                self.checks.differences.append(f"the predictions differ in the column {column}")

    def _whole(self, score: Score, now: Score) -> None:
        name, equal = score.metric, self.checks.equal
        equal(f"{name} value", score.value, now.value, self.margin)
        self._alternatives(score, now)
        if self.margin > ROUNDING:
            return
        for part in ("sd", "over_subjects", "over_repeats", "count", "total", "found"):
            equal(f"{name} {part.replace('_', ' ')}", getattr(score, part), getattr(now, part))
        for part in ("folds", "repeats", "repeat_sds"):
            if getattr(score, part) is not None:
                equal(f"{name} {part.replace('_', ' ')}", getattr(score, part), getattr(now, part))
        self._prose(f"{name} note", score.finding, now.finding)

    def _alternatives(self, score: Score, now: Score) -> None:
        then, anew = (
            {(each.setting, each.name): each.value for each in one.alternatives or ()}
            for one in (score, now)
        )
        if not self.completing:
            self._unless_upgraded("the list of alternatives", sorted(then), sorted(anew))
        for key in sorted(then.keys() & anew.keys()):
            what = f"{score.metric} with {' '.join(key)}"
            self.checks.equal(what, then[key], anew[key], self.margin)
        defaults = score.library_defaults, now.library_defaults
        self.checks.equal(f"{score.metric} with library defaults", *defaults, self.margin)

    def _some_repeats(self, score: Score, anew: Sequence[Score]) -> None:
        """Compare the sampled repeats. `check_record` holds the others to the mean."""
        name, equal, first = score.metric, self.checks.equal, anew[0]
        self.checks.unchecked.add("of a run with many repeats, those that were not drawn")
        folds = len(first.folds or ())
        kept = (score.folds or ())[:folds]
        equal(f"{name} of the first repeat", mean(kept), mean(first.folds or ()), self.margin)
        if self.margin == ROUNDING:
            equal(f"{name} folds", kept, first.folds or ())
        if score.repeats is None or len(score.repeats) != self.stored.settings.repeats:
            self.checks.unchecked.add("the mean of many repeats of which only the first is stored")
            return
        then = [score.repeats[at] for at in self.sampled]
        named = " and ".join(str(at + 1) for at in self.sampled)
        equal(f"{name} of repeats {named}", then, [each.value for each in anew], self.margin)
        self._sd(score, anew, folds)
        if self.stored.settings.scoring > 1 and self.margin == ROUNDING:
            equal(f"{name} over subjects", score.over_subjects, first.over_subjects)
        elif not close(score.over_subjects, first.over_subjects, _ROUGH_INTERVAL):
            self.checks.unchecked.add("the interval over subjects of many repeats of version 1")

    def _sd(self, score: Score, anew: Sequence[Score], folds: int) -> None:
        name, equal = score.metric, self.checks.equal
        if not folds:  # a score of the pooled folds has none
            equal(f"{name} sd", score.sd, None)
            return
        if score.repeat_sds is not None and len(score.repeat_sds) == self.stored.settings.repeats:
            then = [score.repeat_sds[at] for at in self.sampled]
            equal(f"{name} sd of repeats", then, [each.sd for each in anew], self.margin)
            if all(None not in (each.folds or ()) for each in anew):
                due = sd_of_all_folds(score, folds)
                equal(f"{name} sd against its repeats", score.sd, due, 10 * ROUNDING)
                return
        self.checks.unchecked.add(
            "the SD and the interval over subjects of many repeats, beyond their rough size, where "
            "the file has no SD for each repeat"
        )
        values = [value for each in anew for value in each.folds or () if value is not None]
        if score.sd is not None and len(values) >= 10:
            rough = float(np.std(values, ddof=1))
            larger, smaller = max(score.sd, rough), min(score.sd, rough)
            if larger > _ROUGH_SD_FACTOR * smaller + _ROUGH_SD:
                equal(f"{name} sd, roughly", score.sd, rough)


def possible_causes(stored: RunRecord, again: Sequence[RunRecord]) -> list[str]:
    """List how this machine and this code differ from those that gave a run."""
    made = stored.provenance
    then = made.versions
    causes = [
        f"{name} was {then[name]} and is {version}"
        for name, version in library_versions().items()
        if then.get(name, version) != version
    ]
    if made.hardware not in ("", hardware()):
        causes.append(f"it was computed on {made.hardware}")
    if made.code_version != own_version():
        causes.append(f"knee-emg was {made.code_version} and is {own_version()}")
    known = stored.identity or stored.aliases
    if again and known and not same_pipeline(stored, again[0]):
        causes.append("the pipeline's settings or its code have changed")
    elif stored.settings.file or not causes:
        causes.append(
            "unless the file was edited, a likely cause is unseeded randomness in the pipeline, "
            "such as numpy.random.default_rng() or a random signal step"
        )
    return causes
