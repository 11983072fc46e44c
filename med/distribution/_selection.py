"""The one form to which every multivariate distribution here reduces, for conditioning on it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import special

from .._input import Array, blocks
from .._runtime import import_library
from ._box_probability import box_probability
from ._component_conditional import ComponentConditional, conditional_draws
from ._incomplete import completions, marginal_logpdf
from ._local_mode import local_mode
from ._marginal import Marginal
from ._mixture_marginal import MixtureMarginal
from ._standard_form import StandardForm
from ._transformation import Transformation
from ._transformed_marginal import TransformedMarginal
from ._univariate import Univariate

_NODES = 64  # on each axis of the integral over hidden columns, as in a joint margin
# Beyond this energy, which is 1000 Gaussian standard deviations, the integrals lose their peak.
_FARTHEST = 1000**2 / 2
_MEDIAN_PAIRS = 2**10  # of completions; they give a median to about 0.02 standard deviations


@dataclass(frozen=True, eq=False)
class Selection:
    """Some columns of a mixture of MEDs, given the values of some others, perhaps transformed.

    A single MED is a mixture of one. A column that is neither selected nor known is integrated
    out. Methods take and give the selected columns in the data's units. A "whole" row has all the
    columns of the MEDs, in their units.
    """

    weights: Array  # before any cell is known
    forms: tuple[StandardForm, ...]
    columns: list[int]
    known: Array  # a whole row, which is NaN where nothing is known
    maps: Transformation | None = None  # of the selected columns

    @classmethod
    def of(cls, form: StandardForm) -> Selection:
        """All the columns of one MED."""
        d = len(form.mu)
        return cls(np.ones(1), (form,), list(range(d)), np.full(d, np.nan))

    def select(self, chosen: list[int]) -> Selection:
        maps = self.maps and self.maps.select(chosen)
        return replace(self, columns=[self.columns[j] for j in chosen], maps=maps)

    def given(self, row: Array, argument: str) -> Selection:
        """The columns in which `row` is NaN, given the others."""
        known = self._possible_rows(row[None], argument)[0]
        return replace(self.select(np.flatnonzero(np.isnan(row)).tolist()), known=known)

    def far_out(self, row: Array) -> list[int]:
        """The cells of `row` that lie far out in their margin, under every component.

        Such a cell is beyond the central 99% by more than that interval's width, after any
        transformation. Under a Gaussian, that is 7.7 standard deviations from the mean.
        """
        whole = self._possible_rows(row[None], "row")[0]

        def is_far(form: StandardForm, j: int) -> bool:
            if not abs(whole[j] - form.mu[j]) > 4 * np.linalg.norm(form.factor[j]):
                return False  # unknown, or too near to be worth the integral
            scale, halves = form.projection(np.eye(len(whole))[j])
            margin = Marginal(form.mu[j], scale, lambda _: np.nan, halves)  # no moment is needed
            lower, upper = margin.interval(0.99)
            return bool(max(lower - whole[j], whole[j] - upper) > upper - lower)

        return [k for k, j in enumerate(self.columns) if all(is_far(f, j) for f in self.forms)]

    def _whole(self, z: Array) -> Array:
        whole = np.tile(self.known, (len(z), 1))
        whole[:, self.columns] = z
        return whole

    def _possible_rows(self, x: Array, argument: str) -> Array:
        """Whole rows, or an error if there is no distribution given one of them."""
        z = self.maps.forward(x)[0] if self.maps else x
        if np.isinf(z).any():
            raise ValueError(
                f"{argument} has the value {x[np.isinf(z)][0]:g} in a column whose transformation "
                "rules it out; correct it or leave it out"
            )
        whole = self._whole(z)
        with np.errstate(over="ignore"):
            energies = [
                form.radial.energy(((whole - form.mu) / np.linalg.norm(form.factor, axis=1)) ** 2)
                for form in self.forms
            ]
        if (too_far := np.min(energies, axis=0)[:, self.columns] > _FARTHEST).any():
            raise ValueError(
                f"{argument} has the value {x[too_far][0]:g}, which is over 1000 times the scale "
                "from the centre; check its units, or leave it out"
            )
        return whole

    def _in_data_units(self, z: Array) -> Array:
        return self.maps.inverse(z) if self.maps else z

    def _log_joint(self, whole: Array, nodes: int | None = _NODES) -> Array:
        """log(weight × density of the cells that are not NaN), with components on the last axis."""
        log_densities = [marginal_logpdf(form, whole, nodes) for form in self.forms]
        return np.asarray(np.column_stack(log_densities) + np.log(self.weights))

    def _responsibilities(self, whole: Array, nodes: int | None = _NODES) -> Array:
        if len(self.forms) == 1:
            return np.ones((len(whole), 1))
        return np.asarray(special.softmax(self._log_joint(whole, nodes), axis=1))

    @cached_property
    def _possible(self) -> tuple[Array, list[StandardForm]]:
        """The components that the known cells leave possible, after their probabilities."""
        probs = self._responsibilities(self.known[None])[0]
        return probs[probs > 0], [form for form, p in zip(self.forms, probs, strict=True) if p > 0]

    @cached_property
    def _conditionals(self) -> list[ComponentConditional]:
        return [ComponentConditional.of(form, self.known) for form in self._possible[1]]

    @cached_property
    def _log_density_of_known(self) -> float:
        return float(np.logaddexp.reduce(self._log_joint(self.known[None])[0]))

    def logpdf(self, x: Array) -> Array:
        """The log density of each row's cells that are not NaN."""
        z, log_slopes = self.maps.forward(x) if self.maps else (x, np.zeros_like(x))
        joint = self._log_joint(self._whole(np.where(np.isinf(z), 0, z)))
        log_density = np.logaddexp.reduce(joint, axis=1) - self._log_density_of_known
        return np.asarray(log_density + np.nansum(log_slopes, axis=1))

    def probability(self, lower: Array, upper: Array) -> float:
        """The probability of a box."""
        limits = np.array([lower, upper])
        whole = np.outer([-np.inf, np.inf], np.ones(len(self.known)))
        whole[:, self.columns] = (
            self.maps.forward(limits, recorded=False)[0] if self.maps else limits
        )
        if np.any(whole[0] >= whole[1]):
            return 0.0
        probs, forms = self._possible
        return min(
            float(probs @ [box_probability(form, self.known, *whole) for form in forms]), 1.0
        )

    def projection(self, w: Array) -> Univariate:
        """The distribution of w'X. If the columns are transformed, `w` must pick one."""
        whole = np.zeros(len(self.known))
        whole[self.columns] = w
        parts = tuple(part.projection(whole) for part in self._conditionals)
        law = parts[0] if len(parts) == 1 else MixtureMarginal(self._possible[0], parts)
        return TransformedMarginal(law, self.maps.select([int(w.argmax())])) if self.maps else law

    def untransformed_mean(self) -> Array:
        means = [part.mean()[self.columns] for part in self._conditionals]
        return np.asarray(self._possible[0] @ means)

    def untransformed_cov(self) -> Array:
        probs, parts = self._possible[0], self._conditionals
        within = np.tensordot(probs, np.array([part.cov() for part in parts]), 1)
        offsets = np.array([part.mean() for part in parts])
        offsets -= probs @ offsets
        return np.asarray(within + offsets.T * probs @ offsets)[np.ix_(self.columns, self.columns)]

    def mode(self) -> Array:
        """The highest peak that is uphill from a component's own, or from between two of those."""

        def height(z: Array) -> Array:
            log_jacobian = self.maps.log_slope_at(z).sum(axis=1) if self.maps else 0
            return np.asarray(
                np.logaddexp.reduce(self._log_joint(self._whole(z)), axis=1) + log_jacobian
            )

        def climb(start: Array, factor: Array) -> Array:
            return local_mode(lambda offsets: height(start + offsets), start, factor)

        starts = []
        for part in self._conditionals:
            (peak, width), axes = part.peak, part.axes[self.columns]
            factor = width * np.linalg.qr(axes.T).R.T
            starts.append((part.origin[self.columns] + peak * axes[:, 0], factor))
        starts += [(0.55 * a + 0.45 * b, factor) for (a, factor), (b, _) in combinations(starts, 2)]
        candidates = np.array([climb(*start) for start in starts])
        return self._in_data_units(candidates[height(candidates).argmax()])

    def draws(self, x: Array, size: int, rng: np.random.Generator) -> Array:
        """Shape (n, size, dim): random completions of rows that each have a NaN."""
        whole = self._possible_rows(x, "x")
        ends = np.cumsum(self._responsibilities(whole), axis=1)
        labels = np.sum(rng.random((len(x), size, 1)) >= ends[:, None, :-1], axis=-1)
        z = np.empty((len(x), size, len(self.columns)))
        for k, form in enumerate(self.forms):
            chosen = labels == k
            counts = chosen.sum(axis=1)
            drawn = conditional_draws(form, whole[counts > 0], int(counts.max(initial=0)), rng)
            z[chosen] = drawn[np.arange(drawn.shape[1]) < counts[counts > 0, None]][:, self.columns]
        return self._in_data_units(z)

    def medians(self, x: Array) -> Array:
        """The median of each NaN cell given the rest of its row, from weighted completions."""
        whole, z = self._possible_rows(x, "x"), np.full(x.shape, np.nan)
        uniforms = _antithetic_uniforms(len(self.known) + 1)
        for block in blocks(len(x), len(uniforms) // 8 * len(self.forms)):
            rows = whole[block]
            shared = np.broadcast_to(uniforms, (len(rows), *uniforms.shape))
            values, weights = zip(
                *(completions(form, rows, shared) for form in self.forms), strict=True
            )
            probs = self._responsibilities(rows).T[:, :, None]
            pooled, pooled_weights = np.hstack(values), np.hstack(list(probs * weights))
            row, column = np.nonzero(np.isnan(x[block]))
            cells = pooled[row, :, np.array(self.columns)[column]]
            z[block][row, column] = _weighted_medians(cells, pooled_weights[row])
        return self._in_data_units(z)


def _antithetic_uniforms(dim: int) -> Array:
    """Sobol points in pairs that give nearly opposite completions. The second sets their length."""
    points = import_library("scipy.stats").qmc.Sobol(dim, rng=0).random(_MEDIAN_PAIRS)
    # With one unknown only the first matters, and this makes it an even grid over both halves.
    points[:, 0] = (np.floor(points[:, 0] * _MEDIAN_PAIRS) + 0.25) / _MEDIAN_PAIRS
    return np.vstack([points, np.where(np.arange(dim) == 1, points, 1 - points)])


def _weighted_medians(values: Array, weights: Array) -> Array:
    """The median of each row, by interpolation. Each row's weights add up to 1."""
    order = np.argsort(values, axis=1)
    values, weights = (np.take_along_axis(v, order, axis=1) for v in (values, weights))
    levels = np.cumsum(weights, axis=1) - weights / 2
    return np.array([np.interp(0.5, *pair) for pair in zip(levels, values, strict=True)])
