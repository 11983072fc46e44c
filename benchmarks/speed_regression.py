"""Time and memory of a regression of 3 responses on 10 terms."""

import tracemalloc

import numpy as np
import pandas as pd
from _datasets import arguments
from _timing import best_time, report

import med


def frame(n):
    rng = np.random.default_rng(0)
    x, errors = rng.normal(size=(n, 9)), med.MED([0, 0, 0], np.eye(3) + 0.5, [1, 2, 0], 0.8)
    y = x @ rng.normal(size=(9, 3)) + errors.rvs(n, rng)
    return pd.DataFrame(np.hstack([x, y]), columns=list("abcdefghiuvw"))


def main():
    arguments(__doc__)
    rows = frame(10**5)
    residuals = med.regress("u + v + w ~ .", rows).residuals.to_numpy()
    cost = best_time(lambda: med.regress("u + v + w ~ .", rows))
    report("regress, 10^5 rows", cost / best_time(lambda: med.fit(residuals)), 3, "x med.fit")
    for rows in map(frame, (10**5, 10**6)):
        tracemalloc.start()
        med.regress("u + v + w ~ .", rows)
        peak = tracemalloc.get_traced_memory()[1] / rows.to_numpy().nbytes
        tracemalloc.stop()
        report(f"its peak memory, {len(rows)} rows", peak, 8, "x the data")


if __name__ == "__main__":
    main()
