"""The picture of one fit, or of several groups' fits together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input import Array, Observations, display_names
from .._runtime import single_threaded
from ..distribution import MED, Mixture, TransformedDistribution, as_mixture, log_responsibilities
from . import style
from ._density import LEVELS, Law, draw_law, mode_of
from ._qq import draw_qq

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# An outline, because Matplotlib's parser of mathematical symbols is not safe in threads.
_ARROW = [(-10, 0), (5, 0), (4, 3), (10, 0), (4, -3), (5, 0), (-10, 0)]
_MAX_PEAK = 3  # times the tallest bar; a higher peak would flatten the histogram
MAX_COLUMNS = 8  # with more, the panels of a pair grid are too small to read


class Group(NamedTuple):
    """Rows that share a colour, with the distribution fitted to them, if any.

    Both are in the data's units.
    """

    title: str
    law: MED | Mixture | TransformedDistribution | None
    data: Observations
    weight: float = 1.0  # in a mixture, if the group is a component


@dataclass(frozen=True, eq=False)
class Picture:
    """Groups in the same columns. `decide` gives a classifier's scores, one for each group."""

    groups: Sequence[Group]
    decide: Callable[[Array], Array] | None = None
    color: Any = None  # as the user gave it

    @cached_property
    def colours(self) -> list[str]:
        return style.palette(self.color, len(self.groups))

    @property
    def dim(self) -> int:
        return self.groups[0].data.dim

    @cached_property
    def laws(self) -> list[Law]:
        return [law for g in self.groups if g.law for _, law in _weighted_parts(g.law)]

    @property
    def transformed(self) -> bool:
        return any(isinstance(law, TransformedDistribution) for law in self.laws)

    @property
    def brief(self) -> bool:
        """Whether there are so many distributions that each gets one contour and no arrow."""
        return len(self.laws) > 3

    def size(self, qq: bool) -> tuple[float, float]:
        side = 3 + 1.6 * min(self.dim, MAX_COLUMNS)
        return (10.5 if qq else 6.4, 5.2) if self.dim <= 2 else (side, side + 0.4)

    @single_threaded()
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
        is_overlay, earlier = ax.has_data(), ax.get_legend_handles_labels()[0]
        self._draw_panel(ax, [0, 1][: self.dim])
        style.legend(ax, earlier + self._legend_handles(is_overlay=is_overlay))
        if len(self.groups) == 1:  # so that the legend of a later overlay still names this fit
            for handle in self._group_handles():
                ax.add_artist(handle)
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
        limits = style.frame(ax, points, *style.view(ax, len(columns)))
        for k, group in enumerate(self.groups):
            colour = self.colours[k]
            if len(columns) == 1:
                _draw_margin(ax, group, columns[0], colour, limits[:, 0])
                continue
            style.dots(ax, points[k], color=colour, marker=style.marker(k))
            for _, law in _weighted_parts(group.law) if group.law else ():
                draw_law(ax, law, columns, colour, limits, self.brief)
        if len(columns) == 1 and self.transformed:  # the density can soar next to a limit of 0
            tallest = max(np.asarray(bars.get_path().vertices)[:, 1].max() for bars in ax.patches)
            if ax.dataLim.y1 > _MAX_PEAK * tallest:
                ax.set_ylim(0, _MAX_PEAK * tallest)
        if self.decide and len(columns) == min(self.dim, 2):
            self._draw_boundary(ax, self.decide, columns, limits)
        names = display_names(self.groups[0].data.names, self.dim)
        style.label_axes(ax, [names[j] for j in columns])

    def _draw_boundary(
        self, ax: Axes, decide: Callable[[Array], Array], columns: list[int], limits: Array
    ) -> None:
        """Draw the decision boundary, with other columns predicted linearly from those shown.

        If the groups are transformed, that prediction is linear in the transformed columns.
        """
        from contourpy import contour_generator

        grid = np.meshgrid(*np.linspace(limits[0], limits[1], 90 if len(columns) == 2 else 2000).T)
        rows = np.vstack([group.data.values for group in self.groups])
        shown, maps = np.stack(grid, axis=-1).reshape(-1, len(columns)), None
        if isinstance(first := self.groups[0].law, TransformedDistribution):
            maps = first.__med_transformation__()
            rows, shown = maps.forward(rows)[0], maps.select(columns).forward(shown)[0]
        outside = np.isinf(shown).any(axis=1)  # of the support
        centre = rows.mean(axis=0)
        sds = rows[:, columns].std(axis=0)
        coef = np.linalg.lstsq((rows - centre)[:, columns] / sds, rows - centre)[0]
        points = centre + np.where(outside[:, None], 0, shown - centre[columns]) / sds @ coef
        scores = decide(maps.inverse(points) if maps else points)
        options: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.1}
        if len(columns) == 1:
            for place in grid[0][~outside][1:][np.diff(scores[~outside].argmax(axis=1)) != 0]:
                ax.axvline(place, **options)
            return
        for k in range(len(self.groups) - 1):
            margin = scores[:, k] - np.delete(scores, k, axis=1).max(axis=1)
            drawn = scores.argmax(axis=1) < k  # by an earlier class
            heights = np.ma.array(margin, mask=drawn | outside).reshape(grid[0].shape)
            for line in contour_generator(grid[0], grid[1], heights).lines(0):
                ax.plot(*np.asarray(line).T, **options)

    def _draw_qq(self, ax: Axes) -> list[Artist]:
        fits = [
            (parts[0][1], group.data, colour)
            for group, colour in zip(self.groups, self.colours, strict=True)
            if group.law and len(parts := _weighted_parts(group.law)) == 1
        ]
        return draw_qq(ax, fits)

    def _group_handles(self) -> list[Artist]:
        return [
            style.entry(style.plain(g.title), color=self.colours[k], marker=style.marker(k), ls="")
            for k, g in enumerate(self.groups)
            if g.title
        ]

    def _legend_handles(self, *, is_overlay: bool = False) -> list[Artist]:
        handles = self._group_handles()
        colour = style.GREY if handles or is_overlay else self.colours[0]
        mode = "mode" if self.transformed else "mode μ"
        if self.laws and self.dim == 1:
            handles += [style.entry("fitted density", color=colour)]
            handles += [style.entry(mode, color=colour, ls=":")]
        elif self.laws:
            percentages = ", ".join(f"{p:.0%}" for p in (LEVELS[1:2] if self.brief else LEVELS))
            mode += "" if self.dim == 2 else ", of all columns jointly"
            cross: dict[str, Any] = {"marker": "X", "ls": "", "mec": "black", "markersize": 8}
            handles += [style.entry(f"fitted contours of {percentages}", color=colour)]
            handles += [style.entry(mode, color=colour, **cross)]
            if not self.brief and any(isinstance(law, MED) and law.rho for law in self.laws):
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
    parts, grid = _weighted_parts(group.law), np.linspace(limits[0], limits[1], 400)
    margins = [(weight, law.marginal(np.eye(law.dim)[j])) for weight, law in parts]
    if isinstance(group.law, TransformedDistribution):  # its peak can be narrower than a step
        quantiles = np.ravel([margin.ppf(np.linspace(0.01, 0.5, 25)) for _, margin in margins])
        grid = np.union1d(grid, np.clip(quantiles, *limits))
    density = sum(weight * margin.pdf(grid) for weight, margin in margins)
    ax.plot(grid, group.weight * density, color=colour)
    for _, law in parts if group.law.dim == 1 else ():  # a margin peaks elsewhere than at the mode
        ax.axvline(mode_of(law)[0], color=colour, linestyle=":", linewidth=1.2)


def _weighted_parts(law: Mixture | Law) -> list[tuple[float, Law]]:
    """The components in the data's units, each after its weight. A MED is its own component."""
    if isinstance(law, TransformedDistribution):
        return [(weight, replace(law, base=base)) for weight, base in _weighted_parts(law.base)]
    mixture = as_mixture(law)
    return list(zip(mixture.weights.tolist(), mixture.laws, strict=True))


def components(
    mixture: Mixture | TransformedDistribution, data: Observations, title: str = ""
) -> list[Group]:
    """A group for each component, with the rows for which it has the highest responsibility."""
    base, z = (
        (mixture, data.values)
        if isinstance(mixture, Mixture)
        else (mixture.base, mixture.__med_transformation__().forward(data.values)[0])
    )
    labels, groups = log_responsibilities(base, z).argmax(axis=1), []
    for k, (weight, law) in enumerate(_weighted_parts(mixture)):
        own = replace(data, values=data.values[labels == k], weights=data.counts[labels == k])
        groups.append(Group(f"{title}component {k} ({weight:.0%})", law, own, weight))
    return groups
