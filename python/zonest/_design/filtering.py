"""The plant as it is, on the online engine: correct by the measurement, report, predict and reduce."""

from __future__ import annotations

from typing import Any, NamedTuple

from zonest import _core
from zonest._base import limits as _limits
from zonest._base.arrays import as_choice, as_count
from zonest._design.assembly import online_engine
from zonest._design.expression import Expression
from zonest._design.gains.decoupling import independent_columns
from zonest._design.plant import Plant
from zonest._sets.zonotope import REDUCTIONS

_GENERATORS_A_STATE = 20
_LEAST_GENERATORS = 400  # with 20 a state, the widths of a small, slow plant wander by several percent for ever


class Budget(NamedTuple):
    """How the online engine reduces its set."""

    max_generators: int
    reduction: str


def budget(
    states: int, max_generators: object = None, reduction: object = "whitened", *, least: int = _LEAST_GENERATORS
) -> Budget:
    """Validate the options of a reduction in that many dimensions, and fill in a default of at least `least`."""
    method = as_choice("reduction", reduction, REDUCTIONS)
    count = max(_GENERATORS_A_STATE * states, least) if max_generators is None else max_generators
    count = as_count("max_generators", count, limit=_limits.GENERATORS)
    if count < states:
        raise ValueError(
            f"max_generators must be at least the number of states, delayed ones included: {states}, not {count}"
        )
    _limits.require_within("max_generators times states", count * states, _limits.MATRIX_ENTRIES)
    return Budget(count, method)


def filter_engine(
    plant: Plant, x0: object, limit: Budget, checks: Expression, computed: Expression | None = None, **options: Any
) -> _core.Engine:
    """Return the online engine that propagates the plant, with its delays and unknown input, under these checks.

    `computed` replaces the plant's own equation for the next state with another that is also true.
    """
    H = plant.system.H
    return online_engine(
        plant.system._sizes,
        computed or plant.next_state(),
        checks,
        plant.initial_set(x0),
        unknown=independent_columns(H) if H.ndim == 2 else H,
        **limit._asdict(),
        **options,
    )


def kalman_engine(plant: Plant, x0: object, limit: Budget, *, narrows_to_readings: bool = False) -> _core.Engine:
    """Return the engine of the zonotopic Kalman filter."""
    checks = plant.residual(plant.state)
    return filter_engine(plant, x0, limit, checks, correction="kalman", narrows_to_readings=narrows_to_readings)
