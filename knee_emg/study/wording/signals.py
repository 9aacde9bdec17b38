"""Signal steps, windows and features in words.

Types are matched exactly, since a user's subclass may do something else.
"""

from typing import Any

from knee_emg import signal
from knee_emg.models import ResNetEncoder
from knee_emg.study.wording.phrases import Mentions, by_name, name_of, plain, with_details
from knee_emg.text import counted, listed

_PLAIN_STEPS = {
    signal.Rectify: ("rectification", "full-wave rectification"),
    signal.MinMax: ("min-max scaling", "min-max scaling of each channel"),
    signal.AverageChannels: ("channel average", "averaging over channels"),
}
_RULES = {"sure": "SURE"}
_HUDGINS = {"mav", "wl", "zc", "ssc"}
# Those that docs/features.md credits to Phinyomark et al. 2012.
_REVIEWED = _HUDGINS | {"rms", "var", "wamp", "myop", "dasdv", "aac", "iemg", "ssi", "mav1", "mav2"}
_REVIEWED |= {"mavslp", "tm3", "tm4", "tm5", "v3", "log", "mnf", "mdf", "pkf", "ttp", "mnp", "sm1"}
_REVIEWED |= {"sm2", "sm3", "vcf", "fr", "psr", "cc"}
_FEATURES = {
    "mav": "mean absolute value",
    "rms": "root mean square",
    "zc": "zero crossings",
    "ssc": "slope sign changes",
    "var": "variance",
    "wamp": "Willison amplitude",
    "myop": "myopulse percentage rate",
    "dasdv": "difference absolute standard deviation value",
    "aac": "average amplitude change",
    "skew": "skewness",
    "kurt": "kurtosis",
    "iemg": "integrated EMG",
    "wl": "waveform length",
    "mnf": "mean frequency",
    "mdf": "median frequency",
    "pkf": "peak frequency",
    "sampen": "sample entropy",
    "apen": "approximate entropy",
    "permen": "permutation entropy",
    "specen": "spectral entropy",
    "waven": "wavelet entropy",
    "activity": "Hjorth activity",
    "mobility": "Hjorth mobility",
    "complexity": "Hjorth complexity",
    "ar": "autoregressive coefficients",
    "cc": "cepstral coefficients",
    "weng": "wavelet band energies",
}


def step_in_words(step: Any, mentions: Mentions) -> str:
    kind = type(step)
    if kind in _PLAIN_STEPS:
        name, words = _PLAIN_STEPS[kind]
        mentions.add(name)
        return words
    if kind is signal.WaveletDenoise:
        return _denoising(step, mentions)
    if kind in (signal.EMD, signal.EEMD):
        return _decomposition(step, mentions)
    if kind is signal.Notch:
        mentions.add("notch filter", "virtanen2020")
        return f"a {step.frequency:g} Hz notch filter (zero-phase, Q = {step.quality:g})"
    if kind in (signal.HighPass, signal.BandPass):
        name = "high-pass filter" if kind is signal.HighPass else "band-pass filter"
        edges = f"{step.cutoff:g}" if kind is signal.HighPass else f"{step.low:g} to {step.high:g}"
        mentions.add(name, "virtanen2020")
        return f"a {edges} Hz {name} (Butterworth of order {step.order}, forwards and backwards)"
    mentions.add(name_of(step))
    return by_name(step)


def _denoising(step: signal.WaveletDenoise, mentions: Mentions) -> str:
    mentions.add("wavelet denoising", "donoho1994", "lee2019")
    shrinkage = f"{step.mode} thresholding"
    if step.details is not None:
        levels = [str(level) for level in step.details]
        shrinkage += f" of detail level{'s' if len(levels) > 1 else ''} {listed(levels) or 'none'}"
    return with_details(
        "wavelet denoising",
        step.wavelet,
        counted(step.level, "level"),
        f"{shrinkage} at the {_RULES.get(step.rule, step.rule)} threshold",
        "noise from the mean absolute deviation" if step.deviation == "mean" else "",
        "noise estimated at the finest level" if step.noise_from == "finest" else "",
    )


