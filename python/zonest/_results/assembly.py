"""From an engine's arrays to the result that a user gets."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array
from zonest._models.system import System
from zonest._results.bounds import Bounds
from zonest._sets.interval import Interval
from zonest._sets.zonotope import Zonotope

Results = tuple[Array, Array, NDArray[np.bool_], list[tuple[Array, Array]] | None]
"""The lower bounds, the upper bounds, the alarms, and the centre and generators of any sets that were kept."""


def assemble(results: Results, system: System, index: Any, start: int, method: str | None) -> Bounds:
    """Part the unknown parameters from the states, and clip the states to the limits.

    Bounds that miss the limits altogether prove that the model cannot explain the data, so they raise an alarm.
    """
    lower, upper, alarm, kept = results
    n, parameters = system._sizes.states, {}
    sets = None if kept is None else [Zonotope._trusted(center[:n], generators[:n]) for center, generators in kept]
    column = n
    for name, (least, _) in system._unknown.items():
        sides = (side[:, column : column + least.size].reshape(len(side), *least.shape) for side in (lower, upper))
        parameters[name] = Interval(*(np.array(side) for side in sides))
        column += least.size
    lower, upper = np.ascontiguousarray(lower[:, :n]), np.ascontiguousarray(upper[:, :n])
    if system.limits is not None:
        least, most = system.limits
        missed = (upper < least) | (most < lower)
        alarm = alarm | missed.any(axis=1)
        lower, upper = (
            np.where(missed, least, np.maximum(lower, least)),
            np.where(missed, most, np.minimum(upper, most)),
        )
    return Bounds(lower, upper, alarm, sets, system, index, start, method, None, parameters)
