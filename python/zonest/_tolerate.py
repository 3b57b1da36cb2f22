"""Bounds that hold while any one sensor is wrong.

One run leaves out each sensor. If at most one sensor is wrong, the run without it sees only true readings, so it never
alarms and its bounds hold. An alarm is a proof, so the union of the runs that have not alarmed holds the state.
"""

from __future__ import annotations

import functools
import numbers
import reprlib
from collections.abc import Callable

import numpy as np

from zonest._base.errors import warn
from zonest._base.progress import counter
from zonest._base.types import Array
from zonest._estimators.base import Estimator
from zonest._logs.signals import Log
from zonest._results.bounds import Bounds
from zonest._sets.interval import Interval


def as_tolerance(tolerate: object) -> bool:
    """Return whether a wrong sensor is to be tolerated."""
    if not isinstance(tolerate, numbers.Real | np.bool_) or tolerate not in (0, 1):
        error = ValueError if isinstance(tolerate, numbers.Real) else TypeError
        raise error(f"tolerate is the number of sensors that may be wrong, 0 or 1, not {reprlib.repr(tolerate)}")
    return bool(tolerate)


def tolerate_one(estimator: Estimator, log: Log, progress: bool) -> Bounds:
    """Return the union of the runs that still explain the log. Each starts `estimator` afresh."""
    steps, sensors = log.y.shape
    if sensors == 0:
        raise ValueError("tolerate=1 needs a system with sensors, and this one has no outputs; use reach")
    if sensors == 1:
        warn("tolerate=1 lets the only sensor be wrong, so the bounds come from the model alone; add a sensor")

    hull, suspects = _Hull(steps), np.zeros((steps, sensors), bool)
    with counter(progress, sensors * steps, "estimate") as report:
        for sensor in range(sensors):
            onward = None if report is None else functools.partial(_report_after, report, sensor * steps)
            bounds = estimator._fresh()._run(_without(log, sensor), report=onward)
            suspects[:, sensor] = ~np.logical_or.accumulate(bounds.alarm)
            hull.add(bounds)

    count = suspects.sum(axis=1, keepdims=True)
    faulty = suspects & (count == 1)
    if sensors == 1:  # With more, clearing the other sensors has proved that there is a fault.
        faulty[:, 0] &= np.logical_or.accumulate(estimator._fresh()._run(log).alarm)
    lower, upper, *sides = hull.sides
    parameters = dict(zip(bounds.parameters, map(Interval, sides[::2], sides[1::2]), strict=True))
    return Bounds(
        lower, upper, count[:, 0] == 0, None, estimator.system, log.index, 0, bounds.method, faulty, parameters
    )


class _Hull:
    """At each row, the smallest box around the runs that have alarmed least so far.

    While some run has not alarmed, those are the runs that explain the log. After that nothing is guaranteed, and they
    are the best guess: with one sensor stuck and an outlier from another, the run without the stuck one.
    """

    def __init__(self, steps: int) -> None:
        self.sides: list[Array] = []  # the lower and the upper side of the states, and then of each parameter
        self._fewest = np.full(steps, steps + 1)

    def add(self, bounds: Bounds) -> None:
        parts = (Interval(bounds.lower, bounds.upper), *bounds.parameters.values())
        sides = [side for part in parts for side in (part.lower, part.upper)]
        self.sides = self.sides or [np.empty(side.shape) for side in sides]
        alarms = np.cumsum(bounds.alarm)
        better, tied = alarms < self._fewest, alarms == self._fewest
        for i, (hull, side) in enumerate(zip(self.sides, sides, strict=True)):
            hull[better] = side[better]
            hull[tied] = (np.maximum if i % 2 else np.minimum)(hull[tied], side[tied])
        self._fewest[better] = alarms[better]


def _without(log: Log, sensor: int) -> Log:
    is_out = np.arange(log.y.shape[1]) == sensor
    y_upper = None if log.y_upper is None else np.where(is_out, np.nan, log.y_upper)
    return log._replace(y=np.where(is_out, np.nan, log.y), y_upper=y_upper)


def _report_after(report: Callable[[int], object], earlier: int, done: int) -> None:
    report(earlier + done)
