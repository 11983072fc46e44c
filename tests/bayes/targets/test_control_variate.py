"""The energies from a subsample and a series agree with the sum over all the rows."""

import numpy as np
import pytest

import med
from med.bayes.targets._control_variate import ControlVariate
from med.fitting import WhitenedRows

N = 200_000


def problem(d, spread):
    """Rows, and MEDs that differ from the first by `spread` standard errors."""
    rng = np.random.default_rng(0)
    y = rng.standard_normal((d, N))
    y[:, 0], y[:, 1] = 0, 50  # a row at the centre, where the series fails, and an outlier
    maps = np.eye(d + 1)[1:] + spread * rng.standard_normal((12, d, d + 1)) / np.sqrt(N)
    maps[0] = np.eye(d + 1)[1:]
    return WhitenedRows(y, np.full(N, 1 / N)), maps, 0.7 * maps[:, 0]


@pytest.mark.parametrize("d", [1, 2, 5])
def test_log_likelihood_is_right_to_two_decimals_beyond_the_probes(d):
    rows, maps, skews = problem(d, 1)
    control = ControlVariate.checked(rows, N, maps[:4], skews[:4])
    offsets = (m[:, :1] + m[:, 1:] @ rows.y for m in maps)
    direct = [np.sum(z**2) / 2 + 0.7 * z[0] @ np.linalg.norm(z, axis=0) / 2 for z in offsets]
    np.testing.assert_allclose(N * control.mean_energies(maps, skews), direct, rtol=0, atol=0.01)
    assert control.subsample.rows < N / 8


def test_it_is_refused_where_the_meds_are_far_apart():
    rows, maps, skews = problem(2, 20)
    assert ControlVariate.checked(rows, N, maps, skews) is None


def test_a_posterior_has_the_same_draws_with_it_and_without(monkeypatch):
    x = med.MED([0, 0], np.eye(2), [1, 1], 0.5).rvs(10**5, rng=0)
    controls, checked = [], ControlVariate.checked
    monkeypatch.setattr(
        ControlVariate, "checked", lambda *args: controls.append(checked(*args)) or controls[0]
    )
    fast = med.posterior_mode(x).draws
    monkeypatch.setattr(ControlVariate, "checked", lambda *args: None)
    slow = med.posterior_mode(x).draws
    assert len(controls) == 1
    assert controls[0] is not None
    # A close decision to accept may go the other way, and change a draw or two.
    assert np.mean(np.abs(fast - slow).max(axis=1) < 0.01 * slow.std()) > 0.99
