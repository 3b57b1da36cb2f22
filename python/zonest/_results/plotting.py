"""Bounds over time, drawn with matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from zonest._base.arrays import as_positions, counted
from zonest._base.extras import require
from zonest._base.types import Array
from zonest._sets.plotting import literal, next_color

if TYPE_CHECKING:
    from zonest._results.bounds import Bounds

_STRETCHES = 4_000  # more than a figure has pixels across
_PANELS = 8
_LEGEND_ENTRIES = 12
_LARGEST = 1e300  # matplotlib's own arithmetic overflows not far above this


def plot_bounds(bounds: Bounds, truth: Any, ax: Any, states: Any, label: str | None, color: Any) -> Any:
    """Do the work of `Bounds.plot`."""
    pyplot = require("matplotlib.pyplot")
    lower, upper = np.atleast_2d(bounds.lower, bounds.upper)
    if len(lower) == 0:
        raise ValueError("these bounds have no steps, so there is nothing to plot")
    names = bounds._names()
    chosen = _chosen_states(states, names)
    true_states = None if truth is None else bounds._read_states("truth", truth, chosen)
    if ax is None:
        count = len(chosen) if len(chosen) <= _PANELS else 1
        size = (8, max(4, 1 + 1.5 * count))
        ax = pyplot.subplots(count, sharex=True, figsize=size, layout="constrained")[1]
    panels = list(np.ravel(ax))
    if not all(isinstance(panel, pyplot.Axes) for panel in panels):
        raise TypeError(f"ax must be matplotlib axes, not {type(ax).__name__}")
    if len(panels) not in (1, len(chosen)):
        raise ValueError(f"ax must be one axes or one for each of {counted(len(chosen), 'state')}, not {len(panels)}")

    # Each stretch of steps is drawn at its first and its last time, with its extremes at both.
    starts = np.arange(0, len(lower), -(-len(lower) // _STRETCHES))
    rows = np.column_stack([starts, np.append(starts[1:], len(lower)) - 1]).ravel()
    alarms = np.flatnonzero(bounds.alarm)
    alarms = alarms[np.unique(np.searchsorted(starts, alarms, side="right"), return_index=True)[1]]
    lows = [np.minimum.reduceat(lower[:, state], starts).repeat(2) for state in chosen]
    highs = [np.maximum.reduceat(upper[:, state], starts).repeat(2) for state in chosen]
    time_label, times = _times(bounds, np.concatenate([rows, alarms]))

    for place, panel in enumerate(panels):
        mine = [place] if len(panels) > 1 else list(range(len(chosen)))
        x, alarm_x = np.split(_on_axis(panel, times), [len(rows)])
        span = _finite_span([edges[i] for edges in (lows, highs) for i in mine])
        for i in mine:
            name = names[chosen[i]]
            entry = (label or "bounds") if len(mine) == 1 else (f"{label}: {name}" if label else name)
            _draw_band(panel, x, lows[i], highs[i], span, color, literal(entry))
            if true_states is not None:
                extremes = [extreme.reduceat(true_states[:, i], starts) for extreme in (np.fmin, np.fmax)]
                line = np.column_stack(extremes).ravel().clip(-_LARGEST, _LARGEST)
                marker = "." if len(lower) == 1 or np.isnan(line).any() else ""
                panel.plot(x, line, "k-", linewidth=0.9, marker=marker, markersize=3, label=_once(panel, "truth"))
        if alarm_x.size:
            _draw_alarms(panel, alarm_x)
        if len(mine) == 1:
            panel.set_ylabel(literal(names[chosen[mine[0]]]))
        panel.autoscale_view()
    panels[-1].set_xlabel(literal(time_label))
    entries = len(panels[0].get_legend_handles_labels()[1])
    if (entries > 1 or label) and entries <= _LEGEND_ENTRIES:
        # Above the plot it hides nothing, and matplotlib need not search the data for a free corner.
        panels[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=min(entries, 6), frameon=False)
    return ax


def _draw_band(ax: Any, x: Array, low: Array, high: Array, span: Array, color: Any, label: str) -> None:
    """Fill between the bounds. An infinite one is drawn far outside `span`, and does not move the axis limits."""
    color = next_color(ax) if color is None else color
    beyond = min(1e3 * float(max(span[1] - span[0], 1e-3 * np.abs(span).max())) or 1e3, _LARGEST)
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


def _draw_alarms(ax: Any, x: Array) -> None:
    across = ax.get_xaxis_transform()
    lines = [[(time, 0), (time, 1)] for time in x]
    faint = {"colors": "#f4b6b6", "linewidths": 0.8, "zorder": 0.5, "transform": across}
    ax.add_collection(require("matplotlib.collections").LineCollection(lines, **faint), autolim=False)
    marks = {"marker": "v", "markersize": 5, "linestyle": "", "color": "tab:red", "transform": across}
    ax.add_artist(require("matplotlib.lines").Line2D(x, np.full(len(x), 0.97), label=_once(ax, "alarm"), **marks))


def _finite_span(edges: list[Array]) -> Array:
    values = np.concatenate(edges)
    values = values[np.abs(values) < _LARGEST]
    return np.array([values.min(), values.max()] if values.size else [-1.0, 1.0])


def _chosen_states(states: Any, names: list[str]) -> list[int]:
    if states is None:
        return list(range(len(names)))
    if isinstance(states, str):
        states = [states]
    if isinstance(states, list | tuple):
        if unknown := [state for state in states if isinstance(state, str) and state not in names]:
            raise ValueError(f"states names {unknown[0]!r}, but the states are {names}")
        states = [names.index(state) if isinstance(state, str) else state for state in states]
    chosen = as_positions("states", states, len(names))
    if not chosen:
        raise ValueError("states must name at least one state; leave it out to draw them all")
    return chosen


def _times(bounds: Bounds, rows: NDArray[np.intp]) -> tuple[str, Any]:
    """Return the label of the time axis and the times of some rows, as numbers or datetimes."""
    index = bounds._index
    if isinstance(index, np.ndarray) and index.dtype.kind in "fiu":
        return "time", index[rows]
    if index is not None:
        index = require("pandas").Index(index)
        label = "time" if index.name is None else str(index.name)
        index = index[rows].to_timestamp() if hasattr(index, "to_timestamp") else index[rows]
        kind = index.dtype.kind
        if kind == "M":
            return label, index.as_unit("us").to_pydatetime()
        if kind == "m":
            return f"{label} [s]", index.total_seconds().to_numpy()
        if kind == "f" or (kind in "iu" and bounds._index.name is not None):
            return label, index.to_numpy(dtype=np.float64)
    label, times = bounds._times()
    return label, times[rows]


def _on_axis(ax: Any, times: Any) -> Array:
    """Return `times` in the units of the x axis, which datetimes turn into a date axis."""
    if times.dtype == object:
        ax.xaxis.update_units(times)
        formatter = require("matplotlib.dates").ConciseDateFormatter(ax.xaxis.get_major_locator(), tz=times[0].tzinfo)
        ax.xaxis.set_major_formatter(formatter)
    return np.asarray(ax.convert_xunits(times), dtype=np.float64)


def _once(ax: Any, label: str) -> str | None:
    return None if label in ax.get_legend_handles_labels()[1] else label
