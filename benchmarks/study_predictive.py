"""How often the predictive check rejects at level 0.05, for n = 500 and d = 2."""

from functools import partial

import numpy as np
from _datasets import arguments, repeat

import med
from med import depth

N = 500
LAWS = {
    "MED, rho = 0.3": lambda z, rng: med.MED([0, 0], np.eye(2), [1, 1], 0.3).rvs(N, rng),
    "MED, rho = 0.9": lambda z, rng: med.MED([0, 0], np.eye(2), [1, 1], 0.9).rvs(N, rng),
    "Student t(3)": lambda z, rng: z / np.sqrt(rng.chisquare(3, (N, 1)) / 3),
    "banana, z2 + z1^2 / 2": lambda z, rng: np.c_[z[:, 0], z[:, 1] + z[:, 0] ** 2 / 2],
    "two clusters, 4 sd apart": lambda z, rng: z + np.outer(rng.random(N) < 0.5, [4, 0]),
}


def rejected(name, n_replicates, seed):
    rng = np.random.default_rng([seed, len(name)])
    x = LAWS[name](rng.normal(size=(N, 2)), rng)
    return depth.predictive_check(med.fit(x), x, rng, n_replicates=n_replicates).pvalue <= 0.05


def main():
    options = arguments(__doc__, repetitions=200, replicates=199, n_jobs=-1)
    for name in LAWS:
        count = options.repetitions if name.startswith("MED") else options.repetitions // 4
        found = repeat(partial(rejected, name, options.replicates), count, options.n_jobs)
        print(f"{name:28}{np.mean(found):.3f} of {count} samples", flush=True)


if __name__ == "__main__":
    main()
