"""The table of test_rules.py from threads. It runs as a process of its own, since it may crash."""

import logging
import os
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import sklearn
from numpy.testing import assert_allclose
from test_rules import CALLS, NO_TABLE, RESULTS, X, answers
from threadpoolctl import threadpool_info

THREADS = 2


def settings():
    logger = logging.getLogger("cmdstanpy")
    return {
        "BLAS": {
            p["filepath"]: p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"
        },
        "warnings": (list(warnings.filters), warnings.showwarning),
        "logger": (logger.disabled, list(logger.filters)),
        "environment": dict(os.environ),
        "folder": os.getcwd(),
        "Ctrl-C": signal.getsignal(signal.SIGINT),
        "NumPy": (np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist()),  # noqa: NPY002
        "Matplotlib": dict(matplotlib.rcParams),
        "scikit-learn": sklearn.get_config(),
    }


def at_once(call):
    start = threading.Barrier(THREADS)

    def run(_):
        start.wait()
        return call()

    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(run, range(THREADS)))


def check_settings(name, before):
    after = settings()
    changed = {key: (before[key], after[key]) for key in before if after[key] != before[key]}
    assert not changed, f"{name} changed {changed}"
    plt.close("all")


def main():
    warnings.simplefilter("ignore", UserWarning)  # the runs are short
    before = settings()
    for name, call in ({name: partial(call, X) for name, call in CALLS.items()} | NO_TABLE).items():
        found, expected = at_once(call), call()  # threads first, so that they do the importing
        for values in found:
            assert_allclose(values, expected, rtol=1e-9, atol=1e-12, err_msg=name)
        check_settings(name, before)
    for name, (make, arguments) in RESULTS.items():
        first, *others = at_once(partial(answers, make(), arguments))
        assert all(other == first for other in others), name
        check_settings(name, before)


if __name__ == "__main__":
    main()
