"""The joint distribution of several columns of a MED, which is not itself a MED.

See Proposition 8 of Arbel et al. (2023).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, Names, Seed, valid
from ._incomplete import marginal_logpdf
from ._multivariate import Multivariate, chosen_columns
from ._selection import Selection
from ._standard_form import Parameters, StandardForm


class Law(Parameters, Protocol):
    def mean(self) -> Array: ...
    def cov(self) -> Array: ...
    def rvs(self, size: int, rng: Seed, /) -> Array: ...
    def marginal(self, w: Any = None, *, columns: Any = None) -> Any: ...
    def __med_selection__(self) -> Selection: ...


@dataclass(frozen=True, eq=False, repr=False)
class JointMarginal(Multivariate):
    """The distribution of several columns, as `MED.marginal` returns it.

    Its density is a numerical integral, accurate to about six digits.

    Attributes
    ----------
    names : tuple of str or None
        The names of the columns, if the MED has names.

    Examples
    --------
    >>> import med
    >>> law = med.MED([0, 0, 0], np.eye(3), [1, 0, 0], 0.8)
    >>> law.marginal(["x1", "x3"]).rvs(5, rng=0).shape
    (5, 2)
    """

    names: Names
    _law: Law
    _columns: list[int]

    def __repr__(self) -> str:
        return f"JointMarginal(of a MED, in the columns {self.names or self._columns})"

    @property
    def dim(self) -> int:
        """The number of columns."""
        return len(self._columns)

    def __med_selection__(self) -> Selection:
        return self._law.__med_selection__().select(self._columns)

    def logpdf(
        self, x: ArrayLike, *, nan_policy: Literal["raise", "marginalize"] = "raise"
    ) -> Array:
        """The logarithm of the density at each point.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row.
        nan_policy : {"raise", "marginalize"}
            "marginalize" integrates out the cells that are NaN, to give the density of the rest.
        """
        points = valid.as_incomplete_points(x, "x", self.dim, self.names, nan_policy)
        log_density = self.__med_selection__().logpdf(points.reshape(-1, self.dim))
        return log_density.reshape(points.shape[:-1])[()]

    def pdf(self, x: ArrayLike) -> Array:
        """The density at each point.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row.
        """
        return np.exp(self.logpdf(x))

    def rvs(self, size: int = 1, rng: Seed = None, *, random_state: Any = None) -> Array:
        """Draw an array of shape (size, dim).

        Parameters
        ----------
        size : int
            The number of draws.
        rng : int or numpy.random.Generator, optional
            The seed or generator of random numbers.
        random_state : int or numpy.random.Generator, optional
            SciPy's name for `rng`.
        """
        return self._law.rvs(size, valid.as_rng(rng, random_state))[..., self._columns]

    def mean(self) -> Array:
        """The mean."""
        return self._law.mean()[self._columns]

    def cov(self) -> Array:
        """The covariance matrix."""
        return self._law.cov()[np.ix_(self._columns, self._columns)]

    def marginal(
        self, w: ArrayLike | str | None = None, *, columns: Sequence[int | str] | None = None
    ) -> Any:
        """The distribution of one of these columns, of several, or of a weighted sum w'X.

        Parameters
        ----------
        w : str, list of str, or array_like of shape (dim,)
            Names pick columns. Numbers are weights.
        columns : list, optional
            In place of `w`, columns by name or by position from 0 among these.
        """
        if chosen := chosen_columns(w, columns, self.names, self.dim):
            return self._law.marginal(columns=[self._columns[j] for j in chosen])
        weights = np.zeros(len(self._law.mu))
        weights[self._columns] = valid.as_vector(w, "w", self.dim, self.names)
        return self._law.marginal(weights)


@dataclass(frozen=True, eq=False)
class MarginalDensity:
    """The density of the kept columns, which are mu + factor @ a.

    The asymmetry vector ρ · unit has the coordinates `kept_asymmetry` in the space of a.
    """

    form: StandardForm
    mu: Array
    factor: Array
    kept_asymmetry: Array
    columns: list[int]

    @classmethod
    def of(cls, law: Parameters, columns: list[int]) -> MarginalDensity:
        form = StandardForm.of(law)
        basis, upper = np.linalg.qr(form.factor[columns].T)
        kept = form.unit @ basis
        return cls(form, form.mu[columns], upper.T, form.rho * kept, columns)

    def logpdf(self, x: Array, nodes: int = 64) -> Array:
        whole = np.full((len(x), len(self.form.mu)), np.nan)
        whole[:, self.columns] = x
        return marginal_logpdf(self.form, whole, nodes)
