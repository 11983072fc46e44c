"""One column of a transformed distribution."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._input import Array, as_finite
from ._transformation import Transformation
from ._univariate import Univariate

# The tanh-sinh rule on (0, 1). Its first node is at 1e-61, which heavy tails need.
_STEP = 1 / 16
_T = np.arange(-4.5, 3, _STEP)
_NODES = special.expit(np.pi * np.sinh(_T))
_WEIGHTS = _STEP * np.pi * np.cosh(_T) * _NODES * (1 - _NODES)


@dataclass(frozen=True, eq=False, repr=False)
class TransformedMarginal(Univariate):
    """The distribution of g⁻¹(Z), for a univariate Z. Since g increases, quantiles map exactly."""

    _base: Univariate
    _transformation: Transformation

    def __repr__(self) -> str:
        return f"Marginal(of a transformed MED, with {self._transformation.labels[0]})"

    def mean(self) -> float:
        if not self._transformation.is_kind("logit").all():
            self._base.mean()  # raises if there is none, since the map is linear in the tails
        quantiles, weights = self._quadrature
        return float(np.average(quantiles, weights=weights))

    def var(self) -> float:
        if not self._transformation.is_kind("logit").all():
            self._base.var()
        quantiles, weights = self._quadrature
        return float(np.average((quantiles - self.mean()) ** 2, weights=weights))

    @cached_property
    def _quadrature(self) -> tuple[Array, Array]:
        """Quantiles and their weights. The rule is split at the median, and at the map's knots."""
        maps, quantiles, weights = self._transformation, [], []
        with np.errstate(invalid="ignore"):  # a column that is not transformed has infinite knots
            knots = maps.bend(np.array([maps.lower_knot, maps.upper_knot]))[0][:, 0]
        for tail, quantile in ((self._base.cdf, self.ppf), (self._base.sf, self.isf)):
            splits = np.where(tail(knots) > 1e-30, np.minimum(tail(knots), 0.5), 0)
            for start, stop in pairwise(np.unique([0, *splits, 0.5])):
                quantiles.append(quantile(start + (stop - start) * _NODES))
                weights.append((stop - start) * _WEIGHTS)
        return np.concatenate(quantiles), np.concatenate(weights)

    def logpdf(self, x: ArrayLike) -> Array:
        z, log_slope = self._forward(x, recorded=True)
        return np.asarray(self._base.logpdf(z) + log_slope)[()]

    def cdf(self, x: ArrayLike) -> Array:
        return self._base.cdf(self._forward(x, recorded=False)[0])

    def sf(self, x: ArrayLike) -> Array:
        return self._base.sf(self._forward(x, recorded=False)[0])

    def ppf(self, q: ArrayLike) -> Array:
        return self._transformation.inverse(np.expand_dims(self._base.ppf(q), -1))[..., 0][()]

    def isf(self, q: ArrayLike) -> Array:
        return self._transformation.inverse(np.expand_dims(self._base.isf(q), -1))[..., 0][()]

    def _forward(self, x: ArrayLike, *, recorded: bool) -> tuple[Array, Array]:
        values = as_finite(x, "x", infinite=True)[..., None]
        z, log_slope = self._transformation.forward(values, recorded=recorded)
        return z[..., 0], log_slope[..., 0]
