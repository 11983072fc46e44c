"""Coverage of a regression's 95% intervals, prediction regions and bands, at n = 1000."""

from functools import partial

import numpy as np
from _datasets import arguments, repeat
from scipy import signal, stats

import med

N, LEVELS = 1000, np.array([0.1, 0.3, 0.5, 0.7, 0.9])
LAW = med.MED([0, 0], [[1, 0.4], [0.4, 1]], [1, -0.5], 0.8)
SKEWED = stats.gamma(2, -2, 1)
CURVES = {
    "sine": lambda x: 2 * np.sin(2 * np.pi * x),
    "bump": lambda x: 4 * np.exp(-((x - 0.4) ** 2) / 0.01),
    "growth": lambda x: 8 * np.sqrt(x + 0.02),
}


def covers(table, truth):
    return ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()


def med_errors(kind, repetition):
    """The intercepts, the slopes, and a prediction region."""
    rng = np.random.default_rng([0, repetition])
    x, g = rng.normal(size=N), rng.integers(2, size=N)
    errors = {
        "MED": lambda n: LAW.rvs(n, rng),
        "Student MED": lambda n: med.MED(LAW.mu, LAW.sigma, LAW.nu, 0.8, df=4).rvs(n, rng),
        "gamma(3), sandwich": lambda n: rng.gamma(3, size=(n, 2)) - 2,  # the mode is 0
    }[kind]
    a, b = errors(N).T + np.outer([1, -1], x) + np.outer([0.5, 0], g)
    tails = "student" if "Student" in kind else "gaussian"
    model = med.regress("a + b ~ x + C(g)", {"a": a, "b": b, "x": x, "g": g}, tails)
    table = model.summary(cov="sandwich" if "sandwich" in kind else "observed")[:6]
    held = covers(table, [0, 1, 0.5, 0, -1, 0]).reshape(2, 3)
    region = model.law({"x": 1, "g": 1}).highest_density_region(0.95)
    return (
        held[:, 0].mean(),
        held[:, 1:].mean(),
        region.contains(errors(500) + np.array([1.5, -1])).mean(),
    )


def slopes(dependence, repetition):
    """Whether each level's interval holds its slope, under skewed errors of unequal variance."""
    rng, groups = np.random.default_rng([1, repetition]), np.arange(N) // 20
    z = rng.normal(size=(2, N))
    if dependence == "serial":
        z = signal.lfilter([0.8], [1, -0.6], z)
    if dependence == "groups":
        z = 0.8 * z + 0.6 * rng.normal(size=(2, N))[:, groups]
    x, errors = 2 * stats.norm.cdf(z[0]), SKEWED.ppf(stats.norm.cdf(z[1]))
    options = {"serial": {"serial": True}, "groups": {"groups": groups}}.get(dependence, {})
    curves = med.regress_expectile(
        "y ~ x", {"x": x, "y": x + (0.5 + x) * errors}, LEVELS, **options
    )
    return covers(curves.summary().xs("x", level="term"), 1 + med.law_expectile(SKEWED, LEVELS))


def bands(name, repetition):
    """The share of each curve in its pointwise band, and whether the simultaneous one holds it."""
    rng, grid = np.random.default_rng([2, repetition]), np.linspace(0.01, 0.99, 60)
    x = rng.random(N)
    y = CURVES[name](x) + (0.4 + x) * SKEWED.rvs(N, rng)
    curves = med.regress_expectile("y ~ s(x)", {"x": x, "y": y}, LEVELS[::2])
    truth = CURVES[name](grid)[:, None] + np.outer(
        0.4 + grid, med.law_expectile(SKEWED, LEVELS[::2])
    )
    each, whole = (curves.band({"x": grid}, simultaneous=flag) for flag in (False, True))
    each, whole = ((band.lower <= truth) & (truth <= band.upper) for band in (each, whole))
    return [*each.mean(), *whole.all()]


if __name__ == "__main__":
    options = arguments(__doc__, repetitions=500, n_jobs=-1)
    for title, work, cases in (
        ("Intercepts, slopes, regions", med_errors, ("MED", "Student MED", "gamma(3), sandwich")),
        (f"Expectile slopes at {LEVELS}", slopes, ("independent", "serial", "groups")),
        (f"Pointwise and simultaneous bands at {LEVELS[::2]}", bands, CURVES),
    ):
        print(title)
        for case in cases:
            found = repeat(partial(work, case), options.repetitions, options.n_jobs)
            print(f"  {case:22}", (100 * np.mean(found, axis=0)).round(1), flush=True)
