"""A fitted mixture with its data: standard errors, warnings, and the `Model` interface."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, special

from ..._input import Array, Completions, Observations, Whitening, blocks, overlap_doubts
from ..._report import parameter_labels
from ..._storage import Recorded
from ...distribution import Mixture, StandardForm, peaks, radial_of
from ...fitting import DF_MAX, UnconstrainedParams, delta_method, parameters_of, wald_ends
from ...model_selection import Law, Model, bic
from ._em import EMState, MixtureOptions, MixtureProblem, count_parameters
from ._pooled import PooledStatistics, largest_first, mixture_in_data_units, mixture_problem
from ._valleys import pairs_without_valley

# Peaks with a smaller dip in the log density between them (a quarter of the density) are doubted.
_CONVINCING_DIP = 0.3
DEFAULT_SHRINKAGE = 0.02  # enough to keep a component from collapsing, at little cost in bias


def observed_logpdf(law: Any, x: Array) -> Array:
    """The log density of each row's observed cells."""
    options = {"nan_policy": "marginalize"} if np.isnan(x).any() else {}
    return np.asarray(law.logpdf(x, **options))


@dataclass(frozen=True, eq=False)
class MixtureFit(
    Recorded, kind="MixtureFit", renamed={"setting": "options", "scales": "whitening"}
):
    """A mixture in the data's units. `target` and `rounding` are in standardised units.

    If cells are missing, `data` are the `Completions` to which it was last fitted.
    """

    data: Observations
    options: MixtureOptions
    whitening: Whitening
    target: Array
    rounding: Array
    law: Mixture
    trace: Array  # the penalised log-likelihood per row, in the data's units
    converged: bool
    selection: dict[int, float]  # the BIC of each number of components that "auto" tried

    @classmethod
    def of(
        cls,
        data: Observations,
        options: MixtureOptions,
        seed: int,
        tick: Callable[[int], object],
        cell_rounding: Array | None = None,
    ) -> MixtureFit:
        recorded = None
        if isinstance(data, Completions) and cell_rounding is None:
            recorded = data.incomplete.values
        pooled = PooledStatistics.of([(data.values, data.counts)], data.names, recorded)
        problem, state, selection = pooled.fit(
            data.values, data.counts, options, seed, tick, cell_rounding
        )
        whitening, log_det = pooled.whitening, pooled.whitening.log_det
        law = mixture_in_data_units(largest_first(state), whitening)
        trace = np.subtract(state.trace, log_det)
        selection = {k: bic + 2 * data.total * log_det for k, bic in selection.items()}
        target, rounding = problem.target, pooled.rounding
        return cls(
            data, options, whitening, target, rounding, law, trace, state.converged, selection
        )

    @property
    def whole_rows(self) -> Observations:
        """`data` in the user's units."""
        return self.data

    @property
    def observed(self) -> Observations:
        """The user's rows, with any missing cells."""
        rows = self.whole_rows
        return rows.incomplete if isinstance(rows, Completions) else rows

    def loglik(self, data: Observations) -> float:
        """The log-likelihood of the observed cells of rows in the user's units."""
        return float(observed_logpdf(self.in_data_units(self.law), data.values) @ data.counts)

    def bic(self) -> float:
        """The BIC, with the allowance for rounding."""
        problem, state = self.warm_start(self.data)
        loglik = problem.e_step(state)[1] - self.data.total * self.whitening.log_det
        loglik += float(self.transformed(self.whole_rows.values)[1] @ self.data.counts)
        if isinstance(self.whole_rows, Completions):
            loglik += self.loglik(self.observed) - self.loglik(self.whole_rows)
        return bic(loglik, self.n_params, self.data.total)

    @property
    def cell_rounding(self) -> Array | None:
        """The variance of each cell's rounding error, if it differs between the rows of `data`."""
        return None

    def in_data_units(self, law: Any) -> Any:
        """The distribution of the user's rows, from `law` or one of its components."""
        return law

    def transformed(self, x: Array) -> tuple[Array, Array]:
        """New rows in the units of `law`, and the log Jacobian of each."""
        return x, np.zeros(len(x))

    @property
    def name(self) -> str:
        k, tails = len(self.law.laws), "" if self.options.df == np.inf else "Student "
        return f"Mixture of {k} {tails}{'MEDs' if k > 1 else 'MED'}"

    @property
    def n_params(self) -> int:
        skewed = [law.rho > 0 for law in self.law.laws]
        return count_parameters(self.law.dim, skewed, self.options.df is None)

    @cached_property
    def doubts(self) -> list[str]:
        """Each reason not to trust the fit."""
        doubts = [] if self.converged else ["EM stopped before it converged; raise max_iter."]
        gaussian = self.options.df == np.inf
        if_outliers = ', or tails="student" if they are outliers' if gaussian else ""
        # Only the default shrinkage counts as imposed: any more was the user's choice.
        pseudo_rows = min(self.options.shrinkage, DEFAULT_SHRINKAGE) * (self.law.dim + 5)
        for k, law in enumerate(self.law.laws):
            size = self.law.weights[k] * self.data.total
            sigma = self.whitening.whiten(self.whitening.whiten(law.sigma).T)
            imposed_width = self.rounding + pseudo_rows / size * self.target
            if size < law.dim + 2:
                doubts.append(
                    f"Component {k} has only {size:.1f} rows, too few for {law.dim} column(s). "
                    f"Use fewer components{if_outliers}."
                )
            elif linalg.eigvalsh(imposed_width, sigma)[-1] > 0.5:
                doubts.append(
                    f"Component {k} lies on tied or collinear values, so that rounding and "
                    "shrinkage set its width. Drop any column that takes few values or follows "
                    "from others."
                )
        if (
            self.selection
            and self.options.criterion == "peaks"
            and (
                len(peaks(self.law, _CONVINCING_DIP)) < len(self.law.laws)
                or pairs_without_valley(self.law, self.data)
            )
        ):
            doubts.append(
                "The rows barely thin out between some components, so they may be parts of one "
                "broad cluster: flat-topped data, such as uniform ones, get split. Choose the "
                'number yourself, as in n_components=1, or use criterion="bic" for a density.'
            )
        if max(self.selection, default=0) == len(self.law.laws) > 1:
            doubts.append(
                f"BIC was still falling at {len(self.law.laws)} components, the most that were "
                "tried. Choose their number yourself, with n_components."
            )
        return doubts + overlap_doubts(self.observed)

    def warm_start(self, data: Observations) -> tuple[MixtureProblem, EMState]:
        """The EM problem for `data`, and this fit as its starting values."""
        whitening, components = self.whitening, []
        for law in self.law.laws:
            form, df = StandardForm.of(law), self.options.df or min(law.df, DF_MAX)
            mu, factor, nu = map(whitening.whiten, (law.mu - whitening.centre, form.factor, law.nu))
            radial = radial_of(law.dim, df)
            components.append(UnconstrainedParams.of(mu, factor, nu, law.rho, radial))
        problem = mixture_problem(
            data.values,
            data.counts,
            whitening,
            self.target,
            self.rounding,
            self.options,
            self.cell_rounding,
        )
        return problem, EMState(self.law.weights, components, [p.rho > 0 for p in components])

    def table(self, level: float) -> tuple[dict[str, Array], list[tuple[int | str, str]]]:
        """The columns of a summary, and the component and the parameter of each row."""
        problem, state = self.warm_start(self.data)
        student, d = self.options.df != np.inf, self.law.dim
        labels = [*parameter_labels(self.law.names, d), *(["df"] if student else [])]
        information = self.information(problem, state)
        if isinstance(self.data, Completions):
            information -= self._missing_information(self.data, problem, state)
        weight_factor, *factors, power_factor = _cov_factor(problem, state, information)
        rows: dict[tuple[int | str, str], Array] = {}
        for k, (law, weight) in enumerate(zip(self.law.laws, state.weights, strict=True)):
            estimate = parameters_of(law, student)
            factor = delta_method(state.components[k], self.whitening.factor, factors[k].T)
            error = np.linalg.norm(factor, axis=0)
            error[~np.isfinite(estimate)] = np.nan
            # The weight's interval is a Wald interval for its logit.
            log_error = np.linalg.norm(weight_factor[k] - state.weights @ weight_factor)
            half_width = special.ndtri((1 + level) / 2) * log_error / max(1 - weight, 1e-12)
            ends = special.expit(special.logit(weight) + np.array([-half_width, half_width]))
            rest = np.vstack([estimate, error, wald_ends(estimate, error, d, level)])
            own = {"weight": np.array([weight, weight * log_error, *ends])}
            own |= self.mode_rows(k, state.components[k], factors[k], power_factor, level)
            own |= dict(zip(labels, rest.T, strict=True))
            rows |= {(k, label): row for label, row in own.items()}
        rows |= {("all", label): row for label, row in self.power_rows(power_factor, level).items()}
        names = ("estimate", "std_error", "lower", "upper")
        return dict(zip(names, np.transpose(list(rows.values())), strict=True)), list(rows)

    def information(self, problem: MixtureProblem, state: EMState) -> Array:
        """The observed information of the log weights, and then of each component."""
        return observed_information(problem, state)

    def _missing_information(
        self, rows: Completions, problem: MixtureProblem, state: EMState
    ) -> Array:
        """The variance of the scores among each row's completions, summed (Louis, 1982)."""
        y, counts = self.whitening.whiten_rows(rows.values), rows.counts
        in_order = replace(problem, y=y, counts=counts, extra_rounding=None)
        responsibilities = in_order.e_step(state)[0]
        by_component = [
            -responsibility * in_order.objective(responsibility).row_gradients(params, y)
            for responsibility, params in zip(responsibilities, state.components, strict=True)
        ]
        scores = np.vstack([responsibilities, *by_component, self.power_scores()])
        means = rows.by_row(scores * counts) / rows.by_row(counts)
        scores -= [rows.by_completion(mean) for mean in means]
        return np.asarray(scores * counts @ scores.T)

    def power_scores(self) -> Array:
        """The derivative of each row's log density in each estimated power, (n_powers, n)."""
        return np.empty((0, self.data.rows))

    def mode_rows(
        self, k: int, params: UnconstrainedParams, factor: Array, power_factor: Array, level: float
    ) -> dict[str, Array]:
        """A summary's rows for the mode of component k, if that is not μ."""
        return {}

    def power_rows(self, power_factor: Array, level: float) -> dict[str, Array]:
        """A summary's rows for any estimated powers."""
        return {}

    def refitted(self, data: Observations) -> MixtureFit:
        """The fit to other rows, from this one. The number of components is not chosen again."""
        problem, start = self.warm_start(data)
        law = mixture_in_data_units(problem.run_em(start), self.whitening)
        return replace(self, data=data, law=law, selection={})

    def model(self) -> MixtureModel:
        data, law = self.observed, self.in_data_units(self.law)
        loglik = self.loglik(data)
        return MixtureModel(self.name, data, law, loglik, self.n_params, not self.doubts, self)


