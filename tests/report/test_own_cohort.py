"""A user runs a cohort of their own, and follows the report's commands."""

import re
import shlex
import warnings
from pathlib import Path

import pytest

from knee_emg.records import read_records, write_records
from tests.helpers import walkers, write_recording
from tests.report.by_hand import record

PAPER = """
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from knee_emg.harness import Experiment, Paper, WindowKFold, register

experiments = [Experiment("lda", LinearDiscriminantAnalysis())]
register(Paper(name="mine", experiments=experiments, protocol=WindowKFold(2)))
"""


@pytest.mark.slow
@pytest.mark.draws
def test_from_a_manifest_to_a_report_whose_commands_work(cli, store):
    Path("my lab").mkdir()
    lines = ["file,subject,label,activity,rate"]
    for at, recording in enumerate(walkers().recordings):
        write_recording(Path("my lab", f"{at}.csv"), recording)
        lines.append(f"{at}.csv,被験者{'甲乙丙丁戊己'[at]},{recording.label},walking,1000")
    Path("my lab/all.csv").write_text("\n".join(lines), "utf-8")
    Path("mine.py").write_text(PAPER)
    write_records([record(0.9, paper="theirs", created="2020-01-01T00:00:00+00:00")], Path("u.csv"))
    cli("report", "u.csv", "--out", "mine")
    cli("run", "mine.py", "--data", "my lab/all.csv", "--name", "lab", "--jobs", 1)
    cli("load", "u.csv")
    with warnings.catch_warnings(record=True, action="always") as caught:
        cli("report", "--out", "mine", "--figure-format", "svg")
    assert not [each for each in caught if "Glyph" in str(each.message)]

    assert {run.cohort.name for run in read_records("mine/results.csv")} == {"lab"}
    assert not Path("mine/papers/theirs.md").exists()
    pages = {path.name: path.read_text("utf-8") for path in Path("mine").rglob("*.md")}
    assert "6 recordings of 3 healthy and 3 abnormal subjects" in pages["comparison.md"]
    assert "| 被験者甲 | healthy |" in pages["leaderboards.md"]
    assert "<image" in Path("mine/figures/mine-traces.svg").read_text("utf-8")

    printed = {c for page in pages.values() for c in re.findall("(?m)^    knee-emg (.*)", page)}
    assert {"audit", "verify"} <= {command.split()[0] for command in printed}
    for command in sorted(printed):
        quicker = ["--permutations", 3, "--draws", 1] if command.startswith("audit") else []
        cli(*shlex.split(command), "--jobs", 1, *quicker)
    cli("report", "--out", "mine")
    assert re.search(r"found \([-+]\d+\.\d points\)", Path("mine/audit.md").read_text("utf-8"))
    assert not list(Path("mine/figures").glob("*.svg"))
