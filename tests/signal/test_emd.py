import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from knee_emg import InputError
from knee_emg.signal import EEMD, EMD, WaveletDenoise
from tests.signal.processes import run_python

NOISE = np.random.default_rng(0).normal(size=(2, 1500))
PLAIN_PROCESSOR = {"NUMBA_CPU_NAME": "generic"}


def assert_backends_agree(kind, signal, **settings):
    ours, reference = (kind(backend=b, jobs=1, **settings)(signal) for b in ("numba", "pyemd"))
    np.testing.assert_allclose(ours, reference, rtol=0, atol=1e-6 * np.ptp(signal))


@pytest.mark.slow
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


@pytest.mark.slow
def test_agrees_when_a_mode_converges_to_two_turns():
    """One in sixty signals this short does."""
    rng = np.random.default_rng(0)
    for _ in range(400):
        assert_backends_agree(EMD, rng.normal(size=rng.integers(8, 16)))


def sifted_elsewhere(**environment):
    """The modes of NOISE by a process with these variables, and what it printed."""
    np.save("modes.npy", NOISE)
    code = (
        "import numpy as np; from knee_emg.signal import EMD; "
        "np.save('modes.npy', EMD(sifts=10)(np.load('modes.npy')))"
    )
    return run_python(code, **environment).stderr, np.load("modes.npy")


@pytest.mark.slow
def test_agrees_when_compiled_for_a_plain_processor():
    """It has narrower vectors, and no fused multiply-add."""
    _, modes = sifted_elsewhere(**PLAIN_PROCESSOR)
    np.testing.assert_allclose(modes, EMD(sifts=10, backend="pyemd")(NOISE), atol=1e-9)


@pytest.mark.slow
def test_without_the_compiler_emd_signal_sifts_and_says_so():
    notices, modes = sifted_elsewhere(NUMBA_DISABLE_JIT="1")
    assert "NUMBA_DISABLE_JIT" in notices
    np.testing.assert_allclose(modes, EMD(sifts=10)(NOISE), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("cache", "is_kept"), [("ours", True), ("blocked/ours", False)])
def test_compiling_needs_no_writable_numba_folder(cache, is_kept):
    """Files stand where Numba's folders would, since permissions do not stop root."""
    for name in ("__pycache__", "blocked"):
        Path(name).touch()
    Path("doubling.py").write_text(
        "from knee_emg.signal.compiling import compile_cached\n"
        "@compile_cached\ndef double(x): return 2 * x\n"
    )
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], "blocked")
    code = "from doubling import double; print(double(21), len(double.signatures))"
    assert run_python(code, KNEE_EMG_CACHE=cache, **homes).stdout == "42 1\n"
    assert any(Path().glob("ours/numba/*/*.nbi")) == is_kept


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["numba", "pyemd"])
@pytest.mark.parametrize("step", [EMD(), EMD(sifts=10), EEMD(trials=3)])
@pytest.mark.parametrize("unit", [1e-3, 1e-6])
def test_a_signal_in_volts_has_the_modes_that_it_has_in_millivolts(step, backend, unit):
    step, millivolts = replace(step, backend=backend), 0.05 * NOISE
    modes = step(millivolts * unit) / unit
    assert modes.std(axis=1).min() > 0.005
    np.testing.assert_allclose(modes, step(millivolts), atol=1e-9)


def test_a_signal_that_may_be_in_volts_does_not_run_out_of_modes_in_silence():
    with pytest.warns(UserWarning, match="volts"):
        assert not EMD(imfs=6)(0.0005 * NOISE)[-1].any()


@pytest.mark.parametrize("backend", ["numba", "pyemd"])
def test_the_quietest_real_channel_is_sifted_as_emd_signal_sifts_it(uci, backend):
    import PyEMD

    blocks = [WaveletDenoise("db7", 4)(r.samples[:, :5000]) for r in uci.recordings]
    quietest = min((channel for block in blocks for channel in block), key=np.std)
    expected = PyEMD.EMD().emd(quietest, max_imf=3)[:3]
    np.testing.assert_allclose(EMD(backend=backend)(quietest), expected, atol=1e-9)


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


@pytest.mark.parametrize(
    ("signal", "cause"),
    [([1, np.nan, 2], "at sample 1;"), ([np.inf] * 9, "at sample 0;"), ([], "no samples")],
)
def test_non_finite_and_empty_signals_are_refused(signal, cause):
    with pytest.raises(InputError, match=cause):
        EEMD()(signal)
