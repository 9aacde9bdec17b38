"""Drop outlying training rows."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.ensemble import IsolationForest


class OutlierRemoval(BaseEstimator):
    """Remove the share ``contamination`` of rows that an isolation forest isolates soonest.

    It is a sampler, so an imbalanced-learn pipeline applies it to training rows alone and every
    test row is still scored.
    """

    def __init__(self, contamination: float = 0.1, random_state: int | None = None) -> None:
        self.contamination = contamination
        self.random_state = random_state

    def fit_resample(self, X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        forest = IsolationForest(contamination=self.contamination, random_state=self.random_state)
        kept = forest.fit_predict(X) == 1
        return np.asarray(X)[kept], np.asarray(y)[kept]
