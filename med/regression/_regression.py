"""The result of `med.regress`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import special

from .._input import Array, Dependence, Seed, as_data, valid
from .._report import Report, advises_on_keywords, parameter_labels, table_with_notes
from .._runtime import single_threaded, warn
from .._storage import Saved
from ..bayes import EngineName, Prior, SamplerOptions
from ..distribution import MED
from ..fitting import (
    Covariance,
    LikelihoodRatioTest,
    constraint_notes,
    fit_doubts,
    interval_table,
    nested_test,
    symmetry_test,
    tail_notes,
    warn_if_test_unreliable,
)
from ..model_selection import Model, aic, bic
from ..plots import Curve, Panel, plot_regression
from ._effective_n import effective_n, sparse_term_doubts
from ._heteroscedasticity import goodness_of_fit_notes
from ._linear_fit import LinearFit
from ._posteriors import RegressionPosterior, sample_regression
from ._rows import Rows
from ._tables import Band, interval_columns, product_index, table
from ._view import covariate_view

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Report, Saved, kind="Regression"):
    """A regression with MED errors, from `med.regress`.

    Attributes
    ----------
    coef : DataFrame
        The coefficients of the conditional mode, terms by responses.
    errors : MED
        The distribution of the responses about that mode.
    reliable : bool
        Whether the standard errors can be trusted.

    Examples
    --------
    >>> import med
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=300)
    >>> data = {"x": x, "y": 2 * x + rng.gamma(9, 0.2, size=300)}
    >>> model = med.regress("y ~ x", data)
    >>> model.coef.loc["x"].round().tolist()
    [2.0]
    """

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
        """The distribution of a row's responses about their conditional mode."""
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
        return aic(self.loglik, self.n_params)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return bic(self.loglik, self.n_params, self.n)

    @property
    def converged(self) -> bool:
        """Whether the gradient vanishes and the Hessian is that of a maximum."""
        return self._fit.solution.converged

    @property
    def reliable(self) -> bool:
        """Whether this is an ordinary interior maximum, at which the standard errors hold."""
        return not self._doubts()

    @advises_on_keywords
    def summary(self, level: float = 0.95, cov: Covariance = "observed") -> pd.DataFrame:
        """The coefficients by response and term, and then the parameters of the errors.

        ``cov="sandwich"`` stays valid where the errors are no MED, or their spread varies.

        Parameters
        ----------
        level : float
            The probability that an interval covers, in (0, 1).
        cov : {"observed", "sandwich"}
            The covariance estimate: the inverse observed information, or the robust sandwich.
        """
        level, names = valid.as_scalar(level, "level", "(0, 1)"), self._rows.data.names or ()
        error_columns = interval_table(self._fit.solution, level, cov)
        errors = np.hypot.reduce(self._cov_factor(cov), axis=0, initial=0.0)
        coef_columns = interval_columns(
            self.coef.to_numpy().T.ravel(), errors, special.ndtri((1 + level) / 2)
        )
        labels = parameter_labels(names, len(names), ("sigma", "nu", "rho"))
        if self._fit.solution.tails == "student":
            labels.append("df")
        index = self._index.append(product_index(["(errors)"], labels, ("response", "term")))
        columns = {
            k: np.append(coef_columns[k], error_columns[k][len(names) :]) for k in coef_columns
        }
        return table_with_notes(columns, index, self._notes(cov))

    def cov_params(self, cov: Covariance = "observed") -> pd.DataFrame:
        """The covariance matrix of the coefficients.

        Parameters
        ----------
        cov : {"observed", "sandwich"}
            The covariance estimate: the inverse observed information, or the robust sandwich.
        """
        factor = self._cov_factor(cov)
        return table(factor.T @ factor, self._index, self._index)

    @property
    def _index(self) -> Any:
        return product_index(self._rows.data.names, self._rows.formula.labels, ("response", "term"))

    def _cov_factor(self, cov: Covariance) -> Array:
        """A matrix F such that FᵀF is the covariance of the coefficients, response by response."""
        valid.check_choice(cov, "cov", ("observed", "sandwich"))
        to_terms = self._rows.basis.to_terms
        if cov == "sandwich":
            for doubt in self._sandwich_doubts:
                warn(doubt)
        factor = to_terms @ self._fit.cov_factor(cov)
        return np.asarray(factor.swapaxes(1, 2).reshape(len(factor), -1))

    @advises_on_keywords
    def predict(self, new: Any = None, kind: Literal["mode", "mean"] = "mode") -> pd.DataFrame:
        """The conditional mode or mean, rows by responses. By default, of the fitted rows.

        Parameters
        ----------
        new : data frame or dict of columns, optional
            The covariates of new rows. By default, those of the fitted rows.
        kind : {"mode", "mean"}
            Which centre of the conditional distribution to give.
        """
        valid.check_choice(kind, "kind", ("mode", "mean"))
        basis, index = self._rows.at(new)
        shift = self.errors.mean() if kind == "mean" else 0
        return table(basis @ self._fit.coefficients + shift, index, self._rows.data.names)

    def band(self, new: Any = None, level: float = 0.95, cov: Covariance = "observed") -> Band:
        """Pointwise confidence limits for the conditional mode. For new observations, use `law`.

        Parameters
        ----------
        new : data frame or dict of columns, optional
            The covariates of new rows. By default, those of the fitted rows.
        level : float
            The probability that an interval covers, in (0, 1).
        cov : {"observed", "sandwich"}
            The covariance estimate: the inverse observed information, or the robust sandwich.
        """
        valid.check_choice(cov, "cov", ("observed", "sandwich"))
        basis, index = self._rows.at(new)
        lower, upper = (
            table(v, index, self._rows.data.names) for v in self._band(basis, level, cov)
        )
        return Band(lower, upper)

    def _band(self, basis: Array, level: float, cov: Covariance) -> tuple[Array, Array]:
        quantile = special.ndtri((1 + valid.as_scalar(level, "level", "(0, 1)")) / 2)
        factors = np.moveaxis(self._fit.cov_factor(cov), 2, 0)
        mode = basis @ self._fit.coefficients
        error = np.sqrt(
            [np.sum(basis @ (factor.T @ factor) * basis, axis=1) for factor in factors]
        ).T
        return mode - quantile * error, mode + quantile * error

    def law(self, row: Any) -> MED:
        """The distribution of the responses at one row of covariates: a dict, a series or a frame.

        Its `highest_density_region` is a prediction region, which takes the fit as exact.

        Parameters
        ----------
        row : dict, series or data frame
            The covariates of one row.
        """
        modes = self.predict(row).to_numpy()
        if len(modes) != 1:
            raise ValueError(f"row must be one row, but has {len(modes)}; for many, use predict")
        return replace(self.errors, mu=modes[0])

    def logpdf(self, data: Any) -> Array:
        """The log density of each row's responses, given its covariates.

        Parameters
        ----------
        data : data frame or dict of columns
            The responses and the covariates, under the names that the formula uses.
        """
        model = self.__med_model__()
        return model.score_rows(model.read(data, "data", "raise"))

    def symmetry_test(self) -> LikelihoodRatioTest:
        """Test ρ = 0 by the likelihood ratio, with the same terms and tails."""
        return warn_if_test_unreliable(symmetry_test(self._fit.solution), self._fit.solution)

    def likelihood_ratio_test(self, nested: Regression) -> LikelihoodRatioTest:
        """Test a regression of the same rows, with fewer free parameters, against this one.

        Parameters
        ----------
        nested : Regression
            The null model: a special case of this one, with fewer terms or more parameters fixed.
        """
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
        """Sample the coefficients and the distribution of the errors from their posterior.

        The coefficients have Zellner's prior about least squares, with a hundredth of the
        information of one row, which is free of units. `prior` states those of Σ, ρ and df.

        Parameters
        ----------
        prior : Prior or dict, optional
            The priors of Σ, ρ and df, as in `med.posterior_mode`.
        chains : int
            The number of chains.
        draws : int
            The number of draws kept in each chain.
        warmup : int
            The number of iterations discarded at the start of each chain.
        rng : int, Generator or None
            The seed or source of the random numbers.
        engine : {"auto", "cmdstan", "embedded", "laplace"}
            The sampler, as in `med.posterior_mode`.
        target_accept : float
            The acceptance rate that the sampler aims at. Nearer 1 gives fewer divergences.
        progress : bool
            Whether to show progress during a long run.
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
        color: Any = None,
    ) -> Any:
        """Draw each response against the covariate `x`, and its residuals, and the Q-Q plot.

        Other covariates are fixed at their medians, and the rows are adjusted to match. By default
        an array of new axes is returned. With `ax`, one response and one `kind` are drawn there.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.
        x : str, optional
            The covariate on the horizontal axis. By default, that of the first spline, or else
            the first numeric one.
        response : str, optional
            The response to draw. By default, each of the first six.
        kind : {"all", "fit", "residuals"}, optional
            Which panels to draw.
        color : Matplotlib colour, optional
            The colour of the fitted curve and its limits.
        """
        view = covariate_view(self._rows, x)
        names, panels = self._rows.data.names or (), []
        if response is not None:
            valid.check_choice(response, "response", names)
        coefficients, residuals = self._fit.coefficients, self._fit.solution.residuals
        modes = view.grid_design @ coefficients
        low, high = self._band(view.grid_design, 0.95, "observed")
        for j in [names.index(response)] if response else range(min(len(names), 6)):
            mode = Curve("mode, with 95% confidence", modes[:, j], low[:, j], high[:, j])
            limits = modes[:, j] + self.errors.marginal(columns=[j]).ppf([[0.025], [0.975]])
            shown = view.observed_design @ coefficients[:, j] + residuals[:, j]
            fitted = self._rows.data.values[:, j] - residuals[:, j]
            panels.append(Panel(names[j], shown, [mode], fitted, residuals[:, j], limits))
        losses = self.errors, as_data(residuals, weights=self._rows.data.weights)
        return plot_regression(ax, kind, view, panels, losses, color)

    def __med_model__(self) -> Model:
        return self._fit.model(self._rows)

    def _doubts(self) -> list[str]:
        return fit_doubts(self._fit.solution, self._rows.data)

    @cached_property
    def _sandwich_doubts(self) -> list[str]:
        influence = self._rows.at(None)[0] @ self._rows.basis.to_terms.T
        sizes = effective_n(influence, self._rows.data.counts)
        return sparse_term_doubts(self._rows.formula.labels, sizes, "rows")

    @cached_property
    @single_threaded()
    def _dependence_notes(self) -> list[str]:
        dependence = Dependence.checked(self._rows.data, False, None)
        if not dependence.notes(self._fit.solution.residuals):
            return []
        return [
            "Neighbouring residuals are correlated. Unless the rows were merely sorted, the "
            "errors are too small; regress_expectile allows for series and for groups."
        ]

    @single_threaded()
    def _notes(self, cov: Covariance = "observed") -> list[str]:
        solution, fixed = self._fit.solution, self._fit.fixed_values
        notes = self._doubts() + tail_notes(solution)
        notes += goodness_of_fit_notes(solution, cov) if solution.converged else []
        notes += self._sandwich_doubts if cov == "sandwich" else []
        notes += self._dependence_notes
        if self.n < 25 + 8 * len(self._rows.formula.labels):
            notes.append(
                "With so few rows for its terms these intervals are too narrow; those of "
                "posterior() allow for that."
            )
        return notes + constraint_notes(solution.penalty, fixed) + self._rows.data.notes

    def _headline(self) -> str:
        return (
            f"{self._fit.solution.name} regression, {self.formula}: n = {self.n:.10g}, "
            f"rho = {self.errors.rho:.6g}, log-likelihood = {self.loglik:.4f}, "
            f"AIC = {self.aic:.2f}, BIC = {self.bic:.2f}"
        )
