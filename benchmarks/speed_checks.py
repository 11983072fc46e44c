"""Speed of the predictive check and of regression regions."""

import numpy as np
from _datasets import arguments
from _timing import best_time, report, unit

import med
from med import depth


def main():
    arguments(__doc__)
    one, rng = unit(), np.random.default_rng(0)
    x = med.MED([0, 0], np.eye(2), [1, 0], 0.7).rvs(500, rng)
    fit = med.fit(x)
    report(
        "predictive_check, n = 500, d = 2",
        best_time(lambda: depth.predictive_check(fit, x, 0), 2) / one,
        400,
    )
    X = rng.normal(size=(1000, 3))
    Y = X @ rng.normal(size=(3, 2)) + rng.normal(size=(1000, 2))
    for name, options in (
        ("expectile", {}),
        ("trimmed", {"distortion": med.trim(0.1)}),
        ("order 1", {"order": 1}),
    ):
        model = depth.RegressionRegions(**options)
        seconds = best_time(lambda model=model: model.fit(X, Y).region([0, 0, 0], 0.1), 3)
        report(f"regression region, n = 1000, p = 3, {name}", seconds / one, 20)


if __name__ == "__main__":
    main()
