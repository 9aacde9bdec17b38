"""What a user calls, such as `run` and `compare`, and every name that is needed to write a paper.

Each of those functions has a module that is named after it, and all of them compute through
`session`. Names that are not in ``__all__`` serve the audit and the command line, and may change.
"""

from knee_emg.compute import Settings
from knee_emg.harness.ablation import ablate
from knee_emg.harness.compare_pipelines import (
    Comparison,
    SideFailedError,
    check_plot_file,
    compare,
    source_of,
)
from knee_emg.harness.feature_tables import feature_table
from knee_emg.harness.fit_models import fit_model
from knee_emg.harness.given_predictions import score_predictions
from knee_emg.harness.learning_curves import learning_curve
from knee_emg.harness.record_builder import command_for, finding_scores, split_of
from knee_emg.harness.run_papers import run
from knee_emg.harness.run_views import what_the_folds_show
from knee_emg.harness.runs import Run
from knee_emg.harness.saved_models import (
    NO_DIAGNOSIS,
    Model,
    by_recording,
    load_model,
    why_not_external,
)
from knee_emg.harness.sensitivity_analysis import sensitivity
from knee_emg.harness.session import Session, as_cohort, as_list, open_session
from knee_emg.harness.verify_results import Verification, verify
from knee_emg.records import EarlierStudy, Exhibit, Panel, RunRecord, read_records
from knee_emg.scores import Result, Score, read_results, to_frame
from knee_emg.study import (
    Assumption,
    Claim,
    Denoising,
    Experiment,
    Fold,
    Paper,
    RandomSplits,
    SequentialSplit,
    Setup,
    SubjectSplit,
    TimeSplit,
    UnseenSubjects,
    WindowHoldOut,
    WindowKFold,
    WithinSubject,
    best_of,
    find_paper,
    grid,
    read_claims,
    read_method,
    register,
)

__all__ = [
    "Assumption",
    "Claim",
    "Comparison",
    "Denoising",
    "EarlierStudy",
    "Exhibit",
    "Experiment",
    "Fold",
    "Model",
    "Panel",
    "Paper",
    "RandomSplits",
    "Result",
    "Run",
    "RunRecord",
    "Score",
    "SequentialSplit",
    "Settings",
    "Setup",
    "SubjectSplit",
    "TimeSplit",
    "UnseenSubjects",
    "WindowHoldOut",
    "WindowKFold",
    "WithinSubject",
    "best_of",
    "compare",
    "feature_table",
    "find_paper",
    "fit_model",
    "grid",
    "learning_curve",
    "load_model",
    "read_claims",
    "read_method",
    "read_records",
    "read_results",
    "register",
    "run",
    "sensitivity",
    "to_frame",
]
