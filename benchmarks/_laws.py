"""The four bivariate laws of Table 6 in Arbel et al. (2023)."""

from functools import cache

import numpy as np
from scipy import interpolate, optimize, special, stats

import med

NAMES = ("1: normal", "2: skew-normal, t4", "3: Gumbel normal", "4: Gumbel skew-normal, t4")
_THETA = 2
_SKEW_NORMAL = stats.skewnorm(2, loc=-1)


def _margins(law):
    return (stats.norm(), stats.norm()) if law in (1, 3) else (_SKEW_NORMAL, stats.t(4))


@cache
def _skew_normal_of_score():
    """The skew-normal quantile as a function of the normal score; SciPy's own is slow."""
    x = np.linspace(-3.6, 5.5, 2001)
    score = np.where(x < 0, special.ndtri(_SKEW_NORMAL.cdf(x)), -special.ndtri(_SKEW_NORMAL.sf(x)))
    return interpolate.CubicSpline(score, x)


def _from_uniform(law, u):
    """Map independent uniforms (n, 3) to the law; the Gumbel copula is Genest and Rivest's."""
    if law > 2:
        total = -np.log(u[:, 0] * np.where(u[:, 2] < 1 / _THETA, 1, 2 * u[:, 2] - 1 + 1e-300))
        u = np.exp(-total[:, None] * np.c_[u[:, 1], 1 - u[:, 1]] ** (1 / _THETA))
    u = np.clip(u[:, :2], 1e-15, 1 - 1e-15)
    if law in (1, 3):
        return special.ndtri(u)
    return np.c_[_skew_normal_of_score()(special.ndtri(u[:, 0])), special.stdtrit(4, u[:, 1])]


def sample(law, n, rng):
    return _from_uniform(law, np.random.default_rng(rng).random((n, 3)))


def logpdf(law, x):
    margins = list(zip(_margins(law), np.moveaxis(x, -1, 0), strict=True))
    result = sum(margin.logpdf(values) for margin, values in margins)
    if law > 2:
        a, b = (-margin.logcdf(values) for margin, values in margins)
        r = np.hypot(a, b)
        result = result + a + b - r + np.log(a * b * (r + 1) / r**3)
    return result


@cache
def mode(law):
    return optimize.minimize(lambda x: -logpdf(law, x), [-0.3, -0.1], tol=1e-9).x


@cache
def _population(law):
    return _from_uniform(law, stats.qmc.Sobol(3, seed=0).random_base2(21))


def expectile(law, rho, direction):
    """The law's geometric expectile, from two million quasi-random points."""
    return med.geometric_expectile(_population(law), rho, direction)
