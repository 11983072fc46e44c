"""`med.autofit`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import med


def rng():
    return np.random.default_rng(0)


SAMPLES = {
    "Gaussian": rng().normal(size=(500, 2)),
    "Student": med.MED([0, 0], np.eye(2), [1, 0], 0, 3).rvs(500, rng=0),
    "MED": med.MED([0, 0], np.eye(2), [1, 1], 0.8).rvs(500, rng=0),
    "Student MED": med.MED([0, 0], np.eye(2), [1, 1], 0.8, 4).rvs(500, rng=0),
    "Power-transformed MED": rng().lognormal(size=(500, 2)),
}


@pytest.mark.parametrize("family", SAMPLES)
def test_it_chooses_the_family_of_the_data(family):
    fit = med.autofit(SAMPLES[family])
    assert isinstance(fit, med.Fit)
    assert (fit.candidates.index[0], fit.reliable) == (family, True)
    assert fit.candidates["loglik"].iloc[0] == pytest.approx(fit.law.logpdf(SAMPLES[family]).sum())


def test_the_summary_opens_with_the_model_the_mode_and_the_test(tmp_path):
    fit = med.autofit(pd.DataFrame(SAMPLES["Power-transformed MED"], columns=["$a$", "b"]))
    row = fit.summary().loc["mode[b]"]
    for text in (str(fit), repr(fit), repr(fit.summary())):
        model, mode, test = text.splitlines()[:3]
        assert model.startswith("Model: Power-transformed MED")
        assert f"b = {row.estimate:.3g} ({row.lower:.3g} to {row.upper:.3g})" in mode
        assert test.startswith("It fits the data")
    assert fit._repr_html_().count("Model: ") == 1
    fit.save(tmp_path / "auto.med")
    loaded = med.load(tmp_path / "auto.med")
    assert (str(loaded), repr(loaded.candidates)) == (str(fit), repr(fit.candidates))


@pytest.mark.parametrize(
    "x",
    [
        rng().exponential(size=(200, 2)),
        np.abs(rng().normal(size=300)),
        rng().uniform(size=(100, 2)),
        rng().lognormal(0, 5, size=(200, 2)),
        rng().poisson(1.5, size=(300, 2)),
        rng().pareto(0.5, size=100),
        [0.1, 0.2, 0.5, 1, 4],
    ],
    ids=["exponential", "half-normal", "uniform", "wide", "counts", "Pareto", "five rows"],
)
def test_it_reaches_an_interior_estimate_on_hard_data(x):
    fit = med.autofit(x)
    assert fit.converged
    assert np.isfinite(fit.summary()["std_error"].iloc[: fit.law.dim]).all()


def test_it_says_when_the_data_are_clusters_or_have_a_spike_of_zeros():
    x = rng().gamma(6, size=(400, 2))
    with pytest.warns(med.MEDWarning, match="clusters.*MEDMixture"):
        assert not med.autofit(x + 15 * (np.arange(400) % 3 == 0)[:, None]).reliable
    x[::5, 1] = 0
    with pytest.warns(med.MEDWarning, match="'x2' has a spike of zeros.* 20%"):
        assert not med.autofit(x).reliable
    assert med.autofit(x[x[:, 1] > 0]).reliable


def test_weights_and_units_do_not_change_the_choice():
    x, counts = SAMPLES["Power-transformed MED"][:200], 1 + np.arange(200) % 2
    weighted, repeated = med.autofit(x * [1e-9, 1e9], counts), med.autofit(np.repeat(x, counts, 0))
    assert list(weighted.candidates.index) == list(repeated.candidates.index)
    assert_allclose(weighted.law.mode() / [1e-9, 1e9], repeated.law.mode(), rtol=1e-4)


def test_data_that_no_model_can_take_give_the_first_error():
    with pytest.raises(ValueError, match="constant"):
        med.autofit(np.c_[np.arange(20), np.ones(20)])
