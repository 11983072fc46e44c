"""A well-scaled basis for a design matrix, which names any collinear terms."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._input import Array, independent_columns
from .._storage import Recorded

# Added to the diagonal for penalised columns, so that they pass the test of collinearity.
_RIDGE = 1e-6
# A combination of columns is 0, not another constant, if it is this small relative to its parts.
_CANCELLATION = 1e-6
# An error names the columns whose coefficient in a collinear combination is above this.
_NEGLIGIBLE_COEF = 1e-5


@dataclass(frozen=True, eq=False)
class Basis(Recorded, kind="Basis", renamed={"level": "constant_coef"}):
    """The columns 1 and (x − centre) @ rotation, which are orthonormal in the fitted rows.

    x @ constant_coef is 1. If no combination of the columns of x is a nonzero constant, there is no
    intercept, and `constant_coef` and `centre` are 0.
    """

    centre: Array
    rotation: Array
    constant_coef: Array

    @classmethod
    def of(
        cls, x: Array, weights: Array, labels: Sequence[str], penalised: Sequence[bool]
    ) -> Basis:
        """The basis of design `x`, for `weights` that sum to 1. Penalised columns may be collinear.

        After centring, one dependent column is allowed: the one that yields the intercept.
        """
        k, centred = x.shape[1], x - x[0]
        shift = weights @ centred
        centred -= shift
        centre, scale = x[0] + shift, np.maximum(centred.max(axis=0), -centred.min(axis=0))
        varies = scale > 4 * np.spacing(np.abs(centre))  # by more than rounding
        size = np.where(varies, scale, np.abs(centre) + (centre == 0))
        centred *= varies / size
        centred *= np.sqrt(weights)[:, None]
        gram = centred.T @ centred
        gram[np.diag_indices(k)] += _RIDGE * np.array(penalised)
        order = np.argsort(penalised, kind="stable")  # unpenalised columns first
        independent, factor = independent_columns(gram[np.ix_(order, order)])
        constant_coef = np.zeros(k)
        for position in np.flatnonzero(~independent):
            j, earlier = order[position], np.flatnonzero(independent[:position])
            # The combination of column j and the earlier columns that is constant.
            null = np.eye(k)[j]
            null[order[earlier]] = -np.linalg.solve(
                factor[np.ix_(earlier, earlier)].T, factor[position, earlier]
            )
            constant = null / size @ centre
            magnitude = np.abs(null) / size @ np.abs(centre)
            if constant_coef.any() or abs(constant) <= _CANCELLATION * magnitude:
                null -= constant * constant_coef * size
                involved = np.flatnonzero(np.abs(null) > _NEGLIGIBLE_COEF).tolist()
                others = [repr(labels[i]) for i in involved if i != j]
                cause = f"collinear with {', '.join(others[:8])}" if others else "0 in every row"
                far_from_zero = varies[j] and abs(centre[j]) > scale[j]
                remedy = _centring_advice(labels[j]) if far_from_zero else ""
                raise ValueError(f"the term {labels[j]!r} is {cause}; {remedy}drop or merge a term")
            constant_coef = null / size / constant
        kept, factor = order[independent], factor[np.ix_(independent, independent)]
        rotation = np.zeros((k, len(kept)))
        if not constant_coef.any():  # without an intercept, factorise the uncentred Gram matrix
            mean = centre[kept] / size[kept]
            factor, centre = np.linalg.qr(np.vstack([factor.T, mean]))[1].T, np.zeros(k)
        rotation[kept] = np.linalg.inv(factor).T / size[kept, None]
        return cls(centre, rotation, constant_coef)

    @property
    def intercept(self) -> bool:
        return bool(self.constant_coef.any())

    def covariates(self, x: Array) -> Array:
        """Rows of the design in this basis, without the constant."""
        return np.asarray((self.rotation.T @ (x - self.centre).T).T)

    def at(self, x: Array) -> Array:
        """The same with the constant first, which is 0 if there is no intercept."""
        return np.insert(self.covariates(x), 0, self.intercept, axis=1)

    @property
    def from_terms(self) -> Array:
        """The matrix that turns coefficients of the design into those of `at`."""
        kept = self.rotation.any(axis=1)
        projection = np.eye(len(self.constant_coef))
        if self.intercept:  # take out the constant, which the one dependent column carries
            projection -= np.outer(
                self.constant_coef, projection[~kept][0] / self.constant_coef[~kept][0]
            )
        return np.vstack([self.centre, np.linalg.solve(self.rotation[kept], projection[kept])])

    @property
    def to_terms(self) -> Array:
        """The matrix that turns coefficients of `at` into those of the design."""
        slopes = self.rotation - np.outer(self.constant_coef, self.centre @ self.rotation)
        return np.column_stack([self.constant_coef, slopes])


def _centring_advice(label: str) -> str:
    """Powers and products of a column far from 0, such as a year, are collinear to rounding."""
    power = re.fullmatch(r"I\(([\w.]+|`[^`]*`) \*\* (\d+)\)", label)
    name, degree = power.groups() if power else ("x", "3")
    return (
        f"powers and products of a column far from 0 are too alike to tell apart, so write "
        f"poly({name}, {degree}) for its powers and center({name}) in products, or else "
    )
