"""Heavy tails with ρ near 1, where a conditional density is a spike on a broad base."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import med

each_law = pytest.mark.parametrize(("df", "rho"), [(1, 0.99), (3, 0.999), (1, 0.99999)])
# The first column is known, and lies far along the ridge of the long tail.
KNOWN = -300.0


def plain_quadrature(law):
    """Whole rows on a fine grid around the ridge, and the mass of each."""
    t = np.linspace(-16, 16, 600)
    ridge = KNOWN * law.nu[1:] / law.nu[0]
    offsets = np.meshgrid(*[np.sinh(t)] * (law.dim - 1))
    cells = ridge + np.stack(offsets, axis=-1).reshape(-1, law.dim - 1)
    widths = np.prod(np.hypot(1, offsets) * (t[1] - t[0]), axis=0).ravel()
    rows = np.column_stack([np.full(len(cells), KNOWN), cells])
    return rows, law.pdf(rows) * widths


@each_law
@pytest.mark.parametrize("nu", [[0.6, 0.8], [0.6, 0.8, 0]], ids=["one unknown", "two unknown"])
@pytest.mark.filterwarnings("ignore:The value .* is far out:med.MEDWarning")  # on purpose
def test_the_density_moments_and_completions_agree_with_plain_quadrature(df, rho, nu):
    d = len(nu)
    law = med.MED(np.zeros(d), np.eye(d), nu, rho, df)
    rows, mass = plain_quadrature(law)
    x = np.r_[KNOWN, [np.nan] * (d - 1)]
    assert_allclose(law.logpdf(x, nan_policy="marginalize"), np.log(mass.sum()), atol=1e-4)

    probs, given = mass / mass.sum(), law.given({0: KNOWN})
    assert_allclose(np.ravel(given.mean())[0], probs @ rows[:, 1], rtol=1e-4)

    def near_ridge(rows):
        """A smooth function that changes across the spike."""
        return special.expit((rows[..., 1] + 400) / (500 * np.sqrt(1 - rho)) - 1)

    uniforms = np.random.default_rng(0).random((1, 4000, d + 2))
    (values,), (weights,) = law.__med_complete__(x[None], uniforms)
    assert 1 / (weights @ weights) > 0.9 * len(weights)
    assert_allclose(weights @ near_ridge(values), probs @ near_ridge(rows), atol=0.025)
