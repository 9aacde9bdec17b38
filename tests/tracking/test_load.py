import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from knee_emg import InputError
from knee_emg.records import Image, Kind, attachments, current, read_records, write_records
from knee_emg.scores import Alternative, Score, read_results, to_csv
from knee_emg.tracking import (
    Invocation,
    Loaded,
    RunInput,
    load_records,
    new_run,
    sqlite,
    stored_records,
)
from knee_emg.tracking.record_to_run import run_data_of
from tests.processes import started
from tests.tracking.records import FILES, all_runs, children, claiming, listed, record, whole

RELEASED = Path(__file__).parents[1] / "released" / "8f3c3e9" / "results.csv"


def file_of(rows, name="part.csv"):
    Path(name).write_text(to_csv(rows), "utf-8")
    return name


def scores_of(records):
    return {each.id: each.scores for each in records}


@pytest.mark.slow
@pytest.mark.parametrize("kept", [slice(0, 3), slice(2, 12)], ids=["its start", "its middle"])
def test_part_of_a_file_and_all_of_it_give_the_whole_in_either_order(kept, any_store):
    part, all_of_it = read_records(file_of(read_results(RELEASED)[kept])), read_records(RELEASED)
    load_records(part, "part")
    loaded = load_records(all_of_it, "all")
    assert (loaded.completed, loaded.added) == (len(part), len(all_of_it) - len(part))
    assert load_records(part, "part") == Loaded(present=len(part))
    assert scores_of(stored_records()) == scores_of(all_of_it)
    runs = any_store.finished_runs()
    assert sum("original_run" in run.tags for run in runs) == len(all_of_it)


def test_a_completed_run_of_version_1_is_the_same_run_in_either_order(store):
    old = read_records(RELEASED)
    completed = [replace(each, format_version=2, identity="known") for each in old]
    for records in (old, completed, old):
        load_records(records, "file")
    assert [each.identity for each in stored_records()] == ["known"] * len(old)


def test_a_range_that_gained_an_alternative_is_the_same_run_in_either_order(store):
    def with_alternatives(*values, completed_by=""):
        varied = tuple(Alternative("Depth", str(n), value) for n, value in enumerate(values))
        scores = (Score("accuracy", 0.5, alternatives=varied),)
        made = replace(base.provenance, completed_by=completed_by)
        return [replace(base, kind=Kind.ALTERNATIVES, scores=scores, provenance=made)]

    base = record(protocol="paper")
    old, completed = with_alternatives(0.6), with_alternatives(0.6, 0.7, completed_by="later")
    for records in (old, completed, old):
        load_records(records, "file")
    assert [len(each.scores[0].alternatives) for each in stored_records()] == [2]
    with pytest.raises(InputError, match="other results"):
        load_records(with_alternatives(0.9, 0.7, completed_by="later"), "file")


def test_rows_without_an_id_are_completed_too(store):
    rows = [replace(row, run_id="") for row in read_results(RELEASED)[:4]]
    load_records(read_records(file_of(rows[:2])), "part")
    assert load_records(read_records(file_of(rows)), "all") == Loaded(completed=1)
    assert [len(each.scores) for each in stored_records()] == [4]


EDITS = {
    "a score": {"scores": (Score("accuracy", 0.99),)},
    "the split": {"split": "by subject"},
    "the name": {"experiment": "better"},
    "the claims": {"claims": claiming(0.5)},
}


@pytest.mark.slow
@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
@pytest.mark.parametrize("order", [1, -1], ids=["true first", "edited first"])
def test_other_results_for_a_run_are_refused_until_replaced(edit, order, store):
    first, second = [whole(), replace(whole(), **edit)][::order]
    load_records([first], "first.csv")
    before = store.file.read_bytes()
    with pytest.raises(InputError, match=r"from first\.csv for mine .*--replace"):
        load_records([record(experiment="new"), second], "second.csv")
    assert store.file.read_bytes() == before
    assert load_records([second], "second.csv", replace=True) == Loaded(replaced=1)
    assert stored_records() == [second]
    assert [run.info.run_id for run in children(store)] == [second.id]


