"""Choose how the ``hosa`` paper's images are drawn, without looking at any real recording.

The paper does not say how long the segments of its bicoherence are, or how its colours are scaled.
Each candidate here is fine-tuned for a few epochs on half of a simulated cohort with phase
coupling, and tested on the other half. That cohort has another seed than the one which
``benchmarks.phase_coupling`` scores.

The candidates stand in order of their distance from the defaults of the paper's toolbox. We take
the first that scores at least 90% with both lengths of block.
"""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.measuring import show
from benchmarks.phase_coupling import (
    BLOCK_SECONDS,
    BLOCKS_PER_SUBJECT,
    RATE,
    SEED,
    paper_pipeline,
    simulated_cohort,
)
from knee_emg.compute import Extraction
from knee_emg.models import ResNetClassifier
from knee_emg.signal import BicoherenceImages

EPOCHS, GOOD_ENOUGH = 10, 0.90
LENGTHS_OF_BLOCK = BLOCK_SECONDS, 5.0  # those of the control, and of the run on the UCI walks


class FromZeroToOne(BicoherenceImages):
    """The same images, but with one scale of colours for them all."""

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return values


CANDIDATES = {
    "eight segments, own maximum": BicoherenceImages(),
    "eight segments, 0 to 1": FromZeroToOne(),
    "segments of 128, own maximum": BicoherenceImages(segment=128),
    "segments of 128, 0 to 1": FromZeroToOne(segment=128),
}


class WithMovingAverages(ResNetClassifier):
    """The same network, tested with the moving averages that PyTorch keeps while it trains."""

    def _after_last_epoch(self, network: Any, x: np.ndarray, device: Any) -> None:
        pass


def accuracy(
    images: BicoherenceImages, block_seconds: float, network: type[ResNetClassifier]
) -> float:
    """Train on the first half of the subjects, and return the accuracy on the others."""
    recordings = simulated_cohort(True, block_seconds, seed=SEED + 1).recordings
    extract = Extraction.of(replace(paper_pipeline(), features=images), seed=0)
    blocks = [b for r in recordings for b in np.split(r.samples, BLOCKS_PER_SUBJECT, axis=1)]
    x = np.concatenate([extract(block, ["RF"], RATE) for block in blocks])
    y = np.repeat([recording.label for recording in recordings], BLOCKS_PER_SUBJECT)
    half = len(y) // 2
    model = network("resnet18", epochs=EPOCHS, random_state=0).fit(x[:half], y[:half])
    return float(model.score(x[half:], y[half:]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moving-averages", action="store_true", help=WithMovingAverages.__doc__)
    parser.add_argument("--only", action="append", choices=CANDIDATES, help="repeatable")
    arguments = parser.parse_args()
    network = WithMovingAverages if arguments.moving_averages else ResNetClassifier
    scores: dict[str, dict[str, float]] = {}
    for name in arguments.only or CANDIDATES:
        scores[name] = {}
        for seconds in LENGTHS_OF_BLOCK:
            score = accuracy(CANDIDATES[name], seconds, network)
            scores[name][f"blocks of {seconds:g} s, %"] = 100 * score
            print(f"{name}, {seconds:g} s: {score:.1%}", flush=True)
            if score < GOOD_ENOUGH:
                break  # this candidate has failed, and the other length would not save it
        else:
            break
    show({"data": "SIMULATED", **scores}, as_json=False)


if __name__ == "__main__":
    main()
