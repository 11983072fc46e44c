"""Whether `med.fit` finds the maxima that the first release found."""

from collections import Counter

import numpy as np
from _datasets import arguments
from _release import under
from _samples import samples

import med


def maxima(cases):
    """The penalised log-likelihood of each fit, or NaN where it is no interior maximum."""
    found = []
    for x, penalty, tails in cases:
        try:
            fit = med.fit(x, penalty=penalty, tails=tails)
            found.append(-fit.trace[-1] if fit.converged else np.nan)
        except ValueError:  # a constant column
            found.append(np.nan)
    return np.array(found)


def verdict(old, new):
    if np.isnan(old) or np.isnan(new):
        return ["neither", "only the release", "only now"][np.isfinite(old) + 2 * np.isfinite(new)]
    return "the same" if abs(new - old) < 1e-4 else "higher" if new > old else "lower"


if __name__ == "__main__":
    options = arguments(__doc__, samples=500)
    cases = list(samples(options.data, options.samples))
    old, new = (under(released, maxima, cases) for released in (True, False))
    print(dict(Counter(map(verdict, old, new))))
    for (x, *model), before, now in zip(cases, old, new, strict=True):
        if verdict(before, now) not in ("the same", "neither"):
            print(x.shape, *model, f"{before:.3f} -> {now:.3f}")
