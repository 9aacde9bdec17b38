import csv
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from knee_emg.harness import read_results
from knee_emg.signal import WaveletDenoise
from knee_emg.tracking import stored_records
from tests.helpers import SMALL, walkers, write_recording

PIPELINE = """
from sklearn.naive_bayes import GaussianNB
from sklearn.svm import SVC
from knee_emg.harness import Experiment, Paper, register
register(Paper(name="mine", activities=["walking"], experiments=[Experiment("nb", GaussianNB())]))
"""


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "reproductions.swdeemd", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--emd-backend" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "sklearn", "mlflow", "numba", "torch"}


@pytest.mark.slow
def test_a_first_run_without_data_says_that_it_is_simulated(cli, store):
    done = cli(
        "run",
        "imbalanced",
        "--only",
        "none/cart",
        "--repeats",
        2,
        "--results",
        "out.csv",
        "--jobs",
        1,
    )
    assert "USING SIMULATED DATA" in done.err
    assert "SIMULATED" in done.out
    assert "Published" not in done.out
    assert "over subjects" in done.out
    header = (
        "paper,experiment,protocol,dataset,metric,value,sd,ci_low,ci_high,repeats,published,verdict"
    )
    assert Path("out.csv").read_text("utf-8").startswith(header)
    rows = read_results("out.csv")
    assert {(r.protocol, r.repeats, r.published) for r in rows} == {
        ("paper", 2, None),
        ("subject", 1, None),
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nobody"], "choose from baselines"),
        (["swdeemd", "--only", "wd/x"], "matches none"),
        (["swdeemd", "--protocol", "x"], "--protocol must be"),
        (["swdeemd", "--repeats", "0"], "at least 1"),
        (["hosa", "--set", "epochs=many"], "expected a value like 60"),
        (["hosa", "--set", "epoch=1"], "no option epoch"),
        (["swdeemd", "--results", "precious.csv"], "is no results file"),
        (["broken.py"], "broken.py, line 2: ZeroDivisionError"),
        (["empty.py"], "registers no paper"),
    ],
)
def test_bad_input_gets_one_message(cli, arguments, message):
    for name, text in {"precious.csv": "RF\n1\n", "broken.py": "\n1 / 0", "empty.py": ""}.items():
        Path(name).write_text(text)
    done = cli("run", *arguments, "--data", SMALL, status=2)
    assert message in done.err
    assert (done.out, done.err.count("error:")) == ("", 1)
    assert Path("precious.csv").read_text("utf-8") == "RF\n1\n"


@pytest.mark.slow
def test_editing_a_users_file_refits_it(cli, store):
    def refits(source):
        Path("mine.py").write_text(source)
        return "fits:" in cli("run", "mine.py", "--data", SMALL, "--jobs", 1).err

    assert [refits(PIPELINE), refits(PIPELINE), refits(PIPELINE + "X = 1\n")] == [True, False, True]


def test_one_failing_experiment_shows_in_the_status_and_stops_no_other(cli, store):
    Path("mine.py").write_text(PIPELINE.replace("[Exp", '[Experiment("bad", SVC(C=-1)), Exp'))
    done = cli("run", "mine.py", "--data", SMALL, "--jobs", 1, status=1)
    assert "failed: mine bad (paper)" in done.err
    assert {run.experiment for run in stored_records()} == {"nb"}


def test_an_installed_package_brings_its_paper(cli, tmp_path, monkeypatch):
    Path("lab_method.py").write_text(PIPELINE)
    (about := Path("lab-1.0.dist-info")).mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: lab\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text("[knee_emg.papers]\nlab = lab_method\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "nb" in cli("list", "mine").out


@pytest.mark.parametrize("denoising", [[], ["--wavelet", "db7", "--level", 4, "--detail", 2]])
def test_features_prints_a_row_for_each_full_window(cli, denoising):
    recording = walkers(2, 1.1).recordings[0]
    write_recording("one.csv", recording)
    rows = list(
        csv.DictReader(io.StringIO(cli("features", "one.csv", "--rate", 1000, *denoising).out))
    )
    signal = recording.samples[2].round(6)
    signal = WaveletDenoise("db7", 4, [2])(signal) if denoising else signal
    expected = [np.abs(signal[at : at + 256]).mean() for at in range(0, 845, 192)]
    assert [float(row["VM_mav"]) for row in rows] == pytest.approx(expected)
    assert "--rate" in cli("features", "one.csv", status=2).err


@pytest.mark.slow
def test_the_second_listing_is_the_same_and_imports_no_estimator():
    script = (
        "import atexit, sys; from knee_emg.cli import main\n"
        "atexit.register(lambda: print('sklearn' in sys.modules)); main(['list'])"
    )
    first, second = (subprocess.check_output([sys.executable, "-c", script]) for _ in range(2))
    assert b"swdeemd" in first and first.split()[-1] == b"True"
    assert second == first.replace(b"True\n", b"False\n") and second.split()[-1] == b"False"
