"""One column of a transformed distribution."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._input import Array, as_finite
from ._transformation import Transformation
from ._univariate import Univariate

# The tanh-sinh rule on the quantile function, out to tail probabilities of 1e-61. The step is fine
# because the map's third derivative jumps at its centre, and its second at the knots.
_STEP = 1 / 64
_NODES = np.arange(_STEP / 2, 4.5, _STEP)
_TAIL_PROBS = special.expit(-np.pi * np.sinh(_NODES))
_WEIGHTS = np.tile(_STEP * np.pi * np.cosh(_NODES) * _TAIL_PROBS * (1 - _TAIL_PROBS), 2)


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
        return float(np.average(self._quantiles, weights=_WEIGHTS))

    def var(self) -> float:
        if not self._transformation.is_kind("logit").all():
            self._base.var()
        return float(np.average((self._quantiles - self.mean()) ** 2, weights=_WEIGHTS))

    @cached_property
    def _quantiles(self) -> Array:
        return np.concatenate([self.ppf(_TAIL_PROBS), self.isf(_TAIL_PROBS)])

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
