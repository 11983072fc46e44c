import os
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean_is
from med.depth.plots._boxplots import mean_region_level
from med.depth.plots._envelope import expectile_envelope
from numpy.testing import assert_allclose
from scipy import stats

import med
from med import depth

FRAME = pd.DataFrame(np.random.default_rng(0).standard_t(3, (80, 2)), columns=[r"$\a$", "_b"])
GROUPS = [r"$\one$", "_two"] * 40
PLOTS = [
    lambda x, ax: depth.bexplot(x, GROUPS[: len(x)], ax),
    lambda x, ax: depth.eboxplot(x, ax=ax),
    lambda x, ax: depth.eboxplot(x.iloc[:, 0], GROUPS[: len(x)], ax),
    lambda x, ax: depth.ee_plot(x.iloc[:, 0], stats.t(3), ax),
    lambda x, ax: depth.dd_plot(x, FRAME + 1, ax),
    lambda x, ax: depth.contour_plot(x, region=depth.halfspace_region, ax=ax),
    lambda x, ax: depth.cone_plot(x, ax=ax),
    lambda x, ax: depth.cone_quantile(x, 0.3, [[1, 1], [-1, -1]]).plot(ax),
    lambda x, ax: depth.cone_quantile(x.iloc[:, 0], 0.3).plot(ax),
    lambda x, ax: depth.expectile_region(x, 0.7).plot(ax),
]


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize("rows", [2, 80])
def test_plots_draw_on_the_given_axes_with_plain_labels(plot, rows):
    figure, ax = plt.subplots()
    assert plot(FRAME[:rows], ax) is ax
    figure.canvas.draw()
    assert all([ax.get_xlabel(), ax.get_ylabel()])


def test_the_bexplot_stars_the_outliers():
    (stars,) = (line for line in depth.bexplot(FRAME).lines if line.get_marker() == "*")
    assert_allclose(stars.get_xydata(), FRAME[depth.outliers(FRAME)])


@pytest.mark.parametrize("fill", [1e20, -9.97e36])
def test_the_bexplot_stars_a_fill_value_and_keeps_the_other_axis(fill):
    x = FRAME.to_numpy(copy=True)
    x[0, 0] = fill
    ax = depth.bexplot(x)
    (stars,) = (line for line in ax.lines if line.get_marker() == "*")
    assert stars.get_xdata()[0] == fill
    assert len(stars.get_xdata()) < 10
    assert np.ptp(ax.get_ylim()) < 1.2 * np.ptp(x[:, 1])
    few = depth.bexplot(x[:6])  # too few for a fence, so the hull must reach the fill value
    assert np.abs(few.lines[1].get_xdata()).max() == pytest.approx(abs(fill))


def test_the_bexplot_outlines_the_hull_of_the_other_rows():
    hull = depth.halfspace_region(FRAME[~depth.outliers(FRAME)], 1e-9).vertices
    drawn = depth.bexplot(FRAME).lines[1].get_xydata()[:-1]
    assert_allclose(np.sort(drawn, axis=0), np.sort(hull, axis=0), atol=1e-9)


@pytest.mark.parametrize("function", [depth.expectile_depth, depth.halfspace_depth])
def test_a_dd_plot_with_every_row_on_the_hull_says_so(function):
    x, y = np.random.default_rng(0).normal(size=(2, 30, 20))
    with pytest.warns(med.MEDWarning, match="hull of both samples.*fewer columns"):
        assert "hull" in depth.dd_plot(x, y, depth=function).texts[0].get_text()
    assert not depth.dd_plot(x[:, :2], y[:, :2] + 9, depth=function).texts


def test_for_normal_data_the_notch_is_the_usual_interval():
    level = mean_region_level(0.95, 50, 1)
    assert med.law_expectile(stats.norm(), level) == pytest.approx(stats.norm.ppf(0.025) / 50**0.5)


def test_an_unbounded_region_does_not_stretch_the_axes():
    assert depth.cone_quantile(FRAME, 0.5).plot().get_xlim()[1] < 2 * FRAME.iloc[:, 0].max()


def test_depth_works_with_nowhere_to_write_and_without_matplotlib(tmp_path):
    install = tmp_path / "read only" / "med"
    skip = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(med.__file__).parent, install, ignore=skip)
    shutil.copytree(Path(depth.__file__).parent, install / "depth", ignore=skip, dirs_exist_ok=True)
    blocked = install / "depth" / "kernels" / "__pycache__"
    blocked.touch()  # a file in place of a folder stops even root
    code = (
        "import sys; from med import depth;"
        "print(depth.expectile_depth([1, .5], [[0, 0], [2, 0], [0, 2], [2, 2]]).round(9),"
        "'matplotlib' in sys.modules, 'read only' in depth.__file__)"
    )
    environment = os.environ | {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    output = subprocess.check_output(
        [sys.executable, "-c", code], cwd=install.parent, env=environment
    )
    assert output.split() == [b"0.25", b"False", b"True"]


@pytest.mark.parametrize("two_samples", [False, True])
def test_the_envelope_of_an_ee_plot_holds_equal_laws(two_samples):
    law, levels, held = stats.gamma(3), np.array([0.01, 0.1, 0.5, 0.9, 0.99]), []
    for first, second in law.rvs((150, 2, 200), 0):
        base = med.expectile(first, levels) if two_samples else med.law_expectile(law, levels)
        low, high = base + expectile_envelope(first if two_samples else law, second, levels)
        held.append(np.all((low < (found := med.expectile(second, levels))) & (found < high)))
    assert_mean_is(held, 0.95)


def test_many_groups_have_their_own_colours_and_a_key_clear_of_the_data():
    x = np.random.default_rng(0).normal(size=(300, 2))
    ax = depth.bexplot(x, np.arange(300) % 15)
    ax.figure.canvas.draw()
    assert len({tuple(dots.get_facecolor()[0]) for dots in ax.collections}) == 15
    assert {"outlier", "bag (depth 0.15)"} < {text.get_text() for text in ax.get_legend().texts}
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)


def test_two_series_name_a_dd_plot():
    first, second = (pd.Series(np.arange(9.0) ** k, name=name) for k, name in ((1, "a"), (2, "b")))
    assert depth.dd_plot(first, second).get_ylabel() == "depth in b"
