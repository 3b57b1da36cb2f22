"""What an estimator returns."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from zonest._base.arrays import counted
from zonest._base.extras import require
from zonest._base.float_mode import in_default_mode
from zonest._base.types import Array
from zonest._logs.names import Signal
from zonest._logs.values import read_signal
from zonest._sets.interval import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike, NDArray
    from pandas import DataFrame

    from zonest._models.system import System
    from zonest._sets.zonotope import Zonotope


class Bounds:
    """Guaranteed bounds on the state: ``lower[k] <= x[k] <= upper[k]``.

    Estimators and `reach` build these. Arrays have time first; the result of one `step` has no time axis.
    ``bounds[100:200]`` selects rows by position, as an array does, and keeps their times.

    Attributes
    ----------
    lower, upper : ndarray, shape (steps, n) or (n,)
        Infinite where a state cannot be bounded, and never NaN.
    alarm : ndarray of bool with shape (steps,), or bool
        True proves that the model and its noise bounds cannot explain the data. False proves nothing.
    sets : list of Zonotope, or None
        A set that holds the state at each step, from ``run(..., keep_sets=True)``.
    method : str or None
        The name of the estimator class that ran.
    faulty : ndarray of bool with shape (steps, outputs), or None
        From ``estimate(..., tolerate=1)``: True once that sensor is the only one that can be to blame.
    parameters : mapping of str to Interval
        What the log has proved about each unknown parameter, with time first. It is empty if the plant has none.
    """

    __module__ = "zonest"
    __slots__ = ("_index", "_start", "_system", "alarm", "faulty", "lower", "method", "parameters", "sets", "upper")

    def __init__(
        self,
        lower: Array,
        upper: Array,
        alarm: Any,
        sets: list[Zonotope] | None = None,
        system: System | None = None,
        index: Any = None,
        start: int | NDArray[np.intp] = 0,
        method: str | None = None,
        faulty: NDArray[np.bool_] | None = None,
        parameters: Mapping[str, Interval] | None = None,
    ) -> None:
        # Every `step` comes through here, so nothing is checked or computed.
        self.lower = lower
        self.upper = upper
        self.alarm = alarm
        self.sets = sets
        self._system = system
        self._index = index
        self._start = start  # the first row's step, or each row's where they are not consecutive
        self.method = method
        self.faulty = faulty
        self.parameters: Mapping[str, Interval] = {} if parameters is None else parameters

    @property
    def center(self) -> Array:
        """The midpoint of the bounds, which is 0 for a state that is unbounded both ways."""
        with np.errstate(all="ignore"):
            center = self.lower + self.upper
            center *= 0.5
            if (lost := ~np.isfinite(center)).any():
                halves = self.lower[lost] / 2 + self.upper[lost] / 2
                center[lost] = np.where(np.isnan(halves), 0.0, halves)
        return center

    @property
    def width(self) -> Array:
        """``upper - lower``, which is twice the half-width."""
        with np.errstate(all="ignore"):
            return self.upper - self.lower

    def __getitem__(self, rows: Any) -> Bounds:
        if self.lower.ndim == 1:
            raise TypeError("the bounds of one step have no rows to select; for one state use lower[i] and upper[i]")
        if not isinstance(rows, slice):
            if isinstance(rows, tuple | bool) or np.ndim(rows) > 1 or np.asarray(rows).dtype.kind not in "iub":
                raise TypeError(
                    f"bounds are indexed by row number, slice or mask, not by {reprlib.repr(rows)}; "
                    "for states use lower[:, i] and upper[:, i], and for names or times use to_pandas()"
                )
            rows = np.asarray(rows)[()]
        count = len(self.lower)
        positions = np.arange(*rows.indices(count)) if isinstance(rows, slice) else np.arange(count)[rows]
        single, positions = np.ndim(positions) == 0, np.atleast_1d(positions)
        return Bounds(
            self.lower[rows],
            self.upper[rows],
            bool(self.alarm[rows]) if single else self.alarm[rows],
            None if self.sets is None else [self.sets[row] for row in positions],
            self._system,
            None if self._index is None else self._index[rows if isinstance(rows, slice) else positions],
            self._start[positions] if isinstance(self._start, np.ndarray) else self._start + positions,
            self.method,
            None if self.faulty is None else self.faulty[rows],
            {name: Interval(known.lower[rows], known.upper[rows]) for name, known in self.parameters.items()},
        )

    @in_default_mode
    def contains(self, x: ArrayLike) -> Any:
        """Return whether each row of `x` lies within the bounds, with no tolerance.

        Parameters
        ----------
        x : array_like or DataFrame, shape (steps, n) or (n,)
            States, such as those from a reference sensor. A NaN is skipped, so a row of NaN counts as inside.

        Returns
        -------
        ndarray of bool with shape (steps,), or bool for the bounds of one step
        """
        states = self._read_states("x", x, list(range(self.lower.shape[-1])))
        inside: Any = ~((states < self.lower) | (states > self.upper)).any(axis=1)
        return inside if self.lower.ndim == 2 else bool(inside[0])

    def to_pandas(self) -> DataFrame:
        """Return the bounds as a DataFrame with one row for each step.

        ``frame["lower"]`` and ``frame["upper"]`` each have one column for each state, under its name, and
        ``frame["alarm"]`` is a Series. The index is that of the log if it had one, or else the time where the plant
        has a `dt`, or else the step number. Where they apply, ``frame["parameter_lower"]`` and
        ``frame["parameter_upper"]`` have a column for each parameter, and ``frame["faulty"]`` one for each sensor.
        ``frame.attrs["method"]`` is `method`.
        """
        pandas = require("pandas")
        index = self._index
        if index is None:
            label, times = self._times()
            index = pandas.Index(times, name=label)
        elif isinstance(index, np.ndarray):
            index = pandas.Index(index, name="time")
        names = self._names()
        columns = pandas.MultiIndex(
            levels=[["lower", "upper"], names],
            codes=[np.repeat([0, 1], len(names)), np.tile(np.arange(len(names)), 2)],
        )
        frame = pandas.DataFrame(np.hstack(np.atleast_2d(self.lower, self.upper)), index, columns, copy=False)
        frame["alarm", ""] = np.atleast_1d(self.alarm)
        entries = self._parameter_entries(self.parameters)
        more = {("parameter_lower", name): lower for name, (lower, _) in entries.items()}
        more |= {("parameter_upper", name): upper for name, (_, upper) in entries.items()}
        more |= {("faulty", name): flags for name, flags in self._faults().items()}
        if more:
            frame = pandas.concat([frame, pandas.DataFrame(more, index)], axis=1)
        frame.attrs["method"] = self.method
        return frame

    def plot(
        self,
        truth: ArrayLike | None = None,
        *,
        ax: Axes | Sequence[Axes] | None = None,
        states: int | str | Sequence[int | str] | None = None,
        parameters: bool | str | Sequence[str] | Mapping[str, ArrayLike] = False,
        centered: bool = False,
        label: str | None = None,
        color: Any = None,
    ) -> Any:
        """Draw each state's bounds as a band over time, with any alarms marked and any faulty sensor named.

        An infinite bound runs off the edge of the plot. A long run is drawn through the extremes of short stretches,
        so that no spike or alarm is hidden.

        Parameters
        ----------
        truth : array_like, shape (steps, n), optional
            The true states, or only the chosen ones, drawn as lines. NaN leaves a gap, and a cross marks a value
            outside the bounds.
        ax : matplotlib.axes.Axes, or one for each band drawn, optional
            One axes takes all the bands. By default a new figure has a panel for each band: in one column up to 8,
            and in a grid up to 48. More than that share one axes.
        states : int, str or a sequence of them, optional
            The states to draw, by position or name. All by default, and none with ``[]``.
        parameters : bool, str, sequence of str or dict, optional
            The unknown parameters to draw after the states: True for all, some names, or a dict from names to true
            values, which are then drawn too.
        centered : bool
            Subtract the midpoint of the bounds, so that a narrow band around a large signal can be seen. The
            scale suits the usual width, and a much wider start runs off the plot.
        label : str, optional
            The name of these bounds in the legend, for comparing several on the same axes.
        color : color, optional

        Returns
        -------
        matplotlib.axes.Axes or ndarray of them
            `ax` if it was given. Otherwise the new axes, in an array if there are several.
        """
        from zonest._results.plotting import plot_bounds

        return plot_bounds(self, truth, ax, states, parameters, centered, label, color)

    def _only_row(self) -> Bounds:
        """Return bounds of one row without their time axis, as `step` gives them."""
        parameters = {name: Interval(value.lower[0], value.upper[0]) for name, value in self.parameters.items()}
        row = (self.lower[0], self.upper[0], bool(self.alarm[0]), None)
        return Bounds(*row, self._system, self._index, self._start, self.method, None, parameters)

    def _names(self) -> list[str]:
        names = self._system.states if self._system else None
        return list(names) if names else [f"x[{i}]" for i in range(self.lower.shape[-1])]

    def _parameter_entries(self, names: Iterable[str]) -> dict[str, tuple[Any, Any]]:
        """Return the two sides over time of some parameters, or of each entry of one that is an array."""
        entries = {}
        for name in names:
            known = self.parameters[name]
            lower, upper = (
                np.asarray(side)[None] if self.lower.ndim == 1 else side for side in (known.lower, known.upper)
            )
            for place in np.ndindex(lower.shape[1:]):
                entries[f"{name}{list(place) or ''}"] = lower[:, *place], upper[:, *place]
        return entries

    def _faults(self) -> dict[str, NDArray[np.bool_]]:
        """Return each sensor's column of `faulty`, under its name."""
        if self.faulty is None:
            return {}
        names = self._system.outputs if self._system else None
        return {names[i] if names else f"y[{i}]": flags for i, flags in enumerate(np.atleast_2d(self.faulty).T)}

    def _read_states(self, name: str, value: Any, chosen: list[int]) -> Array:
        """Return one column for each chosen state, from values that have just those or all of them."""
        names = self._names()
        if self.lower.ndim == 1 and np.ndim(value) < 2:
            value = [value]
        columns = np.shape(value)[1] if np.ndim(value) == 2 else 1
        given = chosen if columns == len(chosen) != len(names) else list(range(len(names)))
        array = read_signal(Signal(name, "state", len(given), tuple(names[i] for i in given), has_gaps=True), value)
        steps = len(np.atleast_2d(self.lower))
        if len(array) != steps:
            raise ValueError(f"{name} has {counted(len(array), 'row')} but the bounds have {counted(steps, 'step')}")
        return array[:, [given.index(state) for state in chosen]]

    def _times(self) -> tuple[str, Any]:
        """Return the name and values of the time axis that stands in for an index."""
        start = self._start
        steps = start if isinstance(start, np.ndarray) else start + np.arange(len(np.atleast_2d(self.lower)))
        dt = self._system.dt if self._system else None
        return ("step", steps) if dt is None else ("time", steps * dt)

    def __reduce__(self) -> tuple[Any, ...]:
        rows = (self.lower, self.upper, self.alarm, self.sets, self._system, self._index, self._start)
        return Bounds, (*rows, self.method, self.faulty, dict(self.parameters))

    def __repr__(self) -> str:
        lower, upper = np.atleast_2d(self.lower, self.upper)
        alarms = int(np.count_nonzero(self.alarm))
        if self.lower.ndim == 1:
            parts = [counted(lower.shape[1], "state"), "alarm" if alarms else "no alarm"]
        else:
            parts = [counted(len(lower), "step"), counted(lower.shape[1], "state"), counted(alarms, "alarm")]
            if alarms:
                parts[-1] += f" (first in row {np.argmax(self.alarm)})"
        parts += [f"{name} faulty" for name, flags in self._faults().items() if flags.any()]
        summary = ", ".join(parts)
        if len(lower):
            shown = zip(self._names()[:3], lower[-1], upper[-1], strict=False)
            ranges = ", ".join(f"{name} in [{low:.5g}, {high:.5g}]" for name, low, high in shown)
            summary += f"; {'last ' if self.lower.ndim == 2 else ''}{ranges}{', ...' if lower.shape[1] > 3 else ''}"
        return f"<Bounds: {summary}>"
