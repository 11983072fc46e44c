"""One level of a penalised expectile regression, with its smoothness chosen by cross-validation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._input import Array, blocks
from ..expectiles.mquantile_solvers import Design, Loss

_GRID = np.exp(np.linspace(-12, 12, 33))  # multiples of `_middle`


@dataclass(frozen=True, eq=False)
class Level:
    """A fit in the coordinates of its `Smoother`."""

    coefficients: Array
    converged: bool
    inverse: Array  # of the Hessian
    penalty: Array  # R, where the roughness is ‖R @ coefficients‖²
    slopes: Array  # τ or 1 − τ for each row
    residuals: Array
    held_out: Array  # each row's residual under the fit without it
    freedom: Array  # the effective number of parameters of each spline, and last of all terms


@dataclass(frozen=True, eq=False)
class Smoother:
    """Spline j has the roughness ‖roots[j] @ coefficients‖². With no `folds`, each row is one."""

    basis: Array
    y: Array
    counts: Array
    roots: list[Array]
    folds: NDArray[np.intp] | None

    @cached_property
    def _mean(self) -> tuple[Array, Array]:
        """The penalties and the coefficients of the level 0.5, from which the others start."""
        amounts: Array
        half, amounts = np.full(len(self.y), 0.5), np.zeros(len(self.roots))
        for _ in range(min(len(self.roots), 2)):
            amounts = self._chosen(half, amounts, 0.5)
        penalty, force = self._penalty(amounts), half * self.counts * self.y @ self.basis
        return amounts, np.linalg.solve(self._gram(half) + penalty.T @ penalty, force)

    def _penalty(self, amounts: Array) -> Array:
        return np.vstack([self.basis[:0], *map(np.multiply, np.sqrt(amounts), self.roots)])

    @property
    def mean_inverse(self) -> Array:
        """The inverse of the Hessian at the level 0.5."""
        penalty = self._penalty(self._mean[0])
        return np.asarray(
            np.linalg.inv(self._gram(np.full(len(self.y), 0.5)) + penalty.T @ penalty)
        )

    def local_sizes(self) -> Array:
        """A smooth estimate of the size of each row's error, about 1 on average.

        Rows are divided by it. Otherwise noisy stretches would set the smoothness of quiet ones.
        """
        gram = self._gram(np.ones(len(self.y)))
        penalty = self._penalty(np.array([_middle(gram, root) for root in self.roots]))

        def smooth(values: Array, amount: float) -> Array:
            hessian = gram + amount * penalty.T @ penalty
            return np.asarray(
                self.basis @ np.linalg.solve(hessian, values * self.counts @ self.basis)
            )

        sizes = np.abs(self.y - smooth(self.y, 0.01)) + 1e-300
        sizes /= np.average(sizes, weights=self.counts)
        sizes = np.minimum(sizes, 8)
        local = smooth(sizes, 10)
        # A trend in the sizes is followed only so far as it stands out from their noise.
        signal = self.counts @ (local - np.average(local, weights=self.counts)) ** 2
        noise = np.average((sizes - local) ** 2, weights=self.counts)
        power = max(
            1
            - 8
            * (len(gram) - sum(map(len, self.roots)) + 2 * len(self.roots))
            * noise
            / (signal + 1e-300),
            0,
        )
        return np.asarray(np.maximum(local, 0.12) ** power)

    def fit(self, tau: float) -> Level:
        """Solve with the mean's penalties, choose this level's own, and solve again."""
        amounts, coefficients = self._mean
        amounts = amounts * 2 * np.sqrt(tau * (1 - tau))
        converged, penalty = True, self._penalty(amounts)
        for again in range((1 + bool(self.roots)) * (tau != 0.5)):
            if again:
                amounts = self._chosen(
                    np.where(self.y > self.basis @ coefficients, tau, 1 - tau), amounts, tau
                )
            coefficients, converged = self.solve(
                tau, penalty := self._penalty(amounts), coefficients
            )
        residuals = self.y - self.basis @ coefficients
        slopes = np.where(residuals > 0, tau, 1 - tau)
        gram = self._gram(slopes)
        inverse = np.linalg.inv(gram + penalty.T @ penalty)
        leverage = (
            slopes * np.minimum(self.counts, 1) * np.sum(self.basis @ inverse * self.basis, axis=1)
        )
        lost = [a * np.sum(r @ inverse * r) for a, r in zip(amounts, self.roots, strict=True)]
        freedom = np.array(
            [*(len(r) - x for r, x in zip(self.roots, lost, strict=True)), len(gram) - sum(lost)]
        )
        held_out = residuals / np.maximum(1 - leverage, 1e-3)
        return Level(
            coefficients, converged, inverse, penalty, slopes, residuals, held_out, freedom
        )

    def solve(self, tau: float, penalty: Array, start: Array) -> tuple[Array, bool]:
        """A row and its mirror image have the loss e² together, so the penalty is more rows."""
        x, p = np.vstack([self.basis, penalty, -penalty]), len(start)
        y, weights = (
            np.pad(self.y, (0, 2 * len(penalty))),
            np.pad(self.counts, (0, 2 * len(penalty)), constant_values=1),
        )
        design = Design(np.zeros(p), np.eye(p), False, weights / weights.sum(), x)
        loss = Loss(tau, 2, None, "residual")
        step, converged = loss.minimise(design, (y - x @ start)[None], design.share[None])
        return start + step[0], converged

    def _gram(self, slopes: Array, rows: slice | NDArray[np.bool_] = slice(None)) -> Array:
        scaled = self.basis[rows] * np.sqrt(slopes * self.counts)[rows, None]
        return np.asarray(scaled.T @ scaled)

    def _chosen(self, slopes: Array, amounts: Array, tau: float) -> Array:
        """The best penalty for each spline in turn."""
        gram, forms = self._gram(slopes), np.array([root.T @ root for root in self.roots])
        middles = np.array([_middle(gram, root) for root in self.roots])
        amounts = np.where(amounts > 0, amounts, middles)
        for j, middle in enumerate(middles):
            amounts[j] = middle
            penalty = np.tensordot(amounts, forms, 1)
            losses = self._losses(gram + penalty, middle * forms[j], slopes, tau)
            # A mean over the good values is steadier than the best of them, and smooth in the data.
            excess = (losses / losses.min() - 1) * self.counts.sum()
            belief = np.exp(-excess * np.sqrt(tau * (1 - tau)))
            amounts[j] *= np.exp(np.log(_GRID) @ belief / belief.sum())
        return amounts

    def _losses(self, hessian: Array, form: Array, slopes: Array, tau: float) -> Array:
        """The held-out loss with `form`, a part of `hessian`, multiplied by each of _GRID."""
        force, total = self.y * slopes * self.counts, np.full(len(_GRID), 1e-300)
        folds = [None] if self.folds is None else [self.folds == k for k in np.unique(self.folds)]
        for out in folds:
            rows = slice(None) if out is None else out
            kept = (
                hessian
                if out is None
                else hessian * (1 + 1e-9 * np.eye(len(form))) - self._gram(slopes, out)
            )
            share, axes = linalg.eigh(form, kept)
            shrink = 1 / (1 + np.outer(np.clip(share, 0, 1), _GRID - 1))
            pull = (force if out is None else force * ~out) @ self.basis @ axes
            basis, y, counts, own = (v[rows] for v in (self.basis, self.y, self.counts, slopes))
            for part in blocks(len(y), 32):
                turned = basis[part] @ axes
                errors = y[part, None] - turned @ (pull[:, None] * shrink)
                if out is None:
                    leverage = (own * np.minimum(counts, 1))[part, None] * (turned**2 @ shrink)
                    errors /= np.maximum(1 - leverage, 1e-3)
                total += (1 - tau) * counts[part] @ errors**2
                total += (2 * tau - 1) * counts[part] @ np.maximum(errors, 0) ** 2
        return total


def _middle(gram: Array, root: Array) -> float:
    """A penalty that leaves a spline about five degrees of freedom."""
    inverse = np.linalg.pinv(root)
    strengths = np.linalg.eigvalsh(inverse.T @ gram @ inverse)
    return float(max(strengths[-min(4, len(root))], 1e-6 * strengths[-1]))