def _decomposition(step: signal.EMD, mentions: Mentions) -> str:
    modes = f"the first {counted(step.imfs, 'intrinsic mode function')} kept as channels"
    sifts = f"{counted(step.sifts, 'sift')} each" if step.sifts else "sifted to convergence"
    if not isinstance(step, signal.EEMD):
        mentions.add("EMD", "huang1998")
        return with_details("empirical mode decomposition", modes, sifts)
    mentions.add("EEMD", "huang1998", "wu2009")
    noise = f"{step.noise_width:g} of the channel's range"
    if step.noise_sd is not None:
        noise = f"{step.noise_sd:g} mV"
    trials = f"{counted(step.trials, 'trial')} with a noise SD of {noise}"
    return with_details("ensemble empirical mode decomposition", trials, modes, sifts)


def windows_in_words(windows: signal.Windows) -> str:
    if type(windows) is not signal.Windows:
        return f"windows by {by_name(windows)}"
    cut = f"{windows.length_ms:g} ms windows with a step of {windows.step_ms:g} ms"
    if windows.count == "papers":
        return f"{cut} (their number capped at samples // step - 1)"
    return cut


def features_in_words(features: Any, mentions: Mentions) -> str:
    """To follow "described by"."""
    kind = type(features)
    if kind in (signal.Features, signal.TimeDomain):
        return _catalogued(features, mentions)
    if kind is signal.BandPowers:
        mentions.add("band powers", "virtanen2020")
        edges = listed([plain(edge) for edge in features.edges])
        return f"each channel's relative band powers (Welch's method, edges at {edges} Hz)"
    if kind is signal.BetweenMuscles:
        mentions.add("between-muscle features")
        return (
            "the log RMS ratio and envelope correlation of each pair of channels "
            f"({features.smoothing_ms:g} ms smoothing)"
        )
    if kind is signal.RawWindows:
        mentions.add("raw windows")
        return "its samples"
    if kind is signal.BicoherenceImages:
        mentions.add("bicoherence")
        segments = f", from segments of {features.segment} samples" if features.segment else ""
        return f"an image of its bicoherence ({features.size} × {features.size} pixels{segments})"
    if kind is signal.Encoded:
        inner = features_in_words(features.features, mentions)
        return f"{inner}, encoded by {features_in_words(features.encoder, mentions)}"
    if kind is ResNetEncoder:
        return f"a frozen {resnet_in_words(features, mentions)}"
    mentions.add(name_of(features))
    return by_name(features)


def resnet_in_words(network: Any, mentions: Mentions) -> str:
    name = network.backbone.replace("resnet", "ResNet-")
    mentions.add(name, "he2016", "paszke2019")
    if str(network.weights) == "random":
        return f"{name} with random initial weights"
    if network.weights:
        return f"{name} with the weights of {plain(network.weights)}"
    return f"{name} pretrained on ImageNet"


def _catalogued(features: Any, mentions: Mentions) -> str:
    names = list(features.names)
    mentions.names += [name.upper() for name in names]
    if _REVIEWED.intersection(names):
        mentions.sources.append("phinyomark2012")
    if _HUDGINS.issubset(names):
        mentions.add("Hudgins features", "hudgins1993")
    details = []
    if {"wamp", "myop"}.intersection(names):
        details.append(f"amplitude threshold {features.threshold:g} mV")
    if {"ar", "cc"}.intersection(names):
        details.append(f"autoregressive order {features.order}")
    if {"weng", "waven"}.intersection(names):
        mentions.sources.append("lee2019")
        details.append(f"{features.wavelet} to {counted(features.levels, 'level')}")
    spelt = listed([_FEATURES.get(name, name.upper()) for name in names])
    return with_details(f"each channel's {spelt}", *details)
