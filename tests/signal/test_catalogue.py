"""`Features`, against hand-worked cases and other libraries."""

import re
from collections import Counter

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from scipy.spatial.distance import cdist, pdist
from statsmodels.regression.linear_model import burg

from knee_emg import InputError
from knee_emg.signal import Features, TimeDomain
from knee_emg.signal.formulas import FORMULAS, GROUPS
from tests.helpers import ROOT

SEEDS = st.integers(0, 10**6)


def coloured(seed, length=256):
    return signal.lfilter([1], [1, -0.7, 0.2], np.random.default_rng(seed).normal(size=length))


def value(name, x, rate=1000, **settings):
    return np.squeeze(Features(name, **settings)([[x]], rate))


def test_time_domain_features_of_a_window_worked_by_hand():
    window = [1, -2, 3, 2]  # its changes are -3, 5 and -1, and theirs 8 and -6
    expected = {
        "iemg": 8,
        "ssi": 18,
        "wl": 9,
        "damv": 3,
        "mav1": (1 + 2 + 3 + 1) / 4,
        "mav2": (1 + 2 + 3 + 0) / 4,
        "mavslp": 2.5 - 1.5,
        "tm3": 28 / 4,
        "tm4": 114 / 4,
        "tm5": 244 / 4,
        "v3": 11 ** (1 / 3),
        "log": 12**0.25,
        "mfl": np.log10(35**0.5),
        "msr": (1 + 2 * 2**0.5 + 3**0.5) / 4,
        "ls": (3 + 2 + 1 + 5 + 4 + 1) / 6 / 2,
        "activity": 4.5,
        "mobility": (35 / 18) ** 0.5,
        "complexity": (100 / 35) ** 0.5 / (35 / 18) ** 0.5,
    }
    assert {name: value(name, window) for name in expected} == pytest.approx(expected)
    assert set(GROUPS["time"]) == {*expected, *TimeDomain.ELEVEN}
    assert value("log", [0, 2, -8]) == pytest.approx(4)


def test_spectral_features_of_two_tones():
    time = np.arange(512) / 1024
    x = 2 * np.sin(2 * np.pi * 100 * time) + np.sin(2 * np.pi * 300 * time)  # powers 1 and 1/4
    expected = {
        "mnf": 140,
        "mdf": 100,
        "pkf": 100,
        "ttp": 1.25,
        "mnp": 1.25 / 256,
        "sm1": 175,
        "sm2": 100**2 + 300**2 / 4,
        "sm3": 100**3 + 300**3 / 4,
        "vcf": 0.8 * 40**2 + 0.2 * 160**2,
        "fr": 4,
        "psr": 0.8,
        "specen": stats.entropy([4, 1]) / np.log(256),
    }
    assert {name: value(name, x, 1024) for name in expected} == pytest.approx(expected)


@given(SEEDS, st.integers(1, 6))
def test_autoregression_is_statsmodels_and_its_cepstrum_the_ffts(seed, order):
    x = coloured(seed)
    a = value("ar", x, order=order).ravel()
    np.testing.assert_allclose(a, -burg(x, order, demean=False)[0], atol=1e-9)
    cepstrum = 2 * np.fft.irfft(-np.log(np.abs(np.fft.rfft([1, *a], 4096))))
    np.testing.assert_allclose(value("cc", x, order=order), cepstrum[1 : order + 1], atol=1e-9)


@given(SEEDS, st.integers(60, 150))
def test_entropies_follow_their_definitions(seed, length):
    x = np.convolve(coloured(seed, length), np.ones(8))
    runs = {m: np.lib.stride_tricks.sliding_window_view(x, m) for m in (2, 3)}
    near = 0.2 * x.std()
    twos, threes = (np.sum(pdist(r, "chebyshev") <= near) for r in (runs[2][:-1], runs[3]))
    if threes:
        assert value("sampen", x) == pytest.approx(np.log(twos / threes))
    phi = [np.log((cdist(r, r, "chebyshev") <= near).mean(axis=1)).mean() for r in runs.values()]
    assert value("apen", x) == pytest.approx(phi[0] - phi[1])
    orders = Counter(map(tuple, np.argsort(runs[3])))
    assert value("permen", x) == pytest.approx(stats.entropy([*orders.values()], base=6))


def test_permutation_entropy_of_bandt_and_pompes_example():
    bits = value("permen", [4, 7, 9, 10, 6, 11, 3]) * np.log2(6)
    assert bits == pytest.approx(1.522, abs=5e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Level value")
@given(SEEDS, st.integers(2, 300), st.sampled_from(["haar", "db7", "sym8", "bior3.1"]))
def test_wavelet_energies_are_pywavelets(seed, length, wavelet):
    x = coloured(seed, length)
    energies = np.array([np.sum(band**2) for band in pywt.wavedec(x, wavelet, level=4)])
    np.testing.assert_allclose(
        value("weng", x, wavelet=wavelet), np.log(energies + 1e-10), atol=1e-8
    )
    assert value("waven", x, wavelet=wavelet) == pytest.approx(stats.entropy(energies))


@given(SEEDS, st.integers(5, 70), st.sampled_from([0, 1e-6, 1]), st.sampled_from([0, 3]))
def test_every_value_is_finite_named_and_its_own_windows(seed, length, gain, offset):
    windows = offset + gain * np.random.default_rng(seed).normal(size=(3, 2, length))
    features = Features("all")
    values = features(windows, 1000)
    assert np.isfinite(values).all()
    columns = features.columns(["a", "b"])
    assert len(set(columns)) == values.shape[1]
    if gain == 1:
        alone = features(windows[2:, 1:], 1000)[0]
        np.testing.assert_allclose(values[2, columns.index("b_mav") :], alone, atol=1e-9)


def test_names_and_groups():
    assert len(FORMULAS) >= 40
    assert Features().names == TimeDomain.ELEVEN
    assert Features("WL, hudgins,mnf").names == ("wl", "mav", "zc", "ssc", "mnf")
    assert Features("tdar").columns(["VM"])[3:5] == ["VM_ssc", "VM_ar1"]
    manual = (ROOT / "docs/reference/features.md").read_text("utf-8")
    assert {*FORMULAS, *GROUPS} <= set(re.findall(r"`(\w+)`", manual))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Features("hudgin"), "did you mean hudgins"),
        (lambda: Features([]), "at least one"),
        (lambda: Features("mnf")([[[1, 2, 3]]]), "sampling rate"),
        (lambda: Features("ar")([[[1, 2, 3]]]), "5 samples"),
        (lambda: Features("fr")([[[1, 2, 3]]], 400), "over 250 Hz"),
    ],
)
def test_bad_requests_name_the_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_the_command_prints_the_features_asked_for(cli, tmp_path):
    x = 0.05 * coloured(0, 500)
    np.savetxt(tmp_path / "a.csv", x, header="VM", comments="")
    words = ["features", tmp_path / "a.csv", "--rate", 2000]
    header, row = cli(*words, "--window-ms", 200, "--features", "wl,mnf").out.splitlines()
    assert header == "window,start_s,VM_wl,VM_mnf"
    assert [float(v) for v in row.split(",")[2:]] == pytest.approx(value("wl,mnf", x[:400], 2000))
    assert "unknown feature" in cli(*words, "--features", "nope", status=2).err
