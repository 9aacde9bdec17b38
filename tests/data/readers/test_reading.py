from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from knee_emg import InputError
from knee_emg.data import limits, read_signals

CLEAN = "time,RF,VM\n0.000,0.5,-1.25\n0.001,0.25,2.0\n0.002,-0.75,0.125\n"
SAMPLES = [[0.5, 0.25, -0.75], [-1.25, 2.0, 0.125]]
DATALOG = """File Name: marcha.log
Channel 1: 'Recto Femoral', 3 values, engineering units: mV, no filters.
Channel 3: 'Vasto Medial', 3 values, engineering units: mV, no filters.
Channel 5: 'FX', 4 values, engineering units: deg, extrapolated from 50 to 1000 samples per second.

0.5\t-1.25\t10
0.25\t2.0\t11
-0.75\t0.125\t12
\t\t13
\t\t
"""
SAVED_AS = {
    "clean": CLEAN,
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": ("Rodilla nº 1, sesión\n" + CLEAN).encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "CR": CLEAN.replace("\n", "\r"),
    "empty rows and spaces": CLEAN.replace("\n", "\r\n,,\r\n").replace(",", " , "),
    "order, case and names": "vasto interno,Rectus Femoris,Time (ms)\n"
    "-1.25,.5,0\n2,.25,1\n.125,-.75,2",
    "units": "t,RF (µV),VM [V]\n0,500,-0.00125\n0.001,250,0.002\n0.002,-750,0.000125\n",
    "other columns with junk": "time,knee angle,RF,Acc X,VM\n"
    "0,n/a,.5,1,-1.25\n.001,,.25,2,2\n.002,3,-.75,?,.125",
    "full-width brackets": CLEAN.replace("RF", "RF（mV）"),
    "comments": "# by the lab, 2024\n" + CLEAN + "# end\n",
    "DataLOG": DATALOG,
    "DataLOG with hard spaces": DATALOG.replace(" ", "\xa0"),
    "OpenSim": "trial\nversion=1\nnRows=3\nnColumns=3\nendheader\n" + CLEAN.replace(",", "\t"),
    "Vicon": "Devices\n1000\n,,Plate - Force,Myon - Voltage,\nFrame,Sub Frame,Fx,RF,VM\n,,N,mV,mV\n"
    "1,0,9,.5,-1.25\n1,1,9,.25,2\n1,2,9,-.75,.125\n\nTrajectories\n100\nFrame,Sub Frame,X\n1,0,5\n",
}


