"""A monotone map of each column onto the whole line: z = g(x).

Every map takes two steps. A fixed link brings x to a logarithmic scale u. A power p then bends
that scale: z = (exp(pu) − 1) / p, which is u itself at p = 0.

    kind           link u                      power p
    identity       x                           0
    log            log x                       0
    logit          log(x / (1 − x))            0
    box-cox        log t                       λ
    yeo-johnson    sign(t) log(1 + |t|)        λ for t ≥ 0, and λ − 2 below

Here t is x over its median for Box–Cox, and x less its median over a robust scale for Yeo–Johnson,
so no power depends on the units.

A power alone does not reach the whole line, and Student tails on a logarithmic scale have no mean.
So beyond two knots, which lie outside the data, z continues with the same slope as a linear
function of exp|u|. That is linear in x towards infinity, and linear in 1/x towards a limit of 0.
The tails in x then have the degrees of freedom of those in z, and no mass lies beyond a limit.
"""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._input import Array, Names, Observations, display_names, valid
from .._storage import Recorded

Choice: TypeAlias = Literal["power", "log", "logit", "identity"] | float | None
Transform: TypeAlias = Choice | Mapping[str | int, Choice] | Sequence[Choice]

# The knots lie beyond the data by this fraction of their range in u. A negative power flattens
# quickly, and a knot far out would then give absurdly large draws. A logarithm can go further.
_POWER_MARGIN, _LOG_MARGIN = 0.1, 0.25
_POWER_KINDS = ("box-cox", "yeo-johnson")
_MAD_TO_SD = 1.4826  # for Gaussian data


