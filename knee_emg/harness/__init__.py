"""Papers and their claims, the protocols, and the runner that puts them together."""

from knee_emg.harness.claims import Assumption, Claim, read_claims
from knee_emg.harness.experiments import Denoising, Experiment, grid
from knee_emg.harness.papers import Paper, Setup
from knee_emg.harness.planning import Settings
from knee_emg.harness.protocols import RandomSplits, TimeSplit, UnseenSubjects, WindowKFold
from knee_emg.harness.registry import find_paper, register
from knee_emg.harness.results import Result, read_results
from knee_emg.harness.runner import run
from knee_emg.harness.saved_models import fit_model, load_model
from knee_emg.harness.splitters import SequentialSplit, SubjectSplit

__all__ = [
    "Assumption",
    "Claim",
    "Denoising",
    "Experiment",
    "Paper",
    "RandomSplits",
    "Result",
    "SequentialSplit",
    "Settings",
    "Setup",
    "SubjectSplit",
    "TimeSplit",
    "UnseenSubjects",
    "WindowKFold",
    "find_paper",
    "fit_model",
    "grid",
    "load_model",
    "read_claims",
    "read_results",
    "register",
    "run",
]
