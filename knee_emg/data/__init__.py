"""Recordings and cohorts: reading, downloading, simulating and checking them."""

from knee_emg.data.checks import Finding, check_cohort
from knee_emg.data.cohort import ABNORMAL, HEALTHY, Cohort, Recording
from knee_emg.data.readers import Signals, read_signals
from knee_emg.data.simulated import simulate
from knee_emg.data.sources import load_cohort

__all__ = [
    "ABNORMAL",
    "HEALTHY",
    "Cohort",
    "Finding",
    "Recording",
    "Signals",
    "check_cohort",
    "load_cohort",
    "read_signals",
    "simulate",
]
