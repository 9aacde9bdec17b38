"""Plots of scores and predictions, with one function for each kind of figure."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from knee_emg.figures.style import (
    BLUE,
    COLUMN,
    COLUMN_AND_A_HALF,
    GREEN,
    GREY,
    ORANGE,
    TWO_COLUMNS,
    class_style,
    new_figure,
    series_style,
    shortened,
)
from knee_emg.text import points_between

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def three_scores(
    names: Sequence[str], series: Mapping[str, np.ndarray], chance: float = 0.5
) -> "Figure":
    """Draw each paper's published, reproduced and unseen scores in one row."""
    figure = new_figure(COLUMN, max(1.7, 1.05 + 0.22 * len(names)))
    axes, places = figure.subplots(), np.arange(len(names))
    values = 100 * np.array([rows[:, 0] for rows in series.values()])
    for place, row in zip(places, values.T, strict=True):
        known = row[np.isfinite(row)]
        axes.plot(known, [place] * len(known), color="#d0d4da", linewidth=0.8, zorder=1)
    styles: list[dict[str, Any]] = [
        {"marker": "D", "color": "black", "mfc": "none", "ms": 6, "zorder": 4},
        {"marker": "o", "color": BLUE, "ms": 4, "zorder": 3},
        {"marker": "s", "color": ORANGE, "ms": 4, "zorder": 2},
        {"marker": "v", "color": GREEN, "ms": 4, "zorder": 2},
        {"marker": "^", "color": "#cc79a7", "ms": 4, "zorder": 2},
        *({**series_style(n), "ms": 4, "zorder": 2} for n in range(4, len(series))),
    ]
    lanes = places, places - 0.1, *[places + 0.1] * len(series)  # so that two intervals can overlap
    for (label, rows), style, lane in zip(series.items(), styles, lanes, strict=False):
        value, low, high = 100 * rows.T
        if np.isfinite(value).any():
            style["linestyle"] = "none"
            axes.plot(value, lane, label=label, **style)
            axes.hlines(lane, low, high, color=style["color"], linewidth=1.2, zorder=2)
    axes.axvline(100 * chance, color=GREY, linestyle="--", linewidth=1)
    axes.text(100 * chance, -0.55, "chance", color="#59616b", ha="center", va="bottom")
    lowest = np.nanmin([chance - 0.1, *np.concatenate([rows.ravel() for rows in series.values()])])
    axes.set(xlim=(100 * lowest - 2, 102), ylim=(len(names) - 0.5, -0.5))
    axes.set(yticks=places, yticklabels=names, xlabel="%, with 95% intervals")
    figure.legend(loc="outside upper center", ncols=2, handletextpad=0.1, columnspacing=0.8)
    return figure


def subject_map(
    methods: Sequence[str],
    subjects: Sequence[str],
    class_sizes: Mapping[str, int],
    accuracies: np.ndarray,
    chance: float = 0.5,
) -> "Figure":
    """Draw each method's accuracy on each subject as a map of colours.

    ``accuracies`` is ``(methods, subjects)``, and the subjects come class by class.
    """
    longest = max(map(len, subjects)) if len(subjects) <= 50 else 0
    figure = new_figure(TWO_COLUMNS, 0.9 + 0.065 * longest + 0.22 * len(methods))
    axes = figure.subplots()
    # Cividis grows lighter throughout, so it reads the same in grey.
    scale: dict[str, Any] = {"cmap": "cividis", "vmin": 0, "vmax": 100}
    image = axes.imshow(100 * accuracies, aspect="auto", interpolation="nearest", **scale)
    rows, columns = np.nonzero(accuracies < chance)
    axes.scatter(columns, rows, marker="x", s=min(14, 700 / len(subjects)), c="white", lw=0.9)
    sizes = np.array(list(class_sizes.values()))
    ends = sizes.cumsum() - 0.5
    for end in ends[:-1]:
        axes.axvline(end, color="white", linewidth=3)
    axes.set(yticks=range(len(methods)), yticklabels=[shortened(m, 40) for m in methods], xticks=[])
    if len(subjects) <= 50:
        is_crowded = len(subjects) * longest > 48
        axes.set_xticks(range(len(subjects)), subjects, rotation=90 if is_crowded else 0)
    classes = axes.secondary_xaxis("top")
    classes.set_xticks(ends - sizes / 2, list(class_sizes))
    classes.tick_params(length=0)
    figure.colorbar(image, label="Accuracy (%)", pad=0.02)
    return figure


