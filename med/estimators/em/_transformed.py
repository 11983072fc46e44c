"""A mixture of transformed rows, fitted by alternating EM with steps in the powers."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..._input import Array, Observations, display_names
from ...distribution import (
    Transformation,
    TransformedDistribution,
    log_responsibilities,
    peaks,
    transformed_modes,
)
from ...fitting import UnconstrainedParams
from ._em import EMState, MixtureOptions, MixtureProblem
from ._fitted import MixtureFit, observed_information
from ._pooled import MIN_DIP, PooledStatistics, largest_first, mixture_in_data_units
from ._powers import POWER_TOLERANCE, LinkedRows, PowerProblem, nearest_transformed
from ._scales import GroupResiduals, pooled_scatter

# These distances are in the units of `PowerProblem.distance`.
# The starts and the number of components are searched again if the powers have moved by this.
_NEW_SEARCH_DISTANCE, _MAX_SEARCHES = 0.1, 3
_POWER_DIFFERENCE = 1e-4  # for the information, in the same units
_MODE_DIFFERENCE = 0.01  # for the errors of the modes, in standard errors


@dataclass(frozen=True, eq=False)
class TransformedMixtureFit(MixtureFit, kind="TransformedMixtureFit"):
    """`data` and `law` are in transformed units. `trace` and `selection` have the Jacobian."""

    original: Observations
    transformation: Transformation

    @classmethod
    def search(
        cls,
        data: Observations,
        maps: Transformation,
        options: MixtureOptions,
        seed: int,
        tick: Callable[[int], object],
    ) -> TransformedMixtureFit:
        """The better fit from two starts: the powers of the pooled rows, and no transformation.

        Powers and components both explain skew, so each start can lead to a maximum of its own.
        """
        if not maps.estimated.any():
            return cls.search_from(data, maps, options, seed, tick)
        powers = _power_problem(data, maps, options)
        pooled = powers.start(maps, student=options.df != np.inf)
        fits = [cls.search_from(data, pooled, options, seed, tick)]
        if powers.max_steps:
            with suppress(ValueError):  # on the data's own scale, a huge value can prevent a fit
                fits.append(cls.search_from(data, maps, options, seed, tick))
        best = _best(fits)
        if options.n_components != "auto":
            return best
        # A search for the chosen number alone passes other powers, and can end at a better maximum.
        k = len(best.law.laws)
        fixed = cls.search(data, maps, replace(options, n_components=k), seed, tick)
        has_peaks = options.criterion == "bic" or len(peaks(fixed.law, MIN_DIP)) == k
        if has_peaks and fixed.bic() < best.bic():
            return replace(fixed, options=options, selection=best.selection | {k: fixed.bic()})
        return best

    @classmethod
    def search_from(
        cls,
        data: Observations,
        maps: Transformation,
        options: MixtureOptions,
        seed: int,
        tick: Callable[[int], object],
    ) -> TransformedMixtureFit:
        """The best of a few searches. Each starts at the powers where the last one ended."""
        powers, rows, fits = _power_problem(data, maps, options), LinkedRows.of(data, maps), []
        for _ in range(_MAX_SEARCHES):
            z, log_jacobians = nearest_transformed(maps, data.values)
            rounding, log_jacobian = rows.rounding_in_z(maps), log_jacobians @ data.counts
            base = MixtureFit.of(replace(data, values=z), options, seed, tick, rounding)
            added_bic = maps.estimated.sum() * np.log(data.total) - 2 * log_jacobian
            values = {field.name: getattr(base, field.name) for field in fields(base)}
            values["trace"] = base.trace + log_jacobian / data.total
            values["selection"] = {k: float(v + added_bic) for k, v in base.selection.items()}
            fits.append(cls(**values, original=data, transformation=maps).alternate(tick))
            if powers.distance(maps, maps := fits[-1].transformation) < _NEW_SEARCH_DISTANCE:
                break
        best = _best(fits[::-1])  # a later search compared its candidates at better powers
        chosen = {len(best.law.laws): best.bic()} if best.selection else {}
        return replace(best, selection=best.selection | chosen)

    def alternate(self, tick: Callable[[int], object] = int) -> TransformedMixtureFit:
        """Steps in the powers and runs of EM by turns, until the powers settle."""
        if not self.transformation.estimated.any():
            return self
        fit, powers, distance = self, self._powers, 0.0
        for _ in range(powers.max_steps):
            target = fit.whitening.factor @ fit.target @ fit.whitening.factor.T
            maps, (law,) = powers.step(fit.transformation, [fit.law], target)
            distance = powers.distance(maps, fit.transformation)
            fit = replace(fit, transformation=maps, law=law).run_em(tick)
            if distance < POWER_TOLERANCE:
                break
        return replace(fit, converged=fit.converged and powers.has_settled(distance))

    def run_em(self, tick: Callable[[int], object] = int) -> TransformedMixtureFit:
        """EM from `law`, after a change of `original` or of `transformation`."""
        z, log_jacobians = nearest_transformed(self.transformation, self.original.values)
        data, counts = replace(self.original, values=z), self.original.counts
        pooled = PooledStatistics.of([(z, counts)], data.names)
        labels = log_responsibilities(self.law, z).argmax(axis=1)
        clusters = (labels == np.unique(labels)[:, None]).astype(float)
        residuals = GroupResiduals.of(pooled.y, counts, clusters, robust=True)
        target = pooled_scatter(residuals, 1) + pooled.rounding  # as in `best_fit`
        whitening = pooled.whitening
        fit = replace(self, data=data, whitening=whitening, target=target, rounding=pooled.rounding)
        problem, start = fit.warm_start(data)
        state = replace(problem, tick=tick).run_em(start)
        law = mixture_in_data_units(largest_first(state), whitening)
        trace = np.add(state.trace, log_jacobians @ counts / data.total - whitening.log_det)
        return replace(fit, law=law, trace=trace, converged=state.converged)

    @cached_property
    def _powers(self) -> PowerProblem:
        return _power_problem(self.original, self.transformation, self.options)

    @cached_property
    def cell_rounding(self) -> Array:
        return LinkedRows.of(self.original, self.transformation).rounding_in_z(self.transformation)

    @property
    def whole_rows(self) -> Observations:
        return self.original

    def in_data_units(self, law: Any) -> TransformedDistribution:
        return TransformedDistribution(law, self.transformation)

    def transformed(self, x: Array) -> tuple[Array, Array]:
        return nearest_transformed(self.transformation, x)

    @property
    def name(self) -> str:
        return f"{self.transformation.name}-transformed m{super().name[1:]}"

    @property
    def n_params(self) -> int:
        return super().n_params + int(self.transformation.estimated.sum())

    def refitted(self, data: Observations) -> TransformedMixtureFit:
        return replace(self, original=data, selection={}).run_em().alternate()

    def information(self, problem: MixtureProblem, state: EMState) -> Array:
        """The powers come last. Their blocks are finite differences."""
        maps, inner = self.transformation, observed_information(problem, state)
        spread = self._powers.rows.spread[maps.estimated]
        steps = np.diag(_POWER_DIFFERENCE / spread)

        def at(change: Array) -> tuple[MixtureProblem, float]:
            moved = maps.with_powers(maps.powers[maps.estimated] + change)
            z, log_jacobians = nearest_transformed(moved, self.original.values)
            moved_problem = self.warm_start(replace(self.data, values=z))[0]
            return moved_problem, float(log_jacobians @ self.data.counts)

        def loglik(change: Array) -> float:
            moved, log_jacobian = at(change)
            return moved.e_step(state)[1] + log_jacobian

        def score(change: Array) -> Array:
            moved = at(change)[0]
            responsibilities = moved.e_step(state)[0]
            sizes = responsibilities @ moved.counts
            parts = [
                -(size + moved.pseudo_rows) * moved.objective(share).gradient(params)[1]
                for size, share, params in zip(
                    sizes, responsibilities, state.components, strict=True
                )
            ]
            return np.concatenate([sizes, *parts])

        mixed, own = np.empty((len(inner), len(steps))), np.diag(spread**2)  # the ridge
        for i, a in enumerate(steps):
            mixed[:, i] = (score(-a) - score(a)) / (2 * a[i])
            for j, b in enumerate(steps[: i + 1]):
                second = loglik(a + b) + loglik(-a - b) - loglik(a - b) - loglik(b - a)
                own[i, j] = own[j, i] = own[i, j] - second / (4 * a[i] * b[j])
        return np.block([[inner, mixed], [mixed.T, own]])

    def power_scores(self) -> Array:
        maps, x = self.transformation, self.original.values

        def logpdf(change: Array) -> Array:
            moved = maps.with_powers(maps.powers[maps.estimated] + change)
            z, log_jacobians = nearest_transformed(moved, x)
            return self.law.logpdf(z) + log_jacobians

        steps = np.diag(_POWER_DIFFERENCE / self._powers.rows.spread[maps.estimated])
        return np.reshape([(logpdf(a) - logpdf(-a)) / (2 * a.sum()) for a in steps], (-1, len(x)))

    def mode_rows(
        self, k: int, params: UnconstrainedParams, factor: Array, power_factor: Array, level: float
    ) -> dict[str, Array]:
        """The delta method on the scale of the link, so that each interval is in the support."""
        maps, whitening = self.transformation, self.whitening
        mode, link_error = self.in_data_units(self.law.laws[k]).mode(), np.nan
        if not np.isnan(factor).any():
            steps = _MODE_DIFFERENCE * np.vstack([factor, power_factor]).T
            steps = np.vstack([steps, -steps])
            moved = [params.retract(step[: len(factor)]) or params for step in steps]
            modes = transformed_modes(
                maps.with_powers(maps.powers[maps.estimated] + steps[:, len(factor) :]),
                mu=np.array([whitening.centre + whitening.factor @ p.mu for p in moved]),
                factor=np.array([whitening.factor @ p.factor for p in moved]),
                asymmetry=np.array([p.rho * p.unit for p in moved]),
                df=np.array([p.radial.df for p in moved]),
            )
            ahead, behind = np.split(maps.link(modes), 2)
            link_error = np.linalg.norm(ahead - behind, axis=0) / (2 * _MODE_DIFFERENCE)
        link = maps.link(mode)
        ends = maps.inverse_link(link + _normal_ends(level) * link_error)
        table = np.vstack([mode, link_error / np.exp(maps.log_link_slope(link)), ends])
        names = display_names(maps.names, len(mode))
        return {f"mode[{name}]": row for name, row in zip(names, table.T, strict=True)}

    def power_rows(self, power_factor: Array, level: float) -> dict[str, Array]:
        maps, error = self.transformation, np.linalg.norm(power_factor, axis=1)
        powers = maps.powers[maps.estimated]
        names = np.array(display_names(maps.names, self.law.dim))[maps.estimated]
        table = np.vstack([powers, error, powers + _normal_ends(level) * error])
        return {f"power[{name}]": row for name, row in zip(names, table.T, strict=True)}


def _best(fits: list[TransformedMixtureFit]) -> TransformedMixtureFit:
    """The first whose BIC is within 1 of the lowest, so that rounding does not decide a tie."""
    bics = np.array([fit.bic() for fit in fits])
    return fits[int(np.argmax(bics < bics.min() + 1))]


def _normal_ends(level: float) -> Array:
    return np.asarray(special.ndtri((1 + level) / 2) * np.array([[-1], [1]]))


def _power_problem(
    data: Observations, maps: Transformation, options: MixtureOptions
) -> PowerProblem:
    pseudo_rows = options.shrinkage * (data.dim + 5)
    return PowerProblem.of(data, np.zeros(data.rows, dtype=np.intp), maps, pseudo_rows)