def saved(content, name="recording.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def assert_is_the_clean_recording(path):
    signals = read_signals(path)
    assert (signals.muscles, signals.rate) == (("RF", "VM"), 1000)
    assert signals.samples.tolist() == SAMPLES


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_recording_as_people_save_it(form):
    assert_is_the_clean_recording(saved(SAVED_AS[form]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.25", ""), "recording.csv, line 3.*RF"),
        (CLEAN.replace("2.0", "oops"), "recording.csv, line 3.*oops"),
        (CLEAN.replace("2.0", "NaN"), "recording.csv, line 3"),
        ("RF,VM\n1,2\n#N/A,3\n3,4\n", "line 3.*#N/A"),
        ("RF,VM\n1,2\n#DIV/0!,3\n3,4\n", "line 3.*#DIV"),
        ("RF,VM\n1,2\n3,4\n", "sampling rate"),
        ("1,2\n3,4\n", "no header row"),
        (CLEAN + "0.009,1,1\n", "line 5.*missing or out of order"),
        (CLEAN.replace("RF", "RF (kV)"), "kV"),
        ("", "recording.csv"),
    ],
)
def test_what_is_unclear_is_refused_by_its_cause(content, message):
    with pytest.raises(InputError, match=message):
        read_signals(saved(content))


def test_a_rate_that_contradicts_the_file_is_refused():
    with pytest.raises(InputError, match="2000 Hz but the time column gives 1000"):
        read_signals(saved(CLEAN), rate=2000)


def test_a_mapping_names_the_channels():
    signals = read_signals(
        saved("a,b,c\n1,2,3\n4,5,6\n"), 500, "V", {"c": "RF", "a": "vastus medialis"}
    )
    assert (signals.muscles, signals.samples.tolist()) == (("RF", "VM"), [[3e3, 6e3], [1e3, 4e3]])


@pytest.mark.parametrize("limit", ["MOST_FILE_BYTES", "MOST_COLUMNS", "MOST_CHANNELS"])
def test_limits(limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="over the limit"):
        read_signals(saved(CLEAN))


@given(
    st.lists(st.tuples(*[st.floats(-10, 10)] * 2), min_size=2, max_size=30),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_samples_survive_any_dialect(rows, marks, line_end, encoding):
    delimiter, point = marks
    lines = [delimiter.join(f"{value:.17e}".replace(".", point) for value in row) for row in rows]
    text = line_end.join([f"RF{delimiter}VM", *lines])
    np.testing.assert_array_equal(read_signals(saved(text.encode(encoding)), 1000).samples.T, rows)


@given(
    st.sampled_from([CLEAN, DATALOG]), st.integers(0, 300), st.integers(0, 9), st.binary(max_size=5)
)
def test_damage_gives_finite_samples_or_a_message(text, at, removed, inserted):
    content = text.encode()
    with suppress(InputError):
        signals = read_signals(saved(content[:at] + inserted + content[at + removed :]))
        assert np.isfinite(signals.samples).all()


def test_xlsx():
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["My trial"], ["time", "RF", "VM"], *zip([0, 0.001, 0.002], *SAMPLES, strict=True)]:
        book.active.append(row)
    book.save("recording.xlsx")
    assert_is_the_clean_recording("recording.xlsx")


def test_edf():
    edfio = pytest.importorskip("edfio")
    wave = np.sin(np.arange(2000))
    channels = [
        edfio.EdfSignal(500 * wave, 2000, label="EMG VM", physical_dimension="uV"),
        edfio.EdfSignal(wave[:100], 100, label="Knee angle", physical_dimension="deg"),
    ]
    edfio.Edf(channels).write("recording.edf")
    signals = read_signals("recording.edf")
    assert (signals.muscles, signals.rate) == (("VM",), 2000)
    np.testing.assert_allclose(signals.samples[0], wave / 2, atol=1e-4)


def test_c3d():
    content = pytest.importorskip("ezc3d").c3d()
    point, analog = (content["parameters"][group] for group in ("POINT", "ANALOG"))
    point["RATE"]["value"], point["LABELS"]["value"] = [1000], ["knee"]
    analog["RATE"]["value"], analog["LABELS"]["value"] = [1000], ["RF", "VM", "Fz1"]
    analog["UNITS"]["value"] = ["mV", "mV", "N"]
    content["data"]["points"] = np.ones((4, 1, 3))
    content["data"]["analogs"] = np.array([[*SAMPLES, [9, 9, 9]]], float)
    content.write("recording.c3d")
    assert_is_the_clean_recording("recording.c3d")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["datalog-crlf-9Nmar.txt", "spreadsheet-9Nmar.csv"])
def test_real_copies_of_a_uci_recording_equal_it(format_samples, uci, name):
    [original] = [r for r in uci.recordings if r.name == "9Nmar"]
    np.testing.assert_array_equal(
        read_signals(format_samples / name, 1000).samples, original.samples
    )


@pytest.mark.parametrize(
    ("name", "rate"),
    [("delsys-trigno.csv", 1259.259), ("vicon-nexus.csv", 300), ("markers-and-emg.c3d", 2000)],
)
def test_real_exports_give_their_emg_alone(format_samples, name, rate):
    if name.endswith("c3d"):
        pytest.importorskip("ezc3d")
    signals = read_signals(format_samples / name)
    assert signals.rate == pytest.approx(rate)
    assert not [m for m in signals.muscles if m.lower().startswith(("x[", "fx", "acc", "frame"))]
