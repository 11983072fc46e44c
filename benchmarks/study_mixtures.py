"""How often three simulated clusters are counted rightly, and the BIC on real data."""

from functools import partial

import numpy as np
import pandas as pd
from _clusters import SHAPES, clusters
from _datasets import arguments, classification_sets, repeat
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

import med


def gaussians(x, counts):
    fits = [GaussianMixture(k, n_init=2, tol=1e-4, random_state=0).fit(x) for k in counts]
    return min(fits, key=lambda fit: fit.bic(x))


def counted(shape, gap, repetition):
    x, labels = clusters(
        shape, 1500, 2 + repetition % 2, gap, np.random.default_rng([1, repetition])
    )
    ours, theirs = med.MEDMixture("auto").fit(x), gaussians(x, range(1, 8))
    counts = ours.n_components_, min(ours.selection_, key=ours.selection_.get), theirs.n_components
    return *np.equal(counts, 3), *(
        adjusted_rand_score(labels, m.predict(x)) for m in (ours, theirs)
    )


if __name__ == "__main__":
    options = arguments(__doc__, repetitions=20, n_jobs=-1)
    print("Share with three: auto, by BIC alone, Gaussians. Adjusted Rand index: auto, Gaussians")
    for shape in SHAPES:
        for gap in (4, 7):
            found = repeat(partial(counted, shape, gap), options.repetitions, options.n_jobs)
            print(f"{shape:18}gap {gap}", np.mean(found, axis=0).round(2), flush=True)
    sets = {name: (x, y.max() + 1) for name, (x, y) in classification_sets(options.data).items()}
    sets = {name: sets[name] for name in ("iris", "thyroid", "banknote") if name in sets}
    if options.data:
        sets["faithful"] = pd.read_csv(options.data / "faithful.csv").to_numpy(), 2
    for name, (x, k) in sets.items():
        ours, theirs = med.MEDMixture(int(k)).fit(x).bic(x), gaussians(x, [k]).bic(x)
        print(f"{name}, {k} components: BIC {ours:.1f}; Gaussians {theirs:.1f}")
