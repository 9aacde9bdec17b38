"""Draw the data for a first look: one recording's signals, and when a cohort was recorded."""

import io
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from knee_emg.data.checks.signal_quality import spectrum
from knee_emg.data.cohort import Cohort
from knee_emg.data.readers import Signals
from knee_emg.errors import InputError
from knee_emg.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DRAWN = 16
_MOST_POINTS = 4000


def draw(signals: Signals, title: str, path: Path) -> None:
    """Draw the first `MOST_DRAWN` channels and their spectra, in the format that the path names."""
    from matplotlib.figure import Figure

    muscles = signals.muscles[:MOST_DRAWN]
    figure = Figure(figsize=(11, 1.2 + 1.4 * len(muscles)), layout="constrained")
    rows = figure.subplots(len(muscles), 2, sharex="col", squeeze=False, width_ratios=[2, 1])
    for (in_time, in_frequency), muscle, channel in zip(
        rows, muscles, signals.samples, strict=False
    ):
        samples, values = _outline(channel)
        in_time.plot(samples / signals.rate, values, linewidth=0.5)
        in_time.set_title(muscle, loc="left", fontsize="medium", parse_math=False)
        in_time.set_ylabel("mV")
        in_time.margins(x=0)
        frequencies, shares = spectrum(channel, signals.rate)
        decibels = 10 * np.log10(np.maximum(shares, 1e-12))
        in_frequency.plot(frequencies[1:], decibels[1:], linewidth=0.7)  # 0 Hz was taken out
        in_frequency.set_ylabel("dB of total")
        in_frequency.margins(x=0)
    rows[-1][0].set_xlabel("Time (s)")
    rows[-1][1].set_xlabel("Frequency (Hz)")
    figure.suptitle(title, parse_math=False)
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
    write_atomically(path, picture.getvalue())


def _outline(channel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Thin a long signal to the extremes of each stretch, so that no spike is lost."""
    if len(channel) <= 2 * _MOST_POINTS:
        return np.arange(len(channel)), channel
    starts = np.linspace(0, len(channel), _MOST_POINTS, endpoint=False).astype(int)
    extremes = [np.minimum.reduceat(channel, starts), np.maximum.reduceat(channel, starts)]
    return starts.repeat(2), np.column_stack(extremes).ravel()
