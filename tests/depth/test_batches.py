"""Interrupts, threads and limits of the depth calls."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from med.depth.kernels._compile import map_batches
from numpy.testing import assert_array_equal

from med import depth


@pytest.mark.parametrize("after", [1, 3])
def test_an_interrupt_while_batches_are_handed_out_stops_the_work(monkeypatch, after):
    submit, handed = ThreadPoolExecutor.submit, []

    def interrupted(pool, *args):
        if len(handed) == after:
            raise KeyboardInterrupt
        handed.append(submit(pool, *args))
        return handed[-1]

    def work(points):
        time.sleep(0.001 * len(points))
        return points[:, 0]

    monkeypatch.setattr(ThreadPoolExecutor, "submit", interrupted)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 2)
    with pytest.raises(KeyboardInterrupt):
        map_batches(work, np.zeros((10**6, 1)), False)
    assert all(batch.done() for batch in handed)
    assert after < 3 or any(batch.cancelled() for batch in handed)


def test_depths_from_several_threads_at_once_are_those_from_one():
    samples = [np.random.default_rng(d).normal(size=(120, d)) for d in (2, 4)]
    calls = [(f, x) for f in (depth.expectile_depth, depth.halfspace_depth) for x in samples] * 2
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda call: call[0](call[1], call[1]), calls))
    assert_array_equal(found, [f(x, x) for f, x in calls])


@pytest.mark.parametrize(
    "function", [depth.mquantile_depth, depth.halfspace_depth, depth.cone_depth]
)
@pytest.mark.parametrize(("d", "count"), [(2, 10**9), (3, 10**7), (3, 10**30), (200, 10**6)])
def test_too_many_directions_are_refused_with_the_limit_and_the_alternative(function, d, count):
    x = np.random.default_rng(0).normal(size=(5, d))
    with pytest.raises(ValueError, match=r"n_directions=.*limit of [\d,]+; .*expectile_depth"):
        function(x[0], x, n_directions=count)
