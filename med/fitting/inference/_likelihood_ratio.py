"""Likelihood-ratio tests, and the interval for ρ that agrees with the test of symmetry."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from ..._input import valid
from ..._report import caveat_text, pvalue_text
from ..._runtime import warn
from ._notes import autofit_call, fit_doubts, larger_penalty, student_advice, tail_notes
from ._solution import Solution
from ._transformed import TransformedSolution


@dataclass(frozen=True)
class LikelihoodRatioTest:
    """The result of a likelihood-ratio test.

    Attributes
    ----------
    statistic : float
        Twice the log-likelihood ratio.
    df : int
        The number of restrictions. Under the null hypothesis the statistic is χ² with these degrees
        of freedom, or a mixture of χ² if a restriction is on the edge of its range.
    pvalue : float
        The asymptotic p-value.
    reliable : bool
        False where the p-value can be far too small.
    null : str
        The null hypothesis, in words.

    Examples
    --------
    >>> import med
    >>> test = med.fit(med.MED([0], [[1]], [1], 0.8).rvs(500, rng=0)).symmetry_test()
    >>> test.null, test.df, test.pvalue < 0.01
    ('rho = 0', 1, True)
    """

    statistic: float
    df: int
    pvalue: float
    reliable: bool
    null: str = "the distribution is Gaussian"

    def __repr__(self) -> str:
        caveat = caveat_text(self.reliable, converged=True)
        return (
            f"Likelihood-ratio test of {self.null!r}: statistic = {self.statistic:.2f} on "
            f"{self.df} df, {pvalue_text(self.pvalue)}{caveat}"
        )


def warn_if_test_unreliable(
    test: LikelihoodRatioTest, full: Solution, nested: Solution | None = None
) -> LikelihoodRatioTest:
    """The test, after a warning if it is not reliable, with the remedy for the cause."""
    if test.reliable:
        return test
    fits = [full] if nested is None else [full, nested]
    which = "fit" if nested is None else "fit both"
    if nested is None and full.converged:
        warn(f"heavy tails can pass for skew here; fit again with {student_advice(full)}")
        return test
    if any(fit.at_boundary for fit in fits):
        advice = f"{which} again with penalty={max(map(larger_penalty, fits)):g}"
        if call := autofit_call(full):
            advice += f", or use {call}, which chooses a model"
    elif not all(fit.converged for fit in fits):
        advice = f"raise max_iter, and {which} again"
    elif any(map(fit_doubts, fits)):
        advice = "see the doubts of the two fits"
    else:
        advice = "the nested fit is the better one, so this fit is only a local maximum"
    warn(f"the p-value assumes an interior maximum, and can be far too small here; {advice}")
    return test


def symmetry_statistic(solution: Solution) -> float:
    """The likelihood-ratio statistic for ρ = 0, or 0 if the null likelihood is unbounded."""
    null = solution.student_loglik if solution.tails == "student" else solution.gaussian_loglik
    return float(np.fmax(2 * (solution.loglik - null), 0))


def symmetry_test(solution: Solution) -> LikelihoodRatioTest:
    if solution.fixed_values.keys() & {"rho", "nu"}:
        raise ValueError("the symmetry test needs rho and nu free; fit without fixing them")
    reliable = solution.converged and not (solution.tails == "gaussian" and tail_notes(solution))
    return _chi_squared(symmetry_statistic(solution), solution.law.dim, 0, reliable, "rho = 0")


def normality_test(solution: Solution) -> LikelihoodRatioTest:
    if solution.fixed_values.keys() & {"rho", "nu", "df"}:
        raise ValueError("the normality test needs rho, nu and df free; fit without fixing them")
    statistic = 2 * (solution.loglik - solution.gaussian_loglik)
    edges = 1 if solution.tails == "student" else 0  # df = ∞ is on the edge of its range
    df = solution.law.dim + edges
    return _chi_squared(statistic, df, edges, solution.converged, "the distribution is Gaussian")


def nested_test(full: Solution, nested: Solution) -> LikelihoodRatioTest:
    """For fits that are known to be of the same rows, with any covariates nested."""
    outer, inner = _restrictions(full, full), _restrictions(nested, full)
    symmetric = inner.get("rho") == 0
    for name, value in outer.items():
        same = name in inner and np.allclose(inner[name], value, rtol=1e-12, atol=0)
        if not (same or (name == "nu" and symmetric)):
            raise ValueError(
                f"nested is no special case of this fit, which holds {name} where nested does not "
                "hold it alike; swap the two, or use med.compare"
            )
    maps = _transformation_restrictions(full, nested)
    if nested.n_params >= full.n_params:
        raise ValueError("nested must have fewer free parameters than this fit; use med.compare")
    if nested.penalty > full.penalty and "rho" not in inner:
        raise ValueError("nested has the larger penalty, which would pass for misfit; use the same")
    df_on_edge = inner.get("df") == np.inf and "df" not in outer
    rho_on_edge = symmetric and "nu" in outer and "rho" not in outer
    statistic, df = 2 * (full.loglik - nested.loglik), full.n_params - nested.n_params
    nested_is_better = statistic < -1e-6 and not full.penalty
    reliable = not (fit_doubts(full) or fit_doubts(nested) or nested_is_better)
    restricted = [name for name in inner if name not in outer] + maps
    if nested.params.layout.terms < full.params.layout.terms:
        restricted.append("terms")
    null = f"{', '.join(restricted)} as in the nested fit"
    return _chi_squared(statistic, df, df_on_edge + rho_on_edge, reliable, null)


def _transformation_restrictions(full: Solution, nested: Solution) -> list[str]:
    """["powers"] if the nested fit fixes powers that the full one estimates, else nothing."""
    order = np.arange(full.law.dim)[valid.name_order(nested.law.names, full.law.names, "nested")]
    outer, inner = (
        fit.transformation.choices
        if isinstance(fit, TransformedSolution)
        else ["identity"] * len(order)
        for fit in (full, nested)
    )
    differing = [j for j, k in enumerate(order) if outer[j] != inner[k]]
    for j in differing:
        kind = full.transformation.kinds[j] if isinstance(full, TransformedSolution) else None
        is_power = inner[order[j]] != "logit" and (inner[order[j]] != "log" or kind == "box-cox")
        if outer[j] != "power" or not is_power:
            raise ValueError(
                "nested has a transformation that is no special case of this fit's; swap the two, "
                "or use med.compare"
            )
    return ["powers"] if differing else []


def _restrictions(solution: Solution, like: Solution) -> dict[str, Any]:
    """The fixed values, in the column order of `like`. Gaussian tails count as a fixed df."""
    fixed: dict[str, Any] = {"df": np.inf} if solution.tails == "gaussian" else {}
    fixed |= solution.fixed_values
    order = valid.name_order(solution.law.names, like.law.names, "nested")
    if not solution.has_intercept:  # a missing term, which the caller has compared
        del fixed["mu"]
    if "mu" in fixed:
        fixed["mu"] = fixed["mu"][order]
    if "nu" in fixed:  # only its direction matters
        fixed["nu"] = fixed["nu"][order] / np.abs(fixed["nu"]).max()
    if "sigma" in fixed:
        fixed["sigma"] = fixed["sigma"][order][:, order]
    return fixed


def _chi_squared(
    statistic: float, df: int, edges: int, reliable: bool, null: str
) -> LikelihoodRatioTest:
    """Each restriction on the edge of its range adds its degree of freedom only half the time."""
    statistic, lost = max(statistic, 0.0), np.arange(edges + 1)
    tails = np.where(df > lost, special.chdtrc(df - lost, statistic), statistic == 0)
    pvalue = float(special.comb(edges, lost) @ tails / 2**edges)
    return LikelihoodRatioTest(statistic, df, pvalue, bool(reliable), null)


def lower_end(estimate: float, error: float, statistic: float, dim: int, level: float) -> float:
    """The lower confidence limit for the length of a vector, which is 0 unless the test rejects.

    Let r² be the likelihood-ratio statistic against length 0, so that r is noncentral χ(dim, δ).
    Wald's upper limit rejects δ when r < δ − z, and the lower limit spends the rest of the level on
    large r. A power function takes δ to a length: it maps 0 to 0 and r to the estimate, with the
    slope `error` there.
    """
    r, z = np.sqrt(statistic), special.ndtri((1 + level) / 2)

    def excess(delta: float) -> float:
        below = special.chndtr(np.square([r, max(delta - z, 0)]), dim, delta**2)
        return float(below[0] - below[1] - level)

    if excess(0) <= 0:
        return 0.0
    # Far from 0 the distribution of r is normal, and SciPy's series is slow.
    delta = optimize.brentq(excess, 0, r) if r < 300 else r - z - (dim - 1) / (2 * r)
    return float(estimate * (delta / r) ** (r * error / estimate))
