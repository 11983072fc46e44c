"""Speed of sample and law expectiles."""

import numpy as np
from _datasets import arguments
from _timing import best_time, report, unit
from scipy import stats

import med


def main():
    arguments(__doc__)
    x, tau, one = (
        np.random.default_rng(0).normal(size=10**6),
        np.linspace(0.001, 0.999, 1000),
        unit(),
    )
    peer = best_time(lambda: stats.expectile(x, 0.9))
    ours = best_time(lambda: med.expectile(x, 0.9))
    report("expectile, n = 10^6, one level", peer / ours, 2.5, "x as fast", at_least=True)
    report(
        "the same, 1000 levels", best_time(lambda: med.expectile(x, tau)) / peer, 3, "x SciPy's one"
    )
    for name, law, target in (("normal", stats.norm(), 0.1), ("Student", stats.t(3), 0.4)):
        seconds = best_time(lambda law=law: med.law_expectile(law, tau), 30)
        report(f"law_expectile, 1000 {name} levels", seconds / one, target)


if __name__ == "__main__":
    main()
