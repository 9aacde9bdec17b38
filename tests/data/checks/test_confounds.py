"""Covariates, and the checks of targets other than the diagnosis."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from knee_emg import InputError
from knee_emg.data import Cohort, Origin, Recording, check_cohort, confounds, load_cohort
from knee_emg.data.checks.association import Units, indicators, ranks
from knee_emg.data.checks.confounds import covariate_findings
from tests.helpers import walkers, write_cohort

SAMPLES = np.random.default_rng(0).normal(0, 0.05, (1, 400))


def people(labels, trials=1, **columns):
    """Each column has a value for each subject."""
    return [
        Recording(SAMPLES, ("VM",), 1000, f"P{at:02}", label, "walking", f"{at}-{n}", columns=own)
        for at, label in enumerate(labels)
        for own in [{name: str(values[at]) for name, values in columns.items()}]
        for n in range(trials)
    ]  # fmt: skip


def targeted(subjects, classes, **columns):
    """Each column has a value for each recording."""
    recordings = people([0] * len(subjects), kind=classes, **columns)
    named = (replace(r, subject=f"P{s:02}") for r, s in zip(recordings, subjects, strict=True))
    return list(Cohort(named).with_target("kind").recordings)


def found(recordings):
    return {f.name.removeprefix("covariate_") for f in confounds(recordings) if f.fired}


def noise(rng, subjects, count):
    """Skewed numbers with gaps, and categories, a value for each subject."""
    columns = {}
    for n in range(count):
        numbers = np.where(rng.random(subjects) < 0.1, "", rng.lognormal(size=subjects).round(2))
        columns[f"null{n}"] = numbers if n % 2 else rng.choice(list("abc"), subjects)
    return columns


@pytest.mark.parametrize("subjects", [12, 24])
def test_sex_site_and_speed_that_give_the_label_away_are_found(subjects):
    labels = np.arange(subjects) % 2
    recordings = people(
        labels,
        trials=2,
        sex=np.where(labels, "F", "m"),
        site=np.where(labels, "clinic", "campus"),
        speed=[
            f"{1.4 - 0.5 * y + n / 100:.2f} m/s".replace(".", ",") for n, y in enumerate(labels)
        ],
        **noise(np.random.default_rng(0), subjects, 10),
    )
    assert found(recordings) == {"sex", "site", "speed"}


def test_a_declared_outcome_is_no_confound(tmp_path):
    manifest = write_cohort(tmp_path, walkers(12, 1))
    table = pd.read_csv(manifest)
    table["Pain score"] = table["weight"] = table.index + 50 * (table["label"] == "abnormal")

    def declaring(outcomes):
        table.assign(declared_outcomes=[outcomes] + [""] * 11).to_csv(manifest, index=False)
        return found(load_cohort(manifest).recordings)

    assert declaring("") == {"pain_score", "weight"}
    assert declaring("Pain score") == {"weight"}
    with pytest.raises(InputError, match="names pane, but there is no such column"):
        declaring("pane")


def false_alarms(design, cohorts):
    rng, alarms = np.random.default_rng(0), 0
    subjects, classes = {
        "two groups": (np.arange(48) // 3, np.arange(48) // 3 % 2),
        "three groups": (np.arange(36) // 2, np.arange(36) // 2 % 3),
        "visits": (np.arange(24) // 2, np.arange(24) % 2),
        "some visits": (np.r_[np.arange(16) // 2, 8:16], np.arange(24) % 2),
    }[design]
    for _ in range(cohorts):
        columns = {name: own[subjects] for name, own in noise(rng, 18, 8).items()}
        columns |= {f"own_{name}": own for name, own in noise(rng, len(subjects), 8).items()}
        alarms += any(f.fired for f in covariate_findings(targeted(subjects, classes, **columns)))
    return alarms


@pytest.mark.slow
def test_false_alarms_stay_at_five_percent_over_many_columns():
    designs = "two groups", "three groups", "visits", "some visits"
    alarms = [false_alarms(design, 50) for design in designs]
    low, high = stats.binom.interval(0.98, 200, 0.05)
    assert low <= sum(alarms) <= high
    assert max(alarms) <= stats.binom.ppf(0.995, 50, 0.05)


def test_p_values_agree_with_exact_tests():
    values = np.random.default_rng(1).normal(size=14) + np.arange(14) % 2
    groups = Units(people(np.arange(14) % 2))
    exact = stats.mannwhitneyu(values[::2], values[1::2], method="exact").pvalue
    assert groups.p_values([ranks(values)])[0] == pytest.approx(exact, abs=0.015)
    assert groups.p_values([ranks(values)] * 5)[0] == groups.p_values([ranks(values)])[0]
    kinds = indicators([0, 1] * 5 + [1, 0, 0, 1])
    exact = stats.fisher_exact([[6, 1], [1, 6]]).pvalue
    assert groups.p_values([kinds])[0] == pytest.approx(exact, abs=0.01)
    visits = Units(targeted(np.arange(12) // 2, np.arange(12) % 2))
    assert visits.p_values([ranks(np.arange(12))])[0] == pytest.approx(2 / 2**6, abs=0.01)


def test_a_change_within_subjects_is_found_under_wide_differences_between_them():
    subjects, visits = np.arange(24) // 2, np.arange(24) % 2
    recordings = targeted(subjects, visits, speed=10 * subjects + visits, sex=subjects % 2)
    assert found(recordings) == {"speed"}


@pytest.mark.parametrize(
    "values",
    [
        [f"{28 - n}.01.2020" if n < 8 else f"{n - 7}.02.2020" for n in range(16)],
        [f"2020-01-{n + 1:02}T10:30:00" for n in range(16)],
        [f"{1 + n // 8}/{13 + n % 8}/2020" for n in range(16)],
        ["n/a"] * 8 + list(range(8)),
        [""] * 8 + ["brace"] * 8,
        [1, 3] * 4 + [2] * 8,
        ["pending", *range(15)],
    ],
)
def test_dates_gaps_and_codes_can_tell_the_label(values):
    assert found(people(np.arange(16) // 8, x=values)) == {"x"}


def test_it_says_what_was_tested_and_passed_over():
    labels = np.arange(12) // 6
    recordings = people(
        labels,
        trials=2,
        age=[30, 40, 50] * 4,
        code=[f"K{n}" for n in range(12)],
        device=np.where(labels, "Delsys", "Noraxon"),
        group=["control"] * 6 + ["OA", "ACL"] * 3,
        lab=["ours"] * 12,
        notes=["fine"] * 6 + ["limps"] * 6,
        patient_id=range(12),
    )
    recordings = [replace(r, origin=Origin(device=r.columns["device"])) for r in recordings]
    assert covariate_findings(recordings)[0].text == (
        "Tested against the label: age. Passed over: code (an id or free text), device (tested as "
        "confound_device), group (the target), lab (constant), notes (free text), patient_id "
        "(an id)."
    )
    assert found(recordings) == {"confound_device"}
    assert "confound_device" not in found(Cohort(recordings).with_target("device").recordings)


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.text("019.,-/e ma", max_size=10) | st.text(max_size=5), min_size=6, max_size=6))
def test_any_cells_give_a_p_or_a_reason(cells):
    summary, *tested = covariate_findings(people([0, 1] * 3, x=cells))
    assert ("Passed over: x" in summary.text) != bool(tested)
    assert all(0.09 < finding.value <= 1 for finding in tested)  # 2 of 20 labellings at best


def test_one_class_of_three_with_its_own_device_gain_and_length_is_found():
    recordings = [
        replace(r, samples=1000 * r.samples[:, :300], origin=Origin(device="new"), setup="new")
        if r.label == 1
        else replace(r, origin=Origin(device="old"))
        for r in targeted(range(15), list("abc") * 5)
    ]
    fired = {f.name for f in check_cohort(Cohort(recordings)) if f.fired}
    assert fired >= {"confound_device", "confound_gain", "length_walking", "setup_walking"}


def test_a_device_of_each_subject_does_not_confound_their_visits():
    recordings = targeted(np.arange(20) // 2, ["after", "before"] * 10)
    by_subject = [replace(r, origin=Origin(device=str(r.subject < "P05"))) for r in recordings]
    by_visit = [replace(r, origin=Origin(device=str(r.label))) for r in recordings]
    assert (found(by_subject), found(by_visit)) == (set(), {"confound_device"})


def test_bids_keeps_its_tables_and_takes_a_column_as_the_target(tmp_path):
    edfio = pytest.importorskip("edfio")
    for number in (1, 2):
        (folder := Path(tmp_path, f"sub-{number}/ses-pre/emg")).mkdir(parents=True)
        samples = np.random.default_rng(number).normal(0, 50, 2000)
        name = f"sub-{number}_ses-pre_task-walk_emg.edf"
        signal = edfio.EdfSignal(samples, 1000, label="VM", physical_dimension="uV")
        edfio.Edf([signal]).write(folder / name)
    tables = {
        "participants": "participant_id\tArm\tunit\tage\nsub-1\tA\tward\tn/a\nsub-2\tB\tward\t30\n",
        "sub-1/sub-1_sessions": "session_id\tpain\nses-pre\t4\n",
        "sub-2/ses-pre/sub-2_ses-pre_scans": f"filename\tspeed\nemg/{name}\t1.2\n",
    }
    for name, table in tables.items():
        Path(tmp_path, f"{name}.tsv").write_text(table)
    cohort = load_cohort(tmp_path, diagnosed=False).with_target("arm")
    shared = {"session": "pre", "bids_unit": "ward"}
    assert cohort.target.classes == ("A", "B")
    assert [r.columns for r in cohort.recordings] == [
        {"arm": "A", "pain": "4", **shared},
        {"arm": "B", "age": "30", "speed": "1.2", **shared},
    ]
