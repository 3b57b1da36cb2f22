"""Any plant on the horizon engine, and the window that it needs."""

from __future__ import annotations

import math

import numpy as np

from zonest import _core
from zonest._base.errors import DesignError, or_else
from zonest._base.types import Array
from zonest._design.filtering import budget, kalman_engine
from zonest._design.gains.decoupling import decoupling
from zonest._design.gains.modes import spectral_radius
from zonest._design.gains.riccati import steady_gain
from zonest._design.l1.predictor import predictor_model
from zonest._design.plant import Plant, block_diagonal
from zonest._models.linear import LinearSystem
from zonest._models.system import System, initial_sets
from zonest._models.traced import TracedSystem
from zonest._sets.zonotope import Zonotope

_TIME_CONSTANTS = 3.0  # of the Kalman filter, after which a reading has little left to say
_LONGEST, _SHORTEST = 20, 2
_WORK = 60_000  # entries of the constraints, times the linear programs of a step


def horizon_engine(system: System, x0: object, window: int) -> _core.Engine:
    """Return the horizon engine at step 0. Its state is the plant's, and then the unknown parameters."""
    n = system._sizes.states
    lower, upper = system.limits or (np.full(n, -np.inf), np.full(n, np.inf))
    plant: _core.Engine | _core.Dynamics
    if isinstance(system, TracedSystem):
        least, most = (_flat(system, side) for side in (0, 1))
        parts = [*initial_sets(system, x0), Zonotope.from_bounds(least, most)]
        center = np.concatenate([part.center for part in parts])
        initial = Zonotope._trusted(center, block_diagonal([part.generators for part in parts]))
        plant, lower, upper = system._dynamics(), np.append(lower, least), np.append(upper, most)
    else:
        linear = Plant(system)
        linear.require_stackable()
        plant, initial = kalman_engine(linear, x0, budget(linear.stacked_states)), linear.initial_set(x0)
    generators = budget(initial.center.size).max_generators
    return _core.horizon_engine(plant, initial.center, initial.generators, (lower, upper), window, generators)


def default_window(system: System) -> int:
    """Return a window as long as the plant's memory, or as long as a step can afford."""
    states, _, outputs = system._sizes
    if isinstance(system, TracedSystem):
        states += _flat(system, 0).size
        # Remainders soon blur what a reading said about a state, but a parameter is learnt from many rows together.
        noises, memory = system.W.generators.shape[1] + states, _LONGEST * (2 if system._unknown else 0.5)
    else:
        noises, memory = system.W.generators.shape[1], min(_memory(Plant(system).system), _LONGEST)
    # A window of N rows has about N * outputs constraints on N * noises columns, and a step solves 2 * states programs.
    affordable = math.sqrt(_WORK / (2 * states * max(outputs, 1) * max(noises, 1)))
    return max(_SHORTEST, math.ceil(min(memory, affordable)))


def _memory(system: LinearSystem) -> float:
    """Return for how many rows a reading counts in the steady Kalman filter, which is for ever if there is none."""
    plant = Plant(system)
    if system._horizon is not None or plant.stacked_states > 4 * _LONGEST:
        return math.inf
    try:
        with or_else("use the longest window"):
            model, _ = predictor_model(plant, decoupling(system.C, system.H))
            pole = spectral_radius(model.A - steady_gain(model) @ model.C)
    except DesignError:
        return math.inf
    return plant.stacked_states - _TIME_CONSTANTS / math.log(min(max(pole, 1e-3), 1 - 1e-9))


def _flat(system: TracedSystem, side: int) -> Array:
    return np.concatenate([np.empty(0), *(sides[side].ravel() for sides in system._unknown.values())])
