"""The result of a fit."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Literal

from .._input import Array, Seed, valid
from .._report import Report, advises_on_keywords
from .._runtime import warn
from .._storage import Saved
from ..distribution import MED
from ..model_selection import aic, bic, matching_rows
from ..plots import Group, Picture, with_complete_rows
from ._model import MEDModel
from .inference import (
    Covariance,
    GoodnessOfFit,
    LikelihoodRatioTest,
    Solution,
    discrete_doubts,
    edge_notes,
    estimates,
    estimates_cov_factor,
    fit_doubts,
    fit_notes,
    interval_table,
    labels_of,
    nested_test,
    normality_test,
    symmetry_test,
    warn_if_test_unreliable,
)

if TYPE_CHECKING:
    import pandas as pd

    from ..bayes import ModePosterior


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Report, Saved, kind="Fit"):
    """A MED fitted by `med.fit`.

    Attributes
    ----------
    law : MED or TransformedDistribution
        The fitted distribution, in the data's units.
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
    method : str
        The solver, "joint" or "coordinate".
    penalty : float
        λ in the penalty λ log(1 − ρ²).
    tails : str
        "gaussian" or "student".
    fixed : tuple of str
        The names of the parameters that were fixed.

    Examples
    --------
    >>> import med
    >>> result = med.fit(med.MED([0], [[1]], [1], 0.8).rvs(500, rng=0))
    >>> result.n, result.n_params, result.reliable
    (500, 3, True)
    >>> result.symmetry_test().pvalue < 0.01
    True
    """

    law: Any  # a MED, or with `transform` a TransformedDistribution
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

    def __med_record__(self) -> dict[str, Any]:
        if type(self._solution) is Solution:
            return self._solution.__med_record__()
        # Under its own kind, so that an earlier release refuses it and does not read it in part.
        return {"solution": self._solution}

    @classmethod
    def __med_restore__(cls, record: dict[str, Any], version: int) -> Fit:
        if record.keys() == {"solution"}:
            return as_fit(record["solution"])
        return as_fit(Solution.__med_restore__(record, version))

    def __med_model__(self) -> MEDModel:
        return replace(MEDModel.of(self._solution), reliable=self.reliable)

    def __med_guess_keys__(self) -> list[str]:
        keys = super().__med_guess_keys__()
        return keys if isinstance(vars(self).get("law"), MED) else ["TransformedFit", *keys]

    @property
    def params(self) -> pd.Series:
        """The estimates, labelled as in `summary`."""
        import pandas as pd

        labels = labels_of(self._solution, self.law.names)
        return pd.Series(estimates(self._solution), labels, name="estimate")

    @property
    def reliable(self) -> bool:
        """Whether there are no `doubts`: the data are continuous, and the standard errors hold."""
        return not self._doubts()

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return aic(self.loglik, self.n_params)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return bic(self.loglik, self.n_params, self.n)

    @advises_on_keywords
    def summary(self, level: float = 0.95, cov: Covariance = "observed") -> pd.DataFrame:
        """A table of estimates, standard errors and confidence intervals.

        Intervals are Wald's, on the log scale for df and the diagonal of Σ, and the arctanh scale
        for ρ, whose interval leaves out 0 just when `symmetry_test` rejects. A fixed parameter has
        error 0. Errors are NaN where they do not exist: away from an interior maximum, and for df
        at infinity or at its floor. At ρ = 0 there is no ν.

        The intervals are asymptotic, so in small samples they cover less often than they should.
        Near ρ = 0 the direction ν is barely identified, and its interval means little.

        With a transformation the table begins with the mode, in the data's units, and any estimated
        powers. The other rows describe the transformed columns.

        Parameters
        ----------
        level : float
            The confidence level of the intervals.
        cov : {"observed", "sandwich"}
            "observed" inverts the observed information. "sandwich" stays valid when the data are
            not a MED.
        """
        columns = self._intervals(valid.as_scalar(level, "level", "(0, 1)"), cov)
        for note in edge_notes(self._solution):
            warn(note)
        return self._table(columns, labels_of(self._solution, self.law.names))

    def _intervals(self, level: float, cov: Covariance) -> dict[str, Array]:
        return interval_table(self._solution, level, cov)

    def cov_params(self, cov: Covariance = "observed") -> pd.DataFrame:
        """The covariance matrix of the estimates in `summary`.

        Parameters
        ----------
        cov : {"observed", "sandwich"}
            "observed" inverts the observed information. "sandwich" stays valid when the data are
            not a MED.
        """
        import pandas as pd

        cov_factor = estimates_cov_factor(self._solution, cov)
        labels = labels_of(self._solution, self.law.names)
        for note in edge_notes(self._solution):
            warn(note)
        return pd.DataFrame(cov_factor.T @ cov_factor, index=labels, columns=labels)

    def goodness_of_fit(self) -> GoodnessOfFit:
        """Test whether the fitted distribution describes the rows near its mode.

        That is what the mode and its intervals rest on. The test allows for rounding, and is
        somewhat conservative if powers were estimated. `med.depth.predictive_check` looks at the
        whole distribution.
        """
        if not self.converged:
            warn("this test assumes an interior maximum; med.autofit(x) finds one")
        return self._solution.goodness_of_fit

    def posterior(
        self,
        prior: Any = None,
        chains: int = 4,
        draws: int = 1000,
        warmup: int = 1000,
        rng: Seed = 0,
        engine: Literal["auto", "cmdstan", "embedded", "laplace"] = "auto",
        *,
        tempering: float = 1.0,
        log_likelihood: bool = False,
        target_accept: float = 0.95,
        progress: bool = True,
    ) -> ModePosterior:
        """Sample the posterior of this fit's model, with its rows and their weights.

        The model keeps the tails, the transformation, and a fixed df or ρ = 0; a fit that fixes
        anything else is refused. The prior takes the place of any penalty. Estimated powers are
        sampled too, and the draws are of the mode in the data's units. Missing cells are sampled
        as well, which needs NUTS, no tempering, and whole weights on incomplete rows.

        Parameters
        ----------
        prior : Prior, dict of its fields, or "paper", optional
            The default is weak and free of units. With a transformation, a prior can set only
            `rho_beta`, `df_gamma` and `sigma_df`.
        chains, draws, warmup : int
            The number of chains, the iterations kept in each, and the most spent on warm-up.
        rng : int or Generator
            The default seed makes a run repeatable; None takes a fresh one.
        engine : {"auto", "cmdstan", "embedded", "laplace"}
            As in `med.posterior_mode`. A fit of a Dask array uses "laplace".
        tempering : float
            A power in (0, 1] for the likelihood.
        log_likelihood : bool
            Put the pointwise log-likelihood in `idata`.
        target_accept : float
            Raise it towards 1 to remove divergences. With estimated powers the default first tries
            0.8, which is faster, and keeps that run if its diagnostics pass.
        progress : bool
            Whether to show progress during a long run.
        """
        # `bayes` is built on this package, so it can be imported only once both are loaded.
        from ..bayes import SamplerOptions, posterior_of_fit

        options = SamplerOptions.checked(engine, chains, draws, warmup, target_accept)
        of_estimate = fit_doubts(self._solution)
        of_data = [doubt for doubt in self._doubts() if doubt not in of_estimate]
        return posterior_of_fit(
            self._solution, of_data, prior, options, rng, tempering, log_likelihood, progress
        )

    def symmetry_test(self) -> LikelihoodRatioTest:
        """Test ρ = 0 by the likelihood ratio, with the tails of this fit under both hypotheses.

        A fixed μ, Σ or df is held under both. After a penalised fit the test is conservative.
        """
        return warn_if_test_unreliable(symmetry_test(self._solution), self._solution)

    def normality_test(self) -> LikelihoodRatioTest:
        """Test the Gaussian against this fit by their likelihood ratio.

        With Student tails, heavy tails reject it as well as skew does: `symmetry_test` asks about
        skew alone. The ratio is then an even mixture of χ²(d) and χ²(d + 1), because df = ∞ is on
        the edge of its range. A fixed μ or Σ is held under both hypotheses. After a penalised fit
        the test is conservative.
        """
        return warn_if_test_unreliable(normality_test(self._solution), self._solution)

    def likelihood_ratio_test(self, nested: Fit) -> LikelihoodRatioTest:
        """Test a fit of the same data that fixes more parameters against this one.

        The p-value allows for a value on the edge of its range, such as df = ∞. It assumes that
        this fit's model is correctly specified.

        Parameters
        ----------
        nested : Fit
            The fit under the null hypothesis.
        """
        if not isinstance(nested, Fit):
            raise TypeError(f"nested must come from med.fit, but got {type(nested).__name__}")
        matching_rows(nested._solution.observed, self._solution.observed, "the two fits")
        solutions = self._solution, nested._solution
        return warn_if_test_unreliable(nested_test(*solutions), *solutions)

    def plot(
        self,
        ax: Any = None,
        *,
        kind: Literal["all", "contours", "qq"] | None = None,
        label: str | None = None,
        color: Any = None,
    ) -> Any:
        """Draw the data with the fitted contours, μ and ν, and the Q-Q plot of the loss.

        Above d = 2 the contours are a pair grid of the fitted two-dimensional margins.
        By default a new figure holds both pictures, and an array of its axes is returned.
        Rows with missing cells are not drawn.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. One axes gets the contours, or the Q-Q plot if ``kind="qq"``.
        kind : {"all", "contours", "qq"}, optional
            Which pictures to draw.
        label : str, optional
            The name of this fit in the legend.
        color : Matplotlib colour, optional
            The colour of the rows and the fit. To overlay two fits, give both the same `ax`.
        """
        groups = with_complete_rows([Group(label or "", self.law, self._solution.observed)])
        return Picture(groups, color=color).plot(ax, kind)

    def _doubts(self) -> list[str]:
        return discrete_doubts(self._solution.observed) + fit_doubts(self._solution)

    def _notes(self) -> list[str]:
        return fit_notes(self._solution)

    def _headline(self) -> str:
        return (
            f"{self._solution.name} fit: n = {self.n:.10g}, d = {self.law.dim}, "
            f"rho = {self._solution.law.rho:.6g}, log-likelihood = {self.loglik:.4f}, "
            f"AIC = {self.aic:.2f}, BIC = {self.bic:.2f}"
        )


def as_fit(solution: Solution) -> Fit:
    own: dict[str, Any] = {
        "law": solution.distribution,
        "n": solution.observed.total,
        "fixed": tuple(solution.fixed_values),
        "_solution": solution,
    }
    shared = {f.name: getattr(solution, f.name) for f in fields(Fit) if f.name not in own}
    return Fit(**shared, **own)
