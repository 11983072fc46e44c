"""The expectile loss of many rows in the plane, at many small shifts, from a power series.

As complex numbers, a row y has the loss |y − δ|² + Re(ā |y − δ| (y − δ)) at the shift δ, with
a = ρu. If |δ| < |y|, then

    |y − δ| (y − δ) = |y| y (1 − δ/y)^(3/2) conj(1 − δ/y)^(1/2),

and both powers have binomial series. The rows are summed once for each pair of terms, so the cost
is in proportion to rows plus shifts, not to their product. This is a multipole expansion.
"""

import numpy as np
from scipy import special

from ..._input import Array, blocks

# The series is used for rows that are this many times as long as the shifts. The error in each
# row's loss is then below 2e-7 |δ|².
_MIN_LENGTH_RATIO, _TERMS = 2, 18
_PLAIN, _CONJUGATE = (
    (-1.0) ** np.arange(_TERMS) * special.binom(power, np.arange(_TERMS)) for power in (1.5, 0.5)
)
_LONG_FRACTION = 0.1  # of the shifts; they are taken apart, so that more rows are far from the rest


def planar_energies(y: Array, weights: Array, asymmetry: Array, shifts: Array) -> Array:
    """Half the weighted sum of the losses of the columns of y, at each row of `shifts`."""
    row_squares, shift_squares = y[0] ** 2 + y[1] ** 2, np.einsum("ij,ij->i", shifts, shifts)
    losses = row_squares @ weights - 2 * shifts @ (y @ weights) + weights.sum() * shift_squares
    n_short = int((1 - _LONG_FRACTION) * len(shifts))
    order = np.argpartition(shift_squares, n_short)
    for group in (order[:n_short], order[n_short:]):
        far = row_squares > _MIN_LENGTH_RATIO**2 * shift_squares[group].max(initial=0)
        for skew_sums, chosen in ((_by_series, far), (_row_by_row, ~far)):
            if len(group) and chosen.any():
                rows = y.compress(chosen, axis=1)
                losses[group] += skew_sums(rows, weights[chosen], asymmetry, shifts.take(group, 0))
    return np.asarray(losses / 2)


def _row_by_row(y: Array, weights: Array, asymmetry: Array, shifts: Array) -> Array:
    """The weighted sum of |y − δ| a'(y − δ) at each shift δ."""
    # |y − δ|² is one matrix product. It is inflated slightly, so that rounding leaves it positive.
    excess, sums = 1 + 1e-14, np.zeros((2, len(shifts)))
    of_rows = np.array([*y, np.full(len(weights), excess), excess * (y[0] ** 2 + y[1] ** 2)]).T
    of_shifts = np.array([*(-2 * shifts.T), np.sum(shifts.T**2, axis=0), np.ones(len(shifts))])
    weighted = np.array([weights * (asymmetry @ y), weights])
    for part in blocks(len(weights), len(shifts)):
        radius = of_rows[part] @ of_shifts
        sums += weighted[:, part] @ np.sqrt(radius, out=radius)
    return np.asarray(sums[0] - sums[1] * (shifts @ asymmetry))


def _by_series(y: Array, weights: Array, asymmetry: Array, shifts: Array) -> Array:
    """The same as `_row_by_row`, for rows that are all far."""
    rows, delta = y[0] + 1j * y[1], shifts[:, 0] + 1j * shifts[:, 1]
    lengths = np.abs(rows)
    unit = lengths.min()  # keeps the powers from overflowing
    factors = weights * lengths * rows * complex(*asymmetry).conjugate()
    moments = np.zeros((_TERMS, _TERMS), complex)
    for part in blocks(len(rows), _TERMS):
        powers = _powers(unit / rows[part])
        moments += powers.conj() @ (powers * factors[part]).T
    powers, coefficients = _powers(delta / unit), moments * np.outer(_CONJUGATE, _PLAIN)
    return np.asarray(np.vecdot(powers.T, (coefficients @ powers).T).real)


def _powers(values: Array) -> Array:
    """The rows 1, values, values², and so on."""
    powers = np.ones((_TERMS, len(values)), complex)
    for k in range(1, _TERMS):
        np.multiply(powers[k - 1], values, out=powers[k])
    return powers
