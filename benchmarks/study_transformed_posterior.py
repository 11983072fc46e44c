"""Whether the posterior of `autofit` converges, on each file density/*.csv under --data."""

import time
import warnings

import pandas as pd
from _datasets import arguments

import med

TARGET = 13 / 15  # the fraction of the data sets on which it should converge


def run(path):
    x = pd.read_csv(path)
    fit = med.autofit(x, progress=False)
    start = time.process_time()
    post = fit.posterior(engine="embedded", progress=False)
    seconds, diagnostics = time.process_time() - start, post.diagnostics
    return {
        "data": path.stem,
        "n": len(x),
        "d": x.shape[1],
        "model": fit.candidates.index[0],
        "seconds": round(seconds, 1),
        "divergences": diagnostics.divergences,
        "r_hat": round(diagnostics.r_hat, 3),
        "ess_bulk": round(diagnostics.ess_bulk),
        "converged": post.converged,
        "reliable": post.reliable,
    }


def main():
    folder = arguments(__doc__).data
    if not (paths := sorted(folder.glob("density/*.csv")) if folder else []):
        raise SystemExit("pass --data, a folder whose subfolder density holds CSV files")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", med.MEDWarning)  # the table shows what they would say
        table = pd.DataFrame(map(run, paths))
    print(table.to_string(index=False))
    verdict = "" if table["converged"].mean() >= TARGET else " MISSED"
    print(
        f"Converged on {table['converged'].sum()} of {len(table)}; the target is 13 of 15.{verdict}"
    )


if __name__ == "__main__":
    main()
