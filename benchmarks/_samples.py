"""Real and simulated samples on which two releases' fits are compared."""

import numpy as np
from _datasets import classification_sets

import med


def samples(folder, count):
    """Triples of rows, penalty and tails. A fifth are wide, and half are real."""
    tables = []
    for x, y in classification_sets(folder).values():
        tables += [x, *(x[y == label] for label in np.unique(y))]
    for k in range(count):
        rng, wide = np.random.default_rng([2023, k]), k % 10 < 2
        x = _real(tables, wide, rng) if k % 2 else _simulated(wide, rng)
        yield x, float(rng.choice([0, 2])), "student" if k % 7 == 0 else "gaussian"


def _real(tables, wide, rng):
    tables = [x for x in tables if x.shape[1] > 10 * wide]
    x = tables[rng.integers(len(tables))]
    d = rng.integers(11, x.shape[1] + 1) if wide else rng.integers(1, min(x.shape[1], 10) + 1)
    n = rng.integers(min(len(x), max(d + 10, len(x) // 3)), len(x) + 1)
    return rng.permutation(rng.permutation(x)[:n], axis=1)[:, :d]


def _simulated(wide, rng):
    d = rng.integers(11, 21) if wide else rng.integers(1, 9)
    n = int(rng.choice([4 * d, 10 * d, 30 * d] if wide else [30, 100, 300, 1000]))
    normal, centres = rng.normal(size=(n, d)), 3 * rng.normal(size=(3, d))
    return [
        med.MED(np.zeros(d), np.eye(d), np.ones(d), rng.uniform(0, 0.95)).rvs(n, rng),
        rng.gamma(rng.uniform(1, 6, d), size=(n, d)),
        rng.standard_t(4, (n, d)),
        normal + centres[rng.choice(3, n, p=[0.6, 0.3, 0.1])],
        normal,
    ][rng.integers(5)]
