"""What every estimator does once it has been designed."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from zonest import _core
from zonest._base import limits as _limits
from zonest._base.arrays import as_flag, counted
from zonest._base.float_mode import in_default_mode
from zonest._base.progress import counter
from zonest._base.types import Array
from zonest._estimators.design import Design, read_only  # pickles from release 0.1.0 look for Design here
from zonest._logs.signals import Log, read_log, read_sample
from zonest._models.system import System, require_matrices
from zonest._results.assembly import Results, assemble
from zonest._results.bounds import Bounds
from zonest._sets.interval import Interval
from zonest._storage import file as _storage
from zonest._storage.content import InitialSet, Saved, State, public_name


class Engine(Protocol):
    """An estimator's state in time, as `zonest._core.Engine` has it. `Estimator._feed` gives it a log."""

    @property
    def steps(self) -> int: ...

    def copy(self) -> Self: ...

    def save(self) -> State:
        """Return the state of the run, with nothing that is compiled from the design."""

    def restored(self, state: State) -> Self:
        """Return a copy of this engine, which is at step 0, that goes on from a saved state; or raise `ValueError`."""

    def step(self, y: object, u: object) -> tuple[Array, Array, bool] | None:
        """Take one plain, finite sample, or return None having done nothing."""


class Estimator:
    """A designed estimator, which keeps its place in time.

    Any split of a log into `step` and `run` calls gives the same bounds. A call that fails or is interrupted leaves
    the estimator as it was. Threads that share an estimator take turns.
    """

    _x0: InitialSet
    _whole_design: Mapping[str, Any]
    _takes_intervals: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "__init__" in vars(cls):
            cls.__init__ = in_default_mode(cls.__init__)  # type: ignore[method-assign]

    def __init__(self, system: System, engine: Engine, design: Mapping[str, Any]) -> None:
        self._system = system
        self._design = Design(design)
        self._start = engine
        self._method = type(self).__name__
        # The engine's own results need no more work unless there are limits to clip them to, or parameters among them.
        self._is_plain = system.limits is None and not system._unknown
        self._engine = engine.copy()
        self._lock = threading.Lock()

    def _build(self, system: Any, x0: Any, design: Mapping[str, Any]) -> None:
        """Finish an estimator that can be saved, in place of `__init__`, by compiling its engine as `load` will.

        `design` holds the options and all that was solved for, as arrays, numbers, text and tuples of those. A name
        that starts with an underscore is saved but not shown.
        """
        self._x0 = tuple(x0) if isinstance(x0, list) else x0
        self._whole_design = {name: read_only(value) for name, value in design.items()}
        shown = {name: value for name, value in design.items() if not name.startswith("_")}
        Estimator.__init__(self, system, self._compile(system, x0, self._whole_design), shown)

    @staticmethod
    def _compile(system: Any, x0: Any, design: Mapping[str, Any]) -> Engine:
        """Return the engine at step 0. It solves nothing again, and gives the same engine for the same arguments."""
        raise NotImplementedError

    @property
    def system(self) -> System:
        """The plant."""
        return self._system

    @property
    def design(self) -> Design:
        """The designed matrices and figures, as attributes under the paper's names."""
        return self._design

    def step(self, y: ArrayLike | Interval, u: ArrayLike | Interval | None = None, *, t: Any = None) -> Bounds:
        """Take one sample, and return the bounds on the state at that step.

        Parameters
        ----------
        y : array_like, shape (outputs,)
            The measurement. NaN means that a sensor gave nothing.
        u : array_like, shape (inputs,), optional
            The input, which a plant with inputs needs.
        t : float or datetime, optional
            The time of the sample, in seconds if it is a number, for a `ContinuousSystem`.
        """
        system = self._system
        with self._lock:
            start = self._engine.steps
            if system._horizon is not None:
                require_matrices(system, start + 1)
            result = self._engine.step(y, u) if t is None else self._timed_step(y, u, t)
            if result is None or not self._is_plain:
                return self._checked_step(y, u, t, result)
        return Bounds(result[0], result[1], result[2], None, system, _label(t), start, self._method)

    @in_default_mode
    def run(
        self,
        y: ArrayLike | Interval,
        u: ArrayLike | Interval | None = None,
        *,
        t: Any = None,
        keep_sets: bool = False,
        progress: bool = False,
    ) -> Bounds:
        """Take the next samples of a log, and return the bounds on the state at each.

        Parameters
        ----------
        y : array_like or DataFrame, shape (steps, outputs)
            The measurements. NaN means that a sensor gave nothing at that step.
        u : array_like or DataFrame, shape (steps, inputs), optional
            The inputs, which a plant with inputs needs.
        t : array_like, shape (steps,), optional
            The time of each row, as for `estimate`.
        keep_sets : bool
            Also return a zonotope that holds the state at each step, in `Bounds.sets`.
        progress : bool
            Show a progress bar.
        """
        log = self._accepted(read_log(self._system, y, u, t))
        set_entries = _limits.MATRIX_ENTRIES if as_flag("keep_sets", keep_sets) else None
        with self._lock, counter(progress, len(log.y), type(self).__name__) as report:
            return self._run(log, set_entries, report)

    def reset(self) -> None:
        """Go back to step 0 and to `x0`, keeping the design."""
        with self._lock:
            self._engine = self._start.copy()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design and the place in time to a file that `load` reads. The write is atomic."""
        _storage.write(path, self._saved())

    def _accepted(self, log: Log) -> Log:
        """Return a log that this estimator can take, or name the one that can."""
        return log if self._takes_intervals else log.without_intervals(self._method)

    def _timed_step(self, y: object, u: object, t: object) -> tuple[Array, Array, bool] | None:
        """Do as `Engine.step` does, for a sample that comes with its time."""
        return None

    @in_default_mode
    def _checked_step(self, y: Any, u: Any, t: Any, taken: tuple[Array, Array, bool] | None) -> Bounds:
        """Take a sample that the engine could not take as it came, unless it was `taken`, and finish its result."""
        index = None if taken is None else _label(t)
        if taken is None:
            sample = self._accepted(read_sample(self._system, y, u, t))
            if sample.y_upper is None and sample.u_upper is None and sample.clock is None:
                taken = self._engine.step(sample.y[0], sample.u[0])
            if taken is None:
                return self._run(sample)._only_row()
        results = (taken[0][None], taken[1][None], np.array([taken[2]]), None)
        return self._bounds(results, index, self._engine.steps - 1)._only_row()

    def _run(self, log: Log, set_entries: int | None = None, report: Callable[[int], object] | None = None) -> Bounds:
        """Take an accepted log. The engine is replaced only once all has gone well."""
        require_matrices(self._system, self._engine.steps + len(log.y))
        engine = self._engine.copy()
        bounds = self._bounds(self._feed(engine, log, set_entries, report), log.index, self._engine.steps)
        self._engine = engine
        return bounds

    def _feed(self, engine: Any, log: Log, set_entries: int | None, report: Callable[[int], object] | None) -> Results:
        """Give the engine a log. It keeps sets, up to that many entries, if `set_entries` is given."""
        try:
            return engine.run(log.y, log.u, set_entries, report)
        except _core.GapError as gap:
            raise ValueError(
                f"y has a gap (NaN) in row {gap.args[0]}, and this {self._method} cannot take gaps; "
                "use L1Filter or ZonotopicKalmanFilter"
            ) from None

    def _bounds(self, results: Results, index: Any, start: int) -> Bounds:
        return assemble(results, self._system, index, start, self._method)

    def _fresh(self) -> Self:
        """Return an estimator with the same design, at step 0."""
        twin = object.__new__(type(self))
        with self._lock:
            vars(twin).update(vars(self), _engine=self._start.copy(), _lock=threading.Lock())
        return twin

    @in_default_mode
    def _saved(self) -> Saved:
        kind = public_name(self)
        with self._lock:
            return Saved(kind, self._system, self._x0, self._whole_design, self._engine.save())

    @in_default_mode
    def _restore(self, saved: Saved, source: str) -> None:
        with _storage.understanding(source):
            self._build(saved.system, saved.x0, saved.design)
            self._engine = self._start.restored(saved.state)

    def __getstate__(self) -> bytes:
        return _storage.encode(self._saved())

    def __setstate__(self, data: bytes) -> None:
        self._restore(_storage.decode(data, "the pickle"), "the pickle")

    def __repr__(self) -> str:
        options = [f"{name}={value!r}" for name, value in vars(self._design).items() if isinstance(value, int | str)]
        sizes = [counted(self._system._sizes.states, "state"), counted(self._system._sizes.outputs, "output")]
        with self._lock:
            return f"<{type(self).__name__}: {', '.join([*sizes, *options])}, at step {self._engine.steps}>"


def _label(t: Any) -> Array | None:
    return None if t is None else np.array([t])
