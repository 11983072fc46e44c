"""One column of a mixture, or a weighted sum of its columns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import elementwise

from .._input import Array
from ._univariate import Univariate


@dataclass(frozen=True, eq=False, repr=False)
class MixtureMarginal(Univariate):
    """A weighted sum of univariate densities."""

    _weights: Array
    _components: tuple[Univariate, ...]

    def __repr__(self) -> str:
        return f"Marginal(of a mixture of {len(self._components)} MEDs)"

    def mean(self) -> float:
        return float(self._weights @ [part.mean() for part in self._components])

    def var(self) -> float:
        mean = self.mean()
        moments = [part.var() + (part.mean() - mean) ** 2 for part in self._components]
        return float(self._weights @ moments)

    def logpdf(self, x: ArrayLike) -> Array:
        terms = self._of_each("logpdf", x) + np.log(self._weights)
        return np.asarray(special.logsumexp(terms, axis=-1))[()]

    def cdf(self, x: ArrayLike) -> Array:
        return np.minimum(self._of_each("cdf", x) @ self._weights, 1)

    def sf(self, x: ArrayLike) -> Array:
        return np.minimum(self._of_each("sf", x) @ self._weights, 1)

    def ppf(self, q: ArrayLike) -> Array:
        return self._quantile(q, "ppf", "cdf")

    def isf(self, q: ArrayLike) -> Array:
        return self._quantile(q, "isf", "sf")

    def _of_each(self, method: str, x: ArrayLike) -> Array:
        return np.stack([getattr(part, method)(x) for part in self._components], axis=-1)

    def _quantile(self, q: ArrayLike, inverse: str, tail: str) -> Array:
        """A mixture's quantile lies between the least and the greatest of its components'."""
        ends = self._of_each(inverse, q).reshape(-1, len(self._weights))
        low, high, levels = ends.min(axis=1), ends.max(axis=1), np.ravel(np.asarray(q, float))
        unknown = (low < high) & np.isfinite(low) & np.isfinite(high)
        result = np.where(np.isinf(high), high, low)
        if unknown.any():
            search = elementwise.find_root(
                lambda x, level: getattr(self, tail)(x) - level,
                (low[unknown], high[unknown]),
                args=(levels[unknown],),
            )
            # Rounding can leave no change of sign between ends that almost coincide.
            nearer = np.where(np.less(*np.abs(search.f_bracket)), *search.bracket)
            result[unknown] = np.where(search.success, search.x, nearer)
        return np.asarray(result).reshape(np.shape(q))[()]
