"""A results file and its folder hold whole records."""

import csv
import json
import random
import threading
import tracemalloc
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from knee_emg import InputError
from knee_emg.harness import Claim, read_records, read_results
from knee_emg.harness.session import untracked
from knee_emg.records import CohortFacts, RunRecord, attachments, update_records, write_records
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


def test_two_files_with_one_stem_keep_their_own_predictions():
    written = {Path(f"lda.seed{seed}"): computed(seed=seed) for seed in (0, 1)}
    for file, made in [*written.items()] * 2:
        write_records(made, file)
    for file, made in written.items():
        assert list(map(attachments, read_records(file))) == list(map(attachments, made))


def test_an_edited_file_is_kept_before_it_is_written_again(records):
    write_records(records, FILE)
    assert not list(Path().glob("*.kept-*"))
    FILE.write_text(edited := FILE.read_text("utf-8").replace("mine", "my own"))
    write_records(records, FILE)
    assert Path("out.kept-1.csv").read_text("utf-8") == edited


def test_two_changes_at_once_are_both_kept(records):
    both_inside = threading.Barrier(2)

    def complete(position):
        def change(runs):
            with pytest.raises(threading.BrokenBarrierError):  # the other has to wait outside
                both_inside.wait(0.1)
            runs[position] = replace(runs[position], variant="completed")
            return runs

        update_records(FILE, change)

    threads = [threading.Thread(target=complete, args=[position]) for position in (0, 1)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [run.variant for run in read_records(FILE)] == ["completed"] * 2


def test_a_large_file_of_another_kind_is_refused_unread():
    FILE.write_bytes(b"0.1,0.2\n" * 1_000_000)
    tracemalloc.start()
    with pytest.raises(InputError, match="not a results file"):
        read_records(FILE)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < FILE.stat().st_size / 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("repeats", 0),
        ("seed", -1),
        ("subject_ci_low", 7),
        ("details.count", -3),
        ("details.fit_seconds", 10**400),
        ("details.record.settings.block_seconds", -5),
        ("details.record.facts.split", {"kind": "time"}),
        ("details.record.facts.split.folds", -1),
        ("details.record.cohort.target", {"name": "x", "classes": [], "per_subject": True}),
    ],
)
def test_a_value_that_no_run_could_have_is_refused(records, place, value):
    with FILE.open(newline="") as file:
        rows = list(csv.DictReader(file))
    holder = first = rows[0] | {"details": json.loads(rows[0]["details"])}
    *parents, key = place.split(".")
    for parent in parents:
        holder = holder[parent]
    holder[key] = value
    first["details"] = json.dumps(first["details"])
    rewrite(lambda old: [first.values(), *old[1:]])
    with pytest.raises(InputError, match=r"cannot be|impossible|not a valid"):
        read_records(FILE)
