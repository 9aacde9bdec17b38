"""Each kind of file that could be misread in silence, in several formats and shapes."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from knee_emg import InputError
from knee_emg.data import examine, load_cohort, muscles
from tests.data.readers.test_layouts import COUNT, LAYOUTS, MV, TIME, c3d_bytes, rows

RF, VM = MV
SWITCH = 5.0 * (COUNT % 100 > 50)
BY_NUMBER = {"1": "RF", "2": "VM"}


def text(content, name="a.txt"):
    Path(name).write_text(content, "utf-8")
    return name


def table(headings, *columns):
    return text(f"{headings}\n{rows(*columns, delimiter=',')}", "a.csv")


def cells(*items):
    array = np.empty(len(items), object)
    array[:] = items
    return array


def mat(**variables):
    savemat("a.mat", variables)
    return "a.mat"


def npz(**variables):
    np.savez("a.npz", **variables)
    return "a.npz"


def mat73(header=b"MATLAB 7.3 MAT-file", **variables):
    h5py = pytest.importorskip("h5py")

    def put(group, name, value):
        if isinstance(value, dict):
            node = group.create_group(name)
            for inner in value.items():
                put(node, *inner)
        elif isinstance(value, list):
            store = file.require_group("#refs#")
            references = [put(store, str(len(store)), item).ref for item in value]
            node = group.create_dataset(name, data=np.array(references, h5py.ref_dtype))
        elif isinstance(value, str):
            node = group.create_dataset(name, data=np.array([list(map(ord, value))], "u2").T)
            node.attrs["MATLAB_class"] = np.bytes_("char")
        else:
            node = group.create_dataset(name, data=np.atleast_2d(value).T)
        return node

    with h5py.File("a.mat", "w", userblock_size=512) as file:
        for variable in variables.items():
            put(file, *variable)
    with Path("a.mat").open("r+b") as raw:
        raw.write(header)
    return "a.mat"


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(list(row))
    book.save("a.xlsx")
    return "a.xlsx"


def edf(signals, name="a.edf", transducers=None):
    edfio = pytest.importorskip("edfio")
    channels = [
        edfio.EdfSignal(
            values,
            1000,
            label=label,
            physical_dimension="mV",
            transducer_type=(transducers or {}).get(label, ""),
        )
        for label, values in signals.items()
    ]
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(channels, data_record_duration=0.1).write(name)
    return name


def bids(signals, targets=(), stem="sub-01_task-walk", **facts):
    listed = (f"{n}\tEMG\tmV\t{target}\n" for n, target in zip(signals, targets, strict=False))
    file = edf(signals, f"{stem}_emg.edf")
    if targets:
        text("name\ttype\tunits\ttarget_muscle\n" + "".join(listed), f"{stem}_channels.tsv")
    text(json.dumps(facts), f"{stem}_emg.json")
    return file


def c3d(signals, descriptions=None, per_frame=1):
    content = pytest.importorskip("ezc3d").c3d()
    point, analog = (content["parameters"][group] for group in ("POINT", "ANALOG"))
    samples = np.array(list(signals.values()))
    point["RATE"]["value"], point["LABELS"]["value"] = [1000 / per_frame], ["knee"]
    analog["RATE"]["value"], analog["LABELS"]["value"] = [1000], list(signals)
    analog["UNITS"]["value"] = ["mV"] * len(signals)
    analog["DESCRIPTIONS"]["value"] = descriptions or [""] * len(signals)
    content["data"]["points"] = np.ones((4, 1, samples.shape[1] // per_frame))
    content["data"]["analogs"] = samples[None]
    content.write("a.c3d")
    return "a.c3d"


def record(signals, name="a", unit="mV", gain=10_000):
    number = len(signals)
    pytest.importorskip("wfdb").wrsamp(
        name,
        1000,
        [unit] * number,
        list(signals),
        np.array(list(signals.values())).T,
        fmt=["32"] * number,
        adc_gain=[gain] * number,
        baseline=[0] * number,
    )
    return f"{name}.hea"


WRITERS = {
    "text": lambda signals: table(",".join(["time", *signals]), TIME, *signals.values()),
    "xlsx": lambda signals: workbook(
        a=[["time", *signals], *zip(TIME, *signals.values(), strict=True)]
    ),
    "C3D": c3d,
    "EDF": edf,
    "BIDS": lambda signals: bids(signals, ["n/a"] * len(signals)),
    "WFDB": record,
    "MATLAB": lambda signals: mat(data=list(signals.values()), labels=cells(*signals), fs=1000),
    "cells": lambda signals: mat(Data=cells(*signals.values()), names=cells(*signals), fs=1000),
    "v7.3": lambda signals: mat73(data=list(signals.values()), labels=list(signals), fs=1000),
    "NumPy": lambda signals: npz(**signals, fs=1000),
}


def assert_read(path, warning="", expected=MV, **given):
    reading = examine(path, **given)
    assert (reading.signals.muscles, reading.signals.rate) == (("RF", "VM"), 1000)
    np.testing.assert_allclose(reading.signals.samples, expected, atol=1e-4)
    assert [warning in said for said in reading.warnings] == ([True] if warning else [])
    return reading


TWO_CLOCKS = {
    "before": lambda t: table("time,RF,time,VM", TIME, RF, t, VM),
    "after": lambda t: table("RF,time,VM,time", RF, TIME, VM, t),
    "named": lambda t: table("time RF,time VM,RF,VM", TIME, t, RF, VM),
    "through pandas": lambda t: table("X[s],RF 1,X[s].1,VM 2", TIME, RF, t, VM),
    "numbered repeats": lambda t: table("Time,RF 1,Time.1,VM 2", TIME, RF, t, VM),
    "structs": lambda t: mat(RF={"data": RF, "time": TIME}, VM={"data": VM, "time": t}, n=1),
    "v7.3": lambda t: mat73(RF={"data": RF, "time": TIME}, VM={"data": VM, "time": t}),
    "NumPy": lambda t: npz(RF=RF, VM=VM, t_RF=TIME, t_VM=t),
    "a rate for each": lambda t: mat(RF=RF, VM=VM, fs_RF=1000, VM_rate=1 / t[1]),
    "rates in headings": lambda t: table(f"RF (1000 Hz),VM ({1 / t[1]:g} Hz),Fz (50 Hz)", *MV, RF),
    "row of rates": lambda t: text(f"Sample rate\t1000\t{1 / t[1]:g}\nRF\tVM\n{rows(RF, VM)}"),
    "struct array": lambda t: mat73(
        ch={"data": [RF, VM], "name": ["RF", "VM"], "fs": [1000, 1 / t[1]]}
    ),
}


@pytest.mark.parametrize("form", TWO_CLOCKS)
def test_every_channel_is_held_to_its_own_clock(form):
    assert_read(TWO_CLOCKS[form](TIME))
    with pytest.raises(InputError, match=r"mixed rates.*RF.* 1000 Hz.*VM.* 500 Hz"):
        examine(TWO_CLOCKS[form](2 * TIME))


@pytest.mark.parametrize(
    "write",
    [
        lambda: table("Time (s),RF,VM", COUNT + 1, RF, VM),
        lambda: npz(time_s=COUNT, RF=RF, VM=VM),
        lambda: mat(data=[COUNT, RF, VM], labels=cells("Time, s", "RF", "VM")),
    ],
)
def test_a_time_that_counts_samples_gives_way(write):
    assert_read(write(), "only counts samples", rate=1000)
    with pytest.raises(InputError, match=r"only counts samples.*--rate"):
        examine(write())


def test_clocks_that_are_broken_or_start_apart():
    assert_read(table("time,RF,time,VM", TIME, RF, TIME + 5, VM), "start 5 s apart")
    with pytest.raises(InputError, match="mixed rates"):
        examine(table("t,RF,t,VM", TIME, RF, np.where(COUNT == 90, np.nan, 2 * TIME), VM), 1000)


def test_a_time_without_a_unit_is_held_against_the_given_rate():
    assert_read(table("time,RF,VM", COUNT, RF, VM), rate=1000)
    assert_read(table("time,RF,VM", COUNT / 2, RF, VM), "steps by 0.5", rate=1000)


@pytest.mark.parametrize("rate", [0.5, 100, 200])
def test_a_rate_too_low_is_warned_of(rate):
    for path in (table("time (s),RF", COUNT / rate, RF), npz(RF=RF, fs=rate)):
        assert f"{rate:g} Hz is too low" in examine(path).warnings[0]


@pytest.mark.parametrize("format", WRITERS)
def test_a_leg_is_honoured_or_refused(format):
    write = WRITERS[format]
    french = {"RF gauche": RF, "RF droit": VM, "VM G": VM, "VM D": RF}
    assert assert_read(write(french), leg="left").signals.origin.leg == "left"
    assert_read(write({"RF": RF, "VM": VM}), "no side is stated", leg="left")
    with pytest.raises(InputError, match="no side for EMG 3"):
        examine(write({"L_RF": RF, "R_RF": VM, "EMG 3": VM}), leg="left")
    with pytest.raises(InputError, match="no channel of the left leg"):
        examine(write({"R_RF": RF, "R_VM": VM}), leg="left")
    assert_read(write({"L_RF": RF, "VM": VM}), "VM: no side is stated", leg="left")


@pytest.mark.parametrize(
    ("heading", "muscle", "side"),
    [
        ("Droit fémoral gauche", "RF", "L"),
        ("Droit antérieur droit", "RF", "R"),
        ("Droit fémoral", "RF", ""),
        ("VasteMedialDroit", "VM", "R"),
        ("Jambier antérieur G", "TA", "L"),
        ("G Med", "GMED", ""),
        ("Room 2 EMG-VMO LT", "VM", "L"),
    ],
)
def test_french_and_a_receivers_name(heading, muscle, side):
    assert muscles.find(heading)[:2] == (muscle, side)


FOUR = {"L_EMG1": RF, "L_EMG2": VM, "R_EMG3": VM, "R_EMG4": RF}
UNSIDED = {name[2:]: values for name, values in FOUR.items()}
TARGETS = ["Rectus femoris", "Vastus medialis"] * 2
SIDED = [f"{side} {m}" for side, m in zip(["Left"] * 2 + ["Right"] * 2, TARGETS, strict=True)]
DESCRIBED = {
    "C3D": lambda: c3d(UNSIDED, SIDED),
    "C3D, side in the label": lambda: c3d(FOUR, TARGETS),
    "C3D, side apart": lambda: c3d(
        {"RF1": RF, "VM2": VM, "RF3": VM, "VM4": RF}, ["left leg"] * 2 + ["right leg"] * 2
    ),
    "EDF": lambda: edf(UNSIDED, transducers=dict(zip(UNSIDED, SIDED, strict=True))),
    "BIDS": lambda: bids(FOUR, TARGETS),
    "structs": lambda: mat(left={"RF": RF, "VM": VM}, right={"RF": VM, "VM": RF}, fs=1000),
    "side field": lambda: mat(
        emg=list(FOUR.values()), muscles=cells(*TARGETS), side=cells(*"LLRR"), fs=1000
    ),
}


@pytest.mark.parametrize("form", DESCRIBED)
def test_muscles_and_sides_are_found_beside_the_name(form):
    path = DESCRIBED[form]()
    assert_read(path, leg="left")
    assert_read(path, leg="right", expected=MV[::-1])
    assert examine(path).signals.muscles == ("RF_L", "RF_R", "VM_L", "VM_R")


def test_a_description_that_contradicts_the_name_is_told():
    assert_read(c3d({"RF": RF, "VM": VM}, ["", "Soleus"]), "VM: the file describes it as 'Soleus'")


OTHERS = ["ECG", "EMG.Switch 1", "RightFootSwitch", "LGRF", "PressureMat", "ForcePlate1", "EKG EMG"]


@pytest.mark.parametrize("format", WRITERS)
def test_other_sensors_are_left_out_and_named(format):
    path = WRITERS[format]({"RF": RF, "VM": VM} | dict.fromkeys(OTHERS, VM[::-1]))
    assert [column.name for column in assert_read(path).other_signals()] == OTHERS


@pytest.mark.parametrize(
    "write",
    [
        lambda: c3d({"EMG1": RF, "EMG2": VM, "EMG3": RF}, ["", "", "Left foot switch"]),
        lambda: edf({"a": RF, "b": VM, "c": RF}, transducers={"c": "ECG electrode"}),
        lambda: table("k,a,b,c", COUNT, RF, VM, SWITCH),
        lambda: mat(Data=cells(TIME, RF, VM)),
        lambda: mat(a=RF, b=VM, forceplate={"one": RF}, timeVector=TIME),
    ],
)
def test_what_is_no_emg_is_told_without_its_name(write):
    np.testing.assert_allclose(examine(write(), 1000).signals.samples, MV, atol=1e-4)


STATED = {
    "label beside each": lambda: mat(
        a={"emg": RF, "label": "Rectus femoris"}, b={"emg": VM, "muscle": "VM"}, fs=1000
    ),
    "cells": lambda: mat(
        Data=cells(1000 * RF, VM / 1000), names=cells("RF", "VM"), units=cells("uV", "V"), fs=1000
    ),
    "units further out": lambda: mat(
        t={
            "signal_units": "uV",
            "time_units": "s",
            "fs": 1000,
            "d": {"RF": 1e3 * RF, "VM": 1e3 * VM},
        }
    ),
    "channel structs": lambda: mat(
        EEG={"data": MV, "srate": 1000, "chanlocs": cells({"labels": "RF"}, {"labels": "VM"})}
    ),
    "unit in the label": lambda: mat(
        a={"voltage": 1000 * RF, "label": "RF (uV)"},
        b={"emg": VM, "description": "EMG of the vastus medialis"},
        c={"emg": RF, "label": "ECG"},
        fs=1000,
    ),
    "receiver": lambda: mat(
        name="Lab B",
        fs=1000,
        s={"a": {"name": "Lab B-RF", "data": RF}, "b": {"name": "Lab B-VMO", "data": VM}},
    ),
    "v7.3 under another header": lambda: mat73(b"MATLAB 5.0 MAT-file", RF=RF, VM=VM, fs=1000),
    "NumPy": lambda: npz(emg=1000 * MV, muscles=["RF", "VM"], amplitude_unit="uV", fs=1000),
}


@pytest.mark.parametrize("form", STATED)
def test_names_and_units_that_a_file_states(form):
    assert_read(STATED[form]())


def test_a_channels_old_name_still_chooses_it():
    assert_read(c3d(UNSIDED, SIDED), channels={"EMG1": "RF", "EMG2": "VM"})
    assert_read(bids(FOUR, TARGETS), channels={"L_EMG1": "RF", "L_EMG2": "VM"})
    assert_read(STATED["cells"](), channels={"Data 1": "RF", "Data 2": "VM"})
    assert_read(STATED["label beside each"](), channels={"a: emg": "RF", "b: emg": "VM"})


def test_titles_that_give_several_units_are_not_settled_by_the_last():
    with pytest.raises(InputError, match="'mV and uV'; give its unit"):
        examine(text(f"Unit: uV\nUnit: mV\nRF\tVM\n{rows(RF, VM)}"), 1000)


@pytest.mark.parametrize("layout", ["BTS", "Qualisys", "Trigno Discover", "Noraxon"])
def test_a_text_export_shorter_than_stated(layout):
    cut = "".join(LAYOUTS[layout].splitlines(True)[:-50])
    assert_read(text(cut), "but its header says", MV[:, :150])


@pytest.mark.parametrize(
    "write",
    [
        lambda n: text(f"emg\nnRows={n}\nendheader\ntime\tRF\tVM\n{rows(TIME, RF, VM)}"),
        lambda n: text(f"Number of samples: {n}\ntime\tRF\tVM\n{rows(TIME, RF, VM)}"),
        lambda n: mat(RF=RF, VM=VM, fs=1000, length_sec=n / 1000),
        lambda n: bids({"RF": RF, "VM": VM}, RecordingDuration=n / 1000),
    ],
)
def test_any_stated_length_is_checked(write):
    assert_read(write(200))
    assert_read(write(220), "but its header says")


def test_an_anc_that_is_cut_short_is_refused():
    with pytest.raises(InputError, match=r"holds 0\.19 s, but its header says 0\.2 s"):
        examine(text("".join(LAYOUTS["Motion Analysis"].splitlines(True)[:-10])))


def c3d_with_words(total, each, cut=0):
    content = bytearray(
        Path(c3d({"RF": np.tile(RF, 5), "VM": np.tile(VM, 5)}, None, 5)).read_bytes()
    )
    struct.pack_into("<H", content, 4, total)
    struct.pack_into("<H", content, 18, each)
    Path("a.c3d").write_bytes(content[: len(content) - cut])
    return "a.c3d"


@pytest.mark.parametrize(
    ("total", "each", "warning"),
    [(10, 5, ""), (10, 2, ""), (2, 5, "5 a channel fit"), (2, 1, "5 a channel fit"), (0, 5, "fit")],
)
def test_a_c3d_at_odds_with_itself_is_read_by_its_size(total, each, warning):
    assert_read(c3d_with_words(total, each), warning, np.tile(MV, 5))


def test_a_c3d_whose_size_fits_no_claim_is_refused():
    with pytest.raises(InputError, match="its size does not tell"):
        examine(c3d_with_words(2, 5, cut=2048))


def test_a_c3d_whose_size_fits_a_wrong_number_of_channels_is_refused():
    content = bytearray(c3d_bytes(MV, ["RF", "VM"]))
    struct.pack_into("<H", content, 18, 2)
    rate = content.index(struct.pack("<f", 1000), content.index(b"ANALOG"))
    struct.pack_into("<f", content, rate, 2000)
    Path("a.c3d").write_bytes(content)
    with pytest.raises(InputError, match="its size does not tell"):
        examine("a.c3d")


def sheet_of(signals):
    return [["time", "RF", "VM"], *zip(TIME, *signals, strict=True)]


def test_sheets():
    path = workbook(Walk=sheet_of(MV), Run=sheet_of(2 * MV), Sheet3=[])
    assert_read(path, "2 sheets (Walk, Run), and only sheet Walk is read")
    assert_read(path, part="walk")
    assert_read(path, expected=2 * MV, part=2)
    with pytest.raises(InputError, match=r"no sheet 'Sit'; it holds 2 sheets \(Walk, Run\)"):
        examine(path, part="Sit")
    with pytest.raises(InputError, match=r"no rows of numbers.*Notes, EMG.*--part"):
        examine(workbook(Notes=[["by the lab"]], EMG=sheet_of(MV)))
    assert_read(workbook(EMG=sheet_of(MV), Sheet2=[]))


def test_each_labchart_block_has_its_own_header():
    path = text(LAYOUTS["LabChart"] + LAYOUTS["LabChart"].replace("2.000 mV", "2.000 V"))
    assert_read(path, "2 blocks, and only block 1")
    second = examine(path, part=2).signals.samples
    np.testing.assert_allclose(second, [RF, 1000 * VM])


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0), (1, 0, 2)])
@pytest.mark.parametrize("write", [mat, mat73, npz])
def test_the_trials_of_an_array(write, axes):
    cube = np.stack([MV, 2 * MV, 3 * MV], axis=2).transpose(axes)
    path = write(emg=cube, labels=["RF", "VM"], time=TIME, fs=1000)
    with pytest.raises(InputError, match=r"3-D \(2 channels, 200 samples, 3 trials\).*--part"):
        examine(path)
    assert_read(path, expected=3 * MV, part=3)


def test_an_array_without_labels_says_how_its_axes_were_taken():
    np.save("a.npy", np.stack([MV, 2 * MV, 3 * MV]))
    assert_read("a.npy", "usual order", 2 * MV, rate=1000, channels=BY_NUMBER, part=2)


def test_markers_beside_emg_are_no_trials():
    assert_read(mat(RF=RF, VM=VM, fs=1000, markers=np.ones((3, 4, 200))))


def test_bids_epochs():
    path = bids({"RF": RF, "VM": VM}, RecordingType="epoched", EpochLength=0.1)
    assert_read(path, "2 epochs are joined end to end")
    assert_read(path, expected=MV[:, 100:], part=2)
    assert_read(bids({"RF": RF, "VM": VM}, RecordingType="discontinuous"), "joined end to end")


def test_a_manifest_chooses_parts_and_a_users_own_column_does_not():
    workbook(Ann=sheet_of(MV), Bob=sheet_of(2 * MV[::-1]))
    listed = "a.xlsx,a,healthy,walk,Ann,thigh\na.xlsx,b,patient,walk,2,shank\n"
    cohort = load_cohort(text(f"file,subject,label,activity,use_part,part\n{listed}", "m.csv"))
    assert [r.name for r in cohort.recordings] == ["a.xlsx (Ann)", "a.xlsx (Bob)"]
    np.testing.assert_allclose(cohort.recordings[1].samples, 2 * MV[::-1])
    assert [set(r.columns) - {"label"} for r in cohort.recordings] == [{"part"}] * 2
    with pytest.raises(InputError, match="already listed on line 2"):
        load_cohort(text(Path("m.csv").read_text("utf-8").replace(",2,", ",1,"), "m.csv"))


def test_the_commands_take_a_part(cli):
    path = workbook(Notes=[["by the lab"]], EMG=sheet_of(MV))
    assert "EMG, of 2 sheets (Notes, EMG)" in cli("inspect", path, "--part", "2").out
    assert "VM_rms" in cli("features", path, "--part", "EMG", "--window-ms", "100").out


def test_bids_recordings_are_one_trial(caplog):
    noise = np.random.default_rng(1).normal(0, 0.05, (2, 2, 2, 200))
    files = [
        bids({"RF": rf, "VM": vm}, stem=f"d/sub-{s}/emg/sub-{s}_task-walk_recording-{device}")
        for s, devices in enumerate(noise)
        for device, (rf, vm) in zip("ab", devices, strict=True)
    ]
    text("participant_id\tgroup\nsub-0\tcontrol\nsub-1\tpatient\n", "d/participants.tsv")
    assert [f"d/{r.name}" for r in load_cohort("d").recordings] == files[::2]
    assert "(recording-a, recording-b), and only recording-a is read" in caplog.text
    listed = "".join(f"{file},{file[2:7]},walk\n" for file in files)
    assert len(load_cohort(text(f"file,subject,activity\n{listed}", "m.csv")).recordings) == 4
    assert "one trial on several devices" in caplog.text


def test_a_bids_rate_that_differs_is_told():
    assert_read(bids({"RF": RF, "VM": VM}, SamplingFrequency=2000), "its sidecar 2000 Hz")


@pytest.mark.parametrize("format", ["text", "C3D", "MATLAB"])
def test_a_part_of_a_file_that_has_none_is_refused(format):
    with pytest.raises(InputError, match="no part '2'"):
        examine(WRITERS[format]({"RF": RF}), part=2)


@pytest.mark.parametrize("delimiter", ["\t", ",", ";", " "])
@pytest.mark.parametrize(
    "preamble",
    [
        "[Setup]\ngain = 1\n2000\n[Data]\n",
        "Name|Doe\nGain|1|1\nstart\n",
        "Operator|Doe\n",
        "1\n",
        "EMG|recording\nBEGIN\n",
        "Date|2020-01-01\n",
    ],
)
def test_a_preamble_is_skipped_when_the_columns_are_named(preamble, delimiter):
    path = text(preamble.replace("|", delimiter) + rows(RF, VM, delimiter=delimiter))
    assert_read(path, rate=1000, channels=BY_NUMBER)


def test_samples_are_not_skipped_as_a_preamble_in_silence():
    path = text(f"[Data]\n{rows(*MV[:, :3])}oops\n{rows(RF, VM)}")
    assert_read(path, "looks like samples", rate=1000, channels=BY_NUMBER)


def test_a_missing_sample_is_not_taken_for_a_header_in_silence():
    [warning] = examine(text(f"{rows(RF[:5])}nan\n{rows(RF)}"), 1000, None, {"1": "RF"}).warnings
    assert "looks like samples" in warning


@pytest.mark.parametrize("heading", ["", ",,Event,Time (s)"])
def test_a_table_of_events_beside_the_samples(heading):
    lines = rows(RF, VM, delimiter=",").splitlines()
    lines[:2] = [f"{lines[0]},,heel,0.05", f"{lines[1]},,toe,0.15"]
    assert_read(text("\n".join([f"RF,VM{heading}", *lines])), rate=1000)


@pytest.mark.parametrize("offset", [-0.4, 0.4])
@pytest.mark.parametrize("padding", [(150, 0), (0, 150)])
def test_zeros_around_a_signal_are_not_clipping(offset, padding):
    [warning] = examine(npz(VM=np.pad(VM + offset, padding), fs=1000)).warnings
    assert "DC offset" in warning


def test_a_wfdb_record_of_segments_has_their_gains_and_units():
    record({"RF": 1000 * RF[:100], "VM": 1000 * VM[:100]}, "one", "uV", gain=10)
    record({"RF": 1000 * RF[100:], "VM": 1000 * VM[100:]}, "two", "uV", gain=50)
    for name in ("one.hea", "two.hea"):
        text(Path(name).read_text("utf-8").replace("uV", "µV"), name)
    assert_read(text("a/2 2 1000 200\none 100\ntwo 100\n", "a.hea"))
    text("plan 2 1000 0\n~ 0 0/mV 16 0 0 0 0 VM\n~ 0 0/mV 16 0 0 0 0 RF\n", "plan.hea")
    assert_read(text("b/3 2 1000 200\nplan 0\none 100\ntwo 100\n", "b.hea"))
    record({"RF": RF[100:], "VM": VM[100:]}, "two")
    with pytest.raises(InputError, match="'mV and uV'"):
        examine("a.hea")


def test_qualisys_without_a_unit_says_that_it_is_assumed():
    path = text(LAYOUTS["Qualisys"].replace("CHANNEL_UNITS\tuV\tuV\n", ""))
    assert "mV is only assumed" in examine(path).warnings[0]
    assert_read(path, unit="uV")
