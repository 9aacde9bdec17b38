"""Plots of raw signals and features. A run draws these itself, since its record keeps no samples.

Their data is rasterised in every format, so that a figure holds no recording.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from knee_emg.figures.drawing import FORMATS, Drawing
from knee_emg.figures.style import (
    BLUE,
    COLUMN,
    HATCHES,
    TWO_COLUMNS,
    class_style,
    new_figure,
    shortened,
)
from knee_emg.targets import DIAGNOSIS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arrays = Mapping[str, np.ndarray]

_BEFORE_AND_AFTER = ["As recorded", "After the steps"]


def from_samples(arrays: Arrays, simulated: bool) -> list[tuple[str, str, dict[str, bytes]]]:
    """Draw what the arrays allow.

    Parameters
    ----------
    arrays : mapping of str to ndarray
        One channel's ``raw`` samples, ``rate``, ``unit`` and ``source``, and optionally its
        ``denoised`` signal and ``imfs``. With a ``sampler``: the training rows ``before`` and
        ``after`` it, their ``columns``, ``before_labels`` and ``after_labels``, and the names of
        the ``classes``. With ``examples``, as ``(recordings, muscles, samples)``: their
        ``example_names``, ``example_classes`` and ``muscles``. With ``prepared``, as ``(before and
        after, muscles, samples)``: its ``prepared_muscles`` and ``prepared_source``. With the
        examples' ``bicoherence``, as ``(recordings, images, 3, size, size)``: the images'
        ``bicoherence_titles``.
    simulated : bool
        Whether to mark the figures as of simulated data.

    Returns
    -------
    list of (str, str, dict of str to bytes)
        Each figure's name, caption, and file in each format.
    """
    source, rate, unit = arrays["source"], float(arrays["rate"]), str(arrays.get("unit", "mV"))
    plot = partial(Drawing, simulated=simulated)
    drawn = []
    if "examples" in arrays:
        named = zip(arrays["example_names"], arrays["example_classes"], strict=True)
        caption = (
            f"Raw EMG of {', '.join(f'{name} ({label})' for name, label in named)}, from the "
            "start. Each is the first of its class by name, and need not be typical."
        )
        shown = arrays["examples"], list(arrays["example_classes"]), list(arrays["muscles"])
        drawn.append(("traces", caption, plot(class_traces, *shown, rate, unit)))
    if "denoised" in arrays:
        raw, denoised = arrays["raw"], arrays["denoised"][0]
        rows = {"Raw": raw, "Denoised": denoised, "Removed": raw - denoised}
        caption = f"Raw and denoised signal ({source})."
        drawn.append(("signal", caption, plot(traces, rows, rate, unit)))
    if "imfs" in arrays:
        rows = {f"IMF {number}": mode for number, mode in enumerate(arrays["imfs"], 1)}
        caption = f"Intrinsic mode functions ({source})."
        drawn.append(("imfs", caption, plot(traces, rows, rate, unit)))
    if "prepared" in arrays:
        caption = (
            f"Each muscle at the start of {arrays['prepared_source']}, as it was recorded and "
            "after the pipeline's signal steps."
        )
        shown = arrays["prepared"], _BEFORE_AND_AFTER, list(arrays["prepared_muscles"])
        drawn.append(("prepared", caption, plot(class_traces, *shown, rate, unit)))
    if "bicoherence" in arrays:
        caption = (
            "The bicoherence images that the pipeline makes of the start of "
            f"{' and '.join(arrays['example_names'])}. Brighter is higher, and each image is "
            "scaled to its own maximum. These recordings need not be typical of their classes."
        )
        titles = list(arrays["example_classes"]), list(arrays["bicoherence_titles"])
        images = plot(bicoherence_grid, arrays["bicoherence"], *titles, rate)
        drawn.append(("bicoherence", caption, images))
    if "sampler" in arrays:
        classes = [str(name) for name in arrays.get("classes", DIAGNOSIS.classes)]
        counts, pairs = plot(class_counts, arrays, classes), plot(pair_plots, arrays, classes)
        drawn.append(("classes", "Class counts in the first training fold.", counts))
        drawn.append(("pairs", "Pairs of features in that fold.", pairs))
    found = []
    for name, caption, drawing in drawn:
        files = drawing.files(FORMATS)
        found.append((name, f"{caption} {drawing.key}".strip(), files))
    return found


def class_traces(
    examples: np.ndarray, classes: Sequence[str], muscles: Sequence[str], rate: float, unit: str
) -> "Figure":
    """Draw signals with a column for each class, and a row with one scale for each muscle."""
    figure = new_figure(TWO_COLUMNS, 0.6 + 0.7 * len(muscles))
    panels = figure.subplots(len(muscles), len(examples), squeeze=False, sharex=True, sharey="row")
    times = np.arange(examples.shape[-1]) / rate
    for column, example, name in zip(panels.T, examples, classes, strict=True):
        for axes, samples in zip(column, example, strict=True):
            axes.plot(times, samples, color=BLUE, linewidth=0.3, rasterized=True)
            axes.locator_params(nbins=4)
        column[0].set_title(shortened(str(name), 20))
        column[-1].set_xlabel("Time (s)")
    for axes, muscle in zip(panels[:, 0], muscles, strict=True):
        axes.set_ylabel(f"{shortened(str(muscle), 12)}\n({unit})")
    figure.align_ylabels()
    return figure


def bicoherence_grid(
    images: np.ndarray, classes: Sequence[str], titles: Sequence[str], rate: float
) -> "Figure":
    """Draw a row of RGB images for each class, with both frequencies running over the full band."""
    side = min(1.6, (TWO_COLUMNS - 0.7) / len(titles))
    figure = new_figure(0.7 + side * len(titles), 0.6 + 0.85 * side * len(classes))
    panels = figure.subplots(len(classes), len(titles), squeeze=False, sharex=True, sharey=True)
    band = (-rate / 2, rate / 2, -rate / 2, rate / 2)
    for row, row_of_images, name in zip(panels, images, classes, strict=True):
        for axes, image in zip(row, row_of_images, strict=True):
            axes.imshow(np.moveaxis(image, 0, -1), origin="lower", extent=band)
            axes.locator_params(nbins=3)
        row[0].set_ylabel(f"{shortened(str(name), 16)}\nf1 (Hz)")
    for column, title in zip(panels.T, titles, strict=True):
        column[0].set_title(shortened(str(title), 14))
        column[-1].set_xlabel("f2 (Hz)")
    return figure


def traces(rows: Mapping[str, np.ndarray], rate: float, unit: str = "mV") -> "Figure":
    """Draw named signals one below the other, on one scale."""
    figure = new_figure(COLUMN, 0.5 + 0.7 * len(rows))
    panels = figure.subplots(len(rows), squeeze=False, sharex=True, sharey=True)[:, 0]
    for axes, (name, samples) in zip(panels, rows.items(), strict=True):
        times = np.arange(len(samples)) / rate
        axes.plot(times, samples, color=BLUE, linewidth=0.3, rasterized=True)
        axes.set_ylabel(f"{name}\n({unit})")
    panels[-1].set_xlabel("Time (s)")
    return figure


def class_counts(arrays: Arrays, classes: Sequence[str]) -> "Figure":
    """Draw how many training windows each class has before and after resampling."""
    figure = new_figure(COLUMN, 2.2)
    panels = figure.subplots(1, 2, sharey=True)
    names, places = [shortened(name, 16) for name in classes], range(len(classes))
    is_crowded = len(names) * max(map(len, names)) > 20
    for axes, when in zip(panels, ("before", "after"), strict=True):
        counts = np.bincount(arrays[f"{when}_labels"], minlength=len(classes))
        colours = [class_style(place)["color"] for place in places]
        hatches = [HATCHES[place % len(HATCHES)] for place in places]
        bars = axes.bar(places, counts, color=colours, hatch=hatches, edgecolor="black", lw=0.5)
        axes.bar_label(bars)
        axes.set_xticks(places, names, rotation=90 if is_crowded else 0)
        axes.set_title(f"{when.capitalize()}\n{shortened(str(arrays['sampler']), 22)}")
        axes.margins(y=0.12)
    panels[0].set_ylabel("Training windows")
    return figure


def pair_plots(arrays: Arrays, classes: Sequence[str]) -> "Figure":
    """Draw each pair of features against each other, before and after resampling."""
    names = arrays["columns"]
    pairs = [(i, j) for j in range(len(names)) for i in range(j)] or [(0, 0)]
    figure = new_figure(TWO_COLUMNS, 4.2)
    panels = figure.subplots(2, len(pairs), squeeze=False, sharex="col", sharey="col")
    for row, when in zip(panels, ("before", "after"), strict=True):
        for axes, (i, j) in zip(row, pairs, strict=True):
            for label in reversed(range(len(classes))):
                points = arrays[when][arrays[f"{when}_labels"] == label]
                look = {"ms": 1.8, "mew": 0, "ls": "none", **class_style(label)}
                name = shortened(classes[label], 20)
                axes.plot(points[:, i], points[:, j], label=name, rasterized=True, **look)
            axes.set(xlabel=names[i], ylabel=names[j])
        row[len(row) // 2].set_title(f"{when.capitalize()} {arrays['sampler']}")
    handles = panels[0, 0].get_lines()[::-1]
    figure.legend(handles=handles, loc="outside upper right", ncols=6, markerscale=3)
    return figure
