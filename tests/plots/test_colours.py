"""Every plot takes `color`, and pictures can be laid over one another."""

import inspect
from functools import partial

import numpy as np
import pytest
from helpers import random_law
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import med
from med import depth, results

pytestmark = pytest.mark.filterwarnings("ignore::med.MEDWarning")

LAW = random_law(2, 0.6)
X = LAW.rvs(200, rng=0)
LABELS = np.arange(200) % 2
APART = X + 3 * LABELS[:, None]
TABLE = {"y": X[:, 0], "x": X[:, 1]}
QUICK = {"draws": 100, "engine": "laplace"}
PINK, LIME = "#ff00aa", "#55ff00"


def classifier():
    return med.MEDClassifier().fit(APART, LABELS)


def groups():
    return med.posterior_mode(APART, by=LABELS, **QUICK)


ONE_COLOUR = {
    "fit": lambda: med.fit(X).plot,
    "fit of one column": lambda: med.fit(X[:, 0]).plot,
    "Q-Q": lambda: partial(med.fit(X).plot, kind="qq"),
    "MED": lambda: LAW.plot,
    "margin": lambda: random_law(3, 0.5).marginal(columns=[0, 2]).plot,
    "transformed": lambda: med.fit(np.exp(X / 4), transform="log").law.plot,
    "mixture's distribution": lambda: med.MEDMixture(2).fit(APART).law_.plot,
    "conditional": lambda: LAW.given({0: 1}).plot,
    "posterior": lambda: med.posterior_mode(X, **QUICK).plot,
    "posterior of one column": lambda: med.posterior_mode(X[:, 0], **QUICK).plot,
    "contour": lambda: med.expectile_contour(X, 0.5, **QUICK).plot,
    "contrast": lambda: groups().contrast(0, 1).plot,
    "regression": lambda: med.regress("y ~ x", TABLE).plot,
    "coefficients": lambda: med.regress_expectile("y ~ x", TABLE, 0.9).posterior().plot,
    "tail": lambda: med.fit_tail(1 + np.random.default_rng(0).pareto(3, 2000)).plot,
    "backtest": lambda: med.expectile_backtest(X[:, 0], np.ones(200), 0.9).plot,
    "region": lambda: depth.expectile_region(X, 0.1).plot,
    "predictive check": lambda: depth.predictive_check(med.fit(X), n_replicates=19).plot,
    "ee_plot": lambda: partial(depth.ee_plot, *X.T),
}
TWO_COLOURS = {
    "classifier": lambda: classifier().plot,
    "mixture": lambda: med.MEDMixture(2).fit(APART).plot,
    "evidence": lambda: med.evidence_check(classifier(), APART + 0.1, LABELS).plot,
    "curves": lambda: med.regress_expectile("y ~ x", TABLE, [0.1, 0.9]).plot,
    "regions": lambda: partial(depth.RegressionRegions().fit(LABELS, APART).plot, [[0], [1]], 0.2),
    "groups": lambda: groups().plot,
    "discriminant check": lambda: depth.discriminant_check(classifier(), APART, LABELS).plot,
    "eboxplot": lambda: partial(depth.eboxplot, X),
    "bexplot": lambda: partial(depth.bexplot, APART, LABELS),
    "dd_plot": lambda: partial(depth.dd_plot, X, APART),
    "contour_plot": lambda: partial(depth.contour_plot, X, [0.1, 0.3]),
    "cone_plot": lambda: partial(depth.cone_plot, X[:30], [0.2, 0.5]),
}


def colours_drawn(plot, **options):
    ax = Figure().subplots()
    plot(ax=ax, **options)
    faces = [face for marks in ax.collections for face in marks.get_facecolor()]
    return {to_hex(colour) for colour in [*faces, *(line.get_color() for line in ax.lines)]}


@pytest.mark.parametrize("name", ONE_COLOUR)
def test_a_colour_replaces_the_default(name):
    drawn = colours_drawn(ONE_COLOUR[name](), color=PINK)
    assert PINK in drawn
    assert "#0072b2" not in drawn


@pytest.mark.parametrize("name", TWO_COLOURS)
def test_groups_take_one_colour_or_one_each(name):
    plot = TWO_COLOURS[name]()
    assert {PINK, LIME} <= colours_drawn(plot, color=(PINK, LIME))
    drawn = colours_drawn(plot, color=(1, 0, 2 / 3))
    assert PINK in drawn
    assert not drawn & {"#0072b2", "#d55e00"}
    with pytest.raises(ValueError, match="or a list of 2 colours"):
        colours_drawn(plot, color=[PINK, LIME, PINK])


@pytest.mark.parametrize("color", ["bleu", 3, [], ["red", "blue"], {"a": "red"}])
def test_a_bad_colour_is_refused(color):
    with pytest.raises(ValueError, match="color must be a Matplotlib colour"):
        colours_drawn(LAW.plot, color=color)


@pytest.mark.parametrize("columns", [[0], [0, 1]])
def test_overlaid_fits_both_stay_in_view_and_in_the_legend(columns):
    ax, x = Figure().subplots(), X[:, columns]
    med.fit(x).plot(ax, color=PINK, label="first")
    med.fit(x + 30).plot(ax, color=LIME, label="second")
    low, high = ax.get_xlim()
    assert low < np.median(x[:, 0]) < np.median(x[:, 0]) + 30 < high
    entries = [(h.get_label(), h.get_color()) for h in ax.get_legend().legend_handles[:2]]
    assert entries == [("first", PINK), ("second", LIME)]


def test_an_overlay_has_one_count_of_the_hidden_rows():
    ax, fit = Figure().subplots(), med.fit(np.r_[X, [[500, 500]]], tails="student")
    assert [text.get_text() for text in fit.plot(ax).texts] == ["1 beyond the axes"]
    assert [text.get_text() for text in fit.plot(ax).texts] == ["up to 2 beyond the axes"]


def test_a_distribution_draws_the_regions_of_its_density():
    *contours, cross = (line.get_xydata() for line in LAW.plot(Figure().subplots()).lines)
    for contour, level in zip(contours, (0.5, 0.8, 0.95), strict=True):
        region = LAW.highest_density_region(level)
        assert LAW.logpdf(contour) == pytest.approx(LAW.logpdf(region.boundary(4)[0]), abs=0.1)
    assert cross[0] == pytest.approx(LAW.mu, abs=1e-4)


def test_every_plot_method_takes_a_colour():
    public = [getattr(module, name) for module in (med, depth, results) for name in module.__all__]
    plots = [kind.plot for kind in public if hasattr(kind, "plot")]
    assert len(plots) > 20
    for plot in plots:
        assert {"color", "style"} & set(inspect.signature(plot).parameters), plot
