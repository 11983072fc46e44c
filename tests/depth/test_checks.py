import numpy as np
import pandas as pd
import pytest
from helpers import random_law
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets, discriminant_analysis

import med
from med import depth
from med.model_selection import model_of

RNG = np.random.default_rng(0)
Z = RNG.normal(size=(500, 2))
WRONG = {
    "student": Z / np.sqrt(RNG.chisquare(3, (500, 1)) / 3),
    "banana": np.c_[Z[:, 0], Z[:, 1] + Z[:, 0] ** 2],
    "clusters": Z + np.outer(np.arange(500) % 2, [5, 0]),
}


@pytest.mark.parametrize("name", WRONG)
def test_wrong_models_are_rejected(name):
    x = WRONG[name]
    assert depth.predictive_check(med.fit(x, penalty=1), x, rng=0, n_replicates=59).pvalue <= 0.05


@pytest.mark.parametrize("held_out", [False, True])
def test_pvalues_of_the_true_model_are_uniform(held_out, monkeypatch):
    """Each of 20 samples is the data in turn, and the other 19 are its replicates.

    A check that treats data and replicates alike gives each rank once, with no Monte Carlo error.
    """
    law, rvs, queues = random_law(2, 0.7), med.MED.rvs, {}
    samples = {60: law.rvs((20, 60), rng=0), 40: law.rvs((20, 40), rng=1)}

    def next_sample(self, size, rng):
        """The next replicate, or else a small fixed sample for the regions of a fitted law."""
        return next(queues[size]) if size in queues else rvs(self, 300, 0)

    monkeypatch.setattr(med.MED, "rvs", next_sample)
    checks = []
    for k in range(20):
        queues.update({n: iter(np.delete(rows, k, axis=0)) for n, rows in samples.items()})
        fit, data = med.fit(samples[60][k], penalty=2), samples[40 if held_out else 60][k]
        checks.append(depth.predictive_check(fit, data, n_replicates=19, n_jobs=1))

    # Two samples tie if each has the other's pair of ranks. Both then get the larger p-value.
    pvalues, ranks = np.array([check.pvalue for check in checks]), np.arange(1, 21)
    assert set(np.sort(np.round(20 * pvalues)) - ranks) <= {0, 1}
    separate = np.array([check.summary()["pvalue"] for check in checks])
    assert_allclose(np.sort(separate, axis=0), np.c_[ranks, ranks] / 20)
    smaller = separate.min(axis=1)
    assert np.all((smaller <= pvalues) & (pvalues <= 2 * smaller))  # Bonferroni's bounds

    discrepancies = np.array([check.summary()["discrepancy"] for check in checks])
    assert_array_equal(separate.argmin(axis=0), discrepancies.argmax(axis=0))
    # The mean is 1 for Gaussian features, 1.45 for exponential ones, and never below 2/π.
    assert np.all((2 / np.pi < discrepancies.mean(axis=0)) & (discrepancies.mean(axis=0) < 1.45))


def test_replicates_come_from_the_fitted_law_or_from_the_posteriors_draws(monkeypatch):
    x, rvs, sources = random_law(2, 0.6).rvs(150, rng=0), med.MED.rvs, []
    fit, post = med.fit(x, penalty=2), med.posterior_mode(x, engine="laplace")

    def recording_rvs(self, size, rng):
        if size == len(x):
            sources.append(self)
        return rvs(self, size, rng)

    monkeypatch.setattr(med.MED, "rvs", recording_rvs)
    depth.predictive_check(fit, n_replicates=19, n_jobs=1)
    assert sources == [fit.law] * 19

    sources.clear()
    depth.predictive_check(post, n_replicates=19, n_jobs=1)
    modes = {tuple(law.mu) for law in sources}
    assert len(modes) > 15  # a draw may be picked twice
    assert modes <= set(map(tuple, post.draws))
    assert len({law.rho for law in sources}) == len(modes)


def test_the_regions_of_a_large_sample_are_those_of_its_fitted_law():
    model = model_of(med.fit(random_law(2, 0.7).rvs(4000, rng=0)), "fit")
    _, gaps = depth.checks._predictive._statistics(model, model.data, 1)
    assert np.abs(gaps).max() < 0.25  # the regions themselves reach beyond 2


@pytest.mark.parametrize("d", [1, 3])
def test_a_posterior_is_checked_alike_at_any_n_jobs_and_drawn(d):
    x = RNG.standard_t(2, (200, d))
    with pytest.warns(med.MEDWarning, match="does not fit"):
        post = med.posterior_mode(x, rng=0)
    first, second = (depth.predictive_check(post, x, 1, n_replicates=39, n_jobs=k) for k in (1, 2))
    assert first.pvalue <= 0.05
    assert first.informative
    assert_array_equal(first.summary(), second.summary())
    assert [bool(ax.get_xlabel()) for ax in first.plot()] == [True, True]


