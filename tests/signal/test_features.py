import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from knee_emg import InputError
from knee_emg.signal import (
    BandPowers,
    BicoherenceImages,
    HighPass,
    Notch,
    TimeDomain,
    WaveletDenoise,
    Windows,
    bicoherence,
)

SEEDS = st.integers(0, 10**6)


def tone(frequency, rate=1000, seconds=4):
    return np.sin(2 * np.pi * frequency * np.arange(rate * seconds) / rate)


def test_time_domain_features_of_a_window_worked_by_hand():
    window = [1, -2, 3, 2]  # its changes are -3, 5 and -1
    values = dict(zip(TimeDomain.ELEVEN, TimeDomain(threshold=2.5)([[window]])[0], strict=True))
    assert values == pytest.approx(
        {
            "mav": 2,
            "rms": (18 / 4) ** 0.5,
            "zc": 2,
            "ssc": 2,
            "var": 6,
            "wamp": 2,
            "myop": 1 / 4,
            "dasdv": (35 / 3) ** 0.5,
            "aac": 9 / 4,
            "skew": (-18 / 4) / 3.5**1.5,
            "kurt": (98 / 4) / 3.5**2,
        }
    )


@given(SEEDS, st.integers(1, 70), st.integers(1, 5))
def test_moments_agree_with_scipy_in_the_named_columns(seed, count, channels):
    windows = np.random.default_rng(seed).gamma(2, size=(count, channels, 256))
    expected = np.stack([stats.skew(windows, axis=2), stats.kurtosis(windows, axis=2) + 3], axis=2)
    np.testing.assert_allclose(TimeDomain(["skew", "kurt"])(windows), expected.reshape(count, -1))


def test_flat_windows_have_finite_features():
    assert np.isfinite(TimeDomain()(np.full((1, 1, 256), 0.1))).all()


def test_an_unknown_feature_is_refused():
    with pytest.raises(InputError, match="mavv"):
        TimeDomain(["mavv"])


@given(st.integers(0, 3000), st.sampled_from([(1000, 256, 192), (1500, 384, 288)]))
def test_windows_are_every_full_slice(length, sizes):
    rate, size, step = sizes
    signal = np.arange(length)
    expected = [signal[at : at + size] for at in range(0, length - size + 1, step)]
    np.testing.assert_array_equal(Windows()(signal, rate)[:, 0], np.reshape(expected, (-1, size)))


@given(SEEDS, st.sampled_from(["soft", "hard", "garrote"]), st.integers(300, 900))
def test_denoising_agrees_with_pywavelets_thresholds(seed, mode, length):
    signal = np.random.default_rng(seed).standard_t(2, length)
    bands = pywt.wavedec(signal, "db7", level=4)
    threshold = np.median(abs(bands[-2])) / 0.6745 * np.sqrt(2 * np.log(length))
    bands[-2] = pywt.threshold(bands[-2], threshold, mode)
    expected = pywt.waverec(bands, "db7")[:length]
    np.testing.assert_allclose(WaveletDenoise("db7", 4, [2], mode)(signal), expected, atol=1e-9)


def test_garrote_keeps_a_spike_among_exact_zeros():
    spike = np.eye(1, 200, 100)
    np.testing.assert_allclose(WaveletDenoise()(spike), spike, atol=1e-9)


@pytest.mark.parametrize(("step", "removed"), [(HighPass(20), 2), (Notch(60), 60), (Notch(50), 50)])
def test_filters_remove_their_band_and_keep_the_rest(step, removed):
    filtered = step(tone(removed, 1500) + tone(200, 1500), 1500)
    np.testing.assert_allclose(filtered[2000:-2000], tone(200, 1500)[2000:-2000], atol=0.01)


def test_band_powers_find_a_tone_whatever_its_gain():
    shares = BandPowers()(np.array([[tone(110), 50 * tone(250)]]), 1000)
    np.testing.assert_allclose(shares, [[0, 0, 1, 0, 0, 0, 0, 0, 1, 0]], atol=1e-3)


def triad(coupled):
    """Three tones whose phases change every 128 samples; the third's may be the others' sum."""
    rng, time = np.random.default_rng(0), np.arange(128)
    phases = rng.uniform(0, 2 * np.pi, (200, 3))
    if coupled:
        phases[:, 2] = phases[:, 0] + phases[:, 1]
    angles = 2 * np.pi * np.array([12, 20, 32])[:, None] * time / 128 + phases[..., None]
    return np.cos(angles).sum(axis=1).ravel() + rng.normal(0, 0.5, 200 * 128)


def test_bicoherence_shows_quadratic_phase_coupling_and_only_that():
    (coupled, frequencies), (free, _) = (bicoherence(triad(c), 128) for c in (True, False))
    at = tuple(np.searchsorted(frequencies, [12 / 128, 20 / 128]))
    assert coupled[at] > 0.5 > 0.05 > free[at]


@given(SEEDS)
def test_bicoherence_equals_its_definition(seed):
    signal = np.random.default_rng(seed).gamma(2, size=450)
    taper = 0.5 * (1 - np.cos(2 * np.pi * np.arange(1, 101) / 101))
    segments = [signal[at : at + 100] for at in range(0, 351, 50)]
    x = np.array([np.fft.fft((segment - segment.mean()) * taper, 128) for segment in segments])
    power, (i, j) = np.mean(abs(x) ** 2, axis=0), np.indices((128, 128))
    k = (i + j) % 128
    expected = abs(np.mean(x[:, i] * x[:, j] * x[:, k].conj(), 0)) ** 2 / (
        power[i] * power[j] * power[k]
    )
    np.testing.assert_allclose(bicoherence(signal)[0], np.fft.fftshift(expected), atol=1e-9)


def test_an_image_is_the_bicoherence_of_its_segments_in_colour():
    values = bicoherence(triad(True), 128)[0]
    image = BicoherenceImages(128, "gray", segment=128)(triad(True)[None, None])[0, 0]
    np.testing.assert_allclose(image, 255 * values / values.max(), atol=2)


@pytest.mark.parametrize("segment", [3, 1000, 64.5, "64"])
def test_a_segment_that_cannot_be_used_is_refused(segment):
    with pytest.raises(InputError, match="segment"):
        bicoherence(triad(True)[:900], segment)


def test_images_have_the_shape_that_a_resnet_takes_even_of_silence():
    images = BicoherenceImages()(np.array([[triad(True)[:900]], [np.zeros(900)]]))
    assert (images.shape, images.dtype) == ((2, 3, 224, 224), np.uint8)
    assert images[0, 0].std() > 0 == images[1, 0].std()
