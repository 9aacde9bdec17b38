import json
import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

from knee_emg.records import (
    LEAVE_ONE_OUT_BIAS,
    CohortFacts,
    RecordedSettings,
    SecondCohort,
    Training,
)
from knee_emg.scores import Score, SubjectScore
from knee_emg.targets import Target
from knee_emg.tracking import (
    Invocation,
    RunInput,
    Store,
    comparisons,
    load_records,
    new_run,
    stored_records,
)
from knee_emg.tracking.run_data import TAG_LENGTH
from knee_emg.tracking.views import VIEWS, tags_to_set
from tests.helpers import SMALL
from tests.tracking.records import claiming, listed, record, unseen

RELEASED = Path(__file__).parents[1] / "released"
CLAIMS = replace(
    claiming(0.99), claims=claiming(0.99).claims + claiming(0.91, experiment="other").claims
)
RECORDS = [
    record(at=2, headline=True, claims=CLAIMS),
    record(Score("accuracy", 0.5), claims=CLAIMS),
    unseen(0.584),
    record(Score("accuracy", 0.529), experiment="other", reduced="2 epochs", claims=CLAIMS),
    record(Score("specificity", 1 / 6), protocol="external", external=SecondCohort(name="far")),
    record(Score("snr", 12.34), experiment="denoising"),
]


def values(run):
    """MLflow's client cannot remove a metric, so on a server a stale one becomes NaN."""
    return {name: value for name, value in run.data.metrics.items() if value == value}


def test_each_view_lists_the_current_runs_in_percent(store):
    load_records(RECORDS, "file")
    assert [len(listed(store, view)) for view in VIEWS] == [1, 2, 1, 0, 1, 0]
    by_name = {run.data.params["experiment"]: run.data for run in listed(store)}
    names = "published", "reproduced", "difference", "unseen", "unseen_balanced"
    assert [by_name["model"].metrics[name] for name in names] == [99, 98.5, -0.5, 58.4, 58.4]
    assert "difference" not in by_name["other"].metrics
    on_unseen, on_second = (values(listed(store, view)[0]) for view in ("unseen", "external"))
    assert (on_unseen["unseen_ci_low"], on_unseen["balanced_accuracy"]) == (48.4, 0.584)
    assert (on_second["specificity_pct"], on_second["specificity"]) == (16.7, 1 / 6)
    denoising = store.client.get_run(RECORDS[-1].id).data
    assert (denoising.metrics["reproduced"], denoising.tags["unit"]) == (12.3, "dB")


def test_the_unseen_column_counts_subjects_alike_where_a_run_does(store):
    load_records([record(), unseen(0.6, Score("per_subject_balanced_accuracy", 0.7))], "file")
    for [run] in (listed(store), listed(store, "unseen")):
        assert (values(run)["unseen"], values(run)["unseen_balanced"]) == (70, 60)
        assert run.data.tags["unseen_metric"] == "per_subject_balanced_accuracy"


def test_a_ranking_shows_each_runs_target_folds_and_chance(store):
    today, main = RecordedSettings(scoring=2), Score("per_subject_balanced_accuracy", 0.7)
    group = CohortFacts(name="uci", digest="abc", target=Target("group", ("a", "b", "c"), True))
    people = (SubjectScore("p", "healthy", 0.5), SubjectScore("q", "abnormal", 1.0))
    loo = "leave one subject out, 5 s blocks"
    runs = [
        unseen(0.6, main, settings=today),
        unseen(0.6, main, settings=today, cohort=group),
        unseen(0.6, main, settings=today, experiment="loo", split=loo),
        unseen(0.6, experiment="old", split=loo, subjects=people),
    ]
    load_records(runs, "file")
    assert [run.data.tags["target"] for run in listed(store, "unseen")] == ["diagnosis"] * 3
    for views in (["unseen", "targets"], ["comparison"]):
        assert {"tags.`target`", "tags.`folds`"} <= set(VIEWS[views[-1]].state()["selectedColumns"])
        shown = {}
        for run in (run for view in views for run in listed(store, view)):
            tags, numbers = run.data.tags, (values(run)["unseen"], values(run)["chance"])
            shown[run.info.run_name] = (tags["target"], tags["folds"], *numbers, tags.get("bias"))
        assert shown == {
            "mine model (subject)": ("diagnosis", "stratified", 70, 50, None),
            "mine model (subject, group)": ("group", "stratified", 70, 33.3, None),
            "mine loo (subject)": ("diagnosis", "biased: loo", 70, 50, LEAVE_ONE_OUT_BIAS),
            "mine old (subject)": ("diagnosis", "biased: version 1", 75, 50, LEAVE_ONE_OUT_BIAS),
        }