def test_a_law_or_a_weighted_fit_cannot_be_checked():
    with pytest.raises(TypeError, match=r"med\.fit"):
        depth.predictive_check(random_law(2, 0.5), Z)
    with pytest.raises(ValueError, match="weighted"):
        depth.predictive_check(med.fit(Z, weights=np.ones(500)), Z)


@pytest.mark.parametrize(
    "model", [med.MEDClassifier(), discriminant_analysis.LinearDiscriminantAnalysis()]
)
@pytest.mark.parametrize("first", [0, 50])
def test_the_discriminant_check_flags_by_depth(model, first):
    x, y = datasets.load_iris(return_X_y=True, as_frame=True)
    x, y = x.iloc[first:, :2], y[first:]
    check = depth.discriminant_check(model.fit(x, y), x, y)
    table = check.summary()
    depths = np.column_stack([depth.expectile_depth(x, x[y == k]) for k in model.classes_])
    assert_allclose(table.filter(like="depth["), depths)
    assert_array_equal(table["outside"], depths.max(axis=1) == 0)
    deepest = model.classes_[depths.argmax(axis=1)]
    assert_array_equal(table["disagree"], (deepest != model.predict(x)) & ~table["outside"])
    assert table.index.equals(x.index)
    assert check.informative
    assert "depth" in check.plot().get_xlabel()


def test_new_rows_are_measured_in_the_training_classes_and_counted():
    x, y = datasets.load_iris(return_X_y=True)
    train, test, labels = x[::2, :2], x[1::2, :2], y[1::2]
    model = med.MEDClassifier().fit(train, y[::2])
    check = depth.discriminant_check(model, test, labels)
    expected = [depth.expectile_depth(test, train[y[::2] == k]) for k in range(3)]
    assert_allclose(check.depths.T, expected)
    assert (
        f"75 rows: {np.sum(model.predict(test) != labels)} misclassified, "
        f"{check.outside.sum()} outside every class, {check.disagree.sum()} where"
    ) in " ".join(repr(check).split())


def test_a_discriminant_check_refuses_an_unknown_or_absent_class():
    x, y = datasets.load_iris(return_X_y=True)
    model = discriminant_analysis.LinearDiscriminantAnalysis().fit(x, y)
    with pytest.raises(ValueError, match=r"does not know: \['7'\]"):
        depth.discriminant_check(model, x, np.r_[7, y[1:]])
    with pytest.raises(ValueError, match="every class"):
        depth.discriminant_check(model, x[:100], y[:100])


def test_a_discriminant_check_with_every_row_outside_says_so():
    x, y = np.random.default_rng(0).normal(size=(120, 27)), np.arange(120) % 2
    model = discriminant_analysis.LinearDiscriminantAnalysis().fit(x, y)
    with pytest.warns(med.MEDWarning, match="100% of the rows.*fewer columns"):
        check = depth.discriminant_check(model, x, y)
    assert not check.informative
    assert "hull" in repr(check)
    assert "hull" in check.plot().texts[0].get_text()


def test_a_predictive_check_with_every_row_on_the_hull_says_so():
    x = np.random.default_rng(0).normal(size=(30, 8))
    fit = med.fit(x, penalty=10)
    with pytest.warns(med.MEDWarning, match="hull of a typical replicate"):
        check = depth.predictive_check(fit, x, n_replicates=19)
    assert not check.informative
    assert "hull" in repr(check)


COVARIATES = pd.DataFrame(RNG.uniform(0, 1, (200, 2)), columns=["a", "b"])
RESPONSE = COVARIATES.values @ [[3, 0], [1, 2]] + Z[:200] * (0.2 + COVARIATES[["a"]].values)


@pytest.mark.parametrize(("order", "g"), [(2, None), (1, None), (1.5, np.square)])
def test_with_a_constant_covariate_regions_and_depth_are_the_unconditional_ones(order, g):
    y = Z[:101]
    model = depth.RegressionRegions(order, g, n_directions=180).fit(np.ones(101), y)
    exact, found = depth.mquantile_region(y, 0.15, order, g, tol=1e-4), model.region(1, 0.15)
    assert exact.area * 0.999 <= found.area <= exact.area * 1.03
    if order == 2:
        assert_allclose(model.depth(y, 1), depth.expectile_depth(y, y), atol=2e-3)


