"""The share of clean rows that `outliers` flags, and the share of planted ones that it finds."""

import warnings

import numpy as np
from _datasets import arguments
from _timing import best_time
from scipy import stats

from med import MEDWarning, depth

DIMS = (2, 3, 5, 10, 20, 40)


def plain_rival(x):
    """The Mahalanobis distance from all the rows, against the χ² quantile."""
    q = np.linalg.qr(x - x.mean(axis=0))[0]
    return (len(x) - 1) * np.sum(q**2, axis=1) > stats.chi2.ppf(0.975, x.shape[1])


def flagged(rule, draw, n, d, rows, planted=0):
    """The share flagged of all rows, or of a cluster planted five deviations beyond √d."""
    rng, shares = np.random.default_rng(0), []
    for _ in range(-(-rows // n)):
        x = draw(rng, (n, d))
        x[:planted] = x[:planted] / 2 + (1 + 5 / np.sqrt(d))
        shares.append(rule(x)[: planted or n].mean())
    return f"{np.mean(shares):7.1%}"


def main():
    rows = arguments(__doc__, rows=20_000).rows
    warnings.simplefilter("ignore", MEDWarning)  # that the skewed laws have many outliers
    laws = {
        "Gaussian": lambda rng, size: rng.normal(size=size),
        "rounded": lambda rng, size: rng.normal(size=size).round(),
        "uniform": lambda rng, size: rng.uniform(size=size),
        "exponential": lambda rng, size: rng.exponential(size=size),
        "Student(4)": lambda rng, size: rng.standard_t(4, size),
    }
    cases = [("Gaussian", n, 0) for n in (12, 25, 50, 100, 200, 1000, 20_000)]
    cases += [(name, 200, 0) for name in list(laws)[1:]]
    cases += [("Gaussian", 200, planted) for planted in (1, 5, 10, 20)]
    for title, rule in (("outliers", depth.outliers), ("plain Mahalanobis", plain_rival)):
        print(f"{title:36}", *(f"{f'd = {d}':>7}" for d in DIMS))
        for name, n, planted in cases:
            shares = [
                flagged(rule, laws[name], n, d, rows, planted) if n > 2 * d + 1 else "refused"
                for d in DIMS
            ]
            label = f"{name}, n = {n}" + f", {planted} planted" * bool(planted)
            print(f"  {label:34}", *shares, flush=True)
    x = np.random.default_rng(0).normal(size=(10**6, 2))
    ratio = best_time(lambda: depth.outliers(x)) / best_time(lambda: depth.outliers(x[: 10**5]))
    print(f"In the plane, 10⁶ rows take {ratio:.0f} times as long as 10⁵")


if __name__ == "__main__":
    main()
