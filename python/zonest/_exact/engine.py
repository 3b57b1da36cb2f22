"""The engine of the exact estimator: a Kalman engine for the boxes, and the linear programs that narrow them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from zonest import _core
from zonest._base import limits as _limits
from zonest._base.types import Array
from zonest._exact import state
from zonest._exact.equations import Model, Stretch
from zonest._exact.hull import hull
from zonest._exact.program import Program
from zonest._numerics.lp import Basis
from zonest._sets.zonotope import Zonotope
from zonest._storage.content import State

_DOUBT = 3  # from this many alarms on, the past is doubted rather than the sample


@dataclasses.dataclass
class ExactEngine:
    """The exact estimator at its place in time. Fields are replaced and never changed, so copies share them."""

    model: Model
    window: int | None
    kalman: _core.Engine
    past: Stretch
    basis: Basis | None = None
    """Where the solver stopped on `past`. It is rebuilt from this at every step, so it carries nothing else over."""
    alarms: int = 0
    """Alarms since the past was last forgotten."""
    streak: int = 0
    """Alarms in a row."""

    @staticmethod
    def start(model: Model, window: int | None, kalman: _core.Engine, initial: Zonotope) -> ExactEngine:
        """Return the engine at step 0, given the stacked set of x[0], x[-1], ..."""
        outputs = model.height - model.states
        y, u = np.empty((0, outputs)), np.empty((0, model.knowns.shape[-1] - outputs - 1))
        lower, upper = (end.reshape(-1, model.states)[:0:-1] for end in (initial.lower, initial.upper))
        return ExactEngine(model, window, kalman, Stretch(0, y, u, lower, upper, initial))

    @property
    def steps(self) -> int:
        return self.kalman.steps

    def copy(self) -> ExactEngine:
        return dataclasses.replace(self)

    def step(self, y: object, u: object) -> None:
        """Leave every sample to `run`: beside the linear programs, its checks cost nothing."""

    def run(
        self, y: Array, u: Array, set_entries: int | None = None, progress: Callable[[int], object] | None = None
    ) -> tuple[Array, Array, NDArray[np.bool_], list[tuple[Array, Array]] | None]:
        """Take a validated log. The kept sets are the boxes."""
        n, rows, samples = self.model.states, len(y), len(self.past.y) + len(y)
        if self.window is None:
            self.model.require_room(samples, "give ExactEstimator a window, such as window=50")
        if set_entries is not None:
            way_out = "keep them for a part of the log"
            _limits.require_within("the number of entries of the kept sets", rows * n * (n + 1), set_entries, way_out)
        lower, upper, alarm = np.empty((rows, n)), np.empty((rows, n)), np.zeros(rows, dtype=np.bool_)
        for k in range(rows):
            alarm[k] = self._advance(y[k : k + 1], u[k : k + 1])
            lower[k], upper[k] = self.past.lower[-1], self.past.upper[-1]
            if progress is not None:
                progress(k + 1)
        return lower, upper, alarm, None if set_entries is None else list(map(_box, lower, upper))

    def _advance(self, y: Array, u: Array) -> bool:
        """Take one sample, and return whether it alarms."""
        before, nothing = self.kalman, np.full_like(y, np.nan)
        self.kalman, lower, upper, rejected = _filtered(before, y, u)
        if not rejected and self._narrow(y, u, lower, upper):
            self.streak *= bool(np.isnan(y).all())
            return False

        self.alarms, self.streak = self.alarms + 1, self.streak + 1
        # The Kalman engine recovers only from samples that it is shown, and needs them to bound an unknown input.
        if not rejected and self.streak < _DOUBT:
            blind, low, high, _ = _filtered(before, nothing, u)
            if np.isinf(low).sum() <= np.isinf(lower).sum():
                self.kalman, lower, upper = blind, low, high
        if max(self.alarms, self.streak) >= _DOUBT or not self._narrow(nothing, u, lower, upper):
            unknown = np.full((len(self.past.lower) - len(self.past.y), self.model.states), np.inf)
            lower, upper = np.vstack([-unknown, lower]), np.vstack([unknown, upper])
            self.past = Stretch(before.steps, nothing, u.copy(), lower, upper, None)
            self.basis, self.alarms = None, 0
        return True

    def _narrow(self, y: Array, u: Array, lower: Array, upper: Array) -> bool:
        """Add a sample and the box on its state to the past, and narrow that box; or prove that they contradict it."""
        model, past = self.model, self.past
        dropped = int(self.window is not None and len(past.y) > self.window)
        pairs = ((past.y, y), (past.u, u), (past.lower, lower), (past.upper, upper))
        y, u, lower, upper = (np.vstack([old[dropped:], new]) for old, new in pairs)
        stretch = Stretch(past.first + dropped, y, u, lower, upper, None if dropped else past.initial)
        program = Program(model.equations(stretch))
        rows, columns = program.matrix.shape
        basis = self.basis and self.basis.extended(model.height, model.width).last(rows, columns)
        found = hull(program, range(columns - model.width, columns - model.width + model.states), basis)
        if found is None:
            return False
        lower[-1], upper[-1] = np.fmax(lower[-1], found.lower), np.fmin(upper[-1], found.upper)
        if (lower[-1] > upper[-1]).any():
            return False
        self.past, self.basis = stretch, found.basis
        return True

    def save(self) -> State:
        """Return the state of the run."""
        return state.save(self.kalman, self.past, self.basis, bytes([self.alarms, min(self.streak, 255)]))

    def restored(self, saved: State) -> ExactEngine:
        """Return a copy of this engine, which is at step 0, that goes on from a saved state."""
        kalman = self.kalman.restored(saved["kalman"])
        past = state.read_past(saved["past"], self.past, kalman.steps)
        hints = saved.get("hints", {})
        basis = state.read_basis(hints, self.model, past)
        return dataclasses.replace(
            self,
            kalman=kalman,
            past=past,
            basis=basis,
            **dict(zip(("alarms", "streak"), state.read_counts(hints), strict=False)),
        )


def _filtered(kalman: _core.Engine, y: Array, u: Array) -> tuple[_core.Engine, Array, Array, bool]:
    """Return a copy of the engine that has taken one more row, with its bounds and its alarm."""
    kalman = kalman.copy()
    lower, upper, alarm, _ = kalman.run(y, u)
    return kalman, lower, upper, bool(alarm[0])


def _box(lower: Array, upper: Array) -> tuple[Array, Array]:
    bounded = np.isfinite(lower) & np.isfinite(upper)
    center, generators = _core.from_bounds(np.where(bounded, lower, 0), np.where(bounded, upper, 0))
    unbounded = np.diag(np.where(bounded, 0, np.inf))[:, ~bounded]
    return center, np.ascontiguousarray(np.hstack([generators, unbounded]))
