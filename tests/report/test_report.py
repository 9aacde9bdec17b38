"""The command, from the store or a file to the report's files."""

import csv
import io
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from knee_emg import figures
from knee_emg.harness import Claim, Result, read_results
from knee_emg.records import CohortFacts, PaperFacts, read_records, write_records
from knee_emg.report import write_report
from knee_emg.report.render import latex, markdown
from knee_emg.scores import Score, to_csv
from knee_emg.tracking import load_records
from tests.helpers import SMALL
from tests.report.by_hand import record

HOSTILE = "=<script>alert(1)</script> | a_b & 50% $x^$ \\input{x} 'q' [l](u) 膝"


SIMULATED = CohortFacts(name="simulated", digest="s")
CLAIMS = PaperFacts(name="mine", claims=(Claim("model", "accuracy", 0.931),))
MINE = """
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from knee_emg.harness import Claim, Experiment, Paper, WindowKFold, register

experiments = [Experiment("model", {estimator}), Experiment("other", DummyClassifier())]
claims = [Claim("model", "accuracy", 0.123)]
register(Paper(name="mine", experiments=experiments, protocol=WindowKFold(3), claims=claims))
"""


def shown(dataset=None):
    return [r.value for r in read_results(write_report(dataset=dataset).with_name("results.csv"))]


def contents(folder):
    found = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def run_mine(cli, estimator, *options):
    Path("mine.py").write_text(MINE.format(estimator=estimator))
    cli("run", "mine.py", "--only", "model", "--jobs", 1, *options)


def test_an_empty_store_gets_advice_and_no_files(cli, tmp_path):
    assert "knee-emg run" in cli("report", status=2).err
    assert "absent.csv" in cli("report", "absent.csv", status=2).err
    assert not list(tmp_path.iterdir())


def test_the_newest_run_but_a_full_one_first_and_the_terminal_says_so(cli, store):
    runs = [record(0.1), record(0.2, created="2"), record(0.3, created="3", reduced="epochs=1")]
    load_records(runs, "a")
    assert shown() == [0.2]
    load_records([record(0.4, created="0", repeats=100)], "b")
    said = cli("report").err
    assert "run model-paper-2 (seed 0, 1 repeat) is not shown, since it has fewer repeats" in said
    assert [row.value for row in read_results("report/results.csv")] == [0.4]


def test_datasets_are_never_mixed(store):
    load_records([record(0.1, claims=CLAIMS), record(0.2, created="2", cohort=SIMULATED)], "a")
    assert (shown(), shown("simulated")) == ([0.1], [0.2])
    for name in ("comparison.md", "papers/mine.md", "tables/headlines.tex", "index.html"):
        text = Path("report", name).read_text("utf-8")
        assert "SIMULATED" in text
        assert not re.search(r"93\.1|0\.931", re.sub('base64,[^"]*', "", text))


@pytest.mark.slow
@pytest.mark.draws
def test_a_store_its_file_and_that_loaded_give_the_same_report(cli, store, new_store):
    options = ["--data", "simulated:subjects=5,seconds=5", "--jobs", 1]
    cli("run", "swdeemd", "--only", "wd-eemd/smote/cart", *options)

    def state():  # of everything but the report and the cache, which keeps its figures
        files = [path for path in Path().rglob("*") if path.parts[0] not in ("first", "cache")]
        return Path("mlflow.db").read_bytes(), sorted(files)

    stored = state()
    cli("report", "--out", "first")
    assert state() == stored
    names = {"signal", "imfs", "classes", "pairs", "confusion", "roc", "folds"}
    names |= {"subject-roc", "calibration", "traces", "paper-figure-4"}
    drawn = {path.stem.removeprefix("swdeemd-") for path in Path("first/figures").iterdir()}
    assert drawn == names | {"overview", "splits", "subjects"}
    run_id = read_results("first/results.csv")[0].run_id
    assert run_id in Path("first/papers/swdeemd.md").read_text("utf-8")

    new_store("fresh.db")
    cli("report", "first/results.csv", "--out", "second")
    assert contents("second") == contents("first")
    cli("load", "first/results.csv")
    cli("report", "--out", "third")
    assert contents("third") == contents("first")


