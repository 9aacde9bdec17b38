"""scikit-learn estimators. The networks import PyTorch only when they are fitted."""

from knee_emg.models.elimination import BackwardElimination
from knee_emg.models.outliers import OutlierRemoval
from knee_emg.models.zoo import eight_classifiers, oversamplers

__all__ = ["BackwardElimination", "OutlierRemoval", "eight_classifiers", "oversamplers"]
