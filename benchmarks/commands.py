"""What a user waits for: ``--help``, and a paper's default run with an empty and a full cache."""

from benchmarks.measuring import cold_start, command, data_path, parser, show


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--paper", default="swdeemd")
    arguments = options.parse_args()
    run = ["knee_emg", "run", arguments.paper, "--data", data_path(arguments.data)]
    with cold_start() as folder:
        figures = {
            "help_seconds": min(command("knee_emg", "--help")["seconds"] for _ in range(5)),
            "cold": command(*run),
            "warm": min((command(*run) for _ in range(2)), key=lambda taken: taken["seconds"]),
            "report": command("knee_emg", "report", "--out", str(folder / "report")),
        }
    show(figures, arguments.json)


if __name__ == "__main__":
    main()
