"""Smooth laws that are no MED, each with its mode."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import _laws
import numpy as np
from scipy import optimize, stats


@dataclass(frozen=True)
class Law:
    draw: Callable  # of the number of rows and a Generator
    mode: np.ndarray
    clean: "Law | None" = None  # the same law without outliers, for the scale of errors

    def sample(self, n, seed):
        return self.draw(n, np.random.default_rng(seed))

    @cached_property
    def precision(self):
        return np.linalg.inv(np.atleast_2d(np.cov((self.clean or self).sample(200_000, 0).T)))

    def error(self, estimate):
        """The squared Mahalanobis distance from the mode."""
        return (estimate - self.mode) @ self.precision @ (estimate - self.mode)


def _peak(logpdf, start):
    return optimize.minimize(lambda x: -logpdf(x).item(), start, method="Nelder-Mead", tol=1e-9).x


def _product(margins, mixing, n, rng):
    return np.column_stack([m.rvs(n, random_state=rng) for m in margins]) @ mixing.T


def product(*margins, mixing=None):
    """Independent margins, mixed by a matrix."""
    mixing = np.eye(len(margins)) if mixing is None else np.array(mixing)
    mode = np.concatenate([_peak(m.logpdf, m.median()) for m in margins])
    return Law(partial(_product, margins, mixing), mixing @ mode)


def _lognormal(cov, n, rng):
    return np.exp(rng.multivariate_normal(np.zeros(len(cov)), cov, n))


def lognormal(cov):
    return Law(partial(_lognormal, cov), np.exp(-np.sum(cov, axis=1)))


def _mixture(share, shift, scale, n, rng):
    z = rng.normal(size=(n, len(shift)))
    return np.where(rng.random((n, 1)) < share, shift + scale * z, z)


def mixture(share, shift, scale):
    """The standard normal, with a share of wider rows to one side."""

    def logpdf(x):
        near, far = stats.norm.pdf(x).prod(), stats.norm.pdf(x, shift, scale).prod()
        return np.log((1 - share) * near + share * far)

    return Law(
        partial(_mixture, share, np.array(shift), scale), _peak(logpdf, np.zeros(len(shift)))
    )


def _rounded(law, step, n, rng):
    return np.round(law.draw(n, rng) / step) * step


def _with_outliers(law, n, rng):
    x = law.draw(n, rng)
    return np.where(rng.random((n, 1)) < 0.05, 100 * rng.normal(3, 1, x.shape), x)


GAMMA = product(stats.gamma(3), stats.gamma(6), mixing=[[1, 0], [0.6, 0.8]])
TABLE_6 = {
    name: Law(partial(_laws.sample, k), _laws.mode(k)) for k, name in enumerate(_laws.NAMES, 1)
}
SKEWED = {
    "gamma": GAMMA,
    "log-normal": lognormal([[0.16, 0.08], [0.08, 0.25]]),
    "Gumbel, logistic": product(stats.gumbel_r(), stats.logistic()),
    "normal mixture": mixture(0.15, [3, 1], 2),
    "beta": product(stats.beta(3, 7), stats.beta(4, 4)),
}
_GUMBEL, _T = stats.gumbel_r(), stats.t(3)
OTHERS = {
    "d = 1: gamma(4)": product(stats.gamma(4)),
    "d = 1: Weibull(2)": product(stats.weibull_min(2)),
    "d = 1: log-normal": lognormal([[0.36]]),
    "d = 1: t3": product(_T),
    "d = 2: gamma, rounded to 1": Law(partial(_rounded, GAMMA, 1), GAMMA.mode),
    "d = 2: gamma, 5% outliers": Law(partial(_with_outliers, GAMMA), GAMMA.mode, GAMMA),
    "d = 3: gamma, Gumbel, t3": product(stats.gamma(5), _GUMBEL, _T, mixing=np.tri(3)),
    "d = 3: log-normal": lognormal(0.06 + 0.06 * np.eye(3)),
    "d = 5: five margins": product(
        stats.gamma(8), _GUMBEL, stats.logistic(), stats.skewnorm(3), stats.norm(), mixing=np.tri(5)
    ),
    "d = 5: normal mixture": mixture(0.2, [2, 1, 0, 0, 1], 1.5),
}
# A cliff lies within about half a standard deviation of these modes.
STEEP = {
    "d = 1: skew-normal(8)": product(stats.skewnorm(8)),
    "d = 1: log-normal, σ = 0.8": lognormal([[0.64]]),
    "d = 1: gamma(2)": product(stats.gamma(2)),
}
