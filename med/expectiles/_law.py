"""`law_expectile`: recognise the kind of distribution, and choose the method for it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import MAX_RESULTS, Array, blocks, check_size, valid
from .._runtime import import_library, waiting
from ._black_box import BlackBox
from ._families import FAMILIES
from ._lattice import lattice_expectiles
from ._quadrature import integrated
from ._sample import expectile, smallest_tail_prob
from ._tails import TailFunctions, mixture


def law_expectile(law: Any, tau: ArrayLike, *, progress: bool = True) -> Array:
    """The expectiles of a univariate distribution, to about 1e-9 relative in both tails.

    Parameters
    ----------
    law : distribution
        A frozen `scipy.stats` distribution, one of SciPy's random variables (`Normal`, `Mixture`,
        those from `make_distribution`, and their transformations), a univariate `MED`, or a
        marginal of a MED.
    tau : float or array_like
        Levels in [0, 1]. Levels 0 and 1 give the ends of the support.
    progress : bool
        Whether a long computation shows its progress.

    Returns
    -------
    float or ndarray
        The expectiles, with the shape of `tau`.

    Raises
    ------
    ValueError
        If the distribution has no finite mean, or if SciPy evaluates it too roughly or too slowly
        (over 20 seconds) for a reliable answer.

    Notes
    -----
    Tail means are in closed form for `hall_weiss`, and for these frozen SciPy distributions:

    - Continuous: beta, betaprime, burr (Dagum), burr12, chi2, expon, f, fisk, gamma, genpareto,
      invgamma, invweibull (Fréchet), laplace, logistic, lognorm, lomax, norm, pareto, t, triang,
      uniform and weibull_min.
    - Discrete: binom, geom, nbinom, poisson, randint, yulesimon and zipf.

    Other discrete distributions are summed over up to four million values. If the tail is longer
    than that, levels above 0.9999 are refused. Other continuous distributions are integrated by
    adaptive quadrature, and are refused unless the density integrates to 1 within 2e-10. If a
    distribution with a finite variance is refused, use `monte_carlo_expectile`.

    References
    ----------
    Daouia, A., Stupfler, G. and Usseglio-Carleve, A. (2024). An expectile computation cookbook.
    Statistics and Computing 34.

    Examples
    --------
    >>> from scipy import stats
    >>> law_expectile(stats.norm(), [0.5, 0.95]).round(3)
    array([0.  , 1.14])
    """
    levels = valid.as_within(tau, "tau", "[0, 1]")
    flat = levels.ravel()
    check_size(MAX_RESULTS, "ask for them in parts", levels=len(flat))
    # The tails must be accurate down to this probability, which is at most 0.001.
    min_prob = smallest_tail_prob(flat, 1e-3)
    with np.errstate(all="ignore"), waiting("Integrating", progress):
        standard, loc, scale = _standardised(law, min_prob)
        result: Array
        if isinstance(standard, TailFunctions):
            tails = standard if scale > 0 else standard.negated()
            result = np.empty(len(flat))
            for part in blocks(len(flat), 1):
                result[part] = tails.expectiles(flat[part])
        elif isinstance(standard, BlackBox):
            result = lattice_expectiles(standard, flat, min_prob)
        else:
            atoms, masses = standard
            result = expectile(atoms, flat, weights=masses)
    return np.asarray(loc + abs(scale) * result).reshape(levels.shape)[()]


# The three forms that are solved: tail functions, methods on the integers, or atoms and masses.
StandardForm = TailFunctions | BlackBox | tuple[Array, Array]


def integrated_tails(law: Any, min_prob: float) -> TailFunctions:
    """The tail functions of one of the package's distributions, accurate down to `min_prob`."""
    low, high = law.ppf([0, 1])
    return integrated(BlackBox(law.pdf, law.cdf, law.sf, law.ppf, None, low, high), min_prob)


