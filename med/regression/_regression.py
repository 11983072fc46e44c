"""The result of `med.regress`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import special

from .._input import Array, Dependence, Seed, as_data, valid
from .._report import Report, parameter_labels, table_with_notes
from .._runtime import single_threaded, warn
from .._storage import Saved
from ..bayes import EngineName, Prior, SamplerOptions
from ..distribution import MED
from ..fitting import (
    Covariance,
    LikelihoodRatioTest,
    fit_doubts,
    interval_table,
    nested_test,
    symmetry_test,
    tail_notes,
    warn_if_test_unreliable,
)
from ..model_selection import Model
from ..plots import Curve, Panel, plot_regression
from ._heteroscedasticity import goodness_of_fit_notes
from ._linear_fit import LinearFit
from ._posteriors import RegressionPosterior, sample_regression
from ._rows import Band, Rows, informing, interval_columns, pairs, table, thin_doubts, unit_columns

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Report, Saved, kind="Regression"):
    """A regression with MED errors, from `med.regress`."""

    _rows: Rows
    _fit: LinearFit

    @property
    def formula(self) -> str:
        """The formula, as it was given."""
        return self._rows.formula.text

    @property
    def coef(self) -> pd.DataFrame:
        """The coefficients of the conditional mode, terms by responses."""
        values = self._rows.basis.to_terms @ self._fit.coefficients
        return table(values, self._rows.formula.labels, self._rows.data.names)

    @property
    def errors(self) -> MED:
        """The law of a row's responses about their conditional mode."""
        return self._fit.errors

    @property
    def residuals(self) -> pd.DataFrame:
        """The responses less their conditional mode."""
        return table(self._fit.solution.residuals, self._rows.index, self._rows.data.names)

    @property
    def n(self) -> float:
        """The number of rows used, or the sum of their weights."""
        return self._rows.data.total

    @property
    def n_params(self) -> int:
        """The number of free parameters."""
        return self._fit.solution.n_params

    @property
    def loglik(self) -> float:
        """The log-likelihood, without the penalty."""
        return self._fit.solution.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return float(self.n_params * np.log(self.n) - 2 * self.loglik)

    @property
    def converged(self) -> bool:
        """Whether the gradient vanishes and the Hessian is that of a maximum."""
        return self._fit.solution.converged

    @property
    def reliable(self) -> bool:
        """Whether this is an ordinary interior maximum, at which the standard errors hold."""
        return not self._doubts()

    def summary(self, level: float = 0.95, cov: Covariance = "observed") -> pd.DataFrame:
        """The coefficients by response and term, and then the parameters of the errors.

        ``cov="sandwich"`` stays valid where the errors are no MED, or their spread varies.
        """
        level, names = valid.as_scalar(level, "level", "(0, 1)"), self._rows.data.names or ()
        rest = interval_table(self._fit.solution, level, cov)
        errors = np.hypot.reduce(self._deviations(cov), axis=0, initial=0.0)
        own = interval_columns(
            self.coef.to_numpy().T.ravel(), errors, special.ndtri((1 + level) / 2)
        )
        labels = parameter_labels(names, len(names), ("sigma", "nu", "rho"))
        labels += ["df"] * (self._fit.solution.tails == "student")
        index = self._index.append(pairs(["(errors)"], labels, ("response", "term")))
        columns = {k: np.append(own[k], rest[k][len(names) :]) for k in own}
        return table_with_notes(columns, index, self._notes(cov))

    def cov_params(self, cov: Covariance = "observed") -> pd.DataFrame:
        """The covariance matrix of the coefficients."""
        root = self._deviations(cov)
        return table(root.T @ root, self._index, self._index)

    @property
    def _index(self) -> Any:
        return pairs(self._rows.data.names, self._rows.formula.labels, ("response", "term"))

    def _deviations(self, cov: Covariance) -> Array:
        valid.check_choice(cov, "cov", ("observed", "sandwich"))
        to_terms = self._rows.basis.to_terms
        if cov == "sandwich":
            for doubt in self._sandwich_doubts:
                warn(doubt)
        root = to_terms @ self._fit.deviations(cov)
        return np.asarray(root.swapaxes(1, 2).reshape(len(root), -1))

    def predict(self, new: Any = None, kind: Literal["mode", "mean"] = "mode") -> pd.DataFrame:
        """The conditional mode or mean, rows by responses. By default, of the fitted rows."""
        valid.check_choice(kind, "kind", ("mode", "mean"))
        basis, index = self._rows.at(new)
        shift = self.errors.mean() if kind == "mean" else 0
        return table(basis @ self._fit.coefficients + shift, index, self._rows.data.names)

    def band(self, new: Any = None, level: float = 0.95, cov: Covariance = "observed") -> Band:
        """Pointwise confidence limits for the conditional mode. For new observations, use `law`."""
        valid.check_choice(cov, "cov", ("observed", "sandwich"))
        basis, index = self._rows.at(new)
        return Band(
            *(table(v, index, self._rows.data.names) for v in self._band(basis, level, cov))
        )

    def _band(self, basis: Array, level: float, cov: Covariance) -> tuple[Array, Array]:
        reach = special.ndtri((1 + valid.as_scalar(level, "level", "(0, 1)")) / 2)
        roots, mode = np.moveaxis(self._fit.deviations(cov), 2, 0), basis @ self._fit.coefficients
        error = np.sqrt([np.sum(basis @ (root.T @ root) * basis, axis=1) for root in roots]).T
        return mode - reach * error, mode + reach * error

    def law(self, row: Any) -> MED:
        """The law of the responses at one row of covariates: a dict, a series or a frame.

        Its `highest_density_region` is a prediction region, which takes the fit as exact.
        """
        modes = self.predict(row).to_numpy()
        if len(modes) != 1:
            raise ValueError(f"row must be one row, but has {len(modes)}; for many, use predict")
        return replace(self.errors, mu=modes[0])

    def logpdf(self, data: Any) -> Array:
        """The log density of each row's responses, given its covariates."""
        model = self.__med_model__()
        return model.score_rows(model.read(data, "data", "raise"))

    def symmetry_test(self) -> LikelihoodRatioTest:
        """Test ρ = 0 by the likelihood ratio, with the same terms and tails."""
        return warn_if_test_unreliable(symmetry_test(self._fit.solution), self._fit.solution)

    def likelihood_ratio_test(self, nested: Regression) -> LikelihoodRatioTest:
        """Test a regression of the same rows, with fewer terms or more held, against this one."""
        if not isinstance(nested, Regression):
            raise TypeError(f"nested must come from med.regress, but got {type(nested).__name__}")
        ours, theirs = self._rows.data, nested._rows.data
        if ours.names != theirs.names or not (
            np.array_equal(ours.values, theirs.values)
            and np.array_equal(ours.counts, theirs.counts)
        ):
            raise ValueError(
                "the two fits have different data; use the same responses, rows and weights, in "
                "one order, and drop rows with missing values before either fit"
            )
        outer, inner = self._rows.at(None)[0], nested._rows.at(None)[0]
        if np.abs(inner - outer @ np.linalg.lstsq(outer, inner)[0]).max() > 1e-5:
            raise ValueError(
                "nested has terms that this fit lacks; swap the two, or use med.compare"
            )
        solutions = self._fit.solution, nested._fit.solution
        return warn_if_test_unreliable(nested_test(*solutions), *solutions)

    def posterior(
        self,
        prior: Prior | Mapping[str, Any] | None = None,
        chains: int = 4,
        draws: int = 1000,
        warmup: int = 1000,
        rng: Seed = 0,
        engine: EngineName = "auto",
        *,
        target_accept: float = 0.95,
        progress: bool = True,
    ) -> RegressionPosterior:
        """Sample the coefficients and the law of the errors. The options are `posterior_mode`'s.

        The coefficients have Zellner's prior about least squares, with a hundredth of the
        information of one row, which is free of units. `prior` states those of Σ, ρ and df.
        """
        options = SamplerOptions.checked(engine, chains, draws, warmup, target_accept)
        return sample_regression(self._rows, self._fit, prior, options, valid.as_rng(rng), progress)

    def plot(
        self,
        ax: Any = None,
        *,
        x: str | None = None,
        response: str | None = None,
        kind: Literal["all", "fit", "residuals"] | None = None,
    ) -> Any:
        """Draw each response against the covariate `x`, and its residuals, and the Q-Q plot.

        Other covariates are held at their medians, and the rows are adjusted to match. By default
        an array of new axes is returned. With `ax`, one response and one `kind` are drawn there.
        """
        view, names, panels = self._rows.view(x), self._rows.data.names or (), []
        if response is not None:
            valid.check_choice(response, "response", names)
        coefficients, residuals = self._fit.coefficients, self._fit.solution.residuals
        modes, (low, high) = view.along @ coefficients, self._band(view.along, 0.95, "observed")
        for j in [names.index(response)] if response else range(min(len(names), 6)):
            mode = Curve("mode, with 95% confidence", modes[:, j], low[:, j], high[:, j])
            limits = modes[:, j] + self.errors.marginal(columns=[j]).ppf([[0.025], [0.975]])
            shown = view.held @ coefficients[:, j] + residuals[:, j]
            fitted = self._rows.data.values[:, j] - residuals[:, j]
            panels.append(Panel(names[j], shown, [mode], fitted, residuals[:, j], limits))
        losses = self.errors, as_data(residuals, weights=self._rows.data.weights)
        return plot_regression(ax, kind, view, panels, losses)

    def __med_model__(self) -> Model:
        return self._fit.model(self._rows)

    def _doubts(self) -> list[str]:
        return fit_doubts(self._fit.solution, self._rows.data)

    @cached_property
    def _sandwich_doubts(self) -> list[str]:
        effects = unit_columns(self._rows.at(None)[0] @ self._rows.basis.to_terms.T)
        support = informing(effects, self._rows.data.counts)
        return thin_doubts(self._rows.formula.labels, support, "rows")

    @cached_property
    @single_threaded()
    def _dependence_notes(self) -> list[str]:
        dependence = Dependence.checked(self._rows.data, False, None)
        return [
            "Neighbouring residuals are correlated. Unless the rows were merely sorted, the "
            "errors are too small; regress_expectile allows for series and for groups."
        ] * bool(dependence.notes(self._fit.solution.residuals))

    @single_threaded()
    def _notes(self, cov: Covariance = "observed") -> list[str]:
        solution, held = self._fit.solution, self._fit.fixed_values
        notes = self._doubts() + tail_notes(solution)
        notes += goodness_of_fit_notes(solution, cov) if solution.converged else []
        notes += self._sandwich_doubts if cov == "sandwich" else []
        notes += self._dependence_notes
        if self.n < 25 + 8 * len(self._rows.formula.labels):
            notes.append(
                "With so few rows for its terms these intervals are too narrow; those of "
                "posterior() allow for that."
            )
        notes += [f"Penalised with {solution.penalty:g} log(1 - rho^2)."] * bool(solution.penalty)
        return notes + [f"Held fixed: {', '.join(held)}."] * bool(held) + self._rows.data.notes

    def _headline(self) -> str:
        return (
            f"{self._fit.solution.name} regression, {self.formula}: n = {self.n:.10g}, "
            f"rho = {self.errors.rho:.6g}, log-likelihood = {self.loglik:.4f}, "
            f"AIC = {self.aic:.2f}, BIC = {self.bic:.2f}"
        )