@pytest.mark.slow
def test_a_replaced_run_keeps_nothing_of_what_it_was(any_store):
    load_records([whole()], "first")
    load_records([record(Score("accuracy", 0.5))], "second", replace=True)
    [run] = children(any_store)
    assert (run.data.metrics["reproduced"], "auc" in run.data.metrics) == (50, False)
    assert attachments(stored_records()[0]) == {}


def test_a_computed_run_is_known_in_its_own_report_and_never_replaced(store):
    with Invocation(new_run("run", RunInput("uci"))) as parent:
        computed = parent.log(whole())
        parent.log(record(experiment="other", at=2, claims=claiming(0.1)))
    assert load_records(current(stored_records()).records, "report") == Loaded(present=2)
    with pytest.raises(InputError, match="computed run is never replaced"):
        load_records([replace(computed, split="edited")], "edited", replace=True)


@pytest.mark.slow
def test_a_run_gets_the_attachments_and_claims_that_it_lacks(any_store):
    load_records([replace(whole(attachment={}.get), claims=None)], "without its folder")
    assert load_records([whole()], "with it") == Loaded(completed=1)
    [read] = stored_records()
    assert (read, attachments(read)) == (whole(), FILES)
    assert children(any_store)[0].data.metrics["loss"] == 0.4
    assert load_records([whole()], "with it") == Loaded(present=1)


@pytest.mark.slow
def test_an_interrupted_load_ends_cleanly_and_the_next_completes_it(any_store):
    records, told = [record(experiment=name) for name in "abc"], []

    def interrupt(stage, done, total):
        told.append((done, total))
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        load_records(records, "file", interrupt)
    assert told == [(0, 3), (1, 3), (2, 3)]
    assert sorted(run.info.status for run in all_runs(any_store)) == ["FINISHED"] * 2 + ["KILLED"]
    assert load_records(records, "file") == Loaded(added=1, present=2)
    assert len(listed(any_store)) == 3


def test_a_load_that_fails_within_a_run_keeps_those_before_and_nothing_of_that_one(
    store, monkeypatch
):
    amend = sqlite._amend

    def fail_at_second(database, run_id, values, now):
        amend(database, run_id, values, now)
        if "second" in values.tags["mlflow.runName"]:
            raise KeyboardInterrupt

    records = [record(experiment=name) for name in ("first", "second", "third")]
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(sqlite, "_amend", fail_at_second)
        load_records(records, "file")
    assert sorted(run.info.status for run in all_runs(store)) == ["FINISHED", "KILLED"]
    assert load_records(records, "file") == Loaded(added=2, present=1)


@pytest.mark.slow
def test_two_loads_at_once_load_each_run_once(store):
    write_records([record(experiment=f"model{n}") for n in range(60)], Path("results.csv"))
    command, piped = ("knee_emg", "load", "results.csv"), {"stdout": subprocess.PIPE}
    with started(*command, **piped) as one, started(*command, **piped) as other:
        said = sorted(each.stdout.read().partition(";")[0] for each in (one, other))
    assert said == ["loaded 0 runs", "loaded 60 runs"]
    assert len(children(store)) == 60


def test_a_run_that_was_loaded_twice_counts_once_and_the_next_load_mends_it(store):
    for _ in range(2):
        store.write(run_data_of(record()).with_tags({"loaded": "true"}))
    assert stored_records() == [record()]
    load_records([record()], "file")
    assert len(all_runs(store)) == 1


def test_a_run_that_was_deleted_can_be_loaded_again(store):
    load_records([record()], "file")
    store.client.delete_run(record().id)
    assert load_records([record()], "file") == Loaded(added=1)
    assert stored_records() == [record()]


def test_a_figure_named_as_a_path_is_refused_before_anything_is_written():
    with pytest.raises(InputError, match="cannot be the name of an artifact"):
        load_records([record(), record(at=2, figures=(Image("../../up", ""),))], "file")
    assert not list(Path().iterdir())


def test_the_command_shows_progress_and_offers_to_replace(cli, store):
    assert "loading runs: 0/10" in cli("load", RELEASED).err
    assert all(each.claims for each in stored_records() if each.paper == "baselines")
    first, *rest = read_results(RELEASED)
    edited = file_of([replace(first, value=0.123), *rest])
    assert "--replace" in cli("load", edited, status=2).err
    assert "9 were already there; 1 were replaced" in cli("load", edited, "--replace").out
