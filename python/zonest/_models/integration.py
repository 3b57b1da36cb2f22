"""One trajectory of a differential equation, accurate enough to test guaranteed bounds against."""

from __future__ import annotations

import warnings

import numpy as np

from zonest import _core
from zonest._base.types import Array
from zonest._models.tracing.tape import Tape

_TOLERANCE = 1e-13  # asked of the integrator, relative to the size of each state
_NARROW = 1e-10  # the middle of an enclosure this narrow is as accurate as the integrator
_SOLVER_STEPS = (2_000, 2_000_000)  # at first, and once the pace shows that the end is within reach
_CHATTER_STEPS = 64


def integrate(rate: Tape, start: Array, held: Array, intervals: Array) -> Array:
    """Return the state at the start and after each interval, over which one row of `held` gives the other variables.

    The rows are NaN from where the trajectory overflows or leaves the domain of `rate`.
    """
    solver = _Solver(rate)
    x = np.full((len(intervals) + 1, start.size), np.nan)
    x[0] = start
    for k, interval in enumerate(intervals.tolist()):
        if not np.isfinite(end := solver.advance(x[k], held[k], interval)).all():
            break
        x[k + 1] = end
    return x


class _Solver:
    """The enclosure of the flow from a point, which is exact to rounding for linear states, and LSODA for the rest."""

    def __init__(self, rate: Tape) -> None:
        self._rate = rate.compile()
        free = np.full(len(rate.outputs), np.inf)
        self._flow = _core.Flow(self._rate, (np.empty(0), np.empty(0)), (-free, free))

    def advance(self, x: Array, held: Array, interval: float) -> Array:
        lower, upper = self._enclose(x, held, interval)
        middle, size = lower / 2 + upper / 2, np.maximum(np.abs(x), np.minimum(np.abs(lower), np.abs(upper)))
        settled = np.isfinite(middle) & (upper - lower <= _NARROW * size + 1e-100)
        if settled.all() or np.isnan(lower).any():
            return middle
        solution = self._solve(x, held, interval, np.where(np.isfinite(size), size, np.abs(x)))
        if solution is not None:
            return np.where(settled, middle, np.clip(solution, lower, upper))
        # A state that slides along a jump, as under dry friction, defeats the error control. Short steps follow it.
        for _ in range(_CHATTER_STEPS):
            x = np.mean(self._enclose(x, held, interval / _CHATTER_STEPS), axis=0)
            if not np.isfinite(x).all():
                break
        return np.where(settled, middle, np.clip(x, lower, upper))

    def _enclose(self, x: Array, held: Array, interval: float) -> Array:
        sides = self._flow.advance(x.tolist(), held.tolist(), interval)
        return np.full((2, x.size), np.nan) if sides is None else np.array(sides)

    def _solve(self, x: Array, held: Array, interval: float, size: Array) -> Array | None:
        from scipy.integrate import ODEintWarning, odeint

        row = np.concatenate([x, held])[None]

        def rate(state: Array, _: float) -> Array:
            row[0, : x.size] = state
            return np.asarray(self._rate.evaluate(row)[0])

        least = _TOLERANCE * np.where(size > 0, size, 1e-3 * (size.max() or 1.0))
        for steps in _SOLVER_STEPS:
            with warnings.catch_warnings(action="ignore", category=ODEintWarning):
                path, report = odeint(
                    rate, x, [0, interval], rtol=_TOLERANCE, atol=least, mxstep=steps, full_output=True
                )
            if report["message"] == "Integration successful.":
                return np.asarray(path[-1]) if np.isfinite(path[-1]).all() else None
            if not report["hu"][-1] * _SOLVER_STEPS[-1] > interval:
                break
        return None
