"""The simulation behind the ``hosa`` control. Its networks are trained in the benchmark only."""

import numpy as np
import pytest
from scipy.signal import welch

from benchmarks import phase_coupling as control
from knee_emg.harness import Settings
from knee_emg.signal import bicoherence


def long_signal(coupled):
    return control.three_tones(400_000, coupled, np.random.default_rng(int(coupled)))


def test_the_classes_have_the_same_power_spectrum():
    coupled, free = (welch(long_signal(each), nperseg=256)[1][1:-1] for each in (True, False))
    np.testing.assert_allclose(coupled, free, rtol=0.15)


def test_only_the_coupled_class_has_bicoherence_at_the_first_two_tones():
    at_tones = []
    for coupled in (True, False):
        values, frequencies = bicoherence(long_signal(coupled)[:50_000], 128)
        row, column = (abs(frequencies * control.RATE - hz).argmin() for hz in (85, 140))
        at_tones.append(values[row, column])
    assert at_tones[0] > 0.8 > 0.05 > at_tones[1]


def test_the_twin_differs_only_in_the_abnormal_subjects():
    coupled, twin = (control.simulated_cohort(each).recordings for each in (True, False))
    differing = [
        not np.array_equal(a.samples, b.samples) for a, b in zip(coupled, twin, strict=True)
    ]
    assert differing == [bool(recording.label) for recording in coupled]


@pytest.mark.slow
def test_the_papers_images_hold_the_coupling_after_its_filters_and_rectification(store):
    settings = Settings(protocol="subject", subject_folds=2, block_seconds=1.5, jobs=1)
    on_pixels = control.paper_on_pixels(size=32)
    cohorts = map(control.simulated_cohort, (True, False))
    assert control.passes(*(control.unseen_score(on_pixels, each, settings) for each in cohorts))


@pytest.mark.parametrize("scores", [(0.84, 0.5), (0.95, 0.61), (0.95, 0.39), (np.nan, 0.5)])
def test_the_control_can_be_failed(scores):
    assert not control.passes(*scores)
