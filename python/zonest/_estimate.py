"""The one-call interface."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from zonest._base.arrays import counted
from zonest._base.errors import DesignError, or_else, warn
from zonest._base.float_mode import in_default_mode
from zonest._base.progress import counter
from zonest._design.filtering import budget, kalman_engine
from zonest._design.gains.decoupling import decoupling
from zonest._design.gains.modes import require_detectable
from zonest._design.l1.predictor import predictor_model
from zonest._design.plant import Plant
from zonest._estimators.base import Estimator
from zonest._estimators.l1 import L1Filter
from zonest._logs.signals import read_log
from zonest._models.linear import LinearSystem
from zonest._results.bounds import Bounds
from zonest._sets.zonotope import Zonotope


@in_default_mode
def estimate(
    system: LinearSystem,
    x0: Zonotope | Sequence[Zonotope],
    y: ArrayLike,
    u: ArrayLike | None = None,
    *,
    progress: bool = False,
) -> Bounds:
    """Bound the state at every step of a log, by the tightest fast method for the plant.

    That is `L1Filter`, or `ZonotopicKalmanFilter` where the plant varies in time or has no steady gain. The latter's
    bounds are then narrowed to the reading of any sensor that reads one state alone. Row k bounds x[k] from y[0..k].
    It warns once if any step raises an alarm, and once if some state cannot stay bounded.

    Parameters
    ----------
    system : LinearSystem
    x0 : Zonotope, or a list of them for x[0], x[-1], ...
        Holds the state before y[0] is seen.
    y : array_like or DataFrame, shape (steps, outputs)
        The measurements. NaN means that a sensor gave nothing at that step.
    u : array_like or DataFrame, shape (steps, inputs), optional
        The inputs, which a plant with inputs needs.
    progress : bool
        Show progress bars for the design and the run.

    Examples
    --------
    >>> plant = LinearSystem(A=0.5, C=1, W=1, V=0.1)
    >>> estimate(plant, Zonotope.from_bounds([-5], [5]), [0.3, -0.2, 0.9]).upper.round(3).ravel()
    array([ 0.4, -0.1,  1. ])
    """
    plant = Plant(system)
    log = read_log(system, y, u).without_intervals("estimate")
    estimator = _choose(plant, x0, progress)
    with counter(progress, len(log.y), "estimate") as report:
        bounds = estimator._run(log.y, log.u, log.index, report=report)
    if bounds.alarm.any():
        count, first = counted(int(bounds.alarm.sum()), "step"), bounds.alarm.argmax()
        warn(
            f"the model and its noise bounds cannot explain the data: an alarm at {count}, first in row {first}. "
            "The bounds are not guaranteed; see fit_noise_bounds"
        )
    return bounds


def _choose(plant: Plant, x0: Zonotope | Sequence[Zonotope], progress: bool) -> Estimator:
    system = plant.system
    if system._horizon is None:
        try:
            return L1Filter(system, x0, progress=progress)
        except DesignError:
            _warn_if_unbounded(plant)
    plant.require_stackable()
    return Estimator(system, kalman_engine(plant, x0, budget(plant.stacked_states), narrows_to_readings=True), {})


def _warn_if_unbounded(plant: Plant) -> None:
    try:
        cancelling = decoupling(plant.system.C, plant.system.H)
        with or_else("add a sensor"):
            model, _ = predictor_model(plant, cancelling)
            require_detectable(model.A, model.C, model.E, plant.names)
    except DesignError as error:
        warn(f"the bounds on some states may grow or be infinite, because {error}")
