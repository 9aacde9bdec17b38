"""Cohorts as laboratories keep them: both legs, several visits, and %MVC."""

from dataclasses import replace

import numpy as np
import pytest

from knee_emg.data import Cohort, Origin, find_copies, load_cohort, read_signals
from knee_emg.errors import InputError
from knee_emg.harness.session import untracked
from tests.helpers import changed, counted_run, paper_of, walkers, write_cohort, write_recording


def two_legs(folder, heading, left, right, other_subject=""):
    lines = [f"file,subject,label,activity,rate,{heading}"]
    muscles = ("L VM", "L RF", "R VM", "R RF")
    for r in walkers(4, 5, activities=["first", "second"]).recordings:
        write_recording(folder / f"{r.name}.csv", replace(r, muscles=muscles))
        lines.append(f"{r.name}.csv,{r.subject},{r.label},walking,1000,{left}")
        lines.append(f"{r.name}.csv,{r.subject}{other_subject},{r.label},walking,1000,{right}")
    (folder / "manifest.csv").write_text("\n".join(lines))
    return folder / "manifest.csv"


@pytest.mark.slow
@pytest.mark.parametrize(
    "legs", [("use_leg", "left", "right"), ("channels", "L VM=VM;L RF=RF", "R VM=VM;R RF=RF")]
)
def test_a_persons_legs_and_visits_stay_in_one_fold(tmp_path, legs):
    cohort = load_cohort(two_legs(tmp_path, *legs))
    names = [r.name for r in cohort.recordings]
    assert names[:2] == ["sim001-first.csv (left)", "sim001-first.csv (right)"]
    assert len(set(names)) == 16
    assert find_copies(cohort.recordings) == []
    with untracked():
        tested = counted_run(paper_of(), cohort, protocol="subject")[0].predictions
    assert tested["recording"].nunique() == 16
    assert (tested.groupby("subject", observed=True)["fold"].nunique() == 1).all()


def test_one_leg_twice_or_a_leg_as_another_subject_is_refused(tmp_path):
    with pytest.raises(InputError, match="already listed on line 2"):
        load_cohort(two_legs(tmp_path, "use_leg", "left", "L"))
    with pytest.raises(InputError, match="give both legs one subject"):
        load_cohort(two_legs(tmp_path, "use_leg", "left", "right", "-right"))


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("VM,RF", "%MVC"),
        ("VM (%MVC),RF [% MVIC]", None),
        ("VM_%MVC,RF % MVC", None),
        ("VM,RF\n%MVC,%MVC", None),
        ("Units: %MVC\nVM,RF", None),
    ],
)
def test_mvc_is_kept_as_it_is_without_warnings(tmp_path, caplog, header, unit):
    samples = np.random.default_rng(0).normal(0, 30, (2000, 2)).round(3)
    np.savetxt(tmp_path / "a.csv", samples, "%.3f", ",", header=header, comments="")
    signals = read_signals(tmp_path / "a.csv", 1000, unit)
    assert (signals.origin.unit, signals.muscles) == ("%MVC", ("RF", "VM"))
    assert np.array_equal(signals.samples, samples.T[::-1])
    assert not caplog.text


def test_mvc_and_millivolts_are_never_mixed(tmp_path):
    (tmp_path / "a.csv").write_text("VM (%MVC),RF (mV)\n1,2\n3,4\n")
    with pytest.raises(InputError, match="only some of its channels"):
        read_signals(tmp_path / "a.csv", 1000)
    manifest = write_cohort(tmp_path, walkers(4, 1))
    header, first, *rest = manifest.read_text("utf-8").splitlines()
    manifest.write_text("\n".join([f"{header},unit", f"{first},%MVC", *rest]))
    with pytest.raises(InputError, match="are in %MVC and the others in volts"):
        load_cohort(manifest)
    second = changed(walkers(4, seed=1), lambda r: {"origin": Origin(unit="%MVC")})
    with pytest.raises(InputError, match=r"is in mV and \S+ in %MVC"):
        counted_run(paper_of(), walkers(4), protocol="external", external=second)


def test_a_subject_with_only_short_recordings_is_named():
    first, *rest = walkers(6).recordings
    with untracked():
        finished, _ = counted_run(
            paper_of(), Cohort([first.cut(0, 900), *rest]), protocol="subject"
        )
    assert finished.records[0].cohort.left_out == {
        "sim001-walking": "shorter than a block; subject sim001 is left out whole"
    }


@pytest.mark.parametrize(
    "setting",
    ["seconds=1e7", "rate=1e12", f"subjects={10**400}"],
    ids=["seconds", "rate", "subjects"],
)
def test_a_huge_simulation_is_refused(setting):
    with pytest.raises(InputError, match="at most"):
        load_cohort(f"simulated:{setting}")
