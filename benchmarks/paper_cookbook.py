"""The variance reductions of section 3 in Daouia, Stupfler and Usseglio-Carleve (2024)."""

import numpy as np
from _datasets import arguments, repeat
from scipy import stats

import med

N = 10_000


def compound_poisson(claims, rng):
    """Twenty years of claims at the rate 0.1 (Example 3.2)."""
    owner = np.repeat(np.arange(N), rng.poisson(2, N))
    return np.bincount(owner, claims.rvs(len(owner), rng), N)


def reduction(draw, tau, options, **control):
    def both(seed):
        x = draw(np.random.default_rng(seed))
        return med.expectile(x, tau), med.monte_carlo_expectile(x, tau, **control).estimate

    plain, controlled = np.var(repeat(both, options.repetitions, options.n_jobs), axis=0)
    return plain / controlled


def main():
    options = arguments(__doc__, repetitions=1000, n_jobs=-1)
    print(f"Variance of the plain estimate over that of the controlled one, n = {N}")
    for name, claims in (
        ("exponential", stats.expon(scale=100)),
        ("Pareto", stats.pareto(4, scale=75)),
    ):
        found = reduction(lambda rng, c=claims: compound_poisson(c, rng), 0.75, options, mean=200)
        print(f"Compound Poisson, {name} claims, tau = 0.75: {found:.1f} (paper: above 10)")
    for index in (5, 4, 3):
        law, gamma = stats.invweibull(index), 1 / index
        control = {"ppf": law.ppf, "tail_index": gamma}
        found = reduction(lambda rng, law=law: law.rvs(N, rng), 0.99, options, **control)
        limit = 1 / (1 - 2 * ((1 - gamma) / (1 - 2 * gamma)) ** (1 - index))
        print(f"Fréchet, gamma = 1/{index}, tau = 0.99: {found:.2f} (paper's limit: {limit:.2f})")


if __name__ == "__main__":
    main()
