"""Manifests and claims, in the forms in which people and their spreadsheets save them."""

import csv
from pathlib import Path

import pytest

from knee_emg import InputError
from knee_emg.data import load_cohort, read_typed_table
from knee_emg.harness import Claim, read_claims
from tests.helpers import walkers, write_cohort

CLAIMS = [["experiment", "metric", "unit", "value"], ["svm", "accuracy", "%", "91.5"]]


def save(path, rows, delimiter=",", encoding="utf-8"):
    with Path(path).open("w", newline="", encoding=encoding) as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_claims_from_any_spreadsheet(delimiter, encoding):
    value = "91.5" if delimiter == "," else "91,5"
    rows = [["Table 3 of Müller"], [], [" Experiment", "METRIC ", "Unit", "Value", ""]]
    save("c.csv", [*rows, ["svm", "Accuracy", "%", value, ""], [""] * 5], delimiter, encoding)
    assert read_claims("c.csv") == (Claim("svm", "accuracy", 0.915, percent=True),)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([["method", "metric", "value"], ["svm", "accuracy", "0.9"]], "no column named experiment"),
        ([CLAIMS[0], ["svm", "accuracy", "%", "91.5 ± 2"]], "line 2: value is '91.5 ± 2'"),
        ([CLAIMS[0], ["svm", "accuracy", "%", "91", "5"]], "line 2: more cells"),
        ([[*CLAIMS[0], "Value"], [*CLAIMS[1], "80"]], "two columns named value"),
    ],
)
def test_bad_claims_are_refused_with_their_line(rows, cause):
    save("c.csv", rows)
    with pytest.raises(InputError, match=cause):
        read_claims("c.csv")


def test_columns_with_like_headings_are_all_kept(caplog):
    save("t.csv", [["file", "KL<2", "KL>2"], ["a", "yes", "no"]])
    [row] = read_typed_table(Path("t.csv"), ["file"]).rows.values()
    assert list(row.values()) == ["a", "yes", "no"]
    assert "KL<2" in caplog.text


def manifest_with(column, *values):
    manifest = write_cohort(Path("lab"), walkers(4, 2))
    header, *rows = csv.reader(manifest.read_text("utf-8").splitlines())
    save(manifest, [[*header, column], *([*r, v] for r, v in zip(rows, values, strict=True))])
    return manifest


def test_a_note_may_have_two_lines():
    manifest = manifest_with("note", "tired,\nstopped early", "", 'said "ouch"', "")
    assert len(load_cohort(manifest).recordings) == 4


def test_two_ditto_marks_swallow_no_row():
    Path("t.csv").write_text('file,note\na,"\nb,x\nc,"\n')
    assert len(read_typed_table(Path("t.csv"), ["file"]).rows) == 3


def test_use_leg_on_files_without_sides_loads_with_a_warning(caplog):
    cohort = load_cohort(manifest_with("use_leg", "left", "right", "left", "right"))
    assert cohort.recordings[0].muscles == ("RF", "BF", "VM", "ST")
    assert "side" in caplog.text


@pytest.mark.slow
def test_control_characters_do_not_reach_the_terminal(cli):
    manifest = write_cohort(Path("lab"), walkers(4, 2))
    manifest.write_text(manifest.read_text("utf-8").replace(",walking,", ",walk\x1b[8m,"))
    finished = cli("data", "check", manifest)
    assert "\x1b" not in finished.out + finished.err
    assert r"\x1b[8m" in finished.out + finished.err
