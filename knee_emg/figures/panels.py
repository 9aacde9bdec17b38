"""Figures that show several experiments side by side, each in a panel with a title."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from knee_emg.figures.style import ORANGE, TWO_COLUMNS, class_style, new_figure, series_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _columns(count: int) -> int:
    if count <= 4:
        return count
    return 3 if count in (5, 6, 9) else 4


def _grid(
    titles: Sequence[str], height: float, margin: float, share_x: bool = True
) -> tuple["Figure", list["Axes"]]:
    """Make a figure with a grid of panels.

    ``height`` is a row's, and ``margin`` that of the labels and legend, in inches.
    """
    columns = _columns(len(titles))
    rows = math.ceil(len(titles) / columns)
    figure = new_figure(min(TWO_COLUMNS, 1.2 + 2.4 * columns), margin + height * rows)
    every = list(figure.subplots(rows, columns, squeeze=False, sharex=share_x, sharey=True).flat)
    for spare in every[len(titles) :]:
        spare.remove()
    for axes, title in zip(every, titles, strict=False):
        axes.set_title(title)
    return figure, every[: len(titles)]


def _label_edges(panels: Sequence["Axes"], x: str, y: str) -> None:
    columns = _columns(len(panels))
    for axes in panels[::columns]:
        axes.set_ylabel(y)
    for axes in panels[-columns:]:
        axes.set_xlabel(x)
        axes.tick_params(labelbottom=True)


def _legend(figure: "Figure", panels: Sequence["Axes"]) -> None:
    handles = {}
    for axes in panels:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles[label] = handle
    columns = max(1, min(len(handles), 60 // (6 + max(map(len, handles), default=0))))
    if handles:
        figure.legend(
            handles.values(), handles, loc="outside upper center", ncols=columns, frameon=False
        )


def _line_styles(curves: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    names = dict.fromkeys(name for own in curves.values() for name in own)
    return {
        name: series_style(number) | {"marker": "", "linewidth": 1.1}
        for number, name in enumerate(names)
    }


def roc_panels(curves: Mapping[str, Mapping[str, tuple[np.ndarray, np.ndarray]]]) -> "Figure":
    """Draw ROC curves from false and true positive rates, given by panel and name.

    A name has the same style in every panel.
    """
    figure, panels = _grid(list(curves), 1.9, 0.8)
    styles = _line_styles(curves)
    for axes, own in zip(panels, curves.values(), strict=True):
        axes.plot([0, 1], [0, 1], color="#d0d4da", linewidth=0.8)
        for name, (false_positive, true_positive) in own.items():
            axes.plot(false_positive, true_positive, label=name, **styles[name])
        axes.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1], xlim=(-0.03, 1), ylim=(0, 1.03))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_major_formatter("{x:g}")
    _label_edges(panels, "1 − specificity", "Sensitivity")
    _legend(figure, panels)
    return figure


def confusion_panels(matrices: Mapping[str, np.ndarray], classes: Sequence[str]) -> "Figure":
    """Draw counts as ``(true, predicted)``, shaded by their proportion of the true class."""
    figure, panels = _grid(list(matrices), 0.7 + 0.5 * len(classes), 0.5)
    places = range(len(classes))
    for axes, counts in zip(panels, matrices.values(), strict=True):
        shares = counts / np.maximum(1, counts.sum(axis=1, keepdims=True))
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        for (i, j), share in np.ndenumerate(shares):
            colour = "white" if share > 0.55 else "black"
            axes.text(j, i, f"{counts[i, j]}\n{share:.1%}", ha="center", va="center", color=colour)
        axes.set_xticks(places, classes, rotation=90 if len("".join(classes)) > 18 else 0)
        axes.set_yticks(places, classes)
        axes.tick_params(length=0)
    _label_edges(panels, "Predicted", "True")
    return figure


def box_panels(folds: Mapping[str, Mapping[str, Sequence[float]]], label: str) -> "Figure":
    """Draw box plots of each fold's score, given by panel and name.

    A name has the same row in every panel.
    """
    names = list(dict.fromkeys(name for own in folds.values() for name in own))
    figure, panels = _grid(list(folds), 0.5 + 0.24 * len(names), 0.45)
    for axes, own in zip(panels, folds.values(), strict=True):
        axes.boxplot(
            [np.array(values) for values in own.values()],
            positions=[names.index(name) for name in own],
            orientation="horizontal",
            manage_ticks=False,
            widths=0.6,
            medianprops={"color": ORANGE, "linewidth": 1.5},
            flierprops={"markersize": 3},
        )
        axes.grid(axis="x", color="#e5e5e5")
        axes.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5))
    _label_edges(panels, label, "")
    return figure


def loss_panels(curves: Mapping[str, Mapping[str, Sequence[float | None]]]) -> "Figure":
    """Draw each epoch's loss, given by panel and name."""
    from matplotlib.ticker import MaxNLocator

    figure, panels = _grid(list(curves), 1.9, 0.8, share_x=False)
    styles = _line_styles(curves)
    for axes, own in zip(panels, curves.values(), strict=True):
        for name, losses in own.items():
            style: dict[str, Any] = styles[name] | {"marker": "o" if len(losses) == 1 else ""}
            axes.plot(np.arange(len(losses)) + 1, np.array(losses, float), label=name, **style)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    _label_edges(panels, "Epoch", "Cross-entropy")
    _legend(figure, panels)
    return figure


def class_panels(
    scores: Mapping[str, Mapping[str, np.ndarray]], classes: Sequence[str]
) -> "Figure":
    """Draw a score in % for each class, given by panel and name."""
    names = list(dict.fromkeys(name for own in scores.values() for name in own))
    figure, panels = _grid(list(scores), 0.5 + 0.28 * len(names), 0.8)
    lanes = np.linspace(-0.14, 0.14, len(classes))
    for axes, own in zip(panels, scores.values(), strict=True):
        places = np.array([names.index(name) for name in own])
        for number, values in enumerate(np.array(list(own.values())).T):
            style = class_style(number)
            lane = places + lanes[number]
            axes.plot(values, lane, linestyle="none", ms=5, label=classes[number], **style)
        axes.grid(color="#e5e5e5")
        axes.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5))
        axes.set_xlim(-3, 103)
    _label_edges(panels, "%", "")
    _legend(figure, panels)
    return figure
