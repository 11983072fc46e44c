"""Tail means of any continuous distribution, by one adaptive partition of its support.

The density is integrated rather than the survival function, because SciPy often computes the
latter as 1 − cdf. Each panel's error is judged relative to the mass beyond it, so far tails keep
their relative accuracy. The masses are checked to add up to 1.
"""

import numpy as np
from scipy import special

from .._input import Array
from ._black_box import BlackBox, refusal
from ._tails import NO_MEAN, TailFunctions

_TOLERANCE = 1e-12  # of a panel, relative; well below the 1e-9 that `law_expectile` promises
_MAX_PANELS = 200_000  # a limit on memory and time
# Lobatto's rule on [0, 1]. It samples the ends, so no jump can hide beside one.
_NODES = (np.concatenate([[-1], special.roots_jacobi(9, 1, 1)[0], [1]]) + 1) / 2
_WEIGHTS = 1 / (110 * special.eval_legendre(10, 2 * _NODES - 1) ** 2)


class _Integrator:
    def __init__(self, law: BlackBox, min_prob: float) -> None:
        first, self.centre, third = law.call(law.ppf, np.array([0.25, 0.5, 0.75]))
        self.law, self.scale = law, float(third - first)
        self.floor = max(min_prob * 1e-14, 1e-305)  # too small a mass to affect any level
        if not 0 < self.scale < np.inf:
            raise refusal("its quartiles are not distinct numbers")

    def panels(self, a: Array, b: Array) -> tuple[Array, Array, Array]:
        """The mass of each [a, b], its first moment about a, and the noise from rounding x."""
        width, law = b - a, self.law
        x = np.minimum(a[:, None] + width[:, None] * _NODES, b[:, None])
        density = law.call(law.density, x)
        mass, moment = width * (density @ _WEIGHTS), width**2 * (density @ (_WEIGHTS * _NODES))
        size = np.maximum(np.abs(a), np.abs(b))
        noise = 4 * np.spacing(size) * np.ptp(density, axis=1)
        # Near a pole the density changes too fast between floats, so use the cdf instead.
        dense = ~(density.max(axis=1) * np.maximum(size, self.scale) < 1e4)
        for side, method, sign in ((a < self.centre, law.cdf, 1), (a >= self.centre, law.sf, -1)):
            rows = dense & side
            heights = sign * law.call(method, x[rows])
            beyond = heights[:, -1:] - heights
            mass[rows], moment[rows] = beyond[:, 0], width[rows] * (beyond @ _WEIGHTS)
            noise[rows] = 0
        if not np.isfinite(mass + moment).all():
            raise refusal("its density and distribution function are not finite")
        return mass, moment, noise

    def initial_edges(self, sign: int) -> tuple[Array, float, float]:
        """Edges from the centre to one end, and the tail's excess and mass beyond the last."""
        end = self.law.high if sign > 0 else self.law.low
        if np.isfinite(end):
            distances = self.scale * 2.0 ** np.arange(-1, 400)
            inner = self.centre + sign * distances[distances < abs(end - self.centre) / 2]
            return np.append(inner, end), 0.0, 0.0
        distances = self.scale * 2.0 ** np.arange(-1, 320)
        edges, density = self.centre + sign * distances, np.empty(0)
        while len(density) < len(edges):
            density = np.append(density, self.law.call(self.law.density, edges[len(density) :][:4]))
            # What each doubling adds to the mean; a finite mean needs it to fall.
            terms = np.nan_to_num(density) * distances[: len(density)] ** 2 / self.scale
            negligible = (terms[1:] <= self.floor) & (terms[1:] <= 0.99 * terms[:-1])
            if negligible.any():
                return edges[: negligible.argmax() + 2], 0.0, 0.0
        index, earlier = 1 + np.log2(terms[[-11, -21]] / terms[[-1, -11]]) / 10
        if not index > 1.001:
            raise ValueError(NO_MEAN)
        if abs(index - earlier) > 1e-10:
            raise refusal("its tail is too heavy to integrate")
        mass = density[-1] * distances[-1] / index  # of the Pareto tail that remains
        return edges, float(mass * distances[-1] / (index - 1)), float(mass)

    def refine(self, edges: Array) -> tuple[Array, Array, Array]:
        """Halve panels until their halves agree with them. Returns edges, masses and moments."""
        a, b = edges[:-1], edges[1:]
        mass, moment, _ = self.panels(a, b)
        unresolved = np.ones(len(a), dtype=bool)
        while unresolved.any():
            if len(a) > _MAX_PANELS:
                raise refusal("its density is too rough or noisy to integrate")
            start, stop = a[unresolved], b[unresolved]
            middle = start + (stop - start) / 2
            left, right = self.panels(start, middle), self.panels(middle, stop)
            error = np.abs(left[0] + right[0] - mass[unresolved])
            joined = left[1] + right[1] + (middle - start) * right[0]
            error += np.abs(joined - moment[unresolved]) / (stop - start)
            beyond = np.minimum(np.cumsum(mass), np.cumsum(mass[::-1])[::-1])[unresolved]
            floor = self.floor / (1 + np.abs(middle - self.centre) / self.scale)
            again = error > _TOLERANCE * beyond + floor + left[2] + right[2]
            again &= stop - start > 1e-13 * np.abs(middle) + 1e-300
            order = np.argsort(np.concatenate([a[~unresolved], start, middle]), kind="stable")
            a, b, mass, moment, unresolved = (
                np.concatenate([old[~unresolved], first, second])[order]
                for old, first, second in (
                    (a, start, middle),
                    (b, middle, stop),
                    (mass, left[0], right[0]),
                    (moment, left[1], right[1]),
                    (unresolved, again, again),
                )
            )
        return np.append(a, b[-1]), mass, moment


def integrated(law: BlackBox, min_prob: float) -> TailFunctions:
    """Tail functions that are accurate down to `min_prob` on each side."""
    integrator = _Integrator(law, min_prob)
    (left, *below), (right, *above) = integrator.initial_edges(-1), integrator.initial_edges(+1)
    edges, mass, moment = integrator.refine(np.unique([*left, integrator.centre, *right]))
    width = np.diff(edges)
    cdf, sf = np.cumsum([below[1], *mass]), np.cumsum([above[1], *mass[::-1]])[::-1]
    if abs(cdf[-1] + above[1] - 1) > 2e-10:
        raise refusal(f"its density integrates to {cdf[-1] + above[1]:.12f}, not to 1")
    shortfall = np.cumsum([below[0], *(width * cdf[1:] - moment)])
    excess = np.cumsum([above[0], *(width * sf[1:] + moment)[::-1]])[::-1]

    def lower(x: Array) -> tuple[Array, Array]:
        inside = np.clip(x, edges[0], edges[-1])
        k = np.searchsorted(edges, inside, side="right") - 1
        part, about_edge, _ = integrator.panels(edges[k], inside)
        prob = cdf[k] + part
        return (shortfall[k] + (x - edges[k]) * prob - about_edge) * (x >= edges[0]), prob

    def upper(x: Array) -> tuple[Array, Array]:
        inside = np.clip(x, edges[0], edges[-1])
        k = np.searchsorted(edges, inside, side="left")
        part, about_x, _ = integrator.panels(inside, edges[k])
        total = excess[k] + (edges[k] - x) * sf[k] + about_x + (inside - x) * part
        return total * (x <= edges[-1]), sf[k] + part

    k = np.argmin(shortfall + excess)
    mean = float(edges[k] + excess[k] - shortfall[k])
    return TailFunctions(mean, law.low, law.high, lower, upper)
