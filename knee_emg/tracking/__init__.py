"""Write records to MLflow's store, read them back, and show them in its UI. It is internal."""

from knee_emg.tracking.database import experiment_prefix, is_server, tracking_uri
from knee_emg.tracking.load import Loaded, load_records
from knee_emg.tracking.log import Invocation
from knee_emg.tracking.read import existing_store, stored_records, stored_runs
from knee_emg.tracking.run_data import RunInput, new_run
from knee_emg.tracking.store import Store
from knee_emg.tracking.ui import comparisons, is_served, open_when_ready, run_page, serve
