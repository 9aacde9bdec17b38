"""What becomes of an earlier report's files."""

import json
from pathlib import Path

from knee_emg.files import write_folder
from knee_emg.records import read_records, write_records
from knee_emg.report.folder import LIST, write_pages
from tests.records.test_results_files import computed


def write_files(folder, files):
    write_folder(folder / LIST, files)


def names(folder):
    return {p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.name != LIST}


def test_only_our_unchanged_files_are_removed(tmp_path, caplog):
    folder = tmp_path / "report"
    write_files(folder, {"papers/old.md": "a", "edited.md": "b", "kept.md": "c"})
    (folder / "edited.md").write_text("mine")
    (folder / "letter.md").write_text("mine")
    write_files(folder, {"kept.md": "d"})
    assert names(folder) == {"edited.md", "kept.md", "letter.md"}
    assert caplog.text.rstrip().endswith("pass it on: edited.md")


def test_a_list_cannot_lead_out_of_the_folder(tmp_path):
    folder, outside = tmp_path / "report", tmp_path / "a.md"
    write_files(folder, {"a.md": "a"})
    outside.write_text("a")
    digest = json.loads((folder / LIST).read_text("utf-8"))["a.md"]
    (folder / LIST).write_text(json.dumps({"../a.md": digest, str(outside): digest}))
    write_files(folder, {})
    assert outside.exists()


def test_without_a_list_the_web_page_proves_its_figures_and_the_rest_is_named(tmp_path, caplog):
    figure = '<figure id="figure-{}"><img alt="" src="data:image/png;base64,YQ==">'
    old = {"index.html": figure.format("same") + figure.format("edited")}
    old |= {"figures/same.png": "a", "figures/edited.png": "b", "papers/notes.md": "mine"}
    old["papers/old.md"] = "[Back to the summary](../comparison.md)"
    folder = tmp_path / "report"
    write_files(folder, old)
    Path(folder, LIST).unlink()
    write_pages(folder / LIST, {"index.html": ""}, [])
    assert old.keys() - names(folder) == {"figures/same.png"}
    assert caplog.text.rstrip().endswith("pass it on: figures/edited.png, papers/old.md")


def test_a_users_own_page_and_results_are_kept_as_copies(caplog):
    theirs, shown = computed(seed=1), computed(seed=2)
    write_records(theirs, Path("out/results.csv"))
    Path("out/index.html").write_text("my home page")
    for _ in range(2):
        write_pages(Path("out", LIST), {"index.html": "the report"}, shown)
    assert sorted(p.name for p in Path("out").glob("*.kept-*") if p.is_file()) == [
        "index.kept-1.html",
        "results.kept-1.csv",
    ]
    assert Path("out/index.kept-1.html").read_text("utf-8") == "my home page"
    kept = read_records("out/results.kept-1.csv")
    assert kept == theirs
    assert kept[0].predictions.equals(theirs[0].predictions)
    assert "index.kept-1.html" in caplog.text


def test_control_characters_are_spelled_out_in_a_page():
    write_pages(Path("out", LIST), {"a.md": "York\x1b[8m\u202e"}, [])
    assert Path("out/a.md").read_text("utf-8") == r"York\x1b[8m\u202e"
