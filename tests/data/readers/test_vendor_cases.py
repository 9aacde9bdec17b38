"""The cases of the ``expected.csv`` files beside the sample exports, through the real commands."""

import csv
import io
import os
import re
import shlex
from pathlib import Path

import pytest

FOLDERS = ("CASES", "EXPORTS", "FIELD", "FORMAT_SAMPLES")
LIBRARIES = {".edf": "edfio", ".bdf": "edfio", ".hea": "wfdb", ".mat": "h5py", "": "edfio"}
LIBRARIES[".xlsx"] = "openpyxl"
# A cause is given in free words. Whichever of these it holds, the message must hold too.
KEY_WORDS = (
    "VM|says V|too large|too small|joint coordinates|model forces|converter counts|3 subjects"
    "|3 trials|left|right|60 samples early|--unit V|offset|clipped|constant|50 Hz|units are mixed"
    "|mixed rates|1259|RAW|BITalino|2 blocks|DNM|EMG_VL|EMG_BF|3-D|6 trials|only counts samples"
    r"|0\.599 s|0\.35 s|target|starts again|side by side"
)
# Two real samples have a channel that is no plausible EMG.
FAR_TOO_LARGE = {"one_track.emt": ": VOLTAGE:LDA~2", "Qualisys.c3d": ": EMG 14 ("}


def cases(variable):
    if not os.environ.get(variable):
        return [pytest.param(None, None, marks=pytest.mark.skip(reason=f"set {variable}"))]
    folder = Path(os.environ[variable]).resolve()
    rows = csv.DictReader(io.StringIO((folder / "expected.csv").read_text("utf-8")))
    return [pytest.param(folder / row["file"], row, id=row["file"]) for row in rows]


def as_listed(name):
    return name.upper().replace(" ", "_")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "case"),
    [case for folder in FOLDERS for case in cases(f"KNEE_EMG_{folder}")],
)
def test_case(path, case, cli):
    pytest.importorskip(LIBRARIES.get(path.suffix, "numpy"))
    is_cohort = path.is_dir() or path.name == "manifest.csv"
    command = ["data", "check"] if is_cohort else ["features"]
    status = 2 if case["outcome"] == "refuse" else 0
    finished = cli(*command, path, *shlex.split(case["options"]), status=status)

    lines = finished.err.replace(str(path), "").splitlines()
    told = " ".join(line for line in lines if line.startswith(("warning:", "error:")))
    if case["outcome"] == "read":
        unfair = [line for line in lines if line.startswith("warning:")]
        assert [line for line in unfair if FAR_TOO_LARGE.get(path.name, "\n") not in line] == []
    else:
        expected = re.findall(KEY_WORDS, case["cause"])
        assert expected
        assert "not clipping" not in case["cause"] or "clipped" not in told
        assert [words for words in expected if words not in told] == []
    if status:
        return

    channels, rate = case["channels"].upper().split(), float(case["rate_hz"])
    if is_cohort:
        listed = re.search(r"subjects;\s(.*?)\sat\s(\S+)\sHz", finished.out, re.S)
        assert (sorted(re.split(r",\s", listed[1])), float(listed[2])) == (sorted(channels), rate)
        return
    windows = list(csv.DictReader(io.StringIO(finished.out)))
    rms = {as_listed(k[:-4]): float(v) for k, v in windows[0].items() if k.endswith("_rms")}
    expected = dict(zip(channels, map(float, case["first_window_rms_mv"].split()), strict=True))
    assert rms == pytest.approx(expected, rel=1e-3)
    assert float(windows[1]["start_s"]) == pytest.approx(round(0.192 * rate) / rate)
