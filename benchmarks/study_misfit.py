"""How often the test of fit near the mode warns, beside how often the MED's region covers.

Usage: python benchmarks/study_misfit.py [samples] [n ...]
"""

import sys
from functools import partial

import numpy as np
from _smooth import OTHERS, SKEWED, TABLE_6, Law
from scipy import stats

import med
from med._input._observations import as_data
from med.fitting import maximise_likelihood
from med.fitting.inference import estimates_cov_factor


def draw(law, step, n, rng):
    x = law.rvs(n, rng=rng)
    return np.round(x / step) * step if step else x


def true_meds():
    for d, rho, df, step in [
        (1, 0.5, np.inf, 0),
        (1, 0.9, 4, 0),
        (2, 0, np.inf, 0),
        (2, 0.8, np.inf, 0),
        (2, 0.8, np.inf, 0.7),
        (2, 0.6, 3, 0),
        (3, 0.95, np.inf, 0),
        (5, 0.7, np.inf, 0),
        (5, 0.5, 6, 0),
    ]:
        law = med.MED(np.full(d, 0.2), np.eye(d), np.ones(d), rho, df)
        name = f"MED: d = {d}, rho = {rho}, df = {df}" + f", rounded to {step}" * bool(step)
        yield name, Law(partial(draw, law, step), law.mu), "student" if df < np.inf else "gaussian"


def judge(law, n, tails, seed):
    """Whether the normal approximation's 95% region covers, and whether the test rejects."""
    fit = maximise_likelihood(as_data(law.sample(n, seed)), penalty=2.0, tails=tails)
    cov_factor, error = (
        estimates_cov_factor(fit, "observed")[:, : fit.law.dim],
        fit.law.mu - law.mode,
    )
    distance = (
        error @ np.linalg.solve(cov_factor.T @ cov_factor, error) if fit.converged else np.inf
    )
    return distance < stats.chi2(len(error)).ppf(0.95), fit.goodness_of_fit.rejected


def cells(n):
    """Student fits are slow, so they are tried on fewer laws, and only on many rows."""
    yield from (cell for cell in true_meds() if n >= 1000 or cell[2] == "gaussian")
    for name, law in (SKEWED | TABLE_6 | OTHERS).items():
        yield name, law, "gaussian"
        if n >= 1000 and (name in SKEWED or name in ("d = 1: gamma(4)", "d = 1: log-normal")):
            yield name, law, "student"


if __name__ == "__main__":
    samples, *sizes = map(int, sys.argv[1:] or [300])
    for n in sizes or (1000, 200):
        print(f"| Law, n = {n} | Tails | Covers | Warns |\n| --- | --- | --- | --- |")
        pooled = {"true MEDs": [], "laws covered under half the time": []}
        true, missed = pooled.values()
        for name, law, tails in cells(n):
            covers, warns = np.mean([judge(law, n, tails, k) for k in range(samples)], axis=0)
            print(f"| {name} | {tails} | {covers:.0%} | {warns:.1%} |", flush=True)
            if name.startswith("MED"):
                true.append(warns)
            elif covers < 0.5:
                missed.append(warns)
        for name, rates in pooled.items():
            print(f"Warns on {np.mean(rates):.1%} of samples from {name}")
