"""Files that were joined, saved again or damaged on their way to us."""

import io
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from knee_emg import InputError
from knee_emg.data import limits, read_signals
from tests.helpers import walkers, write_recording

EMG = np.random.default_rng(0).normal(0, 0.05, (4, 600)).round(6)


def saved(above="", **columns):
    Path("a.csv").write_text(above + pd.DataFrame(columns).to_csv(index=False, lineterminator="\n"))
    return Path("a.csv")


def test_people_who_were_joined_are_warned_of(caplog):
    read_signals(saved(RF=EMG[0], target=["healthy"] * 300 + ["abnormal"] * 300), 1000)
    assert "may have been joined" in caplog.text


def test_a_column_of_events_is_not_taken_for_joined_people(caplog):
    read_signals(saved(RF=EMG[0], label=np.arange(600) // 100 % 2), 1000)
    assert "joined" not in caplog.text


def test_movements_side_by_side_are_refused_until_one_is_chosen():
    rows = "\n".join(",".join(map(str, row)) for row in EMG.T)
    Path("a.csv").write_text(f"Walking,,Sitting,\nRF,VM,RF,VM\n{rows}\n")
    with pytest.raises(InputError, match="2 recordings side by side"):
        read_signals(Path("a.csv"), 1000)
    chosen = read_signals(Path("a.csv"), 1000, None, {"Sitting: VM": "VM"})
    assert chosen.samples.tolist() == [EMG[3].tolist()]


def test_a_clock_that_starts_again_with_each_buffer_needs_the_rate(caplog):
    file = saved(time=np.arange(600) % 100 / 1000, VM=EMG[0])
    with pytest.raises(InputError, match="starts again every 100 samples"):
        read_signals(file)
    assert read_signals(file, 1000).samples.tolist() == [EMG[0].tolist()]
    assert "starts again" in caplog.text


def test_idle_digital_pins_are_no_muscles():
    assert read_signals(saved(I1=np.zeros(600), A1=EMG[0]), 1000).muscles == ("A1",)


@pytest.mark.slow
def test_a_matlab_file_that_crashes_its_reader_is_refused_and_the_next_is_read():
    savemat(content := io.BytesIO(), {"RF": EMG[0], "fs": 1000.0})
    whole = content.getvalue()
    doubles = whole.index(struct.pack("<II", 9, 8 * 600))  # the tag: the type and its bytes
    Path("a.mat").write_bytes(whole[:doubles] + b"\xf0" + whole[doubles + 1 :])
    with pytest.raises(InputError, match=r"a\.mat"):
        read_signals(Path("a.mat"))
    Path("a.mat").write_bytes(whole)
    assert read_signals(Path("a.mat")).samples.tolist() == [EMG[0].tolist()]


def test_a_matlab_file_may_not_expand_past_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MOST_EXPANDED_BYTES", 2**20)
    savemat("a.mat", {"notes": {"zeros": np.zeros(2**18)}}, do_compression=True)
    with pytest.raises(InputError, match="past the limit"):
        read_signals(Path("a.mat"))


@pytest.mark.slow
def test_a_manifest_is_drafted_from_the_names_in_copies_of_the_uci_set(cli):
    names = ["1Agait.csv", "1Ngait - Sheet1.csv", "1Nstanding.csv"]
    for name, recording in zip(names, walkers(3, 2).recordings, strict=True):
        write_recording(Path(name), recording)
    cli("data", "manifest", ".", "--out", "manifest.csv")
    drafted = pd.read_csv("manifest.csv", comment="#")
    assert drafted[["subject", "label", "activity"]].to_numpy().tolist() == [
        ["1A", "abnormal", "walking"],
        ["1N", "healthy", "walking"],
        ["1N", "healthy", "standing"],
    ]