def _component_slices(state: EMState) -> list[slice]:
    """Where each component's parameters lie, after the log weights."""
    k, size = len(state.components), state.components[0].layout.size
    return [slice(k + j * size, k + (j + 1) * size) for j in range(k)]


def observed_information(problem: MixtureProblem, state: EMState) -> Array:
    """The complete-data information less the conditional variance of its score (Louis, 1982)."""
    responsibilities, k = problem.e_step(state)[0], len(state.components)
    objectives = list(map(problem.objective, responsibilities))
    slices = _component_slices(state)
    sizes = problem.total * state.weights + problem.pseudo_rows
    information = linalg.block_diag(
        problem.total * (np.diag(state.weights) - np.outer(state.weights, state.weights)),
        *(sizes[j] * objectives[j].hessian(state.components[j])[2] for j in range(k)),
    )
    for rows in blocks(len(problem.counts), 16):
        counts = problem.counts[rows]
        mean_score = np.zeros((len(information), len(counts)))
        for j, (objective, params) in enumerate(zip(objectives, state.components, strict=True)):
            gradients = objective.row_gradients(params, problem.y[:, rows])
            scores = np.vstack([np.ones(len(counts)), -gradients])
            where = np.r_[j, slices[j]]
            mean_score[where] = scores * responsibilities[j, rows]
            information[np.ix_(where, where)] -= (mean_score[where] * counts) @ scores.T
        information += (mean_score * counts) @ mean_score.T
    return np.asarray(information)


