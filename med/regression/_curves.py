"""The result of `med.regress_expectile`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import special

from .._input import Array, Seed, blocks, fingerprint_of, rng_for, valid
from .._report import Report, advises_on_keywords
from .._storage import Saved
from ..bayes import Draws, EngineName, SamplerOptions, warn_about_posterior
from ..distribution import student_rows
from ..model_selection import HeldOut
from ..plots import Curve, Panel, plot_regression
from ._posteriors import CoefficientPosterior
from ._rows import Rows
from ._tables import Band, interval_columns, product_index, table
from ._view import covariate_view

if TYPE_CHECKING:
    import pandas as pd

_BAND_DRAWS = 4000  # simulated curves for a simultaneous band: trades Monte Carlo error for time


@dataclass(frozen=True, eq=False, repr=False)
class ExpectileCurves(
    Report,
    Saved,
    kind="ExpectileCurves",
    renamed={
        "deviations": "_cov_factor",
        "support": "_effective_n",
        "freedom": "_edf",
        "doubted": "_fit_doubts",
        "noted": "_fit_notes",
    },
):
    """Conditional expectiles, from `med.regress_expectile`.

    Attributes
    ----------
    tau : ndarray
        The levels, in increasing order.
    converged : bool
        Whether the solver converged at every level.

    Examples
    --------
    >>> import med
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=300)
    >>> data = {"x": x, "y": 2 * x + rng.gamma(9, 0.2, size=300)}
    >>> curves = med.regress_expectile("y ~ x", data, [0.1, 0.9])
    >>> curves.coef.loc["x"].round().tolist()
    [2.0, 2.0]
    """

    tau: Array
    converged: bool
    _rows: Rows
    _coefficients: Array  # (basis, levels)
    _cov_factor: Array  # matrices Dₖ of that shape; the covariance is Σ vec(Dₖ) vec(Dₖ)ᵀ
    _df: float  # the degrees of freedom of that covariance estimate
    _effective_n: Array  # for each term, the rows or groups that it rests on
    _edf: dict[str, Array]  # of each spline and last of all terms, by level
    _losses: Array  # of each row when it is left out, as a mean over the levels
    _fit_doubts: list[str]
    _fit_notes: list[str]

    @property
    def formula(self) -> str:
        """The formula, as it was given."""
        return self._rows.formula.text

    @property
    def coef(self) -> pd.DataFrame:
        """The coefficients, terms by levels. A spline's first is its trend."""
        values = self._rows.basis.to_terms @ self._coefficients
        return table(values, self._rows.formula.labels, self.tau)

    @property
    def edf(self) -> pd.DataFrame:
        """The effective number of parameters of each spline and of all terms, by level."""
        return table(np.array(list(self._edf.values())), list(self._edf), self.tau)

    @property
    def residuals(self) -> pd.DataFrame:
        """The response less `predict`."""
        return self._rows.data.values - self.predict()

    @property
    def reliable(self) -> bool:
        """False if the data give reason to doubt the errors and the bands; `doubts` says why."""
        return not self._fit_doubts

    @advises_on_keywords
    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The coefficients by level and term, with sandwich errors. Splines are in the notes.

        Parameters
        ----------
        level : float
            The probability that an interval covers, in (0, 1).
        """
        formula = self._rows.formula
        shown = [
            j for j, p in enumerate(formula.products) if not any(f.startswith("s(") for f, _ in p)
        ]
        to_terms = self._rows.basis.to_terms[shown]
        errors = np.hypot.reduce(to_terms @ self._cov_factor, axis=0, initial=0.0)
        estimates = (to_terms @ self._coefficients).T.ravel()
        errors[self._effective_n[shown] < 1.5] = np.nan  # one row has no residual to show its error
        df = np.tile(np.clip(self._effective_n[shown] - 1, 0.5, self._df), len(self.tau))
        columns = interval_columns(estimates, errors.T.ravel(), _t_quantile(df, level))
        return self._table(
            columns, product_index(self.tau, [formula.labels[j] for j in shown], ("tau", "term"))
        )

    @advises_on_keywords
    def predict(self, new: Any = None) -> pd.DataFrame:
        """The expectiles, rows by levels. By default, of the fitted rows.

        Where the fitted curves would cross, their values are sorted, which can only lessen the
        error. Beyond the range of the data, a spline continues as a straight line.

        Parameters
        ----------
        new : data frame or dict of columns, optional
            The covariates of new rows. By default, those of the fitted rows.
        """
        basis, index = self._rows.at(new)
        return table(np.sort(basis @ self._coefficients, axis=1), index, self.tau)

    def band(self, new: Any = None, level: float = 0.95, *, simultaneous: bool = False) -> Band:
        """Confidence limits for `predict`: at each row, or for each curve at all the rows at once.

        A spline's band allows for its bias on average, and covers less at a sharp bend. A
        simultaneous band covers less often when τ is near 0 or 1. A spline needs 20 rows beyond
        its curve, and two more for each effective parameter; with fewer, `reliable` is false.

        Parameters
        ----------
        new : data frame or dict of columns, optional
            The covariates of new rows. By default, those of the fitted rows.
        level : float
            The probability that an interval covers, in (0, 1).
        simultaneous : bool
            Whether a band covers its whole curve at once, rather than each point alone.
        """
        valid.check_flag(simultaneous, "simultaneous")
        basis, index = self._rows.at(new)
        return Band(
            *(table(end, index, self.tau) for end in self._band(basis, level, simultaneous))
        )

    def _band(self, basis: Array, level: float, simultaneous: bool) -> Array:
        pointwise, ends = _t_quantile(self._df, level), np.empty((2, len(basis), len(self.tau)))
        draws = self._draw_errors(_BAND_DRAWS, np.random.default_rng(0)) if simultaneous else None
        for k, factor in enumerate(np.moveaxis(self._cov_factor, 2, 0)):
            error = np.sqrt(np.abs(np.sum(basis @ (factor.T @ factor) * basis, axis=1)))
            quantile = pointwise
            if draws is not None:
                # The largest standardised error of each simulated curve, over all the rows.
                scaled = basis / np.where(error > 0, error, np.inf)[:, None]
                largest = np.zeros(len(draws))
                for rows in blocks(len(basis), 128):
                    standardised = np.abs(scaled[rows] @ draws[..., k].T)
                    largest = np.fmax(largest, np.fmax.reduce(standardised))
                quantile = max(pointwise, float(np.quantile(largest, level)))
            ends[..., k] = basis @ self._coefficients[:, k] + np.outer([-quantile, quantile], error)
        return np.sort(ends, axis=2)

    def _draw_errors(self, size: int, rng: np.random.Generator) -> Array:
        """Student draws of the estimation error of the coefficients, (size, basis, levels)."""
        z = student_rows(rng.standard_normal((size, len(self._cov_factor))), self._df, rng)
        return np.tensordot(z, self._cov_factor, 1)

    def posterior(
        self,
        chains: int = 4,
        draws: int = 1000,
        warmup: int = 1000,
        rng: Seed = 0,
        engine: EngineName = "auto",
    ) -> CoefficientPosterior:
        """The calibrated posterior of the coefficients of all levels together.

        It is that of the loss's quadratic expansion, stretched to the sandwich, with each penalty
        as a prior. Its draws are exact and independent, so `warmup` and `engine` have no effect.

        Parameters
        ----------
        chains : int
            The number of chains.
        draws : int
            The number of draws kept in each chain.
        warmup : int
            Has no effect here; it is accepted as by the other posteriors.
        rng : int, Generator or None
            The seed or source of the random numbers.
        engine : {"auto", "cmdstan", "embedded", "laplace"}
            Has no effect here; it is accepted as by the other posteriors.
        """
        options = SamplerOptions.checked(engine, chains, draws, warmup, 0.8)
        options.check_size(0, self._coefficients.size)
        generator = rng_for(fingerprint_of(self._rows.data, self._rows.at(None)[0]), rng)
        sampled = self._coefficients + self._draw_errors(chains * draws, generator)
        flat = (self._rows.basis.to_terms @ sampled).swapaxes(1, 2).reshape(chains, draws, -1)
        run = Draws({"mu": flat}, {}, "exact", tuple(self._fit_doubts), tuple(self._fit_notes))
        result = CoefficientPosterior(
            self._rows.data, run, False, self._rows, tuple(self.tau.tolist()), True
        )
        warn_about_posterior(result, engine)
        return result

    def plot(
        self,
        ax: Any = None,
        *,
        x: str | None = None,
        kind: Literal["all", "fit", "residuals"] | None = None,
        simultaneous: bool = False,
        color: Any = None,
    ) -> Any:
        """Draw the curves against the covariate `x` with 95% bands, and the residuals.

        Other covariates are fixed at their medians, and the rows are adjusted to match. By default
        an array of new axes is returned. With `ax`, one `kind` is drawn there.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.
        x : str, optional
            The covariate on the horizontal axis. By default, that of the first spline, or else
            the first numeric one.
        kind : {"all", "fit", "residuals"}, optional
            Which panels to draw.
        simultaneous : bool
            Whether a band covers its whole curve at once, rather than each point alone.
        color : Matplotlib colour or list of them, optional
            One colour for all, or one for each level.
        """
        view = covariate_view(self._rows, x)
        central = np.abs(self.tau - 0.5).argmin()
        middle = self._coefficients[:, central]
        values = np.sort(view.grid_design @ self._coefficients, axis=1)
        ends = self._band(view.grid_design, 0.95, simultaneous)
        curves = [Curve(f"τ = {t:g}", values[:, k], *ends[..., k]) for k, t in enumerate(self.tau)]
        fitted = self._rows.at(None)[0] @ middle
        residuals, name = self._rows.data.values[:, 0] - fitted, (self._rows.data.names or ())[0]
        label = f"residual at τ = {self.tau[central]:g}"
        panel = Panel(
            name, view.observed_design @ middle + residuals, curves, fitted, residuals, None, label
        )
        return plot_regression(ax, kind, view, [panel], None, color)

    def __med_held_out__(self) -> HeldOut:
        task = "expectiles at " + ", ".join(f"{t:.12g}" for t in self.tau)
        edf = float(self._edf["all terms"].mean())
        data, identifiers = self._rows.data, self._rows.identifiers
        return HeldOut(self.formula, data, task, self._losses, edf, self.reliable, identifiers)

    def _doubts(self) -> list[str]:
        return list(self._fit_doubts)

    def _notes(self) -> list[str]:
        splines = [
            f"{name} has {', '.join(f'{v:.1f}' for v in values)} effective parameters."
            for name, values in list(self._edf.items())[:-1]
        ]
        notes = self._fit_doubts + splines
        fitted = self._rows.at(None)[0] @ self._coefficients
        if crossed := np.any(np.diff(fitted, axis=1) < 0, axis=1).sum():
            notes.append(
                f"The coefficients' curves cross at {crossed} rows, where predict sorts them."
            )
        return notes + self._fit_notes + self._rows.data.notes

    def _headline(self) -> str:
        levels = ", ".join(f"{t:g}" for t in self.tau)
        n = self._rows.data.total
        return f"Expectile regression, {self.formula}: n = {n:.10g}, tau = {levels}"


def _t_quantile(df: Any, level: float) -> Any:
    return special.stdtrit(df, (1 + valid.as_scalar(level, "level", "(0, 1)")) / 2)
