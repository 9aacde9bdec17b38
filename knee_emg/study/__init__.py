"""What a paper is: claims, assumptions, experiments, protocols and the registry. Internal."""

from knee_emg.records import (
    DIFFERS,
    EXACT,
    NOT_COMPARABLE,
    REPRODUCED,
    Claim,
)
from knee_emg.study.assumptions import Assumption, read_method
from knee_emg.study.claims_file import read_claims
from knee_emg.study.experiments import Denoising, Experiment, Step, grid, matches
from knee_emg.study.facts import facts_of, with_installed_claims
from knee_emg.study.model_selection import FeatureSets, best_of
from knee_emg.study.nested_cv import check_subjects_arrive
from knee_emg.study.papers import AnyExperiment, Paper, Setup
from knee_emg.study.protocols import (
    BLOCK_SECONDS,
    Fold,
    OtherCohort,
    Protocol,
    RandomSplits,
    TimeSplit,
    UnseenSubjects,
    WindowHoldOut,
    WindowIndex,
    WindowKFold,
    WithinSubject,
    equal_blocks,
    facts_of_split,
    is_built_in,
)
from knee_emg.study.registry import (
    ENTRY_POINT_GROUP,
    FileImports,
    all_papers,
    broken_plugins,
    file_digest,
    file_effects,
    find_paper,
    is_installed_paper,
    register,
    resolve,
    target_of,
)
from knee_emg.study.splitters import SequentialSplit, SubjectSplit
from knee_emg.study.subject_protocol import LEAVE_ONE_OUT, FewerSubjects, FoldCount, SubjectFolds
from knee_emg.study.table_models import model_called, name_of_estimator, table_paper
from knee_emg.study.variations import (
    LIBRARY_DEFAULTS,
    Variation,
    inferred_settings,
    touches,
    variations_of,
)
from knee_emg.study.wording import method_in_words
