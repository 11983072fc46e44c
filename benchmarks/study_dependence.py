"""How often 95% expectile regions and contour bands cover on dependent rows, at n = 1000.

The strength is ρ = 0.8, which is τ = 0.9 at d = 1. Truths come from 10⁶ rows of the same process.
"""

from functools import partial

import numpy as np
from _datasets import arguments, repeat
from matplotlib.path import Path
from scipy import signal

import med

ROWS, RHO, BURN = 1000, 0.8, 500
MIX = np.array([[1, 0.5], [0, 0.8]])
RUN = {"chains": 1, "warmup": 50, "draws": 400, "engine": "laplace", "progress": False}


def independent(rng, n):
    return rng.gamma(4, size=(n, 2)), {}


def autoregression(carry, rng, n):
    x = signal.lfilter([1], [1, -carry], rng.normal(size=(n + BURN, 2)), axis=0)
    return x[BURN:], {"serial": True}


def garch(alpha, beta, rng, n):
    x = rng.normal(size=(n + BURN, 2))
    for column in x.T:
        variance, variances = 1.0, []
        for shock in column.tolist():
            variances.append(variance)
            variance = 1 - alpha - beta + (alpha * shock**2 + beta) * variance
        column *= np.sqrt(variances)
    return x[BURN:], {"serial": True}


def clusters(size, unequal, rng, n):
    """Half of the variance is shared within a group. Unequal sizes are log-normal."""
    count = n // size
    shares = rng.lognormal(size=count)
    groups = rng.choice(count, n, p=shares / shares.sum()) if unequal else np.arange(n) // size
    return rng.normal(size=(count, 2))[groups] + rng.normal(size=(n, 2)), {"groups": groups}


PROCESSES = {
    "AR(1), 0.6": partial(autoregression, 0.6),
    "AR(1), 0.9": partial(autoregression, 0.9),
    "GARCH, 0.1, 0.85": partial(garch, 0.1, 0.85),
    "50 equal groups": partial(clusters, 20, False),
    "50 unequal groups": partial(clusters, 20, True),
    "GARCH, 0.08, 0.9": partial(garch, 0.08, 0.9),
    "AR(1), 0.99": partial(autoregression, 0.99),
    "independent gamma": independent,
}
BANDS = ("independent gamma", "AR(1), 0.6", "GARCH, 0.1, 0.85")


def sample(name, seed, n=ROWS):
    x, declared = PROCESSES[name](np.random.default_rng([seed, n]), n)
    return x @ MIX, declared


def population(name):
    """10⁶ rows, thinned from a longer run where the memory is long."""
    step = {"AR(1), 0.9": 5, "AR(1), 0.99": 20}.get(name, 1)
    return sample(name, 0, step * 10**6)[0][::step]


def region_covers(name, truth, repetition):
    (x, declared), d = sample(name, repetition), len(truth)
    posterior = partial(med.posterior_expectile, x[:, :d], RHO, np.ones(d), rng=repetition, **RUN)
    aware, plain = posterior(**declared), posterior()
    covers = [bool(p.region().contains(truth).all()) for p in (aware, plain)]
    return *covers, not aware.reliable, "Neighbouring rows" in repr(plain)


def band_covers(name, curve, repetition):
    """Whether the inner curve lies inside the true one, and the outer curve outside."""
    x, declared = sample(name, repetition)
    contour = med.expectile_contour(x, RHO, 12, rng=repetition, **declared, **RUN)
    inside = Path(curve).contains_points
    bands = contour.band(simultaneous=True), contour.band()
    return [inside(inner).all() and not inside(outer).any() for inner, outer in bands]


def show(label, work, options):
    shares = np.mean(repeat(work, options.repetitions, options.n_jobs), axis=0)
    print(f"{label:24}" + "".join(f"{share:14.3f}" for share in shares), flush=True)


def main():
    options = arguments(__doc__, repetitions=300, n_jobs=-1)
    print(f"{'band':24}{'simultaneous':>14}{'pointwise':>14}")
    for name in BANDS:
        rows, angles = population(name)[:400_000], np.linspace(0, 2 * np.pi, 16, endpoint=False)
        curve = [med.geometric_expectile(rows, RHO, [np.cos(a), np.sin(a)]) for a in angles]
        show(name, partial(band_covers, name, signal.resample(curve, 360)), options)
    titles = ("declared", "undeclared", "unreliable", "noted")
    print(f"{'region':21}{'d':3}" + "".join(f"{title:>14}" for title in titles))
    for name in list(PROCESSES)[:-1]:
        rows = population(name)
        for d in (1, 2):
            truth = med.geometric_expectile(rows[:, :d], RHO, np.ones(d))
            show(f"{name:21}{d}", partial(region_covers, name, truth), options)


if __name__ == "__main__":
    main()
