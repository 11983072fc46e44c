"""The picture of one fit, or of several groups' fits together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input import Array, Observations, display_names
from ..distribution import MED, Mixture, as_mixture, log_responsibilities
from . import style
from ._density import LEVELS, draw_law
from ._qq import draw_qq

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# An outline, because Matplotlib's parser of mathematical symbols is not safe in threads.
_ARROW = [(-10, 0), (5, 0), (4, 3), (10, 0), (4, -3), (5, 0), (-10, 0)]
MAX_COLUMNS = 8  # with more, the panels of a pair grid are too small to read


class Group(NamedTuple):
    """Rows that share a colour, with the distribution fitted to them, if any."""

    title: str
    law: MED | Mixture | None
    data: Observations
    weight: float = 1.0  # in a mixture, if the group is a component


@dataclass(frozen=True, eq=False)
class Picture:
    """Groups in the same columns. `decide` gives a classifier's scores, one for each group."""

    groups: Sequence[Group]
    decide: Callable[[Array], Array] | None = None

    @property
    def dim(self) -> int:
        return self.groups[0].data.dim

    @cached_property
    def laws(self) -> list[MED]:
        return [law for g in self.groups if g.law for law in as_mixture(g.law).laws]

    @property
    def brief(self) -> bool:
        """Whether there are so many distributions that each gets one contour and no arrow."""
        return len(self.laws) > 3

    def size(self, qq: bool) -> tuple[float, float]:
        side = 3 + 1.6 * min(self.dim, MAX_COLUMNS)
        return (10.5 if qq else 6.4, 5.2) if self.dim <= 2 else (side, side + 0.4)

    def plot(self, ax: Any, kind: str | None) -> Any:
        """See `Fit.plot`."""
        kind = style.chosen_kind(kind, ax, ("contours", "qq"), default="contours")
        if kind == "qq":
            ax = style.axes_or_new(ax)
            style.legend(ax, self._group_handles() + self._draw_qq(ax))
            return ax
        if ax is None and (kind == "all" or self.dim > 2):
            return self._draw_figure(style.new_figure(*self.size(kind == "all")), qq=kind == "all")
        ax = style.axes_or_new(ax, *self.size(qq=False))
        self._draw_panel(ax, [0, 1][: self.dim])
        style.legend(ax, self._legend_handles())
        return ax

    def _draw_figure(self, figure: Figure, *, qq: bool) -> Any:
        """Draw on an empty figure, and return a flat array of its axes."""
        d = min(self.dim, MAX_COLUMNS)
        if d <= 2:
            grid = figure.add_gridspec(1, 2 if qq else 1)
            self._draw_panel(figure.add_subplot(grid[0]), [0, 1][:d])
        else:
            grid = figure.add_gridspec(d, d)
            for columns in [*([j] for j in range(d)), *map(list, combinations(range(d), 2))]:
                ax = figure.add_subplot(grid[columns[-1], columns[0]])
                self._draw_panel(ax, columns)
                style.in_grid(ax, columns, d)
        handles = self._legend_handles()
        if qq:
            ax = figure.add_subplot(grid[1] if d <= 2 else grid[: d // 2, (d + 1) // 2 :])
            handles += self._draw_qq(ax)
            if d > 2:  # labels on the left would push the columns apart
                ax.yaxis.tick_right()
                ax.yaxis.set_label_position("right")
        if d < self.dim:
            figure.suptitle(f"The first {d} of {self.dim} columns")
        style.legend(figure, handles)
        return np.array(figure.axes)

    def _draw_panel(self, ax: Axes, columns: list[int]) -> None:
        """Histograms and densities for one column, or dots and contours for two."""
        points = [group.data.values[:, columns] for group in self.groups]
        limits = style.frame(ax, points)
        for k, group in enumerate(self.groups):
            colour = style.colour(k)
            if len(columns) == 1:
                _draw_margin(ax, group, columns[0], colour, limits[:, 0])
                continue
            style.dots(ax, points[k], color=colour, marker=style.marker(k))
            for law in as_mixture(group.law).laws if group.law else ():
                draw_law(ax, law, columns, colour, limits, self.brief)
        if self.decide and len(columns) == min(self.dim, 2):
            self._draw_boundary(ax, self.decide, columns, limits)
        names = display_names(self.groups[0].data.names, self.dim)
        style.label_axes(ax, [names[j] for j in columns])

    def _draw_boundary(
        self, ax: Axes, decide: Callable[[Array], Array], columns: list[int], limits: Array
    ) -> None:
        """Draw the decision boundary, with other columns predicted linearly from those shown."""
        from contourpy import contour_generator

        grid = np.meshgrid(*np.linspace(limits[0], limits[1], 90 if len(columns) == 2 else 2000).T)
        rows = np.vstack([group.data.values for group in self.groups])
        centre = rows.mean(axis=0)
        sds = rows[:, columns].std(axis=0)
        coef = np.linalg.lstsq((rows - centre)[:, columns] / sds, rows - centre)[0]
        points = (np.stack(grid, axis=-1).reshape(-1, len(columns)) - centre[columns]) / sds
        scores = decide(centre + points @ coef)
        options: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.1}
        if len(columns) == 1:
            for place in grid[0][1:][np.diff(scores.argmax(axis=1)) != 0]:
                ax.axvline(place, **options)
            return
        for k in range(len(self.groups) - 1):
            margin = scores[:, k] - np.delete(scores, k, axis=1).max(axis=1)
            drawn = scores.argmax(axis=1) < k  # by an earlier class
            heights = np.ma.array(margin, mask=drawn).reshape(grid[0].shape)
            for line in contour_generator(grid[0], grid[1], heights).lines(0):
                ax.plot(*np.asarray(line).T, **options)

    def _draw_qq(self, ax: Axes) -> list[Artist]:
        return draw_qq(ax, [(g.law, g.data) for g in self.groups if isinstance(g.law, MED)])

    def _group_handles(self) -> list[Artist]:
        return [
            style.entry(style.plain(g.title), color=style.colour(k), marker=style.marker(k), ls="")
            for k, g in enumerate(self.groups)
            if g.title
        ]

    def _legend_handles(self) -> list[Artist]:
        handles = self._group_handles()
        colour = style.GREY if handles else style.BLUE
        if self.laws and self.dim == 1:
            handles += [style.entry("fitted density", color=colour)]
            handles += [style.entry("mode μ", color=colour, ls=":")]
        elif self.laws:
            percentages = ", ".join(f"{p:.0%}" for p in (LEVELS[1:2] if self.brief else LEVELS))
            mode = "mode μ" if self.dim == 2 else "mode μ, of all columns jointly"
            cross: dict[str, Any] = {"marker": "X", "ls": "", "mec": "black", "markersize": 8}
            handles += [style.entry(f"fitted contours of {percentages}", color=colour)]
            handles += [style.entry(mode, color=colour, **cross)]
            if not self.brief and any(law.rho for law in self.laws):
                label = "asymmetry ν (the short side)"
                handles += [style.entry(label, marker=_ARROW, ls="", ms=13)]
        if self.decide:
            rest = ", other columns at their expected values" if self.dim > 2 else ""
            handles += [style.entry(f"decision boundary{rest}", ls="--")]
        return handles


def _draw_margin(ax: Axes, group: Group, j: int, colour: str, limits: Array) -> None:
    """The histogram of column j under its fitted density."""
    values, counts = group.data.values[:, j], group.data.counts
    if len(values):
        edges = style.bins(values, limits)
        heights = np.histogram(values, edges, weights=counts)[0] / np.diff(edges) / counts.sum()
        ax.stairs(group.weight * heights, edges, fill=True, color=colour, alpha=0.25)
    if group.law is None:
        return
    mixture, grid = as_mixture(group.law), np.linspace(limits[0], limits[1], 400)
    parts = [law.marginal(np.eye(law.dim)[j]).pdf(grid) for law in mixture.laws]
    ax.plot(grid, group.weight * mixture.weights @ parts, color=colour)
    for law in mixture.laws if mixture.dim == 1 else ():  # a margin peaks elsewhere than at μ
        ax.axvline(law.mu[0], color=colour, linestyle=":", linewidth=1.2)


def components(mixture: Mixture, data: Observations, title: str = "") -> list[Group]:
    """A group for each component, with the rows for which it has the highest responsibility."""
    labels, groups = log_responsibilities(mixture, data.values).argmax(axis=1), []
    for k, (law, weight) in enumerate(zip(mixture.laws, mixture.weights.tolist(), strict=True)):
        own = replace(data, values=data.values[labels == k], weights=data.counts[labels == k])
        groups.append(Group(f"{title}component {k} ({weight:.0%})", law, own, weight))
    return groups