@pytest.mark.parametrize("rank_by", ["residual", "response"])
def test_a_univariate_region_lies_between_two_regressions(rank_by):
    options, x0 = {"distortion": med.trim(0.2), "rank_by": rank_by}, COVARIATES[:1]
    region = (
        depth.RegressionRegions(**options)
        .fit(COVARIATES, RESPONSE[:, 0])
        .region(x0[["b", "a"]], 0.1)
    )
    fits = [
        med.ExpectileRegressor(t, **options).fit(COVARIATES, RESPONSE[:, 0]) for t in (0.1, 0.9)
    ]
    assert_allclose(region.vertices, [fit.predict(x0) for fit in fits])


@pytest.mark.parametrize("d", [2, 3])
def test_conditional_depth_agrees_with_the_regions(d):
    y = np.c_[RESPONSE, Z[200:400]][:, :d]
    model = depth.RegressionRegions(n_directions=60).fit(COVARIATES, y)
    region = model.region([0.5, 0.5], 0.1)
    assert_array_equal(region.contains(y), model.depth(y, [0.5, 0.5]) >= 0.1)
    assert region.support(np.eye(d)[0]) > 2
    assert model.region([0.5, 0.5], 0.6).is_empty


def test_regions_follow_the_spread_vanish_far_away_and_resist_outliers():
    model = depth.RegressionRegions(n_directions=60).fit(COVARIATES, RESPONSE)
    assert model.region([0.9, 0.5], 0.1).area > 4 * model.region([0.1, 0.5], 0.1).area
    assert model.region([-5, 0.5], 0.1).is_empty
    assert model.plot().get_legend().get_texts()[0].get_text().startswith("a = ")
    assert "(1 of 1 empty)" in model.plot([-5, 0.5], [0.1]).get_legend().get_texts()[0].get_text()
    dirty = RESPONSE + 100 * (np.arange(200) < 10)[:, None]
    trimmed = depth.RegressionRegions(distortion=med.trim(0.2), n_directions=60)
    areas = [trimmed.fit(COVARIATES, y).region([0.5, 0.5], 0.1).area for y in (RESPONSE, dirty)]
    assert areas[1] < 1.5 * areas[0]


def test_trimmed_regions_ignore_the_size_of_outliers():
    model = depth.RegressionRegions(distortion=med.trim(0.2))
    dirty = [RESPONSE + np.outer(np.arange(200) < 6, [size, 0]) for size in (1e4, 1e9)]
    near, far = (model.fit(COVARIATES, y).region([0.5, 0.5], 0.1).area for y in dirty)
    assert far == pytest.approx(near, rel=0.02)


def test_a_response_with_no_noise_gives_a_segment():
    y, model = np.c_[RESPONSE[:, 0], 3 * COVARIATES["a"]], depth.RegressionRegions()
    ends, depths = (
        model.fit(COVARIATES, y[:, 0]).region([0.5, 0.5], 0.1).vertices,
        model.depth(y[:, 0], COVARIATES),
    )
    vertices = model.fit(COVARIATES, y).region([0.5, 0.5], 0.1).vertices
    assert_allclose(np.sort(vertices, axis=0), np.c_[ends, [1.5, 1.5]], atol=1e-9)
    assert_allclose(model.depth(y, COVARIATES), depths, atol=1e-6)


@pytest.mark.parametrize("d", [1, 2, 5, 10])
@pytest.mark.parametrize("change", [np.positive, np.round, np.ones_like, lambda x: x**100])
def test_the_support_function_is_the_expectile_of_each_projection(d, change):
    x = change(np.random.default_rng(0).exponential(size=(600, d)))
    directions = depth.depths.spread_directions(d, 8 * d)
    expected = med.expectile(directions @ x.T, [0.98, 0.9, 0.7], axis=1)
    np.testing.assert_allclose(depth.checks._predictive._support(x, directions), expected)


def test_depth_rows_are_the_middles_of_strata_of_distance():
    x = np.random.default_rng(0).permutation(np.arange(15.0) * (-1) ** np.arange(15))[:, None]
    assert depth.checks._predictive._evenly_spaced_rows(x, 3).ravel().tolist() == [2, -7, 12]
    assert len(np.unique(depth.checks._predictive._evenly_spaced_rows(x, 15))) == 15


def test_a_subset_of_rows_is_stated():
    x = np.random.default_rng(0).normal(size=(600, 2))
    whole, part = (
        depth.predictive_check(med.fit(rows, penalty=2), n_replicates=19) for rows in (x[:80], x)
    )
    assert "evenly" not in str(whole)
    assert "500 of the 600 rows" in " ".join(str(part).split())
