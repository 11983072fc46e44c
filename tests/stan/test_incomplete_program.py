"""With its cells integrated out, incomplete_mode.stan has the likelihood of the observed cells."""

from itertools import product

import numpy as np
import pytest
import stanli
from helpers import central_gradient, random_law
from numpy.testing import assert_allclose
from scipy import special

import med
from med.bayes.engines._interface import program
from med.bayes.targets import _mode, _transformed
from med.bayes.targets._centred import Centred


class Prepared(Exception):
    pass


def prepare(monkeypatch, x, **options):
    """The target that `posterior_mode` would sample, and its map from q to distributions."""
    original = _mode.with_missing_cells

    def stop(*arguments):
        raise Prepared(original(*arguments), arguments[3])

    for module in (_mode, _transformed):
        monkeypatch.setattr(module, "with_missing_cells", stop)
    with pytest.raises(Prepared) as caught:
        med.posterior_mode(x, nan_policy="marginalize", **options)
    return caught.value.args


def integrated(model, z, groups):
    """The log integral over the cells, whose groups are independent given the parameters."""
    t = np.linspace(-3.5, 3.5, 36)
    point = np.pad(z, (0, model.n_unconstrained - len(z)))
    total = base = model.log_prob_grad(point)[0]
    for group in groups:
        terms = []
        for nodes in product(t, repeat=len(group)):
            point[group] = np.sinh(nodes)
            terms.append(model.log_prob_grad(point)[0] + np.log(np.cosh(nodes)).sum())
        point[group] = 0
        total += special.logsumexp(terms) - base
    return total


@pytest.mark.parametrize(
    "options",
    [
        {"prior": "paper"},
        {"transform": "log", "fixed": {"rho": 0}},
        {"transform": ["power", "power", "log"], "tails": "student"},
    ],
)
def test_the_program_integrates_to_the_observed_likelihood_times_the_priors(monkeypatch, options):
    x = np.exp(random_law(3, 0.6, df=6).rvs(60, rng=0) / 8)
    if "tails" in options:
        x[:, 1] -= np.median(x[:, 1])  # for a Yeo-Johnson power
    x[0, :2] = x[1, 2] = x[2, 1] = np.nan
    weights = np.append([1, 2, 1], 1 + np.arange(57) % 3 / 2)
    target, laws_at = prepare(monkeypatch, x, weights=weights, **options)
    data, p = target.data, target.dim
    model = stanli.Model(stan_code=program(target.program), data=data)
    ends = np.cumsum((data["observed"] == 0).sum(axis=1))
    groups = [group for group in np.split(p + np.arange(data["m"]), ends) if len(group)]
    assert sorted(map(len, groups)) == [1, 1, 1, 2]

    def expected(z):
        q = (data["centre"] + data["root"] @ z)[None]
        size = p - np.count_nonzero(data["power_index"])
        log_prior = Centred(data).params_at(q[:, :size]).log_prior[0] - np.sum(q[:, size:] ** 2) / 2
        return log_prior + laws_at(q).law(0, None).logpdf(x, nan_policy="marginalize") @ weights

    rng = np.random.default_rng(0)
    points = rng.uniform(-0.7, 0.7, (3, p))
    assert np.ptp([integrated(model, z, groups) - expected(z) for z in points]) < 1e-3
    z = rng.uniform(-0.7, 0.7, model.n_unconstrained)
    numerical = central_gradient(lambda z: model.log_prob_grad(z)[0], z, 1e-4)
    assert_allclose(model.log_prob_grad(z)[1], numerical, rtol=1e-4, atol=1e-4)
