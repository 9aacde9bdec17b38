"""Runs and models of version 1 must go on knowing the shipped pipelines.

The table holds every ``details["pipeline"]`` of the last results that version 1 committed.
"""

from pathlib import Path

import pandas as pd
import pytest
import xgboost

from knee_emg.compute.planning import plan
from knee_emg.harness import Settings, find_paper
from knee_emg.harness.record_builder import aliases_of
from knee_emg.records import options_at_the_time
from tests.helpers import walkers
from tests.report.by_hand import record

STORED = pd.read_csv(Path(__file__).with_name("version_1_digests.csv"), dtype=str)


@pytest.mark.parametrize("name", STORED["paper"].unique())
def test_every_stored_digest_is_an_alias_of_todays_job(name):
    if name == "boosting" and xgboost.__version__ != "3.2.0":
        pytest.skip("XGBoost's repr lists the parameters of its own version")
    stored = STORED[STORED["paper"] == name]
    options = options_at_the_time(record(0.5, paper=name, format_version=1))
    settings = Settings(only=list(stored["experiment"].unique()), options=options)
    jobs = plan([find_paper(name)], walkers(), settings)
    aliases = {(job.experiment.id, d) for job in jobs for d in aliases_of(job, None)}
    assert set(zip(stored["experiment"], stored["pipeline"], strict=True)) <= aliases
