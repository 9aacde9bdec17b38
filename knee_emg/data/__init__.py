"""Recordings and cohorts: reading, downloading, simulating and checking them.

Names that are not in ``__all__`` serve the other packages, and may change.
"""

from knee_emg.data.checks.cohort_checks import check_cohort
from knee_emg.data.checks.confounds import confounds, length_predicts_label
from knee_emg.data.checks.copies import copies_left_out, find_copies, in_words
from knee_emg.data.checks.findings import TIME_CHECKS, Finding
from knee_emg.data.checks.signal_quality import warn_if_implausible
from knee_emg.data.cohort import Cohort, class_in, merged_labels, recordings_of_group
from knee_emg.data.covariates import Covariate, covariates_of
from knee_emg.data.datasets.download import download_folder, fetch
from knee_emg.data.datasets.simulated import simulate
from knee_emg.data.errata import read_errata
from knee_emg.data.load import load_cohort, shown_path
from knee_emg.data.manifest import is_manifest
from knee_emg.data.manifest_draft import draft_manifest
from knee_emg.data.names import (
    MILLIVOLTS,
    USUAL_ACTIVITIES,
    activities_named,
    activity_of,
    column_of,
)
from knee_emg.data.plots import draw, draw_timeline
from knee_emg.data.readers import (
    Column,
    Parts,
    Reading,
    Signals,
    examine,
    open_source,
    parse_mapping,
    read_signals,
    tell_choice,
)
from knee_emg.data.readers.table import is_number
from knee_emg.data.readers.typed_tables import read_typed_table
from knee_emg.data.recording import Origin, Recording, duplicates, same_rate
from knee_emg.data.registry import Dataset, all_datasets, check_declarable, check_name, find_dataset
from knee_emg.data.resampling import resample
from knee_emg.data.spreadsheet import Spreadsheet, TableLike, read_spreadsheet
from knee_emg.data.tables import UNSAVED_TABLE, load_table, shown_table, subjects_and_labels
from knee_emg.data.traces import MOST_DRAWN
from knee_emg.targets import ABNORMAL, HEALTHY, Target

__all__ = [
    "ABNORMAL",
    "HEALTHY",
    "Cohort",
    "Dataset",
    "Finding",
    "Origin",
    "Recording",
    "Signals",
    "Target",
    "check_cohort",
    "confounds",
    "load_cohort",
    "read_signals",
    "resample",
    "simulate",
    "warn_if_implausible",
]
