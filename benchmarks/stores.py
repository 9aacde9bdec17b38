"""Work that must stay quick as a store grows: a trivial run, a second report, and ``list``.

The stores hold runs on SIMULATED data: either many experiments, or one experiment with many seeds.
"""

import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

from benchmarks.measuring import cold_start, command, parser, show

RESULTS = "reports/results.csv"

# This runs in each checkout, and so uses only what both have.
_TRIVIAL_RUNS = """
import statistics, sys, time, uuid
from dataclasses import replace
from sklearn.dummy import DummyClassifier
from knee_emg.data import simulate
from knee_emg.harness import Experiment, Paper, Settings, WindowKFold, run
from knee_emg.tracking import load_records

size, varied = int(sys.argv[1]), sys.argv[2]
cohort = simulate(4, 2, activities=["walking"])

def trivial(number):
    name, seed = (f"m{number}", 0) if varied == "experiments" else ("m", number)
    experiments = [Experiment("headline", DummyClassifier()), Experiment(name, DummyClassifier())]
    paper = Paper(name="loop", experiments=experiments, protocol=WindowKFold(2))
    started = time.perf_counter()
    finished = run(paper, cohort, Settings(only=[name], protocol="paper", seed=seed, jobs=1))
    return finished.records[0], time.perf_counter() - started

record, _ = trivial(0)
copies = [
    replace(
        record,
        id=uuid.uuid4().hex,
        experiment=f"earlier{n}" if varied == "experiments" else "m",
        settings=replace(record.settings, seed=n),
        provenance=replace(record.provenance, created=f"2020-01-01T00:00:00.{n:06}+00:00"),
        figures=(),
        attachment={}.get,
    )
    for n in range(size)
]
if copies:
    load_records(copies, "copies")
print(statistics.median(trivial(number)[1] for number in range(1, 6)))
"""


def trivial_run(checkout: Path | None, size: int, varied: str) -> float:
    """The median time of five runs, in a store that has so many already."""
    with cold_start():
        script = [sys.executable, "-c", _TRIVIAL_RUNS, str(size), varied]
        return float(subprocess.check_output(script, cwd=checkout, text=True))


def commands(checkout: Path | None) -> dict[str, float]:
    """Of that checkout's own results."""

    def seconds(*words: str) -> float:
        return command("knee_emg", *words, folder=checkout)["seconds"]

    with cold_start() as folder:
        seconds("load", RESULTS)
        report = "report", "--out", f"{folder}/report"
        return {
            "first report": seconds(*report),
            "second report": seconds(*report),
            "first list": seconds("list"),
            "second list": seconds("list"),
        }


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--against", type=Path, help="another checkout, to time it too")
    arguments = options.parse_args()
    checkouts = {"this": None} | ({"other": arguments.against} if arguments.against else {})
    stores = [(0, "experiments")]
    stores += [(size, varied) for size in (400, 4000) for varied in ("experiments", "seeds")]
    seconds: dict[str, Any] = defaultdict(dict)
    for size, varied in stores:
        for name, checkout in checkouts.items():
            seconds[name][f"run, with {size} {varied}"] = trivial_run(checkout, size, varied)
    for name, checkout in checkouts.items():
        seconds[name] |= commands(checkout)
    show(seconds, arguments.json)


if __name__ == "__main__":
    main()
