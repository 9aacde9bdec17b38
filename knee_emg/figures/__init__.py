"""Plots of plain arrays, all in one style. This package is internal.

Matplotlib is slow to import, so that waits until the first figure is drawn.
"""

from knee_emg.figures.drawing import (
    FORMATS,
    SCREEN,
    Drawing,
    drawing_ahead,
    for_screen,
    remembering,
    render,
)
from knee_emg.figures.overview import score_gaps, two_splits
from knee_emg.figures.panels import (
    box_panels,
    class_panels,
    confusion_panels,
    loss_panels,
    roc_panels,
)
from knee_emg.figures.scores import (
    ablation,
    box_plots,
    calibration_plot,
    confusion_matrices,
    ladder,
    learning_curve,
    loss_curves,
    paired_subjects,
    roc_curve,
    subject_bars,
    subject_map,
    subject_roc_curve,
    three_scores,
)
from knee_emg.figures.signals import from_samples
from knee_emg.figures.style import can_draw, shortened
