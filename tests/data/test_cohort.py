import numpy as np
import pytest

from knee_emg import InputError
from knee_emg.data import check_cohort, load_cohort, simulate
from tests.helpers import changed, walkers, write_cohort


@pytest.fixture
def manifest(tmp_path):
    return write_cohort(tmp_path / "lab", walkers(4, 0.3))


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-16"),
        lambda text: ("My cohort;;\r\n\r\n" + text.replace(",", " ; ")).encode("utf-8-sig"),
        lambda text: text.replace("healthy", "Control").replace("abnormal", "PATIENT").encode(),
        lambda text: text.replace(",walking", ",Marcha").replace("file,", "File,").encode(),
        lambda text: "\n".join(",".join(line.split(",")[::-1]) for line in text.split()).encode(),
    ],
)
def test_a_manifest_as_people_save_it(manifest, resave):
    clean = load_cohort(manifest)
    manifest.write_bytes(resave(manifest.read_text("utf-8")))
    assert load_cohort(manifest).digest == clean.digest
    assert clean.labels == {"sim001": 0, "sim002": 1, "sim003": 0, "sim004": 1}


def test_every_problem_is_listed_at_once(manifest, cli):
    (manifest.parent / "one.csv").write_text("RF\n1\n2\n")
    rows = ["gone.csv,s5,healthy,walking,1000", "one.csv,SIM001,abnormal,walking,2000"]
    text = manifest.read_text("utf-8").replace("sim003,healthy", "sim003,perhaps")
    manifest.write_text(text + "\n".join(rows))
    message = cli("run", "baselines", "--data", manifest, status=2).err
    for part in (
        "line 4: unknown label",
        "gone.csv: no such",
        "mixed rates",
        "VM is missing",
        "sim001 is labelled both",
    ):
        assert part in message


def test_too_few_subjects_are_named(tmp_path, cli):
    manifest = write_cohort(tmp_path / "lab", walkers(3, 0.3))
    assert "too few abnormal subjects (sim002)" in cli("audit", "--data", manifest, status=2).err


def test_a_newer_manifest_format_is_refused(manifest):
    manifest.write_text("file,subject,label,activity,format_version\na.csv,s,healthy,walking,2\n")
    with pytest.raises(InputError, match="newer knee-emg"):
        load_cohort(manifest)


def test_the_simulation_is_seeded_and_band_limited():
    assert walkers().digest == walkers().digest != walkers(seed=1).digest
    power = abs(np.fft.rfft(walkers(seconds=1).recordings[0].samples)) ** 2
    assert power[:, 15:470].sum() > 0.99 * power.sum()


COHORT = simulate(subjects=12, seconds=3, variation=0.5)
FIRST, SITTING = COHORT.recordings[0], COHORT.doing(["sitting"])[3]
SAME_CLASS = COHORT.doing(["walking"])[1]


def only(target, **fields):
    return lambda r: fields if r is target else {}


PLANTED = {
    "duplicate_recordings": only(SITTING, samples=SAME_CLASS.samples),
    "copied_recordings": only(SITTING, samples=-SAME_CLASS.samples),
    "muscle_pattern": only(SITTING, samples=COHORT.doing(["standing"])[3].samples[:, ::-1]),
    "flat_channels": only(FIRST, samples=FIRST.samples * [[1], [0], [1], [1]]),
    "clipped_channels": only(FIRST, samples=FIRST.samples.clip(-0.1, 0.1)),
    "length_walking": lambda r: {
        "samples": r.samples[:, : 2000 if (r.label, r.activity) == (0, "walking") else None]
    },
    "setup_walking": lambda r: {"setup": f"room {r.label}" * (r.activity == "walking")},
}


def problems_found(cohort):
    return {finding.name: finding.text for finding in check_cohort(cohort) if finding.fired}


@pytest.mark.parametrize("fault", PLANTED)
def test_each_check_finds_its_own_fault_alone(fault):
    assert list(problems_found(changed(COHORT, PLANTED[fault]))) == [fault]


def test_lengths_and_setups_that_ignore_the_label_are_not_flagged():
    def vary(r):
        pair = (int(r.subject[3:]) - 1) // 2
        return {"samples": r.samples[:, : 3000 - 50 * pair], "setup": f"room {pair % 2}"}

    assert problems_found(COHORT) == problems_found(changed(COHORT, vary)) == {}


@pytest.mark.slow
def test_the_known_faults_of_the_uci_set_are_found(uci):
    found = problems_found(uci)
    assert "1Npie = 2Npie" in found["duplicate_recordings"]
    assert "1Nsen = 2Nsen" in found["duplicate_recordings"]
    assert found["muscle_pattern"].count("RMS") == 2
    assert "2Apie" in found["muscle_pattern"]
    assert "2Asen" in found["muscle_pattern"]
    assert "healthy 5.3 to 9.2 s, abnormal 10.2 to 56.5 s" in found["length_walking"]
    assert "50 Hz: 9 healthy, 0 abnormal" in found["setup_walking"]
