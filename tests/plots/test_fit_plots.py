import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import random_law
from matplotlib.path import Path

import med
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
