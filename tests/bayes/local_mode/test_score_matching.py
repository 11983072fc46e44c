from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from med.bayes.local_mode._polynomials import derivatives, monomials
from med.bayes.local_mode._score_matching import LogDensity


def points(d, n=400):
    return np.random.default_rng(d).gamma(5, 0.15, (d, n)) - 0.65


def differences(function, y, step=1e-4):
    """The first and second central differences along each axis."""
    moves = step * np.eye(len(y))[:, :, None]
    ahead, behind = (np.array([function(y + sign * m) for m in moves]) for sign in (1, -1))
    return (ahead - behind) / (2 * step), (ahead + behind - 2 * function(y)) / step**2


@pytest.mark.parametrize("d", [1, 2, 4])
def test_the_monomials_are_all_there_and_their_derivatives_match_differences(d):
    y = points(d, 3)
    plain = [np.prod(y.T**p, axis=1) for p in product(range(5), repeat=d) if sum(p) <= 4]
    assert_allclose(np.sort(monomials(y, 4), axis=0), np.sort(plain, axis=0))
    slopes = differences(lambda at: monomials(at, 4), y)[0]
    assert_allclose(derivatives(d, 4).swapaxes(1, 2) @ monomials(y, 3), slopes, atol=1e-6)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_fit_solves_the_score_matching_equations_built_from_differences(d):
    y = points(d)

    def weight(at):
        return np.maximum(1 - np.sum(at**2, axis=0), 0) ** 3

    slopes, bends = differences(lambda at: monomials(at, 4)[1:], y)
    a = np.einsum("n,jpn,jqn->pq", weight(y), slopes, slopes)
    b = bends.sum(axis=0) @ weight(y) + np.einsum("jn,jpn->p", differences(weight, y)[0], slopes)
    theta = LogDensity.fitted(y, np.ones(400), 4).theta
    assert_allclose(theta, -np.linalg.solve(a, b), rtol=1e-4, atol=1e-3)


def test_influence_is_the_derivative_in_the_weight_of_a_row():
    y, ones = points(2, 50_000), np.ones(50_000)  # so many that no row has leverage
    fit = LogDensity.fitted(y, ones, 4)
    for row in range(4):
        nudge = 0.1 * (np.arange(50_000) == row)
        up, down = (LogDensity.fitted(y, ones + s * nudge, 4).theta for s in (1, -1))
        assert_allclose(fit.influence[row], (up - down) / 0.2, rtol=2e-3, atol=1e-9)


def test_peaks_match_a_general_optimiser():
    fit = LogDensity.fitted(points(3, 5000), np.ones(5000), 4)
    thetas = fit.theta + 0.1 * np.random.default_rng(0).normal(size=(5, len(fit.theta)))
    for theta, peak in zip(thetas, fit.peaks(thetas, np.zeros(3), 10.0), strict=True):
        best = optimize.minimize(
            lambda y, theta=theta: -theta @ monomials(y[:, None], 4)[1:, 0],
            np.zeros(3),
            method="Nelder-Mead",
            tol=1e-10,
        )
        assert_allclose(peak, best.x, atol=1e-5)
