"""law_expectile on every distribution in SciPy, against a slow independent computation.

The check is the size of one Newton step from our answer, with tail means from QUADPACK or
from plain sums. It should be below 1e-9 of the answer or of the law's spread.
"""

import time
import warnings
from itertools import pairwise

import numpy as np
from _datasets import arguments
from scipy import integrate, stats
from scipy.stats._distr_params import distcont, distdiscrete

import med

LEVELS = np.array([1e-9, 1e-4, 0.2, 0.5, 0.9, 1 - 1e-4, 1 - 1e-9])


def continuous_side(law, x, sign, spread):
    """E(X − x)₊ and P(X > x) for sign 1, and their mirror images for sign −1."""
    end = (np.sign(sign) * np.pi) if law.dist.name == "vonmises" else law.support()[sign > 0]
    cuts = spread * 4.0 ** np.arange(-12, 60)
    cuts = np.r_[0, cuts[cuts < abs(end - x)], [abs(end - x)] * int(np.isfinite(end))]
    total = np.zeros(2)
    for a, b in pairwise(cuts):
        piece = [
            integrate.quad(
                lambda t, k=k: t**k * np.nan_to_num(law.pdf(x + sign * t), posinf=0),
                a,
                b,
                epsabs=0,
                epsrel=1e-12,
                limit=200,
            )[0]
            for k in (1, 0)
        ]
        total += piece
        if a > 100 * spread and piece[0] < 1e-14 * total[0]:
            break
    return total


def discrete_side(law, x, sign, _):
    atoms = np.arange(max(law.support()[0], -(10**5)), min(law.support()[1], 10**6) + 1)
    beyond = atoms[sign * (atoms - x) > 0]
    return np.abs(beyond - x) @ law.pmf(beyond), law.pmf(beyond).sum()


def newton_steps(law, found):
    side = discrete_side if hasattr(law, "pmf") else continuous_side
    first, median, third = law.ppf([0.25, 0.5, 0.75])
    spread = max(third - first, 1e-3)
    mean = median + side(law, median, 1, spread)[0] - side(law, median, -1, spread)[0]
    for tau, x in zip(LEVELS, found, strict=True):
        sign, chance = (1, 1 - tau) if tau > 0.5 else (-1, tau)
        excess, beyond = (1 - 2 * chance) * np.array(side(law, x, sign, spread))
        yield abs(excess - chance * sign * (x - mean)) / (chance + beyond) / max(abs(x), spread)


def main():
    arguments(__doc__)
    counts = {"right": 0, "refused": 0, "to examine": 0}
    for name, shapes in distcont + distdiscrete:
        law, start = getattr(stats, name)(*shapes), time.perf_counter()
        try:
            found = med.law_expectile(law, LEVELS)
        except ValueError as error:
            counts["refused"] += 1
            print(f"{name}{shapes}: {time.perf_counter() - start:.1f} s, {error}", flush=True)
            continue
        seconds = time.perf_counter() - start
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            steps = np.array(list(newton_steps(law, found)))
        counts["right" if steps.max() < 1e-9 else "to examine"] += 1
        if not steps.max() < 1e-9 or seconds > 2:
            print(
                f"{name}{shapes}: {seconds:.1f} s, steps", *(f"{s:.0e}" for s in steps), flush=True
            )
    print(counts)


if __name__ == "__main__":
    main()
