"""Speed and memory of the density, the sampler and the two solvers."""

import subprocess
import sys
import tempfile
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
from _datasets import arguments, banknotes
from _timing import best_time, report, unit
from scipy import stats

import med


def random_law(d, rho):
    rng = np.random.default_rng(d)
    root = rng.normal(size=(d, 2 * d))
    return med.MED(rng.normal(size=d), root @ root.T / d, rng.normal(size=d), rho)


def sampling_ratio(d):
    law, n, rng = random_law(d, 0.99), 2 * 10**6 // d, np.random.default_rng(0)
    peer = best_time(lambda: rng.multivariate_normal(law.mu, law.sigma, n, method="cholesky"))
    return best_time(lambda: law.rvs(n, rng)) / peer


def command_ratio(x):
    """The time of `med fit` on a CSV file, over that of pandas and `med.fit` in a script."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        np.savetxt(path, x, "%.6f", ",", header="a,b,c,d", comments="")
        script = "import sys, med, pandas; print(med.fit(pandas.read_csv(sys.argv[1])))"

        def seconds(*command):
            whole = [sys.executable, *command, path]
            return best_time(lambda: subprocess.run(whole, check=True, capture_output=True), 3)

        return seconds("-m", "med", "fit") / seconds("-c", script)


def main():
    options, one = arguments(__doc__), unit()
    law = random_law(5, 0.8)
    x = law.rvs(10**6, rng=0)
    peer = best_time(lambda: stats.multivariate_normal(law.mu, law.sigma).logpdf(x))
    report("logpdf, 10^6 x 5", best_time(lambda: law.logpdf(x)) / peer, 1.5, "x SciPy")
    for d in (2, 10, 100):
        report(f"rvs, d = {d}, rho = 0.99", sampling_ratio(d), 2.5, "x NumPy")

    notes, forged = banknotes(options.banknotes)
    genuine = notes[forged == 0]
    report("fit, genuine banknotes", best_time(lambda: med.fit(genuine)) / one, 4)
    report("the same, coordinate", best_time(lambda: med.fit(genuine, "coordinate"), 2) / one, 200)
    heavy = replace(random_law(5, 0.8), df=4).rvs(10**5, rng=0)
    for name, rows in (
        ("banknotes", genuine),
        ("10^5 x 5, df = 4", heavy),
        ("1000 x 5, light", x[:1000]),
    ):
        plain, student = (
            best_time(lambda r=rows, t=t: med.fit(r, tails=t)) for t in ("gaussian", "student")
        )
        report(f"fit with Student tails, {name}", student / plain, 4, "x Gaussian")
    report("fit, 10^5 x 5", best_time(lambda: med.fit(x[: 10**5])) / one, 40)
    report("fit, 10^6 x 5", best_time(lambda: med.fit(x), 2) / one, 400)
    report("med fit, 10^6 x 4", command_ratio(x[:, :4]), 1.5, "x pandas + fit")
    positive = np.exp(x[:10_000] / 4)
    small, large = (best_time(lambda n=n: med.autofit(positive[:n]), 3) for n in (1000, 10_000))
    report("autofit, 1000 x 5", small / one, 60)
    report("autofit, 10^4 x 5", large / small, 10, "x 1000 rows")
    tracemalloc.start()
    med.fit(x)
    report("its peak memory", tracemalloc.get_traced_memory()[1] / x.nbytes, 6, "x the data")
    tracemalloc.stop()


if __name__ == "__main__":
    main()
