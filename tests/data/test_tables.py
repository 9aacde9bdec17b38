"""Reading a table of features, as people save it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from knee_emg import InputError
from knee_emg.data import limits, load_table


def table(seed=0):
    rng = np.random.default_rng(seed)
    who = rng.permutation(np.repeat(np.arange(4), 3))
    values = rng.normal(size=(12, 2)) * 10.0 ** rng.integers(-3, 4, 2)
    about = {
        "id": np.array(["007", "7", "Zoë", "a, b"])[who],
        "group": np.array(["x", "y"])[who % 2],
    }
    return pd.DataFrame(about | {"rms": values[:, 0].round(9), "mnf": values[:, 1].round(9)})


def with_title(frame, file):
    text = "Features of the study\n\n" + frame.to_csv(index=False).replace("\n", "\n,,,\n", 2)
    Path(file).write_text(text, "utf-8")


def as_workbook(frame, file):
    pytest.importorskip("openpyxl", reason="needs the formats extra")
    frame.to_excel(file, index=False, startrow=2)


WRITERS = {
    "plain.csv": lambda t, file: t.to_csv(file, index=False),
    "index.csv": lambda t, file: t.to_csv(file),
    "german.csv": lambda t, f: t.to_csv(f, index=False, sep=";", decimal=",", encoding="cp1252"),
    "unicode.txt": lambda t, file: t.to_csv(file, index=False, sep="\t", encoding="utf-16"),
    "windows.csv": lambda t, f: t.to_csv(f, encoding="utf-8-sig", lineterminator="\r\n"),
    "title.csv": with_title,
    "book.xlsx": as_workbook,
    "columns.parquet": lambda t, file: t.set_index("id").to_parquet(file),
}


@pytest.mark.parametrize("file", WRITERS)
@pytest.mark.parametrize("seed", range(3))
def test_every_way_of_saving_gives_each_person_their_own_rows(file, seed):
    WRITERS[file](frame := table(seed), file)
    cohort = load_table(file, "id", "group")
    assert (cohort.muscles, len(cohort.recordings)) == (("rms", "mnf"), 4)
    for recording in cohort.recordings:
        own = frame[frame["id"] == recording.subject]
        assert np.array_equal(recording.samples.T, own[["rms", "mnf"]])
        assert set(own["group"]) == {cohort.target.classes[recording.label]}


def with_cell(column, value):
    frame = table().astype(object)
    frame.loc[4, column] = value
    return frame


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (with_cell("rms", None), "line 6: there is no value for rms"),
        (with_cell("rms", "NaN"), "line 6: there is no value for rms"),
        (with_cell("id", None), "line 6: there is no value for id"),
        (with_cell("mnf", "inf"), "line 6: 'inf' in mnf is not a finite number"),
        (with_cell("mnf", "broken"), "line 6: 'broken' in mnf is not a finite number"),
        (with_cell("mnf", "1,234"), "may mark decimals or thousands"),
        (with_cell("group", "z"), "the class z has only one subject"),
        (table().assign(group="x"), "two classes are needed"),
        (table().drop(columns="id"), "no column 'id' for --subject; its columns are group, rms"),
        (table()[["id", "group"]], "no column of numbers"),
        (table().rename(columns={"mnf": "rms"}), "two columns are headed 'rms'"),
        (table()[:0], "no rows"),
    ],
)
def test_a_fault_is_named(frame, message):
    frame.to_csv("table.csv", index=False)
    with pytest.raises(InputError, match=message):
        load_table("table.csv", "id", "group")


@pytest.mark.parametrize("file", ["plain.csv", "columns.parquet"])
def test_a_table_past_the_limit_is_refused_before_it_is_read(file, monkeypatch):
    WRITERS[file](table(), file)
    monkeypatch.setattr(limits, "MOST_TABLE_CELLS", 40)
    for reader in ("read_csv", "read_parquet"):
        monkeypatch.delattr(pd, reader)
    with pytest.raises(InputError, match="over the limit of 40 cells"):
        load_table(file, "id", "group")
