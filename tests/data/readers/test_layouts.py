"""One recording, as each system would save it. The files are written here, from its samples."""

import json
import struct
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from knee_emg import InputError
from knee_emg.data import open_source, read_signals

MV = np.random.default_rng(0).normal(0, 0.05, (2, 200)).round(4)
TIME, COUNT = np.arange(200) / 1000, np.arange(200)
FORCE = 700 + np.sin(COUNT / 30)


def rows(*columns, delimiter="\t"):
    lines = (delimiter.join(f"{v:.10g}" for v in row) for row in zip(*columns, strict=True))
    return "\n".join(lines) + "\n"


SIGNALS = {
    "00:07": {
        "device": "biosignalsplux",
        "sampling rate": 1000,
        "column": ["nSeq", "DI", "RF", "VM"],
        "label": ["RF", "VM"],
        "sensor": ["EMG", "EMG"],
        "resolution": [16, 16],
    }
}
LAYOUTS = {
    "BTS": "BTS ASCII format\n\nType:\tEmg tracks\nMeasure unit:\tV\n\nTracks:\t2\n"
    "Frequency:\t1000 Hz\nFrames:\t200\nStart time:\t0.000\n\n"
    "Frame\tTime\tRight Rectus femoris\tRight Vastus medialis\n" + rows(COUNT, TIME, *MV / 1000),
    "Motion Analysis": "File_Type:\tAnalog R/C ASCII\tGeneration#:\t2\n"
    "Board_Type:\tNI\tPolarity:\tBipolar\nTrial_Name:\twalk\tTrial#:\t1\tDuration(Sec.):\t0.2\n"
    "BitDepth:\t16\tPreciseRate:\t1000.0\n\nName\tF1Z\tRF\tVM\nRate\t1000\t1000\t1000\n"
    "Range\t10000\t1.25\t1.25\n" + rows(TIME, FORCE.round(), *(MV / 2.5 * 2**16).round()),
    "Qualisys": "NO_OF_SAMPLES\t200\nTOT_NO_OF_CHANNELS\t2\nFREQUENCY\t1000\n"
    "TIME_STAMP\t2020-01-01, 10:00:00\nFIRST_SAMPLE\t1\nDESCRIPTION\t--\nDATA_INCLUDED\tAnalog\n"
    "CHANNEL_NAMES\tRF\tVM\nCHANNEL_GAIN\t1\t1\nCHANNEL_UNITS\tuV\tuV\n"
    + rows(COUNT + 1, TIME, *MV * 1000),
    "Vicon Nexus": "Devices\n1000\n,,Plate - Force,Myon - Voltage,\nFrame,Sub Frame,Fz,RF,VM\n"
    ",,N,V,V\n" + rows(COUNT // 10 + 1, COUNT % 10, FORCE, *MV / 1000, delimiter=","),
    "Trigno Discover": "Application:, Trigno Discover (1.7.0)\nDate/Time:, 1/1/2020\n"
    "Collection Length (seconds):, 0.2\nRF (70001),,VM (70002)\nsensor mode: 50,,sensor mode: 50\n"
    "EMG 1 (mV),ACC X (G),EMG 1 (mV)\n1000 Hz,148.1481 Hz,1000 Hz\n"
    + rows(MV[0], FORCE / 700, MV[1], delimiter=","),
    "Noraxon": "type,begin_time,frequency,count\nrecord,0,1000,200\n\n"
    "time,RT RECTUS FEM. (uV),RT VMO (uV),Sync (On)\n"
    + rows(TIME, *MV * 1000, COUNT // 100, delimiter=","),
    "LabChart": "Interval=\t0.001 s\nChannelTitle=\tRF\tVM\nRange=\t2.000 V\t2.000 mV\n"
    + rows(TIME, MV[0] / 1000, MV[1]),
    "AcqKnowledge": "walk.acq\n1 msec/sample\n2 channels\nRF\nmV\nVM\nVolts\n"
    "min\tCH1\tCH2\n\t200\t200\n" + rows(TIME / 60, MV[0], MV[1] / 1000),
    "OpenSignals": f"# OpenSignals Text File Format\n# {json.dumps(SIGNALS)}\n# EndOfHeader\n"
    + rows(COUNT, 0 * COUNT, *((MV / 3 + 0.5) * 2**16).round()),
    "OpenBCI": "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 1000 Hz\n"
    "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0\n"
    + rows(COUNT, *MV * 1000, FORCE, delimiter=", "),
}


def assert_is_the_recording(path, **given):
    signals = read_signals(path, **given)
    assert signals.rate == pytest.approx(1000)
    np.testing.assert_allclose(signals.samples, MV, atol=5e-5)
    return signals


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_is_known_by_its_content(layout, caplog):
    Path("export.txt").write_text(LAYOUTS[layout])
    signals = assert_is_the_recording("export.txt")
    assert signals.origin.format == layout
    unnamed = {"OpenBCI": ("EXG CHANNEL 0", "EXG CHANNEL 1")}
    assert signals.muscles == unnamed.get(layout, ("RF", "VM"))
    assert "warning:" not in caplog.text


@pytest.mark.slow
@given(st.sampled_from([*LAYOUTS]), st.integers(0, 400), st.integers(0, 40), st.text(max_size=5))
def test_a_damaged_header_gives_finite_samples_or_a_message(layout, at, removed, inserted):
    text = LAYOUTS[layout]
    Path("export.txt").write_text(text[:at] + inserted + text[at + removed :], "utf-8")
    with suppress(InputError):
        assert np.isfinite(read_signals("export.txt").samples).all()


def test_matlab_and_numpy():
    savemat("a.mat", {"emg": 1000 * MV.T, "labels": ["RF", "VM"], "fs": 1000, "units": "uV"})
    np.savez("a.npz", RF=MV[0], VM=MV[1], fs=1000)
    np.save("a.npy", MV)
    assert assert_is_the_recording("a.mat").muscles == ("RF", "VM")
    assert assert_is_the_recording("a.npz").muscles == ("RF", "VM")
    assert_is_the_recording("a.npy", rate=1000, channels={"1": "RF", "2": "VM"})


class Planted:
    def __reduce__(self):
        return Path("unpickled").touch, ()


def test_a_pickle_is_never_opened():
    np.save("a.npy", np.array([Planted()]), allow_pickle=True)
    with pytest.raises(InputError, match="pickle"):
        read_signals("a.npy", 1000)
    assert not Path("unpickled").exists()


def test_wfdb():
    wfdb = pytest.importorskip("wfdb")
    wfdb.wrsamp("a", 1000, ["uV", "mV"], ["RF", "VM"], (MV * [[1000], [1]]).T, fmt=["16"] * 2)
    assert_is_the_recording("a.hea")


def edf_bytes(kind="Edf"):
    edfio = pytest.importorskip("edfio")
    signal = getattr(edfio, f"{kind}Signal")
    channels = [
        signal(1000 * values, 1000, label=name, physical_dimension="uV")
        for name, values in zip(("RF", "VM"), MV, strict=True)
    ]
    return bytearray(getattr(edfio, kind)(channels, data_record_duration=0.1).to_bytes())


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_an_edf_whose_recorder_never_counted_its_records(kind):
    content = edf_bytes(kind)
    content[236:244] = b"-1      "
    Path(name := f"a.{kind.lower()}").write_bytes(content)
    assert_is_the_recording(name)


@pytest.mark.parametrize("text", [b" " * 8, b"x?y     ", b"nan     "])
def test_an_edf_with_no_physical_range_is_refused(text):
    content, physical_minimum = edf_bytes(), 256 + 2 * (16 + 80 + 8)
    content[physical_minimum : physical_minimum + 8] = text
    Path("a.edf").write_bytes(content)
    with pytest.raises(InputError, match="physical range of RF"):
        read_signals("a.edf")


def c3d_bytes(samples, labels, unit="mV"):
    content = pytest.importorskip("ezc3d").c3d()
    point, analog = (content["parameters"][group] for group in ("POINT", "ANALOG"))
    point["RATE"]["value"], point["LABELS"]["value"] = [1000], ["knee"]
    analog["RATE"]["value"], analog["LABELS"]["value"] = [1000], labels
    analog["UNITS"]["value"] = [unit] * len(labels)
    content["data"]["points"] = np.ones((4, 1, samples.shape[1]))
    content["data"]["analogs"] = samples[None]
    content.write("a.c3d")
    return Path("a.c3d").read_bytes()


def test_a_c3d_that_is_cut_short_is_refused_with_both_lengths():
    Path("a.c3d").write_bytes(c3d_bytes(MV, ["RF", "VM"])[:-2048])
    with pytest.raises(InputError, match=r"should hold 200 samples.*holds 1\d\d"):
        read_signals("a.c3d")


def test_a_c3d_of_70000_frames_is_read_whole():
    long = np.tile(MV, 350)
    assert struct.unpack_from("<H", c3d_bytes(long, ["RF", "VM"]), 8)[0] < 70_000
    np.testing.assert_allclose(read_signals("a.c3d").samples, long, atol=1e-7)


def test_a_c3d_with_a_latin_1_micro_sign():
    content = c3d_bytes(1000 * MV, ["RF", "VM"], "uV")
    Path("a.c3d").write_bytes(content.replace(b"uVuV", b"\xb5V\xb5V"))
    assert b"\xb5V" in Path("a.c3d").read_bytes()
    assert_is_the_recording("a.c3d")


def test_a_c3d_of_300_channels():
    labels = [*(f"Force.Fz{number}" for number in range(298)), "RF", "VM"]
    c3d_bytes(np.vstack([np.tile(FORCE, (298, 1)), MV]), labels)
    assert_is_the_recording("a.c3d")


def test_the_c3d_reader_agrees_with_ezc3d_on_real_files(format_samples):
    ezc3d = pytest.importorskip("ezc3d")
    files = sorted(format_samples.glob("*.c3d"))
    assert files
    for file in files:
        theirs, source = ezc3d.c3d(str(file))["data"]["analogs"][0], open_source(file)
        np.testing.assert_allclose(source.read(range(len(theirs))), theirs, rtol=1e-5, atol=1e-9)


def test_a_file_of_newlines_costs_little_memory():
    Path("a.csv").write_bytes(b"\n" * 20_000_000)
    tracemalloc.start()
    with pytest.raises(InputError, match=r"a\.csv"):
        read_signals("a.csv", 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * 20_000_000
