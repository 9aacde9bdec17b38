"""scikit-learn estimators. The networks import PyTorch only when they are fitted.

Names that are not in ``__all__`` serve the other packages, and may change.
"""

from knee_emg.models.adapters import FeatureTransformer, SignalTransformer
from knee_emg.models.choosing import Chooser, side_by_side
from knee_emg.models.elimination import BackwardElimination
from knee_emg.models.outliers import OutlierRemoval
from knee_emg.models.parts import (
    Steps,
    asks_for_groups,
    derive_seed,
    estimators_in,
    global_seeds,
    is_from_scikit_learn,
    is_stack,
    request_groups,
    seeded,
    split_pipeline,
    splits_by_subject,
    splitting_by_row,
    takes_subjects,
)
from knee_emg.models.pipelines import (
    TrainingRows,
    class_scores,
    fit_pipeline,
    for_classes,
    gathering_notices,
    gives_probabilities,
    notify,
    quietly,
    score_columns,
    transformed,
)
from knee_emg.models.resnet import ResNetClassifier, ResNetEncoder
from knee_emg.models.sequences import SequenceNetwork
from knee_emg.models.training import TorchClassifier
from knee_emg.models.zoo import eight_classifiers, is_network, oversamplers

__all__ = [
    "BackwardElimination",
    "FeatureTransformer",
    "OutlierRemoval",
    "ResNetClassifier",
    "ResNetEncoder",
    "SequenceNetwork",
    "SignalTransformer",
    "eight_classifiers",
    "oversamplers",
]
