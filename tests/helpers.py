"""Small cohorts, papers and files for the tests."""

import socket
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from knee_emg.data import Cohort, simulate
from knee_emg.harness import Experiment, Paper, Settings, WindowKFold, run

ROOT = Path(__file__).parents[1]
SMALL = "simulated:subjects=6,seconds=5"


def walkers(subjects=6, seconds=5, **settings):
    return simulate(subjects, seconds, **{"activities": ["walking"], **settings})


def changed(cohort, change):
    """A cohort with ``change(recording)``'s fields replaced in each recording."""
    return Cohort([replace(r, **change(r)) for r in cohort.recordings], cohort.simulated)


def paper_of(estimator=None, name="mine", protocol=None, **experiment):
    estimator = LinearDiscriminantAnalysis() if estimator is None else estimator
    experiments = [Experiment("model", estimator, **experiment)]
    return Paper(name=name, experiments=experiments, protocol=protocol or WindowKFold(3))


def scores(results):
    return {(r.experiment, r.protocol, r.metric): r.value for r in results}


def counted_run(paper, cohort, **settings):
    """A run in this process, and how many tasks each stage had to compute."""
    computed = {"features": 0, "fits": 0}
    settings = Settings(**{"jobs": 1, **settings})
    finished = run(paper, cohort, settings, lambda stage, _, total: computed.update({stage: total}))
    return finished, computed


def write_recording(path, recording):
    header = ",".join(recording.muscles)
    np.savetxt(path, recording.samples.T, "%.6f", ",", header=header, comments="")


def write_cohort(folder, cohort):
    folder.mkdir(exist_ok=True)
    lines = ["file,subject,label,activity,rate"]
    for r in cohort.recordings:
        write_recording(folder / f"{r.name}.csv", r)
        label = ("healthy", "abnormal")[r.label]
        lines.append(f"{r.name}.csv,{r.subject},{label},{r.activity},{r.rate:g}")
    (folder / "manifest.csv").write_text("\n".join(lines) + "\n")
    return folder / "manifest.csv"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