@pytest.mark.slow
def test_a_file_with_claims_needs_no_mlflow_and_no_installed_paper():
    write_records([record(0.93, claims=CLAIMS)], Path("mine.csv"))
    script = (
        "import sys; from knee_emg.report import write_report; write_report(file='mine.csv'); "
        "print({'mlflow', 'reproductions', 'knee_emg.study'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr
    assert "| 93.1 | 93.0 | -0.1 | reproduced |" in Path("report/comparison.md").read_text("utf-8")
    assert {path.name for path in Path().iterdir()} - {"cache"} == {
        "mine.csv",
        "mine.records",
        "report",
    }


def test_a_file_that_is_rewritten_keeps_the_runs_that_are_not_shown(cli):
    attached = {"history.json": b"{}"}.get
    runs = [record(0.1, attachment=attached), record(0.2, created="2")]
    runs.append(record(0.3, created="3", cohort=SIMULATED))
    file = Path("out/results.csv")
    write_records(runs, file)
    cli("report", file.resolve(), "--out", "out")
    kept = sorted(read_records(file), key=lambda run: run.id)
    assert kept == runs
    assert kept[0].attachment("history.json") == b"{}"
    assert "| 20.0 |" in Path("out/comparison.md").read_text("utf-8")
    shutil.copy(file, "out/results.txt")
    cli("report", "out/results.txt", "--out", "out")
    assert min(read_records("out/results.txt"), key=lambda run: run.id).attachment("history.json")


@pytest.mark.slow
def test_the_samples_of_a_version_1_run_reach_the_file_as_images(monkeypatch):
    samples, raw = io.BytesIO(), np.sin(np.arange(99))
    np.savez(samples, raw=raw, denoised=raw[None] / 2, rate=1000, source="a knee")
    attached = {"illustration.npz": samples.getvalue()}.get
    run = record(0.9, format_version=1, identity="", attachment=attached)
    monkeypatch.setattr("knee_emg.tracking.stored_records", lambda progress: [run])
    write_report("first")
    write_report("second", file="first/results.csv")
    assert "figures/mine-signal.png" in contents("second")
    assert contents("second") == contents("first")


def test_progress_is_shown_and_an_interruption_leaves_the_old_report(cli, monkeypatch):
    write_records([record(0.9)], Path("mine.csv"))
    assert "report: 2/2" in cli("report", "mine.csv").err
    before = contents("report")

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(figures.Drawing, "files", interrupt)
    write_records([record(0.8)], Path("mine.csv"))
    assert "Interrupted" in cli("report", "mine.csv", status=130).err
    assert contents("report") == before


@pytest.mark.slow
def test_a_users_paper_gets_its_claims_and_verdicts(cli, store, uci_folder):
    run_mine(cli, "LinearDiscriminantAnalysis()", "--data", uci_folder, "--protocol", "paper")
    Path("mine.py").unlink()
    cli("report")
    assert "0 of 1 published number" in Path("report/comparison.md").read_text("utf-8")
    page = Path("report/papers/mine.md").read_text("utf-8")
    assert re.search(r"0\.123 → 0\.\d+ ✗", page)
    assert "knee-emg run mine.py --full" in page


@pytest.mark.slow
def test_a_pipeline_that_was_edited_loses_its_old_unseen_score(cli, store):
    run_mine(cli, "LinearDiscriminantAnalysis()", "--data", SMALL)
    run_mine(cli, "DummyClassifier()", "--data", SMALL, "--protocol", "paper", "--repeats", 3)
    cli("report")
    [run] = read_records("report/results.csv")
    assert (run.protocol, run.settings.repeats) == ("paper", 3)
    page = Path("report/papers/mine.md").read_text("utf-8")
    assert re.search(r"\| model \| [^|]+ \| – \| – \|", page)
    assert not re.search(r"\((\S+) to \1\)", page)


def test_a_users_text_stays_text(store):
    score = Score("accuracy", 0.5, folds=(0.4, 0.6))
    load_records([record(score, paper=HOSTILE, experiment=HOSTILE, id="1")], HOSTILE)
    folder = write_report().parent
    assert "<script>alert" not in (folder / "index.html").read_text("utf-8")
    for page in folder.rglob("*.md"):
        words = re.sub(r"\]\((\.\./)?(papers|figures)/[^)]*", "", page.read_text("utf-8"))
        words = re.sub('<a id="[a-z0-9_-]+"></a>', "", words)
        # A block of code is never markup.
        words = re.sub(r'\n\n    knee-emg .*|<a id="[\w-]+"></a>', "", words)
        assert not re.search(r"<script|a_b|\[l\]|>\s\|\sa", words)
    for source in folder.rglob("*.tex"):
        assert not re.search(r"\\input|50%|膝|[^\\]\$x", source.read_text("utf-8"))
    with (folder / "results.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["paper"] == "'" + HOSTILE
    assert read_results(folder / "results.csv")[0].paper == HOSTILE
    assert markdown.escape("a|b\nc") == r"a\|b c"
    assert latex.escape("a_b & c") == r"a\_b \& c"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "a,b\n", "not a results file"),
        (lambda text: text.replace("0.5", "half"), "line 2: 'half'"),
        (lambda text: text[: text.rindex(",,")], "cut short"),
        (lambda text: text.replace(",,1,diagnosis", ",,99,diagnosis"), "newer knee-emg"),
    ],
)
def test_a_damaged_results_file_is_refused(cli, damage, message):
    row = Result("imbalanced", "smote/et", "paper", "uci", "accuracy", 0.5, format_version=1)
    Path("results.csv").write_text(damage(to_csv([row])))
    for command in ("load", "report"):
        assert message in cli(command, "results.csv", status=2).err
