"""How often the backtests reject at level 0.05, on GARCH(0.1, 0.85) series of 2000 days."""

import numpy as np
from _datasets import arguments, repeat
from _heavy import garch, student
from scipy import stats

import med


def rejections(y, sizes, tau, expectile, rng):
    right, constant = sizes * expectile, med.expectile(y, tau)
    noisy = right * rng.lognormal(0, 0.1, (2, *y.shape))

    def one(j):
        tests = [
            med.expectile_backtest(y[:, j], scale * right[:, j], tau) for scale in (1, 0.8, 1.25)
        ]
        tests += [med.expectile_backtest(y[:, j], constant, tau, right[:, j])]
        tests += [med.expectile_backtest(y[:, j], noisy[0, :, j], tau, noisy[1, :, j])]
        return [*(test.pvalue for test in tests[:4]), tests[4].rival_pvalue, tests[3].rival_pvalue]

    return np.mean(np.less(repeat(one, y.shape[1], 1), 0.05), axis=0)


if __name__ == "__main__":
    options, rng = arguments(__doc__, repetitions=1000), np.random.default_rng(2024)
    print("Calibration: right, × 0.8, × 1.25, constant. Comparison: equals, right against constant")
    for df in (1000, 5):
        y, sizes = (
            v[200:] for v in garch(student(df, (2200, options.repetitions), rng), 0.1, 0.85)
        )
        for tau in (0.9, 0.99, 0.99855):
            expectile = med.law_expectile(stats.t(df, scale=np.sqrt(1 - 2 / df)), tau)
            print(
                f"t{df:<5} tau = {tau:<8}",
                rejections(y, sizes, tau, expectile, rng).round(3),
                flush=True,
            )
