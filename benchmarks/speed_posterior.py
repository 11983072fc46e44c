"""Speed of the posteriors, by default at n = 1000, d = 2. The last row needs CmdStan."""

import time
from pathlib import Path

import _laws
import cmdstanpy
import numpy as np
from _datasets import arguments
from _timing import best_time, report, unit

import med
from med.bayes.engines import _cmdstan
from med.bayes.engines._rhat_ess import rhat_and_ess


def draws_per_second_ratio(x):
    """Effective draws of mu a second: our program over the row-by-row one, compilation aside."""
    source = Path(__file__).with_name("row_by_row.stan").read_text()
    baseline = cmdstanpy.CmdStanModel(exe_file=_cmdstan.executable(source))
    start = time.perf_counter()
    with cmdstanpy.disable_logging():
        fit = baseline.sample({"n": len(x), "d": 2, "x": x}, chains=4, seed=1, show_progress=False)
    theirs = rhat_and_ess(fit.stan_variable("mu").reshape(4, -1, 2))[1].min()
    theirs /= time.perf_counter() - start

    def ours():
        return med.posterior_mode(x, rng=0, engine="cmdstan").summary()["ess_bulk"][:2].min()

    return ours() / best_time(ours, 2) / theirs


def power_posterior_time(n, engine):
    """Seconds for the posterior of the largest model: powers, skew and Student tails."""
    base = med.MED(np.zeros(5), (np.eye(5) + 1) / 2, np.ones(5), 0.6, df=8)
    fit = med.fit(np.exp(0.4 * base.rvs(n, rng=0)), transform="power", tails="student", penalty=2)
    start = time.perf_counter()
    fit.posterior(engine=engine, progress=False)
    return time.perf_counter() - start


def main():
    arguments(__doc__)
    x, one, options = (
        _laws.sample(3, 1000, np.random.default_rng(0)),
        unit(),
        {"engine": "embedded"},
    )
    for name, work, repeats, target in (
        ("posterior_mode", lambda: med.posterior_mode(x, rng=0, **options), 2, 200),
        ("posterior_expectile", lambda: med.posterior_expectile(x, 0.98, [1, 1], **options), 3, 60),
        ("expectile_contour", lambda: med.expectile_contour(x, 0.98, rng=0, **options), 1, 1500),
    ):
        report(f"{name}, embedded engine", best_time(work, repeats) / one, target)
    for n, target in ((1000, 30), (10**5, 300)):
        rows = _laws.sample(3, n, np.random.default_rng(0))
        cost = best_time(lambda rows=rows: med.posterior_mode(rows, model="local"), 3)
        report(f"local posterior of the mode, n = {n}", cost / one, target)
    for engine in ("auto", "embedded"):
        costs = [power_posterior_time(n, engine) for n in (1000, 4000)]
        report(f"posterior with powers, 1000 x 5, engine {engine}", costs[0] / one, 500)
        report("the same with four times the rows", costs[1] / costs[0], 4, "x")
    if obstacle := _cmdstan.obstacle():
        print(f"The comparison under CmdStan is skipped: {obstacle}")
    else:
        ratio = draws_per_second_ratio(x)
        report("effective draws a second, CmdStan", ratio, 30, "x row by row", at_least=True)


if __name__ == "__main__":
    main()
