"""The two figures that open a report. Each has a ``narrow`` form, which a phone can show."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from knee_emg.figures.style import BLUE, COLUMN, GREEN, GREY, ORANGE, TWO_COLUMNS, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNSEEN_STYLES = [(ORANGE, "s"), (GREEN, "v"), ("#cc79a7", "^"), ("#e69f00", "<"), (GREY, ">")]
_GAP, _TRAINING, _TEXT = "#e3e7ec", "#c4dcee", "#59616b"


def score_gaps(
    names: Sequence[str],
    published: np.ndarray,
    own: tuple[str, np.ndarray],
    unseen: Mapping[str, np.ndarray],
    chance: float,
    narrow: bool,
) -> "Figure":
    """Draw the gap between each method's score under its own split and on unseen subjects.

    ``own`` is a label with a score for each row. Each array of ``unseen`` has a score and the two
    ends of its interval for each row. The first score has no interval here: a wide one would cover
    the gap, and it says nothing about a new person.
    """
    rows, (own_label, own_scores) = np.arange(len(names)), own
    height = (1.15 + 0.42 * len(names)) if narrow else (0.85 + 0.27 * len(names))
    figure = new_figure(COLUMN if narrow else TWO_COLUMNS, max(1.6, height))
    axes = figure.subplots()
    dots: dict[str, Any] = {"linestyle": "none", "clip_on": False, "zorder": 4}
    if np.isfinite(published).any():
        axes.plot(100 * published, rows, "D", ms=7.5, mfc="none", c="k", label="Published", **dots)
    if np.isfinite(own_scores).any():
        axes.plot(100 * own_scores, rows, "o", ms=5.5, color=BLUE, label=own_label, **dots)
    for number, (label, points) in enumerate(unseen.items()):
        (value, low, high), (colour, marker) = 100 * points.T, _UNSEEN_STYLES[number % 5]
        axes.hlines(rows, value, 100 * own_scores, color=_GAP, linewidth=9, zorder=1)
        axes.hlines(rows, low, high, color=colour, linewidth=0.9, zorder=3)
        axes.plot(value, rows, marker, ms=6, color=colour, label=label, **dots)
    axes.axvline(100 * chance, color=GREY, linestyle="--", linewidth=0.9, zorder=2)
    above = axes.get_xaxis_transform()
    axes.text(100 * chance, 1, "guessing", transform=above, color=_TEXT, ha="center", va="bottom")
    ends = [chance - 0.1, *own_scores, *(end for each in unseen.values() for end in each.ravel())]
    axes.set(xlim=(max(-1, 100 * np.nanmin(ends) - 2), 101.5), xlabel="Score (%)")
    axes.set(ylim=(len(names) - 0.5, -0.8 if narrow else -0.6))
    axes.set_yticks([] if narrow else rows, [] if narrow else names)
    for row, name in enumerate(names if narrow else ()):
        behind = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axes.text(0, row - 0.27, name, transform=axes.get_yaxis_transform(), bbox=behind, zorder=5)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    columns = 2 if narrow else 3
    figure.legend(loc="outside upper center", ncols=columns, handletextpad=0.1, columnspacing=1.2)
    return figure


# Which of each person's windows are tested, in a sketch of a shuffled split.
_SHUFFLED: list[Sequence[int]] = [(2, 7), (0, 5), (4, 8), (1, 6), (3, 9)]
_WINDOWS = 10


def two_splits(own_split: str, narrow: bool) -> "Figure":
    """Sketch a split of windows beside a split of people."""
    from matplotlib.patches import Patch, Rectangle

    figure = new_figure(*((COLUMN, 3.3) if narrow else (TWO_COLUMNS, 1.75)))
    by_person: list[Sequence[int]] = [*[()] * (len(_SHUFFLED) - 1), range(_WINDOWS)]
    titles = f"{own_split}: every person is on both sides", "Unseen subjects: one side each"
    looks: dict[bool, dict[str, Any]] = {
        False: {"facecolor": _TRAINING, "label": "Used for training"},
        True: {"facecolor": ORANGE, "label": "Used for the test"},
    }
    panels = figure.subplots(*((2, 1) if narrow else (1, 2)))
    for axes, title, tested in zip(panels, titles, (_SHUFFLED, by_person), strict=True):
        for person, window in np.ndindex(len(tested), _WINDOWS):
            colour = looks[window in tested[person]]["facecolor"]
            axes.add_patch(Rectangle((window + 0.08, person - 0.4), 0.84, 0.8, facecolor=colour))
        axes.set(xlim=(0, _WINDOWS), ylim=(len(tested) - 0.5, -0.5), xticks=[], title=title)
        axes.set_yticks(range(len(tested)), [f"Person {n + 1}" for n in range(len(tested))])
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
    key = [Patch(**look) for look in looks.values()]
    figure.legend(handles=key, loc="outside lower center", ncols=2)
    return figure
