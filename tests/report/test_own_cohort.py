"""A user runs a cohort of their own, and follows the report's commands."""

import re
import shlex
import warnings
from pathlib import Path

import pytest

from knee_emg.records import read_records, write_records
from tests.helpers import SMALL, walkers, write_recording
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
    assert "; 5.0 s each" in pages["comparison.md"]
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


OWN = """
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from knee_emg.harness import Experiment, Paper, WindowKFold, register

def experiments(setup):
    return [Experiment("first", LDA()), Experiment("b [2]", LDA(tol=setup.options["tol"]))]

register(Paper(name="p", experiments=experiments, protocol=WindowKFold(2), options={"tol": 0.1}))
"""


def printed_commands():
    pages = "\n".join(path.read_text("utf-8") for path in Path("report").rglob("*.md"))
    found = re.findall("(?m)^    knee-emg (.*)", pages)
    return {command.split()[0]: shlex.split(command) for command in found}


def visible_words():
    page = Path("report/index.html").read_text("utf-8")
    return re.sub(r"(?s)<(style|script)>.*?</\1>|<[^>]*>", " ", page)


@pytest.mark.slow
def test_the_printed_commands_are_of_the_very_pipeline_that_was_run(cli, store):
    Path("methods").mkdir()
    Path("methods/p.py").write_text(OWN)
    asked = ["--only", "b*", "--set", "tol=0.01", "--block-seconds", 2, "--seed", 4]
    cli("run", "methods/p.py", *asked, "--subject-folds", 2, "--data", SMALL, "--jobs", 1)
    cli("report")
    commands = printed_commands()
    assert "2 runs agree" in cli(*commands["verify"], "--jobs", 1).out
    cli(*commands["audit"], "--jobs", 1, "--draws", 1, "--permutations", 1)
    cli("report")
    runs = {
        run.protocol_column: run for run in read_records("report/results.csv") if run.paper == "p"
    }
    assert runs["audit"].identity == runs["subject"].identity
    assert runs["audit"].split_facts == runs["subject"].split_facts
    assert (runs["audit"].experiment, runs["audit"].settings.seed) == ("b [2]", 4)
    assert re.findall(r"(?i).{20}(?:paper|scoring version).{20}", visible_words()) == []


@pytest.mark.slow
def test_a_report_of_one_baseline_speaks_of_nothing_else(cli, store, uci_folder):
    walks = "--data", uci_folder, "--activities", "walking", "--jobs", 1
    cli("run", "baselines", "--only", "lda", *walks)
    cli("report")
    unwanted = "paper|scoring version|band.power|tuned|envelope|out.of.band"
    assert re.findall(rf"(?i).{{0,20}}(?:{unwanted}).{{0,20}}", visible_words()) == []
    assert printed_commands()["audit"][:4] == ["audit", "baselines", "--only", "lda"]
