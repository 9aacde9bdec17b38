"""Functions on arrays. Time is always the last axis, and amplitudes are in mV.

A *signal step* is any callable ``step(signal, rate)`` from ``(channels, samples)`` to
``(channels, samples)``. A *feature set* is any callable ``features(windows, rate)`` from
``(windows, channels, samples)`` to one row a window.
"""

from knee_emg.signal.bicoherence import BicoherenceImages, bicoherence
from knee_emg.signal.catalogue import Features, as_feature_set
from knee_emg.signal.emd import BACKENDS, EEMD, EMD
from knee_emg.signal.features import BandPowers, Encoded, RawWindows, TimeDomain
from knee_emg.signal.filters import AverageChannels, BandPass, HighPass, MinMax, Notch, Rectify
from knee_emg.signal.formulas import FORMULAS
from knee_emg.signal.long_windows import EnvelopeFeatures, OutOfBandPowers
from knee_emg.signal.pairs import BetweenMuscles
from knee_emg.signal.rows import EachRow, RowValues
from knee_emg.signal.wavelets import WaveletDenoise, denoising_quality
from knee_emg.signal.windows import Windows

__all__ = [
    "EEMD",
    "EMD",
    "AverageChannels",
    "BandPass",
    "BandPowers",
    "BetweenMuscles",
    "BicoherenceImages",
    "Encoded",
    "EnvelopeFeatures",
    "Features",
    "HighPass",
    "MinMax",
    "Notch",
    "OutOfBandPowers",
    "RawWindows",
    "Rectify",
    "TimeDomain",
    "WaveletDenoise",
    "Windows",
    "bicoherence",
    "denoising_quality",
]
