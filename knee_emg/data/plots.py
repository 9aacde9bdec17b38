"""Draw the data for a first look: one recording's signals, and when a cohort was recorded."""

import io
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from knee_emg.data.cohort import Cohort
from knee_emg.data.readers import Signals
from knee_emg.data.traces import trace_figure
from knee_emg.errors import InputError
from knee_emg.files import write_for_user

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(signals: Signals, title: str, path: Path) -> None:
    """Draw the first `MOST_DRAWN` channels and their spectra, in the format that the path names."""
    figure = trace_figure(signals.samples, signals.muscles, signals.rate, title)
    _save(figure, path)


def draw_timeline(cohort: Cohort, path: Path) -> None:
    """Draw a row for each day, with a mark for each recording and a name for each session."""
    from matplotlib.figure import Figure

    timed = sorted(((r.started, r) for r in cohort.recordings if r.started), key=lambda t: t[0])
    if not timed:
        raise InputError(
            "no recording has a start time to draw; add a column of dates with times to the "
            "manifest, or keep the logger's .log files beside the recordings"
        )
    days = sorted({started.date() for started, _ in timed})
    figure = Figure(figsize=(10, min(60, 1.3 + 0.6 * len(days))), layout="constrained")
    axes = figure.subplots()
    sessions = defaultdict(list)
    for started, r in timed:
        hour = started.hour + started.minute / 60 + started.second / 3600
        sessions[days.index(started.date()), r.subject, r.label].append(hour)
    named = set()
    for number, ((row, subject, label), hours) in enumerate(sessions.items()):
        style: dict[str, Any] = {
            "color": f"C{label % 10}",
            "marker": "o^sDv<"[label % 6],
            "alpha": 0.7,
        }
        kind = dict(enumerate(cohort.target.classes)).get(label, "no label")
        side = 1 if number % 2 else -1  # in turns, so that sessions which overlap both show
        axes.plot(hours, [row - 0.07 * side] * len(hours), ms=5, **style)
        if kind not in named:
            axes.plot([], [], linestyle="", label=kind, **style)
            named.add(kind)
        middle = float(np.mean(hours)), row - 0.27 * side
        axes.text(*middle, subject, ha="center", va="center", fontsize="small", parse_math=False)
    axes.set_yticks(range(len(days)), [day.isoformat() for day in days])
    axes.set(ylim=(len(days) - 0.4, -0.6), xlabel="Time of day")
    axes.xaxis.set_major_formatter(lambda hour, _: "{}:{:02}".format(*divmod(round(60 * hour), 60)))
    axes.grid(axis="x", alpha=0.3)
    for text in axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False).get_texts():
        text.set_parse_math(False)
    data = "SIMULATED data" if cohort.simulated else cohort.dataset
    axes.set_title(f"When each recording of {data} began, by subject", loc="left")
    _save(figure, path)


def _save(figure: "Figure", path: Path) -> None:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=110)
    write_for_user(path, picture.getvalue())
