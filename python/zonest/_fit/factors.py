"""Factors on the generators of W and V, whichever method finds them.

An array over the generators has those of W and then those of V, without any that are zero.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from zonest._base.types import Array
from zonest._models.system import System
from zonest._sets.zonotope import Zonotope

Flags = NDArray[np.bool_]
Report = Callable[[float], object]
"""Takes the share of the work that is done."""

_System = TypeVar("_System", bound=System)

NEGLIGIBLE, GREATEST = 1e-11, 1e12
"""A factor that is as good as zero, and one that is as good as none."""


class Unexplained(ValueError):
    """No noise explains the log. The argument is the steps that are to blame, with -1 for x0."""


class Least(NamedTuple):
    """The outcome of lowering some generators' factors together, as far as the log allows."""

    factors: Array
    """One for each generator. They explain the log."""
    stuck: Callable[[], Flags]
    """Returns some of the lowered generators, each of which can fall further only if another rises."""


Solver = Callable[[Array, Flags, Report], Least]
"""Takes the factors so far, and which of them to lower. Those are equal, and are only where the search starts."""


def separate_factors(solve: Solver, chosen: Flags, report: Report) -> Array:
    """Return a factor for each generator, of which none can fall unless another rises.

    The chosen ones fall together until some are stuck. Those then stay, and the rest go on.
    """
    factors, falling = np.ones(len(chosen)), chosen.copy()

    def report_stage(share: float) -> None:
        report(1 - (falling.sum() - share) / chosen.sum())

    while falling.any():
        least = solve(factors, falling, report_stage)
        factors = least.factors
        falling &= ~least.stuck()
    return factors


def with_factors(system: _System, factors: Array) -> _System:
    """Return the plant with each generator of its noise sets multiplied by its factor."""
    changes = {}
    for name in "WV":
        noise = getattr(system, name)
        used, generators = noise.generators.any(axis=0), noise.generators.copy()
        own, factors = np.split(factors, [used.sum()])
        generators[:, used] *= own
        changes[name] = Zonotope(noise.center, generators)
    return system._replace(**changes)
