"""Time and peak memory with ten times the subjects, and ten times the length, on simulated data.

The pipeline's fits are linear in the windows, so the job itself grows tenfold each time.
"""

from benchmarks.measuring import cold_start, command, parser, show

SIZES = {
    "start_up": "subjects=4,seconds=5",
    "base": "subjects=10,seconds=20",
    "ten_times_the_subjects": "subjects=100,seconds=20",
    "ten_times_the_length": "subjects=10,seconds=200",
}


def main() -> None:
    arguments, figures = parser(__doc__).parse_args(), {}
    for name, size in SIZES.items():
        with cold_start():
            data = ["--data", f"simulated:{size}"]
            figures[name] = command("knee_emg", "run", "baselines", "--only", "lda", *data)
    show(figures, arguments.json)


if __name__ == "__main__":
    main()
