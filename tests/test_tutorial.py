"""The tutorial and the examples, followed word for word."""

import os
import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

from tests.helpers import ROOT, free_port, wait_until
from tests.processes import answers, started

EXAMPLES = ROOT / "docs" / "examples"
SCRIPTS = sorted(EXAMPLES.glob("*.py"))


def words_of(text):
    """Other versions of the libraries may give a slightly different score."""
    return " ".join(re.sub(r"[-+]?\d+(\.\d+)?|-{2,}", "#", text).split())


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="stops its server with a POSIX signal")
def test_each_command_of_the_tutorial_prints_what_it_shows(cli, store, uci_folder, monkeypatch):
    monkeypatch.setenv("KNEE_EMG_DATA", str(uci_folder))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    page = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    _installing, *steps = re.findall(r"```(\w+)\n(.*?)```", page, re.S)  # which .ci/run does
    printed, typed = "", []
    for language, text in steps:
        if language == "python":
            Path(text.split()[1]).write_text(text, "utf-8")
        elif language == "text":
            assert words_of(text) in words_of(printed)
        elif (words := shlex.split(text)[1:]) == ["ui"]:
            with started("knee_emg", "ui", "--port", port := free_port()):
                wait_until(lambda port=port: answers(f"http://127.0.0.1:{port}/health"))
        else:
            printed = cli(*words).out
            typed.append(words[0])
    assert typed == ["list", "run", "run", "compare", "report"]
    assert "my-method" in Path("report/index.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_an_example_draws_one_figure_and_says_that_it_is_simulated(script, store, capsys):
    pyplot.switch_backend("agg")
    runpy.run_path(str(script))
    pyplot.close("all")
    assert "SIMULATED" in capsys.readouterr().out
    assert [path.stem for path in Path().glob("*.png")] == [script.stem]
    assert f"({script.name})" in (EXAMPLES / "README.md").read_text("utf-8")


@pytest.mark.slow
def test_the_notebook_shows_a_table_and_a_figure(store, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    [file] = EXAMPLES.glob("*.ipynb")
    notebook = nbclient.execute(nbformat.read(file, as_version=4))
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert any("SIMULATED" in each.get("text/html", "") for each in shown)
    assert sum("image/png" in each for each in shown) == 1
