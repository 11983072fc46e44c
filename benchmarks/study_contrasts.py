"""The coverage of 95% intervals and regions for differences, functions and likelihood ratios.

Every posterior has its default seed. Where two groups do not differ, the share of intervals that
exclude 0 is 1 less the coverage.
"""

from functools import partial

import numpy as np
import pandas as pd
from _datasets import arguments, repeat
from _timing import best_time, report, unit
from scipy import optimize, stats

import med

LAPLACE = {"chains": 2, "draws": 500, "engine": "laplace"}
TRUE = med.MED([0, 0, 0], 0.6 * np.eye(3) + 0.4, [1, 0.4, 0.4], 0.6)
PLANE = [med.MED([shift, 0], [[1, 0.3], [0.3, 1]], [1, 0], 0.6) for shift in (1, 0)]
FUNCTIONS = {
    "99% quantile": lambda law: law.marginal("x1").ppf(0.99),
    "joint tail": lambda law: law.probability(lower=[0.5, 0.5, 0.5]),
}


def gamma_expectile(shape, tau=0.8):
    def balance(e):
        above = shape * stats.gamma.sf(e, shape + 1) - e * stats.gamma.sf(e, shape)
        return tau * above - (1 - tau) * (above - shape + e)

    return optimize.brentq(balance, 0, 100)


# The posterior, the number of independent gamma columns, and the truth for a gamma's shape.
ESTIMANDS = {
    "local mode": (partial(med.posterior_mode, model="local"), 2, lambda shape: shape - 1),
    "transformed mode": (
        partial(med.posterior_mode, transform="power", fixed={"rho": 0}, **LAPLACE),
        2,
        lambda shape: shape - 1,
    ),
    "expectile": (partial(med.posterior_expectile, tau=0.8, **LAPLACE), 1, gamma_expectile),
}
GROUPS = {"equal": ((6, 500), (6, 500)), "unequal": ((9, 300), (5, 900))}  # (shape, rows)


def covers(result, truth):
    lower, upper = result.interval().T
    return np.mean((lower <= truth) & (truth <= upper))


def difference(estimand, groups, seed):
    (posterior, d, truth), rng = ESTIMANDS[estimand], np.random.default_rng(seed)
    (first, n), (second, m) = GROUPS[groups]
    x = np.r_[rng.gamma(first, size=(n, d)), rng.gamma(second, size=(m, d))]
    gap = posterior(x, by=np.repeat(["a", "b"], [n, m])).contrast("a", "b")
    true_gap = np.full(d, truth(first) - truth(second))
    return {"interval": covers(gap, true_gap), "region": gap.region().contains(true_gap).all()}


def functions(seed):
    posterior = med.posterior_mode(TRUE.rvs(1000, rng=seed), **LAPLACE)
    return {name: covers(posterior.apply(f), f(TRUE)) for name, f in FUNCTIONS.items()}


def ratios(seed):
    rng = np.random.default_rng(seed)
    a, b = (med.posterior_mode(law.rvs(800, rng=rng), **LAPLACE) for law in PLANE)
    points = np.vstack([law.rvs(10, rng=rng) for law in PLANE])
    truth = (PLANE[0].logpdf(points) - PLANE[1].logpdf(points)) / np.log(10)
    table = med.likelihood_ratio(points, a, b)
    return {"interval": np.mean((table["lower"] <= truth) & (truth <= table["upper"]))}


if __name__ == "__main__":
    options = arguments(__doc__, repetitions=300, apply_repetitions=300, n_jobs=-1)

    def show(title, work, count=options.repetitions):
        shares = pd.DataFrame(repeat(work, count, options.n_jobs)).mean()
        print(f"{title:<36}", "  ".join(f"{k} {v:.1%}" for k, v in shares.items()), flush=True)

    for estimand in ESTIMANDS:
        for groups in GROUPS:
            show(f"{estimand}, {groups} groups", partial(difference, estimand, groups))
    show("likelihood ratio", ratios)
    show("apply", functions, options.apply_repetitions)
    posterior = med.posterior_mode(TRUE.rvs(1000, rng=0), engine="laplace")
    for name, f in FUNCTIONS.items():
        report(f"apply, {name}", best_time(partial(posterior.apply, f)) / unit(), 200)
