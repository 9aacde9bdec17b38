"""One signal under several names, and signals that only look alike."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from knee_emg.compute import plan
from knee_emg.data import Cohort, check_cohort, find_copies, load_cohort, resample, simulate
from knee_emg.data.checks import copies
from knee_emg.errors import InputError
from knee_emg.harness import Settings
from knee_emg.harness.session import untracked
from tests.helpers import counted_run, paper_of, walkers

PEOPLE = walkers(8, 6).recordings
CHANGES = {
    "first sample gone": lambda r: r.samples[:, 1:],
    "last sample gone": lambda r: r.samples[:, :-1],
    "rounded": lambda r: r.samples.round(3),
    "scaled": lambda r: r.samples * 1.02,
    "offset": lambda r: r.samples + 0.001,
    "inverted": lambda r: -r.samples,
    "resampled and back": lambda r: resample(resample(r, 1500), 1000).samples[:, :-2],
    "stretched": lambda r: resample_poly(r.samples, 99, 100, axis=1),
}
GROSS_CHANGES = {
    "coarsely rounded": lambda r: r.samples.round(2),
    "one channel inverted": lambda r: r.samples * [[1], [-40], [1], [1]] + 3,
    "one channel dead": lambda r: r.samples * [[0], [1], [1], [1]],
    "every second sample": lambda r: r.samples[:, ::2],
    "a part": lambda r: r.samples[:, 1234:3000],
}


def copy_of(recording, **fields):
    names = {"subject": f"x{recording.subject}", "name": f"x{recording.name}"}
    return replace(recording, **{**names, **fields})


def named(groups):
    return [[r.name for r in group] for group in groups]


def on_unseen(cohort, estimator=None, **settings):
    with untracked():
        finished, _ = counted_run(paper_of(estimator), cohort, protocol="subject", **settings)
    return finished.records[0]


@pytest.mark.parametrize("change", {**CHANGES, **GROSS_CHANGES}.items(), ids=lambda item: item[0])
def test_a_changed_copy_is_found(change):
    copy = copy_of(PEOPLE[2], samples=change[1](PEOPLE[2]))
    assert find_copies([*PEOPLE, copy]) == [[PEOPLE[2], copy]]


@pytest.mark.slow
@given(st.integers(0, 3500), st.sampled_from([512, 1000, 1259.26, 2000]), st.floats(0.01, 100))
def test_a_part_is_found_at_any_rate(start, rate, gain):
    part = resample(PEOPLE[1].cut(start, start + 2500), rate)
    copy = copy_of(part, samples=part.samples * gain)
    assert find_copies([copy, *PEOPLE[:3]]) == [[PEOPLE[1], copy]]


def test_a_part_is_found_under_another_stated_rate():
    copy = resample(copy_of(PEOPLE[0].cut(500, 4000), rate=2000.0), 1000)
    assert find_copies([*PEOPLE, copy]) == [[PEOPLE[0], copy]]


TIME = np.arange(6000) / 1000
NOISE = np.random.default_rng(0).normal(size=6000)
SHARED = {
    "hum": lambda x: x + 5 * np.sin(2 * np.pi * 50 * TIME) + np.sin(2 * np.pi * 150 * TIME),
    "hum off its frequency": lambda x: x + 2 * np.sin(2 * np.pi * 59.87 * TIME),
    "hum in one muscle alone": lambda x: x[:1] + 2 * np.sin(2 * np.pi * 49.93 * TIME),
    "flat channels": lambda x: x * [[0], [0], [0], [1]],
    "all flat": lambda x: np.full_like(x, x[0, 0]),
    "a shared channel": lambda x: np.vstack([NOISE, x[1]]),
    "three shared channels": lambda x: np.vstack([NOISE, NOISE[::-1], -NOISE, x[3]]),
    "a jolt": lambda x: x + 20 * NOISE * (abs(TIME - 3) < 0.1),
    "a stimulator": lambda x: x + 5 * (np.arange(6000) % 500 < 3),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SHARED)
def test_what_strangers_share_makes_no_copies_and_hides_none(name):
    strangers = []
    for r in PEOPLE:
        samples = SHARED[name](r.samples)
        strangers.append(replace(r, samples=samples, muscles=r.muscles[: len(samples)]))
    assert find_copies(strangers) == []
    if name != "all flat":
        copy = copy_of(strangers[5].cut(1, 6000))
        assert find_copies([*strangers, copy]) == [[strangers[5], copy]]


def test_a_simulated_cohort_has_none_even_if_its_subjects_are_alike():
    assert find_copies(simulate(20, 1, effect=0, variation=0).recordings) == []
    assert find_copies(simulate(4, 0.1, rate=100).recordings) == []


@pytest.mark.slow
def test_the_real_sets_have_only_the_two_known_pairs(uci, schreiber_folder):
    pytest.importorskip("ezc3d")
    both = [*uci.recordings, *load_cohort(schreiber_folder).recordings]
    for recordings in (uci.recordings, both):
        assert named(find_copies(recordings)) == [["1Nsen", "2Nsen"], ["1Npie", "2Npie"]]


@pytest.mark.slow
def test_copies_no_longer_lift_a_cohort_with_no_effect():
    people = walkers(16, 6, effect=0).recordings
    changes = [*CHANGES.values()] * 2
    planted = [copy_of(r, samples=change(r)) for r, change in zip(people, changes, strict=True)]
    nearest = make_pipeline(StandardScaler(), KNeighborsClassifier(1))
    cohort = Cohort([*people, *planted], simulated=True)
    record = on_unseen(cohort, nearest)
    assert on_unseen(cohort, nearest, scoring=1).score("accuracy").value > 0.85
    assert record.score("accuracy").value < 0.65
    assert record.scores == on_unseen(Cohort(people, simulated=True), nearest).scores
    assert record.cohort.left_out["xsim001-walking"] == (
        "a copy of sim001-walking; subject xsim001 is left out whole"
    )


@pytest.mark.parametrize("stop", [6000, 5999])
def test_copies_whose_labels_conflict_are_both_left_out_and_named(stop, caplog):
    cohort = Cohort([*PEOPLE, copy_of(PEOPLE[0].cut(0, stop), label=1)])
    left_out = on_unseen(cohort).cohort.left_out
    assert "copied as xsim001-walking, and the labels conflict" in left_out["sim001-walking"]
    assert "a copy of sim001-walking, and the labels conflict" in left_out["xsim001-walking"]
    assert "the labels conflict" in caplog.text
    [finding] = [f for f in check_cohort(cohort) if f.name == "copied_recordings"]
    assert "sim001-walking = xsim001-walking (the labels conflict)" in finding.text


def test_copies_stay_under_the_papers_protocol_with_a_warning(caplog):
    cohort = Cohort([*PEOPLE, copy_of(PEOPLE[0].cut(1, 6000))])
    [job] = plan([paper_of()], cohort, Settings(protocol="paper"))
    assert len(job.pieces) == 9
    assert "sim001-walking = xsim001-walking" in caplog.text


def test_a_copy_in_the_second_cohort_is_refused_at_another_rate():
    others = [copy_of(r) for r in walkers(4, 6, seed=1, rate=2000).recordings]
    part = resample(PEOPLE[3].cut(700, 4000), 2000)
    second = Cohort([*others, replace(part, samples=-part.samples, subject="new", name="again")])
    with pytest.raises(InputError, match="again = sim004-walking"):
        counted_run(paper_of(), Cohort(PEOPLE), protocol="external", external=second)


def test_a_cached_search_is_not_made_again(monkeypatch):
    recordings = [*PEOPLE[:3], copy_of(PEOPLE[0].cut(7, 6000))]
    monkeypatch.setattr(copies, "_WORTH_CACHING", 0)
    found = find_copies(recordings, cache=True)
    copies._remembered.clear()
    monkeypatch.delattr(copies.copy_search, "group_numbers")
    assert find_copies(recordings, cache=True) == found != []
