"""The figures that a run draws because its paper lists them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from knee_emg.compute import plan
from knee_emg.harness import Exhibit, Panel, Settings, find_paper, run, sample_figures
from knee_emg.signal import AverageChannels, BicoherenceImages, HighPass, Notch, Rectify
from tests.helpers import paper_of, walkers


def first_job(paper, cohort, **settings):
    return plan([paper], cohort, Settings(protocol="paper", **settings))[0]


def test_each_muscle_of_a_patient_is_shown_before_the_muscles_are_averaged():
    cohort = walkers()
    job = first_job(paper_of(signal=[HighPass(20), Rectify(), AverageChannels()]), cohort)
    arrays = sample_figures._prepared(job)
    before, after = arrays["prepared"]
    patient = cohort.recordings[1].samples
    filtered = sosfiltfilt(butter(4, 20, "highpass", fs=1000, output="sos"), patient)
    np.testing.assert_allclose(before, patient, atol=1e-7)
    np.testing.assert_allclose(after, abs(filtered), atol=1e-7)
    assert arrays["prepared_source"] == "sim002-walking (abnormal)"


def test_the_bicoherence_images_are_those_that_the_network_is_given():
    cohort = walkers(8)
    arrays = sample_figures._bicoherence(first_job(find_paper("hosa"), cohort, only=["all"]))
    assert list(arrays["bicoherence_titles"]) == ["RF", "BF", "VM", "ST", "All together"]
    for row, recording in zip(arrays["bicoherence"], cohort.recordings[:2], strict=True):
        clean = abs(Notch(60)(HighPass(20)(recording.samples, 1000), 1000))
        channels = np.vstack([clean, clean.mean(axis=0)])[:, None]
        np.testing.assert_allclose(row, BicoherenceImages(segment=128)(channels), atol=3)


@pytest.mark.slow
@pytest.mark.draws
def test_a_figure_that_the_pipeline_cannot_give_costs_no_result(store, caplog):
    panels = [Panel("", ["model"])]
    exhibits = [Exhibit(kind, "", kind, panels=panels) for kind in ("prepared", "bicoherence")]
    paper = replace(paper_of(signal=[Rectify()]), exhibits=exhibits)
    [record] = run(paper, walkers(), Settings(jobs=1, protocol="paper")).records
    assert [image.name for image in record.figures] == ["traces", "prepared"]
    assert "no bicoherence figure" in caplog.text
