"""A fitted mixture with its data: its errors, its doubts, and the interface of all models."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, special

from ..._input import Array, Observations, Whitening, blocks
from ..._report import parameter_labels
from ..._storage import Recorded
from ...distribution import Mixture, StandardForm, peaks, radial_of
from ...fitting import DF_MAX, UnconstrainedParams, delta_method, parameters_of, wald_ends
from ...model_selection import Law, Model
from ._em import MixtureProblem, Run, Setting, count_parameters
from ._pool import Pool, in_order, law_of, posed
from ._valleys import unparted_pairs


@dataclass(frozen=True, eq=False)
class MixtureFit(Recorded, kind="MixtureFit"):
    data: Observations
    setting: Setting
    scales: Whitening
    target: Array
    rounding: Array
    law: Mixture
    trace: Array  # the objective for each row, in the data's units
    converged: bool
    selection: dict[int, float]

    @classmethod
    def of(
        cls, data: Observations, setting: Setting, seed: int, tick: Callable[[int], object]
    ) -> MixtureFit:
        pool = Pool.of([(data.values, data.counts)], data.names)
        problem, run, selection = pool.fit(data.values, data.counts, setting, seed, tick)
        law, units = law_of(in_order(run), pool.scales), pool.scales.log_det
        selection = {k: bic + 2 * data.total * units for k, bic in selection.items()}
        found = (law, np.subtract(run.trace, units), run.converged, selection)
        return cls(data, setting, pool.scales, problem.target, pool.rounding, *found)

    @property
    def name(self) -> str:
        k, tails = len(self.law.laws), "" if self.setting.df == np.inf else "Student "
        return f"Mixture of {k} {tails}MED" + "s" * (k > 1)

    @property
    def n_params(self) -> int:
        skewed = [law.rho > 0 for law in self.law.laws]
        return count_parameters(self.law.dim, skewed, self.setting.df is None)

    @property
    def doubts(self) -> list[str]:
        doubts = ["EM stopped before it converged; raise max_iter."] * (not self.converged)
        if_outliers = ', or tails="student" if they are outliers' * (self.setting.df == np.inf)
        for k, (law, size) in enumerate(
            zip(self.law.laws, self.law.weights * self.data.total, strict=True)
        ):
            sigma = self.scales.whiten(self.scales.whiten(law.sigma).T)
            floor = (
                self.rounding
                + min(self.setting.shrinkage, 0.02) * (law.dim + 5) / size * self.target
            )
            if size < law.dim + 2:
                doubts.append(
                    f"Component {k} has only {size:.1f} rows, too few for {law.dim} column(s). "
                    f"Use fewer components{if_outliers}."
                )
            elif linalg.eigvalsh(floor, sigma)[-1] > 0.5:
                doubts.append(
                    f"Component {k} lies on tied or collinear values, so that rounding and "
                    "shrinkage set its width. Drop any column that takes few values or follows "
                    "from others."
                )
        if (
            self.selection
            and self.setting.criterion == "peaks"
            and (
                len(peaks(self.law, 0.3)) < len(self.law.laws)
                or unparted_pairs(self.law, self.data)
            )
        ):
            doubts.append(
                "The rows barely thin out between some components, so they may be parts of one "
                "broad cluster: flat-topped data, such as uniform ones, get split. Choose the "
                'number yourself, as in n_components=1, or use criterion="bic" for a density.'
            )
        if max(self.selection, default=0) == len(self.law.laws) > 1:
            doubts.append(
                "BIC was still falling at the most components tried; choose their number."
            )
        return doubts

    def posed(self, data: Observations) -> tuple[MixtureProblem, Run]:
        """The problem of some rows, and this fit as a start for it."""
        scales, points = self.scales, []
        for law in self.law.laws:
            form, df = StandardForm.of(law), self.setting.df or min(law.df, DF_MAX)
            mu, factor, nu = map(scales.whiten, (law.mu - scales.centre, form.factor, law.nu))
            points.append(UnconstrainedParams.of(mu, factor, nu, law.rho, radial_of(law.dim, df)))
        problem = posed(data.values, data.counts, scales, self.target, self.rounding, self.setting)
        return problem, Run(self.law.weights, points, [params.rho > 0 for params in points])

    def table(self, level: float) -> tuple[dict[str, Array], list[tuple[int, str]]]:
        """The columns of a summary, and the component and the parameter of each row."""
        problem, run = self.posed(self.data)
        heavy, d = self.setting.df != np.inf, self.law.dim
        labels = ["weight", *parameter_labels(self.law.names, d), *["df"] * heavy]
        of_weights, of_points = _covariance_root(problem, run)
        parts = []
        for law, weight, params, odds, steps in zip(
            self.law.laws, run.weights, run.points, of_weights, of_points, strict=True
        ):
            estimate = parameters_of(law, heavy)
            error = np.linalg.norm(delta_method(params, self.scales.factor, steps.T), axis=0)
            error[~np.isfinite(estimate)] = np.nan
            spread = np.linalg.norm(odds - run.weights @ of_weights)  # of the log weight
            reach = special.ndtri((1 + level) / 2) * spread / max(1 - weight, 1e-12)
            share = special.expit(special.logit(weight) + np.array([-reach, reach]))
            rest = np.vstack([estimate, error, wald_ends(estimate, error, d, level)])
            parts.append(np.column_stack([[weight, weight * spread, *share], rest]))
        columns = dict(
            zip(("estimate", "std_error", "lower", "upper"), np.hstack(parts), strict=True)
        )
        return columns, [(k, label) for k in range(len(parts)) for label in labels]

    def model(self) -> MixtureModel:
        loglik = float(self.law.logpdf(self.data.values) @ self.data.counts)
        return MixtureModel(
            self.name, self.data, self.law, loglik, self.n_params, not self.doubts, self
        )


def _covariance_root(problem: MixtureProblem, run: Run) -> tuple[Array, list[Array]]:
    """A root of the covariance, as rows for the log weights and for each component's step.

    By Louis (1982), the information is that of labelled rows, less the variance of their score.
    """
    shares, k = problem.expect(run)[0], len(run.points)
    objectives, size = list(map(problem.objective, shares)), run.points[0].layout.size
    own = [slice(k + j * size, k + (j + 1) * size) for j in range(k)]
    information = linalg.block_diag(
        problem.total * (np.diag(run.weights) - np.outer(run.weights, run.weights)),
        *(
            (problem.total * weight + problem.pseudo_rows) * objective.hessian(params)[2]
            for weight, objective, params in zip(run.weights, objectives, run.points, strict=True)
        ),
    )
    for rows in blocks(len(problem.counts), 16):
        counts = problem.counts[rows]
        mean = np.zeros((len(information), len(counts)))
        for j, (objective, params) in enumerate(zip(objectives, run.points, strict=True)):
            scores = np.vstack(
                [np.ones(len(counts)), -objective.row_gradients(params, problem.y[:, rows])]
            )
            where = np.r_[j, own[j]]
            mean[where] = scores * shares[j, rows]
            information[np.ix_(where, where)] -= (mean[where] * counts) @ scores.T
        information += (mean * counts) @ mean.T
    free, root = np.arange(len(information)) > 0, np.zeros_like(information)
    for part, params, skewed in zip(own, run.points, run.skewed, strict=True):
        free[part][params.layout.skew] = skewed
        free[part][params.layout.tail] = problem.df is None and params.radial.df < DF_MAX
    try:
        root[np.ix_(free, free)] = linalg.inv(linalg.cholesky(information[np.ix_(free, free)]))
    except linalg.LinAlgError:
        root[:] = np.nan
    return root[:k], [root[part] for part in own]


@dataclass(frozen=True, eq=False)
class MixtureModel(Model):
    law: Mixture
    fit: MixtureFit

    def refit(self, data: Observations) -> Model:
        problem, start = self.fit.posed(data)
        law = law_of(problem.climb(start), self.fit.scales)
        return replace(self.fit, data=data, law=law).model()

    def standardise(self, data: Observations) -> tuple[Array, Law]:
        weights, laws = self.law.weights, self.law.laws
        centre = weights @ [law.mu for law in laws]
        second: Any = [law.sigma + np.outer(law.mu - centre, law.mu - centre) for law in laws]
        inverse = np.linalg.inv(np.linalg.cholesky(np.tensordot(weights, second, 1)))
        moved = tuple(law.affine(inverse, -inverse @ centre) for law in laws)
        return (data.values - centre) @ inverse.T, Mixture(weights, moved)
