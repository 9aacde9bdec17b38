"""Each paper's current runs, and the experiment that stands for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from knee_emg.records import (
    Current,
    PaperFacts,
    PassedOver,
    Pipeline,
    RunRecord,
    has_its_target,
    shows_claims,
)
from knee_emg.report.cells import score_of
from knee_emg.report.pages.verdicts import Judgement, judgements
from knee_emg.scores import DENOISING_METRICS, PAPER, SUBJECT


@dataclass(frozen=True)
class Headline:
    """``pipeline`` is that of ``experiment``, and has no runs if the paper only denoised."""

    paper: PaperFacts
    experiment: str
    pipeline: Pipeline
    pipelines: Sequence[Pipeline]
    passed_over: Sequence[PassedOver]
    judged: Sequence[Judgement]  # all the paper's numbers, if the cohort and target are theirs

    @property
    def records(self) -> list[RunRecord]:
        return [run for pipeline in self.pipelines for run in pipeline.runs]

    @property
    def own(self) -> list[Pipeline]:
        return on_own_activities(self.pipelines)

    @property
    def accuracy(self) -> Judgement | None:
        wanted = self.experiment, "accuracy"
        return next(
            (j for j in self.judged if (j.claim.experiment, j.claim.score_name) == wanted), None
        )


def headlines_of(shown: Current) -> list[Headline]:
    """The comparable papers first, then by author and year."""
    names = {run.paper for run in shown.records if not run.checks_data}

    def place(headline: Headline) -> tuple[bool, bool, str, str]:
        compared = any(judgement.compared for judgement in headline.judged)
        return not compared, not headline.judged, headline.paper.label, headline.paper.name

    return sorted((_headline(shown, name) for name in names), key=place)


def on_own_activities(pipelines: Sequence[Pipeline]) -> list[Pipeline]:
    """Those on the paper's own activities; if there are none, those on one other choice."""
    choices = sorted({pipeline.lead.settings.activities for pipeline in pipelines})
    return [pipeline for pipeline in pipelines if pipeline.lead.settings.activities == choices[0]]


def has_accuracy(pipeline: Pipeline) -> bool:
    return any(score_of(pipeline.under(protocol), "accuracy") for protocol in (PAPER, SUBJECT))


def _headline(shown: Current, name: str) -> Headline:
    """The paper's own headline experiment if it was run, else another that was."""
    pipelines = shown.of_paper(name)
    first = pipelines[0].lead
    paper = first.claims or PaperFacts(name=name)

    def place(each: Pipeline) -> tuple[bool, ...]:
        return (
            not has_accuracy(each),
            bool(each.lead.settings.activities),
            each.lead.experiment != paper.headline,
            not each.lead.headline,
        )

    classifying = [p for p in pipelines if not any(map(p.lead.score, DENOISING_METRICS))]
    pipeline = min(classifying, key=place, default=Pipeline(()))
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
