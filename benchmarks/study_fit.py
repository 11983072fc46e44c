"""Coverage of the fit's intervals, size of the symmetry test, and the choice of starts."""

from functools import partial

import numpy as np
from _datasets import arguments, repeat
from sklearn import datasets

import med

REAL = [datasets.load_wine().data, datasets.load_breast_cancer().data]


def covered(rho, n, seed):
    law = med.MED([0, 0], [[1, 0.5], [0.5, 1]], [1, 1], rho)
    fit, truth = med.fit(law.rvs(n, seed)), np.r_[law.mu, 1, 0.5, 1, law.nu, rho]
    tables = [fit.summary(cov=cov) for cov in ("observed", "sandwich")]
    return [(t["lower"] <= truth) & (truth <= t["upper"]) for t in tables]


def rejected(n, seed):
    return med.fit(np.random.default_rng(seed).normal(size=(n, 2))).symmetry_test().pvalue < 0.05


def hard_sample(kind, rng):
    """Columns of real data, a mixture, a log-normal or a Student sample."""
    d, n, table = rng.integers(1, 6), rng.choice([60, 200, 1000]), REAL[rng.integers(2)]
    z = rng.normal(size=(n, d))
    return [
        table[:, rng.choice(table.shape[1], d, replace=False)],
        z + np.outer(rng.random(n) < rng.uniform(0.2, 0.5), 3 * rng.normal(size=d)),
        np.exp(rng.uniform(0.2, 0.8) * z),
        rng.standard_t(3, size=(n, d)),
    ][kind]


def beaten(seed):
    """Whether one of twelve random starts finds a better interior maximum than the default."""
    rng = np.random.default_rng(seed)
    x = hard_sample(seed % 4, rng)
    fit = med.fit(x)
    for _ in range(12):
        nu = x.std(axis=0) * rng.normal(size=x.shape[1])
        rival = med.fit(x, start={"mu": rng.choice(x), "nu": nu, "rho": rng.uniform(0.1, 0.97)})
        if rival.converged and (not fit.converged or rival.loglik > fit.loglik + 1e-4):
            return True
    return False


def main():
    options = arguments(__doc__, repetitions=500, n_jobs=-1)
    run = partial(repeat, count=options.repetitions, n_jobs=options.n_jobs)
    print("Coverage of 95% intervals, observed then sandwich: mu (2), sigma (3), nu (2), rho")
    for rho, n in ((0.5, 1000), (0.8, 1000), (0.8, 200)):
        print(f"rho = {rho}, n = {n:4}:", *np.mean(run(partial(covered, rho, n)), axis=0).round(2))
    for n in (200, 1000):
        print(f"Symmetry test at 0.05, n = {n}: rejects {np.mean(run(partial(rejected, n)))}")
    print(f"Twelve random starts beat the default on a share of {np.mean(run(beaten))}")


if __name__ == "__main__":
    main()
