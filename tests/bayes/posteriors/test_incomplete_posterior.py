"""The posterior of rows with missing cells."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import med
from med._input import as_data, fingerprint_of
from med.model_selection import leave_one_out

pytestmark = pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")  # the runs are short


@pytest.fixture(scope="module")
def x():
    """The second column is missing where the first is large, which biases the complete rows."""
    x = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 200)
    x[x[:, 0] > 0.3, 1] = np.nan
    return x


@pytest.mark.parametrize("engine", ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)])
def test_the_posterior_agrees_with_the_fit(x, engine):
    fit = med.fit(x, fixed={"rho": 0}, nan_policy="marginalize")
    post = fit.posterior(chains=2, draws=400, engine=engine)
    drawn = post.summary()
    fitted = fit.summary().loc[drawn.index]
    assert len(drawn) == 5
    assert post.diagnostics.divergences == 0
    assert np.all(np.abs(drawn["mean"] - fitted["estimate"]) < 0.4 * fitted["std_error"])
    assert_allclose(drawn["sd"], fitted["std_error"], rtol=0.2)
    assert "missing at random" in " ".join(str(post).split())


def test_every_method_copes_with_missing_cells(x):
    x, options = np.exp(x / 3), {"chains": 1, "draws": 30, "log_likelihood": True}
    with pytest.warns(med.MEDWarning, match="NUTS sampled it"):
        post = med.posterior_mode(
            x, transform="power", nan_policy="marginalize", engine="laplace", **options
        )
    pointwise = post.idata["log_likelihood"]["x"].to_numpy()
    assert_allclose(pointwise[0, 7], post._law(7).logpdf(x, nan_policy="marginalize"))
    assert_array_equal(post.idata["observed_data"]["x"], x)
    assert_allclose(post._loo.pointwise, leave_one_out([pointwise[0].T], 1).pointwise)
    assert np.isfinite(post.predictive(9, rng=0)).all()
    assert_array_equal(pickle.loads(pickle.dumps(post)).draws, post.draws)
    assert np.isfinite(post.plot().get_ylim()).all()


def test_the_fingerprint_of_incomplete_rows_ignores_their_units(x):
    def of(x):
        return fingerprint_of(as_data(x, nan_policy="marginalize", can_marginalize=True))

    assert of(x) == of(x * [1e3, -2] + 7) != of(x[::-1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "local"}, "needs complete rows"),
        ({"tempering": 0.5}, "tempering cannot go with missing cells"),
        ({"weights": np.full(200, 1.5)}, "whole weights"),
    ],
)
def test_what_cannot_be_sampled_is_refused(x, options, message):
    with pytest.raises(ValueError, match=message):
        med.posterior_mode(x, nan_policy="marginalize", **options)


def test_the_posterior_of_an_expectile_refuses_the_policy(x):
    with pytest.raises(ValueError, match=r"nan_policy.*omit"):
        med.posterior_expectile(x, 0.5, [1, 0], nan_policy="marginalize")
