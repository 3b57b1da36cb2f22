"""The finite-window design: the length of the window, and an estimate for each step until it has filled."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from zonest._base import limits as _limits
from zonest._base.errors import DesignError
from zonest._base.types import Array
from zonest._design.finite_window.equations import Equations, Windows
from zonest._design.finite_window.support import Mask, Support, Supports
from zonest._design.finite_window.weights import cancelling_weights, free_weights
from zonest._numerics.ball import Ball
from zonest._sets.zonotope import Zonotope

_ENTRIES = 20_000_000  # (window + 1)² times the entries of one step's equations

# Limits on the work of one window's linear programs, in which a unit takes some nanoseconds.
_EVERY_STEP_WORK = 2e6  # past this, the opening is designed afresh only when the window has grown by a quarter
_DEFAULT_WORK = 1e8  # past this, the default window stops growing
_HEAVY_WORK = 1e9  # past this, the opening makes do with least squares

_WORTHWHILE = 0.01  # the gain, summed over the states' relative half-widths, for which the default window doubles
_TIE = 1e-10  # a longer window must gain more than this share
_LOOSE = 1e-6  # the share of a pseudo-inverse that rounding may leave in doubt


class Estimate(NamedTuple):
    """``x[k] = samples @ [block k; block k-1; ...] + initial @ (unit noise of x0)``, for the `bounded` states.

    The blocks are those of `Windows.layout`. The rows of the other states are zero.
    """

    samples: Ball
    initial: Ball
    bounded: Mask

    def padded(self, columns: int) -> Ball:
        """Return `samples`, with zeros for the older blocks that it does not read."""
        rows, present = self.samples.shape
        return Ball.join([self.samples, np.zeros((rows, columns - present))], axis=-1)

    def replaced(self, rows: Mask, other: Estimate) -> Estimate:
        """Return the estimate with these rows taken from another."""
        columns = max(self.samples.shape[1], other.samples.shape[1])
        samples = _where(rows, other.padded(columns), self.padded(columns))
        return Estimate(samples, _where(rows, other.initial, self.initial), np.where(rows, other.bounded, self.bounded))


class Designer:
    """Designs the estimates of one plant, by one criterion.

    A shorter window's T, padded with zeros, serves a longer window too. Each state keeps the best that it has met, so
    where an unstable plant's powers drown a long window in rounding, or a solver fails, only tightness is lost.
    """

    def __init__(self, windows: Windows, x0: Zonotope | None, criterion: str) -> None:
        self._windows, self._x0, self._criterion = windows, x0, criterion
        self._plant = plant = windows.plant
        self._supports = Supports(plant.system.A, plant.system.C)
        self._cancelling: dict[tuple[int, str], Estimate] = {}
        self._generators = 0 if x0 is None else x0.generators.shape[1]
        self._nothing = Estimate(
            Ball(np.zeros((plant.states, 0))),
            Ball(np.zeros((plant.states, self._generators))),
            np.zeros(plant.states, dtype=bool),
        )

    @np.errstate(all="ignore")
    def estimates(self, window: int | None, track: Callable[[range], Iterable[int]]) -> list[Estimate]:
        """Return the estimates for steps 0 to `window`. The last one is free of x0, and serves every later step.

        Raises
        ------
        DesignError
            If ``T O = A^s`` has no solution.
        """
        what = "the number of entries of the window's equations"
        _limits.require_within(what, self._size(window or 0), _ENTRIES, "use a shorter window, or L1Filter")
        least, proven = self._least_window(window)
        if window is None:
            window = self._default_window(least)
        elif window < least:
            raise DesignError(
                f"window={window} is too short: its samples do not determine the state, as T O = A^s has no "
                f"solution; use window={least} or more, or L1Filter"
            )

        best, T = self._nothing, np.zeros((self._plant.states, 0))
        estimates, due = [], 0
        for step in track(range(window + 1)):
            afresh = step >= due or step in (least, window)
            costly = self._criterion == "l1" and step < window and self._work(step) > _HEAVY_WORK
            criterion = "frobenius" if costly else self._criterion
            if afresh:
                due = step + 1 + (step // 4 if self._work(step) > _EVERY_STEP_WORK else 0)
                best = self._renewed(best, self._without_x0(step, criterion))
            if step == least:
                best = best.replaced(~best.bounded, proven)
            if self._x0 is None or step == window:
                estimates.append(best)
                continue
            equations = self._windows.equations(step)
            if afresh:
                T = self._weights_with_x0(equations, self._x0, criterion)
            else:
                T = np.hstack([T, np.zeros((len(T), self._plant.outputs))])
            estimates.append(self._tighter(best, self._with_x0(equations, self._x0, T)))
        return estimates

    def _least_window(self, asked: int | None) -> tuple[int, Estimate]:
        """Return the shortest window found that bounds every state, and an estimate that does.

        A window past the number of states determines nothing more, but may be better conditioned.
        """
        best, n = self._nothing, self._plant.states
        lengths = sorted({*range(n + 1), 2 * n, 4 * n, 8 * n, asked or 0})
        lengths = [length for length in lengths if self._fits(length)]
        for length in lengths:
            support = self._support(length)
            if support is not None and (support.states & ~best.bounded).any():
                best = best.replaced(~best.bounded, self._without_x0(length, "frobenius"))
            if best.bounded.all():
                return length, best
        states = self._plant.system.states
        missing = [states[i] if states else f"state {i}" for i in np.flatnonzero(~best.bounded)]
        names = ", ".join(missing[:5]) + (", ..." if len(missing) > 5 else "")
        tried, verdict = ("", "is") if n in lengths else (f" up to the limit of {lengths[-1]}", "may be")
        raise DesignError(
            f"FiniteWindowEstimator needs a solution of T O = A^s, but no window{tried} determines {names}: the plant "
            f"{verdict} unobservable, or too nearly so for floating point; use L1Filter or ZonotopicKalmanFilter"
        )

    def _default_window(self, least: int) -> int:
        """Double the window for as long as that narrows the bounds. The first doubling is worth the most."""
        window = least
        while True:
            longer = max(2 * window, window + 2)
            if not self._fits(longer) or self._work(longer) > (_HEAVY_WORK if window == least else _DEFAULT_WORK):
                return window
            old, new = (self._norms(self._without_x0(length, self._criterion), 1) for length in (window, longer))
            if not np.where(new == old, 0.0, 1 - new / old).sum() > _WORTHWHILE:
                return window
            window = longer

    def _support(self, length: int) -> Support | None:
        """Return what one window determines, or None if its powers overflow."""
        ends = self._windows.ends(length)
        return self._supports.at(length, *ends) if all(np.isfinite(end.magnitude()).all() for end in ends) else None

    def _without_x0(self, length: int, criterion: str) -> Estimate:
        """Return the estimate (5) over one window, for the states from which it cancels the old state."""
        if (length, criterion) not in self._cancelling:
            support, estimate = self._support(length), self._nothing
            if support is not None and support.states.any():
                estimate = self._cancel(self._windows.equations(length), support, criterion)
            self._cancelling[length, criterion] = estimate
        return self._cancelling[length, criterion]

    def _cancel(self, equations: Equations, support: Support, criterion: str) -> Estimate:
        states, rows, columns = support
        outputs, forced = equations.outputs[rows], equations.forced[states]
        T = cancelling_weights(
            equations.observability[rows][:, columns],
            equations.power[states][:, columns],
            self._windows.noise(outputs).mid,
            self._windows.noise(forced).mid,
            criterion,
        )
        if T is None:
            return self._nothing
        found, samples = forced + T @ outputs, Ball(np.zeros(equations.forced.shape))
        samples.mid[states], samples.rad[states] = found.mid, found.rad
        return self._where_finite(Estimate(samples, self._nothing.initial, states))

    def _weights_with_x0(self, equations: Equations, x0: Zonotope, criterion: str) -> Array:
        """Return the T for a window that starts at step 0, where the old state is one more noise."""
        observability, power = equations.observability.mid, equations.power.mid
        if criterion == "pinv":
            return free_weights(observability, -power, criterion)
        noise = np.hstack([self._windows.noise(equations.outputs).mid, -observability @ x0.generators])
        forced = np.hstack([self._windows.noise(equations.forced).mid, power @ x0.generators])
        return free_weights(noise, forced, criterion)

    def _with_x0(self, equations: Equations, x0: Zonotope, T: Array) -> Estimate:
        left = equations.power - T @ equations.observability
        center = np.zeros((len(T), equations.forced.shape[1]))
        center[:, self._plant.outputs + self._plant.inputs] = x0.center  # the column of the constant
        samples = equations.forced + T @ equations.outputs + left @ center
        return self._where_finite(Estimate(samples, left @ x0.generators, np.ones(len(T), dtype=bool)))

    def _where_finite(self, estimate: Estimate) -> Estimate:
        finite = np.isfinite(estimate.samples.row_sums() + estimate.initial.row_sums())
        return self._nothing.replaced(finite, estimate)

    def _renewed(self, old: Estimate, new: Estimate) -> Estimate:
        """Return, for each state, the estimate that the criterion prefers, where `new` has the longer window."""
        if self._criterion != "pinv":
            return self._tighter(old, new)
        noise = self._windows.noise(new.samples)  # the pseudo-inverse minimises nothing that could be compared
        sharp = noise.rad.sum(axis=1) <= _LOOSE * np.abs(noise.mid).sum(axis=1)
        return old.replaced(new.bounded & (sharp | ~old.bounded), new)

    def _tighter(self, old: Estimate, new: Estimate) -> Estimate:
        order = 2 if self._criterion == "frobenius" else 1
        gains = self._norms(new, order) < (1 - _TIE) * self._norms(old, order)
        return old.replaced(gains | ~old.bounded, new)

    def _norms(self, estimate: Estimate, order: int) -> Array:
        """Return the norm of each row of the error's generators."""
        generators = np.hstack([self._windows.noise(estimate.samples).magnitude(), estimate.initial.magnitude()])
        norms = generators.sum(axis=1) if order == 1 else np.hypot.reduce(generators, axis=1, initial=0.0)
        return np.where(estimate.bounded, norms, np.inf)

    def _work(self, length: int) -> int:
        plant, samples = self._plant, length + 1
        return plant.states * (samples * plant.outputs) ** 2 * (samples * max(plant.noises, 1))

    def _size(self, length: int) -> int:
        plant, samples = self._plant, length + 1
        columns = samples * (plant.states + self._windows.block) + self._generators
        return samples * (plant.states + plant.outputs) * columns

    def _fits(self, length: int) -> bool:
        return length <= _limits.WINDOW and self._size(length) <= _ENTRIES


def _where(rows: Mask, chosen: Ball, other: Ball) -> Ball:
    return Ball(np.where(rows[:, None], chosen.mid, other.mid), np.where(rows[:, None], chosen.rad, other.rad))
