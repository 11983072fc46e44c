"""Coverage of 95% intervals for extreme risk, at n = 2000 and the level 1 − 1/n."""

from functools import partial

import numpy as np
from _datasets import arguments, repeat
from _heavy import FAMILIES, INDICES, SERIES
from scipy import stats

import med

N = 2000
LEVEL = 1 - 1 / N
DOUBTFUL = {
    "normal": stats.norm(),
    "exponential": stats.expon(),
    "uniform": stats.uniform(),
    "log-normal": stats.lognorm(1),
    "Pareto, γ = 1.3": stats.pareto(1 / 1.3),
}


def outcome(draw, truths, serial, repetition):
    """Whether each of three intervals covers; the expectile over the truth; whether it warned."""
    tail = med.fit_tail(draw(repetition), serial=serial)
    if tail.index.estimate >= 1:
        return [0, 0, 0, np.inf, 1]
    found = [measure(LEVEL) for measure in (tail.expectile, tail.quantile, tail.shortfall)]
    held = [np.searchsorted(part.interval(), v) == 1 for part, v in zip(found, truths, strict=True)]
    return [*held, found[0].estimate / truths[0], not tail.reliable]


def row(name, draw, truths, serial, options):
    found = np.array(repeat(partial(outcome, draw, truths, serial), options.repetitions, 1), float)
    cells = [*found[:, :3].mean(axis=0), np.median(found[:, 3]), found[:, 4].mean()]
    print(f"{name:32}", np.round(cells, 3), flush=True)
    return cells


def main():
    options, rng = arguments(__doc__, repetitions=500), np.random.default_rng(2024)
    print("Coverage of the expectile, the quantile and the shortfall; median ratio; share warned")
    table = []
    for name, family in FAMILIES.items():
        for index in INDICES:
            law = family(index)
            quantile = law.ppf(LEVEL)
            truths = (
                med.law_expectile(law, LEVEL),
                quantile,
                law.expect(lb=quantile, conditional=True),
            )
            table.append(
                row(
                    f"{name}, γ = {index:.2f}",
                    lambda _, law=law: law.rvs(N, rng),
                    truths,
                    False,
                    options,
                )
            )
    print("Mean", np.mean(table, axis=0).round(3), "least", np.min(table, axis=0).round(3))
    for name, process in SERIES.items():
        x = process((N + 500, max(2000, options.repetitions)), rng)[500:]
        quantile = np.quantile(x, LEVEL)
        truths = med.expectile(x, LEVEL), quantile, x[x > quantile].mean()
        for serial in (True, False):
            row(f"{name}, serial={serial}", lambda j, x=x: x[:, j], truths, serial, options)
    for name, law in DOUBTFUL.items():
        warn_if_test_unreliable = repeat(
            lambda _, law=law: not med.fit_tail(law.rvs(N, rng)).reliable, options.repetitions, 1
        )
        print(f"{name:32} warned {np.mean(warn_if_test_unreliable):.3f}")


if __name__ == "__main__":
    main()
