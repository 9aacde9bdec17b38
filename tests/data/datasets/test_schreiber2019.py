import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from knee_emg import InputError
from knee_emg.data import HEALTHY
from knee_emg.data.datasets import download, schreiber2019
from tests.data.datasets.serving import serving

ezc3d = pytest.importorskip("ezc3d")

REAL = os.environ.get("KNEE_EMG_SCHREIBER2019")


@pytest.fixture(autouse=True)
def unconfigured(monkeypatch):
    for name in ("KNEE_EMG_SCHREIBER2019", "KNEE_EMG_SCHREIBER2019_MIRROR"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def real():
    if not REAL:
        pytest.skip("needs real recordings: set KNEE_EMG_SCHREIBER2019")
    return Path(REAL)


@pytest.fixture
def server(tmp_path, monkeypatch):
    with serving(tmp_path / "served", monkeypatch) as server:
        monkeypatch.setenv("KNEE_EMG_SCHREIBER2019_MIRROR", server.address)
        yield server


@pytest.fixture
def mirror(server, real):
    for name in download.checksums(schreiber2019.NAME):
        (server.root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(next(real.rglob(Path(name).name)), server.root / name)
    return server


def write_trial(path, seed=0):
    """Noise of 0.05 mV, stored in volts as the set's files are."""
    trial = ezc3d.c3d()
    point, analog = trial["parameters"]["POINT"], trial["parameters"]["ANALOG"]
    point["RATE"]["value"], point["LABELS"]["value"] = [100], ["marker"]
    analog["RATE"]["value"], analog["UNITS"]["value"] = [1500], ["V", "V"]
    analog["LABELS"]["value"] = ["R_vastus_medialis", "R_rectus_femoris"]
    trial["data"]["points"] = np.ones((4, 1, 100))
    trial["data"]["analogs"] = np.random.default_rng(seed).normal(0, 5e-5, (1, 2, 1500))
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    trial.write(path)


def test_the_real_files_are_what_their_source_describes(real, monkeypatch):
    monkeypatch.setenv("KNEE_EMG_SCHREIBER2019", str(real))
    cohort = schreiber2019.fetch()
    assert (len(cohort.recordings), len(cohort.labels), cohort.rate) == (36, 18, 1500)
    assert (set(cohort.labels.values()), cohort.activities) == ({HEALTHY}, ("walking",))
    assert {"RF", "VM", "ST"} == {"RF", "BF", "VM", "ST"} & set(cohort.muscles)
    assert 0.01 < np.median([r.samples.std() for r in cohort.recordings]) < 0.1


def test_the_full_layout_gives_every_walk_and_no_standing_trial():
    walks = ["2014001_C1_01", "2014001_C3_02", "2015043_C5_10"]
    for seed, name in enumerate([*walks, "2014001_ST", "2015043_ST_01", "calibration"]):
        write_trial(f"set/unpacked/{name[:7]}/{name}.c3d", seed)
    Path("set/._2014001_C1_01.c3d").write_text("a fork of macOS")
    Path("set/metadata.xlsx").touch()
    assert schreiber2019.holds(Path("set"))
    cohort = schreiber2019.read_folder(Path("set"))
    assert [r.name for r in cohort.recordings] == walks
    assert cohort.labels == {"2014001": HEALTHY, "2015043": HEALTHY}
    assert cohort.activities == ("walking",)


def test_other_folders_are_not_taken_for_it(monkeypatch):
    write_trial("lab/patient_C4_01.c3d")
    write_trial("lab/2014001_ST.c3d")
    for folder in map(Path, ["lab", "missing", "lab/2014001_ST.c3d"]):
        assert not schreiber2019.holds(folder)
        with pytest.raises(InputError, match="no walks"):
            schreiber2019.read_folder(folder)
    monkeypatch.setenv("KNEE_EMG_SCHREIBER2019", "lab")
    with pytest.raises(InputError, match="KNEE_EMG_SCHREIBER2019 is lab"):
        schreiber2019.fetch()


def test_a_copy_counts_once_and_every_bad_file_is_named():
    for folder in ("set", "set/copy"):
        write_trial(f"{folder}/2014001_C4_01.c3d")
    assert len(schreiber2019.read_folder(Path("set")).recordings) == 1
    write_trial("set/copy/2014001_C4_01.c3d", seed=1)
    Path("set/2014002_C4_01.c3d").write_text("not C3D")
    with pytest.raises(InputError, match=r"(?s)2014002_C4_01.*differs from another"):
        schreiber2019.read_folder(Path("set"))


@pytest.mark.slow
def test_fetch_downloads_once_and_replaces_a_damaged_file(mirror, real, monkeypatch):
    genuine = schreiber2019.read_folder(real).digest
    mirror.faults = {"2014030_C4_03.c3d": [503]}
    assert schreiber2019.fetch().digest == genuine
    next(schreiber2019.download_folder().rglob("*.c3d")).write_text("damage")
    write_trial(str(schreiber2019.download_folder() / "2014002_C1_01.c3d"))
    assert schreiber2019.fetch().digest == genuine
    monkeypatch.setenv("KNEE_EMG_OFFLINE", "1")
    assert schreiber2019.fetch().digest == genuine


def test_a_file_with_another_checksum_is_not_kept(server):
    write_trial(str(server.root / next(iter(download.checksums(schreiber2019.NAME)))))
    with pytest.raises(
        download.UnavailableError, match=r"(?s)could not be downloaded.*not the genuine file"
    ):
        schreiber2019.fetch()
    assert not list(schreiber2019.download_folder().rglob("*.c3d"))


def test_offline_nothing_is_asked_for(server, monkeypatch):
    monkeypatch.setenv("KNEE_EMG_OFFLINE", "1")
    with pytest.raises(download.UnavailableError, match="KNEE_EMG_OFFLINE"):
        schreiber2019.fetch()
