"""Fits of 1000 × 4 rows, half of them incomplete at random given the first column."""

import numpy as np
import pandas as pd
from _datasets import arguments, repeat
from _timing import best_time, unit
from scipy import stats
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

import med

LAW = med.MED(np.zeros(4), np.eye(4) + 0.8, [1, 1, 0, -1], 0.8)
TRUTH = np.r_[LAW.mu, LAW.sigma[np.triu_indices(4)], LAW.nu, LAW.rho]


def with_gaps(x, rng):
    """A row is incomplete with a chance that rises from 0 to 1 with its first column."""
    incomplete = rng.random(len(x)) < stats.rankdata(x[:, 0]) / len(x)
    hidden = rng.random(x.shape) < 0.4
    hidden[np.arange(len(x)), rng.integers(1, 4, len(x))] = True
    hidden[:, 0] = False
    return np.where(hidden & incomplete[:, None], np.nan, x)


def judged(seed):
    rng = np.random.default_rng(seed)
    whole, new = LAW.rvs(1000, rng), LAW.rvs(20_000, rng)
    x = with_gaps(whole, rng)
    fits = {
        "no cell missing": med.fit(whole),
        "marginalize": med.fit(x, nan_policy="marginalize"),
        "IterativeImputer": med.fit(IterativeImputer().fit_transform(x)),
        "omit": med.fit(x, nan_policy="omit"),
    }
    row = {}
    for name, fit in fits.items():
        table = fit.summary()
        row[name, "Kullback-Leibler loss"] = np.mean(LAW.logpdf(new) - fit.law.logpdf(new))
        row[name, "coverage"] = np.mean((table["lower"] < TRUTH) & (table["upper"] > TRUTH))
    return row


if __name__ == "__main__":
    options = arguments(__doc__, repetitions=200, n_jobs=-1)
    means = pd.DataFrame(repeat(judged, options.repetitions, options.n_jobs)).mean()
    print(means.set_axis(pd.MultiIndex.from_tuples(means.index)).unstack().round(3))
    x = with_gaps(LAW.rvs(20_000, 0), np.random.default_rng(0))
    incomplete = x[np.isnan(x).any(axis=1)]
    for name, work in {
        "fit, 1000 rows": lambda: med.fit(x[:1000], nan_policy="marginalize"),
        "fit, 10^4 rows": lambda: med.fit(x[:10_000], nan_policy="marginalize"),
        "logpdf, 10^4 incomplete rows": lambda: LAW.logpdf(incomplete, nan_policy="marginalize"),
    }.items():
        print(f"{name}: {best_time(work, 2) / unit():.0f} units")
