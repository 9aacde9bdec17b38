"""Each paper's current runs, and the experiment that stands for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from knee_emg.records import (
    Current,
    ExperimentRuns,
    PaperFacts,
    PassedOver,
    RunRecord,
    has_its_target,
    shows_claims,
)
from knee_emg.report.cells import score_of
from knee_emg.report.pages.verdicts import Judgement, judgements
from knee_emg.scores import DENOISING_METRICS, PAPER, SUBJECT


@dataclass(frozen=True)
class Headline:
    """A paper's runs. ``pipeline`` has those of ``experiment``, or none if it only denoised."""

    paper: PaperFacts
    experiment: str
    pipeline: ExperimentRuns
    pipelines: Sequence[ExperimentRuns]
    passed_over: Sequence[PassedOver]
    judged: Sequence[Judgement]  # all the paper's numbers, if the cohort and target are theirs

    @property
    def records(self) -> list[RunRecord]:
        return [run for pipeline in self.pipelines for run in pipeline.runs]

    @property
    def stands_in(self) -> bool:
        """Whether the paper's own headline was not run, so that another experiment is shown."""
        return self.paper.headline not in ("", self.experiment)

    @property
    def own(self) -> list[ExperimentRuns]:
        return on_own_activities(self.pipelines)

    @property
    def accuracy(self) -> Judgement | None:
        wanted = self.experiment, "accuracy"
        return next(
            (j for j in self.judged if (j.claim.experiment, j.claim.score_name) == wanted), None
        )


def headlines_of(shown: Current) -> list[Headline]:
    """List the papers, the comparable ones first, and then by author and year."""
    names = {run.paper for run in shown.records if not run.checks_data}

    def place(headline: Headline) -> tuple[bool, bool, str, str]:
        compared = any(judgement.compared for judgement in headline.judged)
        return not compared, not headline.judged, headline.paper.label, headline.paper.name

    return sorted((_headline(shown, name) for name in names), key=place)


def on_own_activities(pipelines: Sequence[ExperimentRuns]) -> list[ExperimentRuns]:
    """Keep the runs on the paper's own activities, or else those on one other choice."""
    choices = sorted({pipeline.lead.settings.activities for pipeline in pipelines})
    return [pipeline for pipeline in pipelines if pipeline.lead.settings.activities == choices[0]]


def has_accuracy(pipeline: ExperimentRuns) -> bool:
    """Tell whether an experiment has an accuracy under either protocol."""
    return any(score_of(pipeline.under(protocol), "accuracy") for protocol in (PAPER, SUBJECT))


def _headline(shown: Current, name: str) -> Headline:
    """Take the paper's own headline experiment if it was run, and else another that was."""
    pipelines = shown.of_paper(name)
    first = pipelines[0].lead
    paper = first.claims or PaperFacts(name=name)

    def place(each: ExperimentRuns) -> tuple[bool, ...]:
        return (
            not has_accuracy(each),
            bool(each.lead.settings.activities),
            each.lead.experiment != paper.headline,
            not each.lead.headline,
        )

    classifying = [p for p in pipelines if not any(map(p.lead.score, DENOISING_METRICS))]
    pipeline = min(classifying, key=place, default=ExperimentRuns(()))
    is_judged = shows_claims(first) and has_its_target(first)
    is_judged &= not first.cohort.simulated
    return Headline(
        paper=paper,
        experiment=pipeline.lead.experiment if classifying else paper.headline,
        pipeline=pipeline,
        pipelines=pipelines,
        passed_over=[each for each in shown.passed_over if each.record.paper == name],
        judged=judgements(paper, on_own_activities(pipelines)) if is_judged else [],
    )
