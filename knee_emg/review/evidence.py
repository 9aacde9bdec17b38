"""Compute what a review rests on: the paper's runs, its audit, and the baselines."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from knee_emg.audit import audit
from knee_emg.compute import Job, Settings, plan, ready
from knee_emg.data import Cohort
from knee_emg.errors import InputError
from knee_emg.harness import Comparison, Run, compare, run
from knee_emg.models import is_network
from knee_emg.progress import Progress
from knee_emg.records import Kind, RunRecord, is_comparable
from knee_emg.scores import PAPER, SUBJECT
from knee_emg.study import (
    AnyExperiment,
    Paper,
    find_paper,
)
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)

BASELINES = {
    "majority": "always guessing the commonest class",
    "lda": "LDA on time-domain features",
    "band-power": "logistic regression on band powers",
    "out-of-band": "logistic regression on power outside the EMG band",
}
_DRAWS = 3
_MANY_REPEATS = 10


@dataclass(frozen=True)
class Effort:
    """How much the audit does. None leaves the choice to the review."""

    draws: int | None = None
    permutations: int | None = None
    ladder: bool | None = None


@dataclass
class Evidence:
    """The runs that a review rests on. ``lead`` is the experiment that is audited and compared."""

    paper: Paper
    lead: str
    simulated: bool
    records: list[RunRecord] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    experiments: Sequence[AnyExperiment] = ()  # all of the paper's, whether or not they were run

    @property
    def shares_subjects(self) -> bool | None:
        """Whether the paper's protocol has a person on both sides. None if that is not known."""
        run = self.as_published
        split = run.split_facts if run else self.unseen and self.unseen.paper_version.split
        return split.people_on_both_sides if split else None

    @property
    def separates_subjects(self) -> bool:
        return self.shares_subjects is False

    def runs(self, column: str) -> dict[str, RunRecord]:
        """Give the paper's own runs by experiment. ``column`` is a protocol, or the audit."""
        found: dict[str, RunRecord] = {}
        for record in self.records:
            if record.paper == self.paper.name and record.protocol_column == column:
                found.setdefault(record.experiment, record)
        return found

    @property
    def as_published(self) -> RunRecord | None:
        return self.runs(PAPER).get(self.lead)

    @property
    def unseen(self) -> RunRecord | None:
        return self.runs(SUBJECT).get(self.lead)

    @property
    def audit(self) -> RunRecord | None:
        return self.runs(Kind.AUDIT).get(self.lead)

    def add(self, finished: Run) -> None:
        self.records += finished.records
        self.failures += finished.failures

    @contextmanager
    def attempting(self, part: str) -> Iterator[None]:
        """Note the failure of one part of the review, and go on with the others."""
        try:
            yield
        except InputError as error:
            self.failures.append(f"{part}: {error}")


def gather(
    paper: Paper, cohort: Cohort, settings: Settings, effort: Effort, progress: Progress | None
) -> Evidence:
    """Compute all the evidence. A request that cannot work is refused before any computing."""
    _check_claims(paper)
    jobs, _ = ready(plan([paper], cohort, settings))
    lead = _lead(jobs)
    evidence = Evidence(paper, lead.experiment.id, cohort.simulated)
    evidence.experiments = paper.build(cohort.muscles)
    unrepeated = replace(settings, repeats=None)
    with evidence.attempting("unseen subjects"):
        evidence.add(run(paper, cohort, replace(unrepeated, protocol=SUBJECT), progress))
    for repeats, ids in _by_repeats(evidence, jobs, settings).items():
        own = replace(settings, only=ids, repeats=repeats, subject_repeats=1, subject_folds=None)
        own = replace(own, protocol=PAPER)
        if not hasattr(paper.protocol, "block_seconds"):
            own = replace(own, block_seconds=None)
        with evidence.attempting("the paper's split"):
            evidence.add(run(paper, cohort, own, progress))
    if evidence.as_published or evidence.unseen:
        with evidence.attempting("the audit"):
            only_lead = replace(unrepeated, only=[evidence.lead], subject_repeats=1)
            chosen = vars(_effort(effort, lead, evidence))
            evidence.add(audit(paper, cohort, only_lead, progress, **chosen))
    if evidence.unseen:
        alike = replace(unrepeated, only=(), target=settings.target or paper.target)
        with evidence.attempting("the baselines"):
            _compare_with_baselines(evidence, cohort, alike, progress)
    return evidence


def _check_claims(paper: Paper) -> None:
    """Refuse a claim with a mistyped id, which would pass for one that was not asked for."""
    if callable(paper.experiments):  # its ids may depend on the cohort and the options
        return
    ids = [experiment.id for experiment in paper.build()]
    if unknown := sorted({claim.experiment for claim in paper.claims} - set(ids)):
        raise InputError(
            f"{paper.name} has a claim for {abbreviated_list(unknown)}, but its experiments are "
            f"{abbreviated_list(ids)}"
        )


def _lead(jobs: Sequence[Job]) -> Job:
    classifying = [job for job in jobs if job.classifies]
    if not classifying:
        raise InputError("these experiments have no classifier; choose another with --only")
    return next((job for job in classifying if job.headline), classifying[0])


def _by_repeats(
    evidence: Evidence, jobs: Sequence[Job], settings: Settings
) -> dict[int, list[str]]:
    """Group the experiments by the repeats that their claims need to get a verdict."""
    unseen, groups = evidence.runs(SUBJECT), defaultdict(list)
    for job in (job for job in jobs if job.protocol_name == PAPER):
        name, repeats = job.experiment.id, job.repeats
        comparable = name not in unseen or is_comparable(unseen[name])
        if job.classifies and comparable and not settings.repeats and not evidence.simulated:
            needed = [claim.repeats for claim in job.paper.claims if claim.experiment == name]
            repeats = max([repeats, *needed])
        groups[repeats].append(name)
    if not settings.repeats and max(groups) > _MANY_REPEATS:
        logger.warning(
            f"The claims need up to {max(groups)} repeats. --repeats 1 is quicker, and leaves "
            "those claims without a verdict."
        )
    return groups


def _effort(asked: Effort, lead: Job, evidence: Evidence) -> Effort:
    network = is_network(lead.pipeline.estimator)
    # Below a split by subject, the rungs would open leaks that the paper does not have.
    ladder = not evidence.separates_subjects and (
        not network if asked.ladder is None else asked.ladder
    )
    # A permutation test would take longer than all the rest, and the interval asks much the same.
    return Effort(asked.draws or _DRAWS, asked.permutations or 0, ladder)


def _compare_with_baselines(
    evidence: Evidence, cohort: Cohort, settings: Settings, progress: Progress | None
) -> None:
    baselines, method = find_paper("baselines"), (evidence.paper, evidence.lead)
    for experiment in baselines.build(cohort.muscles):
        baseline = baselines, experiment.id
        if baseline == method or experiment.id not in BASELINES:
            continue
        with evidence.attempting(f"the baseline {experiment.id}"):
            comparison = compare(method, baseline, cohort, settings, progress)
            evidence.comparisons.append(comparison)
            have = {(record.name, record.split) for record in evidence.records}
            new = [r for r in comparison.records if (r.name, r.split) not in have]
            evidence.add(Run(new, list(comparison.failures)))
