"""Heavy-tailed laws and series."""

import numpy as np
from scipy import signal, stats

INDICES = (0.2, 1 / 3, 0.45)
FAMILIES = {
    "Pareto": lambda g: stats.pareto(1 / g),
    "Burr, ρ = −1": lambda g: stats.burr12(1 / g, 1),
    "Burr, ρ = −0.5": lambda g: stats.burr12(0.5 / g, 2),
    "Fréchet": lambda g: stats.invweibull(1 / g),
    "inverse gamma": lambda g: stats.invgamma(1 / g),
    "Student": lambda g: stats.t(1 / g),
    "Lomax": lambda g: stats.lomax(1 / g),
}


def garch(shocks, a, b):
    """Series in the columns, from shocks of unit variance, and their volatilities."""
    variance, sizes = np.ones(shocks.shape[1:]), np.empty_like(shocks)
    for t, shock in enumerate(shocks):
        sizes[t] = np.sqrt(variance)
        variance = 1 - a - b + (a * shock**2 + b) * variance
    return sizes * shocks, sizes


def student(df, shape, rng):
    return rng.standard_t(df, shape) * np.sqrt(1 - 2 / df)


def _autoregression(carry, df):
    return lambda shape, rng: signal.lfilter([1], [1, -carry], student(df, shape, rng), axis=0)


SERIES = {
    "AR(0.5), t3": _autoregression(0.5, 3),
    "AR(0.8), t3": _autoregression(0.8, 3),
    "GARCH(0.1, 0.85), t5": lambda shape, rng: garch(student(5, shape, rng), 0.1, 0.85)[0],
    "GARCH(0.4, 0.4), normal": lambda shape, rng: garch(rng.normal(size=shape), 0.4, 0.4)[0],
    "ARCH(0.6), normal": lambda shape, rng: garch(rng.normal(size=shape), 0.6, 0)[0],
}
