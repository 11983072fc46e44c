"""Simulation-based calibration of posterior_mode (Talts et al., 2018).

Parameters are drawn from the prior and data from the model. If the sampler is right, the rank of
each true parameter among the posterior draws is uniform.
"""

from functools import partial

import numpy as np
from _datasets import arguments, repeat
from scipy import stats

import med


def ranks(d, rho_beta, repetition):
    rng, scale = np.random.default_rng([d, repetition]), np.eye(d) + 1
    mu, sigma = (
        rng.multivariate_normal(np.ones(d), scale),
        stats.invwishart(d + 4, scale).rvs(1, rng),
    )
    sigma = np.atleast_2d(sigma)
    law = med.MED(mu, sigma, np.linalg.cholesky(sigma) @ rng.normal(size=d), rng.beta(*rho_beta))
    prior = med.Prior(
        mu_mean=np.ones(d), mu_cov=scale, sigma_df=d + 4, sigma_scale=scale, rho_beta=rho_beta
    )
    post = med.posterior_mode(law.rvs(30, rng), prior, 1, 990, 400, rng)
    found = post.idata.posterior
    truth = {"mu": law.mu[0], "sigma": law.sigma[-1, 0], "nu": law.nu[0], "rho": law.rho}
    first = {"mu": (0,), "sigma": (-1, 0), "nu": (0,), "rho": ()}
    return [np.sum(found[v].values[0, ::10][:, *first[v]] < truth[v]) for v in truth]


def main():
    options = arguments(__doc__, repetitions=500, n_jobs=-1)
    print("p-values of uniformity over ten bins: mu, sigma, nu, rho")
    for d, rho_beta in ((1, (1, 2)), (2, (2, 2)), (2, (1, 1)), (3, (6, 3))):
        found = repeat(partial(ranks, d, rho_beta), options.repetitions, options.n_jobs)
        counts = [np.bincount(column // 10, minlength=10) for column in np.transpose(found)]
        print(f"d = {d}, rho ~ Beta{rho_beta}:", stats.chisquare(counts, axis=1).pvalue.round(3))


if __name__ == "__main__":
    main()
