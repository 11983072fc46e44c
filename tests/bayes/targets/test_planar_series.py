"""The series for the expectile loss in the plane agrees with the loss of each row."""

import numpy as np
import pytest

from med.bayes.targets._planar_series import planar_energies


@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
@pytest.mark.parametrize("spread", [0, 0.01, 0.2, 30])  # from all rows far to all rows near
@pytest.mark.parametrize(("n", "count"), [(3, 1), (4000, 150)])
def test_the_energies_are_those_of_the_definition(n, count, spread, unit):
    rng, asymmetry = np.random.default_rng(0), np.array([0.6, -0.79])
    y, weights = unit * rng.standard_t(3, (2, n)), rng.dirichlet(np.ones(n))
    shifts = unit * spread * rng.standard_normal((count, 2))
    y[:, 0], y[:, 1] = 0, shifts[0]
    offsets = y.T - shifts[:, None]
    radius = np.linalg.norm(offsets, axis=2)
    expected = radius * (radius + offsets @ asymmetry) @ weights / 2
    errors = np.abs(planar_energies(y, weights, asymmetry, shifts) - expected)
    assert np.all(errors <= 1e-8 * np.max(shifts**2) + 1e-13 * expected)
