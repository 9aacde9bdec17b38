"""Runs and models of version 1 must go on knowing the shipped pipelines.

The table holds every ``details["pipeline"]`` of the last results that version 1 committed.
"""

from pathlib import Path

import pandas as pd
import pytest
import xgboost

from knee_emg.compute.planning import plan
from knee_emg.harness import Settings, find_paper
from knee_emg.harness.describing import aliases_of
from tests.helpers import walkers

STORED = pd.read_csv(Path(__file__).with_name("version_1_digests.csv"), dtype=str)


@pytest.mark.parametrize("name", STORED["paper"].unique())
def test_every_stored_digest_is_an_alias_of_todays_job(name):
    if name == "boosting" and xgboost.__version__ != "3.2.0":
        pytest.skip("XGBoost's repr lists the parameters of its own version")
    stored = STORED[STORED["paper"] == name]
    jobs = plan([find_paper(name)], walkers(), Settings(only=list(stored["experiment"].unique())))
    aliases = {(job.experiment.id, d) for job in jobs for d in aliases_of(job, None)}
    assert set(zip(stored["experiment"], stored["pipeline"], strict=True)) <= aliases
