"""The panels of a plot of bounds, and what is drawn on one."""

from __future__ import annotations

from typing import Any

import numpy as np

from zonest._base.arrays import counted
from zonest._base.errors import warn
from zonest._base.extras import require
from zonest._base.types import Array
from zonest._sets.plotting import next_color

LARGEST = 1e300  # matplotlib's own arithmetic overflows not far above this

_COLUMN = 8  # the panels that fit in one column
_GRID = 48  # and in a grid
_LEGEND_ENTRIES = 12


class Grid(np.ndarray[Any, Any]):
    """A flat array of axes that also answers as its first one, for callers who expect one axes for many states."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.flat[0], name)


def new_axes(count: int) -> Any:
    """Return a new figure's panels, which share their time axis."""
    pyplot = require("matplotlib.pyplot")
    if count > _GRID:
        warn(f"{count} bands are too many for a panel each, so they share one; choose some with states=")
        count = 1
    if count <= _COLUMN:
        return pyplot.subplots(count, sharex=True, figsize=(8, max(4, 1 + 1.5 * count)), layout="constrained")[1]
    columns = 2 if count <= 14 else 3 if count <= 27 else 4
    rows = -(-count // columns)
    height = 1 + 1.3 * rows
    figure, grid = pyplot.subplots(rows, columns, sharex=True, figsize=(2 + 4 * columns, height), layout="constrained")
    figure.get_layout_engine().set(rect=(0, 0, 1, 1 - 0.4 / height))  # room for the legend
    for spare in grid.flat[count:]:
        spare.remove()
    for panel in grid.flat[count - columns : count]:
        panel.tick_params(labelbottom=True)
    return grid.ravel()[:count].view(Grid)


def as_panels(ax: Any, count: int) -> list[Any]:
    """Return the axes that a caller gave for `count` bands, as a list."""
    panels = list(np.ravel(ax))
    if not all(isinstance(panel, require("matplotlib.axes").Axes) for panel in panels):
        raise TypeError(f"ax must be matplotlib axes, not {type(ax).__name__}")
    if len(panels) not in (1, count):
        raise ValueError(f"ax must be one axes or one for each of {counted(count, 'state')}, not {len(panels)}")
    return panels


def add_legend(ax: Any, panels: list[Any], always: bool) -> None:
    """Put one legend above the panels, where it hides nothing and matplotlib need not search for a free corner."""
    handles, labels = panels[0].get_legend_handles_labels()
    for panel in panels[1:]:
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True):
            if label not in labels:
                handles, labels = [*handles, handle], [*labels, label]
    if (len(labels) > 1 or always) and len(labels) <= _LEGEND_ENTRIES:
        side, x = ("left", 0) if isinstance(ax, Grid) else ("right", 1)
        options = {"loc": f"lower {side}", "bbox_to_anchor": (x, 1), "ncols": min(len(labels), 6), "frameon": False}
        panels[0].legend(handles, labels, **options).set_in_layout(not isinstance(ax, Grid))


def draw_band(ax: Any, x: Array, low: Array, high: Array, span: Array, color: Any, label: str) -> None:
    """Fill between the bounds. An infinite one is drawn far outside `span`, and does not move the axis limits."""
    color = next_color(ax) if color is None else color
    beyond = min(1e3 * float(max(span[1] - span[0], 1e-3 * np.abs(span).max())) or 1e3, LARGEST)
    outline = np.concatenate([low, high[::-1]]).clip(span[0] - beyond, span[1] + beyond)
    band = require("matplotlib.collections").PolyCollection(
        [np.column_stack([np.concatenate([x, x[::-1]]), outline])],
        facecolors=[require("matplotlib.colors").to_rgba(color, 0.3)],
        edgecolors=[color],
        linewidths=0.8,
        label=label,
    )
    ax.add_collection(band, autolim=False)
    ax.update_datalim([(x.min(), span[0]), (x.max(), span[1])])


def draw_alarms(ax: Any, x: Array) -> None:
    """Mark the times of alarms along the top, each with a faint line behind the band."""
    across = ax.get_xaxis_transform()
    lines = [[(time, 0), (time, 1)] for time in x]
    faint = {"colors": "#f4b6b6", "linewidths": 0.8, "zorder": 0.5, "transform": across}
    ax.add_collection(require("matplotlib.collections").LineCollection(lines, **faint), autolim=False)
    marks = {"marker": "v", "markersize": 5, "linestyle": "", "color": "tab:red", "transform": across}
    ax.add_artist(require("matplotlib.lines").Line2D(x, np.full(len(x), 0.97), label=_once(ax, "alarm"), **marks))


def finite_span(edges: list[Array]) -> Array:
    """Return the least and the greatest value that an axis can show."""
    values = np.concatenate(edges)
    values = values[np.abs(values) < LARGEST]
    return np.array([values.min(), values.max()] if values.size else [-1.0, 1.0])


def on_axis(ax: Any, times: Any) -> Array:
    """Return `times` in the units of the x axis, which datetimes turn into a date axis."""
    if times.dtype == object:
        ax.xaxis.update_units(times)
        formatter = require("matplotlib.dates").ConciseDateFormatter(ax.xaxis.get_major_locator(), tz=times[0].tzinfo)
        ax.xaxis.set_major_formatter(formatter)
    return np.asarray(ax.convert_xunits(times), dtype=np.float64)


def draw_truth(ax: Any, x: Array, extremes: Array) -> None:
    """Draw a line through each stretch's two extremes. Only a value with a gap on both sides needs a dot."""
    present = np.pad(~np.isnan(extremes[:, 0]), 1)
    alone = 2 * np.flatnonzero(present[1:-1] & ~present[:-2] & ~present[2:])
    size = float(np.clip(30 / np.sqrt(max(1, alone.size)), 1, 3))  # so that many dots are no heavier than a line
    dots = {"marker": "o", "markevery": alone.tolist(), "markersize": size, "markeredgewidth": 0} if alone.size else {}
    line = extremes.ravel().clip(-LARGEST, LARGEST)
    ax.plot(x, line, color="black", linewidth=0.8, label=_once(ax, "truth"), **dots)


def draw_misses(ax: Any, x: Array, values: Array) -> None:
    """Mark true values that lie outside the bounds."""
    style = {"marker": "x", "markersize": 4, "linestyle": "", "color": "magenta", "zorder": 3}
    ax.plot(x, values.clip(-LARGEST, LARGEST), label=_once(ax, "truth outside"), **style)


def show_settled(ax: Any, edges: list[Array], misses: list[Array]) -> None:
    """Scale a view about the centre to the band's usual width, so that a wide start runs off the plot."""
    sizes = [size for size in (np.abs(edge[np.abs(edge) < LARGEST]) for edge in edges) if size.size]
    heights = [min(size.max(), 3 * np.quantile(size, 0.9)) for size in sizes]
    height = 1.15 * max([0.0, *heights, *(min(np.abs(values).max(), LARGEST) for values in misses)])
    if not ax.get_autoscaley_on():  # other bounds are there already
        height = max(height, *np.abs(ax.get_ylim()))
    if height > 0:
        ax.set_ylim(-height, height)


def draw_fault(ax: Any, start: float, end: float, label: str) -> None:
    """Shade the time for which a sensor has been named."""
    ax.axvspan(start, end, facecolor="#fff6e0", edgecolor="#e0a020", linewidth=0.8, zorder=0.2, label=_once(ax, label))


def _once(ax: Any, label: str) -> str | None:
    return None if label in ax.get_legend_handles_labels()[1] else label