@dataclass(frozen=True, eq=False)
class Transformation(Recorded, kind="Transformation"):
    """The maps of d columns. Methods take arrays (..., d), in which NaN stays NaN.

    Each array field has shape (d,). `powers` may have leading axes, to evaluate many at once.
    """

    kinds: tuple[str, ...]
    names: Names
    powers: Array  # λ
    estimated: NDArray[np.bool_]  # which powers are parameters
    centre: Array
    scale: Array
    lower_knot: Array  # in u
    upper_knot: Array
    # A recorded 0 stands for a value too small to record, and a share of 1 for one too close to 1.
    # These are the values in u that they get: half way from the limit to the nearest other value.
    at_zero: Array
    at_one: Array

    @classmethod
    def of(cls, transform: Transform, data: Observations) -> Transformation | None:
        """The maps that a user's option asks for, with every estimated power at 1.

        It is None if no column is transformed.
        """
        choices = _choices_by_column(transform, data.names, data.dim)
        if all(choice == "identity" for choice in choices):
            return None
        labels = display_names(data.names, data.dim)
        columns = [
            _column_map(choice, label, values, data.counts)
            for choice, label, values in zip(choices, labels, data.values.T, strict=True)
        ]
        fields = {name: np.array([column[name] for column in columns]) for name in columns[0]}
        return cls(kinds=tuple(fields.pop("kinds").tolist()), names=data.names, **fields)

    def select(self, columns: Sequence[int]) -> Transformation:
        """The maps of some columns."""
        arrays = {k: v[..., columns] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        names = self.names and tuple(self.names[j] for j in columns)
        return replace(self, kinds=tuple(self.kinds[j] for j in columns), names=names, **arrays)

    def with_powers(self, estimates: Array) -> Transformation:
        """The maps with other values, of shape (..., k), for the k estimated powers."""
        powers = np.tile(self.powers, (*estimates.shape[:-1], 1))
        powers[..., self.estimated] = estimates
        return replace(self, powers=powers)

    @property
    def starting_powers(self) -> Array:
        """Safe first values of the estimated powers: a logarithm where there is one, else none."""
        return np.asarray(1.0 * self.is_kind("yeo-johnson")[self.estimated])

    def is_kind(self, *kinds: str) -> NDArray[np.bool_]:
        """Which columns have one of these kinds of map."""
        return np.array([kind in kinds for kind in self.kinds])

    @property
    def choices(self) -> list[Any]:
        """The option that gives maps of these kinds for other rows."""
        columns = zip(self.kinds, self.powers.tolist(), self.estimated, strict=True)
        return [
            "power" if estimated else power if kind in _POWER_KINDS else kind
            for kind, power, estimated in columns
        ]

    @property
    def name(self) -> str:
        """The word before "-transformed" in the name of a model."""
        families = {"power" if kind in _POWER_KINDS else kind for kind in self.kinds}
        return "/".join(sorted(families - {"identity"})).capitalize()

    @property
    def labels(self) -> list[str]:
        """Each column's map in words."""
        return [
            f"{kind.title()} power {power:.3g}" if kind in _POWER_KINDS else kind
            for kind, power in zip(self.kinds, self.powers, strict=True)
        ]

    def forward(self, x: Array, *, recorded: bool = True) -> tuple[Array, Array]:
        """z = g(x), and log g′(x) for each cell. Outside the support z is infinite.

        With `recorded`, a value on a limit of the support is taken for one just inside it.
        """
        u = self.link(x, recorded=recorded)
        with np.errstate(invalid="ignore"):
            z, log_slope = self.bend(u)
            return z, np.where(np.isinf(z), -np.inf, log_slope + self.log_link_slope(u))

    def log_slope_at(self, z: Array) -> Array:
        """log g′(x) at x = g⁻¹(z)."""
        u = self.unbend(z)
        return self.log_bend_slope(u) + self.log_link_slope(u)

    def inverse(self, z: Array) -> Array:
        """x = g⁻¹(z)."""
        return self.inverse_link(self.unbend(z))

    def link(self, x: Array, *, recorded: bool = True) -> Array:
        """u, which does not depend on the powers."""
        u = np.array(x, dtype=float)
        for j, kind in enumerate(self.kinds):
            column = u[..., j : j + 1]
            at_limits = (column == 0, column == 1)
            with np.errstate(divide="ignore", over="ignore"):
                column[:] = _link(kind, (column - self.centre[j]) / self.scale[j])
            if recorded and kind in ("log", "logit", "box-cox"):
                column[at_limits[0]] = self.at_zero[j]
            if recorded and kind == "logit":
                column[at_limits[1]] = self.at_one[j]
        return u

    def inverse_link(self, u: Array) -> Array:
        with np.errstate(over="ignore"):
            t = [_inverse_link(kind, u[..., j]) for j, kind in enumerate(self.kinds)]
            return np.asarray(self.centre + self.scale * np.stack(t, axis=-1))

    def log_link_slope(self, u: Array) -> Array:
        """log(du/dx)."""
        slopes = [_log_link_slope(kind, u[..., j]) for j, kind in enumerate(self.kinds)]
        return np.asarray(np.stack(slopes, axis=-1) - np.log(self.scale))

    def side_powers(self, u: Array) -> Array:
        """The power p that applies at u, or at a z of the same sign."""
        return np.asarray(self.powers - 2 * (self.is_kind("yeo-johnson") & (u < 0)))

    def bend(self, u: Array) -> tuple[Array, Array]:
        """z, and log(dz/du)."""
        inside = np.clip(u, self.lower_knot, self.upper_knot)
        log_slope = self.side_powers(inside) * inside
        with np.errstate(over="ignore", invalid="ignore"):
            z = inside * special.exprel(log_slope)
            if (excess := u - inside).any():
                z = z + np.exp(log_slope) * np.sign(excess) * np.expm1(np.abs(excess))
        return np.where(np.isinf(u), u, z), log_slope + np.abs(excess)

    def log_bend_slope(self, u: Array) -> Array:
        """log(dz/du) alone, which is much cheaper than z."""
        inside = np.clip(u, self.lower_knot, self.upper_knot)
        return np.asarray(self.side_powers(inside) * inside + np.abs(u - inside))

    def unbend(self, z: Array) -> Array:
        """The inverse of `bend`."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            (low, low_slope), (high, high_slope) = map(
                self.bend, (self.lower_knot, self.upper_knot)
            )
            power = self.side_powers(z)
            inside = np.where(power == 0, z, np.log1p(power * z) / power)
            below = self.lower_knot - np.log1p((low - z) / np.exp(low_slope))
            above = self.upper_knot + np.log1p((z - high) / np.exp(high_slope))
        return np.where(z < low, below, np.where(z > high, above, inside))


def _link(kind: str, t: Array) -> Array:
    if kind == "identity":
        return t
    if kind == "logit":
        return np.asarray(special.logit(np.clip(t, 0, 1)))
    if kind == "yeo-johnson":
        return np.asarray(np.sign(t) * np.log1p(np.abs(t)))
    return np.log(np.maximum(t, 0))


def _inverse_link(kind: str, u: Array) -> Array:
    if kind == "identity":
        return u
    if kind == "logit":
        return np.asarray(special.expit(u))
    if kind == "yeo-johnson":
        return np.asarray(np.sign(u) * np.expm1(np.abs(u)))
    return np.exp(u)


def _log_link_slope(kind: str, u: Array) -> Array:
    """log(du/dt)."""
    if kind == "identity":
        return np.where(np.isnan(u), u, 0.0)
    if kind == "logit":
        return np.asarray(-special.log_expit(u) - special.log_expit(-u))
    return -np.abs(u) if kind == "yeo-johnson" else -u


def _choices_by_column(transform: Transform, names: Names, dim: int) -> list[str | float]:
    given: list[Any]
    if isinstance(transform, Mapping):
        given = [None] * dim
        keys = [str(key) if names and str(key) in names else key for key in transform]
        try:
            positions = valid.as_positions(keys, names, dim) if keys else []
        except ValueError as error:
            raise ValueError(f"transform's {error}") from None
        for position, choice in zip(positions, transform.values(), strict=True):
            given[position] = choice
    elif isinstance(transform, list | tuple):
        if len(transform) != dim:
            raise ValueError(
                f"transform has {len(transform)} entries for {dim} column(s); give one for each, "
                'or a dict such as {"income": "log"}'
            )
        given = list(transform)
    else:
        given = [transform] * dim
    return [_checked_choice(choice) for choice in given]


def _checked_choice(choice: Any) -> str | float:
    if isinstance(choice, numbers.Real) and not isinstance(choice, bool):
        return valid.as_scalar(choice, "a fixed power in transform", "[-5, 5]")
    choice = "identity" if choice is None else choice
    valid.check_choice(choice, "transform", ("power", "log", "logit", "identity"))
    return str(choice)


def _column_map(choice: str | float, label: str, x: Array, counts: Array) -> dict[str, Any]:
    """The fields of `Transformation` for one column."""
    x, counts = x[~np.isnan(x)], counts[~np.isnan(x)]
    is_power = choice not in ("identity", "log", "logit")
    kind = str(choice) if not is_power else "box-cox" if x.min() >= 0 else "yeo-johnson"
    if kind != "identity":
        _check_values(kind, label, x)

    def median(values: Array, weights: Array) -> float:
        return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))

    centre, scale, at_zero, at_one = 0.0, 1.0, -np.inf, np.inf
    if kind == "box-cox":
        scale = median(x[x > 0], counts[x > 0])
    if kind == "yeo-johnson":
        centre = median(x, counts)
        scale = _MAD_TO_SD * median(np.abs(x - centre)[x != centre], counts[x != centre])
    with np.errstate(divide="ignore"):
        ends = _link(kind, (np.array([x.min(), x.max()]) - centre) / scale)
    if kind in ("log", "logit", "box-cox"):
        at_zero = float(_link(kind, x[x > 0].min() / 2 / scale))
    if kind == "logit":
        at_one = -float(_link(kind, (1 - x[x < 1].max()) / 2))
    low, high = np.clip(ends, at_zero, at_one)
    margin = (high - low) * (_POWER_MARGIN if is_power else _LOG_MARGIN)
    return {
        "kinds": kind,
        "powers": 1.0 if choice == "power" else choice if is_power else 0.0,
        "estimated": choice == "power",
        "centre": centre,
        "scale": scale,
        "lower_knot": -np.inf if kind == "identity" else low - margin,
        "upper_knot": np.inf if kind == "identity" else high + margin,
        "at_zero": at_zero,
        "at_one": at_one,
    }


def _check_values(kind: str, label: str, x: Array) -> None:
    if x.min() == x.max():
        raise ValueError(f"column {label!r} is constant; drop it")
    if kind == "log" and x.min() < 0:
        raise ValueError(
            f"column {label!r} has negative values, down to {x.min():g}, which have no logarithm; "
            'use transform="power"'
        )
    if kind == "logit" and (x.min() < 0 or x.max() > 1 or not np.any((x > 0) & (x < 1))):
        raise ValueError(
            f"column {label!r} runs from {x.min():g} to {x.max():g}, but a logit needs shares "
            'between 0 and 1; divide percentages by 100, or use transform="power"'
        )
