"""The faster sum for MEDs that are close together agrees with the direct one."""

import numpy as np
import pytest

from med.bayes.targets._losses import mean_energies
from med.fitting import WhitenedRows


@pytest.mark.parametrize(("n", "d"), [(10**5, 1), (10**5, 5), (10**6, 2)])
def test_log_likelihood_is_right_to_three_decimals(n, d):
    rng, count = np.random.default_rng(0), 20
    y = rng.standard_normal((d, n))
    maps = np.eye(d + 1)[1:] + 3 * rng.standard_normal((count, d, d + 1)) / np.sqrt(n)
    maps[0] = np.nan  # an extreme proposal must not spoil the others
    skews = 0.9 * maps[:, 0]
    rows = WhitenedRows(y, np.full(n, 1 / n))
    fast = mean_energies(rows, maps, skews, np.full(count, np.inf), close_together=True)
    offsets = (m[:, :1] + m[:, 1:] @ y for m in maps)
    direct = [np.sum(z**2) / 2 + 0.9 * z[0] @ np.linalg.norm(z, axis=0) / 2 for z in offsets]
    np.testing.assert_allclose(n * fast, direct, rtol=0, atol=1e-3)
