from pathlib import Path

import numpy as np
import pytest

from knee_emg.data import simulate
from knee_emg.harness import Settings, feature_table, read_results, to_frame
from knee_emg.scores import to_csv
from knee_emg.signal import HighPass, TimeDomain, Windows
from knee_emg.tracking import stored_records
from tests.helpers import changed, counted_run, paper_of, walkers


def test_the_feature_table_names_its_columns_and_shares_the_runs_cache(store):
    cohort, features = simulate(4, 5), TimeDomain(["mav", "zc"])
    table = feature_table(cohort, features, signal=[HighPass()], settings=Settings(jobs=1))
    r = cohort.recordings[4]
    rows = table[table["recording"] == r.name]
    expected = np.abs(Windows()(HighPass()(r.samples, 1000), 1000)[:, 2]).mean(axis=1)
    np.testing.assert_allclose(rows["VM_mav"], expected)
    assert rows[["subject", "label", "activity"]].drop_duplicates().to_numpy().tolist() == [
        [r.subject, r.label, r.activity]
    ]
    assert list(table)[4:] == table.attrs["features"]
    assert counted_run(paper_of(signal=[HighPass()], features=features), cohort)[1]["features"] == 0


def test_a_run_prints_its_scores_and_becomes_a_frame(store):
    finished, _ = counted_run(paper_of(), walkers())
    frame = finished.to_frame().set_index(["protocol", "metric"])
    assert "SIMULATED" in repr(finished)
    assert f"(subject): accuracy {frame['value']['subject', 'accuracy']:.1%}" in repr(finished)
    Path("out.csv").write_text(to_csv(finished.results))
    assert to_frame(read_results("out.csv")).equals(finished.to_frame())


@pytest.mark.slow
def test_a_confound_is_said_before_computing_and_stays_with_the_results(store, caplog):
    cohort = changed(walkers(8, effect=0), lambda r: {"samples": r.samples / 1000**r.label})
    finished, _ = counted_run(paper_of(), cohort)
    assert "warning: The amplitude is confounded with the label" in caplog.text
    assert "units are mixed" in repr(finished)
    assert all(run.cohort.confounds for run in stored_records())
    assert "confounds" not in counted_run(paper_of(), walkers(8))[0].results[0].details