def _standardised(law: Any, min_prob: float) -> tuple[StandardForm, float, float]:
    """Write `law` as loc + scale · X. Solving for X means that an offset costs no precision."""
    stats = import_library("scipy.stats")
    if hasattr(type(law), "__med_location_scale__"):  # a MED, or a margin of one
        base, loc, scale = law.__med_location_scale__()
        return integrated_tails(base, min_prob), loc, scale
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        if law.numargs:
            raise TypeError(f"law needs its parameters, as in {law.name}({law.shapes})")
        law = law.freeze()
    if not hasattr(law, "support") or not (hasattr(law, "dist") or hasattr(law, "iccdf")):
        raise TypeError(
            f"law must be a univariate SciPy distribution or a MED, but got {type(law).__name__}; "
            "for a sample use med.expectile"
        )
    low, high = law.support()
    if np.ndim(low) or np.ndim(high):
        raise ValueError("law has array parameters; pass one distribution at a time")
    if np.isnan(low) or np.isnan(high):
        raise ValueError("law has invalid parameters; check them against SciPy's documentation")
    if hasattr(law, "dist"):
        return _frozen(law, min_prob)
    return _random_variable(law, float(low), float(high), min_prob)


def _frozen(law: Any, min_prob: float) -> tuple[StandardForm, float, float]:
    """`_standardised` for SciPy's classic frozen distributions."""
    stats = import_library("scipy.stats")
    family = law.dist
    names = family.shapes.replace(",", " ").split() if family.shapes else []
    given = dict(zip([*names, "loc", "scale"], law.args, strict=False)) | law.kwds
    shapes = [given[name] for name in names]
    loc, scale = float(given.get("loc", 0)), float(given.get("scale", 1))
    # A user's own subclass may borrow a name, and mean something else by it.
    is_builtin = type(family).__module__.startswith(("scipy.stats._", "med.")) and (
        type(family) not in (stats.rv_continuous, stats.rv_discrete, stats.rv_histogram)
    )
    if hasattr(family, "xk"):  # rv_discrete(values=...), with atoms xk and masses pk
        return (family.xk, family.pk), loc, scale
    if is_builtin and family.name in FAMILIES:
        return FAMILIES[family.name](*map(float, shapes)), loc, scale
    base = family(*shapes)
    # SciPy's von Mises density is periodic on the whole line, so take one period.
    low, high = (-np.pi, np.pi) if family.name == "vonmises" else map(float, base.support())
    if isinstance(family, stats.rv_continuous):
        black_box = BlackBox(base.pdf, base.cdf, base.sf, base.ppf, None, low, high)
        return integrated(black_box, min_prob), loc, scale
    # Without a formula of its own, SciPy's mean is a truncated sum.
    default = getattr(stats.rv_discrete, "_stats", None)
    has_formula = default is not None and getattr(type(family), "_stats", default) is not default
    mean = (lambda _: base.mean()) if has_formula else None
    return (BlackBox(base.pmf, base.cdf, base.sf, base.ppf, mean, low, high), loc, scale)


def _random_variable(
    law: Any, low: float, high: float, min_prob: float
) -> tuple[StandardForm, float, float]:
    """`_standardised` for SciPy's newer random variables."""
    stats = import_library("scipy.stats")
    kinds = [kind.__name__ for kind in type(law).__mro__]
    if isinstance(law, stats.Mixture):
        parts = []
        for component in law.components:
            standard, loc, scale = _standardised(component, min_prob)
            assert isinstance(standard, TailFunctions)  # SciPy mixes only continuous distributions
            parts.append(standard.affine(loc, scale))
        return mixture(parts, law.weights), 0.0, 1.0
    if isinstance(law, stats.Normal):
        return FAMILIES["norm"](), float(law.mean()), float(law.standard_deviation())
    if kinds[0] == "ShiftedScaledDistribution" and hasattr(law, "_dist"):
        standard, loc, scale = _standardised(law._dist, min_prob)
        return standard, float(law.loc + law.scale * loc), float(law.scale * scale)
    if "DiscreteDistribution" in kinds:
        return BlackBox(law.pmf, law.cdf, law.ccdf, law.icdf, None, low, high), 0.0, 1.0
    black_box = BlackBox(law.pdf, law.cdf, law.ccdf, law.icdf, None, low, high)
    return integrated(black_box, min_prob), 0.0, 1.0
