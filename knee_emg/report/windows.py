"""What the figures show of a run's tested windows."""

import numpy as np
import pandas as pd

from knee_emg.records import RunRecord
from knee_emg.scores import confusion


def first_repeat(run: RunRecord) -> pd.DataFrame | None:
    windows = run.predictions
    return None if windows is None else windows[windows["repeat"] == windows["repeat"].min()]


def confusion_counts(windows: pd.DataFrame, classes: int) -> np.ndarray:
    true, predicted = windows["label"].to_numpy(int), windows["predicted"].to_numpy(int)
    return np.asarray(confusion(true, predicted, np.zeros(len(true)), classes)[0])


def roc_points(windows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray] | None:
    """False and true positive rates, if there are two classes."""
    from sklearn.metrics import roc_curve

    if "score" not in windows or windows["label"].nunique() != 2:
        return None
    false_positive, true_positive, _ = roc_curve(windows["label"], np.nan_to_num(windows["score"]))
    return false_positive, true_positive
