"""A fit of 2 x 10^7 x 5 rows on two worker processes, and the memory that the client uses."""

import time
import tracemalloc

import dask.array as da
import numpy as np
from _datasets import arguments
from _timing import report, unit
from dask import delayed
from distributed import Client, wait

import med

ROWS, CHUNKS = 500_000, 40


def main():
    arguments(__doc__)
    law, one = med.MED(np.zeros(5), np.eye(5) + 0.3, np.arange(5), 0.8), unit()
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        pieces = [
            da.from_delayed(delayed(law.rvs)(ROWS, k), (ROWS, 5), float) for k in range(CHUNKS)
        ]
        x = da.concatenate(pieces).persist()
        wait(x)
        tracemalloc.start()
        start, fit = time.perf_counter(), med.fit(x)
        seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"fit on Dask, 2 x 10^7 x 5: {seconds / one:.0f} units, rho = {fit.law.rho:.4f}")
        report("the client's peak memory", peak / x.nbytes, 1 / CHUNKS, "x the data")


if __name__ == "__main__":
    main()
