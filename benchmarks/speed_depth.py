"""Speed of depths and regions on Gaussian data, once compiled."""

import numpy as np
from _datasets import arguments
from _timing import best_time, report, unit

import med
from med import depth

CASES = [
    ("expectile depth", 1000, 2, 1, lambda x: depth.expectile_depth(x, x)),
    ("expectile depth", 10**4, 2, 60, lambda x: depth.expectile_depth(x, x)),
    ("expectile depth", 1000, 5, 40, lambda x: depth.expectile_depth(x, x)),
    ("expectile region", 1000, 2, 0.3, lambda x: depth.expectile_region(x, 0.15).vertices),
    ("expectile region", 10**5, 2, 20, lambda x: depth.expectile_region(x, 0.15).vertices),
    ("distorted depth", 200, 2, 10, lambda x: depth.mquantile_depth(x, x, 2, med.sigmoid(3))),
    ("halfspace depth", 2000, 2, 17, lambda x: depth.halfspace_depth(x, x)),
    ("cone depth", 2000, 2, 17, lambda x: depth.cone_depth(x, x)),
    ("Tukey region", 10**4, 2, 60, lambda x: depth.halfspace_region(x, 0.3).vertices),
    ("cone quantile", 10**4, 2, 60, lambda x: depth.cone_quantile(x, 0.5).vertices),
]


def main():
    arguments(__doc__)
    one = unit()
    for name, n, d, target, work in CASES:
        x = np.random.default_rng(0).normal(size=(n, d))
        report(f"{name}, n = {n}, d = {d}", best_time(lambda w=work, x=x: w(x)) / one, target)


if __name__ == "__main__":
    main()
