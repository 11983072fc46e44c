"""A MED's conditional density on a box, in the coordinates of Genz's separation of variables.

A Student distribution is fitted to the unknown cells, and e denotes those cells whitened by it. The
box becomes lower < triangle @ e ≤ upper for a lower triangular matrix, so the limits of each entry
of e depend on the earlier entries only. The fit affects the speed of a rule, but not its limit.

Genz (1992), "Numerical computation of multivariate normal probabilities", Journal of Computational
and Graphical Statistics 1, 141–149.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from .._input import Array
from ._axial_integral import AxialIntegral
from ._incomplete import IncompleteRows
from ._standard import log_c
from ._standard_form import StandardForm

# Nodes on each axis of the integral that normalises a conditional density. The first two nearly
# always agree.
_NORMALISER_NODES, _NORMALISER_TOLERANCE = (48, 64, 128, 256), 1e-6
# The fit need only be rough.
_FIT_POINTS, _FIT_STEPS = 256, 8
# Finite limits are cut to this many scales from the centre, so that their squares are finite.
_FARTHEST = 1e100
# Beyond this, rounding changes a conditional log density by more than 0.001.
_LARGEST_ENERGY = 1e13


@dataclass(frozen=True, eq=False)
class BoxIntegrand:
    """The vector b of `integral` is `centre + axes @ e`."""

    integral: AxialIntegral
    centre: Array
    axes: Array
    log_constant: float  # the log density of e is this minus the energy
    constant_error: float  # the error of log_constant, and so a relative error of the probability
    triangle: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, form: StandardForm, known: Array, lower: Array, upper: Array) -> BoxIntegrand:
        unknown, row = np.isnan(known), IncompleteRows.of(form, known[None])
        if form.radial.energy(row.integral.norm**2)[0] > _LARGEST_ENERGY:
            raise ValueError(
                f"the given values lie {row.integral.norm[0]:.0e} scales from mu, too far for a "
                "conditional probability to be computed; check their units"
            )
        if unknown.all():
            log_constant, error = log_c(len(known), form.rho) + form.radial.log_constant(), 0.0
        else:
            log_constant, error = _log_normaliser(row.integral)
        centre, scales = _fit_student(row.integral)
        to_cells = row.axes[0, unknown]
        location, factor = row.origin[0, unknown] + to_cells @ centre, to_cells * scales
        units = np.linalg.norm(factor, axis=1)
        limits = (np.array([lower, upper])[:, unknown] - location) / units
        limits, factor = limits.clip(-_FARTHEST, _FARTHEST), factor / units[:, None]
        order, rotation = _narrowest_first(factor, limits)
        return cls(
            row.integral,
            centre,
            scales[:, None] * rotation,
            log_constant + np.log(scales).sum(),
            error,
            factor[order] @ rotation,
            *limits[:, order],
        )

    @property
    def df(self) -> float:
        return _conditional_df(self.integral)

    def limits(self, earlier: Sequence[Array] | Array, scale: Array | float) -> tuple[Array, Array]:
        """The limits of the next entry of e given the earlier ones, in units of `scale`."""
        j = len(earlier)
        shift, unit = _combine(self.triangle[j, :j], earlier), self.triangle[j, j] * scale
        return (self.lower[j] - shift) / unit, (self.upper[j] - shift) / unit

    def nearest_to_mode(self, earlier: Sequence[Array]) -> Array:
        """The next entry of the e that is nearest to μ, given the earlier entries.

        The density's second derivatives jump at μ, and it falls fastest there.
        """
        j, row = len(earlier), self._least_squares[len(earlier)]
        return -_combine(row @ self.axes[:, :j], earlier, row @ self.centre)

    @cached_property
    def _least_squares(self) -> Array:
        """Row j gives the first coefficient in the regression of a vector on `axes[:, j:]`."""
        q, upper = np.linalg.qr(self.axes[:, ::-1])
        return np.asarray((q / np.diag(upper)).T[::-1])

    def log_density(self, e: Sequence[Array] | Array) -> Array:
        """The conditional log density of e, whose m entries are arrays that broadcast together."""
        integral = self.integral
        b = [_combine(row, e, start) for row, start in zip(self.axes, self.centre, strict=True)]
        radius = np.sqrt(sum((entry**2 for entry in b), integral.norm[0] ** 2))
        loss = radius * (radius + integral.along[0] - integral.asymmetry[0] * b[0])
        return self.log_constant - integral.radial.energy(loss)


def truncated_normal(lower: Array, upper: Array, uniforms: Array | float) -> tuple[Array, Array]:
    """Quantiles of a standard normal within limits, and the probability between the limits."""
    sign = np.where(lower > 0, -1.0, 1.0)  # the lower tail has the full precision
    start = special.ndtr(sign * lower)
    mass = special.ndtr(sign * upper) - start
    quantiles = sign * special.ndtri((start + uniforms * mass).clip(1e-300, 1 - 1e-16))
    return quantiles.clip(lower, upper), np.abs(mass)


def _combine(coefficients: Array, entries: Sequence[Array] | Array, start: float = 0.0) -> Array:
    """start + Σ coefficient · entry."""
    if isinstance(entries, np.ndarray):
        return np.asarray(start + coefficients @ entries)
    return np.asarray(
        sum((c * entry for c, entry in zip(coefficients, entries, strict=True)), start)
    )


def _log_normaliser(integral: AxialIntegral) -> tuple[float, float]:
    """The log of the constant that normalises a conditional density, and its error."""
    value = np.inf
    for nodes in _NORMALISER_NODES:
        previous, value = value, -float(integral.log_value(nodes)[0])
        if abs(value - previous) <= _NORMALISER_TOLERANCE:
            break
    return value, abs(value - previous)


def _conditional_df(integral: AxialIntegral) -> float:
    """Each known cell adds a degree of freedom."""
    return integral.radial.df + integral.radial.dim - integral.m


@cache
def _lattice(dim: int) -> Array:
    """Evenly spread uniforms: an irrational step on the second axis, and ½ on the later ones."""
    uniforms, index = np.full((1, _FIT_POINTS, dim), 0.5), np.arange(_FIT_POINTS) + 0.5
    uniforms[0, :, 0], uniforms[0, :, 1] = index / _FIT_POINTS, index * (np.sqrt(5) - 1) / 2 % 1
    return uniforms


def _fit_student(integral: AxialIntegral) -> tuple[Array, Array]:
    """The centre and scales of a Student distribution for b that is symmetric about its axis.

    This is the EM algorithm of Kent, Tyler and Vardi (1994), started from the quartiles.
    """
    m, df = integral.m, _conditional_df(integral)
    b, log_weights = integral.weighted_points(_lattice(m + 1), cells=16)
    probs = special.softmax(log_weights[0])
    along, across = b[0, :, 0], np.sum(b[0, :, 1:] ** 2, axis=1)
    first, mean, third = np.sort(along)[np.arange(1, 4) * _FIT_POINTS // 4]
    var_along = var_across = (third - first) ** 2
    for _ in range(_FIT_STEPS if df < np.inf else 1):
        weights = probs / (1 + ((along - mean) ** 2 / var_along + across / var_across) / df)
        weights /= weights.sum()
        mean = weights @ along
        var_along = weights @ (along - mean) ** 2
        var_across = weights @ across / (m - 1) if m > 1 else 1.0
    on_axis = np.arange(m) == 0
    return mean * on_axis, np.sqrt(np.where(on_axis, var_along, var_across))


def _narrowest_first(factor: Array, limits: Array) -> tuple[list[int], Array]:
    """An order of the columns, and the rotation that makes `factor` triangular in that order.

    The next column is the one least likely to be within its limits, with the earlier ones at their
    truncated medians. The later limits then matter least, which makes the integrand smooth.
    """
    remaining, order, directions = list(range(len(factor))), [], []
    while remaining:
        scales = np.linalg.norm(factor[remaining], axis=1)
        lower, upper = limits[:, remaining] / scales
        medians, masses = truncated_normal(lower, upper, 0.5)
        best = int(np.lexsort((-np.abs(medians), masses))[0])
        order.append(remaining.pop(best))
        directions.append(factor[order[-1]] / scales[best])
        loadings = factor @ directions[-1]
        factor = factor - np.outer(loadings, directions[-1])
        limits = limits - loadings * medians[best]
    return order, np.transpose(directions)
