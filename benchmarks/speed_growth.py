"""How time and peak memory grow with ten times the usual size. Linear growth is a ratio of 10."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
from _datasets import arguments
from _timing import best_time, report

import med

BASE = med.MED(np.zeros(4), (np.eye(4) + 1) / 2, np.ones(4), 0.6)
MARGINALIZE = {"nan_policy": "marginalize"}
LIMIT = 12  # 10, with room for the noise of timing


def positive(n, seed=0):
    return np.exp(0.4 * BASE.rvs(n, rng=seed))


def incomplete(n):
    x = positive(n)
    x[::4, 1] = x[1::4, 2:] = np.nan
    return x


def two_classes(n, seed=0):
    y = np.arange(n) % 2
    return positive(n, seed) * (1 + 0.3 * y[:, None]), y


def cases():
    """For each feature, a function that prepares its call at a size n, which is usually 1000."""
    law = med.fit(positive(1000), transform="power").law
    a, b = (med.posterior_mode(BASE.rvs(1000, rng=k), engine="laplace") for k in (0, 1))
    classifier = med.MEDClassifierCV().fit(*two_classes(1000))

    def by_group(n):
        return partial(med.posterior_mode, BASE.rvs(n, rng=0)[:, :2], by=np.arange(n) // 500)

    return {
        "fit with powers": lambda n: partial(med.fit, positive(n), transform="power"),
        "autofit": lambda n: partial(med.autofit, positive(n)),
        "its posterior": lambda n: med.autofit(positive(n)).posterior,
        "fit with missing cells": lambda n: partial(
            med.fit, incomplete(n), transform="log", **MARGINALIZE
        ),
        "its posterior in Stan": lambda n: partial(
            med.posterior_mode, incomplete(n // 2), transform="log", **MARGINALIZE
        ),
        "logpdf with missing cells": lambda n: partial(law.logpdf, incomplete(n), **MARGINALIZE),
        "impute": lambda n: partial(law.impute, incomplete(n)),
        "impute, 20 completions": lambda n: partial(law.impute, incomplete(n), size=20, rng=0),
        "draws of a conditional": lambda n: partial(law.given({0: 1}).rvs, 10 * n, rng=0),
        "cdf, by the point": lambda n: partial(law.cdf, positive(n // 100)),
        "by=, by the group": by_group,
        "apply, by the draw": lambda n: partial(a.apply, med.MED.mean, draws=n * 2 // 5),
        "likelihood_ratio": lambda n: partial(med.likelihood_ratio, BASE.rvs(n, rng=2), a, b),
        "MEDClassifierCV": lambda n: partial(med.MEDClassifierCV().fit, *two_classes(n)),
        "calibrate=True": lambda n: partial(med.MEDClassifier(calibrate=True).fit, *two_classes(n)),
        "evidence_check": lambda n: partial(med.evidence_check, classifier, *two_classes(n, 1)),
    }


def peak_memory(work):
    """The most bytes that Python and NumPy hold at once. Stan's own are not seen."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    arguments(__doc__)
    warnings.simplefilter("ignore", med.MEDWarning)
    for name, prepare in cases().items():
        usual, large = prepare(1000), prepare(10_000)
        report(f"{name}: time", best_time(large, 1) / best_time(usual, 2), LIMIT, "x")
        report(f"{name}: memory", peak_memory(large) / peak_memory(usual), LIMIT, "x")
