"""Suspect channels, samples and cohorts get a warning, and good ones get none."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import fisher_exact

from knee_emg import InputError
from knee_emg.data import Origin, confounds, load_cohort, muscles, read_signals, resample
from knee_emg.data.checks.confounds import _fisher
from knee_emg.data.checks.signal_quality import signal_warnings
from knee_emg.signal import EEMD, EMD
from tests.helpers import changed, counted_run, paper_of, walkers, write_cohort, write_recording

[RECORDING, *_] = walkers(2, 4).recordings
EMG, TIME = RECORDING.samples[0], np.arange(4000) / 1000
FAULTS = {
    "too small.*--unit V": EMG / 1000,
    "too large.*--unit": EMG * 1000 + 0.5,
    "converter counts": (EMG * 4000).round() + 2048,
    "DC offset.*--high-pass": EMG + 1.5,
    "50 Hz mains hum.*--notch 50": EMG + np.sin(2 * np.pi * 50 * TIME),
    "60 Hz mains hum": EMG + np.sin(2 * np.pi * 60 * TIME),
    "clipped": EMG.clip(-EMG.std(), EMG.std()),
    "dead": 0 * EMG,
    "envelope": np.convolve(abs(EMG), np.ones(100) / 100, "same"),
}


def write(name, **columns):
    values = np.column_stack(list(columns.values()))
    np.savetxt(name, values, "%.9g", ",", header=",".join(columns), comments="")
    return name


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_gets_one_warning_that_names_its_channel(fault, cli):
    told = cli("features", write("a.csv", RF=EMG, VM=FAULTS[fault]), "--rate", 1000).err
    assert re.fullmatch(rf"warning: a\.csv: VM\b.*{fault}.*\n", told)


@pytest.mark.slow
def test_samples_from_python_are_looked_at_too(store, caplog):
    counted_run(paper_of(), changed(walkers(4), lambda r: {"samples": r.samples / 1000}))
    assert "amplitude far too small" in caplog.text


def test_both_real_cohorts_get_no_warning(uci, schreiber_folder):
    pytest.importorskip("ezc3d")
    for r in (*uci.recordings, *load_cohort(schreiber_folder).recordings):
        assert signal_warnings(r.samples, r.muscles, r.rate) == []
    assert not any(finding.fired for finding in confounds(uci.recordings))


def test_a_given_unit_overrides_the_files_with_a_warning(caplog):
    signals = read_signals(write("a.csv", **{"VM (V)": EMG}), 1000, "mV")
    np.testing.assert_allclose(signals.samples[0], EMG, atol=1e-9)
    assert "warning: a.csv: VM: the file says V" in caplog.text


@pytest.mark.parametrize("step", [EMD(imfs=3), EEMD(imfs=3, trials=2)], ids=["EMD", "EEMD"])
def test_a_signal_in_volts_gets_the_modes_that_it_would_in_millivolts(step):
    modes = step(EMG[None] / 1000, 1000)
    assert modes.std(axis=-1).min() > 0
    np.testing.assert_allclose(1000 * modes, step(EMG[None], 1000), atol=1e-9)


@pytest.mark.parametrize(
    ("heading", "muscle", "side"),
    [
        ("R VastMed", "VM", "R"),
        ("LT RECTUS FEM.", "RF", "L"),
        ("M. biceps femoris links", "BF", "L"),
        ("Vasto interno dcho", "VM", "R"),
        ("Reto femoral esquerdo", "RF", "L"),
    ],
)
def test_muscles_as_laboratories_name_them(heading, muscle, side):
    found = muscles.find(heading)
    assert (found.name, found.side) == (muscle, side)


def test_sides_are_kept_and_a_manifest_chooses_one_for_each_row():
    write("a.csv", L_VM=EMG, R_VM=2 * EMG, Sync=TIME > 1)
    write("b.csv", L_VM=3 * EMG, R_VM=4 * EMG, Sync=TIME > 1)
    assert read_signals("a.csv", 1000).muscles == ("VM_L", "VM_R")
    Path("m.csv").write_text(
        "file,subject,label,activity,rate,use_leg\n"
        "a.csv,a,healthy,walk,1000,right\nb.csv,b,patient,walk,1000,L\n"
    )
    cohort = load_cohort("m.csv")
    assert cohort.muscles == ("VM",)
    assert [r.samples.std() / EMG.std() for r in cohort.recordings] == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("field", "kinds"),
    [
        ("unit", ("V", "mV")),
        ("rate", (1000, 2000)),
        ("leg", ("left", "right")),
        ("format", ("C3D", "CSV")),
        ("device", ("old", "new")),
    ],
)
def test_a_way_of_recording_is_found_only_if_it_goes_with_the_label(field, kinds):
    cohort = walkers(12, 1)
    in_class = {s: n for label in (0, 1) for n, s in enumerate(subjects_with(cohort, label))}

    def found(choose):
        made = changed(cohort, lambda r: {"origin": Origin(**{field: kinds[choose(r)]})})
        return [finding.name for finding in confounds(made.recordings) if finding.fired]

    assert found(lambda r: r.label) == [f"confound_{field}"]
    assert found(lambda r: in_class[r.subject] % 2) == []


def subjects_with(cohort, label):
    return [subject for subject, own in cohort.labels.items() if own == label]


@given(*[st.integers(0, 9)] * 4)
def test_fishers_test_is_scipys(a, b, c, d):
    assert _fisher(a, a + b, c, c + d) == pytest.approx(fisher_exact([[a, b], [c, d]])[1])


def test_patients_in_volts_do_not_pass_the_check(cli, tmp_path):
    mixed = changed(walkers(8, 1, effect=0), lambda r: {"samples": r.samples / 1000**r.label})
    assert "units are mixed" in cli("data", "check", write_cohort(tmp_path / "lab", mixed)).err


@pytest.mark.parametrize("rate", [1259.2593, 2000, 2148.1481])
def test_resampling_keeps_what_fits_and_lets_nothing_alias(rate):
    time = np.arange(round(2 * rate)) / rate
    tones = np.sin(2 * np.pi * np.array([[100], [520]]) * time)
    kept, gone = resample(replace(RECORDING, samples=tones, rate=rate), 1000).samples[:, 200:1800]
    np.testing.assert_allclose(kept, np.sin(2 * np.pi * 100 * TIME[200:1800]), atol=0.01)
    assert abs(gone).max() < 1e-3


def test_mixed_rates_are_resampled_only_on_request(tmp_path):
    manifest = write_cohort(tmp_path / "lab", walkers(4, 1))
    manifest.write_text(manifest.read_text("utf-8").replace(",1000\n", ",2000\n", 1))
    with pytest.raises(InputError, match="--resample 1000"):
        load_cohort(manifest)
    assert sorted(r.length for r in load_cohort(manifest, resample=1000).recordings)[:2] == [
        500,
        1000,
    ]


def test_inspect_says_what_was_read_and_draws_it(cli):
    write("a.csv", time=TIME, **{"Vasto medial (uV)": 1000 * EMG, "Force (N)": TIME})
    told = cli("inspect", "a.csv", "--plot", "a.png").out
    for words in ("1000 Hz", "uV", "VM", "Force (N)"):
        assert words in told
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def drafted(cli, *files):
    for file in map(Path, files):
        file.parent.mkdir(parents=True, exist_ok=True)
        write_recording(file, RECORDING)
    rows = csv.DictReader(io.StringIO(cli("data", "manifest", "lab").out))
    return [(row["subject"], row["label"], row["activity"]) for row in rows]


def test_a_draft_takes_what_the_names_say(cli):
    files = "lab/controls/P01_walk.csv", "lab/patients/P02_sit.csv"
    assert drafted(cli, *files) == [("P01", "healthy", "walking"), ("P02", "abnormal", "sitting")]


def test_a_draft_never_guesses_a_label(cli):
    files = "lab/A/S01_walk_normal.csv", "lab/B/patient02.csv"
    assert drafted(cli, *files) == [("S01", "", "walking"), ("patient02", "", "")]


def test_a_draft_of_the_uci_set_saved_from_a_spreadsheet_loads(cli):
    assert drafted(cli, "lab/1Amar.csv", "lab/1Npie.csv")[0] == ("1A", "abnormal", "walking")
    cli("data", "manifest", "lab", "--out", "m.csv")
    assert load_cohort("m.csv").labels == {"1A": 1, "1N": 0}
    assert "exists" in cli("data", "manifest", "lab", "--out", "m.csv", status=2).err


def test_a_bids_folder_is_a_cohort():
    edfio = pytest.importorskip("edfio")
    for number in (1, 2):
        (folder := Path(f"bids/sub-{number}/emg")).mkdir(parents=True)
        signal = edfio.EdfSignal(1000 * number * EMG, 1000, label="VM", physical_dimension="uV")
        edfio.Edf([signal]).write(folder / f"sub-{number}_task-walk_emg.edf")
    with pytest.raises(InputError, match=r"participants\.tsv"):
        load_cohort("bids")
    table = "participant_id\tgroup\nsub-1\tcontrol\nsub-2\tpatient\n"
    Path("bids/participants.tsv").write_text(table)
    cohort = load_cohort("bids")
    assert (cohort.labels, cohort.activities) == ({"sub-1": 0, "sub-2": 1}, ("walking",))
    np.testing.assert_allclose(cohort.recordings[0].samples[0], EMG, atol=1e-4)
