"""Ten positive, skewed distributions with known modes. Only two are transformed Gaussians."""

import numpy as np
from scipy import optimize, stats


def copula(margins, correlation):
    """A sampler and the mode, for these margins under an exchangeable Gaussian copula."""
    d = len(margins)
    gaussian = stats.multivariate_normal(np.zeros(d), correlation + (1 - correlation) * np.eye(d))

    def quantiles(z):
        return np.stack([m.ppf(stats.norm.cdf(z[..., j])) for j, m in enumerate(margins)], axis=-1)

    def minus_log_density(z):
        own = sum(m.logpdf(x) for m, x in zip(margins, quantiles(z), strict=True))
        return stats.norm.logpdf(z).sum() - gaussian.logpdf(z) - own

    mode = quantiles(optimize.minimize(minus_log_density, np.zeros(d)).x)
    return lambda n, rng: quantiles(gaussian.rvs(n, rng).reshape(n, d)), mode


def mixed_gammas(shapes, mixing):
    """Positive combinations of independent gammas, which are skewed along no axis."""
    shapes, mixing = np.array(shapes), np.array(mixing)
    return lambda n, rng: rng.gamma(shapes, size=(n, len(shapes))) @ mixing, (shapes - 1) @ mixing


LAWS = {
    "log-normal(1), d = 2": copula([stats.lognorm(1)] * 2, 0.3),
    "log-normal(0.6), d = 4": copula([stats.lognorm(0.6)] * 4, 0.3),
    "gamma(3), d = 3": copula([stats.gamma(3)] * 3, 0.5),
    "gamma(2) and gamma(2.5)": copula([stats.gamma(2), stats.gamma(2.5)], 0),
    "log-logistic(3), d = 2": copula([stats.fisk(3)] * 2, 0),
    "Weibull(1.7)": copula([stats.weibull_min(1.7)], 0),
    "inverse Gaussian(0.5)": copula([stats.invgauss(0.5)], 0),
    "beta(2, 6), d = 2": copula([stats.beta(2, 6)] * 2, 0.4),
    "F(10, 12), Weibull(2) and χ²(6)": copula(
        [stats.f(10, 12), stats.weibull_min(2), stats.chi2(6)], 0.3
    ),
    "mixed gammas, d = 2": mixed_gammas([3, 5], [[1, 0.4], [0.5, 1]]),
}
