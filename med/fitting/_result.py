"""The result of a fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import special

from .. import _checks as check
from .._checks import Array, Names
from .._tables import Report, parameter_labels
from .._warnings import warn
from ..distribution import MED
from ._inference import Solution

if TYPE_CHECKING:
    import pandas as pd

Covariance = Literal["observed", "sandwich"]


@dataclass(frozen=True)
class NormalityTest:
    """The likelihood-ratio test of ρ = 0; `statistic` is χ² with `df` degrees of freedom.

    `reliable` is false away from an interior maximum, where the p-value can be far too small.
    """

    statistic: float
    df: int
    pvalue: float
    reliable: bool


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
        Σ, and the arctanh scale for ρ. A fixed parameter has error 0. Errors are NaN where they
        do not exist: away from an interior maximum, for ν at ρ = 0, and for df = ∞.
        """
        z = special.ndtri((1 + check.as_scalar(level, "level", "(0, 1)")) / 2)
        law, upper, labels = self.law, np.triu_indices(self.law.dim), self._labels(self.law.names)
        estimate = np.concatenate([law.mu, law.sigma[upper], law.nu, [law.rho, law.df]])[
            : len(labels)
        ]
        error = np.hypot.reduce(self._deviations(cov), axis=0, initial=0.0)
        reach = np.outer([-z, z], error)
        ends, k = estimate + reach, labels.index("rho")
        positive = np.append(
            law.dim + np.flatnonzero(upper[0] == upper[1]), np.arange(k + 1, len(labels))
        )
        with np.errstate(over="ignore"):
            ends[:, positive] = estimate[positive] * np.exp(reach[:, positive] / estimate[positive])
        ends[:, k] = np.maximum(np.tanh(np.arctanh(law.rho) + reach[:, k] / (1 - law.rho**2)), 0)
        columns = {"estimate": estimate, "std_error": error, "lower": ends[0], "upper": ends[1]}
        return self._table(columns, labels)

    def _labels(self, names: Names) -> list[str]:
        return parameter_labels(names, self.law.dim) + ["df"] * (self.tails == "student")

    def cov_params(self, cov: Covariance = "observed") -> pd.DataFrame:
        """The covariance matrix of the estimates in `summary`."""
        import pandas as pd

        deviations, labels = self._deviations(cov), self._labels(self.law.names)
        return pd.DataFrame(deviations.T @ deviations, index=labels, columns=labels)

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
        deviations[:, [label.partition("[")[0] in exact for label in labels]] = 0
        return deviations

    def normality_test(self) -> NormalityTest:
        """Test the Gaussian against this fit by their likelihood ratio.

        A fixed μ or Σ is held under both hypotheses. After a penalised fit the test is
        conservative. With Student tails the ratio is an even mixture of χ²(d) and χ²(d + 1),
        because df = ∞ is on the edge of its range.
        """
        test = self._normality_test()
        if not test.reliable:
            warn(
                "the p-value assumes an interior maximum, and can be far too small here; "
                "fit again with penalty=2"
            )
        return test

    def _normality_test(self) -> NormalityTest:
        if {"rho", "nu", "df"} & set(self.fixed):
            raise ValueError(
                "the normality test needs rho, nu and df free; fit without fixing them"
            )
        statistic = max(2 * (self.loglik - self._solution.gaussian_loglik), 0.0)
        d, df = self.law.dim, self.law.dim + (self.tails == "student")
        return NormalityTest(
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
        notes += self._tail_notes()
        if self.penalty:
            notes.append(f"Penalised with {self.penalty:g} log(1 - rho^2).")
        if self.fixed:
            notes.append(f"Held fixed: {', '.join(self.fixed)}.")
        notes += self._solution.data.notes
        if self.n < len(self._solution.data.values) / 2:
            notes.append("Weights count observations, so small weights widen the intervals.")
        return notes

    def _tail_notes(self) -> list[str]:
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