def confusion_matrices(matrices: Mapping[str, np.ndarray], classes: Sequence[str]) -> "Figure":
    """Draw a confusion matrix for each title, from counts as ``(true, predicted)``."""
    width = COLUMN_AND_A_HALF if len(classes) <= 3 else TWO_COLUMNS
    side = max(2.2, 1.1 + 0.5 * len(classes))
    figure = new_figure(width if len(matrices) > 1 else max(COLUMN, side), side)
    panels = figure.subplots(1, len(matrices), squeeze=False)[0]
    for axes, (title, counts) in zip(panels, matrices.items(), strict=True):
        shares = counts / np.maximum(1, counts.sum(axis=1, keepdims=True))
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for (i, j), share in np.ndenumerate(shares):
            colour = "white" if share > 0.55 else "black"
            axes.text(j, i, f"{counts[i, j]}\n{share:.1%}", ha="center", va="center", color=colour)
        axes.set(title=title, xlabel="Predicted", ylabel="True")
        names = [shortened(name, 20) for name in classes]
        is_crowded = len(names) * max(map(len, names)) > 27
        axes.set_xticks(range(len(names)), names, rotation=90 if is_crowded else 0)
        axes.set_yticks(range(len(names)), names)
    return figure


def roc_curve(false_positive: np.ndarray, true_positive: np.ndarray, label: str) -> "Figure":
    """Draw the ROC curve of windows."""
    figure = new_figure(COLUMN, 3.3)
    axes = figure.subplots()
    axes.plot(false_positive, true_positive, color=BLUE, label=label)
    axes.plot([0, 1], [0, 1], ":", color=GREY, label="Chance")
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity", aspect="equal")
    figure.legend(loc="outside upper center")
    return figure


def subject_roc_curve(
    false_positive: np.ndarray, true_positive: np.ndarray, auc: float
) -> "Figure":
    """Draw the ROC curve that has a point for each subject."""
    figure = new_figure(COLUMN, 3.3)
    axes = figure.subplots()
    label = f"Unseen subjects (AUC within folds {auc:.3f})"
    axes.plot(false_positive, true_positive, "o-", ms=3, color=ORANGE, label=label)
    axes.plot([0, 1], [0, 1], ":", color=GREY, label="Chance")
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity", aspect="equal")
    figure.legend(loc="outside upper center")
    return figure


def calibration_plot(
    predicted: np.ndarray, observed: np.ndarray, subjects: np.ndarray, positive: str
) -> "Figure":
    """Draw the observed share of the ``positive`` class against its predicted probability."""
    figure = new_figure(COLUMN, 3.3)
    axes = figure.subplots()
    axes.plot(predicted, observed, "o-", ms=4, color=ORANGE, label="Unseen subjects")
    for x, y, count in zip(predicted, observed, subjects, strict=True):
        axes.annotate(str(count), (x, y), xytext=(-3, 5), textcoords="offset points", ha="right")
    axes.plot([0, 1], [0, 1], ":", color=GREY, label="Perfect calibration")
    axes.set(
        xlabel=f"Predicted probability of {shortened(positive, 20)}", ylabel="Observed proportion"
    )
    axes.set(aspect="equal", xlim=(-0.08, 1.08), ylim=(-0.08, 1.12))
    figure.legend(loc="outside upper center")
    return figure


def box_plots(folds: Mapping[str, Sequence[float]]) -> "Figure":
    """Draw a box plot of each experiment's accuracy by fold."""
    figure = new_figure(
        COLUMN if max(map(len, folds)) <= 22 else COLUMN_AND_A_HALF, 0.8 + 0.16 * len(folds)
    )
    axes = figure.subplots()
    axes.boxplot(
        [100 * np.array(values) for values in folds.values()],
        orientation="horizontal",
        tick_labels=[shortened(name, 40) for name in folds],
        widths=0.6,
        medianprops={"color": ORANGE, "linewidth": 1.6},
        flierprops={"markersize": 3},
    )
    axes.invert_yaxis()
    axes.grid(axis="x", color="#e5e5e5")
    axes.set_xlabel("Accuracy of each fold (%)")
    return figure


