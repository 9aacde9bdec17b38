"""A results file and its folder hold whole records."""

import csv
import random
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from knee_emg import InputError
from knee_emg.harness import Claim, read_records, read_results
from knee_emg.harness.session import untracked
from knee_emg.records import CohortFacts, RunRecord, attachments, write_records
from knee_emg.scores import Interval, IntervalKind, Score
from tests.helpers import counted_run, paper_of, walkers

FILE = Path("out.csv")


def computed(**settings):
    paper = replace(paper_of(), claims=[Claim("model", "accuracy", 0.9)])
    with untracked():
        finished, _ = counted_run(paper, walkers(), **settings)
    return [replace(record, id=f"run{n}") for n, record in enumerate(finished.records)]


@pytest.fixture
def records():
    made = computed(repeats=3)
    write_records(made, FILE)
    return made


def rewrite(change, **dialect):
    with FILE.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    with FILE.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file, **dialect).writerows([header, *change(rows)])


def test_records_come_back_whole_in_any_row_order(records):
    rewrite(lambda rows: random.Random(0).sample(rows, len(rows)))
    again = read_records(FILE)
    assert again == records
    assert list(map(attachments, again)) == list(map(attachments, records))
    assert again[0].claims.claims == (Claim("model", "accuracy", 0.9),)
    assert set(again[0].predictions["repeat"]) == {0, 1, 2}
    accuracy = again[0].score("accuracy")
    kinds = accuracy.over_repeats.kind, accuracy.over_subjects.kind
    assert kinds == ("over repeats", "over subjects")


@pytest.mark.slow
def test_of_many_repeats_the_first_keeps_its_predictions():
    write_records(computed(repeats=11, protocol="paper"), FILE)
    assert set(read_records(FILE)[0].predictions["repeat"]) == {0}


def test_a_file_saved_again_with_semicolons_and_decimal_commas_is_read(records):
    def as_in_german(rows):
        for row in rows:
            row[5:9] = [cell.replace(".", ",") for cell in row[5:9]]
            yield [{"True": "WAHR", "False": "FALSCH"}.get(cell, cell) for cell in row]
        yield [""] * len(row)

    rewrite(as_in_german, delimiter=";")
    assert read_records(FILE) == records


@pytest.mark.slow
@pytest.mark.parametrize("number", ["nan", "inf", "-Infinity", "1e999"])
@pytest.mark.parametrize("place", ["value", "details"])
def test_numbers_that_are_not_finite_are_refused(records, number, place):
    column, cell = {"value": (5, number), "details": (24, f'{{"folds":[{number}]}}')}[place]
    rewrite(lambda rows: [[*rows[0][:column], cell, *rows[0][column + 1 :]]])
    with pytest.raises(InputError, match=f"line 2.* is not a valid {place}"):
        read_results(FILE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[1:], "the first row is missing"),
        (lambda rows: rows[:2], "the rows of specificity, precision"),
        (lambda rows: [*rows, [*rows[1][:5], "0.1", *rows[1][6:]]], "2 different rows"),
        (lambda rows: [[*rows[0][:24], '{"folds":"many"}', *rows[0][25:]]], "damaged"),
    ],
)
def test_a_part_of_a_run_never_passes_for_the_whole(records, change, message):
    rewrite(change)
    with pytest.raises(InputError, match=message):
        read_records(FILE)


def test_a_changed_attachment_is_refused_and_a_missing_folder_is_said(records, caplog):
    for file in Path("out.records").glob("*.parquet"):
        file.write_bytes(b"other")
    with pytest.raises(InputError, match="was changed after it was written"):
        assert read_records(FILE)[0].predictions is not None
    assert read_records(FILE.rename("alone.csv"))[0].scores == records[0].scores
    assert "keep the folder alone.records beside it" in caplog.text


def test_writing_again_removes_only_what_we_wrote(records):
    Path("out.records/notes.txt").write_text("mine")
    write_records(records[1:], FILE)
    assert len(list(Path("out.records").glob("*.parquet"))) == 1
    assert Path("out.records/notes.txt").exists()


NAMES = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=12)
SHARES = st.floats(0, 1).map(lambda value: round(value, 8))


@given(NAMES, NAMES, NAMES, SHARES, SHARES)
def test_any_names_and_numbers_survive(paper, experiment, reduced, value, low):
    score = Score("accuracy", value, over_repeats=Interval(low, 1.0, IntervalKind.REPEATS))
    record = RunRecord(
        id="run",
        paper=paper,
        experiment=experiment,
        protocol="paper",
        reduced=reduced,
        cohort=CohortFacts(name="lab", subjects={paper: "healthy"}),
        scores=(score,),
    )
    write_records([record], FILE)
    assert read_records(FILE) == [record]
