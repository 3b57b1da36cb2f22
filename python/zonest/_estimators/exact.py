"""The exact interval hull, by linear programming."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from zonest._base import limits as _limits
from zonest._base.arrays import as_count
from zonest._design.filtering import budget, kalman_engine
from zonest._design.plant import Plant
from zonest._estimators.base import Engine, Estimator
from zonest._exact.engine import ExactEngine
from zonest._exact.equations import Model
from zonest._models.linear import LinearSystem
from zonest._sets.zonotope import Zonotope


class ExactEstimator(Estimator):
    """The narrowest bounds that the plant, `x0` and y[0..k] allow on x[k], by two linear programs a state and step.

    It serves every plant and log, and is the yardstick for the other estimators. It is far slower: with no window,
    the time of a step grows with the log.

    The solver is never trusted. A `ZonotopicKalmanFilter` runs beside it, so every variable z of the equations
    ``M z = b`` has a box. For any multipliers m, ``c z = m b + (c - m M) z``, and the boxes bound the last term. That
    is evaluated with outward rounding for the solver's duals (Neumaier and Shcherbina, 2004), and intersected with the
    filter's bounds, so a solver's failure costs only tightness. A state that the filter leaves unbounded is so here.

    Parameters
    ----------
    system : LinearSystem
    x0 : Zonotope, or a list of them for x[0], x[-1], ...
    window : int, optional
        Use only that many earlier samples, starting from the bounds already found, so that a step's time and memory
        stay flat. The default is the whole log. A program may have 200,000 variables (states, noise generators and
        unknown inputs, over all its samples) and 5,000,000 coefficients.

    Notes
    -----
    Step k alarms if y[k] cannot be explained together with the samples kept in the window, and only with a proof: the
    same bound with c = 0, crossed bounds, or the filter's own alarm. A contradiction below about 1e-8 of the widths
    may pass. The row is then done again without the readings that could be to blame, so one outlier gives one alarm,
    and true bounds. If a sensor keeps disagreeing, the window starts afresh from the filter's set, widened until it
    explains the data, so the estimator recovers from a wrong `x0`.

    Across a long gap that hides an unknown input, equations may be left out, which can widen the bounds or miss an
    alarm. `keep_sets` gives the boxes themselves.
    """

    __module__ = "zonest"

    def __init__(self, system: LinearSystem, x0: Zonotope | Sequence[Zonotope], *, window: int | None = None) -> None:
        self._build(
            system, x0, {"window": window if window is None else as_count("window", window, limit=_limits.WINDOW)}
        )

    @staticmethod
    def _compile(system: LinearSystem, x0: Any, design: Mapping[str, Any]) -> Engine:
        plant, window = Plant(system), design["window"]
        plant.require_stackable()
        kalman = kalman_engine(plant, x0, budget(plant.stacked_states))
        model = Model.of(plant)
        model.require_room(1 + (window or 0), "use a shorter window, or ZonotopicKalmanFilter")
        return ExactEngine.start(model, window, kalman, plant.initial_set(x0))
