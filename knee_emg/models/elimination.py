"""Backward elimination of features by p-value."""

import logging
import warnings
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

logger = logging.getLogger(__name__)

_INDEPENDENT = 1e-7  # the fraction of a column's norm that the columns before it must leave


class BackwardElimination(SelectorMixin, BaseEstimator):
    """Drop the least significant feature and refit, until all have ``p <= alpha``.

    Constant and collinear columns have no p-value, and are dropped first. The last feature is
    always kept, so that a classifier has something to fit.

    Parameters
    ----------
    alpha : float, default=0.05
        The significance level.
    model : {"ols", "logit"}, default="ols"
        The statsmodels regression that gives the p-values. It has an intercept. Of more than two
        classes, whose numbers have no order, ``ols`` regresses an indicator of each and tests
        a feature by Wilks' partial lambda; ``logit`` refuses them.

    Attributes
    ----------
    support_ : ndarray of bool
        Which columns are kept.
    history_ : dict of str to list
        ``dropped_column`` and ``dropped_p``, in the order of dropping. The p-value of a constant or
        collinear column is NaN.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 3))
    >>> BackwardElimination().fit(X, X[:, 1] > 0).get_support().tolist()
    [False, True, False]
    """

    def __init__(self, alpha: float = 0.05, model: str = "ols") -> None:
        self.alpha = alpha
        self.model = model

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Select the features.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            The training rows.
        y : array-like of shape (n_rows,)
            Their labels. Whole numbers are classes.

        Returns
        -------
        self
            The fitted selector.
        """
        if self.model not in ("ols", "logit") or not 0 <= self.alpha <= 1:
            raise ValueError("model must be 'ols' or 'logit', and alpha between 0 and 1")
        values, labels = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
        numeric = self.model == "ols" and labels.dtype.kind == "f" and bool((labels % 1).any())
        target = labels if numeric else np.unique(labels, return_inverse=True)[1]
        if self.model == "logit" and target.max() != 1:
            raise ValueError("the logit model needs exactly two classes")
        # Standardising changes no p-value and keeps the fit well conditioned.
        centred = values - values[0]
        centred -= centred.mean(axis=0)
        columns = centred / np.where((sd := centred.std(axis=0)) > 0, sd, 1)

        kept = _independent(columns) or [0]
        dropped = [(i, np.nan) for i in range(columns.shape[1]) if i not in kept]
        while len(kept) > 1:
            if numeric or target.max() < 2:
                p = self._p_values(columns[:, kept], target.astype(float))
            else:
                p = _wilks_p_values(columns[:, kept], target)
            if p.max() <= self.alpha:
                break
            dropped.append((kept.pop(int(p.argmax())), float(p.max())))
        for column, p_value in dropped:
            logger.info("dropped column %d at p = %.4g", column, p_value)
        self.support_ = np.isin(np.arange(columns.shape[1]), kept)
        self.history_ = {
            "dropped_column": [column for column, _ in dropped],
            "dropped_p": [p_value for _, p_value in dropped],
        }
        return self

    def _p_values(self, columns: np.ndarray, target: np.ndarray) -> np.ndarray:
        from statsmodels.discrete.discrete_model import Logit
        from statsmodels.regression.linear_model import OLS

        design = np.column_stack([np.ones(len(columns)), columns])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a perfect fit warns, and leaves NaN
            try:
                fit = (
                    OLS(target, design).fit()
                    if self.model == "ols"
                    else Logit(target, design).fit(disp=0)
                )
            except np.linalg.LinAlgError as error:
                raise ValueError("the classes separate perfectly; use model='ols'") from error
            return np.nan_to_num(fit.pvalues[1:], nan=1.0)

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _wilks_p_values(columns: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Test each column by the F to remove. Of two classes, that is the t test of OLS."""
    from scipy.special import fdtrc

    (rows, features), classes = columns.shape, labels.max() + 1
    freedom = rows - classes - features + 1
    if freedom < 1:
        return np.ones(features)
    means = np.array([columns[labels == label].mean(axis=0) for label in range(classes)])

    def unexplained(centred: np.ndarray) -> np.ndarray:
        """Compute each column's residual sum of squares, given the others."""
        _, singular, axes = np.linalg.svd(centred, full_matrices=False)
        return 1 / ((axes / np.maximum(singular, 1e-12)[:, None]) ** 2).sum(axis=0)

    gain = np.maximum(unexplained(columns) / unexplained(columns - means[labels]) - 1, 0)
    return fdtrc(classes - 1, freedom, gain * freedom / (classes - 1))


def _independent(columns: np.ndarray) -> list[int]:
    """List from left to right the columns that those kept so far do not span."""
    basis = np.empty((len(columns), 0))
    kept = []
    for index, column in enumerate(columns.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)  # a second pass removes the first one's rounding
        if (norm := np.linalg.norm(rest)) > _INDEPENDENT * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / norm])
            kept.append(index)
    return kept