def test_a_run_on_other_activities_is_no_headline_beside_the_papers_own(store):
    settings = RecordedSettings(activities=("sitting",))
    other = unseen(0.6, at=2, headline=True, settings=settings, reduced="activities=sitting")
    load_records([other], "file")
    assert [run.info.run_id for run in listed(store, "headlines")] == [other.id]
    own = record(headline=True)
    load_records([own], "file")
    assert [run.info.run_id for run in listed(store, "headlines")] == [own.id]
    assert listed(store, "unseen")[0].info.run_name == "mine model (subject, on sitting)"


def test_a_newer_run_with_fewer_repeats_is_passed_over_and_both_runs_say_so(store):
    many = record(Score("accuracy", 0.713), repeats=100)
    load_records([many], "file")
    with Invocation(new_run("run", RunInput("uci"))) as parent:
        mine = parent.log(record(Score("accuracy", 0.728), at=2, seed=3))
    assert [(each.record.id, each.shown.id) for each in parent.passed_over] == [(mine.id, many.id)]
    [shown] = listed(store)
    assert (values(shown)["reproduced"], shown.data.params["repeats"]) == (71.3, "100")
    assert f"{mine.id} (seed 3, 1 repeat): it has fewer" in shown.data.tags["newer_not_shown"]
    said = store.client.get_run(mine.id).data.tags["not_shown"]
    assert re.search(rf"fewer repeats.*{many.id} \(seed 0, 100 repeats\)", said)


@pytest.mark.slow
def test_an_edited_pipeline_is_not_shown_with_its_old_unseen_score(any_store):
    load_records([record(), unseen(0.6)], "file")
    load_records([record(at=2, identity="edited")], "file")
    [run] = listed(any_store)
    assert run.data.tags["identity"] == "edited"
    assert not {"unseen", "unseen_balanced"} & set(values(run))
    assert not listed(any_store, "unseen")


@pytest.mark.slow
def test_a_run_that_is_shown_again_keeps_no_stale_mark(any_store):
    first, score, edited = record(), unseen(0.6), record(at=2, identity="edited")
    for records in ([first, score], [edited]):
        load_records(records, "file")
    for run in any_store.finished_runs():
        if run.tags.get("original_run") in (score.id, edited.id):
            any_store.delete(run.id)
    comparisons(any_store)
    [run] = listed(any_store)
    assert run.data.tags["original_run"] == first.id
    assert set(values(run)) == {"accuracy", "reproduced", "own_score"}
    assert not {"not_shown", "unseen_run"} & set(run.data.tags)


@pytest.mark.slow
def test_the_views_follow_a_papers_newest_claims(any_store):
    load_records([record(claims=claiming(0.99))], "file")
    load_records([unseen(0.6, at=2, claims=claiming(0.5))], "file")
    [run] = listed(any_store)
    assert (values(run)["published"], values(run)["published_accuracy"]) == (50, 0.5)
    assert run.data.tags["verdict"] == "differs"
    load_records([unseen(0.6, at=3, claims=claiming(0.5, experiment="other"))], "file")
    [run] = listed(any_store)
    assert not {"published", "difference", "verdict"} & {*values(run), *run.data.tags}


def test_of_two_cohorts_with_one_name_the_views_show_the_one_that_the_report_shows(store):
    changed = record(at=2, cohort=CohortFacts(name="uci", digest="new"))
    load_records([record(), changed], "file")
    assert [run.info.run_id for run in listed(store)] == [changed.id]


@pytest.mark.slow
def test_a_run_tells_its_data_source_duration_and_what_to_do_next(cli, store):
    told = cli("run", "baselines", "--only", "lda", "--data", SMALL, "--jobs", 1).err
    assert re.search("knee-emg ui.*knee-emg report", told.splitlines()[-1])
    [run] = listed(store, "comparison", "simulated")
    assert told.splitlines()[-2].endswith(f"knee-emg ui --run {run.info.run_id[:12]}")
    assert [each.dataset.name for each in run.inputs.dataset_inputs] == ["simulated"]
    assert (
        run.data.tags["mlflow.source.name"] == f"knee-emg run baselines --only lda --data {SMALL}"
    )
    assert run.data.tags["mlflow.note.content"].startswith("`baselines lda` on SIMULATED data")


