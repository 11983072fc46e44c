from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import random_law
from matplotlib.path import Path

import med
from med._input import as_data
from med.distribution import Mixture
from med.plots import Group, Picture, components
from med.plots._qq import envelope


def fitted(d, n=300):
    columns = [rf"$\bad{j}$" for j in range(d)]
    return med.fit(pd.DataFrame(random_law(d, 0.7).rvs(n, rng=0), columns=columns))


@pytest.mark.parametrize(("d", "panels"), [(1, 2), (2, 2), (3, 7)])
def test_every_panel_is_labelled_and_labels_are_not_parsed(d, panels):
    axes = fitted(d).plot()
    axes[0].figure.canvas.draw()
    assert len(axes) == panels
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in axes)


def test_the_contours_of_a_margin_hold_their_probability():
    fit, (_, ax) = fitted(3), plt.subplots()
    assert fit.plot(ax) is ax
    draws = fit.law.rvs(20_000, rng=1)[:, :2]
    coverage = [Path(line.get_xydata()).contains_points(draws).mean() for line in ax.lines[:3]]
    assert coverage == pytest.approx([0.5, 0.8, 0.95], abs=0.015)


def log_fitted(d, n=300):
    return med.fit(np.exp(0.5 * random_law(d, 0.7).rvs(n, rng=0)), transform="log", penalty=2)


@pytest.mark.parametrize("d", [2, 3])
def test_transformed_contours_are_highest_density_regions_in_the_datas_units(d):
    fit, (_, ax) = log_fitted(d), plt.subplots()
    *contours, cross = (line.get_xydata() for line in fit.plot(ax).lines)
    draws, margin = fit.law.rvs(20_000, rng=1)[:, :2], fit.law.marginal(columns=[0, 1])
    coverage = [Path(contour).contains_points(draws).mean() for contour in contours]
    assert coverage == pytest.approx([0.5, 0.8, 0.95], abs=0.015)
    assert max(np.ptp(margin.logpdf(contour)) for contour in contours) < 0.05
    assert cross[0] == pytest.approx(fit.law.mode()[:2])
    assert not ax.patches
    assert not any(set("μν") & set(text.get_text()) for text in ax.get_legend().texts)


def test_a_transformed_column_shows_its_density_its_mode_and_the_loss_of_its_base():
    fit = log_fitted(1, 3000)
    margin, qq = fit.plot()
    (x, density), (mode, _) = (line.get_data() for line in margin.lines)
    assert density == pytest.approx(fit.law.pdf(x))
    assert mode[0] == pytest.approx(x[density.argmax()], rel=0.05)
    points = qq.collections[-1].get_offsets().data
    assert np.median(points[:, 1] / points[:, 0]) == pytest.approx(1, abs=0.05)


def test_a_transformed_mixture_is_split_and_its_boundary_keeps_to_the_support():
    pair = tuple(med.MED([mu], [[0.3]], [1], 0) for mu in (1, -1))
    x = np.exp(np.linspace(-3, 2, 100))
    law = replace(med.fit(x, transform="log", penalty=2).law, base=Mixture(np.ones(2) / 2, pair))
    high, low = groups = components(law, as_data(x))
    assert low.data.values.max() < 1 < high.data.values.min()
    picture = Picture(groups, lambda rows: np.column_stack([g.law.logpdf(rows) for g in groups]))
    boundary = [line for line in picture.plot(None, "contours").lines if line.get_ls() == "--"]
    assert [line.get_xdata()[0] for line in boundary] == pytest.approx([1], abs=0.01)
    grid, density = Picture([Group("", law, as_data(x))]).plot(None, "contours").lines[0].get_data()
    assert density == pytest.approx(law.pdf(grid))


def test_the_qq_plot_of_a_true_model_follows_the_diagonal():
    points = fitted(2, 5000).plot(kind="qq").collections[-1].get_offsets().data
    assert np.median(points[:, 1] / points[:, 0]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("n", [20, 500])
def test_the_qq_envelope_holds_whole_samples(n):
    low, high = envelope(np.arange(1.0, n + 1), n)
    samples = np.sort(np.random.default_rng(0).random((2000, n)))
    assert np.mean(np.all((low < samples) & (samples < high), axis=1)) == pytest.approx(
        0.95, abs=0.02
    )


def test_the_axes_keep_to_the_data_and_count_what_they_leave_out():
    x = np.vstack([np.random.default_rng(0).gamma(2, size=(500, 2)), [1e4, 1]])
    ax = med.fit(x, tails="student", penalty=2).plot(kind="contours")
    ax.figure.canvas.draw()
    assert -1 < ax.get_xlim()[0] < ax.get_xlim()[1] < 15
    assert "1 beyond the axes" in [text.get_text() for text in ax.texts]
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_a_posterior_shows_every_pair_and_takes_another_on_top():
    x = random_law(4, 0.5).rvs(500, 0)
    first, second = (med.posterior_expectile(x, rho, x[0], engine="laplace") for rho in (0.3, 0.6))
    ax = second.plot(first.plot(), label="stronger")
    assert [len(panel.patches) for panel in ax.figure.axes] == [2] * 6
    assert len(ax.figure.legends[0].texts) == 4


def test_outliers_do_not_shrink_a_contour():
    x = np.random.default_rng(0).standard_t(2.5, (2000, 2))
    contour = med.expectile_contour(x, 0.8, 8)
    assert np.ptp(contour.mean[:, 0]) > 0.4 * np.ptp(contour.plot().get_xlim())
