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


@dataclasses.dataclass
class ExactEngine:
    """The exact estimator at its place in time. Fields are replaced and never changed, so copies share them."""

    model: Model
    window: int | None
    kalman: _core.Engine
    past: Stretch
    basis: Basis | None = None
    """Where the solver stopped on `past`. It is rebuilt from this at every step, so it carries nothing else over."""
    disagreement: bytes = b""
    """For each sensor, how long it has disagreed with the past, as the rule for bad readings counts it."""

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
            taken, self.disagreement, results = _core.take_with_recovery(self, self.disagreement, n, y[k], u[k])
            self.kalman, self.past, self.basis = taken.kalman, taken.past, taken.basis
            lower[k], upper[k], alarm[k] = results
            if progress is not None:
                progress(k + 1)
        return lower, upper, alarm, None if set_entries is None else list(map(_box, lower, upper))

    def taken(self, y: Array, u: Array) -> tuple[ExactEngine, Array, Array, bool]:
        """Return the engine after one more sample, its bounds, and its alarm, which makes it forget the past."""
        kalman, lower, upper, alarm = _core.online_taken(self.kalman, y, u)
        after = dataclasses.replace(self, kalman=kalman)
        if not alarm and after._narrow(y[None], u[None], lower[None], upper[None]):
            return after, after.past.lower[-1], after.past.upper[-1], False
        empty = self._no_past()
        lower, upper = np.vstack([empty.lower, lower]), np.vstack([empty.upper, upper])
        after.past, after.basis = Stretch(empty.first, np.full_like(y[None], np.nan), u[None], lower, upper, None), None
        return after, lower[-1], upper[-1], True

    def widened(self, y: Array, u: Array, scale: float) -> ExactEngine:
        """Return the engine with its past forgotten, and its Kalman filter widened to explain the next sample."""
        kalman = _core.online_widened(self.kalman, y, u, scale)
        return dataclasses.replace(self, kalman=kalman, past=self._no_past(), basis=None)

    def _no_past(self) -> Stretch:
        """Return a stretch that starts at the next step, and knows nothing of the states that a delay reaches."""
        past = self.past
        unknown = np.full((len(past.lower) - len(past.y), self.model.states), np.inf)
        return Stretch(self.steps, past.y[:0], past.u[:0], -unknown, unknown, None)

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
        return state.save(self.kalman, self.past, self.basis, self.disagreement)

    def restored(self, saved: State) -> ExactEngine:
        """Return a copy of this engine, which is at step 0, that goes on from a saved state."""
        kalman = self.kalman.restored(saved["kalman"])
        past = state.read_past(saved["past"], self.past, kalman.steps)
        hints = saved.get("hints", {})
        basis = state.read_basis(hints, self.model, past)
        return dataclasses.replace(self, kalman=kalman, past=past, basis=basis, disagreement=state.read_counts(hints))


def _box(lower: Array, upper: Array) -> tuple[Array, Array]:
    bounded = np.isfinite(lower) & np.isfinite(upper)
    center, generators = _core.from_bounds(np.where(bounded, lower, 0), np.where(bounded, upper, 0))
    unbounded = np.diag(np.where(bounded, 0, np.inf))[:, ~bounded]
    return center, np.ascontiguousarray(np.hstack([generators, unbounded]))
