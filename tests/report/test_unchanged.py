"""A second report comes from the cache, and no change is missed."""

from dataclasses import replace
from pathlib import Path

import pytest

from knee_emg.figures import drawing
from knee_emg.records import write_records
from knee_emg.report import write, write_report
from knee_emg.scores import Score
from tests.tracking.records import claiming, record, unseen

RUNS = [record(headline=True, claims=claiming(0.99)), unseen(0.6, claims=claiming(0.99))]


def report_of(records, out="report"):
    write_records(records, Path("results.csv"))
    write_report(out, file="results.csv")
    return {p.relative_to(out): p.read_bytes() for p in Path(out).rglob("*") if p.is_file()}


def refuse(*_):
    raise AssertionError("this should have come from the cache")


@pytest.mark.slow
def test_an_unchanged_report_is_not_rendered_and_an_unchanged_figure_not_drawn(monkeypatch):
    first = report_of(RUNS)
    assert Path("figures/overview.png") in first
    with monkeypatch.context() as patch:
        patch.setattr(write, "files_of", refuse)
        Path("report/index.html").unlink()
        assert report_of(RUNS) == first
    monkeypatch.setattr(drawing, "_content", refuse)
    reseeded = [replace(run, settings=replace(run.settings, seed=7)) for run in RUNS]
    assert b"seed 7" in report_of(reseeded)[Path("comparison.md")]


@pytest.mark.slow
@pytest.mark.parametrize(
    "changed",
    [
        [record(Score("accuracy", 0.5), headline=True, claims=claiming(0.99)), RUNS[1]],
        [replace(run, claims=claiming(0.7)) for run in RUNS],
        [*RUNS, record(at=2, reduced="epochs=1", claims=claiming(0.99))],
    ],
    ids=["score", "claim", "a run that is not shown"],
)
def test_after_a_change_the_report_is_that_of_an_empty_cache(changed, monkeypatch, tmp_path):
    first, second = report_of(RUNS), report_of(changed)
    monkeypatch.setenv("KNEE_EMG_CACHE", str(tmp_path / "empty"))
    assert first != second == report_of(changed)
