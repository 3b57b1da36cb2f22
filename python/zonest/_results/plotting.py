"""Bounds over time, drawn with matplotlib."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zonest._base.arrays import as_array, as_flag, as_positions
from zonest._base.extras import require
from zonest._base.types import Array
from zonest._results import axes
from zonest._sets.plotting import literal

if TYPE_CHECKING:
    from zonest._results.bounds import Bounds

_STRETCHES = 4_000  # more than a figure has pixels across

Rows = NDArray[np.intp]


class _Band(NamedTuple):
    """One state or parameter over all the rows."""

    name: str
    lower: Array
    upper: Array
    truth: Array | None

    def misses(self) -> Rows:
        """Return the rows in which the truth is outside."""
        if self.truth is None:
            return np.empty(0, np.intp)
        return np.flatnonzero((self.truth < self.lower) | (self.truth > self.upper))

    def centered(self) -> _Band:
        """Measure from the midpoint, or from the only finite side. A truth has no place where neither is finite."""
        low, high = (np.where(np.isinf(side), np.nan, side) for side in (self.lower, self.upper))
        middle = np.fmin(low, high) / 2 + np.fmax(low, high) / 2
        origin = np.nan_to_num(middle)
        truth = None if self.truth is None else self.truth - middle
        return _Band(f"{self.name} - centre", self.lower - origin, self.upper - origin, truth)


def plot_bounds(
    bounds: Bounds, truth: Any, ax: Any, states: Any, parameters: Any, centered: bool, label: str | None, color: Any
) -> Any:
    """Do the work of `Bounds.plot`."""
    steps, centered = len(np.atleast_2d(bounds.lower)), as_flag("centered", centered)
    if steps == 0:
        raise ValueError("these bounds have no steps, so there is nothing to plot")
    bands = _state_bands(bounds, truth, states) + _parameter_bands(bounds, parameters)
    if not bands:
        raise ValueError("states must name at least one state; leave it out to draw them all")
    ax = axes.new_axes(len(bands)) if ax is None else ax
    panels = axes.as_panels(ax, len(bands))

    # Each stretch of steps is drawn at its first and its last time, with its extremes at both.
    starts = np.arange(0, steps, -(-steps // _STRETCHES))
    rows = np.column_stack([starts, np.append(starts[1:], steps) - 1]).ravel()
    alarms = _first_in_stretches(np.flatnonzero(bounds.alarm), starts)
    faults = {name: np.flatnonzero(flags)[[0, -1]] for name, flags in bounds._faults().items() if flags.any()}
    time_label, times = _times(bounds, rows)

    for place, panel in enumerate(panels):

        def x_of(rows: Rows, panel: Any = panel) -> Array:
            return axes.on_axis(panel, _times(bounds, rows)[1])

        mine = bands[place : place + 1] if len(panels) > 1 else bands
        shown = [band.centered() for band in mine] if centered else mine
        lows = [np.minimum.reduceat(band.lower, starts).repeat(2) for band in shown]
        highs = [np.maximum.reduceat(band.upper, starts).repeat(2) for band in shown]
        x, span = axes.on_axis(panel, times), axes.finite_span(lows + highs)
        outside = []
        for original, band, low, high in zip(mine, shown, lows, highs, strict=True):
            entry = (label or "bounds") if len(mine) == 1 else (f"{label}: {band.name}" if label else band.name)
            axes.draw_band(panel, x, low, high, span, color, literal(entry))
            if band.truth is not None:
                axes.draw_truth(panel, x, np.column_stack([f.reduceat(band.truth, starts) for f in (np.fmin, np.fmax)]))
                if (misses := _first_in_stretches(original.misses(), starts)).size:
                    outside.append(band.truth[misses])
                    axes.draw_misses(panel, x_of(misses), outside[-1])
        if alarms.size:
            axes.draw_alarms(panel, x_of(alarms))
        for name, ends in faults.items():
            start, end = x_of(ends)
            axes.draw_fault(panel, start, end, literal(f"{name} faulty"))
        if len(mine) == 1:
            panel.set_ylabel(literal(shown[0].name))
        panel.autoscale_view()
        if centered:
            axes.show_settled(panel, lows + highs, outside)
    columns = panels[0].get_gridspec().ncols if isinstance(ax, axes.Grid) else 1
    for panel in panels[-columns:]:
        panel.set_xlabel(literal(time_label), visible=True)
    axes.add_legend(ax, panels, always=bool(label))
    return ax


def _state_bands(bounds: Bounds, truth: Any, states: Any) -> list[_Band]:
    names = bounds._names()
    states = range(len(names)) if states is None else [states] if isinstance(states, str) else states
    if isinstance(states, list | tuple):
        if unknown := [state for state in states if isinstance(state, str) and state not in names]:
            raise ValueError(f"states names {unknown[0]!r}, but the states are {names}")
        states = [names.index(state) if isinstance(state, str) else state for state in states]
    chosen = as_positions("states", states, len(names))
    lower, upper = np.atleast_2d(bounds.lower, bounds.upper)
    true = bounds._read_states("truth", truth, chosen).T if truth is not None and chosen else [None] * len(chosen)
    return [_Band(names[i], lower[:, i], upper[:, i], values) for i, values in zip(chosen, true, strict=True)]


def _parameter_bands(bounds: Bounds, parameters: Any) -> list[_Band]:
    if not isinstance(parameters, str | list | tuple | Mapping):
        parameters = list(bounds.parameters) if as_flag("parameters", parameters) else []
    bands = []
    for name in [parameters] if isinstance(parameters, str) else parameters:
        if name not in bounds.parameters:
            raise ValueError(f"parameters names {name!r}, but the unknown parameters are {list(bounds.parameters)}")
        entries = bounds._parameter_entries([name])
        true = as_array(f"the true {name}", parameters[name]).ravel() if isinstance(parameters, Mapping) else None
        if true is not None and true.size != len(entries):
            raise ValueError(f"the true {name} has {true.size} entries, but the parameter has {len(entries)}")
        for i, (entry, (lower, upper)) in enumerate(entries.items()):
            bands.append(_Band(entry, lower, upper, None if true is None else np.full(len(lower), true[i])))
    return bands


def _first_in_stretches(rows: Rows, starts: Rows) -> Rows:
    return rows[np.unique(np.searchsorted(starts, rows, side="right"), return_index=True)[1]]


def _times(bounds: Bounds, rows: Rows) -> tuple[str, Any]:
    """Return the label of the time axis and the times of some rows, as numbers or datetimes."""
    index = bounds._index
    if isinstance(index, np.ndarray):
        if index.dtype.kind == "m":
            return "time [s]", index[rows] / np.timedelta64(1, "s")
        return "time", index[rows].astype("M8[us]").astype(object) if index.dtype.kind == "M" else index[rows]
    if index is not None:
        label = "time" if index.name is None else str(index.name)
        index = index[rows].to_timestamp() if hasattr(index, "to_timestamp") else index[rows]
        kind = index.dtype.kind
        if kind == "M":
            return label, require("pandas").DatetimeIndex(index).as_unit("us").to_pydatetime()
        if kind == "m":
            return f"{label} [s]", require("pandas").TimedeltaIndex(index).total_seconds().to_numpy()
        if kind == "f" or (kind in "iu" and bounds._index.name is not None):
            return label, index.to_numpy(dtype=np.float64)
    label, times = bounds._times()
    return label, times[rows]
