"""The result of a fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import special

from .. import _checks as check
from .._checks import Array, Names
from .._tables import Report, parameter_labels
from .._warnings import warn
from ..distribution import MED
from ._inference import Solution
from ._misfit import Misfit, misfit
from ._remote import RemoteData
from ._tests import LikelihoodRatioTest, lower_end

if TYPE_CHECKING:
    import pandas as pd

Covariance = Literal["observed", "sandwich"]

_NEEDS_MAXIMUM = (
    "the p-value assumes an interior maximum, and can be far too small here; "
    "fit again with penalty=2"
)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Report):
    """A MED fitted by `med.fit`.

    Attributes
    ----------
    law : MED
        The fitted law.
    loglik : float
        The log-likelihood, without the penalty.
    n : int or float
        The number of rows used, or the sum of their weights.
    n_params : int
        The number of free parameters.
    converged : bool
        Whether the gradient vanishes and the Hessian is that of a maximum.
    at_boundary : bool
        Whether ρ ran to its cap for want of an interior maximum. `converged` is then false.
    trace : ndarray
        The negative penalised log-likelihood after each step or block of the winning run.
    method, penalty, tails, fixed
        The options of the fit, with `fixed` as the names of the parameters held.
    """

    law: MED
    loglik: float
    n: float
    n_params: int
    converged: bool
    at_boundary: bool
    trace: Array
    method: str
    penalty: float
    tails: str
    fixed: tuple[str, ...]
    _solution: Solution
    _options: dict[str, Any]  # those of `quiet_fit` that define the model

    @classmethod
    def _of(
        cls, solution: Solution, held: Mapping[str, Any], method: str, penalty: float, tails: str
    ) -> Fit:
        run, d = solution.run, solution.data.dim
        counts = {
            "mu": d,
            "sigma": d * (d + 1) // 2,
            "nu": d - 1,
            "rho": 1,
            "df": tails == "student",
        }
        if held.get("rho") == 0:
            counts["nu"] = 0
        return cls(
            law=solution.frame.law(run.point, held),
            loglik=solution.loglik(run.point),
            n=solution.data.total,
            n_params=sum(count for name, count in counts.items() if name not in held),
            converged=run.converged,
            at_boundary=solution.problem.at_boundary(run.point),
            trace=check.frozen(solution.total(np.array(run.trace))),
            method=method,
            penalty=penalty,
            tails=tails,
            fixed=tuple(held),
            _solution=solution,
            _options={"fixed": dict(held), "penalty": penalty, "tails": tails},
        )

    @property
    def reliable(self) -> bool:
        """Whether this is an ordinary interior maximum, at which the standard errors hold."""
        return self.converged and not self._edge_notes() and not self._solution.floored

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return float(self.n_params * np.log(self.n) - 2 * self.loglik)

    def summary(self, level: float = 0.95, cov: Covariance = "observed") -> pd.DataFrame:
        """A table of estimates, standard errors and confidence intervals.

        ``cov="observed"`` inverts the observed information; ``"sandwich"`` stays valid when the
        data are not a MED. Intervals are Wald's, on the log scale for df and the diagonal of
        Σ, and the arctanh scale for ρ, whose interval leaves out 0 just when `symmetry_test`
        rejects. A fixed parameter has error 0. Errors are NaN where they do not exist: away from
        an interior maximum, and for df at infinity or at its floor. At ρ = 0 there is no ν.
        """
        level = check.as_scalar(level, "level", "(0, 1)")
        z = special.ndtri((1 + level) / 2)
        law, upper, labels = self.law, np.triu_indices(self.law.dim), self._labels(self.law.names)
        estimate = np.concatenate([law.mu, law.sigma[upper], law.nu, [law.rho, law.df]])[
            : len(labels)
        ]
        k = labels.index("rho")
        if law.rho == 0 and "nu" not in self.fixed:
            estimate[k - law.dim : k] = np.nan
        error = self._errors(cov)
        reach = np.outer([-z, z], error)
        ends = estimate + reach
        positive = np.append(
            law.dim + np.flatnonzero(upper[0] == upper[1]), np.arange(k + 1, len(labels))
        )
        with np.errstate(over="ignore"):
            ends[:, positive] = estimate[positive] * np.exp(reach[:, positive] / estimate[positive])
        ends[:, k] = np.maximum(np.tanh(np.arctanh(law.rho) + reach[:, k] / (1 - law.rho**2)), 0)
        if error[k] > 0 and "nu" not in self.fixed:
            # The sandwich deflates the likelihood ratio as it inflates the variance.
            statistic = self._asymmetry() * (self._errors("observed")[k] / error[k]) ** 2
            spread = error[k] / (1 - law.rho**2)
            ends[0, k] = np.tanh(lower_end(np.arctanh(law.rho), spread, statistic, law.dim, level))
        for note in self._edge_notes():
            warn(note)
        columns = {"estimate": estimate, "std_error": error, "lower": ends[0], "upper": ends[1]}
        return self._table(columns, labels)

    def _labels(self, names: Names) -> list[str]:
        return parameter_labels(names, self.law.dim) + ["df"] * (self.tails == "student")

    def cov_params(self, cov: Covariance = "observed") -> pd.DataFrame:
        """The covariance matrix of the estimates in `summary`."""
        import pandas as pd

        deviations, labels = self._deviations(cov), self._labels(self.law.names)
        for note in self._edge_notes():
            warn(note)
        return pd.DataFrame(deviations.T @ deviations, index=labels, columns=labels)

    def _errors(self, cov: Covariance) -> Array:
        return np.asarray(np.hypot.reduce(self._deviations(cov), axis=0, initial=0.0))

    def _deviations(self, cov: Covariance) -> Array:
        """D such that D'D is the covariance of the estimates."""
        check.check_choice(cov, "cov", ("observed", "sandwich"))
        solution = self._solution
        root = solution.covariance_root(cov == "sandwich") if self.converged else None
        if root is None:
            root = np.full((solution.run.point.layout.size, 1), np.nan)
        deviations = solution.parameter_changes(root.T)
        # A fixed ν is only a direction: its length follows Σ.
        exact = {name for name in self.fixed if name != "nu" or "sigma" in self.fixed}
        labels = self._labels(None)
        if deviations.shape[1] < len(labels):  # df = ∞
            deviations = np.column_stack([deviations, np.full(len(deviations), np.nan)])
        if solution.floored:
            deviations[:, -1] = np.nan
        deviations[:, [label.partition("[")[0] in exact for label in labels]] = 0
        return deviations

    def symmetry_test(self) -> LikelihoodRatioTest:
        """Test ρ = 0 by the likelihood ratio, with the tails of this fit under both hypotheses.

        A fixed μ, Σ or df is held under both. After a penalised fit the test is conservative.
        """
        test = self._symmetry_test()
        if not self.converged:
            warn(_NEEDS_MAXIMUM)
        elif not test.reliable:
            warn('heavy tails can pass for skew here; fit again with tails="student"')
        return test

    def _symmetry_test(self) -> LikelihoodRatioTest:
        if {"rho", "nu"} & set(self.fixed):
            raise ValueError("the symmetry test needs rho and nu free; fit without fixing them")
        statistic, d = self._asymmetry(), self.law.dim
        doubtful = self.tails == "gaussian" and self._tail_notes()
        pvalue = float(special.chdtrc(d, statistic))
        return LikelihoodRatioTest(statistic, d, pvalue, self.converged and not doubtful, "rho = 0")

    def _asymmetry(self) -> float:
        """Twice the gain over the symmetric law, and 0 if that law's likelihood is unbounded."""
        solution = self._solution
        null = solution.student_loglik if self.tails == "student" else solution.gaussian_loglik
        return float(np.fmax(2 * (self.loglik - null), 0))

    def normality_test(self) -> LikelihoodRatioTest:
        """Test the Gaussian against this fit by their likelihood ratio.

        With Student tails, heavy tails reject it as well as skew does: `symmetry_test` asks about
        skew alone. The ratio is then an even mixture of χ²(d) and χ²(d + 1), because df = ∞ is on
        the edge of its range. A fixed μ or Σ is held under both hypotheses. After a penalised fit
        the test is conservative.
        """
        test = self._normality_test()
        if not test.reliable:
            warn(_NEEDS_MAXIMUM)
        return test

    def _normality_test(self) -> LikelihoodRatioTest:
        if {"rho", "nu", "df"} & set(self.fixed):
            raise ValueError(
                "the normality test needs rho, nu and df free; fit without fixing them"
            )
        statistic = max(2 * (self.loglik - self._solution.gaussian_loglik), 0.0)
        d, df = self.law.dim, self.law.dim + (self.tails == "student")
        return LikelihoodRatioTest(
            statistic, df, float(special.chdtrc([d, df], statistic).mean()), self.converged
        )

    def plot(self, ax: Any = None, *, kind: Literal["all", "contours", "qq"] | None = None) -> Any:
        """Draw the data with the fitted contours, μ and ν, and the Q-Q plot of the loss.

        Above d = 2 the contours are a pair grid of the law's two-dimensional margins.
        By default a new figure holds both pictures, and an array of its axes is returned.
        With one `ax`, the contours are drawn there, or the Q-Q plot if ``kind="qq"``.
        """
        from ..plots._fit import plot_groups

        return plot_groups([("", self.law, self._solution.data)], ax, kind)

    def _notes(self) -> list[str]:
        notes = []
        if self.at_boundary:
            notes.append("No interior maximum: rho is at its cap. A penalty keeps it inside.")
        elif not self.converged:
            notes.append("Not converged: the gradient is not zero here.")
        notes += self._edge_notes() + self._tail_notes()
        if self.converged:  # the test assumes a maximum
            notes += self._misfit_notes()
        if self.penalty:
            notes.append(f"Penalised with {self.penalty:g} log(1 - rho^2).")
        if self.fixed:
            notes.append(f"Held fixed: {', '.join(self.fixed)}.")
        notes += self._solution.data.notes
        if self.n < len(self._solution.data.values) / 2:
            notes.append("Weights count observations, so small weights widen the intervals.")
        return notes

    @cached_property
    def _misfit(self) -> Misfit:
        data = self._solution.data
        counts = data.counts
        if isinstance(data, RemoteData) and len(counts) < data.rows:
            # Only a subsample is at hand, and in it a row of great weight is still one draw.
            counts = counts * min(1, counts.sum() / (counts @ counts))
        return misfit(self.law, data.values - self.law.mu, counts, self.fixed)

    def _misfit_notes(self) -> list[str]:
        pvalue = self._misfit.pvalue
        shown = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"
        return [
            f"This law does not fit the data near its mode ({shown}), so mu and its intervals may "
            'miss the mode of the data. For that, use posterior_mode(model="local").'
        ] * self._misfit.rejected

    def _edge_notes(self) -> list[str]:
        gap = 1 - self.law.rho
        # About n √(gap / 2) rows lie on the steep side, and they alone place the edge.
        steep = gap < 1e-4 or (gap < 0.02 and self.n * np.sqrt(gap / 2) < 10)
        return [
            f"rho is within {gap:.1g} of 1, so the law has a nearly hard edge and its standard "
            "errors mean little. If the data have a natural limit, take logarithms from it."
        ] * bool(steep and self.converged and "rho" not in self.fixed)

    def _tail_notes(self) -> list[str]:
        if self._solution.floored:
            return [
                f"df is held at a floor of {self.law.df:g}, because with these ties or so few rows "
                "the Student likelihood has no maximum at small df."
            ]
        if self.tails == "student":
            light = self.law.df == np.inf and "df" not in self.fixed
            return ["The tails are no heavier than Gaussian, so df is infinite."] * light
        if {"mu", "sigma"} & set(self.fixed):  # large losses may then be the fixed values' doing
            return []
        d, excess = self.law.dim, self._solution.kurtosis - 1
        # Plainly heavy: by a fifth, and by four standard errors of Mardia's kurtosis.
        heavy = excess > max(0.2, 4 * np.sqrt(8 / (d * (d + 2) * self.n)))
        return [
            'The data have heavier tails than this law, which biases mu. Use tails="student".'
        ] * bool(heavy)

    def _headline(self) -> str:
        return (
            f"MED fit: n = {self.n:.10g}, d = {self.law.dim}, rho = {self.law.rho:.6g}, "
            f"log-likelihood = {self.loglik:.4f}, AIC = {self.aic:.2f}, BIC = {self.bic:.2f}"
        )
