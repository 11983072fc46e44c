"""Overlaps of threads, in orders that are forced rather than left to chance."""

import pickle
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

import med
from med._runtime import _threads
from med._runtime._threads import import_library, single_threaded
from med._runtime._warnings import ignoring


@contextmanager
def two_threads():
    with ThreadPoolExecutor(1) as a, ThreadPoolExecutor(1) as b:
        yield [lambda *call, pool=pool: pool.submit(*call).result() for pool in (a, b)]


def blas_limits():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize("first_leaves_first", [True, False])
def test_blas_is_limited_until_the_last_thread_leaves(first_leaves_first):
    with threadpool_limits(3, "blas"), two_threads() as threads:
        users = [(run, single_threaded()) for run in threads]
        for run, limit in users:
            run(limit.__enter__)
        for run, limit in users if first_leaves_first else users[::-1]:
            assert run(blas_limits) == {1}
            run(limit.__exit__, None, None, None)
        assert blas_limits() == {3}


def test_a_limit_that_the_user_lifts_during_a_call_stays_lifted():
    with threadpool_limits(3, "blas"), two_threads() as (run, _):
        limit = single_threaded()
        with threadpool_limits(2, "blas"):
            run(limit.__enter__)
        run(limit.__exit__, None, None, None)
        assert blas_limits() == {3}


def test_a_blas_with_a_limit_for_each_thread_is_restored_in_each(monkeypatch):
    class MKL(threading.local):
        internal_api, num_threads = "mkl", 8

        def set_num_threads(self, count):
            self.num_threads = count

    library = MKL()
    monkeypatch.setattr(_threads, "_libraries", lambda: [library])
    with two_threads() as threads:
        users = [(run, single_threaded()) for run in threads]
        for run, limit in users:
            run(limit.__enter__)
        for run, limit in users:
            assert run(lambda: library.num_threads) == 1
            run(limit.__exit__, None, None, None)
            assert run(lambda: library.num_threads) == 8


def test_a_loud_law_is_silenced_while_other_threads_are_heard():
    inside, heard = threading.Barrier(3, timeout=60), threading.Event()

    class Loud(stats.rv_continuous):
        def _pdf(self, x):
            warnings.warn("noise", stacklevel=1)
            if not heard.is_set():
                inside.wait()
                heard.wait(60)
            return 1 + 0 * x

        def _ppf(self, q):
            return q

        def _cdf(self, x):
            return x

    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(med.law_expectile, Loud(a=0, b=1), 0.9) for _ in range(2)]
        inside.wait()
        try:
            with pytest.raises(med.BoundaryWarning):  # warnings are errors here
                warnings.warn("news", med.BoundaryWarning, stacklevel=1)
        finally:
            heard.set()
    assert [run.result() for run in runs] == pytest.approx([0.75, 0.75])
    assert warnings.filters == before


@pytest.mark.parametrize("other", [warnings.catch_warnings, nullcontext])
def test_silence_leaves_no_filter_behind_and_keeps_those_added_meanwhile(other):
    before, silence = list(warnings.filters), ignoring()
    with two_threads() as (run, _):
        run(silence.__enter__)
        assert pickle.loads(pickle.dumps(warnings.filters))[1:] == before
        warnings.filterwarnings("ignore", "the user's own")
        own = warnings.filters[0]
        with other():
            run(silence.__exit__, None, None, None)
            assert warnings.filters == [own, *before]
    assert warnings.filters == [own, *before]


def test_each_thread_gets_its_own_figure_and_none_opens_a_window(monkeypatch):
    fit = med.fit(med.MED([0], [[1]], [1], 0.5).rvs(50, rng=0), penalty=2)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: fit.plot(kind="qq"), range(3)))
        assert len(plt.get_fignums()) == 3
        monkeypatch.setattr(plt, "get_backend", lambda: "TkAgg")
        assert pool.submit(fit.plot, kind="qq").result().lines
        assert len(plt.get_fignums()) == 3


FIRST_USE = """
import sys
from concurrent.futures import ThreadPoolExecutor
import med

x = med.MED([0], [[1]], [1], 0.5).rvs(50, rng=0)
fit, posterior = med.fit(x), med.posterior_expectile(x, 0.5, 1, engine="embedded", rng=0)
calls = [fit.plot, posterior.plot, fit.summary, lambda: med.hall_weiss(2, 1)] * 2
assert "matplotlib" not in sys.modules
sys.setswitchinterval(1e-4)
with ThreadPoolExecutor(len(calls)) as pool:
    list(pool.map(lambda call: call(), calls))
"""


def test_threads_may_race_to_be_the_first_that_needs_a_library(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    run = subprocess.run([sys.executable, "-c", FIRST_USE], capture_output=True, timeout=120)
    assert run.returncode == 0, run.stderr.decode()


def test_the_filters_that_libraries_set_while_checking_input_do_not_outlive_it(monkeypatch):
    x = med.MED([0], [[1]], [1], 0.5).rvs(40, rng=0).reshape(-1, 1)
    frame, labels = pd.DataFrame(x).convert_dtypes(), [0, 1] * 20
    leave = warnings.catch_warnings.__exit__

    def leave_slowly(*arguments):
        time.sleep(0.001)
        leave(*arguments)

    monkeypatch.setattr(warnings.catch_warnings, "__exit__", leave_slowly)
    for call in (
        lambda _: med.expectile(frame, 0.8, axis=0),
        lambda _: med.ExpectileRegressor().fit(x, labels).predict(x),
        lambda _: med.MEDClassifier().fit(x + [[0], [3]] * 20, labels),
    ):
        before = list(warnings.filters)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(call, range(8)))
        assert warnings.filters == before


def test_a_librarys_import_does_not_ask_a_notebook_for_widgets(tmp_path, monkeypatch):
    source = "import tqdm, warnings; warnings.warn('IProgress not found', tqdm.TqdmWarning)"
    (tmp_path / "wants_widgets.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        import_library("wants_widgets")
    assert caught == []
