"""Turn one segment of a recording into its rows of features. This runs in the workers."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from knee_emg.compute.fitting import describe_failure
from knee_emg.errors import InputError
from knee_emg.models import derive_seed
from knee_emg.signal import EEMD, EMD, Windows
from knee_emg.study import Experiment, FeatureSets, Step


@dataclass(frozen=True, eq=False)
class Extraction:
    """The part of an experiment that sees one segment at a time and learns nothing."""

    signal: tuple[Step, ...]
    windows: Windows | None
    features: Step
    muscles: tuple[str, ...] | None

    @classmethod
    def of(cls, experiment: Experiment, seed: int, emd_backend: str | None = None) -> Self:
        """Take an experiment's steps, and give them the run's seed and EMD back end."""

        def with_settings(signal: Sequence[Step]) -> tuple[Step, ...]:
            steps: list[Step] = []
            for step in signal:
                if isinstance(step, EMD):
                    step = replace(step, backend=emd_backend or step.backend, jobs=1)
                steps.append(replace(step, seed=seed) if isinstance(step, EEMD) else step)
            return tuple(steps)

        features = experiment.features
        if isinstance(features, FeatureSets):
            features = FeatureSets(tuple((with_settings(s), f, m) for s, f, m in features.sets))
        muscles = tuple(experiment.muscles) if experiment.muscles else None
        return cls(with_settings(experiment.signal), experiment.windows, features, muscles)

    @property
    def chooses(self) -> bool:
        return isinstance(self.features, FeatureSets)

    def parts(self) -> list[Self]:
        """List this extraction alone, or for `best_of` one for each set of features."""
        if not isinstance(self.features, FeatureSets):
            return [self]
        return [
            type(self)(self.signal + signal, self.windows, features, muscles or self.muscles)
            for signal, features, muscles in self.features.sets
        ]

    def process(self, samples: np.ndarray, muscles: Sequence[str], rate: float) -> np.ndarray:
        """Apply the signal steps, to a copy."""
        signal = samples[[muscles.index(muscle) for muscle in self.muscles or muscles]]
        # Noise follows from the content, so neither a file's name nor its place in a list matters.
        content = hashlib.sha256((signal + 0.0).tobytes()).hexdigest()
        for step in self.signal:
            if isinstance(step, EEMD):
                step = replace(step, seed=derive_seed(step.seed, content))
            signal = np.asarray(step(signal, rate))
        return signal

    def __call__(
        self, samples: np.ndarray, muscles: Sequence[str], rate: float, span: slice | None = None
    ) -> np.ndarray:
        """Compute a row for each window, or for those in ``span`` of the processed signal."""
        signal = self.process(samples, muscles, rate)
        if span is not None:
            if signal.shape[-1] != samples.shape[-1]:
                raise InputError(
                    "with whole_recordings, signal steps must keep the signal's length"
                )
            signal = signal[..., span]
        windows = self.windows(signal, rate) if self.windows else signal[None]
        rows = np.asarray(self.features(windows, rate))
        if rows.ndim < 2 or len(rows) != len(windows) or rows.dtype.kind not in "fiub":
            raise InputError(
                f"the features must be numbers, one row for each of {len(windows)} windows; "
                f"got {rows.dtype} of shape {rows.shape}"
            )
        return rows

    def columns(self, muscles: Sequence[str]) -> list[str]:
        """Name the features, if the feature set gives them names."""
        channels = list(self.muscles or muscles)
        for step in self.signal:
            channels = getattr(step, "channels", list)(channels)
        return getattr(self.features, "columns", lambda _: [])(channels)


def extract_or_explain(
    extraction: Extraction,
    samples: np.ndarray,
    muscles: Sequence[str],
    rate: float,
    span: slice | None,
) -> np.ndarray | str:
    """Run an extraction, and give the reason as text if it fails."""
    try:
        return extraction(samples, muscles, rate, span)
    except Exception as error:
        return describe_failure(error)
