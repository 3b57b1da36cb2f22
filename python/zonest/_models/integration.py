"""One trajectory of a differential equation, accurate enough to test guaranteed bounds against."""

from __future__ import annotations

import warnings

import numpy as np

from zonest import _core
from zonest._base.types import Array
from zonest._models.tracing.tape import Tape

_TOLERANCE = 1e-13  # asked of the integrator, relative to the size of each state
_NARROW = 1e-10  # where the enclosure is this narrow, its own guess is better than the integrator's
_SOLVER_STEPS = (2_000, 2_000_000)  # at first, and once the pace shows that the end is within reach
_SLIDING_STEPS = 64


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
        guess, lower, upper = self._enclose(x, held, interval)
        size = np.maximum(np.abs(x), np.minimum(np.abs(lower), np.abs(upper)))
        settled = np.isfinite(size) & (upper - lower <= _NARROW * size + 1e-100)
        if not settled.all() and not np.isnan(lower).any():
            solution = self._solve(x, held, interval, np.where(np.isfinite(size), size, np.abs(x)))
            guess = np.where(settled, guess, self._slide(x, held, interval) if solution is None else solution)
        return np.asarray(np.clip(guess, lower, upper))

    def _enclose(self, x: Array, held: Array, interval: float) -> Array:
        return np.array(self._flow.advance(x.tolist(), held.tolist(), interval))

    def _slide(self, x: Array, held: Array, interval: float) -> Array:
        """Take short steps, for a state that slides along a jump and so defeats the control of the error."""
        for _ in range(_SLIDING_STEPS):
            x = self._enclose(x, held, interval / _SLIDING_STEPS)[1:].mean(axis=0)
            if not np.isfinite(x).all():
                return np.full_like(x, np.nan)
        return x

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
