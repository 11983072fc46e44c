"""Coverage and error of the local posterior of the mode, on laws that are no MED.

Usage: python benchmarks/study_local.py [samples] [n ...]
Each cell has the coverage of the 95% region, the mean squared Mahalanobis error of the posterior
mean, and the share of results that call themselves unreliable. Those count in the other two.
"""

import sys
import warnings

import numpy as np
from _smooth import GAMMA, OTHERS, SKEWED, STEEP, TABLE_6
from scipy import signal, special, stats

import med


def cell(law, samples, draw):
    rows = []
    for seed in range(1, samples + 1):
        x, options = draw(seed)
        post = med.posterior_mode(x, model="local", chains=1, draws=500, rng=seed, **options)
        covers = post.region().contains(law.mode).all()
        rows.append([covers, law.error(post.mean), not post.reliable])
    return np.mean(rows, axis=0)


def shown(figures):
    return "{:.1%}, {:.3f}, {:.0%}".format(*figures)


def dependent(kind, declared, seed, n=1000):
    """The gamma law, with rows that are autoregressive or in 50 clusters."""
    rng, groups = np.random.default_rng(seed), np.arange(n) // 20
    if kind == "serial":
        z = signal.lfilter([0.6], [1, -0.8], rng.normal(size=(n + 100, 2)), axis=0)[100:]
    else:
        z = (rng.normal(size=(n, 2)) + rng.normal(size=(n // 20, 2))[groups]) / np.sqrt(2)
    x = stats.gamma([3, 6]).ppf(special.ndtr(z)) @ [[1, 0.6], [0, 0.8]]
    return x, {kind: True if kind == "serial" else groups} if declared else {}


if __name__ == "__main__":
    warnings.simplefilter("ignore", med.MEDWarning)
    samples, *sizes = map(int, sys.argv[1:] or [300])
    sizes = sizes or (200, 1000, 10_000)
    print("| Law |", " | ".join(f"n = {n}" for n in sizes), "|")
    for title, laws in {
        "Skewed": SKEWED,
        "Table 6": TABLE_6,
        "Other": OTHERS,
        "Steep": STEEP,
    }.items():
        table = []
        for name, law in laws.items():
            draws = [lambda seed, law=law, n=n: (law.sample(n, seed), {}) for n in sizes]
            table.append([cell(law, samples, draw) for draw in draws])
            print(f"| {name} |", " | ".join(map(shown, table[-1])), "|", flush=True)
        print(f"| {title}: mean |", " | ".join(map(shown, np.mean(table, axis=0))), "|")
    for kind in ("serial", "groups"):
        for declared in (False, True):
            figures = cell(GAMMA, samples, lambda s, k=kind, d=declared: dependent(k, d, s))
            print(f"{kind}, n = 1000, declared = {declared}: {shown(figures)}")
