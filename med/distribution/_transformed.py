"""A MED for transformed columns, seen as a distribution in the data's own units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, Names, Seed, display_names, valid
from .._storage import Saved
from ._med import MED
from ._mixture import Mixture, peaks
from ._multivariate import (
    Multivariate,
    advising_on_incomplete_rows,
    chosen_columns,
    only_column,
    simulated_cov,
)
from ._selection import Selection
from ._standard_form import StandardForm
from ._transformation import Transformation
from ._transformed_marginal import TransformedMarginal
from ._transformed_mode import transformed_modes
from ._transformed_region import DensityLevels, TransformedRegion


@dataclass(frozen=True, eq=False, repr=False)
class TransformedDistribution(Multivariate, Saved, kind="TransformedDistribution"):
    """The distribution of x, where z = g(x) follows a MED and g maps each column by itself.

    It is the `law` of a fit with ``transform=``. Every method takes and gives the data's own
    units. The density is f(x) = f_base(g(x)) Π g′(x). It gives no probability to negative values
    of a column that has a logarithm or a Box–Cox power, nor to shares outside [0, 1].

    Attributes
    ----------
    base : MED
        The distribution of the transformed columns. For a mixture it is a `Mixture`.

    References
    ----------
    Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. Journal of the Royal
    Statistical Society B 26.

    Yeo, I.-K. and Johnson, R. A. (2000). A new family of power transformations to improve
    normality or symmetry. Biometrika 87.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).lognormal(size=(2000, 2))
    >>> law = med.fit(x, transform="log", fixed={"rho": 0}).law
    >>> law.mode().round(1), law.marginal("x1").ppf([0, 0.5]).round(1)
    (array([0.4, 0.4]), array([0., 1.]))
    """

    base: Any
    _transformation: Transformation

    def __repr__(self) -> str:
        maps = zip(display_names(self.names, self.dim), self._transformation.labels, strict=True)
        shown = ", ".join(f"{name}: {label}" for name, label in maps)
        return f"TransformedDistribution({shown}; base={self.base!r})"

    @property
    def dim(self) -> int:
        """The dimension d."""
        return len(self._transformation.kinds)

    @property
    def names(self) -> Names:
        """The names of the columns."""
        return self._transformation.names

    @property
    def powers(self) -> Array:
        """Each column's power λ: 0 for a logarithm or a logit, and 1 if it is not transformed."""
        return np.where(self._transformation.is_kind("identity"), 1, self._transformation.powers)

    def __med_guess_keys__(self) -> list[str]:
        keys, base = super().__med_guess_keys__(), vars(self).get("base")
        return ["TransformedMixture", *keys] if isinstance(base, Mixture) else keys

    def __med_transformation__(self) -> Transformation:
        return self._transformation

    def transform(self, x: ArrayLike) -> Array:
        """z = g(x), in the shape of `x`. A value outside the support maps to infinity.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points in the data's units. In a positive column, a 0 stands for a value too small to
            record, and counts as half the smallest positive value that was fitted.
        """
        points = valid.as_points(x, "x", self.dim, self.names)
        return self._transformation.forward(points)[0].reshape(np.shape(x))

    def inverse_transform(self, z: ArrayLike) -> Array:
        """x = g⁻¹(z), in the shape of `z`.

        Parameters
        ----------
        z : array_like, shape (..., d)
            Points in the units of `base`.
        """
        points = valid.as_points(z, "z", self.dim, self.names)
        return self._transformation.inverse(points).reshape(np.shape(z))

    def logpdf(
        self, x: ArrayLike, *, nan_policy: Literal["raise", "marginalize"] = "raise"
    ) -> Array:
        """The logarithm of the density: (..., d) -> (...), and (n,) -> (n,) at d = 1.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points in the data's units. A 0 in a positive column is read as in `transform`.
        nan_policy : {"raise", "marginalize"}
            "marginalize" integrates out the cells that are NaN, to give the density of the rest.
        """
        points = valid.as_incomplete_points(x, "x", self.dim, self.names, nan_policy)
        z, log_slopes = self._transformation.forward(points.reshape(-1, self.dim))
        options = {"nan_policy": nan_policy} if np.isnan(z).any() else {}
        inside = self.base.logpdf(np.where(np.isinf(z), 0, z), **options)
        return np.asarray(inside + np.nansum(log_slopes, axis=1)).reshape(points.shape[:-1])[()]

    def __med_complete__(self, x: Array, uniforms: Array) -> tuple[Array, Array]:
        maps = self._transformation
        z = np.clip(maps.forward(x)[0], -1e100, 1e100)  # a value outside the support is far out
        completed, weights = self.base.__med_complete__(z, uniforms)
        return np.where(np.isnan(x[:, None]), maps.inverse(completed), x[:, None]), weights

    def pdf(self, x: ArrayLike) -> Array:
        """The density, with the shapes of `logpdf`.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points in the data's units.
        """
        return np.exp(self.logpdf(x))

    def rvs(
        self, size: int | Sequence[int] = 1, rng: Seed = None, *, random_state: Any = None
    ) -> Array:
        """Draw an array of shape ``size + (d,)``.

        Parameters
        ----------
        size : int or tuple of int
            The number of draws, or their shape.
        rng : int or numpy.random.Generator, optional
            The seed or generator of random numbers.
        random_state : int or numpy.random.Generator, optional
            SciPy's name for `rng`.
        """
        return self._transformation.inverse(self.base.rvs(size, valid.as_rng(rng, random_state)))

    def mode(self) -> Array:
        """The peak of the density in the data's units.

        It is not the image of `base.mu`, because the transformation also stretches the density.
        """
        if isinstance(self.base, Mixture):
            return np.asarray(self.modes()[0])
        form = StandardForm.of(self._med_base("mode"))
        batch = (form.mu, form.factor, form.rho * form.unit, form.radial.df)
        return np.asarray(
            transformed_modes(self._transformation, *(np.array([v]) for v in batch))[0]
        )

    def modes(self) -> Array:
        """The peaks of the density, highest first, shape (m, d). Only a mixture has several."""
        if not isinstance(self.base, Mixture):
            return self.mode()[None]
        maps = self._transformation
        return maps.inverse(
            peaks(
                self.base, crossings=True, log_jacobian=lambda z: maps.log_slope_at(z).sum(axis=1)
            )
        )

    def mean(self) -> Array:
        """The mean. If df ≤ 1 an unbounded column has none, and this raises a ValueError."""
        return np.array([self.marginal(columns=[j]).mean() for j in range(self.dim)])

    def cov(self) -> Array:
        """The covariance matrix. Its correlations are simulated, and right to about two digits."""
        return simulated_cov(self)

    def marginal(
        self, w: Sequence[str] | str | None = None, *, columns: Sequence[int | str] | None = None
    ) -> Any:
        """The distribution of one column, or the joint distribution of several.

        Parameters
        ----------
        w : str or list of str
            The columns' names. Without `names` they are "x1", "x2", and so on.
        columns : list, optional
            In place of `w`, columns by name or by position from 0.
        """
        chosen = chosen_columns(w, columns, self.names, self.dim)
        chosen = chosen or only_column(w, self.names, self.dim)
        base, maps = self.base.marginal(columns=chosen), self._transformation.select(chosen)
        return (TransformedMarginal if len(chosen) == 1 else TransformedDistribution)(base, maps)

    def outlier_pvalue(self, x: ArrayLike) -> Array:
        """The probability of a draw whose density is lower than that of `x`.

        It comes from a fixed simulation, with an error of about 0.002, or a few percent of a small
        p-value. It is 0 below about 1e-20.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points in the data's units.
        """
        with advising_on_incomplete_rows():
            return self._levels.probability_below(self.logpdf(x))

    def highest_density_region(self, level: float = 0.95) -> TransformedRegion:
        """The smallest set in the data's units that has probability `level`.

        Parameters
        ----------
        level : float
            The probability of the region, which holds as closely as `outlier_pvalue` does.
        """
        return TransformedRegion.of(self, valid.as_scalar(level, "level", "(0, 1)"), self._levels)

    @cached_property
    def _levels(self) -> DensityLevels:
        return DensityLevels.of(self._med_base("outlier_pvalue or region"), self._transformation)

    def _med_base(self, wanted: str) -> MED:
        if not isinstance(self.base, MED):
            raise TypeError(f"a transformed {type(self.base).__name__} has no {wanted}")
        return self.base

    def __med_selection__(self) -> Selection:
        selection: Selection = self.base.__med_selection__()
        return replace(selection, maps=self._transformation)
