"""How much faster the present code is than the first release, side by side.

The release needs about five minutes for the two large posteriors; --large 0 leaves them out.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from _datasets import arguments, banknotes
from _release import under
from _timing import best_time, report

import med


def rows(n, d):
    return med.MED(np.zeros(d), np.eye(d) + 0.5, np.arange(1, d + 1), 0.7).rvs(n, rng=1)


def timed(name, x, options, repeats):
    """Seconds for `med.<name>(x, **options)`, for each effective draw if it is a posterior."""
    work = getattr(med, name)
    if repeats:
        return best_time(lambda: work(x, **options), repeats)
    work(x[:200, :1], **options | ({"direction": [1]} if "direction" in options else {}))
    start, post = time.perf_counter(), work(x, **options)
    return (time.perf_counter() - start) / post.summary()["ess_bulk"][: x.shape[1]].min()


def compare(label, target, name, x, repeats=0, now=None, **options):
    old = under(True, timed, name, x, options, repeats)
    new = under(False, timed, name, x, options | (now or {}), repeats)
    report(label, old / new, target, "x as fast", at_least=True)


def command_ratio():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        np.savetxt(path, rows(10**6, 4), "%.6f", ",", header="a,b,c,d", comments="")
        script = "import sys, med, pandas; print(med.fit(pandas.read_csv(sys.argv[1])))"

        def seconds(*command):
            whole = [sys.executable, *command, path]
            return best_time(lambda: subprocess.run(whole, check=True, capture_output=True), 3)

        return seconds("-m", "med", "fit") / seconds("-c", script)


def main():
    options, nuts, laplace = arguments(__doc__, large=1), "embedded", {"engine": "laplace"}
    notes, forged = banknotes(options.banknotes)
    compare("fit, genuine banknotes", 3, "fit", notes[forged == 0], 20)
    compare("fit, penalty 2, 50 x 13", 8, "fit", rows(50, 13), 5, penalty=2)
    compare("fit, penalty 2, 300 x 30", 8, "fit", rows(300, 30), 1, penalty=2)
    report("med fit, 10^6 x 4", command_ratio(), 1.5, "x pandas + fit")
    compare("expectile_contour", 3, "expectile_contour", rows(1000, 2), 1, rho=0.98, rng=0)
    for d in (2, 5, 10):
        compare(f"posterior_mode, 1000 x {d}", 3, "posterior_mode", rows(1000, d), engine=nuts)
    if options.large:
        x, more = rows(10**5, 2), {"now": laplace, "engine": nuts}
        expectile = {"rho": 0.9, "direction": [1, 1], **more}
        compare("Laplace, expectile, 10^5 x 2", 40, "posterior_expectile", x, **expectile)
        compare("Laplace, mode, 30,000 x 5", 40, "posterior_mode", rows(30_000, 5), **more)


if __name__ == "__main__":
    main()
