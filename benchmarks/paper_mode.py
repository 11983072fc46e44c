"""Tables 3 and 4 of Arbel et al. (2023): the error and coverage of the posterior mode."""

from functools import partial

import _laws
import numpy as np
from _datasets import arguments, repeat

import med

MODELS = {
    "MED": {},
    "Gaussian": {"fixed": {"rho": 0}},
    "Student": {"tails": "student"},
}
# By sample size, then model: the mean squared errors and the coverages on the four laws.
PUBLISHED = {
    100: {
        "MED": ([0.0588, 0.1054, 0.0553, 0.1139], [0.99, 0.97, 1.00, 0.94]),
        "Gaussian": ([0.0204, 0.0549, 0.0358, 0.0321], [0.95, 0.35, 0.89, 0.61]),
    },
    500: {
        "MED": ([0.0161, 0.0391, 0.0215, 0.0498], [1.00, 0.87, 0.98, 0.79]),
        "Gaussian": ([0.0037, 0.0408, 0.0253, 0.0188], [0.96, 0.00, 0.40, 0.01]),
    },
    1000: {
        "MED": ([0.0086, 0.0347, 0.0109, 0.0352], [1.00, 0.74, 0.99, 0.61]),
        "Gaussian": ([0.0020, 0.0362, 0.0218, 0.0175], [0.97, 0.00, 0.08, 0.00]),
    },
}


def score(law, n, model, repetition):
    x, truth = _laws.sample(law, n, [law, n, repetition]), _laws.mode(law)
    post = med.posterior_mode(
        x, chains=1, warmup=400, draws=1000, rng=repetition, target_accept=0.8, **MODELS[model]
    )
    return np.sum((post.mean - truth) ** 2), post.region(0.95).contains(truth)


def main():
    options = arguments(__doc__, repetitions=100, least_n=100, n_jobs=-1)
    print("Mean squared error and coverage of 95% regions, with the paper's in brackets")
    print(f"{'n':>5} {'model':18}" + "".join(f"{name:32}" for name in _laws.NAMES))
    for n in (n for n in PUBLISHED if n >= options.least_n):
        for model in MODELS:
            row = f"{n:5} {model:18}"
            for law in range(1, 5):
                scores = repeat(partial(score, law, n, model), options.repetitions, options.n_jobs)
                cell = "{:.4f} {:.2f}".format(*np.mean(scores, axis=0))
                if published := PUBLISHED[n].get(model):
                    cell += f" ({published[0][law - 1]:.4f} {published[1][law - 1]:.2f})"
                row += f"{cell:32}"
            print(row, flush=True)


if __name__ == "__main__":
    main()
