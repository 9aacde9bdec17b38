"""Plots of plain arrays, in one style. Matplotlib is imported at the first one. Internal."""

from knee_emg.figures.ahead import drawing_ahead
from knee_emg.figures.comparing import learning_curve, paired_subjects
from knee_emg.figures.fonts import can_draw
from knee_emg.figures.ladder import ladder
from knee_emg.figures.panels import (
    box_panels,
    class_panels,
    confusion_panels,
    loss_panels,
    roc_panels,
)
from knee_emg.figures.performance import (
    box_plots,
    calibration_plot,
    confusion_matrices,
    loss_curves,
    roc_curve,
    subject_map,
    subject_roc_curve,
    three_scores,
)
from knee_emg.figures.rendering import FORMATS, SCREEN, Drawing, for_screen, render
from knee_emg.figures.samples import from_samples
from knee_emg.figures.style import shortened
