"""Likelihood-ratio tests, and the interval for ρ that agrees with the test of symmetry."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from ..._input import valid
from ..._runtime import warn
from ._notes import fit_doubts, larger_penalty, student_advice, tail_notes
from ._solution import Solution


@dataclass(frozen=True)
class LikelihoodRatioTest:
    """A test of the hypothesis `null`, under which `statistic` is χ² with `df` degrees of freedom.

    `reliable` is false where the p-value can be far too small.
    """

    statistic: float
    df: int
    pvalue: float
    reliable: bool
    null: str = "the law is Gaussian"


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
    elif not all(fit.converged for fit in fits):
        advice = f"raise max_iter, and {which} again"
    elif any(map(fit_doubts, fits)):
        advice = "see the doubts of the two fits"
    else:
        advice = "the nested fit is the better one, so this fit is only a local maximum"
    warn(f"the p-value assumes an interior maximum, and can be far too small here; {advice}")
    return test


def asymmetry(solution: Solution) -> float:
    """Twice the gain over the symmetric law, and 0 if that law's likelihood is unbounded."""
    null = solution.student_loglik if solution.tails == "student" else solution.gaussian_loglik
    return float(np.fmax(2 * (solution.loglik - null), 0))


def symmetry_test(solution: Solution) -> LikelihoodRatioTest:
    if solution.fixed_values.keys() & {"rho", "nu"}:
        raise ValueError("the symmetry test needs rho and nu free; fit without fixing them")
    reliable = solution.converged and not (solution.tails == "gaussian" and tail_notes(solution))
    return _chi_squared(asymmetry(solution), solution.law.dim, 0, reliable, "rho = 0")


def normality_test(solution: Solution) -> LikelihoodRatioTest:
    if solution.fixed_values.keys() & {"rho", "nu", "df"}:
        raise ValueError("the normality test needs rho, nu and df free; fit without fixing them")
    statistic, heavy = 2 * (solution.loglik - solution.gaussian_loglik), solution.tails == "student"
    df = solution.law.dim + heavy
    return _chi_squared(statistic, df, heavy, solution.converged, "the law is Gaussian")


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
    if nested.n_params >= full.n_params:
        raise ValueError("nested must have fewer free parameters than this fit; use med.compare")
    if nested.penalty > full.penalty and "rho" not in inner:
        raise ValueError("nested has the larger penalty, which would pass for misfit; use the same")
    edges = (inner.get("df") == np.inf and "df" not in outer) + (
        symmetric and "nu" in outer and "rho" not in outer
    )
    statistic, df = 2 * (full.loglik - nested.loglik), full.n_params - nested.n_params
    reliable = not (
        fit_doubts(full) or fit_doubts(nested) or (statistic < -1e-6 and not full.penalty)
    )
    fixed_values = ", ".join(name for name in inner if name not in outer)
    fixed_values += ", terms" * (nested.params.layout.terms < full.params.layout.terms)
    return _chi_squared(
        statistic, df, edges, reliable, f"{fixed_values.strip(', ')} as in the nested fit"
    )


def _restrictions(solution: Solution, like: Solution) -> dict[str, Any]:
    """The values held, in the column order of `like`. Gaussian tails hold df."""
    fixed_values: dict[str, Any] = (
        {"df": np.inf} if solution.tails == "gaussian" else {}
    ) | solution.fixed_values
    if not solution.has_intercept:  # a missing term, which the caller has compared
        del fixed_values["mu"]
    order = valid.name_order(solution.law.names, like.law.names, "nested")
    for name in fixed_values.keys() & {"mu", "nu"}:
        fixed_values[name] = fixed_values[name][order] / (
            np.abs(fixed_values[name]).max() if name == "nu" else 1
        )
    return fixed_values | (
        {"sigma": fixed_values["sigma"][order][:, order]} if "sigma" in fixed_values else {}
    )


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

    The root r of the likelihood ratio against length 0 is noncentral χ(dim, δ). Wald's upper limit
    rejects δ when r < δ − z, and the lower limit spends the rest of the level on large r. A power
    law takes δ to a length: it maps 0 to 0 and r to the estimate, with the slope `error` there.
    """
    r, z = np.sqrt(statistic), special.ndtri((1 + level) / 2)

    def excess(delta: float) -> float:
        below = special.chndtr(np.square([r, max(delta - z, 0)]), dim, delta**2)
        return float(below[0] - below[1] - level)

    if excess(0) <= 0:
        return 0.0
    # Far from 0 the law of r is normal, and SciPy's series is slow.
    delta = optimize.brentq(excess, 0, r) if r < 300 else r - z - (dim - 1) / (2 * r)
    return float(estimate * (delta / r) ** (r * error / estimate))
