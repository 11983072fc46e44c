"""Linear expectile and M-quantile regression."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._input import Array, valid
from .._runtime import single_threaded
from .._storage import SavedEstimator
from ..expectiles import Distortion
from ..expectiles.mquantile_solvers import Design, Loss, RankBy, solve_mquantile
from ._display import PlainDisplay
from ._validation import new_data, training_data


class ExpectileRegressor(
    SavedEstimator,
    PlainDisplay,
    RegressorMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
    kind="ExpectileRegressor",
):
    """Minimise Σ wᵢ (τ (eᵢ)₊^order + (1 − τ) (−eᵢ)₊^order) over linear models with residuals eᵢ.

    Parameters
    ----------
    tau : float
        The level, in (0, 1).
    order : float
        At least 1. Order 2 is expectile regression, solved exactly; order 1 is quantile regression,
        solved by an interior-point method to about twelve digits of the loss.
    distortion : callable, optional
        Gives the weights wᵢ by rank, as in `med.mquantile`. ``med.trim(β)`` resists outliers in the
        response, as long as those on each side are less than a fraction β/2 of the rows. It does
        not resist outliers in the covariates.
    rank_by : {"residual", "response"}
        What `distortion` ranks: equation (10) or (11) of Ochoa and Cascos (2022). Ranking residuals
        makes the loss non-convex, and the result is then a local minimum. Ranking the response
        gives the exact minimum, but trimming then flattens the slopes.
    fit_intercept : bool
        Whether the model has an intercept.

    Attributes
    ----------
    coef_ : ndarray, shape (n_features,)
        The slopes. Collinear features divide their effect, as with a pseudo-inverse.
    intercept_ : float
        The intercept, or 0 without one.
    converged_ : bool
        Whether the solver converged.

    References
    ----------
    Newey, W. K. and Powell, J. L. (1987). Asymmetric least squares estimation and testing.
    Econometrica 55.

    Ochoa, M. and Cascos, I. (2022). Data depth and multiple output regression, the distorted
    M-quantiles approach. Working paper 2022-07, Universidad Carlos III de Madrid. Equations (10)
    and (11).

    Examples
    --------
    >>> model = ExpectileRegressor(tau=0.9).fit([[0], [0], [1], [1]], [0, 1, 2, 3])
    >>> model.predict([[0], [1]]).round(9)
    array([0.9, 2.9])
    """

    __med_fitted__ = ("n_features_in_", "coef_", "intercept_", "converged_")

    def __init__(
        self,
        tau: float = 0.5,
        order: float = 2,
        distortion: Distortion = None,
        *,
        rank_by: RankBy = "residual",
        fit_intercept: bool = True,
    ) -> None:
        self.tau = tau
        self.order = order
        self.distortion = distortion
        self.rank_by = rank_by
        self.fit_intercept = fit_intercept

    @single_threaded()
    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The training rows.
        y : array_like, shape (n,)
            The response of each row.
        sample_weight : array_like, shape (n,), optional
            The weight of each row in the loss.

        Returns
        -------
        self
            The fitted estimator.
        """
        loss = self._loss()
        x, response, weights = self._weighted_rows(X, y, sample_weight)
        design = Design.of(x, weights, self.fit_intercept)
        coef, self.converged_ = solve_mquantile(design, response, loss, response)
        self.intercept_, self.coef_ = design.in_data_units(coef[0])
        return self

    def predict(self, X: ArrayLike) -> Array:
        """The fitted conditional M-quantile of each row.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.

        Returns
        -------
        ndarray, shape (n,)
            The predictions.
        """
        prediction: Array = new_data(self, X) @ self.coef_ + self.intercept_
        return prediction

    @single_threaded()
    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The fraction of the best constant's loss that the model explains. At the defaults, R².

        The loss is this estimator's own, so scores at different `tau` or `order` do not compare.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.
        y : array_like, shape (n,)
            The response of each row.
        sample_weight : array_like, shape (n,), optional
            The weight of each row in the loss.

        Returns
        -------
        float
            At most 1, and NaN for a single row.
        """
        check_is_fitted(self)
        loss = self._loss()
        x, response, weights = self._weighted_rows(X, y, sample_weight, reset=False)
        constant = Design.of(np.zeros((len(x), 1)), weights)
        fits = [
            x @ self.coef_ + self.intercept_,
            solve_mquantile(constant, response, loss, response)[0],
        ]
        residuals = np.vstack([response - fitted for fitted in fits])
        residuals /= np.abs(residuals).max() or 1
        model_loss, constant_loss = loss.total(residuals, constant.weights, response)
        if len(x) < 2:
            return np.nan
        return float(1 - model_loss / constant_loss if constant_loss else model_loss == 0)

    def _loss(self) -> Loss:
        return Loss.checked(self.tau, self.order, self.distortion, self.rank_by)

    def _weighted_rows(self, *given: Any, **options: Any) -> tuple[Array, Array, Array]:
        """The rows that have weight, their responses of shape (1, n), and their weights."""
        x, y, weights = training_data(self, *given, y_numeric=True, **options)
        kept = weights > 0
        return x[kept], valid.as_finite(y, "y")[None, kept], weights[kept]