def test_an_earlier_releases_store_gets_the_views_and_keeps_its_own_words(store, new_store):
    load_records([replace(RECORDS[0], claims=None, format_version=1)], "file")
    [before], rows = stored_records(), store.client.get_run(RECORDS[0].id).data.tags
    old = new_store("old.db")
    number = old.client.create_experiment("knee-emg: uci", tags={"mlflow.note.content": "Mine."})
    tags = {name: text for name, text in rows.items() if name.startswith("knee_emg.rows")}
    old.client.set_terminated(old.client.create_run(number, tags=tags).info.run_id)
    path = comparisons(old)["uci"]
    description = old.client.get_experiment(number).tags["mlflow.note.content"]
    assert description.startswith("Mine.")
    assert f"]({path})" in description
    [run] = listed(old, "headlines")
    assert (run.data.metrics["reproduced"], len(run.inputs.dataset_inputs)) == (98.5, 1)
    assert stored_records()[0].scores == before.scores


@pytest.mark.parametrize("release", ["8f3c3e9", "72e61c7"])
def test_the_released_views_are_replaced_unless_they_were_edited(store, release):
    tags = json.loads((RELEASED / release / "mlflow-views.json").read_text("utf-8"))
    edited = "mlflow.sharedViewState.headlines"
    tags["mlflow.note.content"] += " Mine."
    tags[edited] = tags[edited].replace("params.`reduced`", "params.`split`")
    number = store.client.create_experiment("knee-emg: uci", tags=tags)
    Store().experiment("uci")
    now = store.client.get_experiment(number).tags
    for key, view in VIEWS.items():
        is_new = (
            json.loads(json.loads(now[f"mlflow.sharedViewState.{key}"])["state"]) == view.state()
        )
        assert is_new == (key != "headlines")
    assert now[edited] == tags[edited]
    description = now["mlflow.note.content"]
    assert re.findall(r"\[(.*?)\]", description) == [view.title for view in VIEWS.values()]
    assert description.endswith(" Mine.") and "Override" not in description


def test_a_users_run_says_that_it_replaces_a_loaded_one_which_returns_when_it_is_deleted(store):
    loaded = record(headline=True)
    load_records([loaded, unseen(0.6)], "file")
    with Invocation(new_run("run", RunInput("uci"))) as parent:
        mine = parent.log(record(Score("accuracy", 0.5), at=2, headline=True))
    assert [each.id for each in parent.displaced] == [loaded.id]
    for view in ("headlines", "own"):
        [run] = listed(store, view)
        assert (run.info.run_id, run.data.tags["origin"]) == (mine.id, "computed here")
    assert (values(run)["own_score"], run.data.tags["shown"]) == (50, "yes")

    store.client.delete_run(mine.id)
    comparisons(store)
    [run] = listed(store, "headlines")
    assert (run.info.run_id, run.data.tags["origin"]) == (loaded.id, "loaded")
    assert values(run)["unseen"] == 60


def test_a_run_is_created_when_it_was_made_also_in_a_store_of_an_earlier_release(store):
    made = datetime(2020, 1, 3, tzinfo=UTC).timestamp() * 1000
    load_records([record(at=3, training=Training(seconds=2.0))], "file")
    [run] = listed(store)
    assert (run.info.start_time, run.info.end_time) == (made, made + 2000)
    with closing(sqlite3.connect(store.file)) as database, database:
        database.execute("UPDATE runs SET start_time = start_time + 77, end_time = end_time + 77")
    comparisons(store)
    assert listed(store)[0].info == run.info


def test_the_first_view_is_one_that_has_rows(store):
    load_records([record()], "file")
    assert comparisons(store)["uci"].endswith("=comparison")
    load_records([record(at=2, headline=True)], "file")
    assert comparisons(store)["uci"].endswith("=headlines")


def test_every_view_fits_into_a_tag():
    assert max(map(len, tags_to_set("1" * 18, {}, 10**13).values())) <= TAG_LENGTH
