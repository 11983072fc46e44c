"""How often 95% expectile regions cover the truth on the laws of Table 6, at n = 1000.

The repetitions go round eight directions.
"""

from functools import partial

import _laws
import numpy as np
from _datasets import arguments, repeat

import med

DIRECTIONS = [(np.cos(k * np.pi / 4), np.sin(k * np.pi / 4)) for k in range(8)]
# Name: scale, shift, calibrate.
VARIANTS = {
    "as drawn": (1, 0, True),
    "x 1000": (1000, 0, True),
    "+ 1e6": (1, 1e6, True),
    "paper": (1, 0, False),
    "paper x 10": (10, 0, False),
}


def covered(law, rho, truths, repetition):
    x, k = _laws.sample(law, 1000, [law, repetition]), repetition % 8
    run = {"chains": 1, "warmup": 150, "draws": 1500, "rng": repetition}
    return [
        med.posterior_expectile(scale * x + shift, rho, DIRECTIONS[k], calibrate, **run)
        .region(0.95)
        .contains(scale * truths[k] + shift)
        for scale, shift, calibrate in VARIANTS.values()
    ]


def main():
    options = arguments(__doc__, repetitions=400, n_jobs=-1)
    print(f"{'law':28}{'rho':>5}" + "".join(f"{name:>12}" for name in VARIANTS))
    for law, name in enumerate(_laws.NAMES, 1):
        for rho in (0.5, 0.98):
            truths = [_laws.expectile(law, rho, direction) for direction in DIRECTIONS]
            hits = repeat(partial(covered, law, rho, truths), options.repetitions, options.n_jobs)
            print(f"{name:28}{rho:5}" + "".join(f"{p:12.3f}" for p in np.mean(hits, 0)), flush=True)


if __name__ == "__main__":
    main()
