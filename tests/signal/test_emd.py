import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from knee_emg import InputError
from knee_emg.signal import EEMD, EMD, WaveletDenoise

NOISE = np.random.default_rng(0).normal(size=(2, 1500))


def assert_backends_agree(kind, signal, **settings):
    ours, reference = (kind(backend=b, jobs=1, **settings)(signal) for b in ("numba", "pyemd"))
    np.testing.assert_allclose(ours, reference, rtol=0, atol=1e-6 * np.ptp(signal))


@pytest.mark.parametrize("name", ["1Nmar", "5Nsen", "3Amar"])
def test_eemd_agrees_with_emd_signal_on_real_recordings(uci, name):
    [recording] = [r for r in uci.recordings if r.name == name]
    assert_backends_agree(EEMD, WaveletDenoise("db7", 4, [2])(recording.samples[:2]), trials=2)


@pytest.mark.parametrize("sifts", [10, None])
def test_plain_emd_agrees_on_real_flat_peaks(uci, sifts):
    samples = min(uci.recordings, key=lambda r: r.length).samples
    assert (np.diff(samples) == 0).any()
    assert_backends_agree(EMD, samples, sifts=sifts)


@given(st.integers(0, 10**6), st.integers(30, 400), st.booleans(), st.sampled_from([1, 10, None]))
def test_agrees_on_random_signals_with_and_without_plateaus(seed, length, coarse, sifts):
    signal = np.random.default_rng(seed).normal(size=length)
    assert_backends_agree(EMD, signal.round(1) if coarse else signal, sifts=sifts)


def test_agrees_when_a_mode_converges_to_two_turns():
    """One in sixty signals this short does."""
    rng = np.random.default_rng(0)
    for _ in range(400):
        assert_backends_agree(EMD, rng.normal(size=rng.integers(8, 16)))


def test_agrees_when_compiled_for_a_plain_processor(tmp_path):
    """With AVX-512 the other tests take another path."""
    np.save(file := tmp_path / "modes.npy", NOISE)
    code = (
        "import sys, numpy as np; from knee_emg.signal import EMD, lanes; "
        "assert not lanes.CAN_PICK; np.save(sys.argv[1], EMD(sifts=10)(np.load(sys.argv[1])))"
    )
    plain = {**os.environ, "NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, "-c", code, file], env=plain, check=True)
    np.testing.assert_allclose(np.load(file), EMD(sifts=10, backend="pyemd")(NOISE), atol=1e-9)


def test_the_first_mode_is_the_faster_of_two_tones():
    time = np.arange(3000)
    tones = np.array([np.sin(time / 2), 2 * np.sin(time / 30)])
    np.testing.assert_allclose(
        EMD(imfs=1)(tones.sum(0))[0, 300:-300], tones[0, 300:-300], atol=0.05
    )


def test_result_depends_on_the_seed_and_not_on_threads():
    one, many = (EEMD(trials=25, jobs=jobs)(NOISE) for jobs in (1, 3))
    np.testing.assert_array_equal(one, many)
    assert not np.allclose(one, EEMD(trials=25, seed=1)(NOISE))


def test_each_trial_of_each_channel_has_its_own_noise():
    """Of silence only the noise is left, and independent trials average it down by √n."""
    silence = np.zeros((2, 4000))
    few, many = (EEMD(imfs=1, trials=n, noise_sd=1)(silence) for n in (1, 100))
    assert few.std() / many.std() == pytest.approx(10, rel=0.1)
    assert abs(np.corrcoef(many)[0, 1]) < 0.1


def test_memory_does_not_grow_with_trials():
    def peak(trials):
        tracemalloc.start()
        EEMD(trials=trials, jobs=1)(NOISE[0])
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(300) < 1.2 * peak(30)


@pytest.mark.parametrize("backend", ["numba", "pyemd"])
@pytest.mark.parametrize("signal", [np.ones(100), np.arange(50.0), [1.0, -1.0], [0.0]])
def test_signals_without_oscillation_have_no_modes(signal, backend):
    np.testing.assert_array_equal(EMD(backend=backend)(signal), np.zeros((3, len(signal))))


@pytest.mark.parametrize("signal", [[1, np.nan, 2], [np.inf] * 9, []])
def test_non_finite_and_empty_signals_are_refused(signal):
    with pytest.raises(InputError):
        EEMD()(signal)
