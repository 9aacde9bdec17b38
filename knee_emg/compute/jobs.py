"""The class `Job`, which is one experiment under one protocol, with its pieces of recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from knee_emg.compute.extraction import Extraction
from knee_emg.data import Cohort, Recording
from knee_emg.models import Steps, split_pipeline
from knee_emg.records import Changes
from knee_emg.signal import EMD
from knee_emg.study import AnyExperiment, Experiment, Paper, Protocol


@dataclass(frozen=True, eq=False)
class Job:
    """One experiment under one protocol. ``changes`` says how it falls short of the paper's.

    ``cohort`` is labelled by the job's target, and ``recordings`` are those of its activities,
    whole and before any is left out. ``groups`` has the recordings of each group of subjects that
    a claim of the paper is about.
    ``uncut`` holds each segment's whole recording, where the signal steps are to see that instead.
    """

    paper: Paper
    experiment: AnyExperiment
    protocol_name: str
    protocol: Protocol
    pieces: Sequence[Recording]
    cohort: Cohort
    recordings: Sequence[Recording]
    repeats: int = 1
    changes: Changes = Changes()
    headline: bool = False
    seed: int = 0
    first_repeat: int = 0
    emd_backend: str | None = None
    groups: Mapping[str, set[str]] = field(default_factory=dict)
    uncut: Mapping[str, Recording] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.paper.name} {self.experiment.id} ({self.protocol_name})"

    @property
    def classifies(self) -> bool:
        return isinstance(self.experiment, Experiment)

    @property
    def pipeline(self) -> Experiment:
        assert isinstance(self.experiment, Experiment)
        return self.experiment

    @property
    def steps_before_split(self) -> Steps:
        """The steps up to the last sampler that the paper fitted on all windows."""
        steps, named = split_pipeline(self.pipeline.estimator)[0], self.protocol.leaked_steps()
        ends = [
            count
            for count, (name, step) in enumerate(steps, 1)
            if name in named and hasattr(step, "fit_resample")
        ]
        return steps[: max(ends, default=0)]

    @property
    def steps_in_folds(self) -> Steps:
        return split_pipeline(self.pipeline.estimator)[0][len(self.steps_before_split) :]

    @property
    def leaked_steps(self) -> list[str]:
        """The names of this pipeline's steps that see the test windows."""
        named = self.protocol.leaked_steps()
        later = [name for name, _ in self.steps_in_folds if name in named]
        return [name for name, _ in self.steps_before_split] + later

    @property
    def has_emd_step(self) -> bool:
        parts = self.extraction.parts() if self.classifies else []
        return any(isinstance(step, EMD) for part in parts for step in part.signal)

    @cached_property
    def extraction(self) -> Extraction:
        return Extraction.of(self.pipeline, self.seed, self.emd_backend)
