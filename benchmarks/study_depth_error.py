"""The error of the depths that are found by search, against exact ones."""

from itertools import combinations

import numpy as np
from _datasets import arguments

import med
from med import depth


def exact_count_3d(y, x):
    r = (x - y)[(x != y).any(axis=1)]
    i, j = np.array(list(combinations(range(len(r)), 2))).T
    sides = np.cross(r[i], r[j]) @ r.T
    return min(np.sum(sides > 1e-12, 1).min(), np.sum(sides < -1e-12, 1).min()) + len(x) - len(r)


def show(name, excess):
    print(f"{name:64} mean {excess.mean():.1e}  largest {excess.max():.1e}", flush=True)


def main():
    arguments(__doc__)
    rng = np.random.default_rng(0)
    x = rng.standard_t(4, (200, 2))
    found = [depth.mquantile_depth(x, x, 2, med.trim(0.1), approximate=a) for a in (True, False)]
    show("planar search against the exact sweep, n = 200", np.abs(found[0] - found[1]))
    x = rng.normal(size=(200, 3))
    exact = np.array([exact_count_3d(y, x) for y in x[:100]]) / len(x)
    show(
        "halfspace, d = 3, n = 200, against enumeration", depth.halfspace_depth(x[:100], x) - exact
    )
    for d in (3, 5, 10):
        x = rng.normal(size=(500, d))
        points = x[:40] / 2
        for name, function in (("halfspace", depth.halfspace_depth), ("cone", depth.cone_depth)):
            long = function(points, x, n_directions=20_000)
            show(
                f"{name}, d = {d}, n = 500, against 50 times the search", function(points, x) - long
            )
        searched = depth.mquantile_depth(points, x, 2, lambda p: p)
        show(
            f"M-quantile, d = {d}, n = 500, against the expectile depth",
            searched - depth.expectile_depth(points, x),
        )


if __name__ == "__main__":
    main()
