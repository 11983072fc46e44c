"""A test of whether a MED describes the rows near its mode.

The test functions are monomials up to degree 3, times a Gaussian kernel at μ. After projecting out
the model's scores they have mean 0, however the parameters were estimated, and give a χ² statistic.

In standard form, a row is t along ν and a vector w across it. Only departures of the forms
f(t, ‖w‖) ("even") and f(t, ‖w‖) w ("odd") can move the mode, to first order, so only those are
tested. The two forms are uncorrelated, and their moments are integrals over (t, ‖w‖) for any d.

On smooth skewed data μ overshoots the mode along ν. One more test function, the slope of the
density through μ, gives a one-sided test for that alone, which is far more powerful at d = 1.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..._input import Array, blocks
from ..._report import pvalue_text
from ..._runtime import single_threaded
from ...distribution import MED, StandardForm, Student, complement, radial_of

# benchmarks/study_misfit.py measures the size and power that these four constants give.
LEVEL = 0.04
_SLOPE_FRACTION = 0.6  # the part of the level spent on the slope test; the χ² has the rest
_WIDTH = 0.9  # of the kernel; a narrower one looks closer to the mode, but sees fewer rows
_SLOPE_WIDTH = 0.65  # the same, for the slope test
# Rounding to a step of δ ≤ 1 standard deviations may add this times δ⁴ to the χ², for each row.
_ROUNDING = 0.03


@dataclass(frozen=True)
class GoodnessOfFit:
    """The result of `Fit.goodness_of_fit`.

    Attributes
    ----------
    statistic : float
        A χ² statistic for the local moments of the rows around the fitted location.
    df : int
        Its degrees of freedom.
    overshoot : float
        A standard normal statistic, which is large if μ lies beyond the peak of the data.
    pvalue : float
        That of the two together. A small value speaks against the model.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).gumbel(size=5000)
    >>> med.fit(x).goodness_of_fit().rejected
    True
    """

    statistic: float
    df: int
    overshoot: float
    pvalue: float

    @property
    def rejected(self) -> bool:
        """Whether the p-value is below 0.04, from where a summary reports the misfit."""
        return self.pvalue < LEVEL

    @property
    def shown_pvalue(self) -> str:
        """The p-value as a summary prints it."""
        return pvalue_text(self.pvalue)

    def __repr__(self) -> str:
        return (
            f"Test of fit near the mode: chi-squared = {self.statistic:.2f} on {self.df} df, "
            f"overshoot = {self.overshoot:.2f}, {self.shown_pvalue}"
        )


@single_threaded()
def goodness_of_fit(
    law: MED,
    residuals: Array,
    counts: Array,
    fixed: Collection[str] = (),
    steps: Array | None = None,
) -> GoodnessOfFit:
    """Test residuals (n, d) about the fitted location, which may differ from row to row.

    `law.mu` is not used. A wrong "mu" or "rho" counts as misfit if `fixed` names it.
    `steps` are those to which the columns are rounded; by default they are read off the residuals.
    """
    functions = _TestFunctions(law, fixed)
    form, n = StandardForm.of(law), counts.sum()
    whiten = form.whiten(np.eye(law.dim))
    axis = form.unit * (law.rho > 0)  # at ρ = 0 there is no axis, so all of a row is across
    along, across = axis @ whiten, whiten - np.outer(axis, axis @ whiten)
    even, odd, slope = functions.contrasts()
    even_sums, odd_sums = np.zeros(even.shape[1]), np.zeros((odd.shape[1], law.dim))
    for rows in blocks(len(residuals), 8):
        w = residuals[rows] @ across.T
        first, second = functions.at(residuals[rows] @ along, np.einsum("ij,ij->i", w, w))
        even_sums += first @ counts[rows]
        odd_sums += (second * counts[rows]) @ w
    statistic = float((np.sum((even @ even_sums) ** 2) + np.sum((odd @ odd_sums) ** 2)) / n)
    df = len(even) + len(odd) * functions.across
    overshoot = float(np.sum(slope @ even_sums) / np.sqrt(n))

    # Rounded data inflate both statistics, so the χ² is given a noncentrality to allow for it.
    steps = grid_steps(residuals) if steps is None else steps
    coarseness = functions.standardised(along * steps, np.sum((across * steps) ** 2, axis=0))[1]
    noncentrality = _ROUNDING * n * np.sum(np.minimum(coarseness, 1) ** 2)
    shrink = min(1, 1e6 / max(noncentrality, 1))  # chndtr fails on huge arguments
    p_chi2 = 1 - special.chndtr(min(statistic * shrink, 1e7), df, noncentrality * shrink)
    p_slope = special.ndtr(np.sqrt(noncentrality) - overshoot)
    bonferroni = min(p_chi2 / (1 - _SLOPE_FRACTION), p_slope / _SLOPE_FRACTION, 1)
    return GoodnessOfFit(statistic, df, overshoot, float(bonferroni if len(slope) else p_chi2))


def grid_steps(residuals: Array) -> Array:
    """The usual gap between each column's distinct values, which is negligible unless rounded."""
    gaps = (np.diff(np.unique(column)) for column in residuals[:: len(residuals) // 10**5 + 1].T)
    gaps = (gap[~np.isnan(gap)] for gap in gaps)
    return np.array([np.quantile(gap, 0.25) if len(gap) else 0.0 for gap in gaps])


@dataclass(frozen=True)
class _TestFunctions:
    """The scores and test functions, of t and q = ‖w‖² in standard form."""

    law: MED
    fixed: Collection[str]

    @property
    def across(self) -> int:
        """The dimension of w."""
        return self.law.dim - (self.law.rho > 0)

    @cached_property
    def variance(self) -> float:
        """The median loss, as a multiple of that under Gaussian tails."""
        median = radial_of(self.law.dim, self.law.df).loss_isf(0.5)
        return float(median / special.chdtri(self.law.dim, 0.5))

    def standardised(self, t: Array, q: Array) -> tuple[Array, Array]:
        """t and the squared distance from μ, in units of about one standard deviation."""
        s, variance = complement(self.law.rho), self.variance
        t = t * s / np.sqrt(variance)
        return t, t**2 + q * (1 + s) / (2 * variance)

    def at(self, t: Array, q: Array) -> tuple[Array, Array]:
        """The even and the odd functions. In each array, scores come before test functions."""
        rho, radial = self.law.rho, radial_of(self.law.dim, self.law.df)
        r = np.sqrt(t**2 + q + 1e-100)
        loss = r * (r + rho * t)
        by_loss = radial.derivatives(loss)[0]
        by_w, skew = by_loss * (2 + rho * t / r), by_loss * r
        by_t = by_w * t + rho * skew
        free_mu, free_rho = "mu" not in self.fixed, "rho" not in self.fixed
        even = [np.ones_like(t), by_t * t, by_w * q]
        odd = [by_w * t]
        if free_mu:
            even.append(by_t)
            odd.append(by_w)
        if free_rho:
            even.append(skew * t)
        if free_rho or rho > 0:
            odd.append(skew)
        if isinstance(radial, Student):
            even.append(np.log1p(loss / radial.df) - loss / (radial.df + loss))
        u, squared = self.standardised(t, q)
        kernel = np.exp(-squared / (_WIDTH**2 * max(self.law.dim, 2)))
        quadratic = [kernel, kernel * u, kernel * u**2, kernel * squared]
        cubic = [quadratic[2] * u, quadratic[3] * u]
        narrow = np.exp(-loss / (2 * _SLOPE_WIDTH**2 * self.variance * self.law.dim))
        slope = -t / r * np.sqrt(loss) * narrow
        return np.array([*even, *quadratic, *cubic, slope]), np.array(odd + quadratic)

    def contrasts(self) -> tuple[Array, Array, Array]:
        """Orthonormal contrasts, uncorrelated with the scores: even, odd, and for the slope."""
        t, q, mass = _quadrature(self.law)
        even, odd = self.at(t, q)
        even, odd = even * np.sqrt(mass), odd * np.sqrt(mass * q / max(self.across, 1))
        slope = _contrasts(even, 7, slice(6, 7))
        slope *= np.sign(slope[:, -1:])
        return (_contrasts(even, 7, slice(6)), _contrasts(odd, 4, slice(4)), slope)


def _contrasts(values: Array, n_tests: int, chosen: slice) -> Array:
    """Rows C such that C @ values is an orthonormal basis of the `chosen` test functions.

    The last `n_tests` rows of `values` are test functions. The rest are scores, which are
    projected out.
    """
    norms = np.linalg.norm(values, axis=1)
    scale = np.diag(1 / np.where(norms > 0, norms, np.inf))
    scores, rest = scale[:-n_tests], scale[-n_tests:][chosen]
    rest = rest - np.linalg.lstsq((scores @ values).T, (rest @ values).T, rcond=1e-8)[0].T @ scores
    axes, singular_values, _ = np.linalg.svd(rest @ values, full_matrices=False)
    kept = singular_values > 1e-6
    return np.asarray((axes[:, kept] / singular_values[kept]).T @ rest)


def _quadrature(law: MED) -> tuple[Array, Array, Array]:
    """Nodes t and q with their masses: the exact sampler's map, applied to a product rule."""
    d, s = law.dim, complement(law.rho)
    if law.rho == 0:
        cos, mass = np.zeros(1), np.ones(1)
    elif d == 1:
        cos, mass = np.array([-1.0, 1.0]), np.ones(2)
    else:
        cos, mass = special.roots_jacobi(96, (d - 3) / 2, (d - 3) / 2)
    k, y, q = law.rho / (1 + s), cos / np.sqrt(s), (1 - cos**2) * 2 / (1 + s)
    r = np.sqrt(y**2 + q)
    t = (y - k * r) * np.sqrt((1 + s) / (2 * s))
    tail = special.expit(np.linspace(-24, 24, 145))
    loss = np.minimum(radial_of(law.dim, law.df).loss_isf(tail), 1e100)
    mass = np.outer(mass * (1 - k * y / r), tail * (1 - tail)).ravel()
    return np.outer(t, np.sqrt(loss)).ravel(), np.outer(q, loss).ravel(), mass / mass.sum()
