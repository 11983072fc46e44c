"""Which engine "auto" takes."""

import numpy as np
import pytest

from med.bayes.engines import Draws, SamplerOptions, Target, _sample, sample


def normal(z):
    return -np.sum(z**2, axis=1) / 2


def far_from_standard(z):
    return 400 * normal(z)


@pytest.mark.parametrize(
    ("rows", "dim", "log_density", "changes", "expected"),
    [
        (10_000, 3, normal, {}, "laplace"),
        (1000, 3, normal, {}, "nuts"),
        (1000, 40, normal, {}, "nuts"),
        (10_000, 3, far_from_standard, {}, "nuts"),
        (10_000, 3, None, {}, "nuts"),
        (10_000, 3, normal, {"engine": "embedded"}, "nuts"),
        (10_000, 3, normal, {"target_accept": 0.99}, "nuts"),
        (10_000, 3, normal, {"warmup": 2000}, "nuts"),
    ],
)
def test_auto_takes_laplace_only_where_it_suits(
    monkeypatch, rows, dim, log_density, changes, expected
):
    rng = np.random.default_rng(0)
    nuts = Draws({"z": rng.standard_normal((4, 1000, dim))}, {}, "nuts")
    monkeypatch.setattr(_sample, "_nuts", lambda *args, **kwargs: nuts)
    defaults = {"engine": "auto", "chains": 4, "draws": 1000, "warmup": 1000, "target_accept": 0.95}
    target = Target("mode.stan", {"n": rows}, dim, log_density, 0.95)
    draws = sample(target, SamplerOptions(**defaults | changes), rng)
    assert (draws.engine, draws.notes) == (expected, ())
