"""The moving-horizon estimator."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from zonest import _core
from zonest._base import limits as _limits
from zonest._base.arrays import as_count
from zonest._base.float_mode import in_default_mode
from zonest._base.types import Array
from zonest._design.horizon import default_window, horizon_engine
from zonest._estimators.base import Engine, Estimator
from zonest._logs.clock import plain_elapsed
from zonest._logs.signals import Log
from zonest._models.system import System, as_system, require_matrices
from zonest._results.assembly import Results
from zonest._results.bounds import Bounds
from zonest._sets.zonotope import Zonotope
from zonest._storage.content import State


class MovingHorizonEstimator(Estimator):
    """Bounds near the narrowest that the log allows, for every kind of plant, at a fixed cost a step.

    A filter with a gain uses each reading once, so its widths ignore what the readings were. This estimator keeps the
    recent readings as constraints, and solves two small linear programs for each state. Row k uses y[0..k]. A Kalman
    filter's set holds all that came before the window, and an older constraint is kept for as long as it decides a
    bound. The solver is never trusted: each bound is proved from its multipliers, with outward rounding.

    On a `LinearSystem` it is never wider than `ZonotopicKalmanFilter`, and serves every plant and log that this does.
    It alone takes a `NonlinearSystem`, a `ContinuousSystem`, or an `Interval` for y or u, and it reasons from the
    plant's `limits`. What it proves about unknown parameters is in `Bounds.parameters`. `keep_sets` gives boxes.

    Parameters
    ----------
    system : LinearSystem, NonlinearSystem or ContinuousSystem
    x0 : Zonotope, or a list of them for x[0], x[-1], ...
    window : int, optional
        How many earlier rows are kept in full, on average. A row with no reading counts as a quarter, and one whose
        nonlinear terms need extra constraints counts as up to three. The default follows the time for which a reading
        matters in this plant, up to 20 rows or 40 with unknown parameters, and is less where a step would cost too
        much. The cost grows with the square of the window, or faster.

    Examples
    --------
    >>> constant = LinearSystem(1, C=1, V=1)
    >>> MovingHorizonEstimator(constant, Zonotope.from_bounds([-9], [9])).run([2.1, 3.9, 3]).width.round(3).ravel()
    array([2. , 0.2, 0.2])
    """

    __module__ = "zonest"
    _takes_intervals = True

    def __init__(self, system: System, x0: Zonotope | Sequence[Zonotope], *, window: int | None = None) -> None:
        system = as_system(system)
        window = default_window(system) if window is None else as_count("window", window, limit=_limits.WINDOW)
        rows, noises = (window + 1) * system._sizes.outputs, (window + 1) * (system.W.generators.shape[1] + 1)
        way_out = "use a shorter window"
        _limits.require_within(
            "the number of entries of the constraints", rows * noises, _limits.MATRIX_ENTRIES, way_out
        )
        self._build(system, x0, {"window": window})

    @staticmethod
    def _compile(system: System, x0: Any, design: Mapping[str, Any]) -> Engine:
        return _TimedEngine(system, horizon_engine(system, x0, design["window"]))

    @in_default_mode
    def _timed_step(self, y: object, u: object, t: object) -> tuple[Array, Array, bool] | None:
        engine = cast("_TimedEngine", self._engine)
        found = plain_elapsed(engine.stamp, t)
        return None if found is None else engine.step_after(y, u, *found)

    def _feed(self, engine: Any, log: Log, set_entries: int | None, report: Callable[[int], object] | None) -> Results:
        with _naming_the_row(log):
            return engine.core.run(log.y, log.u, set_entries, report, engine.extras(log))

    def _smooth(self, log: Log, report: Callable[[int], object] | None) -> Bounds:
        """Bound each row of a log from all of it, starting from `x0`. `report` counts up to twice the rows."""
        require_matrices(self._system, len(log.y))
        engine: Any = self._start.copy()
        with _naming_the_row(log):
            return self._bounds(engine.core.smooth(log.y, log.u, report, engine.extras(log)), log.index, 0)


@dataclasses.dataclass
class _TimedEngine:
    """The horizon engine, with the time stamp of its latest row if that had one."""

    system: System
    core: _core.Engine
    stamp: str | None = None

    @property
    def steps(self) -> int:
        return self.core.steps

    def copy(self) -> _TimedEngine:
        return dataclasses.replace(self, core=self.core.copy())

    def save(self) -> State:
        time = {} if self.stamp is None else {"time": np.frombuffer(self.stamp.encode(), np.uint8).astype(np.float64)}
        return self.core.save() | time

    def restored(self, state: State) -> _TimedEngine:
        stamp = np.asarray(state["time"]).astype(np.uint8).tobytes().decode() if "time" in state else None
        return _TimedEngine(self.system, self.core.restored(state), stamp)

    def step(self, y: object, u: object) -> tuple[Array, Array, bool] | None:
        if not self.system._continuous:
            return self.core.step(y, u)
        return None if self.system.dt is None or self.stamp else self.step_after(y, u, self.system.dt, None)

    def step_after(self, y: object, u: object, elapsed: float, stamp: str | None) -> tuple[Array, Array, bool] | None:
        """Do as `step` does, a time `elapsed` after the row before. A flow can fail half-way, which is undone."""
        before = self.core.copy(), self.stamp
        try:
            if (taken := self.core.step(y, u, elapsed)) is not None:
                self.stamp = stamp
            return taken
        except BaseException as error:
            self.core, self.stamp = before
            if isinstance(error, _core.WorkError):
                return None  # the checked path words the error
            raise

    def extras(self, log: Log) -> tuple[Array | None, Array | None, Array | None]:
        """Return what the engine needs of a log beside y and u, and move the time stamp to the log's end."""
        if not self.system._continuous or not len(log.y):
            return log.y_upper, log.u_upper, None
        if self.steps and (log.clock is None) != (self.stamp is None):
            now, before = ("no times", "had") if log.clock is None else ("times", "had none")
            raise ValueError(
                f"these rows have {now}, but the earlier ones {before}; give t= for every row or for none, "
                "or reset the estimator"
            )
        if log.clock is None:
            elapsed = np.full(len(log.y), self.system.dt)
        else:
            elapsed, self.stamp = log.clock.elapsed(self.stamp)
        return log.y_upper, log.u_upper, elapsed[:, None]


@contextmanager
def _naming_the_row(log: Log) -> Iterator[None]:
    try:
        yield
    except _core.WorkError as error:
        row = error.args[0]
        label = "" if log.index is None else f" ({log.index[row]})"
        raise ValueError(
            f"the interval of time before row {row}{label} needs more work than the limit for one interval; add rows "
            "with NaN in y to split it, check the unit of the times, or simplify the model's fastest nonlinear mode"
        ) from None
