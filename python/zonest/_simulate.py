"""Trajectories of a plant, for trying estimators out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from zonest import _core
from zonest._base import limits as _limits
from zonest._base.arrays import as_array, as_choice, as_count, as_rng, as_vector, counted, first_not_finite
from zonest._base.float_mode import in_default_mode
from zonest._base.types import Array
from zonest._logs.names import Signal
from zonest._logs.signals import Log, read_inputs
from zonest._logs.values import read_rows
from zonest._models.integration import integrate
from zonest._models.linear import LinearSystem, as_linear
from zonest._models.parameters import true_values
from zonest._models.system import System, as_system
from zonest._models.traced import TracedSystem
from zonest._sets import geometry
from zonest._sets.zonotope import Zonotope

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Trajectory(NamedTuple):
    """The states `x` and the measurements `y` of one simulation, with one row for each step."""

    x: Array
    y: Array

    def __repr__(self) -> str:
        return f"<Trajectory: x of shape {self.x.shape}, y of shape {self.y.shape}>"


@in_default_mode
def simulate(
    system: System,
    x: ArrayLike,
    steps: int,
    u: ArrayLike | None = None,
    *,
    t: ArrayLike | None = None,
    d: ArrayLike | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    noise: str = "uniform",
    seed: int | np.random.Generator | None = None,
) -> Trajectory:
    """Run a plant from a known state, with random noise from its noise sets.

    The trajectory is rounded to float64, so with "extreme" noise, or none, it can fall a rounding error outside what
    the model allows. In practice the estimators' own rounding margin covers that.

    A `ContinuousSystem` gets a new w at each row, held until the next. Its equation is integrated to about 11 digits,
    and to rounding where it is linear. A state that slides along a jump, as under dry friction, is far less accurate.

    Parameters
    ----------
    system : LinearSystem, NonlinearSystem or ContinuousSystem
    x : array_like, shape (n,)
        The state x[0]. With delays it stands for each earlier state too, unless it has one row for each of x[0],
        x[-1], ... back to the longest delay.
    steps : int
    u : array_like, shape (steps, inputs), optional
        Needed if the plant has inputs.
    t : array_like, shape (steps,), optional
        The time of each row. A `ContinuousSystem` needs it, unless u has a clock or the system has `dt`.
    d : array_like, shape (steps, unknown inputs), optional
        The unknown input, zero by default.
    parameters : dict, optional
        The true values of the plant's unknown parameters, by default the midpoints of their ranges.
    noise : {"uniform", "extreme"}
        Each noise generator's coefficient is uniform in [-1, 1], or ±1 with a random sign.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Trajectory
        A named tuple of `x` and `y`, with `steps` rows each. Row 0 of `x` is the given state.

    Raises
    ------
    ValueError
        If the trajectory overflows, or leaves the domain of f or h; the message names the step.
    """
    system = as_system(system)
    steps = as_count("steps", steps, limit=_limits.RESULT_ENTRIES)
    free = system.H.shape[-1] if isinstance(system, LinearSystem) else 0
    constants = true_values(system._unknown if isinstance(system, TracedSystem) else {}, parameters)
    widest = max(*system._sizes, system.W.center.size, system.V.center.size, free, constants.size)
    _limits.require_within("steps times the widest signal", steps * widest, _limits.RESULT_ENTRIES, "simulate in parts")
    if system._horizon is not None and steps > system._horizon:
        raise ValueError(f"steps is {steps:,} but the system's matrices cover {counted(system._horizon, 'step')}")
    history = _history(system, x)
    log = read_inputs(system, u, steps, t).without_intervals("simulate")
    disturbance = None if d is None else read_rows(Signal("d", "unknown input", free), d, steps, f"steps is {steps:,}")
    extreme = as_choice("noise", noise, ("uniform", "extreme")) == "extreme"
    rng = as_rng("seed", seed)
    if steps == 0:
        return Trajectory(np.empty((0, system._sizes.states)), np.empty((0, system._sizes.outputs)))

    w = geometry.sample(system.W.center, system.W.generators, steps, rng, extreme=extreme)
    v = geometry.sample(system.V.center, system.V.generators, steps, rng, extreme=extreme)
    with np.errstate(all="ignore"):
        if isinstance(system, TracedSystem):
            result = _traced(system, history[0], constants, log, w, v)
        else:
            result = _linear(as_linear(system, "simulate"), history, log.u, disturbance, w, v)
    if failures := [place[0] for array in result if (place := first_not_finite(array))]:
        cause = ", or leaves the domain of f or h," if isinstance(system, TracedSystem) else ""
        raise ValueError(f"the trajectory overflows float64{cause} at step {min(failures)}; simulate fewer steps")
    return result


def _linear(system: LinearSystem, history: Array, u: Array, d: Array | None, w: Array, v: Array) -> Trajectory:
    drive = _apply(system.B, u) + _apply(system.E, w)
    if d is not None:
        drive += _apply(system.H, d)
    matrices = [matrix if matrix.ndim == 3 else matrix[None] for matrix in (system.A, *system.delays.values())]
    x = _core.trajectory(matrices, [0, *system.delays], history, drive)
    return Trajectory(x, _apply(system.C, x) + _apply(system.D, u) + _apply(system.F, v) + _apply(system.Fw, w))


def _traced(system: TracedSystem, start: Array, constants: Array, log: Log, w: Array, v: Array) -> Trajectory:
    known = np.hstack([np.tile(constants, (len(w), 1)), log.u])
    held = np.hstack([known, w])[:-1]
    if system._continuous:
        intervals = np.full(len(held), system.dt) if log.clock is None else log.clock.intervals()
        x = integrate(system._update, start, held, intervals)
    else:
        x = np.vstack([start, system._update.compile().evaluate(held, start.tolist())])
    return Trajectory(x, system._output.compile().evaluate(np.hstack([x, known])) + v)


def _history(system: System, x: object) -> Array:
    if isinstance(x, Zonotope):
        raise TypeError("x must be one state, not a Zonotope; try its center, or a row of its sample")
    shape = (system._longest_delay + 1, system._sizes.states)
    array = as_array("x", x)
    if array.shape == shape or (shape[1] == 1 and array.shape == shape[:1]):
        return array.reshape(shape)
    if system._longest_delay and array.size != shape[1]:
        raise ValueError(
            f"x must have shape {shape[1:]}, or {shape} for x[0] back to x[{1 - shape[0]}], not {array.shape}"
        )
    return np.tile(as_vector("x", array, shape[1]), (shape[0], 1))


def _apply(matrix: Array, rows: Array) -> Array:
    """Multiply each row by the matrix of its own step."""
    return rows @ matrix.T if matrix.ndim == 2 else np.einsum("kij,kj->ki", matrix[: len(rows)], rows, order="C")
