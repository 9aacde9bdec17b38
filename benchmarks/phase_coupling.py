"""A positive control for the ``hosa`` paper: can its pipeline find phase coupling that is there?

Bicoherence measures quadratic phase coupling, where the phase of one frequency is the sum of the
phases of two others. This benchmark simulates a cohort whose classes have the same power spectrum
and differ only in such coupling, and a twin cohort whose classes do not differ at all. It runs the
paper's pipeline on both, filters and rectification included, and scores it on unseen subjects.

A method passes if it scores at least 85% with the coupling, and 40 to 60% without it.
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy.signal import welch
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from benchmarks.measuring import show
from knee_emg.data import ABNORMAL, HEALTHY, Cohort, Recording
from knee_emg.harness import Experiment, Paper, Settings, Setup, run
from knee_emg.scores import MAIN_METRIC
from knee_emg.signal import BicoherenceImages
from reproductions import hosa

RATE = 1000.0
TONES_HZ = np.array([85.0, 140.0, 225.0])  # the third is the sum of the first two
TONE_MV, NOISE_MV = 0.03, 0.01
PHASE_STEP = 0.08  # the SD of each sample's step in a phase's random walk, in radians
SUBJECTS, BLOCKS_PER_SUBJECT, BLOCK_SECONDS = 24, 10, 1.5
FOLDS, SEED = 2, 0
LOWEST_WITH_COUPLING, RANGE_OF_CHANCE = 0.85, (0.40, 0.60)


def three_tones(length: int, coupled: bool, rng: np.random.Generator) -> np.ndarray:
    """Simulate three tones in white noise, whose phases wander at random.

    The third tone's phase is the sum of two random walks in either case, so its spectral line is
    equally wide. Only in a coupled signal are these the walks of the first two tones.
    """
    walks = rng.uniform(0, 2 * np.pi, (4, 1)) + rng.normal(0, PHASE_STEP, (4, length)).cumsum(1)
    third = walks[0] + walks[1] if coupled else walks[2] + walks[3]
    phases = 2 * np.pi * TONES_HZ[:, None] * np.arange(length) / RATE + [*walks[:2], third]
    return TONE_MV * np.cos(phases).sum(axis=0) + rng.normal(0, NOISE_MV, length)


def simulated_cohort(
    with_coupling: bool, block_seconds: float = BLOCK_SECONDS, seed: int = SEED
) -> Cohort:
    """Simulate one walk of each subject. If there is coupling, the abnormal subjects have it."""
    length = round(BLOCKS_PER_SUBJECT * block_seconds * RATE)
    recordings = []
    for number in range(SUBJECTS):
        subject, label = f"sim{number + 1:03}", (HEALTHY, ABNORMAL)[number % 2]
        rng = np.random.default_rng([seed, number])
        samples = three_tones(length, with_coupling and label == ABNORMAL, rng)[None]
        recordings.append(Recording(samples, ("RF",), RATE, subject, label, "walking", subject))
    return Cohort(recordings, simulated=True)


def log_spectrum(windows: np.ndarray, rate: float | None = None) -> np.ndarray:
    """Estimate the log power spectrum of each window's only channel."""
    return np.log(welch(windows[:, 0], nperseg=128)[1])


def pixels(images: np.ndarray) -> np.ndarray:
    """Turn each image into one row of numbers from 0 to 1."""
    return images.reshape(len(images), -1).astype(np.float32) / 255


def paper_pipeline(**options: object) -> Experiment:
    """Build the paper's headline experiment, with some of its options changed."""
    setup = Setup(muscles=("RF",), options={**hosa.PAPER.options, **options})
    return next(e for e in hosa.experiments(setup) if e.id == hosa.PAPER.headline)


def paper_on_pixels(size: int = 224) -> Experiment:
    """Build the paper's pipeline with a logistic regression in place of its network."""
    fine_tuned = paper_pipeline(freeze=False)
    assert isinstance(fine_tuned.features, BicoherenceImages)
    model = make_pipeline(FunctionTransformer(pixels), LogisticRegression(max_iter=1000))
    images = replace(fine_tuned.features, size=size)
    return replace(fine_tuned, id="pixels", features=images, estimator=model)


def methods() -> dict[str, Experiment]:
    """Build the paper's pipeline with each network, and two simple checks of the simulation."""
    fine_tuned = paper_pipeline(backbone="resnet18", freeze=False)
    on_spectrum = make_pipeline(StandardScaler(), LogisticRegression())
    return {
        # This must find nothing, or the classes would differ in more than their phases.
        "spectrum": Experiment("spectrum", on_spectrum, features=log_spectrum, windows=None),
        # This must find the coupling, or the images would not hold it.
        "pixels": paper_on_pixels(),
        "frozen-resnet50": replace(paper_pipeline(), id="frozen-resnet50"),
        "frozen-eight-segments": replace(paper_pipeline(segment=None), id="frozen-eight-segments"),
        "fine-tuned-resnet18": replace(fine_tuned, id="fine-tuned-resnet18"),
    }


def unseen_score(experiment: Experiment, cohort: Cohort, settings: Settings) -> float:
    """Run one experiment, and return its per-subject balanced accuracy."""
    outcome = run(Paper(name="phase-coupling", experiments=[experiment]), cohort, settings)
    if outcome.failures:
        raise SystemExit("\n".join(outcome.failures))
    [score] = [row.value for row in outcome.results if row.metric == MAIN_METRIC]
    return np.nan if score is None else score


def passes(with_coupling: float, without_coupling: float) -> bool:
    """Tell whether a method finds the coupling, and finds nothing where there is none."""
    low, high = RANGE_OF_CHANCE
    return with_coupling >= LOWEST_WITH_COUPLING and low <= without_coupling <= high


def main() -> None:
    experiments = methods()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=experiments, help="repeatable")
    parser.add_argument("--block-seconds", type=float, default=BLOCK_SECONDS)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    arguments = parser.parse_args()
    settings = Settings(
        protocol="subject",
        subject_folds=FOLDS,
        block_seconds=arguments.block_seconds,
        jobs=arguments.jobs,
    )
    coupled, twin = (simulated_cohort(has, arguments.block_seconds) for has in (True, False))
    figures: dict[str, object] = {"data": "SIMULATED"}
    for name in arguments.only or experiments:
        scores = [unseen_score(experiments[name], cohort, settings) for cohort in (coupled, twin)]
        figures[name] = {
            "with coupling, %": 100 * scores[0],
            "without coupling, %": 100 * scores[1],
            "passes": passes(*scores),
        }
    show(figures, arguments.json)


if __name__ == "__main__":
    main()
