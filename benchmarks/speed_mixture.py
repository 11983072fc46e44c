"""Speed of the mixture and of the averaged classifier."""

from functools import partial

import numpy as np
from _clusters import clusters
from _datasets import arguments, classification_sets
from _timing import best_time, report, unit
from sklearn.mixture import GaussianMixture

import med


def main():
    arguments(__doc__)
    ours, theirs, rng = (
        med.MEDMixture(3),
        GaussianMixture(3, random_state=0),
        np.random.default_rng(0),
    )
    for shape, gap in (("MED, 0.9", 7), ("gamma(3)", 4), ("Gaussian", 4)):
        x = rng.permutation(clusters(shape, 10**5, 5, gap, rng)[0])
        cost, peer = (best_time(partial(model.fit, x), 3) for model in (ours, theirs))
        report(f"MEDMixture(3), 10^5 x 5, {shape}", cost / peer, 3, "x Gaussians")
    more = rng.permutation(clusters(shape, 10**6, 5, gap, rng)[0])
    report("ten times the rows", best_time(partial(ours.fit, more), 1) / cost, 13, "x as long")
    one, sets = unit(), classification_sets()
    for name, target in (("wine", 200), ("breast_cancer", 1000)):
        cost = best_time(partial(med.MEDClassifierCV().fit, *sets[name]), 2)
        report(f"MEDClassifierCV, {name}", cost / one, target)


if __name__ == "__main__":
    main()
