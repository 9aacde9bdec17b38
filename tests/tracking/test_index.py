"""Judging new runs through the index gives the marks that reading the whole store gives."""

import random
from dataclasses import replace

import pytest

from knee_emg.records import (
    AppliedErratum,
    CohortDigests,
    CohortFacts,
    Kind,
    PaperVersion,
    Provenance,
    RecordedSettings,
    SecondCohort,
    SplitFacts,
    SplitKind,
    judged,
)
from knee_emg.scores import Score
from knee_emg.tracking import Invocation, RunInput, load_records, marks, new_run
from tests.tracking.records import claiming, listed, record

SPLIT = SplitFacts(kind=SplitKind.WINDOW_FOLDS, folds=10)
# What a user may change between two commands, with the chance that they do.
CHANGES = {
    "experiment": (0.5, "ab"),
    "identity": (0.3, "xyz"),
    "repeats": (0.3, (1, 5)),
    "reduced": (0.1, ("", "", "epochs=1")),
    "errata": (0.15, (True, False)),
    "paper": (0.15, ("mine", "other")),
    "claim": (0.05, (0.5, 0.9)),
    "protocols": (0.05, "pq"),
    "labels": (0.05, "lm"),
    "second": (0.05, "st"),
    "digest": (0.03, "de"),
    "confounds": (0.05, ((), ("The device.",))),
    "activities": (0.02, ((), ("sitting",))),
}


def made(state, protocol, time, value):
    digests = CohortDigests(samples=state["digest"], subjects="same", labels=state["labels"])
    cohort = CohortFacts(
        name="uci", digest=state["digest"], digests=digests, confounds=state["confounds"]
    )
    of_people = protocol != "paper"
    run = record(
        Score("accuracy", value),
        Score("per_subject_balanced_accuracy", value),
        paper=state["paper"],
        experiment=state["experiment"],
        protocol="" if protocol == "audit" else protocol,
        kind=Kind.AUDIT if protocol == "audit" else Kind.EVALUATION,
        external=SecondCohort(name="far", digest=state["second"])
        if protocol == "external"
        else None,
        identity=state["identity"],
        reduced=state["reduced"],
        headline=state["experiment"] == "a",
        cohort=cohort,
        errata=(AppliedErratum("one", "two are one"),) if of_people and state["errata"] else (),
        lacks_errata=of_people and not state["errata"],
        paper_version=PaperVersion(protocols=state["protocols"], split=SPLIT),
        settings=RecordedSettings(repeats=state["repeats"], activities=state["activities"]),
        provenance=Provenance(created=f"2020-01-01T00:00:00.{time:06}"),
    )
    claims = replace(claiming(state["claim"], "a"), name=state["paper"])
    return judged(replace(run, claims=claims))


def marks_of(store):
    """Why an old run is not shown may be said in other words until the whole store is read."""
    found = {}
    for run in store.finished_runs():
        tags = dict(run.tags)
        if tags.get("shown") == "no":
            tags = {name: tags[name] for name in tags.keys() & {"latest", "compared", "shown"}}
        found[run.id] = tags, run.metrics
    return found


@pytest.fixture
def whole_readings(monkeypatch):
    calls, refresh = [], marks.refresh_views
    monkeypatch.setattr(marks, "refresh_views", lambda store: calls.append(1) or refresh(store))
    return calls


def log(*records):
    with Invocation(new_run("run", RunInput("uci"))) as parent:
        return [parent.log(each) for each in records]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_any_history_gets_the_same_marks_as_from_the_whole_store(seed, store, whole_readings):
    rng, state = random.Random(seed), {name: values[0] for name, (_, values) in CHANGES.items()}
    by_index = 0
    for step in range(30):
        state |= {k: rng.choice(v) for k, (chance, v) in CHANGES.items() if rng.random() < chance}
        protocols = rng.sample(["paper", "subject", "external", "audit"], rng.choice([1, 1, 2]))
        whole_readings.clear()
        log(*(made(state, p, 10 * step + n, rng.random()) for n, p in enumerate(protocols)))
        if not whole_readings:
            by_index += 1
            quick, index = marks_of(store), store.index_file.read_bytes()
            marks.refresh_views(store)
            for run_id, (tags, metrics) in marks_of(store).items():
                assert quick[run_id][0] == tags and quick[run_id][1] == metrics, step
            store.index_file.write_bytes(index)  # so that any fault of the index adds up
    assert by_index >= 3


def test_a_new_run_reads_only_the_few_runs_that_matter(store, monkeypatch):
    state = {name: values[0] for name, (_, values) in CHANGES.items()}
    earlier = [made(state | {"experiment": f"e{n % 20}"}, "paper", n, 0.5) for n in range(60)]
    load_records([replace(run, id=f"{n:032x}") for n, run in enumerate(earlier)], "file")
    read, original = [], type(store).finished_runs

    def counting(*arguments, **keywords):
        read.extend(found := original(*arguments, **keywords))
        return found

    monkeypatch.setattr(type(store), "finished_runs", counting)
    [mine] = log(made(state | {"experiment": "e3"}, "paper", 100, 0.9))
    assert len(read) <= 4
    assert len(shown := listed(store)) == 20 and mine.id in [run.info.run_id for run in shown]


@pytest.mark.parametrize("event", ["deleted", "damaged"])
def test_the_index_is_not_used_after_a_change_behind_its_back(event, store, whole_readings):
    state = {name: values[0] for name, (_, values) in CHANGES.items()}
    first, second = (log(made(state, "paper", time, 0.5))[0] for time in (1, 2))
    assert len(whole_readings) == 1
    if event == "deleted":
        store.delete(second.id)
    else:
        store.index_file.write_text("[1")
    log(made(state | {"experiment": "b"}, "paper", 3, 0.5))
    assert len(whole_readings) == 2
    assert (first.id in [run.info.run_id for run in listed(store)]) == (event == "deleted")
