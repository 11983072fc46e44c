"""A test of whether a MED describes the rows near its mode.

The probes are monomials up to degree 3 under a Gaussian kernel at μ. What is left of them after
projection on the law's scores has mean 0, however the parameters were estimated, and gives a χ².

In the standard law, a row is t along ν and a vector w across it. Only misfit of the forms
f(t, ‖w‖) and f(t, ‖w‖) w can move the mode, to first order, so only those are probed. The two
forms are uncorrelated, and their moments are integrals over (t, ‖w‖) in any dimension.

On smooth skewed data μ overshoots the mode along ν. One more probe, the slope of the density
through μ, looks for that alone and on one side only, which is far more powerful at d = 1.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..._input import Array, blocks
from ..._runtime import single_threaded
from ...distribution import MED, StandardForm, Student, complement, radial_of

LEVEL = 0.04
_SLOPE_SHARE = 0.6  # of the level; the χ² has the rest
_WIDTH, _SLOPE_WIDTH = 0.9, 0.65
# Rounding to a step of δ ≤ 1 standard deviations may add this times δ⁴ to the χ², for each row.
_ROUNDING = 0.03


@dataclass(frozen=True)
class GoodnessOfFit:
    """A χ² statistic, a standard normal one for overshoot, and their joint p-value."""

    statistic: float
    df: int
    overshoot: float
    pvalue: float

    @property
    def rejected(self) -> bool:
        return self.pvalue < LEVEL


@single_threaded()
def goodness_of_fit(
    law: MED, residuals: Array, counts: Array, fixed: Collection[str] = ()
) -> GoodnessOfFit:
    """Test residuals (n, d) about the fitted location, which may differ from row to row.

    The law's own μ is not used. A wrong "mu" or "rho" counts as misfit if `fixed` names it.
    """
    probes, form, n = _Probes(law, fixed), StandardForm.of(law), counts.sum()
    whiten = form.whiten(np.eye(law.dim))
    axis = form.unit * (law.rho > 0)  # a symmetric law has no axis, so all of a row is across
    along, across = axis @ whiten, whiten - np.outer(axis, axis @ whiten)
    even, odd, slope = probes.contrasts()
    plain, directed = np.zeros(even.shape[1]), np.zeros((odd.shape[1], law.dim))
    for rows in blocks(len(residuals), 8):
        w = residuals[rows] @ across.T
        first, second = probes.at(residuals[rows] @ along, np.einsum("ij,ij->i", w, w))
        plain += first @ counts[rows]
        directed += (second * counts[rows]) @ w
    statistic = float((np.sum((even @ plain) ** 2) + np.sum((odd @ directed) ** 2)) / n)
    df, overshoot = len(even) + len(odd) * probes.across, float(np.sum(slope @ plain) / np.sqrt(n))

    steps = _grid_steps(residuals)
    coarseness = probes.standardised(along * steps, np.sum((across * steps) ** 2, axis=0))[1]
    allowance = _ROUNDING * n * np.sum(np.minimum(coarseness, 1) ** 2)
    shrink = min(1, 1e6 / max(allowance, 1))  # chndtr fails on huge arguments
    by_all = 1 - special.chndtr(min(statistic * shrink, 1e7), df, allowance * shrink)
    by_slope = special.ndtr(np.sqrt(allowance) - overshoot)
    pvalue = min(by_all / (1 - _SLOPE_SHARE), by_slope / _SLOPE_SHARE, 1) if len(slope) else by_all
    return GoodnessOfFit(statistic, df, overshoot, float(pvalue))


def _grid_steps(residuals: Array) -> Array:
    """The usual gap between each column's distinct values, which is negligible unless rounded."""
    gaps = (np.diff(np.unique(column)) for column in residuals[:: len(residuals) // 10**5 + 1].T)
    return np.array([np.quantile(gap, 0.25) if len(gap) else 0.0 for gap in gaps])


@dataclass(frozen=True)
class _Probes:
    """Functions of t and q = ‖w‖² under the standard form of a law."""

    law: MED
    fixed: Collection[str]

    @property
    def across(self) -> int:
        """The dimension of w."""
        return self.law.dim - (self.law.rho > 0)

    @cached_property
    def variance(self) -> float:
        """The median loss, as a multiple of that under Gaussian tails."""
        return float(
            radial_of(self.law.dim, self.law.df).loss_isf(0.5) / special.chdtri(self.law.dim, 0.5)
        )

    def standardised(self, t: Array, q: Array) -> tuple[Array, Array]:
        """t and the squared distance from μ, in units of about the spread of the law's bulk."""
        s, variance = complement(self.law.rho), self.variance
        t = t * s / np.sqrt(variance)
        return t, t**2 + q * (1 + s) / (2 * variance)

    def at(self, t: Array, q: Array) -> tuple[Array, Array]:
        """Scores and then probes: those that stand alone, and those that multiply w."""
        rho, radial = self.law.rho, radial_of(self.law.dim, self.law.df)
        r = np.sqrt(t**2 + q + 1e-100)
        loss = r * (r + rho * t)
        slope = radial.derivatives(loss)[0]
        by_w, skew = slope * (2 + rho * t / r), slope * r
        by_t = by_w * t + rho * skew
        free_mu, free_rho = "mu" not in self.fixed, "rho" not in self.fixed
        even = [np.ones_like(t), by_t * t, by_w * q] + [by_t] * free_mu + [skew * t] * free_rho
        if isinstance(radial, Student):
            even.append(np.log1p(loss / radial.df) - loss / (radial.df + loss))
        odd = [by_w * t] + [by_w] * free_mu + [skew] * (free_rho or rho > 0)
        u, squared = self.standardised(t, q)
        kernel = np.exp(-squared / (_WIDTH**2 * max(self.law.dim, 2)))
        quadratic = [kernel, kernel * u, kernel * u**2, kernel * squared]
        cubic = [quadratic[2] * u, quadratic[3] * u]
        narrow = np.exp(-loss / (2 * _SLOPE_WIDTH**2 * self.variance * self.law.dim))
        fall = -t / r * np.sqrt(loss) * narrow
        return np.array([*even, *quadratic, *cubic, fall]), np.array(odd + quadratic)

    def contrasts(self) -> tuple[Array, Array, Array]:
        """White combinations, uncorrelated with the scores: of each form, and of the slope."""
        t, q, mass = _quadrature(self.law)
        even, odd = self.at(t, q)
        even, odd = even * np.sqrt(mass), odd * np.sqrt(mass * q / max(self.across, 1))
        slope = _beyond_scores(even, 7, slice(6, 7))
        slope *= np.sign(slope[:, -1:])
        return _beyond_scores(even, 7, slice(6)), _beyond_scores(odd, 4, slice(4)), slope


def _beyond_scores(values: Array, probes: int, chosen: slice) -> Array:
    """Rows C such that C @ values is an orthonormal basis of what some probes add to the scores.

    The last `probes` rows of `values` are probes, and the rest scores.
    """
    norms = np.linalg.norm(values, axis=1)
    scale = np.diag(1 / np.where(norms > 0, norms, np.inf))
    scores, rest = scale[:-probes], scale[-probes:][chosen]
    rest = rest - np.linalg.lstsq((scores @ values).T, (rest @ values).T, rcond=1e-8)[0].T @ scores
    axes, spread, _ = np.linalg.svd(rest @ values, full_matrices=False)
    kept = spread > 1e-6
    return np.asarray((axes[:, kept] / spread[kept]).T @ rest)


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
