"""The manual's examples run, and its links lead somewhere."""

import re
from itertools import takewhile
from pathlib import Path

import pytest
from typer.main import get_command

from knee_emg import __version__
from knee_emg.cli import app
from knee_emg.records import MATCH_RULE, RULE
from tests.helpers import ROOT, changed, walkers, write_cohort

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The code of the tutorial and of a paper's file is run by the tests of its commands.
WITH_CODE = [page for page in PAGES if re.search("```python\n(?!# )", page.read_text("utf-8"))]
COMMAND_LINE = (ROOT / "docs/reference/command-line.md").read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_python_examples_run(page, store, capsys, tmp_path):
    write_cohort(tmp_path / "lab", walkers(12, effect=2))
    others = changed(walkers(4, 2, effect=2, seed=1), lambda r: {"subject": f"other-{r.subject}"})
    write_cohort(tmp_path / "elsewhere", others)
    names = {"__name__": "example"}
    for code in blocks(page, "python"):
        if "SLURMCluster" not in code and not re.match(r"# \w+\.py\n", code):
            exec(code, names)
            assert capsys.readouterr().out


@pytest.mark.slow
def test_the_example_pipeline_gets_both_protocols_an_audit_and_a_row(cli, store, tmp_path):
    Path("my_method.py").write_text(blocks(ROOT / "docs/guides/own-pipeline.md", "python")[0])
    data = ["--data", write_cohort(tmp_path / "lab", walkers()), "--jobs", 1]
    cli("run", "my_method.py", *data)
    cli("audit", "my_method.py", "--draws", 1, "--permutations", 1, *data)
    cli("report")
    assert re.search(
        r"\[my-method\]\S* \(svm\) \| walking( \| \d[^|]*){3}",
        Path("report/comparison.md").read_text("utf-8"),
    )


@pytest.mark.slow
def test_the_readmes_python_runs(store, uci_folder, monkeypatch, capsys):
    monkeypatch.setenv("KNEE_EMG_DATA", str(uci_folder))
    exec(blocks(ROOT / "README.md", "py")[0], {})
    seen, unseen = map(float, capsys.readouterr().out.split()[-2:])
    assert 1 > seen > unseen > 0 and Path("compare.png").exists()


@pytest.mark.slow
def test_the_example_network_runs_and_repeats_itself(cli, store, tmp_path):
    pytest.importorskip("torch", reason="needs the deep extra")
    examples = blocks(ROOT / "docs/reference/pipelines.md", "python")
    Path("my_network.py").write_text(next(c for c in examples if c.startswith("# my_network.py")))
    data = ["--data", write_cohort(tmp_path / "lab", walkers(4)), "--jobs", 1, "--no-cache"]
    first, second = (cli("run", "my_network.py", *data).out for _ in range(2))
    assert re.findall(r"cnn.*\d", first) == re.findall(r"cnn.*\d", second) != []


def test_the_map_of_the_code_names_only_files_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    paths = re.findall(r"`(\w+/[\w/]+(?:\.py|/))`", text)
    assert len(paths) > 30
    assert [path for path in paths if not (ROOT / "knee_emg" / path).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_page_is_in_the_readme_and_in_the_sites_menu():
    readme, menu = ((ROOT / name).read_text("utf-8") for name in ("README.md", "zensical.toml"))
    names = [page.relative_to(ROOT / "docs").as_posix() for page in PAGES[2:]]
    assert [name for name in names if name not in readme or name not in menu] == []


@pytest.mark.parametrize(("page", "rule"), [("report", RULE), ("paper-settings", MATCH_RULE)])
def test_a_rule_stands_in_the_manual_as_the_report_prints_it(page, rule):
    assert rule in " ".join((ROOT / f"docs/reference/{page}.md").read_text("utf-8").split())


def test_the_version_is_in_the_changelog_and_the_citation():
    assert f" to {__version__.rpartition('.')[0]}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def commands_under(group, words=()):
    for name, command in getattr(group, "commands", {}).items():
        yield (*words, name), command
        yield from commands_under(command, (*words, name))


def code_spans(text):
    return re.findall(r"`([^`]+)`", text.replace("```", "`"))


def test_the_table_of_commands_lists_every_command_and_no_other():
    table = re.search(r"^\| Command \|.*?\n\n", COMMAND_LINE, re.S | re.M)[0]
    first_column = "".join(re.findall(r"^\| (`.*?) \| ", table, re.M))
    documented = {tuple(takewhile(is_command_name, s.split())) for s in code_spans(first_column)}
    commands = commands_under(get_command(app))
    runnable = {words for words, command in commands if not hasattr(command, "commands")}
    assert documented - {()} == runnable


def is_command_name(word):
    return re.fullmatch(r"[a-z][a-z-]*", word)


def test_every_option_is_documented_and_no_other():
    documented = set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", " ".join(code_spans(COMMAND_LINE))))
    commands = [get_command(app), *dict(commands_under(get_command(app))).values()]
    names = {name for c in commands for p in c.params for name in p.opts + p.secondary_opts}
    options = {name for name in names if name.startswith("-")}
    assert documented - {"--help", "-m"} == options  # -m is Python's
