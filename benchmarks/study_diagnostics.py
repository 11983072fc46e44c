"""The default posteriors on the data sets where they must sample cleanly."""

import time

import _laws
import numpy as np
from _datasets import arguments, banknotes, classification_sets

import med


def main():
    options, rng = arguments(__doc__, seed=0), np.random.default_rng(0)
    notes, forged = banknotes(options.banknotes)
    samples = {f"law {name}": _laws.sample(k + 1, 1000, rng) for k, name in enumerate(_laws.NAMES)}
    samples |= {"genuine banknotes": notes[forged == 0], "forged banknotes": notes[forged == 1]}
    samples |= {f"Gaussian, d = {d}": rng.normal(size=(1000, d)) for d in (1, 2, 5)}
    samples["MED, d = 10"] = med.MED(np.zeros(10), np.eye(10), np.ones(10), 0.7).rvs(1000, rng)
    if options.data:
        x, y = classification_sets(options.data)["thyroid"]
        samples |= {f"thyroid, class {k}": x[y == k] for k in range(3)}
    print(f"{'':32}{'':10}divergences  R-hat  ESS of mu  seconds")
    for name, x in samples.items():
        for kind, posterior in (
            ("mode", lambda x=x: med.posterior_mode(x, rng=options.seed)),
            ("Student", lambda x=x: med.posterior_mode(x, rng=options.seed, tails="student")),
            ("expectile", lambda x=x: med.posterior_expectile(x, 0.98, x[0], rng=options.seed)),
        ):
            start, post = time.perf_counter(), posterior()
            seconds, found = time.perf_counter() - start, post.diagnostics
            ess = post.summary()["ess_bulk"][: x.shape[1]].min()
            print(
                f"{name:32}{kind:10}{found.divergences:11}{found.r_hat:7.3f}{ess:11.0f}{seconds:9.1f}"
            )


if __name__ == "__main__":
    main()
