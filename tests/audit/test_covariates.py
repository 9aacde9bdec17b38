"""The model of the covariates alone."""

from dataclasses import replace

import numpy as np
import pytest

from knee_emg.audit import audit
from knee_emg.audit.context import AuditContext
from knee_emg.audit.controls import covariates_alone
from knee_emg.compute import Engine, plan
from knee_emg.data import Cohort, simulate
from knee_emg.harness import Settings
from knee_emg.harness.session import untracked
from tests.helpers import paper_of


def cohort_with(columns_of, effect=0, subjects=12):
    cohort = simulate(subjects, 5, effect, 0.1, activities=["walking"])
    return Cohort(replace(r, columns=columns_of(r)) for r in cohort.recordings)


def controls(cohort):
    return covariates_alone(
        AuditContext(Engine(Settings(jobs=1)), *plan([paper_of()], cohort, Settings()))
    )


@pytest.mark.slow
def test_columns_that_give_the_label_away_spoil_a_clean_audit(caplog):
    rng = np.random.default_rng(0)

    def telling(r):
        speed = f"{rng.normal(1.4 - 0.5 * r.label, 0.05):.2f}"
        return {"sex": "MF"[r.label], "site": ("campus", "clinic")[r.label], "speed": speed}

    with untracked():
        finished = audit(
            paper_of(), cohort_with(telling, 3), Settings(jobs=1), draws=1, permutations=0
        )
    pipeline, data = finished.records
    alone, beyond = map(pipeline.score, ("covariates_alone", "emg_beyond_covariates"))
    assert (alone.value, alone.found, beyond.found) == (1, True, False)
    assert beyond.value <= 0
    assert len(pipeline.cohort.confounds) == caplog.text.count("goes with the label") == 3
    assert all(data.score(f"covariate_{name}").found for name in ("sex", "site", "speed"))


@pytest.mark.slow
def test_null_covariates_score_by_chance_and_the_emg_beyond_them():
    rng = np.random.default_rng(0)

    def null(_):
        return {
            "sex": rng.choice(["M", "F", ""]),
            "age": rng.choice(["", *map(str, range(20, 29))]),
        }

    alone, beyond = controls(cohort_with(null, 3, subjects=30))
    assert (alone.fired, beyond.fired) == (False, True)
    assert alone.value + beyond.value == pytest.approx(1, abs=0.05)
    assert "95% interval" in beyond.text


def test_ids_and_constants_make_no_control():
    assert controls(cohort_with(lambda r: {"code": r.subject, "lab": "ours"})) == []
