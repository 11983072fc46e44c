"""A real local cluster of two worker processes gives the serial results."""

import os

import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client
from helpers import random_law
from numpy.testing import assert_allclose, assert_array_equal

import med
from med import depth
from med._runtime._parallel import parallel_map

LAW = random_law(2, 0.8, df=6)
X = LAW.rvs(12_000, rng=0)


@pytest.fixture(scope="module")
def cluster():
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        yield client


@pytest.mark.parametrize("options", [{}, {"tails": "student"}, {"weights": np.arange(12_000) % 3}])
def test_a_fit_is_the_serial_one_and_never_collects(cluster, options, monkeypatch):
    monkeypatch.setattr(da.Array, "__array__", lambda *_, **__: pytest.fail("collected"))
    remote, local = med.fit(da.from_array(X, (4000, 1)).persist(), **options), med.fit(X, **options)
    assert (remote.n, remote.bic) == pytest.approx((local.n, local.bic), rel=1e-12)
    assert_allclose(remote.summary(cov="sandwich"), local.summary(cov="sandwich"), rtol=1e-6)


def test_missing_values_are_refused_or_dropped_even_a_whole_chunk(cluster):
    x = da.from_array(np.r_[np.full(200, np.nan), X[:400, 0] + 1e9], 200)
    with pytest.raises(ValueError, match="chunk 0 of x has a missing value"):
        med.fit(x)
    fit = med.fit(x, nan_policy="omit")
    assert fit.loglik == pytest.approx(med.fit(X[:400, 0] + 1e9).loglik)
    assert len(fit.plot()) == 2


def test_logpdf_stays_lazy(cluster):
    lazy = LAW.logpdf(da.from_array(X, (5000, 1)))
    assert isinstance(lazy, da.Array)
    assert_allclose(lazy.compute(), LAW.logpdf(X), rtol=1e-14)


def test_repeated_work_goes_to_the_workers_unchanged(cluster):
    x, fit = X[:200], med.fit(X[:200], penalty=2)

    def run():
        check = depth.predictive_check(fit, x, rng=0, n_replicates=19)
        return check.summary(), med.expectile_contour(x, 0.5, 3, rng=0, engine="embedded").draws

    serial = run()
    with joblib.parallel_config(backend="dask"):
        pids = parallel_map(lambda _: os.getpid(), range(4), n_jobs=None, label="", progress=False)
        remote = run()
    assert os.getpid() not in pids
    for first, second in zip(serial, remote, strict=True):
        assert_array_equal(first, second)
