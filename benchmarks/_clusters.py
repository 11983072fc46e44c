"""Simulated clusters of several shapes."""

import numpy as np
from scipy import stats

import med

SHAPES = {
    "Gaussian": lambda n, d, rng: rng.normal(size=(n, d)),
    "MED, 0.9": lambda n, d, rng: med.MED(np.zeros(d), np.eye(d), np.ones(d), 0.9).rvs(n, rng),
    "skew-normal(5)": lambda n, d, rng: stats.skewnorm([5] + [0] * (d - 1)).rvs((n, d), rng),
    "gamma(3)": lambda n, d, rng: rng.gamma(3, size=(n, d)),
    "log-normal(0.4)": lambda n, d, rng: rng.lognormal(0, 0.4, (n, d)),
}


def clusters(shape, n, d, gap, rng):
    """Three clusters of unit variance, each turned at random, with means `gap` apart."""
    parts = []
    for k, share in enumerate((0.45, 0.33, 0.22)):
        rows = SHAPES[shape](round(share * n), d, rng)
        rows = (rows - rows.mean(axis=0)) / rows.std(axis=0) @ stats.ortho_group(d).rvs(1, rng)
        rows[:, :2] += gap / 3**0.5 * np.array([np.cos(2.094 * k), np.sin(2.094 * k)])
        parts.append(rows)
    return np.vstack(parts), np.repeat(range(3), list(map(len, parts)))
