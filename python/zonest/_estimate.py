"""The one-call interface."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zonest._base.arrays import as_flag
from zonest._base.errors import DesignError, or_else, warn
from zonest._base.float_mode import in_default_mode
from zonest._base.progress import counter
from zonest._base.types import Array
from zonest._design.filtering import budget, kalman_engine
from zonest._design.gains.decoupling import decoupling
from zonest._design.gains.modes import require_detectable
from zonest._design.l1.predictor import predictor_model
from zonest._design.plant import Plant
from zonest._estimators.base import Estimator
from zonest._estimators.horizon import MovingHorizonEstimator
from zonest._estimators.l1 import L1Filter
from zonest._logs.signals import Log, read_log
from zonest._models.linear import LinearSystem
from zonest._models.system import System, as_system
from zonest._results.bounds import Bounds
from zonest._results.warnings import warn_of_trouble
from zonest._sets.interval import Interval
from zonest._sets.zonotope import Zonotope
from zonest._tolerate import as_tolerance, tolerate_one

# States, delayed ones included, up to which the horizon engine is chosen unasked, and up to which it is when asked.
_SMALL, _AFFORDABLE = 32, 400
_SETTLING = 16  # complete rows in a row, before which steady weights are of no use


@in_default_mode
def estimate(
    system: System,
    x0: Zonotope | Sequence[Zonotope],
    y: ArrayLike | Interval,
    u: ArrayLike | Interval | None = None,
    *,
    tight: bool = False,
    tolerate: int = 0,
    t: Any = None,
    progress: bool = False,
) -> Bounds:
    """Bound the state at every row of a log, by the method that suits the plant and the log. Row k uses y[0..k].

    A constant linear plant gets `L1Filter`, which is the fastest. `MovingHorizonEstimator` runs instead with
    ``tight=True``; for a nonlinear or continuous plant, or an `Interval`; and wherever the filter's steady weights
    would never take over, as with a time-varying plant, a plant with no steady gain, or a slow sensor. A linear plant
    with more than 32 states, or 400 with ``tight=True``, stays with `L1Filter` or else `ZonotopicKalmanFilter`. The
    result's `method` says which ran.

    It warns once if any row raises an alarm, and once if some state cannot stay bounded or its bounds blow up.

    Parameters
    ----------
    system : LinearSystem, NonlinearSystem or ContinuousSystem
    x0 : Zonotope, or a list of them for x[0], x[-1], ...
        Holds the state at the first row, before y[0] is seen.
    y : array_like, DataFrame or Interval, shape (steps, outputs)
        The measurements. NaN means that a sensor gave nothing at that step.
    u : array_like, DataFrame or Interval, shape (steps, inputs), optional
        The inputs, which a plant with inputs needs.
    tight : bool
        Ask for bounds near the narrowest that this log allows, at tens of microseconds a row for a small plant.
        Where a window cannot span the plant's memory, as with dozens of slow states or a long delay, some states may
        come out wider than without it.
    tolerate : {0, 1}
        With 1, the bounds hold even if any one sensor is arbitrarily wrong, for any length of time. The log is run
        once without each sensor, by `MovingHorizonEstimator` unless the plant is too large. `Bounds.faulty` names a
        sensor once it alone can be to blame, and `alarm` means, from then on, that no one sensor can.
    t : array_like, shape (steps,), optional
        The time of each row, as seconds or datetimes. Without it a `ContinuousSystem` takes the log's own clock, or
        else its `dt`. For any other plant the times are checked, and label the result.
    progress : bool
        Show progress bars for the design and the run.

    Examples
    --------
    >>> plant = LinearSystem(A=0.5, C=1, W=1, V=0.1)
    >>> estimate(plant, Zonotope.from_bounds([-5], [5]), [0.3, -0.2, 0.9]).upper.round(3).ravel()
    array([ 0.4 , -0.1 ,  0.95])
    """
    system, tight = as_system(system), as_flag("tight", tight)
    is_tolerant = as_tolerance(tolerate)
    log = read_log(system, y, u, t, whole=True)
    estimator = _choose(system, x0, log, tight, is_tolerant, progress)
    if is_tolerant:
        bounds = tolerate_one(estimator, log, progress)
    else:
        with counter(progress, len(log.y), "estimate") as report:
            bounds = estimator._run(log, report=report)
    warn_of_trouble(bounds)
    return bounds


def _choose(
    system: System, x0: Zonotope | Sequence[Zonotope], log: Log, tight: bool, is_tolerant: bool, progress: bool
) -> Estimator:
    if not isinstance(system, LinearSystem) or log.y_upper is not None or log.u_upper is not None:
        return MovingHorizonEstimator(system, x0)
    plant = Plant(system)
    fits = plant.stacked_states <= (_AFFORDABLE if tight else _SMALL)
    if system._horizon is None:
        if not is_tolerant and not (fits and (tight or _has_slow_sensor(log.y))):
            with contextlib.suppress(DesignError):
                return L1Filter(system, x0, progress=progress)
        if system.limits is None and not _warn_if_unbounded(plant) and is_tolerant:
            _warn_of_a_needed_sensor(system)
    if fits:
        return MovingHorizonEstimator(system, x0)
    plant.require_stackable()
    kalman = Estimator(system, kalman_engine(plant, x0, budget(plant.stacked_states), narrows_to_readings=True), {})
    kalman._method = "ZonotopicKalmanFilter"
    return kalman


def _has_slow_sensor(y: Array) -> bool:
    """Whether gaps recur so often that under a tenth of the rows lie in long stretches with none."""
    if not np.isnan(y.max(initial=0)):
        return False
    gaps = np.flatnonzero(np.isnan(y).any(axis=1))
    stretches = np.diff(gaps, prepend=-1, append=len(y)) - 1
    return len(gaps) > 1 and 10 * stretches[stretches >= _SETTLING].sum() < len(y)


def _warn_of_a_needed_sensor(system: LinearSystem) -> None:
    sensors = np.arange(system._sizes.outputs)
    for sensor in sensors if len(sensors) > 1 else ():
        without = Plant(system._replace(C=system.C * (sensors != sensor)[:, None]))
        name = repr(system.outputs[sensor]) if system.outputs else sensor
        if _warn_if_unbounded(without, f"tolerate=1 must do without sensor {name}, so "):
            return


def _warn_if_unbounded(plant: Plant, context: str = "") -> bool:
    """Return whether it warned."""
    try:
        cancelling = decoupling(plant.system.C, plant.system.H)
        with or_else("add a sensor"):
            model, _ = predictor_model(plant, cancelling)
            require_detectable(model.A, model.C, model.E, plant.names)
    except DesignError as error:
        warn(f"{context}the bounds on some states may grow or be infinite, because {error}")
        return True
    return False
