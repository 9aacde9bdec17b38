"""Plan jobs, and turn them into predictions through the cache. This package is internal."""

from knee_emg.compute.engine import Engine, Failure, Outcome
from knee_emg.compute.extraction import Extraction
from knee_emg.compute.feature_tables import FeatureTable
from knee_emg.compute.fingerprints.keys import (
    fingerprint,
    has_lasting_identity,
    pipeline_identity,
    protocols_identity,
)
from knee_emg.compute.fingerprints.versions import (
    hardware,
    library_versions,
    own_version,
    requirements,
)
from knee_emg.compute.fitting import choices_of, describe_failure, one_line
from knee_emg.compute.jobs import Job
from knee_emg.compute.planning import (
    FEWEST_SUBJECTS,
    check_fits,
    checked_pieces,
    plan,
    plan_headlines,
    ready,
    warn_of_idle_settings,
)
from knee_emg.compute.second_cohort import ExternalTest, plan_external
from knee_emg.compute.selection import SelectedRecordings, select_recordings
from knee_emg.compute.settings import Settings, for_verb, options_of
from knee_emg.progress import Progress
