"""What a user waits for: ``--help``, and a paper's default run with an empty and a full cache."""

from itertools import cycle, islice
from pathlib import Path
from typing import Any

from benchmarks.measuring import cold_start, command, data_path, parser, show

_COMPILE = ["--only", "emd/none/cart", "--protocol", "paper", "--data", "simulated:subjects=4"]


def in_turns(run: list[str], other: Path, rounds: int) -> dict[str, Any]:
    """Cold runs of both checkouts, in an order that a steady drift in speed cancels out of."""
    seconds: dict[str, list[float]] = {"this": [], "other": []}
    for name in islice(cycle(["this", "other", "other", "this"]), 2 * rounds):
        with cold_start():
            taken = command(*run, folder=other if name == "other" else None)
        seconds[name].append(round(taken["seconds"], 1))
    return {**seconds, "this_over_other": sum(seconds["this"]) / sum(seconds["other"])}


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--paper", default="swdeemd")
    options.add_argument("--against", type=Path, help="another checkout, to time its cold run too")
    options.add_argument("--rounds", type=int, default=4, help="cold runs of each, for --against")
    arguments = options.parse_args()
    run = ["knee_emg", "run", arguments.paper, "--data", data_path(arguments.data)]
    for checkout in {None, arguments.against}:  # each compiles its sifter once, and keeps it
        with cold_start():
            command("knee_emg", "run", "swdeemd", *_COMPILE, folder=checkout)
    with cold_start() as folder:
        figures: dict[str, Any] = {
            "help_seconds": min(command("knee_emg", "--help")["seconds"] for _ in range(5)),
            "cold": command(*run),
            "warm": min((command(*run) for _ in range(2)), key=lambda taken: taken["seconds"]),
            "report": command("knee_emg", "report", "--out", str(folder / "report")),
        }
    if arguments.against:
        figures["cold_in_turns"] = in_turns(run, arguments.against, arguments.rounds)
    show(figures, arguments.json)


if __name__ == "__main__":
    main()
