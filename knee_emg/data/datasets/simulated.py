"""Simulate a cohort, for tests and for first runs without the real recordings."""

from collections.abc import Sequence

import numpy as np

from knee_emg.data.cohort import Cohort
from knee_emg.data.limits import MOST_SIMULATED_SAMPLES, MOST_SIMULATED_SUBJECTS
from knee_emg.data.names import HAMSTRINGS, QUADRICEPS
from knee_emg.data.recording import Recording
from knee_emg.dataset_names import SIMULATED
from knee_emg.errors import InputError
from knee_emg.targets import ABNORMAL, HEALTHY

_BURST_MV, _REST_MV = 0.08, 0.004
_BAND_HZ, _PEAK_HZ = (20, 460), 90


def simulate(
    subjects: int = 12,
    seconds: float = 10,
    effect: float = 0.5,
    variation: float = 1,
    rate: float = 1000,
    seed: int = 0,
    muscles: Sequence[str] = ("RF", "BF", "VM", "ST"),
    activities: Sequence[str] = ("walking", "standing", "sitting"),
) -> Cohort:
    """Simulate a cohort: band-limited noise in bursts that follow each activity's cycle.

    Parameters
    ----------
    subjects : int, default=12
        The number of subjects; every second one is abnormal.
    seconds : float, default=10
        The duration of every recording.
    effect : float, default=0.5
        How much longer and lower in frequency abnormal subjects' bursts are; 0 is no difference at
        all.
    variation : float, default=1
        How much subjects differ in gain, spectrum and cadence; 0 makes them alike.
    rate : float, default=1000
        The sampling rate, in Hz.
    seed : int, default=0
        The random seed.
    muscles : sequence of str, default=("RF", "BF", "VM", "ST")
        The channels.
    activities : sequence of str, default=("walking", "standing", "sitting")
        Each subject has one recording of each.

    Returns
    -------
    Cohort
        A cohort that is marked as simulated.

    Examples
    --------
    >>> cohort = simulate(subjects=4, seconds=2)
    >>> len(cohort.recordings), cohort.dataset
    (12, 'simulated')
    """
    if subjects < 2 or seed < 0 or not (0.1 <= seconds < np.inf and 100 <= rate < np.inf):
        raise InputError("a simulated cohort needs at least 2 subjects, 0.1 s and 100 Hz")
    if not np.isfinite([effect, variation]).all():
        raise InputError("a simulated cohort's effect and variation must be finite numbers")
    each = len(activities) * len(muscles) * seconds * rate
    if subjects > MOST_SIMULATED_SUBJECTS or subjects * each > MOST_SIMULATED_SAMPLES:
        raise InputError(
            f"a simulated cohort has at most {MOST_SIMULATED_SUBJECTS:,} subjects and "
            f"{MOST_SIMULATED_SAMPLES:,} samples in all; ask for fewer subjects or seconds, or a "
            "lower rate"
        )
    time = np.arange(round(seconds * rate)) / rate
    frequency = np.fft.rfftfreq(len(time), 1 / rate)
    in_band = (frequency >= _BAND_HZ[0]) & (frequency <= _BAND_HZ[1])
    recordings = []
    for number in range(subjects):
        rng = np.random.default_rng([seed, number])
        subject, label = f"sim{number + 1:03}", (HEALTHY, ABNORMAL)[number % 2]
        gain, peak, rest = np.exp(variation * rng.normal(0, [0.4, 0.12, 0.3], (len(muscles), 3))).T
        pace = np.exp(variation * rng.normal(0, 0.08))
        relative = frequency / (_PEAK_HZ * peak[:, None] * np.exp(-0.3 * effect * label))
        spectrum = in_band * relative / (1 + relative**2) ** 1.5
        for activity in activities:
            carrier = np.fft.irfft(
                np.fft.rfft(rng.normal(size=(len(muscles), len(time)))) * spectrum, len(time)
            )
            carrier /= carrier.std(axis=1, keepdims=True)
            cycle = time * pace / (1.1 if activity == "walking" else 2.5) + rng.random()
            sharpness = 4 * np.exp(-0.5 * effect * label)
            bursts = np.array([_burst(muscle, activity, cycle, sharpness) for muscle in muscles])
            samples = gain[:, None] * (_BURST_MV * bursts + _REST_MV * rest[:, None]) * carrier
            name = f"{subject}-{activity}"
            recordings.append(
                Recording(
                    samples,
                    tuple(muscles),
                    float(rate),
                    subject,
                    label,
                    activity,
                    name,
                    simulated=True,
                )
            )
    cohort = Cohort(recordings, simulated=True)
    settings = f"{subjects=:d},{seconds=:g},{effect=:g},{variation=:g},{rate=:g},{seed=:d}"
    cohort.options = {"data": f"{SIMULATED}:{settings}"}
    return cohort


def _burst(muscle: str, activity: str, cycle: np.ndarray, sharpness: float) -> np.ndarray:
    """Give a muscle's activity over the cycles of a movement.

    Quadriceps fire after heel strike and hamstrings before it; each exercise uses one group.
    """
    phase = 0.1 if muscle in QUADRICEPS else 0.9 if muscle in HAMSTRINGS else 0.4
    idle = muscle in {"standing": QUADRICEPS, "sitting": HAMSTRINGS}.get(activity, ())
    return (0.15 if idle else 1) * np.exp(sharpness * (np.cos(2 * np.pi * (cycle - phase)) - 1))
