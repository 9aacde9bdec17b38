"""scikit-learn estimators. The networks import PyTorch only when they are fitted."""

from knee_emg.models.elimination import BackwardElimination
from knee_emg.models.outliers import OutlierRemoval
from knee_emg.models.resnet import ResNetClassifier, ResNetEncoder
from knee_emg.models.sequences import SequenceNetwork
from knee_emg.models.zoo import eight_classifiers, oversamplers

__all__ = [
    "BackwardElimination",
    "OutlierRemoval",
    "ResNetClassifier",
    "ResNetEncoder",
    "SequenceNetwork",
    "eight_classifiers",
    "oversamplers",
]
