"""A named cohort, and one in %MVC, through the commands."""

import shlex
from dataclasses import replace

import pytest

from knee_emg.data import Cohort
from knee_emg.harness import Claim, find_paper
from knee_emg.harness.session import untracked
from knee_emg.records import current
from knee_emg.study import facts_of
from knee_emg.tracking import stored_records
from tests.helpers import changed, counted_run, paper_of, walkers, write_cohort

LDA = ("baselines", "--only", "lda", "--jobs", 1)


@pytest.mark.slow
def test_a_named_cohort_is_run_reported_and_verified(cli, store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_cohort(tmp_path / "lab", walkers(4))
    write_cohort(tmp_path / "other", changed(walkers(4, seed=1), lambda r: {"subject": r.name}))
    data = ("--data", "lab", "--name", "Gait-Lab", "--results", "results.csv")
    cli("run", *LDA, *data, "--protocol", "external", "--external", tmp_path / "other")
    [record] = stored_records("gait-lab")
    assert record.cohort.declared
    assert record.external.description.startswith("4 recordings")
    assert record.provenance.command.endswith("--data lab --name gait-lab --external other")
    cli(*shlex.split(record.provenance.command)[1:], "--jobs", 1)
    assert len(stored_records("gait-lab")) == 2
    assert "1 run agrees" in cli("verify", "results.csv", "--data", "lab", "--jobs", 1).out
    cli("report", "--dataset", "gait-lab")


@pytest.mark.slow
def test_a_model_keeps_its_cohorts_name_and_unit(cli, store, tmp_path):
    manifest = write_cohort(tmp_path / "lab", walkers(4))
    header, *rows = manifest.read_text("utf-8").splitlines()
    manifest.write_text("\n".join([f"{header},unit", *(f"{row},%MVC" for row in rows)]))
    model = cli("fit", *LDA, "--data", manifest, "--name", "lab").out.strip()
    file = (manifest.parent / "sim001-walking.csv", "--rate", 1000)
    assert "trained on the lab cohort" in cli("predict", model, *file, "--unit", "%MVC").out
    assert "was trained on %MVC" in cli("predict", model, *file, status=2).err


@pytest.mark.slow
def test_each_cohort_is_judged_for_itself_whichever_ran_last(uci):
    hosa = find_paper("hosa")
    assert not facts_of(hosa, hosa.build()).not_comparable
    claims = [Claim("model", "accuracy", 0.1)]
    paper = replace(paper_of(), dataset=hosa.dataset, claims=claims, activities=["walking"])
    declared = Cohort(walkers(4).recordings).named("roelker2021")
    with untracked():
        records = [counted_run(paper, c, protocol="paper")[0].records[0] for c in (declared, uci)]
    shown = {
        r.cohort.name: (r.score("accuracy").verdict, r.claims.not_comparable)
        for r in current(records).records
    }
    reason = "the paper used other data, of knee osteoarthritis (Roelker et al. 2021)"
    assert shown == {"roelker2021": ("differs", ""), "uci": ("not comparable", reason)}