def loss_curves(curves: Mapping[str, Mapping[str, Sequence[float]]]) -> "Figure":
    """Draw each network's loss by epoch."""
    figure = new_figure(COLUMN, 2.3 + 0.16 * sum(map(len, curves.values())))
    axes = figure.subplots()
    for number, (name, losses) in enumerate(curves.items()):
        for kind, values in losses.items():
            watched = kind != "loss"
            label = shortened(name, 32)
            if watched:
                label += f" ({kind.removesuffix('_loss')})"
            epochs = np.arange(len(values)) + 1
            lines = {"loss": "-", "test_loss": ":"}
            look: dict[str, Any] = series_style(number) | {
                "linestyle": lines.get(kind, "--"),
                "lw": 1,
                "ms": 3,
            }
            every = max(1, len(values) // 8)
            axes.plot(epochs, np.array(values, float), label=label, markevery=every, **look)
    axes.set(xlabel="Epoch", ylabel="Cross-entropy")
    figure.legend(loc="outside upper center")
    return figure


# Plots that set one pipeline against another, or against itself.

_MOST_TICKS = 15


def learning_curve(curves: Mapping[str, np.ndarray], chance: float | None = 0.5) -> "Figure":
    """Draw scores against the number of training subjects.

    For each name, rows of (training subjects, score, low, high) as fractions; NaN is missing.
    """
    from matplotlib.ticker import MaxNLocator

    width = COLUMN if max(map(len, curves), default=0) <= 45 else COLUMN_AND_A_HALF
    figure = new_figure(width, 2.7 + 0.16 * len(curves))
    axes = figure.subplots()
    for number, (name, rows) in enumerate(curves.items()):
        points = np.array(rows, dtype=float)
        sizes, (value, low, high) = points[:, 0], 100 * points[:, 1:].T
        look = series_style(number)
        colour = look["color"]
        axes.fill_between(sizes, low, high, color=colour, alpha=0.1, linewidth=0)
        axes.vlines(sizes, low, high, color=colour, alpha=0.4, linewidth=1)
        axes.plot(sizes, value, ms=4, label=shortened(name, 70), **look)
    if chance is not None:
        axes.axhline(100 * chance, color=GREY, linestyle=":", linewidth=1, label="chance")
    ticks = sorted({int(row[0]) for rows in curves.values() for row in rows})
    if len(ticks) <= _MOST_TICKS:
        axes.set_xticks(ticks)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(ylim=(0, 102), ylabel="Per-subject balanced accuracy (%)")
    axes.set_xlabel("Training subjects\n(bands are 95% intervals over test subjects)")
    figure.legend(loc="outside upper left")
    return figure


def paired_subjects(
    names: Sequence[str],
    accuracies: np.ndarray,
    classes: Sequence[str],
    difference: tuple[float, float, float],
) -> "Figure":
    """Draw two pipelines' accuracies with a point for each subject.

    ``accuracies`` is ``(2, subjects, classes)``, and ``difference`` is (value, low, high).
    """
    figure = new_figure(TWO_COLUMNS, 4)
    square, strip = figure.subplots(1, 2)
    square.plot([0, 100], [0, 100], ":", color=GREY)
    strip.axhline(0, color=GREY, linestyle=":")
    for number, name in enumerate(classes):
        first, second = 100 * accuracies[:, ~np.isnan(accuracies[0, :, number]), number]
        look = class_style(number)
        square.scatter(second, first, 26, alpha=0.75, label=shortened(name, 20), **look)
        # Side by side, so that subjects with the same difference can be counted.
        places = number + np.linspace(-0.35, 0.35, len(first) + 2)[1:-1]
        strip.scatter(places, np.sort(first - second), 22, alpha=0.8, **look)
    value, low, high = 100 * np.array(difference)
    strip.errorbar(len(classes), value, [[value - low], [high - value]], fmt="D", color="black")
    labels = [*(shortened(name, 14) for name in classes), "mean,\n95% interval"]
    strip.set_xticks(range(len(labels)), labels, rotation=45 if len(classes) > 3 else 0)
    reach = 1.08 * max(np.abs(strip.get_ylim()))
    strip.set(xlim=(-0.5, len(classes) + 0.5), ylim=(-reach, reach), ylabel="A minus B (points)")
    square.set(xlim=(-4, 104), ylim=(-4, 104), aspect="equal")
    square.set(xlabel="Per-subject accuracy of B (%)", ylabel="Per-subject accuracy of A (%)")
    title = f"A: {shortened(names[0], 90)}\nB: {shortened(names[1], 90)}"
    figure.suptitle(title, x=0.01, ha="left", size=8)
    square.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return figure


def ladder(
    titles: Sequence[str],
    scores: Sequence[float | None],
    intervals: Sequence[tuple[float, float] | None],
    chance: float = 0.5,
) -> "Figure":
    """Draw the leakage ladder, with a row for each rung from the top.

    Scores and intervals are fractions. A score of None means that the rung does not apply.
    """
    figure = new_figure(COLUMN_AND_A_HALF, 0.75 + 0.21 * len(titles))
    axes = figure.subplots()
    axes.set_yticks(range(len(titles)), titles)
    beside = axes.get_yaxis_transform()
    rows: list[int] = []
    values: list[float] = []
    for row, (score, interval) in enumerate(zip(scores, intervals, strict=True)):
        if score is None:
            axes.get_yticklabels()[row].set_color(GREY)
            axes.text(1.03, row, "does not apply", transform=beside, va="center", color=GREY)
            continue
        if interval:
            axes.hlines(row, 100 * interval[0], 100 * interval[1], color=BLUE, linewidth=1.2)
        text = f"{100 * score:.1f}"
        if values:
            change = points_between(score, values[-1] / 100)
            text += f" ({change:+.1f})".replace("-", "\N{MINUS SIGN}")
        axes.text(1.03, row, text, transform=beside, va="center")
        rows.append(row)
        values.append(100 * score)
    axes.plot(values, rows, ":", color=GREY, linewidth=1)
    axes.plot(values, rows, "o", color=BLUE, markersize=5, clip_on=False)
    axes.axvline(100 * chance, color=GREY, linestyle="--", linewidth=1)
    above = axes.get_xaxis_transform()
    axes.text(100 * chance, 1.01, "chance", transform=above, ha="center", va="bottom")
    axes.text(1.03, 1.01, "Score (change)", transform=axes.transAxes, va="bottom")
    axes.set(xlim=(0, 100), ylim=(len(titles) - 0.5, -0.5))
    axes.set_xlabel("Per-subject balanced accuracy (%), 95% interval")
    axes.tick_params(axis="y", length=0)
    return figure


def subject_bars(
    subjects: Sequence[str],
    class_sizes: Mapping[str, int],
    accuracies: np.ndarray,
    score: np.ndarray,
    chance: float,
) -> "Figure":
    """Draw one method's accuracy on each subject, class by class, with its score and interval."""
    figure = new_figure(COLUMN_AND_A_HALF, 2.7)
    axes, start = figure.subplots(), 0
    for number, (name, size) in enumerate(class_sizes.items()):
        own, colour = np.arange(start, start + size), class_style(number)["color"]
        axes.bar(own, 100 * accuracies[own], color=colour, label=shortened(name, 20), zorder=2)
        start += size
    value, low, high = 100 * score
    axes.axhspan(low, high, color="#e6e8eb", zorder=0)
    said = f"Score {value:.1f} (95% interval {low:.1f} to {high:.1f})"
    axes.axhline(value, color="black", linewidth=1, label=said, zorder=3)
    axes.axhline(100 * chance, color=GREY, linestyle="--", linewidth=1, label="Chance", zorder=3)
    axes.set(ylim=(0, 100), xlim=(-0.7, start - 0.3), xlabel="Subject", ylabel="Accuracy (%)")
    named = [shortened(subject, 14) for subject in subjects] if start <= 50 else []
    axes.set_xticks(range(len(named)), named, rotation=90)
    figure.legend(loc="outside upper center", ncols=4, columnspacing=1, handletextpad=0.4)
    return figure


def ablation(titles: Sequence[str], points: np.ndarray) -> "Figure":
    """Draw each choice of muscles against all of them. A row has the difference, its ends and p."""
    figure = new_figure(COLUMN, 1.1 + 0.2 * len(titles))
    axes, places = figure.subplots(), np.arange(len(titles))
    difference, low, high = 100 * points[:, :3].T
    axes.axvline(0, color=GREY, linestyle="--", linewidth=1)
    axes.hlines(places, low, high, color=BLUE, linewidth=1.2)
    is_shown = points[:, 3] < 0.05
    for rows, fill, label in (
        (is_shown, BLUE, "Holm's p < 0.05"),
        (~is_shown, "white", "Could be chance"),
    ):
        style: dict[str, Any] = {"marker": "o", "ms": 4.5, "color": BLUE, "mfc": fill, "ls": ""}
        axes.plot(difference[rows], places[rows], label=label, **style)
    axes.set(yticks=places, yticklabels=[shortened(title, 26) for title in titles])
    axes.set(ylim=(len(titles) - 0.5, -0.5), xlabel="Points against all muscles (95% interval)")
    figure.legend(loc="outside upper center", ncols=2, handletextpad=0.1)
    return figure
