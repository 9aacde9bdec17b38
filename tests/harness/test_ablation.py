"""Which muscles matter, on simulated people who differ in one muscle only."""

from pathlib import Path

import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

import knee_emg as ke
from tests.helpers import changed, walkers, write_cohort


def stronger_in_vm(subjects):
    """The noise is steady. Bursts would let another muscle help, by telling the stride's phase."""
    rng = np.random.default_rng(0)

    def change(recording):
        gains = [2 if recording.label and muscle == "VM" else 1 for muscle in recording.muscles]
        sizes = 0.05 * rng.uniform(0.8, 1.2, len(gains)) * gains
        return {"samples": rng.normal(0, sizes[:, None], recording.samples.shape)}

    return changed(walkers(subjects), change)


@pytest.mark.slow
def test_only_the_muscle_with_the_effect_matters(store):
    cohort, quick = stronger_in_vm(24), {"jobs": 1, "protocol": "subject"}
    mine = ke.evaluate("lda", cohort, features="rms", **quick)
    rows = ke.ablate(mine, cohort, jobs=1).summary().set_index("muscles")
    assert rows["unseen"]["All"] == mine.summary()["unseen"][0] > 0.95
    assert set(rows.index[rows["p"] < 0.05]) == {"Without VM", "RF alone", "BF alone", "ST alone"}

    # Each row is what `compare` gives for those muscles, with statsmodels' correction.
    tests, muscles = [], cohort.muscles
    for own in [[m] for m in muscles] + [[m for m in muscles if m != out] for out in muscles]:
        part = ke.evaluate("lda", cohort, features="rms", muscles=own, name="part", **quick)
        tests.append(ke.compare(part, mine, jobs=1))
    rows = rows.drop("All")
    assert list(rows["difference"]) == pytest.approx([test.difference for test in tests])
    assert list(rows["difference_low"]) == pytest.approx([test.ci_low for test in tests])
    corrected = multipletests([test.p for test in tests], method="holm")[1]
    assert list(rows["p"]) == pytest.approx(corrected, abs=1e-9)


@pytest.mark.slow
@pytest.mark.draws
def test_the_command_draws_it_and_the_report_and_verify_know_it(cli, store, tmp_path):
    data = ["--data", write_cohort(tmp_path / "lab", stronger_in_vm(6)), "--jobs", 1]
    assert "Without VM" in cli("ablate", "baselines", *data, "--results", "out.csv").out
    assert Path("ablate.png").read_bytes().startswith(b"\x89PNG")
    assert "1 run agrees" in cli("verify", "out.csv", *data).out
    cli("report")
    assert "Without VM" in Path("report/papers/baselines.md").read_text("utf-8")


def test_one_muscle_is_too_few(store):
    with pytest.raises(ke.InputError, match="two muscles or more"):
        ke.ablate("baselines", walkers(4, muscles=["RF"]))
