"""The record of a run, its files, and which records are current. This package is internal."""

from knee_emg.records.ablation import (
    ABLATION_CAUTION,
    DIFFERENCE,
    ONLY,
    P_VALUE,
    WITHOUT,
    ablation_of,
    ablation_points,
)
from knee_emg.records.claims import (
    DIFFERS,
    EXACT,
    NOT_COMPARABLE,
    REPRODUCED,
    Claim,
)
from knee_emg.records.cohort_facts import (
    WITHOUT_ERRATA,
    AppliedErratum,
    CohortDigests,
    CohortFacts,
    DataKind,
    Exclusion,
    ExclusionCause,
    FilterScores,
    SecondCohort,
    is_unnamed,
)
from knee_emg.records.current_runs import (
    RULE,
    Current,
    ExperimentRuns,
    PassedOver,
    age_of,
    current,
    described,
    experiment_key,
    place_key,
    standing_of,
)
from knee_emg.records.ladder import LADDER_CAUTION, RUNGS, Rung, ladder_of
from knee_emg.records.old_formats import (
    completeness,
    description_in_todays_words,
    finding_in_todays_words,
    format_1_digest,
    have_same_numbers,
    in_common_format,
    keeps_facts_as_data,
    kept_whole_record,
    missing_rows,
    options_at_the_time,
    read_paper_facts,
    split_in_todays_words,
    undrawn_samples,
    with_method_from_params,
)
from knee_emg.records.paper_facts import (
    INFERRED,
    EarlierStudy,
    Exhibit,
    ExhibitKind,
    ListedAssumption,
    ListedExperiment,
    Panel,
    PaperFacts,
)
from knee_emg.records.plain_data import from_plain, to_plain
from knee_emg.records.question import (
    FoldKind,
    UnseenKind,
    cohort_key,
    same_pipeline,
    scopes_of,
    scopes_that_judge,
    why_another_question,
    why_other_data,
)
from knee_emg.records.record import (
    FAILED,
    HISTORY,
    PREDICTIONS,
    Changes,
    Image,
    Kind,
    Method,
    PaperVersion,
    Provenance,
    RecordedSettings,
    RunRecord,
    Training,
    as_parquet,
    attachments,
    lack_claims,
    method_of,
    outcome_of,
)
from knee_emg.records.results_files import (
    check_results_file,
    folder_beside,
    read_file,
    read_records,
    update_records,
    write_records,
)
from knee_emg.records.rows import ReadRun, read_runs, rows_of, whole_records
from knee_emg.records.splits import LEAVE_ONE_OUT_BIAS, UNEVEN_FOLDS_BIAS, SplitFacts, SplitKind
from knee_emg.records.subject_table import PARTS, by_subject
from knee_emg.records.verdicts import (
    LIBRARY_DEFAULTS,
    MATCH_RULE,
    MATCHED,
    NOT_MATCHED,
    NOT_VARIED,
    Match,
    has_its_target,
    is_comparable,
    judged,
    match_of,
    shows_claims,
    values_by_alternative,
    values_by_seed,
    verdict_on,
)
