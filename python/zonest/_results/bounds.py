"""What an estimator returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from zonest._base.arrays import counted
from zonest._base.extras import require
from zonest._base.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike
    from pandas import DataFrame

    from zonest._models.linear import LinearSystem
    from zonest._sets.zonotope import Zonotope


class Bounds:
    """Guaranteed bounds on the state: ``lower[k] <= x[k] <= upper[k]``.

    Estimators and `reach` build these. Arrays have time first; the result of one `step` has no time axis.

    Attributes
    ----------
    lower, upper : ndarray, shape (steps, n) or (n,)
        Infinite where a state cannot be bounded, and never NaN.
    alarm : ndarray of bool with shape (steps,), or bool
        True proves that the model and its noise bounds cannot explain the data. False proves nothing.
    sets : list of Zonotope, or None
        A set that holds the state at each step, from ``run(..., keep_sets=True)``.
    """

    __module__ = "zonest"
    __slots__ = ("_index", "_start", "_system", "alarm", "lower", "sets", "upper")

    def __init__(
        self,
        lower: Array,
        upper: Array,
        alarm: Any,
        sets: list[Zonotope] | None = None,
        system: LinearSystem | None = None,
        index: Any = None,
        start: int = 0,
    ) -> None:
        # Every `step` comes through here, so nothing is checked or computed.
        self.lower = lower
        self.upper = upper
        self.alarm = alarm
        self.sets = sets
        self._system = system
        self._index = index
        self._start = start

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

    def to_pandas(self) -> DataFrame:
        """Return the bounds as a DataFrame with one row for each step.

        ``frame["lower"]`` and ``frame["upper"]`` each have one column for each state, under its name, and
        ``frame["alarm"]`` is a Series. The index is that of the log if it had one, or else the time where the plant
        has a `dt`, or else the step number.
        """
        pandas = require("pandas")
        index = self._index
        if index is None:
            label, times = self._times()
            index = pandas.Index(times, name=label)
        names = self._names()
        columns = pandas.MultiIndex(
            levels=[["lower", "upper"], names],
            codes=[np.repeat([0, 1], len(names)), np.tile(np.arange(len(names)), 2)],
        )
        frame = pandas.DataFrame(np.hstack(np.atleast_2d(self.lower, self.upper)), index, columns, copy=False)
        frame["alarm", ""] = np.atleast_1d(self.alarm)
        return frame

    def plot(
        self,
        truth: ArrayLike | None = None,
        *,
        ax: Axes | Sequence[Axes] | None = None,
        states: int | str | Sequence[int | str] | None = None,
        label: str | None = None,
        color: Any = None,
    ) -> Any:
        """Draw each state's bounds as a band over time, with any alarms marked.

        An infinite bound runs off the edge of the plot. A long run is drawn through the extremes of short stretches,
        so that no spike or alarm is hidden.

        Parameters
        ----------
        truth : array_like, shape (steps, n), optional
            The true states, or only the chosen ones, drawn as lines. NaN leaves a gap.
        ax : matplotlib.axes.Axes, or one for each state drawn, optional
            One axes takes all the bands. By default a new figure has a panel for each state, up to 8 states, and
            one axes for more.
        states : int, str or a sequence of them, optional
            The states to draw, by position or name. All by default.
        label : str, optional
            The name of these bounds in the legend, for comparing several on the same axes.
        color : color, optional

        Returns
        -------
        matplotlib.axes.Axes or ndarray of them
            `ax` if it was given. Otherwise the new axes, in an array if there are several.
        """
        from zonest._results.plotting import plot_bounds

        return plot_bounds(self, truth, ax, states, label, color)

    def _names(self) -> list[str]:
        names = self._system.states if self._system else None
        return list(names) if names else [f"x[{i}]" for i in range(self.lower.shape[-1])]

    def _times(self) -> tuple[str, Any]:
        """Return the name and values of the time axis that stands in for an index."""
        steps = self._start + np.arange(len(np.atleast_2d(self.lower)))
        dt = self._system.dt if self._system else None
        return ("step", steps) if dt is None else ("time", steps * dt)

    def __reduce__(self) -> tuple[Any, ...]:
        return Bounds, (self.lower, self.upper, self.alarm, self.sets, self._system, self._index, self._start)

    def __repr__(self) -> str:
        lower, upper = np.atleast_2d(self.lower, self.upper)
        alarms = int(np.count_nonzero(self.alarm))
        if self.lower.ndim == 1:
            parts = [counted(lower.shape[1], "state"), "alarm" if alarms else "no alarm"]
        else:
            parts = [counted(len(lower), "step"), counted(lower.shape[1], "state"), counted(alarms, "alarm")]
            if alarms:
                parts[-1] += f" (first in row {np.argmax(self.alarm)})"
        summary = ", ".join(parts)
        if len(lower):
            shown = zip(self._names()[:3], lower[-1], upper[-1], strict=False)
            ranges = ", ".join(f"{name} in [{low:.5g}, {high:.5g}]" for name, low, high in shown)
            summary += f"; {'last ' if self.lower.ndim == 2 else ''}{ranges}{', ...' if lower.shape[1] > 3 else ''}"
        return f"<Bounds: {summary}>"
