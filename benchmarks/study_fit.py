"""Coverage of the fit's intervals, size of the normality test, and the choice of starts."""

import warnings

import numpy as np
from _datasets import arguments
from sklearn import datasets

import med


def coverage(rho, n, cov, repetitions, rng):
    law = med.MED([0, 0], [[1, 0.5], [0.5, 1]], [1, 1], rho)
    truth = np.r_[law.mu, 1, 0.5, 1, law.nu, rho]
    tables = (med.fit(law.rvs(n, rng)).summary(cov=cov) for _ in range(repetitions))
    return np.mean([(t["lower"] <= truth) & (truth <= t["upper"]) for t in tables], axis=0)


def hard_samples(count, rng):
    """Columns of real data, mixtures, log-normal and Student samples."""
    real = [load().data for load in (datasets.load_wine, datasets.load_breast_cancer)]
    for k in range(count):
        d, n = rng.integers(1, 6), rng.choice([60, 200, 1000])
        table, z = real[k % 2], rng.normal(size=(n, d))
        yield table[:, rng.choice(table.shape[1], d, replace=False)]
        yield z + np.outer(rng.random(n) < rng.uniform(0.2, 0.5), 3 * rng.normal(size=d))
        yield np.exp(rng.uniform(0.2, 0.8) * z)
        yield rng.standard_t(3, size=(n, d))


def beaten(x, rng):
    """Whether one of twelve random starts finds a better interior maximum than the default."""
    fit = med.fit(x)
    for _ in range(12):
        nu = x.std(axis=0) * rng.normal(size=x.shape[1])
        rival = med.fit(x, start={"mu": rng.choice(x), "nu": nu, "rho": rng.uniform(0.1, 0.97)})
        if rival.converged and (not fit.converged or rival.loglik > fit.loglik + 1e-4):
            return True
    return False


def main():
    repetitions, rng = arguments(__doc__, repetitions=500).repetitions, np.random.default_rng(0)
    warnings.simplefilter("ignore", med.BoundaryWarning)
    print("Coverage of 95% intervals: mu (2), sigma (3), nu (2), rho")
    for rho, n in ((0.5, 1000), (0.8, 1000), (0.8, 200)):
        for cov in ("observed", "sandwich"):
            print(
                f"rho = {rho}, n = {n:4}, {cov}:", coverage(rho, n, cov, repetitions, rng).round(2)
            )
    for n in (200, 1000):
        tests = [med.fit(rng.normal(size=(n, 2))).normality_test() for _ in range(repetitions)]
        print(
            f"Normality test at 0.05, n = {n}: rejects {np.mean([t.pvalue < 0.05 for t in tests])}"
        )
    losses = [beaten(x, rng) for x in hard_samples(repetitions // 5, rng)]
    print(f"Twelve random starts beat the default on {sum(losses)} of {len(losses)} samples")


if __name__ == "__main__":
    main()
