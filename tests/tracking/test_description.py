"""A run's page says what the run found, and keeps what the user wrote there."""

import json
from dataclasses import replace

import pytest

from knee_emg.records import Method
from knee_emg.scores import MAIN_METRIC, Interval, Score
from knee_emg.tracking import comparisons, load_records
from knee_emg.tracking.description import description_of, description_tags
from knee_emg.tracking.run_data import DESCRIPTION_TAG
from tests.helpers import ROOT
from tests.tracking.records import claiming, record, unseen

PAPER = replace(claiming(0.99), cited_as="Doe et al. 2020", title="On knees", doi="10.1/x")
UNDER_PAPER = record(
    Score("accuracy", 0.985), Score(MAIN_METRIC, 0.972), claims=PAPER, method=Method(words="LDA.")
)
UNSEEN = unseen(0.6, Score(MAIN_METRIC, 0.625, over_subjects=Interval(0.4, 0.8)), claims=PAPER)


def tags_of(store, run):
    return store.client.get_run(run.id).data.tags


def test_both_runs_of_a_pipeline_give_the_claim_the_verdict_and_the_unseen_score(store):
    load_records([UNDER_PAPER, UNSEEN], "file")
    for run in (UNDER_PAPER, UNSEEN):
        tags = tags_of(store, run)
        first, rest = tags[DESCRIPTION_TAG].split("\n\n", 1)
        for fact in ("98.5%", "99.0%", "*reproduced*", "62.5%", "40.0 to 80.0"):
            assert fact in first
        assert "97.2" not in first + rest
        assert "On knees" in rest and "https://doi.org/10.1/x" in rest
        assert (tags["cited_as"], tags["doi"]) == ("Doe et al. 2020", "10.1/x")
    assert tags_of(store, UNDER_PAPER)[DESCRIPTION_TAG].endswith("LDA.")


def test_an_outdated_unseen_score_leaves_the_description_and_the_users_notes_stay(store):
    load_records([UNDER_PAPER, UNSEEN], "file")
    ours = tags_of(store, UNDER_PAPER)[DESCRIPTION_TAG]
    store.client.set_tag(UNDER_PAPER.id, DESCRIPTION_TAG, f"`Before`. {ours}\nAfter.")
    store.client.set_tag(UNSEEN.id, DESCRIPTION_TAG, "All mine.")
    load_records([record(at=2, identity="edited", claims=PAPER)], "file")
    comparisons(store)
    text = tags_of(store, UNDER_PAPER)[DESCRIPTION_TAG]
    assert text.startswith("`Before`. ") and text.endswith("\nAfter.")
    assert "62.5" not in text and "leave this run out" in text
    assert tags_of(store, UNSEEN)[DESCRIPTION_TAG] == "All mine."


@pytest.mark.parametrize("added", ["", " My note: 5%."])
def test_the_line_that_the_last_release_wrote_is_replaced(added):
    runs = json.loads((ROOT / "tests/released/72e61c7/mlflow-runs.json").read_text("utf-8"))
    lines = [r["tags"][DESCRIPTION_TAG] for r in runs if "knee_emg.rows.000" in r["tags"]]
    assert len(lines) > 5
    for line in lines:
        tags = description_tags("`new`", {DESCRIPTION_TAG: line + added})
        assert tags[DESCRIPTION_TAG] == "`new`" + added


def test_a_users_text_stays_text():
    odd = "<b>*a*</b> [x](y) `c`"
    paper = replace(PAPER, title=odd, cited_as=odd)
    text = description_of(record(claims=paper, variant=odd, method=Method(words=odd)))
    assert text.count("&lt;b&gt;&#42;a&#42;&lt;/b&gt; &#91;x&#93;(y) &#96;c&#96;") == 4
