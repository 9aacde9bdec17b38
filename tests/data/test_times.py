"""Dates as people type them, and what the clock says about who is who."""

import shutil
import zipfile
from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from knee_emg.data import check_cohort, confounds, load_cohort
from knee_emg.data.checks.cohort_checks import check_times
from knee_emg.data.times import read_dates, with_start_times
from tests.helpers import changed, walkers, write_cohort

FORMS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y/%m/%d %H:%M:%S",
    "%d.%m.%Y %H:%M:%S",
    "%d/%m/%Y %H:%M:%S",
    "%d %b %Y %H:%M:%S",
    "%d-%b-%y %H:%M:%S",
    "%A, %d %B %Y at %H:%M:%S",
    "%B %d, %Y %I:%M:%S %p",
    "%Y-%b-%d %H:%M:%S",
]


@given(st.datetimes(datetime(2000, 1, 1), datetime(2040, 1, 1)))
def test_a_time_is_read_back_however_it_was_written(moment):
    moment = moment.replace(microsecond=0)
    texts = [moment.strftime(form) for form in FORMS]
    assert read_dates(texts) == dict.fromkeys(texts, moment)


@pytest.mark.parametrize(
    "text",
    ["3rd January 2024", "3. Januar 2024", "3 de enero de 2024", "3 janv. 2024", "3/1/24 (first)"],
)
def test_a_date_is_read_in_other_languages_and_beside_a_note(text):
    assert read_dates([text]) == {text: datetime(2024, 1, 3)}


def test_one_date_that_can_only_be_american_settles_the_whole_column():
    assert read_dates(["03/01/2024", "03/25/2024"])["03/01/2024"] == datetime(2024, 3, 1)


def test_numbers_names_and_parts_of_dates_are_no_dates():
    assert read_dates(["12", "1.5", "1.2.3", "May", "Jan 2024", "set 2", "10:15", "9" * 70]) == {}


def test_dates_with_month_names_are_tested_against_the_label():
    def columns(r):
        return {"visit_date": f"{int(r.subject[-3:])} {['Jan', 'Jun'][r.label]} 2024"}

    cohort = changed(walkers(12, 1), lambda r: {"columns": columns(r)})
    assert [f.name for f in confounds(cohort.recordings) if f.fired] == ["covariate_visit_date"]


def timed(*seconds, start=datetime(2024, 1, 3, 9, 0, 7)):
    """Three subjects with two recordings of 5 s each, which begin after so many seconds."""
    cohort = walkers(4, activities=["sitting", "walking"])
    pairs = zip(cohort.recordings, seconds, strict=False)
    by_name = {r.name: start + timedelta(seconds=at) for r, at in pairs}
    return changed(cohort, lambda r: {"started": by_name.get(r.name)})


@pytest.mark.parametrize(
    ("seconds", "found", "named"),
    [
        ((0, 60, 120, 180, 240, 300), [], ""),  # one after another, however quickly
        ((0, 60, 65, 180, 900, 960), [], ""),  # one begins as the other ends
        ((0, 60, 62, 180, 900, 960), ["overlapping_times"], "sim001 and sim002"),
        ((0, 200, 100, 5000, 900, 960), ["interleaved_times"], "sim002-sitting of sim002"),
        ((0, 2000, 100, 5000, 9000, 9060), [], ""),  # close on one side only
    ],
)
def test_only_subjects_whose_times_mingle_are_named(seconds, found, named):
    fired = [finding for finding in check_times(timed(*seconds).recordings) if finding.fired]
    assert [finding.name for finding in fired] == found
    assert all(named in finding.text and "sim003" not in finding.text for finding in fired)


def test_times_that_are_all_alike_or_have_no_time_of_day_give_no_finding():
    day = 86400
    assert check_times(timed(0, 0, 0, 0, day, day).recordings) == []
    assert check_times(timed(0, 0, 0, 0, day, day, start=datetime(2024, 1, 3)).recordings) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("recorded", "3 Jan 2024 {}"),
        ("Date,Time", "03.01.2024,{}"),
        ("born,at", "1 May 1990,3/1/24 {}"),
    ],
)
def test_data_check_warns_from_a_manifests_times(cli, tmp_path, heading, cell):
    manifest = write_cohort(tmp_path / "lab", walkers(4))
    header, *rows = manifest.read_text("utf-8").splitlines()
    times = ["9:00:10", "9:00:12", "10:00:00", "11:00:00"]
    rows = [f"{row},{cell.format(time)}" for row, time in zip(rows, times, strict=True)]
    manifest.write_text("\n".join([f"{header},{heading}", *rows]))
    assert load_cohort(manifest).recordings[0].started == datetime(2024, 1, 3, 9, 0, 10)
    said = cli("data", "check", manifest, "--plot", "times.png").err
    assert "warning: These subjects were recorded at the same time: sim001 and sim002" in said
    assert (tmp_path / "times.png").read_bytes().startswith(b"\x89PNG")


def test_a_spreadsheets_count_of_days_is_a_time_only_in_a_column_that_is_named_so():
    for heading, started in (("recorded", datetime(2024, 1, 3, 6)), ("steps", None)):
        recording = replace(walkers(2, 1).recordings[0], columns={heading: "45294.25"})
        assert with_start_times([recording])[0].started == started


def test_a_log_beside_a_manifests_file_gives_its_start_and_a_damaged_one_a_warning(
    cli, tmp_path, caplog
):
    manifest = write_cohort(tmp_path / "lab", walkers(4))
    assert (
        "no recording has a start time"
        in cli("data", "check", manifest, "--plot", "t.png", status=2).err
    )
    header = b"Biometrics DataLog File V1\r\nStart=%s\r\n\x1a\xff"
    (tmp_path / "lab/sim001-walking.log").write_bytes(header % b"2/3/2020 9:5:7")
    (tmp_path / "lab/sim002-walking.log").write_bytes(header % b"31/31/2020")
    (tmp_path / "lab/sim003-walking.log").write_text("somebody's notes")
    starts = [r.started for r in load_cohort(manifest).recordings]
    assert starts == [datetime(2020, 3, 2, 9, 5, 7), None, None, None]
    assert ["sim002-walking.log" in message for message in caplog.messages] == [True]


@pytest.mark.slow
def test_the_logs_of_the_uci_set_show_its_first_two_errata_and_accuse_nobody_else(
    uci_folder, uci_logs, tmp_path
):
    for folder in (*uci_folder.rglob("*_TXT"), *uci_logs.rglob("*_LOG")):
        shutil.copytree(folder, tmp_path / "set" / folder.name)
    cohort = load_cohort(tmp_path / "set")
    found = {finding.name: finding for finding in check_cohort(cohort)}
    assert cohort.dataset == "uci"
    assert found["overlapping_times"].value == found["interleaved_times"].value == 1
    assert "1N and 2N" in found["overlapping_times"].text
    assert "7Nmar of 7N lies between 4Amar and 4Apie" in found["interleaved_times"].text
    assert found["date"].fired

    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        for file in (tmp_path / "set").rglob("*.*"):
            archive.write(file, file.relative_to(tmp_path))
    packed = load_cohort(tmp_path / "set.zip")
    assert [r.started for r in packed.recordings] == [r.started for r in cohort.recordings]
