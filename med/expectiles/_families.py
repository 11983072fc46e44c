"""Closed-form tail means of SciPy's families, in their standard location and scale.

For a positive X, E[X; X > x] is the mean times the survival function of the size-biased
distribution, whose density is x f(x) / E X. That is again a gamma or a beta distribution for most
of the families in Table 2 of Daouia, Stupfler and Usseglio-Carleve (2024).
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special as sp

from .._input import Array
from ._tails import NO_MEAN, TailFunction, TailFunctions, mixture

Pair = tuple[Any, Any]


def _positive(
    mean: float,
    cdfs: Callable[[Array], Pair],
    sfs: Callable[[Array], Pair],
    low: float = 0,
    high: float = np.inf,
) -> TailFunctions:
    """`cdfs` and `sfs` each return a pair: for X, and for its size-biased version."""

    def lower(x: Array) -> Pair:
        prob, biased_prob = cdfs(np.clip(x, 0, high))
        return x * prob - mean * biased_prob, prob

    def upper(x: Array) -> Pair:
        prob, biased_prob = sfs(np.clip(x, 0, high))
        return mean * biased_prob - x * prob, prob

    if not np.isfinite(mean):
        raise ValueError("law has a mean that is too large for floating point; rescale it")
    return TailFunctions(float(mean), low, high, lower, upper)


def _gamma_power(a: float, c: float) -> TailFunctions:
    """X^c is gamma with shape a."""
    _require_mean(a + 1 / c > 0)

    def both(function: Any, x: Array) -> Pair:
        return function(a, np.abs(x) ** c), function(a + 1 / c, np.abs(x) ** c)

    cdf, sf = (sp.gammainc, sp.gammaincc) if c > 0 else (sp.gammaincc, sp.gammainc)
    return _positive(sp.poch(a, 1 / c), partial(both, cdf), partial(both, sf))


def _beta_prime_power(a: float, b: float, c: float = 1) -> TailFunctions:
    """X^c is beta prime with shapes a and b."""
    _require_mean(b > 1 / c)

    def cdf(p: float, q: float, odds: Array) -> Any:
        return np.where(
            odds < 1, sp.betainc(p, q, odds / (1 + odds)), sp.betaincc(q, p, 1 / (1 + odds))
        )

    return _positive(
        sp.poch(a, 1 / c) * sp.poch(b, -1 / c),
        lambda x: (cdf(a, b, x**c), cdf(a + 1 / c, b - 1 / c, x**c)),
        lambda x: (cdf(b, a, np.abs(x) ** -c), cdf(b - 1 / c, a + 1 / c, np.abs(x) ** -c)),
    )


def _beta(a: float, b: float) -> TailFunctions:
    return _positive(
        a / (a + b),
        lambda x: (sp.betainc(a, b, x), sp.betainc(a + 1, b, x)),
        lambda x: (sp.betaincc(a, b, x), sp.betaincc(a + 1, b, x)),
        high=1,
    )


def _lognormal(s: float) -> TailFunctions:
    return _positive(
        np.exp(s**2 / 2),
        lambda x: (sp.ndtr(np.log(x) / s), sp.ndtr(np.log(x) / s - s)),
        lambda x: (sp.ndtr(-np.log(x) / s), sp.ndtr(s - np.log(x) / s)),
    )


def _pareto(index: float) -> TailFunctions:
    return _beta_prime_power(1, index).affine(1, 1)


def _generalised_pareto(c: float) -> TailFunctions:
    if abs(c) < 1e-17:
        return _gamma_power(1, 1)
    return (_beta_prime_power(1, 1 / c) if c > 0 else _beta(1, -1 / c)).affine(0, 1 / abs(c))


def _triangular(c: float) -> TailFunctions:
    return mixture([_beta(2, 1).affine(0, c), _beta(1, 2).affine(c, 1 - c)], [c, 1 - c])


def _symmetric(upper: TailFunction) -> TailFunctions:
    return TailFunctions(0.0, -np.inf, np.inf, lambda x: upper(-x), upper, symmetric=True)


def _normal(x: Array) -> Pair:
    sf = sp.ndtr(-x)
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi) - x * sf, sf


def _student(df: float) -> TailFunctions:
    if df > 1e17:
        return _symmetric(_normal)
    _require_mean(df > 1)
    peak = sp.poch(df / 2, 0.5) * np.sqrt(df / np.pi) / (df - 1)

    def upper(x: Array) -> Pair:
        sf = sp.stdtr(df, -x)
        return peak * np.exp((1 - df) / 2 * np.log1p(x * x / df)) - x * sf, sf

    return _symmetric(upper)


def _laplace(x: Array) -> Pair:
    half = np.exp(-np.abs(x)) / 2
    return half + np.maximum(-x, 0), np.where(x > 0, half, 1 - half)


def _on_counts(mean: float, law: Any, shifted: Any, high: float = np.inf) -> TailFunctions:
    """A distribution on 0, 1, … whose size-biased version is 1 + `shifted`."""
    return _positive(
        mean,
        lambda x: (law.cdf(np.floor(x)), shifted.cdf(np.floor(x) - 1)),
        lambda x: (law.sf(np.floor(x)), shifted.sf(np.floor(x) - 1)),
        high=high if mean else 0,
    )


def _poisson(mu: float) -> TailFunctions:
    from scipy.stats import poisson

    return _on_counts(mu, poisson(mu), poisson(mu))


def _binomial(n: float, p: float) -> TailFunctions:
    from scipy.stats import binom

    return _on_counts(n * p, binom(n, p), binom(n - 1, p), n) if p < 1 else _poisson(0).affine(n, 1)


def _negative_binomial(n: float, p: float) -> TailFunctions:
    from scipy.stats import nbinom

    return _on_counts(n * (1 - p) / p, nbinom(n, p), nbinom(n + 1, p))


def _uniform_integers(low: float, high: float) -> TailFunctions:
    n = float(high - low)

    def lower(x: Array) -> Pair:
        count = np.clip(np.floor(x) + 1, 0, n)
        return count / n * (x - (count - 1) / 2), count / n

    return TailFunctions((n - 1) / 2, 0, n - 1, lower, lambda x: lower(n - 1 - x)).affine(low, 1)


def _on_positive_integers(mean: float, sfs: Callable[[Array], Pair]) -> TailFunctions:
    """A heavy tail on 1, 2, …. P(X = 1) is so large that 1 − sf is an accurate cdf."""

    def cdfs(x: Array) -> Pair:
        prob, biased_prob = sfs(np.floor(x))
        return 1 - prob, 1 - biased_prob

    return _positive(mean, cdfs, lambda x: sfs(np.floor(x)), low=1)


def _zipf(a: float) -> TailFunctions:
    _require_mean(a > 2)
    total, first = sp.zeta(a), sp.zeta(a - 1)
    return _on_positive_integers(
        first / total, lambda k: (sp.zeta(a, k + 1) / total, sp.zeta(a - 1, k + 1) / first)
    )


def _yule_simon(alpha: float) -> TailFunctions:
    _require_mean(alpha > 1)

    def sfs(k: Array) -> Pair:
        sf = alpha * sp.beta(k + 1, alpha)
        return sf, (k + 1) * sf

    return _on_positive_integers(alpha / (alpha - 1), sfs)


def _require_mean(exists: bool) -> None:
    if not exists:
        raise ValueError(NO_MEAN)


# By SciPy's name; each takes the family's shape parameters in SciPy's order.
FAMILIES: dict[str, Callable[..., TailFunctions]] = {
    "beta": _beta,
    "betaprime": _beta_prime_power,
    "binom": _binomial,
    "burr": lambda c, d: _beta_prime_power(d, 1, c),  # Dagum's distribution
    "burr12": lambda c, d: _beta_prime_power(1, d, c),
    "chi2": lambda df: _gamma_power(df / 2, 1).affine(0, 2),
    "expon": lambda: _gamma_power(1, 1),
    "f": lambda dfn, dfd: _beta_prime_power(dfn / 2, dfd / 2).affine(0, dfd / dfn),
    "fisk": lambda c: _beta_prime_power(1, 1, c),
    "gamma": lambda a: _gamma_power(a, 1),
    "genpareto": _generalised_pareto,
    "geom": lambda p: _negative_binomial(1, p).affine(1, 1),
    "hall_weiss": lambda alpha, beta: mixture([_pareto(alpha), _pareto(alpha + beta)], [0.5, 0.5]),
    "invgamma": lambda a: _gamma_power(a, -1),
    "invweibull": lambda c: _gamma_power(1, -c),  # Fréchet's distribution
    "laplace": lambda: _symmetric(_laplace),
    "logistic": lambda: _symmetric(lambda x: (np.logaddexp(0, -x), sp.expit(-x))),
    "lognorm": _lognormal,
    "lomax": lambda c: _beta_prime_power(1, c),
    "nbinom": _negative_binomial,
    "norm": lambda: _symmetric(_normal),
    "pareto": _pareto,
    "poisson": _poisson,
    "randint": _uniform_integers,
    "t": _student,
    "triang": _triangular,
    "uniform": lambda: _beta(1, 1),
    "weibull_min": lambda c: _gamma_power(1, c),
    "yulesimon": _yule_simon,
    "zipf": _zipf,
}
