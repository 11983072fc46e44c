"""Tables C.1 to C.4 and the closed forms of Daouia, Stupfler and Usseglio-Carleve (2024)."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import med

NORMAL = """
-inf -1.717 -1.478 -1.332 -1.225 -1.140 -1.069 -1.008 -0.954 -0.906
-0.862 -0.821 -0.784 -0.749 -0.716 -0.684 -0.655 -0.627 -0.600 -0.574
-0.549 -0.525 -0.502 -0.479 -0.458 -0.436 -0.416 -0.395 -0.376 -0.356
-0.337 -0.318 -0.300 -0.282 -0.264 -0.247 -0.229 -0.212 -0.195 -0.178
-0.162 -0.145 -0.129 -0.112 -0.096 -0.080 -0.064 -0.048 -0.032 -0.016
0 0.016 0.032 0.048 0.064 0.080 0.096 0.112 0.129 0.145
0.162 0.178 0.195 0.212 0.229 0.247 0.264 0.282 0.300 0.318
0.337 0.356 0.376 0.395 0.416 0.436 0.458 0.479 0.502 0.525
0.549 0.574 0.600 0.627 0.655 0.684 0.716 0.749 0.784 0.821
0.862 0.906 0.954 1.008 1.069 1.140 1.225 1.332 1.478 1.717
"""
# The paper prints 1.926 at the level 0.60; see the test of that entry below.
LOGNORMAL = """
0 0.317 0.399 0.459 0.508 0.552 0.591 0.626 0.660 0.691
0.721 0.750 0.777 0.804 0.829 0.855 0.879 0.903 0.927 0.950
0.973 0.996 1.018 1.041 1.063 1.085 1.106 1.128 1.150 1.171
1.193 1.215 1.236 1.258 1.279 1.301 1.323 1.345 1.367 1.389
1.412 1.434 1.457 1.480 1.503 1.527 1.551 1.575 1.599 1.624
1.649 1.674 1.700 1.726 1.753 1.780 1.808 1.837 1.866 1.895
1.925 1.957 1.988 2.021 2.055 2.089 2.125 2.161 2.199 2.238
2.279 2.321 2.364 2.410 2.457 2.506 2.558 2.612 2.669 2.730
2.793 2.861 2.932 3.009 3.092 3.181 3.277 3.382 3.498 3.627
3.770 3.933 4.121 4.340 4.603 4.927 5.347 5.925 6.819 8.584
"""
STUDENT = """
0 1.886 2.920 4.303 6.965 9.925 22.327 31.599
0 1.320 1.890 2.549 3.626 4.656 8.121 10.270
0 1.155 1.609 2.099 2.837 3.490 5.444 6.537
0 1.077 1.480 1.899 2.503 3.011 4.430 5.173
0 1.032 1.407 1.788 2.321 2.756 3.914 4.494
0 1.002 1.359 1.717 2.206 2.598 3.606 4.095
0 0.981 1.326 1.667 2.128 2.491 3.403 3.834
0 0.966 1.302 1.631 2.072 2.414 3.259 3.651
0 0.954 1.283 1.604 2.029 2.356 3.152 3.516
"""
CHI_SQUARED = """
0.069 0.124 0.194 0.305 1 2.513 3.231 4.007 5.122
0.272 0.422 0.588 0.820 2 4.080 4.982 5.926 7.243
0.585 0.835 1.093 1.435 3 5.496 6.531 7.597 9.060
0.979 1.325 1.668 2.107 4 6.839 7.983 9.150 10.736
1.433 1.869 2.290 2.817 5 8.137 9.378 10.632 12.325
1.933 2.454 2.947 3.555 6 9.405 10.732 12.065 13.854
2.469 3.071 3.631 4.314 7 10.651 12.056 13.461 15.338
3.035 3.712 4.336 5.090 8 11.878 13.356 14.829 16.788
3.626 4.375 5.059 5.879 9 13.091 14.638 16.174 18.210
4.237 5.056 5.797 6.680 10 14.292 15.904 17.499 19.608
"""


@pytest.mark.parametrize(
    ("table", "laws", "tau"),
    [
        (NORMAL, [stats.norm()], np.arange(100) / 100),
        (LOGNORMAL, [stats.lognorm(1)], np.arange(100) / 100),
        (
            STUDENT,
            [stats.t(k) for k in range(2, 11)],
            [0.5, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999, 0.9995],
        ),
        (
            CHI_SQUARED,
            [stats.chi2(k) for k in range(1, 11)],
            [0.01, 0.025, 0.05, 0.1, 0.5, 0.9, 0.95, 0.975, 0.99],
        ),
    ],
    ids=["C.1", "C.2", "C.3", "C.4"],
)
def test_tables_to_their_three_decimals(table, laws, tau):
    found = np.ravel([med.law_expectile(law, tau) for law in laws])
    assert_allclose(found, np.array(table.split(), dtype=float), rtol=0, atol=5e-4)


def test_the_one_entry_that_the_paper_rounds_wrongly():
    def excess(e):
        return mpmath.quad(lambda z: (mpmath.exp(z) - e) * mpmath.npdf(z), [mpmath.log(e), 5, 40])

    root = mpmath.findroot(lambda e: 0.2 * excess(e) - 0.4 * (e - mpmath.exp(0.5)), 2)
    assert root < 1.9255
    assert med.law_expectile(stats.lognorm(1), 0.6) == pytest.approx(float(root), rel=1e-12)


def lambert(z):
    return special.lambertw(z).real


def largest_root(*coefficients):
    roots = np.roots(coefficients)
    return roots.real[roots.imag == 0].max()


def geometric(t, p=0.3):
    log = np.log(1 - p)
    k = np.floor(1 / p - lambert(-((1 - p) ** (1 / p)) * log / p * (2 * t - 1) / (1 - t)) / log)
    tail = (2 * t - 1) * (1 - p) ** k
    return (tail * (1 + p * k) + 1 - t) / (p * (tail + 1 - t))


@pytest.mark.parametrize(
    ("law", "formula"),
    [
        (stats.t(2), lambda t: (2 * t - 1) / np.sqrt(2 * t * (1 - t))),
        (stats.t(4), lambda t: np.sign(2 * t - 1) * np.sqrt((t * (1 - t)) ** -0.5 - 2)),
        (stats.uniform(), lambda t: t**0.5 / (t**0.5 + (1 - t) ** 0.5)),
        (stats.pareto(2), lambda t: 1 + np.sqrt(t / (1 - t))),
        (stats.f(4, 4), lambda t: largest_root(1 - t, 0, -3 * t, -2 * t)),
        (stats.pareto(4), lambda t: largest_root(3, -4, 0, 0, (1 - 2 * t) / (1 - t))),
        (stats.invgamma(2, scale=3), lambda t: 3 / (1 + lambert((1 - 2 * t) / t / np.e))),
        # The cookbook prints the factor as 1/2, and the next formula as (1 + t) / 2.
        (stats.chi2(2), lambda t: 2 * (1 + lambert((2 * t - 1) / (1 - t) / np.e))),
        (stats.rv_discrete(values=([-1, 1], [0.5, 0.5])), lambda t: 2 * t - 1),
        (stats.bernoulli(0.2), lambda t: 0.2 * t / (0.2 * (2 * t - 1) + 1 - t)),
        (stats.geom(0.3), geometric),
    ],
)
def test_closed_forms(law, formula):
    tau = [0.001, 0.2, 0.55, 0.9, 0.9999]
    assert_allclose(med.law_expectile(law, tau), [formula(t) for t in tau], rtol=1e-11)


def test_the_equation_of_the_chi_squared_law_with_four_degrees_of_freedom():
    e = med.law_expectile(stats.chi2(4), 0.9)
    assert 0.8 * (e + 4) * np.exp(-e / 2) == pytest.approx(0.1 * (e - 4), rel=1e-13)


@pytest.mark.parametrize(
    ("law", "expected"),
    [  # by 40-digit quadrature
        (
            stats.norm(),
            [
                -4.122524880575715,
                -1.140171145835742,
                0.4363265637936516,
                2.63287990101086,
                5.424193974085342,
            ],
        ),
        (
            stats.t(3),
            [
                -81.99068985352721,
                -1.8903523635412565,
                0.6189463423670315,
                10.269753890267452,
                839.6594336079553,
            ],
        ),
        (
            stats.logistic(),
            [
                -11.38335101557748,
                -2.093047230751705,
                0.7644901716800713,
                5.8346305402622125,
                17.909106102304833,
            ],
        ),
        (
            stats.lognorm(1),
            [
                0.03099426427899554,
                0.5516590044132061,
                2.5063632158899654,
                20.741064106511946,
                311.26202664181943,
            ],
        ),
        (
            stats.chi2(5),
            [
                0.10135767978704852,
                2.2897953382299936,
                6.460624301101561,
                18.0909036084498,
                44.62228486090453,
            ],
        ),
        (
            stats.weibull_min(0.5),
            [
                0.0002087459594086388,
                0.3092887328446494,
                3.706493111054712,
                43.49391196936611,
                346.75459743373483,
            ],
        ),
        (
            stats.pareto(4),
            [
                1.0004081374419191,
                1.0884274970144776,
                1.5223072276364784,
                5.449242621734015,
                137.8795001920776,
            ],
        ),
    ],
)
def test_both_far_tails(law, expected):
    tau = [1e-6, 0.05, 0.75, 0.9995, 1 - 2.0**-30]
    assert_allclose(med.law_expectile(law, tau), expected, rtol=1e-12)
