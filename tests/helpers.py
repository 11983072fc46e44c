"""Laws, data and numerical twins that several test files share."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import med

SHARED = Path(__file__).resolve().parents[2] / "shared"
# The level of statistical tests: a right implementation fails one in ten thousand of them.
LEVEL = 1e-4


def shared_file(name):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is not distributed with the project, and ../shared is absent")
    return SHARED / name


def shared_table(name):
    return pd.read_csv(shared_file(f"data/{name}.csv"))


def shared_reference(name):
    return json.loads(shared_file(f"reference/{name}.json").read_text())


def random_law(d, rho, seed=0, **options):
    rng = np.random.default_rng([seed, d])
    root = rng.normal(size=(d, d + 2))
    return med.MED(rng.normal(size=d), root @ root.T / d, rng.normal(size=d), rho, **options)


def random_map(d, seed):
    """A well-conditioned matrix and a shift."""
    rng = np.random.default_rng([seed, d, 1])
    left, right = (np.linalg.qr(rng.normal(size=(d, d)))[0] for _ in range(2))
    return left * rng.uniform(0.3, 3, d) @ right, 5 * rng.normal(size=d)


def central_gradient(f, x, h=1e-5):
    """The derivatives of f along each coordinate of x, in the first axis."""
    return np.array([(f(x + h * e) - f(x - h * e)) / (2 * h) for e in np.eye(len(x))])


def central_hessian(f, x, h=1e-4):
    """Second differences, with Richardson's extrapolation."""

    def second(step):
        return central_gradient(lambda y: central_gradient(f, y, step), x, step)

    return (4 * second(h) - second(2 * h)) / 3


def assert_mean_is(values, expected):
    """The sample mean lies within 4.5 standard errors of the expected value."""
    error = np.std(values, axis=0) / np.sqrt(len(values))
    assert np.all(np.abs(np.mean(values, axis=0) - expected) <= 4.5 * error)
