"""The result of `med.regress_expectile`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import special

from .._input import Array, Seed, blocks, fingerprint_of, rng_for, valid
from .._report import Report
from .._storage import Saved
from ..bayes import Draws, EngineName, SamplerOptions, warn_about_posterior
from ..distribution import student_rows
from ..model_selection import HeldOut
from ..plots import Curve, Panel, plot_regression
from ._posteriors import CoefficientPosterior
from ._rows import Band, Rows, interval_columns, pairs, table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class ExpectileCurves(Report, Saved, kind="ExpectileCurves"):
    """Conditional expectiles, from `med.regress_expectile`.

    Attributes
    ----------
    tau : ndarray
        The levels, in increasing order.
    converged : bool
    """

    tau: Array
    converged: bool
    _rows: Rows
    _coefficients: Array  # (basis, levels)
    _deviations: Array  # rows D of that shape, such that Σ D ⊗ D is their covariance
    _df: float
    _support: Array  # for each term, the rows or groups that it rests on
    _freedom: dict[str, Array]
    _losses: Array  # of each row when it is left out, as a mean over the levels
    _doubted: list[str]
    _noted: list[str]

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
        return table(np.array(list(self._freedom.values())), list(self._freedom), self.tau)

    @property
    def residuals(self) -> pd.DataFrame:
        """The response less `predict`."""
        return self._rows.data.values - self.predict()

    @property
    def reliable(self) -> bool:
        """False if the data give reason to doubt the errors and the bands; `doubts` says why."""
        return not self._doubted

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The coefficients by level and term, with sandwich errors. Splines are in the notes."""
        formula = self._rows.formula
        shown = [
            j for j, p in enumerate(formula.products) if not any(f.startswith("s(") for f, _ in p)
        ]
        to_terms = self._rows.basis.to_terms[shown]
        errors = np.hypot.reduce(to_terms @ self._deviations, axis=0, initial=0.0)
        estimates = (to_terms @ self._coefficients).T.ravel()
        errors[self._support[shown] < 1.5] = np.nan  # one row has no residual to show its error
        df = np.tile(np.clip(self._support[shown] - 1, 0.5, self._df), len(self.tau))
        columns = interval_columns(estimates, errors.T.ravel(), _reach(df, level))
        return self._table(
            columns, pairs(self.tau, [formula.labels[j] for j in shown], ("tau", "term"))
        )

    def predict(self, new: Any = None) -> pd.DataFrame:
        """The expectiles, rows by levels. By default, of the fitted rows.

        Where the fitted curves would cross, their values are sorted, which can only lessen the
        error.
        """
        basis, index = self._rows.at(new)
        return table(np.sort(basis @ self._coefficients, axis=1), index, self.tau)

    def band(self, new: Any = None, level: float = 0.95, *, simultaneous: bool = False) -> Band:
        """Confidence limits for `predict`: at each row, or for each curve at all the rows at once.

        A spline's band allows for its bias on average, and covers less at a sharp bend.
        """
        valid.check_flag(simultaneous, "simultaneous")
        basis, index = self._rows.at(new)
        return Band(
            *(table(end, index, self.tau) for end in self._band(basis, level, simultaneous))
        )

    def _band(self, basis: Array, level: float, simultaneous: bool) -> Array:
        reach, ends = _reach(self._df, level), np.empty((2, len(basis), len(self.tau)))
        draws = self._offsets(4000, np.random.default_rng(0)) if simultaneous else None
        for k, root in enumerate(np.moveaxis(self._deviations, 2, 0)):
            error, widest = np.sqrt(np.abs(np.sum(basis @ (root.T @ root) * basis, axis=1))), reach
            if draws is not None:
                scaled, largest = (
                    basis / np.where(error > 0, error, np.inf)[:, None],
                    np.zeros(len(draws)),
                )
                for rows in blocks(len(basis), 128):
                    largest = np.fmax(
                        largest, np.fmax.reduce(np.abs(scaled[rows] @ draws[..., k].T))
                    )
                widest = max(reach, float(np.quantile(largest, level)))
            ends[..., k] = basis @ self._coefficients[:, k] + np.outer([-widest, widest], error)
        return np.sort(ends, axis=2)

    def _offsets(self, size: int, rng: np.random.Generator) -> Array:
        z = student_rows(rng.standard_normal((size, len(self._deviations))), self._df, rng)
        return np.tensordot(z, self._deviations, 1)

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
        """
        options = SamplerOptions.checked(engine, chains, draws, warmup, 0.8)
        options.check_size(0, self._coefficients.size)
        generator = rng_for(fingerprint_of(self._rows.data, self._rows.at(None)[0]), rng)
        found = self._coefficients + self._offsets(chains * draws, generator)
        flat = (self._rows.basis.to_terms @ found).swapaxes(1, 2).reshape(chains, draws, -1)
        run = Draws({"mu": flat}, {}, "exact", tuple(self._doubted), tuple(self._noted))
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
    ) -> Any:
        """Draw the curves against the covariate `x` with 95% bands, and the residuals.

        Other covariates are held at their medians, and the rows are adjusted to match. By default
        an array of new axes is returned. With `ax`, one `kind` is drawn there.
        """
        view, middle = (
            self._rows.view(x),
            self._coefficients[:, (central := np.abs(self.tau - 0.5).argmin())],
        )
        values, ends = (
            np.sort(view.along @ self._coefficients, axis=1),
            self._band(view.along, 0.95, simultaneous),
        )
        curves = [Curve(f"τ = {t:g}", values[:, k], *ends[..., k]) for k, t in enumerate(self.tau)]
        fitted = self._rows.at(None)[0] @ middle
        residuals, name = self._rows.data.values[:, 0] - fitted, (self._rows.data.names or ())[0]
        panel = Panel(
            name,
            view.held @ middle + residuals,
            curves,
            fitted,
            residuals,
            None,
            f"residual at τ = {self.tau[central]:g}",
        )
        return plot_regression(ax, kind, view, [panel], None)

    def __med_held_out__(self) -> HeldOut:
        task = "expectiles at " + ", ".join(f"{t:.12g}" for t in self.tau)
        freedom = float(self._freedom["all terms"].mean())
        data, identifiers = self._rows.data, self._rows.identifiers
        return HeldOut(self.formula, data, task, self._losses, freedom, self.reliable, identifiers)

    def _doubts(self) -> list[str]:
        return list(self._doubted)

    def _notes(self) -> list[str]:
        splines = [
            f"{name} has {', '.join(f'{v:.1f}' for v in values)} effective parameters."
            for name, values in list(self._freedom.items())[:-1]
        ]
        crossed = np.any(
            np.diff(self._rows.at(None)[0] @ self._coefficients, axis=1) < 0, axis=1
        ).sum()
        crossing = [f"The coefficients' curves cross at {crossed} rows, where predict sorts them."]
        return (
            self._doubted + splines + crossing * bool(crossed) + self._noted + self._rows.data.notes
        )

    def _headline(self) -> str:
        levels = ", ".join(f"{t:g}" for t in self.tau)
        n = self._rows.data.total
        return f"Expectile regression, {self.formula}: n = {n:.10g}, tau = {levels}"


def _reach(df: Any, level: float) -> Any:
    return special.stdtrit(df, (1 + valid.as_scalar(level, "level", "(0, 1)")) / 2)
