"""One level of a penalised expectile regression, with its smoothness chosen by cross-validation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._input import Array, blocks
from ..expectiles.mquantile_solvers import Loss

_GRID = np.exp(np.linspace(-12, 12, 33))  # the multiples of `_reference_lambda` that are tried
_MIN_RESIDUAL_FRACTION = 1e-3  # a floor on 1 − leverage, which divides a leave-one-out residual
# These tune `local_scales`. They trade the efficiency of following unequal variances against the
# noise of estimating them.
_PILOT_MULTIPLE, _SCALE_MULTIPLE = 0.01, 10  # of the reference penalty: for y, and for |residual|
_MIN_SCALE, _MAX_SCALE = 0.12, 8  # relative to the mean absolute residual
_TREND_THRESHOLD = 8  # the F ratio below which a trend in the scales is ignored


@dataclass(frozen=True, eq=False)
class LevelFit:
    """The fit at one level τ, in the coordinates of its `Smoother`."""

    coefficients: Array
    converged: bool
    inverse_hessian: Array
    penalty_factor: Array  # R, where the roughness is ‖R @ coefficients‖²
    asymmetric_weights: Array  # τ or 1 − τ for each row
    residuals: Array
    loo_residuals: Array  # each row's residual under the fit without it
    edf: Array  # the effective number of parameters of each spline, and last of all terms


@dataclass(frozen=True, eq=False)
class Smoother:
    """Penalised asymmetric least squares.

    Spline j adds λⱼ ‖penalty_factors[j] @ coefficients‖² to the loss. The smoothing parameters λ
    are chosen by cross-validation over `folds`, or by leave-one-out if that is None.
    """

    basis: Array
    y: Array
    counts: Array
    penalty_factors: list[Array]
    folds: NDArray[np.intp] | None

    @cached_property
    def _mean_fit(self) -> tuple[Array, Array]:
        """The λ and the coefficients at the level 0.5, from which the other levels start."""
        lambdas: Array
        half, lambdas = np.full(len(self.y), 0.5), np.zeros(len(self.penalty_factors))
        for _ in range(min(len(self.penalty_factors), 2)):
            lambdas = self._choose_lambdas(half, lambdas, 0.5)
        penalty, rhs = self._penalty_factor(lambdas), half * self.counts * self.y @ self.basis
        return lambdas, np.linalg.solve(self._gram(half) + penalty.T @ penalty, rhs)

    def _penalty_factor(self, lambdas: Array) -> Array:
        return np.vstack(
            [self.basis[:0], *map(np.multiply, np.sqrt(lambdas), self.penalty_factors)]
        )

    @property
    def mean_inverse_hessian(self) -> Array:
        """The inverse of the Hessian at the level 0.5."""
        penalty = self._penalty_factor(self._mean_fit[0])
        return np.asarray(
            np.linalg.inv(self._gram(np.full(len(self.y), 0.5)) + penalty.T @ penalty)
        )

    def local_scales(self) -> Array:
        """A smooth estimate of the size of each row's error, about 1 on average.

        Rows are divided by it. Otherwise noisy stretches would set the smoothness of quiet ones.
        """
        gram = self._gram(np.ones(len(self.y)))
        penalty = self._penalty_factor(
            np.array([_reference_lambda(gram, factor) for factor in self.penalty_factors])
        )

        def smooth(values: Array, multiple: float) -> Array:
            hessian = gram + multiple * penalty.T @ penalty
            return np.asarray(
                self.basis @ np.linalg.solve(hessian, values * self.counts @ self.basis)
            )

        scales = np.abs(self.y - smooth(self.y, _PILOT_MULTIPLE)) + 1e-300
        scales /= np.average(scales, weights=self.counts)
        scales = np.minimum(scales, _MAX_SCALE)
        local = smooth(scales, _SCALE_MULTIPLE)
        # A trend in the sizes is followed only so far as it stands out from their noise.
        signal = self.counts @ (local - np.average(local, weights=self.counts)) ** 2
        noise = np.average((scales - local) ** 2, weights=self.counts)
        n_splines, n_penalised = len(self.penalty_factors), sum(map(len, self.penalty_factors))
        df = len(gram) - n_penalised + 2 * n_splines
        power = max(1 - _TREND_THRESHOLD * df * noise / (signal + 1e-300), 0)
        return np.asarray(np.maximum(local, _MIN_SCALE) ** power)

    def fit(self, tau: float) -> LevelFit:
        """Solve with the mean's penalties, choose this level's own, and solve again."""
        lambdas, coefficients = self._mean_fit
        lambdas = lambdas * 2 * np.sqrt(tau * (1 - tau))
        converged, penalty = True, self._penalty_factor(lambdas)
        if tau != 0.5:
            coefficients, converged = self.solve(tau, penalty, coefficients)
            if self.penalty_factors:
                asymmetric_weights = np.where(self.y > self.basis @ coefficients, tau, 1 - tau)
                lambdas = self._choose_lambdas(asymmetric_weights, lambdas, tau)
                penalty = self._penalty_factor(lambdas)
                coefficients, converged = self.solve(tau, penalty, coefficients)
        residuals = self.y - self.basis @ coefficients
        asymmetric_weights = np.where(residuals > 0, tau, 1 - tau)
        gram = self._gram(asymmetric_weights)
        inverse = np.linalg.inv(gram + penalty.T @ penalty)
        weights = asymmetric_weights * np.minimum(self.counts, 1)
        leverage = weights * np.sum(self.basis @ inverse * self.basis, axis=1)
        # The degrees of freedom that each penalty removes are λ tr(R H⁻¹ Rᵀ).
        removed = lambdas * [np.sum(r @ inverse * r) for r in self.penalty_factors]
        spline_edf = [len(r) for r in self.penalty_factors] - removed
        edf = np.append(spline_edf, len(gram) - sum(removed))
        loo_residuals = residuals / np.maximum(1 - leverage, _MIN_RESIDUAL_FRACTION)
        return LevelFit(
            coefficients,
            converged,
            inverse,
            penalty,
            asymmetric_weights,
            residuals,
            loo_residuals,
            edf,
        )

    def solve(self, tau: float, penalty: Array, start: Array) -> tuple[Array, bool]:
        """Minimise the penalised loss, and say whether that converged.

        The penalty enters as extra rows R and −R with the response 0. The asymmetric losses of
        such a pair add up to the plain square.
        """
        x = np.vstack([self.basis, penalty, -penalty])
        y = np.pad(self.y, (0, 2 * len(penalty)))
        weights = np.pad(self.counts, (0, 2 * len(penalty)), constant_values=1)
        loss = Loss(tau, 2, None, "residual")
        step, converged = loss.best_step(x, (y - x @ start)[None], weights[None] / weights.sum())
        return start + step[0], converged

    def _gram(
        self, asymmetric_weights: Array, rows: slice | NDArray[np.bool_] = slice(None)
    ) -> Array:
        scaled = self.basis[rows] * np.sqrt(asymmetric_weights * self.counts)[rows, None]
        return np.asarray(scaled.T @ scaled)

    def _choose_lambdas(self, asymmetric_weights: Array, lambdas: Array, tau: float) -> Array:
        """Choose the λ of each spline in turn, by cross-validation with the others fixed."""
        gram, penalty_matrices = (
            self._gram(asymmetric_weights),
            np.array([factor.T @ factor for factor in self.penalty_factors]),
        )
        references = np.array([_reference_lambda(gram, factor) for factor in self.penalty_factors])
        lambdas = np.where(lambdas > 0, lambdas, references)
        for j, reference in enumerate(references):
            lambdas[j] = reference
            penalty = np.tensordot(lambdas, penalty_matrices, 1)
            losses = self._cv_losses(
                gram + penalty, reference * penalty_matrices[j], asymmetric_weights, tau
            )
            # Average log λ over the grid, with more weight where the loss is low. That is steadier
            # than the minimiser, and smooth in the data.
            excess = (losses / losses.min() - 1) * self.counts.sum()
            probs = np.exp(-excess * np.sqrt(tau * (1 - tau)))
            lambdas[j] *= np.exp(np.log(_GRID) @ probs / probs.sum())
        return lambdas

    def _cv_losses(
        self, hessian: Array, penalty_matrix: Array, asymmetric_weights: Array, tau: float
    ) -> Array:
        """The cross-validated loss for each multiple in `_GRID` of `penalty_matrix`.

        `hessian` already includes that matrix once.
        """
        rhs, total = self.y * asymmetric_weights * self.counts, np.full(len(_GRID), 1e-300)
        folds = [None] if self.folds is None else [self.folds == k for k in np.unique(self.folds)]
        for test_index in folds:
            rows = slice(None) if test_index is None else test_index
            train_hessian = hessian
            if test_index is not None:  # the jitter keeps it positive definite without the fold
                jittered = hessian * (1 + 1e-9 * np.eye(len(hessian)))
                train_hessian = jittered - self._gram(asymmetric_weights, test_index)
            # One generalised eigendecomposition solves the system for every multiple at once.
            eigenvalues, eigenvectors = linalg.eigh(penalty_matrix, train_hessian)
            shrinkage = 1 / (1 + np.outer(np.clip(eigenvalues, 0, 1), _GRID - 1))
            rotated_rhs = (
                (rhs if test_index is None else rhs * ~test_index) @ self.basis @ eigenvectors
            )
            basis, y, counts = self.basis[rows], self.y[rows], self.counts[rows]
            for part in blocks(len(y), 32):
                rotated_basis = basis[part] @ eigenvectors
                errors = y[part, None] - rotated_basis @ (rotated_rhs[:, None] * shrinkage)
                if test_index is None:
                    weights = asymmetric_weights[part] * np.minimum(counts[part], 1)
                    leverage = weights[:, None] * (rotated_basis**2 @ shrinkage)
                    errors /= np.maximum(1 - leverage, _MIN_RESIDUAL_FRACTION)
                total += (1 - tau) * counts[part] @ errors**2
                total += (2 * tau - 1) * counts[part] @ np.maximum(errors, 0) ** 2
        return total


def _reference_lambda(gram: Array, factor: Array) -> float:
    """A λ that leaves a spline about five degrees of freedom."""
    inverse = np.linalg.pinv(factor)
    eigenvalues = np.linalg.eigvalsh(inverse.T @ gram @ inverse)
    return float(max(eigenvalues[-min(4, len(factor))], 1e-6 * eigenvalues[-1]))
