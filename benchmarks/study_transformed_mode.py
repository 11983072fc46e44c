"""The mode's 95% region from autofit's posterior, beside the local model's; and autofit's choice.

The error is the mean squared Mahalanobis distance of the posterior mean from the true mode.
"""

from functools import partial

import numpy as np
import pandas as pd
from _datasets import arguments, repeat
from _positive import LAWS

import med


def judged(draw, mode, n, seed):
    x = draw(n, np.random.default_rng(seed))
    precision, row = np.linalg.inv(np.atleast_2d(np.cov(x.T))), {}
    posteriors = {
        "autofit": med.autofit(x).posterior(chains=2, draws=500, engine="laplace"),
        "local": med.posterior_mode(x, model="local"),
    }
    for name, posterior in posteriors.items():
        miss = posterior.mean - mode
        row[name, "coverage"] = posterior.region().contains(mode).all()
        row[name, "error"] = miss @ precision @ miss
        row[name, "reliable"] = posterior.reliable
    return row


def is_untransformed(law, n, seed):
    return isinstance(med.autofit(law.rvs(n, seed)).law, med.MED)


if __name__ == "__main__":
    options = arguments(__doc__, repetitions=50, rows=1000, n_jobs=-1)
    run = partial(repeat, count=options.repetitions, n_jobs=options.n_jobs)
    means = {
        name: pd.DataFrame(run(partial(judged, *law, options.rows))).mean()
        for name, law in LAWS.items()
    }
    table = pd.DataFrame(means).T
    table.loc["mean"] = table.mean()
    print(table.round(3).to_string(), "\n\nTrue MEDs for which autofit chooses no transformation")
    for d, rho, df in [(1, 0.5, np.inf), (2, 0.8, np.inf), (3, 0.3, 5), (5, 0.9, 8)]:
        law = med.MED(np.full(d, 20), np.eye(d) + 0.5, np.arange(d) - 0.7, rho, df)
        share = np.mean(run(partial(is_untransformed, law, options.rows)))
        print(f"d = {d}, rho = {rho}, df = {df}: {share:.0%}")
