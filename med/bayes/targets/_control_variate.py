"""The Gaussian energies of very many rows, from a subsample and a Taylor series.

The draws of such a posterior differ little, so a row's radius R = √Q is close to its series of
second order about Q₀, the square under the posterior's centre:

    √Q ≈ (3Q₀² + 6QQ₀ − Q²) / (8 Q₀^(3/2)).

That is a quadratic in the MED's quadratic form, so one pass sums it over all the rows for every MED
to come. It serves as a control variate: only the small remainder is left to the subsample.
`_losses` defines the notation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._input import Array, blocks
from ...fitting import WhitenedRows
from ._losses import mean_energies, quadratic_forms_of, row_products

_FRACTION = 0.1  # of the rows, in the subsample
_MAX_COLUMNS = 10  # the series costs their fifth power, and saves nothing much beyond this
# The largest error allowed in a log-likelihood. It changes the posterior density by 1%, which is
# below the Monte Carlo error of 4000 draws.
_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class ControlVariate:
    """A weighted subsample, and the sums over all the rows less those over the subsample."""

    subsample: WhitenedRows
    centre: Array  # the quadratic form of Q₀
    product_sums: Array  # of the products p of the entries of a
    series_sums: Array  # of a pp' / Q₀^(3/2)

    @classmethod
    def checked(
        cls, rows: WhitenedRows, total: float, maps: Array, skews: Array
    ) -> ControlVariate | None:
        """About the first of these MEDs; or None if it is not accurate for all of them.

        `total` is the factor from a mean energy to a log-likelihood.
        """
        if len(rows.y) > _MAX_COLUMNS:
            return None
        control = cls.about(rows, maps[0])
        exact = mean_energies(rows, maps, skews, np.full(len(maps), np.inf))
        errors = total * np.abs(control.mean_energies(maps, skews) - exact)
        return control if errors.max() < _TOLERANCE else None

    @classmethod
    def about(cls, rows: WhitenedRows, centre_map: Array) -> ControlVariate:
        """The subsample is fixed, not random, so the log density stays one smooth function."""
        offsets = centre_map[:, 1:] @ rows.y + centre_map[:, :1]
        radius = np.maximum(np.sqrt(np.einsum("ij,ij->j", offsets, offsets)), 1e-10)
        # A row is kept in proportion to its remainder, which is largest far out and at the centre.
        remainder = (1 + radius) ** 3 / radius
        probs = np.minimum(_FRACTION * remainder / np.mean(remainder.clip(max=1e3)), 1)
        kept = np.random.default_rng(0).random(rows.rows) < probs
        subsample_weights = rows.weights * kept / probs
        differences = rows.weights - subsample_weights

        centre = quadratic_forms_of(centre_map[None])[0]
        product_sums = np.zeros(len(centre))
        series_sums = np.zeros((len(rows.y) + 1, len(centre), len(centre)))
        for part in blocks(rows.rows, len(centre)):
            a, products = row_products(rows.y[:, part])
            product_sums += products @ differences[part]
            for k, weights in enumerate(a * (differences[part] / radius[part] ** 3)):
                series_sums[k] += (products * weights) @ products.T
        y = rows.y.compress(kept, axis=1)
        subsample = WhitenedRows(y, subsample_weights[kept], terms=rows.terms)
        return cls(subsample, centre, product_sums, series_sums)

    def mean_energies(self, maps: Array, skews: Array) -> Array:
        """`_losses.mean_energies` of all the rows."""
        df, forms = np.full(len(maps), np.inf), quadratic_forms_of(maps)
        by_centre = self.series_sums @ self.centre
        by_form = np.vecdot(forms @ self.series_sums, forms).T
        radius_sums = (3 * by_centre @ self.centre + 6 * forms @ by_centre.T - by_form) / 8
        correction = (forms @ self.product_sums + np.vecdot(radius_sums, skews)) / 2
        return np.asarray(
            mean_energies(self.subsample, maps, skews, df, close_together=True) + correction
        )