def _cov_factor(problem: MixtureProblem, state: EMState, information: Array) -> list[Array]:
    """A factor of the covariance: its rows for the log weights, each component, and any powers."""
    slices = _component_slices(state)
    free = np.arange(len(information)) > 0  # the first log weight is the reference
    factor = np.zeros_like(information)
    for part, params, skewed in zip(slices, state.components, state.skewed, strict=True):
        free[part][params.layout.skew] = skewed
        free[part][params.layout.tail] = problem.df is None and params.radial.df < DF_MAX
    try:
        factor[np.ix_(free, free)] = linalg.inv(linalg.cholesky(information[np.ix_(free, free)]))
    except linalg.LinAlgError:
        factor[:] = np.nan
    return [factor[: len(slices)], *(factor[part] for part in slices), factor[slices[-1].stop :]]


@dataclass(frozen=True, eq=False)
class MixtureModel(Model):
    """A mixture as `med.compare` and the predictive checks see it."""

    fit: MixtureFit

    def score_rows(self, data: Observations) -> Array:
        return observed_logpdf(self.law, data.values)

    def refit(self, data: Observations) -> Model:
        if data.has_missing:
            raise ValueError(
                "a mixture cannot be refitted to incomplete rows here; fit the complete rows, "
                'with nan_policy="omit"'
            )
        model = self.fit.refitted(data).model()
        return replace(model, reliable=self.reliable and model.reliable)

    def standardise(self, data: Observations) -> tuple[Array, Law]:
        weights, laws = self.fit.law.weights, self.fit.law.laws
        centre = weights @ [law.mu for law in laws]
        moments: Any = [law.sigma + np.outer(law.mu - centre, law.mu - centre) for law in laws]
        whitening = Whitening(centre, np.linalg.cholesky(np.tensordot(weights, moments, 1)))
        inverse = whitening.whiten(np.eye(len(centre)))
        whitened = tuple(law.affine(inverse, -inverse @ centre) for law in laws)
        return whitening.whiten_rows(self.fit.transformed(data.values)[0]).T, Mixture(
            weights, whitened
        )
