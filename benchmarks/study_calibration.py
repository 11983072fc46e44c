"""Simulation-based calibration of posterior_mode (Talts et al., 2018).

Parameters are drawn from the prior and data from the model. If the sampler is right, the rank of
each true parameter among the posterior draws is uniform.
"""

from functools import partial

import numpy as np
from _datasets import arguments, repeat
from scipy import stats

import med


def ranks(d, rho_beta, tails, repetition):
    rng, scale = np.random.default_rng([d, repetition]), np.eye(d) + 1
    mu = rng.multivariate_normal(np.ones(d), scale)
    sigma = np.atleast_2d(stats.invwishart(d + 4, scale).rvs(1, rng))
    nu, rho = np.linalg.cholesky(sigma) @ rng.normal(size=d), rng.beta(*rho_beta)
    law = med.MED(mu, sigma, nu, rho, df=rng.gamma(4, 2) if tails == "student" else np.inf)
    scales = {"mu_cov": scale, "sigma_df": d + 4, "sigma_scale": scale}
    prior = med.Prior(mu_mean=np.ones(d), rho_beta=rho_beta, df_gamma=(4, 0.5), **scales)
    post = med.posterior_mode(law.rvs(30, rng), prior, 1, 990, rng=rng, tails=tails)
    found = post.idata.posterior
    truth = {"mu": law.mu[0], "sigma": law.sigma[-1, 0], "nu": law.nu[0], "rho": law.rho}
    truth |= {"df": law.df} if tails == "student" else {}
    first = {"mu": (0,), "sigma": (-1, 0), "nu": (0,), "rho": (), "df": ()}
    return [np.sum(found[v].values[0, ::10][:, *first[v]] < truth[v]) for v in truth]


def main():
    options = arguments(__doc__, repetitions=500, n_jobs=-1)
    print("p-values of uniformity over ten bins: mu, sigma, nu, rho, and any df")
    cases = [(1, (1, 2)), (2, (2, 2)), (2, (1, 1)), (3, (6, 3))]
    for case in [(*c, "gaussian") for c in cases] + [(*c, "student") for c in cases[:2]]:
        found = repeat(partial(ranks, *case), options.repetitions, options.n_jobs)
        counts = [np.bincount(column // 10, minlength=10) for column in np.transpose(found)]
        print("d = {}, rho ~ Beta{}, {}:".format(*case), end=" ")
        print(stats.chisquare(counts, axis=1).pvalue.round(3), flush=True)


if __name__ == "__main__":
    main()
