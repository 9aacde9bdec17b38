"""SMOTE as two of the papers describe it, which is not quite Chawla's."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.neighbors import NearestNeighbors
from sklearn.utils import check_random_state, check_X_y


class _SMOTEVariant(BaseEstimator, ABC):
    """Fills every class up to the largest. Only the step from a row to its neighbour varies."""

    def __init__(self, k_neighbors: int = 5, random_state: int | None = None) -> None:
        self.k_neighbors = k_neighbors
        self.random_state = random_state

    @abstractmethod
    def _steps(self, differences: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
        """Give what to add to each row, from its neighbour less itself."""

    def fit_resample(self, X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Add synthetic rows.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The training rows.
        y : array-like of shape (n_rows,)
            Their labels.

        Returns
        -------
        X_resampled : ndarray of shape (n_resampled, n_features)
            The rows, and after them the synthetic ones.
        y_resampled : ndarray of shape (n_resampled,)
            Their labels.
        """
        x, y = check_X_y(X, y, dtype=[np.float64, np.float32])
        classes, sizes = np.unique(y, return_counts=True)
        rows, labels = [x], [y]
        for label, missing in zip(classes, sizes.max() - sizes, strict=True):
            if missing:
                rows.append(self._synthetic(x[y == label], missing).astype(x.dtype))
                labels.append(np.full(missing, label, dtype=classes.dtype))
        return np.concatenate(rows), np.concatenate(labels)

    def _synthetic(self, own: np.ndarray, count: int) -> np.ndarray:
        # With the same seed, imbalanced-learn's SMOTE draws the same pairs.
        rng = check_random_state(self.random_state)
        search = NearestNeighbors(n_neighbors=self.k_neighbors + 1).fit(own)
        neighbours = search.kneighbors(own, return_distance=False)[:, 1:]
        row, rank = np.divmod(rng.randint(neighbours.size, size=count), self.k_neighbors)
        return own[row] + self._steps(own[neighbours[row, rank]] - own[row], rng)


class FeatureWiseSMOTE(_SMOTEVariant):
    """SMOTE with a random weight for each feature, as in section 3.5 of S-WD-EEMD.

    A synthetic row lies anywhere in the box between a row and its neighbour, where the usual SMOTE
    keeps to the line between them.

    Parameters
    ----------
    k_neighbors : int, default=5
        The number of neighbours, in the row's own class, to choose from.
    random_state : int, optional
        The seed of the pairs and the weights.
    """

    def _steps(self, differences: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
        return differences * rng.uniform(size=differences.shape)


class AbsoluteSMOTE(_SMOTEVariant):
    """SMOTE with the absolute value that section 3.5 of the 2021 paper prints.

    A synthetic row is ``row + abs(neighbour - row) * weight``, so no feature ever decreases.

    Parameters
    ----------
    k_neighbors : int, default=5
        The number of neighbours, in the row's own class, to choose from.
    random_state : int, optional
        The seed of the pairs and the weights.
    """

    def _steps(self, differences: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
        return np.abs(differences) * rng.uniform(size=(len(differences), 1))
