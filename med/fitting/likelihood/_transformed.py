"""The likelihood of transformed rows, and its derivatives in the powers.

A row contributes log f_MED(g(x)) + Σ log g′(x). As for `Objective`, values are negative means.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._input import Array, Observations, Whitening, downweight_outliers
from ...distribution import Transformation
from ._objective import Objective
from ._parameters import UnconstrainedParams
from ._sums import RowTerms
from ._whitened_rows import WhitenedRows

# Steps of finite differences in a power, in units of 1 / `link_spread`: central ones of the maps,
# and forward ones of the gradient. Each balances truncation against rounding.
_MAP_STEP, _GRADIENT_STEP = 1e-3, 1e-6


@dataclass(frozen=True, eq=False)
class TransformedRows:
    """Data in their own units, with a transformation at some value of its powers."""

    observed: Observations
    transformation: Transformation
    links: Array  # u, which is the same at all powers

    @classmethod
    def of(cls, observed: Observations, transformation: Transformation) -> TransformedRows:
        return cls(observed, transformation, transformation.link(observed.values))

    def at(self, powers: Array) -> TransformedRows:
        """The same rows at other values of the estimated powers."""
        return replace(self, transformation=self.transformation.with_powers(powers))

    @property
    def powers(self) -> Array:
        """The estimated powers."""
        return self.transformation.powers[self.transformation.estimated]

    @cached_property
    def data(self) -> Observations:
        """The transformed rows."""
        return replace(self.observed, values=self.transformation.bend(self.links)[0])

    @cached_property
    def log_jacobian(self) -> float:
        """Σ log g′(x) over all cells, with the rows' weights."""
        maps, u = self.transformation, self.links
        cells = maps.log_bend_slope(u) + maps.log_link_slope(u)
        return float(self.observed.counts @ cells.sum(axis=1))

    @cached_property
    def link_spread(self) -> Array:
        """The standard deviation of u in each column that has an estimated power.

        A change of 1 / link_spread in a power changes the column's skewness by about 3.
        """
        u, weights = self.links[:, self.transformation.estimated], self.observed.counts
        return np.sqrt(np.average((u - np.average(u, 0, weights)) ** 2, 0, weights))

    @property
    def ridge(self) -> float:
        """A weak penalty, from the prior (λ − 1) · link_spread ~ N(0, 1).

        It weighs about as much as one row, and holds a power about which the data say nothing.
        """
        return float(np.sum(((self.powers - 1) * self.link_spread) ** 2) / 2)

    @property
    def ridge_gradient(self) -> Array:
        return np.asarray((self.powers - 1) * self.link_spread**2)

    def whitening(self, robust: bool) -> Whitening:
        return Whitening.of(downweight_outliers(self.data) if robust else self.data)

    def power_derivatives(
        self, objective: Objective, whitening: Whitening, params: UnconstrainedParams
    ) -> tuple[Array, Array, Array]:
        """The gradient in the k powers, and the Hessian's blocks (p, k) and (k, k) that hold them.

        `objective` is that of these rows under `whitening`, which does not move with a power.
        """
        by_power, by_power_twice = self._map_derivatives()
        rows, steps = objective.sample, _GRADIENT_STEP / self.link_spread
        directions = whitening.whiten(np.eye(rows.dim))[:, self.transformation.estimated]

        def gradients(y: Array, by_power: Array) -> tuple[Array, Array]:
            scores = self._scores(params, y, directions, by_power)
            moved = replace(objective, sample=WhitenedRows(y, rows.weights))
            return moved.gradient(params)[1], scores @ rows.weights

        by_params, by_powers = gradients(rows.y, by_power)
        mixed, own = np.empty((len(by_params), len(steps))), np.empty((len(steps), len(steps)))
        for j, step in enumerate(steps):
            slopes = by_power.copy()
            slopes[j] += step * by_power_twice[j]
            ahead = gradients(rows.y + step * np.outer(directions[:, j], by_power[j]), slopes)
            mixed[:, j], own[:, j] = (ahead[0] - by_params) / step, (ahead[1] - by_powers) / step
        ridge_weights = self.link_spread**2 / self.observed.total
        gradient = by_powers + self.ridge_gradient / self.observed.total
        return gradient, mixed, (own + own.T) / 2 + np.diag(ridge_weights)

    def power_scores(self, y: Array, whitening: Whitening, params: UnconstrainedParams) -> Array:
        """Each row's gradient in the powers, shape (k, n). `y` holds the whitened rows."""
        directions = whitening.whiten(np.eye(len(y)))[:, self.transformation.estimated]
        return self._scores(params, y, directions, self._map_derivatives()[0])

    def _scores(
        self, params: UnconstrainedParams, y: Array, directions: Array, by_power: Array
    ) -> Array:
        """`directions` (d, k) are those in which y moves with each transformed column."""
        terms = RowTerms(params, y)
        _, by_q, by_t = terms.loss_derivatives()
        by_x = params.radial.derivatives(terms.loss)[0] * (
            2 * by_q * terms.x + np.outer(params.v, by_t)
        )
        by_z = (params.precision_factor @ directions).T @ by_x
        maps = self.transformation
        by_log_slope = np.clip(self.links, maps.lower_knot, maps.upper_knot)[:, maps.estimated]
        return np.asarray(by_z * by_power - by_log_slope.T)

    def _map_derivatives(self) -> tuple[Array, Array]:
        """The first two derivatives of each column of z in its own power, each of shape (k, n)."""
        estimated, step = self.transformation.estimated, _MAP_STEP / self.link_spread
        behind, ahead = (self.at(self.powers + s * step).data.values[:, estimated] for s in (-1, 1))
        here = self.data.values[:, estimated]
        return ((ahead - behind) / (2 * step)).T, ((ahead - 2 * here + behind) / step**2).T
