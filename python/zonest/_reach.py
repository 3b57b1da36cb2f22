"""Reachable states, with no measurement."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zonest._base import limits as _limits
from zonest._base.arrays import as_choice, as_count, counted
from zonest._base.errors import DesignError
from zonest._base.float_mode import in_default_mode
from zonest._design.assembly import fixed_engine
from zonest._design.expression import Expression
from zonest._design.filtering import budget, filter_engine
from zonest._design.plant import Plant
from zonest._estimators.horizon import MovingHorizonEstimator
from zonest._logs.signals import read_inputs
from zonest._models.linear import LinearSystem
from zonest._models.system import System, as_system
from zonest._results.assembly import assemble
from zonest._results.bounds import Bounds
from zonest._sets.interval import Interval
from zonest._sets.zonotope import Zonotope

_VARYING_WORK = 100_000  # multiplications a step, on the generators that replace the explicit sum when matrices vary


@in_default_mode
def reach(
    system: System,
    x0: Zonotope | Sequence[Zonotope],
    steps: int,
    u: ArrayLike | Interval | None = None,
    *,
    method: str = "explicit",
    max_generators: int | None = None,
    t: Any = None,
) -> Bounds:
    """Bound every state that the plant can reach from `x0`, at steps 0 to `steps`.

    Parameters
    ----------
    system : LinearSystem, NonlinearSystem or ContinuousSystem
        Its outputs play no part.
    x0 : Zonotope, or a list of them for x[0], x[-1], ...
    steps : int
        The result has ``steps + 1`` rows.
    u : array_like or Interval, shape (steps, inputs), optional
        The inputs, which a plant with inputs needs.
    method : {"explicit", "iterative"}
        "explicit" sums ``|A^k E|`` by rows, which is the exact hull. If the matrices vary in time it keeps the
        generators instead, and reduces them ("whitened") only past `max_generators`. "iterative" maps the set forward
        and boxes its smallest generators at each step, so it suffers from wrapping.
    max_generators : int, optional
        The default for "iterative" is 20 for each state. The explicit sum needs none.
    t : array_like, shape (steps + 1,), optional
        The time of each row of the result, for a `ContinuousSystem`.

    Notes
    -----
    A nonlinear or continuous plant, or an `Interval` for u, goes through `MovingHorizonEstimator` with no readings.
    `method` and `max_generators` then play no part.

    Raises
    ------
    DesignError
        If the plant has an unknown input, which can take the state anywhere along H.
    """
    system, method = as_system(system), as_choice("method", method, ("explicit", "iterative"))
    steps = as_count("steps", steps, limit=_limits.RESULT_ENTRIES // system._sizes.states)
    if isinstance(system, LinearSystem) and system.H.any():
        raise DesignError(
            "reach cannot bound a plant with an unknown input (H); move it to E with a bound, or use estimate"
        )
    if system._horizon is not None and steps > system._horizon:
        raise ValueError(f"steps is {steps}, but the plant's matrices vary over {counted(system._horizon, 'step')}")
    # The engines take u[k] along with row k, so the last row gets an input that has no effect.
    log = read_inputs(system, u, steps, t, rows=steps + 1)
    last = ((0, 1), (0, 0))
    inputs, u_upper = np.pad(log.u, last), None if log.u_upper is None else np.pad(log.u_upper, last)
    if not isinstance(system, LinearSystem) or u_upper is not None:
        gaps = np.full((steps + 1, system._sizes.outputs), np.nan)
        estimator = MovingHorizonEstimator(system, x0)
        results = estimator._feed(estimator._engine, log._replace(y=gaps, u=inputs, u_upper=u_upper), None, None)
        return estimator._bounds(results, log.index, 0)
    plant = Plant(system._replace(C=None, D=None, F=None, Fw=None, V=None, outputs=None))
    size, varies = plant.stacked_states, plant.system._horizon is not None

    if method == "explicit" and not varies:
        if max_generators is not None:
            budget(plant.states, max_generators)
        signals = {"x": plant.next_state().delayed(1), "r": Expression(0)}
        engine = fixed_engine(plant.system._sizes, signals, plant.initial_set(x0), plan=False)
    else:
        plant.require_stackable()
        reduction, least = ("box", 0) if method == "iterative" else ("whitened", _VARYING_WORK // size**2)
        limit = budget(size, max_generators, reduction, least=least)
        engine = filter_engine(plant, x0, limit, Expression(0))
    return assemble(engine.run(np.empty((steps + 1, 0)), inputs), system, log.index, 0, None)
