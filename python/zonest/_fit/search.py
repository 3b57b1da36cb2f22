"""The least noise at which the moving-horizon estimator raises no alarm, by bisection."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from zonest._base.types import Array
from zonest._estimators.horizon import MovingHorizonEstimator
from zonest._fit.factors import GREATEST, NEGLIGIBLE, Flags, Least, Report, Solver, Unexplained, with_factors
from zonest._logs.signals import Log
from zonest._models.traced import TracedSystem
from zonest._sets.zonotope import Zonotope

_PRECISION = 1e-4
_ROWS = 200  # run between two looks for an alarm


def search_solver(system: TracedSystem, x0: Any, log: Log, truth: Array | None) -> Solver:
    """Return the solver that tries factors on this log. A truth becomes the readings of perfect sensors."""
    if truth is not None:
        system = _reading_its_states(system)
        y_upper = None if log.y_upper is None else np.hstack([log.y_upper, truth])
        log = log._replace(y=np.hstack([log.y, truth]), y_upper=y_upper)

    def first_alarm(factors: Array) -> int | None:
        return _first_alarm(MovingHorizonEstimator(with_factors(system, factors), x0), log)

    def solve(factors: Array, chosen: Flags, report: Report) -> Least:
        factor = _bisect(lambda trial: first_alarm(np.where(chosen, trial, factors)), factors[chosen].max(), report)
        found = np.where(chosen, factor, factors)

        def stuck() -> Flags:
            flags = np.zeros_like(chosen)
            if chosen.sum() > 1 and factor > NEGLIGIBLE:
                for i in np.flatnonzero(chosen):
                    lowered = found * np.where(np.arange(len(found)) == i, 1 - 3 * _PRECISION, 1)
                    flags[i] = first_alarm(lowered) is not None
            return flags if flags.any() else chosen.copy()

        return Least(found, stuck)

    return solve


def _bisect(first_alarm: Callable[[float], int | None], start: float, report: Report) -> float:
    """Return a factor with no alarm, next to one that has an alarm or else negligible."""
    low, high, trial, stride = 0.0, math.inf, float(start), 2.0
    while high > max(low * (1 + _PRECISION), NEGLIGIBLE):
        if (row := first_alarm(trial)) is None:
            high = trial
        elif trial >= GREATEST:
            raise Unexplained([row or -1])
        else:
            low = trial
        if low and high < math.inf:
            trial = math.sqrt(low * high)
            report(max(0, math.log(high / low - 1) / math.log(_PRECISION)))
        else:
            trial, stride = (min(low * stride, GREATEST) if low else max(high / stride, NEGLIGIBLE)), stride**2
    return high


def _first_alarm(estimator: MovingHorizonEstimator, log: Log) -> int | None:
    """Return the first row that alarms, without running the rest of the log."""
    for first in range(0, len(log.y), _ROWS):
        rows = slice(first, first + _ROWS)
        sides = {name: getattr(log, name) for name in ("y", "u", "y_upper", "u_upper")}
        part = log._replace(**{name: side[rows] for name, side in sides.items() if side is not None}, index=None)
        if log.clock is not None:
            part = part._replace(clock=log.clock._replace(ticks=log.clock.ticks[rows]))
        try:
            alarm = estimator._run(part).alarm
        except ValueError:
            estimator._fresh()._run(log)  # fails too, and names the row by its place in the whole log
            raise
        if alarm.any():
            return first + int(alarm.argmax())
    return None


def _reading_its_states(system: TracedSystem) -> TracedSystem:
    """Return the plant with one more sensor for each state, which has no noise."""
    n, h, V = system._sizes.states, system._output, system.V
    return system._replace(
        h=h._replace(outputs=(*h.outputs, *range(n))).to_arrays(),
        outputs=None,
        V=Zonotope(np.pad(V.center, (0, n)), np.pad(V.generators, ((0, n), (0, 0)))),
    )
