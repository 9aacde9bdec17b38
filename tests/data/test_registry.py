"""Datasets that are recognised, declared, or offered by a plugin."""

import shlex
from dataclasses import replace

import pytest

from knee_emg.data import Cohort, load_cohort, registry
from knee_emg.errors import InputError
from knee_emg.harness import Claim
from knee_emg.harness.session import untracked
from tests.helpers import counted_run, paper_of, walkers, write_cohort

OWN = Cohort(walkers(4).recordings)
PLUGIN = f"""
from knee_emg.data import Cohort, Dataset, simulate

def walks(seed=0):
    return Cohort(simulate(4, 5, activities=["walking"], seed=seed).recordings)

PINNED = Dataset(name="pinned", about="four walkers", load=walks, digest="{OWN.digest[:16]}")
LOOSE = Dataset(name="loose", load=walks, settings={{"seed": int}})
CHANGED = Dataset(name="changed", load=walks, digest="0" * 16)
FAILING = Dataset(name="failing", load=lambda: 1 / 0)
IMPOSTOR = Dataset(name="uci", load=walks)
"""


def record_of(paper, cohort):
    with untracked():
        return counted_run(paper, cohort, protocol="paper")[0].records[0]


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    info = tmp_path / "lab-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[knee_emg.datasets]\na = lab_broken\nb = lab_sets\n")
    (tmp_path / "lab_broken.py").write_text("raise RuntimeError('no disk')")
    (tmp_path / "lab_sets.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "_datasets", {})
    monkeypatch.setattr(registry, "_imported", set())


def test_a_broken_plugin_hides_no_other(plugins, cli):
    listed = cli("data", "list")
    assert {"uci", "schreiber2019", "simulated", "pinned"} <= set(listed.out.splitlines())
    assert "at most 21 men" in listed.out
    assert "lab_broken: RuntimeError: no disk" in listed.err
    assert "uci of lab_sets: the name is taken" in listed.err


def test_a_plugins_dataset_is_recognised_only_by_its_digest(plugins):
    pinned, loose = load_cohort("pinned"), load_cohort("loose:seed=1")
    assert (pinned.dataset, pinned.declared, OWN.dataset) == ("pinned", "", "pinned")
    assert pinned.description.endswith("The recordings are of four walkers.")
    assert (loose.dataset, loose.declared) == ("loose", "loose")
    with pytest.raises(InputError, match="have the digest"):
        load_cohort("changed")
    with pytest.raises(InputError, match="cannot load failing: ZeroDivisionError"):
        load_cohort("failing")
    with pytest.raises(InputError, match="not recognised as pinned"):
        loose.named("pinned")


@pytest.mark.parametrize(
    "name",
    ["uci", " UCI", "simulated", "schreiber2019", "schreiber2019-0123abcd", "custom-1", "../a", ""],
)
def test_a_name_lets_no_recordings_pass_for_others(name):
    with pytest.raises(InputError):
        OWN.named(name)


@pytest.mark.slow
def test_recognised_recordings_take_no_other_name(uci):
    for cohort in (uci, walkers(2, 1)):
        with pytest.raises(InputError, match="cannot be called roelker2021"):
            cohort.named("roelker2021")


def test_only_the_declaring_column_names_a_manifest(tmp_path):
    manifest = write_cohort(tmp_path, walkers(4, 1))
    before, (header, *rows) = load_cohort(manifest), manifest.read_text("utf-8").splitlines()
    for column, name in (("dataset", before.dataset), ("declared_dataset", "lab")):
        manifest.write_text("\n".join([f"{header},{column}", *(f"{row},Lab" for row in rows)]))
        cohort = load_cohort(manifest)
        assert (cohort.dataset, cohort.digest) == (name, before.digest)
    assert load_cohort(manifest, resample=500).dataset == "lab"


def test_a_paper_earns_verdicts_on_its_own_data_alone():
    paper = replace(paper_of(), dataset="lab", claims=[Claim("model", "accuracy", 0.1)])
    declared, other = record_of(paper, OWN.named("lab")), record_of(paper, OWN)
    assert (declared.score("accuracy").verdict, declared.cohort.declared) == ("differs", True)
    assert (other.score("accuracy").verdict, other.cohort.declared) == ("not comparable", False)
    assert declared.cohort.description.startswith("4 recordings of 2 healthy and 2 abnormal")


def test_the_command_has_the_data_but_not_the_folders_above(tmp_path, monkeypatch):
    (work := tmp_path / "patient-smith").mkdir()
    manifest = write_cohort(work / "my lab", OWN)
    (tmp_path / "elsewhere").mkdir()
    for folder in (work, tmp_path / "elsewhere"):
        monkeypatch.chdir(folder)
        command = record_of(paper_of(), load_cohort(manifest, resample=500)).provenance.command
        assert shlex.split(command)[-4:] == ["--data", "my lab/manifest.csv", "--resample", "500"]


def test_the_uci_set_is_described_and_needs_no_data_option(uci):
    record = record_of(replace(paper_of(), activities=["walking"]), uci)
    assert record.provenance.command == "knee-emg run mine --protocol paper"
    assert "at most 21 men" in record.cohort.description
    assert (record.cohort.doi, record.cohort.declared) == ("10.24432/C5ZW3P", False)
