from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import beta
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier

from knee_emg import InputError
from knee_emg.compute.second_cohort import match
from knee_emg.data import Cohort, load_cohort
from knee_emg.harness import Settings, find_paper, read_results, run
from knee_emg.signal import BandPowers, TimeDomain, Windows
from tests.helpers import changed, counted_run, paper_of, walkers, write_cohort

pytestmark = pytest.mark.usefixtures("store")

TRAINING = walkers(6, 4, effect=2)


def elsewhere(subjects=8, seconds=2.4, **settings):
    cohort = walkers(subjects, seconds, effect=2, seed=1, **settings)
    return changed(cohort, lambda r: {"subject": f"b{r.subject[3:]}", "name": f"b-{r.name}"})


def external_rows(paper, external):
    finished, _ = counted_run(paper, TRAINING, protocol="external", external=external)
    assert not finished.failures
    return {row.metric: row for row in finished.results}


def test_it_trains_on_all_of_one_cohort_and_tests_all_of_the_other():
    def table(cohort):
        blocks = [(r, at) for r in cohort.recordings for at in range(0, r.length, 2000)]
        rows = [TimeDomain()(Windows()(r.samples[:, at : at + 2000], 1000)) for r, at in blocks]
        return np.vstack(rows), np.repeat([r.label for r, _ in blocks], len(rows[0]))

    other = elsewhere(seconds=2)
    expected = LinearDiscriminantAnalysis().fit(*table(TRAINING)).score(*table(other))
    rows = external_rows(paper_of(), other)
    assert rows["accuracy"].value == pytest.approx(expected)
    assert {(r.protocol, r.details["external"]) for r in rows.values()} == {
        ("external", "simulated")
    }


@pytest.mark.slow
def test_the_cohorts_are_matched_without_labels_and_a_long_window_shrinks():
    other = elsewhere(rate=1500, muscles=["VM", "TA", "RF"])
    matching = match(TRAINING, other, TRAINING.activities, 5)
    assert (matching.muscles, matching.rate, matching.block_seconds) == (("RF", "VM"), 1000, 2)
    assert (
        match(
            *(changed(c, lambda r: {"label": 1 - r.label}) for c in (TRAINING, other)),
            TRAINING.activities,
            5,
        )
        == matching
    )
    paper = paper_of(windows=Windows(5000, 5000), features=BandPowers())
    said = " ".join(external_rows(paper, other)["accuracy"].details["preparation"])
    assert "RF, VM, 1000 Hz and blocks of 2 s" in said
    assert "5000 ms window became one of 2000 ms" in said


@pytest.mark.slow
def test_calling_everyone_healthy_does_not_look_good():
    healthy = Cohort([r for r in elsewhere().recordings if r.label == 0], simulated=True)
    rows = external_rows(paper_of(DummyClassifier(strategy="constant", constant=0)), healthy)
    assert "accuracy" not in rows
    assert (rows["specificity"].value, rows["unseen_sensitivity"].value) == (1, 0)
    called = rows["subject_specificity"]
    assert (called.details["count"], called.details["of"]) == (4, 4)
    assert (called.ci_low, called.ci_high) == pytest.approx((beta.ppf(0.025, 4, 1), 1))


FIRST = TRAINING.recordings[0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"subject": "SIM001"}, "subjects SIM001 are in both"),
        ({"samples": FIRST.samples}, "b-sim001-walking = sim001-walking"),
        ({"samples": FIRST.samples[:, 700:2900].round(6)}, "recordings are in both"),
    ],
)
def test_a_subject_or_recording_that_is_in_both_is_refused(fields, message):
    first, *rest = elsewhere().recordings
    with pytest.raises(InputError, match=message):
        external_rows(paper_of(), Cohort([replace(first, **fields), *rest]))


@pytest.mark.slow
def test_the_command_names_both_cohorts_and_refuses_half_a_request(cli, tmp_path):
    ours, theirs = (write_cohort(tmp_path / n, c) for n, c in [("a", TRAINING), ("b", elsewhere())])
    request = "run", "baselines", "--only", "lda", "--data", ours, "--jobs", 1
    cli(*request, "--protocol", "external", "--external", theirs, "--results", "out.csv")
    names = [load_cohort(manifest).dataset for manifest in (ours, theirs)]
    assert all(name in row.split for row in read_results("out.csv") for name in names)
    assert "needs --external" in cli(*request, "--protocol", "external", status=2).err
    assert "--protocol external" in cli(*request, "--external", theirs, status=2).err


@pytest.mark.slow
def test_schreiber2019_gets_the_rule_and_the_range_over_the_other_filters(uci, schreiber_folder):
    settings = Settings(only=["band-power"], protocol="external", external=schreiber_folder, jobs=1)
    as_distributed = replace(settings, errata=False)  # as an independent probe had it
    first, called, *_ = run(find_paper("baselines"), uci, as_distributed).results
    assert (first.dataset, first.details["external"]) == ("uci", "schreiber2019")
    assert "RF, VM, ST, 1000 Hz and blocks of 1 s" in first.details["preparation"][0]
    assert "speed, sex and age" in " ".join(first.details["preparation"])
    counts = {f["filters"]: round(18 * f["subject_specificity"]) for f in first.details["filters"]}
    assert (len(counts), counts["order 4 / none"]) == (5, called.details["count"])
    assert counts["order 4 / none"] - counts["none / none"] > 8  # no single figure may be quoted
