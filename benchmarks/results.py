"""What a reader of the committed results waits for: ``load``, ``report`` and ``verify``.

``verify`` takes one cell of 100 repeats, and stands beside the two repeats that it samples,
computed from nothing in a process that has its libraries and workers ready.
"""

import time
from collections import defaultdict
from pathlib import Path
from typing import Any

from benchmarks.measuring import cold_start, command, data_path, parser, show
from knee_emg.compute import Engine, plan
from knee_emg.data import load_cohort
from knee_emg.harness import Settings, find_paper

RESULTS = "reports/results.csv"
PAPER, CELL = "imbalanced", "smote/et"


def load_and_report(checkout: Path | None) -> dict[str, float]:
    """Of that checkout's own results."""
    with cold_start() as folder:
        steps = {"load": ["load", RESULTS], "report_of_store": ["report", "--out", f"{folder}/a"]}
        if checkout is None:
            steps["report_of_file"] = ["report", RESULTS, "--out", f"{folder}/b"]
        return {
            name: command("knee_emg", *words, folder=checkout)["seconds"]
            for name, words in steps.items()
        }


def verify_one_cell(data: str) -> dict[str, float]:
    chosen = ["--only", f"{PAPER}/{CELL}", "--protocol", "paper", "--data", data]
    verified = command("knee_emg", "verify", RESULTS, *chosen)["seconds"]
    paper, cohort = find_paper(PAPER), load_cohort(data)
    for only in ("none/cart", CELL):  # the first starts the workers
        settings = Settings(only=[only], protocol="paper", repeats=2, cache=False)
        started = time.perf_counter()
        with Engine(settings) as engine:
            list(engine.evaluate(plan([paper], cohort, settings)))
    return {"verify": verified, "its_two_repeats": time.perf_counter() - started}


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--against", type=Path, help="another checkout, to time it too")
    options.add_argument("--rounds", type=int, default=2)
    arguments = options.parse_args()
    checkouts = {"this": None} | ({"other": arguments.against} if arguments.against else {})
    best: dict[str, Any] = defaultdict(dict)
    for _ in range(arguments.rounds):
        taken = {name: load_and_report(folder) for name, folder in checkouts.items()}
        taken["this"] |= verify_one_cell(data_path(arguments.data))
        for name, steps in taken.items():
            for step, seconds in steps.items():
                best[name][step] = min(seconds, best[name].get(step, seconds))
    show(best, arguments.json)


if __name__ == "__main__":
    main()
